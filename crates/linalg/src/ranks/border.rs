//! The part of a distributed matrix that needs other ranks' values.

use std::sync::Arc;

use crate::pool::Pool;
use crate::{Error, Exchange, Layout, Operator, Rows, Scalar, SparseMatrix, SparseRow, vector};

/// The entries in other ranks' columns.
#[derive(Debug)]
pub(crate) struct Border<T> {
    /// The rows that have any, rising.
    pub rows: Arc<[u32]>,
    /// The place of each own row among those.
    places: Arc<[u32]>,
    /// The global index of each column, rising.
    pub ghosts: Arc<[usize]>,
    pub entries: SparseMatrix<T>,
    pub exchange: Arc<Exchange>,
    pub is_symmetric: bool,
    values: Pool<Vec<T>>,
}

/// An entry of an own row, with its global column.
#[derive(Clone, Copy, Debug)]
pub(super) struct FarEntry<T> {
    pub row: u32,
    pub column: usize,
    pub value: T,
}

impl<T: Scalar> Border<T> {
    /// Sums the `entries` of each position, which come by rising row.
    pub(super) fn new(
        row_count: usize,
        columns: &Layout,
        entries: &[FarEntry<T>],
    ) -> Result<Self, Error> {
        let mut ghosts = Vec::from_iter(entries.iter().map(|entry| entry.column));
        ghosts.sort_unstable();
        ghosts.dedup();
        let (mut rows, mut summed, mut listed) =
            (Vec::new(), Rows::with_capacity(0, entries.len()), Vec::new());
        for same in entries.chunk_by(|a, b| a.row == b.row) {
            rows.push(same[0].row);
            listed.extend(
                same.iter().map(|it| {
                    (ghosts.partition_point(|&ghost| ghost < it.column) as u32, it.value)
                }),
            );
            summed.push_row(&mut listed);
        }
        Ok(Self {
            places: vector::places(row_count, &rows).into(),
            rows: rows.into(),
            entries: summed.into_matrix(ghosts.len()),
            exchange: Arc::new(Exchange::new(columns, &ghosts)?),
            ghosts: ghosts.into(),
            is_symmetric: false,
            values: Pool::default(),
        })
    }

    /// The entries of an own row.
    #[inline]
    pub fn row(&self, row: usize) -> SparseRow<'_, T> {
        match self.places[row] {
            u32::MAX => SparseRow { columns: &[], values: &[] },
            place => self.entries.row(place as usize),
        }
    }

    /// The same pattern, with what `change` makes of each row and value.
    pub fn map<U: Scalar>(&self, change: &(dyn Fn(usize, T) -> U + Sync)) -> Border<U> {
        let entries = SparseMatrix::from_rows(self.rows.len(), self.ghosts.len(), |at, entries| {
            let row = self.rows[at] as usize;
            entries.extend(
                self.entries
                    .row(at)
                    .entries()
                    .map(|(ghost, value)| (ghost as u32, change(row, value))),
            );
        });
        Border {
            entries,
            rows: self.rows.clone(),
            places: self.places.clone(),
            ghosts: self.ghosts.clone(),
            exchange: self.exchange.clone(),
            is_symmetric: false,
            values: Pool::default(),
        }
    }

    /// Lets `own_part` write `y` while the ghosts of `x` travel, and then adds `sign` times their terms.
    pub fn around(
        border: Option<&Self>,
        sign: T,
        x: &[T],
        y: &mut [T],
        own_part: &mut OwnPart<'_, T>,
    ) -> Result<(), Error> {
        let Some(border) = border else { return own_part(y) };
        border.values.with(
            || vec![T::zero(); border.ghosts.len()],
            |ghosts| {
                let mut outcome = Ok(());
                border.exchange.fetch(x, ghosts, || outcome = own_part(y))?;
                outcome?;
                border.rows.iter().enumerate().for_each(|(at, &row)| {
                    y[row as usize] += sign * border.entries.row(at).dot(ghosts)
                });
                Ok(())
            },
        )
    }

    pub fn add_adjoint_product(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        let mut ghosts = vec![T::zero(); self.ghosts.len()];
        self.entries.apply_adjoint(
            &self.rows.iter().map(|&row| x[row as usize]).collect::<Vec<T>>(),
            &mut ghosts,
        )?;
        self.exchange.give_back(&ghosts, y, |a, b| a + b, |_| ())
    }
}

type OwnPart<'a, T> = dyn FnMut(&mut [T]) -> Result<(), Error> + 'a;
