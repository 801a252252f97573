//! The matrix of `solve`: whole on every rank, or each rank's own rows.

use std::ops::Range;
use std::path::Path;

use schwarz_mg::io::{MatrixMarket, MatrixShare, OwnRows};
use schwarz_mg::linalg::Double;
use schwarz_mg::{Communicator, Operator, SparseMatrix, SparseSolver, SparseSolverBuilder};

use crate::Failure;

/// A smaller matrix takes next to no memory, and is divided better when it is seen whole.
const FEWEST_ROWS_IN_SHARES: usize = 20_000;

pub enum MatrixFile {
    Whole(MatrixMarket),
    Share(MatrixShare),
}

pub enum InputMatrix<T> {
    Whole(SparseMatrix<T>),
    Own(OwnRows<T>),
}

impl MatrixFile {
    pub fn whole(path: &Path) -> Result<Self, Failure> {
        Ok(Self::Whole(MatrixMarket::read(path)?.expect_square()?))
    }

    /// A share of it, where the file allows that.
    pub fn shared(path: &Path, ranks: &Communicator) -> Result<Self, Failure> {
        let share = if ranks.size() == 1 { None } else { MatrixShare::read(path, ranks)? };
        share
            .filter(|it| it.row_count() >= FEWEST_ROWS_IN_SHARES)
            .map_or_else(|| Self::whole(path), |it| Ok(Self::Share(it)))
    }

    pub fn row_count(&self) -> usize {
        match self {
            Self::Whole(file) => file.row_count(),
            Self::Share(share) => share.row_count(),
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Whole(file) => file.is_complex(),
            Self::Share(share) => share.is_complex(),
        }
    }

    pub fn into_matrix<T: Double>(
        self,
        path: &Path,
        ranks: &Communicator,
    ) -> Result<InputMatrix<T>, Failure> {
        let own = match self {
            Self::Whole(file) => return Ok(InputMatrix::Whole(file.to_sparse()?)),
            Self::Share(share) => share.into_own_rows::<T>(ranks)?,
        };
        // Matching rows to a diagonal with zeros needs the whole, and so does naming an entry at fault.
        let has_diagonal = own.rows().zip(own.range()).all(|(mut entries, row)| {
            entries.any(|(column, value)| column == row && !value.is_zero())
        });
        let is_finite = own.rows().flatten().all(|(_, value)| value.modulus().is_finite());
        if ranks.all(has_diagonal && is_finite)? {
            return Ok(InputMatrix::Own(own));
        }
        drop(own);
        Self::whole(path)?.into_matrix(path, ranks)
    }
}

impl<T: Double> InputMatrix<T> {
    /// The rows that this rank's vectors have.
    pub fn rows(&self) -> Range<usize> {
        match self {
            Self::Whole(matrix) => 0..matrix.row_count(),
            Self::Own(own) => own.range(),
        }
    }

    /// The ranks that its vectors are divided among.
    pub fn holders(&self, ranks: &Communicator) -> Communicator {
        if let Self::Own(_) = self { ranks.clone() } else { Communicator::single() }
    }

    /// Sets `sums` to the product with ones.
    pub fn sum_rows(&self, sums: &mut [T]) -> Result<(), Failure> {
        match self {
            Self::Whole(matrix) => matrix.apply(&vec![T::one(); sums.len()], sums)?,
            Self::Own(own) => sums
                .iter_mut()
                .zip(own.rows())
                .for_each(|(sum, row)| *sum = row.map(|(_, value)| value).sum()),
        }
        Ok(())
    }

    pub fn solver(self, settings: &SparseSolverBuilder<T>) -> Result<SparseSolver<T>, Failure> {
        Ok(match self {
            Self::Whole(matrix) => settings.build(matrix)?,
            Self::Own(own) => settings.build_from_own_rows(own)?,
        })
    }
}
