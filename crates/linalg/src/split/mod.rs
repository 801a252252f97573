//! A matrix in the form that Gauss-Seidel sweeps on coloured blocks of rows need.

mod block;
mod colouring;
mod diagonals;
mod grid;
mod interior;
mod triangle;

use block::SweepBlock;
pub use colouring::Colouring;

use crate::ranks::Border;
use crate::{
    Communicator, Direction, DistributedMatrix, Error, Operator, Scalar, check_sizes, parallel,
    vector,
};

/// Takes a block, its first row, and its part of a vector.
type BlockWork<'a, T> = dyn Fn(&SweepBlock<T>, usize, &mut [T]) + Sync + 'a;

type OnBlock<'a, T> = dyn Fn(&SweepBlock<T>, usize, [&mut [T]; 2]) + Sync + 'a;

/// `A = L + D + U + B`. The triangles are those of an order that takes the blocks colour by colour
/// (Iwashita, Nakashima and Takahashi, 2012). `B` couples blocks of one colour, and ranks.
///
/// A sweep reads each entry once, and yields the residual too. Of a symmetric block it reads only half.
#[derive(Debug)]
pub struct SplitMatrix<T> {
    blocks: Vec<SweepBlock<T>>,
    colouring: Colouring,
    size: usize,
    ranks: Communicator,
    border: Option<Border<T>>,
    is_symmetric: bool,
}

/// One of the two triangles, with the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    /// `D + L`.
    Lower,
    /// `D + U`.
    Upper,
}

impl Half {
    fn other(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }
}

/// Something for each triangle.
#[derive(Debug)]
struct Triangles<S> {
    lower: S,
    /// `None` if the block is symmetric.
    upper: Option<S>,
}

impl<S> Triangles<S> {
    /// What holds the entries of a `half`.
    fn of(&self, half: Half) -> &S {
        self.upper.as_ref().filter(|_| half == Half::Upper).unwrap_or(&self.lower)
    }
}

impl<T: Scalar> SplitMatrix<T> {
    /// `scale` times the matrix, in another type.
    pub fn new<U: Scalar>(
        matrix: &DistributedMatrix<U>,
        colouring: &Colouring,
        scale: f64,
    ) -> Self {
        let (size, is_symmetric) = (matrix.size(), matrix.is_symmetric());
        let blocks = parallel::map(parallel::ranges(size, colouring.block_length()), |rows| {
            SweepBlock::new(matrix, rows, colouring, is_symmetric, scale)
        });
        let (colouring, border) = (colouring.clone(), matrix.rounded_border(scale));
        Self { blocks, colouring, size, ranks: matrix.communicator(), border, is_symmetric }
    }

    /// Calls `work` on each block of a colour, with its first row and its part of both vectors.
    fn on_colour(&self, colour: usize, vectors: [&mut [T]; 2], work: &OnBlock<'_, T>) {
        let run = |index: usize, parts: [&mut [T]; 2]| {
            work(&self.blocks[index], index * self.colouring.block_length(), parts)
        };
        self.halve(colour, 0..self.blocks.len(), vectors, &run);
    }

    /// The first vector may be empty.
    fn halve(
        &self,
        colour: usize,
        blocks: std::ops::Range<usize>,
        [x, r]: [&mut [T]; 2],
        work: &(dyn Fn(usize, [&mut [T]; 2]) + Sync),
    ) {
        let mut due = blocks.clone().filter(|&index| self.colouring.of_block(index) == colour);
        let (Some(first), last) = (due.next(), due.next_back()) else { return };
        let part = |length: usize, index: usize| {
            length.min((index - blocks.start) * self.colouring.block_length())
        };
        let Some(last) = last else {
            let rows = |length: usize| part(length, first)..part(length, first + 1);
            let (in_x, in_r) = (rows(x.len()), rows(r.len()));
            return work(first, [&mut x[in_x], &mut r[in_r]]);
        };
        let middle = (first + last).div_ceil(2);
        let (x, r) = (x.split_at_mut(part(x.len(), middle)), r.split_at_mut(part(r.len(), middle)));
        parallel::join(
            || self.halve(colour, blocks.start..middle, [x.0, r.0], work),
            || self.halve(colour, middle..blocks.end, [x.1, r.1], work),
        );
    }

    /// Lets `work` rewrite each block's part of `r`, and subtracts the terms of other ranks' `x`.
    fn on_all(&self, x: &[T], r: &mut [T], work: &BlockWork<'_, T>) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[x.len(), r.len()])?;
        Border::around(self.border.as_ref(), -T::one(), x, r, &mut |r| {
            parallel::for_each_piece(r, self.colouring.block_length(), &|first, r| {
                work(&self.blocks[first / self.colouring.block_length()], first, r)
            });
            Ok(())
        })
    }

    /// Sets `x = (D + L)⁻¹ b`, and `r` to its residual. Without `b`, that is what `r` holds.
    pub fn sweep_forward(&self, b: Option<&[T]>, x: &mut [T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[b.unwrap_or(r).len(), x.len(), r.len()])?;
        let begin = |first: usize, r: &mut [T]| {
            b.into_iter().for_each(|b| r.copy_from_slice(&b[first..][..r.len()]))
        };
        self.on_colour(0, [x, r], &|block, first, [x, r]| {
            begin(first, r);
            block.interior.forward(x, r);
        });
        for colour in 1..self.colouring.colour_count() {
            self.on_colour(colour, [&mut [], r], &|block, first, [_, r]| {
                begin(first, r);
                block.earlier.add_product(-T::one(), x, r);
            });
            self.on_colour(colour, [x, r], &|block, _, [x, r]| block.interior.forward(x, r));
        }
        self.on_all(x, r, &|block, _, r| {
            block.beside.add_product(-T::one(), x, r);
            block.later.add_product(-T::one(), x, r);
        })
    }

    /// Adds `(D + U)⁻¹ (b - A x)` to `x`.
    pub fn sweep_backward(&self, b: &[T], x: &mut [T], scratch: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[b.len()])?;
        self.on_all(x, scratch, &|block, first, r| {
            r.copy_from_slice(&b[first..][..r.len()]);
            block.earlier.add_product(-T::one(), x, r);
            block.beside.add_product(-T::one(), x, r);
        })?;
        for colour in (0..self.colouring.colour_count()).rev() {
            if colour + 1 < self.colouring.colour_count() {
                self.on_colour(colour, [&mut [], scratch], &|block, _, [_, r]| {
                    block.later.add_product(-T::one(), x, r)
                });
            }
            self.on_colour(colour, [x, scratch], &|block, _, [x, r]| block.interior.backward(x, r));
        }
        Ok(())
    }

    /// Adds the solution with the adjoint of one `half` to `x`, and spoils `r`.
    pub fn add_adjoint_solution(&self, half: Half, r: &mut [T], x: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[x.len(), r.len()])?;
        for step in 0..self.colouring.colour_count() {
            let colour =
                if half == Half::Upper { step } else { self.colouring.colour_count() - 1 - step };
            self.on_colour(colour, [x, r], &|block, _, [x, r]| {
                block.interior.solve_adjoint(half, r);
                x.iter_mut().zip(r).for_each(|(x, change)| *x += *change);
            });
            for (block, first) in self
                .blocks
                .iter()
                .zip((0..).step_by(self.colouring.block_length()))
                .filter(|it| self.colouring.of_row(it.1 as u32) == colour)
            {
                let couplings = if half == Half::Upper { &block.later } else { &block.earlier };
                couplings
                    .visit(|row, column, value| r[column] -= value.conjugate() * r[first + row]);
            }
        }
        Ok(())
    }

    /// Sets `r = b - A x`. Without `b`, that is zero.
    fn subtract_from(&self, b: Option<&[T]>, x: &[T], r: &mut [T]) -> Result<(), Error> {
        self.on_all(x, r, &|block, first, r| {
            match b {
                Some(b) => r.copy_from_slice(&b[first..][..r.len()]),
                None => r.fill(T::zero()),
            }
            for couplings in [&block.earlier, &block.beside, &block.later] {
                couplings.add_product(-T::one(), x, r);
            }
            block.subtract_product(Direction::Forward, &x[first..][..r.len()], r);
        })
    }
}

impl<T: Scalar> Operator<T> for SplitMatrix<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.subtract_from(None, x, y).map(|()| vector::scale(-1.0, y))
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[b.len()])?;
        self.subtract_from(Some(b), x, r)
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[x.len(), y.len()])?;
        parallel::for_each_piece(y, self.colouring.block_length(), &|first, y| {
            y.fill(T::zero());
            self.blocks[first / self.colouring.block_length()].subtract_product(
                Direction::Adjoint,
                &x[first..][..y.len()],
                y,
            );
            y.iter_mut().for_each(|y| *y = -*y);
        });
        for (block, x) in self.blocks.iter().zip(x.chunks(self.colouring.block_length())) {
            for couplings in [&block.earlier, &block.beside, &block.later] {
                couplings.add_adjoint_product(T::one(), x, y);
            }
        }
        self.border.iter().try_for_each(|border| border.add_adjoint_product(x, y))
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn communicator(&self) -> Communicator {
        self.ranks.clone()
    }
}
