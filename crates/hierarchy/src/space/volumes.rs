//! The quadrature weight of each node of each element.

use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_tensor::{Float, Interpolation, Row};

use crate::{Basis, Error, Shape, Space, cube, grid};

pub(crate) struct Volumes<'a> {
    space: &'a Space,
    /// With straight edges, the determinant has one degree less than there are axes, so these points fix it.
    samples: Vec<[f64; 3]>,
    to_nodes: Interpolation<f64>,
    spare_rows: Pool<Vec<Row<f64>>>,
}

impl<'a> Volumes<'a> {
    pub fn new(space: &'a Space) -> Result<Self, Error> {
        let (axes, points) = (space.mesh().dimension(), space.basis().points());
        let coarse = Basis::new(axes - 1)?;
        Ok(Self {
            space,
            samples: grid(cube(space.mesh().axes(), axes))
                .map(|node| node.map(|i| coarse.points()[i]))
                .collect(),
            to_nodes: Interpolation::new(axes, points.len(), axes, |i, j| {
                coarse.value(j, points[i])
            }),
            spare_rows: Pool::default(),
        })
    }

    /// Sets the `rows` of a batch.
    pub fn fill(&self, batch: usize, rows: &mut [Row<f64>]) {
        let (Self { space, samples, to_nodes, spare_rows }, axes) =
            (self, self.space.mesh().dimension());
        let maps = space.batch(batch).map(|element| space.mesh().element_map(element));
        if maps.iter().all(|map| map.shape() <= Shape::Affine) {
            let volumes = maps.map(|map| map.constant_jacobian().determinant().abs());
            rows.iter_mut()
                .zip(space.node_weights())
                .for_each(|(row, weight)| *row = Row(volumes.map(|volume| volume * weight)));
            return;
        }
        if space.order() + 1 > axes && maps.iter().all(|map| map.shape() <= Shape::Multilinear) {
            for (lane, map) in maps.iter().enumerate() {
                for (row, &point) in rows.iter_mut().zip(samples) {
                    row[lane] = map.jacobian(point).determinant().abs();
                }
            }
            let fresh = || vec![Row::default(); to_nodes.rows()];
            spare_rows.with(fresh, |spare| f64::interpolate(space.simd(), to_nodes, rows, spare));
            for (row, weight) in rows.iter_mut().zip(space.node_weights()) {
                row.iter_mut().for_each(|volume| *volume *= weight);
            }
            return;
        }
        for (lane, map) in maps.iter().enumerate() {
            map.for_each_node(space.basis(), |node, jacobian, weight| {
                rows[node][lane] = weight * jacobian.determinant().abs()
            });
        }
    }
}
