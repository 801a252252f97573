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
pub(super) enum Recipe {
    /// A Schwarz operator, with the levels below it smoothed by ILU.
    Schwarz(Box<SchwarzRecipe>),
    /// Multigrid with Gauss-Seidel on every level.
    Sweeps(CoarseKind),
    /// By the blocks of a saddle point.
    Fields(Complement),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct SchwarzRecipe {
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

impl Recipe {
    pub fn coarse(&self) -> CoarseKind {
        match self {
            Self::Schwarz(recipe) => recipe.coarse,
            Self::Sweeps(coarse) => *coarse,
            Self::Fields(_) => CoarseKind::None,
        }
    }
}

impl From<SchwarzRecipe> for Recipe {
    fn from(recipe: SchwarzRecipe) -> Self {
        Self::Schwarz(Box::new(recipe))
    }
}
