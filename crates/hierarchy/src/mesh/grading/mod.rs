//! Meshes that are graded geometrically toward the places where a solution is singular. With rising
//! orders, the error then falls exponentially (Guo and Babuška, 1986).

mod allotment;
mod cells;
mod exponent;
mod layers;
mod places;
mod wedges;

pub use cells::GradedMesh;
pub use places::{Place, Singularities, Strength};

use crate::{Error, Mesh, Point, ProblemData};

/// The size of a layer over that of the one before it. The theory's best is 0.17; this one is nearly as
/// good, skews the cells less, and is exact in binary.
pub(crate) const LAYER_RATIO: f64 = 0.25;

/// How a mesh is graded toward the corners and edges where a solution is singular.
///
/// Those are found from the mesh and the equation: re-entrant corners and edges, the tips of slits,
/// changes of the boundary condition, and corners of materials. Each layer cuts every element there into
/// a copy a quarter as large, and the rest. The mesh stays conforming, and keeps its groups and its
/// geometry.
#[doc(alias("hp", "geometric_refinement"))]
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Grading {
    layers: Option<usize>,
    points: Vec<Point>,
    segments: Vec<[Point; 2]>,
}

impl Grading {
    /// Grades toward the places that are found. The layers are left to a requested accuracy or, without
    /// one, are as many as the order.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of layers where the gradient is unbounded. Milder places, such as convex corners,
    /// get as many as leave the same error, unless there are no others.
    pub fn layers(self, count: usize) -> Self {
        Self { layers: Some(count), ..self }
    }

    /// Also grades toward this vertex of the mesh, as for data that are rough there.
    pub fn toward(mut self, vertex: impl Into<Point>) -> Self {
        self.points.push(vertex.into());
        self
    }

    /// Also grades toward the edges of a three-dimensional mesh that lie between these points.
    pub fn along(mut self, from: impl Into<Point>, to: impl Into<Point>) -> Self {
        self.segments.push([from.into(), to.into()]);
        self
    }
}

#[doc(hidden)]
impl Grading {
    pub fn given_layers(&self) -> Option<usize> {
        self.layers
    }

    /// The `mesh` graded for a solve at this `order`.
    pub fn apply(
        &self,
        mesh: &Mesh,
        problem_data: &ProblemData,
        order: usize,
    ) -> Result<GradedMesh, Error> {
        let singularities = Singularities::find(mesh, problem_data, self)?;
        let count = match self.layers {
            Some(count) => singularities.check_layers(count).map(|()| count)?,
            None => order,
        };
        singularities.graded(&singularities.in_proportion(count))
    }
}
