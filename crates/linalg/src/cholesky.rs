use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::{Complex64, Error, Preconditioner, Scalar, SparseMatrix, check_sizes, memory};

/// The sparse Cholesky factorisation of a symmetric positive definite matrix, as an exact solver.
///
/// The factor is ordered by approximate minimum degree, and is in double precision whatever `T`.
pub struct Cholesky<T: Scalar> {
    symbolic: SymbolicCholesky<usize>,
    factor: Vec<T::Double>,
    solution: Vec<T::Double>,
    scratch: MemBuffer,
}

impl<T: Scalar> Cholesky<T> {
    /// Factorises `matrix`, of which only the lower triangle is read.
    pub fn new(matrix: &SparseMatrix<T::Double>) -> Result<Self, Error> {
        matrix.check_square()?;
        let size = matrix.row_count();
        // The conjugate of a row of the lower triangle is a column of the upper one.
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in 0..size {
            for (row, value) in matrix.row(column).entries().take_while(|&(row, _)| row <= column) {
                rows.push(row);
                values.push(value.conjugate());
            }
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
        let symbolic = analyse(pattern)?;
        let bytes = symbolic.len_val() as f64 * size_of::<T::Double>() as f64;
        memory::require(bytes, || format!("the Cholesky factor of {size} unknowns"))?;
        let mut factor = vec![T::Double::default(); symbolic.len_val()];
        let scratch = T::Double::factorise(&symbolic, pattern, &values, &mut factor)?;
        Ok(Self { symbolic, factor, solution: vec![T::Double::default(); size], scratch })
    }
}

impl<T: Scalar> std::fmt::Debug for Cholesky<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cholesky").field("size", &self.size()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<T> for Cholesky<T> {
    fn size(&self) -> usize {
        self.solution.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        self.solution.iter_mut().zip(r).for_each(|(wide, r)| *wide = r.convert());
        T::Double::solve(&self.symbolic, &self.factor, &mut self.solution, &mut self.scratch);
        z.iter_mut().zip(&self.solution).for_each(|(z, wide)| *z = wide.convert());
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}

fn analyse(upper: SymbolicSparseColMatRef<'_, usize>) -> Result<SymbolicCholesky<usize>, Error> {
    factorize_symbolic_cholesky(upper, Side::Upper, Default::default(), Default::default())
        .map_err(|_| Error::TooManyUnknowns(upper.nrows() as u128))
}

/// faer's numeric kernels behind plain functions, so that they are compiled once, here.
pub trait Factorise: Sized {
    /// Fills `factor`, and returns the scratch space that solving needs.
    fn factorise(
        symbolic: &SymbolicCholesky<usize>,
        upper: SymbolicSparseColMatRef<'_, usize>,
        values: &[Self],
        factor: &mut [Self],
    ) -> Result<MemBuffer, Error>;

    fn solve(
        symbolic: &SymbolicCholesky<usize>,
        factor: &[Self],
        x: &mut [Self],
        scratch: &mut MemBuffer,
    );
}

macro_rules! factorise_with_faer {
    ($($scalar:ty),*) => {$(
        impl Factorise for $scalar {
            fn factorise(
                symbolic: &SymbolicCholesky<usize>,
                upper: SymbolicSparseColMatRef<'_, usize>,
                values: &[Self],
                factor: &mut [Self],
            ) -> Result<MemBuffer, Error> {
                let need = symbolic.factorize_numeric_llt_scratch::<Self>(Par::Seq, Default::default());
                let outcome = symbolic.factorize_numeric_llt(
                    factor,
                    SparseColMatRef::new(upper, values),
                    Side::Upper,
                    Default::default(),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(need)),
                    Default::default(),
                );
                // faer lets some NaNs through.
                if outcome.is_err() || !factor.iter().all(|entry| entry.is_finite()) {
                    return Err(Error::NotPositiveDefinite);
                }
                Ok(MemBuffer::new(symbolic.solve_in_place_scratch::<Self>(1, Par::Seq)))
            }

            fn solve(symbolic: &SymbolicCholesky<usize>, factor: &[Self], x: &mut [Self], scratch: &mut MemBuffer) {
                let size = x.len();
                let x = MatMut::from_column_major_slice_mut(x, size, 1);
                LltRef::new(symbolic, factor).solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(scratch));
            }
        }
    )*};
}

factorise_with_faer!(f64, Complex64);
