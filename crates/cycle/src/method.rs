//! The names of the Krylov methods.

use std::fmt;

/// An iteration that a preconditioner runs under.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Conjugate gradients, for a symmetric positive definite operator and preconditioner. It
    /// keeps four vectors, and is flexible when the preconditioner varies.
    /// See Hestenes and Stiefel (1952), and Notay (2000) for the flexible form.
    #[doc(alias("pcg", "fcg"))]
    Cg,
    /// Restarted GMRES, for anything. It keeps a vector for each iteration up to the restart, and
    /// is flexible, with twice as many, when the preconditioner varies.
    /// See Saad and Schultz (1986), and Saad (1993) for the flexible form.
    #[doc(alias("fgmres"))]
    Gmres,
    /// BiCGSTAB, for unsymmetric systems in fixed memory. An iteration applies the operator and
    /// the preconditioner twice.
    /// See van der Vorst (1992).
    #[doc(alias("bcgs"))]
    Bicgstab,
    /// `x ← x + M⁻¹ (b - A x)`: the preconditioner as a solver alone.
    #[doc(alias("stationary"))]
    Richardson,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cg => "CG",
            Self::Gmres => "GMRES",
            Self::Bicgstab => "BiCGSTAB",
            Self::Richardson => "Richardson",
        })
    }
}

/// Where GMRES applies the preconditioner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Side {
    /// `M⁻¹ A x = M⁻¹ b`. The preconditioned residual is minimised and tested.
    Left,
    /// `A M⁻¹ y = b`. The true residual is minimised and tested.
    Right,
}
