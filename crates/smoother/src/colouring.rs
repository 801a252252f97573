//! Groups of patches that a multiplicative sweep may solve at once.

use schwarz_mg_linalg::{DistributedMatrix, Error, Extension, Graph, Scalar, SparseMatrix};

use crate::region::Region;

/// The colour of each own region. Two of one colour, on whatever ranks, neither overlap nor are
/// coupled by `matrix`.
pub(crate) fn colours<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    extension: &Extension,
    regions: &[Region],
) -> Result<Vec<u32>, Error> {
    let members = extension.distribute(SparseMatrix::from_rows(
        regions.len(),
        extension.size(),
        |index, entries| {
            entries.extend(regions[index].unknowns.iter().map(|&unknown| (unknown, 1.0f32)));
        },
    ))?;
    let conflicts =
        members.times(&matrix.symmetric_pattern()?.times(&members.adjoint()?)?)?.gathered()?;
    Ok(greedy(&Graph::of_matrix(&conflicts, 1))[members.rows().own_from_zero()].to_vec())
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
