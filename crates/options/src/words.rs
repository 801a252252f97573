//! The values that are more than a choice from a list.

use schwarz_mg::hierarchy::Simd;
use schwarz_mg::linalg::Double;
use schwarz_mg::smoother::Polynomial;
use schwarz_mg::{CoarseSpace, LocalSolver, Streamline, Subdomains};

/// A local solver.
pub fn local_solver(word: &str) -> Result<LocalSolver, &'static str> {
    match word {
        "lu" | "exact" => Ok(LocalSolver::Exact),
        "diagonalised" => Ok(LocalSolver::Diagonalised),
        "ilut" => Ok(LocalSolver::ILUT),
        _ => word
            .strip_prefix("ilu")
            .and_then(|level| level.parse().ok())
            .map(LocalSolver::Ilu)
            .ok_or("expected lu, ilu0, ilu1, ..., ilut or, for spectral elements, diagonalised"),
    }
}

/// A finite number above 0.
pub fn positive(word: &str) -> Result<f64, &'static str> {
    word.parse()
        .ok()
        .filter(|number: &f64| *number > 0.0 && number.is_finite())
        .ok_or("expected a positive number")
}

/// A factor on each sweep, or `auto`.
pub fn damping(word: &str) -> Result<Polynomial, &'static str> {
    if word == "auto" {
        Ok(Polynomial::Damped)
    } else {
        word.parse().map(Polynomial::Fixed).or(Err("expected a number or `auto`"))
    }
}

/// A ratio of eigenvalues for the first kind, or `fourth`.
pub fn chebyshev(word: &str) -> Result<Polynomial, &'static str> {
    let first_kind = || {
        word.parse()
            .map(|range| Polynomial::Chebyshev { range })
            .or(Err("expected a number or `fourth`"))
    };
    if word == "fourth" { Ok(Polynomial::FourthKind) } else { first_kind() }
}

/// An instruction set that this CPU has.
pub fn simd(word: &str) -> Result<Simd, String> {
    let names: Vec<String> = Simd::available().iter().map(Simd::to_string).collect();
    let position = names
        .iter()
        .position(|name| name == word)
        .ok_or(format!("this CPU has {}", names.join(", ")))?;
    Ok(Simd::available()[position])
}

/// The parameter of streamline diffusion, or `auto`.
pub fn streamline(word: &str) -> Result<Streamline, &'static str> {
    if word == "auto" {
        Ok(Streamline::Auto)
    } else {
        word.parse().map(Streamline::Fixed).or(Err("expected a number or `auto`"))
    }
}

/// A coarse space that needs no matrix.
pub(crate) fn coarse_space<T: Double>(word: &str) -> Result<CoarseSpace<T>, &'static str> {
    match word {
        "none" => Ok(CoarseSpace::None),
        "unity" => Ok(CoarseSpace::Unity),
        "aggregation" => Ok(CoarseSpace::Aggregation),
        "classical" => Ok(CoarseSpace::Classical),
        _ => Err("expected one of none, unity, aggregation, classical"),
    }
}

/// What makes subdomains from their number.
pub(crate) fn partitioner(word: &str) -> Result<fn(usize) -> Subdomains, &'static str> {
    match word {
        "metis" => Ok(Subdomains::Metis),
        "level-sets" => Ok(Subdomains::LevelSets),
        "rows" => Ok(Subdomains::Consecutive),
        _ => Err("expected one of metis, level-sets, rows"),
    }
}
