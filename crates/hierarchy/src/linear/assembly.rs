//! The matrix and the load of `-div(ε grad u) + b·grad u + c u = f`.

use schwarz_mg_linalg::{DistributedMatrix, Operator, SparseMatrix, parallel};

use super::cell::Cell;
use super::element::Hats;
use super::refinement::ConditionFacet;
use super::{Flow, NestedSpaces, SimplexSpace};
use crate::datum::{Datum, Term};
use crate::floating::{Loose, LoosePieces};
use crate::point::{dot, plus};
use crate::{Boundary, Error, FIXED, Point};

/// The cells whose terms are computed together, in parallel, before they are added up in order.
const PIECE: usize = 1 << 15;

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
        let (mut diagonal, mut couplings, mut volumes) = (
            vec![0.0; grid.points.len()],
            vec![0.0; grid.edges.entry_count()],
            vec![0.0; grid.points.len()],
        );
        let (mut is_fixed, mut absorbed) =
            (vec![false; pieces.len()], vec![0.0; grid.points.len()]);
        let faces =
            self.problem_data.faces().filter(|&face| self.problem_data.is_dirichlet_on(face));
        faces.for_each(|face| is_fixed[face / 6] = true);
        self.problem_data.pins().iter().for_each(|pin| is_fixed[pin.member / 27] = true);
        let mut loose =
            Loose::named(
                self.mesh.loose_among(pieces, self.communicator(), |cell| is_fixed[cell])?,
            );
        let mut add = |corners: &[u32], matrix: &[[f64; 4]; 4]| {
            for (i, &row) in corners.iter().enumerate() {
                let (list, first) = (grid.edges.list(row as usize), grid.edges.start(row as usize));
                for (j, &column) in corners.iter().enumerate() {
                    *if i == j {
                        &mut diagonal[row as usize]
                    } else {
                        &mut couplings[first + list.partition_point(|&other| other < column)]
                    } += matrix[i][j];
                }
            }
        };
        in_pieces(
            space,
            |cell| self.cell_terms(space, flow, cell),
            |cell, CellTerms { matrix, absorption, diffusion }| {
                let corners = &grid.cells[cell][..=grid.axes];
                let share = grid.cell(cell).measure() / corners.len() as f64;
                corners.iter().for_each(|&corner| volumes[corner as usize] += share);
                if let Some(piece) = Loose::find(&mut loose, pieces[space.ancestor(cell)]) {
                    corners
                        .iter()
                        .zip(absorption)
                        .for_each(|(&at, term)| absorbed[at as usize] += term);
                    if space.is_own(cell) {
                        piece.volume += share * corners.len() as f64;
                        piece.diffusion += diffusion;
                        piece.absorption += absorption.iter().sum::<f64>();
                    }
                }
                add(corners, &matrix);
            },
        )?;
        for facet in &grid.marked.facets {
            let Some(boundary) = self
                .problem_data
                .boundary_index(facet.face)
                .map(|index| &self.problem_data.boundaries()[index])
            else {
                continue;
            };
            let mut matrix = [[0.0; 4]; 4];
            on_facet(space, facet, boundary.transfer(), |hats, value| {
                (0..4).for_each(|i| (0..4).for_each(|j| matrix[i][j] += value * hats[i] * hats[j]))
            })?;
            if let Some(piece) = Loose::find(&mut loose, pieces[facet.face / 6]) {
                for (&corner, row) in facet.corners[..grid.axes].iter().zip(matrix) {
                    absorbed[corner as usize] += row.iter().sum::<f64>();
                    piece.absorption +=
                        f64::from(space.owns_vertex(corner)) * row.iter().sum::<f64>();
                }
            }
            add(&facet.corners[..grid.axes], &matrix);
        }

        let row = |unknown: usize| {
            let vertex = space.vertices[unknown];
            let others = grid
                .edges
                .list(vertex as usize)
                .iter()
                .copied()
                .zip(couplings[grid.edges.start(vertex as usize)..].iter().copied());
            others
                .clone()
                .filter(move |&(other, _)| other < vertex)
                .chain([(vertex, diagonal[vertex as usize])])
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
        let absorption = matrix.is_symmetric().then(|| space.at_unknowns(&absorbed));
        Loose::add_up(&mut loose, self.communicator())?;
        let loose = LoosePieces::new(
            &loose,
            grid.axes,
            self.communicator(),
            absorption.as_deref(),
            indicator,
        )?;
        Ok(LinearOperator { matrix, to_fixed, volumes, loose })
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
        let mut load = vec![0.0; space.grid.points.len()];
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
        let mut add = |corners: [u32; 4], values: [f64; 4]| {
            corners
                .into_iter()
                .zip(values)
                .for_each(|(corner, value)| load[corner as usize] += value)
        };
        in_pieces(space, of_cell, |cell, sums| add(space.grid.cells[cell], sums))?;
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

/// Adds the terms of one piece while those of the next are computed.
pub(super) fn in_pieces<V: Send>(
    space: &SimplexSpace,
    compute: impl Fn(usize) -> Result<V, Error> + Sync,
    mut add: impl FnMut(usize, V) + Send,
) -> Result<(), Error> {
    let count = space.grid.cells.len();
    let piece = |first: usize| -> Vec<Result<V, Error>> {
        parallel::from_fn(count.saturating_sub(first).min(PIECE), |at| compute(first + at))
    };
    let mut ready = piece(0);
    for first in (0..count).step_by(PIECE) {
        let added;
        (added, ready) = parallel::join(
            || {
                (first..)
                    .zip(ready)
                    .try_for_each(|(cell, terms)| terms.map(|terms| add(cell, terms)))
            },
            || piece(first + PIECE),
        );
        added?;
    }
    Ok(())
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
