//! ILU(k) and ILUT.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::substitution::Substitution;
use super::{ZERO_PIVOT, probed};
use crate::{Analysis, Error, Operator, Preconditioner, Rows, Scalar, SparseMatrix, check_sizes};

/// An incomplete factorisation `L D U` with unit triangles, without pivoting, as a [`Preconditioner`]. It is applied
/// on one thread.
///
/// ```
/// use schwarz_mg_linalg::{Ilu, Preconditioner, SparseMatrix};
///
/// let matrix = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let mut z = [0.0; 2];
/// Ilu::<f64>::new(&matrix, 0)?.apply(&[1.0, 1.0], &mut z)?;
/// assert!((z[0] - 1.0).abs() < 1e-15);
/// # Ok::<(), schwarz_mg_linalg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ilu<T> {
    lower: Substitution<T>,
    /// `None` if it is the adjoint of `lower`, which is then still in cache when it is needed.
    upper: Option<Substitution<T>>,
    inverse_pivots: Vec<T>,
}

/// The rows of the factors so far.
struct IluFactors<T> {
    lower: Rows<T>,
    /// By falling column, so that the unknowns that were found first come first.
    upper: Rows<T>,
    inverse_pivots: Vec<T>,
}

impl<T: Scalar> Ilu<T> {
    /// ILU(k) (Meijerink and van der Vorst, 1977): keeps the fill up to this `level`.
    ///
    /// # Errors
    ///
    /// [`Error::NotSquare`], or [`Error::Singular`] if a pivot vanishes or the factors are unstable.
    pub fn new(matrix: &SparseMatrix<T::Double>, level: usize) -> Result<Self, Error> {
        Self::with_level(matrix, level, &mut Analysis::default())
    }

    /// The same, keeping the symbolic work in `analysis` and using what is there.
    #[doc(hidden)]
    pub fn with_level(
        matrix: &SparseMatrix<T::Double>,
        level: usize,
        analysis: &mut Analysis,
    ) -> Result<Self, Error> {
        let mut factors = IluFactors::empty(matrix)?;
        let fill = (level > 0).then(|| analysis.fill(matrix, 1, level)).transpose()?;
        // Places outside the pattern collect rubbish, and are cleared before they count.
        let mut work = vec![T::zero(); matrix.row_count()];
        for row in 0..matrix.row_count() {
            let pattern = fill.as_ref().map_or(matrix.row(row).columns, |fill| fill.row(row));
            pattern.iter().for_each(|&column| work[column as usize] = T::zero());
            work[row] = T::zero();
            matrix.row(row).entries().for_each(|(column, value)| work[column] = value.convert());
            for &pivot in pattern.iter().take_while(|&&column| (column as usize) < row) {
                let entry = work[pivot as usize];
                factors.lower.push(pivot, entry * factors.inverse_pivots[pivot as usize]);
                factors
                    .upper
                    .get(pivot as usize)
                    .entries()
                    .for_each(|(column, value)| work[column] -= entry * value);
            }
            let after = pattern.iter().rev().take_while(|&&column| column as usize > row);
            factors.end_row(
                work[row],
                matrix.row(row).largest(),
                after.map(|&column| (column, work[column as usize])),
            )?;
        }
        let upper = (!matrix.is_symmetric()).then(|| factors.upper_triangle());
        factors.finish(upper)
    }

    /// ILUT (Saad, 1994): drops entries below `tolerance` times their row's largest, and keeps at most `extra` more
    /// in each triangle than the row has.
    ///
    /// # Errors
    ///
    /// Those of [`new`](Self::new).
    pub fn with_threshold(
        matrix: &SparseMatrix<T::Double>,
        tolerance: f64,
        extra: usize,
    ) -> Result<Self, Error> {
        let mut factors = IluFactors::empty(matrix)?;
        let size = matrix.row_count();
        let (mut work, mut is_present) = (vec![T::zero(); size], vec![false; size]);
        let (mut pending, mut before, mut after) = (BinaryHeap::new(), Vec::new(), Vec::new());
        for row in 0..size {
            let (largest, mut diagonal) = (matrix.row(row).largest(), T::zero());
            for (column, value) in matrix.row(row).entries() {
                (work[column], is_present[column]) = (value.convert(), true);
                pending.push(Reverse(column));
            }
            while let Some(Reverse(column)) = pending.pop() {
                let entry = std::mem::take(&mut work[column]);
                is_present[column] = false;
                match column.cmp(&row) {
                    std::cmp::Ordering::Equal => diagonal = entry,
                    _ if entry.modulus() <= tolerance * largest => {}
                    std::cmp::Ordering::Greater => after.push((column as u32, entry)),
                    std::cmp::Ordering::Less => {
                        before.push((column as u32, entry));
                        for (other, value) in factors.upper.get(column).entries() {
                            work[other] -= entry * value;
                            if !std::mem::replace(&mut is_present[other], true) {
                                pending.push(Reverse(other));
                            }
                        }
                    }
                }
            }
            let original = matrix.row(row).columns;
            let on_the_left = original.partition_point(|&column| (column as usize) < row);
            keep_largest(&mut before, extra.saturating_add(on_the_left));
            keep_largest(&mut after, extra.saturating_add(original.len() - on_the_left));
            for (column, entry) in before.drain(..) {
                factors.lower.push(column, entry * factors.inverse_pivots[column as usize]);
            }
            factors.end_row(diagonal, largest, after.drain(..).rev())?;
        }
        let upper = factors.upper_triangle();
        factors.finish(Some(upper))
    }
}

impl<T: Scalar> IluFactors<T> {
    fn empty(matrix: &SparseMatrix<T::Double>) -> Result<Self, Error> {
        matrix.check_square()?;
        let size = matrix.row_count();
        let triangle = || Rows::with_capacity(size, matrix.entry_count().saturating_sub(size) / 2);
        Ok(Self { lower: triangle(), upper: triangle(), inverse_pivots: Vec::with_capacity(size) })
    }

    #[inline]
    fn end_row(
        &mut self,
        pivot: T,
        largest: f64,
        after: impl Iterator<Item = (u32, T)>,
    ) -> Result<(), Error> {
        let inverse = T::one() / pivot;
        if !(pivot.modulus() > ZERO_PIVOT * largest && inverse.to_complex().is_finite()) {
            return Err(Error::Singular);
        }
        after.for_each(|(column, value)| self.upper.push(column, value * inverse));
        self.inverse_pivots.push(inverse);
        self.lower.end_row();
        self.upper.end_row();
        Ok(())
    }

    fn upper_triangle(&self) -> Substitution<T> {
        Substitution::new(&self.upper, |step| self.upper.count() - 1 - step)
    }

    fn finish(self, upper: Option<Substitution<T>>) -> Result<Ilu<T>, Error> {
        let lower = Substitution::new(&self.lower, |step| step);
        probed(Ilu { lower, upper, inverse_pivots: self.inverse_pivots })
    }
}

fn keep_largest<T: Scalar>(entries: &mut Vec<(u32, T)>, count: usize) {
    if entries.len() > count {
        entries.select_nth_unstable_by(count, |a, b| b.1.modulus().total_cmp(&a.1.modulus()));
        entries.truncate(count);
        entries.sort_unstable_by_key(|entry| entry.0);
    }
}

impl<T: Scalar> Preconditioner<T> for Ilu<T> {
    fn size(&self) -> usize {
        self.inverse_pivots.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        z.copy_from_slice(r);
        self.lower.solve(z);
        z.iter_mut().zip(&self.inverse_pivots).for_each(|(z, &inverse)| *z *= inverse);
        match &self.upper {
            Some(upper) => upper.solve(z),
            None => self.lower.solve_adjoint(z),
        }
        Ok(())
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        let Some(upper) = &self.upper else { return self.apply(r, z) };
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        z.copy_from_slice(r);
        upper.solve_adjoint(z);
        z.iter_mut().zip(&self.inverse_pivots).for_each(|(z, inverse)| *z *= inverse.conjugate());
        self.lower.solve_adjoint(z);
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.upper.is_none()
    }

    fn is_linear(&self) -> bool {
        true
    }
}
