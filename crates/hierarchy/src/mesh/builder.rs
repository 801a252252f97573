use std::sync::{Arc, OnceLock};

use crate::{CellFault, CellKind, Error, Point, Shape};
use schwarz_mg_linalg::{parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::conformity::{self, BoundaryFace};
use super::corner_set::CornerSet;
use super::divided::MeshShare;
use super::grouping::{GroupListings, ListedCorners, Tag};
use super::listing::{ListedCell, Listing};
use super::plane::Plane;
use super::simplices::Simplices;
use super::tensor_cells::Connected;
use super::{CoarseMesh, Group, GroupKind, Mesh, Omission, PairedNodes};

/// Collects points, cells and groups, and checks that they form a [`Mesh`].
///
/// Cells are neighbours when they name the same points as corners. Only the cells of the highest
/// dimension become elements. If any is a triangle, a tetrahedron or a prism, every cell is split into
/// one quadrilateral or hexahedron for each of its corners.
///
/// ```
/// use schwarz_mg_hierarchy::{CellKind, MeshBuilder};
///
/// let mut builder = MeshBuilder::new();
/// let corners = [[0.0, 0.0], [2.0, 0.0], [1.5, 1.0], [0.0, 1.0]].map(|at| builder.point(at));
/// builder.cell(CellKind::Quadrilateral, &corners)?;
/// builder.add_to_group(1, 7, &corners[..2]);
/// builder.name_group(1, 7, "floor");
/// assert_eq!(builder.build()?.refined(3)?.element_count(), 64);
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MeshBuilder {
    pub(super) listing: Listing,
    pub(super) groups: GroupListings,
    omissions: Vec<Omission>,
    pub(super) paired: Vec<PairedNodes>,
}

impl MeshBuilder {
    /// A builder without points or cells.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a point, and returns its index. Indices count up from 0.
    pub fn point(&mut self, position: impl Into<Point>) -> usize {
        self.listing.points.push(position.into().into());
        self.listing.points.len() - 1
    }

    /// Adds a cell on points that were added before, in the order that [`CellKind`] describes.
    /// Errors name it by its position among the cells, from 0.
    ///
    /// # Errors
    ///
    /// [`Error::Cell`] for an unknown point, or a number of nodes that this kind does not have.
    pub fn cell(&mut self, kind: CellKind, nodes: &[usize]) -> Result<(), Error> {
        self.labelled_cell(self.listing.cells.len() as u64, kind, nodes)
    }

    /// As [`cell`](Self::cell), with the number by which errors name it.
    ///
    /// # Errors
    ///
    /// [`Error::Cell`] for an unknown point, or a number of nodes that this kind does not have.
    pub fn labelled_cell(
        &mut self,
        label: u64,
        kind: CellKind,
        nodes: &[usize],
    ) -> Result<(), Error> {
        let known = self.listing.points.len().min(i32::MAX as usize);
        if let Some(&node) = nodes.iter().find(|&&node| node >= known) {
            return Err(Error::Cell { label, fault: CellFault::UnknownPoint(node) });
        }
        self.listing.push(label, kind, nodes.iter().map(|&node| node as u32))
    }

    /// Puts the cell, face, edge or vertex with these corners, in any order, into the group that has this
    /// dimension and number. Groups of the mesh's dimension become regions, and conditions can be put on
    /// those of lower ones.
    pub fn add_to_group(&mut self, dimension: usize, number: i64, corners: &[usize]) {
        self.groups.add(Tag { dimension, number }, corners.iter().map(|&corner| corner as u32));
    }

    /// Names the group that has this dimension and number.
    pub fn name_group(&mut self, dimension: usize, number: i64, name: impl Into<String>) {
        self.groups.names.insert(Tag { dimension, number }, name.into());
    }

    /// Notes that the file lacks a part of what it describes.
    #[doc(hidden)]
    pub fn note(&mut self, omission: Omission) {
        self.omissions.push(omission);
    }

    /// Makes the mesh periodic across the sides that these points, which were added before, lie on.
    #[doc(hidden)]
    pub fn pair(&mut self, nodes: PairedNodes) {
        self.paired.push(nodes);
    }

    /// The position of a point that was added before.
    #[doc(hidden)]
    pub fn position(&self, point: usize) -> [f64; 3] {
        self.listing.points[point]
    }

    /// Checks every cell and connects them. A cell that is listed twice counts once, whichever way
    /// it is turned. Two-dimensional cells may lie in any one plane.
    ///
    /// # Errors
    ///
    /// [`Error::NoCells`], or [`Error::Cell`] with the [fault](CellFault) of a cell, such as being tangled
    /// or having a hanging node.
    pub fn build(&self) -> Result<Mesh, Error> {
        let dimension = self.listing.dimension().ok_or(Error::NoCells)?;
        let listing = self.listing.distinct(dimension);
        listing.check()?;
        self.connect(dimension, listing.plane(dimension), listing, &self.groups, None)
    }

    /// The mesh of checked cells, which are all of it or a rank's `share`.
    pub(super) fn connect(
        &self,
        dimension: Dimension,
        plane: Plane,
        mut listing: Listing,
        groups: &GroupListings,
        share: Option<MeshShare>,
    ) -> Result<Mesh, Error> {
        let ranks = share.as_ref().map(|it| it.ranks.clone()).unwrap_or_default();
        if dimension == Dimension::Two {
            listing.flatten(&plane)?;
        }
        let is_simplex = |cell: &ListedCell| listing.layout(cell).kind.is_simplex();
        let are_all_simplices = ranks.all(listing.has_only(CellKind::is_simplex))?;
        let aspects = parallel::from_ranges(listing.cells.len(), 1 << 8, |range| {
            let simplices = listing.cells[range].iter().filter(|cell| is_simplex(cell));
            simplices.map(|cell| listing.extents(cell, &plane).aspect_ratio()).collect()
        });
        let mut cells = CoarseMesh {
            dimension,
            plane,
            listed: ranks
                .count(share.as_ref().map_or(listing.cells.len(), |it| it.own_listed().len()))?,
            count: 0,
            aspect_ratio: vector::largest_modulus(&aspects).max(1.0),
            is_curved: false,
            groups: Vec::new(),
            slit: None,
            omissions: self.omissions.clone(),
            simplices: None,
            tensor: OnceLock::new(),
            share: share.map(Box::new),
        };
        let paired = match are_all_simplices {
            true => self.add_simplices(&mut cells, listing, groups, &aspects)?,
            false => self.add_tensor_cells(&mut cells, listing, groups)?,
        };
        cells.count = ranks.count(cells.share.as_ref().map_or(cells.count, |it| it.own_count()))?;
        cells.aspect_ratio = ranks.largest(cells.aspect_ratio)?;
        cells.is_curved = !ranks.all(!cells.is_curved)?;
        Group::add_up(&mut cells.groups, &ranks)?;
        let mesh = Mesh { cells: Arc::new(cells), refinements: 0, seams: None };
        if mesh.simplices().is_some_and(|it| it.has_unshared_nodes) || !self.paired.is_empty() {
            mesh.split_simplices()?;
        }
        if self.paired.is_empty() {
            return Ok(mesh);
        }
        mesh.paired(
            &self.paired,
            &self.listing.points,
            &mesh.in_tensor_cells(GroupKind::Boundary, &paired),
        )
    }

    /// The boundary faces whose corners are all paired.
    fn paired_faces(&self, cells: &impl ListedCorners) -> Vec<usize> {
        if self.paired.is_empty() {
            return Vec::new();
        }
        let pairs = self.paired.iter().flat_map(|it| &it.pairs);
        let pairs = Vec::from_iter(pairs.map(|pair| CornerSet::new(pair.map(|it| it as u32))));
        let faces = cells.among(GroupKind::Boundary, self.listing.points.len(), &[&pairs]);
        faces.into_iter().map(|entry| entry.1).filter(|&face| cells.is_on_boundary(face)).collect()
    }

    /// Returns the [paired faces](Self::paired_faces), as the next does.
    fn add_tensor_cells(
        &self,
        cells: &mut CoarseMesh,
        listing: Listing,
        groups: &GroupListings,
    ) -> Result<Vec<usize>, Error> {
        let (dimension, share) = (cells.dimension, cells.share.as_deref());
        let connected = Connected::new(&listing, dimension, &cells.plane, share)?;
        let tensor = &connected.cells;
        cells.groups = groups.resolve(dimension, listing.points.len(), &connected);
        conformity::check_kinds_of_faces(dimension, &connected)?;
        cells.slit = conformity::check_boundary(BoundaryFace::all(dimension, &connected), share)?;
        cells.count = tensor.maps.len();
        cells.is_curved = tensor.shape == Shape::Pointwise;
        cells.aspect_ratio = cells.aspect_ratio.max(tensor.aspect_ratio(dimension));
        let paired = self.paired_faces(&connected);
        cells.tensor = connected.into_cells().into();
        parallel::discard(listing);
        Ok(paired)
    }

    fn add_simplices(
        &self,
        cells: &mut CoarseMesh,
        listing: Listing,
        groups: &GroupListings,
        aspects: &[f64],
    ) -> Result<Vec<usize>, Error> {
        let mut simplices = Simplices::new(listing, aspects, cells.dimension, &cells.plane)?;
        let share = cells.share.as_deref();
        share.into_iter().for_each(|share| simplices.cut(share));
        cells.groups = groups.resolve(cells.dimension, simplices.points().len(), &simplices);
        cells.slit = conformity::check_boundary(simplices.boundary_faces(&cells.plane), share)?;
        cells.count = simplices.count() * (cells.dimension.axes() + 1);
        cells.is_curved = simplices.is_curved.contains(&true);
        Ok(self.paired_faces(cells.simplices.insert(simplices)))
    }
}
