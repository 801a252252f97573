//! Copies faer's factors into [`Triangles`].

use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};
use faer::sparse::linalg::lu::simplicial::SimplicialLu;

use super::triangles::{Triangle, Triangles};
use crate::{Double, SparseMatrix, Triplet};

fn narrowed(order: &[usize]) -> Vec<u32> {
    order.iter().map(|&index| index as u32).collect()
}

pub(super) fn of_cholesky<D: Double>(
    symbolic: &SymbolicCholesky<usize>,
    values: &[D],
) -> Triangles<D> {
    let (size, mut inverse_pivots, mut supernode) = (symbolic.nrows(), Vec::new(), 0);
    let lower = Triangle::new(size, values.len(), &mut |column, entries| {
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
    let rows = symbolic
        .perm()
        .map_or_else(|| (0..size as u32).collect(), |order| narrowed(order.arrays().0));
    Triangles { lower, upper: None, inverse_pivots, columns: rows.clone(), rows }
}

/// From the factors of the transpose, whose pivots lie in these `rows` and `columns` of the matrix.
pub(super) fn of_transposed_lu<D: Double>(
    factors: &SimplicialLu<usize, D>,
    rows: &[usize],
    columns: &[usize],
) -> Triangles<D> {
    let size = rows.len();
    // Sorted into rows. Those of faer's U are the columns of our L.
    let lines = |factor: SparseColMatRef<'_, usize, D>| {
        let entries = (0..size).flat_map(|line| {
            let range = factor.col_range(line);
            range.map(move |at| Triplet {
                row: factor.row_idx()[at] as u32,
                column: line as u32,
                value: factor.val()[at],
            })
        });
        SparseMatrix::from_triplets(size, size, entries)
    };
    let unit = |lines: &SparseMatrix<D>| {
        Triangle::new(size, lines.entry_count(), &mut |line, entries| {
            let inverse = D::one() / lines.entry(line, line);
            let beyond = lines.row(line).entries().filter(|&(other, _)| other > line);
            entries.extend(beyond.map(|(other, value)| (other as u32, value * inverse)));
        })
    };
    let lower = lines(factors.u_factor_unsorted());
    Triangles {
        upper: Some(unit(&lines(factors.l_factor_unsorted()).transpose())),
        inverse_pivots: lower.diagonal().into_iter().map(|pivot| D::one() / pivot).collect(),
        lower: unit(&lower),
        rows: narrowed(rows),
        columns: narrowed(columns),
    }
}
