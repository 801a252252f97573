//! A spectral-element function with its boundary values.

use std::sync::{Arc, OnceLock};

use schwarz_mg_linalg::{Buffer, Communicator, parallel};
use schwarz_mg_tensor::{Float, Interpolation, Row};

use super::{ErrorNorms, Field, Fluxes, Forcing, Reading, Samples, Sampling};
use crate::datum::{Datum, Term};
use crate::{Basis, Error, GroupId, Laplacian, Lifting, Point, Space, cube, grid};

/// A function in a [`Space`], plus its Dirichlet data.
#[derive(Debug)]
pub struct SpectralField {
    pub(super) space: Space,
    pub(super) operator: Arc<Laplacian<f64>>,
    pub(super) values: Buffer<f64>,
    ghosts: Vec<f64>,
    pub(super) forcing: Forcing,
    pub(super) fluxes: OnceLock<Fluxes>,
}

impl SpectralField {
    /// The function with these values at the unknowns.
    pub fn new(
        operator: &Arc<Laplacian<f64>>,
        values: Buffer<f64>,
        forcing: Forcing,
    ) -> Result<Self, Error> {
        let (space, operator) = (operator.space().clone(), operator.clone());
        let ghosts = space.elements().fetch(&values)?;
        Ok(Self { space, operator, values, ghosts, forcing, fluxes: OnceLock::new() })
    }

    /// The function with the same data, and other values at the unknowns.
    pub fn with_values(&self, values: Buffer<f64>) -> Result<Self, Error> {
        Self::new(&self.operator, values, self.forcing.clone())
    }

    /// The space that it lies in.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The least and the greatest value at a node.
    pub fn range(&self) -> Result<[f64; 2], Error> {
        let widen =
            |[below, above]: [f64; 2], [low, high]: [f64; 2]| [below.max(low), above.max(high)];
        let of_batch = |batch: usize| {
            let (rows, lanes) =
                (self.on_batch(batch, None), Vec::from_iter(self.space.lanes(batch)));
            let values = rows.iter().flat_map(|row| lanes.iter().map(|&(lane, _)| row[lane]));
            values.map(|value| [-value, value]).fold([f64::MIN; 2], widen)
        };
        let all = parallel::map(0..self.space.batch_count(), of_batch);
        let [below, above] = all.into_iter().fold([f64::MIN; 2], widen);
        Ok([-self.communicator().largest(below)?, self.communicator().largest(above)?])
    }

    /// The stiffness matrix of each element of a batch, times the `values` there. It takes a constant from
    /// them first, which would cancel and leave its rounding.
    pub(super) fn stiffness_times(&self, batch: usize, values: &mut [Row<f64>]) -> Vec<Row<f64>> {
        let (first, mut scratch) = (values[0], vec![Row::default(); self.operator.scratch_rows()]);
        values.iter_mut().for_each(|row| *row = Row(std::array::from_fn(|at| row[at] - first[at])));
        let mut product = values.to_vec();
        self.operator.multiply_batch(batch, &mut product, &mut scratch);
        product
    }

    /// The integral of `k grad u · grad u`.
    pub(crate) fn stiffness_energy(&self) -> Result<f64, Error> {
        self.total(&|batch| {
            let mut values = self.on_batch(batch, None);
            let product = self.stiffness_times(batch, &mut values);
            let of_lane =
                |lane: usize| values.iter().zip(&product).map(move |(u, v)| u[lane] * v[lane]);
            Ok(self.space.lanes(batch).flat_map(|(lane, _)| of_lane(lane)).sum())
        })
    }

    /// Calls `add` with each node of an element, and its quadrature weight times `c`.
    pub(super) fn for_each_reaction(
        &self,
        element: usize,
        mut add: impl FnMut(usize, f64),
    ) -> Result<(), Error> {
        crate::absorption::reaction(&self.space, self.operator.materials(), element, &mut add)
    }

    /// The sum over all ranks of a term for each batch.
    pub(super) fn total(
        &self,
        of_batch: &(dyn Fn(usize) -> Result<f64, Error> + Sync),
    ) -> Result<f64, Error> {
        let terms = parallel::map(0..self.space.batch_count(), of_batch);
        Ok(self.communicator().sum(terms.into_iter().sum::<Result<f64, Error>>()?)?)
    }

    /// The values on a batch, at the nodes or where `matrix` leads.
    pub(super) fn on_batch(
        &self,
        batch: usize,
        matrix: Option<&Interpolation<f64>>,
    ) -> Vec<Row<f64>> {
        let mut rows = vec![
            Row::default();
            matrix.map_or(self.space.nodes_in_an_element(), Interpolation::rows)
        ];
        self.space.elements().gather(
            self.space.simd(),
            batch,
            &self.values,
            &self.ghosts,
            &mut rows,
        );
        for (row, fixed) in rows
            .iter_mut()
            .zip(self.forcing.lifting.iter().flat_map(|lifting| lifting.of_batch(batch)))
        {
            row.iter_mut().zip(fixed.iter()).for_each(|(value, fixed)| *value += fixed);
        }
        if let Some(matrix) = matrix {
            let mut scratch = rows.clone();
            f64::interpolate(self.space.simd(), matrix, &mut rows, &mut scratch);
        }
        rows
    }

    pub(super) fn interpolation(&self, points: &[f64]) -> Interpolation<f64> {
        Interpolation::new(
            self.space.mesh().dimension(),
            points.len(),
            self.space.order() + 1,
            |i, j| self.space.basis().value(j, points[i]),
        )
    }
}

impl Space {
    /// The lanes of a batch that are not empty, with their elements.
    pub(crate) fn lanes(&self, batch: usize) -> impl Iterator<Item = (usize, usize)> {
        let elements = self.batch(batch);
        elements
            .into_iter()
            .enumerate()
            .filter(move |&(lane, element)| lane == 0 || element != elements[0])
    }

    /// The integral of the Dirichlet data's part of a function.
    pub(crate) fn integral_of(&self, lifting: &Lifting) -> Result<f64, Error> {
        let of_batch = |batch: usize| {
            let (rows, mut sum) = (lifting.of_batch(batch), 0.0);
            for (lane, element) in
                self.lanes(batch).filter(|&(lane, _)| rows.iter().any(|row| row[lane] != 0.0))
            {
                self.mesh().element_map(element).for_each_node(
                    self.basis(),
                    |node, jacobian, weight| {
                        sum += rows[node][lane] * weight * jacobian.determinant().abs()
                    },
                );
            }
            sum
        };
        Ok(self.communicator().sum(parallel::map(0..self.batch_count(), of_batch).iter().sum())?)
    }
}

impl Field for SpectralField {
    fn as_spectral(&self) -> Option<&Self> {
        Some(self)
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn communicator(&self) -> &Communicator {
        self.space.communicator()
    }

    fn probe(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error> {
        self.readings(points)
    }

    fn energy(&self) -> Result<f64, Error> {
        let of_reaction = |batch: usize| {
            let (values, mut sum) = (self.on_batch(batch, None), 0.0);
            for (lane, element) in self.space.lanes(batch) {
                self.for_each_reaction(element, |at, term| sum += term * values[at][lane].powi(2))?;
            }
            Ok(sum)
        };
        let has_reaction = self.space.problem_data().has_terms_of_order_zero();
        Ok(self.stiffness_energy()? + if has_reaction { self.total(&of_reaction)? } else { 0.0 })
    }

    fn flux(&self, group: &GroupId) -> Result<f64, Error> {
        let own = self
            .face_fluxes()?
            .through(&self.space.problem_data().carriers(self.space.mesh(), group)?);
        Ok(self.communicator().sum(own)?)
    }

    fn error(&self, exact: &(dyn Fn(Point) -> f64 + Sync)) -> Result<ErrorNorms, Error> {
        let (space, exact) = (&self.space, Datum::borrowed(Term::ExactSolution, exact));
        let finer = Basis::of_any_order(space.order() + 2);
        let matrix = self.interpolation(finer.points());
        let of_batch = |batch: usize| {
            let (nodal, between, mut norms) = (
                self.on_batch(batch, None),
                self.on_batch(batch, Some(&matrix)),
                ErrorNorms::default(),
            );
            for (lane, element) in space.lanes(batch) {
                let map = space.mesh().element_map(element);
                let gaps = |basis: &Basis, rows: &[Row<f64>]| -> Result<Vec<f64>, Error> {
                    let places = grid(cube(space.mesh().axes(), basis.order() + 1));
                    places
                        .zip(rows)
                        .map(|(place, row)| {
                            Ok(row[lane]
                                - exact.at(map.position(place.map(|i| basis.points()[i])))?)
                        })
                        .collect()
                };
                let mut weighted = gaps(&finer, &between)?;
                map.for_each_node(&finer, |node, jacobian, weight| {
                    weighted[node] *= (weight * jacobian.determinant().abs()).sqrt()
                });
                let max = schwarz_mg_linalg::vector::largest_modulus(&gaps(space.basis(), &nodal)?);
                norms =
                    norms.merge(ErrorNorms { max, l2: schwarz_mg_linalg::vector::norm(&weighted) });
            }
            Ok(norms)
        };
        let parts: Vec<Result<ErrorNorms, Error>> = parallel::map(0..space.batch_count(), of_batch);
        parts
            .into_iter()
            .try_fold(ErrorNorms::default(), |all, part| part.map(|part| all.merge(part)))?
            .on_all(self.communicator())
    }

    fn samples(&self, sampling: Sampling) -> Result<Samples, Error> {
        self.sampled(sampling)
    }

    fn sampled_gradients(&self, sampling: Sampling) -> Result<Vec<[f64; 3]>, Error> {
        self.mean_gradients(sampling)
    }
}
