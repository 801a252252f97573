//! A sparse triangle with a unit diagonal, laid out for solving.

use crate::schedule::{Schedule, unrolled};
use crate::{Rows, Scalar};

/// Consecutive steps with equally many entries.
#[derive(Clone, Copy, Debug)]
struct SubstitutionGroup {
    length: u32,
    rows: u32,
}

/// The rows that have entries off the diagonal, in the order of a [`Schedule`].
#[derive(Clone, Debug)]
pub(super) struct Substitution<T> {
    runs: Vec<SubstitutionGroup>,
    /// Each row's index, and then its columns.
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Substitution<T> {
    /// `row_of` lists the rows so that each comes after its columns.
    pub fn new(rows: &Rows<T>, row_of: impl Fn(usize) -> usize) -> Self {
        let (mut schedule, mut ready) = (Schedule::default(), vec![0; rows.count()]);
        let mut entries = 0;
        for index in (0..rows.count()).map(&row_of) {
            let columns = rows.get(index).columns;
            let earliest = columns.iter().fold(0, |last, &column| ready[column as usize].max(last));
            ready[index] = schedule.push(earliest, columns.len());
            entries += columns.len();
        }
        let mut triangle = Self {
            runs: Vec::new(),
            indices: Vec::with_capacity(entries + rows.count()),
            values: Vec::with_capacity(entries),
        };
        for index in schedule.order().into_iter().map(|step| row_of(step as usize)) {
            let row = rows.get(index);
            match (row.columns.len() as u32, triangle.runs.last_mut()) {
                (0, _) => continue,
                (length, Some(run)) if run.length == length => run.rows += 1,
                (length, _) => triangle.runs.push(SubstitutionGroup { length, rows: 1 }),
            }
            triangle.indices.push(index as u32);
            // Rows are too short for a call to copy them.
            for (column, value) in row.entries() {
                triangle.indices.push(column as u32);
                triangle.values.push(value);
            }
        }
        triangle
    }

    /// Solves with the triangle, in place.
    pub fn solve(&self, x: &mut [T]) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in &self.runs {
            let (length, rows, indices, values);
            (length, rows) = (run.length as usize, run.rows as usize);
            (indices, all_indices) = all_indices.split_at(rows * (length + 1));
            (values, all_values) = all_values.split_at(rows * length);
            unrolled!(length => {
                for (row, values) in indices.chunks_exact(length + 1).zip(values.chunks_exact(length)) {
                    let subtract = |rest: T, at: usize| rest - values[at] * x[row[at + 1] as usize];
                    x[row[0] as usize] = (0..length).fold(x[row[0] as usize], subtract);
                }
            });
        }
    }

    /// Solves with its conjugate transpose, in place.
    pub fn solve_adjoint(&self, x: &mut [T]) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in self.runs.iter().rev() {
            let (length, rows, indices, values);
            (length, rows) = (run.length as usize, run.rows as usize);
            (all_indices, indices) = all_indices.split_at(all_indices.len() - rows * (length + 1));
            (all_values, values) = all_values.split_at(all_values.len() - rows * length);
            unrolled!(length => {
                for (row, values) in indices.rchunks_exact(length + 1).zip(values.rchunks_exact(length)) {
                    let known = x[row[0] as usize];
                    (0..length).for_each(|at| x[row[at + 1] as usize] -= values[at].conjugate() * known);
                }
            });
        }
    }
}
