//! What set-up sees in a matrix.

use std::fmt;

use crate::amg::Census;
use crate::linalg::{DistributedMatrix, RowSizes, Scalar, vector};
use crate::{Error, Operator};

/// The properties of a matrix that decide the defaults.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// The number of rows.
    pub rows: usize,
    /// Whether it equals its conjugate transpose, to rounding.
    pub is_symmetric: bool,
    /// The number of zeros on the diagonal.
    pub zero_diagonals: usize,
    /// Whether the diagonal is all positive or all negative, as that of a definite matrix is.
    pub has_definite_diagonal: bool,
    /// Whether no row's other entries outweigh its diagonal.
    pub is_dominant: bool,
    /// Whether every row sums to zero, so that constants are in the null space.
    pub annihilates_constants: bool,
    /// The least modulus on the diagonal.
    pub least_diagonal: f64,
    /// The greatest modulus on the diagonal.
    pub greatest_diagonal: f64,
    /// Whether nearly all rows look like those of a discrete elliptic operator.
    pub(crate) is_elliptic: bool,
    /// The number of rows that only fix a value.
    fixed_rows: usize,
}

impl Survey {
    pub(crate) fn of<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Self, Error> {
        let rows = matrix.rows().total();
        let Census {
            zero,
            positive,
            negative,
            dominant,
            balanced,
            elliptic,
            fixed: fixed_rows,
            least_diagonal,
            greatest_diagonal,
        } = Census::of(matrix)?;
        let has_definite_diagonal = positive.max(negative) == rows;
        Ok(Self {
            rows,
            is_symmetric: matrix.is_symmetric(),
            zero_diagonals: zero,
            has_definite_diagonal,
            is_dominant: dominant == rows,
            annihilates_constants: rows > 0 && balanced == rows,
            least_diagonal,
            greatest_diagonal,
            is_elliptic: has_definite_diagonal && elliptic >= rows - rows / 10,
            fixed_rows,
        })
    }

    /// Whether identity rows or penalties may be what makes the matrix unsymmetric, indefinite, or
    /// too widely scaled for single precision.
    pub(crate) fn is_swayed_by_fixed_rows(&self) -> bool {
        let is_narrow = self.greatest_diagonal <= RowSizes::MODEST_RATIO * self.least_diagonal;
        (1..self.rows).contains(&self.fixed_rows)
            && !(self.is_symmetric && self.has_definite_diagonal && is_narrow)
    }

    /// The power of two that centres the diagonal on 1.
    pub(crate) fn scale(&self) -> f64 {
        let least =
            if self.least_diagonal > 0.0 { self.least_diagonal } else { self.greatest_diagonal };
        vector::unit_scale(least.sqrt() * self.greatest_diagonal.sqrt())
    }
}

impl<T: Scalar> TryFrom<&crate::SparseMatrix<T>> for Survey {
    type Error = Error;

    /// Surveys a square matrix.
    fn try_from(matrix: &crate::SparseMatrix<T>) -> Result<Self, Error> {
        matrix.check_square()?;
        Self::of(&DistributedMatrix::whole(matrix.clone()))
    }
}

impl fmt::Display for Survey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_symmetric { "symmetric" } else { "unsymmetric" })?;
        match self.zero_diagonals {
            0 if self.is_dominant => f.write_str(", diagonally dominant")?,
            0 if self.has_definite_diagonal => f.write_str(", diagonal of one sign")?,
            0 => f.write_str(", diagonal of mixed signs")?,
            count => write!(f, ", {count} zeros on the diagonal")?,
        }
        if self.least_diagonal > 0.0 && self.greatest_diagonal > 100.0 * self.least_diagonal {
            write!(
                f,
                ", diagonal from {:.0e} to {:.0e}",
                self.least_diagonal, self.greatest_diagonal
            )?;
        }
        f.write_str(if self.annihilates_constants {
            ", singular with constant null vector"
        } else {
            ""
        })
    }
}
