//! Extended+i interpolation, in the form of matrix products (Li, Sjögreen and Yang, 2021), truncated.

use schwarz_mg_linalg::{DistributedMatrix, Error, Layout, SparseMatrix, vector};

use super::dependence::Dependence;
use super::splitting::{Role, with_ghosts};

/// Weights below this fraction of a row's largest widen the coarse matrix more than they help.
const NEGLIGIBLE: f64 = 0.1;
/// A sum of weights that is within their rounding of 1 is 1, so that constants are kept exactly.
const ROUNDING: f64 = 2e-6;

/// Keeps the `most` largest weights, and gives them the `total`.
#[inline]
fn truncate(weights: &mut Vec<(u32, f64)>, most: usize, total: f64) {
    let (count, mut sum) = (weights.len().min(most), 0.0);
    for kept in 0..count {
        let larger =
            |best: usize, at: usize| if weights[at].1 > weights[best].1 { at } else { best };
        let best = (kept + 1..weights.len()).fold(kept, larger);
        weights.swap(kept, best);
        if weights[kept].1 <= NEGLIGIBLE * weights[0].1 {
            weights.truncate(kept);
            break;
        }
        sum += weights[kept].1;
    }
    weights.truncate(count);
    let factor = if total > 1.0 - ROUNDING { 1.0 } else { total } / sum;
    weights.iter_mut().for_each(|weight| weight.1 *= factor);
}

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
    let rows = SparseMatrix::from_rows(size, coarse.len() + ghosts.len(), |row, entries| {
        if is_coarse(&roles[row]) {
            return entries.push((numbers[row], 1.0));
        }
        let strong = dependence.row(row);
        entries.resize(strong.columns.len(), (0, 0.0));
        // Without a branch, which could not be predicted.
        let count = strong.entries().fold(0, |count, (other, weight)| {
            entries[count] = (numbers[other], weight);
            count + usize::from(is_coarse(&roles[other]))
        });
        entries.truncate(count);
    });
    DistributedMatrix::from_local(rows, &layout, &ghosts)
}

/// A fine neighbour shares its weight between its coarse neighbours and the unknown itself. Each row
/// keeps its `most` largest weights.
pub(super) fn extended(
    dependence: &Dependence,
    roles: &[Role],
    most: usize,
) -> Result<DistributedMatrix<f64>, Error> {
    let roles = with_ghosts(dependence, roles)?;
    let direct = on_neighbours(dependence, &roles)?;
    let (reached, size) = (dependence.unknowns.rows_of(&direct)?, dependence.size());
    let rows = SparseMatrix::from_sums(size, reached.width(), &|row, sum, entries| {
        if roles[row] == Role::Coarse {
            return entries.push((reached.row(row).columns[0], 1.0));
        }
        let (mut passed_on, mut leak) = (0.0, 1.0);
        for (other, weight) in dependence.row(row).entries() {
            let onward = reached.row(other);
            let onward_total: f32 = onward.values.iter().sum();
            let back =
                f32::from(roles[other] == Role::Fine) * dependence.weight_back(row, other, weight);
            let share = weight / (onward_total + back).max(f32::MIN_POSITIVE);
            sum.add_row(f64::from(share), onward);
            passed_on += f64::from(share * onward_total);
            // The smoother takes the error of one that depends on nothing to zero.
            let is_held = onward.columns.is_empty()
                && other < size
                && dependence.row(other).columns.is_empty();
            leak -= f64::from(weight) * f64::from(!is_held);
        }
        sum.move_to(entries);
        truncate(entries, most, if leak < ROUNDING { 1.0 } else { passed_on / (passed_on + leak) });
    });
    reached.distribute(rows)
}

/// One interpolation after the other, truncated again.
pub(super) fn composed(
    fine: &DistributedMatrix<f64>,
    coarse: &DistributedMatrix<f64>,
    most: usize,
) -> Result<DistributedMatrix<f64>, Error> {
    let reached = fine.ghosted_columns()?.rows_of(coarse)?;
    let size = fine.own_block().row_count();
    let rows = SparseMatrix::from_sums(size, reached.width(), &|row, sum, entries| {
        let mut add = |(middle, weight): (usize, f64)| sum.add_row(weight, reached.row(middle));
        fine.own_block().row(row).entries().for_each(&mut add);
        fine.in_ghosts(row).for_each(add);
        sum.move_to(entries);
        let total = entries.iter().map(|entry| entry.1).sum();
        truncate(entries, most, total);
    });
    reached.distribute(rows)
}
