//! What a run adds to the unknowns of other runs and ranks.

use fearless_simd::{Select, Simd as Token};
use schwarz_mg_parallel::{CACHE_LINE, prefetch, prefetch_all};

use crate::LANES;
use crate::lane::Lane;
use crate::segment::{Interleaved, for_each_row};
use crate::simd::{Kernel, RowPart};

/// Fewer consecutive values are added faster one by one.
const SHORTEST_STRETCH: usize = 4;

/// The values that a run's batches have exported. It serves any precision.
#[derive(Debug, Default)]
pub(crate) struct ExportBuffer {
    words: Vec<f64>,
    /// Whether the present loop has swept the run.
    pub is_filled: bool,
}

impl ExportBuffer {
    pub fn make_room<T: Lane>(&mut self, count: usize) {
        let words = (count * size_of::<T>() + CACHE_LINE).div_ceil(size_of::<f64>());
        if words > self.words.len() {
            self.words = vec![0.0; words];
        }
    }

    /// The values begin on a cache line, as rows should.
    #[inline(always)]
    fn start(&self) -> usize {
        self.words.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<f64>()
    }

    #[inline(always)]
    fn values<T: Lane>(&self) -> &[T] {
        bytemuck::cast_slice(&self.words[self.start()..])
    }

    pub fn values_mut<T: Lane>(&mut self) -> &mut [T] {
        let start = self.start();
        bytemuck::cast_slice_mut(&mut self.words[start..])
    }
}

/// The place of a brick's rows in an export buffer, and the unknowns that some of their lanes are for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExportRows {
    pub offset: u32,
    pub targets: Interleaved,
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
    /// The number of runs, for the ghosts.
    pub receiver: usize,
    singles: Vec<Export>,
    stretches: Vec<ExportRange>,
    pub rows: Vec<ExportRows>,
}

impl ExportList {
    /// An empty list.
    pub fn to(receiver: usize) -> Self {
        Self { receiver, ..Self::default() }
    }

    /// Adds this many values that are consecutive on both sides.
    pub fn push(&mut self, first @ Export { offset, target }: Export, length: usize) {
        if length >= SHORTEST_STRETCH {
            return self.stretches.push(ExportRange { first, length: length as u32 });
        }
        self.singles.extend(
            (0..length as u32).map(|at| Export { offset: offset + at, target: target + at }),
        );
    }

    /// The finished list.
    pub fn finished(mut self, sender: usize) -> Self {
        self.singles.shrink_to_fit();
        self.stretches.shrink_to_fit();
        self.rows.shrink_to_fit();
        Self { sender, ..self }
    }

    /// The targets of all but rows.
    pub fn targets(&mut self) -> impl Iterator<Item = &mut u32> {
        let firsts = self.stretches.iter_mut().map(|stretch| &mut stretch.first);
        self.singles.iter_mut().chain(firsts).map(|export| &mut export.target)
    }

    /// Asks for the lists, which are too short for the processor to foresee.
    #[inline(always)]
    fn prefetch(&self) {
        prefetch_all(&self.rows);
        prefetch_all(&self.stretches);
        prefetch_all(&self.singles);
    }

    /// Asks for the values of its rows and singles.
    #[inline(always)]
    fn prefetch_values<T: Lane>(&self, exported: &[T]) {
        for ExportRows { offset, targets: Interleaved { extents, .. } } in &self.rows {
            let count = extents[..3].iter().map(|&it| usize::from(it)).product::<usize>();
            prefetch_all(&exported[*offset as usize..][..count * LANES]);
        }
        self.singles.iter().step_by(8).for_each(|it| prefetch(&exported[it.offset as usize]));
    }

    #[inline(always)]
    fn add<S: Token, T: Lane>(&self, token: S, exported: &[T], sums: &mut [T]) {
        /// Both sides have left the cache since their runs wrote them, and lie too far apart to be foreseen.
        const AHEAD: usize = 8;
        for ExportRows { offset, targets } in &self.rows {
            let (rows, mut node) = (exported[*offset as usize..].as_chunks().0, 0);
            for_each_row!(targets, 0, |_row, at| {
                let sums = &mut sums[at..at + LANES].as_chunks_mut().0[0];
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::<S, T>::new(token, index);
                    let terms =
                        part.mask(targets.lanes).select(part.load(&rows[node]), part.zero());
                    part.store(sums, part.load(sums) + terms);
                }
                node += 1;
            });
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
            let ((fours, rest), (more, last)) =
                (sums.as_chunks_mut::<4>(), values.as_chunks::<4>());
            fours.iter_mut().zip(more).for_each(|(sums, values)| add_whole(sums, values));
            rest.iter_mut().zip(last).for_each(|(sum, &value)| *sum += value);
        }
        for &Export { offset, target } in &self.singles {
            sums[target as usize] += exported[offset as usize];
        }
    }
}

/// Adds what some runs have for one.
pub struct Delivery<'a, T> {
    pub(crate) lists: &'a [ExportList],
    /// The run that has the first of the buffers.
    pub(crate) first: usize,
    pub(crate) buffers: &'a [ExportBuffer],
    pub(crate) sums: &'a mut [T],
}

impl<T: Lane> Kernel for Delivery<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        self.lists.iter().for_each(ExportList::prefetch);
        for list in self.lists {
            list.prefetch_values::<T>(self.buffers[list.sender - self.first].values());
        }
        for list in self.lists {
            list.add(token, self.buffers[list.sender - self.first].values(), self.sums);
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
