//! The polynomial orders of the levels.

use super::Poisson;
use crate::Error;

/// On ramps, without jumps, the next order is 1, or from these orders on a third, in two and three dimensions. Between 2
/// and 12, a further level saves less than it costs.
const NEEDS_A_MIDDLE_ORDER: [usize; 2] = [9, 6];

/// How fast the orders fall, unless they are given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OrderSteps {
    Halving,
    Long,
}

pub(super) fn coarse_orders(settings: &Poisson, steps: OrderSteps) -> Result<Vec<usize>, Error> {
    let lower = |&order: &usize| match order {
        1 => None,
        _ if steps == OrderSteps::Halving => Some(order.div_ceil(2)),
        _ if order < NEEDS_A_MIDDLE_ORDER[settings.mesh.dimension() - 2] => Some(1),
        _ => Some(order.div_ceil(3)),
    };
    let chosen = || std::iter::successors(lower(&settings.finest_order()), lower).collect();
    let orders = settings.coarse_orders.clone().unwrap_or_else(chosen);
    if settings
        .max_levels
        .is_some_and(|most| most == 0 || settings.coarse_orders.is_some() && orders.len() >= most)
    {
        return Err(Error::Inapplicable {
            setting: "the limit on the levels",
            reason: "it is below the number of orders",
        });
    }
    let mut previous = settings.finest_order();
    for &found in &orders {
        if !(1..previous).contains(&found) {
            return Err(Error::CoarseOrders { previous, found });
        }
        previous = found;
    }
    Ok(orders)
}
