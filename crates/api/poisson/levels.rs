//! Builds the cycle that a plan describes.

use std::sync::Arc;

use super::coarsening::Next;
use super::plan::CyclePlan;
use super::smoothing::Chosen;
use super::{MakeFromOperator, MakeTransfer, SmootherSettings};
use crate::amg::{
    self, Coarsening, Finest, Hierarchy, LevelStructure, Repeated, Stacked, Stacking,
};
use crate::cycle::{Multigrid, MultigridBuilder};
use crate::hierarchy::{Classical, InRampedBasis, Laplacian, Prolongation, Real, Space};
use crate::linalg::{DistributedMatrix, FloatingPieces, InDouble, MixedPrecision};
use crate::{Cycle, Error, Level, Operator, Precision, Preconditioner, Smoother, Transfer};

const OWN: &str = "the user's own";
/// One algebraic cycle is weaker than the smoothers above it, and would set the rate of the whole.
const COARSE_CYCLES: usize = 2;
/// The condition number that one of them typically leaves, in two and three dimensions.
const COARSE_CONDITION: [f64; 2] = [1.4, 1.9];

/// A cycle with its levels.
pub(super) struct Levels<T> {
    pub cycle: Box<dyn Preconditioner<T>>,
    pub descriptions: Vec<Level>,
    pub spaces: Vec<Space>,
}

/// A level and those below it.
struct Tail<T: Real> {
    smoothed: MultigridBuilder<'static, T>,
    last: LastLevel<T>,
    /// Of the smoothed levels.
    descriptions: Vec<Level>,
    spaces: Vec<Space>,
}

/// The solver of the last level that has a mesh, with the levels that it takes.
struct LastLevel<T> {
    solver: Box<dyn Preconditioner<T>>,
    descriptions: Vec<Level>,
}

/// A plan, and the user's own parts.
struct LevelBuilder<'a, T: Real> {
    plan: &'a CyclePlan<'a>,
    smoother: Option<&'a MakeFromOperator<T, dyn Smoother<T>>>,
    transfer: Option<&'a MakeTransfer<T>>,
    coarse_solver: Option<&'a MakeFromOperator<T, dyn Preconditioner<T>>>,
}

impl Levels<f64> {
    /// A cycle in single precision is wrapped.
    pub fn new(plan: &CyclePlan<'_>, operator: &Arc<Laplacian<f64>>) -> Result<Self, Error> {
        let (settings, nodal) = (plan.settings, operator.space());
        let ramped = plan.has_ramps.then(|| nodal.with_ramps(plan.shapes.skew));
        match plan.precision {
            Precision::Double => {
                let (smoother, transfer, coarse_solver) = (
                    settings.smoother.as_deref(),
                    settings.transfer.as_deref(),
                    settings.coarse_solver.as_deref(),
                );
                let finest = match &ramped {
                    Some(space) => Arc::new(operator.rounded(space, 1.0)?),
                    None => operator.clone(),
                };
                LevelBuilder { plan, smoother, transfer, coarse_solver }.cycle(nodal, finest)
            }
            Precision::Single => {
                let builder =
                    LevelBuilder { plan, smoother: None, transfer: None, coarse_solver: None };
                let finest =
                    operator.rounded::<f32>(ramped.as_ref().unwrap_or(nodal), plan.scale)?;
                let Levels { cycle, descriptions, spaces } =
                    builder.cycle(nodal, Arc::new(finest))?;
                let wrapped =
                    MixedPrecision::new(cycle, plan.scale).communicator(operator.communicator());
                Ok(Self { cycle: Box::new(wrapped), descriptions, spaces })
            }
        }
    }
}

impl<T: Real> LevelBuilder<'_, T> {
    /// The cycle from `operator` down, for vectors of the `nodal` space.
    fn cycle(&self, nodal: &Space, operator: Arc<Laplacian<T>>) -> Result<Levels<T>, Error> {
        let space = operator.space().clone();
        let Tail { smoothed, last, mut descriptions, spaces } = self.descend(operator, 0)?;
        let mut cycle: Box<dyn Preconditioner<T>> = Box::new(smoothed.build(last.solver)?);
        if space.ramps().is_some() {
            cycle = Box::new(InRampedBasis::new(nodal, &space, cycle)?);
        }
        descriptions.extend(last.descriptions);
        Ok(Levels { cycle, descriptions, spaces })
    }

    fn descend(&self, operator: Arc<Laplacian<T>>, depth: usize) -> Result<Tail<T>, Error> {
        let (settings, space) = (self.plan.settings, operator.space().clone());
        let builder = Multigrid::builder().cycle(self.plan.cycle).guard(settings.guard());
        let mut tail = match self.plan.next(&operator, depth)? {
            Next::Space(coarse) => {
                let below = || self.descend(Arc::new(operator.on(&coarse)?), depth + 1);
                let here = || self.smoothed(builder, &operator, &coarse);
                // The user's own parts are made one after another, from the finest level. Otherwise one thread
                // begins with the last, and the smoothers reuse the memory that its matrices took.
                let (mut rest, (builder, description)) = if settings.has_own_parts() {
                    let here = here()?;
                    (below()?, here)
                } else {
                    settings.communicator.both(below, here)?
                };
                rest.descriptions.insert(0, description);
                Tail { smoothed: builder.above(rest.smoothed), ..rest }
            }
            next => Tail {
                smoothed: builder,
                last: self.last_level(operator, next, depth)?,
                descriptions: Vec::new(),
                spaces: Vec::new(),
            },
        };
        tail.spaces.insert(0, space);
        Ok(tail)
    }

    /// Adds the level of an `operator`, which lies above a `coarse` space.
    fn smoothed(
        &self,
        builder: MultigridBuilder<'static, T>,
        operator: &Arc<Laplacian<T>>,
        coarse: &Space,
    ) -> Result<(MultigridBuilder<'static, T>, Level), Error> {
        let (smoother, method): (Box<dyn Smoother<T>>, _) = match self.smoother {
            Some(make) => (make(operator)?, OWN.into()),
            None => {
                let Chosen { relaxation, method } = self.plan.smoother(operator)?;
                (Box::new(relaxation), method)
            }
        };
        let transfer: Box<dyn Transfer<T>> = match self.transfer {
            Some(make) => make(operator.space(), coarse)?,
            None => Box::new(Prolongation::new(operator.space(), coarse)?),
        };
        let description = described(operator.space(), method)?;
        Ok((builder.level(operator.clone(), smoother, transfer), description))
    }

    fn last_level(
        &self,
        operator: Arc<Laplacian<T>>,
        next: Next,
        depth: usize,
    ) -> Result<LastLevel<T>, Error> {
        let space = operator.space().clone();
        let coarsening = match (next, self.coarse_solver) {
            _ if depth == 0 && self.plan.settings.smoothing != SmootherSettings::default() => {
                return Err(Error::Inapplicable {
                    setting: "the smoothing settings",
                    reason: "the finest level has no coarser space to smooth for",
                });
            }
            (_, Some(make)) => {
                let descriptions = vec![described(&space, OWN.into())?];
                return Ok(LastLevel { solver: make(&operator)?, descriptions });
            }
            (Next::Algebraic, None) => {
                Some(Coarsening::classical(space.unknowns(), 1, Classical::WIDE))
            }
            (_, None) => None,
        };
        let mut levels = if self.plan.is_too_flat_to_round() {
            let LastLevel { solver, descriptions } =
                self.algebraic({ operator }.distributed_matrix()?, coarsening, depth)?;
            LastLevel { solver: Box::new(InDouble::new(solver)), descriptions }
        } else {
            let matrix = { operator }.coarse_matrix()?;
            self.algebraic(matrix, coarsening, depth)?
        };
        let top = &mut levels.descriptions[0];
        *top = Level { tasks: top.tasks, ..described(&space, top.method.clone())? };
        Ok(levels)
    }

    fn algebraic<S: Real>(
        &self,
        matrix: DistributedMatrix<f64>,
        coarsening: Option<Coarsening<f64>>,
        depth: usize,
    ) -> Result<LastLevel<S>, Error> {
        let stacking = Stacking {
            scale: 1.0,
            cycle: Some(Cycle::V),
            smoothing: amg::BlockSmoother::GaussSeidel,
        };
        let pieces =
            self.plan.is_grounded.then(|| FloatingPieces::of(&matrix)).transpose()?.flatten();
        let grounded = pieces.map(|it| it.grounded(&matrix)).transpose()?;
        let matrix = grounded.map_or(matrix, DistributedMatrix::declared_symmetric);
        let structure = &mut LevelStructure::default();
        let hierarchy = Hierarchy::new(Arc::new(matrix), coarsening, structure)?;
        let Stacked { cycle, mut levels, finest } =
            stacking.stack::<S>(hierarchy, Finest::AsBelow, structure)?;
        // Other cycles than V come here several times anyway.
        let is_repeated = depth > 0 && self.plan.cycle == Cycle::V;
        let solver: Box<dyn Preconditioner<S>> = match finest.filter(|_| is_repeated) {
            Some(operator) => {
                levels[0].description.method += &format!("; {COARSE_CYCLES} cycles from here down");
                let range = COARSE_CONDITION[self.plan.settings.mesh.dimension() - 2];
                Box::new(Repeated::new(operator, cycle, COARSE_CYCLES, range)?)
            }
            None => Box::new(cycle),
        };
        Ok(LastLevel { solver, descriptions: levels.into_iter().map(Level::of).collect() })
    }
}

fn described(space: &Space, method: String) -> Result<Level, Error> {
    let (order, elements) = (Some(space.order()), Some(space.mesh().element_count()));
    let tasks = space.communicator().count(space.run_count())?;
    Ok(Level { unknowns: space.layout().total(), order, elements, method, tasks })
}
