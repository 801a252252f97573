//! The built-in domains.

use schwarz_mg_tensor::Dimension;

use super::{builder, check_element_count};
use crate::{CellKind, Error, Mesh, MeshBuilder, cube, grid};

/// How strongly the Kershaw mesh squeezes its cells; 1 would leave them cubes.
const KERSHAW_EPSILON: f64 = 0.3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Domain {
    Square,
    Cube,
    LShape,
    LShape3d,
    Kershaw,
}

impl Mesh {
    /// The unit square in `elements` × `elements` squares.
    pub fn square(elements: usize) -> Result<Self, Error> {
        Domain::Square.mesh(elements)
    }

    /// The unit cube in `elements`³ cubes.
    pub fn cube(elements: usize) -> Result<Self, Error> {
        Domain::Cube.mesh(elements)
    }

    /// The unit square less `(1/2, 1]²`, in squares of side `1 / elements`. The count must be even.
    pub fn l_shape(elements: usize) -> Result<Self, Error> {
        Domain::LShape.mesh(elements)
    }

    /// [The L](Self::l_shape) times `[0, 1/2]`, in cubes of side `1 / elements`. The count must be
    /// even.
    pub fn l_shape_3d(elements: usize) -> Result<Self, Error> {
        Domain::LShape3d.mesh(elements)
    }

    /// The unit cube in `elements`³ sheared and stretched hexahedra: Kershaw's mesh with ε = 0.3.
    /// The count must be a multiple of 6.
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
        builder::require_memory(dimension, self.cell_count(side) as usize)?;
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
                &offsets.map(|offset| crate::flat(place, row) + offset)[..dimension.power(2)],
            )?;
        }
        Ok(builder)
    }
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
