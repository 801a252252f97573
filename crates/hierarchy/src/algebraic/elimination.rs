//! Exact elimination of leaves, chains and other unknowns with few couplings, as in Livne and Brandt's
//! multigrid for graphs (2012).

use schwarz_mg_linalg::{DistributedMatrix, Error, Operator, Scalar, SparseMatrix, vector};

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
    /// `None` if there are too few. Those with couplings to other ranks stay.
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
        Ok((share_of(count)? >= LEAST_SHARE).then_some(Self { is_eliminated }))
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

    /// The prolongation whose Galerkin product is the Schur complement.
    pub fn prolongation<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
    ) -> Result<DistributedMatrix<T>, Error> {
        let (own, ranks) = (matrix.own_block(), matrix.communicator());
        let remaining = vector::indices(own.size(), |row| !self.is_eliminated[row]);
        let numbers = vector::places(own.size(), &remaining);
        let rows = SparseMatrix::from_rows(own.size(), remaining.len(), |row, entries| {
            if !self.is_eliminated[row] {
                return entries.push((numbers[row], T::one()));
            }
            let pivot = own.entry(row, row);
            let others = own.row(row).entries().filter(|it| !self.is_eliminated[it.0]);
            entries.extend(others.map(|(other, value)| (numbers[other], -value / pivot)));
        });
        DistributedMatrix::block_diagonal(&ranks, rows)
    }
}
