//! Linear interpolation from a coarse grid that need not be nested in the fine one.

use std::collections::HashMap;

use schwarz_mg_linalg::{Scalar, SparseMatrix, memory};

use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, dot, plus};
use crate::{CellFault, Error, Jacobian, Point, flat, grid};

/// A grid of triangles or tetrahedra whose hat functions are a coarse space.
///
/// ```
/// use schwarz_mg_hierarchy::{CoarseGrid, Point};
///
/// let grid = CoarseGrid::rectangle([0.0, 0.0], [1.0, 1.0], 4)?.without_boundary();
/// let prolongation = grid.prolongation::<f64>(&[Point::from([0.3, 0.4]), Point::from([0.5, 0.5])])?;
/// assert_eq!(prolongation.row_count(), 2);
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CoarseGrid {
    axes: usize,
    vertices: Vec<Vector>,
    simplices: Vec<GridCell>,
    has_function: Vec<bool>,
}

#[derive(Clone, Debug)]
struct GridCell {
    corners: Vec<usize>,
    /// The gradients of the hats of all corners but the first.
    gradients: [Vector; 3],
}

impl CoarseGrid {
    /// A grid of triangles in the plane of `x` and `y`.
    ///
    /// # Errors
    ///
    /// There must be cells, each on known, finite points and with a volume.
    pub fn triangles(vertices: &[Point], triangles: &[[usize; 3]]) -> Result<Self, Error> {
        Self::new(
            2,
            vertices.iter().map(|vertex| [vertex.x, vertex.y, 0.0]).collect(),
            triangles.iter().map(|corners| corners.to_vec()),
        )
    }

    /// A grid of tetrahedra.
    ///
    /// # Errors
    ///
    /// There must be cells, each on known, finite points and with a volume.
    pub fn tetrahedra(vertices: &[Point], tetrahedra: &[[usize; 4]]) -> Result<Self, Error> {
        Self::new(
            3,
            vertices.iter().map(|&vertex| vertex.into()).collect(),
            tetrahedra.iter().map(|corners| corners.to_vec()),
        )
    }

    /// A rectangle in `cells` × `cells` smaller ones, each cut along its rising diagonal.
    ///
    /// # Errors
    ///
    /// There must be cells, each finite and with a volume, and no more than the memory holds.
    pub fn rectangle(low: [f64; 2], high: [f64; 2], cells: usize) -> Result<Self, Error> {
        Self::regular([low[0], low[1], 0.0], [high[0], high[1], 0.0], cells, &[&[0, 1], &[1, 0]])
    }

    /// A box in `cells`³ smaller ones, each cut into six tetrahedra around its rising diagonal.
    ///
    /// # Errors
    ///
    /// There must be cells, each finite and with a volume, and no more than the memory holds.
    pub fn cuboid(low: [f64; 3], high: [f64; 3], cells: usize) -> Result<Self, Error> {
        Self::regular(
            low,
            high,
            cells,
            &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        )
    }

    /// Each simplex is a path along the axes from a cell's lowest corner to its highest.
    fn regular(low: Vector, high: Vector, cells: usize, paths: &[&[usize]]) -> Result<Self, Error> {
        let axes = paths[0].len();
        if cells == 0 {
            return Err(Error::ElementCount { multiple: 1, found: 0 });
        }
        memory::require(1e3 * (cells as f64).powi(axes as i32), || {
            format!("a coarse grid of side {cells}")
        })?;
        let extents = |side: usize| [side, side, if axes == 3 { side } else { 1 }];
        let vertex = |place: [usize; 3]| {
            std::array::from_fn(|a| low[a] + (high[a] - low[a]) * place[a] as f64 / cells as f64)
        };
        let simplex = |place: [usize; 3], path: &[usize]| {
            let corner = |steps: usize| {
                flat(place, cells + 1)
                    + path[..steps].iter().map(|&axis| (cells + 1).pow(axis as u32)).sum::<usize>()
            };
            (0..=axes).map(corner).collect()
        };
        let simplices = grid(extents(cells))
            .flat_map(|place| paths.iter().map(move |path| simplex(place, path)));
        Self::new(axes, grid(extents(cells + 1)).map(vertex).collect(), simplices)
    }

    fn new(
        axes: usize,
        vertices: Vec<Vector>,
        simplices: impl Iterator<Item = Vec<usize>>,
    ) -> Result<Self, Error> {
        let simplex = |(label, corners): (u64, Vec<usize>)| {
            let fail = |fault: CellFault| Err(Error::Cell { label, fault });
            if let Some(&corner) = corners.iter().find(|&&corner| corner >= vertices.len()) {
                return fail(CellFault::UnknownPoint(corner));
            }
            let edge = |axis: usize| {
                corners
                    .get(axis + 1)
                    .map_or([0.0, 0.0, 1.0], |&end| plus(vertices[end], -1.0, vertices[corners[0]]))
            };
            let jacobian = Jacobian([0, 1, 2].map(edge));
            let gradients =
                jacobian.cofactors().map(|row| row.map(|entry| entry / jacobian.determinant()));
            if gradients.iter().flatten().all(|entry| entry.is_finite()) {
                Ok(GridCell { corners, gradients })
            } else {
                fail(CellFault::Tangled)
            }
        };
        let simplices: Vec<GridCell> =
            (0..).zip(simplices).map(simplex).collect::<Result<_, _>>()?;
        if simplices.is_empty() {
            return Err(Error::NoCells);
        }
        Ok(Self { axes, has_function: vec![true; vertices.len()], vertices, simplices })
    }

    /// Drops the functions of the vertices on the grid's boundary, as a Dirichlet problem needs.
    pub fn without_boundary(mut self) -> Self {
        let mut counts: HashMap<Vec<usize>, usize> = HashMap::new();
        for simplex in &self.simplices {
            for opposite in 0..=self.axes {
                let mut facet = simplex.corners.clone();
                facet.swap_remove(opposite);
                facet.sort_unstable();
                *counts.entry(facet).or_default() += 1;
            }
        }
        counts
            .into_iter()
            .filter(|&(_, count)| count == 1)
            .flat_map(|(facet, _)| facet)
            .for_each(|vertex| self.has_function[vertex] = false);
        self
    }

    /// The value of each hat function at each of the fine `points`, with a column for each function
    /// that reaches a point. A point outside the grid takes the values at the nearest simplex.
    ///
    /// # Errors
    ///
    /// The points must be finite.
    pub fn prolongation<T: Scalar>(&self, points: &[Point]) -> Result<SparseMatrix<T>, Error> {
        const NEGLIGIBLE: f64 = 1e-12;
        if !points.iter().all(|point| (point.x + point.y + point.z).is_finite()) {
            return Err(schwarz_mg_linalg::Error::NotFinite("a coordinate of a fine point").into());
        }
        let tree = BoxTree::new(self.simplices.iter().map(|simplex| {
            Bounds::around(simplex.corners.iter().map(|&corner| self.vertices[corner]))
        }));
        let values =
            SparseMatrix::<T>::from_rows(points.len(), self.vertices.len(), |row, entries| {
                let point = [
                    points[row].x,
                    points[row].y,
                    if self.axes == 3 { points[row].z } else { 0.0 },
                ];
                let least = |&simplex: &usize| {
                    self.hats(simplex, point)[..=self.axes]
                        .iter()
                        .copied()
                        .fold(f64::INFINITY, f64::min)
                };
                let nearest = |a: &usize, b: &usize| least(a).total_cmp(&least(b));
                let around = tree.meeting(Bounds::around([point])).into_iter().max_by(nearest);
                let simplex =
                    around.or_else(|| (0..self.simplices.len()).max_by(nearest)).unwrap_or(0);
                let hats =
                    self.hats(simplex, point).map(|hat| if hat > NEGLIGIBLE { hat } else { 0.0 });
                let total: f64 = hats[..=self.axes].iter().sum();
                let used = self.simplices[simplex]
                    .corners
                    .iter()
                    .zip(hats)
                    .filter(|&(&corner, hat)| hat > 0.0 && self.has_function[corner]);
                entries
                    .extend(used.map(|(&corner, hat)| (corner as u32, T::from_real(hat / total))));
            });
        let columns = values.transpose();
        let used: Vec<u32> = (0..columns.row_count() as u32)
            .filter(|&column| !columns.row(column as usize).columns.is_empty())
            .collect();
        Ok(columns.with_rows(&used).transpose())
    }

    fn hats(&self, simplex: usize, point: Vector) -> [f64; 4] {
        let GridCell { corners, gradients } = &self.simplices[simplex];
        let offset = plus(point, -1.0, self.vertices[corners[0]]);
        let [a, b, c] =
            [0, 1, 2].map(|axis| if axis < self.axes { dot(gradients[axis], offset) } else { 0.0 });
        [1.0 - a - b - c, a, b, c]
    }
}
