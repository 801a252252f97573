//! Gmsh's numbers for the types of element.

use schwarz_mg_hierarchy::CellKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ElementFamily {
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
    family: ElementFamily,
    order: usize,
    pub corners: usize,
    pub nodes: usize,
}

/// The types of one family.
struct Types {
    family: ElementFamily,
    corners: usize,
    edges: usize,
    /// The numbers of those with all nodes, from the first order on.
    complete: &'static [u8],
    /// Those with nodes on their edges only, from the second order on; 0 where there is none.
    on_edges: &'static [u8],
}

const fn types(
    family: ElementFamily,
    [corners, edges]: [usize; 2],
    numbers: [&'static [u8]; 2],
) -> Types {
    Types { family, corners, edges, complete: numbers[0], on_edges: numbers[1] }
}

#[rustfmt::skip]
const TYPES: [Types; 8] = [
    types(ElementFamily::Point, [1, 0], [&[15], &[]]),
    types(ElementFamily::Line, [2, 1], [&[1, 8, 26, 27, 28, 62, 63, 64, 65, 66], &[]]),
    types(ElementFamily::Triangle, [3, 3], [&[2, 9, 21, 23, 25, 42, 43, 44, 45, 46], &[0, 20, 22, 24, 52, 53, 54, 55, 56]]),
    types(ElementFamily::Quadrilateral, [4, 4], [&[3, 10, 36, 37, 38, 47, 48, 49, 50, 51], &[16, 39, 40, 41, 57, 58, 59, 60, 61]]),
    types(ElementFamily::Tetrahedron, [4, 6], [&[4, 11, 29, 30, 31, 71, 72, 73, 74, 75], &[0, 137, 32, 33, 79, 80, 81, 82, 83]]),
    types(ElementFamily::Hexahedron, [8, 12], [&[5, 12, 92, 93, 94, 95, 96, 97, 98], &[17, 99, 100, 101, 102, 103, 104, 105]]),
    types(ElementFamily::Prism, [6, 9], [&[6, 13, 90, 91, 106, 107, 108, 109, 110], &[18, 111, 112, 113, 114, 115, 116, 117]]),
    types(ElementFamily::Pyramid, [5, 8], [&[7, 14, 118, 119, 120, 121, 122, 123, 124], &[19, 125, 126, 127, 128, 129, 130, 131]]),
];

impl ElementFamily {
    fn node_count(self, order: usize) -> usize {
        let (side, triangle) = (order + 1, (order + 1) * (order + 2) / 2);
        match self {
            Self::Point => 1,
            Self::Line => side,
            Self::Triangle => triangle,
            Self::Quadrilateral => side * side,
            Self::Tetrahedron => triangle * (order + 3) / 3,
            Self::Hexahedron => side * side * side,
            Self::Prism => triangle * side,
            Self::Pyramid => triangle * (2 * order + 3) / 3,
        }
    }
}

impl ElementType {
    pub fn numbered(number: i64) -> Option<Self> {
        let find =
            |numbers: &[u8]| numbers.iter().position(|&it| it > 0 && i64::from(it) == number);
        TYPES.iter().find_map(|&Types { family, corners, edges, complete, on_edges }| {
            let (order, nodes) = match find(complete) {
                Some(at) => (at + 1, family.node_count(at + 1)),
                None => find(on_edges).map(|at| (at + 2, corners + edges * (at + 1)))?,
            };
            Some(Self { family, order, corners, nodes })
        })
    }

    pub fn dimension(self) -> usize {
        match self.family {
            ElementFamily::Point => 0,
            ElementFamily::Line => 1,
            ElementFamily::Triangle | ElementFamily::Quadrilateral => 2,
            _ => 3,
        }
    }

    /// The kind of cell, if a mesh can hold it.
    pub fn kind(self) -> Option<CellKind> {
        match self.family {
            _ if self.order > 3 => None,
            ElementFamily::Quadrilateral => Some(CellKind::Quadrilateral),
            ElementFamily::Hexahedron => Some(CellKind::Hexahedron),
            ElementFamily::Triangle => Some(CellKind::Triangle),
            ElementFamily::Tetrahedron => Some(CellKind::Tetrahedron),
            ElementFamily::Prism => Some(CellKind::Prism),
            _ => None,
        }
    }

    pub fn in_words(self) -> String {
        format!("a {} of order {}", format!("{:?}", self.family).to_lowercase(), self.order)
    }
}
