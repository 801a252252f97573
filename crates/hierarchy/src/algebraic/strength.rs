//! Which couplings of a matrix are strong.

use std::borrow::Cow;

use schwarz_mg_linalg::{DistributedMatrix, Graph, Operator, Scalar, SparseMatrix, vector};

use super::NearNullSpace;

/// A coupling is strong from this fraction of the strongest one of both its nodes.
const STRONG: f64 = 0.2;
/// A node whose couplings sum to less than this, relative to the diagonal, is left to the smoother.
pub(super) const NEARLY_ISOLATED: f64 = 0.2;

/// For each node, the couplings to other ranks relative to the diagonal. Empty if there are none.
pub(super) fn foreign_couplings<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    modes: &NearNullSpace<T>,
) -> Vec<f64> {
    if matrix.ghosts().is_empty() {
        return Vec::new();
    }
    let mut sums = vec![0.0; modes.nodes.last().map_or(0, |&last| last as usize + 1)];
    for (row, &node) in modes.nodes.iter().enumerate() {
        let sum: f64 = matrix.in_ghosts(row).map(|(_, value)| value.modulus()).sum();
        if sum > 0.0 {
            sums[node as usize] += sum / matrix.own_block().entry(row, row).modulus();
        }
    }
    sums
}

/// Compares the couplings between own nodes, each relative to the diagonal entries that it joins.
pub(super) fn strong_couplings<T: Scalar>(
    matrix: &SparseMatrix<T>,
    modes: &NearNullSpace<T>,
    foreign: &[f64],
) -> Graph {
    let nodes = between_nodes(matrix, modes);
    let count = nodes.size();
    let scales = scales(&nodes);
    let couplings = |node: usize| {
        let (others, scales) =
            (nodes.row(node).entries().filter(move |&(other, _)| other != node), &scales);
        others.map(move |(other, value)| (other, value.modulus() * (scales[node] * scales[other])))
    };
    let thresholds = vector::from_fn(count, |node| {
        let [total, most] = couplings(node)
            .fold([0.0; 2], |[total, most], (_, size)| [total + size, size.max(most)]);
        let total = total + foreign.get(node).unwrap_or(&0.0);
        if total > NEARLY_ISOLATED { (STRONG * most).sqrt() } else { f64::INFINITY }
    });
    let strong = Graph::from_fn(count, |node, list| {
        couplings(node).for_each(|(other, size)| {
            if size >= thresholds[node] * thresholds[other] {
                list.push(other as u32);
            }
        });
    });
    if matrix.is_symmetric() { strong } else { strong.symmetrised() }
}

/// The factors that bring the diagonal to 1, or 0 where it is.
fn scales<T: Scalar>(matrix: &SparseMatrix<T>) -> Vec<f64> {
    vector::from_fn(matrix.size(), |row| {
        let scale = matrix.entry(row, row).modulus().sqrt().recip();
        if scale.is_finite() { scale } else { 0.0 }
    })
}

/// The sum of the moduli in each block, after scaling to a unit diagonal.
fn between_nodes<'a, T: Scalar>(
    matrix: &'a SparseMatrix<T>,
    modes: &NearNullSpace<T>,
) -> Cow<'a, SparseMatrix<T>> {
    if modes.nodes.last().is_none_or(|&last| last as usize + 1 == modes.nodes.len()) {
        return Cow::Borrowed(matrix);
    }
    let (unknowns, scales) = (modes.unknowns_of_nodes(), scales(matrix));
    let count = unknowns.vertex_count();
    Cow::Owned(SparseMatrix::from_sums(count, count, &|node, sum, entries| {
        sum.add(node, T::from_real(unknowns.list(node).len() as f64));
        for row in unknowns.neighbours(node) {
            for (column, value) in matrix.row(row).entries() {
                let other = modes.nodes[column] as usize;
                let size = value.modulus() * scales[row] * scales[column];
                sum.add(other, T::from_real(if other == node { 0.0 } else { size }));
            }
        }
        sum.move_sorted_to(entries);
    }))
}
