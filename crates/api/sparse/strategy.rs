//! Complete descriptions of a method.

use crate::hierarchy::Classical;
use crate::smoother::MatrixSchwarz;
use crate::{LocalSolver, Variant};

/// The kinds of [`CoarseSpace`](crate::CoarseSpace).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CoarseKind {
    None,
    Unity,
    Aggregation,
    Classical(Classical),
    Given,
}

impl CoarseKind {
    pub fn is_multilevel(self) -> bool {
        matches!(self, Self::Aggregation | Self::Classical(_))
    }
}

/// One complete method.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Strategy {
    /// A Schwarz operator, with the levels below it smoothed by ILU.
    Schwarz(Box<SchwarzStrategy>),
    /// Multigrid with Gauss-Seidel on every level.
    Sweeps(CoarseKind),
    /// By the blocks of a saddle point.
    Fields(Complement),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct SchwarzStrategy {
    pub schwarz: MatrixSchwarz,
    pub variant: Variant,
    pub local_solver: LocalSolver,
    pub coarse: CoarseKind,
    /// Whether the one subdomain is the whole matrix of several ranks, which one of them factorises.
    pub is_gathered: bool,
}

/// How much of the approximate Schur complement is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Complement {
    /// It is like a mass matrix where the first field is elliptic, as in Stokes's problem.
    Diagonal,
    /// It is elliptic where the first field is like a mass matrix, as in Darcy's.
    Whole,
}

impl Strategy {
    pub fn coarse(&self) -> CoarseKind {
        match self {
            Self::Schwarz(strategy) => strategy.coarse,
            Self::Sweeps(coarse) => *coarse,
            Self::Fields(_) => CoarseKind::None,
        }
    }
}

impl From<SchwarzStrategy> for Strategy {
    fn from(strategy: SchwarzStrategy) -> Self {
        Self::Schwarz(Box::new(strategy))
    }
}
