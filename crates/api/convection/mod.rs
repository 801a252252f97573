//! Convection and diffusion on linear elements: its settings here, the preconditioners in `method`,
//! and solving in `solver`.

mod method;
mod solver;

use std::sync::Arc;

pub use solver::ConvectionSolver;

use crate::equation::equation_methods;
use crate::hierarchy::{
    Boundary, Condition, Diffusion, EquationTerms, Flow, Function, SymmetricTensor,
};
use crate::linalg::parallel;
use crate::{
    Communicator, Cycle, Equation, Error, GroupId, Krylov, LocalSolver, Mesh, Point, Streamline,
    Variant,
};

/// The settings of a solver for `-div(k grad u) + b·grad u + c u = f` with linear elements.
///
/// The mesh is one of triangles or of tetrahedra. Each of its [refinements](Mesh::refined) splits a
/// triangle into four or a tetrahedron into eight, and makes a level. Curved cells count as straight.
///
/// ```
/// use schwarz_mg::{Convection, Mesh};
///
/// let mesh = Mesh::channel()?.refined(1)?;
/// let mut solver = Convection::on(&mesh).diffusion(|_| 0.01).velocity(|_| [1.0, 0.0, 0.0]).build()?;
/// let solution = solver.solve(|_point| 1.0)?;
/// assert!((solution.value_at([0.5, 0.5, 0.5])? - 0.5).abs() < 0.01);
/// # Ok::<(), schwarz_mg::Error>(())
/// ```
///
/// On a refined mesh, the default method is Jimack and Nadeem's weakly overlapping Schwarz: each
/// subdomain solves on the whole domain, finely in its own part and coarsely elsewhere. On any other
/// it is a V cycle.
#[derive(Clone)]
#[must_use]
pub struct Convection {
    mesh: Mesh,
    equation: EquationTerms,
    flow: Flow,
    subdomains: Option<usize>,
    variant: Option<Variant>,
    local_solver: Option<LocalSolver>,
    cycle: Option<Cycle>,
    krylov: Krylov,
    communicator: Communicator,
    unknowns: Unknowns,
}

/// Which unknowns a rank's vectors have.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unknowns {
    All,
    Own,
}

impl Convection {
    /// The default settings on `mesh`.
    pub fn on(mesh: &Mesh) -> Self {
        Self {
            mesh: mesh.clone(),
            equation: EquationTerms::default(),
            flow: Flow::default(),
            subdomains: None,
            variant: None,
            local_solver: None,
            cycle: None,
            krylov: Krylov::new(),
            communicator: mesh.communicator(),
            unknowns: if mesh.is_divided() { Unknowns::Own } else { Unknowns::All },
        }
    }

    /// Sets the velocity `b`. The default is zero. In two dimensions its last component is not used.
    pub fn velocity(mut self, b: impl Fn(Point) -> [f64; 3] + Send + Sync + 'static) -> Self {
        self.flow.velocity = Some(Arc::new(b));
        self
    }

    /// Chooses the streamline diffusion.
    pub fn streamline(mut self, streamline: Streamline) -> Self {
        self.flow.streamline = streamline;
        self
    }

    equation_methods!();

    /// Replaces all coefficients, sources in regions, and conditions.
    pub fn equation(self, equation: Equation) -> Self {
        Self { equation: equation.equation, ..self }
    }

    /// Sets the number of subdomains, which bisect the unrefined mesh. The default is 16, or one for
    /// each rank if they are more.
    pub fn subdomains(self, count: usize) -> Self {
        Self { subdomains: Some(count), ..self }
    }

    /// Chooses the form. AS sums the local solutions, and is symmetric if the problem is. RAS and
    /// WRAS both keep each on its own subdomain and average on the interfaces, which takes fewer
    /// iterations and is the default unless CG is asked for.
    pub fn schwarz(self, variant: Variant) -> Self {
        Self { variant: Some(variant), ..self }
    }

    /// Chooses exact local solves, or the ILU that preconditions inner iterations. By default small
    /// subdomains are solved exactly.
    pub fn local_solver(self, solver: LocalSolver) -> Self {
        Self { local_solver: Some(solver), ..self }
    }

    /// Runs an ordinary multigrid cycle on the levels, with ILU smoothing, in place of the weakly
    /// overlapping method.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle: Some(cycle), ..self }
    }

    /// Sets the Krylov method and its stopping rules.
    pub fn krylov(self, krylov: Krylov) -> Self {
        Self { krylov, ..self }
    }

    /// Solves on these ranks. Each refines and assembles around its own cells, and gets the
    /// [values](crate::Solution::values) of all unknowns. A [divided](crate::hierarchy::MeshBuilder::build_from_own_cells) mesh
    /// brings its own ranks, and gets a cycle.
    pub fn communicator(self, communicator: Communicator) -> Self {
        Self { communicator, ..self }
    }

    /// Leaves each rank with its own unknowns, in the [points](ConvectionSolver::points), the guesses and the
    /// values, so that nothing is gathered. On a divided mesh it is always so.
    pub fn own_unknowns_only(self) -> Self {
        Self { unknowns: Unknowns::Own, ..self }
    }

    /// Checks the settings, refines, assembles, and sets up the preconditioner.
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] for a mesh that is not of simplices, an unknown group, or a coefficient out of
    /// range. [`Error::Inapplicable`], [`Error::Smoother`] or [`Error::Cycle`] names a setting that does
    /// not fit. [`Error::Linalg`] if the problem is too large.
    pub fn build(&self) -> Result<ConvectionSolver, Error> {
        parallel::in_pool(|| self.communicator.together(|| ConvectionSolver::new(self)))
    }
}

impl std::fmt::Debug for Convection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Convection").field("mesh", &self.mesh).finish_non_exhaustive()
    }
}
