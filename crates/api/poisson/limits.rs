//! Refuses a problem that is too large, before anything is allocated.

use super::Poisson;
use crate::hierarchy::{Diffusion, Shape, Space};
use crate::linalg::memory;
use crate::{Error, Precision};

pub(super) fn check(settings: &Poisson) -> Result<(), Error> {
    const VECTORS: f64 = 8.0;
    settings.krylov.check()?;
    let (mesh, order, ranks) = (&settings.mesh, settings.finest_order(), &settings.communicator);
    let unknowns = Space::check_size(mesh, order, ranks)?;
    let nodes = mesh.axes().power(order + 1);
    let has_tensors =
        settings.equation.diffusion.iter().any(|it| matches!(it.1, Diffusion::Tensor(_)));
    let geometry = match if has_tensors { Shape::Pointwise } else { mesh.shape() } {
        Shape::Pointwise => 3 * (mesh.dimension() - 1) * nodes,
        _ if !settings.equation.diffusion.is_empty() => nodes,
        Shape::Multilinear => mesh.dimension() * mesh.axes().power(2),
        Shape::Box | Shape::Affine => 1,
    };
    let width = if settings.precision == Some(Precision::Double) { 8.0 } else { 4.0 };
    let bytes = (unknowns as f64 * VECTORS
        + (mesh.element_count() / ranks.size() * geometry) as f64)
        * (8.0 + width);
    Ok(memory::require(bytes, || {
        format!("a problem of about {} unknowns", unknowns * ranks.size())
    })?)
}
