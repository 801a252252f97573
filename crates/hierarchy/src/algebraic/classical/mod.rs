//! Classical coarsening: some unknowns go on to the next level, and the others are interpolated.

mod blocks;
mod borders;
mod dependence;
mod interpolation;
mod role;
mod splitting;
mod truncation;

use schwarz_mg_linalg::parallel::{self, THREADS};
use schwarz_mg_linalg::{DistributedMatrix, Error, Fill, Scalar, vector};

use blocks::blocks;
use dependence::Dependence;
use role::Role;
use truncation::Truncation;

/// The borders of a splitting's blocks are coarsened less regularly. In an aggressive level's second step, twice as
/// many blocks cost slanted anisotropy up to half as many iterations again.
const BLOCKS_IN_SECOND_STEP: usize = 16;
/// With twice as many, a vortex took up to a tenth more.
const BLOCKS_ALONG_A_FLOW: usize = 16;

/// Products of two steps' weights differ more than those do. Cut at 12 to 20%, they cost the same, and at 30% they can
/// double the iterations.
const LEAST_PERCENT_OF_PRODUCTS: u8 = 15;

/// How far one level coarsens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Every fine unknown is next to a coarse one.
    Standard,
    /// Two such steps with no level between them (Yang, 2010).
    Aggressive,
}

/// The coarse unknowns of each step. They depend on a matrix's values, but serve others like it.
#[derive(Clone, Debug, Default)]
pub struct Splitting(Vec<Vec<Role>>);

/// What a level of classical coarsening is made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Classical {
    /// How far it coarsens.
    pub pace: Pace,
    /// That of each step's interpolation.
    pub truncation: Truncation,
    /// That of the coarse matrix, unless it is symmetric.
    pub fill: Fill,
}

impl Classical {
    /// The strongest cycle.
    pub const WIDE: Self = Self {
        pace: Pace::Standard,
        truncation: Truncation { width: 4, least_percent: 10 },
        fill: Fill::Exact,
    };
    /// Where the strong couplings are few, it is as strong, and its coarse matrices are sparser.
    pub const NARROW: Self =
        Self { truncation: Truncation { width: 3, ..Self::WIDE.truncation }, ..Self::WIDE };
    /// Along a flow, half of all entries would be weak ones of coarse levels.
    pub const SAMPLED: Self = Self { fill: Fill::Sampled, ..Self::NARROW };
    /// The cheapest levels. With three weights they would take twice the iterations. Cutting them at 25 to 40% leaves
    /// a quarter fewer coarse entries than at 10%, for a twentieth more iterations, under anisotropy at any angle.
    pub const AGGRESSIVE: Self = Self {
        pace: Pace::Aggressive,
        truncation: Truncation { width: 4, least_percent: 30 },
        ..Self::WIDE
    };
}

impl Splitting {
    /// The interpolation, and the `components` of its coarse unknowns. The first matrix chooses those.
    pub fn interpolation<T: Scalar>(
        &mut self,
        matrix: &DistributedMatrix<T>,
        components: &[f32],
        Classical { pace, truncation, .. }: Classical,
    ) -> Result<(DistributedMatrix<f64>, Vec<f32>), Error> {
        let mut dependence = Dependence::of(matrix, components, pace)?;
        let count = if dependence.is_symmetric() { THREADS } else { BLOCKS_ALONG_A_FLOW };
        if self.0.is_empty() {
            self.0.push(splitting::split(&dependence, blocks(&dependence.gaps, count))?);
        }
        let first = interpolation::extended(&dependence, &self.0[0], truncation)?;
        let components = of_coarse(&self.0[0], components);
        if pace == Pace::Standard {
            parallel::discard(dependence);
            return Ok((first, components));
        }
        let among_coarse = dependence.among(&coarse_rows(&self.0[0]), &first)?;
        parallel::discard(std::mem::replace(&mut dependence, among_coarse));
        if self.0.len() == 1 {
            let mut roles =
                splitting::split(&dependence, blocks(&dependence.gaps, BLOCKS_IN_SECOND_STEP))?;
            // No smoother sees this level, so what depends on nothing must stay.
            let is_alone = |row: usize| dependence.row(row).columns.is_empty();
            vector::indices(roles.len(), is_alone)
                .into_iter()
                .for_each(|row| roles[row as usize] = Role::Coarse);
            self.0.push(roles);
        }
        let second = interpolation::extended(&dependence, &self.0[1], truncation)?;
        let components = of_coarse(&self.0[1], &components);
        let of_products = Truncation { least_percent: LEAST_PERCENT_OF_PRODUCTS, ..truncation };
        let composed = interpolation::composed(&first, &second, of_products)?;
        parallel::discard((dependence, first, second));
        Ok((composed, components))
    }
}

fn coarse_rows(roles: &[Role]) -> Vec<u32> {
    vector::indices(roles.len(), |row| roles[row] == Role::Coarse)
}

fn of_coarse(roles: &[Role], components: &[f32]) -> Vec<f32> {
    if components.is_empty() { Vec::new() } else { vector::picked(components, &coarse_rows(roles)) }
}
