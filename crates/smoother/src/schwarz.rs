use schwarz_mg_linalg::{Correction, Direction, Error, Guess, Preconditioner, Scalar, check_sizes};

use crate::Variant;
use crate::variant::Sides;

/// The Schwarz operator `Σ Rᵢᵀ Lᵢ Aᵢ⁻¹ Dᵢ Rᵢ`, in any [`Variant`].
///
/// `Rᵢ` restricts to patch `i`, `Aᵢ⁻¹` solves there, and `Lᵢ` and `Dᵢ` are diagonal weights.
/// [`ElementSchwarz`](crate::ElementSchwarz) builds one for spectral elements, and
/// [`MatrixSchwarz`](crate::MatrixSchwarz) for a sparse matrix.
pub struct Schwarz<T: Scalar> {
    variant: Variant,
    patches: Box<dyn PatchSet<T>>,
    /// Patches of other kinds, which have symmetric weights of their own and only ever add to `x`.
    further: Vec<Box<dyn PatchSet<T>>>,
    mended: Vec<usize>,
}

/// Patches with their weights and their local solvers.
pub(crate) trait PatchSet<T: Scalar>: Send {
    /// The number of unknowns that the patches cover.
    fn size(&self) -> usize;

    /// Adds the sum of the local solutions to `x`, weighting them on the given `sides`.
    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), Error>;

    /// Whether the operator is symmetric in this variant.
    fn is_symmetric(&self, variant: Variant) -> bool;

    /// Whether every local solver is a fixed linear map.
    fn is_linear(&self) -> bool;
}

impl<T: Scalar> Schwarz<T> {
    pub(crate) fn new(variant: Variant, patches: impl PatchSet<T> + 'static) -> Self {
        Self { variant, patches: Box::new(patches), further: Vec::new(), mended: Vec::new() }
    }

    pub(crate) fn add(&mut self, patches: impl PatchSet<T> + 'static) {
        self.further.push(Box::new(patches));
    }

    pub(crate) fn with_mended(self, mended: Vec<usize>) -> Self {
        Self { mended, ..self }
    }

    /// The subdomains, counted from 0, whose local matrices were singular or met a zero pivot, and
    /// were factorised with a larger diagonal. That weakens the preconditioner, not the answer.
    pub fn mended(&self) -> &[usize] {
        &self.mended
    }

    /// The variant.
    pub fn variant(&self) -> Variant {
        self.variant
    }
}

impl<T: Scalar> Preconditioner<T> for Schwarz<T> {
    fn size(&self) -> usize {
        self.patches.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.correct(Correction::new(1.0, Guess::Zero, Direction::Forward), r, z, &mut [])
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.correct(Correction::new(1.0, Guess::Zero, Direction::Adjoint), r, z, &mut [])
    }

    fn correct(
        &mut self,
        correction: Correction,
        r: &[T],
        x: &mut [T],
        _: &mut [T],
    ) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), x.len()])?;
        let sides = self.variant.sides(correction.direction);
        self.patches.correct(correction, sides, r, x)?;
        self.further.iter_mut().try_for_each(|patches| patches.correct(correction, sides, r, x))
    }

    fn is_symmetric(&self) -> bool {
        self.patches.is_symmetric(self.variant)
    }

    fn is_linear(&self) -> bool {
        self.patches.is_linear()
    }
}

impl<T: Scalar> std::fmt::Debug for Schwarz<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Schwarz")
            .field("variant", &self.variant)
            .field("size", &self.size())
            .finish()
    }
}
