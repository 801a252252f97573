//! Gmsh's mesh formats 2.x and 4.1.

mod element_type;
mod fields;
mod node_tags;
mod periodic;
mod physical;

use std::path::Path;

use schwarz_mg_hierarchy::{Mesh, MeshBuilder};
use schwarz_mg_linalg::Communicator;

use crate::scanner::Scanner;
use crate::{Error, Fault, source};
use element_type::ElementType;
use fields::{FormatScanner, Version};
use node_tags::NodeTags;
use periodic::Periodicity;
use physical::GeometryModel;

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
        fields: FormatScanner::after_format(text)?,
        builder: MeshBuilder::new(),
        points: NodeTags::for_file_of(contents.len()),
        earlier_points: 0,
        model: GeometryModel::default(),
        cells: Vec::new(),
        nodes: Vec::new(),
        dimension: 0,
        refused: None,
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

/// Where an element stands in the file.
#[derive(Clone, Copy)]
struct ElementPosition {
    tag: u64,
    offset: usize,
}

struct Reader<'a> {
    fields: FormatScanner<'a>,
    builder: MeshBuilder,
    points: NodeTags,
    /// The points of the sections before this one. An appended view lists them again.
    earlier_points: usize,
    model: GeometryModel,
    cells: Vec<ElementPosition>,
    nodes: Vec<usize>,
    /// The highest dimension of an element so far.
    dimension: usize,
    /// The first element of that dimension that a mesh cannot hold.
    refused: Option<(ElementPosition, ElementType)>,
    periodicity: Periodicity,
    has_pairs: bool,
}

impl Reader<'_> {
    fn sections(&mut self) -> Result<(), Error> {
        let mut missing = Some("Nodes");
        while let Some(name) =
            next_section(&mut self.fields.text, "the beginning of a section, such as $Nodes")?
        {
            self.earlier_points = self.points.count();
            match (&name[..], self.fields.version) {
                ("nodes", Version::Two) => self.node_list(|_| Ok(0), "Nodes")?,
                ("parametricnodes", Version::Two) => {
                    self.node_list(Self::parameter_count, "ParametricNodes")?
                }
                ("nodes", Version::Four) => self.blocks("nodes", Self::node_block, "Nodes")?,
                ("elements", Version::Two) => self.element_list()?,
                ("elements", Version::Four) => {
                    self.blocks("elements", Self::element_block, "Elements")?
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

    fn node_list(
        &mut self,
        parameters: fn(&mut Self) -> Result<i64, Error>,
        section: &str,
    ) -> Result<(), Error> {
        for _ in 0..self.fields.count_line("the number of nodes")? {
            self.fields.begin_record();
            let tag = self.fields.size("a node's tag")?;
            self.node(tag, parameters)?;
        }
        self.end_section(section)
    }

    fn parameter_count(&mut self) -> Result<i64, Error> {
        let dimension = self.fields.int("the dimension of a node's entity")?;
        self.fields.int("the tag of a node's entity")?;
        Ok(dimension % 3)
    }

    fn node(
        &mut self,
        tag: u64,
        parameters: impl FnOnce(&mut Self) -> Result<i64, Error>,
    ) -> Result<(), Error> {
        let (mut position, known) = ([0.0; 3], self.points.count());
        for coordinate in &mut position {
            *coordinate = self.fields.real("a coordinate")?;
        }
        for _ in 0..parameters(self)? {
            self.fields.real("a parametric coordinate")?;
        }
        let point = self.points.point_or_add(tag, || self.builder.point(position));
        // A file in text keeps sixteen digits of one in binary.
        let is_same = |(a, b): (f64, f64)| (a - b).abs() <= 8.0 * f64::EPSILON * a.abs();
        let is_new = point >= known;
        let is_repeated = || self.builder.position(point).into_iter().zip(position).all(is_same);
        if !(is_new || point < self.earlier_points && is_repeated()) {
            return Err(self.fields.text.fail(Fault::RepeatedNode(tag)));
        }
        self.fields.end_record()
    }

    /// A section of format 4: a header, and blocks that each return their number of items.
    fn blocks(
        &mut self,
        what: &'static str,
        block: fn(&mut Self) -> Result<u64, Error>,
        section: &str,
    ) -> Result<(), Error> {
        self.fields.begin_record();
        let blocks = self.fields.size("the number of blocks")?;
        let header = self.fields.text.item_offset();
        let announced = self.fields.size(&format!("the number of {what}"))?;
        self.fields.size("the smallest tag")?;
        self.fields.size("the largest tag")?;
        self.fields.end_record()?;
        let found = (0..blocks).map(|_| block(self)).sum::<Result<u64, Error>>()?;
        if found != announced {
            return Err(self.fields.text.fail_at(header, Fault::Count { what, announced, found }));
        }
        self.end_section(section)
    }

    fn node_block(&mut self) -> Result<u64, Error> {
        self.fields.begin_record();
        let dimension = self.fields.int("the dimension of a block")?;
        self.fields.int("the tag of an entity")?;
        let parameters =
            if self.fields.int("whether a block is parametric")? == 0 { 0 } else { dimension };
        let count = self.fields.size("the number of nodes in a block")?;
        self.fields.end_record()?;
        let mut tags = Vec::new();
        for _ in 0..count {
            self.fields.begin_record();
            tags.push(self.fields.size("a node's tag")?);
        }
        for tag in tags {
            self.fields.begin_record();
            self.node(tag, |_| Ok(parameters))?;
        }
        Ok(count)
    }

    fn element_list(&mut self) -> Result<(), Error> {
        let announced = self.fields.count_line("the number of elements")?;
        let mut found = 0;
        while found < announced {
            if self.fields.is_binary() {
                let element_type = self.element_type()?;
                let count = self.fields.size("the number of elements in a block")?;
                let tags = self.fields.size("the number of tags")?;
                for _ in 0..count {
                    let entry = self.entry()?;
                    self.element(entry, element_type, tags, &[])?;
                }
                found += count;
            } else {
                let (entry, element_type) = (self.entry()?, self.element_type()?);
                let tags = self.fields.size("the number of tags")?;
                self.element(entry, element_type, tags, &[])?;
                found += 1;
            }
        }
        if found != announced {
            return Err(self.fields.text.fail(Fault::Count { what: "elements", announced, found }));
        }
        self.end_section("Elements")
    }

    fn element_block(&mut self) -> Result<u64, Error> {
        self.fields.begin_record();
        let entity = [
            self.fields.int("the dimension of a block")?,
            self.fields.int("the tag of an entity")?,
        ];
        let (groups, is_ghost) = (self.model.meet(entity), self.model.is_ghost(entity));
        let element_type = self.element_type()?;
        let count = self.fields.size("the number of elements in a block")?;
        self.fields.end_record()?;
        for _ in 0..count {
            let entry = self.entry()?;
            if is_ghost {
                self.read_nodes(entry, element_type)?;
            } else {
                self.element(entry, element_type, 0, &groups)?;
            }
        }
        Ok(count)
    }

    fn entry(&mut self) -> Result<ElementPosition, Error> {
        self.fields.begin_record();
        Ok(ElementPosition {
            tag: self.fields.size("an element's tag")?,
            offset: self.fields.text.item_offset(),
        })
    }

    fn element_type(&mut self) -> Result<ElementType, Error> {
        let number = self.fields.int("an element type")?;
        let unknown = || Fault::Unexpected {
            expected: "a supported element type".into(),
            found: format!("type {number}"),
        };
        ElementType::numbered(number).ok_or_else(|| self.fields.text.fail(unknown()))
    }

    fn read_nodes(
        &mut self,
        entry: ElementPosition,
        element_type: ElementType,
    ) -> Result<(), Error> {
        self.nodes.clear();
        for _ in 0..element_type.nodes {
            let node = self.fields.size("a node of an element")?;
            let unknown = || self.fields.text.fail(Fault::UnknownNode { element: entry.tag, node });
            self.nodes.push(self.points.point(node).ok_or_else(unknown)?);
        }
        self.fields.end_record()
    }

    fn element(
        &mut self,
        entry: ElementPosition,
        element_type: ElementType,
        tags: u64,
        groups: &[i64],
    ) -> Result<(), Error> {
        // In format 2 the first tag is the physical group, and 0 stands for none.
        let mut physical = None;
        for _ in 0..tags {
            physical = physical.or(Some(self.fields.int("a tag of an element")?));
        }
        self.read_nodes(entry, element_type)?;
        for &number in groups.iter().chain(&physical.filter(|&number| number != 0)) {
            self.builder.add_to_group(
                element_type.dimension(),
                number,
                &self.nodes[..element_type.corners],
            );
        }
        if element_type.dimension() > self.dimension {
            (self.dimension, self.refused) = (element_type.dimension(), None);
        }
        match element_type.kind() {
            Some(kind) => {
                self.cells.push(entry);
                self.builder
                    .labelled_cell(entry.tag, kind, &self.nodes)
                    .map_err(|error| self.fields.text.fail(error))?;
            }
            None if element_type.dimension() == self.dimension.max(2) => {
                _ = self.refused.get_or_insert((entry, element_type))
            }
            None => {}
        }
        Ok(())
    }

    fn finish(mut self, build: &Build<'_>) -> Result<Mesh, Error> {
        self.model.omissions(self.dimension).for_each(|omission| self.builder.note(omission));
        let text = &self.fields.text;
        if let Some((ElementPosition { tag, offset }, element_type)) = self.refused {
            return Err(text.fail_at(
                offset,
                Fault::UnsupportedElement { element: tag, kind: element_type.in_words() },
            ));
        }
        if self.periodicity == Periodicity::Joined && !self.has_pairs {
            return Err(text.fail(schwarz_mg_hierarchy::Error::NoPeriodicSides));
        }
        build(&self.builder).map_err(|error| {
            let culprit = |entry: &&ElementPosition| matches!(error, schwarz_mg_hierarchy::Error::Cell { label, .. } if label == entry.tag);
            let offset = self.cells.iter().rfind(culprit).map_or(text.item_offset(), |entry| entry.offset);
            text.fail_at(offset, error)
        })
    }
}
