//! Meshes of quadrilaterals and hexahedra.
//!
//! A mesh is a list of *cells* and a number of uniform refinements. The refined *elements* are
//! never stored: an element's index is its cell followed by the bits of its place in the cell, and
//! its geometry and its neighbours are computed from those.

mod builder;
mod cell_kind;
mod cell_list;
mod conformity;
mod corner_set;
mod divided;
mod domains;
mod entity;
mod geometry;
mod grading;
mod group_id;
mod grouping;
mod groups;
mod incidence;
mod interpolant;
mod jacobian;
mod link;
mod listing;
mod location;
mod ordering;
mod pairing;
mod periodic;
mod plane;
mod refinement;
mod simplices;
mod splitting;
mod tensor_cells;
mod topology;
mod validity;
mod vertices;

use std::sync::{Arc, OnceLock};

use schwarz_mg_linalg::{MAX_UNKNOWNS, vector};
use schwarz_mg_tensor::Dimension;

pub use builder::MeshBuilder;
pub use cell_kind::CellKind;
pub use cell_list::CellList;
pub use conformity::Slit;
pub(crate) use entity::Entity;
pub use entity::Face;
pub use geometry::{ElementMap, Shape};
pub(crate) use grading::LAYER_RATIO;
pub use grading::{GradedMesh, Grading, Place, Singularities, Strength};
pub use group_id::{GroupId, GroupKind};
pub use groups::Group;
pub use jacobian::Jacobian;
pub use pairing::PairedNodes;
pub use plane::Plane;
pub use refinement::Neighbour;
pub(crate) use refinement::{Element, Owner};
pub(crate) use simplices::Simplices;
pub use topology::connected_pieces;

use crate::Error;
use divided::MeshShare;
use listing::Parts;
use periodic::Seams;
use tensor_cells::{Connected, TensorCells};
use topology::Topology;

/// A conforming mesh of quadrilaterals or hexahedra, straight or curved, or of triangles,
/// tetrahedra or prisms that are split into those.
///
/// Any number of elements may meet at a vertex, and each may be turned or mirrored in any way.
/// Cloning and refining cost no memory. A refined mesh carries its coarser meshes, which become
/// multigrid levels. Under MPI, each rank has the whole mesh before refinement, unless it is
/// [divided](MeshBuilder::build_from_own_cells).
///
/// ```
/// use schwarz_mg_hierarchy::Mesh;
///
/// let mesh = Mesh::l_shape(4)?.refined(2)?;
/// assert_eq!(mesh.element_count(), 192);
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[doc(alias = "Triangulation")]
#[derive(Clone)]
pub struct Mesh {
    cells: Arc<CoarseMesh>,
    refinements: u32,
    seams: Option<Arc<Seams>>,
}

/// The mesh before refinement.
struct CoarseMesh {
    dimension: Dimension,
    plane: Plane,
    /// The number of cells before any was split, and after.
    listed: usize,
    count: usize,
    aspect_ratio: f64,
    is_curved: bool,
    groups: Vec<Group>,
    slit: Option<Slit>,
    omissions: Vec<Omission>,
    simplices: Option<Simplices>,
    /// Simplices are split only once spectral elements need that.
    tensor: OnceLock<TensorCells>,
    /// `None` if every rank has all cells.
    share: Option<Box<MeshShare>>,
}

/// What a file describes and does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Omission {
    /// The cells of a solid.
    Volume,
    /// All partitions but one.
    OtherPartitions,
}

impl Mesh {
    /// Halves every element along each axis, `times` times. Curved geometry is kept exactly.
    ///
    /// # Errors
    ///
    /// [`Error::Linalg`] for 2³¹ elements or more.
    pub fn refined(&self, times: usize) -> Result<Self, Error> {
        let bits = times.saturating_mul(self.dimension()).min(96);
        let on_a_rank = self.share().map_or(self.cells.count, |share| share.most_cells);
        check_element_count((on_a_rank as u128) << self.child_bits() << bits)?;
        Ok(Self { refinements: self.refinements + times as u32, ..self.clone() })
    }

    /// The mesh before its last refinement, if it has had one.
    pub fn coarser(&self) -> Option<Self> {
        Some(Self { refinements: self.refinements.checked_sub(1)?, ..self.clone() })
    }

    /// The number of space dimensions: 2 or 3.
    pub fn dimension(&self) -> usize {
        self.cells.dimension.axes()
    }

    /// The number of elements.
    pub fn element_count(&self) -> usize {
        self.cells.count << self.child_bits()
    }

    /// The number of cells that the mesh was built from, before splitting and refinement.
    pub fn cell_count(&self) -> usize {
        self.cells.listed
    }

    /// The vertices that coincide without being merged, if there are any.
    pub fn slit(&self) -> Option<Slit> {
        self.cells.slit
    }

    /// The coordinates that a point needs: 2 on a flat mesh with a constant `z`, and 3 on any other.
    pub fn coordinate_count(&self) -> usize {
        if self.plane().is_horizontal() { self.dimension() } else { 3 }
    }

    /// Splits triangles or tetrahedra into elements now, which the first spectral solver on the mesh or on any
    /// of its refinements would otherwise do.
    ///
    /// # Errors
    ///
    /// [`Error::Cell`] if a part of a curved cell is tangled.
    pub fn split_simplices(&self) -> Result<(), Error> {
        let CoarseMesh { dimension, plane, simplices, tensor, .. } = &*self.cells;
        // Not `get_or_init`: a rayon thread that waits inside it could be handed a task that asks too.
        if let (None, Some(simplices)) = (tensor.get(), simplices) {
            drop(tensor.set(
                Connected::new(&simplices.listing, *dimension, plane, self.share())?.into_cells(),
            ));
        }
        Ok(())
    }

    /// Whether any cell has an edge or a face that is not straight.
    pub fn is_curved(&self) -> bool {
        self.cells.is_curved
    }

    /// The greatest ratio of a cell's lengths or, on a simplex, of its longest edge to its least height.
    pub fn aspect_ratio(&self) -> f64 {
        self.cells.aspect_ratio
    }

    /// The same as [`pieces`](Self::pieces) for the simplices, if it has them.
    pub(crate) fn pieces_of_simplices(&self) -> Vec<u32> {
        let of_whole = || self.simplices().map(|it| it.listing.pieces()).unwrap_or_default();
        self.share().map_or_else(of_whole, |share| share.pieces.clone())
    }

    pub(crate) fn simplices(&self) -> Option<&Simplices> {
        self.cells.simplices.as_ref()
    }

    #[inline]
    fn tensor(&self) -> &TensorCells {
        self.cells.tensor.get().expect("whatever uses elements has split the simplices")
    }

    #[inline]
    fn topology(&self) -> &Topology {
        self.seams.as_ref().map_or_else(|| &self.tensor().topology, |seams| &seams.topology)
    }

    pub(crate) fn cell_map(&self, cell: usize) -> ElementMap<'_> {
        self.tensor().maps[cell].whole()
    }

    /// Whether every element has this entity in common with its siblings alone: the other parts of a split cell.
    pub(crate) fn is_among_siblings(&self, entity: Entity) -> bool {
        self.refinements == 0
            && self.tensor().parts == Parts::AtCorners
            && !entity.0[..self.dimension()].contains(&0)
    }

    /// The bits of an element's index that give its place in its cell.
    pub(crate) fn child_bits(&self) -> u32 {
        self.refinements * self.dimension() as u32
    }

    /// How many refinements lead from `coarse` to this mesh, if any number does.
    pub(crate) fn refinements_since(&self, coarse: &Self) -> Option<u32> {
        self.refinements
            .checked_sub(coarse.refinements)
            .filter(|_| Arc::ptr_eq(&self.cells, &coarse.cells))
            .filter(|_| {
                self.seams.as_ref().map(Arc::as_ptr) == coarse.seams.as_ref().map(Arc::as_ptr)
            })
    }
}

#[doc(hidden)]
impl Mesh {
    pub fn axes(&self) -> Dimension {
        self.cells.dimension
    }

    pub fn plane(&self) -> &Plane {
        &self.cells.plane
    }

    pub fn omissions(&self) -> &[Omission] {
        &self.cells.omissions
    }

    pub fn refinements(&self) -> u32 {
        self.refinements
    }

    /// The map from `[-1, 1]^d` onto an element.
    #[inline]
    pub fn element_map(&self, element: usize) -> ElementMap<'_> {
        let Element { cell, place } = self.element(element);
        self.tensor().maps[cell].child(self.refinements, place)
    }

    /// The most general shape that an element has.
    pub fn shape(&self) -> crate::Shape {
        self.tensor().shape
    }

    /// The cell that an element comes from.
    #[inline]
    pub(crate) fn cell_of(&self, element: usize) -> usize {
        element >> self.child_bits()
    }

    /// The position, among those that the mesh was built from, of the cell that an element lies in.
    pub fn listed_cell_of(&self, element: usize) -> usize {
        let origin = self.tensor().origins[self.cell_of(element)] as usize;
        self.share().map_or(origin, |share| share.position_of(origin))
    }

    #[inline]
    pub(crate) fn element_shape(&self, element: usize) -> crate::Shape {
        self.tensor().maps[self.cell_of(element)].shape()
    }

    /// For each cell, the name of its connected piece. On a whole mesh, that is the first cell of the piece.
    pub fn pieces(&self) -> &[u32] {
        let known = self.seams.as_ref().map_or(&self.tensor().pieces, |it| &it.pieces);
        known.get().unwrap_or_else(|| {
            // Outside the lock, as in `split_simplices`.
            let of_share =
                |share: &MeshShare| vector::picked(&share.pieces, &self.tensor().origins);
            let found = self.share().map_or_else(|| self.topology().pieces(), of_share);
            known.get_or_init(|| found)
        })
    }
}

impl std::fmt::Debug for Mesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Mesh")
            .field("dimension", &self.dimension())
            .field("elements", &self.element_count())
            .field("refinements", &self.refinements)
            .finish()
    }
}

/// Even at order 1 there is about one unknown for each element.
fn check_element_count(count: u128) -> Result<(), Error> {
    if count > MAX_UNKNOWNS as u128 {
        return Err(schwarz_mg_linalg::Error::TooManyUnknowns(count).into());
    }
    Ok(())
}
