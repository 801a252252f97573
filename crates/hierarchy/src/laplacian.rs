//! The matrix-free spectral-element operator.

use std::sync::Arc;

use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{
    Buffer, Communicator, DistributedMatrix, Operator, RowSizes, SparseMatrix, check_sizes,
    parallel, vector,
};
use schwarz_mg_tensor::{Change, Metric, Ramping, ReferenceElement, Row, RowStore, Shape, Start};

use crate::{BatchLoop, ElementMap, Error, Lifting, Materials, Output, Real, Space, assembly};

type Outcome = Result<(), schwarz_mg_linalg::Error>;

/// The stiffness matrix of `-Δu` on a [`Space`], applied without being stored. On the space of a
/// solver with coefficients, it is that of `-div(k grad u) + c u` with its Robin terms.
///
/// Integrals use the quadrature on the space's own nodes. A product costs `O(order)` operations
/// for each unknown, runs on all threads, and has the same bits on any number of them.
pub struct Laplacian<T: Real> {
    space: Space,
    scale: f64,
    materials: Arc<Materials>,
    element: ReferenceElement<T>,
    ramp: Option<Vec<T>>,
    shapes: Vec<Shape>,
    metrics: RowStore<T>,
    /// The reaction and the Robin terms, which this quadrature makes diagonal.
    absorption: Option<Buffer<T>>,
    loops: Pool<BatchLoop<T>>,
}

impl<T: Real> Laplacian<T> {
    /// The operator on `space`.
    pub fn new(space: &Space) -> Result<Self, Error> {
        Self::scaled(space, 1.0)
    }

    /// `scale` times the operator. In `f32`, choose a scale that brings the entries near 1: in
    /// three dimensions they are as large as the elements are long.
    pub fn scaled(space: &Space, scale: f64) -> Result<Self, Error> {
        Self::of_materials(space, Arc::new(Materials::new(space)?), scale)
    }

    fn of_materials(space: &Space, materials: Arc<Materials>, scale: f64) -> Result<Self, Error> {
        let (mesh, basis) = (space.mesh(), space.basis());
        let element =
            ReferenceElement::new(mesh.axes(), basis.points(), basis.weights(), |i, j| {
                basis.derivative(i, j)
            });
        let shape_of = |element: usize| {
            if materials.varies(space, element) {
                Shape::Pointwise
            } else {
                mesh.element_shape(element)
            }
        };
        let shapes = parallel::map(0..space.batch_count(), |batch| {
            space.batch(batch).into_iter().map(shape_of).fold(Shape::Box, Shape::max)
        });
        let cells = |batch: usize| space.uniform_cells(batch);
        let metrics = space.store_by_key(cells, |batch, rows| {
            for (lane, element) in space.batch(batch).into_iter().enumerate() {
                let nodal = materials.nodal_diffusion(space, element)?;
                let factor =
                    if nodal.is_some() { scale } else { scale * materials.of(element).diffusion };
                let mut next = 0;
                write_metric(
                    space,
                    factor,
                    nodal.as_deref(),
                    shapes[batch],
                    &mesh.element_map(element),
                    |value| {
                        if lane == 0 {
                            rows.push(Row::default());
                        }
                        rows[next][lane] = T::narrow(value);
                        next += 1;
                    },
                );
            }
            Ok(())
        })?;
        let absorption = space
            .medium()
            .has_terms_of_order_zero()
            .then(|| absorption(space, &materials, scale))
            .transpose()?;
        let loops = Pool::new(space.loop_over_elements(element.scratch_rows()));
        Ok(Self {
            space: space.clone(),
            scale,
            materials,
            element,
            ramp: space
                .ramps()
                .map(|ramps| ramps.falling().iter().copied().map(T::narrow).collect()),
            shapes,
            metrics,
            absorption,
            loops,
        })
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
    /// `3 order²` entries on deformed hexahedra. On several ranks, each gets its own rows.
    pub fn assemble(&self) -> Result<SparseMatrix<f64>, Error> {
        assembly::own_rows(self)
    }

    /// The diagonal of the matrix. It costs one product for each node of an element, so it is
    /// meant for low orders.
    pub fn diagonal(&self) -> Result<Vec<T>, Error> {
        let (nodes, mut diagonal) =
            (self.space.nodes_in_an_element(), vec![T::zero(); self.size()]);
        let output = Output {
            start: self.absorption().map_or(Start::Zero, Start::From),
            scale: T::one(),
            values: &mut diagonal,
        };
        self.space.loop_over_elements(nodes + self.element.scratch_rows()).run(
            None,
            output,
            &|batch, rows, scratch| {
                let (column, scratch) = scratch.split_at_mut(nodes);
                for node in 0..nodes {
                    column.fill(Row::default());
                    column[node].fill(T::one());
                    self.multiply_batch(batch, column, scratch);
                    rows[node] = column[node];
                }
            },
        )?;
        Ok(diagonal)
    }

    #[inline]
    fn multiply_batch(&self, batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let metric = Metric { shape: self.shapes[batch], rows: self.metrics.get(batch) };
        let (simd, dimension) = (self.space.simd(), self.space.mesh().axes());
        let change_basis = |change: Change, rows: &mut [Row<T>]| {
            if let Some(ramp) = &self.ramp {
                T::ramp(simd, Ramping { dimension, ramp, change }, rows);
            }
        };
        change_basis(Change::ToValues, rows);
        T::laplacian(simd, &self.element, metric, rows, scratch);
        change_basis(Change::ToMoments, rows);
    }

    /// Sets `y = base + sign A x`.
    fn add_product(&self, base: Option<&[T]>, sign: T, x: &[T], y: &mut [T]) -> Outcome {
        let absorbed = |first: usize, y: &mut [T]| {
            let terms = self.absorption().unwrap_or_default()[first..]
                .iter()
                .zip(&x[first..])
                .map(|(&entry, &x)| sign * entry * x);
            match base {
                Some(base) => y
                    .iter_mut()
                    .zip(&base[first..])
                    .zip(terms)
                    .for_each(|((y, &base), term)| *y = base + term),
                None => y.iter_mut().zip(terms).for_each(|(y, term)| *y = term),
            }
        };
        let start = if self.absorption.is_some() {
            Start::Computed(&absorbed)
        } else {
            base.map_or(Start::Zero, Start::From)
        };
        self.loops.with(
            || self.space.loop_over_elements(self.element.scratch_rows()),
            |batches| {
                batches.run(
                    Some(x),
                    Output { start, scale: sign, values: y },
                    &|batch, rows, scratch| self.multiply_batch(batch, rows, scratch),
                )
            },
        )
    }
}

#[doc(hidden)]
impl<T: Real> Laplacian<T> {
    pub fn materials(&self) -> &Materials {
        &self.materials
    }

    pub fn absorption(&self) -> Option<&[T]> {
        self.absorption.as_deref()
    }

    /// The same operator in another precision and scale, and in the basis of `space`.
    pub fn rounded<U: Real>(&self, space: &Space, scale: f64) -> Result<Laplacian<U>, Error> {
        Laplacian::of_materials(space, self.materials.clone(), scale)
    }

    /// The operator on the next level's space, with the means of these coefficients.
    pub fn on(&self, coarse: &Space) -> Result<Self, Error> {
        Self::of_materials(
            coarse,
            Arc::new(self.materials.on(coarse, self.space.communicator())?),
            self.scale,
        )
    }

    pub fn distributed_matrix(&self) -> Result<DistributedMatrix<f64>, Error> {
        Ok(DistributedMatrix::new(self.space.communicator(), self.assemble()?, self.size())?
            .declared_symmetric())
    }
}

impl Laplacian<f64> {
    /// Subtracts from `load` the product with the Dirichlet data.
    #[doc(hidden)]
    pub fn subtract_lifting(&self, lifting: &Lifting, load: &mut [f64]) -> Outcome {
        let output = Output { start: Start::Unchanged, scale: -1.0, values: load };
        self.space.loop_over_elements(self.element.scratch_rows()).run(
            None,
            output,
            &|batch, rows, scratch| {
                rows.copy_from_slice(lifting.0.get(batch));
                self.multiply_batch(batch, rows, scratch);
            },
        )
    }
}

fn absorption<T: Real>(
    space: &Space,
    materials: &Materials,
    scale: f64,
) -> Result<Buffer<T>, Error> {
    let sum = space.sum_elements(|element, add| {
        if let Some(reaction) = materials.nodal_reaction(space, element)? {
            space.mesh().element_map(element).for_each_node(
                space.basis(),
                |node, jacobian, weight| {
                    add(node, reaction[node] * weight * jacobian.determinant().abs())
                },
            );
        }
        space.integrate_on_faces(
            element,
            |index| space.medium().boundaries()[index].transfer(),
            add,
        )
    })?;
    let mut rounded = Buffer::reserved(sum.len());
    vector::map(&sum, &mut rounded, |entry, _| T::narrow(scale * entry));
    Ok(rounded)
}

/// Emits one lane of a batch's geometry, in the order that [`Shape`] describes.
fn write_metric(
    space: &Space,
    scale: f64,
    nodal: Option<&[f64]>,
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
        Shape::Pointwise => map.for_each_node(space.basis(), |node, jacobian, weight| {
            emit_triangle(
                jacobian.metric(),
                scale * weight * nodal.map_or(1.0, |values| values[node]),
            );
        }),
        Shape::Multilinear => {
            // In units of the element's size, so that its determinant fits `f32`.
            let volume = map.jacobian([0.0; 3]).determinant();
            let size = volume.abs().powf(1.0 / axes as f64);
            emit(scale * volume.signum() * size.powi(axes as i32 - 2));
            for term in &map.multilinear_terms([0.0; 3])[1..1 << axes] {
                space.mesh().plane().components(*term)[..axes]
                    .iter()
                    .for_each(|component| emit(component / size));
            }
        }
    }
}

impl<T: Real> Operator<T> for Laplacian<T> {
    fn size(&self) -> usize {
        self.space.unknowns()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Outcome {
        check_sizes("a vector", self.size(), &[x.len(), y.len()])?;
        self.add_product(None, T::one(), x, y)
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Outcome {
        check_sizes("a vector", self.size(), &[b.len(), x.len(), r.len()])?;
        self.add_product(Some(b), -T::one(), x, r)
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn communicator(&self) -> Communicator {
        self.space.communicator().clone()
    }

    fn row_sizes(&self) -> Result<RowSizes, schwarz_mg_linalg::Error> {
        self.estimate_row_sizes()
    }
}

impl<T: Real> std::fmt::Debug for Laplacian<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Laplacian").field("space", &self.space).field("scale", &self.scale).finish()
    }
}
