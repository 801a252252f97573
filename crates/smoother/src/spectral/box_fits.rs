//! The box that stands for each element, and its one-dimensional problems.

use schwarz_mg_hierarchy::{Beyond, CORNERS, Face, Materials, Neighbour, Shape, Space, grid};
use schwarz_mg_linalg::{parallel, vector};
use schwarz_mg_tensor::{Float, LANES, Row};

use super::line_problem::{LineEnd, LineProblem};

/// The shift, relative to the least conductance, that makes a box without any anchor invertible.
const FLOATING_SHIFT: f64 = 1e-2;
/// Up to this multiple of the least `c` in an element, the mean stands for all of it.
const UNEVEN_REACTION: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BoxFit {
    half_lengths: [f64; 3],
    /// The factor on the stiffness along each axis, and on the mass.
    pub factors: [f64; 4],
    pub volume: f64,
    diffusion: f64,
    is_stretched: bool,
}

impl BoxFit {
    pub fn new(space: &Space, materials: &Materials, element: usize) -> Self {
        let (map, material) = (materials.isotropic_map(element), materials.of(element));
        // Two Gauss points along each axis average well enough.
        let (side, offset) = if map.is_affine() { (1, 0.0) } else { (2, 3f64.sqrt().recip()) };
        let share = 1.0 / space.mesh().axes().power(side) as f64;
        let mut fit = Self {
            diffusion: material.diffusion,
            is_stretched: map.is_stretched(),
            ..Self::default()
        };
        let mut volume = 0.0;
        for &[xi, eta, zeta] in &CORNERS[..space.mesh().axes().power(side)] {
            let jacobian = map.jacobian([offset * xi, offset * eta, offset * zeta]);
            let conductances = jacobian.conductances();
            for axis in 0..space.mesh().dimension() {
                fit.half_lengths[axis] += share * jacobian.half_length(axis);
                fit.factors[axis] += share * material.diffusion * conductances[axis];
            }
            volume += share * jacobian.determinant().abs();
        }
        // A great `c` in a part of the element must not hold the rest still. The weights see to that part.
        let conductance = fit.factors.iter().copied().fold(0.0, f64::max);
        fit.factors[3] = (material.reaction * volume)
            .min(conductance.max(UNEVEN_REACTION * material.least_reaction * volume));
        Self { volume, ..fit }
    }
}

/// How much better the neighbour across an `axis` conducts along their face, in the direction where it gains most.
/// Each has these factors.
pub(super) fn ratio_along_face(
    dimension: usize,
    axis: usize,
    neighbour: &Neighbour,
    [own, other]: [&[f64]; 2],
) -> f64 {
    let along = (0..dimension).filter(|&it| it != axis);
    along.map(|it| other[neighbour.axis_along(it)] / own[it]).fold(0.0, f64::max)
}

pub(super) struct Boxes<'a> {
    pub space: &'a Space,
    /// The distinct line problems.
    pub lines: Vec<LineProblem>,
    kinds: Kinds,
    /// For each kind, its line along each axis, and its factors.
    of_kinds: Vec<[u32; 3]>,
    factors: Vec<[f64; 4]>,
}

/// Sorts the own elements into kinds that have the same box and the same neighbours.
struct Kinds {
    first: usize,
    of_elements: Vec<u32>,
    /// The first element of each kind.
    models: Vec<usize>,
}

impl Kinds {
    fn new(space: &Space) -> Self {
        let (mesh, problem_data, own) = (space.mesh(), space.problem_data(), space.own_elements());
        let are_cells_uniform = mesh.shape() <= Shape::Affine
            && !(problem_data.has_coefficients() || problem_data.has_terms_of_order_zero());
        let mut of_elements = vector::from_fn(own.len(), |at| {
            let alike = are_cells_uniform.then(|| mesh.first_alike(own.start + at));
            alike.and_then(|alike| alike.checked_sub(own.start)).unwrap_or(at) as u32
        });
        let mut models = Vec::new();
        for at in 0..own.len() {
            let alike = of_elements[at] as usize;
            of_elements[at] = if alike < at { of_elements[alike] } else { models.len() as u32 };
            models.extend((alike == at).then_some(own.start + at));
        }
        Self { first: own.start, of_elements, models }
    }

    /// The kind of an element, unless it is another rank's.
    fn get(&self, element: usize) -> Option<usize> {
        self.of_elements.get(element.wrapping_sub(self.first)).map(|&kind| kind as usize)
    }

    fn of_batch(&self, space: &Space, batch: usize) -> [usize; LANES] {
        space.batch(batch).map(|element| self.of_elements[element - self.first] as usize)
    }
}

impl<'a> Boxes<'a> {
    pub fn new(space: &'a Space, materials: &Materials) -> Self {
        let (axes, kinds) = (space.mesh().dimension(), Kinds::new(space));
        let models = &kinds.models;
        let fit_anew = |element: usize| BoxFit::new(space, materials, element);
        let fits = parallel::from_fn(models.len(), |kind| fit_anew(models[kind]));
        let fit = |element: usize| {
            kinds.get(element).map_or_else(|| fit_anew(element), |kind| fits[kind])
        };
        let of_element = |element: usize| {
            let BoxFit { half_lengths, mut factors, diffusion, is_stretched, .. } = fit(element);
            let end = |axis: usize, side: usize| match space.beyond(element, Face { axis, side }) {
                Beyond::Dirichlet => LineEnd::Dirichlet,
                Beyond::Natural(transfer) => LineEnd::robin(
                    transfer
                        * materials.isotropic_map(element).area_ratio(axis)
                        * half_lengths[axis]
                        / diffusion,
                ),
                Beyond::Element(other) => {
                    let beyond = fit(other.element);
                    // Lengths in different coordinates do not compare, and conductances do.
                    if is_stretched || beyond.is_stretched {
                        let across = beyond.factors[other.face.axis] / factors[axis];
                        let along =
                            ratio_along_face(axes, axis, &other, [&factors, &beyond.factors]);
                        return LineEnd::neighbour(
                            (along / across).sqrt(),
                            (along * across).sqrt(),
                        );
                    }
                    LineEnd::neighbour(
                        beyond.half_lengths[other.face.axis] / half_lengths[axis],
                        beyond.diffusion / diffusion,
                    )
                }
            };
            let mut problems = [LineProblem([end(0, 0), end(0, 1)]); 3];
            (1..axes).for_each(|axis| problems[axis] = LineProblem([end(axis, 0), end(axis, 1)]));
            if problems.iter().all(|problem| problem.is_floating()) {
                factors[3] = factors[3].max(
                    FLOATING_SHIFT * factors[..axes].iter().copied().fold(f64::INFINITY, f64::min),
                );
            }
            (problems, factors)
        };
        let (problems, factors): (Vec<[LineProblem; 3]>, _) =
            parallel::from_fn(models.len(), |kind| of_element(models[kind])).into_iter().unzip();
        let mut lines = problems.concat();
        lines.dedup();
        lines.sort_unstable();
        lines.dedup();
        let position =
            |problem: LineProblem| lines.partition_point(|&other| other < problem) as u32;
        Self {
            space,
            kinds,
            of_kinds: parallel::from_fn(problems.len(), |kind| problems[kind].map(position)),
            lines,
            factors,
        }
    }

    /// The line of each lane.
    pub fn of_batch(&self, batch: usize, axis: usize) -> [usize; LANES] {
        self.kinds.of_batch(self.space, batch).map(|kind| self.of_kinds[kind][axis] as usize)
    }

    pub fn factors(&self, batch: usize) -> [[f64; LANES]; 4] {
        let lanes = self.kinds.of_batch(self.space, batch).map(|kind| self.factors[kind]);
        [0, 1, 2, 3].map(|index| lanes.map(|factors| factors[index]))
    }

    /// Interleaves the table of each lane's line.
    pub fn rows<T: Float>(&self, tables: &[Vec<f64>], batch: usize, axis: usize) -> Vec<Row<T>> {
        let lines = self.of_batch(batch, axis);
        let mut rows: Vec<Row<T>> =
            tables[lines[0]].iter().map(|&value| Row([T::narrow(value); LANES])).collect();
        for (lane, line) in lines.into_iter().enumerate().filter(|&(_, line)| line != lines[0]) {
            rows.iter_mut()
                .zip(&tables[line])
                .for_each(|(row, &value)| row[lane] = T::narrow(value));
        }
        rows
    }

    /// Sets each node's row to the product of one table along each axis.
    pub fn product(&self, tables: [&[Vec<f64>]; 3], batch: usize, rows: &mut [Row<f64>]) {
        let along = |axis: usize| {
            if axis < self.space.mesh().dimension() {
                self.rows(tables[axis], batch, axis)
            } else {
                vec![Row([1.0; LANES])]
            }
        };
        let [x, y, z] = [0, 1, 2].map(along);
        for (line, [_, j, k]) in rows.chunks_mut(x.len()).zip(grid([1, y.len(), z.len()])) {
            let across: [f64; LANES] = std::array::from_fn(|lane| y[j][lane] * z[k][lane]);
            line.iter_mut().zip(&x).for_each(|(row, x)| {
                *row = Row(std::array::from_fn(|lane| x[lane] * across[lane]))
            });
        }
    }
}
