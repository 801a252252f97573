//! A spectral-element function at the nodes of each own element in turn.

use schwarz_mg_linalg::parallel;
use schwarz_mg_tensor::{LANES, Row};

use super::SpectralField;
use crate::point::Vector;

impl SpectralField {
    /// `fill` gets the nodal values of a batch, and the element and the entries of each of its lanes.
    fn by_element<V: Copy + Default + Send>(
        &self,
        fill: impl Fn(&[Row<f64>], &mut [Option<(usize, &mut [V])>]) + Sync,
    ) -> Vec<V> {
        let (space, nodes) = (&self.space, self.space.nodes_in_an_element());
        let mut values = vec![V::default(); space.own_elements().len() * nodes];
        let mut batches = Vec::from_iter((0..space.batch_count()).map(|_| [const { None }; LANES]));
        for (element, entries) in space.own_elements().zip(values.chunks_mut(nodes)) {
            let [batch, lane] = space.batch_lane(element);
            batches[batch][lane] = Some((element, entries));
        }
        parallel::for_each(&mut batches, |batch, lanes| fill(&self.on_batch(batch, None), lanes));
        values
    }

    /// Its values.
    pub fn element_values(&self) -> Vec<f64> {
        self.by_element(|rows, lanes| {
            for (lane, (_, values)) in lanes.iter_mut().flatten().enumerate() {
                values.iter_mut().zip(rows).for_each(|(value, row)| *value = row[lane]);
            }
        })
    }

    /// Its gradients.
    pub fn element_gradients(&self) -> Vec<Vector> {
        let (mesh, basis) = (self.space.mesh(), self.space.basis());
        self.by_element(|rows, lanes| {
            let mut slopes = [0, 1, 2].map(|_| vec![Row::default(); rows.len()]);
            (0..mesh.dimension())
                .for_each(|axis| basis.differentiate(axis, rows, &mut slopes[axis]));
            for (lane, (element, gradients)) in lanes.iter_mut().flatten().enumerate() {
                mesh.element_map(*element).for_each_node(basis, |node, jacobian, _| {
                    gradients[node] =
                        jacobian.gradient([0, 1, 2].map(|axis| slopes[axis][node][lane]));
                });
            }
        })
    }
}
