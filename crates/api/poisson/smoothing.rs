//! The smoother of each level.

use super::Smoothing;
use super::plan::Plan;
use crate::hierarchy::{Laplacian, Ramps, Real, Shape};
use crate::smoother::{ElementSchwarz, Jacobi, Patches, Polynomial, PostSmoothing, Relaxation};
use crate::smoother::{largest_eigenvalue, on_ramps};
use crate::{Error, Method, Operator, Variant};

const MOST_STEPS: usize = 16;
const STEPS_FOR_JUMPS: usize = 3;
/// In two and three dimensions. In three, that level is a smaller part of the whole.
const STEPS_AT_ORDER_TWO: [usize; 2] = [4, 6];
const STEPS_AT_ORDER_TWO_ON_TOP: [usize; 2] = [3, 4];
const FEWEST_STEPS_ON_RAMPS: usize = 3;
const WIDENING_WITHOUT_HALO: f64 = 1.5;
const WIDENING_ON_RAMPS: f64 = 2.5;

/// A smoother, and its description.
pub(super) struct Chosen<T: Real> {
    pub relaxation: Relaxation<T>,
    pub method: String,
}

impl Smoothing {
    pub(super) fn asks_for_schwarz(self) -> bool {
        self.variant.is_some()
            || self.weights.is_some()
            || self.patches.is_some()
            || self.local_solver.is_some()
    }
}

impl Plan<'_> {
    pub fn smoother<T: Real>(&self, operator: &Laplacian<T>) -> Result<Chosen<T>, Error> {
        if let Some(ramps) = operator.space().ramps() {
            return self.ramped(operator, ramps);
        }
        let order = operator.space().order();
        let given = if order > 1 || self.settings.order == 1 {
            self.settings.smoothing
        } else {
            Smoothing::default()
        };
        // A patch of order 2 has five nodes along an axis for two unknowns, which only pays on a hard mesh.
        let is_easy = self.is_regular
            && (self.settings.order > 2 || self.has_cubes() && given == Smoothing::default());
        let is_low = order == 1 || order == 2 && is_easy;
        if is_low && !given.asks_for_schwarz() {
            self.jacobi(operator, given)
        } else {
            self.schwarz(operator, given)
        }
    }

    /// The sweeps follow the width of the spectrum, as in [`steps_for`]. Lower orders get more, since
    /// theirs are cheap.
    fn ramped<T: Real>(&self, operator: &Laplacian<T>, ramps: &Ramps) -> Result<Chosen<T>, Error> {
        let (given, mut schwarz) = (self.settings.smoothing, on_ramps(operator, ramps)?);
        let largest = largest_eigenvalue(operator, &mut schwarz)?;
        let cheapness = (self.settings.order + 1) as f64 / (operator.space().order() + 1) as f64;
        let width = WIDENING_ON_RAMPS * largest * self.distortion.sqrt() * cheapness;
        let degree = given.steps.map_or(width.sqrt().min(MOST_STEPS as f64), |steps| steps as f64);
        let steps = given.steps.unwrap_or((degree.round() as usize).max(FEWEST_STEPS_ON_RAMPS));
        let polynomial = given.polynomial.unwrap_or(match steps {
            1 => Polynomial::Damped,
            _ => Polynomial::Chebyshev { range: 2.0 * degree.max(2.0).powi(2) },
        });
        let builder = Relaxation::builder().eigenvalue_estimate(largest).polynomial(polynomial);
        let relaxation = builder.steps(steps).build(operator, schwarz)?;
        Ok(Chosen { method: format!("WRASH on ramps, diagonalised; {relaxation}"), relaxation })
    }

    fn schwarz<T: Real>(
        &self,
        operator: &Laplacian<T>,
        given: Smoothing,
    ) -> Result<Chosen<T>, Error> {
        // Boxes fit sheared elements so badly that a halo gains less than it costs.
        let drops_halo = self.is_sheared
            && !self.has_long_cells()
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
        settings = given.weights.into_iter().fold(settings, ElementSchwarz::weights);
        settings = patches.into_iter().fold(settings, ElementSchwarz::patches);
        settings = given.local_solver.into_iter().fold(settings, ElementSchwarz::local_solver);
        let mut schwarz = settings.build(operator)?;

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
            let width = largest
                * self.distortion.sqrt()
                * if drops_halo { WIDENING_WITHOUT_HALO } else { 1.0 };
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
        Ok(Chosen { method: format!("{settings}; {relaxation}"), relaxation })
    }

    /// The sweeps double from each mesh to the next coarser one. That costs little, and keeps a V cycle
    /// from losing strength with each level at a re-entrant corner.
    fn jacobi<T: Real>(
        &self,
        operator: &Laplacian<T>,
        given: Smoothing,
    ) -> Result<Chosen<T>, Error> {
        let coarsenings = self.settings.mesh.refinements() - operator.space().mesh().refinements();
        let order = operator.space().order();
        let on_finest_mesh = self
            .settings
            .order
            .clamp(if self.has_jumps { 2 * STEPS_FOR_JUMPS } else { 2 }, MOST_STEPS / 2);
        let steps = match [order, self.settings.order] {
            [1, _] => on_finest_mesh << coarsenings,
            [_, 2] => STEPS_AT_ORDER_TWO_ON_TOP[self.settings.mesh.dimension() - 2],
            _ => STEPS_AT_ORDER_TWO[self.settings.mesh.dimension() - 2],
        };
        let mut builder = Relaxation::builder()
            .steps(given.steps.unwrap_or(steps.min(MOST_STEPS)))
            .polynomial(given.polynomial.unwrap_or(Polynomial::FourthKind))
            .post_smoothing(given.post_smoothing.unwrap_or_default());
        // On boxes the bound is that of one element in one dimension.
        if self.settings.mesh.shape() == Shape::Box {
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
