//! Schwarz operators on the subdomains of a sparse matrix.

mod among_ranks;
mod level_sets;
mod multilevel;
mod overlap;
mod partition;
mod sets;
mod subdomains;

use std::fmt;

use schwarz_mg_linalg::{DistributedMatrix, Preconditioner, Scalar, SparseMatrix};

pub use among_ranks::RankDivision;
pub use subdomains::Subdomains;

use crate::local_solver::Factorised;
use crate::{Decomposition, Error, LocalSolver, Matrices, Schwarz, Variant, Weights};

/// The settings of a [`Schwarz`] operator for a sparse matrix.
///
/// The default is RAS with one layer of overlap and exact local solves.
///
/// ```
/// use schwarz_mg_linalg::{Preconditioner, SparseMatrix};
/// use schwarz_mg_smoother::{MatrixSchwarz, Variant};
///
/// let matrix = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let mut schwarz = MatrixSchwarz::new(2).overlap(0).variant(Variant::Multiplicative).build(&matrix)?;
/// let mut z = [0.0f64; 2];
/// schwarz.apply(&[2.0, 1.0], &mut z)?;
/// assert!((z[1] - 1.0).abs() < 1e-15);
/// # Ok::<(), schwarz_mg_smoother::Error>(())
/// ```
#[doc(alias = "PCASM")]
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct MatrixSchwarz {
    subdomains: Subdomains,
    variant: Variant,
    weights: Option<Weights>,
    overlap: Option<usize>,
    solver: LocalSolver,
    block_size: usize,
}

impl MatrixSchwarz {
    /// The default settings on these subdomains, or on this many.
    pub fn new(subdomains: impl Into<Subdomains>) -> Self {
        Self {
            subdomains: subdomains.into(),
            variant: Variant::Ras,
            weights: None,
            overlap: None,
            solver: LocalSolver::Exact,
            block_size: 1,
        }
    }

    /// Chooses the variant.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    /// Chooses the weights of a [weighted](Variant::is_weighted) variant. The default is those that
    /// are given with the subdomains, or else smooth ones.
    pub fn weights(self, weights: Weights) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Sets the layers of the matrix's graph by which each part of a partition grows.
    pub fn overlap(self, layers: usize) -> Self {
        Self { overlap: Some(layers), ..self }
    }

    /// Chooses the local solver. A singular local matrix is [mended](Schwarz::mended).
    pub fn local_solver(self, solver: LocalSolver) -> Self {
        Self { solver, ..self }
    }

    /// Makes each `size` consecutive unknowns one node, which no subdomain divides.
    pub fn block_size(self, size: usize) -> Self {
        Self { block_size: size, ..self }
    }

    /// Builds the approximate inverse of `matrix`.
    ///
    /// # Errors
    ///
    /// The [`Error`] names a setting or a subdomain that does not fit the matrix, or a factorisation that
    /// failed.
    pub fn build<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<Schwarz<T>, Error> {
        let matrix = DistributedMatrix::whole(matrix.rounded(1.0));
        self.factorise(&mut self.decompose(&matrix)?, &Matrices::of(&matrix, 1.0))
    }

    /// As [`build`](Self::build), with the local solvers that `make` builds from the local matrices.
    ///
    /// # Errors
    ///
    /// Those of [`build`](Self::build), and those of `make`.
    pub fn build_with<T: Scalar, M: Preconditioner<T> + 'static>(
        &self,
        matrix: &SparseMatrix<T>,
        make: impl Fn(SparseMatrix<T>) -> Result<M, schwarz_mg_linalg::Error> + Sync,
    ) -> Result<Schwarz<T>, Error> {
        let matrix = DistributedMatrix::whole(matrix.rounded(1.0));
        self.decompose(&matrix)?.factorise(&Matrices::of(&matrix, 1.0), |local, _| {
            let solver = make(local.rounded(1.0))?;
            schwarz_mg_linalg::check_sizes("a local solver", local.row_count(), &[solver.size()])?;
            Ok(Factorised { solver: Box::new(solver), shift: None })
        })
    }

    fn chosen_weights(&self) -> Weights {
        self.weights.unwrap_or(if matches!(self.subdomains, Subdomains::WeightedSets(_)) {
            Weights::Given
        } else {
            Weights::Smooth
        })
    }
}

#[doc(hidden)]
impl MatrixSchwarz {
    pub fn check(&self, size: usize) -> Result<(), Error> {
        self.solver.check()?;
        Error::unless(
            self.block_size > 0 && size.is_multiple_of(self.block_size),
            "the block size",
            "a divisor of the number of unknowns",
            self.block_size as f64,
        )?;
        if self.weights.is_some() && !self.variant.is_weighted() {
            return Err(Error::Unweighted(self.variant));
        }
        if self.weights == Some(Weights::Given)
            && !matches!(self.subdomains, Subdomains::WeightedSets(_))
        {
            return Err(Error::NoGivenWeights);
        }
        if self.overlap.is_some() && self.subdomains.include_overlap() {
            return Err(Error::OverlapOfSets);
        }
        Ok(())
    }

    pub fn has_overlap(&self) -> bool {
        self.overlap != Some(0)
    }

    /// The work that depends on the pattern alone.
    pub fn decompose<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<Decomposition, Error> {
        matrix.own_block().check_square()?;
        self.check(matrix.own_block().row_count())?;
        let growth = subdomains::Growth {
            block_size: self.block_size,
            layers: self.overlap.unwrap_or(1),
            weights: self.chosen_weights(),
            margin: usize::from(self.variant.is_multiplicative()),
        };
        let (extension, regions) = self.subdomains.regions(matrix, growth)?;
        Ok(Decomposition::new(matrix, extension, regions, self.variant, self.weights)?)
    }

    pub fn factorise<T: Scalar>(
        &self,
        decomposition: &mut Decomposition,
        matrices: &Matrices<'_, T::Double>,
    ) -> Result<Schwarz<T>, Error> {
        decomposition.factorise(matrices, |local, analysis| {
            self.solver.factorise(local, self.block_size, analysis)
        })
    }
}

impl fmt::Display for MatrixSchwarz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.variant, self.subdomains)?;
        if self.variant.is_weighted() {
            write!(f, ", {} weights", self.chosen_weights())?;
        }
        if !self.subdomains.include_overlap() {
            write!(f, ", overlap {}", self.overlap.unwrap_or(1))?;
        }
        let is_blocked = self.block_size > 1 && matches!(self.solver, LocalSolver::Ilu(_));
        write!(f, ", {}{}", if is_blocked { "block " } else { "" }, self.solver)
    }
}
