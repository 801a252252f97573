//! Builds the cycle that a plan describes.

use std::sync::Arc;

use super::coarsening::Next;
use super::plan::CyclePlan;
use super::smoothing::Chosen;
use super::{MakeFromOperator, MakeTransfer, SmootherSettings};
use crate::amg::{
    self, Coarsening, Finest, Hierarchy, LevelStructure, Repeated, Stacked, Stacking,
};
use crate::cycle::Multigrid;
use crate::hierarchy::{Classical, InRampedBasis, Laplacian, Prolongation, Real, Space};
use crate::linalg::{DistributedMatrix, FloatingPieces, InDouble, MixedPrecision};
use crate::{Cycle, Error, Level, Operator, Precision, Preconditioner, Smoother, Transfer};

const OWN: &str = "the user's own";
/// One algebraic cycle is weaker than the smoothers above it, and would set the rate of the whole.
const COARSE_CYCLES: usize = 2;
/// The condition number that one of them typically leaves, in two and three dimensions.
const COARSE_CONDITION: [f64; 2] = [1.4, 1.9];

/// A cycle in double precision, or wrapped to look so.
pub(super) struct Levels {
    pub cycle: Box<dyn Preconditioner<f64>>,
    pub descriptions: Vec<Level>,
    pub spaces: Vec<Space>,
}

/// The user's own parts, and the levels so far.
struct LevelBuilder<'a, T: Real> {
    plan: &'a CyclePlan<'a>,
    smoother: Option<&'a MakeFromOperator<T, dyn Smoother<T>>>,
    transfer: Option<&'a MakeTransfer<T>>,
    coarse_solver: Option<&'a MakeFromOperator<T, dyn Preconditioner<T>>>,
    descriptions: &'a mut Vec<Level>,
    spaces: &'a mut Vec<Space>,
}

impl Levels {
    pub fn new(plan: &CyclePlan<'_>, operator: &Arc<Laplacian<f64>>) -> Result<Self, Error> {
        let (settings, mut levels) = (plan.settings, Vec::new());
        let mut numbered = Vec::new();
        let (descriptions, spaces, nodal) = (&mut levels, &mut numbered, operator.space());
        let ramped = plan.has_ramps.then(|| nodal.with_ramps(plan.shapes.skew));
        let cycle: Box<dyn Preconditioner<f64>> = match plan.precision {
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
                LevelBuilder { plan, smoother, transfer, coarse_solver, descriptions, spaces }
                    .cycle(nodal, finest)?
            }
            Precision::Single => {
                let mut descent = LevelBuilder {
                    plan,
                    smoother: None,
                    transfer: None,
                    coarse_solver: None,
                    descriptions,
                    spaces,
                };
                let finest =
                    operator.rounded::<f32>(ramped.as_ref().unwrap_or(nodal), plan.scale)?;
                Box::new(
                    MixedPrecision::new(descent.cycle(nodal, Arc::new(finest))?, plan.scale)
                        .communicator(operator.communicator()),
                )
            }
        };
        Ok(Self { cycle, descriptions: levels, spaces: numbered })
    }
}

impl<T: Real> LevelBuilder<'_, T> {
    /// The cycle from `operator` down, for vectors of the `nodal` space.
    fn cycle(
        &mut self,
        nodal: &Space,
        operator: Arc<Laplacian<T>>,
    ) -> Result<Box<dyn Preconditioner<T>>, Error> {
        let space = operator.space().clone();
        let cycle = self.stack(operator)?;
        Ok(match space.ramps() {
            Some(_) => Box::new(InRampedBasis::new(nodal, &space, cycle)?),
            None => Box::new(cycle),
        })
    }

    /// The last level is set up first. The smoothers then reuse the memory that its matrices took.
    fn stack(&mut self, mut operator: Arc<Laplacian<T>>) -> Result<Multigrid<'static, T>, Error> {
        let (first, mut operators) = (self.descriptions.len(), Vec::new());
        let last = loop {
            self.spaces.push(operator.space().clone());
            match self.plan.next(&operator, self.descriptions.len())? {
                Next::Space(coarse) => {
                    self.descriptions.push(described(operator.space(), OWN.into())?);
                    let coarser = Arc::new(operator.on(&coarse)?);
                    operators.push((std::mem::replace(&mut operator, coarser), coarse));
                }
                next => break self.last_level(operator, next)?,
            }
        };
        let mut builder =
            Multigrid::builder().cycle(self.plan.cycle).guard(self.plan.settings.guard());
        for ((operator, coarse), level) in
            operators.into_iter().zip(&mut self.descriptions[first..])
        {
            let smoother: Box<dyn Smoother<T>> = match self.smoother {
                Some(make) => make(&operator)?,
                None => {
                    let Chosen { relaxation, method } = self.plan.smoother(&operator)?;
                    level.method = method;
                    Box::new(relaxation)
                }
            };
            let transfer: Box<dyn Transfer<T>> = match self.transfer {
                Some(make) => make(operator.space(), &coarse)?,
                None => Box::new(Prolongation::new(operator.space(), &coarse)?),
            };
            builder = builder.level(operator, smoother, transfer);
        }
        Ok(builder.build(last)?)
    }

    fn last_level(
        &mut self,
        operator: Arc<Laplacian<T>>,
        next: Next,
    ) -> Result<Box<dyn Preconditioner<T>>, Error> {
        let (space, depth) = (operator.space().clone(), self.descriptions.len());
        let coarsening = match (next, self.coarse_solver) {
            _ if depth == 0 && self.plan.settings.smoothing != SmootherSettings::default() => {
                return Err(Error::Inapplicable {
                    setting: "the smoothing settings",
                    reason: "the finest level has no coarser space to smooth for",
                });
            }
            (_, Some(make)) => {
                self.descriptions.push(described(&space, OWN.into())?);
                return make(&operator);
            }
            (Next::Algebraic, None) => {
                Some(Coarsening::classical(space.unknowns(), 1, Classical::WIDE))
            }
            (_, None) => None,
        };
        let solver = if self.plan.is_too_flat_to_round() {
            Box::new(InDouble::new(self.algebraic({ operator }.distributed_matrix()?, coarsening)?))
        } else {
            let matrix = { operator }.coarse_matrix()?;
            self.algebraic(matrix, coarsening)?
        };
        let top = &mut self.descriptions[depth];
        *top = Level { tasks: top.tasks, ..described(&space, top.method.clone())? };
        Ok(solver)
    }

    /// The solver of the last level that has a mesh.
    fn algebraic<S: Real>(
        &mut self,
        matrix: DistributedMatrix<f64>,
        coarsening: Option<Coarsening<f64>>,
    ) -> Result<Box<dyn Preconditioner<S>>, Error> {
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
        let is_repeated = !self.descriptions.is_empty() && self.plan.cycle == Cycle::V;
        let solver: Box<dyn Preconditioner<S>> = match finest.filter(|_| is_repeated) {
            Some(operator) => {
                levels[0].description.method += &format!("; {COARSE_CYCLES} cycles from here down");
                let range = COARSE_CONDITION[self.plan.settings.mesh.dimension() - 2];
                Box::new(Repeated::new(operator, cycle, COARSE_CYCLES, range)?)
            }
            None => Box::new(cycle),
        };
        self.descriptions.extend(levels.into_iter().map(Level::of));
        Ok(solver)
    }
}

fn described(space: &Space, method: String) -> Result<Level, Error> {
    let (order, elements) = (Some(space.order()), Some(space.mesh().element_count()));
    let tasks = space.communicator().count(space.run_count())?;
    Ok(Level { unknowns: space.layout().total(), order, elements, method, tasks })
}
