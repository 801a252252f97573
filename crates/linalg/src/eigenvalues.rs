//! Eigenvalues of small dense matrices, and estimates for large operators.

use faer::Mat;

use crate::{Buffer, Complex64, Error, Operator, Preconditioner, Scalar, random, vector};

/// Gram-Schmidt runs twice once the basis may have lost this much of its orthogonality.
const TOLERABLE_LOSS: f64 = 1e-2;

/// The eigenvalues of a real symmetric matrix, rising, with orthonormal eigenvectors.
#[derive(Clone, Debug)]
pub struct SymmetricModes {
    /// The eigenvalues.
    pub values: Vec<f64>,
    /// The eigenvector of each value.
    pub vectors: Vec<Vec<f64>>,
}

/// Diagonalises the symmetric matrix with the given entries.
pub fn symmetric(
    size: usize,
    entry: &dyn Fn(usize, usize) -> f64,
) -> Result<SymmetricModes, Error> {
    if size == 0 {
        return Ok(SymmetricModes { values: Vec::new(), vectors: Vec::new() });
    }
    let modes = Mat::from_fn(size, size, entry)
        .self_adjoint_eigen(faer::Side::Lower)
        .map_err(|_| Error::NotFinite("an eigenvalue"))?;
    Ok(SymmetricModes {
        values: modes.S().column_vector().iter().copied().collect(),
        vectors: modes.U().col_iter().map(|column| column.iter().copied().collect()).collect(),
    })
}

/// All eigenvalues of the matrix with the given entries.
pub fn general(
    size: usize,
    entry: &dyn Fn(usize, usize) -> Complex64,
) -> Result<Vec<Complex64>, Error> {
    let matrix = Mat::from_fn(size, size, entry);
    let values = if matrix.is_all_finite() { matrix.eigenvalues().ok() } else { None };
    values.ok_or(Error::NotFinite("an eigenvalue"))
}

/// Estimates the largest modulus of an eigenvalue of `M⁻¹ A` by `steps` steps of Arnoldi's method.
///
/// The estimate is usually a few percent low.
pub fn largest<T: Scalar>(
    a: &dyn Operator<T>,
    m: &mut dyn Preconditioner<T>,
    steps: usize,
) -> Result<f64, Error> {
    let size = a.size();
    let mut product = Buffer::reserved(size);
    let mut next = Buffer::reserved(size);
    random::fill(&mut next, 1);
    let mut length = vector::norm(&next);
    let mut basis: Vec<Buffer<T>> = Vec::new();
    let mut columns: Vec<Vec<T>> = Vec::new();
    let mut lost_orthogonality = T::EPSILON;
    while basis.len() < steps.min(size) {
        vector::scale(1.0 / length, &mut next);
        a.apply(&next, &mut product)?;
        basis.push(std::mem::replace(&mut next, Buffer::reserved(size)));
        m.apply(&product, &mut next)?;
        let mut column = vec![T::zero(); basis.len()];
        length = project(&basis, &mut next, &mut column);
        let projected = vector::norm(&column);
        match lost_orthogonality * (projected / length).max(1.0) {
            loss if loss < TOLERABLE_LOSS => lost_orthogonality = loss,
            _ => length = project(&basis, &mut next, &mut column),
        }
        column.push(T::from_real(length));
        columns.push(column);
        if length <= T::EPSILON.sqrt() * projected {
            break;
        }
    }
    let entry = |i: usize, j: usize| columns[j].get(i).map_or(0.0.into(), |h| h.to_complex());
    Ok(general(columns.len(), &entry)?.iter().fold(0.0, |most, value| value.norm().max(most)))
}

/// Removes the orthonormal `basis` from `next`, adds the amounts to `column`, and returns the norm
/// of the rest.
fn project<T: Scalar>(basis: &[Buffer<T>], next: &mut [T], column: &mut [T]) -> f64 {
    let mut amounts = vec![T::zero(); basis.len()];
    vector::dots(basis, next, &mut amounts);
    for (total, amount) in column.iter_mut().zip(&mut amounts) {
        *total += *amount;
        *amount = -*amount;
    }
    vector::add_combination(&amounts, basis, next)
}
