//! Cells that tasks list side by side, and that then join a builder all at once.

use std::collections::BTreeMap;

use schwarz_mg_linalg::{parallel, vector};

use super::MeshBuilder;
use super::grouping::{GroupListings, Tag};
use super::listing::{ListedCell, Listing};
use crate::{CellKind, Error};

/// Cells and members of groups, on points that a [`MeshBuilder`] has.
#[derive(Debug, Default)]
pub struct CellList {
    listing: Listing,
    groups: GroupListings,
}

impl CellList {
    /// As [`MeshBuilder::labelled_cell`].
    pub fn push(&mut self, label: u64, kind: CellKind, nodes: &[u32]) -> Result<(), Error> {
        self.listing.push(label, kind, nodes.iter().copied())
    }

    /// As [`MeshBuilder::add_to_group`].
    pub fn add_to_group(&mut self, dimension: usize, number: i64, corners: &[u32]) {
        self.groups.add(Tag { dimension, number }, corners.iter().copied());
    }
}

/// Where the cells and the nodes of a list begin among all, and the place of each of its layouts.
struct Offsets {
    cells: usize,
    nodes: usize,
    layouts: Vec<usize>,
}

#[doc(hidden)]
impl MeshBuilder {
    /// Adds `count` points, on all threads.
    pub fn add_points(&mut self, count: usize, position: &(dyn Fn(usize) -> [f64; 3] + Sync)) {
        parallel::extend(&mut self.listing.points, count, position);
    }

    /// Takes the `lists`, one after another, in place of its cells and members.
    pub fn set_cells(&mut self, lists: &[CellList]) {
        let Listing { nodes, layouts, cells, .. } = &mut self.listing;
        let (mut offsets, mut members) = (Vec::new(), BTreeMap::<Tag, Vec<_>>::new());
        let (mut cell_count, mut node_count) = (0, 0);
        layouts.clear();
        for list in lists {
            let places = list.listing.layouts.iter().map(|own| {
                let known = layouts.iter().position(|it| it.is(own.kind, own.places.len()));
                layouts.extend(known.is_none().then(|| own.clone()));
                known.unwrap_or(layouts.len() - 1)
            });
            offsets.push(Offsets {
                cells: cell_count,
                nodes: node_count,
                layouts: places.collect(),
            });
            cell_count += list.listing.cells.len();
            node_count += list.listing.nodes.len();
            list.groups
                .members
                .iter()
                .for_each(|(&tag, own)| members.entry(tag).or_default().push(own));
        }
        *nodes = parallel::concat(&Vec::from_iter(lists.iter().map(|it| &it.listing.nodes)));
        *cells = vector::from_fn(cell_count, |at| {
            let list = offsets.partition_point(|it| it.cells <= at) - 1;
            let Offsets { cells, nodes: first, layouts } = &offsets[list];
            let ListedCell { label, layout, nodes } = &lists[list].listing.cells[at - cells];
            let nodes = first + nodes.start..first + nodes.end;
            ListedCell { label: *label, layout: layouts[*layout], nodes }
        });
        let joined = parallel::map(members, |(tag, lists)| (tag, parallel::concat(&lists)));
        self.groups.members = joined.into_iter().collect();
    }
}
