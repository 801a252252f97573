//! The choices that the settings leave open. They follow from the mesh's geometry and the order.

use super::{Poisson, Smoothing};
use crate::cycle::Side;
use crate::hierarchy::{Shape, Space};
use crate::linalg::{memory, vector};
use crate::smoother::{ElementSchwarz, Polynomial, PostSmoothing};
use crate::{Error, Mesh, Method, Precision, Variant};

/// The mesh is not coarsened further once a level is this small: solving it costs next to nothing.
const SMALL_ENOUGH_TO_FACTORISE: usize = 1000;

/// How one level is smoothed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sweeps {
    pub schwarz: Option<ElementSchwarz>,
    pub steps: usize,
    pub polynomial: Polynomial,
    pub post_smoothing: PostSmoothing,
    pub eigenvalue_bound: Option<f64>,
}

/// Every decision about the cycle.
pub(super) struct Plan {
    pub spaces: Vec<Space>,
    /// For each space but the last.
    pub sweeps: Vec<Sweeps>,
    pub precision: Precision,
    /// The factor that brings the operator's entries near 1.
    pub scale: f64,
}

impl Plan {
    pub fn new(settings: &Poisson<'_>) -> Result<Self, Error> {
        settings.krylov.check()?;
        let precision = precision(settings)?;
        require_memory(settings, precision)?;
        let spaces = spaces(settings)?;
        if settings.smoothing != Smoothing::default() {
            let refuse = |reason: &'static str| {
                Err(Error::Inapplicable { setting: "the smoothing settings", reason })
            };
            if settings.smoother.is_some() {
                return refuse("the smoother is replaced");
            }
            if spaces.len() == 1 {
                return refuse("there is only one level, which is solved directly");
            }
        }
        let sweeps =
            spaces[..spaces.len() - 1].iter().map(|space| sweeps(settings, space)).collect();
        Ok(Self { spaces, sweeps, precision, scale: typical_scale(&settings.mesh) })
    }
}

fn precision(settings: &Poisson<'_>) -> Result<Precision, Error> {
    let has_own_parts = settings.smoother.is_some()
        || settings.transfer.is_some()
        || settings.coarse_solver.is_some();
    match settings.precision {
        Some(Precision::Single) if has_own_parts => Err(Error::Inapplicable {
            setting: "single precision",
            reason: "replaced parts of the cycle work in double",
        }),
        Some(precision) => Ok(precision),
        None if has_own_parts || settings.krylov.chosen_side() == Some(Side::Left) => {
            Ok(Precision::Double)
        }
        None => Ok(Precision::Single),
    }
}

fn require_memory(settings: &Poisson<'_>, precision: Precision) -> Result<(), Error> {
    const DOUBLE_VECTORS: f64 = 8.0;
    const CYCLE_VECTORS: f64 = 8.0;
    let (mesh, order) = (&settings.mesh, settings.order);
    let unknowns = Space::check_size(mesh, order)?;
    let width = if precision == Precision::Single { 4.0 } else { 8.0 };
    let geometry = match mesh.shape() {
        Shape::Pointwise => 3 * (mesh.dimension() - 1) * mesh.axes().power(order + 1),
        Shape::Multilinear => mesh.dimension() * mesh.axes().power(2),
        Shape::Box | Shape::Affine => 1,
    };
    let bytes = unknowns as f64 * (8.0 * DOUBLE_VECTORS + width * CYCLE_VECTORS)
        + (mesh.element_count() * geometry) as f64 * (8.0 + 1.5 * width);
    Ok(memory::require(bytes, || format!("a problem of about {unknowns} unknowns"))?)
}

fn spaces(settings: &Poisson<'_>) -> Result<Vec<Space>, Error> {
    let most = settings.max_levels.unwrap_or(usize::MAX);
    let orders = settings.coarse_orders.clone().unwrap_or_else(|| halved_orders(settings.order));
    if most == 0 || settings.coarse_orders.is_some() && orders.len() >= most {
        return Err(Error::Inapplicable {
            setting: "the limit on the levels",
            reason: "it is below the number of orders",
        });
    }
    let mut previous = settings.order;
    for &found in &orders {
        if !(1..previous).contains(&found) {
            return Err(Error::CoarseOrders { previous, found });
        }
        previous = found;
    }
    let mut orders = orders.into_iter();
    let mut spaces = vec![Space::new(&settings.mesh, settings.order)?.with_simd(settings.simd)];
    while spaces.len() < most {
        let last = &spaces[spaces.len() - 1];
        let coarser = match orders.next() {
            Some(order) => Some(last.with_order(order)?),
            None if last.unknowns() > SMALL_ENOUGH_TO_FACTORISE || spaces.len() == 1 => {
                last.on_coarser_mesh()?
            }
            None => None,
        };
        // On a mesh that is one element thick, order 1 has no unknowns.
        let Some(coarser) = coarser.filter(|space| space.unknowns() > 0) else { break };
        spaces.push(coarser);
    }
    Ok(spaces)
}

fn halved_orders(order: usize) -> Vec<usize> {
    std::iter::successors(Some(order), |&order| (order > 1).then_some(order.div_ceil(2)))
        .skip(1)
        .collect()
}

fn sweeps(settings: &Poisson<'_>, space: &Space) -> Sweeps {
    let given = if space.order() > 1 || settings.order == 1 {
        settings.smoothing
    } else {
        Smoothing::default()
    };
    let asks_for_schwarz = given.variant.is_some()
        || given.weights.is_some()
        || given.patches.is_some()
        || given.local_solver.is_some();
    if space.order() > 1 || asks_for_schwarz {
        schwarz_sweeps(settings, given)
    } else {
        jacobi_sweeps(settings, given, space)
    }
}

fn schwarz_sweeps(settings: &Poisson<'_>, given: Smoothing) -> Sweeps {
    let variant = given.variant.unwrap_or(Variant::Wras);
    let mut schwarz = ElementSchwarz::new().variant(variant);
    schwarz = given.weights.map_or(schwarz, |weights| schwarz.weights(weights));
    schwarz = given.patches.map_or(schwarz, |patches| schwarz.patches(patches));
    schwarz = given.local_solver.map_or(schwarz, |solver| schwarz.local_solver(solver));
    let steps = given.steps.unwrap_or(1);
    let polynomial = match variant {
        // Their eigenvalues above 1.4 belong to smooth errors, which the coarse levels remove.
        Variant::Wras | Variant::Wash if steps == 1 && is_regular(&settings.mesh) => {
            Polynomial::Fixed(1.0)
        }
        _ if steps == 1 => Polynomial::Damped,
        _ => Polynomial::FourthKind,
    };
    // A variant that was asked for is applied on both sides, as it is.
    let suits_cg = given.variant.is_none()
        && matches!(settings.krylov.chosen_method(), None | Some(Method::Cg));
    Sweeps {
        schwarz: Some(schwarz),
        steps,
        polynomial: given.polynomial.unwrap_or(polynomial),
        post_smoothing: given.post_smoothing.unwrap_or(if suits_cg {
            PostSmoothing::Adjoint
        } else {
            PostSmoothing::Same
        }),
        eigenvalue_bound: None,
    }
}

/// The sweeps double from each mesh to the next coarser one. That costs little, and keeps a V cycle
/// from losing strength with each level at a re-entrant corner.
fn jacobi_sweeps(settings: &Poisson<'_>, given: Smoothing, space: &Space) -> Sweeps {
    const MOST_STEPS: usize = 16;
    let coarsenings = settings.mesh.refinements() - space.mesh().refinements();
    let on_finest_mesh = settings.order.clamp(2, MOST_STEPS / 2);
    Sweeps {
        schwarz: None,
        steps: given.steps.unwrap_or((on_finest_mesh << coarsenings).min(MOST_STEPS)),
        polynomial: given.polynomial.unwrap_or(Polynomial::FourthKind),
        post_smoothing: given.post_smoothing.unwrap_or_default(),
        // On boxes the matrix is diagonally dominant.
        eigenvalue_bound: (settings.mesh.shape() == Shape::Box).then_some(2.0),
    }
}

/// Whether all elements are boxes whose sides differ by a small factor at most.
fn is_regular(mesh: &Mesh) -> bool {
    const LENGTH_RATIO: f64 = 2.5;
    let lengths = mesh
        .cell_jacobians()
        .flat_map(|jacobian| (0..mesh.dimension()).map(move |axis| jacobian.half_length(axis)));
    let [least, most] = extremes(lengths);
    mesh.shape() == Shape::Box && most <= LENGTH_RATIO * least
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, 0.0], |[least, most], value| [value.min(least), value.max(most)])
}

/// The power of two that centres the range of the elements' stiffnesses on 1.
fn typical_scale(mesh: &Mesh) -> f64 {
    let stiffnesses = mesh.cell_jacobians().map(|jacobian| {
        let metric = jacobian.metric();
        (0..mesh.dimension()).map(|axis| metric[axis][axis]).sum::<f64>()
    });
    let [least, most] = extremes(stiffnesses);
    vector::unit_scale(least.sqrt() * most.sqrt())
}
