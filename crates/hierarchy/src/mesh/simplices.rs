//! A mesh of triangles or tetrahedra, checked and connected without being split.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use schwarz_mg_linalg::{Graph, parallel};
use schwarz_mg_tensor::Dimension;

use super::conformity::{BoundaryFace, Surface};
use super::corner_set::CornerSet;
use super::divided::MeshShare;
use super::entity::{Entity, Face};
use super::geometry::CellMap;
use super::listing::{ListedCell, Listing};
use super::plane::Plane;
use super::validity::{FLAT, SignTest};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::Vector;
use crate::{CellFault, Error, Jacobian};

/// A point this far outside a simplex, relative to its size, may still count as inside.
const ON_THE_EDGE: f64 = 1e-8;

/// A mesh's cells as they were listed, if all are simplices.
pub(crate) struct Simplices {
    pub(super) listing: Listing,
    pub(super) is_curved: Vec<bool>,
    /// Whether neighbours bend their common facet by other nodes, which only the split can compare.
    pub(super) has_unshared_nodes: bool,
    /// The facets on the boundary, as `6 cell + opposite corner`, rising.
    pub boundary: Vec<usize>,
    tree: OnceLock<BoxTree>,
}

/// A facet of a cell under the name that both of its cells give it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct NamedFacet {
    corners: [u32; 3],
    cell: u32,
    opposite: u8,
    /// On which side of the sorted corners the cell lies.
    is_above: bool,
}

/// What some facets add to the fields of [`Simplices`] with these names.
#[derive(Default)]
struct Unpaired {
    boundary: Vec<usize>,
    has_unshared_nodes: bool,
}

impl Simplices {
    /// `aspects` has the aspect ratio of each cell.
    pub(super) fn new(
        listing: Listing,
        aspects: &[f64],
        dimension: Dimension,
        plane: &Plane,
    ) -> Result<Self, Error> {
        let is_curved: Vec<bool> = parallel::from_fn(listing.cells.len(), |at| {
            listing.is_curved_simplex(&listing.cells[at], plane)
        });
        let test = SignTest::new(dimension);
        let is_tangled = |&at: &usize| {
            let is_folded = |part: &CellMap| test.handedness(part).is_none();
            aspects[at].is_nan()
                || aspects[at] * FLAT > 1.0
                || is_curved[at] && listing.split(&listing.cells[at], plane).iter().any(is_folded)
        };
        if let Some(at) =
            parallel::find_first(listing.cells.len(), &|at| Some(at).filter(is_tangled))
        {
            return Err(listing.cells[at].fault(CellFault::Tangled));
        }
        let mut simplices = Self {
            listing,
            is_curved,
            has_unshared_nodes: false,
            boundary: Vec::new(),
            tree: OnceLock::new(),
        };
        simplices.connect(plane).map(|()| simplices)
    }

    /// Takes the facets where a rank's share ends out of the boundary.
    pub(super) fn cut(&mut self, share: &MeshShare) {
        let open = std::mem::take(&mut self.boundary).into_iter();
        self.boundary =
            open.filter(|&facet| share.is_known(self.corners_of_facet(facet))).collect();
    }

    fn facet(&self, cell: usize, opposite: usize, is_right_handed: bool) -> NamedFacet {
        let all = self.corners(cell);
        let corner = |at: usize| all.get(at + usize::from(at >= opposite)).copied();
        let mut corners = [0, 1, 2].map(|at| corner(at).unwrap_or(u32::MAX));
        let [a, b, c] = corners;
        let swaps = opposite + usize::from(a > b) + usize::from(a > c) + usize::from(b > c);
        corners.sort_unstable();
        let is_above = is_right_handed == swaps.is_multiple_of(2);
        NamedFacet { corners, cell: cell as u32, opposite: opposite as u8, is_above }
    }

    /// Pairs the facets, and keeps those that have no partner. They meet at their least corner, which
    /// is one of the two least of their cell.
    fn connect(&mut self, plane: &Plane) -> Result<(), Error> {
        let is_right_handed =
            |cell: &ListedCell| Jacobian(self.listing.edges(cell, plane)).determinant() > 0.0;
        let is_right_handed: Vec<bool> = parallel::from_fn(self.listing.cells.len(), |at| {
            is_right_handed(&self.listing.cells[at])
        });
        let two_least = |cell: usize| {
            let keep = |[a, b]: [u32; 2], &corner: &u32| [a.min(corner), a.max(corner).min(b)];
            self.corners(cell).iter().fold([u32::MAX; 2], keep)
        };
        let count = self.points().len();
        let cells_at = Graph::grouping(count, self.count(), two_least);
        let pair_at = |points: Range<usize>| {
            let (mut unpaired, mut facets) = (Unpaired::default(), Vec::new());
            for point in points {
                facets.clear();
                for cell in cells_at.neighbours(point) {
                    let all = (0..self.corners(cell).len())
                        .map(|opposite| self.facet(cell, opposite, is_right_handed[cell]));
                    facets.extend(all.filter(|facet| facet.corners[0] as usize == point));
                }
                facets.sort_unstable();
                self.pair(&facets, &mut unpaired)?;
            }
            Ok::<_, Error>(unpaired)
        };
        for piece in
            parallel::map(parallel::ranges(count, parallel::piece_length(count, 1 << 5)), pair_at)
        {
            let Unpaired { boundary, has_unshared_nodes } = piece?;
            self.boundary.extend(boundary);
            self.has_unshared_nodes |= has_unshared_nodes;
        }
        self.boundary = parallel::sorted(&self.boundary, Ord::cmp);
        Ok(())
    }

    fn pair(&self, sorted: &[NamedFacet], unpaired: &mut Unpaired) -> Result<(), Error> {
        let cell = |facet: &NamedFacet| &self.listing.cells[facet.cell as usize];
        for sharing in sorted.chunk_by(|a, b| a.corners == b.corners) {
            match sharing {
                [alone] => {
                    unpaired.boundary.push(6 * alone.cell as usize + usize::from(alone.opposite))
                }
                [a, b] if a.is_above == b.is_above => {
                    return Err(cell(b).fault(CellFault::Folded(cell(a).label)));
                }
                [a, b] if self.is_curved[a.cell as usize] || self.is_curved[b.cell as usize] => {
                    unpaired.has_unshared_nodes |= self.nodes_on(a) != self.nodes_on(b);
                }
                [a, b, third, ..] => {
                    let fault = CellFault::CrowdedFace(cell(a).label, cell(b).label);
                    return Err(cell(third).fault(fault));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn nodes_on(&self, facet: &NamedFacet) -> Vec<u32> {
        let cell = &self.listing.cells[facet.cell as usize];
        let layout = self.listing.layout(cell);
        let is_on = |&[i, j, k]: &[usize; 3]| {
            [layout.degree - i - j - k, i, j, k][usize::from(facet.opposite)] == 0
        };
        let nodes = self.listing.nodes(cell).iter().zip(&layout.places);
        Graph::list_of(nodes.filter(|(_, place)| is_on(place)).map(|(&node, _)| node))
    }

    pub fn count(&self) -> usize {
        self.listing.cells.len()
    }

    pub fn points(&self) -> &[Vector] {
        &self.listing.points
    }

    pub fn corners(&self, cell: usize) -> &[u32] {
        self.listing.corners(&self.listing.cells[cell])
    }

    /// The corners of a facet that is given as in [`boundary`](Self::boundary).
    pub fn corners_of_facet(&self, facet: usize) -> impl Iterator<Item = u32> + Clone {
        let corners = self.corners(facet / 6).iter().enumerate();
        corners.filter(move |&(at, _)| at != facet % 6).map(|(_, &corner)| corner)
    }

    /// The faces of a split simplex that make up a facet, each with the corner of its part.
    pub(super) fn parts_of_facet(
        &self,
        facet: usize,
    ) -> impl Iterator<Item = (usize, Face)> + use<> {
        let (count, opposite) = (self.corners(facet / 6).len(), facet % 6);
        let face =
            move |corner: usize| Face { axis: (opposite + count - corner - 1) % count, side: 0 };
        (0..count)
            .filter(move |&corner| corner != opposite)
            .map(move |corner| (corner, face(corner)))
    }

    /// The number of the edge between two corners of a cell or, if they are the same, of that vertex.
    pub(super) fn edge(cell: usize, [a, b]: [usize; 2]) -> usize {
        27 * cell + 4 * a + b
    }

    /// The points at the ends of an [edge](Self::edge).
    pub fn ends_of_edge(&self, edge: usize) -> [u32; 2] {
        [edge % 27 / 4, edge % 27 % 4].map(|corner| self.corners(edge / 27)[corner])
    }

    /// The entities of a split simplex that make up an [edge](Self::edge), each with the corner of its part.
    pub(super) fn parts_of_edge(
        &self,
        edge: usize,
    ) -> impl Iterator<Item = (usize, Entity)> + use<> {
        let (count, [a, b]) = (self.corners(edge / 27).len(), [edge % 27 / 4, edge % 27 % 4]);
        let toward = move |[from, to]: [usize; 2]| {
            (from, Entity([1, 2, 3].map(|step| usize::from(step == (to + count - from) % count))))
        };
        [[a, b], [b, a]].into_iter().take(1 + usize::from(a != b)).map(toward)
    }

    pub(super) fn boundary_faces(&self, plane: &Plane) -> Vec<BoundaryFace<'static>> {
        let face = |&facet: &usize| {
            let cell = &self.listing.cells[facet / 6];
            let located = |corner: u32| (corner, self.points()[corner as usize]);
            let surface = if self.is_curved[facet / 6] {
                let parts = self.listing.split(cell, plane);
                let of_part =
                    |(corner, face): (usize, Face)| (Cow::Owned(parts[corner].clone()), face);
                Surface::Mapped(self.parts_of_facet(facet).map(of_part).collect())
            } else {
                Surface::Flat
            };
            BoundaryFace {
                label: cell.label,
                cell_corners: CornerSet::new(self.corners(facet / 6).iter().copied()),
                vertices: self.corners_of_facet(facet).map(located).collect(),
                thickness: self.listing.extents(cell, plane).thinnest / 4.0,
                surface,
            }
        };
        parallel::from_fn(self.boundary.len(), |at| face(&self.boundary[at]))
    }

    /// The cells that may hold a point, were they straight.
    pub fn near(&self, point: Vector) -> Vec<usize> {
        let bounds = |cell: usize| {
            let tight =
                Bounds::around(self.corners(cell).iter().map(|&at| self.points()[at as usize]));
            tight.widened(ON_THE_EDGE * tight.longest_side())
        };
        let tree = self.tree.get_or_init(|| BoxTree::new((0..self.count()).map(bounds)));
        tree.meeting(Bounds::around([point]))
    }
}
