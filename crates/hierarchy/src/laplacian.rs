//! The operator of spectral elements (Patera, 1984), matrix-free in batches (Kronbichler and Kormann, 2012).

use std::sync::Arc;

use crate::metrics::Metrics;
use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{
    Buffer, Communicator, DistributedMatrix, Operator, RowSizes, SparseMatrix, check_sizes,
};
use schwarz_mg_tensor::{
    BasisChange, KernelResult, Ramping, ReferenceElement, Row, RowStore, Start,
};

use crate::{BatchLoop, Error, Lifting, Materials, Output, Real, Space, absorption, assembly};

type Outcome = Result<(), schwarz_mg_linalg::Error>;

/// The stiffness matrix of `-Δu` on a [`Space`], applied without being stored. On the space of a
/// solver with coefficients, it is that of `-div(k grad u) + c u` with its Robin terms.
///
/// Integrals use the quadrature on the space's own nodes. A product costs `O(order)` operations
/// for each unknown, runs on all threads, and has the same bits on any number of them.
#[doc(alias("MatrixFree", "stiffness"))]
pub struct Laplacian<T: Real> {
    space: Space,
    scale: f64,
    materials: Arc<Materials>,
    element: ReferenceElement<T>,
    ramp: Option<Vec<T>>,
    metrics: Metrics<T>,
    /// The reaction and the Robin terms, which this quadrature makes diagonal.
    absorption: Option<Buffer<T>>,
    /// In its place on ramps, where they are diagonal only within an element.
    absorption_by_batch: Option<RowStore<T>>,
    scratch_rows: usize,
    loops: Pool<BatchLoop<T>>,
}

impl<T: Real> Laplacian<T> {
    /// The operator on `space`.
    ///
    /// # Errors
    ///
    /// [`Error::Value`] or [`Error::NotPositiveDefinite`] for a coefficient out of range.
    pub fn new(space: &Space) -> Result<Self, Error> {
        Self::scaled(space, 1.0)
    }

    /// `scale` times the operator. In `f32`, choose a scale that brings the entries near 1: in
    /// three dimensions they are as large as the elements are long.
    ///
    /// # Errors
    ///
    /// [`Error::Value`] or [`Error::NotPositiveDefinite`] for a coefficient out of range.
    pub fn scaled(space: &Space, scale: f64) -> Result<Self, Error> {
        Self::of_materials(space, Arc::new(Materials::new(space)?), scale)
    }

    fn of_materials(space: &Space, materials: Arc<Materials>, scale: f64) -> Result<Self, Error> {
        let (mesh, basis) = (space.mesh(), space.basis());
        let (axes, derivative) = (mesh.axes(), |i: usize, j: usize| basis.derivative(i, j));
        let (element, metrics) = space.communicator().both(
            || Ok(ReferenceElement::new(axes, basis.points(), basis.weights(), derivative)),
            || Metrics::new(space, &materials, scale),
        )?;
        let has_absorption = space.problem_data().has_terms_of_order_zero();
        let (mut absorption, mut absorption_by_batch) = (None, None);
        if has_absorption && space.ramps().is_some() {
            absorption_by_batch = Some(absorption::by_batch(space, &materials, scale)?);
        } else if has_absorption {
            absorption = Some(absorption::diagonal(space, &materials, scale)?);
        }
        let spare_rows = absorption_by_batch.as_ref().map_or(0, |_| space.nodes_in_an_element());
        let scratch_rows = element.scratch_rows() + spare_rows;
        let loops = Pool::new(space.loop_over_elements(scratch_rows));
        Ok(Self {
            space: space.clone(),
            scale,
            materials,
            element,
            ramp: space
                .ramps()
                .map(|ramps| ramps.falling().iter().copied().map(T::narrow).collect()),
            metrics,
            absorption,
            absorption_by_batch,
            scratch_rows,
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
    ///
    /// # Errors
    ///
    /// [`Error::Linalg`] if the memory or the 32-bit indices would not hold it.
    pub fn assemble(&self) -> Result<SparseMatrix<f64>, Error> {
        Ok(assembly::matrix(self)?.into_own_rows()?)
    }

    /// The diagonal of the matrix. It costs one product for each node of an element, so it is
    /// meant for low orders.
    ///
    /// # Errors
    ///
    /// Another rank has failed.
    pub fn diagonal(&self) -> Result<Vec<T>, Error> {
        let (nodes, mut diagonal) =
            (self.space.nodes_in_an_element(), vec![T::zero(); self.size()]);
        let output = Output {
            start: self.absorption().map_or(Start::Zero, Start::From),
            scale: T::one(),
            values: &mut diagonal,
        };
        self.space.loop_over_elements(nodes + self.scratch_rows).run(
            None,
            output,
            &|batch, rows, scratch| {
                let (column, scratch) = scratch.split_at_mut(nodes);
                let repeating = self.space.elements_that_meet_themselves(batch);
                for node in 0..nodes {
                    column.fill(Row::default());
                    column[node].fill(T::one());
                    for (lane, unknowns) in &repeating {
                        let rows =
                            column.iter_mut().zip(unknowns).filter(|it| *it.1 == unknowns[node]);
                        rows.for_each(|(row, _)| row[*lane] = T::one());
                    }
                    self.multiply_batch(batch, column, scratch);
                    rows[node] = column[node];
                }
            },
        )?;
        Ok(diagonal)
    }

    pub(crate) fn scratch_rows(&self) -> usize {
        self.scratch_rows
    }

    #[inline]
    pub(crate) fn multiply_batch(&self, batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]) {
        let metric = self.metrics.of(batch);
        let (simd, dimension) = (self.space.simd(), self.space.mesh().axes());
        let change_basis = |change: BasisChange, rows: &mut [Row<T>]| {
            if let Some(ramp) = &self.ramp {
                T::ramp(simd, Ramping { dimension, ramp, change }, rows);
            }
        };
        change_basis(BasisChange::ToValues, rows);
        let entries = self.absorption_by_batch.as_ref().map_or(&[][..], |store| store.get(batch));
        let (absorbed, scratch) = scratch.split_at_mut(entries.len());
        for ((term, entry), value) in absorbed.iter_mut().zip(entries).zip(&*rows) {
            *term = Row(std::array::from_fn(|lane| entry[lane] * value[lane]));
        }
        T::laplacian(simd, &self.element, metric, rows, scratch);
        for (sum, term) in rows.iter_mut().zip(absorbed) {
            *sum = Row(std::array::from_fn(|lane| sum[lane] + term[lane]));
        }
        change_basis(BasisChange::ToMoments, rows);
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
            || self.space.loop_over_elements(self.scratch_rows),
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
        Self::of_materials(coarse, Arc::new(self.materials.on(coarse)), self.scale)
    }

    pub fn distributed_matrix(&self) -> Result<DistributedMatrix<f64>, Error> {
        Ok(assembly::matrix(self)?.declared_symmetric())
    }
}

impl Laplacian<f64> {
    /// Subtracts from `load` the product with the Dirichlet data.
    pub(crate) fn subtract_lifting(&self, lifting: &Lifting, load: &mut [f64]) -> Outcome {
        let output = Output { start: Start::Unchanged, scale: -1.0, values: load };
        self.space.loop_over_elements(self.scratch_rows).run_on_some(
            None,
            output,
            &|batch, rows, scratch| {
                if lifting.of_batch(batch).is_empty() {
                    return KernelResult::Unused;
                }
                rows.copy_from_slice(lifting.of_batch(batch));
                self.multiply_batch(batch, rows, scratch);
                KernelResult::Filled
            },
        )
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
