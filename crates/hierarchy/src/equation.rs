//! Coefficients and conditions, as they are given.

use std::sync::Arc;

use crate::point::Vector;
use crate::{Error, GroupId, Mesh, Point, Requirement, SymmetricTensor};

/// A function of position.
pub type Function = Arc<dyn Fn(Point) -> f64 + Send + Sync>;

/// One whose values are tensors.
pub type TensorFunction = Arc<dyn Fn(Point) -> SymmetricTensor + Send + Sync>;

/// The coefficient `k`.
#[derive(Clone)]
pub enum Diffusion {
    /// The same in all directions.
    Scalar(Function),
    /// Any other.
    Tensor(TensorFunction),
}

impl Diffusion {
    pub(crate) fn datum(function: &Function) -> Datum<'_> {
        Datum::new("the diffusion coefficient", Requirement::Positive, function)
    }

    /// The value at a point of a mesh.
    #[inline]
    pub(crate) fn at(&self, mesh: &Mesh, point: Vector) -> Result<SymmetricTensor, Error> {
        match self {
            Self::Scalar(function) => {
                Self::datum(function).at(point).map(SymmetricTensor::isotropic)
            }
            Self::Tensor(function) => function(point.into()).checked(mesh, || point),
        }
    }
}

/// What is prescribed on a group, with `k` the diffusion and `g` the data. Inside the mesh, `k ∂u/∂n` is the
/// sum over both sides.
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
    pub diffusion: Vec<(GroupId, Diffusion)>,
    /// `c`, which is 0 where none is given.
    pub reaction: Vec<(GroupId, Function)>,
    /// What is added to the source of every solve.
    pub sources: Vec<(GroupId, Function)>,
    /// With none, `u = 0` on the whole boundary. Otherwise the rest has no flux.
    pub boundaries: Vec<Boundary>,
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
        Some(Datum::new("the Robin coefficient", Requirement::NotNegative, function))
    }

    pub(crate) fn is_dirichlet(&self) -> bool {
        matches!(self.condition, Condition::Dirichlet)
    }

    pub(crate) fn datum(&self) -> Option<Datum<'_>> {
        Some(Datum::finite("the boundary data", &**self.data.as_ref()?))
    }

    /// The `g` of a condition on the flux.
    pub(crate) fn flux(&self) -> Option<Datum<'_>> {
        self.datum().filter(|_| !self.is_dirichlet())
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
    pub fn new(what: &'static str, requirement: Requirement, function: &'a Function) -> Self {
        Self { function: &**function, what, requirement }
    }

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
