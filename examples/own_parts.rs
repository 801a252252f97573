//! Plugs an operator, a smoother and a transfer of your own into the library's cycle.
//!
//! The cycle knows nothing of meshes: each level is three small traits. Here they describe
//! `-u'' = 1` on `(0, 1)` by finite differences.
//!
//!     cargo run --release --example own_parts

use schwarz_mg::cycle::Multigrid;
use schwarz_mg::linalg::{Error, Identity};
use schwarz_mg::{Krylov, Operator, Smoother, Transfer};

/// The stencil `(-1/2, 1, -1/2)` on this many inner nodes.
#[derive(Clone, Copy)]
struct SecondDifference(usize);

fn mean_of_neighbours(x: &[f64], i: usize) -> f64 {
    (i.checked_sub(1).map_or(0.0, |left| x[left]) + x.get(i + 1).unwrap_or(&0.0)) / 2.0
}

impl Operator<f64> for SecondDifference {
    fn size(&self) -> usize {
        self.0
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        y.iter_mut().enumerate().for_each(|(i, y)| *y = x[i] - mean_of_neighbours(x, i));
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }
}

/// Sweeps forward before the coarse correction and backward after it. That makes the cycle
/// symmetric, and saying so lets the library choose CG.
struct GaussSeidel;

impl Smoother<f64> for GaussSeidel {
    fn smooth(
        &mut self,
        _: &dyn Operator<f64>,
        b: &[f64],
        x: &mut [f64],
        _: &mut [f64],
    ) -> Result<(), Error> {
        (0..x.len()).for_each(|i| x[i] = b[i] + mean_of_neighbours(x, i));
        Ok(())
    }

    fn post_smooth(
        &mut self,
        _: &dyn Operator<f64>,
        b: &[f64],
        x: &mut [f64],
        _: &mut [f64],
    ) -> Result<(), Error> {
        (0..x.len()).rev().for_each(|i| x[i] = b[i] + mean_of_neighbours(x, i));
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }
}

/// Linear interpolation from this many coarse nodes, scaled so that `Pᵀ A P` is the same stencil.
struct Linear(usize);

const HAT: [f64; 3] =
    [std::f64::consts::FRAC_1_SQRT_2, std::f64::consts::SQRT_2, std::f64::consts::FRAC_1_SQRT_2];

impl Transfer<f64> for Linear {
    fn fine_size(&self) -> usize {
        2 * self.0 + 1
    }

    fn coarse_size(&self) -> usize {
        self.0
    }

    fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<(), Error> {
        for (i, coarse) in coarse.iter_mut().enumerate() {
            *coarse = HAT.iter().zip(&fine[2 * i..]).map(|(hat, fine)| hat * fine).sum();
        }
        Ok(())
    }

    fn prolong_and_add(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<(), Error> {
        for (i, coarse) in coarse.iter().enumerate() {
            HAT.iter().zip(&mut fine[2 * i..]).for_each(|(hat, fine)| *fine += hat * coarse);
        }
        Ok(())
    }
}

fn main() -> Result<(), schwarz_mg::Error> {
    let size = 1023;
    let mut levels = Multigrid::builder();
    for fine in
        std::iter::successors(Some(size), |size| Some(size / 2)).take_while(|&size| size > 1)
    {
        levels = levels.level(SecondDifference(fine), GaussSeidel, Linear(fine / 2));
    }
    // On one node the operator is the number 1.
    let cycle = levels.build(Identity::new(1))?;

    let spacing = 1.0 / (size + 1) as f64;
    let mut u = vec![0.0; size];
    let report = Krylov::new()
        .build(SecondDifference(size), cycle)?
        .solve(&vec![spacing * spacing / 2.0; size], &mut u)?;
    println!("{report}\nu(1/2) = {:.9}, and exactly 0.125", u[size / 2]);
    Ok(())
}
