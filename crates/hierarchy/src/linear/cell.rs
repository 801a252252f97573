//! The coefficients and the stabilised test functions on one simplex.

use std::sync::Arc;

use super::element::{Hats, Simplex};
use super::refinement::Triangulation;
use crate::datum::Term;
use crate::point::{Vector, dot, length, plus};
use crate::{Error, Mesh, Point, ProblemData, SymmetricTensor};

/// A vector field.
pub type Velocity = Arc<dyn Fn(Point) -> [f64; 3] + Send + Sync>;

/// The parameter `τ` of streamline diffusion, which tests with `v + τ b·grad v` in place of `v`.
///
/// See Brooks and Hughes (1982).
#[doc(alias = "SUPG")]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Streamline {
    /// `h / (2|b|) (coth Pe - 1 / Pe)` on each cell, with `h` its length along the flow and
    /// `Pe = |b| h / (2ε)`, for the `ε` along it. It vanishes fast as the mesh resolves the layers.
    #[default]
    Auto,
    /// This value everywhere. Zero is the plain Galerkin method.
    Fixed(f64),
}

/// The convective part of an equation.
#[derive(Clone, Default)]
pub struct Flow {
    /// `b`, or `None` for zero.
    pub velocity: Option<Velocity>,
    /// Its stabilisation.
    pub streamline: Streamline,
}

impl Flow {
    #[inline]
    pub(super) fn at(&self, point: Vector) -> Vector {
        self.velocity.as_ref().map_or([0.0; 3], |velocity| velocity(point.into()))
    }
}

/// A cell with the coefficients at its quadrature points.
pub(super) struct Cell {
    pub simplex: Simplex,
    pub gradients: [Vector; 4],
    pub velocities: [Vector; 4],
    pub diffusions: [SymmetricTensor; 4],
    /// Their sum.
    pub diffusion: SymmetricTensor,
    pub tau: f64,
}

impl Cell {
    pub fn new(
        mesh: &Mesh,
        problem_data: &ProblemData,
        flow: &Flow,
        grid: &Triangulation,
        cell: usize,
    ) -> Result<Self, Error> {
        let simplex = grid.cell(cell);
        let (gradients, zero) = (simplex.gradients(), SymmetricTensor::default());
        let (mut velocities, mut diffusions) = ([[0.0; 3]; 4], [zero; 4]);
        for (at, point) in simplex.rule().map(|hats| simplex.position(hats)).enumerate() {
            diffusions[at] = problem_data.diffusion_at(mesh, grid.ancestor(cell), point)?;
            velocities[at] = flow.at(point);
            if grid.axes == 2 {
                velocities[at] = grid.plane.tangential(velocities[at]);
            }
            Term::Velocity.checked(dot(velocities[at], velocities[at]), point.into())?;
        }
        let share = 1.0 / simplex.count as f64;
        let mean = velocities.iter().fold([0.0; 3], |sum, &velocity| plus(sum, share, velocity));
        let crossing: f64 = gradients.iter().map(|&gradient| dot(mean, gradient).abs()).sum();
        let diffusion = diffusions.iter().fold(zero, |sum, &it| sum.plus(1.0, it));
        let tau = match flow.streamline {
            Streamline::Fixed(tau) => tau,
            Streamline::Auto if crossing == 0.0 => 0.0,
            // The length along the flow is 2|b| / crossing.
            Streamline::Auto => {
                match length(mean) * (length(mean) / crossing) / (share * diffusion.along(mean)) {
                    peclet if peclet < 1e-3 => peclet / 3.0 / crossing,
                    peclet => (1.0 / peclet.tanh() - 1.0 / peclet) / crossing,
                }
            }
        };
        Ok(Self { simplex, gradients, velocities, diffusions, diffusion, tau })
    }

    /// The test function of each corner at a quadrature point, times the point's weight.
    #[inline]
    pub fn tests(&self, point: usize, hats: Hats) -> [f64; 4] {
        let weight = self.simplex.measure() / self.simplex.count as f64;
        std::array::from_fn(|i| {
            weight * (hats[i] + self.tau * dot(self.velocities[point], self.gradients[i]))
        })
    }
}
