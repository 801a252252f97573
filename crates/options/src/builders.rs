//! Passes options on to the library's builders.

use schwarz_mg::linalg::Double;
use schwarz_mg::smoother::Patches;
use schwarz_mg::{
    CoarseSpace, Convection, Krylov, Point, Poisson, SparseSolver, SparseSolverBuilder, Subdomains,
};

use crate::{MethodChoice, OptionError, Options, words};

/// Passes a value to a builder, if it was given.
pub trait Configure: Sized {
    /// The builder after `set`, or as it is.
    fn given<V>(self, value: Option<V>, set: impl FnOnce(Self, V) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<B> Configure for B {}

/// The options that may change between the solves of a sparse solver.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stopping {
    /// The option `rtol`.
    pub tolerance: Option<f64>,
    /// The option `max_iterations`.
    pub max_iterations: Option<usize>,
}

/// What the options `block` and `overlap` ask of spectral elements.
pub fn patches(block: Option<usize>, overlap: Option<usize>) -> Option<Patches> {
    match block {
        Some(side) => Some(Patches::Blocks { side, overlap: overlap.unwrap_or(1) }),
        None => overlap.map(|overlap| Patches::Elements { overlap }),
    }
}

impl Options {
    /// Takes the stopping rules.
    pub fn stopping(&mut self) -> Result<Stopping, OptionError> {
        let tolerance = |word: &str| {
            words::positive(word)
                .ok()
                .filter(|&it| it < 1.0)
                .ok_or("expected a number between 0 and 1")
        };
        Ok(Stopping {
            tolerance: self.take("rtol", tolerance)?,
            max_iterations: self.count("max_iterations")?,
        })
    }

    fn krylov(&mut self) -> Result<Krylov, OptionError> {
        let Stopping { tolerance, max_iterations } = self.stopping()?;
        Ok(Krylov::new()
            .given(self.choice("krylov")?.and_then(|MethodChoice(method)| method), Krylov::method)
            .given(tolerance, Krylov::tolerance)
            .given(max_iterations, Krylov::max_iterations)
            .given(self.count("restart")?, Krylov::restart)
            .given(self.choice("side")?, Krylov::side))
    }

    /// Takes those of the sparse solver. The `points` of its nodes are bisected if subdomains are asked for. Otherwise,
    /// or under a coarse space that can hold them, they give the rigid motions.
    pub fn sparse<T: Double>(
        &mut self,
        points: Option<Vec<Point>>,
    ) -> Result<SparseSolverBuilder<T>, OptionError> {
        let (count, block_size) = (self.count("subdomains")?, self.count("block_size")?);
        let coarse = self.take("coarse", words::coarse_space::<T>)?;
        let subdomains = match (count, self.take("partitioner", words::partitioner)?, &points) {
            (None, None, _) => None,
            (Some(count), None, Some(points)) => {
                Some(Subdomains::Bisection { count, points: points.clone() })
            }
            (Some(count), partitioner, None) => {
                Some(partitioner.unwrap_or(Subdomains::Metis)(count))
            }
            (_, Some(_), _) => {
                return Err(OptionError::Conflict(
                    "a partitioner needs a number of subdomains, and no points",
                ));
            }
        };
        let holds_motions = matches!(coarse, Some(CoarseSpace::Unity | CoarseSpace::Aggregation))
            && matches!(block_size, Some(2 | 3));
        Ok(SparseSolver::builder()
            .given(
                points.filter(|_| count.is_none() || holds_motions),
                SparseSolverBuilder::rigid_motions,
            )
            .given(subdomains, SparseSolverBuilder::subdomains)
            .given(block_size, SparseSolverBuilder::block_size)
            .given(coarse, SparseSolverBuilder::coarse_space)
            .given(self.count("overlap")?, SparseSolverBuilder::overlap)
            .given(self.choice("schwarz")?, SparseSolverBuilder::schwarz)
            .given(self.choice("weights")?, SparseSolverBuilder::weights)
            .given(self.take("local", words::local_solver)?, SparseSolverBuilder::local_solver)
            .given(self.choice("coarse_mode")?, SparseSolverBuilder::coarse_mode)
            .given(self.count("smoothing_steps")?, SparseSolverBuilder::smoothing_steps)
            .given(self.choice("cycle")?, SparseSolverBuilder::cycle)
            .given(self.take("damping", words::positive)?, SparseSolverBuilder::damping)
            .given(self.choice("precision")?, SparseSolverBuilder::precision)
            .krylov(self.krylov()?))
    }

    /// Takes those of the cycle and the iteration on spectral elements.
    pub fn spectral(&mut self, settings: Poisson) -> Result<Poisson, OptionError> {
        if self.has("damping") && self.has("chebyshev") {
            return Err(OptionError::Conflict(
                "the sweeps take damping or chebyshev, and not both",
            ));
        }
        let orders = |word: &str| {
            word.split(',').map(|order| order.trim().parse()).collect::<Result<Vec<usize>, _>>()
        };
        Ok(settings
            .given(self.choice("cycle")?, Poisson::cycle)
            .given(self.choice("schwarz")?, Poisson::schwarz)
            .given(self.choice("weights")?, Poisson::weights)
            .given(patches(self.count("block")?, self.count("overlap")?), Poisson::patches)
            .given(self.take("local", words::local_solver)?, Poisson::local_solver)
            .given(self.count("smoothing_steps")?, Poisson::smoothing_steps)
            .given(self.take("damping", words::damping)?, Poisson::polynomial)
            .given(self.take("chebyshev", words::chebyshev)?, Poisson::polynomial)
            .given(self.choice("post_smoothing")?, Poisson::post_smoothing)
            .given(self.count("max_levels")?, Poisson::max_levels)
            .given(self.take("coarse_orders", orders)?, Poisson::coarse_orders)
            .given(self.choice("precision")?, Poisson::precision)
            .given(self.take("simd", words::simd)?, Poisson::simd)
            .krylov(self.krylov()?))
    }

    /// Takes those of the method and the iteration for convection.
    pub fn convection(&mut self, settings: Convection) -> Result<Convection, OptionError> {
        Ok(settings
            .given(self.take("streamline", words::streamline)?, Convection::streamline)
            .given(self.count("subdomains")?, Convection::subdomains)
            .given(self.choice("schwarz")?, Convection::schwarz)
            .given(self.take("local", words::local_solver)?, Convection::local_solver)
            .given(self.choice("cycle")?, Convection::cycle)
            .krylov(self.krylov()?))
    }
}

#[cfg(test)]
mod tests {
    use schwarz_mg::gallery;

    use super::*;

    fn sparse(given: &[[&str; 2]]) -> Result<SparseSolverBuilder<f64>, OptionError> {
        let mut options = Options::default();
        given.iter().for_each(|[name, value]| options.set(name, value));
        let builder = options.sparse(None)?;
        options.finish().map(|()| builder)
    }

    #[test]
    fn names_may_be_written_as_flags_or_as_keywords() {
        let given = [
            ["--subdomains", "5"],
            ["coarse-mode", "additive"],
            ["coarse", "unity"],
            ["local", "ilu2"],
        ];
        let solver =
            sparse(&given).unwrap().build(gallery::seven_point(8).unwrap().matrix).unwrap();
        assert_eq!((solver.subdomain_count(), solver.levels()[1].unknowns), (5, 5));
        assert!(solver.levels()[0].method.contains("ILU(2)"));
    }

    #[test]
    fn a_refusal_names_the_option_and_its_values() {
        let message = |given: [&str; 2]| sparse(&[given]).unwrap_err().to_string();
        assert_eq!(message(["overlp", "1"]), "there is no option `overlp`");
        assert_eq!(message(["cycle", "x"]), "`x` is no value for cycle: expected one of v, w, f");
        assert!(message(["partitioner", "rows"]).contains("subdomains"));
    }
}
