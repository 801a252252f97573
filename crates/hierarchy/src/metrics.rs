//! The geometry and the diffusion of every batch, as the operator's kernels read them.

use schwarz_mg_linalg::parallel;
use schwarz_mg_tensor::{Metric, Row, RowStore, Storage, prefetch_all};

use crate::point::{Vector, cross, dot, length, times};
use crate::{ElementMap, Error, Materials, Real, Shape, Space};

/// The kernel for boxes multiplies by the stiffness of a line at once, and its rounding then acts as a
/// source. Beyond this aspect ratio that would drown the weak axes in `f32`.
const FLATTEST_BOX: f64 = 30.0;

pub(crate) struct Metrics<T> {
    storages: Vec<Storage>,
    rows: RowStore<T>,
}

impl<T: Real> Metrics<T> {
    pub fn new(space: &Space, materials: &Materials, scale: f64) -> Result<Self, Error> {
        let storages = parallel::map(0..space.batch_count(), |at| storage(space, materials, at));
        let fill = |batch: usize, rows: &mut Vec<Row<T>>| {
            for (lane, element) in space.batch(batch).into_iter().enumerate() {
                let nodal = materials.nodal_diffusion(space, element)?;
                let factor =
                    if nodal.is_some() { scale } else { scale * materials.of(element).diffusion };
                let (map, mut next) = (space.mesh().element_map(element), 0);
                write(space, factor, nodal.as_deref(), storages[batch], &map, |value| {
                    if lane == 0 {
                        rows.push(Row::default());
                    }
                    rows[next][lane] = T::narrow(value);
                    next += 1;
                });
            }
            Ok(())
        };
        let rows = space.store_by_key(|batch| space.uniform_cells(batch), fill)?;
        Ok(Self { storages, rows })
    }

    #[inline]
    pub fn of(&self, batch: usize) -> Metric<'_, T> {
        if self.storages.get(batch + 1).is_some_and(|&next| next != Storage::Pointwise) {
            prefetch_all(self.rows.get(batch + 1));
        }
        Metric { storage: self.storages[batch], rows: self.rows.get(batch) }
    }
}

fn storage(space: &Space, materials: &Materials, batch: usize) -> Storage {
    let (mesh, elements) = (space.mesh(), space.batch(batch));
    if elements.iter().any(|&element| materials.varies(space, element)) {
        return Storage::Pointwise;
    }
    let maps = elements.map(|element| mesh.element_map(element));
    let is_stout = |map: &ElementMap<'_>| {
        let jacobian = map.constant_jacobian();
        let squares = || jacobian.0.into_iter().take(mesh.dimension()).map(|edge| dot(edge, edge));
        squares().fold(0.0, f64::max) <= FLATTEST_BOX.powi(2) * squares().fold(f64::MAX, f64::min)
    };
    match maps.iter().map(ElementMap::shape).fold(Shape::Box, Shape::max) {
        Shape::Box if maps.iter().all(is_stout) => Storage::Box,
        Shape::Box | Shape::Affine => Storage::Affine,
        Shape::Multilinear if maps.iter().all(|it| it.storage() == maps[0].storage()) => {
            maps[0].storage()
        }
        Shape::Multilinear => Storage::Multilinear,
        Shape::Pointwise => Storage::Pointwise,
    }
}

/// Emits one lane of a batch's geometry, in the order that [`Storage`] describes.
fn write(
    space: &Space,
    scale: f64,
    nodal: Option<&[f64]>,
    storage: Storage,
    map: &ElementMap<'_>,
    mut emit: impl FnMut(f64),
) {
    let axes = space.mesh().dimension();
    let mut emit_triangle = |metric: [[f64; 3]; 3], factor: f64| {
        for a in 0..axes {
            let end = if storage == Storage::Box { a + 1 } else { axes };
            (a..end).for_each(|b| emit(factor * metric[a][b]));
        }
    };
    match storage {
        Storage::Box | Storage::Affine => emit_triangle(map.constant_jacobian().metric(), scale),
        Storage::SplitTetrahedron => emit_triangle(map.jacobian([-1.0; 3]).metric(), scale),
        Storage::Pointwise => map.for_each_node(space.basis(), |node, jacobian, weight| {
            emit_triangle(jacobian.metric(), scale * weight * nodal.map_or(1.0, |it| it[node]));
        }),
        Storage::Multilinear => {
            // In units of the element's size, so that its determinant fits `f32`.
            let volume = map.jacobian([0.0; 3]).determinant();
            let size = if axes == 2 { volume.abs().sqrt() } else { volume.abs().cbrt() };
            emit(scale * volume.signum() * if axes == 2 { 1.0 } else { size });
            for term in &map.multilinear_terms([0.0; 3])[1..1 << axes] {
                let components = space.mesh().plane().components(*term);
                components[..axes].iter().for_each(|component| emit(component / size));
            }
        }
        Storage::Extruded => {
            let [_, a, b, twist, along, ..] = map.multilinear_terms([0.0; 3]);
            let unit = |vector: Vector| times(length(vector).recip(), vector);
            let (normal, height) = (cross(a, b), length(along));
            let (frame, size) = ([unit(a), unit(cross(normal, a))], length(normal).sqrt());
            emit(scale * height);
            for term in [a, b, twist] {
                frame.into_iter().for_each(|axis| emit(dot(term, axis) / size));
            }
            emit(scale * size * (size / height));
        }
    }
}
