//! What set-up sees in a matrix.

use std::fmt;
use std::ops::Range;

use crate::linalg::{DistributedMatrix, FixedRow, RowSizes, Scalar, vector};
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
        #[derive(Clone, Copy, Default)]
        struct Tally {
            /// Rows with a zero, positive and negative diagonal; dominant, balanced, elliptic and fixed ones.
            counts: [f64; 7],
            inverse_least: f64,
            greatest: f64,
        }
        let merge = |a: Tally, b: Tally| Tally {
            counts: std::array::from_fn(|i| a.counts[i] + b.counts[i]),
            inverse_least: a.inverse_least.max(b.inverse_least),
            greatest: a.greatest.max(b.greatest),
        };
        let of_row = |row: usize| {
            let (mut diagonal, mut sum, mut total) = (T::zero(), T::zero(), 0.0);
            for (column, value) in matrix.own_block().row(row).entries() {
                (sum, total) = (sum + value, total + value.modulus());
                diagonal = if column == row { value } else { diagonal };
            }
            matrix
                .in_ghosts(row)
                .for_each(|(_, value)| (sum, total) = (sum + value, total + value.modulus()));
            let (size, real) = (diagonal.modulus(), diagonal.real_part());
            // A row sum against the diagonal's sign is the mark of a wave equation.
            let is_elliptic =
                total <= 4.0 * size && sum.real_part() * real.signum() >= -1e-3 * size;
            let facts = [
                size == 0.0,
                real > 0.9 * size,
                real < -0.9 * size,
                total <= (2.0 + 1e-9) * size,
                sum.modulus() <= 64.0 * T::EPSILON * total,
                is_elliptic,
                FixedRow::new(row, diagonal, total - size).is_some(),
            ];
            Tally { counts: facts.map(f64::from), inverse_least: size.recip(), greatest: size }
        };
        let mut tally = vector::reduce_rows(
            matrix.size(),
            &|rows: Range<usize>| rows.map(of_row).fold(Tally::default(), merge),
            &merge,
        );
        let (ranks, rows) = (matrix.communicator(), matrix.rows().total());
        ranks.sum_each(&mut tally.counts)?;
        let [zero, positive, negative, dominant, balanced, elliptic, fixed_rows] =
            tally.counts.map(|count| count as usize);
        let has_definite_diagonal = positive.max(negative) == rows;
        Ok(Self {
            rows,
            is_symmetric: matrix.is_symmetric(),
            zero_diagonals: zero,
            has_definite_diagonal,
            is_dominant: dominant == rows,
            annihilates_constants: rows > 0 && balanced == rows,
            least_diagonal: ranks.largest(tally.inverse_least)?.recip(),
            greatest_diagonal: ranks.largest(tally.greatest)?,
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
