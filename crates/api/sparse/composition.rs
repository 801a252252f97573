//! Builds the preconditioner that a recipe describes.

use std::sync::Arc;

use super::recipe::{Coarse, Recipe};
use super::system::System;
use super::{CoarseMode, CoarseSpace, Survey};
use crate::aggregation::{Coarsening, Hierarchy, Kept, Stacking, built_in_cycle};
use crate::cycle::Additive;
use crate::hierarchy::{CoarseFunctions, Modes};
use crate::linalg::{
    Analysis, DistributedMatrix, Double, MixedPrecision, PackedMatrix, Replicated, Scalar, Scaled,
    check_sizes,
};
use crate::smoother::{Decomposition, Factorised, Matrices, Polynomial, PostSmoothing, Relaxation};
use crate::{
    Cycle, Error, Level, LocalSolver, Method, Operator, Precision, Preconditioner, Variant,
};

/// All that set-up keeps for matrices of the same pattern.
#[derive(Debug)]
pub(super) struct Symbolic {
    pub recipe: Recipe,
    pub decomposition: Decomposition,
    pub kept: Kept,
}

/// A preconditioner, and what it is made of.
pub(super) struct Composition<T> {
    pub preconditioner: Box<dyn Preconditioner<T>>,
    pub levels: Vec<Level>,
    pub mended: Vec<usize>,
    pub precision: Precision,
}

struct CoarseLevels<T> {
    functions: CoarseFunctions<T>,
    hierarchy: Hierarchy<T>,
}

impl Symbolic {
    pub fn new<T: Double>(recipe: Recipe, matrix: &DistributedMatrix<T>) -> Result<Self, Error> {
        Ok(Self { decomposition: recipe.schwarz.decompose(matrix)?, recipe, kept: Kept::default() })
    }

    pub fn subdomain_count(&self) -> usize {
        if self.recipe.is_gathered { 1 } else { self.decomposition.count() }
    }
}

impl<T: Double> System<T> {
    pub fn compose(&self, symbolic: &mut Symbolic) -> Result<Composition<T>, Error> {
        let coarse = self.coarse_levels(symbolic)?;
        let coarsest =
            coarse.as_ref().map(|coarse| Survey::of(coarse.hierarchy.coarsest())).transpose()?;
        if self.settings.chosen_precision(
            &symbolic.recipe,
            symbolic.subdomain_count(),
            &self.survey,
            coarsest.as_ref(),
        ) == Precision::Double
        {
            return self.compose_in::<T>(symbolic, coarse, 1.0);
        }
        let scale = self.survey.scale();
        let Composition { preconditioner, levels, mended, .. } =
            self.compose_in::<T::Single>(symbolic, coarse, scale)?;
        let preconditioner = Box::new(
            MixedPrecision::new(preconditioner, scale).communicator(self.matrix.communicator()),
        );
        Ok(Composition { preconditioner, levels, mended, precision: Precision::Single })
    }

    fn modes(&self) -> Modes<T> {
        let Self { settings, matrix, .. } = self;
        let vectors =
            if settings.near_null.is_empty() { &settings.null_space } else { &settings.near_null };
        Modes::new(matrix.size(), settings.block_size, vectors.clone())
    }

    fn coarse_levels(&self, symbolic: &mut Symbolic) -> Result<Option<CoarseLevels<T>>, Error> {
        let (matrix, ranks) = (&self.matrix, self.matrix.communicator());
        let (prolongation, modes) = match (symbolic.recipe.coarse, &self.settings.coarse) {
            (_, Some(CoarseSpace::Given(prolongation))) => {
                check_sizes(
                    "a column of the prolongation",
                    matrix.size(),
                    &[prolongation.row_count()],
                )?;
                let first = |rank: usize| prolongation.column_count() * rank / ranks.size();
                let own_columns = first(ranks.rank() + 1) - first(ranks.rank());
                (DistributedMatrix::new(&ranks, prolongation.clone(), own_columns)?, None)
            }
            (Coarse::Unity, _) => (symbolic.decomposition.unity(&self.modes())?, None),
            (Coarse::Aggregation, _) => match symbolic.kept.coarsen(matrix, &self.modes())? {
                Some(Coarsening { prolongation, modes }) => (prolongation, Some(modes)),
                None => return Ok(None),
            },
            (Coarse::None | Coarse::Given, _) => return Ok(None),
        };
        let (functions, coarse) = CoarseFunctions::with_galerkin(prolongation, matrix, &[])?;
        let hierarchy = Hierarchy::new(Arc::new(coarse), modes, symbolic.kept.next())?;
        Ok(Some(CoarseLevels { functions, hierarchy }))
    }

    fn compose_in<S: Scalar<Double = T>>(
        &self,
        symbolic: &mut Symbolic,
        coarse: Option<CoarseLevels<T>>,
        scale: f64,
    ) -> Result<Composition<S>, Error> {
        let count = symbolic.subdomain_count();
        let (Self { settings, matrix, survey, .. }, Symbolic { recipe, decomposition, kept }) =
            (self, symbolic);
        let local = settings
            .local_matrix
            .clone()
            .map(|rows| DistributedMatrix::square(&matrix.communicator(), rows))
            .transpose()?;
        let matrices =
            Matrices { operator: matrix, local: local.as_ref().unwrap_or(matrix), scale };
        let (schwarz, mended): (Box<dyn Preconditioner<S>>, _) = if recipe.is_gathered {
            let whole = matrices.local.gathered()?.rounded(scale);
            let Factorised { solver, shift } =
                LocalSolver::Exact.factorise(&whole, 1, &mut Analysis::default())?;
            (Box::new(Replicated::new(matrix.rows(), solver)), shift.map_or(vec![], |_| vec![0]))
        } else {
            let schwarz = recipe.schwarz.factorise::<S>(decomposition, &matrices)?;
            let mended = schwarz.mended().to_vec();
            (Box::new(schwarz), mended)
        };
        let is_direct = count == 1 && recipe.local_solver == LocalSolver::Exact;
        let method =
            if is_direct { "factorised".into() } else { format!("{} ({count})", recipe.schwarz) };
        let mut levels = vec![Level::algebraic(survey.rows, method)];
        let (cycle, damping) =
            (settings.cycle.unwrap_or(Cycle::W), settings.damping.unwrap_or(1.0));
        let builder = built_in_cycle(cycle);

        let preconditioner: Box<dyn Preconditioner<S>> = match coarse {
            None => Box::new(Scaled::new(schwarz, damping)),
            Some(CoarseLevels { functions, hierarchy })
                if settings.coarse_mode == Some(CoarseMode::Additive) =>
            {
                levels[0].method += "; the coarse correction is added";
                let below = hierarchy.stack(
                    builder,
                    kept.next(),
                    &mut Stacking { scale, cycle, levels: &mut levels },
                )?;
                Box::new(Scaled::new(Additive::new(schwarz, functions.transfer(), below)?, damping))
            }
            Some(CoarseLevels { functions, hierarchy }) => {
                let operator = PackedMatrix::<S>::new(matrix, scale);
                let relaxation = self.sweeps(recipe).build(&operator, schwarz)?;
                levels[0].method += &format!("; {relaxation}");
                let builder = builder.level(operator, relaxation, functions.transfer::<S>());

                Box::new(hierarchy.stack(
                    builder,
                    kept.next(),
                    &mut Stacking { scale, cycle, levels: &mut levels },
                )?)
            }
        };
        Ok(Composition { preconditioner, levels, mended, precision: Precision::Double })
    }

    /// The sweeps around a multiplicative coarse correction.
    fn sweeps<S: Scalar>(&self, recipe: &Recipe) -> crate::smoother::RelaxationBuilder<S> {
        let Self { settings, survey, .. } = self;
        let is_cg = match settings.krylov.chosen_method() {
            Some(method) => method == Method::Cg,
            None => {
                survey.is_symmetric
                    && survey.has_definite_diagonal
                    && settings.energy.is_none()
                    && (settings.variant.is_none() || recipe.variant.is_symmetric())
            }
        };
        let is_two_sided =
            is_cg || recipe.coarse == Coarse::Aggregation || settings.smoothing_steps.is_some();
        let counts_overlap_twice = recipe.variant == Variant::As && recipe.schwarz.has_overlap();
        let polynomial = match settings.damping {
            Some(factor) => Polynomial::Fixed(factor),
            None if is_two_sided && (counts_overlap_twice || !survey.is_dominant) => {
                Polynomial::Damped
            }
            None => Polynomial::Fixed(1.0),
        };
        let steps = settings.smoothing_steps.unwrap_or(1);
        Relaxation::builder()
            .steps(steps)
            .steps_after(if is_two_sided { steps } else { 0 })
            .polynomial(polynomial)
            .post_smoothing(if is_cg { PostSmoothing::Adjoint } else { PostSmoothing::Same })
    }
}
