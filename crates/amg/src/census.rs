//! Counts the kinds of row that a matrix has.

use std::ops::Range;

use schwarz_mg_linalg::{
    DistributedMatrix, Error, FixedRow, Operator, Scalar, SparseRow, is_dominant_row, vector,
};

/// How many rows, on all ranks, are of each kind.
#[derive(Clone, Copy, Debug)]
pub struct Census {
    /// With a zero on the diagonal.
    pub zero: usize,
    /// With a positive diagonal.
    pub positive: usize,
    /// With a negative one.
    pub negative: usize,
    /// Whose other entries do not outweigh it.
    pub dominant: usize,
    /// That sum to zero.
    pub balanced: usize,
    /// That look like those of a discrete elliptic operator.
    pub elliptic: usize,
    /// That only fix a value.
    pub fixed: usize,
    /// The least modulus on the diagonal.
    pub least_diagonal: f64,
    /// The greatest.
    pub greatest_diagonal: f64,
}

impl Census {
    /// Looks at every row.
    pub fn of<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Self, Error> {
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
        let of_row = |row: usize, own: SparseRow<'_, T>| {
            let (mut diagonal, mut sum, mut total) = (T::zero(), T::zero(), 0.0);
            for (column, value) in own.entries() {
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
                is_dominant_row(total, size),
                sum.modulus() <= 64.0 * T::EPSILON * total,
                is_elliptic,
                FixedRow::new(row, diagonal, total - size).is_some(),
            ];
            Tally { counts: facts.map(f64::from), inverse_least: size.recip(), greatest: size }
        };
        let of_rows = |rows: Range<usize>| {
            let all = matrix.own_block().within(rows.clone()).enumerate();
            all.map(|(at, own)| of_row(rows.start + at, own)).fold(Tally::default(), merge)
        };
        let mut tally = vector::reduce_rows(matrix.size(), &of_rows, &merge);
        let ranks = matrix.communicator();
        ranks.sum_each(&mut tally.counts)?;
        let [zero, positive, negative, dominant, balanced, elliptic, fixed] =
            tally.counts.map(|count| count as usize);

        let (least_diagonal, greatest_diagonal) =
            (ranks.largest(tally.inverse_least)?.recip(), ranks.largest(tally.greatest)?);
        Ok(Self {
            zero,
            positive,
            negative,
            dominant,
            balanced,
            elliptic,
            fixed,
            least_diagonal,
            greatest_diagonal,
        })
    }
}
