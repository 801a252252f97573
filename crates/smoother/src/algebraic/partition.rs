//! Partitions that come as a part number for each node.

use std::sync::{Mutex, PoisonError};

use schwarz_mg_linalg::{Graph, check_sizes};

use super::level_sets;
use crate::Error;

/// METIS leaves parts empty, and prints to standard output, when they are much smaller.
const FEWEST_NODES_IN_A_PART: usize = 16;

/// METIS draws from one global random sequence, so concurrent calls would not be reproducible.
static METIS: Mutex<()> = Mutex::new(());

/// Exactly `count` parts, of at most as many as there are nodes.
pub(super) fn by_metis(graph: &Graph, count: usize) -> Vec<Vec<u32>> {
    let nodes = graph.vertex_count();
    let suits_metis = nodes >= FEWEST_NODES_IN_A_PART * count
        && (nodes..i32::MAX as usize).contains(&graph.entry_count());
    let parts = suits_metis
        .then(|| metis_numbers(graph, count))
        .flatten()
        .map(|numbers| grouped(numbers.iter().map(|&number| number as usize)));
    parts.filter(|parts| parts.len() == count).unwrap_or_else(|| level_sets::divide(graph, count))
}

fn metis_numbers(graph: &Graph, count: usize) -> Option<Vec<metis::Idx>> {
    let (mut starts, mut targets) = (vec![0], Vec::with_capacity(graph.entry_count()));
    for node in 0..graph.vertex_count() {
        targets.extend(graph.list(node).iter().map(|&other| other as metis::Idx));
        starts.push(targets.len() as metis::Idx);
    }
    let mut numbers = vec![0; graph.vertex_count()];
    let _turn = METIS.lock().unwrap_or_else(PoisonError::into_inner);
    metis::Graph::new(1, count as metis::Idx, &starts, &targets)
        .ok()?
        .part_kway(&mut numbers)
        .ok()?;
    Some(numbers)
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
