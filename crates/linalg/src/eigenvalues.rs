//! Eigenvalues of small dense matrices, and estimates for large operators.

use faer::Mat;

use crate::gram_schmidt::project_on_orthonormal;
use crate::{
    Buffer, Communicator, Complex64, Error, Operator, Preconditioner, RowSizes, Scalar, random,
    vector,
};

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

type Entries<'a> = &'a (dyn Fn(usize, usize) -> Complex64 + Sync);

/// All eigenvalues of the matrix with the given entries.
pub fn general(size: usize, entry: Entries<'_>) -> Result<Vec<Complex64>, Error> {
    let matrix = Mat::from_fn(size, size, entry);
    let values = if matrix.is_all_finite() { matrix.eigenvalues().ok() } else { None };
    values.ok_or(Error::NotFinite("an eigenvalue"))
}

/// All singular values of the matrix with the given entries, falling.
pub fn singular(size: usize, entry: Entries<'_>) -> Result<Vec<f64>, Error> {
    let matrix = Mat::from_fn(size, size, entry);
    let values = if matrix.is_all_finite() { matrix.singular_values().ok() } else { None };
    values.ok_or(Error::NotFinite("a singular value"))
}

/// Estimates the largest modulus of an eigenvalue of `M⁻¹ A` by `steps` steps of Arnoldi's method.
///
/// The estimate is usually a few percent low.
pub fn largest<T: Scalar>(
    a: &dyn Operator<T>,
    m: &mut dyn Preconditioner<T>,
    steps: usize,
) -> Result<f64, Error> {
    let (mut arnoldi, mut between) = (Arnoldi::new(a)?, Buffer::zeros(a.size()));
    arnoldi
        .extend(steps, &mut |x, y| a.apply(x, &mut between).and_then(|()| m.apply(&between, y)))?;
    Ok(arnoldi.ritz_values()?.iter().fold(0.0, |most, value| value.norm().max(most)))
}

/// The same for a symmetric `A` and a definite `M`, by two or more steps of Lanczos's method in the
/// recurrences of CG. It needs three vectors, and fewer steps.
///
/// The Ritz value nears the end of a dense spectrum as the inverse square of the steps, so its last
/// rise tells about how much is still missing. Half of that is added.
pub fn largest_of_symmetric<T: Scalar>(
    a: &dyn Operator<T>,
    m: &mut dyn Preconditioner<T>,
    steps: usize,
) -> Result<f64, Error> {
    let (ranks, [mut r, mut p, mut q]) = (a.communicator(), [a.size(); 3].map(Buffer::zeros));
    random::fill(&mut r, 1 + ranks.rank() as u64);
    // Otherwise the start would hold only the modes of the smallest rows, where the inverse is largest.
    if let RowSizes::Known(sizes) = a.row_sizes()? {
        vector::map(&sizes, &mut r, |size, r: T| r.times(size.sqrt()));
    }
    m.apply(&r, &mut p)?;
    let mut rho = ranks.dot(&r, &p)?.real_part();
    if rho == 0.0 {
        return Ok(0.0);
    }
    // The diagonal of the tridiagonal matrix, and the entries before it.
    let (mut rows, mut carried, mut beside) = (Vec::<[f64; 2]>::new(), 0.0, 0.0);
    loop {
        a.apply(&p, &mut q)?;
        let pivot = ranks.dot(&p, &q)?.real_part() / rho;
        rows.push([pivot + carried, beside]);
        if rows.len() == steps || !pivot.is_normal() {
            break;
        }
        vector::add_scaled(T::from_real(-pivot.recip()), &q, &mut r);
        m.apply(&r, &mut q)?;
        let ratio = ranks.dot(&r, &q)?.real_part() / rho;
        if !(T::EPSILON..f64::INFINITY).contains(&ratio) {
            break;
        }
        vector::map(&q, &mut p, |z, p| z + p.times(ratio));
        (rho, carried, beside) = (rho * ratio, pivot * ratio, pivot * ratio.sqrt());
    }
    if !rows.as_flattened().iter().all(|entry| entry.is_finite()) {
        return Err(Error::NotFinite("an eigenvalue"));
    }
    let ritz_value = |size: usize| {
        let entry = |i: usize, j: usize| rows[i.max(j)].get(i.abs_diff(j)).copied().unwrap_or(0.0);
        Ok::<_, Error>(
            symmetric(size, &entry)?.values.iter().fold(0.0, |most, it| it.abs().max(most)),
        )
    };
    let last = ritz_value(rows.len())?;
    if rows.len() < steps {
        return Ok(last);
    }
    let missing =
        (last - ritz_value(steps - 1)?) * (steps - 1).pow(2) as f64 / (2 * steps - 1) as f64;
    Ok(last + missing / 2.0)
}

type Map<'a, T> = dyn FnMut(&[T], &mut [T]) -> Result<(), Error> + 'a;

/// An orthonormal basis of a Krylov space from a random start, and the map's matrix in it.
pub struct Arnoldi<T> {
    ranks: Communicator,
    /// The unknowns of all ranks.
    dimension: usize,
    basis: Vec<Buffer<T>>,
    next: Buffer<T>,
    length: f64,
    columns: Vec<Vec<T>>,
    /// An estimate of the largest cosine between two basis vectors.
    loss: f64,
    tolerable_loss: f64,
}

impl<T: Scalar> Arnoldi<T> {
    /// A basis without vectors yet, for a rough estimate.
    pub fn new(a: &dyn Operator<T>) -> Result<Self, Error> {
        let (ranks, mut next) = (a.communicator(), Buffer::zeros(a.size()));
        random::fill(&mut next, 1 + ranks.rank() as u64);
        Ok(Self {
            basis: Vec::new(),
            length: ranks.norm(&next)?,
            dimension: ranks.count(a.size())?,
            ranks,
            next,
            columns: Vec::new(),
            loss: T::EPSILON,
            tolerable_loss: 1e-2,
        })
    }

    /// Gram-Schmidt runs twice once the basis may have lost this much of its orthogonality.
    pub fn with_tolerable_loss(self, tolerable_loss: f64) -> Self {
        Self { tolerable_loss, ..self }
    }

    /// Extends the basis to `steps` vectors, and returns whether the space goes on beyond them.
    pub fn extend(&mut self, steps: usize, map: &mut Map<'_, T>) -> Result<bool, Error> {
        let Self { ranks, basis, next, length, .. } = self;
        let size = next.len();
        while basis.len() < steps.min(self.dimension) {
            vector::scale(1.0 / *length, next);
            basis.push(std::mem::replace(next, Buffer::zeros(size)));
            map(&basis[basis.len() - 1], next)?;
            let mut column = vec![T::zero(); basis.len()];
            *length = project_on_orthonormal(ranks, basis, next, &mut column)?;
            let projected = vector::norm(&column);
            match self.loss * (projected / *length).max(1.0) {
                loss if loss < self.tolerable_loss => self.loss = loss,
                _ => *length = project_on_orthonormal(ranks, basis, next, &mut column)?,
            }
            column.push(T::from_real(*length));
            self.columns.push(column);
            if *length <= T::EPSILON.sqrt() * projected {
                return Ok(false);
            }
        }
        Ok(basis.len() < self.dimension)
    }

    /// The eigenvalues of the map's matrix in the basis.
    pub fn ritz_values(&self) -> Result<Vec<Complex64>, Error> {
        let columns = &self.columns;
        general(columns.len(), &|i, j| columns[j].get(i).map_or(0.0.into(), |h| h.to_complex()))
    }
}
