//! Products with a prolongation whose columns come in nodes, as the six rigid motions of an aggregate do.
//!
//! A row's entries on one node form a *strip*, which takes one index and a few SIMD operations.

use super::{Bands, Rows, SparseMatrix, SparseRow};
use crate::Scalar;

const ABSENT: u32 = u32::MAX;

/// The nodes of a prolongation's columns.
#[derive(Clone, Debug)]
pub struct ColumnNodes<'a> {
    of_columns: &'a [u32],
    firsts: Vec<u32>,
    widest: usize,
}

struct Strips<T, const W: usize>(Bands<[T; W]>);

/// Sums of any kind for some of the nodes.
struct NodeSums<V> {
    places: Vec<u32>,
    nodes: Vec<u32>,
    sums: Vec<V>,
}

impl<V: Copy> NodeSums<V> {
    fn new(count: usize) -> Self {
        Self { places: vec![ABSENT; count], nodes: Vec::new(), sums: Vec::new() }
    }

    #[inline(always)]
    fn of(&mut self, node: u32, zero: V) -> &mut V {
        let place = &mut self.places[node as usize];
        if *place == ABSENT {
            *place = self.nodes.len() as u32;
            self.nodes.push(node);
            self.sums.push(zero);
        }
        &mut self.sums[*place as usize]
    }

    /// After `nodes` has been sorted too.
    fn entries(&self) -> impl Iterator<Item = (u32, &V)> + Clone {
        self.nodes.iter().map(|&node| (node, &self.sums[self.places[node as usize] as usize]))
    }

    fn clear(&mut self) {
        self.nodes.drain(..).for_each(|node| self.places[node as usize] = ABSENT);
        self.sums.clear();
    }
}

#[inline(always)]
fn add_scaled<T: Scalar, const W: usize>(sum: &mut [T; W], factor: T, strip: &[T; W]) {
    (0..W).for_each(|at| sum[at] += factor * strip[at]);
}

impl<T: Scalar, const W: usize> NodeSums<[T; W]> {
    #[inline(always)]
    fn add_row(&mut self, factor: T, row: SparseRow<'_, [T; W]>) {
        for (&node, strip) in row.columns.iter().zip(row.values) {
            add_scaled(self.of(node, [T::zero(); W]), factor, strip);
        }
    }
}

impl<T: Scalar, const W: usize> Strips<T, W> {
    fn of(matrix: &SparseMatrix<T>, nodes: &ColumnNodes<'_>) -> Self {
        let append = |(): &mut (), row: usize, rows: &mut Rows<[T; W]>| {
            let mut latest = ABSENT;
            for (column, value) in matrix.row(row).entries() {
                let node = nodes.of_columns[column];
                if std::mem::replace(&mut latest, node) != node {
                    rows.push(node, [T::zero(); W]);
                }
                let last = rows.values.len() - 1;
                rows.values[last][column - nodes.firsts[node as usize] as usize] = value;
            }
            rows.end_row();
        };
        Self(Bands::by_row(matrix.row_count(), || (), append))
    }

    #[inline(always)]
    fn row(&self, row: usize) -> SparseRow<'_, [T; W]> {
        self.0.get(row)
    }
}

impl<'a> ColumnNodes<'a> {
    /// From the node of each column, rising from 0. `None` unless the widest has 2 to 6 columns.
    pub fn new(of_columns: &'a [u32]) -> Option<Self> {
        let (mut firsts, mut widest) = (vec![0], 0);
        for node in of_columns.chunk_by(|a, b| a == b) {
            firsts.push(firsts[firsts.len() - 1] + node.len() as u32);
            widest = node.len().max(widest);
        }
        (2..=6).contains(&widest).then_some(Self { of_columns, firsts, widest })
    }

    fn count(&self) -> usize {
        self.firsts.len() - 1
    }

    fn push<T: Scalar>(&self, node: u32, strip: &[T], rows: &mut Rows<T>) {
        let columns = self.firsts[node as usize]..self.firsts[node as usize + 1];
        rows.values.extend_from_slice(&strip[..columns.len()]);
        rows.columns.extend(columns);
    }

    /// `(I + diag(factors) A) P`.
    pub fn smoothed<T: Scalar>(
        &self,
        factors: &[T],
        matrix: &SparseMatrix<T>,
        prolongation: &SparseMatrix<T>,
    ) -> SparseMatrix<T> {
        match self.widest {
            ..=3 => self.smoothed_in(factors, matrix, &Strips::<T, 3>::of(prolongation, self)),
            _ => self.smoothed_in(factors, matrix, &Strips::<T, 6>::of(prolongation, self)),
        }
    }

    fn smoothed_in<T: Scalar, const W: usize>(
        &self,
        factors: &[T],
        matrix: &SparseMatrix<T>,
        plain: &Strips<T, W>,
    ) -> SparseMatrix<T> {
        let append = |sums: &mut NodeSums<[T; W]>, row: usize, rows: &mut Rows<T>| {
            sums.add_row(T::one(), plain.row(row));
            for (middle, value) in matrix.row(row).entries().filter(|_| !factors[row].is_zero()) {
                sums.add_row(factors[row] * value, plain.row(middle));
            }
            sums.nodes.sort_unstable();
            sums.entries().for_each(|(node, strip)| self.push(node, strip, rows));
            sums.clear();
            rows.end_row();
        };
        Bands::by_row(matrix.row_count(), || NodeSums::new(self.count()), append)
            .into_matrix(self.of_columns.len())
    }

    /// `Pᴴ` and `Pᴴ A P`.
    pub fn galerkin<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        prolongation: &SparseMatrix<T>,
    ) -> [SparseMatrix<T>; 2] {
        match self.widest {
            ..=3 => self.galerkin_in(matrix, &Strips::<T, 3>::of(prolongation, self)),
            _ => self.galerkin_in(matrix, &Strips::<T, 6>::of(prolongation, self)),
        }
    }

    fn galerkin_in<T: Scalar, const W: usize>(
        &self,
        matrix: &SparseMatrix<T>,
        functions: &Strips<T, W>,
    ) -> [SparseMatrix<T>; 2] {
        let (size, count) = (matrix.row_count(), self.count());
        let append = |sums: &mut NodeSums<[T; W]>, row: usize, rows: &mut Rows<[T; W]>| {
            matrix
                .row(row)
                .entries()
                .for_each(|(at, value)| sums.add_row(value, functions.row(at)));
            rows.push_unsorted(sums.nodes.iter().copied().zip(sums.sums.iter().copied()));
            sums.clear();
        };
        let images = Bands::by_row(size, || NodeSums::new(count), append);
        let supports = functions.0.map(|_| ()).transposed(count);
        let weights = |node: usize, row: usize| {
            let own = functions.row(row);
            own.values[own.columns.partition_point(|&other| (other as usize) < node)]
                .map(T::conjugate)
        };
        let append =
            |sums: &mut NodeSums<[[T; W]; W]>, node: usize, rows: &mut Rows<[[T; W]; W]>| {
                for &row in supports.get(node).columns {
                    let (weights, image) = (weights(node, row as usize), images.get(row as usize));
                    for (&other, strip) in image.columns.iter().zip(image.values) {
                        let block = sums.of(other, [[T::zero(); W]; W]);
                        (0..W).for_each(|line| add_scaled(&mut block[line], weights[line], strip));
                    }
                }
                sums.nodes.sort_unstable();
                rows.push_unsorted(sums.entries().map(|(other, block)| (other, *block)));
                sums.clear();
            };
        let blocks = Bands::by_row(count, || NodeSums::new(count), append);
        drop(images);
        let by_line = |append: &(dyn Fn(usize, usize, &mut Rows<T>) + Sync)| {
            Bands::by_row(
                self.of_columns.len(),
                || (),
                |(), column, rows| {
                    let node = self.of_columns[column] as usize;
                    append(node, column - self.firsts[node] as usize, rows);
                    rows.end_row();
                },
            )
        };
        let restriction = by_line(&|node, line, rows| {
            let entries = supports
                .get(node)
                .columns
                .iter()
                .map(|&row| (row, weights(node, row as usize)[line]));
            entries.filter(|it| !it.1.is_zero()).for_each(|(row, weight)| rows.push(row, weight));
        });
        let coarse = by_line(&|node, line, rows| {
            let SparseRow { columns, values } = blocks.get(node);
            columns
                .iter()
                .zip(values)
                .for_each(|(&other, block)| self.push(other, &block[line], rows));
        });
        [restriction.into_matrix(size), coarse.into_matrix(self.of_columns.len())]
    }
}
