//! The numbers of the vertices that splitting adds to the listed points.

use std::ops::Range;

use schwarz_mg_linalg::{Graph, parallel, vector};

use super::corner_set::CornerSet;
use super::listing::{ListedCell, Listing, Parts};
use super::splitting::Split;

/// The listed points, and after them the centres of edges, faces and cells.
pub(super) struct Vertices {
    listed: u32,
    /// Rising.
    centres: Vec<CornerSet>,
    /// The first centre whose least corner is each point or a later one.
    starts: Vec<u32>,
}

impl Vertices {
    /// Each centre is found from its least corner, so that no two tasks find the same.
    pub fn new(listing: &Listing, parts: Parts) -> Self {
        let listed = listing.points.len();
        if parts == Parts::Whole {
            return Self { listed: listed as u32, centres: Vec::new(), starts: Vec::new() };
        }
        let corners = |cell: usize| listing.corners(&listing.cells[cell]);
        let cells_at =
            Graph::grouping(listed, listing.cells.len(), |cell| corners(cell).iter().copied());
        let from_points = |points: Range<usize>| {
            let (mut centres, mut found) = (Vec::new(), Vec::new());
            for point in points {
                for cell in cells_at.neighbours(point) {
                    let (corners, kind) =
                        (corners(cell), listing.layout(&listing.cells[cell]).kind);
                    let sets = Split::of(kind).sets.iter().filter(|set| set.len() > 1);
                    let named = sets.map(|set| set.iter().map(|&at| corners[at]));
                    found.extend(
                        named
                            .filter(|it| it.clone().min() == Some(point as u32))
                            .map(CornerSet::new),
                    );
                }
                found.sort_unstable();
                found.dedup();
                centres.append(&mut found);
            }
            centres
        };
        let centres = parallel::from_ranges(listed, 1 << 4, from_points);
        let start = |point: usize| centres.partition_point(|it| (it.0[0] as usize) < point) as u32;
        Self { listed: listed as u32, starts: vector::from_fn(listed + 1, start), centres }
    }

    pub fn is_listed(&self, vertex: u32) -> bool {
        vertex < self.listed
    }

    /// The vertices of one part of a cell, first axis fastest.
    pub fn of_part(
        &self,
        listing: &Listing,
        cell: &ListedCell,
        parts: Parts,
        part: usize,
    ) -> [u32; 8] {
        let (layout, nodes) = (listing.layout(cell), listing.nodes(cell));
        let (count, mut vertices) = (layout.kind.dimension().power(2), [0; 8]);
        if parts == Parts::Whole {
            vertices[..count].copy_from_slice(&layout.corners(nodes)[..count]);
            return vertices;
        }
        for (vertex, set) in vertices.iter_mut().zip(Split::of(layout.kind).sets_of_part(part)) {
            *vertex = self.centre_of(CornerSet::new(set.iter().map(|&at| nodes[at])));
        }
        vertices
    }

    fn centre_of(&self, corners: CornerSet) -> u32 {
        let [least, second, ..] = corners.0;
        if second == u32::MAX {
            return least;
        }
        let [start, end] = [0, 1].map(|next| self.starts[least as usize + next]);
        let candidates = &self.centres[start as usize..end as usize];
        self.listed + start + candidates.partition_point(|it| *it < corners) as u32
    }

    /// The corners of the listed cell or facet that holds these vertices.
    pub fn spanned(&self, vertices: impl Iterator<Item = u32>) -> CornerSet {
        if self.centres.is_empty() {
            return CornerSet::new(vertices);
        }
        let corners = |vertex: u32| {
            let centre = vertex.checked_sub(self.listed);
            centre.map_or_else(|| CornerSet::new([vertex]), |it| self.centres[it as usize]).points()
        };
        CornerSet::new(vertices.flat_map(corners))
    }
}
