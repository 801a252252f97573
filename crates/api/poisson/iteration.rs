//! All of a solver that depends on its operator.

use std::sync::Arc;

use super::Poisson;
use super::levels::Levels;
use super::plan::CyclePlan;
use crate::cycle::KrylovSolver;
use crate::hierarchy::{Floating, Laplacian, Space};
use crate::linalg::FixedRows;
use crate::{Cycle, Error, Level, Precision};

pub(super) struct PreparedIteration {
    pub floating: Floating,
    pub fixed: FixedRows<f64>,
    pub krylov: KrylovSolver<'static, f64>,
    pub levels: Vec<Level>,
    pub precision: Precision,
    pub cycle: Cycle,
    /// While the spaces of the levels live, an update finds their numberings again.
    _spaces: Vec<Space>,
}

impl PreparedIteration {
    pub fn new(settings: &Poisson, operator: &Arc<Laplacian<f64>>) -> Result<Self, Error> {
        let floating =
            Floating { ranks: settings.communicator.clone(), pieces: operator.loose_pieces()? };
        let plan = CyclePlan::new(settings, operator)?;
        let Levels { cycle, descriptions: levels, spaces } = Levels::new(&plan, operator)?;
        let fixed = operator.fixed_rows()?;
        let cycle = fixed.decouple(cycle);
        let cycle = if plan.is_grounded { cycle } else { floating.deflate(cycle, true)? };
        let mut krylov =
            settings.krylov.clone().guard(settings.guard()).build(operator.clone(), cycle)?;
        if let Some(observer) = settings.observer.clone() {
            krylov.observe(move |progress| observer(progress));
        }
        Ok(Self {
            floating,
            fixed,
            krylov,
            levels,
            precision: plan.precision,
            cycle: plan.cycle,
            _spaces: spaces,
        })
    }
}
