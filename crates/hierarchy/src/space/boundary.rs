//! Boundary conditions on a space: its fixed nodes, and integrals over faces.

use schwarz_mg_linalg::Buffer;

use super::nodes::Add;
use crate::face_table::{FaceData, FaceNode};
use crate::mesh::Entity;
use crate::one_sided::Inside;
use crate::point::length;
use crate::problem_data::OnFace;
use crate::{Boundary, Error, Face, Neighbour, Space, cube, flat, grid};

/// What lies beyond a face of an element.
#[derive(Clone, Copy, Debug)]
pub enum Beyond {
    /// Another element.
    Element(Neighbour),
    /// The face's nodes are given.
    Dirichlet,
    /// A boundary whose nodes are unknowns, with the Robin coefficient at the face's centre.
    Natural(f64),
}

#[doc(hidden)]
impl Space {
    pub(crate) fn has_fixed_nodes(&self, cell: usize) -> bool {
        self.numbering().dirichlet[cell] != 0
    }

    /// Whether an entity of any element is fixed. Along each axis, its digit is 0 or 2 at the ends.
    pub fn is_fixed_in(&self, element: usize, entity: [usize; 3]) -> bool {
        self.numbering().is_fixed(self.mesh().element(element), Entity(entity))
    }

    /// Whether order 1 has an unknown on this rank. On a mesh one element thick it has none.
    pub fn has_free_vertex(&self) -> bool {
        let corners = || grid(cube(self.mesh().axes(), 2)).map(|corner| corner.map(|bit| 2 * bit));
        self.own_elements()
            .any(|element| corners().any(|entity| !self.is_fixed_in(element, entity)))
    }

    /// Whether every connected piece of the mesh has a Dirichlet condition.
    pub fn is_fixed_everywhere(&self) -> Result<bool, Error> {
        Ok(self.loose_pieces()?.is_empty())
    }

    /// The names of those that have none.
    pub(crate) fn loose_pieces(&self) -> Result<Vec<usize>, Error> {
        let mesh = self.mesh();
        mesh.loose_among(mesh.pieces(), self.communicator(), |cell| self.has_fixed_nodes(cell))
    }

    pub fn beyond(&self, element: usize, face: Face) -> Beyond {
        let mesh = self.mesh();
        if self.numbering().is_fixed(mesh.element(element), face.entity(mesh.axes())) {
            return Beyond::Dirichlet;
        }
        let natural = || {
            let on_face = self.problem_data().on_face(mesh, element, face);
            let transfer = on_face.and_then(|it| {
                self.problem_data().boundaries()[it.index]
                    .nodal_transfer()?
                    .typical(self, element, face)
                    .ok()
            });
            Beyond::Natural(transfer.unwrap_or(0.0))
        };
        mesh.neighbour(element, face).map_or_else(natural, Beyond::Element)
    }

    /// The integrals of the Neumann and Robin data against the basis, if there are any data.
    pub(crate) fn boundary_load(
        &self,
        boundaries: &[Boundary],
    ) -> Result<Option<Buffer<f64>>, Error> {
        let has_data = boundaries.iter().any(|boundary| boundary.nodal_flux().is_some());
        has_data
            .then(|| {
                self.sum_elements(|element, add| {
                    self.integrate_on_faces(element, |index| boundaries[index].nodal_flux(), add)
                })
            })
            .transpose()
    }

    /// The quadrature on a face of an element.
    pub(crate) fn face_nodes(&self, element: usize, face: Face) -> impl Iterator<Item = FaceNode> {
        let (map, basis, order) = (self.mesh().element_map(element), self.basis(), self.order());
        let mut extents = cube(self.mesh().axes(), order + 1);
        extents[face.axis] = 1;
        grid(extents).map(move |mut place| {
            place[face.axis] = face.side * order;
            let (node, reference) = (flat(place, order + 1), place.map(|i| basis.points()[i]));
            let area = length(map.jacobian(reference).cofactors()[face.axis])
                * self.node_weights()[node]
                / basis.weights()[0];
            FaceNode { node, reference, area }
        })
    }

    /// The places of an element's nodes that have a Dirichlet condition.
    pub(crate) fn fixed_nodes(&self, element: usize) -> impl Iterator<Item = [usize; 3]> {
        self.nodes_on(element, self.numbering().dirichlet[self.mesh().cell_of(element)])
    }

    /// Those, and the nodes on periodic sides: all whose residual is a flux.
    pub(crate) fn flux_nodes(&self, element: usize) -> impl Iterator<Item = [usize; 3]> {
        let cell = self.mesh().cell_of(element);
        self.nodes_on(
            element,
            self.numbering().dirichlet[cell] | self.mesh().entities_on_seams(cell),
        )
    }

    /// The places of an element's nodes on the entities of its cell that have these `bits`.
    pub(super) fn nodes_on(&self, element: usize, bits: u32) -> impl Iterator<Item = [usize; 3]> {
        let (mesh, element) = (self.mesh(), self.mesh().element(element));
        let is_at_rim = |&place: &usize| place == 0 || place == (1 << mesh.refinements()) - 1;
        let may_have_any = bits != 0 && element.place[..mesh.dimension()].iter().any(is_at_rim);
        let entities = may_have_any.then(|| Entity::all(mesh.axes())).into_iter().flatten();
        let chosen = entities
            .filter(move |&entity| bits >> mesh.entity_in_cell(element, entity).index() & 1 == 1);
        chosen.flat_map(|entity| self.nodes_in(entity))
    }

    pub(crate) fn nodes_in(&self, entity: Entity) -> impl Iterator<Item = [usize; 3]> {
        let (first, extents) =
            (self.numbering().first_node(entity), self.numbering().extents(entity));
        grid(extents).map(move |offset| [0, 1, 2].map(|axis| first[axis] + offset[axis]))
    }

    /// Integrates, against the basis, the function that `datum` gives for each face's condition.
    pub(crate) fn integrate_on_faces<'a>(
        &self,
        element: usize,
        datum: impl Fn(usize) -> Option<FaceData<'a>>,
        add: &mut Add<'_>,
    ) -> Result<(), Error> {
        let mesh = self.mesh();
        for face in Face::all(mesh.axes()) {
            let Some(OnFace { index, share }) = self.problem_data().on_face(mesh, element, face)
            else {
                continue;
            };
            let Some(datum) = datum(index) else { continue };
            let inside = Inside::new(mesh.element_map(element)).on_face(face.axis);
            for on in self.face_nodes(element, face) {
                add(on.node, share * on.area * datum.at(self, element, face, &inside, &on)?);
            }
        }
        Ok(())
    }
}
