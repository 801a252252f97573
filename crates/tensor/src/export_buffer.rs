//! What a run adds to the unknowns of other runs and ranks.

use crate::LANES;
use crate::lane::Lane;
use crate::prefetch::{prefetch, prefetch_all};
use crate::segment::RunPlan;

/// Fewer consecutive values are added faster one by one.
const SHORTEST_STRETCH: usize = 8;

/// The values that a run's batches have exported: whole rows, and then the others. It serves any precision.
#[derive(Debug, Default)]
pub(crate) struct ExportBuffer(Vec<f64>);

/// An export buffer in one precision.
pub(crate) struct Exported<'a, T> {
    pub rows: &'a mut [[T; LANES]],
    pub values: &'a mut [T],
}

impl ExportBuffer {
    pub fn make_room<T: Lane>(&mut self, plan: &RunPlan) {
        let count = plan.exported_rows.items.len() * LANES + plan.exported.items.len();
        let words = (count * size_of::<T>()).div_ceil(size_of::<f64>());
        if words > self.0.len() {
            self.0 = vec![0.0; words];
        }
    }

    pub fn of_batch<T: Lane>(&mut self, plan: &RunPlan, batch: usize) -> Exported<'_, T> {
        let (rows, values) = bytemuck::cast_slice_mut(&mut self.0)
            .split_at_mut(plan.exported_rows.items.len() * LANES);
        Exported {
            rows: &mut rows.as_chunks_mut().0[plan.exported_rows.range(batch)],
            values: &mut values[plan.exported.range(batch)],
        }
    }
}

/// A place in an export buffer, and the unknown or the ghost that it is for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Export {
    pub offset: u32,
    pub target: u32,
}

/// The first of some consecutive values, and their number.
#[derive(Clone, Copy, Debug)]
struct ExportRange {
    first: Export,
    length: u32,
}

/// The values that one run has for another.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExportList {
    pub sender: usize,
    singles: Vec<Export>,
    stretches: Vec<ExportRange>,
    pub rows: Vec<Export>,
}

impl ExportList {
    /// Adds this many values that are consecutive on both sides.
    pub fn push(&mut self, first @ Export { offset, target }: Export, length: usize) {
        if length >= SHORTEST_STRETCH {
            return self.stretches.push(ExportRange { first, length: length as u32 });
        }
        self.singles.extend(
            (0..length as u32).map(|at| Export { offset: offset + at, target: target + at }),
        );
    }

    pub fn shrink(&mut self) {
        self.singles.shrink_to_fit();
        self.stretches.shrink_to_fit();
        self.rows.shrink_to_fit();
    }

    /// The targets of all but whole rows.
    pub fn targets(&mut self) -> impl Iterator<Item = &mut u32> {
        let firsts = self.stretches.iter_mut().map(|stretch| &mut stretch.first);
        self.singles.iter_mut().chain(firsts).map(|export| &mut export.target)
    }

    /// Asks for the lists, which are too short for the processor to foresee.
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_all(&self.rows);
        prefetch_all(&self.stretches);
        prefetch_all(&self.singles);
    }

    #[inline(always)]
    pub fn add<T: Lane>(&self, plan: &RunPlan, export_buffer: &ExportBuffer, sums: &mut [T]) {
        /// Both sides have left the cache since their runs wrote them, and lie too far apart to be foreseen.
        const AHEAD: usize = 8;
        let (rows, exported) = bytemuck::cast_slice::<f64, T>(&export_buffer.0)
            .split_at(plan.exported_rows.items.len() * LANES);
        let rows = rows.as_chunks::<LANES>().0;
        for (at, &Export { offset, target }) in self.rows.iter().enumerate() {
            if let Some(later) = self.rows.get(at + AHEAD) {
                prefetch_all(&sums[later.target as usize..][..LANES]);
                prefetch_all(&rows[later.offset as usize]);
            }
            let sums = &mut sums[target as usize..][..LANES].as_chunks_mut().0[0];
            add_whole(sums, &rows[offset as usize]);
        }
        for (at, &ExportRange { first: Export { offset, target }, length }) in
            self.stretches.iter().enumerate()
        {
            if let Some(later) = self.stretches.get(at + AHEAD) {
                prefetch_all(&sums[later.first.target as usize..][..later.length as usize]);
                prefetch_all(&exported[later.first.offset as usize..][..later.length as usize]);
            }
            let values = &exported[offset as usize..][..length as usize];
            let sums = &mut sums[target as usize..][..values.len()];
            let ((eights, rest), (more, last)) =
                (sums.as_chunks_mut::<8>(), values.as_chunks::<8>());
            eights.iter_mut().zip(more).for_each(|(sums, values)| add_whole(sums, values));
            rest.iter_mut().zip(last).for_each(|(sum, &value)| *sum += value);
        }
        for (at, &Export { offset, target }) in self.singles.iter().enumerate() {
            if let Some(later) = self.singles.get(at + AHEAD * AHEAD) {
                prefetch(&exported[later.offset as usize]);
            }
            sums[target as usize] += exported[offset as usize];
        }
    }
}

/// All loads come before the stores, so that it is vectorised.
#[inline(always)]
fn add_whole<T: Lane, const N: usize>(sums: &mut [T; N], values: &[T; N]) {
    let (mut new, values) = (*sums, *values);
    for at in 0..N {
        new[at] += values[at];
    }
    *sums = new;
}
