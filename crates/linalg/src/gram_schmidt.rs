//! Classical Gram-Schmidt. A second pass restores what the first has lost (Daniel, Gragg, Kaufman and
//! Stewart, 1976).

use crate::{Communicator, Error, Scalar, vector};

/// A vector that keeps less than this of its length depends on the others.
const DEPENDENT: f64 = 1e-10;

/// One pass, with one reduction for all products. It takes from `next` a multiple of each of the `basis`, and
/// returns the norm of the rest.
///
/// The `tests` are the basis times the weight of the inner product. `multiple(i, product)` turns the product with
/// one of them into the multiple, which for an orthonormal basis is the product itself. `scratch` has an entry for
/// each.
pub fn project<T: Scalar>(
    ranks: &Communicator,
    [basis, tests]: [&[impl AsRef<[T]> + Sync]; 2],
    next: &mut [T],
    scratch: &mut [T],
    multiple: &mut dyn FnMut(usize, T) -> T,
) -> Result<f64, Error> {
    vector::dots(tests, next, scratch);
    ranks.sum_each(scratch)?;
    scratch.iter_mut().enumerate().for_each(|(at, product)| *product = -multiple(at, *product));
    ranks.join_norms(vector::add_combination(scratch, basis, next))
}

/// The same for an orthonormal `basis`. It adds the multiples to the `coordinates`.
pub(crate) fn project_on_orthonormal<T: Scalar>(
    ranks: &Communicator,
    basis: &[impl AsRef<[T]> + Sync],
    next: &mut [T],
    coordinates: &mut [T],
) -> Result<f64, Error> {
    project(ranks, [basis; 2], next, &mut vec![T::zero(); basis.len()], &mut |at, product| {
        coordinates[at] += product;
        product
    })
}

/// Makes `vectors` orthonormal and drops those that depend on earlier ones. Returns, for each
/// original vector, its coordinates in the result.
pub fn orthonormalise<T: Scalar>(
    ranks: &Communicator,
    vectors: &mut Vec<Vec<T>>,
) -> Result<Vec<Vec<T>>, Error> {
    let mut coordinates = Vec::with_capacity(vectors.len());
    for mut next in std::mem::take(vectors) {
        let original = ranks.norm(&next)?;
        let mut amounts = vec![T::zero(); vectors.len()];
        let mut rest = original;
        for _ in 0..if vectors.is_empty() { 0 } else { 2 } {
            rest = project_on_orthonormal(ranks, vectors, &mut next, &mut amounts)?;
        }
        if rest > DEPENDENT * original && rest.recip().is_finite() {
            vector::scale(1.0 / rest, &mut next);
            vectors.push(next);
            amounts.push(T::from_real(rest));
        }
        coordinates.push(amounts);
    }
    Ok(coordinates)
}
