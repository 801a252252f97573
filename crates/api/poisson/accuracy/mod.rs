//! Solving to a requested accuracy: what is asked and told here, the sequence of solves in `adaptive_loop`, one
//! of them in `step`, giving up in `obstacles`, and the two kinds of problem in `source`
//! and `spectrum`.

mod adaptive_loop;
mod obstacles;
mod source;
mod spectrum;
mod step;

use std::fmt;

use crate::{GroupId, Point, Solution};

/// How accurate a [solution](crate::Poisson::solve_to) is to be. A number converts to it.
///
/// The tolerance holds for the relative error of the integral, the energy, and each probe and flux that
/// is added. An integral that is zero to within the tolerance is measured against that of `|u|`. A probe or
/// a flux that is, and to within 1e-6 too, is measured against the largest `|u|`, or against the energy over
/// the range of `u`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Accuracy {
    tolerance: f64,
    probes: Vec<Point>,
    fluxes: Vec<GroupId>,
    may_refine: bool,
}

impl Accuracy {
    /// With this relative `tolerance`, between 0 and 1.
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, probes: Vec::new(), fluxes: Vec::new(), may_refine: true }
    }

    /// The value at this point is to be that accurate too.
    pub fn probe(mut self, point: impl Into<Point>) -> Self {
        self.probes.push(point.into());
        self
    }

    /// The [flux](Solution::flux) through this part of the boundary is to be that accurate too.
    pub fn flux(mut self, group: impl Into<GroupId>) -> Self {
        self.fluxes.push(group.into());
        self
    }

    /// The elements are never halved.
    pub fn without_refinement(self) -> Self {
        Self { may_refine: false, ..self }
    }
}

impl From<f64> for Accuracy {
    fn from(tolerance: f64) -> Self {
        Self::new(tolerance)
    }
}

/// What keeps an accuracy out of reach.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Obstacle {
    /// Double precision, in the arithmetic or in the coordinates of the smallest layers.
    Rounding,
    /// The solves that would reach it do not fit.
    Memory,
    /// The error falls too slowly, and is largest near this point. Data may jump inside an element or be
    /// singular there, a boundary layer may be too thin, or flat facets may stand for a curved surface.
    RoughData(Point),
    /// The order, the layers, the refinement or the iteration's tolerance that was given.
    Settings,
    /// Flux leaves through Dirichlet points or curves, so the solution has no limit on finer meshes.
    PinnedFlux,
}

/// An accuracy that was not reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shortfall {
    /// What stands in the way.
    pub obstacle: Obstacle,
    /// The tolerance that was asked for.
    pub tolerance: f64,
    /// The estimate for the last solve. It is infinite if there was none to compare that with.
    pub error_estimate: f64,
    /// That solve's solution, unless eigenvalues were asked for.
    pub solution: Option<Solution>,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an accuracy of {:e} is out of reach, ", self.tolerance)?;
        match self.error_estimate {
            f64::INFINITY => f.write_str("and the error is unknown: ")?,
            error => write!(f, "and the estimated error is {error:.1e}: ")?,
        }
        match self.obstacle {
            Obstacle::Rounding => f.write_str("rounding in double precision stands in the way"),
            Obstacle::Memory => f.write_str("the solves that would reach it need more memory than there is"),
            Obstacle::RoughData(point) => write!(
                f,
                "the data or the solution are rough near {point}; let the mesh follow a jump, a curve or a thin layer, or grade toward a singular point"
            ),
            Obstacle::PinnedFlux => f.write_str(
                "flux leaves through points or curves, where the solution then depends on the mesh; give them a size",
            ),
            Obstacle::Settings => f.write_str(
                "the order, layers, refinement or tolerance that was given stands in the way; leave it open",
            ),
        }
    }
}
