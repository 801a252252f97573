//! The choices that the settings leave open. They follow from the geometry, the coefficients and
//! the order.

use super::{Poisson, SmootherSettings};

use super::orders::{OrderSteps, coarse_orders};
use crate::cycle::Side;
use crate::hierarchy::{CoefficientRanges, Laplacian, Shapes};
use crate::linalg::{Guard, vector};
use crate::smoother::{is_skewed, may_need_exact_patches};
use crate::{Cycle, Error, Precision};

/// Point smoothing fails on longer cells.
const LONGEST_FOR_POINT_SMOOTHING: f64 = 8.0;
/// Up to this ratio of an element's lengths, point smoothing loses nothing.
const NEARLY_CUBIC: f64 = 1.25;
/// Beyond this ratio of stiffnesses, single precision costs iterations.
const WIDEST_SINGLE_SPAN: f64 = 1e4;
/// The same for the aspect ratio of an element. The kernels take differences before they sum, so only
/// assembled matrices lose its square.
const FLATTEST_IN_SINGLE: f64 = 1e5;
/// Ramps know nothing of a Robin term, which must stay below the conductance of an element.
const GREATEST_ROBIN_ON_RAMPS: f64 = 1.0;
/// From here on most neighbours share a lane, and a halo on boxes costs less than the sweeps it saves.
const REFINEMENTS_FOR_A_HALO: u32 = 2;

/// From this ratio of `k + c h²` between neighbours on, the cycle is built for jumps.
const GREAT_JUMP: f64 = 50.0;
/// Up to this one, boxes with the mean `c` fit well enough for an undamped sweep. In a deep well it diverges.
const MILD_JUMP: f64 = 4.0;

/// The decisions about the whole cycle.
pub(super) struct CyclePlan<'a> {
    pub settings: &'a Poisson,
    pub orders: Vec<usize>,
    pub precision: Precision,
    /// The factor that brings the operator's entries near 1.
    pub scale: f64,
    /// Whether all elements are boxes of one material whose sides differ by a small factor at most.
    pub is_regular: bool,
    /// Whether a coefficient jumps by a great factor somewhere.
    pub has_jumps: bool,
    pub cycle: Cycle,
    pub shapes: Shapes,
    /// Whether the levels above order 1 work in the ramped basis.
    pub has_ramps: bool,
    /// Whether constants are free on some piece, and the last level is all that would magnify them. It is then
    /// grounded at one node, which spares projecting them out and allows single precision.
    pub is_grounded: bool,
}

impl Poisson {
    pub(super) fn has_own_parts(&self) -> bool {
        self.smoother.is_some() || self.transfer.is_some() || self.coarse_solver.is_some()
    }

    pub(super) fn guard(&self) -> Guard {
        if self.has_own_parts() { Guard::Polls } else { Guard::Postpones }
    }
}

impl<'a> CyclePlan<'a> {
    pub fn new(settings: &'a Poisson, operator: &Laplacian<f64>) -> Result<Self, Error> {
        const REGULAR_RATIO: f64 = 2.5;
        let (mesh, ranks) = (&settings.mesh, &settings.communicator);
        let shapes = operator.shapes(&|map| is_skewed(mesh.dimension(), map))?;
        let Shapes { shortest, longest, aspect, greatest_skew, .. } = shapes;
        let CoefficientRanges { diffusion, reaction } = operator.coefficient_ranges()?;
        let stiffness = |end: usize, length: f64| {
            (diffusion[end] + reaction[end] * length * length)
                * length.powi(mesh.dimension() as i32 - 2)
        };
        let [softest, stiffest] = [stiffness(0, shortest), stiffness(1, longest)];

        let has_own_parts = settings.has_own_parts();
        let is_anchored = operator.space().is_fixed_everywhere()?;
        let absorption = operator.absorption_ratio()?;
        let range = (stiffest / softest).max(absorption);
        let span = (diffusion[1] / diffusion[0]).max(greatest_skew.powi(2)).max(range / 1e16);
        let needs_double = has_own_parts || settings.krylov.chosen_side() == Some(Side::Left);
        if has_own_parts && settings.precision == Some(Precision::Single) {
            return Err(Error::Inapplicable {
                setting: "single precision",
                reason: "replaced parts of the cycle work in double",
            });
        }
        let is_prescribed =
            settings.smoothing.asks_for_schwarz() || has_own_parts || settings.max_levels.is_some();
        let is_floating =
            !(is_anchored || operator.space().problem_data().has_terms_of_order_zero());
        let has_exact_patches = may_need_exact_patches(&shapes, diffusion[1] / diffusion[0]);
        let is_grounded = is_floating && !(is_prescribed || has_exact_patches);
        let is_single = !needs_double
            && span <= WIDEST_SINGLE_SPAN
            && aspect <= FLATTEST_IN_SINGLE
            && (is_anchored
                || is_grounded
                || reaction[0] * shortest * shortest > 1e-3 * diffusion[1]);
        if settings.smoothing != SmootherSettings::default() && settings.smoother.is_some() {
            return Err(Error::Inapplicable {
                setting: "the smoothing settings",
                reason: "the smoother is replaced",
            });
        }
        let greatest_term = diffusion[1] + reaction[1] * longest * longest;
        let may_be_regular = shapes.are_boxes
            && longest <= REGULAR_RATIO * shortest
            && diffusion[1] <= 1.5 * diffusion[0];
        // The search is spared where its outcome would decide nothing.
        let least_of_note = if may_be_regular { MILD_JUMP } else { GREAT_JUMP };
        let jump = match greatest_term > least_of_note * diffusion[0] {
            true => ranks.largest(operator.materials().greatest_jump())?,
            false => 1.0,
        };
        let has_jumps = greatest_term > GREAT_JUMP * diffusion[0] && jump > GREAT_JUMP;
        let is_regular = may_be_regular && jump <= MILD_JUMP;
        let has_reaction_jumps = has_jumps && reaction[1] * longest * longest > diffusion[0];
        let has_great_robin = operator.space().problem_data().has_robin_terms()
            && absorption > GREATEST_ROBIN_ON_RAMPS;
        let suits_a_halo = is_regular && mesh.refinements() >= REFINEMENTS_FOR_A_HALO;
        let has_ramps = !(suits_a_halo || has_reaction_jumps || has_great_robin || is_prescribed)
            && settings.coarse_orders.as_ref().is_none_or(|orders| orders.last() == Some(&1))
            && settings.finest_order() > 1
            && !ranks.all(!operator.space().has_free_vertex())?;
        Ok(Self {
            settings,
            is_regular,
            shapes,
            has_ramps,
            is_grounded,
            has_jumps,
            // Where stiff blocks touch at a point, each level overrates the contact. A V cycle multiplies those errors.
            cycle: settings.cycle.unwrap_or(if has_jumps { Cycle::W } else { Cycle::V }),
            orders: coarse_orders(
                settings,
                if has_ramps && !has_jumps { OrderSteps::Long } else { OrderSteps::Halving },
            )?,
            precision: settings.precision.unwrap_or(if is_single {
                Precision::Single
            } else {
                Precision::Double
            }),
            scale: vector::unit_scale(softest.sqrt() * stiffest.sqrt()),
        })
    }

    pub fn has_long_cells(&self) -> bool {
        self.shapes.aspect.max(self.shapes.greatest_skew) > LONGEST_FOR_POINT_SMOOTHING
    }

    pub fn has_cubes(&self) -> bool {
        self.shapes.aspect <= NEARLY_CUBIC
    }

    /// Whether an assembled matrix would lose the weak axes of its elements in single precision.
    pub fn is_too_flat_to_round(&self) -> bool {
        self.shapes.aspect.powi(2) > WIDEST_SINGLE_SPAN
    }
}
