//! Which of an equation's terms holds on each cell, face or pin of a mesh.

use std::num::NonZeroU32;

use crate::{Error, Group, GroupId, GroupKind, Mesh};

/// For each cell or face, which of several things it is given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assignment {
    pub everywhere: Option<usize>,
    /// Counted from 1, which halves its size.
    pub by_member: Vec<Option<NonZeroU32>>,
    /// Rising.
    pub pins: Vec<Pin>,
    /// Whether any rank has one.
    pub has_pins: bool,
}

/// A vertex or an edge of a cell that has a Dirichlet condition of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pin {
    /// Its number among the members of its group.
    pub member: usize,
    pub condition: usize,
}

/// The cells of a mesh that elements of one kind lie on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AssignedCells {
    TensorProducts,
    Simplices,
}

impl AssignedCells {
    pub fn members(self, mesh: &Mesh, group: &Group) -> Vec<usize> {
        if self == Self::Simplices { group.members.clone() } else { mesh.tensor_members(group) }
    }

    /// Rising.
    pub fn boundary(self, mesh: &Mesh) -> Vec<usize> {
        let simplices = mesh.simplices().filter(|_| self == Self::Simplices);
        simplices.map_or_else(|| mesh.boundary(), |it| it.boundary.clone())
    }
}

impl Assignment {
    pub fn new(
        mesh: &Mesh,
        cells: AssignedCells,
        kind: GroupKind,
        ids: &[&GroupId],
    ) -> Result<Self, Error> {
        let mut assignment = Self::default();
        let conflict =
            |a: usize, b: usize| Error::OverlappingGroups(ids[a].clone(), ids[b].clone());
        for (index, id) in ids.iter().enumerate() {
            let groups = mesh.find_groups(kind, id)?;
            if groups.is_empty()
                && let Some(earlier) = assignment.everywhere.replace(index)
            {
                return Err(conflict(earlier, index));
            }
            for group in groups {
                assignment.has_pins |= group.kind().is_pin();
                for member in cells.members(mesh, group) {
                    if group.kind().is_pin() {
                        assignment.pins.push(Pin { member, condition: index });
                    } else if let earlier = assignment.give(member, index)
                        && earlier != index
                    {
                        return Err(conflict(earlier, index));
                    }
                }
            }
        }
        assignment.pins.sort_unstable();
        assignment.pins.dedup();
        match assignment.pins.windows(2).find(|pair| pair[0].member == pair[1].member) {
            Some(pair) => Err(conflict(pair[0].condition, pair[1].condition)),
            None => Ok(assignment),
        }
    }

    /// Gives a member this `index` unless it has one, and returns the one that it has now.
    pub fn give(&mut self, member: usize, index: usize) -> usize {
        self.by_member.resize(self.by_member.len().max(member + 1), None);
        self.by_member[member].get_or_insert(NonZeroU32::MIN.saturating_add(index as u32)).get()
            as usize
            - 1
    }

    #[inline]
    pub fn of(&self, member: usize) -> Option<usize> {
        self.by_member
            .get(member)
            .copied()
            .flatten()
            .map(|index| index.get() as usize - 1)
            .or(self.everywhere)
    }
}
