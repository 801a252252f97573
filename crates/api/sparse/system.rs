//! A matrix with its settings, and the iteration that a recipe makes of them.

use std::sync::Arc;

use super::composition::{Composition, Symbolic};
use super::recipe::{Coarse, Recipe};
use super::{SparseSolverBuilder, Survey};
use crate::cycle::{self, KrylovSolver, Side};
use crate::linalg::{
    DistributedMatrix, Double, Energy, FixedRows, FloatingPieces, Guard, Holder, NullSpace,
    PackedMatrix, check_sizes,
};
use crate::{Error, Level, Operator, Precision, Preconditioner};

pub(super) struct System<T: Double> {
    pub settings: SparseSolverBuilder<T>,
    pub matrix: Arc<DistributedMatrix<T>>,
    pub survey: Survey,
    /// The rows that only fix a value, if they could sway the choice of method.
    pub fixed: FixedRows<T>,
    /// Unless a null space is given.
    floating: Option<FloatingPieces<T>>,
    /// The system without those rows, and with those pieces grounded.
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

impl<T: Double> Holder<T> for Numeric<T> {
    fn held(&mut self) -> &mut dyn Preconditioner<T> {
        self.krylov.preconditioner()
    }
}

impl<T: Double> System<T> {
    pub fn new(
        settings: SparseSolverBuilder<T>,
        matrix: DistributedMatrix<T>,
    ) -> Result<Self, Error> {
        settings.check()?;
        let matrix = Arc::new(matrix);
        for vector in settings.near_null.iter().chain(&settings.null_space) {
            check_sizes("a null or near-null vector", matrix.size(), &[vector.len()])?;
            cycle::check_finite("a null or near-null vector", vector)?;
        }
        settings.local_matrix.iter().try_for_each(|local| {
            check_sizes("the local matrix", matrix.size(), &[local.size()])
        })?;
        settings
            .second_field
            .iter()
            .try_for_each(|it| check_sizes("the list of fields", matrix.size(), &[it.len()]))?;
        crate::smoother::MatrixSchwarz::new(1)
            .block_size(settings.node_size())
            .check(matrix.size())?;
        Self::surveyed(settings, matrix)?.with_rest()
    }

    fn surveyed(
        settings: SparseSolverBuilder<T>,
        matrix: Arc<DistributedMatrix<T>>,
    ) -> Result<Self, Error> {
        let survey = Survey::of(&matrix)?;
        Ok(Self {
            survey,
            settings,
            matrix,
            fixed: FixedRows::default(),
            floating: None,
            rest: None,
        })
    }

    fn with_rest(mut self) -> Result<Self, Error> {
        if self.settings.null_space.is_empty() && self.settings.second_field.is_none() {
            self.floating = FloatingPieces::of(&self.matrix)?;
        }
        if self.settings.local_matrix.is_some() {
            return Ok(self);
        }
        let (mut settings, mut rest) = (self.settings.clone(), None);
        if self.survey.is_swayed_by_fixed_rows() {
            self.fixed = FixedRows::of(&self.matrix);
            rest = Some(self.matrix.without(&self.fixed)?);
        }
        if let Some(pieces) = &self.floating {
            rest = Some(pieces.grounded(rest.as_ref().unwrap_or(&self.matrix))?);
            // One grounded row holds a large piece too weakly for single precision.
            settings.precision = settings.precision.or(Some(Precision::Double));
        }
        let rest = rest.map(|matrix| Self::surveyed(settings, Arc::new(matrix))).transpose()?;
        Ok(Self { rest: rest.map(Box::new), ..self })
    }

    /// The methods to try in turn.
    pub fn recipes(&self) -> Result<Vec<Recipe>, Error> {
        let Self { matrix, survey, .. } = self.rest.as_deref().unwrap_or(self);
        self.settings.recipes(matrix, survey)
    }

    /// Only multigrid needs the rest. Exact local solves do not mind fixed rows, and mend singular ones.
    fn rest_for(&self, recipe: &Recipe) -> Option<&Self> {
        self.rest.as_deref().filter(|_| recipe.coarse().is_multilevel())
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
        if self.settings.null_space.is_empty() {
            let ranks = &self.settings.communicator;
            return Ok(self.floating.clone().map(|pieces| NullSpace::of_pieces(ranks, pieces)));
        }
        let (ranks, mut image) = (self.matrix.communicator(), vec![T::zero(); self.matrix.size()]);
        let null_space = NullSpace::new(&ranks, self.settings.null_space.clone())?;
        for vector in null_space.basis() {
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

    /// The preconditioner of the whole system.
    pub fn preconditioner(&self, symbolic: &mut Symbolic) -> Result<Composition<T>, Error> {
        let rest = self.rest_for(&symbolic.recipe);
        let mut composition = rest.unwrap_or(self).compose(symbolic)?;
        if rest.is_some() {
            composition.preconditioner = self.fixed.decouple(composition.preconditioner);
        }
        if let Some(null_space) = self.null_space()? {
            let deflated = null_space.deflate(composition.preconditioner, self.survey.is_symmetric);
            composition.preconditioner = Box::new(deflated);
            composition.mended.retain(|_| symbolic.subdomain_count() > 1);
        }
        Ok(composition)
    }

    pub fn numeric(&self, symbolic: &mut Symbolic) -> Result<Numeric<T>, Error> {
        let Self { settings, matrix, .. } = self;
        let Composition { preconditioner, levels, mended, precision } =
            self.preconditioner(symbolic)?;
        let (null_space, mut operator) = (self.null_space()?, PackedMatrix::new(matrix, 1.0));
        // Once identity rows are met, the iteration no longer sees them or their columns.
        if self.rest_for(&symbolic.recipe).is_some_and(|rest| rest.survey.is_symmetric)
            && matrix.communicator().all(self.fixed.are_exact())?
        {
            operator = operator.declared_symmetric();
        }
        let is_long = matches!(symbolic.recipe.coarse(), Coarse::None | Coarse::Classical(_));
        let restart = match &symbolic.recipe {
            Recipe::Fields(_) => 100,
            recipe if recipe.coarse().is_multilevel() => 30,
            _ => 300,
        };
        let krylov =
            settings.krylov.clone().guard(Guard::Postpones).default_restart(restart).basis(
                if is_long && precision == Precision::Single {
                    cycle::Basis::Rounded
                } else {
                    cycle::Basis::Full
                },
            );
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
