//! Builds the cycle that a plan describes.

use std::sync::Arc;

use super::in_double::InDouble;
use super::plan::{Next, Plan};
use super::ramped::InRampedBasis;
use super::repeated::{self, Repeated};
use super::smoothing::Chosen;
use super::{MakeFromOperator, MakeTransfer, Smoothing};
use crate::aggregation::{Hierarchy, Kept, Stacking, built_in_cycle};
use crate::cycle::Multigrid;
use crate::hierarchy::{Laplacian, Modes, Prolongation, Real, Space};
use crate::linalg::{MixedPrecision, Replicated};
use crate::{Cycle, Error, Level, Operator, Precision, Preconditioner, Smoother, Transfer};

const OWN: &str = "the user's own";

/// A cycle in double precision, or wrapped to look so.
pub(super) struct Levels {
    pub cycle: Box<dyn Preconditioner<f64>>,
    pub descriptions: Vec<Level>,
}

/// The user's own parts, and the levels so far.
struct Descent<'a, T: Real> {
    plan: &'a Plan<'a>,
    smoother: Option<&'a MakeFromOperator<T, dyn Smoother<T>>>,
    transfer: Option<&'a MakeTransfer<T>>,
    coarse_solver: Option<&'a MakeFromOperator<T, dyn Preconditioner<T>>>,
    descriptions: &'a mut Vec<Level>,
}

impl Levels {
    pub fn new(plan: &Plan<'_>, operator: &Arc<Laplacian<f64>>) -> Result<Self, Error> {
        let (settings, mut levels) = (plan.settings, Vec::new());
        let (descriptions, nodal) = (&mut levels, operator.space());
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
                Descent { plan, smoother, transfer, coarse_solver, descriptions }
                    .cycle(nodal, finest)?
            }
            Precision::Single => {
                let mut descent = Descent {
                    plan,
                    smoother: None,
                    transfer: None,
                    coarse_solver: None,
                    descriptions,
                };
                let finest =
                    operator.rounded::<f32>(ramped.as_ref().unwrap_or(nodal), plan.scale)?;
                Box::new(
                    MixedPrecision::new(descent.cycle(nodal, Arc::new(finest))?, plan.scale)
                        .communicator(operator.communicator()),
                )
            }
        };
        Ok(Self { cycle, descriptions: levels })
    }
}

impl<T: Real> Descent<'_, T> {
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

    fn stack(&mut self, mut operator: Arc<Laplacian<T>>) -> Result<Multigrid<'static, T>, Error> {
        let settings = self.plan.settings;
        let mut builder = Multigrid::builder().cycle(self.plan.cycle).guard(settings.guard());
        loop {
            let (space, depth) = (operator.space().clone(), self.descriptions.len());
            let described = |method: String| Level {
                unknowns: space.layout().total(),
                order: Some(space.order()),
                elements: Some(space.mesh().element_count()),
                method,
            };
            let modes = match (self.plan.next(&operator, depth)?, self.coarse_solver) {
                (Next::Space(coarse), _) => {
                    let (smoother, method): (Box<dyn Smoother<T>>, String) =
                        match self.smoother {
                            Some(make) => (make(&operator)?, OWN.into()),
                            None => self.plan.smoother(&operator).map(
                                |Chosen { relaxation, method }| (Box::new(relaxation) as _, method),
                            )?,
                        };
                    let transfer: Box<dyn Transfer<T>> = match self.transfer {
                        Some(make) => make(&space, &coarse)?,
                        None => Box::new(Prolongation::new(&space, &coarse)?),
                    };
                    self.descriptions.push(described(method));
                    let coarser = Arc::new(operator.on(&coarse)?);
                    builder = builder.level(
                        std::mem::replace(&mut operator, coarser),
                        smoother,
                        transfer,
                    );
                    continue;
                }
                (Next::Gathered(whole), _) => {
                    let rest = self.stack(Arc::new(operator.on(&whole)?))?;
                    return Ok(builder.build(
                        Replicated::new(space.layout(), rest).with_places(space.places_in(&whole)?),
                    )?);
                }
                _ if depth == 0 && settings.smoothing != Smoothing::default() => {
                    return Err(Error::Inapplicable {
                        setting: "the smoothing settings",
                        reason: "the finest level has no coarser space to smooth for",
                    });
                }
                (_, Some(make)) => {
                    self.descriptions.push(described(OWN.into()));
                    return Ok(builder.build(make(&operator)?)?);
                }
                (Next::Aggregation, None) => Some(Modes::new(space.unknowns(), 1, Vec::new())),
                (Next::Factorisation, None) => None,
            };
            // Aggregation needs its W cycle, whichever runs above it.
            let (kept, stacking) = (
                &mut Kept::default(),
                &mut Stacking { scale: 1.0, cycle: Cycle::W, levels: self.descriptions },
            );
            let matrix = match self.plan.is_too_flat_to_round() {
                true => operator.distributed_matrix()?,
                false => operator.coarse_matrix()?,
            };
            let hierarchy = Hierarchy::new(Arc::new(matrix), modes, kept)?;
            let rest: Box<dyn Preconditioner<T>> = if self.plan.is_too_flat_to_round() {
                Box::new(InDouble::new(hierarchy.stack(
                    built_in_cycle(Cycle::W),
                    kept,
                    stacking,
                )?))
            } else {
                Box::new(hierarchy.stack::<T>(built_in_cycle(Cycle::W), kept, stacking)?)
            };
            let is_aggregated = self.descriptions.len() > depth + 1;
            let top = &mut self.descriptions[depth];
            *top = described(top.method.clone());
            // Other cycles than V come here several times anyway.
            if is_aggregated && depth > 0 && self.plan.cycle == Cycle::V {
                top.method += &format!("; {} cycles from here down", repeated::cycles(&space));
                return Ok(builder.build(Repeated::new(operator, rest)?)?);
            }
            return Ok(builder.build(rest)?);
        }
    }
}
