//! Recomputes examples 4.3 to 4.6 of Loisel, Nabben and Szyld, on weighted Schwarz methods.
//!
//!     cargo run --release --example loisel_nabben_szyld

use schwarz_mg::Variant::{As, Wash, Wras, Wrash};
use schwarz_mg::gallery::{WeightedExample, weighted_example};
use schwarz_mg::{Error, Variant};

/// A variant with its damping, and the paper's condition number and spectral radius.
struct Row(Variant, f64, [&'static str; 2]);

fn table(title: &str, example: WeightedExample, rows: &[Row]) -> Result<(), Error> {
    let problem = weighted_example(example)?;
    println!(
        "\nExample {title}\n{:6}{:>13}{:>10}{:>10}{:>10}",
        "", "condition", "printed", "radius", "printed"
    );
    for &Row(variant, damping, [condition, radius]) in rows {
        let spectrum = problem.solver().schwarz(variant).build(&problem.matrix)?.spectrum()?;
        // The paper's "condition" is a ratio of singular values on the L, and of eigenvalues elsewhere.
        let found = spectrum
            .eigenvalue_ratio()
            .filter(|_| example != WeightedExample::LShape)
            .unwrap_or(spectrum.condition());
        println!(
            "{:6}{found:13.4}{condition:>10}{:10.4}{radius:>10}",
            variant.to_string(),
            spectrum.spectral_radius(damping)
        );
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let small = |[of_as, of_wras, of_wrash]: [[&'static str; 2]; 3]| {
        [Row(As, 0.5, of_as), Row(Wras, 1.0, of_wras), Row(Wrash, 1.0, of_wrash)]
    };
    table(
        "4.3",
        WeightedExample::Chain,
        &small([["4.000", "0.75"], ["", "0.50"], ["2.6522", "0.5658"]]),
    )?;
    let on_the_l = [
        Row(As, 0.25, ["48.8733", "0.9272"]),
        Row(Wras, 1.0, ["18.9619", "0.7566"]),
        Row(Wash, 1.0, ["59.1983", "0.7566"]),
        Row(Wrash, 1.0, ["15.1858", "0.8121"]),
    ];
    table("4.4", WeightedExample::LShape, &on_the_l)?;
    table(
        "4.5",
        WeightedExample::StiffInThree,
        &small([["327.9", "0.9956"], ["", "1.6308"], ["110.3", "12.3352"]]),
    )?;
    table(
        "4.6",
        WeightedExample::StiffInTwo,
        &small([["32.31", "0.9691"], ["", "0.9381"], ["139.5", "2.5434"]]),
    )?;
    println!(
        "\nThe printed ratios for WRASH in 4.3 and 4.5 do not follow from the paper's own spectra."
    );
    Ok(())
}
