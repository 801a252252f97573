//! The flags that choose the cycle of `poisson` and `modes`.

use clap::Args;
use schwarz_mg::hierarchy::Simd;
use schwarz_mg::smoother::{LocalSolver, Polynomial, PostSmoothing};
use schwarz_mg::{Cycle, Poisson, Precision, Variant, Weights};
use schwarz_mg_options::{Configure, chebyshev, damping, local_solver, patches, simd};

use crate::options::choice;

#[derive(Args)]
#[command(next_help_heading = "Method (chosen from the mesh unless given)")]
pub struct SpectralMethod {
    /// The Schwarz variant
    #[arg(long, value_name = "VARIANT", value_parser = choice::<Variant>())]
    schwarz: Option<Variant>,
    /// The weights of wras, wash and wrash
    #[arg(long, value_parser = choice::<Weights>())]
    weights: Option<Weights>,
    /// Layers of nodes around each element or, with --block, layers of elements around each block
    #[arg(long, value_name = "D")]
    overlap: Option<usize>,
    /// Make patches of blocks with this many elements along each side
    #[arg(long, value_name = "B")]
    block: Option<usize>,
    /// How patches are solved
    #[arg(long, value_name = "SOLVER", value_parser = local_solver)]
    local: Option<LocalSolver>,
    /// Sweeps before and after each coarse correction. Coarse levels of order 1 keep their own
    #[arg(long, value_name = "K")]
    smoothing_steps: Option<usize>,
    /// Damp each sweep by this factor, or by `auto` from an eigenvalue estimate
    #[arg(long, value_name = "FACTOR", value_parser = damping, allow_negative_numbers = true)]
    damping: Option<Polynomial>,
    /// Accelerate the sweeps: `fourth` kind, or first kind over this ratio of eigenvalues
    #[arg(long, value_name = "RANGE", value_parser = chebyshev, conflicts_with = "damping")]
    chebyshev: Option<Polynomial>,
    /// What follows the coarse correction; the adjoint makes any variant fit for CG
    #[arg(long, value_name = "WHICH", value_parser = choice::<PostSmoothing>())]
    post_smoothing: Option<PostSmoothing>,
    /// The multigrid cycle
    #[arg(long, value_parser = choice::<Cycle>())]
    cycle: Option<Cycle>,
    /// Use at most this many levels; the last is solved directly
    #[arg(long, value_name = "L")]
    max_levels: Option<usize>,
    /// The falling orders of the coarse levels, such as 4,2,1
    #[arg(long, value_name = "ORDERS", value_delimiter = ',')]
    coarse_orders: Option<Vec<usize>>,
    /// The precision of the cycle
    #[arg(long, value_parser = choice::<Precision>())]
    precision: Option<Precision>,
    /// The instruction set, such as avx2
    #[arg(long, value_name = "SET", value_parser = simd)]
    pub simd: Option<Simd>,
}

impl SpectralMethod {
    pub fn configure(&self, poisson: Poisson) -> Poisson {
        poisson
            .given(self.cycle, Poisson::cycle)
            .given(self.schwarz, Poisson::schwarz)
            .given(self.weights, Poisson::weights)
            .given(patches(self.block, self.overlap), Poisson::patches)
            .given(self.local, Poisson::local_solver)
            .given(self.smoothing_steps, Poisson::smoothing_steps)
            .given(self.damping.or(self.chebyshev), Poisson::polynomial)
            .given(self.post_smoothing, Poisson::post_smoothing)
            .given(self.max_levels, Poisson::max_levels)
            .given(self.coarse_orders.clone(), Poisson::coarse_orders)
            .given(self.precision, Poisson::precision)
            .given(self.simd, Poisson::simd)
    }
}
