//! Gmsh's mesh formats 2.x and 4.1.

mod element_type;
mod elements;
mod fields;
mod line_index;
mod node_tags;
mod nodes;
mod periodic;
mod physical;
mod records;

use std::path::Path;

use schwarz_mg_hierarchy::{CellList, Mesh, MeshBuilder};
use schwarz_mg_linalg::{Communicator, parallel};

use crate::scanner::Scanner;
use crate::{Error, Fault, source};
use elements::{ElementPosition, Highest};
use fields::{FormatScanner, Version};
use line_index::LineIndex;
use node_tags::NodeTags;
use nodes::Parameters;
use periodic::Periodicity;
use physical::GeometryModel;
use records::Parsed;

/// Reads a mesh in Gmsh's format 2.x or 4.1, ASCII or binary.
///
/// The elements of the highest dimension become the mesh. They are of first to third order, in
/// either orientation: triangles and quadrilaterals, or tetrahedra, prisms and hexahedra. Physical groups
/// become [groups](Mesh::groups). Elements are neighbours when they share node
/// tags; `$Periodic`, data sections and a partition's ghost cells are passed over. A flat mesh may lie
/// in any plane.
///
/// # Errors
///
/// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the [`Fault`].
pub fn read_gmsh(path: impl AsRef<Path>) -> Result<Mesh, Error> {
    parse_gmsh(path.as_ref(), &source::load(path.as_ref())?)
}

/// As [`read_gmsh`], and joins the sides that the file's `$Periodic` section pairs, by translations or
/// rotations. The mesh is then as [`Mesh::periodic`] makes it. A file that pairs no sides is an error.
///
/// # Errors
///
/// Those of [`read_gmsh`], and a file whose sides are not paired or do not match.
pub fn read_periodic_gmsh(path: impl AsRef<Path>) -> Result<Mesh, Error> {
    parse(path.as_ref(), &source::load(path.as_ref())?, Periodicity::Joined, &MeshBuilder::build)
}

/// As [`read_gmsh`], for a mesh that is [divided](MeshBuilder::build_from_own_cells) among the `ranks`. All must call
/// this. Each reads the file, and keeps a stretch of the cells along a space-filling curve.
///
/// # Errors
///
/// As [`read_gmsh`], on all ranks if on any.
pub fn read_divided_gmsh(path: impl AsRef<Path>, ranks: &Communicator) -> Result<Mesh, Error> {
    #[derive(Debug, thiserror::Error)]
    enum Failure {
        #[error(transparent)]
        Here(#[from] Error),
        #[error(transparent)]
        Elsewhere(#[from] schwarz_mg_linalg::Error),
    }
    let (path, build) = (path.as_ref(), |builder: &MeshBuilder| builder.build_divided(ranks));
    let read = || Ok(parse(path, &source::load(path)?, Periodicity::PassedOver, &build)?);
    ranks.together(read).map_err(|failure| match failure {
        Failure::Here(error) => error,
        Failure::Elsewhere(error) => {
            Error::new(path, None, schwarz_mg_hierarchy::Error::from(error))
        }
    })
}

/// As [`read_periodic_gmsh`], from the contents of a file. Errors carry `name`.
///
/// # Errors
///
/// Those of [`read_gmsh`], and a file whose sides are not paired or do not match.
pub fn parse_periodic_gmsh(name: impl AsRef<Path>, contents: &[u8]) -> Result<Mesh, Error> {
    parse(name.as_ref(), contents, Periodicity::Joined, &MeshBuilder::build)
}

/// As [`read_gmsh`], from the contents of a file. Errors carry `name`.
///
/// ```
/// let text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes
/// $Elements\n1\n1 2 0 1 2 3\n$EndElements\n";
/// let triangle = schwarz_mg_io::parse_gmsh("triangle.msh", text.as_bytes())?;
/// assert_eq!((triangle.cell_count(), triangle.element_count()), (1, 3));
/// # Ok::<(), schwarz_mg_io::Error>(())
/// ```
///
/// # Errors
///
/// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the [`Fault`].
pub fn parse_gmsh(name: impl AsRef<Path>, contents: &[u8]) -> Result<Mesh, Error> {
    parse(name.as_ref(), contents, Periodicity::PassedOver, &MeshBuilder::build)
}

type Build<'a> = dyn Fn(&MeshBuilder) -> Result<Mesh, schwarz_mg_hierarchy::Error> + 'a;

fn parse(
    name: &Path,
    contents: &[u8],
    periodicity: Periodicity,
    build: &Build<'_>,
) -> Result<Mesh, Error> {
    let contents = source::decode(name, contents)?;
    let mut text = Scanner::new(name, &contents);
    loop {
        match next_section(&mut text, "$MeshFormat, with which a Gmsh mesh begins")?.as_deref() {
            Some("meshformat") => break,
            Some("nod") => return Err(text.fail(Fault::GmshVersion("1".into()))),
            Some("nodes" | "elements") | None => return Err(text.unexpected("$MeshFormat")),
            Some(other) => skip_section(&mut text, other)?,
        }
    }
    let mut reader = Reader {
        lines: LineIndex::new(&text),
        fields: FormatScanner::after_format(text)?,
        builder: MeshBuilder::new(),
        points: NodeTags::for_file_of(contents.len()),
        model: GeometryModel::default(),
        cells: Vec::new(),
        positions: Vec::new(),
        highest: Highest::default(),
        periodicity,
        has_pairs: false,
    };
    reader.end_section("MeshFormat")?;
    reader.sections()?;
    reader.finish(build)
}

/// The name of the next section, in lower case.
fn next_section(text: &mut Scanner<'_>, expected: &str) -> Result<Option<String>, Error> {
    text.skip_blanks();
    match text.line().trim_ascii() {
        [] => Ok(None),
        [b'$', name @ ..] if !name.to_ascii_lowercase().starts_with(b"end") => {
            Ok(Some(String::from_utf8_lossy(name).to_lowercase()))
        }
        _ => Err(text.unexpected(expected)),
    }
}

fn skip_section(text: &mut Scanner<'_>, name: &str) -> Result<(), Error> {
    let unclosed = || Fault::Unexpected {
        expected: "the $End line of this section".into(),
        found: "the end of the file".into(),
    };
    // The search costs the marker's length at each position, so only its beginning counts.
    let marker: String = "$end".chars().chain(name.chars().take(32)).collect();
    text.skip_past(marker.as_bytes()).ok_or_else(|| text.fail(unclosed()))?;
    text.line();
    Ok(())
}

struct Reader<'a> {
    fields: FormatScanner<'a>,
    lines: LineIndex,
    builder: MeshBuilder,
    points: NodeTags,
    model: GeometryModel,
    cells: Vec<CellList>,
    /// Those of the `cells`.
    positions: Vec<Vec<ElementPosition>>,
    highest: Highest,
    periodicity: Periodicity,
    has_pairs: bool,
}

impl Reader<'_> {
    fn sections(&mut self) -> Result<(), Error> {
        let mut missing = Some("Nodes");
        while let Some(name) =
            next_section(&mut self.fields.text, "the beginning of a section, such as $Nodes")?
        {
            match (&name[..], self.fields.version) {
                ("nodes", Version::Two) => {
                    let walk = self.node_list(Parameters::Fixed(0), "Nodes");
                    self.add_nodes(walk)?
                }
                ("parametricnodes", Version::Two) => {
                    let walk = self.node_list(Parameters::OfEntity, "ParametricNodes");
                    self.add_nodes(walk)?
                }
                ("nodes", Version::Four) => {
                    let walk = self.blocks("nodes", Self::node_block, "Nodes");
                    self.add_nodes(walk)?
                }
                ("elements", Version::Two) => {
                    let walk = Parsed::by(|found| self.element_list(found));
                    self.add_elements(walk)?
                }
                ("elements", Version::Four) => {
                    let walk = self.blocks("elements", Self::element_block, "Elements");
                    self.add_elements(walk)?
                }
                (other, version) => {
                    match (other, version) {
                        ("meshformat", _) => {
                            self.fields = FormatScanner::after_format(self.fields.text.clone())?;
                            self.end_section("MeshFormat")?
                        }
                        ("physicalnames", _) => self.physical_names()?,
                        ("periodic", _) if self.periodicity == Periodicity::Joined => {
                            self.periodic()?
                        }
                        ("entities", Version::Four) => self.entities()?,
                        ("partitionedentities", Version::Four) => self.partitioned_entities()?,
                        _ => skip_section(&mut self.fields.text, other)?,
                    }
                    continue;
                }
            }
            missing = missing.and((name != "elements").then_some("Elements"));
        }
        missing.map_or(Ok(()), |section| Err(self.fields.text.fail(Fault::MissingSection(section))))
    }

    fn end_section(&mut self, name: &str) -> Result<(), Error> {
        let (text, marker) = (&mut self.fields.text, format!("$End{name}"));
        text.skip_blanks();
        if text.line().trim_ascii().eq_ignore_ascii_case(marker.as_bytes()) {
            Ok(())
        } else {
            Err(text.unexpected(&marker))
        }
    }

    /// Walks through a section of format 4: a header, and blocks that each return their number of items.
    fn blocks<S>(
        &mut self,
        what: &'static str,
        block: fn(&mut Self, &mut Vec<S>) -> Result<u64, Error>,
        section: &str,
    ) -> Parsed<Vec<S>> {
        Parsed::by(|stretches| {
            self.fields.begin_record();
            let blocks = self.fields.size("the number of blocks")?;
            let header = self.fields.text.item_offset();
            let announced = self.fields.size(&format!("the number of {what}"))?;
            self.fields.size("the smallest tag")?;
            self.fields.size("the largest tag")?;
            self.fields.end_record()?;
            let found = (0..blocks)
                .try_fold(0, |sum, _| block(self, stretches).map(|it| it.saturating_add(sum)))?;
            if found != announced {
                let fault = Fault::Count { what, announced, found };
                return Err(self.fields.text.fail_at(header, fault));
            }
            self.end_section(section)
        })
    }

    fn finish(mut self, build: &Build<'_>) -> Result<Mesh, Error> {
        let (Highest { dimension, refused }, text) = (self.highest, &self.fields.text);
        self.model.omissions(dimension).for_each(|omission| self.builder.note(omission));
        if let Some((ElementPosition { tag, offset }, element_type)) = refused {
            return Err(text.fail_at(
                offset,
                Fault::UnsupportedElement { element: tag, kind: element_type.in_words() },
            ));
        }
        if self.periodicity == Periodicity::Joined && !self.has_pairs {
            return Err(text.fail(schwarz_mg_hierarchy::Error::NoPeriodicSides));
        }
        self.builder.set_cells(&self.cells);
        parallel::discard((self.cells, self.lines, self.points));
        let mesh = build(&self.builder).map_err(|error| {
            let culprit = |entry: &&ElementPosition| matches!(error, schwarz_mg_hierarchy::Error::Cell { label, .. } if label == entry.tag);
            let found = self.positions.iter().flatten().rfind(culprit);
            text.fail_at(found.map_or(text.item_offset(), |entry| entry.offset), error)
        });
        parallel::discard((self.builder, self.positions));
        mesh
    }
}
