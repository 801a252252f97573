//! The ranges of rows that are split side by side.

use std::ops::Range;

use schwarz_mg_linalg::{Scalar, SparseMatrix, vector};

/// Smaller blocks would be mostly border, where the coarse unknowns lie less regularly.
const FEWEST_ROWS: usize = 1 << 11;

/// Up to this many. On a grid, they begin at every second line or plane, so that their patterns of coarse
/// unknowns continue each other. Under slanted anisotropy, each break in the pattern costs iterations.
pub(super) fn blocks<T: Scalar>(matrix: &SparseMatrix<T>, most: usize) -> Vec<Range<usize>> {
    let size = matrix.row_count();
    let length = size.div_ceil((size / FEWEST_ROWS).clamp(1, most)).max(1);
    let corners = if length < size { first_rows_of_lines(matrix) } else { Vec::new() };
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
fn first_rows_of_lines<T: Scalar>(matrix: &SparseMatrix<T>) -> Vec<u32> {
    let gaps = vector::from_fn(matrix.row_count(), |row| {
        let entries = matrix.row(row);
        entries.columns[..entries.place_of(row)].last().map_or(0, |nearest| row as u32 - nearest)
    });
    let widest = gaps.iter().fold(0, |widest, &gap| gap.max(widest));
    vector::indices(gaps.len(), |row| gaps[row] > widest / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_cover_a_grid_and_begin_at_even_lines() {
        let (width, size) = (97, 97 * 211);
        let grid = SparseMatrix::from_rows(size, size, |row, entries| {
            let earlier = [row.checked_sub(width), row.checked_sub(1).filter(|_| row % width > 0)];
            entries.extend(earlier.into_iter().flatten().chain([row]).map(|it| (it as u32, 1.0)));
        });
        let blocks = blocks(&grid, 8);
        assert!(blocks.iter().cloned().flatten().eq(0..size) && blocks.len() == 8);
        assert!(
            blocks
                .iter()
                .all(|it| it.start % (2 * width) == 0 && it.len().abs_diff(size / 8) <= 2 * width)
        );
    }
}
