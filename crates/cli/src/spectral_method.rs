//! The flags that choose the cycle of `poisson` and `modes`.

use clap::Args;
use schwarz_mg::hierarchy::Simd;
use schwarz_mg::smoother::{LocalSolver, Patches, Polynomial, PostSmoothing};
use schwarz_mg::{Cycle, Poisson, Precision, Variant, Weights};

use crate::options::{Configure, Named};

#[derive(Args)]
#[command(next_help_heading = "Method (chosen from the mesh unless given)")]
pub struct SpectralMethod {
    /// The Schwarz variant
    #[arg(long, value_name = "VARIANT", value_parser = Variant::parser())]
    schwarz: Option<Variant>,
    /// The weights of wras, wash and wrash
    #[arg(long, value_parser = Weights::parser())]
    weights: Option<Weights>,
    /// Layers of nodes around each element or, with --block, layers of elements around each block
    #[arg(long, value_name = "D")]
    overlap: Option<usize>,
    /// Make patches of blocks with this many elements along each side
    #[arg(long, value_name = "B")]
    block: Option<usize>,
    /// How patches are solved
    #[arg(long, value_name = "SOLVER", value_parser = crate::options::local_solver)]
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
    #[arg(long, value_name = "WHICH", value_parser = PostSmoothing::parser())]
    post_smoothing: Option<PostSmoothing>,
    /// The multigrid cycle
    #[arg(long, value_parser = Cycle::parser())]
    cycle: Option<Cycle>,
    /// Use at most this many levels; the last is solved directly
    #[arg(long, value_name = "L")]
    max_levels: Option<usize>,
    /// The falling orders of the coarse levels, such as 4,2,1
    #[arg(long, value_name = "ORDERS", value_delimiter = ',')]
    coarse_orders: Option<Vec<usize>>,
    /// The precision of the cycle
    #[arg(long, value_parser = Precision::parser())]
    precision: Option<Precision>,
    /// The instruction set, such as avx2
    #[arg(long, value_name = "SET", value_parser = simd)]
    pub simd: Option<Simd>,
}

fn damping(word: &str) -> Result<Polynomial, &'static str> {
    if word == "auto" {
        Ok(Polynomial::Damped)
    } else {
        word.parse().map(Polynomial::Fixed).or(Err("expected a number or `auto`"))
    }
}

fn chebyshev(word: &str) -> Result<Polynomial, &'static str> {
    let first_kind = || {
        word.parse()
            .map(|range| Polynomial::Chebyshev { range })
            .or(Err("expected a number or `fourth`"))
    };
    if word == "fourth" { Ok(Polynomial::FourthKind) } else { first_kind() }
}

fn simd(word: &str) -> Result<Simd, String> {
    let names: Vec<String> = Simd::available().iter().map(Simd::to_string).collect();
    let position = names
        .iter()
        .position(|name| name == word)
        .ok_or(format!("this CPU has {}", names.join(", ")))?;
    Ok(Simd::available()[position])
}

impl SpectralMethod {
    pub fn configure(&self, poisson: Poisson) -> Poisson {
        let patches = match self.block {
            Some(side) => Some(Patches::Blocks { side, overlap: self.overlap.unwrap_or(1) }),
            None => self.overlap.map(|overlap| Patches::Elements { overlap }),
        };
        poisson
            .given(self.cycle, Poisson::cycle)
            .given(self.schwarz, Poisson::schwarz)
            .given(self.weights, Poisson::weights)
            .given(patches, Poisson::patches)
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
