//! The integrals of a source against the basis.

use std::ops::Range;
use std::sync::OnceLock;

use schwarz_mg_linalg::{Buffer, vector};

use super::volumes::Volumes;
use crate::datum::{Datum, Term};
use crate::mesh::Entity;
use crate::one_sided::Inside;
use crate::{Error, Face, Point, Space, Table, cube, flat, grid};

/// Where a face is tested. No symmetry of a mesh or a source makes a jump vanish just there.
const OFF_CENTRE: [f64; 3] = [0.331_662_479, -0.414_213_562, 0.236_067_977];
/// Over a short step, a continuous source changes by less than this multiple of its mean slope.
const STEEPEST: f64 = 100.0;

#[doc(hidden)]
impl Space {
    /// The load vector of `source`, plus `rest`.
    pub fn load(
        &self,
        source: impl Fn(Point) -> f64 + Sync,
        mass: &[f64],
        rest: Option<&[f64]>,
    ) -> Result<Buffer<f64>, Error> {
        let datum = Datum::borrowed(Term::Source, &source);
        if self.jumps_along_a_face(datum)? {
            let mut load = self.load_by_elements(&|_| Some(datum))?;
            rest.iter().for_each(|rest| vector::add_scaled(1.0, rest, &mut load));
            return Ok(load);
        }
        let (mut load, failure) = (Buffer::zeros(self.unknowns()), OnceLock::new());
        self.visit_unknowns(&mut load, |index, point, entry| {
            let value = source(point);
            if !value.is_finite() {
                let refusal = Term::Source.checked(value, point);
                drop(refusal.map_err(|error| failure.set(error)));
            }
            *entry = mass[index] * value + rest.map_or(0.0, |rest| rest[index]);
        });
        failure.into_inner().map_or(Ok(()), Err)?;
        if self.mesh().is_periodic() {
            self.add_jumps_across_seams(datum, &mut load)?;
        }
        Ok(load)
    }

    /// The same for a source that is one number, which needs no positions.
    pub fn load_of_constant(
        &self,
        source: f64,
        mass: &[f64],
        rest: Option<&[f64]>,
    ) -> Result<Buffer<f64>, Error> {
        if !source.is_finite() {
            return self.load(|_| source, mass, rest);
        }
        let mut load = Buffer::zeros(self.unknowns());
        vector::map(mass, &mut load, |mass, _| mass * source);
        rest.iter().for_each(|rest| vector::add_scaled(1.0, rest, &mut load));
        Ok(load)
    }

    /// Adds what the load lacks where a node's source is read on one periodic side, and differs on the others.
    fn add_jumps_across_seams(&self, source: Datum<'_>, load: &mut [f64]) -> Result<(), Error> {
        let (mesh, numbering, order) = (self.mesh(), self.numbering(), self.order());
        let reference = |place: [usize; 3]| place.map(|i| self.basis().points()[i]);
        self.add_elements(load, |index, add| {
            let (element, map) = (mesh.element(index), mesh.element_map(index));
            for place in self.nodes_on(
                index,
                mesh.entities_on_seams(element.cell) & !numbering.dirichlet[element.cell],
            ) {
                let (entity, node) = (Entity::holding(place, order), flat(place, order + 1));
                if !mesh.owns(element, entity) {
                    let owner = mesh.owner(element, entity);
                    let there = mesh
                        .element_map(owner.element)
                        .position(reference(numbering.in_owner(owner, entity, place)));
                    let jump = source.at(map.position(reference(place)))? - source.at(there)?;
                    add(
                        node,
                        jump * self.node_weights()[node]
                            * map.jacobian(reference(place)).determinant().abs(),
                    );
                }
            }
            Ok(())
        })
    }

    /// The load of the sources that the equation has in its regions, if it has any.
    pub(crate) fn load_of_regions(&self) -> Result<Option<Buffer<f64>>, Error> {
        let problem_data = self.problem_data();
        problem_data
            .has_sources()
            .then(|| self.load_by_elements(&|cell| problem_data.source(cell)))
            .transpose()
    }

    /// The load of a source that is given as an array.
    pub(crate) fn load_of_table(&self, source: &Table) -> Result<Buffer<f64>, Error> {
        let volumes = Volumes::new(self)?;
        self.sum_batches(&|batch, rows| {
            volumes.fill(batch, rows);
            for (lane, element) in self.batch(batch).into_iter().enumerate() {
                let values = source.row(element).unwrap_or_default().iter().cycle();
                rows.iter_mut().zip(values).for_each(|(row, value)| row[lane] *= value);
            }
            Ok(())
        })
    }

    /// Each element reads the source of its cell from its own side.
    fn load_by_elements<'a>(
        &self,
        source: &(dyn Fn(usize) -> Option<Datum<'a>> + Sync),
    ) -> Result<Buffer<f64>, Error> {
        let (mesh, basis, order) = (self.mesh(), self.basis(), self.order());
        self.sum_elements(|index, add| {
            let (element, map) = (mesh.element(index), mesh.element_map(index));
            let Some(datum) = source(element.cell) else { return Ok(()) };
            let inside = Inside::new(map);
            let value = |place: [usize; 3]| {
                if self.numbering().is_fixed(element, Entity::holding(place, order)) {
                    return Ok(0.0);
                }
                inside.limit(datum, place.map(|i| basis.points()[i]))
            };
            let values: Vec<f64> =
                grid(cube(mesh.axes(), order + 1)).map(value).collect::<Result<_, _>>()?;
            map.for_each_node(basis, |node, jacobian, weight| {
                add(node, values[node] * weight * jacobian.determinant().abs())
            });
            Ok(())
        })
    }

    /// Compares one point of each face with a point just inside, on all ranks.
    fn jumps_along_a_face(&self, source: Datum<'_>) -> Result<bool, Error> {
        let mesh = self.mesh();
        let jumps = |index: usize| {
            let (element, inside) = (mesh.element(index), Inside::new(mesh.element_map(index)));
            let (mut least, mut most, mut steepest) = (f64::INFINITY, f64::NEG_INFINITY, 0f64);
            for face in Face::all(mesh.axes()) {
                let mut reference = OFF_CENTRE;
                reference[face.axis] = 2.0 * face.side as f64 - 1.0;
                let at = |steps: f64| source.at(inside.position(reference, steps)).ok();
                let is_free = !self.numbering().is_fixed(element, face.entity(mesh.axes()));
                let values =
                    at(1.0).and_then(|near| Some([near, if is_free { at(0.0)? } else { near }]));
                match values {
                    Some([near, on]) => {
                        (least, most) = (least.min(near), most.max(near));
                        let change = (near - on).abs() - STEEPEST * f64::EPSILON * near.abs();
                        steepest = steepest.max(change / inside.depth(face.axis));
                    }
                    None if is_free => return true,
                    None => {}
                }
            }
            steepest > STEEPEST * (most - least).max(0.0)
        };
        // All are read even after a jump, so which points a source gets here does not depend on its values.
        let elements = self.own_elements();
        let any =
            |some: Range<usize>| some.fold(false, |found, at| found | jumps(elements.start + at));
        let own = vector::reduce_rows(elements.len(), &any, &|a, b| a | b);
        Ok(!self.communicator().all(!own)?)
    }
}
