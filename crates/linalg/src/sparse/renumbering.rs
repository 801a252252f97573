//! A numbering in which coupled unknowns are near each other.

use super::SparseMatrix;
use super::construction::{ROWS_IN_A_PIECE, Rows};
use crate::{Scalar, parallel, random};

/// The vectors of a smaller matrix stay in cache in any order.
const FEWEST_ROWS: usize = 1 << 14;
/// A numbering is scattered if couplings span this share of the rows on average. Those of a cube of
/// 25³ points with 27-point stencils span 0.03, and those of mesh generators 0.1 to 0.3.
const SCATTERED: f64 = 0.04;
const SAMPLES: usize = 512;

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// The rows by level sets (Cuthill and McKee, 1969), with the `block_size` of each node together.
    /// `None` unless that brings the couplings twice as near.
    pub fn local_order(&self, block_size: usize) -> Option<Vec<u32>> {
        let size = self.row_count();
        let before = (size >= FEWEST_ROWS).then(|| self.mean_span(|row| row))?;
        let nodes = (before > SCATTERED * size as f64).then(|| self.level_sets(block_size))?;
        let side = block_size as u32;
        let order = Vec::from_iter(nodes.into_iter().flat_map(|it| it * side..(it + 1) * side));
        let mut places = vec![0; size];
        order.iter().zip(0u32..).for_each(|(&row, place)| places[row as usize] = place);
        (2.0 * self.mean_span(|row| places[row] as usize) < before).then_some(order)
    }

    fn mean_span(&self, place: impl Fn(usize) -> usize) -> f64 {
        let of_sample = |sample: usize| {
            let row = random::bits(5, sample) as usize % self.row_count();
            let spans = self.row(row).entries().map(|it| place(it.0).abs_diff(place(row)));
            spans.sum::<usize>() as f64 / self.row(row).columns.len().max(1) as f64
        };
        (0..SAMPLES).map(of_sample).sum::<f64>() / SAMPLES as f64
    }

    /// The first row of a node stands for all of them.
    fn level_sets(&self, block_size: usize) -> Vec<u32> {
        const AHEAD: usize = 32;
        let count = self.row_count() / block_size;
        let (mut order, mut is_listed) = (vec![0u32; count + 1], vec![false; count]);
        let (mut done, mut listed, mut reached) = (0, 0, Vec::new());
        for start in 0..count {
            order[listed] = start as u32;
            listed += usize::from(!std::mem::replace(&mut is_listed[start], true));
            while done < listed {
                // Copying several rows first lets their cache misses overlap.
                let nodes = done..listed.min(done + AHEAD);
                done = nodes.end;
                let mut rows = [&[][..]; AHEAD];
                for (columns, &node) in rows.iter_mut().zip(&order[nodes]) {
                    *columns = self.row(node as usize * block_size).columns;
                }
                rows.into_iter().for_each(|columns| reached.extend_from_slice(columns));
                for column in reached.drain(..) {
                    let node = if block_size == 1 { column } else { column / block_size as u32 };
                    order[listed] = node;
                    listed += usize::from(!std::mem::replace(&mut is_listed[node as usize], true));
                }
            }
        }
        order.truncate(count);
        order
    }

    /// Row `i` of the result is row `rows[i]`, with each column `j` moved to `places[j]`.
    pub fn permuted(&self, rows: &[u32], places: &[u32]) -> Self {
        let mut starts = vec![0; rows.len() + 1];
        for (at, &row) in rows.iter().enumerate() {
            starts[at + 1] = starts[at] + self.row(row as usize).columns.len();
        }
        let (mut columns, mut values) =
            (vec![0; starts[rows.len()]], vec![T::zero(); starts[rows.len()]]);
        let (mut rest, mut pieces) = ((&mut columns[..], &mut values[..]), Vec::new());
        for (rows, first) in rows.chunks(ROWS_IN_A_PIECE).zip((0..).step_by(ROWS_IN_A_PIECE)) {
            let length = starts[first + rows.len()] - starts[first];
            let (columns, values) = (rest.0.split_at_mut(length), rest.1.split_at_mut(length));
            pieces.push((rows, columns.0, values.0));
            rest = (columns.1, values.1);
        }
        parallel::map(pieces, |(rows, columns, values)| {
            // First a plain copy, whose cache misses overlap.
            let (rows, mut next) =
                (Vec::from_iter(rows.iter().map(|&it| self.row(it as usize))), 0);
            for row in &rows {
                columns[next..][..row.columns.len()].copy_from_slice(row.columns);
                values[next..][..row.columns.len()].copy_from_slice(row.values);
                next += row.columns.len();
            }
            columns.iter_mut().for_each(|column| *column = places[*column as usize]);
            let (mut keys, mut next) = (Vec::new(), 0);
            for row in rows {
                let moved = columns[next..][..row.columns.len()].iter().zip(0..);
                keys.extend(moved.map(|(&column, at)| u64::from(column) << 32 | at));
                keys.sort_unstable();
                for key in keys.drain(..) {
                    (columns[next], values[next]) =
                        ((key >> 32) as u32, row.values[key as u32 as usize]);
                    next += 1;
                }
            }
        });
        Rows { starts, columns, values }.into_matrix(self.column_count)
    }
}
