use std::path::Path;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1};

use crate::hierarchy::{Field, Samples, Sampling};
use crate::{Error, ErrorNorms, Point, Report, Warning};

/// The solution of a differential equation: a function on the mesh, and how it was found.
///
/// ```
/// use schwarz_mg::{Mesh, Poisson};
///
/// let exact = |point: schwarz_mg::Point| point.x * point.y;
/// let solution = Poisson::on(&Mesh::square(4)?).dirichlet("all", exact).build()?.solve(|_| 0.0)?;
/// assert!((solution.value_at([0.3, 0.5])? - 0.15).abs() < 1e-7);
/// assert!(solution.error(exact)?.l2 < 1e-7);
/// # Ok::<(), schwarz_mg::Error>(())
/// ```
///
/// On several ranks, all must call the methods that return a `Result`. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) field: Arc<dyn Field>,
    pub(crate) integral: f64,
    pub(crate) report: Report,
    pub(crate) warnings: Vec<Warning>,
}

/// A solution at every node, those with Dirichlet conditions too.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nodes {
    /// A row of `x`, `y` and `z` for each node.
    pub coordinates: Array2<f64>,
    /// The value at each.
    pub values: Array1<f64>,
}

impl Solution {
    /// The value at each of the solver's unknowns. They are the guess for a next solve.
    pub fn values(&self) -> ArrayView1<'_, f64> {
        self.field.values().into()
    }

    /// The integral over the mesh, by the method's quadrature.
    pub fn integral(&self) -> f64 {
        self.integral
    }

    /// How the iteration went.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// What set-up and this solve have worked around.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The value at any point of the mesh.
    pub fn value_at(&self, point: impl Into<Point>) -> Result<f64, Error> {
        let point = point.into();
        self.field.value_at(point)?.ok_or(Error::Outside(point))
    }

    /// The distance from the function `exact`.
    pub fn error(&self, exact: impl Fn(Point) -> f64 + Sync) -> Result<ErrorNorms, Error> {
        self.field.communicator().together(|| Ok(self.field.error(&exact)?))
    }

    /// Every node with its value, on rank 0. Other ranks get none.
    pub fn nodes(&self) -> Result<Nodes, Error> {
        let Samples { points, values, .. } =
            self.field.communicator().together(|| self.field.samples(Sampling::Nodes))?;
        Ok(Nodes { coordinates: points.into(), values: values.into() })
    }

    /// Writes the whole solution for ParaView, with cells of its own order.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let (ranks, samples) = (self.field.communicator(), self.samples()?);
        ranks.together(|| {
            if ranks.rank() == 0 { Ok(crate::io::write_vtu(path, &samples)?) } else { Ok(()) }
        })
    }

    #[doc(hidden)]
    pub fn samples(&self) -> Result<Samples, Error> {
        Ok(self.field.communicator().together(|| self.field.samples(Sampling::Even))?)
    }

    #[doc(hidden)]
    pub fn converged(self) -> Result<Self, Error> {
        if self.report.converged {
            Ok(self)
        } else {
            Err(Error::NotConverged(Box::new(self.report)))
        }
    }
}
