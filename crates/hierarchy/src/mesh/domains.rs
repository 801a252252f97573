//! The built-in domains.

use schwarz_mg_tensor::Dimension;

use super::{check_element_count, tensor_cells};
use crate::{CellKind, Error, Face, Mesh, MeshBuilder, cube, flat, grid};

/// How strongly the Kershaw mesh squeezes its cells; 1 would leave them cubes.
const KERSHAW_EPSILON: f64 = 0.3;

/// The names of the sides, low and high along each axis. Their numbers count from 1.
const SIDES: [&str; 7] = ["left", "right", "bottom", "top", "back", "front", "notch"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Domain {
    Square,
    Cube,
    LShape,
    LShape3d,
    Kershaw,
}

/// The built-in domains name their sides: `left` and `right` along `x`, `bottom` and `top` along `y`,
/// `back` and `front` along `z`, and `notch` for the re-entrant ones of an L.
impl Mesh {
    /// The box `(0, 2) × (0, 1) × (0, 1)` in 8 × 4 × 4 cubes, each cut into six tetrahedra around its
    /// rising diagonal.
    ///
    /// # Errors
    ///
    /// None: it returns a `Result` as the other domains do.
    pub fn channel() -> Result<Self, Error> {
        const EXTENTS: [usize; 3] = [8, 4, 4];
        let mut builder = MeshBuilder::new();
        grid(EXTENTS.map(|cubes| cubes + 1))
            .for_each(|place| _ = builder.point(place.map(|i| i as f64 / 4.0)));
        let index = |[i, j, k]: [usize; 3]| i + 9 * (j + 5 * k);
        for place in grid(EXTENTS) {
            for path in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
                let corners = [0, 1, 2, 3].map(|steps| {
                    std::array::from_fn(|axis| {
                        place[axis] + usize::from(path[..steps].contains(&axis))
                    })
                });
                builder.cell(CellKind::Tetrahedron, &corners.map(index))?;
                for face in Face::all(Dimension::Three) {
                    let on_side: Vec<usize> = corners
                        .into_iter()
                        .filter(|corner| corner[face.axis] == face.side * EXTENTS[face.axis])
                        .map(index)
                        .collect();
                    if on_side.len() == 3 {
                        add_to_side(&mut builder, Dimension::Three, face.index(), &on_side);
                    }
                }
            }
        }
        builder.build()
    }

    /// The unit square in `elements` × `elements` squares.
    ///
    /// # Errors
    ///
    /// [`Error::ElementCount`] for a count that does not fit the domain, and [`Error::Linalg`] for 2³¹
    /// elements or more.
    pub fn square(elements: usize) -> Result<Self, Error> {
        Domain::Square.mesh(elements)
    }

    /// The unit cube in `elements`³ cubes.
    ///
    /// # Errors
    ///
    /// [`Error::ElementCount`] for a count that does not fit the domain, and [`Error::Linalg`] for 2³¹
    /// elements or more.
    pub fn cube(elements: usize) -> Result<Self, Error> {
        Domain::Cube.mesh(elements)
    }

    /// The unit square less `(1/2, 1]²`, in squares of side `1 / elements`. The count must be even.
    ///
    /// # Errors
    ///
    /// [`Error::ElementCount`] for a count that does not fit the domain, and [`Error::Linalg`] for 2³¹
    /// elements or more.
    pub fn l_shape(elements: usize) -> Result<Self, Error> {
        Domain::LShape.mesh(elements)
    }

    /// [The L](Self::l_shape) times `[0, 1/2]`, in cubes of side `1 / elements`. The count must be
    /// even.
    ///
    /// # Errors
    ///
    /// [`Error::ElementCount`] for a count that does not fit the domain, and [`Error::Linalg`] for 2³¹
    /// elements or more.
    pub fn l_shape_3d(elements: usize) -> Result<Self, Error> {
        Domain::LShape3d.mesh(elements)
    }

    /// The unit cube in `elements`³ sheared and stretched hexahedra: Kershaw's mesh with ε = 0.3.
    /// The count must be a multiple of 6.
    ///
    /// # Errors
    ///
    /// [`Error::ElementCount`] for a count that does not fit the domain, and [`Error::Linalg`] for 2³¹
    /// elements or more.
    pub fn kershaw(elements: usize) -> Result<Self, Error> {
        Domain::Kershaw.mesh(elements)
    }
}

impl Domain {
    fn kind(self) -> CellKind {
        match self {
            Self::Square | Self::LShape => CellKind::Quadrilateral,
            Self::Cube | Self::LShape3d | Self::Kershaw => CellKind::Hexahedron,
        }
    }

    /// Builds the coarsest mesh that refines to the one asked for.
    fn mesh(self, elements: usize) -> Result<Mesh, Error> {
        let multiple = match self {
            Self::Square | Self::Cube => 1,
            Self::LShape | Self::LShape3d => 2,
            Self::Kershaw => 6,
        };
        if elements == 0 || !elements.is_multiple_of(multiple) {
            return Err(Error::ElementCount { multiple, found: elements });
        }
        check_element_count(self.cell_count(elements))?;
        let refinements = (elements / multiple).trailing_zeros() as usize;
        self.cells(elements >> refinements)?.build()?.refined(refinements)
    }

    fn cell_count(self, side: usize) -> u128 {
        let whole = (side as u128).saturating_pow(self.kind().dimension().axes() as u32);
        match self {
            Self::LShape => whole / 4 * 3,
            Self::LShape3d => whole / 8 * 3,
            _ => whole,
        }
    }

    fn cells(self, side: usize) -> Result<MeshBuilder, Error> {
        let dimension = self.kind().dimension();
        tensor_cells::require_memory(dimension, self.cell_count(side) as usize)?;
        let mut extents = cube(dimension, side);
        if self == Self::LShape3d {
            extents[2] = side / 2;
        }
        let layers = if dimension == Dimension::Three { extents[2] + 1 } else { 1 };
        let mut builder = MeshBuilder::new();
        for place in grid([side + 1, side + 1, layers]) {
            let [x, y, z] = place.map(|i| i as f64 / side as f64);
            builder.point(if self == Self::Kershaw {
                [x, kershaw(x, y), kershaw(x, z)]
            } else {
                [x, y, z]
            });
        }
        let is_cut_out = |[i, j, _]: [usize; 3]| {
            matches!(self, Self::LShape | Self::LShape3d) && 2 * i.min(j) >= side
        };
        let (row, layer) = (side + 1, (side + 1) * (side + 1));
        for place in grid(extents).filter(|&place| !is_cut_out(place)) {
            let offsets = [0, 1, row + 1, row, layer, layer + 1, layer + row + 1, layer + row];
            builder.cell(
                self.kind(),
                &offsets.map(|offset| flat(place, row) + offset)[..dimension.power(2)],
            )?;
            for face in Face::all(dimension) {
                let mut beyond = place;
                beyond[face.axis] += face.side;
                let side = if beyond[face.axis] == face.side * extents[face.axis] {
                    face.index()
                } else if is_cut_out(beyond) {
                    SIDES.len() - 1
                } else {
                    continue;
                };
                let corners = grid(cube(dimension, 2))
                    .filter(|bits| bits[face.axis] == face.side)
                    .map(|bits| flat(place, row) + flat(bits, row));
                add_to_side(&mut builder, dimension, side, &corners.collect::<Vec<usize>>());
            }
        }
        Ok(builder)
    }
}

fn add_to_side(builder: &mut MeshBuilder, dimension: Dimension, side: usize, corners: &[usize]) {
    builder.add_to_group(dimension.axes() - 1, side as i64 + 1, corners);
    builder.name_group(dimension.axes() - 1, side as i64 + 1, SIDES[side]);
}

/// Where the coordinate `t` moves in the layer at `x`.
fn kershaw(x: f64, t: f64) -> f64 {
    const SHARES_OF_RIGHT: [f64; 7] = [0.0, 0.0, 1.0, 0.5, 0.0, 1.0, 1.0];
    let right = |t: f64| {
        if t <= 0.5 { (2.0 - KERSHAW_EPSILON) * t } else { 1.0 - KERSHAW_EPSILON * (1.0 - t) }
    };
    let left = 1.0 - right(1.0 - t);
    let slab = ((6.0 * x) as usize).min(5);
    let along = 6.0 * x - slab as f64;
    let share = (1.0 - along) * SHARES_OF_RIGHT[slab] + along * SHARES_OF_RIGHT[slab + 1];
    left + share * (right(t) - left)
}
