//! The error that the quadrature makes on the data of a problem.
//!
//! A jump or a kink inside an element hardly shows in the solution's coefficients, and its error is so
//! erratic that two solves can agree by chance. The data's own Legendre coefficients show it. The first
//! that the quadrature misses has twice the order, and is extrapolated as if they fell algebraically.

use schwarz_mg_linalg::parallel;
use schwarz_mg_tensor::{Float, Interpolation, Row};

use crate::equation::Datum;
use crate::one_sided::Inside;
use crate::point::length;
use crate::{Basis, Error, Face, Point, Space, cube, grid};

/// Lower orders have too few coefficients to fall.
const LEAST_ORDER: usize = 4;
/// Later coefficients are missed too. At kinks the error was up to 2.5 times the first, and at jumps less.
const ALIASES: f64 = 4.0;

/// The kinds of data, each of which is measured against its own integral.
#[derive(Clone, Copy)]
enum Kind {
    Source,
    Diffusion,
    Reaction,
    Boundary,
    Transfer,
}

const KINDS: usize = Kind::Transfer as usize + 1;

/// A datum on an element, or on one of its faces.
struct Sample<'a> {
    kind: Kind,
    datum: Datum<'a>,
    element: usize,
    face: Option<Face>,
}

struct Sampler<'a> {
    space: &'a Space,
    basis: Basis,
    to_legendre: Interpolation<f64>,
}

impl Sampler<'_> {
    /// The nodal values, which are constant across a face. A pole counts as zero, and so as a jump.
    fn fill(&self, sample: &Sample<'_>, lane: usize, rows: &mut [Row<f64>]) {
        let (mesh, points) = (self.space.mesh(), self.basis.points());
        let inside = Inside::new(mesh.element_map(sample.element));
        let inside = sample.face.map_or(inside, |face| inside.on_face(face.axis));
        for (node, place) in grid(cube(mesh.axes(), points.len())).enumerate() {
            let mut reference = place.map(|i| points[i]);
            rows[node][lane] = match sample.face {
                Some(Face { axis, .. }) if place[axis] > 0 => {
                    rows[node - points.len().pow(axis as u32)][lane]
                }
                face => {
                    face.into_iter()
                        .for_each(|face| reference[face.axis] = 2.0 * face.side as f64 - 1.0);
                    inside.limit(sample.datum, reference).unwrap_or(0.0)
                }
            };
        }
    }

    /// Adds the error and the integral of the modulus of each of up to a batch of `samples` to its kind's.
    fn measure(&self, samples: &[Sample<'_>], sums: &mut [[f64; 2]; KINDS]) {
        let (mesh, order) = (self.space.mesh(), self.basis.order());
        let [mut rows, mut scratch] = [0; 2].map(|_| vec![Row::default(); self.to_legendre.rows()]);
        samples.iter().enumerate().for_each(|(lane, sample)| self.fill(sample, lane, &mut rows));
        f64::interpolate(self.space.simd(), &self.to_legendre, &mut rows, &mut scratch);
        let mut by_degree = vec![Row::<f64>::default(); order + 1];
        for (degrees, row) in grid(cube(mesh.axes(), order + 1)).zip(&rows) {
            let largest = by_degree[degrees.into_iter().fold(0, usize::max)].iter_mut();
            largest.zip(row.iter()).for_each(|(most, it)| *most = it.abs().max(*most));
        }
        for (lane, sample) in samples.iter().enumerate() {
            let pair = |degree: usize| by_degree[degree][lane].max(by_degree[degree - 1][lane]);
            let (last, middle) = (pair(order), pair(order / 2));
            let missed = if last < middle { last * last / middle } else { last };
            let jacobian = mesh.element_map(sample.element).jacobian([0.0; 3]);
            let size = sample
                .face
                .map_or(jacobian.determinant().abs(), |it| length(jacobian.cofactors()[it.axis]));
            let [error, integral] = &mut sums[sample.kind as usize];
            *error += size * ALIASES * missed;
            *integral += size * by_degree.iter().fold(0.0, |most, it| it[lane].max(most));
        }
    }
}

impl Space {
    fn samples_of<'a>(
        &'a self,
        element: usize,
        source: Option<Datum<'a>>,
    ) -> impl Iterator<Item = Sample<'a>> {
        let (mesh, medium, cell) = (self.mesh(), self.medium(), self.mesh().cell_of(element));
        let inside = [
            (Kind::Source, source),
            (Kind::Source, medium.source(cell)),
            (Kind::Diffusion, medium.diffusion(cell)),
            (Kind::Reaction, medium.reaction(cell)),
        ];
        let faces =
            Face::all(mesh.axes()).filter(move |&face| mesh.neighbour(element, face).is_none());
        let on_faces = faces.filter_map(move |face| {
            let boundary = &medium.boundaries()[medium.boundary_index(6 * cell + face.index())?];
            Some(
                [(Kind::Boundary, boundary.datum()), (Kind::Transfer, boundary.transfer())]
                    .map(|it| (it, Some(face))),
            )
        });
        let all = inside.into_iter().map(|it| (it, None)).chain(on_faces.flatten());
        all.filter_map(move |((kind, datum), face)| {
            Some(Sample { kind, datum: datum?, element, face })
        })
    }

    /// The sum, over the kinds of data, of the error in their integral relative to that of their modulus.
    #[doc(hidden)]
    pub fn quadrature_error(
        &self,
        source: Option<&(dyn Fn(Point) -> f64 + Sync)>,
    ) -> Result<f64, Error> {
        let basis = Basis::new(self.order().max(LEAST_ORDER))?;
        let (axes, side) = (self.mesh().dimension(), basis.order() + 1);
        let to_legendre = Interpolation::new(axes, side, side, |degree, node| {
            basis.legendre_coefficient(degree, node)
        });
        let (sampler, source) = (
            Sampler { space: self, basis, to_legendre },
            source.map(|it| Datum::finite("the source", it)),
        );
        let of_batches = parallel::map(0..self.batch_count(), |batch| {
            let samples = Vec::from_iter(
                self.lanes(batch).flat_map(|(_, element)| self.samples_of(element, source)),
            );
            let mut sums = [[0.0; 2]; KINDS];
            samples
                .chunks(schwarz_mg_tensor::LANES)
                .for_each(|samples| sampler.measure(samples, &mut sums));
            sums
        });
        let mut sums = [[0.0; 2]; KINDS];
        for terms in of_batches {
            sums.as_flattened_mut()
                .iter_mut()
                .zip(terms.as_flattened())
                .for_each(|(sum, term)| *sum += term);
        }
        self.communicator().sum_each(sums.as_flattened_mut())?;
        Ok(sums
            .into_iter()
            .filter(|&[error, _]| error > 0.0)
            .map(|[error, integral]| error / integral)
            .sum())
    }
}
