//! A tree of bounding boxes, for finding what lies near a point.

use schwarz_mg_linalg::{parallel, vector};

use crate::point::Vector;

const LEAF: usize = 8;
/// The boxes that pay for a task.
const FEWEST_BOXES: usize = 1 << 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: Vector,
    pub high: Vector,
}

impl Bounds {
    pub fn around(points: impl IntoIterator<Item = Vector>) -> Self {
        let empty = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };
        points
            .into_iter()
            .fold(empty, |bounds, point| bounds.with(Self { low: point, high: point }))
    }

    /// The least box around both.
    #[inline]
    pub fn with(self, other: Self) -> Self {
        Self {
            low: std::array::from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: std::array::from_fn(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    pub fn widened(self, margin: f64) -> Self {
        Self { low: self.low.map(|x| x - margin), high: self.high.map(|x| x + margin) }
    }

    pub fn longest_side(self) -> f64 {
        self.side(self.longest_axis())
    }

    fn side(self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    fn longest_axis(self) -> usize {
        (1..3).fold(
            0,
            |longest, axis| if self.side(axis) > self.side(longest) { axis } else { longest },
        )
    }

    fn meets(self, other: Self) -> bool {
        (0..3).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }
}

#[derive(Clone, Copy, Debug)]
struct Item {
    bounds: Bounds,
    index: usize,
}

/// Halves its items again and again. Each node is followed by the nodes of its lower half, and then by as many
/// for the higher.
#[derive(Debug)]
pub(crate) struct BoxTree {
    items: Vec<Item>,
    nodes: Vec<Bounds>,
}

/// Sorts the `items` into `nodes`. Up to `longest_task` of them stay on one thread.
fn split(items: &mut [Item], nodes: &mut [Bounds], longest_task: usize) {
    let Some((node, below)) = nodes.split_first_mut() else { return };
    *node = items.iter().fold(Bounds::around([]), |all, item| all.with(item.bounds));
    if items.len() <= LEAF {
        return;
    }
    let (axis, count) = (node.longest_axis(), items.len());
    let middle = |item: &Item| item.bounds.low[axis] + item.bounds.high[axis];
    items.select_nth_unstable_by(count / 2, |a, b| middle(a).total_cmp(&middle(b)));
    let (items, nodes) = (items.split_at_mut(count / 2), below.split_at_mut(below.len() / 2));
    let mut low = || split(items.0, nodes.0, longest_task);
    let mut high = || split(items.1, nodes.1, longest_task);
    if count > longest_task {
        parallel::join(low, high)
    } else {
        (low(), high())
    };
}

impl BoxTree {
    /// On this thread, so it may hold a lock that tasks wait for.
    pub fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        Self::of(boxes.zip(0..).map(|(bounds, index)| Item { bounds, index }).collect(), usize::MAX)
    }

    /// On all threads.
    pub fn from_fn(count: usize, bounds: impl Fn(usize) -> Bounds + Sync) -> Self {
        let items = vector::from_fn(count, |index| Item { bounds: bounds(index), index });
        Self::of(items, parallel::piece_length(count, FEWEST_BOXES))
    }

    fn of(mut items: Vec<Item>, longest_task: usize) -> Self {
        let leaves = items.len().div_ceil(LEAF).next_power_of_two();
        let mut nodes = vec![Bounds::around([]); 2 * leaves - 1];
        split(&mut items, &mut nodes, longest_task);
        Self { items, nodes }
    }

    /// The indices, rising, of the boxes that meet `region`.
    pub fn meeting(&self, region: Bounds) -> Vec<usize> {
        fn search(items: &[Item], nodes: &[Bounds], region: Bounds, found: &mut Vec<usize>) {
            let Some((_, below)) = nodes.split_first().filter(|it| it.0.meets(region)) else {
                return;
            };
            if items.len() <= LEAF {
                let near = items.iter().filter(|item| item.bounds.meets(region));
                return found.extend(near.map(|item| item.index));
            }
            let (items, nodes) = (items.split_at(items.len() / 2), below.split_at(below.len() / 2));
            search(items.0, nodes.0, region, found);
            search(items.1, nodes.1, region, found);
        }
        let mut found = Vec::new();
        search(&self.items, &self.nodes, region, &mut found);
        found.sort_unstable();
        found
    }
}

#[cfg(test)]
mod tests {
    use schwarz_mg_linalg::random;

    use super::*;

    #[test]
    fn it_finds_the_boxes_that_a_plain_search_does() {
        let bounds = |at: usize| {
            Bounds::around([[0, 1, 2].map(|axis| random::uniform(axis, at))]).widened(0.05)
        };
        for count in [0, 1, 8, 9, 17, 1025] {
            for tree in [BoxTree::new((0..count).map(bounds)), BoxTree::from_fn(count, bounds)] {
                for region in (0..20).map(|at| bounds(at).widened(0.2)) {
                    let plain = (0..count).filter(|&at| bounds(at).meets(region));
                    assert_eq!(tree.meeting(region), Vec::from_iter(plain));
                }
            }
        }
    }
}
