//! Spectral-element spaces: a mesh, an order, and a numbering of the nodes.

mod batches;
mod fields;
mod footprints;
mod numbering;

use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::memory::{self, MAX_UNKNOWNS};
use schwarz_mg_tensor::{Float, Footprint, LANES, Row, RowStore, Simd};

pub use footprints::Halo;

use crate::mesh::Slot;
use crate::{Basis, Error, Face, Mesh, Neighbour, flat, grid};
use batches::Batches;
use numbering::{NodeKind, Numbering};

/// The continuous functions that are polynomials of one order on each element of a mesh, and zero
/// on its boundary.
///
/// A vector holds such a function's values at the Gauss-Lobatto-Legendre nodes that are not on the
/// boundary: the *unknowns*. Their order suits the kernels and may change between releases; use
/// [`points`](Self::points) and [`interpolate`](Self::interpolate) to relate it to positions.
/// Cloning is cheap.
#[derive(Clone)]
pub struct Space {
    shared: Arc<Shared>,
    simd: Simd,
}

struct Shared {
    basis: Basis,
    numbering: Numbering,
    elements: Arc<Footprint>,
}

/// What lies beyond a face of an element.
#[derive(Clone, Copy, Debug)]
pub enum Beyond {
    /// Another element.
    Element(Neighbour),
    /// A boundary whose nodes are given.
    Dirichlet,
    /// A boundary whose nodes are unknowns.
    Natural,
}

impl Space {
    /// The space of an `order` from 1 to [`MAX_ORDER`](crate::MAX_ORDER) on `mesh`.
    pub fn new(mesh: &Mesh, order: usize) -> Result<Self, Error> {
        Self::check_size(mesh, order)?;
        let dirichlet = mesh.slots_on_boundary(|_, _| true).into();
        Self::number(mesh.clone(), order, Batches::new(mesh, order), dirichlet, Simd::default())
    }

    /// The space of another order on the same mesh, laid out for fast transfers from this one.
    pub fn with_order(&self, order: usize) -> Result<Self, Error> {
        let Numbering { mesh, batches, dirichlet, .. } = self.numbering();
        Self::check_size(mesh, order)?;
        Self::number(mesh.clone(), order, *batches, dirichlet.clone(), self.simd)
    }

    /// The space of the same order on the [coarser mesh](Mesh::coarser), if there is one.
    pub fn on_coarser_mesh(&self) -> Result<Option<Self>, Error> {
        let Numbering { mesh, order, batches, dirichlet, .. } = self.numbering();
        let number = |mesh: Mesh| {
            Self::number(mesh, *order, batches.coarser(), dirichlet.clone(), self.simd)
        };
        mesh.coarser().map(number).transpose()
    }

    /// The same space, whose operators run on the given instruction set.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    fn number(
        mesh: Mesh,
        order: usize,
        batches: Batches,
        dirichlet: Arc<[u32]>,
        simd: Simd,
    ) -> Result<Self, Error> {
        let numbering = Numbering::new(mesh, order, batches, dirichlet)?;
        let elements = Arc::new(numbering.patch_footprint(Halo::None));
        Ok(Self {
            shared: Arc::new(Shared { basis: Basis::new(order)?, numbering, elements }),
            simd,
        })
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.numbering().mesh
    }

    /// The polynomial degree along each axis.
    pub fn order(&self) -> usize {
        self.numbering().order
    }

    /// The length of a vector.
    pub fn unknowns(&self) -> usize {
        self.numbering().unknowns
    }

    /// The instruction set that operators on this space use.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    fn numbering(&self) -> &Numbering {
        &self.shared.numbering
    }

    /// This space's nodes on the elements of `coarse`, each node once.
    pub(crate) fn footprint_on(&self, coarse: &Self) -> Footprint {
        self.numbering().footprint_on(coarse.numbering())
    }
}

#[doc(hidden)]
impl Space {
    /// Checks the order and the limits of size, and estimates the number of unknowns.
    pub fn check_size(mesh: &Mesh, order: usize) -> Result<usize, Error> {
        const BYTES_FOR_A_SLOT: f64 = 2.0;
        Basis::new(order)?;
        let unknowns = mesh.element_count() as u128 * mesh.axes().power(order) as u128;
        if unknowns > MAX_UNKNOWNS as u128 {
            return Err(schwarz_mg_linalg::Error::TooManyUnknowns(unknowns).into());
        }
        let bytes = BYTES_FOR_A_SLOT * mesh.element_count() as f64 * mesh.axes().power(3) as f64;
        memory::require(bytes, || format!("numbering {unknowns} unknowns"))?;
        Ok(unknowns as usize)
    }

    pub fn basis(&self) -> &Basis {
        &self.shared.basis
    }

    /// The number of unknowns and Dirichlet nodes together.
    pub fn node_count(&self) -> usize {
        self.numbering().nodes
    }

    pub fn nodes_in_an_element(&self) -> usize {
        self.mesh().axes().power(self.order() + 1)
    }

    /// The index of each node of an element, first axis fastest. Dirichlet nodes have indices
    /// from [`unknowns`](Self::unknowns) on.
    pub fn element_nodes(&self, element: usize) -> Vec<u32> {
        let numbering = self.numbering();
        let mut nodes = vec![0; self.nodes_in_an_element()];
        for slot in
            Slot::all(self.mesh().axes()).filter(|&slot| !numbering.extents(slot).contains(&0))
        {
            let first = numbering.first_node(slot);
            let source = numbering.locate(element, first).source;
            for offset in grid(numbering.extents(slot)) {
                let shift: i32 =
                    (0..3).map(|axis| offset[axis] as i32 * i32::from(source.steps[axis])).sum();
                let node = std::array::from_fn(|axis| first[axis] + offset[axis]);
                nodes[flat(node, self.order() + 1)] = source.first.wrapping_add_signed(shift);
            }
        }
        nodes
    }

    /// Whether an element is the first that has one of its nodes.
    pub fn owns(&self, element: usize, node: [usize; 3]) -> bool {
        self.mesh().owns(self.mesh().element(element), Slot::holding(node, self.order()))
    }

    pub fn beyond(&self, element: usize, face: Face) -> Beyond {
        let mesh = self.mesh();
        match mesh.neighbour(element, face) {
            Some(neighbour) => Beyond::Element(neighbour),
            None => match self.numbering().kind(mesh.element(element), face.slot(mesh.axes())) {
                NodeKind::Dirichlet => Beyond::Dirichlet,
                NodeKind::Unknown => Beyond::Natural,
            },
        }
    }

    pub fn batch_count(&self) -> usize {
        self.numbering().batches.count()
    }

    /// The element in each lane of a batch. Empty lanes repeat the first, and are never written.
    #[inline]
    pub fn batch(&self, batch: usize) -> [usize; LANES] {
        let elements = self.numbering().batches.elements(batch);
        elements.map(|element| element.or(elements[0]).unwrap_or(0))
    }

    /// One record of rows for each batch, which `fill` appends to an empty list.
    pub fn store<T: Float>(&self, fill: impl Fn(usize, &mut Vec<Row<T>>) + Sync) -> RowStore<T> {
        let runs: Vec<_> = self.numbering().batches.runs(self.order()).collect();
        let store_run = |batches: std::ops::Range<usize>| {
            let (mut store, mut rows) = (RowStore::default(), Vec::new());
            for batch in batches {
                rows.clear();
                fill(batch, &mut rows);
                store.push(&rows);
            }
            store
        };
        let stores: Vec<RowStore<T>> = runs.into_par_iter().map(store_run).collect();
        stores.into_iter().fold(RowStore::default(), RowStore::append)
    }

    /// The nodes of each element and its halo.
    pub fn footprint(&self, halo: Halo) -> Arc<Footprint> {
        match halo {
            Halo::None => self.shared.elements.clone(),
            Halo::AcrossFaces => Arc::new(self.numbering().patch_footprint(halo)),
        }
    }
}

impl std::fmt::Debug for Space {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Space")
            .field("mesh", self.mesh())
            .field("order", &self.order())
            .field("unknowns", &self.unknowns())
            .finish()
    }
}
