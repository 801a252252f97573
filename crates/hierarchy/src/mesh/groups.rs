//! Named sets of cells, faces, edges and vertices.

use std::fmt;

use schwarz_mg_tensor::Dimension;

use super::topology::Slot;
use crate::{Error, Face, Mesh};

/// A way to name a [`Group`]. Strings and integers convert to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupId {
    /// Its name. If no group has that name, digits stand for a number, and `all` for [`All`](Self::All).
    Name(String),
    /// Its number: in Gmsh, the physical tag.
    Number(i64),
    /// The whole boundary, or all cells, except where another group is given something.
    All,
}

impl From<&str> for GroupId {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<String> for GroupId {
    fn from(name: String) -> Self {
        Self::Name(name)
    }
}

impl From<i32> for GroupId {
    fn from(number: i32) -> Self {
        Self::Number(number.into())
    }
}

impl From<i64> for GroupId {
    fn from(number: i64) -> Self {
        Self::Number(number)
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(f, "'{}'", name.escape_debug()),
            Self::Number(number) => write!(f, "{number}"),
            Self::All => f.write_str("'all'"),
        }
    }
}

/// What a [`Group`] is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum GroupKind {
    /// Edges of a two-dimensional mesh or faces of a three-dimensional one, for boundary conditions.
    Boundary,
    /// Cells, for coefficients.
    Region,
    /// Edges or faces of which some or all lie inside the mesh.
    Interface,
    /// Edges of a three-dimensional mesh, for Dirichlet values.
    Curve,
    /// Vertices, for Dirichlet values.
    Point,
}

impl GroupKind {
    /// That of the members, in a mesh of the given one.
    pub(super) fn dimension(self, of_mesh: Dimension) -> usize {
        match self {
            Self::Region => of_mesh.axes(),
            Self::Boundary | Self::Interface => of_mesh.axes() - 1,
            Self::Curve => 1,
            Self::Point => 0,
        }
    }

    /// Whether the members have no area, so that they can only pin values.
    pub(crate) fn is_pin(self) -> bool {
        matches!(self, Self::Curve | Self::Point)
    }

    /// The number of a slot of a quadrilateral or hexahedron in [`Group::members`].
    pub(crate) fn member(self, cell: usize, slot: Slot) -> usize {
        match self {
            Self::Region => cell,
            Self::Boundary | Self::Interface => {
                let axis = (0..3).find(|&axis| !slot.extends_along(axis)).unwrap_or(0);
                6 * cell + Face { axis, side: slot.0[axis] / 2 }.index()
            }
            Self::Curve | Self::Point => 27 * cell + slot.index(),
        }
    }

    /// The cell and the slot of a [member](Self::member).
    pub(crate) fn slot_of(self, dimension: Dimension, member: usize) -> (usize, Slot) {
        match self {
            Self::Region => (member, Slot::numbered(dimension.power(3) / 2)),
            Self::Boundary | Self::Interface => {
                (member / 6, Face::numbered(member % 6).slot(dimension))
            }
            Self::Curve | Self::Point => (member / 27, Slot::numbered(member % 27)),
        }
    }
}

impl fmt::Display for GroupKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Boundary => "boundary",
            Self::Region => "region",
            Self::Interface => "interface",
            Self::Curve => "curve",
            Self::Point => "point",
        })
    }
}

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

    /// Fails unless `id` names a group that can have a condition.
    #[doc(hidden)]
    pub fn check_boundary_group(&self, id: &GroupId) -> Result<(), Error> {
        self.find_groups(GroupKind::Boundary, id).map(drop)
    }

    /// The quadrilaterals or hexahedra of a group, or their slots.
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
                    let slots = simplices.parts_of_edge(member);
                    members.extend(
                        slots.map(|(corner, slot)| kind.member(part(member / 27, corner), slot)),
                    );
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
