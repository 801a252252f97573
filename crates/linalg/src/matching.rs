//! A permutation of the rows that brings large entries to the diagonal (Duff and Koster, 2001).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Scalar, SparseMatrix};

const NONE: u32 = u32::MAX;

/// For each column, the row to put there so that the product of the diagonal's moduli is largest.
///
/// This is the assignment problem on the costs `ln(largest in row / |entry|)`, solved by shortest
/// augmenting paths. `None` if every permutation leaves a zero, so that the matrix is singular.
pub fn largest_diagonal<T: Scalar>(matrix: &SparseMatrix<T>) -> Option<Vec<u32>> {
    let size = matrix.row_count();
    let mut search = PartialMatching {
        costs: matrix.map(|value| -value.modulus().ln()),
        row_prices: (0..size).map(|row| -matrix.row(row).largest().ln()).collect(),
        column_prices: vec![0.0; size],
        row_of: vec![NONE; size],
        column_of: vec![NONE; size],
        distances: vec![f64::INFINITY; size],
        reached_from: vec![NONE; size],
        is_settled: vec![false; size],
    };
    for row in 0..size {
        let is_free_and_tight = |&(column, cost): &(usize, f64)| {
            search.row_of[column] == NONE && cost <= search.row_prices[row] && cost.is_finite()
        };
        let tight = search
            .costs
            .row(row)
            .entries()
            .filter(is_free_and_tight)
            .min_by_key(|&(column, _)| column != row);
        if let Some((column, _)) = tight {
            (search.row_of[column], search.column_of[row]) = (row as u32, column as u32);
        }
    }
    for row in 0..size {
        if search.column_of[row] == NONE {
            search.augment(row)?;
        }
    }
    Some(search.row_of)
}

/// A partial matching, with prices under which its entries cost nothing and no entry costs less.
struct PartialMatching {
    /// Infinite where the matrix stores a zero.
    costs: SparseMatrix<f64>,
    row_prices: Vec<f64>,
    column_prices: Vec<f64>,
    row_of: Vec<u32>,
    column_of: Vec<u32>,
    distances: Vec<f64>,
    reached_from: Vec<u32>,
    is_settled: Vec<bool>,
}

impl PartialMatching {
    /// Matches one more row, by Dijkstra's search for the nearest free column.
    fn augment(&mut self, start: usize) -> Option<()> {
        // The bits of floats that are not negative sort as the floats do. Of equally near
        // columns, a free one ends the search soonest.
        let mut queue = BinaryHeap::new();
        let mut touched = Vec::new();
        let (mut row, mut distance) = (start, 0.0);
        let end = loop {
            for (column, cost) in self.costs.row(row).entries().filter(|(_, cost)| cost.is_finite())
            {
                let through =
                    distance + (cost - self.row_prices[row] - self.column_prices[column]).max(0.0);
                if through < self.distances[column] && !self.is_settled[column] {
                    if self.distances[column].is_infinite() {
                        touched.push(column);
                    }
                    (self.distances[column], self.reached_from[column]) = (through, row as u32);
                    queue.push(Reverse((through.to_bits(), self.row_of[column] != NONE, column)));
                }
            }
            let column = std::iter::from_fn(|| queue.pop())
                .map(|Reverse((_, _, column))| column)
                .find(|&column| !self.is_settled[column])?;
            (self.is_settled[column], distance) = (true, self.distances[column]);
            match self.row_of[column] {
                NONE => break column,
                matched => row = matched as usize,
            }
        };
        self.row_prices[start] += distance;
        for column in touched {
            let slack = distance - std::mem::replace(&mut self.distances[column], f64::INFINITY);
            if std::mem::take(&mut self.is_settled[column]) && column != end {
                self.column_prices[column] -= slack;
                self.row_prices[self.row_of[column] as usize] += slack;
            }
        }
        let mut column = end as u32;
        while column != NONE {
            let row = self.reached_from[column as usize];
            self.row_of[column as usize] = row;
            column = std::mem::replace(&mut self.column_of[row as usize], column);
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

    fn best_product(matrix: &SparseMatrix<f64>, row: usize, used: u32) -> f64 {
        if row == matrix.row_count() {
            return 1.0;
        }
        let free = matrix.row(row).entries().filter(|(column, _)| used >> column & 1 == 0);
        free.map(|(column, value)| value.abs() * best_product(matrix, row + 1, used | 1 << column))
            .fold(0.0, f64::max)
    }

    #[test]
    fn the_diagonal_has_the_largest_product_of_all_permutations() {
        for seed in 0..300 {
            let matrix = SparseMatrix::from_rows(7, 7, |row, entries| {
                let value =
                    |column: usize| (5.0 * random::uniform::<f64>(seed, 7 * row + column)).trunc();
                entries.extend(
                    (0..7)
                        .filter(|column| random::bits(seed + 999, 7 * row + column) % 5 < 3)
                        .map(|column| (column as u32, value(column))),
                );
            });
            let product = largest_diagonal(&matrix)
                .map_or(0.0, |rows| matrix.with_rows(&rows).diagonal().iter().product());
            assert_eq!(product.abs(), best_product(&matrix, 0, 0), "seed {seed}");
        }
    }
}
