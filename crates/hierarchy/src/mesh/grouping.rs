//! Finds the cells, faces, edges and vertices that were listed for each group by their corners.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use schwarz_mg_linalg::{Communicator, Error, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::corner_set::CornerSet;
use super::entity::{Entity, Face};
use super::group_id::GroupKind;
use super::groups::Group;
use super::simplices::Simplices;
use super::tensor_cells::Connected;

/// A group as a file knows it, before the mesh's dimension is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag {
    pub dimension: usize,
    pub number: i64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct GroupListings {
    pub members: BTreeMap<Tag, Vec<CornerSet>>,
    pub names: BTreeMap<Tag, String>,
    /// The members, rising, that another rank counts.
    pub counted_elsewhere: BTreeMap<Tag, Vec<CornerSet>>,
}

/// A possible member of a group: its listed corners, and its number in [`Group::members`].
type GroupCandidate = (CornerSet, usize);

/// Cells whose listed corners are known.
pub(super) trait ListedCorners: Sync {
    fn cell_count(&self) -> usize;

    /// Those of a `kind` in those of some `cells` that have a marked corner.
    fn near(&self, cells: Range<usize>, kind: GroupKind, is_marked: &[bool])
    -> Vec<GroupCandidate>;

    fn is_on_boundary(&self, face: usize) -> bool;

    /// Those of a `kind` whose corners are all among those of some `sets` of the `count` points, rising.
    fn among(&self, kind: GroupKind, count: usize, sets: &[&[CornerSet]]) -> Vec<GroupCandidate> {
        let marks = vector::from_fn(count, |_| AtomicBool::new(false));
        let pieces = sets.iter().flat_map(|it| it.chunks(parallel::piece_length(it.len(), 1 << 9)));
        parallel::map(pieces, |sets| {
            let own =
                sets.iter().flat_map(|it| it.points()).filter_map(|it| marks.get(it as usize));
            own.for_each(|mark| mark.store(true, Ordering::Relaxed));
        });
        let is_marked = Vec::from_iter(marks.into_iter().map(AtomicBool::into_inner));
        let entries = parallel::from_ranges(self.cell_count(), 1 << 6, |cells| {
            let mut entries = self.near(cells, kind, &is_marked);
            entries.retain(|(corners, _)| corners.points().all(|point| is_marked[point as usize]));
            entries
        });
        parallel::sorted(&entries, Ord::cmp)
    }
}

impl ListedCorners for Connected {
    fn cell_count(&self) -> usize {
        self.outlines.len()
    }

    fn near(
        &self,
        cells: Range<usize>,
        kind: GroupKind,
        is_marked: &[bool],
    ) -> Vec<GroupCandidate> {
        let (dimension, mut entries) = (self.cells.topology.dimension(), Vec::new());
        let entities = Vec::from_iter(
            Entity::all(dimension).filter(|it| it.dimension() == kind.dimension(dimension)),
        );
        for (cell, outline) in cells.map(|cell| (cell, &self.outlines[cell])) {
            if outline.vertices(dimension).any(|it| is_marked.get(it as usize) == Some(&true)) {
                let corners = |entity: Entity| {
                    self.vertices.spanned(entity.corners().map(|it| outline.corners[it]))
                };
                entries.extend(
                    entities.iter().map(|&entity| (corners(entity), kind.member(cell, entity))),
                );
            }
        }
        entries
    }

    fn is_on_boundary(&self, face: usize) -> bool {
        self.cells.topology.neighbour(face / 6, Face::numbered(face % 6)).is_none()
    }
}

impl ListedCorners for Simplices {
    fn cell_count(&self) -> usize {
        self.count()
    }

    fn near(
        &self,
        cells: Range<usize>,
        kind: GroupKind,
        is_marked: &[bool],
    ) -> Vec<GroupCandidate> {
        let mut entries = Vec::new();
        for cell in cells.filter(|&it| self.corners(it).iter().any(|&at| is_marked[at as usize])) {
            let count = self.corners(cell).len();
            let facet = |facet: usize| (CornerSet::new(self.corners_of_facet(facet)), facet);
            let edge = |ends: [usize; 2]| {
                let edge = Self::edge(cell, ends);
                (CornerSet::new(self.ends_of_edge(edge)), edge)
            };
            match kind {
                GroupKind::Region => {
                    entries.push((CornerSet::new(self.corners(cell).iter().copied()), cell))
                }
                GroupKind::Boundary | GroupKind::Interface => {
                    entries.extend((6 * cell..).take(count).map(facet))
                }
                GroupKind::Curve => {
                    entries.extend((0..count).flat_map(|b| (0..b).map(move |a| [a, b])).map(edge))
                }
                GroupKind::Point => entries.extend((0..count).map(|a| edge([a, a]))),
            }
        }
        entries
    }

    fn is_on_boundary(&self, face: usize) -> bool {
        self.boundary.binary_search(&face).is_ok()
    }
}

impl GroupListings {
    /// Puts what has these `corners` into a group.
    pub fn add(&mut self, tag: Tag, corners: impl IntoIterator<Item = u32>) {
        self.members.entry(tag).or_default().push(CornerSet::new(corners));
    }

    /// The groups of a mesh that was built from this many `points`.
    pub fn resolve(
        &self,
        dimension: Dimension,
        points: usize,
        cells: &impl ListedCorners,
    ) -> Vec<Group> {
        let mut groups = Vec::new();
        let kinds = [GroupKind::Boundary, GroupKind::Region, GroupKind::Curve, GroupKind::Point];
        for kind in
            kinds.into_iter().filter(|&it| it != GroupKind::Curve || dimension == Dimension::Three)
        {
            let listings = Vec::from_iter(
                self.members.iter().filter(|it| it.0.dimension == kind.dimension(dimension)),
            );
            if listings.is_empty() {
                continue;
            }
            let index =
                cells.among(kind, points, &Vec::from_iter(listings.iter().map(|it| &it.1[..])));
            groups.extend(parallel::map(listings, |(tag, listed)| {
                let elsewhere = self.counted_elsewhere.get(tag).map_or(&[][..], Vec::as_slice);
                let mut group = Group::found_in(&index, kind, *tag, listed, elsewhere);
                let is_inner = |at: usize| !cells.is_on_boundary(group.members[at]);
                if kind == GroupKind::Boundary
                    && (group.detached > 0
                        || vector::position(group.members.len(), is_inner).is_some())
                {
                    group.kind = GroupKind::Interface;
                }
                Group { name: self.names.get(tag).cloned(), ..group }
            }));
            parallel::discard(index);
        }
        groups
    }
}

impl Group {
    /// Makes the counts and the kinds those of the whole mesh.
    pub(super) fn add_up(groups: &mut [Self], ranks: &Communicator) -> Result<(), Error> {
        let counts =
            |it: &Self| [it.listed, it.detached, usize::from(it.kind == GroupKind::Interface)];
        let mut sums = Vec::from_iter(groups.iter().map(|group| counts(group).map(|it| it as f64)));
        ranks.sum_each(sums.as_flattened_mut())?;
        for (group, [listed, detached, inside]) in groups.iter_mut().zip(sums) {
            (group.listed, group.detached) = (listed as usize, detached as usize);
            if inside > 0.0 {
                group.kind = GroupKind::Interface;
            }
        }
        Ok(())
    }

    fn found_in(
        index: &[GroupCandidate],
        kind: GroupKind,
        tag: Tag,
        listed: &[CornerSet],
        elsewhere: &[CornerSet],
    ) -> Self {
        let listed = parallel::sorted(listed, Ord::cmp);
        let length = parallel::piece_length(listed.len(), 1 << 8);
        let found = parallel::map(parallel::ranges(listed.len(), length), |some| {
            let distinct = some.filter(|&at| at == 0 || listed[at - 1] != listed[at]);
            Matches::of(distinct.map(|at| &listed[at]), index, elsewhere)
        });
        let members = parallel::concat(&Vec::from_iter(found.iter().map(|it| &it.members)));
        Self {
            kind,
            number: tag.number,
            name: None,
            members: parallel::sorted(&members, Ord::cmp),
            listed: found.iter().map(|it| it.listed).sum::<usize>() - elsewhere.len(),
            detached: found.iter().map(|it| it.detached).sum(),
        }
    }
}

/// What some listed members add to the fields of a [`Group`] with these names.
#[derive(Default)]
struct Matches {
    members: Vec<usize>,
    listed: usize,
    detached: usize,
}

impl Matches {
    fn of<'a>(
        listed: impl Iterator<Item = &'a CornerSet>,
        mut index: &[GroupCandidate],
        elsewhere: &[CornerSet],
    ) -> Self {
        let mut matches = Self::default();
        for corners in listed {
            // Both lists rise, so the next one is seldom far.
            let is_before = |entry: &GroupCandidate| entry.0 < *corners;
            let mut reach = 1;
            while index.get(reach).is_some_and(is_before) {
                reach *= 2;
            }
            index = &index[index[..reach.min(index.len())].partition_point(is_before)..];
            let found = index.iter().take_while(|it| it.0 == *corners).map(|entry| entry.1);
            let is_missing = found.clone().next().is_none();
            matches.members.extend(found);
            matches.listed += 1;
            matches.detached +=
                usize::from(is_missing && elsewhere.binary_search(corners).is_err());
        }
        matches
    }
}
