//! Many networks of conductances on one graph, factorised and solved together.
//!
//! Elimination adds and never subtracts (Grassmann, Taksar and Heyman, 1985), so a leak of 1e-16 of
//! the conductances still counts in full.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use schwarz_mg_hierarchy::Real;

/// The networks that share a SIMD register. Their number is a multiple of this.
pub(super) const WIDTH: usize = 4;

/// An edge, as one of its ends sees it.
#[derive(Clone, Copy)]
struct NetworkEdge {
    node: u32,
    edge: u32,
}

/// The matrices `L + diag(leaks)`, where `L` is the Laplacian of the graph. All values are stored
/// with the network fastest.
pub(super) struct Networks {
    count: usize,
    links: Vec<Vec<NetworkEdge>>,
    conductances: Vec<f64>,
    leaks: Vec<f64>,
    is_grounded: Vec<bool>,
}

/// The factors `L D Lᵀ`, in the order of least degree.
pub(super) struct NetworkFactors<T> {
    count: usize,
    /// Each node, and where its later neighbours end.
    steps: Vec<[u32; 2]>,
    neighbours: Vec<u32>,
    shares: Vec<T>,
    resistances: Vec<T>,
}

impl Networks {
    /// Grounded nodes are held at zero.
    pub fn new(count: usize, is_grounded: Vec<bool>) -> Self {
        let nodes = is_grounded.len();
        let (links, leaks) = (vec![Vec::new(); nodes], vec![0.0; nodes * count]);
        Self { count, links, conductances: Vec::new(), leaks, is_grounded }
    }

    pub fn add_leak(&mut self, node: u32, leak: impl Fn(usize) -> f64) {
        let leaks = self.leaks[node as usize * self.count..][..self.count].iter_mut();
        leaks.enumerate().for_each(|(network, sum)| *sum += leak(network));
    }

    pub fn connect(&mut self, ends: [u32; 2], conductance: impl Fn(usize) -> f64) {
        if ends.iter().any(|&end| self.is_grounded[end as usize]) {
            return ends.into_iter().for_each(|end| self.add_leak(end, &conductance));
        }
        if ends[0] != ends[1] {
            let first = self.edge(ends) * self.count;
            let sums = self.conductances[first..][..self.count].iter_mut();
            sums.enumerate().for_each(|(network, sum)| *sum += conductance(network));
        }
    }

    /// Finds the edge, or makes it.
    fn edge(&mut self, [a, b]: [u32; 2]) -> usize {
        let place =
            |links: &[NetworkEdge], node: u32| links.binary_search_by_key(&node, |link| link.node);
        if let Ok(known) = place(&self.links[a as usize], b) {
            return self.links[a as usize][known].edge as usize;
        }
        let edge = self.conductances.len() / self.count;
        self.conductances.resize((edge + 1) * self.count, 0.0);
        for [from, node] in [[a, b], [b, a]] {
            let links = &mut self.links[from as usize];
            links.insert(
                place(links, node).unwrap_or_else(|at| at),
                NetworkEdge { node, edge: edge as u32 },
            );
        }
        edge
    }

    pub fn factorise<T: Real>(mut self) -> NetworkFactors<T> {
        let (count, nodes) = (self.count, self.links.len());
        let mut factors = NetworkFactors {
            count,
            steps: Vec::with_capacity(nodes),
            neighbours: Vec::new(),
            shares: Vec::new(),
            resistances: vec![T::zero(); nodes * count],
        };
        let degree =
            |links: &[Vec<NetworkEdge>], node: u32| Reverse((links[node as usize].len(), node));
        let mut is_done = self.is_grounded.clone();
        let mut queue: BinaryHeap<_> =
            (0..nodes as u32).map(|it| degree(&self.links, it)).collect();
        while let Some(entry @ Reverse((_, node))) = queue.pop() {
            if entry == degree(&self.links, node)
                && !std::mem::replace(&mut is_done[node as usize], true)
            {
                let links = self.eliminate(node, &mut factors);
                queue.extend(links.iter().map(|link| degree(&self.links, link.node)));
            }
        }
        factors
    }

    /// Replaces a node by edges between its neighbours, and returns those.
    fn eliminate<T: Real>(
        &mut self,
        node: u32,
        factors: &mut NetworkFactors<T>,
    ) -> Vec<NetworkEdge> {
        let (count, links) = (self.count, std::mem::take(&mut self.links[node as usize]));
        let of_link =
            |link: &NetworkEdge| &self.conductances[link.edge as usize * count..][..count];
        let star: Vec<f64> = links.iter().flat_map(of_link).copied().collect();
        let leaks = self.leaks[node as usize * count..][..count].to_vec();
        let total = |at: usize| leaks[at] + star.iter().skip(at).step_by(count).sum::<f64>();
        let resistances: Vec<f64> = (0..count).map(|at| total(at).recip()).collect();
        for (at, (link, own)) in links.iter().zip(star.chunks(count)).enumerate() {
            let share = |network: usize| own[network] * resistances[network];
            self.links[link.node as usize].retain(|other| other.node != node);
            self.add_leak(link.node, |network| share(network) * leaks[network]);
            for (other, theirs) in links[..at].iter().zip(star.chunks(count)) {
                self.connect([link.node, other.node], |network| share(network) * theirs[network]);
            }
            factors.neighbours.push(link.node);
            factors.shares.extend((0..count).map(|network| T::narrow(share(network))));
        }
        let stored = factors.resistances[node as usize * count..].iter_mut();
        stored.zip(resistances).for_each(|(entry, value)| *entry = T::narrow(value));
        factors.steps.push([node, factors.neighbours.len() as u32]);
        links
    }
}

impl<T: Real> NetworkFactors<T> {
    /// Replaces the currents into the nodes by their potentials.
    pub fn solve(&self, values: &mut [T]) {
        let (values, shares) =
            (values.as_chunks_mut::<WIDTH>().0, self.shares.as_chunks::<WIDTH>().0);
        let (groups, resistances) = (self.count / WIDTH, self.resistances.as_chunks::<WIDTH>().0);
        let starts = |step: usize| step.checked_sub(1).map_or(0, |before| self.steps[before][1]);
        let entries = |step: usize| starts(step) as usize..self.steps[step][1] as usize;
        let place = |node: u32, group: usize| node as usize * groups + group;
        for (step, &[node, _]) in self.steps.iter().enumerate() {
            for group in 0..groups {
                let current = values[place(node, group)];
                for entry in entries(step) {
                    let sum = &mut values[place(self.neighbours[entry], group)];
                    add_product(sum, shares[entry * groups + group], current);
                }
            }
        }
        for (value, resistance) in values.iter_mut().zip(resistances) {
            (0..WIDTH).for_each(|at| value[at] *= resistance[at]);
        }
        for (step, &[node, _]) in self.steps.iter().enumerate().rev() {
            for group in 0..groups {
                let mut potential = values[place(node, group)];
                for entry in entries(step) {
                    let other = values[place(self.neighbours[entry], group)];
                    add_product(&mut potential, shares[entry * groups + group], other);
                }
                values[place(node, group)] = potential;
            }
        }
    }
}

#[inline(always)]
fn add_product<T: Real>(sum: &mut [T; WIDTH], a: [T; WIDTH], b: [T; WIDTH]) {
    (0..WIDTH).for_each(|at| sum[at] += a[at] * b[at]);
}

#[cfg(test)]
mod tests {
    use schwarz_mg_linalg::random;

    use super::*;

    #[test]
    fn potentials_drive_the_currents_that_were_given() {
        let (nodes, count) = (40, 8);
        let ends = |edge: usize| [1, 2].map(|seed| (random::bits(seed, edge) % 40) as u32);
        let conductance = |edge: usize, network: usize| 1.0 + (edge * network % 7) as f64;
        let leak = |network: usize| 0.5f64.powi(network as i32);
        let mut networks = Networks::new(count, (0..nodes).map(|node| node == 5).collect());
        let mut exact: Vec<f64> = random::vector(nodes * count, 3);
        exact[5 * count..6 * count].fill(0.0);
        let mut values: Vec<f64> =
            (0..exact.len()).map(|at| leak(at % count) * exact[at]).collect();
        (0..nodes as u32).for_each(|node| networks.add_leak(node, leak));
        for edge in 0..100 {
            networks.connect(ends(edge), |network| conductance(edge, network));
            for network in 0..count {
                let [a, b] = ends(edge).map(|node| node as usize * count + network);
                let current = conductance(edge, network) * (exact[a] - exact[b]);
                values[a] += current;
                values[b] -= current;
            }
        }
        networks.factorise::<f64>().solve(&mut values);
        assert!(values.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-11));
    }

    #[test]
    fn a_tiny_leak_is_not_lost() {
        let mut chain = Networks::new(WIDTH, vec![false; 10]);
        (0..9).for_each(|node| chain.connect([node, node + 1], |_| 1.0));
        (0..10).for_each(|node| chain.add_leak(node, |_| 1e-20));
        let mut values = [1.0; 10 * WIDTH];
        chain.factorise::<f64>().solve(&mut values);
        assert!(values.iter().all(|value| (value / 1e20 - 1.0).abs() < 1e-14));
    }
}
