//! Carries a function to another space on the same domain, however its mesh is graded or refined.

use schwarz_mg_linalg::Buffer;

use super::{Field, SpectralField};
use crate::{CORNERS, Error, Space, cube, grid};

impl SpectralField {
    /// The nodal values of every element in turn, on every rank.
    fn by_elements(&self) -> Result<Vec<f64>, Error> {
        let values = self.element_values();
        let ranks = self.communicator();
        Ok(if ranks.is_single() { values } else { ranks.gather(&values)? })
    }

    /// The values at the unknowns of `target`.
    pub fn carried_to(&self, target: &Space) -> Result<Buffer<f64>, Error> {
        let (mesh, basis, values) = (self.space.mesh(), self.space.basis(), self.by_elements()?);
        let nodes = self.space.nodes_in_an_element();
        let of = |element: usize| &values[element * nodes..][..nodes];
        let points = target.basis().points();
        let at_points = Vec::from_iter(points.iter().map(|&x| basis.values_at(x)));
        mesh.prepare_to_locate();
        target.sum_elements(|element, add| {
            let map = target.mesh().element_map(element);
            let Some((mut holder, _)) = mesh.locate(map.position([0.0; 3]).into()) else {
                return Ok(());
            };
            let is_same = CORNERS[..1 << mesh.dimension()]
                .iter()
                .all(|&corner| mesh.element_map(holder).position(corner) == map.position(corner));
            let places = grid(cube(mesh.axes(), points.len())).enumerate();
            for (node, place) in places.filter(|&(_, place)| target.owns(element, place)) {
                if is_same {
                    add(node, basis.combine(place.map(|i| &at_points[i]), of(holder)));
                    continue;
                }
                let position = map.position(place.map(|i| points[i]));
                let near = mesh.element_map(holder);
                let found = near.holding(position).map(|reference| (holder, reference));
                let reference;
                (holder, reference) = found
                    .or_else(|| mesh.locate(position.into()))
                    .unwrap_or_else(|| (holder, near.nearest(position, None)));
                add(
                    node,
                    basis.combine(reference.map(|x| basis.values_at(x)).each_ref(), of(holder)),
                );
            }
            Ok(())
        })
    }
}
