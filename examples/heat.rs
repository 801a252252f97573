//! Steps the heat equation `∂u/∂t = Δu` on the unit square, with one set-up for all steps.
//!
//!     cargo run --release --example heat

use std::f64::consts::PI;

use schwarz_mg::ndarray::Array1;
use schwarz_mg::{Error, Mesh, Point, Poisson};

const STEP: f64 = 1e-3;

fn exact(point: Point, time: f64) -> f64 {
    (-2.0 * PI * PI * time).exp() * (PI * point.x).sin() * (PI * point.y).sin()
}

fn main() -> Result<(), Error> {
    // The backward difference of second order, (3 u - 4 now + before) / (2 STEP), puts its first
    // term on the left as a reaction, and the others on the right as a source.
    let mut solver = Poisson::on(&Mesh::square(16)?).order(6).reaction(|_| 1.5 / STEP).build()?;
    let points = solver.points();
    let at = |time: f64| points.iter().map(|&point| exact(point, time)).collect::<Array1<f64>>();
    let (mut before, mut now) = (at(-STEP), at(0.0));

    println!("time   iterations  centre    error");
    for step in 1..=50 {
        let source = (2.0 * &now - 0.5 * &before) / STEP;
        // The nearer the guess, the fewer the iterations.
        let guess = 2.0 * &now - &before;
        let solution = solver.solve_nodal(&guess, &source)?;
        before = std::mem::replace(&mut now, solution.values().to_owned());
        if step % 10 == 0 {
            let (time, iterations) = (step as f64 * STEP, solution.report().iterations);
            let (centre, error) =
                (solution.value_at([0.5, 0.5])?, solution.error(|point| exact(point, time))?);
            println!("{time:.3}  {iterations:10}  {centre:.6}  {:.1e}", error.l2);
        }
    }
    Ok(())
}
