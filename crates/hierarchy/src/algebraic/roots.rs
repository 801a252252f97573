//! The roots of aggregates: nodes of which no two have a strong neighbour in common.
//!
//! Each range of nodes proposes its roots greedily, which packs them more tightly than independent sets
//! do. Odd ranges wait for even ones, and where two proposals still meet, the earlier wins.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use schwarz_mg_linalg::{Graph, parallel, vector};

/// Marks a node that no root has taken.
pub(super) const FREE: u32 = u32::MAX;
/// Shorter ranges would be all border.
const FEWEST_NODES: usize = 1 << 10;

/// The root that each node is next to, or is itself, or [`FREE`]. Every free node that has a neighbour has
/// one that is taken.
pub(super) fn take_neighbours(strong: &Graph) -> Vec<u32> {
    let count = strong.vertex_count();
    let around = |root: u32| strong.neighbours(root as usize).chain([root as usize]);
    let length = count.div_ceil(2 * parallel::THREADS).max(FEWEST_NODES);
    let mut open = parallel::map(parallel::ranges(count, length), |nodes| {
        Vec::from_iter(nodes.filter(|&node| !strong.list(node).is_empty()).map(|node| node as u32))
    });
    let (bids, mut is_taken) =
        (vector::from_fn(count, |_| AtomicU32::new(FREE)), vec![false; count]);
    let bid = |node: usize| bids[node].load(Relaxed);
    for parity in (0..2).cycle() {
        if open.iter().all(Vec::is_empty) {
            break;
        }
        let proposals = parallel::map(open.iter_mut().skip(parity).step_by(2), |open| {
            let roots = propose(strong, &is_taken, open);
            for &root in &roots {
                around(root).for_each(|node| _ = bids[node].fetch_min(root, Relaxed));
            }
            roots
        });
        let losers = parallel::map(proposals, |mut roots| {
            roots.retain(|&root| around(root).any(|node| bid(node) != root));
            roots
        });
        parallel::map(losers, |roots| {
            for root in roots {
                around(root)
                    .filter(|&node| bid(node) == root)
                    .for_each(|node| bids[node].store(FREE, Relaxed));
            }
        });
        vector::update(&mut is_taken, |nodes, marks| {
            marks.iter_mut().zip(nodes).for_each(|(mark, node)| *mark = bid(node) != FREE)
        });
    }
    bids.into_iter().map(AtomicU32::into_inner).collect()
}

/// The roots that some `open` nodes would give, were they all there is. Drops those that can never be one.
fn propose(strong: &Graph, is_taken: &[bool], open: &mut Vec<u32>) -> Vec<u32> {
    let neighbours = |root: u32| strong.neighbours(root as usize);
    open.retain(|&root| !is_taken[root as usize] && !neighbours(root).any(|node| is_taken[node]));
    let span = |&root: &u32| {
        let list = strong.list(root as usize);
        [list[0].min(root), list[list.len() - 1].max(root)]
    };
    let [first, last] =
        open.iter().map(span).fold([u32::MAX, 0], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    let mut is_wanted = vec![false; last.saturating_sub(first) as usize + 1];
    let is_root = |&root: &u32| {
        let places = || neighbours(root).map(|node| node - first as usize);
        let is_free = !is_wanted[(root - first) as usize] && !places().any(|at| is_wanted[at]);
        if is_free {
            is_wanted[(root - first) as usize] = true;
            places().for_each(|at| is_wanted[at] = true);
        }
        is_free
    };
    open.iter().copied().filter(is_root).collect()
}
