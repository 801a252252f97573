//! Coarse functions that are the low-energy modes, cut into pieces by a partition of unity (Nicolaides,
//! 1987).

use schwarz_mg_linalg::gram_schmidt::orthonormalise;
use schwarz_mg_linalg::{
    Bands, Communicator, Error, Graph, Migration, Rows, Scalar, SparseMatrix, parallel, vector,
};

/// The vectors that a matrix nearly annihilates, and the unknowns of each node.
#[derive(Clone, Debug)]
pub struct NearNullSpace<T> {
    /// The near-null vectors.
    pub vectors: Vec<Vec<T>>,
    /// The node of each unknown, rising from 0.
    pub nodes: Vec<u32>,
}

impl<T: Scalar> NearNullSpace<T> {
    /// The given vectors or, if there are none, a constant for each unknown of a node.
    pub fn new(size: usize, block_size: usize, mut vectors: Vec<Vec<T>>) -> Self {
        if vectors.is_empty() {
            let constant = |component: usize| {
                vector::from_fn(size, |i| {
                    if i % block_size == component { T::one() } else { T::zero() }
                })
            };
            vectors = (0..block_size).map(constant).collect();
        }
        Self { vectors, nodes: vector::from_fn(size, |unknown| (unknown / block_size) as u32) }
    }

    /// The modes after a `migration` that keeps the order.
    pub fn moved(&self, migration: &Migration) -> Result<Self, Error> {
        let begins_a_node = |at: usize| u8::from(at == 0 || self.nodes[at - 1] != self.nodes[at]);
        let beginnings = migration.forward(&vector::from_fn(self.nodes.len(), begins_a_node))?;
        let node = |count: &mut u32, begins: u8| {
            *count += u32::from(begins);
            Some(*count - 1)
        };
        let vectors =
            self.vectors.iter().map(|mode| migration.forward(mode)).collect::<Result<_, _>>()?;
        Ok(Self { vectors, nodes: beginnings.into_iter().scan(0, node).collect() })
    }

    pub(super) fn unknowns_of_nodes(&self) -> Graph {
        let count = self.nodes.last().map_or(0, |&last| last as usize + 1);
        Graph::grouping(count, self.nodes.len(), |unknown| [self.nodes[unknown]])
    }
}

/// One function of a partition of unity.
#[derive(Clone, Copy, Debug)]
pub struct Support<'a> {
    /// Where it may be nonzero, rising.
    pub unknowns: &'a [u32],
    /// Its values there, or `None` for ones.
    pub weights: Option<&'a [f64]>,
}

/// The coarse functions that span each function of the partition times each mode, as the rows of a
/// matrix, and the modes in terms of them. Those of one function are orthonormal, and form one node.
pub fn partition_of_unity<'a, T: Scalar>(
    count: usize,
    support: impl Fn(usize) -> Support<'a> + Sync,
    modes: &NearNullSpace<T>,
) -> Result<(SparseMatrix<T>, NearNullSpace<T>), Error> {
    let local = |function: usize| {
        let Support { unknowns, weights } = support(function);
        let weighted = |mode: &Vec<T>| {
            unknowns
                .iter()
                .enumerate()
                .map(|(at, &i)| mode[i as usize].times(weights.map_or(1.0, |w| w[at])))
                .collect()
        };
        let mut basis: Vec<Vec<T>> = modes.vectors.iter().map(weighted).collect();
        let coordinates = orthonormalise(&Communicator::single(), &mut basis)?;
        Ok(LocalBasis { basis, coordinates })
    };
    let locals = parallel::from_fn(count, local).into_iter().collect::<Result<Vec<_>, Error>>()?;
    // A function on which all modes vanish makes no node.
    let used = vector::indices(count, |function| !locals[function].basis.is_empty());
    let firsts = vector::running_sums(used.len(), |node| locals[used[node] as usize].basis.len());
    let node_of = |column: usize| firsts.partition_point(|&first| first <= column) as u32 - 1;
    let nodes = vector::from_fn(firsts[used.len()], node_of);
    // The function that a column belongs to, and its place there.
    let origin = |column: usize| {
        let node = nodes[column] as usize;
        (used[node] as usize, column - firsts[node])
    };
    let append = |(): &mut (), column: usize, rows: &mut Rows<T>| {
        let (function, index) = origin(column);
        let entries = support(function).unknowns.iter().zip(&locals[function].basis[index]);
        entries.for_each(|(&row, &value)| rows.push(row, value));
        rows.end_row();
    };
    let columns = Bands::by_row(nodes.len(), || (), append).into_matrix(modes.nodes.len());
    let coarse_mode = |mode: usize| {
        vector::from_fn(nodes.len(), |column| {
            let (function, index) = origin(column);
            locals[function].coordinates[mode].get(index).copied().unwrap_or_default()
        })
    };
    let vectors = (0..modes.vectors.len()).map(coarse_mode).collect();
    parallel::discard(locals);
    Ok((columns, NearNullSpace { vectors, nodes }))
}

/// Orthonormal vectors on one support, and each mode in terms of them.
struct LocalBasis<T> {
    basis: Vec<Vec<T>>,
    coordinates: Vec<Vec<T>>,
}
