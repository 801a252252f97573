//! Functions of position as vectors of nodal values.

use rayon::prelude::*;
use schwarz_mg_tensor::{LANES, Row, Shape, Start};

use super::numbering::NodeKind;
use crate::mesh::Slot;
use crate::{Point, Space, cube, grid};

impl Space {
    /// The position of each unknown.
    pub fn points(&self) -> Vec<Point> {
        let mut points = vec![Point::default(); self.unknowns()];
        self.visit_unknowns(&mut points, |_, point, entry| *entry = point);
        points
    }

    /// The values of `function` at the unknowns.
    pub fn interpolate(&self, function: impl Fn(Point) -> f64 + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.unknowns()];
        self.visit_unknowns(&mut values, |_, point, entry| *entry = function(point));
        values
    }

    /// The quadrature weight of each unknown, which is the diagonal mass matrix. Its product with
    /// the values of a source is the load vector.
    pub fn mass(&self) -> Vec<f64> {
        let (footprint, basis) = (&self.shared.elements, self.basis());
        let dimension = self.mesh().axes();
        let weight = |node: [usize; 3]| {
            node[..dimension.axes()].iter().map(|&i| basis.weights()[i]).product()
        };
        let weights: Vec<f64> = grid(cube(dimension, self.order() + 1)).map(weight).collect();
        let mut mass = vec![0.0; self.unknowns()];
        let mut workspace = footprint.workspace(self.simd, weights.len(), 0);
        footprint.accumulate(&mut workspace, Start::Zero, 1.0, &mut mass, |batch, rows, _| {
            let maps = self.batch(batch).map(|element| self.mesh().element_map(element));
            if maps.iter().all(|map| map.shape() <= Shape::Affine) {
                let volumes = maps.map(|map| map.constant_jacobian().determinant().abs());
                rows.iter_mut()
                    .zip(&weights)
                    .for_each(|(row, weight)| *row = Row(volumes.map(|volume| volume * weight)));
                return;
            }
            for (lane, map) in maps.iter().enumerate() {
                map.for_each_node(basis, |node, jacobian, weight| {
                    rows[node][lane] = weight * jacobian.determinant().abs()
                });
            }
        });
        mass
    }

    /// Calls `visit` in parallel with the index and the position of each unknown, and its entry.
    #[doc(hidden)]
    pub fn visit_unknowns<V: Send>(
        &self,
        entries: &mut [V],
        visit: impl Fn(usize, Point, &mut V) + Sync,
    ) {
        let (numbering, kind) = (self.numbering(), NodeKind::Unknown);
        let slots: Vec<Slot> = Slot::all(self.mesh().axes())
            .filter(|&slot| !numbering.extents(slot).contains(&0))
            .collect();
        let mut rest = entries;
        let mut shares = Vec::new();
        for batches in numbering.batches.runs(self.order()) {
            let length =
                numbering.first_from(batches.end, kind) - numbering.first_from(batches.start, kind);
            let (share, later) = rest.split_at_mut(length);
            shares.push((batches, share));
            rest = later;
        }
        shares.into_par_iter().for_each(|(batches, share)| {
            let mut entries = (numbering.first_from(batches.start, kind)..).zip(share);
            for batch in batches {
                let maps = self.batch(batch).map(|element| self.mesh().element_map(element));
                let affine = maps.map(|map| map.as_affine());
                for &slot in &slots {
                    let (lanes, first) =
                        (numbering.block(batch, slot, kind).lanes, numbering.first_node(slot));
                    for offset in grid(if lanes == 0 { [0; 3] } else { numbering.extents(slot) }) {
                        let reference = std::array::from_fn(|axis| {
                            self.basis().points()[first[axis] + offset[axis]]
                        });
                        for (lane, (index, entry)) in
                            (0..LANES).filter(|lane| lanes >> lane & 1 == 1).zip(&mut entries)
                        {
                            let position = match &affine[lane] {
                                Some(map) => map.position(reference),
                                None => maps[lane].position(reference),
                            };
                            visit(index, position.into(), entry);
                        }
                    }
                }
            }
        });
    }
}
