//! The ranges of rows that are split side by side.

use std::ops::Range;

use schwarz_mg_linalg::vector;

/// Smaller blocks would be mostly border, where the coarse unknowns lie less regularly.
const FEWEST_ROWS: usize = 1 << 11;

/// Up to this many. On a grid, they begin at every second line or plane, so that their patterns of coarse
/// unknowns continue each other. Under slanted anisotropy, each break in the pattern costs iterations.
/// The `gaps` before the rows' nearest earlier neighbours show those.
pub(super) fn blocks(gaps: &[u32], most: usize) -> Vec<Range<usize>> {
    let size = gaps.len();
    let length = size.div_ceil((size / FEWEST_ROWS).clamp(1, most)).max(1);
    let corners = if length < size { first_rows_of_lines(gaps) } else { Vec::new() };
    let even = Vec::from_iter(corners.into_iter().skip(1).step_by(2).map(|row| row as usize));
    let aligned = |start: usize| {
        let next = even.partition_point(|&row| row < start);
        let around = even[next.saturating_sub(1)..even.len().min(next + 1)].iter().copied();
        let nearest = around.min_by_key(|row| row.abs_diff(start));
        nearest.filter(|row| 2 * row.abs_diff(start) < length).unwrap_or(start)
    };
    let ends = (length..size).step_by(length).map(aligned).chain([size]);
    ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end)).collect()
}

/// The rows after the first whose nearest earlier neighbour is about as far as any row's.
fn first_rows_of_lines(gaps: &[u32]) -> Vec<u32> {
    let of_some = |rows: Range<usize>| gaps[rows].iter().fold(0, |widest, &gap| gap.max(widest));
    let widest = vector::reduce(0..gaps.len(), &of_some, &u32::max);
    vector::indices(gaps.len(), |row| gaps[row] > widest / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_cover_a_grid_and_begin_at_even_lines() {
        let (width, size) = (97, 97 * 211);
        let gap = |row: usize| if row.is_multiple_of(width) { row.min(width) as u32 } else { 1 };
        let blocks = blocks(&Vec::from_iter((0..size).map(gap)), 8);
        assert!(blocks.iter().cloned().flatten().eq(0..size) && blocks.len() == 8);
        assert!(
            blocks
                .iter()
                .all(|it| it.start % (2 * width) == 0 && it.len().abs_diff(size / 8) <= 2 * width)
        );
    }
}
