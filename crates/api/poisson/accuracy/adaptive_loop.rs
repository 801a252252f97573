//! Raises the order, the layers and the refinement until the estimate is below the tolerance.

use super::step::{AdaptiveProblem, AdaptiveStep, LEAST_ERROR};
use super::{Accuracy, Obstacle, Shortfall};
use crate::hierarchy::{
    DataIntegrals, ErrorEstimate, Forecast, MAX_ORDER, ProblemData, Resolution, Singularities,
    SolutionChange, Strength,
};
use crate::linalg::{self, MAX_UNKNOWNS, memory, parallel};
use crate::poisson::limits;
use crate::{Adaptation, Error, Poisson, PoissonSolver, Solution};

/// Symmetry can make every other degree idle, so the order rises by at least this.
const ORDER_STEP: usize = 2;
/// The first solve only has to show where the error lies, which takes order 4 or 5. It has less for a loose
/// tolerance, or on a mesh that would have more than this many unknowns.
const FIRST_ORDERS: [usize; 2] = [3, 5];
const LARGEST_FIRST_SOLVE: usize = 300_000;
/// A step aims at this share of the tolerance: one order too many costs less than one solve.
const AIM: f64 = 0.2;
/// It divides the error at the singular places by this at least, as it does that elsewhere.
const LEAST_GAIN: f64 = 30.0;
/// A looser iteration would save one or two cycles, and could leave a slow error wholly as it was.
const LOOSEST_ITERATION: f64 = 1e-4;

/// The last solve, and why it is not good enough, if it is not.
pub(super) struct Adapted<O> {
    pub step: AdaptiveStep<O>,
    obstacle: Option<Obstacle>,
}

impl<O> Adapted<O> {
    /// The failure, if there is one, with the `solution` to show for it.
    pub fn check(&self, accuracy: &Accuracy, solution: Option<&Solution>) -> Result<(), Error> {
        let Some(obstacle) = self.obstacle else { return Ok(()) };
        let (tolerance, error_estimate) = (accuracy.tolerance, self.step.adaptation.error_estimate);
        let solution = solution.cloned();
        Err(Error::Inaccurate(Box::new(Shortfall {
            obstacle,
            tolerance,
            error_estimate,
            solution,
        })))
    }
}

pub(super) struct AdaptiveLoop<'a, P> {
    pub settings: &'a Poisson,
    problem: &'a P,
    /// By a fine quadrature, if the solves' own could be coarse.
    data: Option<&'a DataIntegrals>,
    pub singularities: &'a Singularities,
    pub tolerance: f64,
    pub given_order: Option<usize>,
    pub given_layers: Option<usize>,
    may_refine: bool,
}

/// Solves `problem` to the `accuracy`, or as near to it as can be.
pub(super) fn adapt<P: AdaptiveProblem>(
    settings: &Poisson,
    accuracy: &Accuracy,
    problem: &P,
) -> Result<Adapted<P::Outcome>, Error> {
    parallel::in_pool(|| {
        settings.communicator.together(|| adapt_in_pool(settings, accuracy, problem))
    })
}

fn adapt_in_pool<P: AdaptiveProblem>(
    settings: &Poisson,
    accuracy: &Accuracy,
    problem: &P,
) -> Result<Adapted<P::Outcome>, Error> {
    let &Accuracy { tolerance, may_refine, .. } = accuracy;
    if !(tolerance > 0.0 && tolerance < 1.0) {
        return Err(Error::Inapplicable {
            setting: "the accuracy",
            reason: "it must lie between 0 and 1",
        });
    }
    limits::check(settings)?;
    let (mesh, grading) = (&settings.mesh, settings.grading.clone().unwrap_or_default());
    let singularities =
        &Singularities::find(mesh, &ProblemData::new(mesh, settings.equation.clone())?, &grading)?;
    let (given_order, given_layers) = (settings.order, grading.given_layers());
    given_layers.map_or(Ok(()), |count| singularities.check_layers(count))?;
    let data = DataIntegrals::of_a_coarse_mesh(
        mesh,
        &settings.equation,
        problem.source(),
        &settings.communicator,
    )?;
    let adaptive_loop = AdaptiveLoop {
        data: data.as_ref(),
        settings,
        problem,
        singularities,
        tolerance,
        given_order,
        given_layers,
        may_refine,
    };
    match given_order.filter(|_| !may_refine) {
        Some(order) => adaptive_loop.against_a_reference(order),
        None => adaptive_loop.refine_until_met(),
    }
}

impl<P: AdaptiveProblem> AdaptiveLoop<'_, P> {
    /// It ends, since the orders do, and each refinement multiplies the unknowns.
    fn refine_until_met(&self) -> Result<Adapted<P::Outcome>, Error> {
        let mut step = self.solve(self.first(), None)?;
        let obstacle = loop {
            let Some(resolution) = self.after(&step.forecast) else {
                break Some(Obstacle::Settings);
            };
            let earlier =
                match self.settings.communicator.attempt(|| self.solve(resolution, Some(&step))) {
                    Err(error) if self.is_too_large(&error)? => {
                        break Some(
                            step.estimate
                                .map_or(Obstacle::Memory, |it| self.cause_of_slowness(&step, it)),
                        );
                    }
                    next => std::mem::replace(&mut step, next?),
                };
            if step.adaptation.error_estimate <= self.tolerance {
                break None;
            }
            if let obstacle @ Some(_) = self.obstacle(&earlier, &step)? {
                break obstacle;
            }
        };
        Ok(Adapted { step, obstacle })
    }

    /// Other ranks than the one that ran short only know that one has failed.
    fn is_too_large(&self, error: &Error) -> Result<bool, Error> {
        use linalg::Error::{OutOfMemory, TooManyUnknowns};
        let is_here = matches!(error, Error::Linalg(OutOfMemory { .. } | TooManyUnknowns(_)));
        Ok(!self.settings.communicator.all(!is_here)?)
    }

    /// With the order and the refinement given, only a better solution can tell the error.
    fn against_a_reference(&self, order: usize) -> Result<Adapted<P::Outcome>, Error> {
        let tolerance = self.tolerance / 4.0;
        let free = AdaptiveLoop {
            tolerance,
            given_order: None,
            given_layers: None,
            may_refine: true,
            ..*self
        };
        let Adapted { step: reference, obstacle } = free.refine_until_met()?;
        let layers = match self.given_layers {
            Some(count) => self.singularities.in_proportion(count),
            None => reference.forecast.resolution.layers.clone(),
        };
        let mut step =
            self.solve(Resolution { order, layers, refinements: 0 }, Some(&reference))?;
        let distance = step.solved.change.map_or(f64::INFINITY, SolutionChange::largest);
        step.adaptation.error_estimate = distance + reference.adaptation.error_estimate;
        let is_short = step.adaptation.error_estimate > self.tolerance;
        Ok(Adapted { step, obstacle: is_short.then_some(obstacle.unwrap_or(Obstacle::Settings)) })
    }

    fn first(&self) -> Resolution {
        let (mesh, [least, most]) = (&self.settings.mesh, FIRST_ORDERS);
        let unknowns = |order: usize| mesh.element_count() * mesh.axes().power(order);
        let usual = ((-self.tolerance.log10() / 2.0).ceil() as usize).clamp(least, most);
        let affordable = (2..=usual).rfind(|&order| unknowns(order) <= LARGEST_FIRST_SOLVE);
        let order = self.given_order.or(affordable).unwrap_or(2);
        let lacking = self.problem.fewest_unknowns().div_ceil(unknowns(order));
        let refinements = ((lacking as f64).log2() / mesh.dimension() as f64).ceil() as usize;
        let is_strong =
            self.singularities.places().iter().map(|it| it.strength == Strength::Strong);
        let mut layers = Vec::from_iter(is_strong.map(|it| usize::from(it) * order));
        self.singularities.make_feasible(&mut layers);
        let layers =
            self.given_layers.map_or(layers, |count| self.singularities.in_proportion(count));
        Resolution { order, layers, refinements: if self.may_refine { refinements } else { 0 } }
    }

    /// Goes for the order at which the tolerance should be met. The step after it shows that it is.
    fn after(&self, forecast: &Forecast) -> Option<Resolution> {
        let (mut next, aim) = (forecast.resolution.clone(), AIM * self.tolerance);
        let higher = next.order + ORDER_STEP..=(2 * next.order).min(MAX_ORDER);
        let is_enough = |&order: &usize| forecast.smooth_error(order, next.refinements) <= aim;
        match higher
            .clone()
            .find(is_enough)
            .or(higher.last())
            .filter(|_| self.given_order.is_none())
        {
            Some(order) => next.order = order,
            None if self.may_refine => next.refinements += 1,
            None => return None,
        }
        if self.given_layers.is_none() {
            let smooth = forecast.smooth_error(next.order, next.refinements);
            let allowed =
                smooth.max(aim.min(forecast.reducible_error(self.singularities) / LEAST_GAIN));
            forecast.adapt_layers(self.singularities, &mut next, allowed);
        }
        Some(next)
    }

    pub fn require_memory(&self, unknowns: f64) -> Result<(), linalg::Error> {
        if unknowns > MAX_UNKNOWNS as f64 {
            return Err(linalg::Error::TooManyUnknowns(unknowns as u128));
        }
        let bytes = unknowns * self.problem.bytes_for_an_unknown()
            / self.settings.communicator.size() as f64;
        memory::require(bytes, || format!("a problem of about {unknowns} unknowns"))
    }

    fn solve(
        &self,
        resolution: Resolution,
        earlier: Option<&AdaptiveStep<P::Outcome>>,
    ) -> Result<AdaptiveStep<P::Outcome>, Error> {
        let Resolution { order, refinements, .. } = resolution;
        let graded = self.singularities.graded(&resolution.layers)?;
        let (mesh, layers) =
            (graded.mesh.refined(refinements)?, resolution.layers.iter().copied().max());
        self.require_memory(mesh.element_count() as f64 * mesh.axes().power(order) as f64)?;
        let settings = Poisson {
            mesh: mesh.clone(),
            order: Some(order),
            grading: None,
            ..self.settings.clone()
        };
        let mut solver = PoissonSolver::new(&settings)?;
        let before = earlier.map(|it| &it.solved.outcome);
        let amplification =
            earlier.and_then(|it| it.estimate).map_or(1.0, ErrorEstimate::amplification);
        let tolerance = (self.tolerance.min(LOOSEST_ITERATION) / amplification).max(LEAST_ERROR);
        let solved = self.problem.solve(&mut solver, tolerance, before)?;
        let forecast =
            Forecast::new(solver.space(), &solved.tails, self.singularities, &graded, resolution)?;
        let estimate = earlier.zip(solved.change).map(|(earlier, change)| {
            let hidden = earlier.solved.algebraic_error + solved.algebraic_error;
            let floor = self.tolerance.clamp(LEAST_ERROR, LOOSEST_ITERATION).powi(2);
            let fall = earlier.estimate.map_or(1.0, |it| change.in_energy / it.change.in_energy);
            let rate = earlier.forecast.rate_to(&forecast, self.singularities, floor, fall);
            ErrorEstimate::new(change, hidden, rate, earlier.estimate)
        });
        let data =
            estimate.map(|_| solver.space().data_integrals(self.problem.source())).transpose()?;
        let quadrature_error = data.map_or(f64::INFINITY, |data| data.error(self.data));
        let unseen = quadrature_error + solved.algebraic_error + solved.pinned_flux + LEAST_ERROR;
        let adaptation = Adaptation {
            error_estimate: estimate.map_or(f64::INFINITY, |it| it.error) + unseen,
            solves: earlier.map_or(0, |it| it.adaptation.solves) + 1,
            layers: layers.unwrap_or(0),
            levels: solver.levels().to_vec(),
            cycle: solver.cycle(),
            precision: solver.precision(),
            order,
            refinements,
            mesh,
        };
        Ok(AdaptiveStep { solved, forecast, quadrature_error, estimate, adaptation })
    }
}
