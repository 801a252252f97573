use std::ops::Range;
use std::sync::{Arc, OnceLock};

use schwarz_mg_linalg::{Communicator, Pod, vector};

use super::element::{Hats, fine_rule};
use super::refinement::sorted;
use super::{Flow, NestedSpaces, SimplexSpace};
use crate::datum::{Datum, Term};
use crate::field::Fluxes;
use crate::point::{Vector, dot, plus, times};
use crate::{
    Boundary, CellKind, Error, ErrorNorms, Field, GroupId, Point, Reading, Samples, Sampling,
};

/// The data that a function is the solution for.
pub struct LinearForcing {
    /// The convection.
    pub flow: Flow,
    /// The conditions, with the data of this solve.
    pub conditions: Vec<Boundary>,
    /// The [load](super::NestedSpaces::load) on every vertex.
    pub load: Vec<f64>,
    /// Whether the load was left as it is, since no piece of the mesh floats.
    pub is_anchored: bool,
}

impl std::fmt::Debug for LinearForcing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("LinearForcing")
            .field("conditions", &self.conditions)
            .finish_non_exhaustive()
    }
}

/// A piecewise linear function on the finest level.
#[derive(Debug)]
pub struct LinearField {
    pub(super) spaces: Arc<NestedSpaces>,
    values: Vec<f64>,
    at_vertices: Vec<f64>,
    pub(super) forcing: LinearForcing,
    pub(super) fluxes: OnceLock<Fluxes>,
}

impl LinearField {
    /// Adds the values of the `own` unknowns to those of the [fixed vertices](NestedSpaces::fixed_values).
    pub fn new(
        spaces: &Arc<NestedSpaces>,
        own: Vec<f64>,
        mut at_vertices: Vec<f64>,
        forcing: LinearForcing,
    ) -> Result<Self, Error> {
        let space = &spaces.levels()[0];
        for (at, &value) in own.iter().enumerate() {
            at_vertices[space.vertices[space.numbers().local(at)] as usize] = value;
        }
        space.numbering.vertices.fetch(&mut at_vertices)?;
        Ok(Self {
            spaces: spaces.clone(),
            values: own,
            at_vertices,
            forcing,
            fluxes: OnceLock::new(),
        })
    }

    /// The same function, which gives these as its [values](Field::values).
    pub fn with_values(self, values: Vec<f64>) -> Self {
        Self { values, ..self }
    }

    /// The integral, from that of each vertex's hat.
    pub fn integral(&self, volumes: &[f64]) -> Result<f64, Error> {
        let vertices = &self.spaces.levels()[0].numbering.vertices;
        let terms = vertices.own_values(|vertex| volumes[vertex] * self.at_vertices[vertex]);
        Ok(self.communicator().sum(vector::sum(&terms))?)
    }

    /// The value at each vertex.
    pub(super) fn at_vertices(&self) -> &[f64] {
        &self.at_vertices
    }

    pub(super) fn at_corners(&self, cell: usize) -> [f64; 4] {
        self.spaces.levels()[0].grid.cells[cell].map(|corner| self.at_vertices[corner as usize])
    }

    pub(super) fn gradient(&self, cell: usize) -> Vector {
        let (values, hats) =
            (self.at_corners(cell), self.spaces.levels()[0].grid.cell(cell).gradients());
        (1..4).fold([0.0; 3], |sum, at| plus(sum, values[at] - values[0], hats[at]))
    }

    fn reading(&self, point: Point) -> Option<Reading> {
        let (levels, axes, mesh) =
            (self.spaces.levels(), self.spaces.mesh.dimension(), &self.spaces.mesh);
        let (point, simplices) = mesh.probed(point).zip(mesh.simplices())?;
        let hats = |space: &SimplexSpace, cell: usize| space.grid.cell(cell).hats_at(point);
        let depth = |space: &SimplexSpace, cell: usize| {
            hats(space, cell)[..=axes].iter().copied().fold(f64::INFINITY, f64::min)
        };
        let deepest = |space: &SimplexSpace, cells: Range<usize>| {
            cells.max_by(|&a, &b| depth(space, a).total_cmp(&depth(space, b)))
        };
        let (coarsest, finer) = (&levels[levels.len() - 1], &levels[..levels.len() - 1]);
        let root = simplices.near(point).into_iter().find(|&cell| depth(coarsest, cell) >= -1e-9);
        let cell = root.and_then(|root| {
            finer
                .iter()
                .rev()
                .try_fold(root, |parent, space| deepest(space, space.grid.children(parent)))
        });
        let cell = cell.filter(|&cell| levels[0].is_own(cell))?;
        let value = between(self.at_corners(cell), hats(&levels[0], cell));
        Some(Reading { value, gradient: self.gradient(cell) })
    }
}

#[inline]
pub(super) fn between(at_corners: [f64; 4], hats: Hats) -> f64 {
    (0..4).map(|corner| hats[corner] * at_corners[corner]).sum()
}

impl LinearField {
    /// The vertices of the own cells, rising.
    fn closure(&self) -> Vec<u32> {
        let is_on = self.spaces.levels()[0].grid.closure_of(self.communicator().rank());
        vector::indices(is_on.len(), |vertex| is_on[vertex])
    }

    fn gathered<V: Pod + Send + Sync>(&self, at_vertices: &[V]) -> Result<Vec<V>, Error> {
        let own =
            self.spaces.levels()[0].numbering.vertices.own_values(|vertex| at_vertices[vertex]);
        Ok(self.communicator().gather_on_first(own)?)
    }

    /// On rank 0, the place of each global vertex in the order that one process gives them.
    fn places(&self) -> Result<Vec<u32>, Error> {
        let space = &self.spaces.levels()[0];
        space.numbering.vertices.layout().narrow_total()?;
        Ok(sorted(self.gathered(&space.grid.points)?, self.spaces.drift).1)
    }

    /// The entries of a vector over the vertices, as they are sampled.
    fn sampled<V: Pod + Send + Sync>(
        &self,
        sampling: Sampling,
        at_vertices: &[V],
    ) -> Result<Vec<V>, Error> {
        Ok(match sampling {
            _ if self.communicator().is_single() => at_vertices.to_vec(),
            Sampling::Piece => vector::picked(at_vertices, &self.closure()),
            Sampling::Nodes | Sampling::Even => {
                vector::picked(&self.gathered(at_vertices)?, &vector::inverse(&self.places()?))
            }
        })
    }
}

impl Field for LinearField {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn communicator(&self) -> &Communicator {
        self.spaces.communicator()
    }

    fn probe(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error> {
        let own = vector::from_fn(points.len(), |at| Some((at, self.reading(points[at])?)));
        Reading::of_all_ranks(points.len(), own.into_iter().flatten(), self.communicator())
    }

    fn energy(&self) -> Result<f64, Error> {
        let (space, problem_data) = (&self.spaces.levels()[0], self.spaces.problem_data());
        let of_cell = |cell: usize| {
            let (simplex, slope) = (space.grid.cell(cell), self.gradient(cell));
            let density = |hats: Hats| {
                let at = |datum: Datum<'_>| datum.at(simplex.position(hats));
                let k = problem_data.diffusion_at(
                    &self.spaces.mesh,
                    space.ancestor(cell),
                    simplex.position(hats),
                )?;
                let c = problem_data.reaction(space.ancestor(cell)).map_or(Ok(0.0), at)?;
                Ok(dot(k.times(slope), slope) + c * between(self.at_corners(cell), hats).powi(2))
            };
            let sum = simplex.rule().map(density).sum::<Result<f64, Error>>()?;
            Ok(sum * simplex.measure() / simplex.count as f64)
        };
        let of_own = |cells: Range<usize>| cells.filter(|&it| space.is_own(it)).map(of_cell).sum();
        let own: Result<f64, Error> =
            vector::reduce(0..space.grid.cells.len(), &of_own, &|a, b| Ok(a? + b?));
        Ok(self.communicator().sum(own?)?)
    }

    fn flux(&self, group: &GroupId) -> Result<f64, Error> {
        let own = self
            .face_fluxes()?
            .through(&self.spaces.problem_data.carriers(&self.spaces.mesh, group)?);
        Ok(self.communicator().sum(own)?)
    }

    fn sampled_gradients(&self, sampling: Sampling) -> Result<Vec<[f64; 3]>, Error> {
        let grid = &self.spaces.levels()[0].grid;
        let mut sums = vec![[0.0; 3]; grid.points.len()];
        let mut volumes = vec![f64::MIN_POSITIVE; sums.len()];
        for (cell, corners) in grid.cells.iter().enumerate() {
            let (volume, gradient) = (grid.cell(cell).measure(), self.gradient(cell));
            for corner in corners[..=grid.axes].iter().map(|&corner| corner as usize) {
                sums[corner] = plus(sums[corner], volume, gradient);
                volumes[corner] += volume;
            }
        }
        sums.iter_mut().zip(volumes).for_each(|(sum, volume)| *sum = times(volume.recip(), *sum));
        self.sampled(sampling, &sums)
    }

    fn error(&self, exact: &(dyn Fn(Point) -> f64 + Sync)) -> Result<ErrorNorms, Error> {
        let (space, exact) =
            (&self.spaces.levels()[0], Datum::borrowed(Term::ExactSolution, exact));
        let mut rule = fine_rule(space.grid.axes);
        rule.iter_mut().for_each(|(_, weight)| *weight = weight.sqrt());
        let merge = |a: Result<ErrorNorms, Error>, b: Result<ErrorNorms, Error>| Ok(a?.merge(b?));
        let at_vertices = |mut vertices: Range<usize>| {
            let max = vertices.try_fold(0.0, |most, vertex| {
                exact
                    .at(space.grid.points[vertex])
                    .map(|value| (value - self.at_vertices[vertex]).abs().max(most))
            })?;
            Ok(ErrorNorms { max, l2: 0.0 })
        };
        let on_cells = |cells: Range<usize>| {
            let mut gaps = Vec::with_capacity(cells.len() * rule.len());
            for (cell, simplex) in
                cells.filter(|&it| space.is_own(it)).map(|cell| (cell, space.grid.cell(cell)))
            {
                let (root, values) = (simplex.measure().sqrt(), self.at_corners(cell));
                for &(hats, root_of_weight) in &rule {
                    let gap = exact.at(simplex.position(hats))? - between(values, hats);
                    gaps.push(gap * root_of_weight * root);
                }
            }
            Ok(ErrorNorms { max: 0.0, l2: vector::norm(&gaps) })
        };
        merge(
            vector::reduce(0..space.grid.points.len(), &at_vertices, &merge),
            vector::reduce(0..space.grid.cells.len(), &on_cells, &merge),
        )?
        .on_all(self.communicator())
    }

    fn samples(&self, sampling: Sampling) -> Result<Samples, Error> {
        let space = &self.spaces.levels()[0];
        let kind = if space.grid.axes == 2 { CellKind::Triangle } else { CellKind::Tetrahedron };
        let right_handed = |cell: usize| {
            let [a, b, c, d] = space.grid.cells[cell];
            if space.grid.cell(cell).determinant() < 0.0 { [b, a, c, d] } else { [a, b, c, d] }
                .into_iter()
                .take(space.grid.axes + 1)
        };
        let own =
            (0..space.grid.cells.len()).filter(|&cell| space.is_own(cell)).flat_map(right_handed);
        let cells = if sampling == Sampling::Piece || self.communicator().is_single() {
            let places = vector::places(space.grid.points.len(), &self.closure());
            own.map(|vertex| places[vertex as usize]).collect()
        } else {
            let (places, vertices) = (self.places()?, &space.numbering.vertices);
            let globals = own.map(|vertex| vertices.global(vertex as usize) as u32).collect();
            vector::picked(&places, &self.communicator().gather_on_first(globals)?)
        };
        let (points, values) = (
            self.sampled(sampling, &space.grid.points)?,
            self.sampled(sampling, &self.at_vertices)?,
        );
        Ok(Samples {
            plane: self.spaces.levels()[0].grid.plane,
            kind,
            order: 1,
            points,
            values,
            cells,
        })
    }
}
