//! Copies between a vector of unknowns and the rows of a batch.

use fearless_simd::{Simd as Token, SimdFloat};

use crate::shuffle::{Mover, Shuffle};
use crate::simd::{Kernel, Lane, Part};
use crate::{Brick, LANES, Row};

/// Which lanes a segment serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lanes {
    /// None: gathering clears the brick.
    Empty,
    /// All, from adjacent unknowns.
    All,
    /// Those whose bit is set, from a window of [`LANES`] adjacent unknowns.
    Some(u16),
    /// Some, from anywhere in such a window, by this shuffle of the run.
    Shuffled(u16),
    /// This one alone.
    One(u8),
}

/// The place in a vector of one brick of nodes, for lanes that lie side by side there.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    /// The index of the brick's first node: for the start of the window, or for the only lane.
    pub(crate) first: u32,
    /// How the index changes along each axis of the brick.
    pub(crate) steps: [i16; 3],
    pub(crate) brick: u8,
    /// Whether gathering clears the other lanes. The later segments of a brick add to those zeros.
    pub(crate) is_first: bool,
    pub(crate) lanes: Lanes,
}

impl Segment {
    /// The values that are stored for each node when the segment waits in an outbox.
    pub(crate) fn width(&self) -> usize {
        match self.lanes {
            Lanes::Empty => 0,
            Lanes::One(_) => 1,
            Lanes::All | Lanes::Some(_) | Lanes::Shuffled(_) => LANES,
        }
    }
}

/// Evaluates `$body` for each node of a segment, with its local row and its index in a vector that
/// starts at unknown `$origin`. A macro, because a closure might not be inlined.
macro_rules! for_each_node {
    ($segment:expr, $brick:expr, $origin:expr, |$row:pat_param, $index:pat_param| $body:expr) => {{
        let Brick { first_row, extents, strides } = *$brick;
        let [s0, s1, s2] = $segment.steps;
        let first = ($segment.first as usize).wrapping_sub($origin);
        if extents[0] == 1 {
            let ($row, $index) = (first_row, first);
            $body;
        } else if extents[1] == 1 {
            for i in 0..extents[0] {
                let ($row, $index) = (
                    first_row + i * strides[0],
                    first.wrapping_add_signed(i as isize * s0 as isize),
                );
                $body;
            }
        } else {
            for k in 0..extents[2] {
                for j in 0..extents[1] {
                    let mut row = first_row + j * strides[1] + k * strides[2];
                    let mut index = first
                        .wrapping_add_signed(j as isize * s1 as isize + k as isize * s2 as isize);
                    for _ in 0..extents[0] {
                        let ($row, $index) = (row, index);
                        $body;
                        row += strides[0];
                        index = index.wrapping_add_signed(s0 as isize);
                    }
                }
            }
        }
    }};
}

#[inline(always)]
fn window<T>(vector: &[T], index: usize) -> &[T; LANES] {
    &vector[index..index + LANES].as_chunks().0[0]
}

#[inline(always)]
fn window_mut<T>(vector: &mut [T], index: usize) -> &mut [T; LANES] {
    &mut vector[index..index + LANES].as_chunks_mut().0[0]
}

/// Adds `scale` times the chosen lanes of `row` to `target`.
#[inline(always)]
fn add_lanes<S: Token, T: Lane>(
    token: S,
    lanes: u16,
    scale: T,
    row: &[T; LANES],
    target: &mut [T; LANES],
) {
    for index in 0..Part::<S, T>::COUNT {
        let part = Part::new(token, index);
        let chosen =
            if lanes == u16::MAX { part.load(row) } else { part.only(lanes, part.load(row)) };
        part.store(target, chosen.mul_add(scale, part.load(target)));
    }
}

/// Fills the rows of a batch from a vector.
pub struct Gather<'a, T> {
    pub(crate) shuffles: &'a [Shuffle],
    pub(crate) segments: &'a [Segment],
    pub(crate) bricks: &'a [Brick],
    pub(crate) vector: &'a [T],
    pub(crate) rows: &'a mut [Row<T>],
}

impl<T: Lane> Kernel for Gather<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { shuffles, segments, bricks, vector, rows } = self;
        for segment in segments {
            let brick = &bricks[usize::from(segment.brick)];
            match segment.lanes {
                Lanes::Empty => {
                    for_each_node!(segment, brick, 0, |row, _| rows[row] = Row::default())
                }
                Lanes::All => {
                    for_each_node!(segment, brick, 0, |row, at| rows[row].0 = *window(vector, at))
                }
                Lanes::Some(lanes) if segment.is_first => {
                    for_each_node!(segment, brick, 0, |row, at| {
                        for index in 0..Part::<S, T>::COUNT {
                            let part = Part::new(token, index);
                            part.store(
                                &mut rows[row],
                                part.only(lanes, part.load(window(vector, at))),
                            );
                        }
                    })
                }
                Lanes::Some(lanes) => for_each_node!(segment, brick, 0, |row, at| {
                    add_lanes(token, lanes, T::ONE, window(vector, at), &mut rows[row])
                }),
                Lanes::Shuffled(index) => {
                    let mover = Mover::new(token, shuffles[usize::from(index)].to_lanes);
                    if segment.is_first {
                        for_each_node!(segment, brick, 0, |row, at| {
                            mover.set(window(vector, at), &mut rows[row])
                        });
                    } else {
                        for_each_node!(segment, brick, 0, |row, at| {
                            mover.add(T::ONE, window(vector, at), &mut rows[row])
                        });
                    }
                }
                Lanes::One(lane) => {
                    let lane = usize::from(lane) % LANES;
                    for_each_node!(segment, brick, 0, |row, at| rows[row][lane] = vector[at]);
                }
            }
        }
    }
}

/// The unknowns that one run owns, and the factor on what is added to them.
pub(crate) struct Target<'a, T> {
    pub origin: usize,
    pub values: &'a mut [T],
    pub scale: T,
}

/// Adds the rows of a batch to the unknowns of its own run.
pub struct Scatter<'a, T> {
    pub(crate) shuffles: &'a [Shuffle],
    pub(crate) segments: &'a [Segment],
    pub(crate) bricks: &'a [Brick],
    pub(crate) rows: &'a [Row<T>],
    pub(crate) target: Target<'a, T>,
}

impl<T: Lane> Kernel for Scatter<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { shuffles, segments, bricks, rows, target: Target { origin, values, scale } } =
            self;
        for segment in segments {
            let brick = &bricks[usize::from(segment.brick)];
            match segment.lanes {
                Lanes::Empty => {}
                Lanes::All => for_each_node!(segment, brick, origin, |row, at| {
                    add_lanes(token, u16::MAX, scale, &rows[row], window_mut(values, at))
                }),
                Lanes::Some(lanes) => for_each_node!(segment, brick, origin, |row, at| {
                    add_lanes(token, lanes, scale, &rows[row], window_mut(values, at))
                }),
                Lanes::Shuffled(index) => {
                    let mover = Mover::new(token, shuffles[usize::from(index)].to_window);
                    for_each_node!(segment, brick, origin, |row, at| mover.add(
                        scale,
                        &rows[row],
                        window_mut(values, at)
                    ));
                }
                Lanes::One(lane) => {
                    let lane = usize::from(lane) % LANES;
                    for_each_node!(segment, brick, origin, |row, at| values[at] +=
                        scale * rows[row][lane]);
                }
            }
        }
    }
}

/// Packs the rows that belong to other runs into an outbox, segment after segment.
pub struct Post<'a, T> {
    pub(crate) segments: &'a [Segment],
    pub(crate) bricks: &'a [Brick],
    pub(crate) rows: &'a [Row<T>],
    pub(crate) outbox: &'a mut [T],
}

impl<T: Lane> Kernel for Post<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, _: S) {
        let Self { segments, bricks, rows, outbox } = self;
        let mut next = 0;
        for segment in segments {
            let brick = &bricks[usize::from(segment.brick)];
            if let Lanes::One(lane) = segment.lanes {
                for_each_node!(segment, brick, 0, |row, _| {
                    outbox[advance(&mut next, 1)] = rows[row][usize::from(lane) % LANES]
                });
            } else {
                for_each_node!(segment, brick, 0, |row, _| {
                    *window_mut(outbox, advance(&mut next, LANES)) = rows[row].0
                });
            }
        }
    }
}

/// A segment that waits in an outbox.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parcel {
    pub segment: Segment,
    pub offset: usize,
}

/// Adds the parcels from one outbox to the unknowns of the run that they are for.
pub struct Deliver<'a, T> {
    pub(crate) shuffles: &'a [Shuffle],
    pub(crate) parcels: &'a [Parcel],
    pub(crate) bricks: &'a [Brick],
    pub(crate) outbox: &'a [T],
    pub(crate) target: Target<'a, T>,
}

impl<T: Lane> Kernel for Deliver<'_, T> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { shuffles, parcels, bricks, outbox, target: Target { origin, values, scale } } =
            self;
        for &Parcel { segment, offset: mut next } in parcels {
            let brick = &bricks[usize::from(segment.brick)];
            if let Lanes::One(_) = segment.lanes {
                for_each_node!(segment, brick, origin, |_, at| values[at] +=
                    scale * outbox[advance(&mut next, 1)]);
            } else if let Lanes::Shuffled(index) = segment.lanes {
                let mover = Mover::new(token, shuffles[usize::from(index)].to_window);
                for_each_node!(segment, brick, origin, |_, at| mover.add(
                    scale,
                    window(outbox, advance(&mut next, LANES)),
                    window_mut(values, at)
                ));
            } else {
                let lanes = if let Lanes::Some(lanes) = segment.lanes { lanes } else { u16::MAX };
                for_each_node!(segment, brick, origin, |_, at| {
                    add_lanes(
                        token,
                        lanes,
                        scale,
                        window(outbox, advance(&mut next, LANES)),
                        window_mut(values, at),
                    )
                });
            }
        }
    }
}

/// Returns a position in an outbox, and moves it on.
#[inline(always)]
fn advance(position: &mut usize, width: usize) -> usize {
    std::mem::replace(position, *position + width)
}
