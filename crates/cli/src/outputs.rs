//! The flags that write functions on a mesh to files.

use std::path::{Path, PathBuf};

use clap::Args;
use schwarz_mg::{ElementEdges, Error, Mesh};

use crate::{Failure, Job};

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub struct Outputs {
    /// Write the solution here, for ParaView: one .vtu file, or a .pvtu with a piece for each rank
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw a two-dimensional solution into this SVG file
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// Draw the edges of the elements into the picture
    #[arg(long, requires = "picture")]
    show_elements: bool,
}

impl Outputs {
    /// Fails before the work, not after it.
    pub fn check(&self, mesh: &Mesh, plot: &Option<PathBuf>, job: &Job) -> Result<(), Failure> {
        if self.picture.is_some() && mesh.dimension() != 2 {
            return Err(Failure::Inapplicable {
                flag: "--picture",
                reason: "the mesh is three-dimensional; use --output and ParaView",
            });
        }
        if self.output.as_ref().and_then(|path| path.extension()).is_some_and(|ending| {
            !["vtu", "pvtu", "gz"].iter().any(|known| ending.eq_ignore_ascii_case(known))
        }) {
            return Err(Failure::Inapplicable {
                flag: "--output",
                reason: "the solution is written as VTK, so the name must end in .vtu or .pvtu",
            });
        }
        job.check_outputs([&self.output, &self.picture, plot])
    }

    pub fn write(
        &self,
        write_svg: impl FnOnce(&Path, ElementEdges) -> Result<(), Error>,
        write_vtu: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if let Some(path) = &self.picture {
            write_svg(
                path,
                if self.show_elements { ElementEdges::Shown } else { ElementEdges::Hidden },
            )?;
        }
        self.output.as_deref().map_or(Ok(()), write_vtu)
    }
}
