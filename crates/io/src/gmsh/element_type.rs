//! Gmsh's numbers for the types of element.

use schwarz_mg_hierarchy::CellKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    Prism,
    Pyramid,
}

/// One type of element.
#[derive(Clone, Copy, Debug)]
pub(super) struct ElementType {
    family: Family,
    order: usize,
    pub nodes: usize,
}

/// For each family, the number, the order and the node count of its types.
const TYPES: [(Family, &[[u8; 3]]); 8] = [
    (Family::Point, &[[15, 1, 1]]),
    (Family::Line, &[[1, 1, 2], [8, 2, 3], [26, 3, 4], [27, 4, 5], [28, 5, 6]]),
    (
        Family::Triangle,
        &[
            [2, 1, 3],
            [9, 2, 6],
            [20, 3, 9],
            [21, 3, 10],
            [22, 4, 12],
            [23, 4, 15],
            [24, 5, 15],
            [25, 5, 21],
        ],
    ),
    (
        Family::Quadrilateral,
        &[
            [3, 1, 4],
            [16, 2, 8],
            [10, 2, 9],
            [39, 3, 12],
            [36, 3, 16],
            [40, 4, 16],
            [37, 4, 25],
            [41, 5, 20],
            [38, 5, 36],
        ],
    ),
    (
        Family::Tetrahedron,
        &[[4, 1, 4], [11, 2, 10], [137, 3, 16], [29, 3, 20], [30, 4, 35], [31, 5, 56]],
    ),
    (
        Family::Hexahedron,
        &[
            [5, 1, 8],
            [17, 2, 20],
            [12, 2, 27],
            [99, 3, 32],
            [92, 3, 64],
            [93, 4, 125],
            [94, 5, 216],
        ],
    ),
    (Family::Prism, &[[6, 1, 6], [18, 2, 15], [13, 2, 18], [90, 3, 40]]),
    (Family::Pyramid, &[[7, 1, 5], [19, 2, 13], [14, 2, 14], [118, 3, 30]]),
];

impl ElementType {
    pub fn numbered(number: i64) -> Option<Self> {
        TYPES.iter().find_map(|&(family, types)| {
            let &[_, order, nodes] = types.iter().find(|entry| i64::from(entry[0]) == number)?;
            Some(Self { family, order: order.into(), nodes: nodes.into() })
        })
    }

    pub fn dimension(self) -> usize {
        match self.family {
            Family::Point => 0,
            Family::Line => 1,
            Family::Triangle | Family::Quadrilateral => 2,
            _ => 3,
        }
    }

    pub fn corners(self) -> usize {
        TYPES
            .iter()
            .find(|(family, _)| *family == self.family)
            .map_or(0, |(_, types)| types[0][2].into())
    }

    /// The kind of cell, if a mesh can hold it.
    pub fn kind(self) -> Option<CellKind> {
        match self.family {
            _ if self.order > 3 => None,
            Family::Quadrilateral => Some(CellKind::Quadrilateral),
            Family::Hexahedron => Some(CellKind::Hexahedron),
            Family::Triangle => Some(CellKind::Triangle),
            Family::Tetrahedron => Some(CellKind::Tetrahedron),
            _ => None,
        }
    }

    pub fn in_words(self) -> String {
        format!("a {} of order {}", format!("{:?}", self.family).to_lowercase(), self.order)
    }
}
