//! The Morton curve, which keeps neighbours in space close together in memory.

use schwarz_mg_linalg::{parallel, vector};
use schwarz_mg_tensor::{Dimension, LANES};

use super::geometry::CellMap;
use crate::box_tree::Bounds;
use crate::point::Vector;

/// The bits of each coordinate that fit a code in any dimension.
const BITS: u32 = 21;

/// For each step of spreading bits apart: how far they move, and where they are afterwards.
const IN_THE_PLANE: [(u32, u64); 5] = spreading_steps(2);
const IN_SPACE: [(u32, u64); 5] = spreading_steps(3);

const fn spreading_steps(axes: u32) -> [(u32, u64); 5] {
    let mut steps = [(0, 0); 5];
    let mut step = 0;
    while step < 5 {
        let group = 16 >> step;
        steps[step].0 = group * (axes - 1);
        let mut bit = 0;
        while bit < BITS {
            steps[step].1 |= 1 << (bit / group * group * axes + bit % group);
            bit += 1;
        }
        step += 1;
    }
    steps
}

#[inline]
fn spread(steps: [(u32, u64); 5], value: usize) -> u64 {
    steps.iter().fold(value as u64, |bits, &(shift, mask)| (bits | bits << shift) & mask)
}

#[inline]
fn compact(steps: [(u32, u64); 5], code: u64) -> usize {
    let packed =
        steps.iter().rev().fold(code, |bits, &(shift, mask)| bits & mask | (bits & mask) >> shift);
    (packed & ((1 << BITS) - 1)) as usize
}

/// Interleaves the bits of the coordinates.
#[inline]
pub(super) fn encode(dimension: Dimension, [x, y, z]: [usize; 3]) -> u64 {
    match dimension {
        Dimension::Two => spread(IN_THE_PLANE, x) | spread(IN_THE_PLANE, y) << 1,
        Dimension::Three => {
            spread(IN_SPACE, x) | spread(IN_SPACE, y) << 1 | spread(IN_SPACE, z) << 2
        }
    }
}

/// The inverse of [`encode`].
#[inline]
pub(super) fn decode(dimension: Dimension, code: u64) -> [usize; 3] {
    match dimension {
        Dimension::Two => [compact(IN_THE_PLANE, code), compact(IN_THE_PLANE, code >> 1), 0],
        Dimension::Three => {
            [compact(IN_SPACE, code), compact(IN_SPACE, code >> 1), compact(IN_SPACE, code >> 2)]
        }
    }
}

/// The indices of `centres` along the curve.
///
/// Cells of the curve are `spacing` times a power of two wide, so that on a regular grid they hold
/// whole blocks of cells, whose unknowns then move as whole SIMD rows.
pub(super) fn along_the_curve(dimension: Dimension, centres: &[Vector], spacing: f64) -> Vec<u32> {
    let Bounds { low, high } = vector::reduce_rows(
        centres.len(),
        &|some| Bounds::around(centres[some].iter().copied()),
        &Bounds::with,
    );
    let lowest = low.map(|it| it - spacing / 2.0);
    let extent = (0..3).map(|axis| high[axis] - lowest[axis]).fold(spacing, f64::max);
    let width = spacing * 2f64.powf((extent / spacing).log2().floor() + 1.0);
    let quantised = |centre: &Vector| -> [usize; 3] {
        // The offset keeps rounding in the centres from deciding a comparison.
        std::array::from_fn(|axis| {
            (((centre[axis] - lowest[axis]) / width * f64::from(1u32 << BITS) + 0.25) as usize)
                .min((1 << BITS) - 1)
        })
    };
    vector::order_by(centres.len(), |at| encode(dimension, quantised(&centres[at])))
}

/// The spacing of a regular grid that has this cell.
pub(super) fn spacing(map: &CellMap) -> f64 {
    2.0 * map.whole().jacobian([0.0; 3]).half_length(0)
}

/// The order of the parts of cells, which are numbered from their `firsts` on, from the order of the `cells`. Each
/// batch takes the same part of its cells, so that what the parts of a cell share moves as whole rows. It comes
/// where its last cell does, and the cells that fill no batch come at the end.
pub(super) fn by_siblings(cells: &[u32], firsts: &[usize]) -> Vec<u32> {
    const MOST_PARTS: usize = 8;
    let parts = |at: u32| {
        let cell = cells[at as usize] as usize;
        firsts[cell] as u32..firsts[cell + 1] as u32
    };
    let alike = parallel::map(1..=MOST_PARTS, |count| {
        vector::indices(cells.len(), |at| parts(at as u32).len() == count)
    });
    let mut batches = Vec::from_iter(alike.iter().flat_map(|it| it.as_chunks::<LANES>().0));
    batches.sort_by_key(|batch| batch[LANES - 1]);
    let mut order =
        parallel::map(batches.chunks(parallel::piece_length(batches.len(), 16)), |some| {
            let of_batch = |batch: &&[u32; LANES]| {
                let own = batch.map(parts);
                (0..own[0].len() as u32).map(move |part| own.clone().map(|it| it.start + part))
            };
            Vec::from_iter(some.iter().flat_map(of_batch)).into_flattened()
        });
    let rest = alike.iter().flat_map(|it| it.as_chunks::<LANES>().1);
    order.push(rest.flat_map(|&at| parts(at)).collect());
    parallel::concat(&order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_of_siblings_comes_once_its_last_cell_has() {
        let count = |cell: usize| [3, 4, 3, 8, 3][cell * cell % 5];
        let (firsts, cells) = (vector::running_sums(3000, count), Vec::from_iter((0..3000).rev()));
        let (mut expected, mut waiting) = (Vec::new(), [const { Vec::new() }; 9]);
        for cell in cells.iter().map(|&cell| cell as usize) {
            waiting[count(cell)].push(cell);
            if waiting[count(cell)].len() == LANES {
                let batch = std::mem::take(&mut waiting[count(cell)]);
                (0..count(cell))
                    .for_each(|part| expected.extend(batch.iter().map(|&it| firsts[it] + part)));
            }
        }
        expected.extend(waiting.into_iter().flatten().flat_map(|it| firsts[it]..firsts[it + 1]));
        assert!(by_siblings(&cells, &firsts).into_iter().map(|it| it as usize).eq(expected));
    }

    #[test]
    fn decoding_inverts_encoding() {
        assert_eq!(encode(Dimension::Three, [0b11, 0b01, 0b10]), 0b101_011);
        for seed in 0..200 {
            let mut place = [0, 1, 2]
                .map(|axis| schwarz_mg_linalg::random::bits(seed, axis) as usize % (1 << BITS));
            assert_eq!(decode(Dimension::Three, encode(Dimension::Three, place)), place);
            place[2] = 0;
            assert_eq!(decode(Dimension::Two, encode(Dimension::Two, place)), place);
        }
    }
}
