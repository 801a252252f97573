//! The `info` command.

use std::path::PathBuf;

use clap::Args;
use schwarz_mg::hierarchy::Group;
use schwarz_mg::io::{Contents, MatrixMarket, read_any};
use schwarz_mg::{Complex64, Mesh, Survey, Warning};
use serde_json::json;

use crate::{Failure, Summary};

#[derive(Args)]
pub struct Arguments {
    /// A Matrix Market or a Gmsh file
    file: PathBuf,
}

impl Arguments {
    pub fn run(&self) -> Result<Summary, Failure> {
        let mut summary = Summary::default();
        match read_any(&self.file)? {
            Contents::Matrix(file) => describe_matrix(&file, &mut summary)?,
            Contents::Mesh(mesh) => describe_mesh(&mesh, &mut summary),
            _ => {
                return Err(Failure::Inapplicable {
                    flag: "info",
                    reason: "it describes matrices and meshes",
                });
            }
        }
        Ok(summary)
    }
}

fn describe_matrix(file: &MatrixMarket, summary: &mut Summary) -> Result<(), Failure> {
    summary.entry("rows", file.row_count());
    summary.entry("columns", file.column_count());
    summary.entry("field", if file.is_complex() { "complex" } else { "real" });
    summary.entry("frobenius_norm", file.frobenius_norm());
    // A file that is too large to convert can still be described.
    let Ok(matrix) = file.to_sparse::<Complex64>() else { return Ok(()) };
    summary.entry("entries", matrix.entry_count());
    if file.row_count() == file.column_count() {
        let survey = Survey::try_from(&matrix)?;
        summary.line("matrix", survey);
        summary.field("symmetric", survey.is_symmetric);
        summary.field("zero_diagonals", survey.zero_diagonals);
    }
    Ok(())
}

fn describe_mesh(mesh: &Mesh, summary: &mut Summary) {
    summary.entry("dimension", mesh.dimension());
    summary.entry("cells", mesh.cell_count());
    summary.entry("elements", mesh.element_count());
    summary.entry("curved", mesh.is_curved());
    summary.entry("aspect_ratio", mesh.aspect_ratio());
    mesh.groups().iter().for_each(|group| {
        summary.line(
            &group.kind().to_string(),
            format_args!("{group}, {} members", group.member_count()),
        )
    });
    let as_json = |group: &Group| json!({ "kind": group.kind().to_string(), "number": group.number(), "name": group.name(), "members": group.member_count() });
    summary.field("groups", mesh.groups().iter().map(as_json).collect::<Vec<_>>());
    Warning::of_mesh(mesh).into_iter().for_each(|warning| summary.warn(warning));
}
