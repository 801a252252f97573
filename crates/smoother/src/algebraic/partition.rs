//! Partitions that come as a part number for each node.

use schwarz_mg_linalg::{Graph, check_sizes};

use super::{level_sets, multilevel};
use crate::Error;

/// Smaller parts have no cut worth shortening, and may come out empty.
const FEWEST_NODES_IN_A_PART: usize = 16;

/// Exactly `count` parts, of at most as many as there are nodes.
pub(super) fn with_short_cuts(graph: &Graph, count: usize) -> Vec<Vec<u32>> {
    let nodes = graph.vertex_count();
    let is_worth_it = nodes >= FEWEST_NODES_IN_A_PART * count && graph.entry_count() >= nodes;
    let numbers = is_worth_it.then(|| multilevel::divide(graph, count));
    let parts = numbers.map(|numbers| grouped(numbers.into_iter().map(|number| number as usize)));
    parts.filter(|parts| parts.len() == count).unwrap_or_else(|| level_sets::divide(graph, count))
}

/// The user's numbers, one for each node or for each unknown.
pub(super) fn as_given(
    numbers: &[usize],
    nodes: usize,
    block_size: usize,
) -> Result<Vec<Vec<u32>>, Error> {
    let for_each_node = if numbers.len() == nodes { 1 } else { block_size };
    check_sizes("the partition", nodes * for_each_node, &[numbers.len()])?;
    match numbers
        .chunks(for_each_node)
        .position(|node| node.iter().any(|&number| number != node[0]))
    {
        Some(node) => Err(Error::DividedNode(node)),
        None => Ok(grouped(numbers.iter().copied().step_by(for_each_node))),
    }
}

/// The nodes of each number that occurs, in the order of the numbers.
pub(super) fn grouped(numbers: impl Iterator<Item = usize>) -> Vec<Vec<u32>> {
    let mut parts = std::collections::BTreeMap::<usize, Vec<u32>>::new();
    numbers.zip(0..).for_each(|(number, node)| parts.entry(number).or_default().push(node));
    parts.into_values().collect()
}
