//! Solves `-Δu = 1` on the L-shaped domain at rising orders.
//!
//! The solution is singular at the re-entrant corner, so its integral converges only algebraically
//! in the order. The solver does not care: the iteration counts stay level.
//!
//!     cargo run --release --example l_shape

use schwarz_mg::{Error, Mesh, Poisson};

fn main() -> Result<(), Error> {
    let mesh = Mesh::l_shape(16)?;
    println!("order  unknowns  iterations  integral");
    for order in [1, 2, 4, 8, 16] {
        // Set-up is the expensive part. A solver can be kept for any number of sources.
        let mut solver = Poisson::on(&mesh).order(order).build()?;
        let solution = solver.solve(|_point| 1.0)?;
        let (unknowns, iterations) = (solution.values().len(), solution.report().iterations);
        println!("{order:5}  {unknowns:8}  {iterations:10}  {:.10}", solution.integral());
    }
    Ok(())
}
