//! Time of the weakly overlapping method on the two largest meshes of Jimack and Nadeem.

use std::time::Instant;

use schwarz_mg::gallery::BoundaryLayer;
use schwarz_mg::{Error, Krylov, Mesh};

const ROUNDS: usize = 3;

fn seconds(diffusion: f64, refinements: usize) -> Result<f64, Error> {
    let (problem, started) = (BoundaryLayer::new(diffusion), Instant::now());
    let settings =
        problem.on(&Mesh::channel()?.refined(refinements)?).krylov(Krylov::new().tolerance(1e-5));
    settings.build()?.solve(|point| problem.source(point))?;
    Ok(started.elapsed().as_secs_f64())
}

fn main() -> Result<(), Error> {
    println!("diffusion  393,216 cells  3,145,728 cells  ratio");
    for diffusion in [0.1, 0.01, 0.001] {
        let [mut small, mut large] = [f64::INFINITY; 2];
        for _ in 0..ROUNDS {
            (small, large) = (small.min(seconds(diffusion, 3)?), large.min(seconds(diffusion, 4)?));
        }
        println!("{diffusion:<9}  {small:11.3} s  {large:13.3} s  {:5.1}", large / small);
    }

    Ok(())
}
