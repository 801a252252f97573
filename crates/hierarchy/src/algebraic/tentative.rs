//! The tentative prolongation of aggregates that hold one mode.

use schwarz_mg_linalg::parallel::{self, Buckets};
use schwarz_mg_linalg::{Scalar, SparseMatrix, vector};

use super::roots::FREE;

/// Fewer would not pay for a task.
const FEWEST_ITEMS: usize = 1 << 9;

/// Each row has one entry at most, so it needs no matrix.
pub(super) struct Tentative<T> {
    /// The aggregate of each unknown, or [`FREE`].
    pub columns: Vec<u32>,
    pub values: Vec<T>,
    /// That of the mode on each aggregate.
    pub lengths: Vec<T>,
}

impl<T: Scalar> Tentative<T> {
    /// `None` if the `mode` vanishes or overflows on one of the `count` aggregates.
    pub fn new(columns: Vec<u32>, count: usize, mode: &[T]) -> Option<Self> {
        let length = parallel::piece_length(count, FEWEST_ITEMS);
        let members = Buckets::new(
            parallel::ranges(columns.len(), parallel::piece_length(columns.len(), FEWEST_ITEMS)),
            |rows| rows.filter(|&row| columns[row] != FREE).map(|row| row as u32).collect(),
            |&row| columns[row as usize] as usize >> length.ilog2(),
        );
        let mut squares = vec![0.0; count];
        parallel::for_each_piece(&mut squares, length, &|first, squares| {
            members.get(first / length).for_each(|&row| {
                squares[columns[row as usize] as usize - first] +=
                    mode[row as usize].modulus_squared();
            });
        });
        if !squares.iter().all(|square| square.is_normal()) {
            return None;
        }
        let lengths = vector::from_fn(count, |at| T::from_real(squares[at].sqrt()));
        let value = |row: usize| {
            lengths.get(columns[row] as usize).map_or(T::zero(), |&length| mode[row] / length)
        };
        Some(Self { values: vector::from_fn(columns.len(), value), columns, lengths })
    }

    pub fn matrix(&self) -> SparseMatrix<T> {
        SparseMatrix::from_rows(self.columns.len(), self.lengths.len(), |row, entries| {
            entries
                .extend((self.columns[row] != FREE).then(|| (self.columns[row], self.values[row])));
        })
    }
}
