//! The error that the quadrature makes on the data of a problem.
//!
//! A jump or a kink inside an element hardly shows in the solution's coefficients, and its error is so
//! erratic that two solves can agree by chance. The data's own Legendre coefficients show it. The first
//! that the quadrature misses has twice the order, and is extrapolated as if they fell algebraically.

use schwarz_mg_linalg::{Communicator, parallel};
use schwarz_mg_tensor::{Float, Interpolation, Row};

use crate::datum::{Datum, Term};
use crate::one_sided::Inside;
use crate::point::length;
use crate::{
    Basis, Diffusion, EquationTerms, Error, Face, Mesh, Point, ProblemData, Shape, Space, cube,
    grid,
};

/// Lower orders have too few coefficients to fall.
const LEAST_ORDER: usize = 4;
/// Later coefficients are missed too. At kinks the error was up to 2.5 times the first, and at jumps less.
const ALIASES: f64 = 4.0;

/// In two and three dimensions, a mesh is searched for narrow features at this many points or more. They see
/// a bump of about 1% and 3% of its width.
const SEARCHED_POINTS: [usize; 2] = [1 << 14, 1 << 16];
const SEARCH_ORDER: usize = 8;

/// The kinds of data, each of which is measured against its own integral.
#[derive(Clone, Copy)]
enum DataKind {
    Source,
    Diffusion,
    Reaction,
    Boundary,
    Transfer,
}

const KINDS: usize = DataKind::Transfer as usize + 1;

/// For each kind of data: its integral, the estimated error of that, and about the integral of its modulus.
#[derive(Clone, Copy, Debug, Default)]
pub struct DataIntegrals([[f64; 3]; KINDS]);

impl DataIntegrals {
    /// By a fine quadrature, unless the `mesh` has so many elements that any solve's is one.
    pub fn of_a_coarse_mesh(
        mesh: &Mesh,
        equation: &EquationTerms,
        source: Option<&(dyn Fn(Point) -> f64 + Sync)>,
        ranks: &Communicator,
    ) -> Result<Option<Self>, Error> {
        let lacking = |order: usize| {
            SEARCHED_POINTS[mesh.dimension() - 2] as f64
                / (mesh.element_count() * mesh.axes().power(order)) as f64
        };
        if lacking(LEAST_ORDER) <= 1.0 {
            return Ok(None);
        }
        let fine =
            mesh.refined((lacking(SEARCH_ORDER).log2() / mesh.dimension() as f64).ceil() as usize)?;
        let halvings = fine.refinements() - mesh.refinements();
        let order = (LEAST_ORDER..SEARCH_ORDER).find(|order| lacking(order << halvings) <= 1.0);
        let space = Space::for_problem(
            &fine,
            order.unwrap_or(SEARCH_ORDER),
            ProblemData::new(&fine, equation.clone())?,
            ranks,
        )?;
        space.data_integrals(source).map(Some)
    }

    /// The sum of their relative errors, which are at least their distances from `finer` ones.
    pub fn error(&self, finer: Option<&Self>) -> f64 {
        let of_kind =
            |(&[integral, error, size], &[other, doubt, other_size]): (&[f64; 3], &[f64; 3])| {
                let error = error.max((integral - other).abs() - doubt);
                if error > 0.0 { error / size.max(other_size) } else { 0.0 }
            };
        self.0.iter().zip(&finer.unwrap_or(self).0).map(of_kind).sum()
    }
}

#[derive(Clone, Copy)]
enum Data<'a> {
    Scalar(Datum<'a>),
    /// The entry of a tensor with this index.
    Entry(&'a Diffusion, usize),
}

/// A datum on an element, or on one of its faces.
struct Sample<'a> {
    kind: DataKind,
    data: Data<'a>,
    element: usize,
    face: Option<Face>,
}

struct Sampler<'a> {
    space: &'a Space,
    basis: Basis,
    /// Exact for the volume of a straight element.
    simpson: Basis,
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
                    let value = match sample.data {
                        Data::Scalar(datum) => inside.limit(datum, reference),
                        Data::Entry(tensor, at) => inside
                            .tensor_limit(mesh, tensor, reference, &mut None)
                            .map(|it| <[f64; 6]>::from(it)[at]),
                    };
                    value.unwrap_or(0.0)
                }
            };
        }
    }

    /// The integral of one lane's nodal values.
    fn integral(&self, sample: &Sample<'_>, lane: usize, rows: &[Row<f64>]) -> f64 {
        let (map, side, mut sum) =
            (self.space.mesh().element_map(sample.element), self.basis.order() + 1, 0.0);
        let is_constant = rows.iter().all(|row| row[lane] == rows[0][lane]);
        let is_easy = is_constant && sample.face.is_none() && map.shape() <= Shape::Multilinear;
        map.for_each_node(
            if is_easy { &self.simpson } else { &self.basis },
            |node, jacobian, weight| {
                let size = match sample.face {
                    None => jacobian.determinant().abs(),
                    Some(face)
                        if node / side.pow(face.axis as u32) % side == face.side * (side - 1) =>
                    {
                        length(jacobian.cofactors()[face.axis]) / self.basis.weights()[0]
                    }
                    Some(_) => 0.0,
                };
                sum += size * weight * rows[node][lane];
            },
        );
        sum
    }

    /// Adds each of up to a batch of `samples` to its kind's sums.
    fn measure(&self, samples: &[Sample<'_>], DataIntegrals(sums): &mut DataIntegrals) {
        let (mesh, order) = (self.space.mesh(), self.basis.order());
        let [mut rows, mut scratch] = [0; 2].map(|_| vec![Row::default(); self.to_legendre.rows()]);
        for (lane, sample) in samples.iter().enumerate() {
            self.fill(sample, lane, &mut rows);
            sums[sample.kind as usize][0] += self.integral(sample, lane, &rows);
        }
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
            let size = size * 2f64.powi((mesh.dimension() - sample.face.iter().len()) as i32);
            let [_, error, modulus] = &mut sums[sample.kind as usize];
            *error += size * ALIASES * missed;
            *modulus += size * by_degree.iter().fold(0.0, |most, it| it[lane].max(most));
        }
    }
}

impl Space {
    fn samples_of<'a>(
        &'a self,
        element: usize,
        source: Option<Datum<'a>>,
    ) -> impl Iterator<Item = Sample<'a>> {
        let (mesh, problem_data, cell) =
            (self.mesh(), self.problem_data(), self.mesh().cell_of(element));
        let (scalar, entries): (_, &[usize]) = match problem_data.diffusion(cell) {
            Some(Diffusion::Scalar(function)) => (Some(Datum::new(Term::Diffusion, function)), &[]),
            Some(Diffusion::Tensor(_)) if mesh.dimension() == 2 && mesh.plane().is_horizontal() => {
                (None, &[0, 1, 3])
            }
            Some(Diffusion::Tensor(_)) | None => (None, &[0, 1, 2, 3, 4, 5]),
        };
        let entries = entries.iter().filter_map(move |&at| {
            Some(Sample {
                kind: DataKind::Diffusion,
                data: Data::Entry(problem_data.diffusion(cell)?, at),
                element,
                face: None,
            })
        });
        let inside = [
            (DataKind::Source, source),
            (DataKind::Source, problem_data.source(cell)),
            (DataKind::Diffusion, scalar),
            (DataKind::Reaction, problem_data.reaction(cell)),
        ];
        let on_faces = Face::all(mesh.axes()).filter_map(move |face| {
            let boundary =
                &problem_data.boundaries()[problem_data.on_face(mesh, element, face)?.index];
            Some(
                [(DataKind::Boundary, boundary.datum()), (DataKind::Transfer, boundary.transfer())]
                    .map(|it| (it, Some(face))),
            )
        });
        let all = inside.into_iter().map(|it| (it, None)).chain(on_faces.flatten());
        all.filter_map(move |((kind, datum), face)| {
            Some(Sample { kind, data: Data::Scalar(datum?), element, face })
        })
        .chain(entries)
    }

    /// Those of the equation's data and of a `source`, by this space's quadrature.
    #[doc(hidden)]
    pub fn data_integrals(
        &self,
        source: Option<&(dyn Fn(Point) -> f64 + Sync)>,
    ) -> Result<DataIntegrals, Error> {
        let basis = Basis::new(self.order().max(LEAST_ORDER))?;
        let to_legendre = basis.to_legendre(self.mesh().dimension());
        let (sampler, source) = (
            Sampler { space: self, basis, simpson: Basis::new(2)?, to_legendre },
            source.map(|it| Datum::borrowed(Term::Source, it)),
        );
        let of_batches = parallel::map(0..self.batch_count(), |batch| {
            let samples = Vec::from_iter(
                self.lanes(batch).flat_map(|(_, element)| self.samples_of(element, source)),
            );
            let mut sums = DataIntegrals::default();
            samples
                .chunks(schwarz_mg_tensor::LANES)
                .for_each(|samples| sampler.measure(samples, &mut sums));
            sums
        });
        let mut sums = [[0.0; 3]; KINDS];
        for DataIntegrals(terms) in of_batches {
            sums.as_flattened_mut()
                .iter_mut()
                .zip(terms.as_flattened())
                .for_each(|(sum, term)| *sum += term);
        }
        self.communicator().sum_each(sums.as_flattened_mut())?;
        Ok(DataIntegrals(sums))
    }
}
