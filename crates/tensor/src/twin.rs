//! The planned copies against one index for each value, on random placements of every kind.

use crate::{
    Brick, ElementRestriction, Float, KernelResult, LANES, Output, Placement, Run, Simd, Start,
    StridedIndex,
};

const RUNS: usize = 20;
const BATCHES: usize = 2 * RUNS;

fn below(bound: usize, seeds: [usize; 3]) -> usize {
    let mix = |state: u64, seed: usize| {
        (state.rotate_left(29) ^ (seed as u64 + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    (mix(seeds.into_iter().fold(7, mix), 0) >> 32) as usize % bound
}

/// A vertex, an edge and a face, twice.
fn bricks(side: usize) -> Vec<Brick> {
    let mut next = 0;
    let brick = |extents: [usize; 3]| {
        let first_row = next;
        next += extents[0] * extents[1];
        Brick { first_row, extents, strides: [1, side, 0] }
    };
    [[1, 1, 1], [side, 1, 1], [side, side, 1]].repeat(2).into_iter().map(brick).collect()
}

/// Where a lane lies among runs of this `length`. The ghosts are like one more run.
fn source(length: usize, brick: &Brick, batch: usize, lane: usize) -> Option<StridedIndex> {
    let seed = batch * 1000 + brick.first_row;
    let (kind, [along, across, _]) = (below(5, [seed, 0, 0]), brick.extents);
    let group = [0, lane % 3, lane / 4, lane, lane][kind];
    let draw = |bound: usize, what: usize| below(bound, [seed, group, what]);
    if kind > 0 && draw(6, 1) == 0 {
        return None;
    }
    let run = if draw(2, 2) == 0 { batch / 2 } else { draw(RUNS + 1, 3) };
    let width = if kind == 4 { 1 } else { LANES };
    // Some lie at the very beginning of their run, where no row can be shifted over them.
    let mut first = run * length + draw(2, 4) * draw(length - LANES * (along * across + 1), 5);
    first += if kind < 3 { lane.saturating_sub(group) } else { 0 };
    let mut steps = [width, width * along, 0].map(|step| step as i16);
    if across > 1 && draw(2, 6) == 0 {
        steps.swap(0, 1);
    }
    for axis in (0..2).filter(|&axis| draw(2, 7 + axis) == 0) {
        first += steps[axis] as usize * (brick.extents[axis] - 1);
        steps[axis] = -steps[axis];
    }
    let steps = [0, 1, 2].map(|axis| if brick.extents[axis] > 1 { steps[axis] } else { 0 });
    Some(StridedIndex { first: first as u32, steps })
}

fn assert_loop_matches_its_twin<T: Float>(simd: Simd, side: usize, length: usize) {
    let (bricks, size) = (bricks(side), RUNS * length);
    let run = |run: usize| Run {
        batches: 2 * run..2 * run + 2,
        unknowns: run * length..(run + 1) * length,
    };
    let restriction =
        ElementRestriction::new(&bricks, &Vec::from_iter((0..RUNS).map(run)), |batch| {
            let bricks = &bricks;
            move |brick: usize, placement: &mut Placement| {
                for lane in 0..LANES {
                    let found = source(length, &bricks[brick], batch, lane);
                    found.into_iter().for_each(|source| placement.set(lane, source));
                }
            }
        });
    // Small integers, whose sums are exact.
    let input = Vec::from_iter((0..size + length).map(|at| below(100, [at, 1, 1]) as f64));
    let kernel = |row: usize, lane: usize, value: f64| value * (row % 7) as f64 + lane as f64;
    let is_used = |batch: usize| batch % 7 != 3;
    let mut expected = [&input[..size], &vec![0.0; length]].concat();
    for batch in (0..BATCHES).filter(|&batch| is_used(batch)) {
        for (brick, lane) in bricks.iter().flat_map(|it| (0..LANES).map(move |lane| (it, lane))) {
            let Some(source) = source(length, brick, batch, lane) else { continue };
            for node in 0..brick.node_count() {
                let at = source.at([node % side, node / side, 0]) as usize;
                expected[at] -= 2.0 * kernel(brick.first_row + node, lane, input[at]);
            }
        }
    }

    let input = Vec::from_iter(input.into_iter().map(T::narrow));
    let (own, ghosts) = input.split_at(size);
    let workspace = restriction.workspace::<T>(simd, bricks.iter().map(Brick::node_count).sum(), 0);
    // The runs in one sweep and in three, the second time with used buffers.
    for phases in [1, 3] {
        let (mut found, mut buffers) = (vec![T::ONE; size + length], restriction.export_buffers());
        let (values, outgoing) = found.split_at_mut(size);
        for phase in 0..phases {
            let output = Output { start: Start::From(own), scale: T::narrow(-2.0), values };
            let is_due = |run: usize| run % phases == phase;
            restriction.sweep(&workspace, &mut buffers, &is_due, output, &|batch, rows, _| {
                restriction.gather(simd, batch, own, ghosts, rows);
                for (row, lanes) in rows.iter_mut().enumerate() {
                    lanes.0 =
                        std::array::from_fn(|at| T::narrow(kernel(row, at, lanes[at].into())));
                }
                if is_used(batch) { KernelResult::Filled } else { KernelResult::Unused }
            });
        }
        restriction.deliver_to_ghosts(simd, &buffers, outgoing);
        restriction.deliver(simd, &buffers, values);
        let wrong = found.iter().zip(&expected).position(|(&found, &sum)| found.into() != sum);
        assert_eq!(wrong, None, "{simd}, side {side}, length {length}, {phases} phases");
    }
}

#[test]
fn a_loop_matches_its_twin_on_random_placements() {
    for simd in Simd::available() {
        // The longer runs are in teams.
        for (side, length) in [(2, 300), (3, 8000), (7, 1000), (9, 8000)] {
            assert_loop_matches_its_twin::<f32>(simd, side, length);
            assert_loop_matches_its_twin::<f64>(simd, side, length);
        }
    }
}
