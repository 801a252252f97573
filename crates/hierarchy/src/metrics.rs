//! The geometry and the diffusion of every batch, as the operator's kernels read them.

use schwarz_mg_linalg::parallel::{self, prefetch_all};
use schwarz_mg_tensor::{LANES, Metric, MetricStorage, Row, RowStore};

use crate::material::NodalDiffusion;
use crate::point::{Vector, cross, dot, length, times};
use crate::{Error, IsotropicMap, Materials, Real, Shape, Space};

/// The kernel for boxes multiplies by the stiffness of a line at once, and its rounding then acts as a
/// source. Beyond this aspect ratio that would drown the weak axes in `f32`.
const FLATTEST_BOX: f64 = 30.0;

/// How a batch is stored.
#[derive(Clone, Copy)]
struct MetricLayout {
    storage: MetricStorage,
    /// After the geometry, this many rows hold a scalar `k` at each node, over its mean.
    factors: u32,
}

pub(crate) struct Metrics<T> {
    layouts: Vec<MetricLayout>,
    rows: RowStore<T>,
}

impl<T: Real> Metrics<T> {
    pub fn new(space: &Space, materials: &Materials, scale: f64) -> Result<Self, Error> {
        let layouts =
            parallel::map(0..space.batch_count(), |at| MetricLayout::of(space, materials, at));
        let fill = |batch: usize, rows: &mut Vec<Row<T>>| {
            let MetricLayout { storage, factors } = layouts[batch];
            for (lane, element) in space.batch(batch).into_iter().enumerate() {
                let mut next = 0;
                write(space, materials, element, scale, storage, |value| {
                    if lane == 0 {
                        rows.push(Row::default());
                    }
                    rows[next][lane] = T::narrow(value);
                    next += 1;
                })?;
                rows.resize(next + factors as usize, Row([T::one(); LANES]));
                if factors > 0
                    && let Some(NodalDiffusion::Scalars(values)) =
                        materials.nodal_diffusion(space, element)?
                {
                    let inverse = materials.of(element).diffusion.recip();
                    rows[next..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(row, k)| row[lane] = T::narrow(k * inverse));
                }
            }
            Ok(())
        };
        let rows = space.store_by_key(|batch| space.uniform_cells(batch), fill)?;
        Ok(Self { layouts, rows })
    }

    #[inline]
    pub fn of(&self, batch: usize) -> Metric<'_, T> {
        if self
            .layouts
            .get(batch + 1)
            .is_some_and(|next| next.storage != MetricStorage::Pointwise && next.factors == 0)
        {
            prefetch_all(self.rows.get(batch + 1));
        }
        let (MetricLayout { storage, factors }, all) = (self.layouts[batch], self.rows.get(batch));
        let (rows, factors) = all.split_at(all.len() - factors as usize);
        Metric { storage, rows, factors }
    }
}

impl MetricLayout {
    fn of(space: &Space, materials: &Materials, batch: usize) -> Self {
        let (storage, nodes) =
            (storage(space, materials, batch), space.nodes_in_an_element() as u32);
        let mut varying =
            space.batch(batch).into_iter().filter(|&it| materials.varies(space, it)).peekable();
        match (varying.peek().is_some(), storage) {
            (false, _) | (_, MetricStorage::Pointwise) => Self { storage, factors: 0 },
            _ if varying.any(|it| space.problem_data().is_tensor_in(space.mesh().cell_of(it))) => {
                Self { storage: MetricStorage::Pointwise, factors: 0 }
            }
            (true, MetricStorage::Box) => Self { storage: MetricStorage::Affine, factors: nodes },
            (true, _) => Self { storage, factors: nodes },
        }
    }
}

/// The cheapest for the elements of a batch, with the means of their `k`.
fn storage(space: &Space, materials: &Materials, batch: usize) -> MetricStorage {
    let (mesh, elements) = (space.mesh(), space.batch(batch));
    let maps = elements.map(|element| materials.isotropic_map(element));
    let is_stout = |map: &IsotropicMap<'_>| {
        let jacobian = map.jacobian([0.0; 3]);
        let squares = || jacobian.0.into_iter().take(mesh.dimension()).map(|edge| dot(edge, edge));
        squares().fold(0.0, f64::max) <= FLATTEST_BOX.powi(2) * squares().fold(f64::MAX, f64::min)
    };
    match maps.iter().map(IsotropicMap::shape).fold(Shape::Box, Shape::max) {
        Shape::Box if maps.iter().all(is_stout) => MetricStorage::Box,
        Shape::Box | Shape::Affine => MetricStorage::Affine,
        Shape::Multilinear if maps.iter().all(|it| it.storage() == maps[0].storage()) => {
            maps[0].storage()
        }
        Shape::Multilinear => MetricStorage::Multilinear,
        Shape::Pointwise => MetricStorage::Pointwise,
    }
}

/// Emits one lane of a batch's geometry, in the order that [`MetricStorage`] describes.
fn write(
    space: &Space,
    materials: &Materials,
    element: usize,
    scale: f64,
    storage: MetricStorage,
    mut emit: impl FnMut(f64),
) -> Result<(), Error> {
    let (axes, map) = (space.mesh().dimension(), materials.isotropic_map(element));
    let mean = scale * materials.of(element).diffusion;
    let mut emit_triangle = |metric: [[f64; 3]; 3], factor: f64| {
        for a in 0..axes {
            let end = if storage == MetricStorage::Box { a + 1 } else { axes };
            (a..end).for_each(|b| emit(factor * metric[a][b]));
        }
    };
    match storage {
        MetricStorage::Box | MetricStorage::Affine | MetricStorage::SplitTetrahedron => {
            emit_triangle(map.jacobian([-1.0; 3]).metric(), mean)
        }
        MetricStorage::Pointwise => {
            materials.for_each_metric(space, element, |_, metric, weight| {
                emit_triangle(metric, scale * weight)
            })?
        }
        MetricStorage::Multilinear => {
            // In units of the element's size, so that its determinant fits `f32`.
            let volume = map.jacobian([0.0; 3]).determinant();
            let size = if axes == 2 { volume.abs().sqrt() } else { volume.abs().cbrt() };
            emit(mean * volume.signum() * if axes == 2 { 1.0 } else { size });
            for term in &map.multilinear_terms(space.mesh())[1..1 << axes] {
                term[..axes].iter().for_each(|component| emit(component / size));
            }
        }
        MetricStorage::Extruded => {
            let [_, a, b, twist, along, ..] = map.multilinear_terms(space.mesh());
            let unit = |vector: Vector| times(length(vector).recip(), vector);
            let (normal, height) = (cross(a, b), length(along));
            let (frame, size) = ([unit(a), unit(cross(normal, a))], length(normal).sqrt());
            emit(mean * height);
            for term in [a, b, twist] {
                frame.into_iter().for_each(|axis| emit(dot(term, axis) / size));
            }
            emit(mean * size * (size / height));
        }
    }
    Ok(())
}
