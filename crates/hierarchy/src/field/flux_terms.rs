//! What each face and pin of a spectral element contributes to a flux.

use schwarz_mg_linalg::Buffer;
use schwarz_mg_tensor::Row;

use super::SpectralField;
use crate::face_table::{FaceData, FaceNode};
use crate::mesh::Entity;
use crate::one_sided::Inside;
use crate::point::{dot, length};
use crate::problem_data::{Carrier, OnFace};
use crate::{Condition, Error, Face, GroupKind, Space, flat};

/// The kinds of carrier, in the order in which they take what is left of a node's residual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    Faces,
    Pins,
    /// Periodic sides.
    Seams,
}

/// For each node of `all`, what a tier takes of its residual, over the tier's weight there.
pub(super) struct Densities {
    pub tier: Tier,
    pub all: Space,
    pub values: Buffer<f64>,
    pub ghosts: Vec<f64>,
}

/// One element's part of a carrier.
pub(super) struct CarrierShare {
    pub lane: usize,
    pub carrier: Carrier,
    pub tier: Tier,
    pub is_prescribed: bool,
    pub terms: Vec<NodeTerm>,
}

/// What it has at one of its nodes.
pub(super) struct NodeTerm {
    pub node: usize,
    /// The flux of the condition or, on a Dirichlet face, of the gradient.
    pub outward: f64,
    /// Its claim on the residual: the quadrature weight on a Dirichlet face, and zero on another.
    pub weight: f64,
}

impl SpectralField {
    /// Those of a batch, with their parts of the `known` densities.
    pub(super) fn shares(
        &self,
        batch: usize,
        known: &[Densities],
    ) -> Result<Vec<CarrierShare>, Error> {
        let (space, mesh) = (&self.space, self.space.mesh());
        let (mut shares, mut rows) = (Vec::new(), None);
        for (lane, element) in space.lanes(batch) {
            for face in Face::all(mesh.axes()) {
                let Some(in_cell) = mesh.face_in_cell(element, face) else { continue };
                let on_face = space.problem_data().on_face(mesh, element, face);
                if on_face.is_none() && !mesh.is_seam(in_cell) {
                    continue;
                }
                let rows = rows.get_or_insert_with(|| self.on_batch(batch, None));
                let values = Vec::from_iter(rows.iter().map(|row| row[lane]));
                let boundary = |it: OnFace| &self.forcing.conditions[it.index];
                shares.push(CarrierShare {
                    lane,
                    carrier: Carrier::Face(in_cell),
                    tier: on_face.map_or(Tier::Seams, |_| Tier::Faces),
                    is_prescribed: on_face
                        .is_none_or(|it| matches!(boundary(it).condition, Condition::Neumann)),
                    terms: match on_face.filter(|&it| !boundary(it).is_dirichlet()) {
                        Some(natural) => self.of_condition(element, face, natural, &values)?,
                        None => self.of_gradient(element, face, &values)?,
                    },
                });
            }
            shares.extend(self.of_pins(lane, element));
        }
        for Densities { tier, all, values, ghosts } in known {
            let mut rows = vec![Row::default(); all.nodes_in_an_element()];
            all.elements().gather(space.simd(), batch, values, ghosts, &mut rows);
            for CarrierShare { lane, terms, .. } in shares.iter_mut().filter(|it| it.tier == *tier)
            {
                terms
                    .iter_mut()
                    .for_each(|term| term.outward += term.weight * rows[term.node][*lane]);
            }
        }
        Ok(shares)
    }

    fn of_pins(&self, lane: usize, element: usize) -> impl Iterator<Item = CarrierShare> {
        let (space, mesh, pins) =
            (&self.space, self.space.mesh(), self.space.problem_data().pins());
        let element = mesh.element(element);
        let [first, end] =
            [0, 1].map(|next| pins.partition_point(|pin| pin.member / 27 < element.cell + next));
        pins[first..end].iter().map(move |pin| {
            let (_, whole) = GroupKind::Point.entity_of(mesh.axes(), pin.member);
            let entities = Entity::all(mesh.axes())
                .filter(|&entity| mesh.entity_in_cell(element, entity).lies_on(whole));
            let term = |place: [usize; 3]| NodeTerm {
                node: flat(place, space.order() + 1),
                outward: 0.0,
                weight: 1.0,
            };
            let terms = entities.flat_map(|entity| space.nodes_in(entity)).map(term).collect();
            CarrierShare {
                lane,
                carrier: Carrier::Pin(pin.member),
                tier: Tier::Pins,
                is_prescribed: false,
                terms,
            }
        })
    }

    fn of_condition(
        &self,
        element: usize,
        face: Face,
        on_face: OnFace,
        values: &[f64],
    ) -> Result<Vec<NodeTerm>, Error> {
        let boundary = &self.forcing.conditions[on_face.index];
        let inside = Inside::new(self.space.mesh().element_map(element)).on_face(face.axis);
        let term = |on @ FaceNode { node, area, .. }: FaceNode| {
            let read = |data: FaceData<'_>| data.at(&self.space, element, face, &inside, &on);
            let given = boundary.nodal_flux().map_or(Ok(0.0), read)?;
            let transfer = boundary.nodal_transfer().map_or(Ok(0.0), read)?;
            Ok(NodeTerm {
                node,
                outward: on_face.share * area * (given - transfer * values[node]),
                weight: 0.0,
            })
        };
        self.space.face_nodes(element, face).map(term).collect()
    }

    fn of_gradient(
        &self,
        element: usize,
        face: Face,
        values: &[f64],
    ) -> Result<Vec<NodeTerm>, Error> {
        let (space, materials) = (&self.space, self.operator.materials());
        let (map, side) = (space.mesh().element_map(element), space.order() + 1);
        let (mean, nodal) = (materials.tensor(element), materials.nodal_diffusion(space, element)?);
        let term = |FaceNode { node, reference, area }: FaceNode| {
            let mut slopes = [0.0; 3];
            for (axis, slope) in slopes.iter_mut().enumerate().take(space.mesh().dimension()) {
                let (stride, place) = (side.pow(axis as u32), node / side.pow(axis as u32) % side);
                let line = values[node - place * stride..].iter().step_by(stride);
                *slope = line.zip(space.basis().derivatives_at(place)).map(|(u, d)| u * d).sum();
            }
            let k = nodal.as_ref().map_or(mean, |it| it.at(node));
            let jacobian = map.jacobian(reference);
            let normal = jacobian.cofactors()[face.axis];
            let sense = jacobian.determinant().signum() * (2.0 * face.side as f64 - 1.0);
            let across = sense * dot(k.times(jacobian.gradient(slopes)), normal) / length(normal);
            NodeTerm { node, outward: area * across, weight: area }
        };
        Ok(space.face_nodes(element, face).map(term).collect())
    }
}
