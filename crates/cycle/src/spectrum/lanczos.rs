//! Three-term recurrences (Lanczos, 1950; Golub and Kahan, 1965). They keep no basis: lost
//! orthogonality only repeats the extreme values.

use schwarz_mg_linalg::{Complex64, Scalar, random, vector};

use super::{Estimate, Outcome, Product, Settling, ratio};

const MOST_STEPS: usize = 20_000;
/// A new direction this much shorter than the matrix's entries means that the space is exhausted.
const EXHAUSTED: f64 = 1e-12;

/// A symmetric tridiagonal matrix. Each row has its diagonal entry and the one to the left of it.
#[derive(Default)]
struct Tridiagonal(Vec<[f64; 2]>);

impl Tridiagonal {
    /// The eigenvalue with `index` others below it, by bisection on Sturm's count.
    fn eigenvalue(&self, index: usize) -> f64 {
        let bound = self.0.iter().fold(f64::MIN_POSITIVE, |most, [diagonal, left]| {
            most.max(diagonal.abs() + 2.0 * left.abs())
        });
        let count_below = |shift: f64| {
            let pivots = self.0.iter().scan(1.0f64, |pivot, [diagonal, left]| {
                *pivot = diagonal - shift - left * (left / *pivot);
                *pivot = pivot.abs().max(f64::MIN_POSITIVE).copysign(*pivot);
                Some(*pivot)
            });
            pivots.filter(|&pivot| pivot < 0.0).count()
        };
        let halve = |[low, high]: [f64; 2], _: usize| {
            let middle = low.midpoint(high);
            if count_below(middle) > index { [low, middle] } else { [middle, high] }
        };
        (0..100).fold([-2.0 * bound, 2.0 * bound], halve)[1]
    }
}

/// The two ends of a real spectrum, by Lanczos's method in the inner product of `M`. `None` unless
/// the operator is symmetric and the preconditioner positive definite.
pub(super) fn eigenvalues<T: Scalar>(
    product: &mut Product<'_, T>,
) -> Outcome<Option<Estimate<Vec<Complex64>>>> {
    let Product { a, m, between: next } = product;
    if !(a.is_symmetric() && m.is_symmetric()) {
        return Ok(None);
    }
    let (mut current, mut previous, mut image) =
        (random::vector::<T>(a.size(), 4), vec![T::zero(); a.size()], next.clone());
    let (mut matrix, mut settling) = (Tridiagonal::default(), Settling::new());
    loop {
        m.apply(&current, &mut image)?;
        let length = vector::dot(&current, &image).real_part().sqrt();
        let is_exhausted =
            matrix.0.last().is_some_and(|[diagonal, _]| length <= EXHAUSTED * diagonal.abs());
        if !is_exhausted && !length.recip().is_finite() {
            return Ok(None);
        }
        if is_exhausted || matrix.0.len() == settling.due {
            let ends = [0, matrix.0.len() - 1].map(|index| matrix.eigenvalue(index));
            if is_exhausted || settling.has_settled(&ends) || settling.due > MOST_STEPS {
                return Ok(Some(Estimate {
                    value: ends.map(Complex64::from).to_vec(),
                    change: if is_exhausted { 0.0 } else { settling.change },
                }));
            }
        }
        vector::scale(1.0 / length, &mut current);
        vector::scale(1.0 / length, &mut image);
        a.apply(&image, next)?;
        let diagonal = vector::dot(&image, next).real_part();
        vector::add_combination(
            &[T::from_real(-diagonal), T::from_real(-length)],
            &[&current, &previous],
            next,
        );
        matrix.0.push([diagonal, if matrix.0.is_empty() { 0.0 } else { length }]);
        std::mem::swap(&mut previous, &mut current);
        std::mem::swap(&mut current, next);
    }
}

/// The ratio of the extreme singular values, by Golub and Kahan's bidiagonalisation. The
/// eigenvalues of its tridiagonal form are the singular values with both signs.
pub(super) fn condition<T: Scalar>(product: &mut Product<'_, T>) -> Outcome<Estimate<f64>> {
    let size = product.a.size();
    let (mut current, mut previous, mut next) =
        (random::vector::<T>(size, 5), vec![T::zero(); size], vec![T::zero(); size]);
    let (mut matrix, mut settling) = (Tridiagonal::default(), Settling::new());
    let (mut length, mut largest) = (vector::norm(&current), 0.0f64);
    loop {
        vector::scale(1.0 / length, &mut current);
        matrix.0.push([0.0, if matrix.0.is_empty() { 0.0 } else { length }]);
        let rows = matrix.0.len();
        if rows % 2 == 1 {
            product.apply(&current, &mut next)?
        } else {
            product.apply_adjoint(&current, &mut next)?
        }
        length = vector::add_combination(&[T::from_real(-length)], &[&previous], &mut next);
        if !length.is_finite() {
            return Err(schwarz_mg_linalg::Error::NotFinite("a singular value"));
        }
        largest = largest.max(length);
        let is_exhausted = length <= EXHAUSTED * largest;
        if is_exhausted || rows == 2 * settling.due {
            let ends = [
                if rows % 2 == 1 { 0.0 } else { matrix.eigenvalue(rows / 2) },
                matrix.eigenvalue(rows - 1),
            ];
            if is_exhausted || settling.has_settled(&ends) || settling.due > MOST_STEPS {
                return Ok(Estimate {
                    value: ratio(ends[1], ends[0]),
                    change: if is_exhausted { 0.0 } else { settling.change },
                });
            }
        }
        std::mem::swap(&mut previous, &mut current);
        std::mem::swap(&mut current, &mut next);
    }
}
