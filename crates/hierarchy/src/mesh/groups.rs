//! Named sets of cells and of boundary faces.

use std::fmt;

use crate::{Error, Mesh};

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
}

impl fmt::Display for GroupKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Boundary => "boundary",
            Self::Region => "region",
            Self::Interface => "interface",
        })
    }
}

/// A set of cells or of boundary faces: a physical group of Gmsh, or a side of a built-in domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub(super) kind: GroupKind,
    pub(super) number: i64,
    pub(super) name: Option<String>,
    /// Cells, or `6 cell + face`. In a mesh of simplices alone, those are the simplices and their facets.
    pub(crate) members: Vec<usize>,
    pub(super) listed: usize,
    /// How many of its listed faces are not on the boundary.
    pub(super) inside: usize,
}

impl Group {
    /// Whether it holds faces or cells.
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

    /// The number of faces or cells that were put into it.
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
    /// The groups, those of faces first, by rising number.
    pub fn groups(&self) -> &[Group] {
        &self.cells.groups
    }

    /// Fails unless `id` names a part of the boundary.
    #[doc(hidden)]
    pub fn check_boundary_group(&self, id: &GroupId) -> Result<(), Error> {
        self.find_groups(GroupKind::Boundary, id).map(drop)
    }

    /// The quadrilaterals or hexahedra of a group, or their faces.
    pub(crate) fn tensor_members(&self, group: &Group) -> Vec<usize> {
        let Some(simplices) = self.simplices() else { return group.members.clone() };
        let parts = self.dimension() + 1;
        let part =
            |cell: usize, corner: usize| self.tensor().places[cell * parts + corner] as usize;
        let mut members = Vec::new();
        for &member in &group.members {
            if group.kind == GroupKind::Region {
                members.extend((0..parts).map(|corner| part(member, corner)));
            } else {
                let faces = simplices.parts_of_facet(member);
                members.extend(
                    faces.map(|(corner, face)| 6 * part(member / 6, corner) + face.index()),
                );
            }
        }
        members
    }

    /// The groups that `id` names, or none for the whole.
    pub(crate) fn find_groups(&self, kind: GroupKind, id: &GroupId) -> Result<Vec<&Group>, Error> {
        let is_region = |kind: GroupKind| kind == GroupKind::Region;
        let of_kind = || self.groups().iter().filter(|it| is_region(it.kind) == is_region(kind));
        let numbered =
            |number: Option<i64>| of_kind().filter(|group| Some(group.number) == number).collect();
        let found: Vec<&Group> = match id {
            GroupId::Name(name) if of_kind().any(|group| group.name() == Some(name)) => {
                of_kind().filter(|group| group.name() == Some(name)).collect()
            }
            GroupId::Name(name) if name != "all" => numbered(name.parse().ok()),
            GroupId::Number(number) => numbered(Some(*number)),
            GroupId::Name(_) | GroupId::All => return Ok(Vec::new()),
        };
        if found.is_empty() {
            return Err(Error::UnknownGroup {
                kind,
                asked: id.clone(),
                known: of_kind().map(Group::to_string).collect(),
            });
        }
        match found.iter().map(|group| group.inside).sum() {
            0 => Ok(found),
            faces => Err(Error::InteriorGroup { group: id.clone(), faces }),
        }
    }
}
