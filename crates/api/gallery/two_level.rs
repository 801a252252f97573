//! Problems on the unit square with boxes for subdomains and a coarse space.

use super::{FivePoint, Problem, helmholtz};
use crate::hierarchy::CoarseGrid;
use crate::linalg::Complex64;
use crate::{Error, Point, SparseMatrix, Subdomains};

fn check_boxes(boxes: usize, cells: usize) -> Result<(), Error> {
    if (2..=cells / 2).contains(&boxes) {
        return Ok(());
    }
    Err(Error::Inapplicable {
        setting: "the number of boxes",
        reason: "it must be from 2 to half the cells along a side",
    })
}

fn grid_index(point: Point, cells: usize) -> [usize; 2] {
    [point.x, point.y].map(|coordinate| (coordinate * cells as f64).round() as usize)
}

fn partition(points: &[Point], cells: usize, boxes: usize) -> Result<Option<Subdomains>, Error> {
    check_boxes(boxes, cells)?;
    let part = |&point: &Point| {
        grid_index(point, cells)
            .iter()
            .rev()
            .fold(0, |part, i| part * boxes + (i * boxes / cells).min(boxes - 1))
    };
    Ok(Some(Subdomains::Partition(points.iter().map(part).collect())))
}

/// Cai and Sarkis's test: a partition into `boxes` × `boxes` squares, and linear hats on those. The
/// paper has 127 inner nodes along a side.
///
/// # Errors
///
/// The grid must have nodes, fit the memory, and be fine enough for its boxes.
pub fn cai_sarkis(stencil: FivePoint, boxes: usize) -> Result<Problem<f64>, Error> {
    let problem = stencil.problem()?;
    let subdomains = partition(&problem.points, stencil.side + 1, boxes)?;
    let grid = CoarseGrid::rectangle([0.0; 2], [1.0; 2], boxes)?.without_boundary();
    Ok(Problem { subdomains, prolongation: Some(grid.prolongation(&problem.points)?), ..problem })
}

/// Cai and Sarkis's [Helmholtz problem](helmholtz) for `k = 10`, with a coarse grid of 20 × 20
/// squares that is not nested. The paper has 128 `cells`.
///
/// # Errors
///
/// The grid must have nodes, fit the memory, and be fine enough for its boxes.
pub fn cai_sarkis_helmholtz(cells: usize, boxes: usize) -> Result<Problem<Complex64>, Error> {
    let problem = helmholtz(cells, 10.0)?;
    let grid = CoarseGrid::rectangle([0.0; 2], [1.0; 2], cells.min(20))?;
    Ok(Problem {
        subdomains: partition(&problem.points, cells, boxes)?,
        prolongation: Some(grid.prolongation(&problem.points)?),
        ..problem
    })
}

/// Sarkis and Szyld's test: `boxes` × `boxes` closed squares grown by `overlap` nodes, a partition
/// of unity that vanishes on the boundary as the coarse space, and the Laplacian as the energy.
///
/// # Errors
///
/// The grid must have nodes, fit the memory, and be fine enough for its boxes.
pub fn sarkis_szyld(
    stencil: FivePoint,
    boxes: usize,
    overlap: usize,
) -> Result<Problem<f64>, Error> {
    let (problem, cells) = (stencil.problem()?, stencil.side + 1);
    check_boxes(boxes, cells)?;
    let fade = 2.0 * overlap as f64 + 2.0;
    let shares = SparseMatrix::from_rows(problem.points.len(), boxes * boxes, |node, entries| {
        let [i, j] = grid_index(problem.points[node], cells);
        let outside = |i: usize, part: usize| {
            ((part * cells / boxes) as f64 - i as f64)
                .max(i as f64 - ((part + 1) * cells / boxes) as f64)
        };
        for part in 0..boxes * boxes {
            let share =
                (fade / 2.0 - outside(i, part % boxes).max(outside(j, part / boxes))) / fade;
            entries.extend((share > 0.0).then_some((part as u32, share.min(1.0))));
        }
    });
    let prolongation =
        SparseMatrix::from_rows(shares.row_count(), shares.column_count(), |node, entries| {
            let from_boundary = grid_index(problem.points[node], cells)
                .iter()
                .fold(cells, |least, &i| least.min(i).min(cells - i));
            let factor = (from_boundary as f64 / fade).min(1.0) / shares.row(node).total();
            entries.extend(
                shares.row(node).entries().map(|(part, share)| (part as u32, share * factor)),
            );
        });
    let energy = Some(FivePoint::new(stencil.side).problem()?.matrix);
    Ok(Problem {
        subdomains: Some(Subdomains::WeightedSets(shares)),
        prolongation: Some(prolongation),
        energy,
        ..problem
    })
}
