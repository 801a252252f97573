//! A basis of a spectral-element space whose functions on faces, edges and vertices fall off slowly.
//!
//! The nodal function at the end of a line falls to zero by the next node, so cutting a function
//! off at an element's face costs much energy. Here it is the *ramp* `((1 - x) / 2)^power`, and the
//! inner functions stay nodal. An element's own functions then reach far into its neighbours, which
//! gives a Schwarz smoother the effect of overlap at the cost of none.

use crate::Basis;

/// The functions of a line, by their values at its nodes.
#[derive(Clone, Debug)]
pub struct Ramps {
    falling: Vec<f64>,
}

impl Ramps {
    /// A steep ramp gains little, and a long one makes the basis ill-conditioned, the more so the more
    /// axes there are. The best power grows with the density of the nodes at the ends, and falls with the
    /// elements' `skew`. It was fitted at orders 2 to 12 and skews up to 3.5, where a third more or less
    /// costs a tenth of the iterations at most.
    pub(crate) fn new(basis: &Basis, axes: usize, skew: f64) -> Self {
        let steepness = if axes == 2 { 0.14 } else { 0.28 } / skew;
        let power = 1.0 + steepness * basis.order().pow(2) as f64;
        Self { falling: basis.points().iter().map(|x| ((1.0 - x) / 2.0).powf(power)).collect() }
    }

    /// The nodal basis, as the steepest ramps.
    pub fn nodal(basis: &Basis) -> Self {
        Self { falling: (0..=basis.order()).map(|node| f64::from(node == 0)).collect() }
    }

    /// The first end's function. The last end's is its mirror image.
    pub(crate) fn falling(&self) -> &[f64] {
        &self.falling
    }

    /// Turns coefficients into nodal values.
    pub fn to_values(&self, line: &mut [f64]) {
        self.add(1.0, line);
    }

    /// Turns nodal values into coefficients.
    pub fn to_coefficients(&self, line: &mut [f64]) {
        self.add(-1.0, line);
    }

    fn add(&self, sign: f64, line: &mut [f64]) {
        let last = self.falling.len() - 1;
        for i in 1..last {
            line[i] += sign * (self.falling[i] * line[0] + self.falling[last - i] * line[last]);
        }
    }
}
