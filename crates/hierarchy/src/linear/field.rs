use std::ops::Range;
use std::sync::{Arc, OnceLock};

use schwarz_mg_linalg::{Communicator, vector};

use super::element::{Hats, fine_rule};
use super::{LinearForcing, NestedSpaces, SimplexSpace};
use crate::equation::{Datum, Term};
use crate::field::Fluxes;
use crate::point::{Vector, dot, plus, times};
use crate::{CellKind, Error, ErrorNorms, Field, GroupId, Point, Reading, Samples, Sampling};

/// A piecewise linear function on the finest level. Every rank has all of it.
#[derive(Debug)]
pub struct LinearField {
    pub(super) spaces: Arc<NestedSpaces>,
    ranks: Communicator,
    values: Vec<f64>,
    at_vertices: Vec<f64>,
    pub(super) forcing: LinearForcing,
    pub(super) fluxes: OnceLock<Fluxes>,
}

impl LinearField {
    /// Adds the values of the unknowns to those of the [fixed vertices](NestedSpaces::fixed_values).
    pub fn new(
        spaces: &Arc<NestedSpaces>,
        ranks: &Communicator,
        values: Vec<f64>,
        mut at_vertices: Vec<f64>,
        forcing: LinearForcing,
    ) -> Self {
        spaces.levels()[0]
            .vertices
            .iter()
            .zip(&values)
            .for_each(|(&vertex, &value)| at_vertices[vertex as usize] = value);
        let (spaces, ranks, fluxes) = (spaces.clone(), ranks.clone(), OnceLock::new());
        Self { spaces, ranks, values, at_vertices, forcing, fluxes }
    }

    /// The value at each vertex.
    pub fn at_vertices(&self) -> &[f64] {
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
            finer.iter().rev().try_fold(root, |parent, space| {
                deepest(space, parent << axes..(parent + 1) << axes)
            })
        })?;
        let value = between(self.at_corners(cell), hats(&levels[0], cell));
        Some(Reading { value, gradient: self.gradient(cell) })
    }
}

#[inline]
pub(super) fn between(at_corners: [f64; 4], hats: Hats) -> f64 {
    (0..4).map(|corner| hats[corner] * at_corners[corner]).sum()
}

impl SimplexSpace {
    /// The entries at the unknowns of a vector that has one for each vertex.
    pub fn at_unknowns(&self, at_vertices: &[f64]) -> Vec<f64> {
        self.vertices.iter().map(|&vertex| at_vertices[vertex as usize]).collect()
    }
}

impl Field for LinearField {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn communicator(&self) -> &Communicator {
        &self.ranks
    }

    fn probe(&self, points: &[Point]) -> Result<Vec<Option<Reading>>, Error> {
        Ok(vector::from_fn(points.len(), |at| self.reading(points[at])))
    }

    fn energy(&self) -> Result<f64, Error> {
        let (space, medium) = (&self.spaces.levels()[0], self.spaces.medium());
        let of_cell = |cell: usize| {
            let (simplex, slope) = (space.grid.cell(cell), self.gradient(cell));
            let density = |hats: Hats| {
                let at = |datum: Datum<'_>| datum.at(simplex.position(hats));
                let k = medium.diffusion_at(
                    &self.spaces.mesh,
                    space.ancestor(cell),
                    simplex.position(hats),
                )?;
                let c = medium.reaction(space.ancestor(cell)).map_or(Ok(0.0), at)?;
                Ok(dot(k.times(slope), slope) + c * between(self.at_corners(cell), hats).powi(2))
            };
            let sum = simplex.rule().map(density).sum::<Result<f64, Error>>()?;
            Ok(sum * simplex.measure() / simplex.count as f64)
        };
        vector::reduce(0..space.cell_count(), &|all| all.map(of_cell).sum(), &|a, b| Ok(a? + b?))
    }

    fn flux(&self, group: &GroupId) -> Result<f64, Error> {
        Ok(self.face_fluxes()?.through(&self.spaces.medium.carriers(&self.spaces.mesh, group)?))
    }

    fn sampled_gradients(&self, _: Sampling) -> Result<Vec<[f64; 3]>, Error> {
        let grid = &self.spaces.levels()[0].grid;
        if self.ranks.rank() > 0 {
            return Ok(Vec::new());
        }
        let mut sums = vec![[0.0; 3]; grid.points.len()];
        let mut volumes = vec![f64::MIN_POSITIVE; sums.len()];
        for (cell, corners) in grid.cells.iter().enumerate() {
            let (volume, gradient) = (grid.cell(cell).measure(), self.gradient(cell));
            for corner in corners[..=grid.axes].iter().map(|&corner| corner as usize) {
                sums[corner] = plus(sums[corner], volume, gradient);
                volumes[corner] += volume;
            }
        }
        Ok(sums.into_iter().zip(volumes).map(|(sum, volume)| times(volume.recip(), sum)).collect())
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
            for (cell, simplex) in cells.map(|cell| (cell, space.grid.cell(cell))) {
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
            vector::reduce(0..space.cell_count(), &on_cells, &merge),
        )
    }

    fn samples(&self, _: Sampling) -> Result<Samples, Error> {
        let space = &self.spaces.levels()[0];
        let kind = if space.grid.axes == 2 { CellKind::Triangle } else { CellKind::Tetrahedron };
        if self.ranks.rank() > 0 {
            return Ok(Samples {
                kind,
                order: 1,
                points: Vec::new(),
                values: Vec::new(),
                cells: Vec::new(),
            });
        }
        let right_handed = |cell: usize| {
            let [a, b, c, d] = space.grid.cells[cell];
            if space.grid.cell(cell).determinant() < 0.0 { [b, a, c, d] } else { [a, b, c, d] }
                .into_iter()
                .take(space.grid.axes + 1)
        };
        let cells = (0..space.cell_count()).flat_map(right_handed).collect();
        Ok(Samples {
            kind,
            order: 1,
            points: space.grid.points.clone(),
            values: self.at_vertices.clone(),
            cells,
        })
    }
}
