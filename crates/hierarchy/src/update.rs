//! New coefficients and data for a space that is numbered.

use std::sync::Arc;

use crate::datum::{Datum, Term};
use crate::face_table::FaceTable;
use crate::material::{NodalDiffusion, sample};
use crate::problem_data::DiffusionTable;
use crate::table::{Given, Table};
use crate::{
    Boundary, Condition, Diffusion, Error, Function, GroupId, Space, SymmetricTensor,
    TensorFunction, Values,
};

/// What changes in the equation of a solver that is built. All else stays as it is.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Update {
    diffusion: Option<NewDiffusion>,
    reaction: Option<Values>,
    source: Option<Values>,
    conditions: Vec<NewData>,
}

#[derive(Clone, Debug)]
enum NewDiffusion {
    Scalar(Values),
    Tensor(Values<SymmetricTensor>),
}

#[derive(Clone, Debug)]
struct NewData {
    group: GroupId,
    term: Term,
    values: Values,
}

/// An equation after an update.
pub struct Updated {
    /// The space with its new coefficients, unless the operator stays.
    pub space: Option<Space>,
    /// The conditions with their data.
    pub conditions: Vec<Boundary>,
    /// The source, if it is new.
    pub source: Option<Arc<Table>>,
}

impl Update {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces `k` in all regions.
    pub fn diffusion(self, k: Values) -> Self {
        Self { diffusion: Some(NewDiffusion::Scalar(k)), ..self }
    }

    /// Replaces it by a tensor.
    pub fn diffusion_tensor(self, k: Values<SymmetricTensor>) -> Self {
        Self { diffusion: Some(NewDiffusion::Tensor(k)), ..self }
    }

    /// Replaces `c` in all regions.
    pub fn reaction(self, c: Values) -> Self {
        Self { reaction: Some(c), ..self }
    }

    /// Sets a source that is added to that of every solve, in place of an earlier update's.
    pub fn source(self, f: Values) -> Self {
        Self { source: Some(f), ..self }
    }

    /// Replaces the data `g` of the condition that was set under this name or number. Of an array, only the
    /// values on the group count. A Dirichlet node takes the mean of the group's elements there.
    pub fn boundary_data(mut self, group: impl Into<GroupId>, g: Values) -> Self {
        self.conditions.push(NewData { group: group.into(), term: Term::BoundaryData, values: g });
        self
    }

    /// The same for the `α` of a Robin condition.
    pub fn robin_coefficient(mut self, group: impl Into<GroupId>, alpha: Values) -> Self {
        self.conditions.push(NewData { group: group.into(), term: Term::Transfer, values: alpha });
        self
    }

    /// Carries it out on a `space`, whose `conditions` now have these data.
    #[doc(hidden)]
    pub fn apply(self, space: &Space, conditions: &[Boundary]) -> Result<Updated, Error> {
        let Self { diffusion, reaction, source, conditions: changes } = self;
        let changes_operator = diffusion.is_some()
            || reaction.is_some()
            || changes.iter().any(|it| it.term == Term::Transfer);
        let mut conditions = conditions.to_vec();
        for NewData { group, term, values } in changes {
            let is_it = |it: &Boundary| {
                it.is_set_under(&group)
                    && (term != Term::Transfer || matches!(it.condition, Condition::Robin(_)))
            };
            let index = conditions.iter().position(is_it).ok_or(Error::NoCondition(group))?;
            let boundary = &mut conditions[index];
            match (values.0, term) {
                (Given::Function(alpha), Term::Transfer) => {
                    (boundary.condition, boundary.transfers) = (Condition::Robin(alpha), None)
                }
                (Given::Function(g), _) => boundary.set_data(g),
                (given, _) => {
                    let table = FaceTable::new(space, index, scalars(space, term, Values(given))?)?;
                    *if term == Term::Transfer {
                        &mut boundary.transfers
                    } else {
                        &mut boundary.values
                    } = Some(Arc::new(table));
                }
            }
        }
        let source = source.map(|it| scalars(space, Term::Source, it).map(Arc::new)).transpose()?;
        if !changes_operator {
            return Ok(Updated { space: None, conditions, source });
        }
        let diffusion = diffusion.map(|it| it.table(space)).transpose()?;
        let reaction = reaction.map(|it| scalars(space, Term::Reaction, it)).transpose()?;
        let problem_data =
            space.problem_data().with_tables(diffusion, reaction, conditions.clone());
        Ok(Updated { space: Some(space.with_problem_data(problem_data)), conditions, source })
    }
}

fn scalars(space: &Space, term: Term, values: Values) -> Result<Table, Error> {
    let read =
        |function: &Function, element: usize| sample(space, element, Datum::new(term, function));
    Table::new(space, values, &|value, point| term.checked(value, point.into()), &read)
}

impl NewDiffusion {
    fn table(self, space: &Space) -> Result<DiffusionTable, Error> {
        match self {
            Self::Scalar(values) => {
                scalars(space, Term::Diffusion, values).map(DiffusionTable::Scalars)
            }
            Self::Tensor(values) => {
                let read = |function: &TensorFunction, element: usize| {
                    NodalDiffusion::tensors(space, element, &Diffusion::Tensor(function.clone()))
                };
                let check = |tensor: SymmetricTensor, point| tensor.checked(space.mesh(), || point);
                Table::new(space, values, &check, &read).map(DiffusionTable::Tensors)
            }
        }
    }
}
