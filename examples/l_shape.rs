//! Solves `-Δu = 1` on the L-shaped domain at rising orders, and then to twelve digits.
//!
//! The solution is singular at the re-entrant corner, so on a uniform mesh its integral converges
//! only algebraically in the order. On a graded one it does so exponentially.
//!
//!     cargo run --release --example l_shape

use schwarz_mg::{Error, Grading, Mesh, Poisson};

fn main() -> Result<(), Error> {
    let problem = Poisson::on(&Mesh::l_shape(4)?);
    let best = problem.solve_to(1e-12, |_point| 1.0)?;
    println!("order  uniform: unknowns, error  graded: unknowns, error");
    for order in [2, 4, 6, 8, 10] {
        print!("{order:5}");
        for layers in [0, order + order / 4] {
            // Set-up is the expensive part. A solver can be kept for any number of sources.
            let settings = problem.clone().order(order).grading(Grading::new().layers(layers));
            let solution = settings.build()?.solve(|_point| 1.0)?;
            let error = (solution.integral() / best.integral() - 1.0).abs();
            print!("  {:15}  {error:7.1e}", solution.values().len());
        }
        println!();
    }
    println!("integral {:.14}, flux through the notch {:.6}", best.integral(), best.flux("notch")?);
    Ok(())
}
