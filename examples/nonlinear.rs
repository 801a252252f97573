//! Solves `-div((1 + u²) grad u) = f` on the unit square by Picard's iteration, on one solver.
//!
//!     cargo run --release --example nonlinear

use std::f64::consts::PI;

use schwarz_mg::{Error, Mesh, Point, Poisson, Update, Values};

fn exact(Point { x, y, .. }: Point) -> f64 {
    (PI * x).sin() * (PI * y).sin()
}

fn source(point @ Point { x, y, .. }: Point) -> f64 {
    let u = exact(point);
    let slope = PI * ((PI * x).cos() * (PI * y).sin()).hypot((PI * x).sin() * (PI * y).cos());
    2.0 * PI * PI * u * (1.0 + u * u) - 2.0 * u * slope * slope
}

fn main() -> Result<(), Error> {
    let mut solver = Poisson::on(&Mesh::square(16)?).order(6).build()?;
    let mut solution = solver.solve(source)?;

    println!("step  iterations  change   error");
    for step in 1..=30 {
        // The coefficient is given at the nodes of each element, where the solution is read too.
        let k = solution.element_values()?.mapv(|u| 1.0 + u * u);
        solver.update(Update::new().diffusion(Values::by_node(k)))?;
        // The unknowns keep their order, so the last solution is the guess.
        let next = solver.solve_from(solution.values(), source)?;
        let change = (&next.values() - &solution.values()).fold(0.0, |most, it| it.abs().max(most));
        solution = next;
        let (iterations, error) = (solution.report().iterations, solution.error(exact)?.max);
        println!("{step:4}  {iterations:10}  {change:.1e}  {error:.1e}");
        if change < 1e-8 {
            break;
        }
    }
    Ok(())
}
