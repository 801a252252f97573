//! A matrix in the form that Gauss-Seidel sweeps within blocks of rows need.

mod triangle;

use triangle::{MOST_ROWS, Triangle};

use crate::{
    Communicator, Direction, DistributedMatrix, Error, Operator, PackedMatrix, Rows, Scalar,
    SparseMatrix, SparseRow, check_sizes, parallel, vector,
};

/// Sweeps on a definite matrix converge if each pivot exceeds half the sum of its diagonal entry and its
/// couplings to other blocks (Baker, Falgout, Kolev and Yang, 2011). This is the share that it gets.
const SAFE_SHARE: f64 = 0.6;

type OnBlock<'a, T> = dyn Fn(&Block<T>, &mut [T], &mut [T]) + Sync + 'a;

/// `A = (L + D + U) + B`, where the first part is block diagonal. A sweep reads each entry once, and
/// yields the residual too. Of a symmetric matrix it reads only half.
#[derive(Debug)]
pub struct SplitMatrix<T> {
    blocks: Vec<Block<T>>,
    block_length: usize,
    /// The couplings between blocks, and what the pivots have beyond the diagonal.
    between: PackedMatrix<T>,
    is_symmetric: bool,
}

#[derive(Debug)]
struct Block<T> {
    lower: Triangle<T>,
    /// `None` if it is the adjoint of `lower`.
    upper: Option<Triangle<T>>,
    pivots: Vec<T>,
}

impl<T: Scalar> Block<T> {
    /// The block of these `rows`, and their part of `B`.
    fn new<U: Scalar>(
        matrix: &DistributedMatrix<U>,
        rows: std::ops::Range<usize>,
        is_symmetric: bool,
        scale: f64,
    ) -> (Self, Rows<U>) {
        let (first, end, size) = (rows.start as u32, rows.end as u32, rows.len());
        let (mut lower, mut upper) = (Vec::with_capacity(size), Vec::new());
        let (mut pivots, mut between) = (Vec::with_capacity(size), Rows::with_capacity(size, 0));
        for row in rows {
            let SparseRow { columns, values } = matrix.own_block().row(row);
            let part = |from: usize, to: usize| SparseRow {
                columns: &columns[from..to],
                values: &values[from..to],
            };
            let start = columns.iter().take_while(|&&column| column < first).count();
            let stop = columns.len() - columns.iter().rev().take_while(|&&it| it >= end).count();
            let middle = columns.partition_point(|&column| (column as usize) < row);
            let has_diagonal = columns.get(middle) == Some(&(row as u32));
            let diagonal = if has_diagonal { values[middle] } else { U::zero() };
            let (before, after) = (part(0, start), part(stop, columns.len()));
            let foreign: f64 = matrix.in_ghosts(row).map(|entry| entry.1.modulus()).sum();
            let growth = SAFE_SHARE
                * (1.0 + (before.total() + after.total() + foreign) / diagonal.modulus());
            before.entries().for_each(|(column, value)| between.push(column as u32, value));
            let mut pivot = diagonal;
            if growth > 1.0 && growth.is_finite() {
                pivot = diagonal.times(growth);
                between.push(row as u32, diagonal - pivot);
            }
            after.entries().for_each(|(column, value)| between.push(column as u32, value));
            between.end_row();
            pivots.push(pivot.times(scale).convert::<T>());
            lower.push(part(start, middle));
            upper.extend((!is_symmetric).then(|| part(middle + usize::from(has_diagonal), stop)));
        }
        let inverse = |&pivot: &T| Some(T::one() / pivot).filter(|it| it.to_complex().is_finite());
        let inverses = Vec::from_iter(pivots.iter().map(|it| inverse(it).unwrap_or_default()));
        let lower = Triangle::new(&lower, first, |step| step, &inverses, scale);
        let upper = (!is_symmetric)
            .then(|| Triangle::new(&upper, first, |it| size - 1 - it, &inverses, scale));
        (Self { lower, upper, pivots }, between)
    }

    /// Sets `x = (D + L)⁻¹ r` and `r = -U x`.
    fn forward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        let Some(upper) = &self.upper else {
            return self.lower.forward(|step| {
                let value = step.rest(std::mem::take(&mut r[step.row]), x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            });
        };
        self.lower.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
        upper.forward(|step| r[step.row] = step.rest(T::zero(), x));
    }

    /// Sets `x = (D + U)⁻¹ (r - L x)`, and spoils `r`.
    fn backward(&self, x: &mut [T], r: &mut [T]) {
        let r = &mut r[..x.len()];
        let Some(upper) = &self.upper else {
            return self.lower.backward(|step| {
                let value = step.rest(r[step.row], x) * step.inverse_pivot;
                x[step.row] = value;
                step.subtract_adjoint(value, r);
            });
        };
        self.lower.forward(|step| r[step.row] = step.rest(r[step.row], x));
        upper.forward(|step| x[step.row] = step.rest(r[step.row], x) * step.inverse_pivot);
    }

    /// Subtracts the block's product with `x`, or its adjoint's, from `r`.
    fn subtract_product(&self, direction: Direction, x: &[T], r: &mut [T]) {
        let (r, is_forward) = (&mut r[..x.len()], direction == Direction::Forward);
        for ((r, &x), &pivot) in r.iter_mut().zip(x).zip(&self.pivots) {
            *r -= x * if is_forward { pivot } else { pivot.conjugate() };
        }
        let Some(upper) = &self.upper else {
            return self.lower.forward(|step| {
                r[step.row] = step.rest(r[step.row], x);
                step.subtract_adjoint(x[step.row], r);
            });
        };
        for triangle in [&self.lower, upper] {
            match direction {
                Direction::Forward => triangle.forward(|it| r[it.row] = it.rest(r[it.row], x)),
                Direction::Adjoint => triangle.forward(|it| it.subtract_adjoint(x[it.row], r)),
            }
        }
    }
}

/// One of the two triangles, with the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    /// `D + L`.
    Lower,
    /// `D + U`.
    Upper,
}

impl<T: Scalar> SplitMatrix<T> {
    /// `scale` times the matrix, in another type, with the own rows in at least this many `blocks`.
    pub fn new<U: Scalar>(matrix: &DistributedMatrix<U>, blocks: usize, scale: f64) -> Self {
        let (size, is_symmetric) = (matrix.size(), matrix.is_symmetric());
        let block_length =
            size.div_ceil(blocks.max(size.div_ceil(MOST_ROWS).next_power_of_two())).max(1);
        let block = |first: usize| {
            Block::new(matrix, first..size.min(first + block_length), is_symmetric, scale)
        };
        let (blocks, between): (Vec<_>, _) =
            parallel::map((0..size).step_by(block_length), block).into_iter().unzip();
        let between: SparseMatrix<U> = Rows::joined(between).into_matrix(size);
        // Nothing relies on this symmetry, and testing it would take time.
        let between = matrix.with_block(between.declared_symmetric(), |_, value| value);
        Self { blocks, block_length, between: PackedMatrix::new(&between, scale), is_symmetric }
    }

    /// The number of own blocks.
    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    fn on_blocks(&self, x: &mut [T], r: &mut [T], work: &OnBlock<'_, T>) {
        fn halve<T: Scalar>(blocks: &[Block<T>], [x, r]: [&mut [T]; 2], work: &OnBlock<'_, T>) {
            let (low, high) = blocks.split_at(blocks.len() / 2);
            let Some(first) = low.first() else { return high.iter().for_each(|it| work(it, x, r)) };
            let middle = low.len() * first.pivots.len();
            let (x, r) = (x.split_at_mut(middle), r.split_at_mut(middle));
            parallel::join(|| halve(low, [x.0, r.0], work), || halve(high, [x.1, r.1], work));
        }
        halve(&self.blocks, [x, r], work);
    }

    /// Sets `x = (D + L)⁻¹ b`, and `r` to its residual. Without `b`, that is what `r` holds.
    pub fn sweep_forward(&self, b: Option<&[T]>, x: &mut [T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[b.unwrap_or(r).len(), x.len(), r.len()])?;
        b.into_iter().for_each(|b| vector::copy(b, r));
        self.on_blocks(x, r, &Block::forward);
        self.between.subtract_product(x, r)
    }

    /// Adds `(D + U)⁻¹ (b - A x)` to `x`.
    pub fn sweep_backward(&self, b: &[T], x: &mut [T], scratch: &mut [T]) -> Result<(), Error> {
        self.between.residual(b, x, scratch)?;
        self.on_blocks(x, scratch, &Block::backward);
        Ok(())
    }

    /// Adds the solution with the adjoint of one `half` to `x`, and spoils `r`.
    pub fn add_adjoint_solution(&self, half: Half, r: &mut [T], x: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[x.len(), r.len()])?;
        self.on_blocks(x, r, &|block, x, r| {
            match (half, &block.upper) {
                (Half::Upper, None) => block.lower.forward(|step| {
                    r[step.row] = step.rest(r[step.row], r) * step.inverse_pivot;
                }),
                (_, upper) => {
                    let triangle =
                        upper.as_ref().filter(|_| half == Half::Upper).unwrap_or(&block.lower);
                    triangle.backward(|step| {
                        r[step.row] *= step.inverse_pivot.conjugate();
                        step.subtract_adjoint(r[step.row], r);
                    })
                }
            }
            x.iter_mut().zip(r).for_each(|(x, change)| *x += *change);
        });
        Ok(())
    }

    fn subtract_blocks(&self, direction: Direction, x: &[T], r: &mut [T]) {
        parallel::for_each_piece(r, self.block_length, &|first, r| {
            self.blocks[first / self.block_length].subtract_product(
                direction,
                &x[first..][..r.len()],
                r,
            )
        });
    }

    fn multiply(&self, direction: Direction, x: &[T], y: &mut [T]) -> Result<(), Error> {
        match direction {
            Direction::Forward => self.between.apply(x, y)?,
            Direction::Adjoint => self.between.apply_adjoint(x, y)?,
        }
        vector::scale(-1.0, y);
        self.subtract_blocks(direction, x, y);
        vector::scale(-1.0, y);
        Ok(())
    }
}

impl<T: Scalar> Operator<T> for SplitMatrix<T> {
    fn size(&self) -> usize {
        self.between.size()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(Direction::Forward, x, y)
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
        self.between.residual(b, x, r).map(|()| self.subtract_blocks(Direction::Forward, x, r))
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(Direction::Adjoint, x, y)
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn communicator(&self) -> Communicator {
        self.between.communicator()
    }
}
