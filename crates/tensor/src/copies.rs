//! The kernels that gather the rows of a batch from a vector, and scatter them to one.

use fearless_simd::{Select, Simd as Token, SimdFloat};

use crate::lane::Lane;
use crate::orientation::{Toward, orient};
use crate::plan::{
    BORROWED, BatchPlan, CLEARED, EXPORTED_BRICKS, EXPORTED_LANES, EXPORTED_VALUES, FIRSTS,
    IMPORTS, ORIENTATIONS, OWN, READS, WALKS, WRITES,
};
use crate::segment::{
    BrickRows, ExportedBrick, ExportedLane, ExportedValue, LONGEST_SMALL_EDGE, LaneIndices, Masked,
    Walk, for_each_row,
};
use crate::simd::{Kernel, RowPart, run_with};
use crate::transposes::{InRegisters, Sums, add_rows, fill_rows};
use crate::{LANES, Row};

/// The copies of one batch.
#[derive(Clone, Copy)]
pub(crate) struct Copies<'a> {
    pub bricks: &'a [BrickRows],
    pub plan: BatchPlan<'a>,
    /// The run's first unknown.
    pub origin: usize,
    /// The nodes along an edge.
    pub side: usize,
}

impl Copies<'_> {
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
    pub(crate) export_buffer: &'a mut [T],
    pub(crate) scale: T,
    pub(crate) rows: &'a mut [Row<T>],
}

/// As [`for_each_row`], with the index of each lane.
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
        let (Copies { plan, side, .. }, [vertices, edges, faces]) = ($copies, $lists.small);
        let (edges, table) = (plan.get(edges), plan.get(FIRSTS));
        InRegisters::<1, false>::$method($token, plan.get(vertices), table, $($argument),*);
        match side {
            2 => {
                InRegisters::<2, false>::$method($token, edges, table, $($argument),*);
                InRegisters::<4, true>::$method($token, plan.get(faces), table, $($argument),*);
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
        let Self { copies: copies @ Copies { plan, .. }, vector, ghosts, rows } = self;
        for &row in plan.get(CLEARED) {
            rows[row as usize] = Row::default();
        }
        for lists in [OWN, BORROWED] {
            for segment in plan.get(lists.whole) {
                for_each_row!(segment, 0, |row, at| {
                    let (values, row) = (&vector[at..at + LANES].as_chunks().0[0], &mut rows[row]);
                    for index in 0..RowPart::<S, T>::COUNT {
                        let part = RowPart::new(token, index);
                        part.store(row, part.load(values));
                    }
                });
            }
        }
        for lists in [OWN, BORROWED] {
            for segment in plan.get(lists.shifted) {
                for_each_row!(segment, 0, |row, at| {
                    let (values, row) = (&vector[at..at + LANES].as_chunks().0[0], &mut rows[row]);
                    for index in 0..RowPart::<S, T>::COUNT {
                        let part = RowPart::<S, T>::new(token, index);
                        let blend =
                            part.mask(segment.lanes).select(part.load(values), part.load(row));
                        // As in `orient`, this keeps it from becoming a masked store.
                        part.store(std::hint::black_box(&mut *row), blend);
                    }
                });
            }
        }
        if plan.is_indexed() {
            run_with(token, GatherIndexed(Self { copies, vector, ghosts, rows }));
        }
    }
}

/// Apart from the rows, whose loops it would leave without registers.
struct GatherIndexed<'a, T>(Gather<'a, T>);

impl<T: Lane> Kernel for GatherIndexed<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Gather { copies: copies @ Copies { bricks, plan, .. }, vector, ghosts, rows } = self.0;
        on_small_bricks!(copies, READS, gather(token, vector, rows));
        for segment in plan.get(READS.packed) {
            let firsts = &plan.get(FIRSTS)[segment.entry as usize];
            for_each_quad!(bricks[segment.brick as usize], |targets, offset| {
                fill_rows(token, &vector[offset..], firsts, targets, rows)
            });
        }
        for segment in plan.get(READS.strided) {
            let (walk, brick) =
                (&plan.get(WALKS)[segment.entry as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| fill_rows(token, vector, &at, row, rows));
        }
        copies.mask(token, plan.get(READS.masked), rows);
        for &orientation in plan.get(ORIENTATIONS) {
            orient(token, Toward::Element, orientation, bricks, rows);
        }
        for import in plan.get(IMPORTS) {
            let value = import.value as usize;
            rows[value / LANES][value % LANES] = ghosts[import.ghost as usize];
        }
    }
}

impl<T: Lane> Kernel for Scatter<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self {
            copies: copies @ Copies { bricks, plan, origin, .. },
            share,
            export_buffer,
            scale,
            rows,
        } = self;
        for segment in plan.get(OWN.whole) {
            for_each_row!(segment, origin, |row, at| {
                let sums = &mut share[at..at + LANES].as_chunks_mut().0[0];
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::new(token, index);
                    part.store(sums, part.load(&rows[row]).mul_add(scale, part.load(sums)));
                }
            });
        }
        for segment in plan.get(OWN.shifted) {
            for_each_row!(segment, origin, |row, at| {
                let sums = &mut share[at..at + LANES].as_chunks_mut().0[0];
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::<S, T>::new(token, index);
                    let terms = part.mask(segment.lanes).select(part.load(&rows[row]), part.zero());
                    part.store(sums, terms.mul_add(scale, part.load(sums)));
                }
            });
        }
        for &ExportedBrick { brick, offset } in plan.get(EXPORTED_BRICKS) {
            let entries = export_buffer[offset as usize..].as_chunks_mut().0;
            for (entry, &row) in entries.iter_mut().zip(&bricks[brick as usize].rows) {
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::<S, T>::new(token, index);
                    part.store(entry, part.load(&rows[row as usize]) * scale);
                }
            }
        }
        if plan.is_indexed() {
            run_with(token, ScatterIndexed(Scatter { copies, share, export_buffer, scale, rows }));
        }
    }
}

struct ScatterIndexed<'a, T>(Scatter<'a, T>);

impl<T: Lane> Kernel for ScatterIndexed<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Scatter {
            copies: copies @ Copies { bricks, plan, .. },
            share,
            export_buffer,
            scale,
            rows,
        } = self.0;
        let origin = copies.origin as u32;
        for &orientation in plan.get(ORIENTATIONS) {
            orient(token, Toward::Storage, orientation, bricks, rows);
        }
        for &ExportedValue { value, offset } in plan.get(EXPORTED_VALUES) {
            let value = value as usize;
            export_buffer[offset as usize] = scale * rows[value / LANES][value % LANES];
        }
        for &ExportedLane { brick, lane, offset } in plan.get(EXPORTED_LANES) {
            let (entries, lane) =
                (&mut export_buffer[offset as usize..], usize::from(lane) % LANES);
            for (entry, &row) in entries.iter_mut().zip(&bricks[usize::from(brick)].rows) {
                *entry = scale * rows[row as usize][lane];
            }
        }
        copies.mask(token, plan.get(WRITES.masked), rows);
        on_small_bricks!(copies, WRITES, scatter(token, &mut Sums { share, origin, scale }, rows));
        for segment in plan.get(WRITES.packed) {
            let firsts = &plan.get(FIRSTS)[segment.entry as usize];
            for_each_quad!(bricks[segment.brick as usize], |sources, offset| {
                let sums = &mut Sums { share: &mut share[offset..], origin, scale };
                add_rows(token, sums, firsts, sources, rows)
            });
        }
        for segment in plan.get(WRITES.strided) {
            let (walk, brick) =
                (&plan.get(WALKS)[segment.entry as usize], &bricks[segment.brick as usize]);
            for_each_step!(walk, brick, |row, at| {
                add_rows(token, &mut Sums { share, origin, scale }, &at, row, rows)
            });
        }
    }
}
