use crate::{CellKind, GroupId, GroupKind, MAX_ORDER, Point, SymmetricTensor};

/// Why a mesh, a space or a transfer could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The polynomial order is not supported.
    #[error("the order must be from 1 to {MAX_ORDER}, not {0}")]
    Order(usize),
    /// A built-in domain cannot be divided into this many elements.
    #[error("this domain needs {} of elements along a side, not {found}", match .multiple {
        1 => "a positive number".to_string(),
        2 => "a positive even number".to_string(),
        multiple => format!("a positive multiple of {multiple} as the number"),
    })]
    #[non_exhaustive]
    ElementCount {
        /// The count must be a positive multiple of this.
        multiple: usize,
        /// The count that was asked for.
        found: usize,
    },
    /// No cell was given.
    #[error(
        "the mesh has no two- or three-dimensional cells; once there are physical groups, Gmsh saves only their elements"
    )]
    NoCells,
    /// One cell is unusable.
    #[error("element {label} {fault}")]
    #[non_exhaustive]
    Cell {
        /// The cell's number in its file, or else its position from 0.
        label: u64,
        /// What is wrong with it.
        fault: CellFault,
    },
    /// One number of a point was given with two positions.
    #[error("point number {number} is given at {} and at {}; its positions must be equal to the last bit", .positions[0], .positions[1])]
    #[non_exhaustive]
    TwoPositions {
        /// The number.
        number: u64,
        /// The positions.
        positions: [Point; 2],
    },
    /// This was asked of a divided mesh.
    #[error("{0} needs the whole mesh on every rank, and this one is divided")]
    NeedsWholeMesh(&'static str),
    /// A solver was given another communicator than its divided mesh.
    #[error("the mesh is divided among other ranks than those that are to solve on it")]
    OtherRanks,
    /// The mesh has no such group.
    #[error("the mesh has no {kind} group {asked}; it has {}", listed(.known))]
    #[non_exhaustive]
    UnknownGroup {
        /// The kind that is needed.
        kind: GroupKind,
        /// The name or number that was given.
        asked: GroupId,
        /// The groups of that kind, in words.
        known: Vec<String>,
    },
    /// A flux was asked through faces inside the mesh that have no condition.
    #[error(
        "group {group} has {faces} faces that are not on the boundary and have no condition, so no flux has a direction there"
    )]
    #[non_exhaustive]
    InteriorGroup {
        /// The group.
        group: GroupId,
        /// The number of such faces.
        faces: usize,
    },
    /// A group has members that are no faces, edges or vertices of any cell.
    #[error(
        "group {group} has {members} members that are no part of the mesh's cells; in Gmsh, embed it in its surface or volume"
    )]
    #[non_exhaustive]
    DetachedGroup {
        /// The group.
        group: GroupId,
        /// The number of such members.
        members: usize,
    },
    /// Points, or curves in three dimensions, were given a flux, or asked for one that they cannot have.
    #[error(
        "group {0} has no area: it takes no condition but Dirichlet's, and has no flux without one"
    )]
    NoArea(GroupId),
    /// A group that was to be joined to another is no side of the mesh.
    #[error(
        "group {0} cannot be a periodic side: it must name faces of the boundary that no other such side has"
    )]
    NotASide(GroupId),
    /// The meshes of two periodic sides differ.
    #[error(
        "the periodic sides do not match: the node at {0} has no partner on the other side; in Gmsh, make them `Periodic`"
    )]
    NoPartner(Point),
    /// Joining the sides would lay an edge onto itself the other way round.
    #[error(
        "the periodic sides lay an edge near {0} onto itself, reversed; that needs a vertex in its middle"
    )]
    TwistedSides(Point),
    /// A file was to say which sides are periodic, and pairs none.
    #[error("no faces of the boundary are paired by a $Periodic section")]
    NoPeriodicSides,
    /// A condition was put on faces that are joined to others.
    #[error("group {0} has faces on a periodic side, which is no boundary and takes no condition")]
    JoinedGroup(GroupId),
    /// New data were given for a condition that the equation does not have.
    #[error("no condition that takes these data was set under the name or number {0}")]
    NoCondition(GroupId),
    /// Two conditions, or two values of a coefficient, were given for the same place.
    #[error("the groups {0} and {1} overlap, and each is given its own data")]
    OverlappingGroups(GroupId, GroupId),
    /// A function of position has a value that it may not have.
    #[error("{what} must be {requirement}, and is {value:?} at {point}")]
    #[non_exhaustive]
    Value {
        /// The function.
        what: &'static str,
        /// What its values must be.
        requirement: Requirement,
        /// The value that it has.
        value: f64,
        /// Where it has it.
        point: Point,
    },
    /// A diffusion tensor has a direction in which it does not conduct.
    #[error(
        "the diffusion tensor must be positive definite, with eigenvalues from 1e-100 to 1e100, and is {tensor} at {point}"
    )]
    #[non_exhaustive]
    NotPositiveDefinite {
        /// Its value.
        tensor: SymmetricTensor,
        /// Where it has it.
        point: Point,
    },
    /// Too many unconnected pieces of the mesh have no condition that fixes their constant.
    #[error("{0} unconnected pieces of the mesh have no Dirichlet or Robin condition and no reaction, and the limit is {most}; are its vertices merged?", most = crate::MOST_PIECES)]
    FloatingPieces(usize),
    /// A point that a mesh is to be graded toward is none of its vertices.
    #[error("the mesh has no vertex at {point} to be graded toward; the nearest is {nearest}")]
    #[non_exhaustive]
    NoVertex {
        /// The point.
        point: Point,
        /// The vertex nearest to it.
        nearest: Point,
    },
    /// A segment that a mesh is to be graded toward holds no edges of a three-dimensional mesh.
    #[error(
        "no edge of a three-dimensional mesh lies between {from} and {to}, to be graded toward"
    )]
    #[non_exhaustive]
    NoEdges {
        /// One end.
        from: Point,
        /// The other.
        to: Point,
    },
    /// A grading would make cells that double precision cannot tell from their neighbours.
    #[error("{asked} layers are more than the coordinates can resolve at {point}; {most} fit")]
    #[non_exhaustive]
    TooManyLayers {
        /// The number that was asked for.
        asked: usize,
        /// The most that fit.
        most: usize,
        /// The place that has the least room.
        point: Point,
    },
    /// A flux was asked of a solution whose source is not known on the Dirichlet boundary.
    #[error(
        "a flux needs the source on the boundary, and it was given at the unknowns only; give it as a function"
    )]
    SourceUnknownOnBoundary,
    /// Linear elements were asked for on quadrilaterals or hexahedra.
    #[error("linear elements need a mesh of triangles alone, or of tetrahedra")]
    NotSimplices,
    /// There is no prolongation between two spaces.
    #[error(
        "the coarse space must lie on the same mesh as the fine one, or on that mesh before its \
         last refinement, and must not have a higher order"
    )]
    NotNested,
    /// The problem is too large, or a matrix operation failed.
    #[error(transparent)]
    Linalg(#[from] schwarz_mg_linalg::Error),
}

fn listed(known: &[String]) -> String {
    known.iter().map(|group| format!("{group}, ")).collect::<String>()
        + if known.is_empty() { "only 'all'" } else { "and 'all'" }
}

/// What the values of a function must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Requirement {
    /// Neither NaN nor infinite.
    Finite,
    /// From `1e-100` to `1e100`.
    Positive,
    /// From 0 to `1e100`.
    NotNegative,
}

impl std::fmt::Display for Requirement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Finite => "finite",
            Self::Positive => "positive, from 1e-100 to 1e100",
            Self::NotNegative => "from 0 to 1e100",
        })
    }
}

/// What is wrong with a cell of a mesh.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CellFault {
    /// No supported order has this many nodes.
    #[error("has {count} nodes, which no {kind} of first to third order has")]
    #[non_exhaustive]
    NodeCount {
        /// The kind of cell.
        kind: CellKind,
        /// The number of nodes given.
        count: usize,
    },
    /// A node is not among the points.
    #[error("refers to point {0}, which does not exist")]
    UnknownPoint(usize),
    /// A coordinate is NaN or infinite.
    #[error("has a coordinate that is not finite")]
    NotFinite,
    /// The cell's size is too extreme to compute with.
    #[error("has size {0:e}; sizes must be from 1e-60 to 1e60")]
    Size(f64),
    /// Two corners are the same point.
    #[error("uses the same vertex twice")]
    RepeatedVertex,
    /// A two-dimensional cell lies outside the plane of the others.
    #[error(
        "leaves the plane of the others, and surfaces in space are not supported; if this is a solid from Gmsh, put it into a physical volume"
    )]
    NotPlanar,
    /// The map from the reference cell is not one to one.
    #[error("is tangled or degenerate: its Jacobian vanishes or changes sign")]
    Tangled,
    /// The cell and its neighbour lie on the same side of the face that they share.
    #[error("is folded over its neighbour, element {0}: the mesh is tangled")]
    Folded(u64),
    /// A vertex of another cell lies strictly inside an edge or a face.
    #[error(
        "has a hanging node: the vertex at {point} of element {of} lies inside one of its edges or faces"
    )]
    #[non_exhaustive]
    HangingNode {
        /// The vertex.
        point: Point,
        /// A cell that has it as a corner.
        of: u64,
    },
    /// A quadrilateral face of a hexahedron or a prism lies against two triangles of other cells.
    #[error(
        "has a quadrilateral face that lies against two triangles; only hexahedra and prisms can meet it there, and not tetrahedra"
    )]
    AmongTetrahedra,
    /// A face belongs to three or more cells.
    #[error("has a face that elements {0} and {1} already share")]
    CrowdedFace(u64, u64),
    /// The cell shares the corners of a face with another, but not its edges or its curvature.
    #[error("does not match element {0} along the face that they share")]
    MismatchedFace(u64),
}
