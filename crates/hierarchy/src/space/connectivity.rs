//! The global index of each node of an element, for assembled matrices and for output.

use rayon::prelude::*;
use schwarz_mg_linalg::{DistributedMatrix, Extension, SparseMatrix};

use crate::mesh::Slot;
use crate::{Error, Space, cube, flat, grid};

/// Stands for a node with a Dirichlet condition, which has no index.
pub const FIXED: u32 = u32::MAX;

/// The nodes of an element, first axis fastest.
#[derive(Clone, Debug)]
pub struct ElementNodes {
    /// Their indices in a numbering that has the fixed nodes too.
    pub nodes: Vec<u32>,
    /// Their indices as unknowns, or [`FIXED`].
    pub unknowns: Vec<u32>,
}

#[doc(hidden)]
impl Space {
    /// The global index of each node of an own element, first axis fastest, or [`FIXED`].
    pub fn element_nodes(&self, element: usize) -> Vec<u32> {
        let (numbering, reach, first_own) =
            (self.numbering(), self.elements(), self.layout().own().start as u32);
        let global = |local: u32| {
            (local as usize)
                .checked_sub(numbering.count)
                .map_or(first_own + local, |place| reach.ghost_indices[place])
        };
        let element = self.mesh().element(element);
        let mut nodes = vec![FIXED; self.nodes_in_an_element()];
        for slot in
            Slot::all(self.mesh().axes()).filter(|&slot| !numbering.extents(slot).contains(&0))
        {
            let first = numbering.first_node(slot);
            let Some(source) =
                numbering.locate(Some(&reach.ghosts), element, &numbering.sought(first, None))
            else {
                continue;
            };
            for offset in grid(numbering.extents(slot)) {
                nodes[flat(
                    std::array::from_fn(|axis| first[axis] + offset[axis]),
                    self.order() + 1,
                )] = global(source.at(offset));
            }
        }
        nodes
    }

    /// The lanes of a batch whose elements have an unknown twice, each with its [nodes](Self::element_nodes).
    pub(crate) fn elements_that_meet_themselves(&self, batch: usize) -> Vec<(usize, Vec<u32>)> {
        let mesh = self.mesh();
        let has_a_vertex_twice = |&(_, element): &(usize, usize)| {
            let owner =
                |bits: [usize; 3]| mesh.owner(mesh.element(element), Slot(bits.map(|bit| 2 * bit)));
            let owners =
                grid(cube(mesh.axes(), 2)).map(owner).map(|it| [it.element, it.slot.index()]);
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
            nodes: all.element_nodes(element),
            unknowns: self.element_nodes(element),
        };
        let mut found: Vec<ElementNodes> =
            self.own_elements().into_par_iter().map(of_element).collect();
        if ranks.is_single() {
            return Ok(found);
        }
        let (corners, own) = (self.unconstrained(1)?, self.own_elements());
        let incidence =
            SparseMatrix::from_rows(own.len(), corners.layout().total(), |element, entries| {
                entries.extend(
                    corners
                        .element_nodes(own.start + element)
                        .into_iter()
                        .map(|corner| (corner, 1.0f32)),
                );
            });
        let incidence = DistributedMatrix::new(ranks, incidence, corners.unknowns())?;
        let around = Extension::grow(&incidence.times(&incidence.adjoint()?)?, &[], rings, 1)?;
        let wanted: Vec<u32> =
            (own.len()..around.size()).map(|it| around.global(it) as u32).collect();
        let answers = all.nodes_of(&wanted)?.into_iter().zip(self.nodes_of(&wanted)?);
        found.extend(answers.map(|(nodes, unknowns)| ElementNodes { nodes, unknowns }));
        Ok(found)
    }

    /// The [nodes](Self::element_nodes) of any elements, which are given in the order of their ranks.
    pub fn nodes_of(&self, elements: &[u32]) -> Result<Vec<Vec<u32>>, Error> {
        let (ranks, questions) = (self.communicator(), elements.iter().map(|&it| (it, it)));
        let asked = ranks.all_to_all(self.element_layout().by_owner(questions))?;
        let answer = |elements: Vec<u32>| {
            elements.into_iter().flat_map(|element| self.element_nodes(element as usize)).collect()
        };
        let answers = ranks.all_to_all(asked.into_iter().map(answer).collect())?.concat();
        Ok(answers.chunks(self.nodes_in_an_element()).map(<[u32]>::to_vec).collect())
    }

    /// For each unknown of all ranks, its index in the [gathered](Self::gathered) space.
    pub fn places_in(&self, whole: &Self) -> Result<Vec<u32>, Error> {
        let (own, mut places) = (self.layout().own(), vec![0; self.unknowns()]);
        for element in self.own_elements() {
            let pairs = self.element_nodes(element).into_iter().zip(whole.element_nodes(element));
            pairs
                .filter(|(index, _)| own.contains(&(*index as usize)))
                .for_each(|(index, place)| places[index as usize - own.start] = place);
        }
        Ok(self.communicator().gather(&places)?)
    }
}
