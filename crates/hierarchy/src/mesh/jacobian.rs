//! The derivative of an element's map, and the measures of its shape.

use crate::point::{Vector, cross, dot, length, plus, times};

/// The derivative of an element's map, by columns. In two dimensions the last is the unit normal.
#[derive(Clone, Copy, Debug)]
pub struct Jacobian(pub [Vector; 3]);

impl Jacobian {
    /// Negative on a mirrored element.
    #[inline(always)]
    pub fn determinant(&self) -> f64 {
        let [a, b, c] = self.0;
        dot(a, cross(b, c))
    }

    /// The rows of `det J · J⁻¹`: normal to the faces, and as long as their area is large.
    #[inline(always)]
    pub(crate) fn cofactors(&self) -> [Vector; 3] {
        let [a, b, c] = self.0;
        [cross(b, c), cross(c, a), cross(a, b)]
    }

    /// The gradient of a function that has these slopes along the reference axes.
    #[inline]
    pub fn gradient(&self, slopes: [f64; 3]) -> Vector {
        let [a, b, c] = self.cofactors();
        let sum = plus(plus(times(slopes[0], a), slopes[1], b), slopes[2], c);
        times(self.determinant().recip(), sum)
    }

    /// `|det J| J⁻¹ J⁻ᵀ`, which takes reference gradients to fluxes.
    #[inline(always)]
    pub fn metric(&self) -> [[f64; 3]; 3] {
        let ([a, b, c], inverse) = (self.cofactors(), 1.0 / self.determinant().abs());
        let row = |own: Vector| times(inverse, [dot(own, a), dot(own, b), dot(own, c)]);
        [row(a), row(b), row(c)]
    }

    /// The diagonal of the [metric](Self::metric).
    #[inline(always)]
    pub fn conductances(&self) -> [f64; 3] {
        let [a, b, c] = self.cofactors();
        times(1.0 / self.determinant().abs(), [dot(a, a), dot(b, b), dot(c, c)])
    }

    /// The root mean square, over the axes, of a length over the height between its two faces. It is 1
    /// on any box, and its square is about the factor by which a box misses the element's stiffness.
    #[inline(always)]
    pub fn skew(&self, axes: usize) -> f64 {
        let (conductances, volume) = (self.conductances(), self.determinant().abs());
        let squares =
            (0..axes).map(|axis| conductances[axis] * (dot(self.0[axis], self.0[axis]) / volume));
        (squares.sum::<f64>() / axes as f64).sqrt()
    }

    /// The greatest of the element's lengths over the least.
    pub fn aspect(&self, axes: usize) -> f64 {
        let lengths = (0..axes).map(|axis| self.half_length(axis));
        lengths.clone().fold(0.0, f64::max) / lengths.fold(f64::INFINITY, f64::min)
    }

    /// Half the element's length along an axis, were the derivative constant.
    pub fn half_length(&self, axis: usize) -> f64 {
        length(self.0[axis])
    }
}
