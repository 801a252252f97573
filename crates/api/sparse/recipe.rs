//! The choices that the settings leave open.

use super::survey::{self, Survey};
use super::{CoarseMode, CoarseSpace, SparseSolverBuilder};
use crate::cycle::Side;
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

/// The kinds of [`CoarseSpace`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coarse {
    None,
    Unity,
    Aggregation,
    Given,
}

/// One complete method.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Recipe {
    pub schwarz: MatrixSchwarz,
    pub variant: Variant,
    pub local_solver: LocalSolver,
    pub coarse: Coarse,
    /// Whether the one subdomain is the whole matrix of several ranks, which each of them factorises.
    pub is_gathered: bool,
}

impl<T: Double> SparseSolverBuilder<T> {
    pub(super) fn check(&self) -> Result<(), Error> {
        let refuse = |setting: &'static str, reason: &'static str| {
            Err(Error::Inapplicable { setting, reason })
        };
        self.krylov.check()?;
        self.damping.map_or(Ok(()), |factor| crate::smoother::Polynomial::Fixed(factor).check())?;
        match self.chosen_coarse() {
            Some(Coarse::None) if self.coarse_mode.is_some() => {
                refuse("the coarse mode", "there is no coarse space")
            }
            Some(Coarse::None | Coarse::Given) if !self.near_null.is_empty() => {
                refuse("the near-null space", "it serves the coarse spaces unity and aggregation")
            }
            Some(kind) if kind != Coarse::Aggregation && self.cycle.is_some() => {
                refuse("the cycle", "only aggregation has more than two levels")
            }
            kind if self.smoothing_steps.is_some()
                && (kind == Some(Coarse::None)
                    || self.coarse_mode == Some(CoarseMode::Additive)) =>
            {
                refuse("the smoothing steps", "there is no multiplicative coarse correction")
            }
            _ if self
                .energy
                .as_ref()
                .is_some_and(|energy| self.communicator.is_single() && !energy.is_symmetric()) =>
            {
                refuse("the energy matrix", "it is not symmetric")
            }
            _ => Ok(()),
        }
    }

    /// The coarse space to begin with. A near-null space is a hint, and binds no later method.
    fn chosen_coarse(&self) -> Option<Coarse> {
        self.required_coarse().or((!self.near_null.is_empty()).then_some(Coarse::Aggregation))
    }

    /// Whether the settings leave room for a factorisation of the whole.
    pub(super) fn allows_whole_factors(&self) -> bool {
        self.subdomains.is_none() && matches!(self.local_solver, None | Some(LocalSolver::Exact))
    }

    /// The coarse space that is asked for, outright or by a setting that needs one.
    fn required_coarse(&self) -> Option<Coarse> {
        let needs_one =
            self.coarse_mode.is_some() || self.cycle.is_some() || self.smoothing_steps.is_some();
        match &self.coarse {
            Some(CoarseSpace::None) => Some(Coarse::None),
            Some(CoarseSpace::Unity) => Some(Coarse::Unity),
            Some(CoarseSpace::Given(_)) => Some(Coarse::Given),
            Some(CoarseSpace::Aggregation) => Some(Coarse::Aggregation),
            None => needs_one.then_some(Coarse::Aggregation),
        }
    }

    fn has_schwarz_settings(&self) -> bool {
        self.variant.is_some()
            || self.weights.is_some()
            || self.overlap.is_some()
            || self.local_solver.is_some()
            || self.local_matrix.is_some()
    }

    /// Whether the rows may be permuted without changing what a setting means.
    pub(super) fn allows_matching(&self) -> bool {
        self.subdomains.as_ref().is_none_or(|subdomains| {
            matches!(subdomains, Subdomains::Metis(_) | Subdomains::LevelSets(_))
        }) && matches!(self.chosen_coarse(), None | Some(Coarse::None))
            && self.krylov.chosen_method() != Some(Method::Cg)
            && (self.block_size == 1 && self.local_matrix.is_none() && self.energy.is_none())
    }

    /// The methods to try in turn. Each is stronger and dearer than the one before.
    pub(super) fn recipes(
        &self,
        matrix: &DistributedMatrix<T>,
        survey: &Survey,
    ) -> Result<Vec<Recipe>, Error> {
        let (rows, ranks) = (survey.rows, matrix.communicator().size());
        let is_large_and_definite =
            survey.is_symmetric && survey.has_definite_diagonal && rows > SMALL_WITHOUT_MULTIGRID;
        let suits_multigrid = rows > SMALL && (survey.is_elliptic || is_large_and_definite);
        let (chosen, required) = (self.chosen_coarse(), self.required_coarse());
        let may_be_direct = self.subdomains.is_none()
            && !self.has_schwarz_settings()
            && matches!(required, None | Some(Coarse::None));
        let for_sweep = if self.variant.is_some_and(Variant::is_multiplicative) {
            SUBDOMAINS_FOR_A_SWEEP * ranks
        } else {
            4.max(ranks)
        };
        let exact = |overlap: usize, coarse: Coarse| {
            self.recipe(
                Subdomains::Metis(rows.div_ceil(SUBDOMAIN_SIZE).max(for_sweep)),
                overlap,
                LocalSolver::Exact,
                coarse,
            )
        };

        let mut recipes = Vec::new();
        if chosen == Some(Coarse::Aggregation) || chosen.is_none() && suits_multigrid {
            recipes.push(match (self.local_solver, self.variant) {
                (Some(LocalSolver::Exact), _) => exact(1, Coarse::Aggregation),
                (_, None) if self.weights.is_none() => self.recipe(
                    survey::blocks(matrix)?,
                    0,
                    LocalSolver::Ilu(0),
                    Coarse::Aggregation,
                ),
                _ => self.recipe(
                    Subdomains::Metis(for_sweep),
                    1,
                    LocalSolver::Ilu(0),
                    Coarse::Aggregation,
                ),
            });
        }
        if !(may_be_direct && ranks == 1 && rows <= SMALL_WITHOUT_MULTIGRID) {
            recipes.extend([1, 4].map(|overlap| exact(overlap, chosen.unwrap_or(Coarse::None))));
        }
        if self.allows_whole_factors() {
            let coarse = required.unwrap_or(Coarse::None);
            let whole = self.recipe(Subdomains::Metis(1), 0, LocalSolver::Exact, coarse);
            recipes.push(Recipe { is_gathered: ranks > 1, ..whole });
        }
        recipes.dedup();
        Ok(recipes)
    }

    /// These choices, where the settings make none.
    fn recipe(
        &self,
        subdomains: Subdomains,
        overlap: usize,
        local_solver: LocalSolver,
        coarse: Coarse,
    ) -> Recipe {
        let subdomains = self.subdomains.clone().unwrap_or(subdomains);
        let overlap = self.overlap.or((!subdomains.include_overlap()).then_some(overlap));
        let is_added = coarse == Coarse::None || self.coarse_mode == Some(CoarseMode::Additive);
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
            .block_size(self.block_size);
        schwarz = overlap.into_iter().fold(schwarz, MatrixSchwarz::overlap);
        schwarz = self.weights.into_iter().fold(schwarz, MatrixSchwarz::weights);
        Recipe { schwarz, variant, local_solver, coarse, is_gathered: false }
    }

    /// Single precision pays in a multilevel cycle and on a large matrix, and costs no iterations while the eigenvalues,
    /// which reach down to about the `coarsest` diagonal, span few enough orders of magnitude.
    pub(super) fn chosen_precision(
        &self,
        recipe: &Recipe,
        subdomains: usize,
        survey: &Survey,
        coarsest: Option<&Survey>,
    ) -> Precision {
        const WIDEST_SPAN: f64 = 2e5;
        const BEYOND_THE_CACHE: usize = 200_000;
        let needs_linearity =
            self.energy.is_some() || self.krylov.chosen_side() == Some(Side::Left);
        let is_singular = survey.annihilates_constants || !self.null_space.is_empty();
        let least = coarsest.unwrap_or(survey).least_diagonal.min(survey.least_diagonal);
        let is_narrow = survey.is_elliptic && survey.greatest_diagonal <= WIDEST_SPAN * least;
        // Exact solves on one subdomain would finish in one step, were they in double precision.
        let is_bound_by_memory =
            survey.rows > BEYOND_THE_CACHE && survey.is_dominant && subdomains > 1;
        let pays = (recipe.coarse == Coarse::Aggregation && survey.rows > SMALL
            || is_bound_by_memory)
            && is_narrow
            && !needs_linearity
            && !is_singular;
        self.precision.unwrap_or(if pays { Precision::Single } else { Precision::Double })
    }
}
