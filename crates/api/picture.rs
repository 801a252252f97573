//! Pictures of functions on any number of ranks.

use std::path::Path;

use crate::hierarchy::{CellKind, Field, Sampling};
use crate::io::{self, Panel};
use crate::{ElementEdges, Error};

pub(crate) struct Titled<'a> {
    pub title: Option<String>,
    pub field: &'a dyn Field,
}

/// The `functions` are on one mesh, and there is at least one.
pub(crate) fn draw(
    path: &Path,
    functions: &[Titled<'_>],
    edges: ElementEdges,
) -> Result<(), Error> {
    let ranks = functions[0].field.communicator();
    let panel = |Titled { title, field }: &Titled<'_>| {
        let samples = field.samples(Sampling::Even)?;
        if !matches!(samples.kind, CellKind::Triangle | CellKind::Quadrilateral) {
            return Err(Error::Inapplicable {
                setting: "a picture",
                reason: "the mesh is three-dimensional; write VTK for ParaView",
            });
        }
        Ok(Panel { title: title.clone(), samples })
    };
    ranks.together(|| {
        let panels = functions.iter().map(panel).collect::<Result<Vec<_>, _>>()?;
        if ranks.rank() == 0 { Ok(io::write_svg(path, &panels, edges)?) } else { Ok(()) }
    })
}
