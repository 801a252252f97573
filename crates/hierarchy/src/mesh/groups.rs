//! Named sets of cells, faces, edges and vertices.

use std::fmt;

use crate::{Error, GroupId, GroupKind, Mesh};

/// A set of cells, faces, edges or vertices: a physical group of Gmsh, or a side of a built-in domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub(super) kind: GroupKind,
    pub(super) number: i64,
    pub(super) name: Option<String>,
    /// Their [numbers](GroupKind::member) in every cell that has them. In a mesh of simplices alone, those
    /// are the simplices, their facets and their [edges](super::Simplices::edge).
    pub(crate) members: Vec<usize>,
    pub(super) listed: usize,
    /// How many that were listed are no part of any cell.
    pub(super) detached: usize,
}

impl Group {
    /// What it holds.
    pub fn kind(&self) -> GroupKind {
        self.kind
    }

    /// Its number, which is unique among those of its kind.
    pub fn number(&self) -> i64 {
        self.number
    }

    /// Its name, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The number of cells, faces, edges or vertices that were put into it.
    pub fn member_count(&self) -> usize {
        self.listed
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "'{}' ({})", name.escape_debug(), self.number),
            None => write!(f, "{}", self.number),
        }
    }
}

impl Mesh {
    /// The groups of faces, of cells, of edges and of vertices, each by rising number.
    pub fn groups(&self) -> &[Group] {
        &self.cells.groups
    }

    /// Looks up a group for a condition or a flux, so that a wrong name shows before long work.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownGroup`] lists those that there are. [`Error::DetachedGroup`] if it does not lie on the cells.
    pub fn check_boundary_group(&self, group: impl Into<GroupId>) -> Result<(), Error> {
        self.find_groups(GroupKind::Boundary, &group.into()).map(drop)
    }

    /// The quadrilaterals or hexahedra of a group, or their entities.
    pub(crate) fn tensor_members(&self, group: &Group) -> Vec<usize> {
        self.in_tensor_cells(group.kind, &group.members)
    }

    pub(super) fn in_tensor_cells(&self, kind: GroupKind, listed: &[usize]) -> Vec<usize> {
        let Some(simplices) = self.simplices() else { return listed.to_vec() };
        let parts = self.dimension() + 1;
        let part =
            |cell: usize, corner: usize| self.tensor().places[cell * parts + corner] as usize;
        let mut members = Vec::new();
        for &member in listed {
            match kind {
                GroupKind::Region => members.extend((0..parts).map(|corner| part(member, corner))),
                GroupKind::Boundary | GroupKind::Interface => {
                    let faces = simplices.parts_of_facet(member);
                    members.extend(
                        faces.map(|(corner, face)| 6 * part(member / 6, corner) + face.index()),
                    );
                }
                GroupKind::Curve | GroupKind::Point => {
                    let entities = simplices.parts_of_edge(member);
                    members
                        .extend(entities.map(|(corner, entity)| {
                            kind.member(part(member / 27, corner), entity)
                        }));
                }
            }
        }
        members
    }

    /// The groups that `id` names, or none for the whole. For a boundary, curves and then points are looked
    /// at where no group of faces fits.
    pub(crate) fn find_groups(&self, kind: GroupKind, id: &GroupId) -> Result<Vec<&Group>, Error> {
        let is_region = |kind: GroupKind| kind == GroupKind::Region;
        let known = || self.groups().iter().filter(|it| is_region(it.kind) == is_region(kind));
        for dimension in (0..=kind.dimension(self.axes())).rev() {
            let alike = || known().filter(|it| it.kind.dimension(self.axes()) == dimension);
            let numbered =
                |number: Option<i64>| alike().filter(|it| Some(it.number) == number).collect();
            let found: Vec<&Group> = match id {
                GroupId::Name(name) if alike().any(|group| group.name() == Some(name)) => {
                    alike().filter(|group| group.name() == Some(name)).collect()
                }
                GroupId::Name(name) if name != "all" => numbered(name.parse().ok()),
                GroupId::Number(number) => numbered(Some(*number)),
                GroupId::Name(_) | GroupId::All => return Ok(Vec::new()),
            };
            match found.iter().map(|group| group.detached).sum() {
                _ if found.is_empty() => {}
                0 => return Ok(found),
                members => return Err(Error::DetachedGroup { group: id.clone(), members }),
            }
        }
        Err(Error::UnknownGroup {
            kind,
            asked: id.clone(),
            known: known().map(Group::to_string).collect(),
        })
    }
}
