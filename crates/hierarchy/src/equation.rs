//! Coefficients and boundary conditions: as they are given, and as they lie on a mesh.

use std::sync::Arc;

use crate::{Error, Face, Group, GroupId, GroupKind, Mesh, Point, Requirement};

/// A function of position.
pub type Function = Arc<dyn Fn(Point) -> f64 + Send + Sync>;

/// What is prescribed on a part of the boundary, with `k` the diffusion and `g` the data.
#[derive(Clone)]
pub enum Condition {
    /// `u = g`.
    Dirichlet,
    /// `k ∂u/∂n = g`.
    Neumann,
    /// `k ∂u/∂n + α u = g`, with this `α`.
    Robin(Function),
}

/// A condition on a group.
#[derive(Clone)]
pub struct Boundary {
    /// Where it holds.
    pub group: GroupId,
    /// Its kind.
    pub condition: Condition,
    /// Its `g`, or `None` for zero.
    pub data: Option<Function>,
}

/// The terms of `-div(k grad u) + c u`, by groups that are not yet looked up.
#[derive(Clone, Default)]
pub struct Equation {
    /// `k`, which is 1 where none is given.
    pub diffusion: Vec<(GroupId, Function)>,
    /// `c`, which is 0 where none is given.
    pub reaction: Vec<(GroupId, Function)>,
    /// What is added to the source of every solve.
    pub sources: Vec<(GroupId, Function)>,
    /// With none, `u = 0` on the whole boundary. Otherwise the rest has no flux.
    pub boundaries: Vec<Boundary>,
}

/// For each cell or face, which of several things it is given.
#[derive(Debug, Default)]
struct Assignment {
    everywhere: Option<usize>,
    by_member: Vec<Option<u32>>,
}

impl Assignment {
    fn new<'a>(
        mesh: &Mesh,
        members: &dyn Fn(&Group) -> Vec<usize>,
        kind: GroupKind,
        ids: impl Iterator<Item = &'a GroupId> + Clone,
    ) -> Result<Self, Error> {
        let mut assignment = Self::default();
        for (index, id) in ids.clone().enumerate() {
            let conflict = |earlier: usize| {
                Error::OverlappingGroups(ids.clone().nth(earlier).unwrap_or(id).clone(), id.clone())
            };
            let groups = mesh.find_groups(kind, id)?;
            if groups.is_empty() {
                assignment
                    .everywhere
                    .replace(index)
                    .map_or(Ok(()), |earlier| Err(conflict(earlier)))?;
            }
            for member in groups.iter().flat_map(|group| members(group)) {
                assignment.by_member.resize(assignment.by_member.len().max(member + 1), None);
                if let Some(earlier) = assignment.by_member[member]
                    .replace(index as u32)
                    .filter(|&earlier| earlier as usize != index)
                {
                    return Err(conflict(earlier as usize));
                }
            }
        }
        Ok(assignment)
    }

    #[inline]
    fn of(&self, member: usize) -> Option<usize> {
        self.by_member
            .get(member)
            .copied()
            .flatten()
            .map(|index| index as usize)
            .or(self.everywhere)
    }
}

/// An equation on the cells of a mesh, and so on all its refinements.
pub struct Medium {
    equation: Equation,
    diffusion: Assignment,
    reaction: Assignment,
    sources: Assignment,
    boundaries: Assignment,
}

impl Medium {
    /// Looks up the groups, for spectral elements.
    pub fn new(mesh: &Mesh, equation: Equation) -> Result<Self, Error> {
        mesh.split_simplices()?;
        Self::on_members(mesh, equation, &|group| mesh.tensor_members(group))
    }

    /// The same for linear elements, whose cells are the simplices.
    pub(crate) fn on_simplices(mesh: &Mesh, equation: Equation) -> Result<Self, Error> {
        Self::on_members(mesh, equation, &|group| group.members.clone())
    }

    fn on_members(
        mesh: &Mesh,
        mut equation: Equation,
        members: &dyn Fn(&Group) -> Vec<usize>,
    ) -> Result<Self, Error> {
        if equation.boundaries.is_empty() {
            equation.boundaries.push(Boundary {
                group: GroupId::All,
                condition: Condition::Dirichlet,
                data: None,
            });
        }
        Ok(Self {
            diffusion: Assignment::new(
                mesh,
                members,
                GroupKind::Region,
                equation.diffusion.iter().map(|(group, _)| group),
            )?,
            reaction: Assignment::new(
                mesh,
                members,
                GroupKind::Region,
                equation.reaction.iter().map(|(group, _)| group),
            )?,
            sources: Assignment::new(
                mesh,
                members,
                GroupKind::Region,
                equation.sources.iter().map(|(group, _)| group),
            )?,
            boundaries: Assignment::new(
                mesh,
                members,
                GroupKind::Boundary,
                equation.boundaries.iter().map(|boundary| &boundary.group),
            )?,
            equation,
        })
    }

    /// Whether `k` or `c` is given anywhere.
    pub fn has_coefficients(&self) -> bool {
        !(self.equation.diffusion.is_empty() && self.equation.reaction.is_empty())
    }

    /// Whether `c` or an `α` is given anywhere.
    pub fn has_terms_of_order_zero(&self) -> bool {
        !self.equation.reaction.is_empty() || self.has_robin_terms()
    }

    /// Whether a condition is Robin's.
    pub fn has_robin_terms(&self) -> bool {
        self.boundaries().iter().any(|boundary| matches!(boundary.condition, Condition::Robin(_)))
    }

    /// The conditions.
    pub fn boundaries(&self) -> &[Boundary] {
        &self.equation.boundaries
    }

    pub(crate) fn diffusion(&self, cell: usize) -> Option<Datum<'_>> {
        let (_, function) = &self.equation.diffusion[self.diffusion.of(cell)?];
        Some(Datum {
            function: &**function,
            what: "the diffusion coefficient",
            requirement: Requirement::Positive,
        })
    }

    pub(crate) fn reaction(&self, cell: usize) -> Option<Datum<'_>> {
        let (_, function) = &self.equation.reaction[self.reaction.of(cell)?];
        Some(Datum {
            function: &**function,
            what: "the reaction coefficient",
            requirement: Requirement::NotNegative,
        })
    }

    /// Whether two cells are given different reactions or sources.
    pub(crate) fn has_other_terms(&self, [a, b]: [usize; 2]) -> bool {
        self.reaction.of(a) != self.reaction.of(b) || self.sources.of(a) != self.sources.of(b)
    }

    pub(crate) fn has_sources(&self) -> bool {
        !self.equation.sources.is_empty()
    }

    pub(crate) fn source(&self, cell: usize) -> Option<Datum<'_>> {
        Some(Datum::finite("the source", &*self.equation.sources[self.sources.of(cell)?].1))
    }

    /// The index of the condition on a boundary face of a cell, given as `6 cell + face`.
    pub(crate) fn boundary_index(&self, face: usize) -> Option<usize> {
        self.boundaries.of(face)
    }

    pub(crate) fn is_dirichlet(&self, cell: usize, face: Face) -> bool {
        self.is_dirichlet_on(6 * cell + face.index())
    }

    pub(crate) fn is_dirichlet_on(&self, face: usize) -> bool {
        self.boundary_index(face)
            .is_some_and(|index| matches!(self.boundaries()[index].condition, Condition::Dirichlet))
    }
}

impl std::fmt::Debug for Boundary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Boundary").field("group", &self.group).finish_non_exhaustive()
    }
}

impl Boundary {
    /// The `α` of a Robin condition.
    pub(crate) fn transfer(&self) -> Option<Datum<'_>> {
        let Condition::Robin(function) = &self.condition else { return None };
        Some(Datum {
            function: &**function,
            what: "the Robin coefficient",
            requirement: Requirement::NotNegative,
        })
    }

    pub(crate) fn datum(&self) -> Option<Datum<'_>> {
        Some(Datum::finite("the boundary data", &**self.data.as_ref()?))
    }

    /// The `g` of a condition on the flux.
    pub(crate) fn flux(&self) -> Option<Datum<'_>> {
        self.datum().filter(|_| !matches!(self.condition, Condition::Dirichlet))
    }
}

/// A function, and what its values must be.
#[derive(Clone, Copy)]
pub(crate) struct Datum<'a> {
    function: &'a (dyn Fn(Point) -> f64 + Sync),
    what: &'static str,
    requirement: Requirement,
}

impl<'a> Datum<'a> {
    pub fn finite(what: &'static str, function: &'a (dyn Fn(Point) -> f64 + Sync)) -> Self {
        Self { function, what, requirement: Requirement::Finite }
    }

    pub fn is_signed(self) -> bool {
        self.requirement == Requirement::Finite
    }

    #[inline]
    pub fn at(self, point: impl Into<Point>) -> Result<f64, Error> {
        let (Self { function, what, requirement }, point) = (self, point.into());
        let value = function(point);
        let is_fit = match requirement {
            Requirement::Finite => value.is_finite(),
            Requirement::Positive => (1e-100..=1e100).contains(&value),
            Requirement::NotNegative => (0.0..=1e100).contains(&value),
        };
        if is_fit { Ok(value) } else { Err(Error::Value { what, requirement, value, point }) }
    }
}
