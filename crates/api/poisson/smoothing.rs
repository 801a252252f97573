//! The smoother of each level.

use super::SmootherSettings;
use super::plan::CyclePlan;
use crate::hierarchy::{Laplacian, Ramps, Real, Shapes};
use crate::smoother::{
    ElementSchwarz, Jacobi, JoinedPatches, Patches, Polynomial, PostSmoothing, Relaxation,
    largest_eigenvalue, on_ramps, rough_largest_eigenvalue,
};
use crate::{Error, Method, Operator, Variant};

const MOST_STEPS: usize = 16;
const STEPS_FOR_JUMPS: usize = 3;
/// In two and three dimensions. In three, these levels are a smaller part of the whole.
const STEPS_AT_ORDER_TWO: [usize; 2] = [4, 6];
const MOST_STEPS_AT_ORDER_ONE: [usize; 2] = [4, 8];
const STEPS_AT_ORDER_TWO_ON_TOP: [usize; 2] = [3, 4];
/// Fewer would leave most of an iteration to the transfers and to CG.
const FEWEST_STEPS_ON_RAMPS: usize = 3;
/// The least eigenvalue that the next level leaves to ramps on cubes, and the power of the skew by which
/// it falls. They were fitted at skews up to 8, where a factor of 1.5 costs a tenth of the time.
const LEAST_ON_CUBES: f64 = 0.33;
const FALL_WITH_SKEW: f64 = 1.25;
/// The largest eigenvalue is between 1.7 and 4 on the meshes that were tried.
const USUAL_LARGEST: f64 = 3.0;
/// Boxes fit elements of more skew so badly that a halo gains less than it costs.
const GREATEST_SKEW_FOR_A_HALO: f64 = 1.05;
const WIDENING_WITHOUT_HALO: f64 = 1.5;

/// A smoother, and its description.
pub(super) struct Chosen<T: Real> {
    pub relaxation: Relaxation<T>,
    pub method: String,
}

impl SmootherSettings {
    pub(super) fn asks_for_schwarz(self) -> bool {
        self.variant.is_some()
            || self.weights.is_some()
            || self.patches.is_some()
            || self.local_solver.is_some()
    }
}

impl CyclePlan<'_> {
    pub fn smoother<T: Real>(&self, operator: &Laplacian<T>) -> Result<Chosen<T>, Error> {
        if let Some(ramps) = operator.space().ramps() {
            return self.ramped(operator, ramps);
        }
        let (order, given) = (operator.space().order(), self.given(operator));
        // A patch of order 2 has five nodes along an axis for two unknowns, which only pays on a hard mesh.
        let is_easy = self.is_regular
            && (self.settings.finest_order() > 2
                || self.has_cubes() && given == SmootherSettings::default());
        let is_low = order == 1 || order == 2 && is_easy;
        if !is_low || given.asks_for_schwarz() {
            self.schwarz(operator, given)
        } else if self.has_long_cells() {
            self.ramped(operator, &Ramps::nodal(operator.space().basis()))
        } else {
            self.jacobi(operator, given)
        }
    }

    /// Chebyshev covers the spectrum down to where the next level takes over, and needs the root of
    /// that range in steps.
    fn ramped<T: Real>(&self, operator: &Laplacian<T>, ramps: &Ramps) -> Result<Chosen<T>, Error> {
        let given = self.given(operator);
        let (mut schwarz, joined) = on_ramps(operator, ramps, self.shapes.skew)?;
        let widening = self.skew_left_by(joined).powf(FALL_WITH_SKEW) / LEAST_ON_CUBES;
        let steps_at = |largest: f64| {
            let chosen = (largest * widening).sqrt().round() as usize;
            given.steps.unwrap_or(chosen.clamp(FEWEST_STEPS_ON_RAMPS, MOST_STEPS))
        };
        let largest = rough_largest_eigenvalue(operator, &mut schwarz, steps_at(USUAL_LARGEST))?;
        let (range, steps) = (largest * widening, steps_at(largest));
        let reached = given.steps.map_or(range, |steps| range.max((steps as f64).powi(2)));
        let polynomial = given.polynomial.unwrap_or(match steps {
            0 | 1 => Polynomial::Damped,
            _ => Polynomial::Chebyshev { range: reached.clamp(2.0, 4.0 * (steps as f64).powi(2)) },
        });
        let builder = Relaxation::builder().eigenvalue_estimate(largest).polynomial(polynomial);
        let relaxation = builder.steps(steps).build(operator, schwarz)?;
        let basis = if operator.space().order() > 1 { " on ramps" } else { "" };
        Ok(Chosen {
            method: format!("WRASH{basis}, diagonalised{joined}; {relaxation}"),
            relaxation,
        })
    }

    /// The worst elements count in full if no exact patch has taken them.
    fn skew_left_by(&self, joined: JoinedPatches) -> f64 {
        let Shapes { skew, greatest_skew, has_exempt_cells, .. } = self.shapes;
        if has_exempt_cells && joined.exact == 0 { skew.max(greatest_skew) } else { skew }
    }

    /// The user's settings do not reach order 1 below a higher order.
    fn given<T: Real>(&self, operator: &Laplacian<T>) -> SmootherSettings {
        let is_reached = operator.space().order() > 1 || self.settings.finest_order() == 1;
        if is_reached { self.settings.smoothing } else { SmootherSettings::default() }
    }

    fn schwarz<T: Real>(
        &self,
        operator: &Laplacian<T>,
        given: SmootherSettings,
    ) -> Result<Chosen<T>, Error> {
        let drops_halo = self.shapes.skew > GREATEST_SKEW_FOR_A_HALO
            && given.patches.is_none()
            && given.local_solver.is_none()
            && given.variant.is_none();
        let patches = given.patches.or(drops_halo.then_some(Patches::Elements { overlap: 0 }));
        // There, and across a jump, weights on one side make the smoother too far from normal for Chebyshev.
        let variant = given.variant.unwrap_or(if self.has_jumps || drops_halo {
            Variant::Wrash
        } else {
            Variant::Wras
        });
        let mut settings = ElementSchwarz::new().variant(variant);
        if let Some(weights) = given.weights {
            settings = settings.weights(weights);
        }
        if let Some(patches) = patches {
            settings = settings.patches(patches);
        }
        if let Some(local_solver) = given.local_solver {
            settings = settings.local_solver(local_solver);
        }
        let mut schwarz = settings.build(operator)?;
        let joined = match self.is_regular || given.asks_for_schwarz() {
            true => JoinedPatches::default(),
            false => JoinedPatches::add_to(&mut schwarz, operator, self.shapes.skew)?,
        };
        let is_flat = joined.chains + joined.sheets > 0;
        let stretch = if is_flat { JoinedPatches::FLATTEST_LEFT } else { self.shapes.aspect };
        let distortion = self.skew_left_by(joined) * (stretch + stretch.recip()) / 2.0;

        // A variant that was asked for is applied on both sides, as it is.
        let suits_cg = given.variant.is_none()
            && matches!(self.settings.krylov.chosen_method(), None | Some(Method::Cg));
        let post_smoothing = given.post_smoothing.unwrap_or(if suits_cg {
            PostSmoothing::Adjoint
        } else {
            PostSmoothing::Same
        });
        let (mut builder, mut steps) =
            (Relaxation::builder().post_smoothing(post_smoothing), given.steps.unwrap_or(1));
        let is_adapted = given.steps.is_none()
            && given.polynomial.is_none()
            && !self.is_regular
            && operator.space().layout().total() > 0;
        if is_adapted {
            let largest = largest_eigenvalue(operator, &mut schwarz)?;
            let width =
                largest * distortion.sqrt() * if drops_halo { WIDENING_WITHOUT_HALO } else { 1.0 };
            builder = builder.eigenvalue_estimate(largest);
            steps = steps_for(width).max(if self.has_jumps { STEPS_FOR_JUMPS } else { 1 });
        }
        let polynomial = given.polynomial.unwrap_or(match variant {
            // Their eigenvalues above 1.4 belong to smooth errors, which the coarse levels remove.
            Variant::Wras | Variant::Wash if steps == 1 && self.is_regular => {
                Polynomial::Fixed(1.0)
            }
            _ if steps == 1 => Polynomial::Damped,
            // With many steps and a real spectrum, the first kind saves a seventh of the iterations.
            _ if is_adapted && drops_halo && steps > 3 => {
                Polynomial::Chebyshev { range: 2.5 * (steps * steps) as f64 }
            }
            _ => Polynomial::FourthKind,
        });
        let relaxation = builder.steps(steps).polynomial(polynomial).build(operator, schwarz)?;
        Ok(Chosen { method: format!("{settings}{joined}; {relaxation}"), relaxation })
    }

    /// The sweeps double from each mesh to the next coarser one. That costs little, and keeps a V cycle
    /// from losing strength with each level at a re-entrant corner.
    fn jacobi<T: Real>(
        &self,
        operator: &Laplacian<T>,
        given: SmootherSettings,
    ) -> Result<Chosen<T>, Error> {
        let coarsenings = self.settings.mesh.refinements() - operator.space().mesh().refinements();
        let order = operator.space().order();
        let on_finest_mesh = self
            .settings
            .finest_order()
            .min(MOST_STEPS_AT_ORDER_ONE[self.settings.mesh.dimension() - 2])
            .max(if self.has_jumps { 2 * STEPS_FOR_JUMPS } else { 2 });
        let steps = match [order, self.settings.finest_order()] {
            [1, _] => on_finest_mesh << coarsenings,
            [_, 2] => STEPS_AT_ORDER_TWO_ON_TOP[self.settings.mesh.dimension() - 2],
            _ => STEPS_AT_ORDER_TWO[self.settings.mesh.dimension() - 2],
        };
        let mut builder = Relaxation::builder()
            .steps(given.steps.unwrap_or(steps.min(MOST_STEPS)))
            .polynomial(given.polynomial.unwrap_or(Polynomial::FourthKind))
            .post_smoothing(given.post_smoothing.unwrap_or_default());
        // On boxes the bound is that of one element in one dimension.
        if self.shapes.are_boxes {
            builder = builder.eigenvalue_bound(if order == 1 { 2.0 } else { 15.0 / 7.0 });
        }
        let relaxation =
            builder.build(operator as &dyn Operator<T>, Jacobi::new(operator.diagonal()?)?)?;
        Ok(Chosen { method: format!("Jacobi; {relaxation}"), relaxation })
    }
}

/// Boxes fit deformed elements badly, and the spectrum of the smoother widens: upward as its largest
/// eigenvalue shows, and downward with the distortion. Chebyshev needs the root of that `width` in steps.
fn steps_for(width: f64) -> usize {
    (width.sqrt().round() as usize).clamp(1, MOST_STEPS / 2)
}
