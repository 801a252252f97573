//! A numbering in which coupled unknowns are near each other.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Bands, Rows, SparseMatrix};
use crate::parallel::{self, THREADS};
use crate::{Scalar, random, vector};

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
        let nodes = (before > SCATTERED * size as f64)
            .then(|| self.level_sets(block_size, before as usize / block_size))??;
        let row = |at: usize| nodes[at / block_size] * block_size as u32 + (at % block_size) as u32;
        let order = if block_size == 1 { nodes } else { vector::from_fn(size, row) };
        let places = vector::inverse(&order);
        (2.0 * self.mean_span(|row| places[row] as usize) < before).then_some(order)
    }

    fn mean_span(&self, place: impl Fn(usize) -> usize + Sync) -> f64 {
        let of_sample = |sample: usize| {
            let row = random::bits(5, sample) as usize % self.row_count();
            let spans = self.row(row).entries().map(|it| place(it.0).abs_diff(place(row)));
            spans.sum::<usize>() as f64 / self.row(row).columns.len().max(1) as f64
        };
        parallel::from_fn_in_pieces(SAMPLES, 16, of_sample).iter().sum::<f64>() / SAMPLES as f64
    }

    /// The first row of a node stands for all of them. Each node follows the first of its neighbours in
    /// the level before, so the order is that of a serial search.
    /// `None` once a level has more nodes than the `widest`, as in a network: couplings span about a level.
    fn level_sets(&self, block_size: usize, widest: usize) -> Option<Vec<u32>> {
        /// The rows of a task. Copying them first lets their cache misses overlap.
        const AHEAD: usize = 32;
        /// A narrower level is searched faster than threads can share it.
        const WIDE: usize = 8 * AHEAD;
        let count = self.row_count() / block_size;
        // The place of the neighbour that each node follows.
        let claims = parallel::from_fn(count, |_| AtomicU32::new(u32::MAX));
        let claim = |order: &[u32], places: Range<usize>| {
            let (mut reached, mut claimed) = (Vec::new(), Vec::with_capacity(2 * places.len()));
            for first in places.clone().step_by(AHEAD) {
                let nodes = &order[first..places.end.min(first + AHEAD)];
                let mut rows = [&[][..]; AHEAD];
                for (columns, &node) in rows.iter_mut().zip(nodes) {
                    *columns = self.row(node as usize * block_size).columns;
                }
                reached.clear();
                for (columns, place) in rows.into_iter().zip(first as u32..) {
                    reached.extend(columns.iter().map(|&column| [column, place]));
                }
                for &[column, place] in &reached {
                    let node = if block_size == 1 { column } else { column / block_size as u32 };
                    if claims[node as usize].load(Ordering::Relaxed) > place {
                        claims[node as usize].fetch_min(place, Ordering::Relaxed);
                        claimed.push([node, place]);
                    }
                }
            }
            claimed
        };
        let holder = |node: u32| claims[node as usize].load(Ordering::Relaxed);
        // All threads share the page faults.
        let (mut order, mut done, mut starts) = (vector::from_fn(count, |_| 0), 0, 0..count as u32);
        order.clear();
        while let Some(start) = starts.find(|&node| holder(node) == u32::MAX) {
            claims[start as usize].store(done as u32, Ordering::Relaxed);
            order.push(start);
            while done < order.len() {
                let (first, width) = (done, order.len() - done);
                if width > widest {
                    return None;
                }
                let length = if width < WIDE { width } else { width.div_ceil(THREADS).max(AHEAD) };
                done = order.len();
                let piece = |at: usize| first + at * length..done.min(first + (at + 1) * length);
                let tasks = width.div_ceil(length);
                let claimed = parallel::from_fn_in_pieces(tasks, 1, |at| claim(&order, piece(at)));
                let won = parallel::map(claimed, |own| {
                    Vec::from_iter(own.iter().filter(|it| holder(it[0]) == it[1]).map(|it| it[0]))
                });
                won.iter().for_each(|nodes| order.extend_from_slice(nodes));
            }
            if done == count {
                break;
            }
        }
        Some(order)
    }

    /// Row `i` of the result is row `rows[i]`, with each column `j` moved to `places[j]`.
    pub fn permuted(&self, rows: &[u32], places: &[u32]) -> Self {
        let band = |range: Range<usize>| {
            // First a plain copy, whose cache misses overlap.
            let rows = Vec::from_iter(rows[range].iter().map(|&it| self.row(it as usize)));
            let mut band =
                Rows::with_capacity(rows.len(), rows.iter().map(|it| it.columns.len()).sum());
            for row in &rows {
                band.columns.extend_from_slice(row.columns);
                band.values.extend_from_slice(row.values);
                band.end_row();
            }
            let Rows { columns, values, .. } = &mut band;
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
            band
        };
        Bands::by_band(rows.len(), band).into_matrix(self.column_count)
    }
}
