//! What the settings ask for, forbid and leave open.

use super::strategy::CoarseKind;
use super::{CoarseMode, CoarseSpace, SparseSolverBuilder};
use crate::cycle::Side;
use crate::hierarchy::Classical;
use crate::linalg::Double;
use crate::{Error, LocalSolver, Method, Operator, Precision, Subdomains};

/// More are refused where the Schwarz smoother is built.
const MOST_SWEEPS: usize = 100;

impl<T: Double> SparseSolverBuilder<T> {
    pub(super) fn check(&self) -> Result<(), Error> {
        let refuse = |setting: &'static str, reason: &'static str| {
            Err(Error::Inapplicable { setting, reason })
        };
        self.krylov.check()?;
        self.damping.map_or(Ok(()), |factor| crate::smoother::Polynomial::Fixed(factor).check())?;
        match self.chosen_coarse() {
            Some(CoarseKind::None) if self.coarse_mode.is_some() => {
                refuse("the coarse mode", "there is no coarse space")
            }
            _ if self.second_field.is_some() && !self.allows_fields() => refuse(
                "the fields",
                "each gets a method of its own, so only the precision and the iteration can be set",
            ),
            Some(CoarseKind::None | CoarseKind::Given | CoarseKind::Classical(_))
                if !self.near_null.is_empty() =>
            {
                refuse("the near-null space", "it serves the coarse spaces unity and aggregation")
            }
            Some(kind) if !kind.is_multilevel() && self.cycle.is_some() => refuse(
                "the cycle",
                "only aggregation and classical coarsening have more than two levels",
            ),
            kind if self.smoothing_steps.is_some()
                && (kind == Some(CoarseKind::None)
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
    pub(super) fn chosen_coarse(&self) -> Option<CoarseKind> {
        self.required_coarse().or((!self.near_null.is_empty()).then_some(CoarseKind::Aggregation))
    }

    /// Whether the settings leave room for a factorisation of the whole.
    pub(super) fn allows_whole_factors(&self) -> bool {
        self.subdomains.is_none() && matches!(self.local_solver, None | Some(LocalSolver::Exact))
    }

    /// The coarse space that is asked for, outright or by a setting that needs one.
    pub(super) fn required_coarse(&self) -> Option<CoarseKind> {
        let needs_one =
            self.coarse_mode.is_some() || self.cycle.is_some() || self.smoothing_steps.is_some();
        match &self.coarse {
            Some(CoarseSpace::None) => Some(CoarseKind::None),
            Some(CoarseSpace::Unity) => Some(CoarseKind::Unity),
            Some(CoarseSpace::Given(_)) => Some(CoarseKind::Given),
            Some(CoarseSpace::Aggregation) => Some(CoarseKind::Aggregation),
            Some(CoarseSpace::Classical) => Some(CoarseKind::Classical(Classical::WIDE)),
            None => needs_one.then_some(CoarseKind::Aggregation),
        }
    }

    pub(super) fn has_schwarz_settings(&self) -> bool {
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
        }) && matches!(self.chosen_coarse(), None | Some(CoarseKind::None))
            && self.second_field.is_none()
            && self.krylov.chosen_method() != Some(Method::Cg)
            && (self.node_size() == 1 && self.local_matrix.is_none() && self.energy.is_none())
    }

    /// Whether the finest level's smoother is left to the solver.
    pub(super) fn allows_sweeps(&self) -> bool {
        !self.has_schwarz_settings()
            && self.subdomains.is_none()
            && self.damping.is_none()
            && self.coarse_mode != Some(CoarseMode::Additive)
            && self.smoothing_steps.is_none_or(|count| (1..=MOST_SWEEPS).contains(&count))
            && self.chosen_coarse().is_none_or(CoarseKind::is_multilevel)
    }

    /// Whether no setting depends on the order of the unknowns.
    pub(super) fn allows_renumbering(&self, rows: usize) -> bool {
        self.allows_sweeps() && self.node_size() > 0 && rows.is_multiple_of(self.node_size())
    }

    pub(super) fn allows_fields(&self) -> bool {
        self.allows_sweeps()
            && self.chosen_coarse().is_none()
            && self.block_size.is_none()
            && self.krylov.chosen_method() != Some(Method::Cg)
    }

    /// The precision that is asked for, outright or by an iteration that needs a fixed linear map.
    pub(super) fn required_precision(&self) -> Option<Precision> {
        let needs_linearity =
            self.energy.is_some() || self.krylov.chosen_side() == Some(Side::Left);
        self.precision.or(needs_linearity.then_some(Precision::Double))
    }
}
