//! Overlap by layers of a graph, with shares that fade across it.

use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{Error, Graph, memory, parallel};

use crate::region::Region;
use crate::variant::fade;

/// Distances from the boundary of one set: positive inside it, negative outside, and otherwise 0.
struct Depths<'a> {
    graph: &'a Graph,
    of_nodes: Vec<i32>,
}

/// Inside the set, and not reached from its boundary.
const DEEP: i32 = i32::MAX;

impl<'a> Depths<'a> {
    fn new(graph: &'a Graph) -> Self {
        Self { graph, of_nodes: vec![0; graph.vertex_count()] }
    }

    /// Measures `inward` layers of `set`, and `outward` ones around it, which it returns.
    fn measure(&mut self, set: &[u32], inward: usize, outward: usize) -> Vec<u32> {
        set.iter().for_each(|&node| self.of_nodes[node as usize] = DEEP);
        let is_on_rim = |&node: &u32| {
            self.graph.neighbours(node as usize).any(|other| self.of_nodes[other] == 0)
        };
        let rim: Vec<u32> = set.iter().copied().filter(is_on_rim).collect();
        rim.iter().for_each(|&node| self.of_nodes[node as usize] = 1);
        self.spread(&rim, DEEP, (2..).take(inward.saturating_sub(1)));
        self.spread(&rim, 0, (1..).take(outward).map(|layer: i32| -layer))
    }

    /// Gives each of the `depths` in turn to the next layer of nodes that are marked `unreached`.
    fn spread(
        &mut self,
        rim: &[u32],
        unreached: i32,
        depths: impl Iterator<Item = i32>,
    ) -> Vec<u32> {
        let (mut reached, mut first) = (rim.to_vec(), 0);
        for depth in depths {
            let front = first..reached.len();
            if front.is_empty() {
                break;
            }
            first = front.end;
            for at in front {
                for &other in self.graph.list(reached[at] as usize) {
                    if self.of_nodes[other as usize] == unreached {
                        self.of_nodes[other as usize] = depth;
                        reached.push(other);
                    }
                }
            }
        }
        reached.split_off(rim.len())
    }

    /// Turns the depths of `nodes` into shares, and forgets them.
    fn take(&mut self, nodes: &[u32], share: impl Fn(f64) -> f64) -> Vec<f64> {
        nodes
            .iter()
            .map(|&node| share(std::mem::take(&mut self.of_nodes[node as usize]).into()))
            .collect()
    }
}

/// Adds `layers` of neighbours to each part. A part has the largest share of its own nodes.
pub(super) fn grow(graph: &Graph, parts: &[Vec<u32>], layers: usize) -> Result<Vec<Region>, Error> {
    const BYTES_FOR_A_NODE: f64 = 100.0;
    let region = |depths: &mut Depths<'_>, part: &Vec<u32>| {
        let mut unknowns = [&part[..], &depths.measure(part, layers, layers)].concat();
        unknowns.sort();
        // The boundary lies halfway between the depths 1 and -1.
        let shares = depths.take(&unknowns, |depth| {
            fade((depth - 0.5f64.copysign(depth)) / (layers as f64 + 0.5))
        });
        Region { unknowns, shares }
    };
    let sample = region(&mut Depths::new(graph), &parts[parts.len() / 2])
        .unknowns
        .len()
        .min(graph.vertex_count())
        - parts[parts.len() / 2].len();
    memory::require(BYTES_FOR_A_NODE * sample as f64 * parts.len() as f64, || {
        format!("an overlap of {layers} layers")
    })?;
    let spare = Pool::default();
    Ok(parallel::map(parts, |part| {
        spare.with(|| Depths::new(graph), |depths| region(depths, part))
    }))
}

/// Makes each share the distance from outside its region.
pub(super) fn share_by_depth(graph: &Graph, regions: &mut [Region]) {
    let spare = Pool::default();
    parallel::for_each(regions, |_, region| {
        let measure = |depths: &mut Depths<'_>| {
            depths.measure(&region.unknowns, usize::MAX, 0);
            depths.take(&region.unknowns, |depth| depth)
        };
        region.shares = spare.with(|| Depths::new(graph), measure);
    });
}
