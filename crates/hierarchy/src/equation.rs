//! Coefficients and conditions, as they are given.

use std::sync::Arc;

use crate::datum::{Datum, Function, Term};
use crate::face_table::{FaceData, FaceTable};
use crate::point::Vector;
use crate::{Error, GroupId, Mesh, Point, SymmetricTensor};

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
    /// The value at a point of a mesh.
    #[inline]
    pub(crate) fn at(&self, mesh: &Mesh, point: Vector) -> Result<SymmetricTensor, Error> {
        match self {
            Self::Scalar(function) => {
                Datum::new(Term::Diffusion, function).at(point).map(SymmetricTensor::isotropic)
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
    data: Option<Function>,
    /// What an update has put in the place of `g`, and of `α`.
    pub(crate) values: Option<Arc<FaceTable>>,
    pub(crate) transfers: Option<Arc<FaceTable>>,
}

/// The terms of `-div(k grad u) + c u`, by groups that are not yet looked up.
#[derive(Clone, Default)]
pub struct EquationTerms {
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
    /// A condition with these `data`, or `None` for zero.
    pub fn new(group: GroupId, condition: Condition, data: Option<Function>) -> Self {
        Self { group, condition, data, values: None, transfers: None }
    }

    /// Whether it was given with this name or number.
    pub fn is_set_under(&self, group: &GroupId) -> bool {
        self.group.to_string() == group.to_string()
    }

    /// Replaces its `g`.
    pub fn set_data(&mut self, g: Function) {
        (self.data, self.values) = (Some(g), None);
    }

    pub(crate) fn is_dirichlet(&self) -> bool {
        matches!(self.condition, Condition::Dirichlet)
    }

    /// The function `α` of a Robin condition.
    pub(crate) fn transfer(&self) -> Option<Datum<'_>> {
        let Condition::Robin(function) = &self.condition else { return None };
        Some(Datum::new(Term::Transfer, function))
    }

    /// The function `g`.
    pub(crate) fn datum(&self) -> Option<Datum<'_>> {
        Some(Datum::new(Term::BoundaryData, self.data.as_ref()?))
    }

    /// The function `g` of a condition on the flux.
    pub(crate) fn flux(&self) -> Option<Datum<'_>> {
        self.datum().filter(|_| !self.is_dirichlet())
    }

    /// The `α` that holds for spectral elements, which may be a table.
    pub(crate) fn nodal_transfer(&self) -> Option<FaceData<'_>> {
        self.transfers.as_deref().map(FaceData::Table).or(self.transfer().map(FaceData::Function))
    }

    /// The same for `g`.
    pub(crate) fn nodal_data(&self) -> Option<FaceData<'_>> {
        self.values.as_deref().map(FaceData::Table).or(self.datum().map(FaceData::Function))
    }

    pub(crate) fn nodal_flux(&self) -> Option<FaceData<'_>> {
        self.nodal_data().filter(|_| !self.is_dirichlet())
    }
}

impl SymmetricTensor {
    /// Fails unless it has [`factors`](Self::factors).
    pub(crate) fn checked(
        self,
        mesh: &Mesh,
        point: impl FnOnce() -> Vector,
    ) -> Result<Self, Error> {
        self.factors(mesh)
            .map(|_| self)
            .ok_or_else(|| Error::NotPositiveDefinite { tensor: self, point: point().into() })
    }
}
