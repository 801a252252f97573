//! Fluxes from the residual at the fixed nodes (Carey, Chow and Seager, 1985).
//!
//! Each Dirichlet face first takes the flux of the gradient. What the residual of a node has beyond that
//! is divided between its faces by area, so that a corner does not smear one side's flux into the other.

use std::sync::Arc;

use schwarz_mg_linalg::{Buffer, parallel, vector};
use schwarz_mg_tensor::Row;

use super::{FaceFlux, FaceSet, Field, Fluxes, SpectralField};
use crate::equation::Datum;
use crate::one_sided::Inside;
use crate::point::{dot, length};
use crate::space::FaceNode;
use crate::{Boundary, Condition, Error, Face, GroupId, Lifting, Point, Space, flat};

/// A source at the fixed nodes of each batch's elements, which the load leaves out.
#[derive(Debug)]
pub struct FixedSource(Vec<Vec<f64>>);

/// The data that a function is the solution for.
#[derive(Clone, Debug, Default)]
pub struct Forcing {
    /// The conditions, with the data of this solve.
    pub conditions: Vec<Boundary>,
    /// Their Dirichlet data.
    pub lifting: Option<Arc<Lifting>>,
    /// Without it, fixed nodes have no known residual.
    pub source: Option<Arc<FixedSource>>,
    /// The sum of this rank's load, unless some of it was shifted to make the problem solvable.
    pub own_load: Option<f64>,
}

impl Space {
    /// A node where the source has a pole counts as zero: no solve has ever needed it.
    #[doc(hidden)]
    pub fn source_at_fixed_nodes(&self, source: &(dyn Fn(Point) -> f64 + Sync)) -> FixedSource {
        let datum = Datum::finite("the source", source);
        FixedSource(parallel::map(0..self.batch_count(), |batch| {
            self.lanes(batch).flat_map(|(_, element)| self.at_fixed_nodes(element, datum)).collect()
        }))
    }

    fn at_fixed_nodes(&self, element: usize, datum: Datum<'_>) -> impl Iterator<Item = f64> {
        let mut inside = None;
        self.fixed_nodes(element).map(move |place| {
            let inside =
                inside.get_or_insert_with(|| Inside::new(self.mesh().element_map(element)));
            inside.limit(datum, place.map(|i| self.basis().points()[i])).unwrap_or(0.0)
        })
    }
}

/// What a face of the boundary has at one of its nodes.
struct Term {
    node: usize,
    /// The flux of the condition or, on a Dirichlet face, of the gradient.
    outward: f64,
    /// The quadrature weight on a Dirichlet face, and zero on another.
    fixed_area: f64,
}

impl SpectralField {
    pub(super) fn faces_of(&self, group: &GroupId) -> Result<FaceSet, Error> {
        FaceSet::new(self.space.mesh(), group, |it| self.space.mesh().tensor_members(it))
    }

    /// For each node of `all`, its quadrature weight on the Dirichlet faces that are `chosen`.
    fn fixed_areas(
        &self,
        all: &Space,
        chosen: &(dyn Fn(usize) -> bool + Sync),
    ) -> Result<Buffer<f64>, Error> {
        all.sum_batches(&|batch, rows| {
            rows.fill(Row::default());
            self.for_each_face(batch, |lane, face, terms| {
                terms
                    .iter()
                    .filter(|_| chosen(face))
                    .for_each(|term| rows[term.node][lane] += term.fixed_area)
            })
        })
    }

    /// For each fixed node of `all`, what its residual has beyond the faces' own terms, over their area.
    fn densities(&self, all: &Space) -> Result<Buffer<f64>, Error> {
        let mut rest = all.sum_batches(&|batch, rows| {
            self.fixed_residuals(batch, rows)?;
            self.for_each_face(batch, |lane, _, terms| {
                terms.iter().for_each(|term| rows[term.node][lane] -= term.outward)
            })
        })?;
        let areas = self.fixed_areas(all, &|_| true)?;
        vector::map(&areas, &mut rest, |area, rest| if area > 0.0 { rest / area } else { 0.0 });
        Ok(rest)
    }

    /// How much flux is divided between a group and the rest by area alone. That is about the error of
    /// dividing it.
    pub fn divided_flux(&self, group: &GroupId) -> Result<f64, Error> {
        let (all, faces) = (self.space.unconstrained(self.space.order())?, self.faces_of(group)?);
        let inside = self.fixed_areas(&all, &|face| faces.contains(face))?;
        let mut shared = self.fixed_areas(&all, &|face| !faces.contains(face))?;
        vector::map(&inside, &mut shared, f64::min);
        vector::map(&self.densities(&all)?, &mut shared, |density, area| density.abs() * area);
        Ok(self.communicator().sum(vector::sum(&shared))?)
    }

    pub(super) fn face_fluxes(&self) -> Result<&Fluxes, Error> {
        if let Some(known) = self.fluxes.get() {
            return Ok(known);
        }
        let (space, all) = (&self.space, self.space.unconstrained(self.space.order())?);
        let densities = self.densities(&all)?;
        let ghosts = all.elements().fetch(&densities)?;
        let of_batch = |batch: usize| {
            let (mut rows, mut faces) =
                (vec![Row::default(); all.nodes_in_an_element()], Vec::new());
            all.elements().gather(space.simd(), batch, &densities, &ghosts, &mut rows);
            self.for_each_face(batch, |lane, face, terms| {
                let whole = |term: &Term| term.outward + term.fixed_area * rows[term.node][lane];
                let is_prescribed = self
                    .condition_on(face)
                    .is_none_or(|it| matches!(it.condition, Condition::Neumann));
                faces.push(FaceFlux {
                    face,
                    outward: terms.iter().map(whole).sum(),
                    is_prescribed,
                });
            })?;
            Ok(faces)
        };
        let faces = parallel::map(0..space.batch_count(), of_batch);
        let faces = faces.into_iter().collect::<Result<Vec<_>, Error>>()?.concat();
        let fluxes = Fluxes::balanced(faces, self.residual_sum()?, self.communicator())?;
        Ok(self.fluxes.get_or_init(|| fluxes))
    }

    fn condition_on(&self, face: usize) -> Option<&Boundary> {
        self.forcing.conditions.get(self.space.medium().boundary_index(face)?)
    }

    /// The columns of the stiffness matrix sum to zero, so only its rows at the fixed nodes are needed.
    fn residual_sum(&self) -> Result<f64, Error> {
        let (space, Some(load)) = (&self.space, self.forcing.own_load) else { return Ok(0.0) };
        let at_fixed_nodes = self.total(&|batch| {
            let nodes = |(lane, element): (usize, usize)| {
                space.fixed_nodes(element).map(move |place| (flat(place, space.order() + 1), lane))
            };
            let (fixed, mut values) =
                (Vec::from_iter(space.lanes(batch).flat_map(nodes)), self.on_batch(batch, None));
            fixed.iter().for_each(|&(node, lane)| values[node][lane] = 0.0);
            let product = self.stiffness_times(batch, &mut values);
            Ok(fixed.iter().map(|&(node, lane)| product[node][lane]).sum())
        })?;
        let absorbed =
            self.operator.absorption().map_or(0.0, |terms| vector::dot(terms, &self.values));
        Ok(self.communicator().sum(load - absorbed)? + at_fixed_nodes)
    }

    /// Each element's part of the equation without its boundary terms. It is right at the fixed nodes.
    fn fixed_residuals(&self, batch: usize, rows: &mut [Row<f64>]) -> Result<(), Error> {
        let (space, values) = (&self.space, self.on_batch(batch, None));
        rows.copy_from_slice(&self.stiffness_times(batch, &mut values.clone()));
        let mut given = self.forcing.source.iter().flat_map(|source| &source.0[batch]);
        for (lane, element) in space.lanes(batch) {
            let (map, cell) = (space.mesh().element_map(element), space.mesh().cell_of(element));
            if !space.has_fixed_nodes(cell) {
                continue;
            }
            self.for_each_reaction(element, |node, term| {
                rows[node][lane] += term * values[node][lane]
            })?;
            let regional = space.medium().source(cell).into_iter();
            let mut regional = regional.flat_map(|datum| space.at_fixed_nodes(element, datum));
            for place in space.fixed_nodes(element) {
                let source = given.next().ok_or(Error::SourceUnknownOnBoundary)?
                    + regional.next().unwrap_or(0.0);
                let volume = map.jacobian(place.map(|i| space.basis().points()[i])).determinant();
                let node = flat(place, space.order() + 1);
                rows[node][lane] -= source * volume.abs() * space.node_weights()[node];
            }
        }
        Ok(())
    }

    /// Calls `visit` with the lane, the cell's face and the terms of each boundary face of a batch.
    fn for_each_face(
        &self,
        batch: usize,
        mut visit: impl FnMut(usize, usize, &[Term]),
    ) -> Result<(), Error> {
        let (mesh, mut rows) = (self.space.mesh(), None);
        for (lane, element) in self.space.lanes(batch) {
            for face in Face::all(mesh.axes()).filter(|&it| mesh.neighbour(element, it).is_none()) {
                let rows = rows.get_or_insert_with(|| self.on_batch(batch, None));
                let values = Vec::from_iter(rows.iter().map(|row| row[lane]));
                let terms = self.terms(element, face, &values)?;
                visit(lane, 6 * mesh.cell_of(element) + face.index(), &terms);
            }
        }
        Ok(())
    }

    fn terms(&self, element: usize, face: Face, values: &[f64]) -> Result<Vec<Term>, Error> {
        let (space, cell) = (&self.space, self.space.mesh().cell_of(element));
        let Some(boundary) = self.condition_on(6 * cell + face.index()) else {
            return Ok(Vec::new());
        };
        let (map, side) = (space.mesh().element_map(element), space.order() + 1);
        let inside = Inside::new(map);
        let term = |FaceNode { node, reference, area }: FaceNode| {
            if !matches!(boundary.condition, Condition::Dirichlet) {
                let on_face = |datum: Datum<'_>| inside.on_face(face.axis).limit(datum, reference);
                let given = boundary.flux().map_or(Ok(0.0), on_face)?;
                let transfer = boundary.transfer().map_or(Ok(0.0), on_face)?;
                let outward = area * (given - transfer * values[node]);
                return Ok(Term { node, outward, fixed_area: 0.0 });
            }
            let mut slopes = [0.0; 3];
            for (axis, slope) in slopes.iter_mut().enumerate().take(space.mesh().dimension()) {
                let (stride, place) = (side.pow(axis as u32), node / side.pow(axis as u32) % side);
                let line = values[node - place * stride..].iter().step_by(stride);
                *slope = line.zip(space.basis().derivatives_at(place)).map(|(u, d)| u * d).sum();
            }
            let diffusion = space.medium().diffusion(cell);
            let k = diffusion.map_or(Ok(1.0), |datum| inside.limit(datum, reference))?;
            let jacobian = map.jacobian(reference);
            let normal = jacobian.cofactors()[face.axis];
            let sense = jacobian.determinant().signum() * (2.0 * face.side as f64 - 1.0);
            let across = sense * dot(jacobian.gradient(slopes), normal) / length(normal);
            Ok(Term { node, outward: area * k * across, fixed_area: area })
        };
        space.face_nodes(element, face).map(term).collect()
    }
}
