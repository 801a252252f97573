//! A spectral-element function at every node, for output.

use schwarz_mg_tensor::{Float, Row};

use super::{Field, Samples, Sampling, SpectralField};
use crate::{CellKind, Error, cube, grid};

fn evenly_spaced(order: usize) -> Vec<f64> {
    (0..=order).map(|i| 2.0 * i as f64 / order as f64 - 1.0).collect()
}

impl SpectralField {
    pub(super) fn sampled(&self, sampling: Sampling) -> Result<Samples, Error> {
        const BYTES_FOR_A_NODE: f64 = 80.0;
        let (mesh, order, ranks) = (self.space.mesh(), self.space.order(), self.communicator());
        let all = self.space.cut_open()?;
        let is_gathered = sampling != Sampling::Piece;
        let total = is_gathered.then(|| all.layout().narrow_total()).transpose()?;
        let held = total.filter(|_| ranks.rank() == 0).unwrap_or(all.unknowns());
        schwarz_mg_linalg::memory::require_alone(BYTES_FOR_A_NODE * held as f64, || {
            format!("the output of {held} nodes")
        })?;
        let abscissae = match sampling {
            Sampling::Even | Sampling::Piece => evenly_spaced(order),
            Sampling::Nodes => all.basis().points().to_vec(),
        };
        let matrix = (sampling != Sampling::Nodes).then(|| self.interpolation(&abscissae));
        let count = if is_gathered { all.unknowns() } else { all.unknowns_and_ghosts() };
        let (first, length) = (all.own_elements().start, all.nodes_in_an_element());
        let (mut points, mut values, mut cells) =
            (vec![[0.0; 3]; count], vec![0.0; count], vec![0; all.own_elements().len() * length]);
        for batch in 0..all.batch_count() {
            let rows = self.on_batch(batch, matrix.as_ref());
            for (lane, element) in all.lanes(batch) {
                let (map, mut nodes) = (mesh.element_map(element), all.element_nodes(element));
                for ((place, row), &node) in grid(cube(mesh.axes(), order + 1))
                    .zip(&rows)
                    .zip(&nodes)
                    .filter(|(_, node)| (**node as usize) < count)
                {
                    (points[node as usize], values[node as usize]) =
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
        if !is_gathered {
            return Ok(Samples { plane: *mesh.plane(), kind, order, points, values, cells });
        }
        cells
            .iter_mut()
            .for_each(|node| *node = (all.global(*node) - all.layout().origin()) as u32);
        Ok(Samples {
            plane: *mesh.plane(),
            kind,
            order,
            points: ranks.gather_on_first(points)?,
            values: ranks.gather_on_first(values)?,
            cells: ranks.gather_on_first(cells)?,
        })
    }

    pub(super) fn mean_gradients(&self, sampling: Sampling) -> Result<Vec<[f64; 3]>, Error> {
        let (space, mesh, order) = (&self.space, self.space.mesh(), self.space.order());
        let (all, abscissae) = (space.cut_open()?, evenly_spaced(order));
        let to_even = self.interpolation(&abscissae);
        let sum_of = |component: usize| {
            all.sum_batches(&|batch, rows| {
                let (nodal, mut scratch) = (self.on_batch(batch, None), rows.to_vec());
                let mut slopes = [0, 1, 2].map(|_| vec![Row::default(); rows.len()]);
                for (axis, slopes) in slopes.iter_mut().enumerate().take(mesh.dimension()) {
                    space.basis().differentiate(axis, &nodal, slopes);
                    f64::interpolate(space.simd(), &to_even, slopes, &mut scratch);
                }
                for (lane, element) in all.lanes(batch) {
                    let map = mesh.element_map(element);
                    for (node, place) in grid(cube(mesh.axes(), order + 1)).enumerate() {
                        let jacobian = map.jacobian(place.map(|i| abscissae[i]));
                        let along_axes = [0, 1, 2].map(|axis| slopes[axis][node][lane]);
                        rows[node][lane] = jacobian.gradient(along_axes)[component];
                    }
                }
                Ok(())
            })
        };
        let counts = all.sum_batches(&|_, rows| {
            rows.iter_mut().for_each(|row| row.fill(1.0));
            Ok(())
        })?;
        let sums = [sum_of(0)?, sum_of(1)?, sum_of(2)?];
        let mean = |node: usize| [0, 1, 2].map(|axis| sums[axis][node] / counts[node]);
        let mut means = Vec::from_iter((0..counts.len()).map(mean));
        if sampling != Sampling::Piece {
            return Ok(self.communicator().gather_on_first(means)?);
        }
        means.extend(all.elements().ghost_values(|own| means[own])?);
        Ok(means)
    }
}
