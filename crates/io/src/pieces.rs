//! VTK output from several ranks: one file, or a `.pvtu` that lists a piece for each.

use std::path::{Path, PathBuf};

use schwarz_mg_hierarchy::{Samples, Sampling};
use schwarz_mg_linalg::Communicator;

use crate::sink::{Draft, draft};
use crate::vtk::{PointData, write_grid};
use crate::{Error, write_whole};

/// How a function is sampled for a file of this name.
pub fn sampling_for(path: &Path) -> Sampling {
    let is_divided = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("pvtu"));
    if is_divided { Sampling::Piece } else { Sampling::Even }
}

fn piece_of(path: &Path, rank: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_{rank}.vtu"));
    path.with_file_name(name)
}

/// Writes what was [sampled](sampling_for) for this `path`. ParaView shows the first of the `fields`.
///
/// No file takes its place until those of all ranks are complete.
pub fn write_vtu<E>(
    ranks: &Communicator,
    path: &Path,
    samples: &Samples,
    fields: &[PointData<'_>],
) -> Result<(), E>
where
    E: std::fmt::Display + From<Error> + From<schwarz_mg_linalg::Error>,
{
    if sampling_for(path) != Sampling::Piece {
        let write = || write_whole(path, |file| write_grid(file, samples, fields));
        return ranks.together(|| if ranks.rank() == 0 { Ok(write()?) } else { Ok(()) });
    }
    let drafts = ranks.attempt(|| {
        let piece = draft(&piece_of(path, ranks.rank()), |file| write_grid(file, samples, fields))?;
        let list = (ranks.rank() == 0)
            .then(|| draft(path, |file| write_list(file, path, ranks.size(), fields)));
        Ok::<_, E>([piece, list.transpose()?.flatten()])
    })?;
    ranks.together(|| Ok(drafts.into_iter().flatten().try_for_each(Draft::publish)?))
}

fn write_list(
    file: &mut dyn std::io::Write,
    path: &Path,
    pieces: usize,
    fields: &[PointData<'_>],
) -> std::io::Result<()> {
    writeln!(file, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        file,
        r#"<VTKFile type="PUnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(file, r#"<PUnstructuredGrid GhostLevel="0">"#)?;
    writeln!(file, r#"<PPointData Scalars="{}">"#, fields.first().map_or("", |field| field.name))?;
    for PointData { name, components, .. } in fields {
        writeln!(
            file,
            r#"<PDataArray type="Float64" Name="{name}" NumberOfComponents="{components}"/>"#
        )?;
    }
    writeln!(file, "</PPointData>\n<PPoints>")?;
    writeln!(file, r#"<PDataArray type="Float64" Name="Points" NumberOfComponents="3"/>"#)?;
    writeln!(file, "</PPoints>")?;
    for rank in 0..pieces {
        let piece = piece_of(path, rank);
        let name = piece.file_name().unwrap_or_default().to_string_lossy();
        let escaped = name.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        writeln!(file, r#"<Piece Source="{escaped}"/>"#)?;
    }
    writeln!(file, "</PUnstructuredGrid>\n</VTKFile>")
}
