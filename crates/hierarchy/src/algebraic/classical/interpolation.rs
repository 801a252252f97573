//! Extended+i interpolation, in the form of matrix products (Li, Sjögreen and Yang, 2021), truncated.

use schwarz_mg_linalg::{Bands, DistributedMatrix, Error, Layout, RowSum, Rows, parallel, vector};

use super::dependence::Dependence;
use super::role::{Role, with_ghosts};
use super::truncation::{LargestWeights, ROUNDING, Truncation};

/// The weights on the coarse neighbours alone. A coarse unknown has 1 on itself.
fn on_neighbours(dependence: &Dependence, roles: &[Role]) -> Result<DistributedMatrix<f32>, Error> {
    let (size, ranks) = (dependence.size(), dependence.unknowns.exchange().communicator());
    let is_coarse = |role: &Role| *role == Role::Coarse;
    let coarse = vector::indices(size, |row| is_coarse(&roles[row]));
    let (layout, mut numbers) =
        (Layout::of_unknowns(ranks, coarse.len())?, vector::places(size, &coarse));
    let ghosts =
        dependence.unknowns.ghost_values(|own| layout.own().start + numbers[own] as usize)?;
    numbers.extend((coarse.len() as u32..).take(ghosts.len()));
    // The numbers rise with the columns.
    let rows = Bands::by_row(
        size,
        || (),
        |(), row, rows| {
            if is_coarse(&roles[row]) {
                rows.push(numbers[row], 1.0);
                return rows.end_row();
            }
            let strong = dependence.row(row).entries();
            rows.push_chosen(
                strong.map(|(other, weight)| (numbers[other], weight, is_coarse(&roles[other]))),
            );
            rows.end_row();
        },
    );
    DistributedMatrix::from_local(rows.into_matrix(coarse.len() + ghosts.len()), &layout, &ghosts)
}

/// A fine neighbour shares its weight between its coarse neighbours and the unknown itself.
pub(super) fn extended(
    dependence: &Dependence,
    roles: &[Role],
    truncation: Truncation,
) -> Result<DistributedMatrix<f64>, Error> {
    let roles = with_ghosts(&dependence.unknowns, roles)?;
    let direct = on_neighbours(dependence, &roles)?;
    let (reached, size) = (dependence.unknowns.rows_of(&direct)?, dependence.size());
    let append = |sum: &mut RowSum<f32>, row: usize, rows: &mut Rows<f64>| {
        let (strong, own) = (dependence.row(row), reached.row(row));
        if roles[row] == Role::Coarse {
            rows.push(own.columns[0], 1.0);
            return rows.end_row();
        }
        if own.columns.len() == strong.columns.len() {
            let total = own.values.iter().copied().map(f64::from).sum();
            let weights = own.columns.iter().copied().zip(own.values.iter().copied());
            return LargestWeights::of(weights).append_to(rows, truncation, total);
        }
        let (mut passed_on, mut leak) = (0.0, 1.0);
        for (other, weight) in strong.entries() {
            let onward = reached.row(other);
            let onward_total: f32 = onward.values.iter().sum();
            let back =
                f32::from(roles[other] == Role::Fine) * dependence.weight_back(row, other, weight);
            let share = weight / (onward_total + back).max(f32::MIN_POSITIVE);
            sum.add_row(share, onward);
            passed_on += f64::from(share * onward_total);
            // The smoother takes the error of one that depends on nothing to zero.
            let is_held = onward.columns.is_empty()
                && other < size
                && dependence.row(other).columns.is_empty();
            leak -= f64::from(weight) * f64::from(!is_held);
        }
        let total = if leak < ROUNDING { 1.0 } else { passed_on / (passed_on + leak) };
        LargestWeights::of(sum.drain()).append_to(rows, truncation, total);
    };
    let rows = Bands::by_row(size, || RowSum::new(reached.width()), append);
    let interpolation = reached.distribute(rows.into_matrix(reached.width()));
    parallel::discard((direct, reached));
    interpolation
}

/// One interpolation after the other, truncated again.
pub(super) fn composed(
    fine: &DistributedMatrix<f64>,
    coarse: &DistributedMatrix<f64>,
    truncation: Truncation,
) -> Result<DistributedMatrix<f64>, Error> {
    let reached = fine.ghosted_columns()?.rows_of(coarse)?;
    let size = fine.own_block().row_count();
    let append = |sum: &mut RowSum<f64>, row: usize, rows: &mut Rows<f64>| {
        let (own, mut total) = (fine.own_block().row(row), 0.0);
        if let (&[middle], [1.0]) = (own.columns, own.values) {
            reached.row(middle as usize).entries().for_each(|it| rows.push(it.0 as u32, it.1));
            return rows.end_row();
        }
        for (middle, weight) in own.entries() {
            sum.add_row(weight, reached.row(middle));
        }
        for (middle, weight) in fine.in_ghosts(row) {
            sum.add_row(weight, reached.row(middle));
        }
        let largest = LargestWeights::of(sum.drain().map(|(column, weight)| {
            total += weight;
            (column, weight as f32)
        }));
        largest.append_to(rows, truncation, total);
    };
    reached.distribute(
        Bands::by_row(size, || RowSum::new(reached.width()), append).into_matrix(reached.width()),
    )
}
