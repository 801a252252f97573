//! Exact elimination of leaves, chains and other unknowns with few couplings, as in Livne and Brandt's
//! multigrid for graphs (2012).

use schwarz_mg_linalg::{
    Bands, DistributedMatrix, Error, Operator, RowSum, Rows, Scalar, SparseMatrix, Triplet,
    parallel, vector,
};

/// Eliminating an unknown with no more couplings than this adds no more entries than it removes.
const MOST_COUPLINGS: usize = 3;
/// A level that eliminates a smaller share of its unknowns costs more than it saves.
const LEAST_SHARE: f64 = 0.2;
/// A pivot that its couplings outweigh by more than this could magnify rounding.
const GREATEST_GROWTH: f64 = 2.0;

/// Unknowns of a symmetric matrix, no two of them coupled.
#[derive(Clone, Debug)]
pub struct Elimination {
    is_eliminated: Vec<bool>,
}

impl Elimination {
    /// `None` if there are too few, or none would stay. Those with couplings to other ranks stay.
    pub fn new<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Option<Self>, Error> {
        let own = matrix.own_block();
        let is_candidate = |row: usize| {
            own.row(row).columns.len() <= 1 + MOST_COUPLINGS
                && own.row(row).total() < (1.0 + GREATEST_GROWTH) * own.entry(row, row).modulus()
                && matrix.foreign(row).next().is_none()
        };
        let candidates = vector::indices(own.size(), is_candidate);
        let mut is_eliminated = vec![false; own.size()];
        let share_of = |count: usize| {
            Ok::<_, Error>(
                matrix.communicator().count(count)? as f64 / matrix.rows().total() as f64,
            )
        };
        if share_of(candidates.len())? < LEAST_SHARE {
            return Ok(None);
        }
        let mut count = 0;
        for row in candidates.into_iter().map(|row| row as usize) {
            is_eliminated[row] = !own.row(row).entries().any(|(other, _)| is_eliminated[other]);
            count += usize::from(is_eliminated[row]);
        }
        Ok((LEAST_SHARE..1.0).contains(&share_of(count)?).then_some(Self { is_eliminated }))
    }

    /// The values of the unknowns that stay.
    pub fn remaining<V: Copy>(&self, values: &[V]) -> Vec<V> {
        values.iter().zip(&self.is_eliminated).filter(|it| !it.1).map(|it| *it.0).collect()
    }

    /// The inverse of the diagonal on the eliminated unknowns, and 0 on the others.
    pub fn inverse_pivots<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Vec<T> {
        vector::from_fn(matrix.size(), |row| match self.is_eliminated[row] {
            true => T::one() / matrix.entry(row, row),
            false => T::zero(),
        })
    }

    /// The prolongation, its adjoint, and their Galerkin product. That is the Schur complement.
    pub(super) fn products<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<[DistributedMatrix<T>; 3], Error> {
        let own = matrix.own_block();
        let remaining = vector::indices(own.size(), |row| !self.is_eliminated[row]);
        let numbers = vector::places(own.size(), &remaining);
        let interpolate = |(): &mut (), row: usize, rows: &mut Rows<T>| {
            if self.is_eliminated[row] {
                let factor = -T::one() / own.entry(row, row);
                rows.push_chosen(own.row(row).entries().map(|(other, value)| {
                    (numbers[other], value * factor, numbers[other] != u32::MAX)
                }));
            } else {
                rows.push(numbers[row], T::one());
            }
            rows.end_row();
        };
        let weights = Bands::by_row(own.size(), || (), interpolate).into_matrix(remaining.len());
        let prolongation = DistributedMatrix::block_diagonal(&matrix.communicator(), weights)?;
        let restriction = prolongation.adjoint()?;
        let reached = matrix.ghosted_columns()?.rows_of(&prolongation)?;
        let updates = self.updates(own, prolongation.own_block());
        let complement = |sum: &mut RowSum<T>, row: usize, rows: &mut Rows<T>| {
            let fine = remaining[row] as usize;
            let entries = own.row(fine).entries().map(|it| (numbers[it.0], it.1));
            sum.add_entries(entries.filter(|it| it.0 != u32::MAX).map(|it| (it.0 as usize, it.1)));
            sum.add_entries(updates.get(row).entries());
            for (ghost, value) in matrix.in_ghosts(fine) {
                sum.add_row(value, reached.row(ghost));
            }
            sum.append_to(rows);
        };
        let rows = Bands::by_row(remaining.len(), || RowSum::new(reached.width()), complement);
        Ok([prolongation, restriction, reached.distribute(rows.into_matrix(reached.width()))?])
    }

    /// What the eliminated unknowns add to each row that stays, unsorted. They send it there: in a network,
    /// a row that fetched it would miss the cache for each of them.
    fn updates<T: Scalar>(&self, matrix: &SparseMatrix<T>, weights: &SparseMatrix<T>) -> Bands<T> {
        let (size, length) = (matrix.size(), parallel::piece_length(matrix.size(), 1 << 8));
        let list = |source: usize| {
            let mut updates = Vec::new();
            let rows = source * length..size.min((source + 1) * length);
            for fine in rows.filter(|&row| self.is_eliminated[row]) {
                let (pivot, weights) = (matrix.entry(fine, fine), weights.row(fine).entries());
                for (row, left) in weights.clone() {
                    let coupling = -(pivot * left).conjugate();
                    updates.extend(weights.clone().map(|(column, right)| Triplet {
                        row: row as u32,
                        column: column as u32,
                        value: coupling * right,
                    }));
                }
            }
            updates
        };
        Bands::scattered(weights.column_count(), size.div_ceil(length), &list, |rows| rows)
    }
}
