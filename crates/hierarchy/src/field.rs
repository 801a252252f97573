//! A spectral-element function with its boundary values: what a solution is asked.

use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::{Buffer, Communicator};
use schwarz_mg_tensor::{Float, Interpolation, Row};

use crate::equation::Datum;
use crate::{Basis, CellKind, Error, Lifting, Point, Space, cube, grid};

/// How far a function is from another.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorNorms {
    /// The largest difference at a node.
    pub max: f64,
    /// The L² norm of the difference, by a finer quadrature than the method's own.
    pub l2: f64,
}

impl ErrorNorms {
    pub(crate) fn merge(self, other: Self) -> Self {
        Self { max: self.max.max(other.max), l2: self.l2.hypot(other.l2) }
    }

    pub(crate) fn on_all(self, ranks: &Communicator) -> Result<Self, Error> {
        Ok(Self { max: ranks.largest(self.max)?, l2: ranks.join_norms(self.l2)? })
    }
}

/// Where a function is sampled for output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    /// At the method's own nodes.
    Nodes,
    /// At as many equally spaced ones, which VTK's cells assume.
    Even,
}

/// A function at every node of a mesh, with the cells that join them.
#[derive(Clone, Debug)]
pub struct Samples {
    /// The shape of the cells.
    pub kind: CellKind,
    /// Their polynomial degree.
    pub order: usize,
    /// The position of each node.
    pub points: Vec<[f64; 3]>,
    /// The value at each node.
    pub values: Vec<f64>,
    /// The nodes of each cell in turn, right-handed: a grid with the first axis fastest, or the
    /// corners of a simplex.
    pub cells: Vec<u32>,
}

/// What can be asked of a discrete function. On several ranks, all must ask.
pub trait Field: std::fmt::Debug + Send + Sync {
    /// The values at this rank's unknowns.
    fn values(&self) -> &[f64];

    /// The ranks.
    fn communicator(&self) -> &Communicator;

    /// The value at a point, or `None` outside the mesh.
    fn value_at(&self, point: Point) -> Result<Option<f64>, Error>;

    /// The distance from `exact`.
    fn error(&self, exact: &(dyn Fn(Point) -> f64 + Sync)) -> Result<ErrorNorms, Error>;

    /// The whole function on rank 0, and nothing on the others.
    fn samples(&self, sampling: Sampling) -> Result<Samples, Error>;
}

/// A function in a [`Space`], plus its Dirichlet data.
#[derive(Debug)]
pub struct SpectralField {
    space: Space,
    values: Buffer<f64>,
    ghosts: Vec<f64>,
    lifting: Option<Arc<Lifting>>,
}

impl SpectralField {
    /// The function with these values at the unknowns.
    pub fn new(
        space: &Space,
        values: Buffer<f64>,
        lifting: Option<Arc<Lifting>>,
    ) -> Result<Self, Error> {
        Ok(Self { ghosts: space.elements().fetch(&values)?, space: space.clone(), values, lifting })
    }

    /// The values on a batch, at the nodes or where `matrix` leads.
    fn on_batch(&self, batch: usize, matrix: Option<&Interpolation<f64>>) -> Vec<Row<f64>> {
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
        for (row, fixed) in
            rows.iter_mut().zip(self.lifting.iter().flat_map(|lifting| lifting.0.get(batch)))
        {
            row.iter_mut().zip(fixed.iter()).for_each(|(value, fixed)| *value += fixed);
        }
        if let Some(matrix) = matrix {
            let mut scratch = rows.clone();
            f64::interpolate(self.space.simd(), matrix, &mut rows, &mut scratch);
        }
        rows
    }

    fn interpolation(&self, points: &[f64]) -> Interpolation<f64> {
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
    #[doc(hidden)]
    pub fn integral_of(&self, lifting: &Lifting) -> Result<f64, Error> {
        let of_batch = |batch: usize| {
            let (rows, mut sum) = (lifting.0.get(batch), 0.0);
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
        Ok(self.communicator().sum(
            (0..self.batch_count())
                .into_par_iter()
                .map(of_batch)
                .collect::<Vec<f64>>()
                .iter()
                .sum(),
        )?)
    }
}

impl Field for SpectralField {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn communicator(&self) -> &Communicator {
        self.space.communicator()
    }

    fn value_at(&self, point: Point) -> Result<Option<f64>, Error> {
        let (space, side) = (&self.space, self.space.order() + 1);
        let Some((element, reference)) = space.mesh().locate(point) else { return Ok(None) };
        let mut value = 0.0;
        if space.own_elements().contains(&element) {
            let ([batch, lane], axes) = (space.seat(element), space.mesh().dimension());
            let factors = reference
                .map(|x| (0..side).map(|j| space.basis().value(j, x)).collect::<Vec<f64>>());
            let weights = grid(cube(space.mesh().axes(), side))
                .map(|place| (0..axes).map(|axis| factors[axis][place[axis]]).product::<f64>());
            value = weights
                .zip(self.on_batch(batch, None))
                .map(|(weight, row)| weight * row[lane])
                .sum();
        }
        Ok(Some(self.communicator().sum(value)?))
    }

    fn error(&self, exact: &(dyn Fn(Point) -> f64 + Sync)) -> Result<ErrorNorms, Error> {
        let (space, exact) = (&self.space, Datum::finite("the exact solution", exact));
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
        let parts: Vec<Result<ErrorNorms, Error>> =
            (0..space.batch_count()).into_par_iter().map(of_batch).collect();
        parts
            .into_iter()
            .try_fold(ErrorNorms::default(), |all, part| part.map(|part| all.merge(part)))?
            .on_all(self.communicator())
    }

    fn samples(&self, sampling: Sampling) -> Result<Samples, Error> {
        const BYTES_FOR_A_NODE: f64 = 80.0;
        let (mesh, order, ranks) = (self.space.mesh(), self.space.order(), self.communicator());
        let all = self.space.unconstrained(order)?;
        let held = if ranks.rank() == 0 { all.layout().total() } else { all.unknowns() };
        schwarz_mg_linalg::memory::require_alone(BYTES_FOR_A_NODE * held as f64, || {
            format!("the output of {held} nodes")
        })?;
        let even = (0..=order).map(|i| 2.0 * i as f64 / order as f64 - 1.0).collect();
        let abscissae: Vec<f64> =
            if sampling == Sampling::Even { even } else { all.basis().points().to_vec() };
        let matrix = (sampling == Sampling::Even).then(|| self.interpolation(&abscissae));
        let (own, first, length) =
            (all.layout().own(), all.own_elements().start, all.nodes_in_an_element());
        let (mut points, mut values, mut cells) = (
            vec![[0.0; 3]; own.len()],
            vec![0.0; own.len()],
            vec![0; all.own_elements().len() * length],
        );
        for batch in 0..all.batch_count() {
            let rows = self.on_batch(batch, matrix.as_ref());
            for (lane, element) in all.lanes(batch) {
                let (map, mut nodes) = (mesh.element_map(element), all.element_nodes(element));
                for ((place, row), &node) in grid(cube(mesh.axes(), order + 1))
                    .zip(&rows)
                    .zip(&nodes)
                    .filter(|(_, node)| own.contains(&(**node as usize)))
                {
                    (points[node as usize - own.start], values[node as usize - own.start]) =
                        (map.position(place.map(|i| abscissae[i])), row[lane]);
                }
                if map.jacobian([0.0; 3]).determinant() < 0.0 {
                    nodes.chunks_mut(order + 1).for_each(<[u32]>::reverse);
                }
                cells[(element - first) * length..][..length].copy_from_slice(&nodes);
            }
        }
        let kind =
            if mesh.dimension() == 2 { CellKind::Quadrilateral } else { CellKind::Hexahedron };
        Ok(Samples {
            kind,
            order,
            points: ranks.gather_on_first(points)?,
            values: ranks.gather_on_first(values)?,
            cells: ranks.gather_on_first(cells)?,
        })
    }
}
