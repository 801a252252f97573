//! The coefficients and boundary conditions that both kinds of element take.

use std::sync::Arc;

use crate::hierarchy::{Boundary, Condition, Diffusion, EquationTerms, Function, SymmetricTensor};
use crate::{Error, GroupId, Point};

/// Adds the methods to a builder that has an `equation`.
macro_rules! equation_methods {
    () => {
        /// Sets the diffusion coefficient `k`, which must be positive. The default is 1. It may jump
        /// between elements: each reads it from its own side.
        pub fn diffusion(self, k: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Self {
            self.diffusion_in(GroupId::All, k)
        }

        /// Sets the diffusion coefficient in one region, such as a physical group of Gmsh.
        pub fn diffusion_in(
            mut self,
            region: impl Into<GroupId>,
            k: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.equation.diffusion.push((region.into(), Diffusion::Scalar(Arc::new(k))));
            self
        }

        /// Sets `k` to a positive definite [tensor](crate::SymmetricTensor), such as `|_| [8.0, 4.0, 3.0]`.
        /// Wherever `k ∂u/∂n` is given or asked for, it then stands for `n · k grad u`.
        pub fn diffusion_tensor<K: Into<SymmetricTensor>>(
            self,
            k: impl Fn(Point) -> K + Send + Sync + 'static,
        ) -> Self {
            self.diffusion_tensor_in(GroupId::All, k)
        }

        /// Sets a tensor in one region. Others may have scalars.
        pub fn diffusion_tensor_in<K: Into<SymmetricTensor>>(
            mut self,
            region: impl Into<GroupId>,
            k: impl Fn(Point) -> K + Send + Sync + 'static,
        ) -> Self {
            let tensor = Diffusion::Tensor(Arc::new(move |point| k(point).into()));
            self.equation.diffusion.push((region.into(), tensor));
            self
        }

        /// Sets the reaction coefficient `c`, which must not be negative. The default is 0.
        pub fn reaction(self, c: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Self {
            self.reaction_in(GroupId::All, c)
        }

        /// Sets the reaction coefficient in one region.
        pub fn reaction_in(
            mut self,
            region: impl Into<GroupId>,
            c: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.equation.reaction.push((region.into(), Arc::new(c)));
            self
        }

        /// Sets a source in one region, which is added to the source of every solve.
        pub fn source_in(
            mut self,
            region: impl Into<GroupId>,
            f: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.equation.sources.push((region.into(), Arc::new(f)));
            self
        }

        /// Prescribes `u = g` on a group: a part of the boundary, faces inside the mesh, curves or points.
        /// Where two meet, the later holds.
        ///
        /// Without any condition, `u = 0` on the whole boundary. With one, the rest has no flux.
        pub fn dirichlet(
            self,
            group: impl Into<GroupId>,
            g: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.condition(group.into(), Condition::Dirichlet, Some(Arc::new(g)))
        }

        /// Prescribes `u = 0`, which spares reading a function.
        pub fn homogeneous_dirichlet(self, group: impl Into<GroupId>) -> Self {
            self.condition(group.into(), Condition::Dirichlet, None)
        }

        /// Prescribes `k ∂u/∂n = g`, with `n` pointing outward. `g` may jump between faces. Inside the
        /// mesh that is the sum over both sides, so `g` is a sheet source. Where nothing fixes the
        /// solution's constant, its mean is zero.
        pub fn neumann(
            self,
            group: impl Into<GroupId>,
            g: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.condition(group.into(), Condition::Neumann, Some(Arc::new(g)))
        }

        /// Prescribes `k ∂u/∂n + α u = g`, where `α` must not be negative. Inside the mesh, the flux is
        /// the sum over both sides.
        pub fn robin(
            self,
            group: impl Into<GroupId>,
            alpha: impl Fn(Point) -> f64 + Send + Sync + 'static,
            g: impl Fn(Point) -> f64 + Send + Sync + 'static,
        ) -> Self {
            self.condition(group.into(), Condition::Robin(Arc::new(alpha)), Some(Arc::new(g)))
        }

        fn condition(
            mut self,
            group: GroupId,
            condition: Condition,
            data: Option<Function>,
        ) -> Self {
            self.equation.boundaries.push(Boundary::new(group, condition, data));
            self
        }
    };
}

pub(crate) use equation_methods;

/// Coefficients, sources in regions, and conditions, apart from any mesh or method.
///
/// ```
/// use schwarz_mg::{Convection, Equation, Mesh, Poisson};
///
/// let (mesh, equation) = (Mesh::channel()?, Equation::new().dirichlet("all", |point| point.x));
/// let spectral = Poisson::on(&mesh).order(2).equation(equation.clone()).build()?.solve(|_| 0.0)?;
/// let linear = Convection::on(&mesh).equation(equation).build()?.solve(|_| 0.0)?;
/// assert!((spectral.integral() - linear.integral()).abs() < 1e-6);
/// # Ok::<(), schwarz_mg::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Equation {
    pub(crate) equation: EquationTerms,
}

impl Equation {
    /// `-Δu`, with `u = 0` on the whole boundary.
    pub fn new() -> Self {
        Self::default()
    }

    equation_methods!();
}

impl std::fmt::Debug for Equation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Equation")
            .field("conditions", &self.equation.boundaries)
            .finish_non_exhaustive()
    }
}

/// The conditions with other data on one group.
pub(crate) fn with_data(
    boundaries: &[Boundary],
    group: GroupId,
    g: impl Fn(Point) -> f64 + Send + Sync + 'static,
) -> Result<Vec<Boundary>, Error> {
    let mut changed = boundaries.to_vec();
    let boundary = changed.iter_mut().find(|boundary| boundary.is_set_under(&group));
    boundary
        .ok_or(Error::Inapplicable {
            setting: "the boundary data",
            reason: "no condition was set under this name or number",
        })?
        .set_data(Arc::new(g));
    Ok(changed)
}
