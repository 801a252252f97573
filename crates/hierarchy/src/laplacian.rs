//! The matrix-free spectral-element operator.

use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{DistributedMatrix, Operator, SparseMatrix, check_sizes};
use schwarz_mg_tensor::{
    Footprint, Metric, ReferenceElement, Row, RowStore, Shape, Start, Workspace,
};

use crate::{ElementMap, Error, Halo, Real, Space, assembly};

/// The stiffness matrix of `-Δu` on a [`Space`], applied without being stored.
///
/// Integrals use the quadrature on the space's own nodes. A product costs `O(order)` operations
/// for each unknown, runs on all threads, and has the same bits on any number of them.
pub struct Laplacian<T: Real> {
    space: Space,
    scale: f64,
    footprint: Arc<Footprint>,
    element: ReferenceElement<T>,
    shapes: Vec<Shape>,
    metrics: RowStore<T>,
    workspaces: Pool<Workspace<T>>,
}

impl<T: Real> Laplacian<T> {
    /// The operator on `space`.
    pub fn new(space: &Space) -> Self {
        Self::scaled(space, 1.0)
    }

    /// `scale` times the operator. In `f32`, choose a scale that brings the entries near 1: in
    /// three dimensions they are as large as the elements are long.
    pub fn scaled(space: &Space, scale: f64) -> Self {
        let (mesh, basis) = (space.mesh(), space.basis());
        let element =
            ReferenceElement::new(mesh.axes(), basis.points(), basis.weights(), |i, j| {
                basis.derivative(i, j)
            });
        let maps = |batch: usize| space.batch(batch).map(|element| mesh.element_map(element));
        let shape =
            |batch: usize| maps(batch).iter().fold(Shape::Box, |shape, map| shape.max(map.shape()));
        let shapes: Vec<Shape> = (0..space.batch_count()).into_par_iter().map(shape).collect();
        let metrics = space.store(|batch, rows| {
            for (lane, map) in maps(batch).iter().enumerate() {
                let mut next = 0;
                write_metric(space, scale, shapes[batch], map, |value| {
                    if lane == 0 {
                        rows.push(Row::default());
                    }
                    rows[next][lane] = T::narrow(value);
                    next += 1;
                });
            }
        });
        let footprint = space.footprint(Halo::None);
        let workspaces = Pool::new(workspace(space, &footprint, &element));
        Self { space: space.clone(), scale, footprint, element, shapes, metrics, workspaces }
    }

    /// The space that the operator acts on.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The factor that was given to [`scaled`](Self::scaled), or 1.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The same operator as a sparse matrix, for export and for exact solves. A row has up to
    /// `3 order²` entries on deformed hexahedra.
    pub fn assemble(&self) -> Result<SparseMatrix<f64>, Error> {
        assembly::stiffness(&self.space, self.scale)
    }

    /// The assembled matrix, with this rank's rows.
    #[doc(hidden)]
    pub fn distributed_matrix(&self) -> Result<DistributedMatrix<f64>, Error> {
        Ok(DistributedMatrix::whole(self.assemble()?.declared_symmetric()))
    }

    /// The diagonal of the matrix. It costs one product for each node of an element, so it is
    /// meant for low orders.
    pub fn diagonal(&self) -> Vec<T> {
        let nodes = self.space.nodes_in_an_element();
        let mut diagonal = vec![T::zero(); self.size()];
        let mut workspace =
            self.footprint.workspace(self.space.simd(), nodes, nodes + self.element.scratch_rows());
        self.footprint.accumulate(
            &mut workspace,
            Start::Zero,
            T::one(),
            &mut diagonal,
            |batch, rows, scratch| {
                let (column, scratch) = scratch.split_at_mut(nodes);
                for node in 0..nodes {
                    column.fill(Row::default());
                    column[node].fill(T::one());
                    self.multiply_batch(batch, column, scratch);
                    rows[node] = column[node];
                }
            },
        );
        diagonal
    }

    #[inline]
    fn multiply_batch(&self, batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let metric = Metric { shape: self.shapes[batch], rows: self.metrics.get(batch) };
        T::laplacian(self.space.simd(), &self.element, metric, rows, scratch);
    }

    /// Sets `y = start + sign A x`.
    fn add_product(&self, start: Start<'_, T>, sign: T, x: &[T], y: &mut [T]) {
        let kernel = |batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]| {
            self.footprint.gather(self.space.simd(), batch, x, rows);
            self.multiply_batch(batch, rows, scratch);
        };
        self.workspaces.with(
            || workspace(&self.space, &self.footprint, &self.element),
            |workspace| self.footprint.accumulate(workspace, start, sign, y, kernel),
        );
    }
}

fn workspace<T: Real>(
    space: &Space,
    footprint: &Footprint,
    element: &ReferenceElement<T>,
) -> Workspace<T> {
    footprint.workspace(space.simd(), space.nodes_in_an_element(), element.scratch_rows())
}

/// Emits one lane of a batch's geometry, in the order that [`Shape`] describes.
fn write_metric(
    space: &Space,
    scale: f64,
    shape: Shape,
    map: &ElementMap<'_>,
    mut emit: impl FnMut(f64),
) {
    let axes = space.mesh().dimension();
    let mut emit_triangle = |metric: [[f64; 3]; 3], factor: f64| {
        for a in 0..axes {
            let end = if shape == Shape::Box { a + 1 } else { axes };
            (a..end).for_each(|b| emit(factor * metric[a][b]));
        }
    };
    match shape {
        Shape::Box | Shape::Affine => emit_triangle(map.constant_jacobian().metric(), scale),
        Shape::Pointwise => map.for_each_node(space.basis(), |_, jacobian, weight| {
            emit_triangle(jacobian.metric(), scale * weight)
        }),
        Shape::Multilinear => {
            // In units of the element's size, so that its determinant fits `f32`.
            let volume = map.jacobian([0.0; 3]).determinant();
            let size = volume.abs().powf(1.0 / axes as f64);
            emit(scale * volume.signum() * size.powi(axes as i32 - 2));
            for term in &map.multilinear_terms([0.0; 3])[1..1 << axes] {
                term[..axes].iter().for_each(|component| emit(component / size));
            }
        }
    }
}

impl<T: Real> Operator<T> for Laplacian<T> {
    fn size(&self) -> usize {
        self.space.unknowns()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), schwarz_mg_linalg::Error> {
        check_sizes("a vector", self.size(), &[x.len(), y.len()])?;
        self.add_product(Start::Zero, T::one(), x, y);
        Ok(())
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), schwarz_mg_linalg::Error> {
        check_sizes("a vector", self.size(), &[b.len(), x.len(), r.len()])?;
        self.add_product(Start::From(b), -T::one(), x, r);
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }
}

impl<T: Real> std::fmt::Debug for Laplacian<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Laplacian").field("space", &self.space).field("scale", &self.scale).finish()
    }
}
