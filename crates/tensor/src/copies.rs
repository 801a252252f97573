//! The kernels that gather the rows of a batch from a vector, and scatter them to one.

use fearless_simd::{Simd as Token, SimdBase, SimdFloat};

use crate::operand::{Accumulator, Indices, Input};
use crate::orientation::{Toward, orient};
use crate::segment::{BatchPlan, BrickRows, Interleaved, RunPlan, Walk, part_of};
use crate::simd::{Kernel, Lane, Part};
use crate::{Brick, LANES, Row};

/// The copies of one batch.
#[derive(Clone, Copy)]
pub(crate) struct Copies<'a> {
    pub bricks: &'a [BrickRows],
    pub run: &'a RunPlan,
    pub batch: &'a BatchPlan,
}

/// Fills the rows of a batch from a vector.
pub struct Gather<'a, T> {
    pub(crate) copies: Copies<'a>,
    pub(crate) vector: &'a [T],
    pub(crate) outside: &'a [T],
    pub(crate) rows: &'a mut [Row<T>],
}

/// Adds `scale` times the rows of a batch to its run's `share` of a vector, and to its outbox. The
/// rows are spoilt.
pub struct Scatter<'a, T> {
    pub(crate) copies: Copies<'a>,
    pub(crate) share: &'a mut [T],
    pub(crate) outbox: &'a mut [T],
    pub(crate) scale: T,
    pub(crate) rows: &'a mut [Row<T>],
}

/// Evaluates `$body` for each node of a brick, with its row and its index. These are macros because
/// a closure might not be inlined.
macro_rules! for_each_row {
    ($segment:expr, $bricks:expr, $origin:expr, |$row:ident, $index:ident| $body:expr) => {{
        let Interleaved { first, steps: [s0, s1, s2], brick } = *$segment;
        let Brick { first_row, extents, strides } = $bricks[usize::from(brick)].brick;
        for k in 0..extents[2] {
            for j in 0..extents[1] {
                let mut $row = first_row + j * strides[1] + k * strides[2];
                let mut $index = (first as usize - $origin)
                    .wrapping_add_signed(j as isize * s1 as isize + k as isize * s2 as isize);
                for _ in 0..extents[0] {
                    $body;
                    $row += strides[0];
                    $index = $index.wrapping_add_signed(s0 as isize);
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
fn advance(indices: &mut Indices, steps: &[i16; LANES]) {
    for lane in 0..LANES {
        indices[lane] = indices[lane].wrapping_add_signed(steps[lane].into());
    }
}

#[inline(always)]
fn transposed<S: Token, T: Lane>([a, b, c, d]: [T::Quad<S>; 4]) -> [T::Quad<S>; 4] {
    let (low, high) = ([a.zip_low(c), b.zip_low(d)], [a.zip_high(c), b.zip_high(d)]);
    [
        low[0].zip_low(low[1]),
        low[0].zip_high(low[1]),
        high[0].zip_low(high[1]),
        high[0].zip_high(high[1]),
    ]
}

impl<T: Lane> Gather<'_, T> {
    /// Fills `W` rows from that many consecutive values of each lane. The arguments come from the plan.
    #[inline(always)]
    #[expect(unsafe_code, reason = "see `operand`")]
    fn fill<S: Token, const W: usize>(
        token: S,
        input: Input<'_, T>,
        (firsts, offset): (&Indices, usize),
        targets: [u32; W],
        rows: &mut [Row<T>],
    ) {
        for first in (0..LANES).step_by(4) {
            let mut quads = [T::Quad::<S>::splat(token, T::default()); 4];
            for lane in 0..4 {
                // SAFETY: the planner has put every node of every lane into the run's `reads`.
                let values = unsafe { input.read::<W>(firsts[first + lane], offset) };
                quads[lane] = SimdBase::from_slice(token, &values);
            }
            let quads = transposed::<S, T>(quads);
            for node in 0..W {
                quads[node].store_slice(&mut rows[targets[node] as usize][first..first + 4]);
            }
        }
    }
}

impl<T: Lane> Kernel for Gather<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { copies: Copies { bricks, run, batch }, vector, outside, rows } = self;
        let input = Input::new(run.reads, vector, outside);
        for segment in part_of(&run.packed, &batch.packed) {
            let firsts = &run.firsts[segment.read as usize];
            for_each_quad!(bricks[segment.brick as usize], |targets, offset| {
                Self::fill(token, input, (firsts, offset), targets, rows)
            });
        }
        for segment in part_of(&run.strided, &batch.strided) {
            let (walk, brick) =
                (&run.walks[segment.read as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| Self::fill(token, input, (&at, 0), row, rows));
        }
        for segment in part_of(&run.interleaved, &batch.interleaved) {
            for_each_row!(segment, bricks, 0, |row, at| {
                rows[row].copy_from_slice(&vector[at..at + LANES])
            });
        }
        for &brick in part_of(&run.absent, &batch.absent) {
            for &row in &bricks[usize::from(brick)].rows {
                rows[row as usize] = Row::default();
            }
        }
        // Last, since a wide load must wait for the narrow stores that it overlaps.
        for &orientation in part_of(&run.orientations, &batch.orientations) {
            orient(token, Toward::Element, orientation, bricks, rows);
        }
    }
}

impl<T: Lane> Scatter<'_, T> {
    /// Adds `W` rows to that many consecutive values of each lane. The arguments come from the plan.
    #[inline(always)]
    #[expect(unsafe_code, reason = "see `operand`")]
    fn add<S: Token, const W: usize>(
        token: S,
        (output, scale): (Accumulator<'_, T>, T),
        (firsts, offset): (&Indices, usize),
        sources: [u32; W],
        rows: &[Row<T>],
    ) {
        for first in (0..LANES).step_by(4) {
            let mut quads = [T::Quad::<S>::splat(token, T::default()); 4];
            for node in 0..W {
                let lanes = &rows[sources[node] as usize][first..first + 4];
                quads[node] = T::Quad::<S>::from_slice(token, lanes) * scale;
            }
            let (row, quads) = (quads[0], transposed::<S, T>(quads));
            for lane in 0..4 {
                // SAFETY: the planner has put every node of every lane into the run's `writes`.
                let sums = unsafe { output.at::<W>(firsts[first + lane], offset) };
                if W == 1 {
                    sums[0] += row.as_slice()[lane];
                } else {
                    let mut padded = [T::default(); 4];
                    padded[..W].copy_from_slice(sums);
                    let total = T::Quad::<S>::from_slice(token, &padded) + quads[lane];
                    sums.copy_from_slice(&total.as_slice()[..W]);
                }
            }
        }
    }
}

impl<T: Lane> Kernel for Scatter<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { copies: Copies { bricks, run, batch }, share, outbox, scale, rows } = self;
        for &orientation in part_of(&run.orientations, &batch.orientations) {
            orient(token, Toward::Storage, orientation, bricks, rows);
        }
        for segment in part_of(&run.interleaved, &batch.interleaved) {
            for_each_row!(segment, bricks, run.writes.origin, |row, at| {
                let sums = &mut share[at..at + LANES].as_chunks_mut().0[0];
                for index in 0..Part::<S, T>::COUNT {
                    let part = Part::new(token, index);
                    part.store(sums, part.load(&rows[row]).mul_add(scale, part.load(sums)));
                }
            });
        }
        let output = (Accumulator::new(run.writes, share, outbox), scale);
        for segment in part_of(&run.packed, &batch.packed) {
            let firsts = &run.firsts[segment.write as usize];
            for_each_quad!(bricks[segment.brick as usize], |sources, offset| {
                Self::add(token, output, (firsts, offset), sources, rows)
            });
        }
        for segment in part_of(&run.strided, &batch.strided) {
            let (walk, brick) =
                (&run.walks[segment.write as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| Self::add(token, output, (&at, 0), row, rows));
        }
    }
}
