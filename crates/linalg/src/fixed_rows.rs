//! Rows that only fix the value of their unknown: identity rows, and penalties.

use std::sync::Arc;

use crate::{
    Buffer, Direction, DistributedMatrix, Error, Operator, Preconditioner, Scalar, SparseMatrix,
    check_sizes, vector,
};

/// A row whose diagonal outweighs all its couplings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedRow<T> {
    /// Its place among the own rows.
    pub index: usize,
    /// Its diagonal entry.
    pub diagonal: T,
    /// The sum of the moduli of its other entries.
    pub coupling: f64,
}

impl<T: Scalar> FixedRow<T> {
    /// From this ratio of the diagonal to the couplings on, a preconditioner that ignores them is
    /// off by a percent at most.
    pub const DOMINANCE: f64 = 1e4;

    /// `None` unless the diagonal dominates so far.
    pub fn new(index: usize, diagonal: T, coupling: f64) -> Option<Self> {
        (diagonal.modulus() > Self::DOMINANCE * coupling).then_some(Self {
            index,
            diagonal,
            coupling,
        })
    }

    fn is_exact(&self) -> bool {
        self.coupling <= T::EPSILON * self.diagonal.modulus()
    }
}

/// The fixed ones among a rank's rows, by rising index. Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub struct FixedRows<T>(Arc<[FixedRow<T>]>);

impl<T> FromIterator<FixedRow<T>> for FixedRows<T> {
    fn from_iter<I: IntoIterator<Item = FixedRow<T>>>(rows: I) -> Self {
        Self(rows.into_iter().collect())
    }
}

impl<T: Scalar> FixedRows<T> {
    /// Those among the own rows of a square matrix.
    pub fn of(matrix: &DistributedMatrix<T>) -> Self {
        let fixed = |row: usize| {
            let own = matrix.rows().own().start + row;
            let others = matrix.entries(row).filter(|&(column, _)| column != own);
            let coupling = others.map(|(_, value)| value.modulus()).sum();
            FixedRow::new(row, matrix.own_block().entry(row, row), coupling)
        };
        let rows = vector::indices(matrix.size(), |row| fixed(row).is_some());
        rows.into_iter().filter_map(|row| fixed(row as usize)).collect()
    }

    /// Whether the couplings of all are lost in rounding.
    pub fn are_exact(&self) -> bool {
        self.rows().iter().all(FixedRow::is_exact)
    }

    /// The rows.
    pub fn rows(&self) -> &[FixedRow<T>] {
        &self.0
    }

    /// Gives their unknowns the values that `b` asks for, unless a guess may be better. The
    /// iteration then need not work its way down from the size of a penalty.
    pub fn impose(&self, b: &[T], x: &mut [T]) {
        for row @ &FixedRow { index, diagonal, .. } in self.rows() {
            if let Some((&b, x)) = b.get(index).zip(x.get_mut(index))
                && (x.is_zero() || row.is_exact())
                && let value = divided(b, diagonal)
                && (value + *x).to_complex().is_finite()
            {
                *x = value;
            }
        }
    }

    /// A preconditioner that solves these rows by their diagonal, and shows `rest` only the others.
    pub fn decouple(&self, rest: Box<dyn Preconditioner<T>>) -> Box<dyn Preconditioner<T>> {
        if self.0.is_empty() {
            return rest;
        }
        Box::new(Decoupled { fixed: self.clone(), masked: Buffer::zeros(rest.size()), rest })
    }
}

/// A complex division squares the divisor, which may overflow.
fn divided<T: Scalar>(value: T, by: T) -> T {
    let scale = if T::IS_COMPLEX { by.modulus().recip() } else { 1.0 };
    value.times(scale) / by.times(scale)
}

struct Decoupled<T: Scalar> {
    fixed: FixedRows<T>,
    rest: Box<dyn Preconditioner<T>>,
    masked: Buffer<T>,
}

impl<T: Scalar> Decoupled<T> {
    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        vector::copy(r, &mut self.masked);
        self.fixed.rows().iter().for_each(|row| self.masked[row.index] = T::zero());
        match direction {
            Direction::Forward => self.rest.apply(&self.masked, z)?,
            Direction::Adjoint => self.rest.apply_adjoint(&self.masked, z)?,
        }
        for &FixedRow { index, diagonal, .. } in self.fixed.rows() {
            let is_forward = direction == Direction::Forward;
            z[index] = divided(r[index], if is_forward { diagonal } else { diagonal.conjugate() });
        }
        Ok(())
    }
}

impl<T: Scalar> Preconditioner<T> for Decoupled<T> {
    fn size(&self) -> usize {
        self.masked.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.rest.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.rest.is_linear()
    }
}

impl<T: Scalar> DistributedMatrix<T> {
    /// The square matrix without the couplings to and from the `fixed` rows, which get a diagonal like the others'.
    pub fn without(&self, fixed: &FixedRows<T>) -> Result<Self, Error> {
        let mut marks = vec![0u8; self.size()];
        fixed.rows().iter().for_each(|row| marks[row.index] = 1);
        let diagonal = self.typical_diagonal(&|row| marks[row] == 0)?;
        let columns = self.ghosted_columns()?;
        marks = columns.extended(&marks)?;
        let rows = SparseMatrix::from_rows(self.size(), columns.size(), |row, entries| {
            if marks[row] != 0 {
                return entries.push((row as u32, diagonal));
            }
            let kept = self.own_block().row(row).entries().chain(self.in_ghosts(row));
            kept.filter(|it| marks[it.0] == 0).for_each(|it| entries.push((it.0 as u32, it.1)));
        });
        let rest = columns.distribute(rows)?;
        if self.is_symmetric() { Ok(rest.declared_symmetric()) } else { rest.with_symmetry_found() }
    }
}
