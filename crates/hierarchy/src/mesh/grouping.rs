//! Finds the cells and faces that were listed for each group by their corners.

use std::collections::BTreeMap;

use rayon::prelude::*;
use schwarz_mg_tensor::Dimension;

use super::groups::{Group, GroupKind};
use super::splitting::Corners;

/// A group as a file knows it, before the mesh's dimension is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag {
    pub dimension: usize,
    pub number: i64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct GroupListings {
    pub members: BTreeMap<Tag, Vec<Corners>>,
    pub names: BTreeMap<Tag, String>,
}

impl GroupListings {
    /// Takes the corners and the number of each cell, and of each face on the boundary.
    pub fn resolve(
        &self,
        dimension: Dimension,
        cells: impl Iterator<Item = (Corners, usize)>,
        faces: impl Iterator<Item = (Corners, usize)>,
    ) -> Vec<Group> {
        let axes = dimension.axes();
        let (cells, faces) = (self.index(axes, cells), self.index(axes - 1, faces));
        let group = |(tag, listed): (&Tag, &Vec<Corners>)| {
            let index = [&cells, &faces].get(axes.checked_sub(tag.dimension)?).copied()?;
            let mut listed = listed.clone();
            listed.par_sort_unstable();
            listed.dedup();
            let (mut members, mut inside, mut rest) = (Vec::new(), 0, &index[..]);
            for corners in &listed {
                // Both lists rise, so the next one is seldom far.
                let is_before = |entry: &(Corners, usize)| entry.0 < *corners;
                let mut reach = 1;
                while rest.get(reach).is_some_and(is_before) {
                    reach *= 2;
                }
                rest = &rest[rest[..reach.min(rest.len())].partition_point(is_before)..];
                let (found, known) = (rest.iter().take_while(|it| it.0 == *corners), members.len());
                members.extend(found.map(|entry| entry.1));
                inside += usize::from(members.len() == known);
            }
            members.sort_unstable();
            let kind = match inside {
                _ if tag.dimension == axes => GroupKind::Region,
                0 => GroupKind::Boundary,
                _ => GroupKind::Interface,
            };
            let (number, name) = (tag.number, self.names.get(tag).cloned());
            Some(Group { kind, number, name, members, listed: listed.len(), inside })
        };
        self.members.iter().filter_map(group).collect()
    }

    /// The entries by their corners, if any group has this dimension.
    fn index(
        &self,
        dimension: usize,
        entries: impl Iterator<Item = (Corners, usize)>,
    ) -> Vec<(Corners, usize)> {
        if !self.members.keys().any(|tag| tag.dimension == dimension) {
            return Vec::new();
        }
        let mut index: Vec<_> = entries.collect();
        index.par_sort_unstable();
        index
    }
}
