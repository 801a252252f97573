//! The elements that may join a cluster, and the steps between them. They go by their global indices, since a
//! cluster may reach far into other ranks, which then tell of their part.

use std::collections::{HashMap, HashSet};

use schwarz_mg_hierarchy::{Face, Materials, Space};
use schwarz_mg_linalg::{Error, parallel};

use crate::spectral::irregular::is_skewed;

/// An element can join a cluster if its strong axes conduct this much better than its weak ones,
/// which is the square of an aspect ratio. No regular mesh has just these ratios, so rounding decides
/// nothing.
pub(super) const JOINS: f64 = 2.9;
/// The length of a [`NextInCluster`] in a message, and of a [`CandidateMessage`].
const STEP_WORDS: usize = 9;
const RECORD_WORDS: usize = 5 + 4 * STEP_WORDS;

/// The kinds of cluster, by their number of strong axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ClusterKind {
    /// Elements that are thin along one axis, stacked along it.
    Chain = 1,
    /// Needles, side by side.
    Sheet = 2,
}

/// The axes of an element by their role.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Roles {
    kind: ClusterKind,
    dimension: usize,
    /// The strong ones and then the weak ones, each rising.
    axes: [usize; 3],
}

impl Roles {
    pub fn strong(&self) -> &[usize] {
        &self.axes[..self.kind as usize]
    }

    pub fn weak(&self) -> &[usize] {
        &self.axes[self.kind as usize..self.dimension]
    }

    /// The face at one side of the strong axis with this position.
    pub fn end(&self, strong: usize, side: usize) -> Face {
        Face { axis: self.axes[strong], side }
    }

    /// The ends of the strong axes: 2 or 4, with one bit for each axis.
    pub fn corners(&self) -> usize {
        1 << self.kind as usize
    }
}

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub roles: Roles,
    pub flatness: f64,
}

/// The neighbour across an end of a strong axis, which has the same axes in the same roles.
#[derive(Clone, Copy)]
pub(super) struct NextInCluster {
    pub element: usize,
    /// The shared face, as the neighbour names it.
    pub face: Face,
    /// Its axis along each axis of the face, and whether that runs the other way.
    pub axes: [usize; 3],
    pub is_reversed: [bool; 3],
}

/// What a rank tells of a candidate.
struct CandidateMessage {
    candidate: Candidate,
    /// Across the low and the high end of each strong axis in turn.
    steps: [Option<NextInCluster>; 4],
}

pub(super) struct Candidates<'a> {
    space: &'a Space,
    materials: &'a Materials,
    kind: ClusterKind,
    foreign: HashMap<usize, CandidateMessage>,
}

impl<'a> Candidates<'a> {
    /// Asks for all that steps lead to from the own elements. Each round reaches one rank further.
    pub fn new(
        space: &'a Space,
        materials: &'a Materials,
        kind: ClusterKind,
    ) -> Result<Self, Error> {
        let (mut all, ranks) =
            (Self { space, materials, kind, foreign: HashMap::new() }, space.communicator());
        if ranks.is_single() {
            return Ok(all);
        }
        let (own, layout) = (space.own_elements(), space.element_layout());
        let is_at_rim = |element: usize| {
            let mut neighbours =
                Face::all(space.mesh().axes()).filter_map(|it| space.mesh().neighbour(element, it));
            neighbours.any(|it| !own.contains(&it.element))
        };
        let mut reached = parallel::from_ranges(own.len(), 1 << 8, |some| {
            let records = some
                .map(|at| own.start + at)
                .filter(|&it| is_at_rim(it))
                .filter_map(|it| all.record(it));
            records.flat_map(|it| it.steps).flatten().map(|step| step.element).collect()
        });
        loop {
            reached.retain(|it| !layout.own().contains(it) && !all.foreign.contains_key(it));
            if ranks.all(reached.is_empty())? {
                return Ok(all);
            }
            let asked = ranks.deliver(layout.by_owner(reached.drain(..).map(|it| (it, it))))?;
            let answers =
                ranks.deliver(asked.into_iter().map(|it| all.records_from(it)).collect())?;
            for words in answers.iter().flat_map(|it| it.chunks(RECORD_WORDS)) {
                let record = all.unpacked(&words[1..]);
                reached.extend(record.steps.iter().flatten().map(|step| step.element));
                all.foreign.insert(words[0], record);
            }
        }
    }

    pub fn get(&self, element: usize) -> Option<Candidate> {
        let told = || Some(self.foreign.get(&element)?.candidate);
        self.space.own_element(element).map_or_else(told, |own| self.measure(own))
    }

    pub fn across(
        &self,
        element: usize,
        roles: Roles,
        strong: usize,
        side: usize,
    ) -> Option<(NextInCluster, Candidate)> {
        let told = || {
            let step = self.foreign.get(&element)?.steps[2 * strong + side]?;
            Some((step, self.get(step.element)?))
        };
        self.space
            .own_element(element)
            .map_or_else(told, |own| self.step(own, roles, roles.end(strong, side)))
    }

    /// Anisotropy counts as flatness.
    fn measure(&self, held: usize) -> Option<Candidate> {
        let (mesh, kind) = (self.space.mesh(), self.kind);
        let (map, dimension) = (self.materials.isotropic_map(held), mesh.dimension());
        let (conductances, mut axes, strong) =
            (map.jacobian([0.0; 3]).conductances(), [0, 1, 2], kind as usize);
        axes[..dimension].sort_by(|&a, &b| conductances[b].total_cmp(&conductances[a]));
        let flatness = conductances[axes[strong - 1]] / conductances[axes[strong]];
        axes[..strong].sort_unstable();
        axes[strong..dimension].sort_unstable();
        (flatness >= JOINS && !is_skewed(dimension, &map))
            .then_some(Candidate { roles: Roles { kind, dimension, axes }, flatness })
    }

    fn step(&self, own: usize, roles: Roles, face: Face) -> Option<(NextInCluster, Candidate)> {
        let neighbour = self.space.mesh().neighbour(own, face)?;
        let other = self.measure(neighbour.element)?;
        let step = NextInCluster {
            element: self.space.mesh().global_element(neighbour.element),
            face: neighbour.face,
            axes: [0, 1, 2].map(|axis| neighbour.axis_along(axis)),
            is_reversed: [0, 1, 2].map(|axis| neighbour.reverses(axis)),
        };
        roles
            .weak()
            .iter()
            .all(|&axis| other.roles.weak().contains(&step.axes[axis]))
            .then_some((step, other))
    }

    fn record(&self, own: usize) -> Option<CandidateMessage> {
        let candidate @ Candidate { roles, .. } = self.measure(own)?;
        let step = |end: usize| Some(self.step(own, roles, roles.end(end / 2, end % 2))?.0);
        let steps = std::array::from_fn(|end| {
            Some(end).filter(|it| it / 2 < self.kind as usize).and_then(step)
        });
        Some(CandidateMessage { candidate, steps })
    }

    /// The message that tells of these own elements, and of the own ones that steps lead to.
    fn records_from(&self, mut open: Vec<usize>) -> Vec<usize> {
        let (mut told, mut words) = (HashSet::new(), Vec::new());
        while let Some(element) = open.pop() {
            let own = self.space.own_element(element).filter(|_| told.insert(element));
            let Some(CandidateMessage { candidate, steps }) = own.and_then(|own| self.record(own))
            else {
                continue;
            };
            words.extend([element, candidate.flatness.to_bits() as usize]);
            words.extend(candidate.roles.axes);
            for step in steps {
                let Some(NextInCluster { element, face, axes, is_reversed }) = step else {
                    words.extend([usize::MAX; STEP_WORDS]);
                    continue;
                };
                words.extend(
                    [[element, face.axis, face.side], axes, is_reversed.map(usize::from)]
                        .as_flattened(),
                );
                open.push(element);
            }
        }
        words
    }

    fn unpacked(&self, words: &[usize]) -> CandidateMessage {
        let triples = words[1..].as_chunks::<3>().0;
        let step = |end: usize| {
            let [[element, axis, side], axes, reversed] = [1, 2, 3].map(|at| triples[3 * end + at]);
            let (face, is_reversed) = (Face { axis, side }, reversed.map(|it| it == 1));
            (element != usize::MAX).then_some(NextInCluster { element, face, axes, is_reversed })
        };
        let roles =
            Roles { kind: self.kind, dimension: self.space.mesh().dimension(), axes: triples[0] };
        let candidate = Candidate { roles, flatness: f64::from_bits(words[0] as u64) };
        CandidateMessage { candidate, steps: std::array::from_fn(step) }
    }
}
