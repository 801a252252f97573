use std::ops::Range;

use crate::{Scalar, SparseMatrix, parallel, vector};

/// A list of indices for each vertex, such as its neighbours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    starts: Vec<usize>,
    targets: Vec<u32>,
}

impl Default for Graph {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl Graph {
    /// No vertices, but room for these and their entries.
    pub fn with_capacity(vertices: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(vertices + 1);
        starts.push(0);
        Self { starts, targets: Vec::with_capacity(entries) }
    }

    /// Adds a vertex with this list.
    #[inline]
    pub fn push_list(&mut self, list: impl Iterator<Item = u32>) {
        self.targets.extend(list);
        self.starts.push(self.targets.len());
    }

    /// Every edge turned round.
    pub fn reversed(&self) -> Self {
        // Counted one place late, so that filling moves each start to where it belongs.
        let (count, mut targets) = (self.vertex_count(), vec![0; self.targets.len()]);
        let mut starts = vec![0; count + 2];
        self.targets.iter().for_each(|&target| starts[target as usize + 2] += 1);
        (1..=count).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        for (ends, vertex) in self.starts.windows(2).zip(0..) {
            for &target in &self.targets[ends[0]..ends[1]] {
                targets[starts[target as usize + 1]] = vertex;
                starts[target as usize + 1] += 1;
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
        let length = parallel::piece_length(count, 1 << 8);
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

    /// For each of `count` keys, the values that are paired with it, in the order given.
    pub fn grouping(count: usize, pairs: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        pairs.clone().for_each(|[key, _]| starts[key as usize + 1] += 1);
        (0..count).for_each(|key| starts[key + 1] += starts[key]);
        let (mut next, mut targets) = (starts.clone(), vec![0; starts[count]]);
        pairs.for_each(|[key, value]| {
            targets[next[key as usize]] = value;
            next[key as usize] += 1;
        });
        Self { starts, targets }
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
        let reversed = self.reversed();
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
