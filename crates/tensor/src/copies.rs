//! The kernels that gather the rows of a batch from a vector, and scatter them to one.

use fearless_simd::{Select, Simd as Token, SimdFloat};

use crate::export_buffer::Exported;
use crate::lane::Lane;
use crate::orientation::{Toward, orient};
use crate::prefetch::{prefetch, prefetch_all};
use crate::segment::{
    BrickRows, Interleaved, LONGEST_SMALL_EDGE, LaneIndices, Masked, RunPlan, Walk,
};
use crate::simd::{Kernel, RowPart, run_with};
use crate::transposes::{InRegisters, Sums, add_rows, fill_rows};
use crate::{LANES, Row};

/// The copies of one batch.
#[derive(Clone, Copy)]
pub(crate) struct Copies<'a> {
    pub bricks: &'a [BrickRows],
    pub run: &'a RunPlan,
    /// Counted within the run.
    pub batch: usize,
    /// The run's first unknown.
    pub origin: usize,
    /// The nodes along an edge.
    pub side: usize,
}

impl Copies<'_> {
    /// Asks for what the next batch touches of a vector that begins at `origin`. It jumps about
    /// too much for the processor to foresee.
    #[inline(always)]
    fn prefetch<T>(self, origin: usize, values: &[T]) {
        let Some(&[start, end]) = self.run.reaches[self.batch..].first_chunk() else { return };
        prefetch_all(&values[start as usize - origin..end as usize - origin]);

        prefetch_all(self.run.firsts.of(self.batch + 1));
        for &index in self.run.distant.of(self.batch + 1) {
            values.get((index as usize).wrapping_sub(origin)).into_iter().for_each(prefetch);
        }
    }

    #[inline(always)]
    fn mask<S: Token, T: Lane>(self, token: S, masked: &[Masked], rows: &mut [Row<T>]) {
        for &Masked { brick, lanes } in masked {
            for &row in &self.bricks[usize::from(brick)].rows {
                let row = &mut rows[row as usize];
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::<S, T>::new(token, index);
                    let kept = part.mask(lanes).select(part.load(row), part.zero());
                    // As in `orient`, this keeps it from becoming a masked store.
                    part.store(std::hint::black_box(&mut *row), kept);
                }
            }
        }
    }
}

/// Fills the rows of a batch from a vector.
pub struct Gather<'a, T> {
    pub(crate) copies: Copies<'a>,
    pub(crate) vector: &'a [T],
    pub(crate) ghosts: &'a [T],
    pub(crate) rows: &'a mut [Row<T>],
}

/// Adds `scale` times the rows of a batch to its run's `share` of a vector, and to its export buffer. The
/// rows are spoilt.
pub struct Scatter<'a, T> {
    pub(crate) copies: Copies<'a>,
    pub(crate) share: &'a mut [T],
    pub(crate) export_buffer: Exported<'a, T>,
    pub(crate) scale: T,
    pub(crate) rows: &'a mut [Row<T>],
}

/// Evaluates `$body` for each node of a brick, with its row and its index. These are macros because
/// a closure might not be inlined.
macro_rules! for_each_row {
    ($segment:expr, $origin:expr, |$row:ident, $index:ident| $body:expr) => {{
        let Interleaved { first, steps: [s0, s1, s2], first_row, extents, strides } = *$segment;
        let (first, first_row) = (first as usize - $origin, usize::from(first_row));
        if extents[1] == 1 {
            let (mut $row, mut $index) = (first_row, first);
            for _ in 0..extents[0] {
                $body;
                $row += usize::from(strides[0]);
                $index = $index.wrapping_add_signed(s0.into());
            }
        } else {
            for k in 0..usize::from(extents[2]) {
                for j in 0..usize::from(extents[1]) {
                    let mut $row =
                        first_row + j * usize::from(strides[1]) + k * usize::from(strides[2]);
                    let mut $index = first
                        .wrapping_add_signed(j as isize * s1 as isize + k as isize * s2 as isize);
                    for _ in 0..extents[0] {
                        $body;
                        $row += usize::from(strides[0]);
                        $index = $index.wrapping_add_signed(s0.into());
                    }
                }
            }
        }
    }};
}

/// The same with the index of each lane.
macro_rules! for_each_step {
    ($walk:expr, $brick:expr, |$row:ident, $indices:ident| $body:expr) => {{
        let (Walk { firsts, steps }, BrickRows { brick, rows }) = ($walk, $brick);
        let (mut plane, mut node) = (*firsts, 0);
        for _ in 0..brick.extents[2] {
            let mut line = plane;
            for _ in 0..brick.extents[1] {
                let mut $indices = line;
                for _ in 0..brick.extents[0] {
                    let $row = [rows[node]];
                    $body;
                    advance(&mut $indices, &steps[0]);
                    node += 1;
                }
                advance(&mut line, &steps[1]);
            }
            advance(&mut plane, &steps[2]);
        }
    }};
}

/// The same for up to four nodes at a time, with the place of the first.
macro_rules! for_each_quad {
    ($brick:expr, |$rows:ident, $offset:ident| $body:expr) => {{
        let (quads, rest) = $brick.rows.as_chunks::<4>();
        let mut $offset = 0;
        for &$rows in quads {
            $body;
            $offset += 4;
        }
        match *rest {
            [a] => for_each_quad!(@ $rows = [a], $body),
            [a, b] => for_each_quad!(@ $rows = [a, b], $body),
            [a, b, c] => for_each_quad!(@ $rows = [a, b, c], $body),
            _ => {}
        }
    }};
    (@ $rows:ident = $value:expr, $body:expr) => {{
        let $rows = $value;
        $body
    }};
}

#[inline(always)]
fn advance(indices: &mut LaneIndices, steps: &[i16; LANES]) {
    for lane in 0..LANES {
        indices[lane] = indices[lane].wrapping_add_signed(steps[lane].into());
    }
}

/// Calls a method of [`InRegisters`] on each list of small bricks.
macro_rules! on_small_bricks {
    ($copies:expr, $lists:expr, $method:ident($token:expr, $($argument:expr),*)) => {{
        let (Copies { run, batch, side, .. }, lists) = ($copies, $lists);
        let (edges, table) = (lists.edges.of(batch), &run.firsts.items[..]);
        InRegisters::<1, false>::$method($token, lists.vertices.of(batch), table, $($argument),*);
        match side {
            2 => {
                InRegisters::<2, false>::$method($token, edges, table, $($argument),*);
                InRegisters::<4, true>::$method($token, lists.faces.of(batch), table, $($argument),*);
            }
            3 => InRegisters::<3, false>::$method($token, edges, table, $($argument),*),
            4 => InRegisters::<4, false>::$method($token, edges, table, $($argument),*),
            5 => InRegisters::<5, false>::$method($token, edges, table, $($argument),*),
            6 => InRegisters::<6, false>::$method($token, edges, table, $($argument),*),
            LONGEST_SMALL_EDGE => InRegisters::<LONGEST_SMALL_EDGE, false>::$method($token, edges, table, $($argument),*),
            _ => {}
        }
    }};
}

impl<T: Lane> Kernel for Gather<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { copies: copies @ Copies { run, batch, .. }, vector, ghosts, rows } = self;
        for list in [&run.interleaved, &run.borrowed] {
            for segment in list.of(batch) {
                for_each_row!(segment, 0, |row, at| {
                    let (values, row) = (&vector[at..at + LANES].as_chunks().0[0], &mut rows[row]);
                    for index in 0..RowPart::<S, T>::COUNT {
                        let part = RowPart::new(token, index);
                        part.store(row, part.load(values));
                    }
                });
            }
        }
        for &row in run.cleared.of(batch) {
            rows[usize::from(row)] = Row::default();
        }
        if run.is_indexed[batch] {
            run_with(token, GatherIndexed(Self { copies, vector, ghosts, rows }));
        }
        copies.prefetch(0, vector);
    }
}

/// Apart from the rows, whose loops it would leave without registers.
struct GatherIndexed<'a, T>(Gather<'a, T>);

impl<T: Lane> Kernel for GatherIndexed<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Gather { copies: copies @ Copies { bricks, run, batch, .. }, vector, ghosts, rows } =
            self.0;
        on_small_bricks!(copies, &run.reads, gather(token, vector, rows));
        for segment in run.reads.packed.of(batch) {
            let firsts = &run.firsts.items[segment.entry as usize];
            for_each_quad!(bricks[segment.brick as usize], |targets, offset| {
                fill_rows(token, &vector[offset..], firsts, targets, rows)
            });
        }
        for segment in run.reads.strided.of(batch) {
            let (walk, brick) =
                (&run.walks.items[segment.entry as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| fill_rows(token, vector, &at, row, rows));
        }
        copies.mask(token, run.reads.masked.of(batch), rows);
        for &orientation in run.orientations.of(batch) {
            orient(token, Toward::Element, orientation, bricks, rows);
        }
        for import in run.imports.of(batch) {
            let value = import.value as usize;
            rows[value / LANES][value % LANES] = ghosts[import.ghost as usize];
        }
    }
}

impl<T: Lane> Kernel for Scatter<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self {
            copies: copies @ Copies { run, batch, origin, .. },
            share,
            export_buffer,
            scale,
            rows,
        } = self;
        for segment in run.interleaved.of(batch) {
            for_each_row!(segment, origin, |row, at| {
                let sums = &mut share[at..at + LANES].as_chunks_mut().0[0];
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::new(token, index);
                    part.store(sums, part.load(&rows[row]).mul_add(scale, part.load(sums)));
                }
            });
        }
        for (entry, &row) in export_buffer.rows.iter_mut().zip(run.exported_rows.of(batch)) {
            for index in 0..RowPart::<S, T>::COUNT {
                let part = RowPart::<S, T>::new(token, index);
                part.store(entry, part.load(&rows[usize::from(row)]) * scale);
            }
        }
        if run.is_indexed[batch] {
            run_with(token, ScatterIndexed(Scatter { copies, share, export_buffer, scale, rows }));
        }
        copies.prefetch(origin, share);
    }
}

struct ScatterIndexed<'a, T>(Scatter<'a, T>);

impl<T: Lane> Kernel for ScatterIndexed<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Scatter {
            copies: copies @ Copies { bricks, run, batch, .. },
            share,
            export_buffer,
            scale,
            rows,
        } = self.0;
        let origin = copies.origin as u32;
        for (entry, &value) in export_buffer.values.iter_mut().zip(run.exported.of(batch)) {
            *entry = scale * rows[value as usize / LANES][value as usize % LANES];
        }
        for &orientation in run.orientations.of(batch) {
            orient(token, Toward::Storage, orientation, bricks, rows);
        }
        copies.mask(token, run.writes.masked.of(batch), rows);
        on_small_bricks!(
            copies,
            &run.writes,
            scatter(token, &mut Sums { share, origin, scale }, rows)
        );
        for segment in run.writes.packed.of(batch) {
            let firsts = &run.firsts.items[segment.entry as usize];
            for_each_quad!(bricks[segment.brick as usize], |sources, offset| {
                let sums = &mut Sums { share: &mut share[offset..], origin, scale };
                add_rows(token, sums, firsts, sources, rows)
            });
        }
        for segment in run.writes.strided.of(batch) {
            let (walk, brick) =
                (&run.walks.items[segment.entry as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| {
                add_rows(token, &mut Sums { share, origin, scale }, &at, row, rows)
            });
        }
    }
}
