//! The unknowns of patches of any width, found by growing through the lattice of nodes.

use std::collections::HashMap;

use schwarz_mg_hierarchy::{ElementNodes, Error, Space, cube, flat, grid};
use schwarz_mg_linalg::{DistributedMatrix, Extension, memory, parallel};

use super::line_problem::node_depth;
use crate::bisection::bisect;
use crate::region::Region;
use crate::variant::fade;
use crate::{Patches, Weights};

/// Every patch that has unknowns, with its shares.
pub(super) fn grow(
    space: &Space,
    matrix: &DistributedMatrix<f64>,
    patches: Patches,
    weights: Weights,
) -> Result<(Extension, Vec<Region>), Error> {
    let (side, overlap) = match patches {
        Patches::Elements { overlap } => (1, overlap),
        Patches::Blocks { side, overlap: layers } => (side, layers * space.order() - 1),
    };
    let cores = blocks(space, side);
    require_memory(
        space,
        cores.len(),
        side.saturating_mul(space.order()).saturating_add(1 + 2 * overlap),
    )?;
    let lattice = Lattice::new(space, overlap / space.order() + 1)?;
    let mut regions = parallel::map(cores, |core| lattice.region(&core, overlap, weights));
    regions.retain(|region| !region.unknowns.is_empty());
    let global = |node: u32| lattice.unknowns[node as usize].unwrap_or(usize::MAX);
    let extension = if space.communicator().is_single() {
        Extension::none(matrix.rows())?
    } else {
        let members = Vec::from_iter(
            regions.iter().flat_map(|region| region.unknowns.iter().copied().map(global)),
        );
        Extension::grow(&matrix.symmetric_pattern()?, &members, 1, 1)?
    };
    parallel::for_each(&mut regions, |_, region| region.localise(&extension, global));
    Ok((extension, regions))
}

/// Factors of spectral-element patches are nearly dense within each element.
fn require_memory(
    space: &Space,
    patches: usize,
    side: usize,
) -> Result<(), schwarz_mg_linalg::Error> {
    let nodes = (side as f64).powi(space.mesh().dimension() as i32).min(space.unknowns() as f64);
    let in_a_row = nodes.min(2.0 * space.nodes_in_an_element() as f64) / 2.0;
    let bytes = patches as f64 * nodes * (8.0 * in_a_row + 100.0);
    memory::require(bytes, || format!("exact solves on {patches} patches of {nodes} unknowns"))
}

/// The elements of each block, counted from this rank's first.
fn blocks(space: &Space, side: usize) -> Vec<Vec<u32>> {
    let mesh = space.mesh();
    let (count, size) = (space.own_elements().len(), side.saturating_pow(mesh.dimension() as u32));
    if side.is_power_of_two()
        && side.ilog2() <= mesh.refinements()
        && count.is_multiple_of(size)
        && space.own_elements().start.is_multiple_of(size)
    {
        // The descendants of one element are consecutive.
        return (0..count)
            .step_by(size)
            .map(|first| (first as u32..(first + size) as u32).collect())
            .collect();
    }
    let centres: Vec<[f64; 3]> =
        space.own_elements().map(|element| mesh.element_map(element).position([0.0; 3])).collect();
    bisect(&centres, count.div_ceil(size))
}

/// One element's place for a node.
#[derive(Clone, Copy)]
struct Occurrence {
    node: usize,
    element: u32,
    local: u32,
}

/// All nodes, those with Dirichlet conditions too. Two are adjacent when they are at most one step
/// apart along every axis of some element.
struct Lattice<'a> {
    space: &'a Space,
    places: Vec<[usize; 3]>,
    /// Those of each element, counted from 0 on this rank.
    nodes: Vec<Vec<u32>>,
    /// The global unknown of each node that has one.
    unknowns: Vec<Option<usize>>,
    /// Sorted by node.
    occurrences: Vec<Occurrence>,
    starts: Vec<usize>,
}

impl<'a> Lattice<'a> {
    fn new(space: &'a Space, rings: usize) -> Result<Self, Error> {
        let mut elements = space.neighbourhood(rings)?;
        let occurrences: Vec<Occurrence> = (elements.iter().zip(0..))
            .flat_map(|(ElementNodes { nodes, .. }, element)| {
                nodes.iter().zip(0..).map(move |(&node, local)| Occurrence { node, element, local })
            })
            .collect();
        let occurrences = parallel::sorted(&occurrences, |a, b| a.node.cmp(&b.node));
        let (mut starts, mut unknowns) = (vec![0], Vec::new());
        for same in occurrences.chunk_by(|a, b| a.node == b.node) {
            same.iter().for_each(|at| {
                elements[at.element as usize].nodes[at.local as usize] = unknowns.len()
            });
            unknowns.push(elements[same[0].element as usize].unknowns[same[0].local as usize]);
            starts.push(starts[starts.len() - 1] + same.len());
        }
        let places = grid(cube(space.mesh().axes(), space.order() + 1)).collect();
        Ok(Self {
            space,
            places,
            nodes: elements
                .into_iter()
                .map(|element| element.nodes.iter().map(|&it| it as u32).collect())
                .collect(),
            unknowns,
            occurrences,
            starts,
        })
    }

    fn occurrences(&self, node: u32) -> &[Occurrence] {
        &self.occurrences[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    fn adjacent(&self, at: Occurrence) -> impl Iterator<Item = u32> {
        let (order, place) = (self.space.order(), self.places[at.local as usize]);
        let limits = cube(self.space.mesh().axes(), order + 1);
        let low = place.map(|i| i.saturating_sub(1));
        let extents = std::array::from_fn(|axis| limits[axis].min(place[axis] + 2) - low[axis]);
        let nodes = &self.nodes[at.element as usize];
        grid(extents).map(move |step| {
            nodes[flat(std::array::from_fn(|axis| low[axis] + step[axis]), order + 1)]
        })
    }

    /// The nodes of the rising elements `core`, and `overlap` layers more.
    fn region(&self, core: &[u32], overlap: usize, weights: Weights) -> Region {
        let is_in_core = |at: &Occurrence| core.binary_search(&at.element).is_ok();
        let own = || core.iter().flat_map(|&element| self.nodes[element as usize].iter().copied());
        let rim: Vec<u32> =
            own().filter(|&node| !self.occurrences(node).iter().all(is_in_core)).collect();

        // Layers count up from the rim into the core, and down from it outwards.
        let mut layers: HashMap<u32, isize> = rim.iter().map(|&node| (node, 0)).collect();
        for direction in [1, -1] {
            let mut front = rim.clone();
            for layer in 1..=overlap as isize {
                let ways = front
                    .iter()
                    .flat_map(|&node| self.occurrences(node))
                    .filter(|at| is_in_core(at) == (direction > 0));
                let mut reached: Vec<u32> = ways.flat_map(|&at| self.adjacent(at)).collect();
                reached.retain(|&node| {
                    !layers.contains_key(&node) && layers.insert(node, direction * layer).is_none()
                });
                front = reached;
            }
        }
        let beyond = overlap as isize + 1;
        let mut nodes: Vec<u32> = own()
            .chain(layers.keys().copied())
            .filter(|&node| self.unknowns[node as usize].is_some())
            .collect();
        nodes.sort_unstable_by_key(|&node| self.unknowns[node as usize]);
        nodes.dedup();
        let depth = |layer: isize| node_depth(self.space.basis(), layer);
        let share = |node: &u32| match weights {
            Weights::Count => 1.0,
            Weights::Smooth | Weights::Given => {
                fade(depth(layers.get(node).copied().unwrap_or(beyond)) / depth(beyond))
            }
        };
        Region { shares: nodes.iter().map(share).collect(), unknowns: nodes }
    }
}
