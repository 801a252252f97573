//! The nodes of other ranks that a rank's batches touch.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use schwarz_mg_linalg::{Error, Exchange};

use super::numbering::DofNumbering;
use crate::grid;

/// A box of nodes, as the element that numbers them sees it: the element, the first node, and the
/// extents.
pub(super) type GhostBrick = [u32; 7];

/// Gives each brick a place, in the order in which they are met.
#[derive(Debug, Default)]
pub(super) struct Ghosts(Mutex<Places>);

#[derive(Debug, Default)]
struct Places {
    of_bricks: HashMap<GhostBrick, usize>,
    count: usize,
}

/// What the owners answer.
pub(super) struct Answers {
    pub exchange: Exchange,
    /// For each place, the position of its ghost in the exchange.
    pub positions: Vec<u32>,
    /// For each position, the global index.
    pub indices: Vec<usize>,
}

fn extents(brick: &GhostBrick) -> [usize; 3] {
    [4, 5, 6].map(|at| brick[at] as usize)
}

impl Ghosts {
    /// The place of a brick's first node. The others follow, first axis fastest.
    pub fn place(&self, brick: GhostBrick) -> usize {
        let Places { of_bricks, count } =
            &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *of_bricks.entry(brick).or_insert_with(|| {
            std::mem::replace(count, *count + extents(&brick).iter().product::<usize>())
        })
    }

    /// Asks the owners for all bricks so far.
    pub fn ask(&self, numbering: &DofNumbering) -> Result<Answers, Error> {
        let ranks = numbering.elements.communicator();
        let mut bricks: Vec<(GhostBrick, usize)> = self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .of_bricks
            .iter()
            .map(|(&brick, &place)| (brick, place))
            .collect();
        bricks.sort_unstable();
        // The owner counts its elements from its first.
        let addressed = |&(mut brick, _): &(GhostBrick, usize)| {
            let (global, all) =
                (numbering.mesh.global_element(brick[0] as usize), &numbering.elements);
            brick[0] = (global - all.of_rank(all.owner(global)).start) as u32;
            (global, brick)
        };
        let asked = ranks.deliver(numbering.elements.by_owner(bricks.iter().map(addressed)))?;
        let nodes = |brick: GhostBrick| {
            let source = numbering.locate(
                None,
                numbering.mesh.element(numbering.batches.own().start + brick[0] as usize),
                &numbering.sought([1, 2, 3].map(|at| brick[at] as usize), None),
            );
            grid(extents(&brick)).filter_map(move |offset| Some(source?.at(offset)))
        };
        let shared: Vec<Vec<u32>> =
            asked.into_iter().map(|bricks| bricks.into_iter().flat_map(nodes).collect()).collect();
        let exchange = Exchange::serving(ranks, shared)?;
        let indices = exchange.ghost_values(|own| numbering.unknowns.own().start + own)?;

        let places = bricks
            .iter()
            .flat_map(|(brick, place)| *place..place + extents(brick).iter().product::<usize>());
        let mut positions = vec![0; indices.len()];
        places.zip(0..).for_each(|(place, position)| positions[place] = position);
        Ok(Answers { exchange, positions, indices })
    }
}
