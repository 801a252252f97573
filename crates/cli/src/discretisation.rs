//! The flags that choose the mesh, the order and the grading of `poisson` and `modes`, or leave them to an
//! accuracy.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};
use schwarz_mg::{
    Accuracy, Adaptation, Communicator, Cycle, Grading, Level, Mesh, Poisson, PoissonSolver,
    Precision,
};
use schwarz_mg_options::{Configure, Named, positive};

use crate::equation::points;
use crate::{Failure, Summary, mesh_input};

#[derive(Clone, Copy, ValueEnum)]
enum SpectralDomain {
    /// The unit square less its upper right quarter
    Lshape,
    /// That L times [0, 1/2]
    #[value(name = "lshape3d")]
    Lshape3d,
    /// The unit square
    Square,
    /// The unit cube
    Cube,
    /// The unit cube in sheared and stretched hexahedra
    Kershaw,
}

#[derive(Clone, PartialEq, Eq)]
enum Periodic {
    AsInFile,
    Sides { from: String, to: String },
}

fn periodic(text: &str) -> Result<Periodic, &'static str> {
    match text.split_once('=') {
        Some((from, to)) => Ok(Periodic::Sides { from: from.trim().into(), to: to.trim().into() }),
        None if text == "file" => Ok(Periodic::AsInFile),
        None => Err("expected two groups, as in left=right, or `file`"),
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("where").required(true).args(["domain", "mesh"]))]
#[command(group = ArgGroup::new("size").multiple(true).args(["elements", "accuracy"]))]
pub struct Discretisation {
    /// A built-in domain
    #[arg(long, requires = "size")]
    domain: Option<SpectralDomain>,
    /// Elements along a unit length: even for the Ls, a multiple of 6 for kershaw
    #[arg(long, value_name = "N", conflicts_with = "mesh")]
    elements: Option<usize>,
    /// A Gmsh file, format 2.x or 4.1
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
    /// Join two sides that differ by a translation, or those that the file's $Periodic pairs
    #[arg(long, value_name = "GROUP=GROUP|file", value_parser = periodic)]
    periodic: Vec<Periodic>,
    /// Choose the order, the grading, the refinement and --rtol, where they are not given, until the
    /// estimated relative error of the results is below this
    #[arg(long, value_name = "TOL", value_parser = positive, allow_negative_numbers = true)]
    accuracy: Option<f64>,
    /// Halve every element this many times [default: 0]
    #[arg(long, value_name = "K")]
    refine: Option<usize>,
    /// The polynomial order, from 1 to 16 [default: 4]
    #[arg(long, value_name = "P")]
    order: Option<usize>,
    /// Cut this many geometric layers toward each singular corner or edge
    #[arg(long, value_name = "K")]
    grade: Option<usize>,
    /// Also grade toward this vertex
    #[arg(long, value_name = "X,Y[,Z]", allow_hyphen_values = true)]
    grade_toward: Vec<String>,
    /// Also grade toward the edges between these two points
    #[arg(long, value_name = "X,Y,Z,X,Y,Z", allow_hyphen_values = true)]
    grade_along: Vec<String>,
}

impl Discretisation {
    /// Grading and periodic sides look at all of the mesh.
    fn needs_whole_mesh(&self) -> bool {
        let is_graded =
            self.grade.is_some() || !(self.grade_toward.is_empty() && self.grade_along.is_empty());
        is_graded || self.accuracy.is_some() || !self.periodic.is_empty()
    }

    pub fn mesh(&self, ranks: &Communicator) -> Result<Mesh, Failure> {
        // With these, no element of a plane domain has two of its corners.
        let coarsest = if matches!(self.domain, Some(SpectralDomain::Kershaw)) { 6 } else { 4 };
        let elements = self.elements.unwrap_or(coarsest);
        let is_as_in_file = self.periodic.contains(&Periodic::AsInFile);
        let mut mesh = match (&self.mesh, self.domain) {
            (Some(path), _) if is_as_in_file => schwarz_mg::io::read_periodic_gmsh(path)?,
            (None, _) if is_as_in_file => {
                let reason = "a built-in domain has no file; name its sides, as in left=right";
                return Err(Failure::Inapplicable { flag: "--periodic file", reason });
            }
            (Some(path), _) if self.needs_whole_mesh() => schwarz_mg::io::read_gmsh(path)?,
            (Some(path), _) => mesh_input::read_shared(path, ranks)?,
            (None, Some(SpectralDomain::Lshape) | None) => Mesh::l_shape(elements)?,
            (None, Some(SpectralDomain::Lshape3d)) => Mesh::l_shape_3d(elements)?,
            (None, Some(SpectralDomain::Square)) => Mesh::square(elements)?,
            (None, Some(SpectralDomain::Cube)) => Mesh::cube(elements)?,
            (None, Some(SpectralDomain::Kershaw)) => Mesh::kershaw(elements)?,
        };
        mesh.split_simplices()?;
        for periodic in &self.periodic {
            if let Periodic::Sides { from, to } = periodic {
                mesh = mesh.periodic(from.as_str(), to.as_str())?;
            }
        }
        Ok(mesh.refined(self.refine.unwrap_or(0))?)
    }

    pub fn settings(&self, mesh: &Mesh) -> Result<Poisson, Failure> {
        let mut grading = Grading::new().given(self.grade, Grading::layers);
        for text in &self.grade_toward {
            let [vertex] = points("--grade-toward", text, mesh)?;
            grading = grading.toward(vertex);
        }
        for text in &self.grade_along {
            let [from, to] = points("--grade-along", text, mesh)?;
            grading = grading.along(from, to);
        }
        let grading = (grading != Grading::new()).then_some(grading);
        Ok(Poisson::on(mesh).given(self.order, Poisson::order).given(grading, Poisson::grading))
    }

    pub fn accuracy(&self) -> Option<Accuracy> {
        let accuracy = Accuracy::new(self.accuracy?);
        Some(if self.refine.is_some() { accuracy.without_refinement() } else { accuracy })
    }
}

impl Summary {
    fn discretisation(
        &mut self,
        mesh: &Mesh,
        levels: &[Level],
        cycle: Cycle,
        precision: Precision,
    ) {
        self.entry("unknowns", levels[0].unknowns);
        self.field("dimension", mesh.dimension());
        self.field("elements", mesh.element_count());
        self.field("order", levels[0].order);
        self.entry("cycle", cycle.name());
        self.method(levels, precision, Vec::new());
    }

    pub fn of_solver(solver: &PoissonSolver) -> Self {
        let mut summary = Self::default();
        summary.discretisation(
            solver.space().mesh(),
            solver.levels(),
            solver.cycle(),
            solver.precision(),
        );
        summary
    }

    pub fn of_adaptation(adaptation: &Adaptation) -> Self {
        let Adaptation { error_estimate, solves, order, layers, refinements, .. } = *adaptation;
        let mut summary = Self::default();
        summary.line(
            "accuracy",
            format_args!(
                "{error_estimate:.1e}, estimated; solve {solves} has order {order}, {layers} layers and {refinements} refinements"
            ),
        );
        summary.field("error_estimate", error_estimate);
        summary.field("solves", solves);
        summary.field("layers", layers);
        summary.field("refinements", refinements);
        summary.discretisation(
            &adaptation.mesh,
            &adaptation.levels,
            adaptation.cycle,
            adaptation.precision,
        );
        summary
    }
}
