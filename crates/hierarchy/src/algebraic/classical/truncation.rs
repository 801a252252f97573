//! Keeps the largest weights of a row of an interpolation.

use schwarz_mg_linalg::Rows;

/// No row keeps more.
const MOST_WEIGHTS: usize = 4;
/// A sum of weights that is within their rounding of 1 is 1, so that constants are kept exactly.
pub(super) const ROUNDING: f64 = 2e-6;

/// The weights that a row keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Truncation {
    /// Their greatest number, up to 4.
    pub width: usize,
    /// Those below this percentage of the largest widen the coarse matrix more than they help.
    pub least_percent: u8,
}

/// Falling. Each has a weight's bits above its column, so that comparing them needs no branch.
pub(super) struct LargestWeights([u64; MOST_WEIGHTS]);

impl Truncation {
    #[inline(always)]
    fn least_share(self) -> f32 {
        f32::from(self.least_percent) / 100.0
    }
}

fn weight_of(key: u64) -> f32 {
    f32::from_bits((key >> 32) as u32)
}

impl LargestWeights {
    /// Among some columns with their weights, which are not negative.
    #[inline(always)]
    pub fn of(weights: impl Iterator<Item = (u32, f32)>) -> Self {
        Self(weights.fold([0; MOST_WEIGHTS], |mut largest, (column, weight)| {
            let mut key = u64::from(weight.to_bits()) << 32 | u64::from(column);
            for kept in &mut largest {
                (*kept, key) = (key.max(*kept), key.min(*kept));
            }
            largest
        }))
    }

    /// Appends a row with those that a `truncation` keeps, and gives them the `total`.
    #[inline(always)]
    pub fn append_to(self, rows: &mut Rows<f64>, truncation: Truncation, total: f64) {
        let least = truncation.least_share() * weight_of(self.0[0]);
        let (mut count, mut sum) = (0, 0.0);
        let mut by_column: [u64; MOST_WEIGHTS] = std::array::from_fn(|at| {
            let is_kept = at < truncation.width && weight_of(self.0[at]) > least;
            count += usize::from(is_kept);
            sum += f64::from(if is_kept { weight_of(self.0[at]) } else { 0.0 });
            if is_kept { self.0[at].rotate_left(32) } else { u64::MAX }
        });
        for [a, b] in [[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]] {
            (by_column[a], by_column[b]) =
                (by_column[a].min(by_column[b]), by_column[a].max(by_column[b]));
        }
        let factor = if total > 1.0 - ROUNDING { 1.0 } else { total } / sum;
        let entries = by_column
            .map(|key| ((key >> 32) as u32, factor * f64::from(f32::from_bits(key as u32))));
        rows.push_first(entries, count);
        rows.end_row();
    }
}

#[cfg(test)]
mod tests {
    use schwarz_mg_linalg::random;

    use super::*;

    #[test]
    fn the_largest_weights_are_those_of_a_sort() {
        for (seed, most) in (0..200).zip((1..=MOST_WEIGHTS).cycle()) {
            let weight = |at: u32| (random::bits(seed, at as usize) % 1000 + 1).pow(2) as f32;
            let mut weights =
                Vec::from_iter((0..seed as u32 % 9).map(|at| (at * 7 % 11, weight(at))));
            let (mut rows, truncation) =
                (Rows::default(), Truncation { width: most, least_percent: 25 });
            LargestWeights::of(weights.iter().copied()).append_to(&mut rows, truncation, 0.5);

            weights.sort_by(|a, b| b.1.total_cmp(&a.1).then(b.0.cmp(&a.0)));
            weights.truncate(most);
            let least = weights.first().map_or(0.0, |it| 0.25 * it.1);
            weights.retain(|it| it.1 > least);
            weights.sort_by_key(|it| it.0);
            let sum: f64 = weights.iter().map(|it| f64::from(it.1)).sum();
            assert_eq!(rows.get(0).columns, Vec::from_iter(weights.iter().map(|it| it.0)));
            for (kept, given) in rows.get(0).values.iter().zip(weights) {
                assert!((kept - 0.5 * f64::from(given.1) / sum).abs() < 1e-15);
            }
        }
    }
}
