//! Matrices that are computed from others.

use super::{Rows, SparseMatrix, Triplet};
use crate::{Operator, Scalar, vector};

/// Powers of two for the rows and the columns that bring the largest entry of each near 1.
#[derive(Clone, Debug)]
pub struct Equilibration {
    /// The factor on each row.
    pub rows: Vec<f64>,
    /// The factor on each column, after those on the rows.
    pub columns: Vec<f64>,
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    pub fn triplets(&self) -> impl Iterator<Item = Triplet<T>> + Clone {
        (0..self.row_count()).flat_map(|row| {
            self.row(row).entries().map(move |(column, value)| Triplet {
                row: row as u32,
                column: column as u32,
                value,
            })
        })
    }

    pub fn transpose(&self) -> Self {
        self.rows.transposed(self.column_count).into_matrix(self.row_count())
    }

    pub fn adjoint(&self) -> Self {
        let mut adjoint = self.transpose();
        if T::IS_COMPLEX {
            adjoint.rows.update(|value| *value = value.conjugate());
        }
        adjoint
    }

    /// The same pattern with `change` applied to each value.
    pub fn map<U: Scalar>(&self, change: impl Fn(T) -> U + Sync) -> SparseMatrix<U> {
        self.rows.map(change).into_matrix(self.column_count)
    }

    /// `scale` times the matrix, in another type.
    pub fn rounded<U: Scalar>(&self, scale: f64) -> SparseMatrix<U> {
        SparseMatrix {
            is_symmetric: self.is_symmetric().into(),
            ..self.map(|value| value.times(scale).convert())
        }
    }

    /// Row `i` of the result is row `rows[i]`.
    pub fn with_rows(&self, rows: &[u32]) -> Self {
        Self::from_rows(rows.len(), self.column_count, |row, entries| {
            entries.extend(
                self.row(rows[row] as usize)
                    .entries()
                    .map(|(column, value)| (column as u32, value)),
            );
        })
    }

    /// `scale R A Rᵀ` on the rising indices `kept`.
    pub fn principal_submatrix(&self, kept: &[u32], scale: f64) -> Self {
        const ABSENT: u32 = u32::MAX;
        let first = kept.first().copied().unwrap_or(0);
        let span = kept.last().map_or(0, |last| (last - first) as usize + 1);
        // A table is faster than a search, unless it is nearly empty.
        let table = (span <= 64 * kept.len()).then(|| {
            let mut table = vec![ABSENT; span];
            kept.iter()
                .zip(0..)
                .for_each(|(&index, position)| table[(index - first) as usize] = position);
            table
        });
        let position = |column: u32| match &table {
            Some(table) => {
                table.get(column.wrapping_sub(first) as usize).copied().unwrap_or(ABSENT)
            }
            None => kept.binary_search(&column).map_or(ABSENT, |position| position as u32),
        };
        let mut rows = Rows::with_capacity(
            kept.len(),
            kept.iter().map(|&row| self.row(row as usize).columns.len()).sum(),
        );
        for &row in kept {
            for (column, value) in self.row(row as usize).entries() {
                match position(column as u32) {
                    ABSENT => {}
                    position => rows.push(position, value.times(scale)),
                }
            }
            rows.end_row();
        }
        let local = rows.into_matrix(kept.len());
        if self.is_symmetric.get() == Some(&true) { local.declared_symmetric() } else { local }
    }

    /// Moves each diagonal entry away from zero by `fraction` of its row's largest entry.
    pub fn shifted(&self, fraction: f64) -> Self {
        let typical = Some(
            self.rows.within(0..self.row_count()).fold(0.0, |most, row| row.largest().max(most)),
        )
        .filter(|&largest| largest > 0.0)
        .unwrap_or(1.0);
        let shifted = Self::from_rows(self.row_count(), self.column_count, |row, entries| {
            let size =
                Some(self.row(row).largest()).filter(|&largest| largest > 0.0).unwrap_or(typical);
            let sign = if self.entry(row, row).real_part() < 0.0 { -1.0 } else { 1.0 };
            entries.extend(self.row(row).entries().map(|(column, value)| (column as u32, value)));
            entries.push((row as u32, T::from_real(sign * fraction * size)));
        });
        Self { is_symmetric: self.is_symmetric.clone(), ..shifted }
    }

    pub(crate) fn equilibration(&self) -> Equilibration {
        let rows: Vec<f64> =
            (0..self.row_count()).map(|row| vector::unit_scale(self.row(row).largest())).collect();
        let mut columns = vec![0.0f64; self.column_count];
        for Triplet { row, column, value } in self.triplets() {
            columns[column as usize] =
                columns[column as usize].max(value.modulus() * rows[row as usize]);
        }
        Equilibration { rows, columns: columns.into_iter().map(vector::unit_scale).collect() }
    }
}
