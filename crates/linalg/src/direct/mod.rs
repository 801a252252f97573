//! Exact solves by sparse factorisation.

mod analysis;
mod faer_kernels;

use std::sync::Arc;

use faer::dyn_stack::MemBuffer;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{NumericLu, SymbolicLu, factorize_symbolic_lu};

pub use analysis::Analysis;
pub use faer_kernels::Factorise;

use crate::{Direction, Double, Error, Operator, Preconditioner, Scalar, SparseMatrix};
use crate::{Equilibration, check_sizes, memory, random, vector};

/// A solve that misses a known solution by this fraction has met a matrix that is singular to
/// working precision.
const SINGULAR_ERROR: f64 = 1e-2;

/// A sparse factorisation, as an exact solver.
///
/// It is Cholesky's where the matrix is symmetric positive definite, and otherwise LU with partial
/// pivoting on the equilibrated matrix. Both are ordered by approximate minimum degree, and are in
/// double precision whatever `T`.
pub struct Direct<T: Scalar> {
    factors: Factors<T::Double>,
    is_symmetric: bool,
    solution: Vec<T::Double>,
    scratch: MemBuffer,
}

enum Factors<D> {
    Cholesky {
        symbolic: Arc<SymbolicCholesky<usize>>,
        values: Vec<D>,
    },
    /// The factors of the transpose, since rows are stored and faer reads columns.
    Lu {
        symbolic: Arc<SymbolicLu<usize>>,
        numeric: Box<NumericLu<usize, D>>,
        scaling: Equilibration,
    },
}

/// Rows in the index type that faer takes.
struct Lines<D> {
    starts: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<D>,
}

impl<D: Double> Lines<D> {
    fn new(matrix: &SparseMatrix<D>, value: impl Fn(usize, usize, D) -> Option<D>) -> Self {
        let mut lines = Self { starts: vec![0], indices: Vec::new(), values: Vec::new() };
        for row in 0..matrix.row_count() {
            for (column, entry) in matrix.row(row).entries() {
                if let Some(value) = value(row, column, entry) {
                    lines.indices.push(column);
                    lines.values.push(value);
                }
            }
            lines.starts.push(lines.indices.len());
        }
        lines
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.indices)
    }
}

fn too_large(size: usize) -> Error {
    Error::FactorsTooLarge(size)
}

impl<T: Scalar> Direct<T> {
    /// Factorises `matrix`. One that is singular to working precision is an error.
    pub fn new(matrix: &SparseMatrix<T::Double>) -> Result<Self, Error> {
        Self::with_analysis(matrix, &mut Analysis::default())
    }

    /// As [`new`](Self::new), keeping the symbolic work in `analysis` and using what is there.
    #[doc(hidden)]
    pub fn with_analysis(
        matrix: &SparseMatrix<T::Double>,
        analysis: &mut Analysis,
    ) -> Result<Self, Error> {
        matrix.check_square()?;
        analysis.adopt(matrix);
        let is_symmetric = matrix.is_symmetric();
        let diagonal = matrix.diagonal();
        if is_symmetric && diagonal.iter().all(|entry| entry.real_part() > 0.0) {
            let sizes: Vec<f64> =
                diagonal.iter().map(|entry| entry.modulus().sqrt().recip()).collect();
            if let Some(solver) = Self::cholesky(matrix, analysis)? {
                return solver.probed(matrix, &sizes);
            }
        }
        let scaling = matrix.equilibration();
        let sizes = scaling.columns.clone();
        let solver = Self::lu(matrix, scaling, analysis)?.ok_or(Error::Singular)?;
        Self { is_symmetric, ..solver }.probed(matrix, &sizes)
    }

    fn cholesky(
        matrix: &SparseMatrix<T::Double>,
        analysis: &mut Analysis,
    ) -> Result<Option<Self>, Error> {
        let size = matrix.row_count();
        // The conjugate of a row of the lower triangle is a column of the upper one.
        let upper =
            Lines::new(matrix, |row, column, entry| (column <= row).then(|| entry.conjugate()));
        let symbolic = match analysis.cholesky.take() {
            Some(known) => known,
            None => {
                analysis.count += 1;
                let found = factorize_symbolic_cholesky(
                    upper.pattern(),
                    faer::Side::Upper,
                    Default::default(),
                    Default::default(),
                );
                Arc::new(found.map_err(|_| too_large(size))?)
            }
        };
        analysis.cholesky = Some(symbolic.clone());
        let bytes = symbolic.len_val() as f64 * size_of::<T::Double>() as f64;
        memory::require(bytes, || format!("the Cholesky factor of {size} unknowns"))?;
        let mut values = vec![T::Double::default(); symbolic.len_val()];
        let scratch = T::Double::cholesky(&symbolic, upper.pattern(), &upper.values, &mut values);
        Ok(scratch.map(|scratch| {
            Self::from_factors(Factors::Cholesky { symbolic, values }, size, scratch)
        }))
    }

    fn lu(
        matrix: &SparseMatrix<T::Double>,
        scaling: Equilibration,
        analysis: &mut Analysis,
    ) -> Result<Option<Self>, Error> {
        let size = matrix.row_count();
        let scaled = Lines::new(matrix, |row, column, entry| {
            Some(entry.times(scaling.rows[row]).times(scaling.columns[column]))
        });
        let symbolic = match analysis.lu.take() {
            Some(known) => known,
            None => {
                analysis.count += 1;
                Arc::new(
                    factorize_symbolic_lu(scaled.pattern(), Default::default())
                        .map_err(|_| too_large(size))?,
                )
            }
        };
        analysis.lu = Some(symbolic.clone());
        let mut numeric = Box::new(NumericLu::new());
        let scratch = T::Double::lu(&symbolic, scaled.pattern(), &scaled.values, &mut numeric)?;
        Ok(scratch.map(|scratch| {
            Self::from_factors(Factors::Lu { symbolic, numeric, scaling }, size, scratch)
        }))
    }

    fn from_factors(factors: Factors<T::Double>, size: usize, scratch: MemBuffer) -> Self {
        Self { factors, is_symmetric: true, solution: vec![T::Double::default(); size], scratch }
    }

    /// faer accepts singular matrices, so this solves for a known solution whose entries have the
    /// given natural `sizes`.
    fn probed(mut self, matrix: &SparseMatrix<T::Double>, sizes: &[f64]) -> Result<Self, Error> {
        let known: Vec<T::Double> = sizes
            .iter()
            .enumerate()
            .map(|(i, &size)| random::uniform::<T::Double>(2, i).times(size))
            .collect();
        matrix.apply(&known, &mut self.solution)?;
        self.solve(Direction::Forward);
        let errors: Vec<f64> =
            (0..sizes.len()).map(|i| (self.solution[i] - known[i]).modulus() / sizes[i]).collect();
        if vector::norm(&errors) <= SINGULAR_ERROR * (sizes.len() as f64).sqrt() {
            Ok(self)
        } else {
            Err(Error::Singular)
        }
    }

    fn solve(&mut self, direction: Direction) {
        let (x, scratch) = (&mut self.solution[..], &mut self.scratch);
        match &self.factors {
            Factors::Cholesky { symbolic, values } => {
                T::Double::solve_cholesky(symbolic, values, x, scratch)
            }
            Factors::Lu { symbolic, numeric, scaling: Equilibration { rows, columns } } => {
                let [first, last] =
                    if direction == Direction::Forward { [rows, columns] } else { [columns, rows] };
                x.iter_mut().zip(first).for_each(|(x, &scale)| *x = x.times(scale));
                T::Double::solve_lu(symbolic, numeric, direction, x, scratch);
                x.iter_mut().zip(last).for_each(|(x, &scale)| *x = x.times(scale));
            }
        }
    }

    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        self.solution.iter_mut().zip(r).for_each(|(wide, r)| *wide = r.convert());
        self.solve(direction);
        z.iter_mut().zip(&self.solution).for_each(|(z, wide)| *z = wide.convert());
        Ok(())
    }

    /// The entries of the factor, if it is Cholesky's.
    #[doc(hidden)]
    pub fn cholesky_entries(&self) -> Option<usize> {
        if let Factors::Cholesky { values, .. } = &self.factors { Some(values.len()) } else { None }
    }
}

impl<T: Scalar> std::fmt::Debug for Direct<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Direct").field("size", &self.size()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<T> for Direct<T> {
    fn size(&self) -> usize {
        self.solution.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Direction::Adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn is_linear(&self) -> bool {
        true
    }
}
