//! The data of a condition on the faces of elements.

use crate::datum::Datum;
use crate::one_sided::Inside;
use crate::{Error, Face, Space, Table};

/// A node of an element on one of its faces.
#[derive(Clone, Copy)]
pub(crate) struct FaceNode {
    pub node: usize,
    pub reference: [f64; 3],
    /// Its quadrature weight there.
    pub area: f64,
}

/// A table of which only the faces of one condition count.
#[derive(Debug)]
pub struct FaceTable {
    pub(crate) table: Table,
    order: usize,
    elements: usize,
    /// For the other levels and ranks, each face as `6 global element + face`, rising, with its mean.
    means: Vec<(usize, f64)>,
}

impl FaceTable {
    /// For the condition with this index.
    pub(crate) fn new(space: &Space, condition: usize, table: Table) -> Result<Self, Error> {
        let (mesh, mut own) = (space.mesh(), Vec::new());
        for element in space.own_elements() {
            let has_it = |&face: &Face| {
                space
                    .problem_data()
                    .on_face(mesh, element, face)
                    .is_some_and(|it| it.index == condition)
            };
            for face in Face::all(mesh.axes()).filter(has_it) {
                let add = |[sum, area]: [f64; 2], it: FaceNode| {
                    [sum + it.area * table.at(element, it.node).unwrap_or(0.0), area + it.area]
                };
                let [sum, area] = space.face_nodes(element, face).fold([0.0; 2], add);
                own.push([(6 * mesh.global_element(element) + face.index()) as f64, sum / area]);
            }
        }
        let means = space
            .communicator()
            .gather(&own)?
            .into_iter()
            .map(|[face, mean]| (face as usize, mean))
            .collect();
        Ok(Self { table, order: space.order(), elements: mesh.element_count(), means })
    }

    fn mean(&self, space: &Space, element: usize, face: Face) -> f64 {
        let children = self.elements / space.mesh().element_count();
        let global = space.mesh().global_element(element);
        let [first, end] = [global, global + 1]
            .map(|it| self.means.partition_point(|mean| mean.0 / 6 < it * children));
        let parts = self.means[first..end].iter().filter(|it| it.0 % 6 == face.index());
        parts.clone().map(|it| it.1).sum::<f64>() / parts.count().max(1) as f64
    }
}

/// The data of a condition, however they are given.
#[derive(Clone, Copy)]
pub(crate) enum FaceData<'a> {
    Function(Datum<'a>),
    Table(&'a FaceTable),
}

impl FaceData<'_> {
    /// The value at a node of a face, as seen from `inside` that face.
    pub fn at(
        self,
        space: &Space,
        element: usize,
        face: Face,
        inside: &Inside<'_>,
        node: &FaceNode,
    ) -> Result<f64, Error> {
        match self {
            Self::Function(datum) => inside.limit(datum, node.reference),
            Self::Table(given) => {
                let is_finest =
                    (given.order, given.elements) == (space.order(), space.mesh().element_count());
                let own = is_finest.then(|| given.table.at(element, node.node)).flatten();
                Ok(own.unwrap_or_else(|| given.mean(space, element, face)))
            }
        }
    }

    /// One value for a whole face.
    pub fn typical(self, space: &Space, element: usize, face: Face) -> Result<f64, Error> {
        match self {
            Self::Function(datum) => datum.at(space
                .mesh()
                .element_map(element)
                .position(face.entity(space.mesh().axes()).centre())),
            Self::Table(given) => Ok(given.mean(space, element, face)),
        }
    }
}
