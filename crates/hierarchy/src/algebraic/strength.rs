//! Which couplings of a matrix are strong.

use std::borrow::Cow;

use schwarz_mg_linalg::{Graph, Operator, Scalar, SparseMatrix, vector};

use super::Modes;

/// A coupling is strong from this fraction of the strongest one of both its nodes.
const STRONG: f64 = 0.2;
/// A node whose couplings sum to less than this, relative to the diagonal, is left to the smoother.
const NEARLY_ISOLATED: f64 = 0.2;

/// Compares the couplings between nodes, each relative to the diagonal entries that it joins.
pub(super) fn strong_couplings<T: Scalar>(matrix: &SparseMatrix<T>, modes: &Modes<T>) -> Graph {
    let nodes = between_nodes(matrix, modes);
    let count = nodes.size();
    let scales = vector::from_fn(count, |node| {
        Some(nodes.entry(node, node).modulus().sqrt().recip())
            .filter(|scale| scale.is_finite())
            .unwrap_or(0.0)
    });
    let couplings = |node: usize| {
        let (others, scales) =
            (nodes.row(node).entries().filter(move |&(other, _)| other != node), &scales);
        others.map(move |(other, value)| (other, value.modulus() * (scales[node] * scales[other])))
    };
    let thresholds = vector::from_fn(count, |node| {
        let [total, most] = couplings(node)
            .fold([0.0; 2], |[total, most], (_, size)| [total + size, size.max(most)]);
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

/// The sum of the moduli in each block, after scaling to a unit diagonal.
fn between_nodes<'a, T: Scalar>(
    matrix: &'a SparseMatrix<T>,
    modes: &Modes<T>,
) -> Cow<'a, SparseMatrix<T>> {
    if modes.nodes.last().is_none_or(|&last| last as usize + 1 == modes.nodes.len()) {
        return Cow::Borrowed(matrix);
    }
    let (unknowns, diagonal) = (modes.unknowns_of_nodes(), matrix.diagonal());
    let count = unknowns.vertex_count();
    Cow::Owned(SparseMatrix::from_rows(count, count, |node, entries| {
        entries.push((node as u32, T::from_real(unknowns.list(node).len() as f64)));
        for row in unknowns.neighbours(node) {
            for (column, value) in matrix
                .row(row)
                .entries()
                .filter(|&(column, _)| modes.nodes[column] as usize != node)
            {
                let size = value.modulus()
                    / diagonal[row].modulus().sqrt()
                    / diagonal[column].modulus().sqrt();
                entries.push((
                    modes.nodes[column],
                    T::from_real(if size.is_finite() { size } else { 0.0 }),
                ));
            }
        }
    }))
}
