//! The smoother of each level.

use super::Smoothing;
use super::plan::Plan;
use crate::hierarchy::{Laplacian, Real, Shape};
use crate::linalg::eigenvalues;
use crate::smoother::{ElementSchwarz, Jacobi, Polynomial, PostSmoothing, Relaxation};
use crate::{Error, Method, Operator, Variant};

const ARNOLDI_STEPS: usize = 10;
/// Arnoldi's estimate is low by less than this.
const SAFETY: f64 = 1.1;
const MOST_STEPS: usize = 16;

/// A smoother, and its description.
pub(super) struct Chosen<T: Real> {
    pub relaxation: Relaxation<T>,
    pub method: String,
}

impl Plan<'_> {
    pub fn smoother<T: Real>(&self, operator: &Laplacian<T>) -> Result<Chosen<T>, Error> {
        let order = operator.space().order();
        let given = if order > 1 || self.settings.order == 1 {
            self.settings.smoothing
        } else {
            Smoothing::default()
        };
        let asks_for_schwarz = given.variant.is_some()
            || given.weights.is_some()
            || given.patches.is_some()
            || given.local_solver.is_some();
        if order > 1 || asks_for_schwarz {
            self.schwarz(operator, given)
        } else {
            self.jacobi(operator, given)
        }
    }

    fn schwarz<T: Real>(
        &self,
        operator: &Laplacian<T>,
        given: Smoothing,
    ) -> Result<Chosen<T>, Error> {
        let variant = given.variant.unwrap_or(Variant::Wras);
        let mut settings = ElementSchwarz::new().variant(variant);
        settings = given.weights.into_iter().fold(settings, ElementSchwarz::weights);
        settings = given.patches.into_iter().fold(settings, ElementSchwarz::patches);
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
        if given.steps.is_none()
            && given.polynomial.is_none()
            && !self.is_regular
            && operator.space().layout().total() > 0
        {
            let largest = eigenvalues::largest(operator, &mut schwarz, ARNOLDI_STEPS)?;
            (builder, steps) =
                (builder.eigenvalue_bound(SAFETY * largest), steps_for(largest, self.distortion));
        }
        let polynomial = given.polynomial.unwrap_or(match variant {
            // Their eigenvalues above 1.4 belong to smooth errors, which the coarse levels remove.
            Variant::Wras | Variant::Wash if steps == 1 && self.is_regular => {
                Polynomial::Fixed(1.0)
            }
            _ if steps == 1 => Polynomial::Damped,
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
        let on_finest_mesh = self.settings.order.clamp(2, MOST_STEPS / 2);
        let mut builder = Relaxation::builder()
            .steps(given.steps.unwrap_or((on_finest_mesh << coarsenings).min(MOST_STEPS)))
            .polynomial(given.polynomial.unwrap_or(Polynomial::FourthKind))
            .post_smoothing(given.post_smoothing.unwrap_or_default());
        // On boxes the matrix is diagonally dominant.
        if self.settings.mesh.shape() == Shape::Box {
            builder = builder.eigenvalue_bound(2.0);
        }
        let relaxation =
            builder.build(operator as &dyn Operator<T>, Jacobi::new(operator.diagonal()?)?)?;
        Ok(Chosen { method: format!("Jacobi; {relaxation}"), relaxation })
    }
}

/// Boxes fit deformed elements badly, and the spectrum of the smoother widens: upward as its largest
/// eigenvalue shows, and downward with the `distortion`. Chebyshev needs the root of that many steps.
fn steps_for(largest: f64, distortion: f64) -> usize {
    ((largest * distortion.sqrt()).sqrt().round() as usize).clamp(1, MOST_STEPS / 2)
}
