use std::fmt;

use crate::hierarchy::{Omission, Slit};
use crate::{Error, Mesh, Report};

/// Something that a solver worked around, and that its user may want to know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The number of subdomains that was asked for could not be met.
    SubdomainCount {
        /// The number that was asked for.
        asked: usize,
        /// The number in use.
        used: usize,
    },
    /// These subdomains, counted from 0, were singular and were factorised with a larger diagonal.
    /// That weakens the preconditioner, not the answer.
    Mended(Vec<usize>),
    /// The method that set-up chose did not converge, as this report shows, and a stronger one took over.
    Escalated(Box<Report>),
    /// A method that the solver chose could not be set up, and it went on to the next.
    #[non_exhaustive]
    SetUpFailed {
        /// The message of the error.
        cause: String,
    },
    /// The latest solve did not converge, and no stronger method could take over.
    #[non_exhaustive]
    NoStrongerMethod {
        /// What stands in the way.
        reason: &'static str,
    },
    /// Vertices of the mesh coincide without being merged, so the cells on either side are not
    /// connected.
    Slit(Slit),
    /// The mesh's file describes a solid, and holds only the cells of a flat face.
    MissingVolume,
    /// The mesh's file holds one partition of a larger mesh.
    OnePartition,
    /// The source of a pure Neumann problem did not quite balance the flux, and was shifted by a constant.
    #[non_exhaustive]
    Rebalanced {
        /// The imbalance, relative to the integral of their absolute values.
        share: f64,
    },
}

impl Warning {
    /// What was noticed when the mesh was built. Every solver on it repeats these.
    pub fn of_mesh(mesh: &Mesh) -> Vec<Self> {
        let omitted = mesh.omissions().iter().map(|omission| match omission {
            Omission::Volume => Self::MissingVolume,
            Omission::OtherPartitions => Self::OnePartition,
        });
        omitted.chain(mesh.slit().map(Self::Slit)).collect()
    }

    /// What is to be said of a singular problem whose load was shifted by this `share`.
    pub(crate) fn of_imbalance(share: f64) -> Result<Option<Self>, Error> {
        /// Quadrature makes compatible data a little incompatible. Beyond this share, the data are at fault.
        const TOLERABLE: f64 = 1e-2;
        /// Below this share it is not worth a word.
        const NEGLIGIBLE: f64 = 1e-8;
        if share > TOLERABLE {
            return Err(Error::Incompatible { share, row: None });
        }
        Ok((share > NEGLIGIBLE).then_some(Self::Rebalanced { share }))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_NAMED: usize = 8;
        match self {
            Self::SubdomainCount { asked, used } if used < asked => {
                write!(f, "{asked} subdomains are more than there is to divide; using {used}")
            }
            Self::SubdomainCount { asked, used } => {
                write!(f, "{asked} subdomains are fewer than the ranks; using {used}")
            }
            Self::Mended(subdomains) => {
                let named: Vec<String> =
                    subdomains.iter().take(MOST_NAMED).map(usize::to_string).collect();
                write!(
                    f,
                    "subdomain{} {}",
                    if named.len() == 1 { "" } else { "s" },
                    named.join(", ")
                )?;
                if subdomains.len() > MOST_NAMED {
                    write!(f, " and {} more", subdomains.len() - MOST_NAMED)?;
                }
                f.write_str(" (counted from 0) met a zero pivot, which a larger diagonal in the preconditioner mends")
            }
            Self::Escalated(report) => write!(
                f,
                "a method left a residual of {:.1e} after {} iterations, and a stronger one took over",
                report.worst_residual(),
                report.iterations
            ),
            Self::SetUpFailed { cause } => write!(f, "a method could not be set up: {cause}"),
            Self::NoStrongerMethod { reason } => {
                write!(f, "no stronger method can take over: {reason}")
            }
            Self::MissingVolume => f.write_str(
                "the file describes a solid but holds only a flat face, which is taken as a two-dimensional mesh; for the solid, put it into a physical volume or set Mesh.SaveAll, and mesh in three dimensions",
            ),
            Self::OnePartition => f.write_str(
                "the file holds one partition of a larger mesh, whose cuts are taken as boundary; for the whole, save it without Mesh.PartitionSplitMeshFiles",
            ),
            Self::Rebalanced { share } => write!(
                f,
                "the source and the flux are incompatible by {share:.1e} of their size, and the source is shifted by a constant to balance them"
            ),
            Self::Slit(Slit { vertices, point, .. }) => write!(
                f,
                "{vertices} vertices coincide with others without being merged, as at {point}; they form a slit, whose sides are boundary"
            ),
        }
    }
}
