use std::ops::Range;

use crate::parallel::{self, Buckets};
use crate::{Scalar, SparseMatrix, vector};

/// The lists that pay for a task.
const FEWEST_VERTICES: usize = 1 << 8;

/// Gives the lists of some vertices: where each ends, and all their entries.
type ListPiece<'a> = dyn Fn(Range<usize>) -> (Vec<usize>, Vec<u32>) + Sync + 'a;
/// Gives each key of some items, with its item.
type ListPairs<'a> = dyn Fn(Range<usize>) -> Vec<[u32; 2]> + Sync + 'a;

/// A list of indices for each vertex, such as its neighbours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    starts: Vec<usize>,
    targets: Vec<u32>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { starts: vec![0], targets: Vec::new() }
    }
}

impl Graph {
    /// For each of `count` vertices, those that have it in their `list`. The lists number them from `first`.
    pub fn reversing<'a>(count: usize, first: u32, list: impl Fn(usize) -> &'a [u32]) -> Self {
        // Counted one place late, so that filling moves each start to where it belongs.
        let mut starts = vec![0; count + 2];
        for vertex in 0..count {
            list(vertex).iter().for_each(|&target| starts[(target - first) as usize + 2] += 1);
        }
        (1..=count).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        let mut targets = vec![0; starts[count + 1]];
        for vertex in 0..count {
            for &target in list(vertex) {
                let next = &mut starts[(target - first) as usize + 1];
                (targets[*next], *next) = (vertex as u32, *next + 1);
            }
        }
        starts.pop();
        Self { starts, targets }
    }

    /// The couplings between the nodes of a square matrix, in both directions and without loops. A
    /// node is `block_size` consecutive unknowns.
    pub fn of_matrix<T: Scalar>(matrix: &SparseMatrix<T>, block_size: usize) -> Self {
        let of_node = |node: usize, list: &mut Vec<u32>| {
            for row in node * block_size..(node + 1) * block_size {
                list.extend(
                    matrix.row(row).columns.iter().map(|column| column / block_size as u32),
                );
            }
        };
        Self::from_fn(matrix.row_count() / block_size, of_node).symmetrised()
    }

    /// Builds the lists in parallel. Each is sorted, and loses repeats and the vertex itself.
    pub fn from_fn(count: usize, fill: impl Fn(usize, &mut Vec<u32>) + Sync) -> Self {
        let piece = |vertices: Range<usize>| {
            let (mut ends, mut targets, mut list) =
                (Vec::with_capacity(vertices.len()), Vec::new(), Vec::new());
            for vertex in vertices {
                fill(vertex, &mut list);
                if !list.is_sorted_by(|a, b| a < b) {
                    list.sort_unstable();
                    list.dedup();
                }
                if list.contains(&(vertex as u32)) {
                    list.retain(|&other| other as usize != vertex);
                }
                targets.append(&mut list);
                ends.push(targets.len());
            }
            (ends, targets)
        };
        Self::in_pieces(count, &piece)
    }

    fn in_pieces(count: usize, piece: &ListPiece<'_>) -> Self {
        let length = parallel::piece_length(count, FEWEST_VERTICES);
        let (ends, targets): (Vec<_>, Vec<_>) =
            parallel::map(parallel::ranges(count, length), piece).into_iter().unzip();
        let firsts = Vec::from_iter(
            targets.iter().scan(0, |next, it| Some(std::mem::replace(next, *next + it.len()))),
        );
        let end = |vertex: usize| {
            firsts[vertex >> length.ilog2()] + ends[vertex >> length.ilog2()][vertex & (length - 1)]
        };
        Self {
            starts: vector::from_fn(count + 1, |vertex| vertex.checked_sub(1).map_or(0, end)),
            targets: parallel::concat(&targets),
        }
    }

    /// For each of `count` keys, the items below `items` that have it among their `keys`, rising.
    pub fn grouping<K: IntoIterator<Item = u32>>(
        count: usize,
        items: usize,
        keys: impl Fn(usize) -> K + Sync,
    ) -> Self {
        let pairs = |range: Range<usize>| {
            let mut pairs = Vec::new();
            range.for_each(|item| {
                pairs.extend(keys(item).into_iter().map(|key| [key, item as u32]))
            });
            pairs
        };
        Self::of_pairs(count, items, &pairs)
    }

    fn of_pairs(count: usize, items: usize, pairs: &ListPairs<'_>) -> Self {
        let length = parallel::piece_length(count, FEWEST_VERTICES);
        let sources = parallel::ranges(items, parallel::piece_length(items, FEWEST_VERTICES));
        let buckets = Buckets::new(sources, pairs, |&[key, _]| key as usize >> length.ilog2());
        let graph = Self::in_pieces(count, &|keys| {
            let (pairs, mut ends) = (buckets.get(keys.start / length), vec![0; keys.len() + 1]);
            pairs.clone().for_each(|&[key, _]| ends[key as usize - keys.start + 1] += 1);
            (0..keys.len()).for_each(|at| ends[at + 1] += ends[at]);
            let mut targets = vec![0; ends.pop().unwrap_or(0)];
            pairs.for_each(|&[key, item]| {
                let end = &mut ends[key as usize - keys.start];
                (targets[*end], *end) = (item, *end + 1);
            });
            (ends, targets)
        });
        parallel::discard(buckets);
        graph
    }

    /// Adds the reverse of every edge.
    pub fn symmetrised(self) -> Self {
        let count = self.vertex_count();
        let is_mirrored = |vertex: usize| {
            self.neighbours(vertex)
                .all(|other| self.list(other).binary_search(&(vertex as u32)).is_ok())
        };
        if vector::reduce(0..count, &|mut vertices| vertices.all(is_mirrored), &|a, b| a && b) {
            return self;
        }
        let reversed = Self::reversing(self.vertex_count(), 0, |vertex| self.list(vertex));
        Self::from_fn(count, |vertex, list| {
            list.extend(self.list(vertex).iter().chain(reversed.list(vertex)))
        })
    }

    /// The distinct items, rising.
    pub fn list_of(items: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let mut list: Vec<u32> = items.into_iter().collect();
        list.sort_unstable();
        list.dedup();
        list
    }

    /// The total length of the lists before that of `vertex`.
    #[inline]
    pub fn start(&self, vertex: usize) -> usize {
        self.starts[vertex]
    }

    /// The number of lists.
    pub fn vertex_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The total length of the lists.
    pub fn entry_count(&self) -> usize {
        self.targets.len()
    }

    /// The list of a vertex.
    #[inline]
    pub fn list(&self, vertex: usize) -> &[u32] {
        &self.targets[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// The list of a vertex, ready for indexing.
    #[inline]
    pub fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.list(vertex).iter().map(|&other| other as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

    #[test]
    fn grouping_and_reversing_equal_a_plain_transposition() {
        for count in [0, 1, 300, 5000] {
            let keys = |item: usize| {
                (0..item % 4).map(move |at| (random::bits(at as u64, item) % count as u64) as u32)
            };
            let mut plain = vec![Vec::new(); count];
            (0..count).for_each(|it| keys(it).for_each(|key| plain[key as usize].push(it as u32)));
            let shifted =
                Vec::from_iter((0..count).map(|it| Vec::from_iter(keys(it).map(|key| key + 7))));
            let reversed = Graph::reversing(count, 7, |item| &shifted[item]);
            for graph in [Graph::grouping(count, count, keys), reversed] {
                assert_eq!(
                    Vec::from_iter((0..graph.vertex_count()).map(|it| graph.list(it))),
                    plain
                );
            }
        }
    }
}
