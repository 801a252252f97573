//! Multilevel graph partitioning, after Karypis and Kumar (1998): the method of METIS.
//!
//! METIS itself takes over the process's signal handlers and its `rand`, and prints.

mod coarsening;
mod refinement;

use std::collections::VecDeque;

use schwarz_mg_linalg::{Graph, parallel, random};

use coarsening::WeightedGraph;
use refinement::{Load, Partition};

/// Recursive bisection takes over at this many vertices for each part.
const VERTICES_FOR_A_PART: usize = 256;
/// A graph of this size is bisected by trial.
const VERTICES_FOR_TRIALS: usize = 64;
const TRIALS: u64 = 8;
/// The share by which a part may exceed its size. Those of the bisections add up.
const SLACK: f64 = 0.03;
const BISECTION_SLACK: f64 = 0.01;

/// The part of each vertex. A part may stay empty if there are few vertices for each.
pub(super) fn divide(graph: &Graph, count: usize) -> Vec<u32> {
    let graph = WeightedGraph::unit(graph);
    let loads = vec![Load::around(graph.total_size() as f64 / count as f64, SLACK); count];
    through_levels(&graph, &loads, VERTICES_FOR_A_PART * count, &|coarsest| {
        by_bisection(coarsest, count)
    })
}

/// Shortens the cuts between `count` equal parts, whose sizes change by a percent or so.
pub(super) fn shortened(graph: &Graph, count: usize, parts: Vec<u32>) -> Vec<u32> {
    let graph = WeightedGraph::unit(graph);
    let loads =
        vec![Load::around(graph.total_size() as f64 / count as f64, BISECTION_SLACK); count];
    Partition::refined(&graph, &loads, parts).parts
}

/// Coarsens to `fewest` vertices, partitions there, and improves the result on each level on the way back.
fn through_levels(
    graph: &WeightedGraph,
    loads: &[Load],
    fewest: usize,
    start: &dyn Fn(&WeightedGraph) -> Vec<u32>,
) -> Vec<u32> {
    let parts = match graph.coarser(fewest) {
        Some((coarse, places)) => {
            let parts = through_levels(&coarse, loads, fewest, start);
            places.into_iter().map(|place| parts[place as usize]).collect()
        }
        None => start(graph),
    };
    Partition::refined(graph, loads, parts).parts
}

fn by_bisection(graph: &WeightedGraph, count: usize) -> Vec<u32> {
    if count == 1 || graph.vertex_count() <= 1 {
        return vec![0; graph.vertex_count()];
    }
    let counts = [count / 2, count - count / 2];
    let targets = counts.map(|parts| graph.total_size() as f64 * parts as f64 / count as f64);
    let loads = targets.map(|target| Load::around(target, BISECTION_SLACK));
    let sides = through_levels(graph, &loads, VERTICES_FOR_TRIALS, &|coarsest| {
        let trial =
            |seed: u64| Partition::refined(coarsest, &loads, grown(coarsest, targets[0], seed));
        (0..TRIALS).map(trial).min_by_key(Partition::cost).map_or(Vec::new(), |best| best.parts)
    });
    let half =
        |side: usize| by_bisection(&graph.within(&sides, side as u32), counts[side]).into_iter();
    let (mut low, mut high) = parallel::join(|| half(0), || half(1));
    let part = |&side: &u32| {
        if side == 0 { low.next() } else { high.next().map(|part| part + counts[0] as u32) }
    };
    sides.iter().filter_map(part).collect()
}

/// Side 0 grows by level sets from a random vertex until it has the `target` size.
fn grown(graph: &WeightedGraph, target: f64, seed: u64) -> Vec<u32> {
    let count = graph.vertex_count();
    let (first, mut sides) = (random::bits(seed, count) as usize % count, vec![1; count]);
    let (mut queue, mut others, mut size) = (VecDeque::new(), (first..count).chain(0..first), 0.0);
    while let Some(vertex) = queue.pop_front().or_else(|| others.next()) {
        let own = f64::from(graph.sizes[vertex]);
        if sides[vertex] == 1 && size + own / 2.0 <= target {
            (sides[vertex], size) = (0, size + own);
            queue.extend(graph.edges(vertex).iter().map(|edge| edge.to as usize));
        }
    }
    sides
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_is_cut_nearly_as_by_squares_in_any_numbering() {
        const SIDE: usize = 128;
        for stride in [1, 4099] {
            let name = |place: usize| place * stride % (SIDE * SIDE);
            let mut places = vec![0; SIDE * SIDE];
            (0..SIDE * SIDE).for_each(|place| places[name(place)] = place);
            let graph = Graph::from_fn(SIDE * SIDE, |vertex, list| {
                let place = places[vertex];
                list.extend((!place.is_multiple_of(SIDE)).then(|| name(place - 1) as u32));
                list.extend((place >= SIDE).then(|| name(place - SIDE) as u32));
            })
            .symmetrised();
            let parts = divide(&graph, 16);
            let crossings =
                |at: usize| graph.neighbours(at).filter(|&to| parts[to] != parts[at]).count();
            let cut = (0..SIDE * SIDE).map(crossings).sum::<usize>() / 2;
            assert!(cut <= 6 * SIDE * 5 / 4, "{cut}");
            for part in 0..16 {
                let size = parts.iter().filter(|&&own| own == part).count();
                assert!((900..=1060).contains(&size), "{size}");
            }
        }
    }
}
