//! The outer eigenvalues of any operator (Arnoldi, 1951).

use schwarz_mg_linalg::{Complex64, Scalar, eigenvalues::Arnoldi, memory};

use super::{Estimate, Outcome, Product, Settling};

const MOST_STEPS: usize = 900;

pub(super) fn eigenvalues<T: Scalar>(
    product: &mut Product<'_, T>,
) -> Outcome<Estimate<Vec<Complex64>>> {
    let size = product.a.size();
    let (mut arnoldi, mut settling) =
        (Arnoldi::new(product.a)?.with_tolerable_loss(0.0), Settling::new());
    loop {
        let is_exhausted = !arnoldi.extend(settling.due, &mut |x, y| product.apply(x, y))?;
        let values = arnoldi.ritz_values()?;
        let most = |measure: fn(&Complex64) -> f64| {
            values.iter().map(measure).fold(f64::NEG_INFINITY, f64::max)
        };
        let has_settled = settling.has_settled(&[
            most(|z| -z.re),
            most(|z| z.re),
            most(|z| (1.0 - z).norm()),
            most(|z| z.norm()),
        ]);
        let has_room =
            memory::require((settling.due / 5 * size * size_of::<T>()) as f64, String::new).is_ok();
        if is_exhausted || has_settled || settling.due > MOST_STEPS || !has_room {
            return Ok(Estimate {
                value: values,
                change: if is_exhausted { 0.0 } else { settling.change },
            });
        }
    }
}
