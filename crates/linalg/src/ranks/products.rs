//! Set-up work on distributed matrices: whole rows travel between ranks.

use std::sync::Arc;

use super::border::FarEntry;
use crate::{DistributedMatrix, Error, Exchange, Fill, Operator, Scalar, SparseMatrix, WideRows};

impl<T: Scalar> DistributedMatrix<T> {
    /// The rows that are the ghosts of an `exchange`, with the `global` index of each local column.
    pub(super) fn fetch_lists(
        &self,
        exchange: &Exchange,
        global: &dyn Fn(usize) -> usize,
    ) -> Result<Lists<T>, Error> {
        let entries = |row: usize| self.own.row(row).entries().chain(self.in_ghosts(row));
        let lengths = exchange.ghost_values(|row| entries(row).count() as u32)?;
        let columns = exchange
            .fetch_lists(&lengths, |row, list| list.extend(entries(row).map(|it| global(it.0))))?;
        let values =
            exchange.fetch_lists(&lengths, |row, list| list.extend(entries(row).map(|it| it.1)))?;
        let mut starts = vec![0];
        lengths
            .into_iter()
            .for_each(|length| starts.push(starts[starts.len() - 1] + length as usize));
        Ok(Lists { starts, columns, values })
    }

    /// The same with their own global columns.
    pub(super) fn fetch_rows(&self, exchange: &Exchange) -> Result<WideRows<T>, Error> {
        let (own, ghosts) = (self.columns.own(), self.ghosts());
        let global =
            |local: usize| local.checked_sub(own.len()).map_or(own.start + local, |at| ghosts[at]);
        let Lists { starts, columns, values } = self.fetch_lists(exchange, &global)?;
        Ok(WideRows::new(usize::MAX, &starts, &columns, &values))
    }

    /// The whole matrix, on every rank.
    pub fn gathered(&self) -> Result<Arc<SparseMatrix<T>>, Error> {
        if self.border.is_none() {
            return Ok(self.own.clone());
        }
        let (count, width) = (self.rows.narrow_total()?, self.columns.narrow_total()?);
        let (ranks, rows) = (self.communicator(), 0..self.size());
        let lengths =
            ranks.gather(&Vec::from_iter(rows.clone().map(|row| self.entries(row).count())))?;
        let entries = rows.flat_map(|row| self.entries(row));
        let (columns, values): (Vec<_>, Vec<_>) =
            entries.map(|it| (it.0 - self.columns.origin(), it.1)).unzip();
        let mut starts = Vec::with_capacity(count + 1);
        starts.push(0);
        lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let whole = SparseMatrix::from_csr(
            width,
            &starts,
            &ranks.gather(&columns)?,
            &ranks.gather(&values)?,
        )?;
        Ok(Arc::new(if self.is_symmetric() { whole.declared_symmetric() } else { whole }))
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Result<Self, Error> {
        if self.border.is_none() {
            return Ok(Self::whole(self.own.adjoint()));
        }
        let mirrored = self.mirrored_border()?;
        let of_row = |row: usize| {
            mirrored.entries(row).map(move |(column, value)| FarEntry {
                row: row as u32,
                column,
                value,
            })
        };
        Self::from_parts(
            self.own.adjoint(),
            &self.rows,
            &Vec::from_iter((0..mirrored.row_count()).flat_map(of_row)),
        )
    }

    /// The product with a matrix whose rows are divided as the columns of this one.
    pub fn times(&self, other: &Self) -> Result<Self, Error> {
        if self.border.is_none() {
            return Ok(Self::whole(self.own.times(&other.own)));
        }
        self.times_across_ranks(other, Fill::Exact)
    }

    fn times_across_ranks(&self, other: &Self, fill: Fill) -> Result<Self, Error> {
        let reached = self.ghosted_columns()?.rows_of(other)?;
        let rows = SparseMatrix::from_sums(self.size(), reached.width(), &|row, sum, entries| {
            self.own
                .row(row)
                .entries()
                .for_each(|(middle, factor)| sum.add_row(factor, reached.row(middle)));
            self.in_ghosts(row)
                .for_each(|(middle, factor)| sum.add_row(factor, reached.row(middle)));
            sum.thin(fill, row);
            sum.move_sorted_to(entries);
        });
        reached.distribute(rows)
    }

    /// `Pᴴ` and `Pᴴ A P`.
    pub fn galerkin(&self, prolongation: &Self, fill: Fill) -> Result<[Self; 2], Error> {
        if self.border.is_none() {
            return Ok(self.own.galerkin(&prolongation.own, fill).map(Self::whole));
        }
        let restriction = prolongation.adjoint()?;
        let coarse = restriction.times_across_ranks(&self.times(prolongation)?, fill)?;
        Ok([restriction, coarse])
    }

    /// A matrix of ones with the pattern of `A + Aᴴ + I`.
    pub fn symmetric_pattern(&self) -> Result<DistributedMatrix<f32>, Error> {
        let (adjoint, first) = (self.adjoint()?, self.rows.own().start);
        DistributedMatrix::from_fn(self.size(), &self.columns, &|row, entries| {
            let columns = self.entries(row).chain(adjoint.entries(row)).map(|(column, _)| column);
            entries.extend(columns.chain([first + row]).map(|column| (column, 1.0)));
        })
    }
}

/// Compressed rows as they arrive, with global columns in any order.
pub(super) struct Lists<T> {
    pub starts: Vec<usize>,
    pub columns: Vec<usize>,
    pub values: Vec<T>,
}
