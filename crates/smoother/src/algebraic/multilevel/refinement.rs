//! Moves vertices between parts to shorten the cut, after Fiduccia and Mattheyses (1982).

use std::collections::BinaryHeap;

use super::coarsening::WeightedGraph;

const MOST_PASSES: usize = 6;
/// A pass gives up after this many moves without gain, or a share of the boundary if that is more.
const LEAST_PATIENCE: usize = 32;
const BOUNDARY_FOR_A_MOVE: usize = 8;
/// Rating a hub anew at every move beside it would cost the square of its degree.
const HUB_DEGREE: usize = 256;

/// The sizes that a part may have.
#[derive(Clone, Copy)]
pub(super) struct Load {
    least: i64,
    most: i64,
}

impl Load {
    pub fn around(target: f64, slack: f64) -> Self {
        let least = (target * (1.0 - 3.0 * slack)) as i64;
        Self { least: least.max(1), most: (target * (1.0 + slack)).ceil() as i64 }
    }
}

/// Balance comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    excess: i64,
    /// Twice the weight of the edges that are cut.
    cut: i64,
}

/// Of equal moves the latest found goes first, so that a front moves on where it has begun.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Move {
    relieves: bool,
    gain: i64,
    found: usize,
    vertex: u32,
    to: u32,
}

pub(super) struct Partition<'a> {
    graph: &'a WeightedGraph,
    loads: &'a [Load],
    pub parts: Vec<u32>,
    sizes: Vec<i64>,
    cost: Cost,
    /// What a part may have beyond its load, since vertices do not divide.
    grain: i64,
    /// The weight from one vertex to each part. All are zero between uses.
    contacts: Vec<i64>,
    moves_found: usize,
}

impl<'a> Partition<'a> {
    pub fn refined(graph: &'a WeightedGraph, loads: &'a [Load], parts: Vec<u32>) -> Self {
        let (mut sizes, mut boundary, mut cut) = (vec![0; loads.len()], Vec::new(), 0);
        for (vertex, &part) in parts.iter().enumerate() {
            sizes[part as usize] += i64::from(graph.sizes[vertex]);
            let outward = graph.edges(vertex).iter().filter(|edge| parts[edge.to as usize] != part);
            let weight: i64 = outward.map(|edge| i64::from(edge.weight)).sum();
            boundary.extend((weight > 0).then_some(vertex as u32));
            cut += weight;
        }
        let grain = i64::from(graph.sizes.iter().max().map_or(0, |largest| largest - 1));
        let (cost, contacts) = (Cost { excess: 0, cut }, vec![0; loads.len()]);
        let mut partition =
            Self { graph, loads, parts, sizes, cost, grain, contacts, moves_found: 0 };
        partition.cost.excess = (0..loads.len()).map(|part| partition.surplus(part).max(0)).sum();
        for _ in 0..MOST_PASSES {
            let before = partition.cost;
            partition.pass(&mut boundary);
            if partition.cost.excess == before.excess
                && 500 * partition.cost.cut >= 499 * before.cut
            {
                break;
            }
        }
        partition
    }

    pub fn cost(&self) -> Cost {
        self.cost
    }

    fn surplus(&self, part: usize) -> i64 {
        self.sizes[part] - self.loads[part].most - self.grain
    }

    /// Makes the best moves in turn, also uphill, and keeps them up to the lowest point.
    fn pass(&mut self, boundary: &mut Vec<u32>) {
        let mut queue: BinaryHeap<Move> =
            boundary.iter().filter_map(|&at| self.best_move(at)).collect();
        let patience = LEAST_PATIENCE.max(boundary.len() / BOUNDARY_FOR_A_MOVE);
        let (mut has_moved, mut undoing) = (vec![false; self.parts.len()], Vec::new());
        let (mut lowest, mut kept) = (self.cost, 0);
        while let Some(queued) = queue.pop().filter(|_| undoing.len() < kept + patience) {
            let vertex = queued.vertex as usize;
            let Some(now) = (!has_moved[vertex]).then(|| self.best_move(queued.vertex)).flatten()
            else {
                continue;
            };
            if (now.relieves, now.gain) < (queued.relieves, queued.gain) {
                queue.push(now);
                continue;
            }
            undoing.push(Move { to: self.parts[vertex], gain: -now.gain, ..now });
            has_moved[vertex] = true;
            self.make(now);
            if self.cost < lowest {
                (lowest, kept) = (self.cost, undoing.len());
            }
            for edge in self.graph.edges(vertex).iter().filter(|edge| !has_moved[edge.to as usize])
            {
                if self.graph.edges(edge.to as usize).len() < HUB_DEGREE {
                    queue.extend(self.best_move(edge.to));
                }
            }
        }
        undoing.drain(kept..).rev().for_each(|back| self.make(back));
        let touched = undoing.iter().flat_map(|done| self.graph.edges(done.vertex as usize));
        boundary.extend(touched.map(|edge| edge.to));
        boundary.sort_unstable();
        boundary.dedup();
    }

    fn make(&mut self, Move { vertex, to, gain, .. }: Move) {
        let size = i64::from(self.graph.sizes[vertex as usize]);
        let from = std::mem::replace(&mut self.parts[vertex as usize], to);
        for (part, change) in [(from as usize, -size), (to as usize, size)] {
            self.cost.excess -= self.surplus(part).max(0);
            self.sizes[part] += change;
            self.cost.excess += self.surplus(part).max(0);
        }
        self.cost.cut -= 2 * gain;
    }

    /// To the neighbouring part that has room and the most contact.
    fn best_move(&mut self, vertex: u32) -> Option<Move> {
        let (edges, from) =
            (self.graph.edges(vertex as usize), self.parts[vertex as usize] as usize);
        let size = i64::from(self.graph.sizes[vertex as usize]);
        if self.sizes[from] - size < (self.loads[from].least - self.grain).max(1) {
            return None;
        }
        for edge in edges {
            self.contacts[self.parts[edge.to as usize] as usize] += i64::from(edge.weight);
        }
        let (inside, room, mut best) = (self.contacts[from], (self.surplus(from) - 1).max(0), None);
        for edge in edges {
            let to = self.parts[edge.to as usize] as usize;
            let contact = std::mem::take(&mut self.contacts[to]);
            if to != from && contact > 0 && self.surplus(to) + size <= room {
                best = best.max(Some((contact, -self.surplus(to), to as u32)));
            }
        }
        self.moves_found += 1;
        let (contact, _, to) = best?;
        let (relieves, found) = (self.surplus(from) > 0, self.moves_found);
        Some(Move { relieves, gain: contact - inside, found, vertex, to })
    }
}
