use crate::{Convection, Mesh, Point};

/// Jimack and Nadeem's problem `-ε Δu + ∂u/∂x = f` on the [channel](Mesh::channel), whose solution
/// has a layer of width `ε` at the outflow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BoundaryLayer {
    diffusion: f64,
}

impl BoundaryLayer {
    /// The problem with this `ε`.
    pub fn new(diffusion: f64) -> Self {
        Self { diffusion }
    }

    /// The settings of its solver on a refinement of the channel.
    pub fn on(self, mesh: &Mesh) -> Convection {
        Convection::on(mesh).diffusion(move |_| self.diffusion).velocity(|_| [1.0, 0.0, 0.0])
    }

    /// The source `f`.
    pub fn source(self, Point { x, y, z }: Point) -> f64 {
        2.0 * self.diffusion * self.profile(x) * (arch(y) + arch(z)) + arch(y) * arch(z)
    }

    /// The solution `u`.
    pub fn exact(self, Point { x, y, z }: Point) -> f64 {
        self.profile(x) * arch(y) * arch(z)
    }

    fn profile(self, x: f64) -> f64 {
        let decay = |x: f64| ((x - 2.0) / self.diffusion).exp();
        x - 2.0 * (decay(x) - decay(0.0)) / (1.0 - decay(0.0))
    }
}

fn arch(t: f64) -> f64 {
    t * (1.0 - t)
}
