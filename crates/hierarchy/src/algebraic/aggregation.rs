//! Smoothed aggregation.

use rayon::prelude::*;
use schwarz_mg_linalg::{
    Error, Graph, Identity, Operator, Scalar, SparseMatrix, eigenvalues, vector,
};

use super::{Modes, Support, partition_of_unity};

/// A coupling is strong from this fraction of the strongest one of both its nodes.
const STRONG: f64 = 0.2;
/// A node whose couplings sum to less than this, relative to the diagonal, is left to the smoother.
const NEARLY_ISOLATED: f64 = 0.2;
const ARNOLDI_STEPS: usize = 6;
const FREE: u32 = u32::MAX;

/// Groups of strongly coupled nodes. They depend on a matrix's values, but serve others like it.
#[derive(Clone, Debug)]
pub struct Aggregates {
    strong: Graph,
    /// The unknowns of each aggregate.
    members: Graph,
}

impl Aggregates {
    /// Aggregates the nodes of `matrix`.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, modes: &Modes<T>) -> Self {
        let strong = strong_couplings(matrix, modes);
        let mut of_nodes = vec![FREE; strong.vertex_count()];
        let mut count = 0;
        for root in 0..of_nodes.len() {
            if of_nodes[root] == FREE
                && !strong.list(root).is_empty()
                && strong.neighbours(root).all(|other| of_nodes[other] == FREE)
            {
                strong.neighbours(root).chain([root]).for_each(|node| of_nodes[node] = count);
                count += 1;
            }
        }
        // Every other coupled node has a neighbour in one of those, or it would have been a root.
        let joined = |node: usize| {
            let around = strong
                .neighbours(node)
                .map(|other| of_nodes[other])
                .filter(|&aggregate| aggregate != FREE);
            let contacts =
                |&aggregate: &u32| around.clone().filter(|&other| other == aggregate).count();
            if of_nodes[node] == FREE {
                around.clone().take(64).max_by_key(contacts).unwrap_or(FREE)
            } else {
                of_nodes[node]
            }
        };
        let of_nodes: Vec<u32> =
            (0..of_nodes.len()).into_par_iter().with_min_len(1 << 12).map(joined).collect();
        let pairs = modes
            .nodes
            .iter()
            .zip(0..modes.nodes.len() as u32)
            .map(|(&node, unknown)| [of_nodes[node as usize], unknown]);
        Self {
            members: Graph::grouping(count as usize, pairs.filter(|pair| pair[0] != FREE)),
            strong,
        }
    }

    /// The number of aggregates.
    pub fn count(&self) -> usize {
        self.members.vertex_count()
    }

    /// The modes cut into aggregates and smoothed by one damped Jacobi step, as a prolongation, and
    /// the modes of the coarse level.
    pub fn prolongation<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        modes: &Modes<T>,
    ) -> Result<(SparseMatrix<T>, Modes<T>), Error> {
        let support =
            |aggregate: usize| Support { unknowns: self.members.list(aggregate), weights: None };
        let (tentative, coarse_modes) = partition_of_unity(self.count(), support, modes);
        let jacobi = self.filtered_jacobi(matrix, modes);
        let step = 4.0 / 3.0 / spectral_radius(&jacobi)?;
        let smoothed =
            SparseMatrix::from_rows(jacobi.size(), tentative.column_count(), |row, entries| {
                for (middle, value) in jacobi.row(row).entries() {
                    let factor =
                        if middle == row { T::one() } else { T::zero() } - value.times(step);
                    for (column, weight) in tentative.row(middle).entries() {
                        match entries
                            .iter_mut()
                            .rev()
                            .take(32)
                            .find(|entry| entry.0 == column as u32)
                        {
                            Some(entry) => entry.1 += factor * weight,
                            None => entries.push((column as u32, factor * weight)),
                        }
                    }
                }
            });
        Ok((smoothed, coarse_modes))
    }

    /// `D⁻¹ A` without the weak couplings, which would only widen the coarse matrix. With one mode
    /// they move to the diagonal, so that the product with that mode stays what it was.
    fn filtered_jacobi<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        modes: &Modes<T>,
    ) -> SparseMatrix<T> {
        SparseMatrix::from_rows(matrix.size(), matrix.size(), |row, entries| {
            let (node, diagonal) = (modes.nodes[row], matrix.entry(row, row));
            let strong = self.strong.list(node as usize);
            let inverse = Some(T::one() / diagonal)
                .filter(|inverse| !strong.is_empty() && inverse.to_complex().is_finite())
                .unwrap_or_default();
            let mut on_diagonal = diagonal;
            for (column, value) in matrix.row(row).entries().filter(|&(column, _)| column != row) {
                match &modes.vectors[..] {
                    _ if strong.binary_search(&modes.nodes[column]).is_ok() => {
                        entries.push((column as u32, value * inverse))
                    }
                    [mode] if mode[column].modulus() < 1e3 * mode[row].modulus() => {
                        on_diagonal += value * (mode[column] / mode[row])
                    }
                    [_] => {}
                    // Dropping a coupling would spoil the other modes.
                    _ => entries.push((column as u32, value * inverse)),
                }
            }
            entries.push((row as u32, on_diagonal * inverse));
        })
    }
}

/// Compares the couplings between nodes, each relative to the diagonal entries that it joins.
fn strong_couplings<T: Scalar>(matrix: &SparseMatrix<T>, modes: &Modes<T>) -> Graph {
    let unknowns = modes.unknowns_of_nodes();
    let count = unknowns.vertex_count();
    let scales: Vec<f64> = matrix
        .diagonal()
        .iter()
        .map(|entry| {
            Some(entry.modulus().sqrt().recip()).filter(|scale| scale.is_finite()).unwrap_or(0.0)
        })
        .collect();
    let couplings = SparseMatrix::<f32>::from_rows(count, count, |node, entries| {
        for row in unknowns.neighbours(node) {
            let others = matrix
                .row(row)
                .entries()
                .filter(|&(column, _)| modes.nodes[column] as usize != node);
            entries.extend(others.map(|(column, value)| {
                (modes.nodes[column], (value.modulus() * scales[row] * scales[column]) as f32)
            }));
        }
    });
    let strongest = |node: usize| {
        let row = couplings.row(node);
        let is_coupled = f64::from(row.values.iter().sum::<f32>())
            > NEARLY_ISOLATED * unknowns.list(node).len() as f64;
        if is_coupled { row.largest() } else { f64::INFINITY }
    };
    let strongest: Vec<f64> =
        (0..count).into_par_iter().with_min_len(1 << 12).map(strongest).collect();
    Graph::from_fn(count, |node, list| {
        let is_strong = |&(other, size): &(usize, f32)| {
            f64::from(size) >= STRONG * (strongest[node] * strongest[other]).sqrt()
        };
        list.extend(couplings.row(node).entries().filter(is_strong).map(|(other, _)| other as u32));
    })
    .symmetrised()
}

fn spectral_radius<T: Scalar>(jacobi: &SparseMatrix<T>) -> Result<f64, Error> {
    let row_sum =
        |row: usize| jacobi.row(row).values.iter().map(|value| value.modulus()).sum::<f64>();
    let bound =
        vector::reduce(0..jacobi.size(), &|rows| rows.map(row_sum).fold(0.0, f64::max), &f64::max);
    // For the stencils of finite differences, Gershgorin's bound of 2 is sharp.
    if (bound - 2.0).abs() < 1e-9 && jacobi.entry_count() <= 7 * jacobi.size() {
        return Ok(bound);
    }
    Ok((1.05 * eigenvalues::largest(jacobi, &mut Identity::new(jacobi.size()), ARNOLDI_STEPS)?)
        .min(bound)
        .max(1.0))
}
