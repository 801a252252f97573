//! Groups of patches that a multiplicative sweep may solve at once.

use schwarz_mg_linalg::{Graph, Scalar, SparseMatrix};

use crate::region::Region;

/// The colour of each region. Two of one colour neither overlap nor are coupled by `matrix`.
pub(crate) fn colours<T: Scalar>(matrix: &SparseMatrix<T>, regions: &[Region]) -> Vec<u32> {
    let memberships = regions
        .iter()
        .zip(0..regions.len() as u32)
        .flat_map(|(region, index)| region.unknowns.iter().map(move |&unknown| [unknown, index]));
    let covering = Graph::grouping(matrix.column_count(), memberships);
    let conflicts = Graph::from_fn(regions.len(), |index, list| {
        for unknown in &regions[index].unknowns {
            for &reached in matrix.row(*unknown as usize).columns.iter().chain([unknown]) {
                list.extend(
                    covering
                        .list(reached as usize)
                        .iter()
                        .filter(|&&other| other as usize != index),
                );
            }
        }
    });
    greedy(&conflicts.symmetrised())
}

/// Gives each vertex in turn the least colour that no earlier neighbour has.
pub(crate) fn greedy(graph: &Graph) -> Vec<u32> {
    let mut colours: Vec<u32> = Vec::with_capacity(graph.vertex_count());
    for vertex in 0..graph.vertex_count() {
        let mut taken: Vec<u32> =
            graph.neighbours(vertex).filter_map(|other| colours.get(other).copied()).collect();
        taken.sort_unstable();
        taken.dedup();
        colours
            .push(taken.iter().zip(0..).take_while(|&(&colour, least)| colour == least).count()
                as u32);
    }
    colours
}
