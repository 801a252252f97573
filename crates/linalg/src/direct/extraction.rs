//! Copies faer's Cholesky factor into [`Triangles`].

use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};

use super::triangles::{SupernodalTriangle, Triangles};
use crate::Double;

pub(super) fn of_cholesky<D: Double>(
    symbolic: &SymbolicCholesky<usize>,
    values: &[D],
) -> Triangles<D> {
    let (size, mut inverse_pivots, mut supernode) = (symbolic.nrows(), Vec::new(), 0);
    let lower = SupernodalTriangle::new(size, values.len(), &mut |column, entries| {
        match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                let range = factor.col_ptr()[column]..factor.col_ptr()[column + 1];
                entries.extend(range.map(|at| (factor.row_idx()[at] as u32, values[at])));
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                supernode += usize::from(column == factor.supernode_end()[supernode]);
                let block = SupernodalLltRef::new(factor, values).supernode(supernode);
                let rows = (column..factor.supernode_end()[supernode])
                    .chain(block.pattern().iter().copied());
                let values =
                    block.val().col(column - block.start()).iter().skip(column - block.start());
                // faer pads its supernodes with zeros.
                entries.extend(
                    rows.map(|row| row as u32)
                        .zip(values.copied())
                        .filter(|entry| !entry.1.is_zero()),
                );
            }
        }
        let inverse = entries.remove(0).1.real_part().recip();
        entries.iter_mut().for_each(|entry| entry.1 = entry.1.times(inverse));
        inverse_pivots.push(D::from_real(inverse * inverse));
    });
    let order = match symbolic.perm() {
        Some(order) => order.arrays().0.iter().map(|&row| row as u32).collect(),
        None => (0..size as u32).collect(),
    };
    Triangles { lower, upper: None, inverse_pivots, order }
}
