//! The connected pieces of a divided mesh.

use schwarz_mg_linalg::{Communicator, Exchange, Layout, in_marked_sets};

use super::ghost_cells::Home;
use crate::mesh::connected_pieces;
use crate::{Error, Mesh};

/// The pieces of the whole mesh, numbered from 0.
pub(super) struct Pieces {
    pub of_cells: Vec<u32>,
    pub count: usize,
}

/// Joins the pieces that each rank sees, which are named by their `first` cells, through the ghost cells.
pub(super) fn join(first: &[u32], homes: &[Home], cells: &Layout) -> Result<Pieces, Error> {
    let global =
        |cell: usize| cells.of_rank(homes[cell].rank as usize).start + homes[cell].index as usize;
    let (name, own) = (|cell: usize| global(first[cell] as usize), cells.own());
    let ghosts = Vec::from_iter((0..homes.len()).filter(|&cell| !own.contains(&global(cell))));
    let start = (0..homes.len()).take_while(|&cell| global(cell) < own.start).count();
    let exchange = Exchange::new(cells, &Vec::from_iter(ghosts.iter().map(|&it| global(it))))?;
    let at_home = exchange.ghost_values(|at| name(start + at))?;
    let across = ghosts.iter().zip(at_home).map(|(&ghost, other)| [name(ghost), other]);
    let seen =
        (0..homes.len()).filter(|&cell| first[cell] as usize == cell).map(|it| [name(it); 2]);
    let links = cells.communicator().gather(&distinct(seen.chain(across)))?;

    let names = distinct(links.iter().flatten().copied());
    let place = |name: usize| names.partition_point(|&it| it < name);
    let joined = connected_pieces(names.len(), links.iter().map(|link| link.map(place)));
    let roots = distinct(joined.iter().copied());
    let piece = |cell: usize| roots.partition_point(|&it| it < joined[place(name(cell))]) as u32;
    Ok(Pieces { of_cells: (0..homes.len()).map(piece).collect(), count: roots.len() })
}

fn distinct<V: Ord>(items: impl Iterator<Item = V>) -> Vec<V> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

impl Mesh {
    /// The names, rising, of the `pieces` of the cells in which no cell `is_fixed` on any of the `ranks`.
    pub(crate) fn loose_among(
        &self,
        pieces: &[u32],
        ranks: &Communicator,
        is_fixed: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<usize>, Error> {
        let Some(share) = self.share() else {
            let is_anchored = in_marked_sets(pieces, is_fixed);
            return Ok((0..pieces.len())
                .filter(|&it| pieces[it] as usize == it && !is_anchored[it])
                .collect());
        };
        let mut anchors = vec![0.0; share.piece_count];
        (0..pieces.len())
            .filter(|&cell| is_fixed(cell))
            .for_each(|cell| anchors[pieces[cell] as usize] = 1.0);
        ranks.largest_each(&mut anchors)?;
        Ok((0..anchors.len()).filter(|&piece| anchors[piece] == 0.0).collect())
    }
}
