//! Finds the cells and faces that were listed for each group by their corners.

use std::collections::{BTreeMap, HashMap, HashSet};

use schwarz_mg_tensor::Dimension;

use super::groups::{Group, GroupKind};
use super::splitting::{Corners, Vertices};
use super::topology::{CellOutline, Face, Topology};

/// A group as a file knows it, before the mesh's dimension is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag {
    pub dimension: usize,
    pub number: i64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Listings {
    pub members: BTreeMap<Tag, HashSet<Corners>>,
    pub names: BTreeMap<Tag, String>,
}

impl Listings {
    pub fn resolve(
        &self,
        dimension: Dimension,
        outlines: &[CellOutline],
        topology: &Topology,
        vertices: &Vertices,
    ) -> Vec<Group> {
        let axes = dimension.axes();
        let index = |of: usize, entries: &mut dyn Iterator<Item = (Corners, usize)>| {
            let mut found: HashMap<Corners, Vec<usize>> = HashMap::new();
            if self.members.keys().any(|tag| tag.dimension == of) {
                entries
                    .for_each(|(corners, member)| found.entry(corners).or_default().push(member));
            }
            found
        };
        let cells = index(
            axes,
            &mut outlines
                .iter()
                .map(|outline| {
                    vertices.spanned(outline.corners[..dimension.power(2)].iter().copied())
                })
                .zip(0..),
        );
        let faces = index(
            axes - 1,
            &mut topology.boundary().map(|(cell, face): (usize, Face)| {
                (vertices.spanned(outlines[cell].on_face(dimension, face)), 6 * cell + face.index())
            }),
        );
        let group = |(tag, listed): (&Tag, &HashSet<Corners>)| {
            let (kind, index) = match axes.checked_sub(tag.dimension)? {
                0 => (GroupKind::Region, &cells),
                1 => (GroupKind::Boundary, &faces),
                _ => return None,
            };
            let mut members: Vec<usize> =
                listed.iter().filter_map(|corners| index.get(corners)).flatten().copied().collect();
            members.sort_unstable();
            let inside = listed.iter().filter(|corners| !index.contains_key(corners)).count();
            Some(Group {
                kind,
                number: tag.number,
                name: self.names.get(tag).cloned(),
                members,
                listed: listed.len(),
                inside,
            })
        };
        self.members.iter().filter_map(group).collect()
    }
}
