//! The values of a diffusion coefficient that depends on the direction.

use crate::point::{Vector, dot, times};
use crate::{Jacobian, Mesh};

/// A pivot below this share of its diagonal entry is rounding.
const SINGULAR: f64 = 16.0 * f64::EPSILON;

/// A symmetric 3 × 3 matrix. It is made from `[xx, xy, xz, yy, yz, zz]` or, for a mesh in a plane of constant
/// `z`, from `[xx, xy, yy]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SymmetricTensor([f64; 6]);

impl From<[f64; 6]> for SymmetricTensor {
    fn from(entries: [f64; 6]) -> Self {
        Self(entries)
    }
}

impl From<[f64; 3]> for SymmetricTensor {
    fn from([xx, xy, yy]: [f64; 3]) -> Self {
        Self([xx, xy, 0.0, yy, 0.0, 0.0])
    }
}

impl From<SymmetricTensor> for [f64; 6] {
    fn from(tensor: SymmetricTensor) -> Self {
        tensor.0
    }
}

/// `L D Lᵀ`, in the frame of a mesh. In two dimensions, the last pivot is 1.
pub(crate) struct TensorFactors {
    /// The entries of `L` at 10, 20 and 21.
    pub lower: [f64; 3],
    pub pivots: [f64; 3],
}

impl SymmetricTensor {
    pub(crate) fn isotropic(k: f64) -> Self {
        Self([k, 0.0, 0.0, k, 0.0, k])
    }

    pub(crate) fn is_isotropic(self) -> bool {
        self == Self::isotropic(self.0[0])
    }

    /// Returns `self + factor other`.
    #[inline]
    pub(crate) fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] + factor * other.0[at]))
    }

    /// The mean with these `weights`, which sum to one. That of equal values has no rounding.
    pub(crate) fn mean(values: &[Self], weights: impl Iterator<Item = f64>) -> Self {
        values
            .iter()
            .zip(weights)
            .fold(values[0], |sum, (value, weight)| sum.plus(weight, value.plus(-1.0, values[0])))
    }

    /// Whether an entry differs by more than this `share` of the largest.
    pub(crate) fn differs_from(self, other: Self, share: f64) -> bool {
        let largest = |tensor: Self| tensor.0.into_iter().fold(0.0, |most, it| it.abs().max(most));
        largest(self.plus(-1.0, other)) > share * largest(self).max(largest(other))
    }

    #[inline]
    pub(crate) fn times(self, vector: Vector) -> Vector {
        let [xx, xy, xz, yy, yz, zz] = self.0;
        [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]].map(|row| dot(row, vector))
    }

    /// The diffusion in a direction.
    #[inline]
    pub(crate) fn along(self, direction: Vector) -> f64 {
        if self.is_isotropic() {
            return self.0[0];
        }
        let longest = direction.into_iter().fold(0.0, |most, it| it.abs().max(most));
        let scaled = direction.map(|it| it / longest);
        dot(scaled, self.times(scaled)) / dot(scaled, scaled)
    }

    /// `R K Rᵀ`, for the matrix with these `rows`.
    #[inline]
    pub(crate) fn between(self, rows: [Vector; 3]) -> [Vector; 3] {
        rows.map(|own| self.times(own)).map(|flux| rows.map(|other| dot(flux, other)))
    }

    /// `|det J| J⁻¹ K J⁻ᵀ`, which takes reference gradients to fluxes.
    #[inline]
    pub(crate) fn metric(self, jacobian: &Jacobian) -> [Vector; 3] {
        let root = jacobian.determinant().abs().sqrt().recip();
        self.between(jacobian.cofactors().map(|row| times(root, row)))
    }

    /// `None` unless it is positive definite in the space or the plane of the mesh.
    pub(crate) fn factors(self, mesh: &Mesh) -> Option<TensorFactors> {
        let [[xx, xy, xz], [_, yy, yz], [_, _, zz]] = self.between(mesh.plane().frame());
        let [xz, yz, zz] = if mesh.dimension() == 2 { [0.0, 0.0, 1.0] } else { [xz, yz, zz] };
        let [a, b] = [xy / xx, xz / xx];
        let (second, coupling) = (yy - a * xy, yz - a * xz);
        let pivots = [xx, second, zz - b * xz - coupling / second * coupling];
        let is_fit = |(pivot, entry): (f64, f64)| {
            (1e-100..=1e100).contains(&pivot) && pivot > SINGULAR * entry
        };
        let lower = [a, b, coupling / second];
        pivots.into_iter().zip([xx, yy, zz]).all(is_fit).then_some(TensorFactors { lower, pivots })
    }
}

impl std::fmt::Display for SymmetricTensor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            [xx, xy, 0.0, yy, 0.0, 0.0] => write!(f, "{:?}", [xx, xy, yy]),
            entries => write!(f, "{entries:?}"),
        }
    }
}
