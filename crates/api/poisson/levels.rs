//! Builds the cycle that a plan describes.

use std::sync::Arc;

use super::plan::{Plan, Sweeps};
use super::{Made, Poisson};
use crate::Level;
use crate::cycle::Multigrid;
use crate::hierarchy::{Laplacian, Prolongation, Real, Space};
use crate::linalg::{Direct, MixedPrecision};
use crate::smoother::{Jacobi, Relaxation};
use crate::{Error, Precision, Preconditioner, Smoother, Transfer};

/// A cycle in double precision, or wrapped to look so.
pub(super) struct Levels {
    pub cycle: Box<dyn Preconditioner<f64>>,
    pub descriptions: Vec<Level>,
}

type Replacement<'a, I, P> = Option<&'a (dyn Fn(&I) -> Made<P> + Send + Sync)>;
type TransferReplacement<'a, T> =
    Option<&'a (dyn Fn(&Space, &Space) -> Made<dyn Transfer<T>> + Send + Sync)>;

/// The user's own parts.
struct Replacements<'a, T: Real> {
    smoother: Replacement<'a, Laplacian<T>, dyn Smoother<T>>,
    transfer: TransferReplacement<'a, T>,
    coarse_solver: Replacement<'a, Laplacian<T>, dyn Preconditioner<T>>,
}

impl Levels {
    pub fn new(
        settings: &Poisson<'_>,
        plan: &Plan,
        operator: &Arc<Laplacian<f64>>,
    ) -> Result<Self, Error> {
        let mut descriptions = Vec::new();
        let cycle: Box<dyn Preconditioner<f64>> = match plan.precision {
            Precision::Double => {
                let own = Replacements {
                    smoother: settings.smoother.as_deref(),
                    transfer: settings.transfer.as_deref(),
                    coarse_solver: settings.coarse_solver.as_deref(),
                };
                Box::new(stack(settings, plan, operator.clone(), &own, &mut descriptions)?)
            }
            Precision::Single => {
                let finest = Arc::new(Laplacian::<f32>::scaled(operator.space(), plan.scale));
                let own = Replacements { smoother: None, transfer: None, coarse_solver: None };
                Box::new(MixedPrecision::new(
                    stack(settings, plan, finest, &own, &mut descriptions)?,
                    plan.scale,
                ))
            }
        };
        Ok(Self { cycle, descriptions })
    }
}

fn stack<T: Real>(
    settings: &Poisson<'_>,
    plan: &Plan,
    mut operator: Arc<Laplacian<T>>,
    own: &Replacements<'_, T>,
    descriptions: &mut Vec<Level>,
) -> Result<Multigrid<'static, T>, Error> {
    let mut describe = |space: &Space, method: String| {
        descriptions.push(Level {
            order: Some(space.order()),
            elements: Some(space.mesh().element_count()),
            unknowns: space.unknowns(),
            method,
        });
    };
    let mut builder = Multigrid::builder().cycle(settings.cycle);
    for (sweeps, coarse) in plan.sweeps.iter().zip(&plan.spaces[1..]) {
        let fine = operator.space();
        let (smoother, method): (Box<dyn Smoother<T>>, _) = match own.smoother {
            Some(make) => (make(&operator)?, "the user's own".into()),
            None => {
                let relaxation = relaxation(&operator, sweeps)?;
                let method = format!(
                    "{}; {relaxation}",
                    sweeps.schwarz.map_or("Jacobi".into(), |schwarz| schwarz.to_string())
                );
                (Box::new(relaxation), method)
            }
        };
        describe(fine, method);
        let transfer: Box<dyn Transfer<T>> = match own.transfer {
            Some(make) => make(fine, coarse)?,
            None => Box::new(Prolongation::new(fine, coarse)?),
        };
        let coarser = Arc::new(Laplacian::scaled(coarse, operator.scale()));
        builder = builder.level(std::mem::replace(&mut operator, coarser), smoother, transfer);
    }
    describe(
        operator.space(),
        if own.coarse_solver.is_some() { "the user's own" } else { "factorised" }.into(),
    );
    Ok(match own.coarse_solver {
        Some(make) => builder.build(make(&operator)?)?,
        None => builder.build(Direct::new(&operator.assemble()?)?)?,
    })
}

fn relaxation<T: Real>(operator: &Laplacian<T>, sweeps: &Sweeps) -> Result<Relaxation<T>, Error> {
    let builder = Relaxation::builder()
        .steps(sweeps.steps)
        .polynomial(sweeps.polynomial)
        .post_smoothing(sweeps.post_smoothing);
    let builder = sweeps.eigenvalue_bound.map_or(builder, |bound| builder.eigenvalue_bound(bound));
    Ok(match sweeps.schwarz {
        Some(schwarz) => builder.build(operator, schwarz.build(operator)?)?,
        None => builder.build(operator, Jacobi::new(operator.diagonal())?)?,
    })
}
