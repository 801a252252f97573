//! Moves consecutive values of each lane into rows and back, four lanes at a time.

use fearless_simd::{Select, Simd as Token, SimdBase, SimdMask};

use crate::lane::Lane;
use crate::segment::{LaneIndices, Small};
use crate::simd::Kernel;
use crate::{LANES, Row};

type Quad<S, T> = <T as Lane>::Quad<S>;
type Mask<S, T> = <Quad<S, T> as SimdBase<S>>::Mask;

/// A run's share of a vector, the index of its first entry, and the factor on what is added.
pub(crate) struct Sums<'a, T> {
    pub share: &'a mut [T],
    pub origin: u32,
    pub scale: T,
}

#[inline(always)]
fn zeros<S: Token, T: Lane, const N: usize>(token: S) -> [Quad<S, T>; N] {
    [Quad::<S, T>::splat(token, T::default()); N]
}

#[inline(always)]
fn transposed<S: Token, T: Lane>([a, b, c, d]: [Quad<S, T>; 4]) -> [Quad<S, T>; 4] {
    let (low, high) = ([a.zip_low(c), b.zip_low(d)], [a.zip_high(c), b.zip_high(d)]);
    [
        low[0].zip_low(low[1]),
        low[0].zip_high(low[1]),
        high[0].zip_low(high[1]),
        high[0].zip_high(high[1]),
    ]
}

#[inline(always)]
fn padded<S: Token, T: Lane>(token: S, values: &[T]) -> Quad<S, T> {
    let mut four = [T::default(); 4];
    four[..values.len()].copy_from_slice(values);
    SimdBase::from_slice(token, &four)
}

/// For each of `N` nodes, at most eight, its values in the lanes that begin at `firsts`.
#[inline(always)]
fn read<S: Token, T: Lane, const N: usize>(
    token: S,
    vector: &[T],
    firsts: &[u32],
) -> [Quad<S, T>; N] {
    let [mut low, mut high] = [zeros::<S, T, 4>(token); 2];
    for lane in 0..4 {
        let at = firsts[lane] as usize;
        let (first, rest) = vector[at..at + N].split_at(N.min(4));
        (low[lane], high[lane]) = (padded(token, first), padded(token, rest));
    }
    let (both, mut nodes) =
        ([transposed::<S, T>(low), transposed::<S, T>(high)], zeros::<S, T, N>(token));
    nodes.copy_from_slice(&both.as_flattened()[..N]);
    nodes
}

/// The transpose of [`read`].
#[inline(always)]
fn add<S: Token, T: Lane, const N: usize>(
    token: S,
    nodes: [Quad<S, T>; N],
    firsts: &[u32],
    sums: &mut Sums<'_, T>,
) {
    let (mut both, mut places) = ([zeros::<S, T, 4>(token); 2], [0; 4]);
    for node in 0..N {
        both[node / 4][node % 4] = nodes[node] * sums.scale;
    }
    for lane in 0..4 {
        places[lane] = (firsts[lane] - sums.origin) as usize;
    }
    let [low, high] = [transposed::<S, T>(both[0]), transposed::<S, T>(both[1])];
    for lane in 0..4 {
        let (first, rest) = sums.share[places[lane]..places[lane] + N].split_at_mut(N.min(4));
        add_to::<S, T>(token, first, low[lane], both[0][0].as_slice()[lane]);
        add_to::<S, T>(token, rest, high[lane], both[1][0].as_slice()[lane]);
    }
}

/// A single sum takes the `first` term as it is, which saves its transpose.
#[inline(always)]
fn add_to<S: Token, T: Lane>(token: S, sums: &mut [T], terms: Quad<S, T>, first: T) {
    if let [sum] = sums {
        *sum += first;
    } else {
        let total = padded(token, sums) + terms;
        sums.copy_from_slice(&total.as_slice()[..sums.len()]);
    }
}

/// Fills `N` rows from that many consecutive values of each lane.
#[inline(always)]
pub(crate) fn fill_rows<S: Token, T: Lane, const N: usize>(
    token: S,
    vector: &[T],
    firsts: &LaneIndices,
    targets: [u32; N],
    rows: &mut [Row<T>],
) {
    for first in (0..LANES).step_by(4) {
        let nodes = read::<S, T, N>(token, vector, &firsts[first..]);
        for node in 0..N {
            nodes[node].store_slice(&mut rows[targets[node] as usize][first..first + 4]);
        }
    }
}

/// Adds `N` rows to that many consecutive values of each lane.
#[inline(always)]
pub(crate) fn add_rows<S: Token, T: Lane, const N: usize>(
    token: S,
    sums: &mut Sums<'_, T>,
    firsts: &LaneIndices,
    sources: [u32; N],
    rows: &[Row<T>],
) {
    for first in (0..LANES).step_by(4) {
        let mut nodes = zeros::<S, T, N>(token);
        for node in 0..N {
            nodes[node] =
                SimdBase::from_slice(token, &rows[sources[node] as usize][first..first + 4]);
        }
        add::<S, T, N>(token, nodes, &firsts[first..], sums);
    }
}

/// Copies rows, four at a time, into a list for each lane. The lists follow each other.
pub(crate) struct ToLanes<'a, T> {
    pub rows: &'a [Row<T>],
    pub lists: &'a mut [T],
}

impl<T: Lane> Kernel for ToLanes<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { rows, lists } = self;
        for (at, four) in rows.as_chunks::<4>().0.iter().enumerate() {
            for first in (0..LANES).step_by(4) {
                let mut quads = zeros::<S, T, 4>(token);
                for row in 0..4 {
                    quads[row] = SimdBase::from_slice(token, &four[row][first..first + 4]);
                }
                let quads = transposed::<S, T>(quads);
                for lane in 0..4 {
                    let place = (first + lane) * rows.len() + 4 * at;
                    quads[lane].store_slice(&mut lists[place..place + 4]);
                }
            }
        }
    }
}

/// The inverse, from lists that lie anywhere.
pub(crate) struct FromLanes<'a, T> {
    pub lists: &'a [&'a [T]; LANES],
    pub rows: &'a mut [Row<T>],
}

impl<T: Lane> Kernel for FromLanes<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        for (at, four) in self.rows.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            for first in (0..LANES).step_by(4) {
                let mut quads = zeros::<S, T, 4>(token);
                for lane in 0..4 {
                    let values = &self.lists[first + lane][4 * at..4 * at + 4];
                    quads[lane] = SimdBase::from_slice(token, values);
                }
                let quads = transposed::<S, T>(quads);
                for row in 0..4 {
                    quads[row].store_slice(&mut four[row][first..first + 4]);
                }
            }
        }
    }
}

/// A brick of `N` nodes that is masked and turned in registers: a line, or a square of four.
#[derive(Clone, Copy)]
pub(crate) struct InRegisters<const N: usize, const IS_SQUARE: bool>;

impl<const N: usize, const IS_SQUARE: bool> InRegisters<N, IS_SQUARE> {
    #[inline(always)]
    fn row(brick: &Small, node: usize) -> usize {
        let [i, j] = if IS_SQUARE { [node % 2, node / 2] } else { [node, 0] };
        usize::from(brick.first_row)
            + i * usize::from(brick.strides[0])
            + j * usize::from(brick.strides[1])
    }

    #[inline(always)]
    fn mask<S: Token, T: Lane>(token: S, lanes: u16, first: usize) -> Mask<S, T> {
        Mask::<S, T>::from_bitmask(token, u64::from(lanes >> first))
    }

    /// Where a lane is chosen, node `i` takes the value of node `source(i)`.
    #[inline(always)]
    fn permuted<S: Token, T: Lane>(
        lanes: Mask<S, T>,
        nodes: [Quad<S, T>; N],
        source: fn(usize) -> usize,
    ) -> [Quad<S, T>; N] {
        let mut moved = nodes;
        for node in 0..N {
            moved[node] = lanes.select(nodes[source(node) % N], nodes[node]);
        }
        moved
    }

    #[inline(always)]
    fn mirrored<S: Token, T: Lane>(
        token: S,
        brick: &Small,
        first: usize,
        nodes: [Quad<S, T>; N],
    ) -> [Quad<S, T>; N] {
        let [along, across] = brick.reversed;
        let (along, across) =
            (Self::mask::<S, T>(token, along, first), Self::mask::<S, T>(token, across, first));
        if !IS_SQUARE {
            return Self::permuted::<S, T>(along, nodes, |node| N - 1 - node);
        }
        Self::permuted::<S, T>(
            across,
            Self::permuted::<S, T>(along, nodes, |node| node ^ 1),
            |node| node ^ 2,
        )
    }

    #[inline(always)]
    fn swapped<S: Token, T: Lane>(
        token: S,
        brick: &Small,
        first: usize,
        nodes: [Quad<S, T>; N],
    ) -> [Quad<S, T>; N] {
        let lanes = Self::mask::<S, T>(token, brick.swapped, first);
        if IS_SQUARE {
            Self::permuted::<S, T>(lanes, nodes, |node| node / 2 + node % 2 * 2)
        } else {
            nodes
        }
    }

    #[inline(always)]
    pub fn gather<S: Token, T: Lane>(
        token: S,
        bricks: &[Small],
        table: &[LaneIndices],
        vector: &[T],
        rows: &mut [Row<T>],
    ) {
        for brick in bricks {
            let firsts = &table[brick.entry as usize];
            for first in (0..LANES).step_by(4) {
                let nodes = read::<S, T, N>(token, vector, &firsts[first..]);
                let nodes = Self::mirrored::<S, T>(
                    token,
                    brick,
                    first,
                    Self::swapped::<S, T>(token, brick, first, nodes),
                );
                let (lanes, [zero]) =
                    (Self::mask::<S, T>(token, brick.lanes, first), zeros::<S, T, 1>(token));
                for node in 0..N {
                    lanes
                        .select(nodes[node], zero)
                        .store_slice(&mut rows[Self::row(brick, node)][first..first + 4]);
                }
            }
        }
    }

    #[inline(always)]
    pub fn scatter<S: Token, T: Lane>(
        token: S,
        bricks: &[Small],
        table: &[LaneIndices],
        sums: &mut Sums<'_, T>,
        rows: &[Row<T>],
    ) {
        for brick in bricks {
            let firsts = &table[brick.entry as usize];
            for first in (0..LANES).step_by(4) {
                let (lanes, mut nodes) =
                    (Self::mask::<S, T>(token, brick.lanes, first), zeros::<S, T, N>(token));
                for node in 0..N {
                    let values = SimdBase::from_slice(
                        token,
                        &rows[Self::row(brick, node)][first..first + 4],
                    );
                    nodes[node] = lanes.select(values, nodes[node]);
                }
                let nodes = Self::swapped::<S, T>(
                    token,
                    brick,
                    first,
                    Self::mirrored::<S, T>(token, brick, first, nodes),
                );
                add::<S, T, N>(token, nodes, &firsts[first..], sums);
            }
        }
    }
}
