//! What the cells of a mesh look like, in a few numbers.

use std::ops::Range;

use schwarz_mg_linalg::vector;

use super::{Jacobian, Mesh};
use crate::CORNERS;
use crate::point::{Vector, times};

/// Measures of the elements, taken on their cells.
#[derive(Clone, Copy, Debug)]
pub struct Shapes {
    /// Half the least length of an element.
    pub shortest: f64,
    /// Half the greatest.
    pub longest: f64,
    /// The greatest ratio of an element's lengths.
    pub aspect: f64,
    /// The greatest [skew](Jacobian::skew) at a centre.
    pub greatest_skew: f64,
    /// The typical skew of an element's worst corner. It is the eighth-power mean, so that a thousandth
    /// of the cells counts at two fifths of its value, and one cell hardly at all.
    pub skew: f64,
    /// Whether some cells are left out of that.
    pub has_exempt_cells: bool,
}

/// Until the end, the skew of a tally is a sum over this many cells.
#[derive(Clone, Copy)]
struct Tally(Shapes, usize);

impl Tally {
    const EMPTY: Self = Self(
        Shapes {
            shortest: f64::INFINITY,
            longest: 0.0,
            aspect: 1.0,
            greatest_skew: 1.0,
            skew: 0.0,
            has_exempt_cells: false,
        },
        0,
    );

    fn and(self, other: Self) -> Self {
        let (Self(a, count), Self(b, more)) = (self, other);
        let shapes = Shapes {
            shortest: a.shortest.min(b.shortest),
            longest: a.longest.max(b.longest),
            aspect: a.aspect.max(b.aspect),
            greatest_skew: a.greatest_skew.max(b.greatest_skew),
            skew: a.skew + b.skew,
            has_exempt_cells: a.has_exempt_cells || b.has_exempt_cells,
        };
        Self(shapes, count + more)
    }
}

impl Mesh {
    /// The typical skew leaves out the cells whose derivative at the centre `is_exempt`.
    #[doc(hidden)]
    pub fn shapes(&self, is_exempt: &(dyn Fn(&Jacobian) -> bool + Sync)) -> Shapes {
        let (maps, axes) = (&self.tensor().maps, self.dimension());
        let size = 0.5f64.powi(self.refinements as i32);
        let of_cell = |cell: usize| {
            let (map, centre) = (maps[cell].whole(), maps[cell].whole().jacobian([0.0; 3]));
            let lengths = || (0..axes).map(|axis| size * centre.half_length(axis));
            let (shortest, longest) =
                (lengths().fold(f64::MAX, f64::min), lengths().fold(0.0, f64::max));
            let (greatest_skew, counts) = (centre.skew(axes), !is_exempt(&centre));
            // Not quite at the corners, where a valid cell may be nearly singular.
            let near = |&corner: &Vector| map.jacobian(times(0.8, corner)).skew(axes);
            let worst = CORNERS[..1 << axes].iter().map(near).fold(1.0, f64::max);
            let skew = if counts { worst.powi(8) } else { 0.0 };
            let shapes = Shapes {
                shortest,
                longest,
                aspect: longest / shortest,
                greatest_skew,
                skew,
                has_exempt_cells: !counts,
            };
            Tally(shapes, usize::from(counts))
        };
        let leaf = |cells: Range<usize>| cells.map(of_cell).fold(Tally::EMPTY, Tally::and);
        let Tally(shapes, count) = vector::reduce(0..maps.len(), &leaf, &Tally::and);
        Shapes { skew: (shapes.skew / count as f64).powf(0.125).max(1.0), ..shapes }
    }
}
