//! LU of a diagonally dominant matrix.
//!
//! Its pivots stay on the diagonal, so `L` and `Uᵀ` share the pattern of a Cholesky factor. One walk
//! up the elimination tree then finds a row of `L` and a column of `U` together, with no search.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::triangles::{SupernodalTriangle, Triangles};
use super::{Lines, too_large};
use crate::{Double, Error, Graph, SparseMatrix, memory};

/// With denser factors, the dense kernels that only the general LU has are faster.
const MOST_PRODUCTS_FOR_AN_ENTRY: f64 = 200.0;

const ROOT: u32 = u32::MAX;

/// The order of the pivots, and the shape of the factors. Indices count pivots.
#[derive(Debug)]
pub(super) struct PivotOrder {
    /// The matrix's row for each pivot, and the inverse of that.
    order: Vec<u32>,
    places: Vec<u32>,
    parents: Vec<u32>,
    /// Where each column of `L` begins.
    starts: Vec<usize>,
}

fn minimum_degree(pattern: SymbolicSparseColMatRef<'_, usize>) -> Result<Option<Vec<u32>>, Error> {
    let size = pattern.nrows();
    let (mut order, mut places) = (vec![0; size], vec![0; size]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, pattern.compute_nnz()));
    let stack = MemStack::new(&mut scratch);
    let work = amd::order(&mut order, &mut places, pattern, Default::default(), stack)
        .map_err(|_| too_large(size))?;
    let pays = work.n_mult_subs_lu <= MOST_PRODUCTS_FOR_AN_ENTRY * work.n_div;
    Ok(pays.then(|| order.into_iter().map(|row| row as u32).collect()))
}

impl PivotOrder {
    /// `None` if the general LU would be faster.
    pub fn of<D: Double>(matrix: &SparseMatrix<D>) -> Result<Option<Self>, Error> {
        let order = minimum_degree(Lines::new(matrix, |_, _, entry| Some(entry)).pattern())?;
        Ok(order.map(|order| Self::new(&Graph::of_matrix(matrix, 1), order)))
    }

    /// `None` if a pivot is zero.
    pub fn factors<D: Double>(
        &self,
        matrix: &SparseMatrix<D>,
    ) -> Result<Option<Triangles<D>>, Error> {
        let bytes = self.entry_count() as f64 * (4 * size_of::<D>() + 4) as f64;
        memory::require(bytes, || format!("the LU factors of {} unknowns", matrix.row_count()))?;
        Ok(self.factorise(matrix))
    }

    fn new(graph: &Graph, order: Vec<u32>) -> Self {
        let size = order.len();
        let (mut places, mut parents) = (vec![0; size], vec![ROOT; size]);
        order.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        let (mut starts, mut reached_from) = (vec![0; size + 1], vec![0; size]);
        for pivot in 0..size {
            reached_from[pivot] = pivot;
            for other in graph.neighbours(order[pivot] as usize) {
                let mut column = places[other] as usize;
                while column < pivot && reached_from[column] != pivot {
                    reached_from[column] = pivot;
                    starts[column + 1] += 1;
                    parents[column] = parents[column].min(pivot as u32);
                    column = parents[column] as usize;
                }
            }
        }
        (0..size).for_each(|column| starts[column + 1] += starts[column]);
        Self { order, places, parents, starts }
    }

    fn entry_count(&self) -> usize {
        self.starts[self.order.len()]
    }

    fn factorise<D: Double>(&self, matrix: &SparseMatrix<D>) -> Option<Triangles<D>> {
        let Self { order, places, parents, starts } = self;
        let (size, transpose) = (order.len(), matrix.transpose());
        // Entries come in pairs: of `L`, and of `U` at the mirrored place.
        let (mut rows, mut pairs) =
            (vec![0u32; self.entry_count()], vec![[D::zero(); 2]; self.entry_count()]);
        let (mut ends, mut inverse_pivots) = (starts.clone(), Vec::<D>::with_capacity(size));
        let (mut work, mut reached_from) = (vec![[D::zero(); 2]; size], vec![0; size]);
        let mut pattern = Vec::new();
        for pivot in 0..size {
            let own = order[pivot] as usize;
            reached_from[pivot] = pivot;
            for (side, lines) in [&transpose, matrix].into_iter().enumerate() {
                let earlier = |&(other, value): &(usize, D)| {
                    (places[other] as usize) < pivot && !value.is_zero()
                };
                for (other, value) in lines.row(own).entries().filter(earlier) {
                    let (mut column, known) = (places[other] as usize, pattern.len());
                    work[column][side] = value;
                    while std::mem::replace(&mut reached_from[column], pivot) != pivot {
                        pattern.push(column);
                        column = parents[column] as usize;
                    }
                    // So that each column is popped before its ancestors.
                    pattern[known..].reverse();
                }
            }
            let mut diagonal = matrix.entry(own, own);
            while let Some(column) = pattern.pop() {
                let ([above, left], end) = (std::mem::take(&mut work[column]), ends[column]);
                for (&row, &[lower, upper]) in
                    rows[starts[column]..end].iter().zip(&pairs[starts[column]..end])
                {
                    let rest = &mut work[row as usize];
                    *rest = [rest[0] - lower * above, rest[1] - upper * left];
                }
                pairs[end] = [left, above].map(|entry| entry * inverse_pivots[column]);
                (rows[end], ends[column]) = (pivot as u32, end + 1);
                diagonal -= pairs[end][0] * above;
            }
            inverse_pivots.push(
                Some(D::one() / diagonal).filter(|inverse| inverse.to_complex().is_finite())?,
            );
        }
        let triangle = |side: usize| {
            SupernodalTriangle::new(size, rows.len(), &mut |column, entries| {
                let all = (starts[column]..ends[column]).map(|at| (rows[at], pairs[at][side]));
                entries.extend(all.filter(|entry| !entry.1.is_zero()));
            })
        };
        Some(Triangles {
            lower: triangle(0),
            upper: Some(triangle(1)),
            inverse_pivots,
            order: order.clone(),
        })
    }
}
