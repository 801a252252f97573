//! ILU(k) on the dense blocks that couple the unknowns of two nodes.

use std::sync::Arc;

use super::{FillPattern, ZERO_PIVOT, probed};
use crate::{Analysis, Error, Operator, Preconditioner, Scalar, SparseMatrix, check_sizes, memory};

/// An incomplete factorisation `L U` by blocks. It pivots within the diagonal blocks, so single
/// diagonal entries may be zero.
#[derive(Clone, Debug)]
pub struct BlockIlu<T> {
    fill: Arc<FillPattern>,
    /// For each node, its blocks in the order of the pattern and by rows. The diagonal one is inverted.
    blocks: Vec<Vec<T>>,
    sums: Vec<T>,
    is_symmetric: bool,
}

impl<T: Scalar> BlockIlu<T> {
    /// Factorises a matrix whose nodes are `side` consecutive unknowns.
    pub fn with_level(
        matrix: &SparseMatrix<T::Double>,
        side: usize,
        level: usize,
        analysis: &mut Analysis,
    ) -> Result<Self, Error> {
        matrix.check_square()?;
        let (fill, area, count) =
            (analysis.fill(matrix, side, level)?, side * side, matrix.row_count() / side);
        let stored: usize = (0..count).map(|node| fill.row(node).len()).sum();
        memory::require(stored as f64 * (area * size_of::<T>()) as f64, || "block ILU".into())?;
        let mut blocks: Vec<Vec<T>> = Vec::with_capacity(count);
        for node in 0..count {
            let pattern = fill.row(node);
            let place =
                |other: usize| pattern.binary_search(&(other as u32)).ok().map(|at| at * area);
            let mut own = vec![T::zero(); pattern.len() * area];
            for i in 0..side {
                for (column, value) in matrix.row(node * side + i).entries() {
                    own[place(column / side).unwrap_or(0) + i * side + column % side] =
                        value.convert();
                }
            }
            let sizes: Vec<f64> =
                (0..side).map(|i| matrix.row(node * side + i).largest()).collect();
            let diagonal = pattern.partition_point(|&other| (other as usize) < node);
            for (at, &pivot) in pattern[..diagonal].iter().enumerate() {
                let mut from_diagonal = fill
                    .row(pivot as usize)
                    .iter()
                    .zip(blocks[pivot as usize].chunks(area))
                    .skip_while(|(other, _)| **other < pivot);
                let mut factor = vec![T::zero(); area];
                if let Some((_, inverse)) = from_diagonal.next() {
                    add_product(T::one(), &own[at * area..], inverse, &mut factor, side);
                }
                for (target, block) in from_diagonal
                    .filter_map(|(&other, block)| Some((place(other as usize)?, block)))
                {
                    add_product(-T::one(), &factor, block, &mut own[target..], side);
                }
                own[at * area..][..area].copy_from_slice(&factor);
            }
            invert(&mut own[diagonal * area..][..area], sizes)?;
            blocks.push(own);
        }
        probed(Self {
            fill,
            blocks,
            sums: vec![T::zero(); side],
            is_symmetric: matrix.is_symmetric(),
        })
    }
}

fn add_product<T: Scalar>(sign: T, a: &[T], b: &[T], sum: &mut [T], side: usize) {
    for i in 0..side {
        for k in 0..side {
            let factor = sign * a[i * side + k];
            (0..side).for_each(|j| sum[i * side + j] += factor * b[k * side + j]);
        }
    }
}

/// Gauss-Jordan elimination, pivoting relative to the `sizes` of the rows.
fn invert<T: Scalar>(block: &mut [T], sizes: Vec<f64>) -> Result<(), Error> {
    let side = sizes.len();
    let widened = |i: usize| {
        (0..2 * side)
            .map(|j| {
                if j < side { block[i * side + j] } else { T::from_real(f64::from(j == side + i)) }
                    .times(1.0 / sizes[i])
            })
            .collect()
    };
    let mut rows: Vec<Vec<T>> = (0..side).map(widened).collect();
    for k in 0..side {
        let best = (k..side).max_by(|&a, &b| rows[a][k].modulus().total_cmp(&rows[b][k].modulus()));
        rows.swap(k, best.unwrap_or(k));
        if !(ZERO_PIVOT..f64::INFINITY).contains(&rows[k][k].modulus()) {
            return Err(Error::Singular);
        }
        let pivot_row: Vec<T> = rows[k].iter().map(|&entry| entry / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            row.iter_mut().zip(&pivot_row).for_each(|(entry, &pivot)| *entry -= factor * pivot);
        }
        rows[k] = pivot_row;
    }
    block.chunks_mut(side).zip(rows).for_each(|(target, row)| target.copy_from_slice(&row[side..]));
    Ok(())
}

/// Subtracts `block x` from `sums`.
#[inline]
fn subtract<T: Scalar>(block: &[T], x: &[T], sums: &mut [T]) {
    for (row, sum) in block.chunks_exact(sums.len()).zip(sums) {
        *sum -= row.iter().zip(x).map(|(&entry, &x)| entry * x).sum();
    }
}

/// Subtracts `blockᴴ x` from `sums`.
fn subtract_adjoint<T: Scalar>(block: &[T], x: &[T], sums: &mut [T]) {
    for (row, &x) in block.chunks_exact(x.len()).zip(x) {
        sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum -= entry.conjugate() * x);
    }
}

impl<T: Scalar> Preconditioner<T> for BlockIlu<T> {
    fn size(&self) -> usize {
        self.blocks.len() * self.sums.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        let Self { fill, blocks, sums, .. } = self;
        let side = sums.len();
        let row = |node: usize| {
            fill.row(node)
                .iter()
                .map(|&other| other as usize)
                .zip(blocks[node].chunks_exact(side * side))
        };
        for node in 0..blocks.len() {
            sums.copy_from_slice(&r[node * side..][..side]);
            row(node)
                .take_while(|&(other, _)| other < node)
                .for_each(|(other, block)| subtract(block, &z[other * side..], sums));
            z[node * side..][..side].copy_from_slice(sums);
        }
        for node in (0..blocks.len()).rev() {
            sums.copy_from_slice(&z[node * side..][..side]);
            for (other, block) in row(node).rev().take_while(|&(other, _)| other >= node) {
                if other > node {
                    subtract(block, &z[other * side..], sums);
                } else {
                    let own = &mut z[node * side..][..side];
                    own.fill(T::zero());
                    subtract(block, sums, own);
                    own.iter_mut().for_each(|value| *value = -*value);
                }
            }
        }
        Ok(())
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        let Self { fill, blocks, sums, .. } = self;
        let side = sums.len();
        let row = |node: usize| {
            fill.row(node)
                .iter()
                .map(|&other| other as usize)
                .zip(blocks[node].chunks_exact(side * side))
        };
        z.copy_from_slice(r);
        for node in 0..blocks.len() {
            for (other, block) in row(node).skip_while(|&(other, _)| other < node) {
                if other == node {
                    let own = &mut z[node * side..][..side];
                    sums.fill(T::zero());
                    subtract_adjoint(block, own, sums);
                    sums.iter_mut().for_each(|value| *value = -*value);
                    own.copy_from_slice(sums);
                } else {
                    subtract_adjoint(block, sums, &mut z[other * side..][..side]);
                }
            }
        }
        for node in (0..blocks.len()).rev() {
            sums.copy_from_slice(&z[node * side..][..side]);
            row(node).take_while(|&(other, _)| other < node).for_each(|(other, block)| {
                subtract_adjoint(block, sums, &mut z[other * side..][..side])
            });
        }
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn is_linear(&self) -> bool {
        true
    }
}
