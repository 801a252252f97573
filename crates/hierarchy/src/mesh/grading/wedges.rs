//! The elements around each *ridge* where sides or materials meet. A ridge is a vertex in two
//! dimensions, and an edge in three.

use std::collections::HashSet;
use std::f64::consts::PI;

use schwarz_mg_linalg::vector;

use super::exponent::{CornerSide, MILDEST, Sector, least_exponent};
use crate::mesh::Entity;
use crate::one_sided::Inside;
use crate::point::{cross, dot, length};
use crate::stretch::Stretch;
use crate::{Error, Face, Jacobian, Mesh, ProblemData, SymmetricTensor};

/// A line or a surface that turns by less is taken for the facets of a smooth one. Gmsh gives a circle
/// twelve segments or more where its size follows the curvature.
pub(super) const FEATURE_ANGLE: f64 = 35.0 * PI / 180.0;
/// Angles and coefficients are known to about this, so exponents that near 1 are 1.
const UNCERTAINTY: f64 = 1e-6;

/// An element's part of the angle around a ridge, which lies between two of its faces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wedge {
    pub element: usize,
    entry: Face,
    exit: Face,
}

/// A ridge where the solution may be singular.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ridge {
    pub wedge: Wedge,
    pub exponent: f64,
    /// Whether one side or interface merely bends there.
    pub is_kink: bool,
}

impl Wedge {
    /// One for each ridge of a face.
    pub fn on(mesh: &Mesh, element: usize, entry: Face) -> impl Iterator<Item = Self> {
        let exits = Face::all(mesh.axes()).filter(move |exit| exit.axis != entry.axis);
        exits.map(move |exit| Self { element, entry, exit })
    }

    pub fn entity(self, mesh: &Mesh) -> Entity {
        let mut entity = self.entry.entity(mesh.axes());
        entity.0[self.exit.axis] = 2 * self.exit.side;
        entity
    }

    fn next(self, mesh: &Mesh) -> Option<Self> {
        let (other, Face { axis, side }) = (mesh.neighbour(self.element, self.exit)?, self.entry);
        let exit =
            Face { axis: other.axis_along(axis), side: side ^ usize::from(other.reverses(axis)) };
        Some(Self { element: other.element, entry: other.face, exit })
    }

    /// All around the ridge, or from one side to the other.
    pub fn fan(self, mesh: &Mesh) -> Vec<Self> {
        let from = |first: Self| {
            let onward = |it: &Self| it.next(mesh).filter(|&it| it != first);
            Vec::from_iter(std::iter::successors(Some(first), onward))
        };
        let Self { element, entry, exit } = from(self).pop().unwrap_or(self);
        from(Self { element, entry: exit, exit: entry })
    }

    /// The angle of an element that has this derivative at the ridge.
    fn angle(self, jacobian: &Jacobian) -> f64 {
        let [a, b] = [self.entry.axis, self.exit.axis].map(|axis| jacobian.cofactors()[axis]);
        let sense = if self.entry.side == self.exit.side { -1.0 } else { 1.0 };
        length(cross(a, b)).atan2(sense * dot(a, b))
    }

    fn jacobian(self, mesh: &Mesh) -> Jacobian {
        mesh.element_map(self.element).jacobian(self.entity(mesh).centre())
    }

    /// In the coordinates in which its `tensor` is a scalar.
    fn sector(self, mesh: &Mesh, tensor: SymmetricTensor) -> Sector {
        let jacobian = self.jacobian(mesh);
        let Some(stretch) = Stretch::of(tensor, mesh).filter(|_| !tensor.is_isotropic()) else {
            return Sector { angle: self.angle(&jacobian), diffusion: <[f64; 6]>::from(tensor)[0] };
        };
        let stretched = Jacobian(jacobian.0.map(|column| stretch.apply(column)));
        let along = 3 - self.entry.axis - self.exit.axis;
        let lengthening = stretched.half_length(along) / jacobian.half_length(along);
        Sector { angle: self.angle(&stretched), diffusion: stretch.diffusion * lengthening }
    }
}

fn diffusion_at(
    mesh: &Mesh,
    problem_data: &ProblemData,
    element: usize,
    entity: Entity,
) -> Result<SymmetricTensor, Error> {
    let limit = |it| {
        Inside::new(mesh.element_map(element)).tensor_limit(mesh, it, entity.centre(), &mut None)
    };
    problem_data.diffusion(mesh.cell_of(element)).map_or(Ok(SymmetricTensor::isotropic(1.0)), limit)
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > UNCERTAINTY * a.max(b)
}

/// The index of the condition on a face of an element.
fn condition(mesh: &Mesh, problem_data: &ProblemData, element: usize, face: Face) -> Option<usize> {
    problem_data.on_face(mesh, element, face).map(|it| it.index)
}

/// Whether a face is on the boundary, has a condition, or lies between different materials or sources.
fn is_feature(
    mesh: &Mesh,
    problem_data: &ProblemData,
    element: usize,
    face: Face,
) -> Result<bool, Error> {
    let other = mesh
        .neighbour(element, face)
        .filter(|_| condition(mesh, problem_data, element, face).is_none());
    let Some(other) = other else { return Ok(true) };
    let on = |element: usize, face: Face| {
        diffusion_at(mesh, problem_data, element, face.entity(mesh.axes()))
    };
    let cells = [element, other.element].map(|it| mesh.cell_of(it));
    Ok(element <= other.element
        && (problem_data.has_other_terms(cells)
            || on(element, face)?.differs_from(on(other.element, other.face)?, UNCERTAINTY)))
}

/// `None` where the solution is smooth. Dirichlet faces inside the mesh part the fan, and its worst part counts.
fn examine(mesh: &Mesh, problem_data: &ProblemData, wedge: Wedge) -> Result<Option<Ridge>, Error> {
    let mut fan = wedge.fan(mesh);
    let is_wall = |it: &Wedge| {
        let index = condition(mesh, problem_data, it.element, it.exit);
        it.next(mesh).is_none()
            || index.is_some_and(|index| problem_data.boundaries()[index].is_dirichlet())
    };
    let last_wall = fan.iter().rposition(is_wall);
    fan.rotate_left(last_wall.map_or(0, |at| at + 1));
    let mut ridges = Vec::new();
    for part in fan.split_inclusive(is_wall) {
        let (first, last) = (part[0], part[part.len() - 1]);
        let ends = [(first.element, first.entry), (last.element, last.exit)];
        let ends = last_wall
            .map(|_| ends.map(|(element, face)| condition(mesh, problem_data, element, face)));
        ridges.extend(examine_between(mesh, problem_data, part, ends)?);
    }
    let is_kink = ridges.iter().all(|it| it.is_kink);
    Ok(ridges
        .into_iter()
        .min_by(|a, b| a.exponent.total_cmp(&b.exponent))
        .map(|it| Ridge { is_kink, ..it }))
}

/// For a `fan` that has the conditions with these indices at its `ends`, or goes all around.
fn examine_between(
    mesh: &Mesh,
    problem_data: &ProblemData,
    fan: &[Wedge],
    ends: Option<[Option<usize>; 2]>,
) -> Result<Option<Ridge>, Error> {
    let tensors =
        fan.iter().map(|it| diffusion_at(mesh, problem_data, it.element, it.entity(mesh)));
    let tensors = tensors.collect::<Result<Vec<_>, _>>()?;
    let sectors =
        Vec::from_iter(fan.iter().zip(&tensors).map(|(wedge, &tensor)| wedge.sector(mesh, tensor)));
    let is_fixed = |index: usize| problem_data.boundaries()[index].is_dirichlet();
    let sides = ends.map(|ends| {
        ends.map(|it| if it.is_some_and(is_fixed) { CornerSide::Fixed } else { CornerSide::Free })
    });
    // The angles at which sides and interfaces leave the ridge, and their conditions.
    let (mut rays, mut angle) = (Vec::from_iter(ends.map(|[first, _]| (0.0, first))), 0.0);
    for (at, wedge) in fan.iter().enumerate() {
        let (next, index) =
            ((at + 1) % fan.len(), condition(mesh, problem_data, wedge.element, wedge.exit));
        angle += wedge.angle(&wedge.jacobian(mesh));
        if next == 0 && sides.is_some()
            || index.is_some()
            || tensors[at].differs_from(tensors[next], UNCERTAINTY)
            || problem_data.has_other_terms([at, next].map(|it| mesh.cell_of(fan[it].element)))
        {
            rays.push((angle, index));
        }
    }
    let is_straight =
        matches!(rays[..], [(from, _), (to, _)] if (to - from - PI).abs() < FEATURE_ANGLE);
    let is_changing = rays.iter().any(|ray| ray.1 != rays[0].1);
    let (exponent, wedge) = (least_exponent(&sectors, sides), fan[0]);
    // The power 1 is a polynomial, unless the data change, or a sheet source ends or turns.
    let sheets = &rays[sides.iter().len()..rays.len() - sides.iter().len()];
    Ok(match (differ(exponent, 1.0), is_straight, is_changing) {
        (_, false, _) if sheets.iter().any(|ray| ray.1.is_some()) => Some(exponent.min(1.0)),
        (false, true, false) => None,
        (false, true, true) => Some(1.0),
        (false, false, _) => Some(MILDEST),
        (true, ..) => Some(exponent),
    }
    .map(|exponent| Ridge { wedge, exponent, is_kink: is_straight && !is_changing }))
}

/// Every ridge where the solution may be singular, once.
pub(super) fn ridges(mesh: &Mesh, problem_data: &ProblemData) -> Result<Vec<Ridge>, Error> {
    let faces = |element: usize| Face::all(mesh.axes()).map(move |face| (element, face));
    let features = collect(mesh.element_count(), &|element, found| {
        faces(element).try_for_each(|(element, face)| {
            let wedges = is_feature(mesh, problem_data, element, face)?
                .then(|| Wedge::on(mesh, element, face));
            found.extend(wedges.into_iter().flatten());
            Ok(())
        })
    })?;
    let mut seen = HashSet::new();
    let is_new = |wedge: &Wedge| {
        let owner = mesh.owner(mesh.element(wedge.element), wedge.entity(mesh));
        seen.insert([owner.element, owner.entity.index()])
    };
    let wedges = Vec::from_iter(features.into_iter().filter(is_new));
    collect(wedges.len(), &|at, found| {
        examine(mesh, problem_data, wedges[at]).map(|it| found.extend(it))
    })
}

type Find<'a, V> = dyn Fn(usize, &mut Vec<V>) -> Result<(), Error> + Sync + 'a;

/// What is found at each index, in parallel and in order.
fn collect<V: Send + Clone>(count: usize, find: &Find<'_, V>) -> Result<Vec<V>, Error> {
    let leaf = |mut indices: std::ops::Range<usize>| {
        let mut found = Vec::new();
        indices.try_for_each(|index| find(index, &mut found)).map(|()| found)
    };
    vector::reduce(0..count, &leaf, &|a, b| Ok([a?, b?].concat()))
}
