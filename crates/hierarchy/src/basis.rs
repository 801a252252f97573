//! Lagrange polynomials on the Gauss-Lobatto-Legendre (GLL) nodes of `[-1, 1]`.

use std::f64::consts::PI;

use schwarz_mg_tensor::{Interpolation, Row};

use crate::{Error, MAX_ORDER};

/// A number for each polynomial of a basis, and then zeros.
pub(crate) type PerPolynomial = [f64; MAX_ORDER + 1];

/// The nodes, quadrature weights and derivatives of one order.
#[derive(Clone, Debug)]
pub struct Basis {
    points: Vec<f64>,
    weights: Vec<f64>,
    derivatives: Vec<f64>,
    /// The leading coefficient of each polynomial.
    leading: Vec<f64>,
}

impl Basis {
    /// The basis with `order + 1` nodes.
    pub fn new(order: usize) -> Result<Self, Error> {
        if !(1..=MAX_ORDER).contains(&order) {
            return Err(Error::Order(order));
        }
        Ok(Self::of_any_order(order))
    }

    pub(crate) fn of_any_order(order: usize) -> Self {
        // Mirrored exactly, as the kernels' even-odd products assume.
        let points: Vec<f64> =
            (0..=order).map(|i| (node(order, i) - node(order, order - i)) / 2.0).collect();
        let heights: Vec<f64> = points.iter().map(|&x| legendre(order, x)[1]).collect();
        let weights =
            heights.iter().map(|h| 2.0 / ((order * (order + 1)) as f64 * h * h)).collect();
        let mut derivatives = Vec::new();
        for i in 0..=order {
            let off_diagonal = |j: usize| heights[i] / (heights[j] * (points[i] - points[j]));
            // Rows that sum to zero keep constants in the null space.
            let diagonal = -(0..=order).filter(|&j| j != i).map(off_diagonal).sum::<f64>();
            derivatives
                .extend((0..=order).map(|j| if j == i { diagonal } else { off_diagonal(j) }));
        }
        let gaps = |j: usize| (0..=order).filter(move |&i| i != j).map(move |i| [j, i]);
        let leading =
            |j: usize| gaps(j).map(|[j, i]| points[j] - points[i]).product::<f64>().recip();
        Self { leading: (0..=order).map(leading).collect(), points, weights, derivatives }
    }

    /// The polynomial degree.
    pub fn order(&self) -> usize {
        self.points.len() - 1
    }

    /// The nodes, rising.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// The quadrature weight of each node.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The slope of polynomial `j` at node `i`.
    pub fn derivative(&self, i: usize, j: usize) -> f64 {
        self.derivatives[i * self.points.len() + j]
    }

    /// The slope of each polynomial at node `i`.
    #[inline]
    pub(crate) fn derivatives_at(&self, i: usize) -> &[f64] {
        &self.derivatives[i * self.points.len()..][..self.points.len()]
    }

    /// The integral of the product of the slopes of polynomials `i` and `j`.
    pub fn stiffness(&self, i: usize, j: usize) -> f64 {
        (0..self.points.len())
            .map(|q| self.derivative(q, i) * self.weights[q] * self.derivative(q, j))
            .sum()
    }

    /// The value of polynomial `j` at `x`.
    pub fn value(&self, j: usize, x: f64) -> f64 {
        let others = self.points.iter().enumerate().filter(|&(i, _)| i != j);
        others.map(|(_, other)| (x - other) / (self.points[j] - other)).product()
    }

    /// From nodal values to Legendre coefficients, along this many `axes`.
    pub(crate) fn to_legendre(&self, axes: usize) -> Interpolation<f64> {
        Interpolation::new(axes, self.points.len(), self.points.len(), |degree, j| {
            // The quadrature overrates the square of the last.
            let square = 2.0 / if degree == self.order() { degree } else { 2 * degree + 1 } as f64;
            self.weights[j] * legendre(degree + 1, self.points[j])[0] / square
        })
    }

    /// The value of every polynomial at `x`, from products that run in from both ends.
    #[inline]
    pub(crate) fn values_at(&self, x: f64) -> PerPolynomial {
        let (mut values, mut from_below, mut from_above) = (PerPolynomial::default(), 1.0, 1.0);
        for ((value, point), leading) in values.iter_mut().zip(&self.points).zip(&self.leading) {
            *value = leading * from_below;
            from_below *= x - point;
        }
        for (value, point) in values.iter_mut().zip(&self.points).rev() {
            *value *= from_above;
            from_above *= x - point;
        }
        values
    }

    /// The slope of every polynomial at the point where they have these `values`.
    pub(crate) fn slopes_from(&self, values: &PerPolynomial) -> PerPolynomial {
        let mut slopes = PerPolynomial::default();
        for (node, value) in values[..self.points.len()].iter().enumerate() {
            slopes
                .iter_mut()
                .zip(self.derivatives_at(node))
                .for_each(|(sum, it)| *sum += value * it);
        }
        slopes
    }

    /// The sum of an element's nodal `values` times one factor for each axis.
    #[inline]
    pub(crate) fn combine(&self, [x, y, z]: [&PerPolynomial; 3], values: &[f64]) -> f64 {
        let side = self.points.len();
        let on_line = |line: &[f64]| line.iter().zip(x).map(|(u, x)| u * x).sum::<f64>();
        let on_plane = |plane: &[f64]| {
            plane.chunks_exact(side).zip(y).map(|(line, y)| on_line(line) * y).sum::<f64>()
        };
        if values.len() == side * side {
            return on_plane(values);
        }
        values.chunks_exact(side * side).zip(z).map(|(plane, z)| on_plane(plane) * z).sum()
    }

    /// The slopes along one axis at the nodes of a batch.
    pub(crate) fn differentiate(&self, axis: usize, values: &[Row<f64>], slopes: &mut [Row<f64>]) {
        let (side, stride) = (self.points.len(), self.points.len().pow(axis as u32));
        for (node, slope) in slopes.iter_mut().enumerate() {
            let place = node / stride % side;
            let line = values[node - place * stride..].iter().step_by(stride);
            *slope = Row::default();
            for (other, factor) in line.zip(self.derivatives_at(place)) {
                *slope = Row(std::array::from_fn(|at| {
                    slope[at] + factor * (other[at] - values[node][at])
                }));
            }
        }
    }
}

/// The Legendre polynomials of degree `degree - 1` and `degree` at `x`.
fn legendre(degree: usize, x: f64) -> [f64; 2] {
    (1..degree).fold([1.0, x], |[previous, current], n| {
        let n = n as f64;
        [current, ((2.0 * n + 1.0) * x * current - n * previous) / (n + 1.0)]
    })
}

/// Root `i` of `x Pₚ - Pₚ₋₁`, a multiple of `(1 - x²) Pₚ'`, by Newton's method from Chebyshev's node.
fn node(order: usize, i: usize) -> f64 {
    const NEWTON_STEPS: usize = 10;
    (0..NEWTON_STEPS).fold(-(PI * i as f64 / order as f64).cos(), |x, _| {
        let [lower, upper] = legendre(order, x);
        x - (x * upper - lower) / ((order + 1) as f64 * upper)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_four_has_the_published_nodes_and_weights() {
        let basis = Basis::new(4).unwrap();
        assert!((basis.points()[3] - (3f64 / 7.0).sqrt()).abs() < 1e-15);
        for (weight, expected) in basis.weights().iter().zip([0.1, 49.0 / 90.0, 32.0 / 45.0]) {
            assert!((weight - expected).abs() < 1e-15);
        }
    }

    #[test]
    fn quadrature_and_derivatives_are_exact_on_polynomials() {
        for order in 1..=MAX_ORDER {
            let basis = Basis::new(order).unwrap();
            let (x, degree) = (basis.points(), order as i32);
            let integral: f64 = x
                .iter()
                .zip(basis.weights())
                .map(|(x, w)| w * (1.0 + x).powi(2 * degree - 1))
                .sum();
            assert!((integral * 2.0 * order as f64 / 4f64.powi(degree) - 1.0).abs() < 1e-13);
            for i in 0..=order {
                let slope: f64 =
                    (0..=order).map(|j| basis.derivative(i, j) * x[j].powi(degree)).sum();
                assert!((slope - order as f64 * x[i].powi(degree - 1)).abs() < 1e-12);
            }
        }
    }
}
