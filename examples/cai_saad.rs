//! Recomputes Cai and Saad's iteration counts, on subdomains from their graph partitioner.
//!
//! The counts depend on the partition and on the random solution, so they agree only roughly.
//!
//!     cargo run --release --example cai_saad

use std::ops::RangeInclusive;

use schwarz_mg::cycle::Side;
use schwarz_mg::gallery::{self, FivePoint, Problem};
use schwarz_mg::{Error, Krylov, Operator, Subdomains, Variant};

fn table(
    title: &str,
    problem: &Problem<f64>,
    variant: Variant,
    overlaps: RangeInclusive<usize>,
    rows: &[(usize, &str)],
) -> Result<(), Error> {
    let size = problem.rhs.len();
    // Multiples of the golden ratio, squared, scatter evenly over [0, 1).
    let solution: Vec<f64> =
        (0..size).map(|i| ((i * i) as f64 * 0.618_033_988_749_895).fract()).collect();
    let mut b = vec![0.0; size];
    problem.matrix.apply(&solution, &mut b)?;
    println!("\n{title}, {variant}, overlaps {overlaps:?}\nsubdomains  {:20}printed", "iterations");
    for &(subdomains, printed) in rows {
        let settings =
            problem.solver().subdomains(Subdomains::LevelSets(subdomains)).schwarz(variant);
        let settings = settings.krylov(Krylov::new().side(Side::Left).restart(20).tolerance(1e-5));
        let count = |overlap: usize| {
            Ok(settings
                .clone()
                .overlap(overlap)
                .build(&problem.matrix)?
                .solve(&b, &mut vec![0.0; size])?
                .iterations
                .to_string())
        };
        println!(
            "{subdomains:10}  {:20}{printed}",
            overlaps.clone().map(count).collect::<Result<Vec<String>, Error>>()?.join(" ")
        );
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let (flat, solid) = (FivePoint::new(128).problem()?, gallery::cai_saad(15)?);
    table(
        "Problem 0",
        &flat,
        Variant::As,
        0..=3,
        &[(2, "19 15 13 12"), (5, "21 17 16 14"), (13, "28 24 20 19"), (41, "47 32 25 21")],
    )?;
    table(
        "Problem 0",
        &flat,
        Variant::Multiplicative,
        1..=3,
        &[(2, "8 7 7"), (5, "8 7 6"), (13, "10 9 8"), (41, "12 10 9")],
    )?;
    table(
        "Problem 1",
        &solid,
        Variant::As,
        0..=2,
        &[(2, "9 8 7"), (9, "21 18 18"), (40, "29 28 26")],
    )?;
    table(
        "Problem 1",
        &solid,
        Variant::Multiplicative,
        1..=3,
        &[(2, "4 3 3"), (9, "6 5 5"), (40, "6 5 5")],
    )
}
