//! The choices that the settings leave open.

use super::strategy::{CoarseKind, Complement, SchwarzStrategy, Strategy};
use super::{CoarseMode, CoarseSpace, SparseSolverBuilder, Survey};
use crate::amg::{self, Couplings};
use crate::hierarchy::Classical;
use crate::linalg::{DistributedMatrix, Double};
use crate::smoother::MatrixSchwarz;
use crate::{Error, LocalSolver, Method, Operator, Precision, Subdomains, Variant};

/// Up to this size a factorisation beats any iteration.
const SMALL: usize = 3000;
/// The same where multigrid is not expected to work.
const SMALL_WITHOUT_MULTIGRID: usize = 20_000;
/// The unknowns of a subdomain that is solved exactly.
const SUBDOMAIN_SIZE: usize = 16_000;
/// A multiplicative sweep has few colours, and each rank should have work in most of them.
const SUBDOMAINS_FOR_A_SWEEP: usize = 16;

impl<T: Double> SparseSolverBuilder<T> {
    /// Whether the finest level may be eliminated in place of being smoothed.
    pub(super) fn leaves_levels_open(&self, rows: usize) -> bool {
        self.smoothing_steps.is_none() && rows > amg::SMALL_ENOUGH_TO_GATHER
    }

    pub(super) fn may_find_fields(&self, rows: usize) -> bool {
        self.second_field.is_none() && self.allows_fields() && rows > SMALL_WITHOUT_MULTIGRID
    }

    pub(super) fn may_find_nodes(&self, rows: usize) -> bool {
        self.block_size.is_none()
            && self.second_field.is_none()
            && self.allows_sweeps()
            && rows > SMALL
    }

    /// The coarsenings to try with Gauss-Seidel. Only aggregation can hold other modes than a constant.
    fn coarsenings(&self, matrix: &DistributedMatrix<T>) -> Result<Vec<CoarseKind>, Error> {
        let is_scalar =
            self.node_size() == 1 && self.near_null.is_empty() && self.null_space.is_empty();
        let is_asked_for = self.coarse == Some(CoarseSpace::Classical);
        if !(is_asked_for || self.coarse.is_none() && is_scalar && !T::IS_COMPLEX) {
            return Ok(vec![CoarseKind::Aggregation]);
        }
        let [aggressive, narrow, wide] =
            [Classical::AGGRESSIVE, Classical::NARROW, Classical::WIDE].map(CoarseKind::Classical);
        Ok(match Couplings::of(matrix)? {
            Couplings::Even if !is_asked_for => vec![CoarseKind::Aggregation, wide],
            Couplings::Even | Couplings::Signed => vec![aggressive, wide],
            Couplings::Uneven => vec![narrow],
            Couplings::Convective => vec![CoarseKind::Classical(Classical::SAMPLED)],
        })
    }

    /// The methods to try in turn. Each is stronger and dearer than the one before.
    pub(super) fn strategies(
        &self,
        matrix: &DistributedMatrix<T>,
        survey: &Survey,
    ) -> Result<Vec<Strategy>, Error> {
        let (rows, ranks) = (survey.rows, matrix.communicator().size());
        let is_large_and_definite =
            survey.is_symmetric && survey.has_definite_diagonal && rows > SMALL_WITHOUT_MULTIGRID;
        let suits_multigrid = rows > SMALL && (survey.is_elliptic || is_large_and_definite);
        let (chosen, required) = (self.chosen_coarse(), self.required_coarse());
        let may_be_direct = self.subdomains.is_none()
            && !self.has_schwarz_settings()
            && matches!(required, None | Some(CoarseKind::None));
        let for_sweep = if self.variant.is_some_and(Variant::is_multiplicative) {
            SUBDOMAINS_FOR_A_SWEEP * ranks
        } else {
            4.max(ranks)
        };
        let exact = |overlap: usize, coarse: CoarseKind| {
            self.strategy(
                Subdomains::Metis(rows.div_ceil(SUBDOMAIN_SIZE).max(for_sweep)),
                overlap,
                LocalSolver::Exact,
                coarse,
            )
        };

        let mut strategies = Vec::new();
        if self.second_field.is_some() {
            let mut both = [Complement::Diagonal, Complement::Whole];
            both.rotate_left(usize::from(amg::has_great_row_sums(
                matrix,
                self.second_field.as_deref().unwrap_or_default(),
            )?));
            strategies.extend(both.map(Strategy::Fields));
        } else if chosen.map_or(suits_multigrid, CoarseKind::is_multilevel) {
            if self.allows_sweeps() {
                strategies.extend(self.coarsenings(matrix)?.into_iter().map(Strategy::Sweeps));
            }
            let coarse = chosen.unwrap_or(CoarseKind::Aggregation);
            let incomplete = |parts: Subdomains, overlap: usize| {
                self.strategy(parts, overlap, LocalSolver::Ilu(0), coarse)
            };
            strategies.push(Strategy::from(match (self.local_solver, self.variant) {
                (Some(LocalSolver::Exact), _) => exact(1, coarse),
                (_, None) if self.weights.is_none() => incomplete(amg::blocks(matrix)?, 0),
                _ => incomplete(Subdomains::Metis(for_sweep), 1),
            }));
        }
        if !(may_be_direct && ranks == 1 && rows <= SMALL_WITHOUT_MULTIGRID) {
            strategies.extend(
                [1, 4].map(|overlap| exact(overlap, chosen.unwrap_or(CoarseKind::None)).into()),
            );
        }
        if self.allows_whole_factors() {
            let coarse = required.unwrap_or(CoarseKind::None);
            let whole = self.strategy(Subdomains::Metis(1), 0, LocalSolver::Exact, coarse);
            strategies.push(SchwarzStrategy { is_gathered: ranks > 1, ..whole }.into());
        }
        strategies.dedup();
        Ok(strategies)
    }

    /// These choices, where the settings make none.
    fn strategy(
        &self,
        subdomains: Subdomains,
        overlap: usize,
        local_solver: LocalSolver,
        coarse: CoarseKind,
    ) -> SchwarzStrategy {
        let subdomains = self.subdomains.clone().unwrap_or(subdomains);
        let overlap = self.overlap.or((!subdomains.include_overlap()).then_some(overlap));
        let is_added = coarse == CoarseKind::None || self.coarse_mode == Some(CoarseMode::Additive);
        let must_be_symmetric = is_added && self.krylov.chosen_method() == Some(Method::Cg);
        let variant =
            self.variant.unwrap_or(match (self.weights, must_be_symmetric || overlap == Some(0)) {
                (Some(_), true) => Variant::Wrash,
                (Some(_), false) => Variant::Wras,
                (None, true) => Variant::As,
                (None, false) => Variant::Ras,
            });
        let local_solver = self.local_solver.unwrap_or(local_solver);
        let mut schwarz = MatrixSchwarz::new(subdomains)
            .variant(variant)
            .local_solver(local_solver)
            .block_size(self.node_size());
        if let Some(overlap) = overlap {
            schwarz = schwarz.overlap(overlap);
        }
        if let Some(weights) = self.weights {
            schwarz = schwarz.weights(weights);
        }
        SchwarzStrategy { schwarz, variant, local_solver, coarse, is_gathered: false }
    }

    /// Single precision pays in a multilevel cycle and on a large matrix. It costs no iterations while the
    /// eigenvalues that are smoothed, down to the `least`, span few enough orders of magnitude.
    pub(super) fn chosen_precision(
        &self,
        strategy: &Strategy,
        subdomains: usize,
        survey: &Survey,
        least: f64,
    ) -> Precision {
        const WIDEST_SPAN: f64 = 2e5;
        const BEYOND_THE_CACHE: usize = 200_000;
        let is_singular = survey.annihilates_constants || !self.null_space.is_empty();
        let least = least.min(survey.least_diagonal);
        let is_definite = matches!(strategy, Strategy::Sweeps(_))
            && survey.is_symmetric
            && survey.has_definite_diagonal;
        let is_narrow =
            (survey.is_elliptic || is_definite) && survey.greatest_diagonal <= WIDEST_SPAN * least;
        // Exact solves on one subdomain would finish in one step, were they in double precision.
        let is_bound_by_memory =
            survey.rows > BEYOND_THE_CACHE && survey.is_dominant && subdomains > 1;
        let pays = (strategy.coarse().is_multilevel() && survey.rows > SMALL || is_bound_by_memory)
            && is_narrow
            && !is_singular;
        self.required_precision().unwrap_or(if pays {
            Precision::Single
        } else {
            Precision::Double
        })
    }
}
