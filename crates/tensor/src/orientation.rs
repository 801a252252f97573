//! Turns the nodes of an edge or a face, in each lane its own way, by blends.

use fearless_simd::{Select, Simd as Token};

use crate::Row;
use crate::lane::{Lane, Mask, Register};
use crate::segment::{BrickRows, Orientation};
use crate::simd::RowPart;

/// Whose orientation the rows get.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Toward {
    Element,
    Storage,
}

#[inline(always)]
pub(crate) fn orient<S: Token, T: Lane>(
    token: S,
    toward: Toward,
    orientation: Orientation,
    bricks: &[BrickRows],
    rows: &mut [Row<T>],
) {
    let BrickRows { brick, rows: of_nodes } = &bricks[usize::from(orientation.brick)];
    let side = brick.extents[0];
    for index in 0..RowPart::<S, T>::COUNT {
        let part = RowPart::<S, T>::new(token, index);
        let [first, second] = orientation.reversed;
        let turn = TurnKernel {
            part,
            toward,
            swapped: part.mask(orientation.swapped),
            reversed: [part.mask(first), part.mask(second)],
        };
        if brick.extents[1] == 1 {
            for i in 0..side / 2 {
                let orbit = [of_nodes[i], of_nodes[side - 1 - i]];
                let mut values = turn.load(orbit, rows);
                exchange::<S, T>(turn.reversed[0], &mut values, [0, 1]);
                // Or it would compile to masked stores, which take twenty cycles on AMD's processors.
                turn.store(orbit, values, std::hint::black_box(&mut *rows));
            }
            continue;
        }
        for i in 0..side / 2 {
            turn.apply(mirrors(of_nodes, side, i, i), &[[1, 2]], rows);
            for j in i + 1..side.div_ceil(2) {
                let ([a, b, c, d], [e, f, g, h]) =
                    (mirrors(of_nodes, side, i, j), mirrors(of_nodes, side, j, i));
                turn.apply([a, b, c, d, e, f, g, h], &[[0, 4], [1, 6], [2, 5], [3, 7]], rows);
            }
        }
    }
}

/// The rows of a face's node and of its mirror images.
#[inline(always)]
fn mirrors(rows: &[u32], side: usize, i: usize, j: usize) -> [u32; 4] {
    let (far_i, line, far_line) = (side - 1 - i, side * j, side * (side - 1 - j));
    [rows[i + line], rows[far_i + line], rows[i + far_line], rows[far_i + far_line]]
}

struct TurnKernel<S: Token, T: Lane> {
    part: RowPart<S, T>,
    toward: Toward,
    swapped: Mask<S, T>,
    reversed: [Mask<S, T>; 2],
}

impl<S: Token, T: Lane> TurnKernel<S, T> {
    #[inline(always)]
    fn load<const N: usize>(&self, orbit: [u32; N], rows: &[Row<T>]) -> [Register<S, T>; N] {
        let mut values = [self.part.zero(); N];
        for at in 0..N {
            values[at] = self.part.load(&rows[orbit[at] as usize]);
        }
        values
    }

    #[inline(always)]
    fn store<const N: usize>(
        &self,
        orbit: [u32; N],
        values: [Register<S, T>; N],
        rows: &mut [Row<T>],
    ) {
        for at in 0..N {
            self.part.store(&mut rows[orbit[at] as usize], values[at]);
        }
    }

    /// Turns the nodes that the symmetries of a square take to each other. They come in fours of
    /// mirror images, and swapping the axes exchanges the `swaps`.
    #[inline(always)]
    fn apply<const N: usize>(&self, orbit: [u32; N], swaps: &[[usize; 2]], rows: &mut [Row<T>]) {
        let mut values = self.load(orbit, rows);
        for &pair in if self.toward == Toward::Element { swaps } else { &[] } {
            exchange::<S, T>(self.swapped, &mut values, pair);
        }
        for four in 0..N / 4 {
            let values = &mut values[4 * four..];
            exchange::<S, T>(self.reversed[0], values, [0, 1]);
            exchange::<S, T>(self.reversed[0], values, [2, 3]);
            exchange::<S, T>(self.reversed[1], values, [0, 2]);
            exchange::<S, T>(self.reversed[1], values, [1, 3]);
        }
        for &pair in if self.toward == Toward::Storage { swaps } else { &[] } {
            exchange::<S, T>(self.swapped, &mut values, pair);
        }
        self.store(orbit, values, rows);
    }
}

#[inline(always)]
fn exchange<S: Token, T: Lane>(
    lanes: Mask<S, T>,
    values: &mut [Register<S, T>],
    [a, b]: [usize; 2],
) {
    (values[a], values[b]) =
        (lanes.select(values[b], values[a]), lanes.select(values[a], values[b]));
}
