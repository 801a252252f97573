//! The matrix and the load of `-div(ε grad u) + b·grad u + c u = f`.

use std::ops::Range;

use schwarz_mg_linalg::{DistributedMatrix, Operator, SparseMatrix, vector};

use super::cell::Cell;
use super::element::Hats;
use super::refinement::ConditionFacet;
use super::vertex_sums::{PartialSums, VertexSums};
use super::{Flow, NestedSpaces, SimplexSpace};
use crate::datum::{Datum, Term};
use crate::floating::{Loose, LoosePieces};
use crate::point::{dot, plus};
use crate::{Boundary, Error, FIXED, Point};

/// The places in the record of a vertex. Its couplings follow, in the order of its edges.
const DIAGONAL: usize = 0;
const VOLUME: usize = 1;
const ABSORBED: usize = 2;
const COUPLINGS: usize = 3;

/// An assembled level.
#[derive(Debug)]
pub struct LinearOperator {
    /// On the unknowns.
    pub matrix: DistributedMatrix<f64>,
    /// The columns of the fixed vertices in the own rows, by vertex.
    pub to_fixed: SparseMatrix<f64>,
    /// The integral of each vertex's hat.
    pub volumes: Vec<f64>,
    /// The connected pieces on which the matrix annihilates constants, or nearly so.
    pub loose: LoosePieces,
}

/// What a cell adds to a level.
pub(super) struct CellTerms {
    pub matrix: [[f64; 4]; 4],
    /// The reaction's part of the matrix's row sums.
    absorption: [f64; 4],
    /// The integral of `ε`, in some direction.
    diffusion: f64,
}

impl NestedSpaces {
    pub(super) fn cell_terms(
        &self,
        space: &SimplexSpace,
        flow: &Flow,
        index: usize,
    ) -> Result<CellTerms, Error> {
        let cell = Cell::new(&self.mesh, &self.problem_data, flow, &space.grid, index)?;
        let Cell { simplex, gradients, velocities, diffusions, diffusion, tau } = &cell;
        let (weight, reaction) = (
            simplex.measure() / simplex.count as f64,
            self.problem_data.reaction(space.ancestor(index)),
        );
        let divergence = (1..simplex.count).fold([0.0; 3], |sum, at| {
            plus(
                sum,
                simplex.spread().recip(),
                diffusions[at].plus(-1.0, diffusions[0]).times(gradients[at]),
            )
        });
        let (fluxes, mut absorption) = (gradients.map(|it| diffusion.times(it)), [0.0; 4]);
        // Read from one triangle, so that it is symmetric to the last bit.
        let mut matrix = [0, 1, 2, 3].map(|i| {
            [0, 1, 2, 3].map(|j: usize| weight * dot(fluxes[j.min(i)], gradients[j.max(i)]))
        });
        for (point, hats) in simplex.rule().enumerate() {
            let reaction = reaction.map_or(Ok(0.0), |datum| datum.at(simplex.position(hats)))?;
            let along = gradients.map(|gradient| dot(velocities[point], gradient));
            for (i, test) in cell.tests(point, hats).into_iter().enumerate() {
                // Within a cell, the diffusion term of the residual is div ε · grad u.
                (0..4).for_each(|j| {
                    matrix[i][j] += test * (along[j] + reaction * hats[j])
                        - weight * tau * along[i] * dot(divergence, gradients[j])
                });
                absorption[i] += weight * hats[i] * reaction;
            }
        }
        Ok(CellTerms { matrix, absorption, diffusion: weight * diffusion.along(gradients[0]) })
    }

    /// Assembles one level.
    pub fn operator(&self, level: usize, flow: &Flow) -> Result<LinearOperator, Error> {
        let space = &self.levels()[level];
        let (grid, pieces) = (&space.grid, &self.pieces);
        let mut is_fixed = vec![false; pieces.len()];
        let faces =
            self.problem_data.faces().filter(|&face| self.problem_data.is_dirichlet_on(face));
        faces.for_each(|face| is_fixed[face / 6] = true);
        self.problem_data.pins().iter().for_each(|pin| is_fixed[pin.member / 27] = true);
        let mut loose =
            Loose::named(
                self.mesh.loose_among(pieces, self.communicator(), |cell| is_fixed[cell])?,
            );
        let start = |vertex: usize| grid.edges.start(vertex) + COUPLINGS * vertex;
        let add_row = |record: &mut [f64], corners: &[u32], own: usize, row: [f64; 4]| {
            let list = grid.edges.list(corners[own] as usize);
            for (at, &column) in corners.iter().enumerate() {
                let coupling = || COUPLINGS + list.partition_point(|&other| other < column);
                record[if at == own { DIAGONAL } else { coupling() }] += row[at];
            }
        };
        let add_cells = |cells: Range<usize>, sums: &mut PartialSums<'_>| {
            let mut loose = loose.clone();
            for cell in cells {
                let CellTerms { matrix, absorption, diffusion } =
                    self.cell_terms(space, flow, cell)?;
                let (corners, volume) =
                    (&grid.cells[cell][..=grid.axes], grid.cell(cell).measure());
                let piece = Loose::find(&mut loose, pieces[space.ancestor(cell)]);
                for (at, &corner) in corners.iter().enumerate() {
                    let record = sums.at(corner);
                    record[VOLUME] += volume / corners.len() as f64;
                    record[ABSORBED] += if piece.is_some() { absorption[at] } else { 0.0 };
                    add_row(record, corners, at, matrix[at]);
                }
                if let Some(piece) = piece.filter(|_| space.is_own(cell)) {
                    piece.add(Loose {
                        volume,
                        diffusion,
                        absorption: absorption.iter().sum(),
                        ..*piece
                    });
                }
            }
            Ok(loose)
        };
        let VertexSums { values: mut records, of_tasks } = grid.sum_cells(&start, &add_cells)?;
        for of_task in of_tasks {
            loose.iter_mut().zip(of_task).for_each(|(piece, part)| piece.add(part));
        }
        for facet in &grid.marked.facets {
            let index = self.problem_data.boundary_index(facet.face);
            let transfer = index.and_then(|index| self.problem_data.boundaries()[index].transfer());
            if transfer.is_none() {
                continue;
            }
            let mut matrix = [[0.0; 4]; 4];
            on_facet(space, facet, transfer, |hats, value| {
                (0..4).for_each(|i| (0..4).for_each(|j| matrix[i][j] += value * hats[i] * hats[j]))
            })?;
            if let Some(piece) = Loose::find(&mut loose, pieces[facet.face / 6]) {
                for (&corner, row) in facet.corners[..grid.axes].iter().zip(matrix) {
                    records[start(corner as usize) + ABSORBED] += row.iter().sum::<f64>();
                    piece.absorption +=
                        f64::from(space.owns_vertex(corner)) * row.iter().sum::<f64>();
                }
            }
            let corners = &facet.corners[..grid.axes];
            for (at, &corner) in corners.iter().enumerate() {
                add_row(&mut records[start(corner as usize)..], corners, at, matrix[at]);
            }
        }

        let row = |unknown: usize| {
            let vertex = space.vertices[unknown];
            let record = &records[start(vertex as usize)..];
            let others = grid
                .edges
                .list(vertex as usize)
                .iter()
                .copied()
                .zip(record[COUPLINGS..].iter().copied());
            others
                .clone()
                .filter(move |&(other, _)| other < vertex)
                .chain([(vertex, record[DIAGONAL])])
                .chain(others.filter(move |&(other, _)| other > vertex))
        };
        let indicator = |piece: usize| {
            let mut values = vec![0.0; grid.points.len()];
            let cells = (0..grid.cells.len())
                .filter(|&cell| pieces[space.ancestor(cell)] as usize == piece);
            cells
                .flat_map(|cell| grid.cells[cell])
                .for_each(|vertex| values[vertex as usize] = 1.0);
            Ok(space.at_unknowns(&values))
        };
        let matrix = SparseMatrix::from_rows(space.size(), space.size(), |unknown, entries| {
            entries.extend(
                row(unknown)
                    .map(|(vertex, value)| (space.unknowns[vertex as usize], value))
                    .filter(|&(column, _)| column != FIXED),
            );
        });
        let own = space.numbers();
        let to_fixed =
            SparseMatrix::from_rows(own.own_count(), grid.points.len(), |at, entries| {
                entries.extend(
                    row(own.local(at))
                        .filter(|&(vertex, _)| space.unknowns[vertex as usize] == FIXED),
                );
            });
        let matrix = own.distribute(matrix.checked()?, own)?.with_symmetry_found()?;
        let of_vertices =
            |place: usize| vector::from_fn(grid.points.len(), |it| records[start(it) + place]);
        let absorption = matrix.is_symmetric().then(|| space.at_unknowns(&of_vertices(ABSORBED)));
        Loose::add_up(&mut loose, self.communicator())?;
        let loose = LoosePieces::new(
            &loose,
            grid.axes,
            self.communicator(),
            absorption.as_deref(),
            indicator,
        )?;
        Ok(LinearOperator { matrix, to_fixed, volumes: of_vertices(VOLUME), loose })
    }

    /// The Dirichlet data at each vertex of the finest level, and zero at the unknowns.
    pub fn fixed_values(&self, boundaries: &[Boundary]) -> Result<Vec<f64>, Error> {
        let grid = &self.levels()[0].grid;
        let mut values = vec![0.0; grid.points.len()];
        for (index, boundary) in
            boundaries.iter().enumerate().filter(|(_, boundary)| boundary.is_dirichlet())
        {
            for &vertex in
                grid.conditions(&self.problem_data).filter(|it| it.1 == index).flat_map(|it| it.0)
            {
                values[vertex as usize] = boundary
                    .datum()
                    .map_or(Ok(0.0), |datum| datum.at(grid.points[vertex as usize]))?;
            }
        }
        Ok(values)
    }

    /// The source and the boundary fluxes, tested on every vertex of the finest level.
    pub fn load(
        &self,
        flow: &Flow,
        boundaries: &[Boundary],
        source: &(dyn Fn(Point) -> f64 + Sync),
    ) -> Result<Vec<f64>, Error> {
        let (space, source) = (&self.levels()[0], Datum::borrowed(Term::Source, source));
        let of_cell = |index: usize| {
            let (cell, mut sums) =
                (Cell::new(&self.mesh, &self.problem_data, flow, &space.grid, index)?, [0.0; 4]);
            let regional = self.problem_data.source(space.ancestor(index));
            for (point, hats) in cell.simplex.rule().enumerate() {
                let position = cell.simplex.position(hats);
                let value =
                    source.at(position)? + regional.map_or(Ok(0.0), |it| it.at(position))?;
                sums.iter_mut()
                    .zip(cell.tests(point, hats))
                    .for_each(|(sum, test)| *sum += value * test);
            }
            Ok(sums)
        };
        let mut load = space.grid.sum_at_corners(&of_cell)?;
        let mut add = |corners: [u32; 4], values: [f64; 4]| {
            corners
                .into_iter()
                .zip(values)
                .for_each(|(corner, value)| load[corner as usize] += value)
        };
        for facet in &space.grid.marked.facets {
            let flux = self
                .problem_data
                .boundary_index(facet.face)
                .and_then(|index| boundaries[index].flux());
            on_facet(space, facet, flux, |hats, value| {
                add(facet.corners, hats.map(|hat| hat * value))
            })?;
        }
        Ok(load)
    }
}

/// Visits the quadrature points of a facet with the datum, if there is one, times their weight.
pub(super) fn on_facet(
    space: &SimplexSpace,
    facet: &ConditionFacet,
    datum: Option<Datum<'_>>,
    mut visit: impl FnMut(Hats, f64),
) -> Result<(), Error> {
    let Some(datum) = datum else { return Ok(()) };
    let simplex = space.grid.simplex(space.grid.axes - 1, facet.corners);
    simplex.rule().try_for_each(|hats| {
        datum.at(simplex.position(hats)).map(|value| {
            visit(hats, facet.share * value * simplex.measure() / simplex.count as f64)
        })
    })
}
