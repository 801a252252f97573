//! The names and the kinds of groups.

use std::fmt;

use schwarz_mg_tensor::Dimension;

use super::entity::{Entity, Face};

/// A way to name a [`Group`](crate::Group). Strings and integers convert to it.
#[doc(alias("boundary_id", "physical_tag"))]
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

/// What a [`Group`](crate::Group) is made of.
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

    /// The number of an entity of a quadrilateral or hexahedron in [`Group::members`].
    pub(crate) fn member(self, cell: usize, entity: Entity) -> usize {
        match self {
            Self::Region => cell,
            Self::Boundary | Self::Interface => {
                let axis = (0..3).find(|&axis| !entity.extends_along(axis)).unwrap_or(0);
                6 * cell + Face { axis, side: entity.0[axis] / 2 }.index()
            }
            Self::Curve | Self::Point => 27 * cell + entity.index(),
        }
    }

    /// The cell and the entity of a [member](Self::member).
    pub(crate) fn entity_of(self, dimension: Dimension, member: usize) -> (usize, Entity) {
        match self {
            Self::Region => (member, Entity::numbered(dimension.power(3) / 2)),
            Self::Boundary | Self::Interface => {
                (member / 6, Face::numbered(member % 6).entity(dimension))
            }
            Self::Curve | Self::Point => (member / 27, Entity::numbered(member % 27)),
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
