use schwarz_mg_linalg::{Direction, Error, Preconditioner, Scalar, Transfer, check_sizes};

use crate::CoarseCorrection;

/// A preconditioner with an added coarse correction: `M⁻¹ + P M₀⁻¹ Pᴴ`.
///
/// It needs no product with the operator. A [`Multigrid`](crate::Multigrid) cycle of two levels
/// multiplies the same two steps, and takes fewer iterations.
///
/// This is Dryja and Widlund's two-level method (1987).
///
/// ```
/// use schwarz_mg_cycle::Additive;
/// use schwarz_mg_linalg::{Error, Identity, Preconditioner, Transfer};
///
/// # struct Pair;
/// # impl Transfer<f64> for Pair {
/// #     fn fine_size(&self) -> usize { 2 }
/// #     fn coarse_size(&self) -> usize { 1 }
/// #     fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<(), Error> {
/// #         Ok(coarse[0] = fine[0] + fine[1])
/// #     }
/// #     fn prolong_and_add(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<(), Error> {
/// #         Ok(fine.iter_mut().for_each(|x| *x += coarse[0]))
/// #     }
/// # }
/// // `Pair` is a transfer that gives two fine unknowns one coarse one.
/// let mut two_level = Additive::new(Identity::new(2), Pair, Identity::new(1))?;
/// let mut z = [0.0; 2];
/// two_level.apply(&[1.0, 2.0], &mut z)?;
/// assert_eq!(z, [4.0, 5.0]);
/// # Ok::<(), Error>(())
/// ```
#[doc(alias = "two-level")]
pub struct Additive<'a, T: Scalar> {
    fine: Box<dyn Preconditioner<T> + 'a>,
    below: CoarseCorrection<T, Box<dyn Transfer<T> + 'a>, Box<dyn Preconditioner<T> + 'a>>,
}

impl<'a, T: Scalar> Additive<'a, T> {
    /// Checks that the sizes chain, and allocates.
    ///
    /// # Errors
    ///
    /// The sizes of the parts do not chain.
    pub fn new(
        fine: impl Preconditioner<T> + 'a,
        transfer: impl Transfer<T> + 'a,
        coarse: impl Preconditioner<T> + 'a,
    ) -> Result<Self, Error> {
        check_sizes("the fine side of a transfer", fine.size(), &[transfer.fine_size()])?;
        let below = CoarseCorrection::new(Box::new(transfer) as _, Box::new(coarse) as _)?;
        Ok(Self { fine: Box::new(fine), below })
    }
}

impl<T: Scalar> Preconditioner<T> for Additive<'_, T> {
    fn size(&self) -> usize {
        self.fine.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.fine.apply(r, z)?;
        self.below.add(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.fine.apply_adjoint(r, z)?;
        self.below.add(Direction::Adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.fine.is_symmetric() && self.below.solver.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.fine.is_linear() && self.below.solver.is_linear()
    }
}

impl<T: Scalar> std::fmt::Debug for Additive<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Additive").field("sizes", &[self.size(), self.below.solver.size()]).finish()
    }
}
