//! Eigenvalues and singular values of a preconditioned operator.

mod arnoldi;
mod lanczos;

use schwarz_mg_linalg::{
    Complex64, Operator, Preconditioner, Scalar, check_sizes, eigenvalues, parallel,
};

use crate::Error;

/// Up to this size, forming the matrix is faster than iterating.
const ALWAYS_DENSE: usize = 500;
/// Up to this size, it takes minutes at most.
const LARGEST_DENSE: usize = 5000;
/// Iterating stops once no figure has changed by this fraction over the last fifth of the steps.
const SETTLED: f64 = 1e-7;
/// Figures that still change by more than this when the steps run out are refused.
const ACCEPTABLE: f64 = 1e-3;

/// The spectrum of `M⁻¹ A`.
///
/// ```
/// use schwarz_mg_cycle::Spectrum;
/// use schwarz_mg_linalg::{Identity, SparseMatrix};
///
/// let matrix = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let spectrum = Spectrum::extremes(&matrix, &mut Identity::new(2))?;
/// assert!((spectrum.condition() - 3.0).abs() < 1e-12);
/// assert!((spectrum.spectral_radius(0.5) - 0.5).abs() < 1e-12);
/// # Ok::<(), schwarz_mg_cycle::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    /// All eigenvalues, or Ritz values whose hull is theirs.
    values: Vec<Complex64>,
    is_complete: bool,
    condition: f64,
    uncertainty: f64,
}

/// Figures from an iteration, and how much they changed at its end.
struct Estimate<V> {
    value: V,
    change: f64,
}

type Outcome<R> = Result<R, schwarz_mg_linalg::Error>;

/// The product `M⁻¹ A`.
struct Product<'a, T> {
    a: &'a dyn Operator<T>,
    m: &'a mut dyn Preconditioner<T>,
    between: Vec<T>,
}

impl<'a, T: Scalar> Product<'a, T> {
    fn new(a: &'a dyn Operator<T>, m: &'a mut dyn Preconditioner<T>) -> Result<Self, Error> {
        check_sizes("the preconditioner", a.size(), &[m.size()])?;
        match a.size() {
            _ if !a.communicator().is_single() => {
                Err(Error::NoSpectrum("it is computed in one process only"))
            }
            0 => Err(Error::NoSpectrum("the operator has no unknowns")),
            _ if !m.is_linear() => Err(Error::NoSpectrum(
                "the preconditioner is not a fixed linear map; use double precision",
            )),
            size => Ok(Self { a, m, between: vec![T::zero(); size] }),
        }
    }

    fn apply(&mut self, x: &[T], y: &mut [T]) -> Outcome<()> {
        self.a.apply(x, &mut self.between)?;
        self.m.apply(&self.between, y)
    }

    fn apply_adjoint(&mut self, x: &[T], y: &mut [T]) -> Outcome<()> {
        self.m.apply_adjoint(x, &mut self.between)?;
        self.a.apply_adjoint(&self.between, y)
    }
}

impl Spectrum {
    /// The ends of the spectrum, for a problem of any size. A large one is never formed: Lanczos's
    /// or Arnoldi's method gives the eigenvalues, and Golub and Kahan's the singular values, for
    /// which `a` and `m` must offer their adjoints.
    ///
    /// # Errors
    ///
    /// [`Error::NoSpectrum`] if `m` is no fixed linear map, [`Error::UnsettledSpectrum`] if the iteration
    /// falls short, and [`Error::Linalg`] if `a` or `m` fails.
    pub fn extremes<T: Scalar>(
        a: &dyn Operator<T>,
        m: &mut dyn Preconditioner<T>,
    ) -> Result<Self, Error> {
        if a.size() <= ALWAYS_DENSE {
            return Self::complete(a, m);
        }
        let product = &mut Product::new(a, m)?;
        let values = match lanczos::eigenvalues(product)? {
            Some(found) => found,
            None => arnoldi::eigenvalues(product)?,
        };
        let condition = lanczos::condition(product)?;
        let uncertainty = values.change.max(condition.change);
        match uncertainty {
            ..=SETTLED => {}
            _ if a.size() <= LARGEST_DENSE / 2 => return Self::complete(a, m),
            ..=ACCEPTABLE => {}
            _ => return Err(Error::UnsettledSpectrum(uncertainty)),
        }
        Ok(Self {
            values: values.value,
            is_complete: false,
            condition: condition.value,
            uncertainty,
        })
    }

    /// Every eigenvalue, from the dense matrix, for at most 5000 unknowns.
    ///
    /// # Errors
    ///
    /// [`Error::NoSpectrum`] if `m` is no fixed linear map or there are too many unknowns, and
    /// [`Error::Linalg`] if `a` or `m` fails.
    pub fn complete<T: Scalar>(
        a: &dyn Operator<T>,
        m: &mut dyn Preconditioner<T>,
    ) -> Result<Self, Error> {
        let size = a.size();
        if size > LARGEST_DENSE {
            return Err(Error::NoSpectrum(
                "all eigenvalues are computed for at most 5000 unknowns",
            ));
        }
        let mut product = Product::new(a, m)?;
        let (mut unit, mut columns) = (vec![T::zero(); size], vec![T::zero(); size * size]);
        for (index, column) in columns.chunks_mut(size).enumerate() {
            unit[index] = T::one();
            product.apply(&unit, column)?;
            unit[index] = T::zero();
        }
        let entry = |row: usize, column: usize| columns[column * size + row].to_complex();
        let (values, singular) = parallel::join(
            || eigenvalues::general(size, &entry),
            || eigenvalues::singular(size, &entry),
        );
        let (mut values, singular) = (values?, singular?);
        values.sort_by(|a, b| a.re.total_cmp(&b.re).then(a.im.total_cmp(&b.im)));
        Ok(Self {
            values,
            is_complete: true,
            condition: ratio(singular[0], singular[size - 1]),
            uncertainty: 0.0,
        })
    }

    /// The least real part of an eigenvalue.
    pub fn eigenvalue_min(&self) -> f64 {
        self.values.iter().fold(f64::INFINITY, |least, value| value.re.min(least))
    }

    /// The greatest real part of an eigenvalue.
    pub fn eigenvalue_max(&self) -> f64 {
        self.values.iter().fold(f64::NEG_INFINITY, |most, value| value.re.max(most))
    }

    /// The ratio of the greatest singular value to the least. It is infinite if that is zero.
    pub fn condition(&self) -> f64 {
        self.condition
    }

    /// The ratio of the greatest modulus of an eigenvalue to the least, which governs CG. It is
    /// `None` where the least may lie inside the spectrum, and only the ends are known.
    pub fn eigenvalue_ratio(&self) -> Option<f64> {
        let moduli = self.values.iter().map(|value| value.norm());
        let is_one_sided = self.eigenvalue_min() > 0.0 || self.eigenvalue_max() < 0.0;
        (self.is_complete || is_one_sided).then(|| {
            ratio(moduli.clone().fold(0.0, f64::max), moduli.fold(f64::INFINITY, f64::min))
        })
    }

    /// The spectral radius of `I - damping M⁻¹ A`. Richardson's iteration converges if it is below 1.
    pub fn spectral_radius(&self, damping: f64) -> f64 {
        self.values.iter().fold(0.0, |most, value| (1.0 - damping * value).norm().max(most))
    }

    /// All eigenvalues, by rising real part, if they were computed.
    pub fn eigenvalues(&self) -> Option<&[Complex64]> {
        self.is_complete.then_some(&self.values)
    }

    /// The relative change of the figures over the last fifth of an iteration; 0 if there was none.
    pub fn uncertainty(&self) -> f64 {
        self.uncertainty
    }
}

fn ratio(greatest: f64, least: f64) -> f64 {
    if least > 0.0 { greatest / least } else { f64::INFINITY }
}

/// Compares some figures each time that the number of steps has grown by a quarter.
struct Settling {
    due: usize,
    figures: Vec<f64>,
    change: f64,
}

impl Settling {
    fn new() -> Self {
        Self { due: 16, figures: Vec::new(), change: f64::INFINITY }
    }

    fn has_settled(&mut self, figures: &[f64]) -> bool {
        // A figure that is zero can only settle to the rounding of the others.
        let floor =
            1e-7 * figures.iter().fold(f64::MIN_POSITIVE, |most, figure| figure.abs().max(most));
        let changes = figures
            .iter()
            .zip(&self.figures)
            .map(|(now, before)| (now - before).abs() / now.abs().max(floor));
        self.change = changes.reduce(f64::max).unwrap_or(f64::INFINITY);
        (self.due, self.figures) = (self.due * 5 / 4, figures.to_vec());
        self.change <= SETTLED
    }
}
