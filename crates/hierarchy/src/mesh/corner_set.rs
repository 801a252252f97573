//! The name of a cell, face or edge that all who have it agree on.

/// A set of points, sorted, and filled up with `u32::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct CornerSet(pub [u32; 8]);

impl CornerSet {
    pub fn new(points: impl IntoIterator<Item = u32>) -> Self {
        let (mut set, mut count) = ([u32::MAX; 8], 0);
        for point in points {
            if count < set.len() && !set.contains(&point) {
                (set[count], count) = (point, count + 1);
            }
        }
        set[..count].sort_unstable();
        Self(set)
    }

    pub fn points(self) -> impl Iterator<Item = u32> {
        self.0.into_iter().filter(|&point| point != u32::MAX)
    }
}
