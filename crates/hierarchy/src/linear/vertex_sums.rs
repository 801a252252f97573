//! Adds up at the vertices what the cells give them, in parallel.
//!
//! Each task sums a range of cells into records of its own. The records of a vertex are then added in the order of
//! the tasks, which depend on the mesh alone.

use std::ops::Range;

use schwarz_mg_linalg::parallel::{self, Buckets};
use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::vector;

use super::refinement::Triangulation;
use crate::Error;

/// Fewer cells would have most of their vertices in common with other tasks.
const FEWEST_CELLS: usize = 1 << 9;
const FEWEST_VERTICES: usize = 1 << 8;
const UNTOUCHED: u32 = u32::MAX;

/// Where the record of a vertex begins among all. It ends where the next begins.
pub(super) type RecordStart<'a> = dyn Fn(usize) -> usize + Sync + 'a;

type AddCells<'a, R> = dyn Fn(Range<usize>, &mut PartialSums<'_>) -> Result<R, Error> + Sync + 'a;

/// Where a task has the record of a vertex.
#[derive(Clone, Copy)]
struct Touched {
    vertex: u32,
    task: u32,
    offset: u32,
}

/// The sums of one task.
pub(super) struct PartialSums<'a> {
    start: &'a RecordStart<'a>,
    task: u32,
    /// By vertex.
    offsets: &'a mut [u32],
    touched: Vec<Touched>,
    values: Vec<f64>,
}

impl PartialSums<'_> {
    /// The record of a vertex, and what follows it.
    #[inline]
    pub fn at(&mut self, vertex: u32) -> &mut [f64] {
        let (index, offset) = (vertex as usize, &mut self.offsets[vertex as usize]);
        if *offset == UNTOUCHED {
            *offset = self.values.len() as u32;
            self.touched.push(Touched { vertex, task: self.task, offset: *offset });
            self.values
                .resize(self.values.len() + (self.start)(index + 1) - (self.start)(index), 0.0);
        }
        &mut self.values[*offset as usize..]
    }
}

/// The records of all vertices, and what else each task has found.
pub(super) struct VertexSums<R> {
    pub values: Vec<f64>,
    pub of_tasks: Vec<R>,
}

impl Triangulation {
    pub fn sum_cells<R: Send>(
        &self,
        start: &RecordStart<'_>,
        add: &AddCells<'_, R>,
    ) -> Result<VertexSums<R>, Error> {
        let (count, spare_offsets) = (self.points.len(), Pool::default());
        let ranges = parallel::ranges(
            self.cells.len(),
            parallel::piece_length(self.cells.len(), FEWEST_CELLS),
        );
        let outcomes = parallel::map(ranges.zip(0..), |(cells, task)| {
            spare_offsets.with(
                || vec![UNTOUCHED; count],
                |offsets| {
                    let (touched, values) = Default::default();
                    let mut sums = PartialSums { start, task, offsets, touched, values };
                    let found = add(cells, &mut sums);
                    let PartialSums { touched, values, .. } = sums;
                    touched.iter().for_each(|it| offsets[it.vertex as usize] = UNTOUCHED);
                    Ok((touched, values, found?))
                },
            )
        });
        let (touched, partial, of_tasks): (Vec<_>, Vec<_>, _) =
            outcomes.into_iter().collect::<Result<_, Error>>()?;

        let length = parallel::piece_length(count, FEWEST_VERTICES);
        let buckets = Buckets::new(touched, |list| list, |it| it.vertex as usize >> length.ilog2());
        let mut values = vector::from_fn(start(count), |_| 0.0);
        let mut rest = &mut values[..];
        let shares = parallel::ranges(count, length).filter_map(|it| {
            Some((it.start, rest.split_off_mut(..start(it.end) - start(it.start))?))
        });
        parallel::map(shares, |(first, share)| {
            buckets.get(first / length).for_each(|&Touched { vertex, task, offset }| {
                let [from, to] = [0, 1].map(|it| start(vertex as usize + it) - start(first));
                let terms = &partial[task as usize][offset as usize..];
                share[from..to].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            });
        });
        parallel::discard(partial);
        Ok(VertexSums { values, of_tasks })
    }

    /// The sums of a number that each cell has for each of its corners.
    pub fn sum_at_corners(
        &self,
        terms: &(dyn Fn(usize) -> Result<[f64; 4], Error> + Sync),
    ) -> Result<Vec<f64>, Error> {
        let add = |mut cells: Range<usize>, sums: &mut PartialSums<'_>| {
            cells.try_for_each(|cell| {
                let corners = &self.cells[cell][..=self.axes];
                corners.iter().zip(terms(cell)?).for_each(|(&at, term)| sums.at(at)[0] += term);
                Ok(())
            })
        };
        Ok(self.sum_cells(&|vertex| vertex, &add)?.values)
    }
}
