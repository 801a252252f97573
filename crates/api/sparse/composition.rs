//! Builds the preconditioner that a strategy describes.

use super::strategy::{CoarseKind, SchwarzStrategy, Strategy};
use super::system::SparseSystem;
use super::{CoarseMode, CoarseSpace};
use crate::amg::{
    BlockSmoother, Coarsening, Description, Finest, Hierarchy, LevelStructure, Stacked, Stacking,
};
use crate::hierarchy::NearNullSpace;
use crate::linalg::{
    Analysis, DistributedMatrix, Double, Identity, Migrated, Migration, MixedPrecision, Scalar,
    Scaled, check_sizes,
};
use crate::smoother::{Decomposition, Factorised, Matrices, Polynomial, PostSmoothing, Relaxation};
use crate::{
    Cycle, Error, Level, LocalSolver, Method, Operator, Precision, Preconditioner, Variant,
};

/// All that set-up keeps for matrices of the same pattern.
#[derive(Debug)]
pub(super) struct Symbolic {
    pub strategy: Strategy,
    /// That of a Schwarz strategy.
    decomposition: Option<Decomposition>,
    structure: LevelStructure,
}

/// A preconditioner, and what it is made of.
pub(super) struct Composition<T> {
    pub preconditioner: Box<dyn Preconditioner<T>>,
    pub levels: Vec<Level>,
    pub mended: Vec<usize>,
    pub precision: Precision,
}

/// The Schwarz operator of the finest level.
struct FinestSchwarz<S> {
    schwarz: Box<dyn Preconditioner<S>>,
    mended: Vec<usize>,
}

impl Symbolic {
    pub fn new<T: Double>(
        strategy: Strategy,
        matrix: &DistributedMatrix<T>,
    ) -> Result<Self, Error> {
        let decomposition = match &strategy {
            Strategy::Schwarz(strategy) => Some(strategy.schwarz.decompose(matrix)?),
            Strategy::Sweeps(_) | Strategy::Fields(_) => None,
        };
        Ok(Self { strategy, decomposition, structure: LevelStructure::default() })
    }

    pub fn subdomain_count(&self) -> usize {
        match (&self.strategy, &self.decomposition) {
            (Strategy::Schwarz(strategy), Some(parts)) if !strategy.is_gathered => parts.count(),
            _ => self.structure.subdomain_count(),
        }
    }

    pub fn analysis_count(&self) -> usize {
        self.decomposition.as_ref().map_or(0, Decomposition::analysis_count)
            + self.structure.analysis_count()
    }
}

impl<T: Double> SparseSystem<T> {
    pub fn compose(&self, symbolic: &mut Symbolic) -> Result<Composition<T>, Error> {
        if let Strategy::Fields(complement) = symbolic.strategy {
            return self.by_fields(complement);
        }
        let hierarchy = self.hierarchy(symbolic)?;
        let (coarse, count) = (symbolic.strategy.coarse(), symbolic.subdomain_count());
        let least =
            if coarse == CoarseKind::None { f64::INFINITY } else { hierarchy.least_quotient()? };
        if self.settings.chosen_precision(&symbolic.strategy, count, &self.survey, least)
            == Precision::Double
        {
            return self.compose_in::<T>(symbolic, hierarchy, 1.0);
        }
        let scale = self.survey.scale();
        let Composition { preconditioner, levels, mended, .. } =
            self.compose_in::<T::Single>(symbolic, hierarchy, scale)?;
        let preconditioner = Box::new(
            MixedPrecision::new(preconditioner, scale).communicator(self.matrix.communicator()),
        );
        Ok(Composition { preconditioner, levels, mended, precision: Precision::Single })
    }

    fn modes(&self) -> NearNullSpace<T> {
        let Self { settings, matrix, .. } = self;
        let vectors =
            if settings.near_null.is_empty() { &settings.null_space } else { &settings.near_null };
        NearNullSpace::new(matrix.size(), settings.node_size(), vectors.clone())
    }

    fn hierarchy(&self, symbolic: &mut Symbolic) -> Result<Hierarchy<T>, Error> {
        let (matrix, ranks) = (self.matrix.clone(), self.matrix.communicator());
        let Symbolic { strategy, decomposition, structure } = symbolic;
        let coarsening = match (strategy.coarse(), &self.settings.coarse, decomposition) {
            (_, Some(CoarseSpace::Given(prolongation)), _) => {
                check_sizes(
                    "a column of the prolongation",
                    matrix.size(),
                    &[prolongation.row_count()],
                )?;
                let first = |rank: usize| prolongation.column_count() * rank / ranks.size();
                let own_columns = first(ranks.rank() + 1) - first(ranks.rank());
                let prolongation =
                    DistributedMatrix::new(&ranks, prolongation.clone(), own_columns)?;
                return Ok(Hierarchy::with_given(matrix, prolongation, structure)?);
            }
            (CoarseKind::Unity, _, Some(parts)) => {
                return Ok(Hierarchy::with_given(matrix, parts.unity(&self.modes())?, structure)?);
            }
            (CoarseKind::Aggregation, ..) => Coarsening::Aggregation(self.modes()),
            (CoarseKind::Classical(settings), ..) => {
                Coarsening::classical(matrix.size(), self.settings.node_size(), settings)
            }
            _ => return Ok(Hierarchy::alone(matrix)),
        };
        // What is asked of the finest level needs a smoother there.
        let is_free = matches!(strategy, Strategy::Sweeps(_))
            && self.settings.leaves_levels_open(self.survey.rows);
        Ok(match is_free {
            true => Hierarchy::new(matrix, Some(coarsening), structure)?,
            false => Hierarchy::smoothed(matrix, &coarsening, structure)?,
        })
    }

    fn compose_in<S: Scalar<Double = T>>(
        &self,
        symbolic: &mut Symbolic,
        hierarchy: Hierarchy<T>,
        scale: f64,
    ) -> Result<Composition<S>, Error> {
        let (settings, count) = (&self.settings, symbolic.subdomain_count());
        let Symbolic { strategy, decomposition, structure } = symbolic;
        let is_added =
            settings.coarse_mode == Some(CoarseMode::Additive) || !hierarchy.has_coarser_levels();
        let (finest, smoothing, mended) = match (&*strategy, decomposition) {
            (Strategy::Schwarz(strategy), Some(decomposition)) => {
                let FinestSchwarz { schwarz, mended } =
                    self.schwarz::<S>(strategy, decomposition, scale)?;
                let is_direct = count == 1 && strategy.local_solver == LocalSolver::Exact;
                let method = match is_direct {
                    true => Description::factorised(),
                    false => Description {
                        method: format!("{} ({count})", strategy.schwarz),
                        tasks: decomposition.tasks(),
                    },
                };
                let finest = match is_added {
                    true => Finest::Beside(schwarz, method),
                    false => Finest::Around(schwarz, method, self.sweeps(strategy)),
                };
                (finest, BlockSmoother::Incomplete, mended)
            }
            _ => (
                Finest::Sweeps(settings.smoothing_steps.unwrap_or(1)),
                BlockSmoother::GaussSeidel,
                Vec::new(),
            ),
        };
        let usual = (!matches!(strategy.coarse(), CoarseKind::Classical(_))).then_some(Cycle::W);
        let stacking = Stacking { scale, cycle: settings.cycle.or(usual), smoothing };
        let Stacked { cycle, levels, .. } = stacking.stack(hierarchy, finest, structure)?;
        let damping = settings.damping.filter(|_| is_added).unwrap_or(1.0);
        let levels = levels.into_iter().map(Level::of).collect();
        Ok(Composition {
            preconditioner: Box::new(Scaled::new(cycle, damping)),
            levels,
            mended,
            precision: Precision::Double,
        })
    }

    fn schwarz<S: Scalar<Double = T>>(
        &self,
        strategy: &SchwarzStrategy,
        decomposition: &mut Decomposition,
        scale: f64,
    ) -> Result<FinestSchwarz<S>, Error> {
        let Self { settings, matrix, .. } = self;
        let local = settings
            .local_matrix
            .clone()
            .map(|rows| DistributedMatrix::square(&matrix.communicator(), rows))
            .transpose()?;
        let matrices =
            Matrices { operator: matrix, local: local.as_ref().unwrap_or(matrix), scale };
        if strategy.is_gathered {
            let (ranks, migration) =
                (matrix.communicator(), Migration::merging(matrix.rows(), usize::MAX)?);
            let whole = migration.matrix(matrices.local)?.own_block().rounded(scale);
            let Factorised { solver, shift } = match whole.size() {
                0 => Factorised { solver: Box::new(Identity::new(0)), shift: None },
                _ => LocalSolver::Exact.factorise(&whole, 1, &mut Analysis::default())?,
            };
            let mended = if ranks.all(shift.is_none())? { vec![] } else { vec![0] };
            return Ok(FinestSchwarz {
                schwarz: Box::new(Migrated::new(migration, solver)?),
                mended,
            });
        }
        let schwarz = strategy.schwarz.factorise::<S>(decomposition, &matrices)?;
        Ok(FinestSchwarz { mended: schwarz.mended().to_vec(), schwarz: Box::new(schwarz) })
    }

    /// The sweeps around a multiplicative coarse correction.
    fn sweeps<S: Scalar>(
        &self,
        strategy: &SchwarzStrategy,
    ) -> crate::smoother::RelaxationBuilder<S> {
        let Self { settings, survey, .. } = self;
        let is_cg = match settings.krylov.chosen_method() {
            Some(method) => method == Method::Cg,
            None => {
                survey.is_symmetric
                    && survey.has_definite_diagonal
                    && settings.energy.is_none()
                    && (settings.variant.is_none() || strategy.variant.is_symmetric())
            }
        };
        let is_two_sided =
            is_cg || strategy.coarse.is_multilevel() || settings.smoothing_steps.is_some();
        let counts_overlap_twice =
            strategy.variant == Variant::As && strategy.schwarz.has_overlap();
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
