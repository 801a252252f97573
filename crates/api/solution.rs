use std::path::Path;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1};

use crate::hierarchy::{Field, Reading, Samples, Sampling, Space, SpectralField};
use crate::io::{self, PointData};
use crate::picture::{Titled, draw};
use crate::{Adaptation, ElementEdges, Error, ErrorNorms, GroupId, Point, Report, Warning};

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
    pub(crate) adaptation: Option<Arc<Adaptation>>,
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

    /// The value at each [node of each element](crate::PoissonSolver::element_nodes) of this rank, with a row
    /// for each element. A coefficient that depends on the solution is made from these.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] on linear elements.
    pub fn element_values(&self) -> Result<Array2<f64>, Error> {
        let field = self.spectral()?;
        Ok(by_element(field.space(), field.element_values()))
    }

    /// The gradients there.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] on linear elements.
    pub fn element_gradients(&self) -> Result<Array2<[f64; 3]>, Error> {
        let field = self.spectral()?;
        Ok(by_element(field.space(), field.element_gradients()))
    }

    fn spectral(&self) -> Result<&SpectralField, Error> {
        let reason = "only spectral elements take and give arrays by element";
        self.field
            .as_spectral()
            .ok_or(Error::Inapplicable { setting: "an array by element", reason })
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

    /// What a [requested accuracy](crate::Poisson::solve_to) has led to, with the estimate of the error.
    pub fn adaptation(&self) -> Option<&Adaptation> {
        self.adaptation.as_deref()
    }

    /// The value at any point of the mesh.
    ///
    /// # Errors
    ///
    /// [`Error::Outside`] names the first point that is not in the mesh.
    pub fn value_at(&self, point: impl Into<Point>) -> Result<f64, Error> {
        Ok(self.values_at([point])?[0])
    }

    /// The values at many points, on all threads. On several ranks, it is fastest if all give the same points.
    ///
    /// # Errors
    ///
    /// [`Error::Outside`] names the first point that is not in the mesh.
    pub fn values_at(
        &self,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) -> Result<Array1<f64>, Error> {
        Ok(readings(&*self.field, points)?.iter().map(|reading| reading.value).collect())
    }

    /// The gradient at any point of the mesh. Where elements meet, it is that of one of them.
    ///
    /// # Errors
    ///
    /// [`Error::Outside`] names the first point that is not in the mesh.
    pub fn gradient_at(&self, point: impl Into<Point>) -> Result<[f64; 3], Error> {
        Ok(readings(&*self.field, [point])?[0].gradient)
    }

    /// The gradients at many points, with a row of three for each.
    ///
    /// # Errors
    ///
    /// [`Error::Outside`] names the first point that is not in the mesh.
    pub fn gradients_at(
        &self,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) -> Result<Array2<f64>, Error> {
        Ok(Vec::from_iter(readings(&*self.field, points)?.iter().map(|it| it.gradient)).into())
    }

    /// The integral of `k grad u · grad u + c u²`.
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] if a coefficient, read again, is out of range.
    pub fn energy(&self) -> Result<f64, Error> {
        self.field.communicator().together(|| Ok(self.field.energy()?))
    }

    /// The integral of `k ∂u/∂n` over a group, with `n` pointing outward. A periodic side has the flux that leaves
    /// through it. A condition inside the mesh has the sum over all its sides.
    ///
    /// It is taken from the residual, so it is far more accurate than the gradient, and the fluxes
    /// through all parts balance the source to rounding. The solve must have had the source as a
    /// function, since its values on the boundary count too.
    ///
    /// ```
    /// use schwarz_mg::{Mesh, Poisson};
    ///
    /// let solution = Poisson::on(&Mesh::square(4)?).build()?.solve(|_| 1.0)?;
    /// assert!((solution.flux("left")? + 0.25).abs() < 1e-8);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] for an unknown group, one inside the mesh without a condition, or a source that
    /// is unknown on the boundary.
    pub fn flux(&self, group: impl Into<GroupId>) -> Result<f64, Error> {
        self.field.communicator().together(|| Ok(self.field.flux(&group.into())?))
    }

    /// The distance from the function `exact`.
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] names a point where `exact` is not finite.
    pub fn error(&self, exact: impl Fn(Point) -> f64 + Sync) -> Result<ErrorNorms, Error> {
        self.field.communicator().together(|| Ok(self.field.error(&exact)?))
    }

    /// Every node with its value, on rank 0. Other ranks get none.
    ///
    /// # Errors
    ///
    /// [`Error::Linalg`] if one process cannot hold them.
    pub fn nodes(&self) -> Result<Nodes, Error> {
        let Samples { points, values, .. } =
            self.field.communicator().together(|| self.field.samples(Sampling::Nodes))?;
        Ok(Nodes { coordinates: points.into(), values: values.into() })
    }

    /// Writes the whole solution for ParaView, with cells of its own order. The point fields are `u`
    /// and `grad_u`, which is the mean of the cells around a point.
    ///
    /// If the name ends in `.pvtu`, each rank writes its own piece beside it, as `NAME_RANK.vtu`, and nothing
    /// is gathered.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if a file cannot be written, which then stays as it was. [`Error::Linalg`] if the
    /// memory would not hold the output.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let (ranks, sampling) = (self.field.communicator(), io::sampling_for(path.as_ref()));
        let samples = ranks.together(|| self.field.samples(sampling))?;
        let gradients = ranks.together(|| self.field.sampled_gradients(sampling))?;
        let fields = [
            PointData { name: "u", components: 1, values: &samples.values },
            PointData { name: "grad_u", components: 3, values: gradients.as_flattened() },
        ];
        io::write_vtu(ranks, path.as_ref(), &samples, &fields)
    }

    /// Itself, if it has converged. Otherwise it becomes the `last_iterate` of its solver.
    pub(crate) fn accepted(self, last_iterate: &mut Option<Self>) -> Result<Self, Error> {
        if self.report.converged {
            return Ok(self);
        }
        Err(Error::NotConverged(Box::new(last_iterate.insert(self).report.clone())))
    }

    /// Draws a two-dimensional solution as filled contours.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] in three dimensions, and [`Error::Io`] if the file cannot be written.
    pub fn write_svg(&self, path: impl AsRef<Path>, edges: ElementEdges) -> Result<(), Error> {
        draw(path.as_ref(), &[Titled { title: None, field: &*self.field }], edges)
    }
}

/// A row for each own element.
pub(crate) fn by_element<V>(space: &Space, values: Vec<V>) -> Array2<V> {
    let shape = [space.own_elements().len(), space.nodes_in_an_element()];
    Array2::from_shape_vec(shape, values).expect("there is a value for each node of each element")
}

pub(crate) fn readings(
    field: &dyn Field,
    points: impl IntoIterator<Item = impl Into<Point>>,
) -> Result<Vec<Reading>, Error> {
    let points = Vec::from_iter(points.into_iter().map(Into::into));
    let found = field.communicator().together(|| field.probe_own(&points))?;
    found.into_iter().zip(points).map(|(it, point)| it.ok_or(Error::Outside(point))).collect()
}
