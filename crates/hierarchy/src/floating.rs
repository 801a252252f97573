//! Connected pieces of a mesh on which nothing fixes the solution's constant.

use crate::{Error, Laplacian};

/// Each takes a vector of memory, and a product in every iteration.
pub(crate) const MOST_PIECES: usize = 64;

/// The pieces, each named by its first cell, that are not anchored.
pub(crate) fn candidates(pieces: &[u32], is_anchored: &[bool]) -> Result<Vec<usize>, Error> {
    let floating: Vec<usize> = (0..pieces.len())
        .filter(|&cell| pieces[cell] as usize == cell && !is_anchored[cell])
        .collect();
    if floating.len() > MOST_PIECES {
        Err(Error::FloatingPieces(floating.len()))
    } else {
        Ok(floating)
    }
}

impl Laplacian<f64> {
    /// The indicator of each piece on which the operator annihilates constants.
    #[doc(hidden)]
    pub fn floating_pieces(&self) -> Result<Vec<Vec<f64>>, Error> {
        let (space, mesh) = (self.space(), self.space().mesh());
        let pieces = mesh.pieces();
        let piece = |element: usize| pieces[mesh.cell_of(element)] as usize;
        let mut is_anchored = vec![false; pieces.len()];
        (0..pieces.len())
            .for_each(|cell| is_anchored[pieces[cell] as usize] |= space.has_fixed_nodes(cell));
        let loose: Vec<usize> = (0..pieces.len())
            .filter(|&cell| pieces[cell] as usize == cell && !is_anchored[cell])
            .collect();
        if let Some(absorption) = self.absorption().filter(|_| !loose.is_empty()) {
            let (own, mut totals) = (space.layout().own(), vec![0.0; loose.len()]);
            for element in space.own_elements() {
                if let Some(total) = loose
                    .binary_search(&piece(element))
                    .ok()
                    .map(|at| &mut totals[at])
                    .filter(|total| **total == 0.0)
                {
                    *total = space
                        .element_nodes(element)
                        .into_iter()
                        .filter_map(|node| absorption.get((node as usize).wrapping_sub(own.start)))
                        .sum();
                }
            }
            space.communicator().sum_each(&mut totals)?;
            loose.iter().zip(totals).for_each(|(&piece, total)| is_anchored[piece] = total > 0.0);
        }
        let indicator = |chosen: usize| {
            let counts = space.sum_elements(|element, add| {
                (0..space.nodes_in_an_element())
                    .for_each(|node| add(node, f64::from(piece(element) == chosen)));
                Ok(())
            })?;
            Ok(counts.iter().map(|count| count.min(1.0)).collect())
        };
        candidates(&pieces, &is_anchored)?.into_iter().map(indicator).collect()
    }
}
