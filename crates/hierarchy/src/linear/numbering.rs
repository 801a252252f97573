//! The global indices of the vertices that a rank holds. Each belongs to the first rank that has a cell there.

use schwarz_mg_linalg::{Communicator, Error, Layout, LocalToGlobal};

use super::refinement::Triangulation;

/// In place of the unknown of a vertex that has none.
const NONE: usize = usize::MAX;

#[derive(Debug)]
pub(super) struct VertexNumbering {
    pub vertices: LocalToGlobal,
    pub unknowns: LocalToGlobal,
}

impl VertexNumbering {
    /// All ranks have the same `name` for a vertex. They mend `is_fixed` far from their cells, where they lack
    /// the facets that tell.
    pub fn new(
        grid: &Triangulation,
        ranks: &Communicator,
        name: impl Fn(usize) -> [usize; 2],
        is_fixed: &mut [bool],
    ) -> Result<Self, Error> {
        let count = grid.points.len();
        if ranks.is_single() {
            let alone = |count: usize| LocalToGlobal::without_ghosts(&Layout::whole(count));
            return Ok(Self {
                vertices: alone(count)?,
                unknowns: alone(is_fixed.iter().filter(|&&it| !it).count())?,
            });
        }
        let mut homes = vec![usize::MAX; count];
        for (cell, corners) in grid.cells.iter().enumerate() {
            corners
                .iter()
                .for_each(|&at| homes[at as usize] = homes[at as usize].min(grid.home(cell)));
        }
        let own = Vec::from_iter((0..count).filter(|&vertex| homes[vertex] == ranks.rank()));
        let free = || own.iter().filter(|&&vertex| !is_fixed[vertex]);
        let (of_vertices, of_unknowns) =
            (Layout::new(ranks, own.len())?, Layout::of_unknowns(ranks, free().count())?);
        let (mut vertices, mut unknowns) = (vec![NONE; count], vec![NONE; count]);
        own.iter().zip(of_vertices.own()).for_each(|(&vertex, global)| vertices[vertex] = global);
        free().zip(of_unknowns.own()).for_each(|(&vertex, global)| unknowns[vertex] = global);

        let closure = grid.closure_of(ranks.rank());
        let mut named =
            Vec::from_iter((0..count).filter(|&it| closure[it]).map(|it| (name(it), it)));
        named.sort_unstable();
        // Away from its cells a rank may not see the owner. It asks one that has learnt the answer by then.
        for is_near in [true, false] {
            let mut wanted = vec![Vec::new(); ranks.size()];
            let others =
                (0..count).filter(|&it| closure[it] == is_near && homes[it] != ranks.rank());
            others.for_each(|vertex| wanted[homes[vertex]].push(vertex));
            let asked = ranks.deliver(
                wanted.iter().map(|list| list.iter().map(|&it| name(it)).collect()).collect(),
            )?;
            let answer = |name: [usize; 2]| {
                let (_, vertex) = named[named.partition_point(|it| it.0 < name)];
                [vertices[vertex], unknowns[vertex]]
            };
            let answers = ranks.deliver(
                asked.into_iter().map(|names| names.into_iter().map(answer).collect()).collect(),
            )?;
            for (vertex, answer) in wanted.concat().into_iter().zip(answers.concat()) {
                [vertices[vertex], unknowns[vertex]] = answer;
            }
        }
        is_fixed
            .iter_mut()
            .zip(&unknowns)
            .for_each(|(is_fixed, &unknown)| *is_fixed = unknown == NONE);
        unknowns.retain(|&unknown| unknown != NONE);
        Ok(Self {
            vertices: LocalToGlobal::new(&of_vertices, &vertices)?,
            unknowns: LocalToGlobal::new(&of_unknowns, &unknowns)?,
        })
    }
}
