//! Exact solves by sparse factorisation.

mod analysis;
mod dominant;
mod extraction;
mod faer_kernels;
mod triangles;

use std::sync::Arc;

use analysis::entries_of_qr;
use faer::dyn_stack::MemBuffer;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::lu::{NumericLu, SymbolicLu};
use triangles::{TriangleWorkspace, Triangles};

pub use analysis::Analysis;
pub use faer_kernels::Factorise;

use crate::{
    Direction, Double, Equilibration, Error, Operator, Preconditioner, Scalar, SparseMatrix,
    check_sizes, is_dominant_row, memory, random, vector,
};

/// A solve that misses a known solution by this fraction has met a matrix that is singular to
/// working precision.
const SINGULAR_ERROR: f64 = 1e-2;

/// A sparse factorisation, as an exact solver.
///
/// It is Cholesky's where the matrix is symmetric positive definite, and otherwise LU, with partial
/// pivoting unless the diagonal dominates and the factors are sparse. Both are ordered by
/// approximate minimum degree, and are computed in double precision whatever `T`.
///
/// ```
/// use schwarz_mg_linalg::{Direct, Preconditioner, SparseMatrix};
///
/// let swap = SparseMatrix::from_csr(2, &[0, 1, 2], &[1, 0], &[2.0, 4.0])?;
/// let mut x = [0.0f64; 2];
/// Direct::new(&swap)?.apply(&[2.0, 8.0], &mut x)?;
/// assert_eq!(x, [2.0, 1.0]);
/// # Ok::<(), schwarz_mg_linalg::Error>(())
/// ```
#[doc(alias("LU", "Cholesky"))]
pub struct Direct<T: Scalar> {
    factors: ExactFactors<T>,
    is_symmetric: bool,
}

enum ExactFactors<T: Scalar> {
    Compact { triangles: Box<Triangles<T>>, work: TriangleWorkspace<T> },
    General(Box<GeneralLu<T::Double>>),
}

/// The factors of the equilibrated transpose, since rows are stored and faer reads columns.
struct GeneralLu<D> {
    symbolic: Arc<SymbolicLu<usize>>,
    numeric: NumericLu<usize, D>,
    scaling: Equilibration,
    solution: Vec<D>,
    scratch: MemBuffer,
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
    /// Factorises `matrix`.
    ///
    /// # Errors
    ///
    /// [`Error::NotSquare`], [`Error::Singular`] if it is singular to working precision, and
    /// [`Error::OutOfMemory`] or [`Error::FactorsTooLarge`].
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
        let (is_symmetric, diagonal) = (matrix.is_symmetric(), matrix.diagonal());
        let is_dominant = || {
            diagonal
                .iter()
                .enumerate()
                .all(|(row, entry)| is_dominant_row(matrix.row(row).total(), entry.modulus()))
        };
        let mut compact: Option<(_, Vec<f64>)> = None;
        if is_symmetric && diagonal.iter().all(|entry| entry.real_part() > 0.0) {
            let sizes = diagonal.iter().map(|entry| entry.modulus().sqrt().recip());
            compact = cholesky(matrix, analysis)?.map(|triangles| (triangles, sizes.collect()));
        } else if is_dominant()
            && let Some(elimination) = analysis.elimination(matrix)?
        {
            compact = elimination
                .factors(matrix)?
                .map(|triangles| (triangles, vec![1.0; diagonal.len()]));
        }
        let factors = if let Some((triangles, sizes)) = compact {
            let mut work = triangles.workspace();
            probe(matrix, &sizes, &mut |r, z| {
                triangles.solve(Direction::Forward, r, z, &mut work)
            })?;
            let triangles = Box::new(triangles.rounded());
            ExactFactors::Compact { work: triangles.workspace(), triangles }
        } else {
            let mut factors = GeneralLu::new(matrix, analysis)?.ok_or(Error::Singular)?;
            probe(matrix, &factors.scaling.columns.clone(), &mut |r, z| {
                factors.solve(Direction::Forward, r, z)
            })?;
            ExactFactors::General(Box::new(factors))
        };
        Ok(Self { factors, is_symmetric })
    }

    fn run(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        match &mut self.factors {
            ExactFactors::Compact { triangles, work } => triangles.solve(direction, r, z, work),
            ExactFactors::General(factors) => factors.solve(direction, r, z),
        }
        Ok(())
    }

    /// The entries of the factors, if the matrix is definite or dominant.
    #[doc(hidden)]
    pub fn entry_count(&self) -> Option<usize> {
        if let ExactFactors::Compact { triangles, .. } = &self.factors {
            Some(triangles.entry_count())
        } else {
            None
        }
    }
}

fn cholesky<D: Double>(
    matrix: &SparseMatrix<D>,
    analysis: &mut Analysis,
) -> Result<Option<Triangles<D>>, Error> {
    let size = matrix.row_count();
    // The conjugate of a row of the lower triangle is a column of the upper one.
    let upper = Lines::new(matrix, |row, column, entry| (column <= row).then(|| entry.conjugate()));
    let symbolic = analysis.cholesky(upper.pattern())?;
    let bytes = 2.0 * symbolic.len_val() as f64 * size_of::<D>() as f64;
    memory::require(bytes, || format!("the Cholesky factor of {size} unknowns"))?;
    let mut values = vec![D::zero(); symbolic.len_val()];
    Ok(D::cholesky(&symbolic, upper.pattern(), &upper.values, &mut values)
        .map(|()| extraction::of_cholesky(&symbolic, &values)))
}

/// faer accepts singular matrices, so this solves for a known solution whose entries have the
/// given natural `sizes`.
fn probe<D: Double>(
    matrix: &SparseMatrix<D>,
    sizes: &[f64],
    solve: &mut dyn FnMut(&[D], &mut [D]),
) -> Result<(), Error> {
    let known: Vec<D> =
        sizes.iter().enumerate().map(|(i, &size)| random::uniform::<D>(2, i).times(size)).collect();
    let [mut image, mut found] = [(); 2].map(|()| vec![D::zero(); known.len()]);
    matrix.apply(&known, &mut image)?;
    solve(&image, &mut found);
    let errors: Vec<f64> =
        (0..sizes.len()).map(|i| (found[i] - known[i]).modulus() / sizes[i]).collect();
    if vector::norm(&errors) <= SINGULAR_ERROR * (sizes.len() as f64).sqrt() {
        Ok(())
    } else {
        Err(Error::Singular)
    }
}

/// Whatever rows are swapped, `L` and `U` fit in the factors of a QR factorisation (George and Ng, 1987).
fn require_memory_for_lu<D>(pattern: SymbolicSparseColMatRef<'_, usize>) -> Result<(), Error> {
    let size = pattern.nrows();
    let require = |entries: f64| {
        memory::require(entries * size_of::<D>() as f64, || {
            format!("the LU factors of {size} unknowns")
        })
    };
    // The analysis is spared where even dense factors would fit.
    require((size as f64).powi(2)).or_else(|_| require(entries_of_qr(pattern)? as f64))
}

impl<D: Double> GeneralLu<D> {
    fn new(matrix: &SparseMatrix<D>, analysis: &mut Analysis) -> Result<Option<Self>, Error> {
        let (size, scaling) = (matrix.row_count(), matrix.equilibration());
        let scaled = Lines::new(matrix, |row, column, entry| {
            Some(entry.times(scaling.rows[row]).times(scaling.columns[column]))
        });
        require_memory_for_lu::<D>(scaled.pattern())?;
        let symbolic = analysis.lu(scaled.pattern())?;
        let mut numeric = NumericLu::new();
        let scratch = D::lu(&symbolic, scaled.pattern(), &scaled.values, &mut numeric)?;
        Ok(scratch.map(|scratch| Self {
            symbolic,
            numeric,
            scaling,
            solution: vec![D::zero(); size],
            scratch,
        }))
    }

    fn solve<T: Scalar>(&mut self, direction: Direction, r: &[T], z: &mut [T]) {
        let Self { symbolic, numeric, scaling: Equilibration { rows, columns }, solution, scratch } =
            self;
        let [first, last] =
            if direction == Direction::Forward { [rows, columns] } else { [columns, rows] };
        (0..r.len()).for_each(|i| solution[i] = r[i].convert::<D>().times(first[i]));
        D::solve_lu(symbolic, numeric, direction, solution, scratch);
        (0..z.len()).for_each(|i| z[i] = solution[i].times(last[i]).convert());
    }
}

impl<T: Scalar> std::fmt::Debug for Direct<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Direct").field("size", &self.size()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Preconditioner<T> for Direct<T> {
    fn size(&self) -> usize {
        match &self.factors {
            ExactFactors::Compact { triangles, .. } => triangles.order.len(),
            ExactFactors::General(factors) => factors.solution.len(),
        }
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
