//! The sweeps on a block of a structured grid, whose triangles are stored by diagonals.
//!
//! They go strip by strip. A strip's couplings to the next unknown are solved last, one after another, and the
//! next strip is fetched during that wait.

use std::ops::Range;

use super::diagonals::Diagonals;
use super::{Half, Triangles};
use crate::parallel::{CACHE_LINE, prefetch_ahead};
use crate::simd::vectorise;
use crate::{Direction, Scalar};

/// The rows that a sweep takes while a line comes from memory.
const LEAST_LEAD: usize = 256;

/// Only for real entries.
#[derive(Debug)]
pub(super) struct GridBlock<T> {
    pub triangles: Triangles<Diagonals<T>>,
    pub inverse_pivots: Vec<T>,
}

/// Where the right-hand side of a solve for `x` is.
enum RightHandSide<'a, T> {
    /// In `x`.
    InPlace,
    /// In this vector, which is left as zero.
    Taken(&'a mut [T]),
    /// It is this vector less `L x`, and spoils that.
    LessLower(&'a mut [T]),
}

impl<T: Scalar> GridBlock<T> {
    /// These four are those of an [`Interior`](super::interior::Interior).
    pub fn solve_adjoint(&self, half: Half, r: &mut [T]) {
        self.solve(self.triangles.of(half), half.other(), RightHandSide::InPlace, r);
    }

    pub fn forward(&self, x: &mut [T], r: &mut [T]) {
        self.solve(&self.triangles.lower, Half::Lower, RightHandSide::Taken(r), x);
        self.triangles.of(Half::Upper).subtract_product(Half::Upper, x, r);
    }

    pub fn backward(&self, x: &mut [T], r: &mut [T]) {
        self.solve(self.triangles.of(Half::Upper), Half::Upper, RightHandSide::LessLower(r), x);
    }

    pub fn subtract_product(&self, direction: Direction, x: &[T], r: &mut [T]) {
        for half in [Half::Lower, Half::Upper] {
            let side = if direction == Direction::Forward { half } else { half.other() };
            self.triangles.of(half).subtract_product(side, x, r);
        }
    }

    /// Solves with the pivots and a `triangle` that acts as this `half`.
    fn solve(&self, triangle: &Diagonals<T>, half: Half, rhs: RightHandSide<'_, T>, x: &mut [T]) {
        vectorise::<T, _>(
            #[inline(always)]
            || self.solve_by_strips(triangle, half, rhs, x),
        );
    }

    #[inline(always)]
    fn solve_by_strips(
        &self,
        triangle: &Diagonals<T>,
        half: Half,
        mut rhs: RightHandSide<'_, T>,
        x: &mut [T],
    ) {
        let (size, length) = (x.len(), triangle.longest_strip());
        let lead = length.max(LEAST_LEAD) as isize;
        // The row that a solve begins with has no neighbour, and each other has one.
        let start = if half == Half::Lower { 0 } else { size - 1 };
        self.load(&mut rhs, start..start + 1, x);
        x[start] *= self.inverse_pivots[start];
        for done in (1..size).step_by(length) {
            let length = length.min(size - done);
            let first = if half == Half::Lower { done } else { size - done - length };
            let rows = first..first + length;
            self.load(&mut rhs, rows.clone(), x);
            triangle.subtract_far(half, rows.clone(), x);
            let inverses = &self.inverse_pivots[first..];
            if half == Half::Lower {
                let (last, couplings) = (x[first - 1], &triangle.nearest()[first - 1..]);
                let fetch = |row: usize| self.prefetch(&rhs, (first + row) as isize + lead);
                substitute::<T, false>(last, couplings, inverses, &mut x[rows], lead, fetch);
            } else {
                let (last, couplings) = (x[rows.end], &triangle.nearest()[first..]);
                let fetch = |row: usize| self.prefetch(&rhs, (first + row) as isize - lead);
                substitute::<T, true>(last, couplings, inverses, &mut x[rows], -lead, fetch);
            }
        }
    }

    /// Puts some `rows` of the right-hand side into `x`.
    #[inline(always)]
    fn load(&self, rhs: &mut RightHandSide<'_, T>, rows: Range<usize>, x: &mut [T]) {
        match rhs {
            RightHandSide::InPlace => {}
            RightHandSide::Taken(r) => {
                let pairs = x[rows.clone()].iter_mut().zip(&mut r[rows]);
                pairs.for_each(|(x, r)| *x = std::mem::take(r));
            }
            RightHandSide::LessLower(r) => {
                let strip = &mut r[rows.clone()];
                self.triangles.lower.subtract_from_strip(Half::Lower, x, rows.start, strip);
                x[rows].copy_from_slice(strip);
            }
        }
    }

    /// Asks for what a sweep needs in a row, be it outside the block.
    #[inline(always)]
    fn prefetch(&self, rhs: &RightHandSide<'_, T>, row: isize) {
        if let RightHandSide::Taken(r) | RightHandSide::LessLower(r) = rhs {
            prefetch_ahead(r, row);
        }
        prefetch_ahead(&self.inverse_pivots, row);
        self.triangles.lower.prefetch(Half::Lower, row);
        if let Some(upper) = &self.triangles.upper {
            upper.prefetch(Half::Upper, row);
        }
    }
}

/// Solves a bidiagonal system that goes on from the value `last`. It takes two rows in a step, since it is bound by
/// the wait for the step before. Once in each cache line, it calls `fetch` and asks for `x` at this `lead`.
#[inline(always)]
fn substitute<T: Scalar, const IS_BACKWARD: bool>(
    mut last: T,
    couplings: &[T],
    inverse_pivots: &[T],
    x: &mut [T],
    lead: isize,
    fetch: impl Fn(usize),
) {
    let size = x.len();
    let (couplings, inverse_pivots) = (&couplings[..size], &inverse_pivots[..size]);
    let row = |step: usize| if IS_BACKWARD { size - 1 - step } else { step };
    let scaled =
        |row: usize, x: &[T]| (x[row] * inverse_pivots[row], couplings[row] * inverse_pivots[row]);
    for pair in 0..size / 2 {
        let (one, two) = (row(2 * pair), row(2 * pair + 1));
        if (2 * pair * size_of::<T>()).is_multiple_of(CACHE_LINE) {
            prefetch_ahead(x, one as isize + lead);
            fetch(one);
        }
        let ((rest, weight), (next_rest, next_weight)) = (scaled(one, x), scaled(two, x));
        x[one] = rest - weight * last;
        last = (next_rest - next_weight * rest) + (next_weight * weight) * last;
        x[two] = last;
    }
    if size % 2 == 1 {
        let (rest, weight) = scaled(row(size - 1), x);
        x[row(size - 1)] = rest - weight * last;
    }
}
