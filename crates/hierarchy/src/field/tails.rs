//! How fast the Legendre coefficients of a function fall in each element (Mavriplis, 1994).

use schwarz_mg_linalg::parallel;

use super::SpectralField;
use crate::{cube, grid};

/// The energy of an element's highest degrees. They come in pairs, since symmetry can empty every other.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tail {
    /// Of the last two or, below order 4, of the last.
    pub last: f64,
    /// Of as many before them.
    pub before: f64,
}

impl Tail {
    /// Adds a multiple of another.
    pub fn add(&mut self, factor: f64, other: Self) {
        self.last += factor * other.last;
        self.before += factor * other.before;
    }

    /// The factor from one pair of degrees to the next.
    pub fn decay(self) -> f64 {
        if self.last < self.before { self.last / self.before } else { 1.0 }
    }
}

impl SpectralField {
    /// That of each own element.
    pub fn tails(&self) -> Vec<Tail> {
        let (space, mesh, order) = (&self.space, self.space.mesh(), self.space.order());
        let (basis, axes) = (space.basis(), mesh.dimension());
        let to_legendre = basis.to_legendre(axes);
        let square = |degree: usize| 2.0 / (2 * degree + 1) as f64;
        // Of a derivative, only the highest degree is new.
        let slope_square = |degree: usize| 2.0 * (2 * degree).saturating_sub(1) as f64;
        let width = if order < 4 { 1 } else { 2 };
        let of_mode = |(node, degrees): (usize, [usize; 3])| {
            let highest = degrees.into_iter().fold(0, usize::max);
            let whole: f64 = degrees[..axes].iter().map(|&degree| square(degree)).product();
            let weights = degrees.map(|degree| whole * slope_square(degree) / square(degree));
            (highest + 2 * width > order).then_some((node, highest + width > order, weights))
        };
        let modes =
            Vec::from_iter(grid(cube(mesh.axes(), order + 1)).enumerate().filter_map(of_mode));
        let of_batch = |batch: usize| {
            let coefficients = self.on_batch(batch, Some(&to_legendre));
            let of_lane = |(lane, element): (usize, usize)| {
                let conductances = self
                    .operator
                    .materials()
                    .isotropic_map(element)
                    .jacobian([0.0; 3])
                    .conductances();
                let (diffusion, mut tail) =
                    (self.operator.materials().of(element).diffusion, Tail::default());
                for &(node, is_last, weights) in &modes {
                    let stiffness = diffusion * crate::point::dot(conductances, weights);
                    *if is_last { &mut tail.last } else { &mut tail.before } +=
                        stiffness * coefficients[node][lane].powi(2);
                }
                (element, tail)
            };
            Vec::from_iter(space.lanes(batch).map(of_lane))
        };
        let (own, batches) =
            (space.own_elements(), parallel::map(0..space.batch_count(), of_batch));
        let mut tails = vec![Tail::default(); own.len()];
        batches.into_iter().flatten().for_each(|(element, tail)| tails[element - own.start] = tail);
        tails
    }
}
