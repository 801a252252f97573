use schwarz_mg_linalg::{
    Correction, Direction, Guess, Preconditioner, Scalar, check_sizes, vector,
};

use crate::Error;

/// The inverse of a matrix's diagonal: Schwarz's method on patches of one unknown.
#[derive(Clone, Debug)]
pub struct Jacobi<T> {
    inverse: Vec<T>,
    is_real: bool,
}

impl<T: Scalar> Jacobi<T> {
    /// Inverts `diagonal`.
    ///
    /// # Errors
    ///
    /// [`Error::ZeroDiagonal`] names an entry that has no inverse.
    pub fn new(mut diagonal: Vec<T>) -> Result<Self, Error> {
        vector::update(&mut diagonal, |_, entries| {
            entries.iter_mut().for_each(|entry| *entry = T::one() / *entry)
        });
        if let Some(row) =
            diagonal.iter().position(|entry| entry.is_zero() || !entry.to_complex().is_finite())
        {
            return Err(Error::ZeroDiagonal(row));
        }
        let is_real = !T::IS_COMPLEX || diagonal.iter().all(|entry| entry.to_complex().im == 0.0);
        Ok(Self { inverse: diagonal, is_real })
    }
}

impl<T: Scalar> Preconditioner<T> for Jacobi<T> {
    fn size(&self) -> usize {
        self.inverse.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), schwarz_mg_linalg::Error> {
        self.correct(Correction::new(1.0, Guess::Zero, Direction::Forward), r, z, &mut [])
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), schwarz_mg_linalg::Error> {
        self.correct(Correction::new(1.0, Guess::Zero, Direction::Adjoint), r, z, &mut [])
    }

    fn correct(
        &mut self,
        correction: Correction,
        r: &[T],
        x: &mut [T],
        _: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        check_sizes("a vector", self.size(), &[r.len(), x.len()])?;
        let Correction { weight, guess, direction, .. } = correction;
        vector::update(x, |range, x| {
            let steps = self.inverse[range.clone()].iter().zip(&r[range]).map(|(&inverse, &r)| {
                (if direction == Direction::Adjoint { inverse.conjugate() } else { inverse } * r)
                    .times(weight)
            });
            match guess {
                Guess::Zero => x.iter_mut().zip(steps).for_each(|(x, step)| *x = step),
                Guess::Given => x.iter_mut().zip(steps).for_each(|(x, step)| *x += step),
            }
        });
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.is_real
    }

    fn is_linear(&self) -> bool {
        true
    }
}
