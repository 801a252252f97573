//! The solvers of the problems on patches and subdomains.

use std::fmt;

use schwarz_mg_linalg::{Analysis, BlockIlu, Direct, Ilu, Preconditioner, Scalar, SparseMatrix};

use crate::Error;

/// The fractions of each row's largest entry that are added to the diagonal of a singular matrix,
/// in turn. Incomplete factors need more than exact ones to be stable.
const EXACT_SHIFTS: &[f64] = &[1e-6, 1e-3, 1.0, 1e3];
const INCOMPLETE_SHIFTS: &[f64] = &[1e-2, 1e-1, 1.0, 1e3];

/// How the problem on a patch or a subdomain is solved.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LocalSolver {
    /// For spectral elements only: by fast diagonalisation on a box with the element's mean
    /// lengths, at the cost of about two products with the operator. Halo nodes across edges and
    /// corners are left out.
    /// See Lynch, Rice and Thomas (1964), and Lottes and Fischer (2005).
    #[doc(alias("FDM", "fast_diagonalization"))]
    Diagonalised,
    /// By sparse Cholesky where the local matrix is symmetric positive definite, and otherwise by
    /// sparse LU with pivoting. It fits anything, but takes the most time and memory.
    #[doc(alias("LU", "Cholesky"))]
    Exact,
    /// By ILU with this level of fill, in blocks if a node has several unknowns.
    /// See Meijerink and van der Vorst (1977).
    Ilu(usize),
    /// By ILU with a threshold. It is not symmetric.
    /// See Saad (1994).
    Ilut {
        /// Entries below this fraction of their row's largest are dropped.
        tolerance: f64,
        /// Each triangle keeps at most this many more entries in a row than the matrix has.
        fill: usize,
    },
}

/// A solver, and the shift that its matrix needed.
pub struct Factorised<T> {
    /// The solver.
    pub solver: Box<dyn Preconditioner<T>>,
    /// The fraction of each row's largest entry that was added to the diagonal.
    pub shift: Option<f64>,
}

impl LocalSolver {
    /// ILUT with a tolerance of `1e-4` and a fill of 20.
    pub const ILUT: Self = Self::Ilut { tolerance: 1e-4, fill: 20 };

    /// Factorises `matrix`, or the least shift of it that is not singular.
    #[doc(hidden)]
    pub fn factorise<T: Scalar>(
        self,
        matrix: &SparseMatrix<T::Double>,
        block_size: usize,
        analysis: &mut Analysis,
    ) -> Result<Factorised<T>, schwarz_mg_linalg::Error> {
        let mut shifts =
            if self == Self::Exact { EXACT_SHIFTS } else { INCOMPLETE_SHIFTS }.iter().copied();
        let (mut shift, mut outcome) = (None, self.attempt(matrix, block_size, analysis));
        while let (Err(schwarz_mg_linalg::Error::Singular), Some(next)) = (&outcome, shifts.next())
        {
            (shift, outcome) =
                (Some(next), self.attempt(&matrix.shifted(next), block_size, analysis));
        }
        Ok(Factorised { solver: outcome?, shift })
    }

    fn attempt<T: Scalar>(
        self,
        matrix: &SparseMatrix<T::Double>,
        block_size: usize,
        analysis: &mut Analysis,
    ) -> Result<Box<dyn Preconditioner<T>>, schwarz_mg_linalg::Error> {
        Ok(match self {
            Self::Diagonalised | Self::Exact => Box::new(Direct::with_analysis(matrix, analysis)?),
            Self::Ilu(level) if block_size > 1 => {
                Box::new(BlockIlu::with_level(matrix, block_size, level, analysis)?)
            }
            Self::Ilu(level) => Box::new(Ilu::with_level(matrix, level, analysis)?),
            Self::Ilut { tolerance, fill } => {
                Box::new(Ilu::with_threshold(matrix, tolerance, fill)?)
            }
        })
    }

    /// Checks that the solver suits an assembled matrix.
    #[doc(hidden)]
    pub fn check(self) -> Result<(), Error> {
        match self {
            Self::Diagonalised => Err(Error::NotDiagonalisable),
            Self::Ilut { tolerance, .. } => Error::unless(
                (0.0..1.0).contains(&tolerance),
                "the tolerance of ILUT",
                "at least 0 and below 1",
                tolerance,
            ),
            Self::Exact | Self::Ilu(_) => Ok(()),
        }
    }
}

impl fmt::Display for LocalSolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Diagonalised => f.write_str("diagonalised"),
            Self::Exact => f.write_str("exact solves"),
            Self::Ilu(level) => write!(f, "ILU({level})"),
            Self::Ilut { tolerance, fill } => write!(f, "ILUT({tolerance:e}, {fill})"),
        }
    }
}
