use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::AsArray;

use super::method::{Built, ConvectionPlan};
use super::{Convection, Unknowns};
use crate::cycle::{self, KrylovSolver, Progress};
use crate::error::finished;
use crate::hierarchy::{
    Balanced, Boundary, Field, Floating, Flow, LinearField, LinearForcing, LinearOperator,
    NestedSpaces,
};
use crate::linalg::{Guard, PackedMatrix, check_sizes, vector};
use crate::{
    Communicator, Error, GroupId, Level, Operator, Point, Solution, SparseMatrix, Streamline,
    Warning,
};

/// All unknowns, for ranks that each give and get whole vectors.
struct Gathering {
    points: Vec<Point>,
    /// The place among those of each global unknown.
    places: Vec<u32>,
}

/// A convection solver that is set up, for any number of solves. [`Convection::build`] makes it.
pub struct ConvectionSolver {
    spaces: Arc<NestedSpaces>,
    flow: Flow,
    conditions: Vec<Boundary>,
    to_fixed: SparseMatrix<f64>,
    volumes: Vec<f64>,
    floating: Floating,
    is_symmetric: bool,
    ranks: Communicator,
    gathering: Option<Gathering>,
    krylov: KrylovSolver<'static, f64>,
    levels: Vec<Level>,
    subdomains: usize,
    warnings: Vec<Warning>,
    last_iterate: Option<Solution>,
}

impl ConvectionSolver {
    pub(super) fn new(settings: &Convection) -> Result<Self, Error> {
        let Convection { mesh, flow, communicator: ranks, .. } = settings;
        settings.krylov.check()?;
        if matches!(flow.streamline, Streamline::Fixed(tau) if !(0.0..f64::INFINITY).contains(&tau))
        {
            return Err(Error::Inapplicable {
                setting: "the streamline parameter",
                reason: "it must be finite and at least 0",
            });
        }
        if mesh.is_periodic() {
            return Err(Error::Inapplicable {
                setting: "a periodic mesh",
                reason: "only spectral elements join its sides",
            });
        }
        let (spaces, plan) = settings.plan()?;
        let LinearOperator { matrix, to_fixed, volumes, loose } = spaces.operator(0, flow)?;
        let (is_symmetric, operator) = (matrix.is_symmetric(), Arc::new(matrix));
        let Built { preconditioner, levels, subdomains, mut warnings } = match plan {
            ConvectionPlan::Cycle(cycle) => settings.multigrid(&spaces, &operator, cycle)?,
            ConvectionPlan::WeakOverlap(parts) => {
                settings.weakly_overlapping(&spaces, &operator, parts)?
            }
        };
        let floating = Floating { ranks: ranks.clone(), pieces: loose };
        let is_gathered = settings.unknowns == Unknowns::All && !ranks.is_single();
        let all = is_gathered.then(|| spaces.all_points()).transpose()?;
        warnings.extend(Warning::of_mesh(mesh));
        Ok(Self {
            krylov: settings.krylov.clone().guard(Guard::Postpones).build(
                PackedMatrix::new(&operator, 1.0),
                floating.deflate(preconditioner, is_symmetric)?,
            )?,
            floating,
            conditions: spaces.problem_data().boundaries().to_vec(),
            spaces: Arc::new(spaces),
            flow: flow.clone(),
            ranks: ranks.clone(),
            to_fixed,
            volumes,
            is_symmetric,
            gathering: all.map(|(points, places)| Gathering { points, places }),
            levels,
            subdomains,
            warnings,
            last_iterate: None,
        })
    }

    /// Solves for the source `f`, from a zero guess.
    ///
    /// # Errors
    ///
    /// [`Error::NotConverged`] holds the report, and the solver keeps the
    /// [last iterate](Self::last_iterate). [`Error::Incompatible`] if a singular problem has no solution.
    /// [`Error::Hierarchy`] if the source is not finite.
    pub fn solve(&mut self, source: impl Fn(Point) -> f64 + Sync) -> Result<Solution, Error> {
        self.solve_from(&vec![0.0; self.unknown_count()], source)
    }

    /// Solves for the source `f`, from a guess at the [unknowns](Self::points), such as an earlier
    /// [solution's values](Solution::values).
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve), and a vector of another length or with an entry that is not finite.
    pub fn solve_from<'a>(
        &mut self,
        guess: impl AsArray<'a, f64>,
        source: impl Fn(Point) -> f64 + Sync,
    ) -> Result<Solution, Error> {
        let load =
            self.ranks.together(|| self.spaces.load(&self.flow, &self.conditions, &source))?;
        self.last_iterate = None;
        self.iterate(load, guess.into().to_vec())?.accepted(&mut self.last_iterate)
    }

    /// Replaces the data `g` of the condition on a group, for the solves that follow.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] if no condition was set under this name or number.
    pub fn set_boundary_data(
        &mut self,
        group: impl Into<GroupId>,
        g: impl Fn(Point) -> f64 + Send + Sync + 'static,
    ) -> Result<(), Error> {
        self.conditions = crate::equation::with_data(&self.conditions, group.into(), g)?;
        Ok(())
    }

    /// What the latest iteration has left, if it ended in [`Error::NotConverged`]. It is no solution, but it can show
    /// where the trouble lies, or serve as the next guess.
    pub fn last_iterate(&self) -> Option<&Solution> {
        self.last_iterate.as_ref()
    }
    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.krylov.observe(observer);
    }

    /// The position of each unknown. Nodes with a Dirichlet condition are not unknowns.
    pub fn points(&self) -> Vec<Point> {
        self.gathering
            .as_ref()
            .map_or_else(|| self.spaces.levels()[0].points(), |all| all.points.clone())
    }

    /// The levels, finest first.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The number of subdomains or, under a cycle, of the finest smoother's blocks.
    pub fn subdomain_count(&self) -> usize {
        self.subdomains
    }

    /// The length of a guess.
    fn unknown_count(&self) -> usize {
        self.gathering
            .as_ref()
            .map_or(self.spaces.levels()[0].numbers().own_count(), |all| all.points.len())
    }

    /// The last iterate, whether or not it converged.
    fn iterate(&mut self, on_vertices: Vec<f64>, mut values: Vec<f64>) -> Result<Solution, Error> {
        let mass = self.spaces.levels()[0].at_unknowns(&self.volumes);
        self.ranks.clone().together(|| {
            check_sizes("the initial guess", self.unknown_count(), &[values.len()])?;
            cycle::check_finite("the initial guess", &values)?;
            if let Some(Gathering { places, .. }) = &self.gathering {
                values = vector::picked(
                    &values,
                    &places[self.spaces.levels()[0].numbers().layout().own_from_zero()],
                );
            }
            let mut load = self.spaces.levels()[0].at_unknowns(&on_vertices);
            let fixed = self.spaces.fixed_values(&self.conditions)?;
            self.to_fixed.multiply(&fixed, &mut load, |_, product, load| load - product)?;
            // With convection, compatible data are not those of zero sum. Others fail to converge.
            let Balanced { load, imbalance, levels } = if self.is_symmetric {
                self.floating.balance(&mass, &load, &mut values)?
            } else {
                Balanced { load: load.into(), imbalance: 0.0, levels: Vec::new() }
            };
            let warning = Warning::of_imbalance(imbalance)?;
            let report = finished(self.krylov.solve(&load, &mut values))?;
            self.floating.centre(&mass, &levels, &mut values)?;
            let forcing = LinearForcing {
                flow: self.flow.clone(),
                conditions: self.conditions.clone(),
                load: on_vertices,
                is_anchored: self.floating.pieces.floating.is_empty(),
            };
            let mut field = LinearField::new(&self.spaces, values, fixed, forcing)?;
            if let Some(Gathering { places, .. }) = &self.gathering {
                let all =
                    vector::picked(&self.ranks.gather(field.values())?, &vector::inverse(places));
                field = field.with_values(all);
            }
            let warnings = self.warnings.iter().cloned().chain(warning).collect();
            Ok(Solution {
                integral: field.integral(&self.volumes)?,
                field: Arc::new(field),
                report,
                warnings,
                adaptation: None,
            })
        })
    }
}

impl std::fmt::Debug for ConvectionSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ConvectionSolver").field("levels", &self.levels).finish_non_exhaustive()
    }
}
