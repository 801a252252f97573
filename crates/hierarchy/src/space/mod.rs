//! Spectral-element spaces: a mesh, an order, and a numbering of the nodes.

mod batches;
mod boundary;
mod connectivity;
mod derived;
mod ghosted_restriction;
mod ghosts;
mod lifting;
mod load;
mod lookup;
mod nodes;
mod numbering;
mod restrictions;
mod volumes;

use std::ops::Range;
use std::sync::Arc;

use crate::{Basis, EquationTerms, Error, Mesh, ProblemData, Ramps, Real, Shape, cube, grid};
use schwarz_mg_linalg::{Communicator, Layout, MAX_UNKNOWNS, memory, parallel};
use schwarz_mg_tensor::{Float, LANES, Row, RowRecords, RowStore, Simd};

pub use boundary::Beyond;
pub use connectivity::{ElementNodes, FIXED};
pub use ghosted_restriction::{BatchLoop, GhostedRestriction};
pub use lifting::Lifting;
pub use restrictions::Halo;
pub use schwarz_mg_tensor::Output;

use crate::mesh::Entity;
use batches::Batches;
use derived::Derived;
use numbering::DofNumbering;

type FillBatch<'a, T> = dyn Fn(usize, &mut Vec<Row<T>>) -> Result<(), Error> + Sync + 'a;

/// The continuous functions that are polynomials of one order on each element of a mesh, and zero
/// on its Dirichlet boundary.
///
/// A vector holds such a function's values at the other Gauss-Lobatto-Legendre nodes: the
/// *unknowns*. Their order suits the kernels and may change between releases; use
/// [`points`](Self::points) and [`interpolate`](Self::interpolate) to relate it to positions. On
/// several ranks, each has the unknowns of its own elements. Cloning is cheap.
#[doc(alias("DoFHandler", "FunctionSpace"))]
#[derive(Clone)]
pub struct Space {
    shared: Arc<SpaceData>,
    problem_data: Arc<ProblemData>,
    simd: Simd,
    ramps: Option<Ramps>,
}

struct SpaceData {
    basis: Basis,
    node_weights: Vec<f64>,
    numbering: DofNumbering,
    elements: Arc<GhostedRestriction>,
    relatives: Derived<Relative, SpaceData>,
    restrictions: Derived<Loop, GhostedRestriction>,
}

/// How a numbering follows from another.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Relative {
    OfOrder(usize),
    OnCoarserMesh,
    Unconstrained { order: usize },
    CutOpen,
}

#[derive(PartialEq, Eq)]
enum Loop {
    WithHalo,
    /// Over the elements of a coarser space, of any order.
    Over(Batches),
}

/// All that a numbering follows from.
struct NumberingKey {
    mesh: Mesh,
    order: usize,
    batches: Batches,
    dirichlet: Arc<[u32]>,
    ranks: Communicator,
}

impl NumberingKey {
    fn numbered(self) -> Result<Arc<SpaceData>, Error> {
        let Self { mesh, order, batches, dirichlet, ranks } = self;
        let basis = Basis::new(order)?;
        let weight = |node: [usize; 3]| {
            node[..mesh.dimension()].iter().map(|&i| basis.weights()[i]).product()
        };
        let node_weights = grid(cube(mesh.axes(), order + 1)).map(weight).collect();
        let numbering = DofNumbering::new(mesh, order, batches, dirichlet, &ranks)?;
        let elements = GhostedRestriction::new(&numbering, |ghosts| {
            numbering.patch_restriction(ghosts, Halo::None)
        })?;
        let (relatives, restrictions) = Default::default();
        Ok(Arc::new(SpaceData {
            basis,
            node_weights,
            numbering,
            elements,
            relatives,
            restrictions,
        }))
    }
}

impl Space {
    /// The space of an `order` from 1 to [`MAX_ORDER`](crate::MAX_ORDER) on `mesh`, with a Dirichlet
    /// condition on the whole boundary.
    ///
    /// # Errors
    ///
    /// [`Error::Order`] for an order out of range, and [`Error::Linalg`] if the memory or the 32-bit
    /// indices would not hold it.
    pub fn new(mesh: &Mesh, order: usize) -> Result<Self, Error> {
        let ranks = mesh.communicator();
        ranks.together(|| {
            Self::for_problem(
                mesh,
                order,
                ProblemData::new(mesh, EquationTerms::default())?,
                &ranks,
            )
        })
    }

    /// The space of another order on the same mesh, laid out for fast transfers from this one.
    ///
    /// # Errors
    ///
    /// [`Error::Order`] for an order out of range, and [`Error::Linalg`] if the memory or the 32-bit
    /// indices would not hold it.
    pub fn with_order(&self, order: usize) -> Result<Self, Error> {
        Self::check_size(self.mesh(), order, self.communicator())?;
        self.relative(Relative::OfOrder(order), |own| NumberingKey { order, ..own })
    }

    /// The space of the same order on the [coarser mesh](Mesh::coarser), if there is one and each
    /// of its elements lies on one rank.
    ///
    /// # Errors
    ///
    /// [`Error::Linalg`] if the memory or the 32-bit indices would not hold it.
    pub fn on_coarser_mesh(&self) -> Result<Option<Self>, Error> {
        let coarser = self.mesh().coarser().zip(self.numbering().batches.coarser());
        coarser
            .map(|(mesh, batches)| {
                self.relative(Relative::OnCoarserMesh, |own| NumberingKey { mesh, batches, ..own })
            })
            .transpose()
    }

    /// The same space, whose operators run on the given instruction set.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.numbering().mesh
    }

    /// The polynomial degree along each axis.
    pub fn order(&self) -> usize {
        self.numbering().order
    }

    /// The length of a vector: the unknowns of this rank.
    pub fn unknowns(&self) -> usize {
        self.numbering().count
    }

    /// The instruction set that operators on this space use.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    fn numbering(&self) -> &DofNumbering {
        &self.shared.numbering
    }

    /// The space whose numbering key is this one's after a `change`.
    fn relative(
        &self,
        relative: Relative,
        change: impl FnOnce(NumberingKey) -> NumberingKey,
    ) -> Result<Self, Error> {
        let (DofNumbering { mesh, order, batches, dirichlet, .. }, ranks) =
            (self.numbering(), self.communicator());
        let own = NumberingKey {
            mesh: mesh.clone(),
            order: *order,
            batches: *batches,
            dirichlet: dirichlet.clone(),
            ranks: ranks.clone(),
        };
        let shared = self.shared.relatives.get(relative, ranks, || change(own).numbered())?;
        Ok(Self { shared, ramps: None, ..self.clone() })
    }

    /// The same nodes, all of them unknowns.
    pub(crate) fn unconstrained(&self, order: usize) -> Result<Self, Error> {
        let dirichlet = vec![0; self.numbering().dirichlet.len()].into();
        self.relative(Relative::Unconstrained { order }, |own| NumberingKey {
            order,
            dirichlet,
            ..own
        })
    }

    /// The same where periodic sides have nodes of their own, as a picture needs.
    pub(crate) fn cut_open(&self) -> Result<Self, Error> {
        let dirichlet = vec![0; self.numbering().dirichlet.len()].into();
        self.relative(Relative::CutOpen, |own| NumberingKey {
            mesh: own.mesh.cut(),
            dirichlet,
            ..own
        })
    }

    /// The same unknowns under other coefficients.
    pub(crate) fn with_problem_data(&self, problem_data: ProblemData) -> Self {
        Self { problem_data: Arc::new(problem_data), ..self.clone() }
    }

    /// This space's nodes on the elements of `coarse`, each node once.
    pub(crate) fn restriction_on(&self, coarse: &Self) -> Result<Arc<GhostedRestriction>, Error> {
        let (own, coarse) = (self.numbering(), coarse.numbering());
        let over = Loop::Over(coarse.batches);
        self.shared.restrictions.get(over, self.communicator(), || {
            Ok(GhostedRestriction::new(own, |_| own.restriction_on(coarse))?)
        })
    }
}

#[doc(hidden)]
impl Space {
    pub fn for_problem(
        mesh: &Mesh,
        order: usize,
        problem_data: ProblemData,
        ranks: &Communicator,
    ) -> Result<Self, Error> {
        Self::check_size(mesh, order, ranks)?;
        mesh.holders(ranks)?;
        let dirichlet = mesh
            .entities_on(
                problem_data
                    .entities(mesh, |index| problem_data.boundaries()[index].is_dirichlet()),
            )
            .into();
        let batches = Batches::new(mesh, order, ranks);
        let shared =
            NumberingKey { mesh: mesh.clone(), order, batches, dirichlet, ranks: ranks.clone() }
                .numbered()?;
        Ok(Self {
            shared,
            problem_data: Arc::new(problem_data),
            simd: Simd::default(),
            ramps: None,
        })
    }

    /// The same space, whose vectors hold coefficients in the [ramped basis](Ramps). Only the
    /// operator and the transfers know of that.
    pub fn with_ramps(&self, skew: f64) -> Self {
        Self {
            ramps: (self.order() > 1)
                .then(|| Ramps::new(self.basis(), self.mesh().dimension(), skew)),
            ..self.clone()
        }
    }

    pub fn ramps(&self) -> Option<&Ramps> {
        self.ramps.as_ref()
    }

    /// Checks the order and the limits of size, and estimates the number of unknowns on a rank.
    pub fn check_size(mesh: &Mesh, order: usize, ranks: &Communicator) -> Result<usize, Error> {
        const BYTES_FOR_A_SLOT: f64 = 2.0;
        Basis::new(order)?;
        let unknowns = mesh.element_count() as u128 * mesh.axes().power(order) as u128;
        let on_a_rank = unknowns / ranks.size() as u128;
        if on_a_rank > MAX_UNKNOWNS as u128 {
            return Err(schwarz_mg_linalg::Error::TooManyUnknowns(on_a_rank).into());
        }
        let bytes = BYTES_FOR_A_SLOT
            * (mesh.element_count() / ranks.size()) as f64
            * mesh.axes().power(3) as f64;
        memory::require(bytes, || format!("numbering {unknowns} unknowns"))?;
        mesh.split_simplices()?;
        Ok(on_a_rank as usize)
    }

    pub fn basis(&self) -> &Basis {
        &self.shared.basis
    }

    /// The quadrature weight of each node of the reference element.
    pub(crate) fn node_weights(&self) -> &[f64] {
        &self.shared.node_weights
    }

    pub fn problem_data(&self) -> &ProblemData {
        &self.problem_data
    }

    /// Which rank has which unknowns.
    pub fn layout(&self) -> &Layout {
        &self.numbering().unknowns
    }

    pub fn element_layout(&self) -> &Layout {
        &self.numbering().elements
    }

    pub fn communicator(&self) -> &Communicator {
        self.layout().communicator()
    }

    /// The own element with this global index, if it is one.
    #[inline]
    pub fn own_element(&self, global: usize) -> Option<usize> {
        let own = self.element_layout().own();
        own.contains(&global).then(|| global - own.start + self.own_elements().start)
    }

    pub fn own_elements(&self) -> Range<usize> {
        self.numbering().batches.own()
    }

    pub fn nodes_in_an_element(&self) -> usize {
        self.mesh().axes().power(self.order() + 1)
    }

    /// Whether an element is the first that has one of its nodes.
    pub fn owns(&self, element: usize, node: [usize; 3]) -> bool {
        self.mesh().owns(self.mesh().element(element), Entity::holding(node, self.order()))
    }

    pub fn batch_count(&self) -> usize {
        self.numbering().batches.count()
    }

    /// The tasks of a loop over the own elements.
    pub fn run_count(&self) -> usize {
        self.numbering().batches.runs(self.order()).count()
    }

    /// The element in each lane of a batch. Empty lanes repeat the first, and are never written.
    #[inline]
    pub fn batch(&self, batch: usize) -> [usize; LANES] {
        let elements = self.numbering().batches.elements(batch);
        elements.map(|element| element.or(elements[0]).unwrap_or(0))
    }

    /// The cell of each lane, if it alone decides the metric and the material of the lane's element.
    pub(crate) fn uniform_cells(&self, batch: usize) -> Option<[usize; LANES]> {
        let (mesh, elements) = (self.mesh(), self.batch(batch));
        let is_affine = |&element: &usize| mesh.element_shape(element) <= Shape::Affine;
        (!self.problem_data().has_coefficients() && elements.iter().all(is_affine))
            .then(|| elements.map(|element| mesh.cell_of(element)))
    }

    /// The batch and the lane of an own element.
    pub fn batch_lane(&self, element: usize) -> [usize; 2] {
        let batch_lane = self.numbering().batches.batch_lane(element);
        [batch_lane.batch, batch_lane.lane]
    }

    /// One record of rows for each batch, which `fill` appends to an empty list.
    pub fn store<T: Float>(
        &self,
        fill: impl Fn(usize, &mut Vec<Row<T>>) -> Result<(), Error> + Sync,
    ) -> Result<RowStore<T>, Error> {
        self.store_by_key(|_| None::<()>, fill)
    }

    /// As [`store`](Self::store), but a batch with the `key` of the one before it takes its record.
    pub fn store_by_key<T: Float, K: PartialEq>(
        &self,
        key: impl Fn(usize) -> Option<K> + Sync,
        fill: impl Fn(usize, &mut Vec<Row<T>>) -> Result<(), Error> + Sync,
    ) -> Result<RowStore<T>, Error> {
        self.store_runs(&key, &fill)
    }

    fn store_runs<T: Float, K: PartialEq>(
        &self,
        key: &(dyn Fn(usize) -> Option<K> + Sync),
        fill: &FillBatch<'_, T>,
    ) -> Result<RowStore<T>, Error> {
        let runs = self.numbering().batches.runs(self.order());
        let records = RowRecords::default();
        let store_run = |batches: Range<usize>| {
            let (mut store, mut rows, mut latest) = (Vec::new(), Vec::new(), None);
            for batch in batches {
                let previous = std::mem::replace(&mut latest, key(batch));
                if latest.is_some() && latest == previous {
                    store.extend(store.last().cloned());
                    continue;
                }
                rows.clear();
                fill(batch, &mut rows)?;
                store.push(records.share(&rows, store.last()));
            }
            Ok(store)
        };
        parallel::map(runs, store_run).into_iter().collect::<Result<_, _>>().map(RowStore::joined)
    }

    /// The nodes of each element.
    pub fn elements(&self) -> &Arc<GhostedRestriction> {
        &self.shared.elements
    }

    /// A loop from and to the nodes of each element, with this many rows of scratch space.
    pub fn loop_over_elements<T: Real>(&self, scratch_rows: usize) -> BatchLoop<T> {
        let rows = [self.nodes_in_an_element(), scratch_rows];
        BatchLoop::new(self.simd, self.elements(), self.elements(), rows)
    }

    /// The nodes of each element and its halo.
    pub fn restriction(&self, halo: Halo) -> Result<Arc<GhostedRestriction>, Error> {
        match halo {
            Halo::None => Ok(self.elements().clone()),
            Halo::AcrossFaces => {
                self.shared.restrictions.get(Loop::WithHalo, self.communicator(), || {
                    Ok(GhostedRestriction::new(self.numbering(), |ghosts| {
                        self.numbering().patch_restriction(ghosts, halo)
                    })?)
                })
            }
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
