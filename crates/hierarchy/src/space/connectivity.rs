//! The index of each node of an element, for assembled matrices and for output.

use schwarz_mg_linalg::{DistributedMatrix, Extension, parallel};

use crate::mesh::Entity;
use crate::{Error, Space, cube, flat, grid};

/// Stands for a node with a Dirichlet condition, which has no index.
pub const FIXED: u32 = u32::MAX;

/// The nodes of an element, first axis fastest.
#[derive(Clone, Debug)]
pub struct ElementNodes {
    /// Their global indices in a numbering that has the fixed nodes too.
    pub nodes: Vec<usize>,
    /// Their global indices as unknowns.
    pub unknowns: Vec<Option<usize>>,
}

#[doc(hidden)]
impl Space {
    /// The index of each node of an own element, first axis fastest, or [`FIXED`]. The ghosts follow the
    /// own unknowns.
    pub fn element_nodes(&self, element: usize) -> Vec<u32> {
        let (numbering, restriction) = (self.numbering(), self.elements());
        let settled = |index: u32| {
            (index as usize)
                .checked_sub(numbering.count)
                .map_or(index, |place| numbering.count as u32 + restriction.ghost_positions[place])
        };
        let element = self.mesh().element(element);
        let mut nodes = vec![FIXED; self.nodes_in_an_element()];
        for entity in Entity::all(self.mesh().axes())
            .filter(|&entity| !numbering.extents(entity).contains(&0))
        {
            let first = numbering.first_node(entity);
            let Some(source) = numbering.locate(
                Some(&restriction.ghosts),
                element,
                &numbering.sought(first, None),
            ) else {
                continue;
            };
            for offset in grid(numbering.extents(entity)) {
                nodes[flat(
                    std::array::from_fn(|axis| first[axis] + offset[axis]),
                    self.order() + 1,
                )] = settled(source.at(offset));
            }
        }
        nodes
    }

    /// The global index of an own unknown or a ghost.
    pub fn global(&self, index: u32) -> usize {
        let ghost = (index as usize).checked_sub(self.unknowns());
        ghost.map_or(self.layout().own().start + index as usize, |at| {
            self.elements().ghost_indices[at]
        })
    }

    /// The own unknowns and the ghosts.
    pub(crate) fn unknowns_and_ghosts(&self) -> usize {
        self.unknowns() + self.elements().ghost_indices.len()
    }

    fn global_nodes(&self, element: usize) -> impl Iterator<Item = Option<usize>> {
        self.element_nodes(element)
            .into_iter()
            .map(|node| (node != FIXED).then(|| self.global(node)))
    }

    /// The lanes of a batch whose elements have an unknown twice, each with its [nodes](Self::element_nodes).
    pub(crate) fn elements_that_meet_themselves(&self, batch: usize) -> Vec<(usize, Vec<u32>)> {
        let mesh = self.mesh();
        let has_a_vertex_twice = |&(_, element): &(usize, usize)| {
            let owner = |bits: [usize; 3]| {
                mesh.owner(mesh.element(element), Entity(bits.map(|bit| 2 * bit)))
            };
            let owners =
                grid(cube(mesh.axes(), 2)).map(owner).map(|it| [it.element, it.entity.index()]);
            owners
                .clone()
                .enumerate()
                .any(|(at, own)| owners.clone().take(at).any(|other| other == own))
        };
        let on_seams = self.lanes(batch).filter(|&(_, element)| {
            mesh.is_periodic() && self.flux_nodes(element).next().is_some()
        });
        on_seams
            .filter(has_a_vertex_twice)
            .map(|(lane, element)| (lane, self.element_nodes(element)))
            .collect()
    }

    /// The own elements, and after them those of other ranks within `rings` of them.
    pub fn neighbourhood(&self, rings: usize) -> Result<Vec<ElementNodes>, Error> {
        let (ranks, all) = (self.communicator(), self.unconstrained(self.order())?);
        let of_element = |element: usize| ElementNodes {
            nodes: all.global_nodes(element).flatten().collect(),
            unknowns: self.global_nodes(element).collect(),
        };
        let own = self.own_elements();
        let mut found = parallel::from_fn(own.len(), |at| of_element(own.start + at));
        if ranks.is_single() {
            return Ok(found);
        }
        let corners = self.unconstrained(1)?;
        let incidence = DistributedMatrix::from_fn(own.len(), corners.layout(), &|at, entries| {
            entries.extend(
                corners.global_nodes(own.start + at).flatten().map(|corner| (corner, 1.0f32)),
            );
        })?;
        let around = Extension::grow(&incidence.times(&incidence.adjoint()?)?, &[], rings, 1)?;
        let wanted = Vec::from_iter(
            (own.len()..around.size()).map(|it| around.global(it) - around.layout().origin()),
        );
        let answers = all.nodes_of(&wanted)?.into_iter().zip(self.nodes_of(&wanted)?);
        found.extend(answers.map(|(nodes, unknowns)| ElementNodes {
            nodes: nodes.into_iter().flatten().collect(),
            unknowns,
        }));
        Ok(found)
    }

    /// The global unknowns at the nodes of any elements, which are given by rising global indices.
    pub fn nodes_of(&self, elements: &[usize]) -> Result<Vec<Vec<Option<usize>>>, Error> {
        let (ranks, questions) = (self.communicator(), elements.iter().map(|&it| (it, it)));
        let asked = ranks.deliver(self.element_layout().by_owner(questions))?;
        let answer = |elements: Vec<usize>| {
            let own = elements.into_iter().filter_map(|global| self.own_element(global));
            own.flat_map(|element| self.global_nodes(element))
                .map(|node| node.unwrap_or(usize::MAX))
                .collect()
        };
        let answers = ranks.deliver(asked.into_iter().map(answer).collect())?.concat();
        let decoded =
            |nodes: &[usize]| nodes.iter().map(|&it| (it != usize::MAX).then_some(it)).collect();
        Ok(answers.chunks(self.nodes_in_an_element()).map(decoded).collect())
    }
}
