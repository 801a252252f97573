//! The commands for matrices, on small inputs where other solvers have failed.

use crate::Folder;

const BANNER: &str = "%%MatrixMarket matrix coordinate real general\n";

/// The second difference, which takes ones to `scale` at both ends.
fn chain(size: usize, scale: f64) -> String {
    let mut text = format!("{BANNER}{size} {size} {}\n", 3 * size - 2);
    for row in 1..=size {
        for column in (row.max(2) - 1..=size.min(row + 1)).rev() {
            text +=
                &format!("{row} {column} {:e}\n", if row == column { 2.0 * scale } else { -scale });
        }
    }
    text
}

fn system(matrix: &str, rhs: &[f64]) -> Folder {
    let entries: String = rhs.iter().map(|value| format!("{value:e}\n")).collect();
    let folder = Folder::new();
    folder.write("A.mtx", matrix);
    folder.write(
        "b.mtx",
        format!("%%MatrixMarket matrix array real general\n{} 1\n{entries}", rhs.len()),
    );
    folder
}

#[test]
fn degenerate_systems_are_solved() {
    for (matrix, rhs, flags, expected) in [
        (chain(2, 1.0), [0.0, 0.0], "", [0.0, 0.0]),
        (chain(2, 1.0), [1.0, 1.0], "--subdomains 9", [1.0, 1.0]),
        (chain(2, 1e-30), [1e-30, 1e-30], "--subdomains 2", [1.0, 1.0]),
        (chain(2, 1e40), [1e40, 1e40], "--subdomains 2", [1.0, 1.0]),
        (format!("{BANNER}2 2 2\n1 1 2\n2 2 2\n"), [2.0, 4.0], "--krylov gmres", [1.0, 2.0]),
        (format!("{BANNER}2 2 2\n1 2 1\n2 1 1\n"), [1.0, 2.0], "", [2.0, 1.0]),
    ] {
        let folder = system(&matrix, &rhs);
        assert_eq!(folder.run(&format!("solve A.mtx --rhs b.mtx --output x.mtx {flags}")).code, 0);
        let found: Vec<f64> =
            folder.read("x.mtx").lines().filter_map(|line| line.parse().ok()).collect();
        assert!(
            found.len() == 2 && (0..2).all(|i| (found[i] - expected[i]).abs() < 1e-7),
            "{found:?}"
        );
    }
}

#[test]
fn what_cannot_be_solved_is_never_called_converged() {
    let singular = system(&format!("{BANNER}2 2 4\n1 1 1\n1 2 -1\n2 1 -1\n2 2 1\n"), &[1.0, 0.0]);
    singular.assert_refuses("solve A.mtx --rhs b.mtx", "incompatible");
    let rhs: Vec<f64> = (0..1000).map(|i| (f64::from(i) * 0.618).fract()).collect();
    let outcome = system(&chain(1000, 1.0), &rhs)
        .run("solve A.mtx --rhs b.mtx --rtol 1e-18 --subdomains 4 --json");
    assert!(outcome.code == 1 && outcome.report()["reason"] == "rounding_level");
}

#[test]
fn bad_systems_are_refused_with_the_file_and_the_cause() {
    let good = chain(2, 1.0);
    for (matrix, rhs, flags, cause) in [
        (&good[..], &[1.0, 1.0][..], "--krylov cg --schwarz ras --subdomains 2", "symmetric"),
        (&good, &[f64::NAN, 1.0], "", "b.mtx, line 3"),
        (&good, &[1.0], "", "b.mtx"),
        (&format!("{BANNER}2 3 1\n1 1 1\n"), &[1.0, 1.0], "", "square"),
        (&format!("{BANNER}2000000000 2000000000 900000000000\n1 1 1\n"), &[1.0], "", "A.mtx"),
    ] {
        system(matrix, rhs).assert_refuses(&format!("solve A.mtx --rhs b.mtx {flags}"), cause);
    }
}

#[test]
fn a_model_problem_is_written_described_and_analysed() {
    let folder = Folder::new();
    assert_eq!(folder.run("gallery poisson2d --size 9 --output A.mtx.gz").code, 0);
    let info = folder.run("info A.mtx.gz --json");
    assert!(
        info.number("rows") == 81.0
            && (info.number("frobenius_norm") - 1584f64.sqrt()).abs() < 1e-12
    );
    // With one unknown in each subdomain, additive Schwarz is Jacobi's method.
    let jacobi = folder
        .run("spectrum A.mtx.gz --subdomains 81 --overlap 0 --schwarz as --plot s.svg --json");
    assert!((jacobi.number("spectral_radius") - (std::f64::consts::PI / 10.0).cos()).abs() < 1e-9);
    assert!(folder.read("s.svg").contains("<circle"));
}

#[test]
fn points_fields_and_the_coarsening_are_taken_from_flags_or_refused() {
    let folder = system(&chain(1200, 1.0), &[1.0; 1200]);
    let points = |count: usize| {
        let entries: String = (0..2 * count).map(|at| format!("{}\n", at * at % 37)).collect();
        format!("%%MatrixMarket matrix array real general\n{count} 2\n{entries}")
    };
    folder.write("pairs.mtx", points(600)).write("singles.mtx", points(1200));
    folder.write("two.txt", "0\n1\n".repeat(600)).write("three.txt", "0\n1\n2\n".repeat(400));
    for (flags, method) in [
        ("--coarse classical", "Gauss-Seidel"),
        ("--points pairs.mtx", "Gauss-Seidel"),
        ("--points singles.mtx --subdomains 3", "bisection"),
        ("--fields-file two.txt", "two fields"),
    ] {
        let outcome = folder.run(&format!("solve A.mtx --rhs b.mtx --json {flags}"));
        let found = outcome.report()["levels"][0]["method"].to_string();
        assert!(outcome.code == 0 && found.contains(method), "{flags}: {found}");
    }
    folder.assert_refuses("solve A.mtx --points singles.mtx", "2 or 3 unknowns");
    folder.assert_refuses("solve A.mtx --fields-file three.txt", "three.txt");
    folder.assert_refuses("solve A.mtx --fields-file two.txt --overlap 2", "the fields");
}
