//! A matrix in the form that iterations multiply by.

use super::border::Border;
use crate::sparse::Sliced;
use crate::{
    Buffer, Communicator, DistributedMatrix, Error, Operator, RowSizes, Scalar, check_sizes,
};

/// A copy of a [`DistributedMatrix`] for products alone, which are faster.
#[derive(Debug)]
pub struct PackedMatrix<T> {
    ranks: Communicator,
    rows: usize,
    columns: usize,
    own: Sliced<T>,
    border: Option<Border<T>>,
    is_symmetric: bool,
}

impl<T: Scalar> PackedMatrix<T> {
    /// `scale` times the matrix, in another type.
    pub fn new<U: Scalar>(matrix: &DistributedMatrix<U>, scale: f64) -> Self {
        Self {
            ranks: matrix.communicator(),
            rows: matrix.own.row_count(),
            columns: matrix.own.column_count(),
            own: Sliced::new(&matrix.own, scale),
            border: matrix.rounded_border(scale),
            is_symmetric: matrix.is_symmetric(),
        }
    }

    /// For a matrix that is symmetric on the vectors that an iteration meets.
    pub fn declared_symmetric(self) -> Self {
        Self { is_symmetric: true, ..self }
    }

    /// Adds `A x` to `y`.
    pub fn add_product(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(&|_, _| (), T::one(), x, y)
    }

    /// Subtracts `A x` from `y`.
    pub fn subtract_product(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(&|_, _| (), -T::one(), x, y)
    }

    fn multiply(
        &self,
        start: &(dyn Fn(usize, &mut [T]) + Sync),
        sign: T,
        x: &[T],
        y: &mut [T],
    ) -> Result<(), Error> {
        check_sizes("a vector", self.columns, &[x.len()])?;
        check_sizes("a vector", self.rows, &[y.len()])?;
        Border::around(self.border.as_ref(), sign, x, y, &mut |y| {
            self.own.multiply(start, sign, x, y);
            Ok(())
        })
    }
}

impl<T: Scalar> Operator<T> for PackedMatrix<T> {
    fn size(&self) -> usize {
        self.rows
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(&|_, y| y.fill(T::zero()), T::one(), x, y)
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.rows, &[b.len()])?;
        self.multiply(&|first, r| r.copy_from_slice(&b[first..][..r.len()]), -T::one(), x, r)
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.rows, &[x.len()])?;
        check_sizes("a vector", self.columns, &[y.len()])?;
        self.own.multiply_adjoint(x, y);
        self.border.iter().try_for_each(|border| border.add_adjoint_product(x, y))
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn communicator(&self) -> Communicator {
        self.ranks.clone()
    }

    fn row_sizes(&self) -> Result<RowSizes, Error> {
        let mut sizes = Buffer::reserved(self.rows);
        self.own.row_sizes(&mut sizes);
        if let Some(Border { rows, entries, .. }) = &self.border {
            for (at, &row) in rows.iter().enumerate() {
                sizes[row as usize] = sizes[row as usize].max(entries.row(at).largest());
            }
        }
        Ok(RowSizes::Known(sizes))
    }
}
