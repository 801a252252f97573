//! A tree of bounding boxes, for finding what lies near a point.

use crate::point::Vector;

const LEAF: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: Vector,
    pub high: Vector,
}

impl Bounds {
    pub fn around(points: impl IntoIterator<Item = Vector>) -> Self {
        let grow = |Self { low, high }: Self, point: Vector| Self {
            low: std::array::from_fn(|axis| low[axis].min(point[axis])),
            high: std::array::from_fn(|axis| high[axis].max(point[axis])),
        };
        points
            .into_iter()
            .fold(Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] }, grow)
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

/// Halves its items again and again. The halves of node `i` are the nodes `2i + 1` and `2i + 2`.
#[derive(Debug)]
pub(crate) struct BoxTree {
    items: Vec<(Bounds, usize)>,
    nodes: Vec<Bounds>,
}

impl BoxTree {
    pub fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        fn split(items: &mut [(Bounds, usize)], node: usize, nodes: &mut [Bounds]) {
            nodes[node] =
                Bounds::around(items.iter().flat_map(|(bounds, _)| [bounds.low, bounds.high]));
            if items.len() > LEAF {
                let (axis, half) = (nodes[node].longest_axis(), items.len() / 2);
                items.select_nth_unstable_by(half, |(a, _), (b, _)| {
                    (a.low[axis] + a.high[axis]).total_cmp(&(b.low[axis] + b.high[axis]))
                });
                split(&mut items[..half], 2 * node + 1, nodes);
                split(&mut items[half..], 2 * node + 2, nodes);
            }
        }
        let mut items: Vec<(Bounds, usize)> = boxes.zip(0..).collect();
        let mut nodes =
            vec![Bounds::around([]); 2 * items.len().div_ceil(LEAF).next_power_of_two()];
        split(&mut items, 0, &mut nodes);
        Self { items, nodes }
    }

    /// The indices, rising, of the boxes that meet `region`.
    pub fn meeting(&self, region: Bounds) -> Vec<usize> {
        let (mut found, mut pending) = (Vec::new(), vec![(0, &self.items[..])]);
        while let Some((node, items)) = pending.pop() {
            match items.split_at(items.len() / 2) {
                _ if !self.nodes[node].meets(region) => {}
                (low, high) if items.len() > LEAF => {
                    pending.extend([(2 * node + 1, low), (2 * node + 2, high)])
                }
                _ => found.extend(
                    items
                        .iter()
                        .filter(|(bounds, _)| bounds.meets(region))
                        .map(|&(_, index)| index),
                ),
            }
        }
        found.sort_unstable();
        found
    }
}
