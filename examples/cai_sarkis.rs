//! Recomputes Cai and Sarkis's iteration counts of AS and RAS, for overlaps of 1, 2 and 3.
//!
//!     cargo run --release --example cai_sarkis

use schwarz_mg::cycle::Side;
use schwarz_mg::gallery::{self, FivePoint, Problem};
use schwarz_mg::linalg::Double;
use schwarz_mg::{Error, Krylov, Variant};

fn row<T: Double>(title: &str, problem: &Problem<T>, printed: &str) -> Result<(), Error> {
    let krylov = Krylov::new().side(Side::Left).restart(30).tolerance(1e-6);
    let count = |overlap: usize, variant: Variant| -> Result<usize, Error> {
        let mut solver = problem
            .solver()
            .overlap(overlap)
            .schwarz(variant)
            .krylov(krylov.clone())
            .build(&problem.matrix)?;
        Ok(solver.solve(&problem.rhs, &mut vec![T::zero(); problem.rhs.len()])?.iterations)
    };
    let pair = |overlap: usize| {
        Ok(format!("{}/{}", count(overlap, Variant::As)?, count(overlap, Variant::Ras)?))
    };
    println!(
        "{title:24}{:22}{printed}",
        (1..=3).map(pair).collect::<Result<Vec<String>, Error>>()?.join(" ")
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    let (still, windy) = (FivePoint::new(127), FivePoint::new(127).wind([10.0, 20.0]));
    println!("{:24}{:22}printed", "subdomains, problem", "AS/RAS");
    row("16, Poisson", &gallery::cai_sarkis(still, 4)?, "20/17 18/14 16/13")?;
    row("16, wind (10, 20)", &gallery::cai_sarkis(windy, 4)?, "23/20 20/17 19/15")?;
    row("64, Poisson", &gallery::cai_sarkis(still, 8)?, "20/18 18/15 16/13")?;
    row("64, wind (10, 20)", &gallery::cai_sarkis(windy, 8)?, "22/20 19/17 18/15")?;
    // The paper does not say how it forms this coarse matrix. Galerkin's does much better.
    row("16, Helmholtz", &gallery::cai_sarkis_helmholtz(128, 4)?, "88/41 103/32 109/33")?;
    row("64, Helmholtz", &gallery::cai_sarkis_helmholtz(128, 8)?, "60/27 71/26 77/27")
}
