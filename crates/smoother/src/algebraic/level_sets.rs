//! Cai and Saad's partitioner (1996): centres from an independent set, grown by level sets, and balanced.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use schwarz_mg_linalg::Graph;

use super::multilevel;

const FREE: u32 = u32::MAX;
/// The first centres lie on the rim of the graph, so their parts are far from equal, and balancing frays
/// them. Each further round grows from the middles of the last (Lloyd, 1982).
const ROUNDS: usize = 6;
/// The far ends of a part that its middle is found from.
const ENDS: usize = 4;

/// Exactly `count` parts whose sizes differ by at most one. There must be as many nodes.
pub(super) fn divide(graph: &Graph, count: usize) -> Vec<Vec<u32>> {
    let mut centres = centres(graph, count);
    let round = |_| {
        let mut division = Division::new(graph, count);
        division.grow(&centres);
        division.balance();
        centres = division.middles();
        division
    };
    let grown = (0..ROUNDS).map(round).min_by_key(Division::cut);
    let steps = std::iter::successors(grown, |division| Some(division.straightened()));
    let mut parts = steps.take(ROUNDS).min_by_key(Division::cut).map_or(Vec::new(), |it| it.parts);
    parts.iter_mut().for_each(|part| part.sort_unstable());
    parts
}

/// Members of a maximal independent set, each as far as possible from those before it.
fn centres(graph: &Graph, count: usize) -> Vec<u32> {
    let mut is_independent = vec![false; graph.vertex_count()];
    for node in 0..graph.vertex_count() {
        is_independent[node] = !graph.neighbours(node).any(|other| is_independent[other]);
    }
    let mut distances = vec![u32::MAX; graph.vertex_count()];
    // Entries grow stale as distances fall, and are put back when they come up.
    let mut farthest: BinaryHeap<(bool, u32, Reverse<u32>)> =
        is_independent.iter().zip(0..).map(|(&is, node)| (is, u32::MAX, Reverse(node))).collect();
    let mut centres = Vec::new();
    while let Some((is_preferred, distance, Reverse(centre))) =
        farthest.pop().filter(|_| centres.len() < count)
    {
        if distance != distances[centre as usize] {
            farthest.push((is_preferred, distances[centre as usize], Reverse(centre)));
            continue;
        }
        centres.push(centre);
        distances[centre as usize] = 0;
        let mut queue = VecDeque::from([centre as usize]);
        while let Some(node) = queue.pop_front() {
            for other in graph.neighbours(node) {
                if distances[other] > distances[node] + 1 {
                    distances[other] = distances[node] + 1;
                    queue.push_back(other);
                }
            }
        }
    }
    centres
}

struct Division<'a> {
    graph: &'a Graph,
    of_nodes: Vec<u32>,
    parts: Vec<Vec<u32>>,
}

impl<'a> Division<'a> {
    fn new(graph: &'a Graph, count: usize) -> Self {
        Self { graph, of_nodes: vec![FREE; graph.vertex_count()], parts: vec![Vec::new(); count] }
    }

    /// On a grid, level sets are diamonds. Their sides cut two couplings for each node, and a layer of
    /// overlap across them is thin.
    fn straightened(&self) -> Self {
        let mut division = Self::new(self.graph, self.parts.len());
        let parts = multilevel::shortened(self.graph, self.parts.len(), self.of_nodes.clone());
        parts.into_iter().enumerate().for_each(|(node, part)| division.claim(part as usize, node));
        division.balance();
        division
    }

    fn claim(&mut self, part: usize, node: usize) {
        self.of_nodes[node] = part as u32;
        self.parts[part].push(node as u32);
    }

    /// Twice the number of couplings between parts.
    fn cut(&self) -> usize {
        let of_node = |node: usize| {
            self.graph
                .neighbours(node)
                .filter(|&it| self.of_nodes[it] != self.of_nodes[node])
                .count()
        };
        (0..self.of_nodes.len()).map(of_node).sum()
    }

    /// For each part, the node whose squared distances to some far ends have the least sum.
    fn middles(&self) -> Vec<u32> {
        let size = self.of_nodes.len();
        let pick = |key: &dyn Fn(usize) -> u64| {
            let best =
                |part: &Vec<u32>| part.iter().copied().min_by_key(|&it| (key(it as usize), it));
            Vec::from_iter(self.parts.iter().filter_map(best))
        };
        let mut nearest = self.distances(&pick(&|_| 0));
        let mut squares = vec![0u64; size];
        for end in 0..ENDS {
            // The sum wraps for what cannot be reached within its part, which so comes last.
            let distances =
                self.distances(&pick(&|node| u64::from(!nearest[node].wrapping_add(1))));
            for (node, &distance) in distances.iter().enumerate() {
                nearest[node] = if end == 0 { distance } else { nearest[node].min(distance) };
                squares[node] = squares[node].saturating_add(u64::from(distance).pow(2));
            }
        }
        pick(&|node| squares[node])
    }

    /// The distance of each node from the one of `sources` in its part, within that part.
    fn distances(&self, sources: &[u32]) -> Vec<u32> {
        let mut distances = vec![u32::MAX; self.of_nodes.len()];
        sources.iter().for_each(|&source| distances[source as usize] = 0);
        let mut queue = VecDeque::from_iter(sources.iter().map(|&source| source as usize));
        while let Some(node) = queue.pop_front() {
            for other in self.graph.neighbours(node) {
                if distances[other] == u32::MAX && self.of_nodes[other] == self.of_nodes[node] {
                    distances[other] = distances[node] + 1;
                    queue.push_back(other);
                }
            }
        }
        distances
    }

    /// The smallest part that can grow takes its next level set. Pieces of the graph that have no
    /// centre go to the smallest part.
    fn grow(&mut self, centres: &[u32]) {
        centres.iter().enumerate().for_each(|(part, &centre)| self.claim(part, centre as usize));
        let mut expanded = vec![0; centres.len()];
        let mut growing: BinaryHeap<Reverse<[usize; 2]>> =
            (0..centres.len()).map(|part| Reverse([1, part])).collect();
        let (mut enclosed, mut unvisited) = (BinaryHeap::new(), 0..self.of_nodes.len());
        loop {
            while let Some(Reverse([size, part])) = growing.pop() {
                for at in std::mem::replace(&mut expanded[part], size)..size {
                    for other in self.graph.neighbours(self.parts[part][at] as usize) {
                        if self.of_nodes[other] == FREE {
                            self.claim(part, other);
                        }
                    }
                }
                let grown = self.parts[part].len();
                if grown > size { &mut growing } else { &mut enclosed }
                    .push(Reverse([grown, part]));
            }
            let Some((node, Reverse([size, part]))) =
                unvisited.find(|&node| self.of_nodes[node] == FREE).zip(enclosed.pop())
            else {
                return;
            };
            self.claim(part, node);
            growing.push(Reverse([size + 1, part]));
        }
    }

    /// Passes each surplus along a chain of neighbouring parts to the nearest one that is short.
    fn balance(&mut self) {
        let (nodes, count) = (self.of_nodes.len(), self.parts.len());
        let target = |part: usize| nodes / count + usize::from(part < nodes % count);
        let mut neighbours: Vec<Vec<u32>> = (0..count).map(|part| self.neighbours(part)).collect();
        let mut any_short = 0;
        for donor in 0..count {
            while self.parts[donor].len() > target(donor) {
                let is_short = |part: usize| self.parts[part].len() < target(part);
                any_short = (any_short..count).find(|&part| is_short(part)).unwrap_or(0);
                let chain =
                    shortest_chain(&neighbours, donor, is_short).unwrap_or(vec![donor, any_short]);
                let last = chain[chain.len() - 1];
                let amount = (self.parts[donor].len() - target(donor))
                    .min(target(last) - self.parts[last].len());
                chain.windows(2).for_each(|link| self.transfer(link[0], link[1], amount));
                chain.iter().for_each(|&part| neighbours[part] = self.neighbours(part));
            }
        }
    }

    fn neighbours(&self, part: usize) -> Vec<u32> {
        let reached =
            self.parts[part].iter().flat_map(|&node| self.graph.neighbours(node as usize));
        let mut others: Vec<u32> = reached
            .map(|other| self.of_nodes[other])
            .filter(|&other| other as usize != part)
            .collect();
        others.sort_unstable();
        others.dedup();
        others
    }

    /// Moves `amount` nodes, by level sets from the common boundary if there is one.
    fn transfer(&mut self, from: usize, to: usize, mut amount: usize) {
        let mut members = std::mem::take(&mut self.parts[from]);
        let touches = |&node: &usize| {
            self.graph.neighbours(node).any(|other| self.of_nodes[other] as usize == to)
        };
        let mut queue: VecDeque<usize> =
            members.iter().map(|&node| node as usize).filter(touches).collect();
        let mut seeds = members.iter().rev().map(|&node| node as usize);
        while let Some(node) = queue.pop_front().or_else(|| seeds.next()).filter(|_| amount > 0) {
            if self.of_nodes[node] as usize == from {
                self.claim(to, node);
                queue.extend(self.graph.neighbours(node));
                amount -= 1;
            }
        }
        members.retain(|&node| self.of_nodes[node as usize] as usize == from);
        self.parts[from] = members;
    }
}

/// The parts from `start` to the nearest one that `is_end`, unless that is very far.
fn shortest_chain(
    neighbours: &[Vec<u32>],
    start: usize,
    is_end: impl Fn(usize) -> bool,
) -> Option<Vec<usize>> {
    const MOST_SEARCHED: usize = 2048;
    let mut previous = std::collections::HashMap::from([(start, None)]);
    let mut queue = VecDeque::from([start]);
    while let Some(part) = queue.pop_front() {
        if is_end(part) {
            let mut chain: Vec<usize> =
                std::iter::successors(Some(part), |part| previous[part]).collect();
            chain.reverse();
            return Some(chain);
        }
        for &other in neighbours[part].iter().take(MOST_SEARCHED.saturating_sub(previous.len())) {
            previous.entry(other as usize).or_insert_with(|| {
                queue.push_back(other as usize);
                Some(part)
            });
        }
    }
    None
}
