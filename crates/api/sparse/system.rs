//! A matrix with its settings, and the iteration that a recipe makes of them.

use std::sync::Arc;

use super::composition::{Composition, Symbolic};
use super::recipe::{Coarse, Recipe};
use super::{SparseSolverBuilder, Survey};
use crate::cycle::{self, KrylovSolver, Side};
use crate::linalg::{
    DistributedMatrix, Double, Energy, FixedRows, Guard, NullSpace, PackedMatrix, check_sizes,
};
use crate::{Error, Level, Operator, Precision, SparseMatrix};

pub(super) struct System<T: Double> {
    pub settings: SparseSolverBuilder<T>,
    pub matrix: Arc<DistributedMatrix<T>>,
    pub survey: Survey,
    /// The rows that only fix a value, if they could sway the choice of method.
    pub fixed: FixedRows<T>,
    /// The system without those rows.
    rest: Option<Box<Self>>,
}

/// What depends on the matrix's values.
pub(super) struct Numeric<T: Double> {
    pub krylov: KrylovSolver<'static, T>,
    pub null_space: Option<NullSpace<T>>,
    pub levels: Vec<Level>,
    pub mended: Vec<usize>,
    pub precision: Precision,
}

impl<T: Double> System<T> {
    pub fn new(settings: SparseSolverBuilder<T>, rows: SparseMatrix<T>) -> Result<Self, Error> {
        settings.check()?;
        let matrix = Arc::new(DistributedMatrix::square(&settings.communicator, rows)?);
        for vector in settings.near_null.iter().chain(&settings.null_space) {
            check_sizes("a null or near-null vector", matrix.size(), &[vector.len()])?;
            cycle::check_finite("a null or near-null vector", vector)?;
        }
        settings.local_matrix.iter().try_for_each(|local| {
            check_sizes("the local matrix", matrix.size(), &[local.size()])
        })?;
        Self::surveyed(settings, matrix)?.with_rest()
    }

    fn surveyed(
        settings: SparseSolverBuilder<T>,
        matrix: Arc<DistributedMatrix<T>>,
    ) -> Result<Self, Error> {
        let survey = Survey::of(&matrix)?;
        Ok(Self { survey, settings, matrix, fixed: FixedRows::default(), rest: None })
    }

    fn with_rest(self) -> Result<Self, Error> {
        if !self.survey.is_swayed_by_fixed_rows() || self.settings.local_matrix.is_some() {
            return Ok(self);
        }
        let fixed = FixedRows::of(&self.matrix);
        let rest = Self::surveyed(self.settings.clone(), Arc::new(self.matrix.without(&fixed)?))?;
        Ok(Self { fixed, rest: Some(Box::new(rest)), ..self })
    }

    /// The methods to try in turn.
    pub fn recipes(&self) -> Result<Vec<Recipe>, Error> {
        let Self { matrix, survey, .. } = self.rest.as_deref().unwrap_or(self);
        self.settings.recipes(matrix, survey)
    }

    /// Only aggregation leaves the fixed rows out. Exact local solves do not mind them.
    fn rest_for(&self, recipe: &Recipe) -> Option<&Self> {
        self.rest.as_deref().filter(|_| recipe.coarse == Coarse::Aggregation)
    }

    pub fn symbolic(&self, recipe: Recipe) -> Result<Symbolic, Error> {
        let matrix = &self.rest_for(&recipe).unwrap_or(self).matrix;
        Symbolic::new(recipe, matrix)
    }

    /// Whether the same rows are fixed, on all ranks.
    pub fn fixes_the_rows_of(&self, other: &Self) -> Result<bool, Error> {
        let [own, others] = [self, other].map(|it| it.fixed.rows().iter().map(|row| row.index));
        Ok(self.matrix.communicator().all(own.eq(others))?)
    }

    fn null_space(&self) -> Result<Option<NullSpace<T>>, Error> {
        let vectors = match &self.settings.null_space[..] {
            [] if self.survey.annihilates_constants => vec![vec![T::one(); self.matrix.size()]],
            [] => return Ok(None),
            given => given.to_vec(),
        };
        let (ranks, mut image) = (self.matrix.communicator(), vec![T::zero(); self.matrix.size()]);
        let null_space = NullSpace::new(&ranks, vectors)?;
        for vector in null_space.basis().iter().filter(|_| !self.settings.null_space.is_empty()) {
            self.matrix.apply(vector, &mut image)?;
            if ranks.norm(&image)? > 1e-8 * self.survey.greatest_diagonal {
                return Err(Error::Inapplicable {
                    setting: "the null space",
                    reason: "the matrix does not annihilate it",
                });
            }
        }
        Ok(Some(null_space))
    }

    pub fn numeric(&self, symbolic: &mut Symbolic) -> Result<Numeric<T>, Error> {
        let (Self { settings, matrix, survey, .. }, rest) = (self, self.rest_for(&symbolic.recipe));
        let Composition { mut preconditioner, levels, mut mended, precision } =
            rest.unwrap_or(self).compose(symbolic)?;
        let mut operator = PackedMatrix::new(matrix, 1.0);
        if let Some(rest) = rest {
            preconditioner = self.fixed.decouple(preconditioner);
            // Once identity rows are met, the iteration no longer sees them or their columns.
            if rest.survey.is_symmetric && matrix.communicator().all(self.fixed.are_exact())? {
                operator = operator.declared_symmetric();
            }
        }
        let null_space = self.null_space()?;
        if let Some(null_space) = &null_space {
            preconditioner =
                Box::new(null_space.clone().deflate(preconditioner, survey.is_symmetric));
            mended.retain(|_| symbolic.subdomain_count() > 1);
        }
        let krylov = settings
            .krylov
            .clone()
            .guard(Guard::Postpones)
            .default_restart(if symbolic.recipe.coarse == Coarse::Aggregation { 30 } else { 300 })
            .basis(if symbolic.recipe.coarse == Coarse::None && precision == Precision::Single {
                cycle::Basis::Rounded
            } else {
                cycle::Basis::Full
            });
        let krylov = match settings.energy.clone() {
            Some(energy) => {
                let energy = Energy(DistributedMatrix::square(&settings.communicator, energy)?);
                if let Some(method) =
                    krylov.chosen_method().filter(|&method| method != crate::Method::Gmres)
                {
                    return Err(
                        cycle::Error::OnlyForGmres { setting: "an energy norm", method }.into()
                    );
                }
                krylov.side(Side::Left).build_with_inner_product(
                    operator,
                    preconditioner,
                    energy,
                )?
            }
            None => krylov.build(operator, preconditioner)?,
        };
        Ok(Numeric { krylov, null_space, levels, mended, precision })
    }
}
