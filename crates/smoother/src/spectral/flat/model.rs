//! The problem of a cluster: linear along its strong axes, and diagonalised along its weak ones.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use schwarz_mg_hierarchy::{Beyond, Face, Laplacian, Real, Space, cube, flat, grid};
use schwarz_mg_linalg::{Error, Exchange};

use super::candidates::Roles;
use super::clusters::{Cluster, Member};
use super::network::{Networks, WIDTH};
use crate::spectral::box_fits::{BoxFit, ratio_along_face};
use crate::spectral::ramped_line::RampedLine;

/// The least eigenvalue along a weak axis. A smoother mode is the coarse levels' to solve, and one
/// that nothing anchors must not be divided by zero.
const SMOOTHEST: f64 = 1e-2;

/// The factors on a box's stiffness along each axis, and on its mass.
#[derive(Clone, Copy)]
struct BoxFactors {
    along: [f64; 3],
    absorption: f64,
    diffusion: f64,
}

/// The ramp of an element's function in what lies beyond a face.
#[derive(Clone, Copy, Default)]
struct OuterRamp {
    /// Its stiffness across the face.
    across: f64,
    /// Its mass, in units of the element's own factors.
    along: f64,
}

/// What another rank tells of a member.
struct Told {
    stiffness: BoxFactors,
    outside: [OuterRamp; 6],
    /// One bit for each entity.
    fixed: u32,
}

impl Told {
    fn from_numbers(numbers: [f64; 18]) -> Self {
        let [x, y, z, absorption, diffusion, fixed, outside @ ..] = numbers;
        Self {
            stiffness: BoxFactors { along: [x, y, z], absorption, diffusion },
            outside: std::array::from_fn(|face| OuterRamp {
                across: outside[2 * face],
                along: outside[2 * face + 1],
            }),
            fixed: fixed as u32,
        }
    }
}

pub(super) struct BoxModel<'a, T: Real> {
    operator: &'a Laplacian<T>,
    line: &'a RampedLine,
    eigenvalues: &'a [f64],
    /// Of the own elements, once they are asked for.
    known: Vec<OnceLock<BoxFactors>>,
    foreign: BTreeMap<usize, Told>,
}

impl<'a, T: Real> BoxModel<'a, T> {
    pub fn new(
        operator: &'a Laplacian<T>,
        line: &'a RampedLine,
        eigenvalues: &'a [f64],
        clusters: &[Cluster],
    ) -> Result<Self, Error> {
        let (own, layout) = (operator.space().own_elements(), operator.space().element_layout());
        let known = vec![OnceLock::new(); own.len()];
        let model = Self { operator, line, eigenvalues, known, foreign: BTreeMap::new() };
        let members = clusters.iter().flat_map(|it| &it.members).map(|member| member.element);
        let mut others = Vec::from_iter(members.filter(|it| !layout.own().contains(it)));
        others.sort_unstable();
        others.dedup();
        let told = Exchange::new(layout, &others)?.ghost_values(|at| model.tell(own.start + at))?;
        Ok(Self {
            foreign: others.into_iter().zip(told.into_iter().map(Told::from_numbers)).collect(),
            ..model
        })
    }

    /// What [`Told::from_numbers`] reads.
    fn tell(&self, element: usize) -> [f64; 18] {
        let (space, own @ BoxFactors { along: [x, y, z], absorption, diffusion }) =
            (self.space(), self.stiffness(element));
        let fixed =
            grid(cube(space.mesh().axes(), 3)).filter(|&entity| space.is_fixed_in(element, entity));
        let mut numbers = [0.0; 18];
        numbers[..6].copy_from_slice(&[
            x,
            y,
            z,
            absorption,
            diffusion,
            fixed.map(|entity| f64::from(1 << flat(entity, 3))).sum(),
        ]);
        for face in Face::all(space.mesh().axes()) {
            let OuterRamp { across, along } = self.beyond(element, own, face);
            numbers[6 + 2 * face.index()..][..2].copy_from_slice(&[across, along]);
        }
        numbers
    }

    /// What is `measured` on a member here, or else `told` of it.
    fn ask<R>(
        &self,
        member: &Member,
        measured: impl FnOnce(usize) -> R,
        told: impl FnOnce(&Told) -> R,
    ) -> R {
        self.space()
            .own_element(member.element)
            .map_or_else(|| told(&self.foreign[&member.element]), measured)
    }

    fn stiffness_of(&self, member: &Member) -> BoxFactors {
        self.ask(member, |element| self.stiffness(element), |told| told.stiffness)
    }

    fn outside(&self, member: &Member, own: BoxFactors, face: Face) -> OuterRamp {
        self.ask(
            member,
            |element| self.beyond(element, own, face),
            |told| told.outside[face.index()],
        )
    }

    fn stiffness(&self, element: usize) -> BoxFactors {
        match self.known.get(element.wrapping_sub(self.space().own_elements().start)) {
            Some(known) => *known.get_or_init(|| self.measure(element)),
            None => self.measure(element),
        }
    }

    fn space(&self) -> &Space {
        self.operator.space()
    }

    /// With the greatest `k`, so that no correction overshoots.
    fn measure(&self, element: usize) -> BoxFactors {
        let (materials, scale) = (self.operator.materials(), self.operator.scale());
        let (fit, material) =
            (BoxFit::new(self.space(), materials, element), materials.of(element));
        let factor = scale * material.greatest_diffusion / material.diffusion;
        BoxFactors {
            along: [0, 1, 2].map(|axis| factor * fit.factors[axis]),
            absorption: scale * material.reaction * fit.volume,
            diffusion: material.greatest_diffusion,
        }
    }

    fn beyond(&self, element: usize, own: BoxFactors, face: Face) -> OuterRamp {
        let diagonals = &self.line.diagonals;
        match self.space().beyond(element, face) {
            Beyond::Dirichlet => OuterRamp::default(),
            Beyond::Natural(transfer) => {
                let map = self.operator.materials().isotropic_map(element);
                let length = map.jacobian([0.0; 3]).half_length(face.axis);
                let ratio = transfer * map.area_ratio(face.axis) * length / own.diffusion;
                OuterRamp { across: ratio * own.along[face.axis], along: 0.0 }
            }
            Beyond::Element(neighbour) => {
                let other = self.stiffness(neighbour.element);
                let across = other.along[neighbour.face.axis];
                let ratio = match self.space().problem_data().has_tensors() {
                    true => ratio_along_face(
                        self.space().mesh().dimension(),
                        face.axis,
                        &neighbour,
                        [&own.along, &other.along],
                    ),
                    false => {
                        (other.diffusion / own.diffusion).powi(2) * own.along[face.axis] / across
                    }
                };
                OuterRamp {
                    across: across * diagonals.stiffness[0],
                    along: ratio * diagonals.mass[0],
                }
            }
        }
    }

    /// Whether the nodes at a corner are given, in the entity that `weak` names along the weak axes.
    fn is_fixed(&self, member: &Member, corner: usize, weak: [usize; 3]) -> bool {
        let mut entity = [0; 3];
        let roles = member.roles;
        roles
            .strong()
            .iter()
            .enumerate()
            .for_each(|(at, &axis)| entity[axis] = 2 * (corner >> at & 1));
        roles.weak().iter().zip(weak).for_each(|(&axis, digit)| entity[axis] = digit);
        self.ask(
            member,
            |element| self.space().is_fixed_in(element, entity),
            |told| told.fixed >> flat(entity, 3) & 1 == 1,
        )
    }

    /// One network for each mode. Masses are lumped.
    pub fn networks(&self, cluster: &Cluster) -> Networks {
        let mut is_grounded = vec![false; cluster.valences.len()];
        for member in &cluster.members {
            for corner in 0..member.roles.corners() {
                is_grounded[member.joints[corner] as usize] |=
                    self.is_fixed(member, corner, [1; 3]);
            }
        }
        let modes = self.eigenvalues.len().pow(cluster.members[0].roles.weak().len() as u32);
        let mut networks = Networks::new(modes.next_multiple_of(WIDTH), is_grounded);
        cluster.members.iter().for_each(|member| self.add(member, &mut networks));
        networks
    }

    fn add(&self, member: &Member, networks: &mut Networks) {
        let (own, roles, side) = (self.stiffness_of(member), member.roles, self.eigenvalues.len());
        let of_mode = |mode: usize| {
            let terms = roles.weak().iter().enumerate().map(|(weak, &axis)| {
                let index = [mode % side, mode / side][member.frame.axis(weak)];
                own.along[axis] * self.eigenvalues[index].max(SMOOTHEST)
            });
            own.absorption + terms.sum::<f64>()
        };
        let modes = side.pow(roles.weak().len() as u32);
        let leaks: Vec<f64> =
            (0..modes.next_multiple_of(WIDTH)).map(|it| of_mode(it % modes)).collect();
        // On a function that is constant along the strong axes, the boxes act like `1 / (leak + this)`.
        // The square below leaves to the cluster just what that lacks of `1 / leak`.
        let weakest = roles.strong().iter().map(|&axis| own.along[axis]).fold(f64::MAX, f64::min);
        let of_boxes = weakest * self.eigenvalues[0];
        let outside = |strong: usize, side: usize| match member.is_joined[strong][side] {
            true => OuterRamp::default(),
            false => self.outside(member, own, roles.end(strong, side)),
        };
        for corner in 0..roles.corners() {
            let ends = || (0..roles.strong().len()).map(|at| outside(at, corner >> at & 1));
            let [across, along] = ends().fold([0.0; 2], |[a, b], it| [a + it.across, b + it.along]);
            networks.add_leak(member.joints[corner], |mode| {
                across + leaks[mode] * (1.0 + along + leaks[mode] / of_boxes)
            });
            for (at, &axis) in
                roles.strong().iter().enumerate().filter(|it| corner >> it.0 & 1 == 0)
            {
                let beside = ends().enumerate().filter(|end| end.0 != at).map(|end| end.1.along);
                let conductance = own.along[axis] / 2.0 * (1.0 + beside.sum::<f64>());
                let joints = [corner, corner | 1 << at].map(|end| member.joints[end]);
                networks.connect(joints, |_| conductance);
            }
        }
    }

    /// The weight of each entity along the cluster's weak axes. It is the same in all members, since a
    /// step in it would cost the strong stiffness. Equal neighbours share a side by `√½` each.
    pub fn weights(&self, cluster: &Cluster) -> [f64; 9] {
        let (mut sides, mut is_free) = ([[1.0f64; 3]; 2], [true; 9]);
        for member in &cluster.members {
            let (own, roles, diagonals) =
                (self.stiffness_of(member), member.roles, &self.line.diagonals);
            for (weak, &axis) in roles.weak().iter().enumerate() {
                for side in 0..2 {
                    let OuterRamp { across, along } =
                        self.outside(member, own, Face { axis, side });
                    let ratio = (across / own.along[axis] / diagonals.stiffness[0])
                        .max(along / diagonals.mass[0]);
                    let end = 2 * (side ^ usize::from(member.frame.is_reversed[weak]));
                    let weight = &mut sides[member.frame.axis(weak)][end];
                    *weight = weight.min((1.0 + ratio).sqrt().recip());
                }
            }
            for corner in (0..roles.corners()).filter(|&it| !self.is_fixed(member, it, [1; 3])) {
                for entity in
                    weak_entities(roles).filter(|&entity| self.is_fixed(member, corner, entity))
                {
                    is_free[in_cluster(member, entity)] = false;
                }
            }
        }
        let has_two = cluster.members[0].roles.weak().len() == 2;
        let second = |entity: usize| if has_two { sides[1][entity / 3] } else { 1.0 };
        std::array::from_fn(|entity| {
            f64::from(is_free[entity]) * sides[0][entity % 3] * second(entity)
        })
    }
}

/// The ends and the inside along each weak axis, as digits from 0 to 2.
pub(super) fn weak_entities(roles: Roles) -> impl Iterator<Item = [usize; 3]> {
    grid([3, if roles.weak().len() == 2 { 3 } else { 1 }, 1])
}

/// The index in its cluster of one of a member's [`weak_entities`].
pub(super) fn in_cluster(member: &Member, entity: [usize; 3]) -> usize {
    let mut digits = [0; 3];
    for weak in 0..member.roles.weak().len() {
        let is_reversed = member.frame.is_reversed[weak];
        digits[member.frame.axis(weak)] = if is_reversed { 2 - entity[weak] } else { entity[weak] };
    }
    flat(digits, 3)
}
