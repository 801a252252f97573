//! Joins flat elements across their large faces, into chains and sheets.

use std::collections::{HashMap, HashSet};

use schwarz_mg_hierarchy::{Face, Materials, Space};
use schwarz_mg_linalg::{Error, parallel};

use super::candidates::{Candidate, Candidates, ClusterKind, JOINS, NextInCluster, Roles};

/// Boxes alone cope until a few elements in a row are this flat, or one has `VERY_FLAT`.
const FLAT: f64 = 8.9;
const FLAT_IN_A_ROW: usize = 3;
const VERY_FLAT: f64 = 35.0;

/// How an element's weak axes lie in its cluster's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Frame {
    pub is_swapped: bool,
    pub is_reversed: [bool; 2],
}

impl Frame {
    /// The cluster's weak axis for one of the element's.
    pub fn axis(self, weak: usize) -> usize {
        weak ^ usize::from(self.is_swapped)
    }

    fn beyond(self, own: Roles, neighbour: &NextInCluster, other: Roles) -> Self {
        let mut frame = Self::default();
        for (weak, &axis) in own.weak().iter().enumerate() {
            let there = usize::from(neighbour.axes[axis] != other.weak()[0]);
            frame.is_swapped = there != self.axis(weak);
            frame.is_reversed[there] = self.is_reversed[weak] != neighbour.is_reversed[axis];
        }
        frame
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    /// Its global index.
    pub element: usize,
    pub roles: Roles,
    pub frame: Frame,
    /// For each strong axis and side, whether the cluster goes on there.
    pub is_joined: [[bool; 2]; 2],
    /// The joint at each of its corners.
    pub joints: [u32; 4],
}

/// Members meet at *joints*: the large faces of a chain, and the long edges of a sheet. Every rank
/// that has a member finds the same cluster.
pub(super) struct Cluster {
    pub kind: ClusterKind,
    /// The first has the least index.
    pub members: Vec<Member>,
    /// The number of members at each joint.
    pub valences: Vec<u32>,
}

struct ClusterSearch<'a> {
    candidates: Candidates<'a>,
    kind: ClusterKind,
    /// The factor on [`FLAT`] and [`VERY_FLAT`].
    tolerance: f64,
}

/// The clusters that have an element on this rank, by their first elements. The sweeps that a mesh's
/// `skew` calls for also cope with flatter elements.
pub(super) fn find(space: &Space, materials: &Materials, skew: f64) -> Result<Vec<Cluster>, Error> {
    let (mesh, own, tolerance) = (space.mesh(), space.element_layout().own(), skew * skew);
    // The flat members of a cluster may all be on other ranks.
    let least_to_start = if space.communicator().is_single() { FLAT * tolerance } else { JOINS };
    let mut clusters = Vec::new();
    for kind in [ClusterKind::Chain, ClusterKind::Sheet].into_iter().take(mesh.dimension() - 1) {
        let search =
            ClusterSearch { candidates: Candidates::new(space, materials, kind)?, kind, tolerance };
        let mut is_open = parallel::from_fn(own.len(), |at| {
            search.candidates.get(own.start + at).is_some_and(|it| it.flatness >= least_to_start)
        });
        let mut firsts = Vec::new();
        for start in own.clone() {
            if is_open[start - own.start] {
                let (elements, is_needed) = search.flood(start);
                let reached = elements.iter().filter(|element| own.contains(element));
                reached.for_each(|element| is_open[element - own.start] = false);
                firsts.extend(elements.into_iter().min().filter(|_| is_needed));
            }
        }
        clusters.extend(parallel::map(firsts, |first| search.cluster(first)).into_iter().flatten());
    }
    clusters.sort_by_key(|cluster| (cluster.members[0].element, cluster.kind));
    Ok(clusters)
}

impl ClusterSearch<'_> {
    /// Each strong axis by its position, with each side.
    fn ends(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        (0..self.kind as usize).flat_map(|strong| [[strong, 0], [strong, 1]])
    }

    /// The elements that are joined to `start`, and whether they need more than boxes.
    fn flood(&self, start: usize) -> (HashSet<usize>, bool) {
        let mut reached = HashSet::from([start]);
        let mut open =
            Vec::from_iter(self.candidates.get(start).map(|candidate| (start, candidate)));
        let (mut flat, mut flattest) = (0, 0f64);
        while let Some((element, Candidate { roles, flatness })) = open.pop() {
            (flat, flattest) =
                (flat + usize::from(flatness >= FLAT * self.tolerance), flattest.max(flatness));
            let across =
                |[strong, side]: [usize; 2]| self.candidates.across(element, roles, strong, side);
            for (neighbour, other) in self.ends().filter_map(across) {
                open.extend(
                    reached.insert(neighbour.element).then_some((neighbour.element, other)),
                );
            }
        }
        (reached, flat >= FLAT_IN_A_ROW || flattest >= VERY_FLAT * self.tolerance)
    }

    fn cluster(&self, first: usize) -> Option<Cluster> {
        let member = |element: usize, roles: Roles, frame: Frame| Member {
            element,
            roles,
            frame,
            is_joined: Default::default(),
            joints: [0; 4],
        };
        let mut members = vec![member(first, self.candidates.get(first)?.roles, Frame::default())];
        let (mut places, mut links, mut at) = (HashMap::from([(first, 0)]), Vec::new(), 0);
        let corners = members[0].roles.corners();
        while let Some(&Member { element, roles, frame, .. }) = members.get(at) {
            for [strong, side] in self.ends() {
                let Some((neighbour, other)) = self.candidates.across(element, roles, strong, side)
                else {
                    continue;
                };
                let face = roles.end(strong, side);
                let beyond = frame.beyond(roles, &neighbour, other.roles);
                let place = *places.entry(neighbour.element).or_insert_with(|| {
                    members.push(member(neighbour.element, other.roles, beyond));
                    members.len() - 1
                });
                // A ring that closes with a twist stays open.
                members[at].is_joined[strong][side] = members[place].frame == beyond;
                let on_face = (0..corners).filter(|corner| corner >> strong & 1 == side);
                links.extend(on_face.filter(|_| members[place].frame == beyond).map(|corner| {
                    let there = corner_beyond(corner, roles, face, &neighbour, other.roles);
                    [at * corners + corner, place * corners + there]
                }));
            }
            at += 1;
        }
        let firsts = schwarz_mg_hierarchy::connected_pieces(at * corners, links.into_iter());
        let mut valences = Vec::new();
        for (corner, first) in firsts.into_iter().map(|first| first as usize).enumerate() {
            let joint = if first == corner {
                valences.push(0);
                valences.len() as u32 - 1
            } else {
                members[first / corners].joints[first % corners]
            };
            members[corner / corners].joints[corner % corners] = joint;
            valences[joint as usize] += 1;
        }
        Some(Cluster { kind: self.kind, members, valences })
    }
}

/// The neighbour's name for a corner on `face`.
fn corner_beyond(
    corner: usize,
    own: Roles,
    face: Face,
    neighbour: &NextInCluster,
    other: Roles,
) -> usize {
    let bit = |(strong, &axis): (usize, &usize)| {
        let (there, side) = if axis == face.axis {
            (neighbour.face.axis, neighbour.face.side)
        } else {
            (neighbour.axes[axis], corner >> strong & 1 ^ usize::from(neighbour.is_reversed[axis]))
        };
        side << usize::from(there != other.strong()[0])
    };
    own.strong().iter().enumerate().map(bit).sum()
}
