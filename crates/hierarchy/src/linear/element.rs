//! The geometry of one simplex, and quadrature on it.

use crate::Jacobian;
use crate::point::{Vector, cross, dot, length, plus, times};

/// The barycentric coordinates of a point.
pub(super) type Hats = [f64; 4];

#[derive(Clone, Copy)]
pub(super) struct Simplex {
    /// One more than its dimension.
    pub count: usize,
    pub corners: [Vector; 4],
    /// That of a two-dimensional mesh.
    pub normal: Vector,
}

impl Simplex {
    #[inline]
    fn edge(&self, to: usize) -> Vector {
        if to < self.count { plus(self.corners[to], -1.0, self.corners[0]) } else { self.normal }
    }

    /// Negative on a cell that is left-handed.
    #[inline]
    pub fn determinant(&self) -> f64 {
        Jacobian([1, 2, 3].map(|to| self.edge(to))).determinant()
    }

    /// The length, area or volume.
    #[inline]
    pub fn measure(&self) -> f64 {
        match self.count {
            2 => length(self.edge(1)),
            3 => length(cross(self.edge(1), self.edge(2))) / 2.0,
            _ => self.determinant().abs() / 6.0,
        }
    }

    /// The gradient of each corner's hat on a cell.
    #[inline]
    pub fn gradients(&self) -> [Vector; 4] {
        let jacobian = Jacobian([1, 2, 3].map(|to| self.edge(to)));
        let [a, b, c] = jacobian.cofactors().map(|row| times(1.0 / jacobian.determinant(), row));
        let c = if self.count == 4 { c } else { [0.0; 3] };
        [times(-1.0, plus(plus(a, 1.0, b), 1.0, c)), a, b, c]
    }

    #[inline]
    pub fn position(&self, hats: Hats) -> Vector {
        (1..self.count).fold(self.corners[0], |sum, to| plus(sum, hats[to], self.edge(to)))
    }

    pub fn hats_at(&self, point: Vector) -> Hats {
        let mut hats =
            self.gradients().map(|gradient| dot(gradient, plus(point, -1.0, self.corners[0])));
        hats[0] += 1.0;
        hats
    }

    /// In the rule that is exact for quadratics, each corner has a point, with this much more of its
    /// hat than of the others. The weights are equal.
    #[inline]
    pub fn spread(&self) -> f64 {
        [0.577_350_269_189_625_8, 0.5, 0.447_213_595_499_957_9][self.count - 2]
    }

    #[inline]
    pub fn rule(&self) -> impl Iterator<Item = Hats> + use<> {
        let (count, spread) = (self.count, self.spread());
        (0..count).map(move |near| {
            std::array::from_fn(|at| {
                if at < count {
                    (1.0 - spread) / count as f64 + spread * f64::from(at == near)
                } else {
                    0.0
                }
            })
        })
    }
}

/// Points and weights that are exact for quartics: Dunavant's six on a triangle, and Walkington's
/// fourteen on a tetrahedron.
pub(super) fn fine_rule(dimension: usize) -> Vec<(Hats, f64)> {
    let orbit = |[far, weight]: [f64; 2]| {
        (0..=dimension).map(move |near| {
            (
                std::array::from_fn(|at| {
                    if at == near {
                        1.0 - dimension as f64 * far
                    } else {
                        far * f64::from(at <= dimension)
                    }
                }),
                weight,
            )
        })
    };
    if dimension == 2 {
        return [
            [0.445_948_490_915_965, 0.223_381_589_678_011],
            [0.091_576_213_509_771, 0.109_951_743_655_322],
        ]
        .into_iter()
        .flat_map(orbit)
        .collect();
    }
    let near_edge = |[a, b]: [usize; 2]| {
        (
            std::array::from_fn(|at| {
                if at == a || at == b { 0.454_496_295_874_350_4 } else { 0.045_503_704_125_649_6 }
            }),
            0.042_546_020_777_081_47,
        )
    };
    let near_corners = [
        [0.310_885_919_263_300_6, 0.112_687_925_718_015_85],
        [0.092_735_250_310_891_2, 0.073_493_043_116_361_95],
    ]
    .into_iter()
    .flat_map(orbit);
    near_corners.chain([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]].map(near_edge)).collect()
}
