//! What follows each level.

use super::SmootherSettings;
use super::plan::CyclePlan;
use crate::Error;
use crate::hierarchy::{Laplacian, Real, Space};

/// The mesh is not coarsened further once a level is this small: solving it costs next to nothing.
const SMALL_ENOUGH_TO_STOP: usize = 1000;
/// Up to these sizes, in two and three dimensions, a factorisation is as cheap as algebraic levels.
const SMALL_ENOUGH_TO_FACTORISE: [usize; 2] = [30_000, 4000];
/// Coarser meshes fail on greater jumps within an element.
const GREATEST_HIDDEN_CONTRAST: f64 = 8.0;

/// What follows a level.
pub(super) enum Next {
    /// A smoother, and this coarser space.
    Space(Space),
    Algebraic,
    Factorisation,
}

impl CyclePlan<'_> {
    /// What follows the level that has this operator and this many levels above it.
    pub fn next<T: Real>(&self, operator: &Laplacian<T>, depth: usize) -> Result<Next, Error> {
        let (space, is_limited) =
            (operator.space(), self.settings.max_levels.is_some_and(|most| depth + 1 >= most));
        let (ranks, size) = (space.communicator(), space.layout().total());
        let unless_empty = |coarser: Space| {
            if coarser.layout().total() > 0 { Next::Space(coarser) } else { self.last(space) }
        };
        if is_limited {
            return Ok(Next::Factorisation);
        }
        // On a mesh that is one element thick, order 1 has no unknowns.
        if let Some(&order) = self.orders.iter().find(|&&order| order < space.order()) {
            let lower = space.with_order(order)?;
            return Ok(unless_empty(if space.ramps().is_some() {
                lower.with_ramps(self.shapes.skew)
            } else {
                lower
            }));
        }
        let is_smooth = ranks.largest(operator.materials().contrast_after_coarsening())?
            <= GREATEST_HIDDEN_CONTRAST;
        let is_forced = depth == 0 && self.settings.smoothing != SmootherSettings::default();
        if space.mesh().refinements() == 0
            || !(is_smooth || is_forced)
            || size <= SMALL_ENOUGH_TO_STOP && depth > 0
        {
            return Ok(self.last(space));
        }
        Ok(space.on_coarser_mesh()?.map_or_else(|| self.last(space), unless_empty))
    }

    fn last(&self, space: &Space) -> Next {
        let is_small =
            space.layout().total() <= SMALL_ENOUGH_TO_FACTORISE[space.mesh().dimension() - 2];
        if is_small || self.settings.max_levels.is_some() {
            Next::Factorisation
        } else {
            Next::Algebraic
        }
    }
}
