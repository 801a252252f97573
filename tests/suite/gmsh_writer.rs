//! Writes sample meshes in each of Gmsh's formats.

use schwarz_mg::hierarchy::CellKind;

use crate::samples::Listing;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

pub const FORMATS: [(&str, Encoding); 7] = [
    ("2.0", Encoding::Ascii),
    ("2.2", Encoding::Ascii),
    ("2.2", Encoding::LittleEndian),
    ("2.2", Encoding::BigEndian),
    ("4.1", Encoding::Ascii),
    ("4.1", Encoding::LittleEndian),
    ("4.1", Encoding::BigEndian),
];

struct Writer {
    bytes: Vec<u8>,
    encoding: Encoding,
    size_width: usize,
}

impl Writer {
    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes.extend(text.as_bytes());
        self
    }

    fn number(&mut self, text: String, little_endian: &[u8]) {
        match self.encoding {
            Encoding::Ascii => _ = self.text(&text).text(" "),
            Encoding::LittleEndian => self.bytes.extend(little_endian),
            Encoding::BigEndian => self.bytes.extend(little_endian.iter().rev()),
        }
    }

    fn integers(&mut self, width: usize, values: &[usize]) -> &mut Self {
        values.iter().for_each(|&value| {
            self.number(value.to_string(), &(value as u64).to_le_bytes()[..width])
        });
        self
    }

    fn ints(&mut self, values: &[usize]) -> &mut Self {
        self.integers(4, values)
    }

    fn sizes(&mut self, values: &[usize]) -> &mut Self {
        self.integers(self.size_width, values)
    }

    fn reals(&mut self, values: &[f64]) -> &mut Self {
        values.iter().for_each(|value| self.number(format!("{value:?}"), &value.to_le_bytes()));
        self
    }

    fn end_record(&mut self) {
        self.text(if self.encoding == Encoding::Ascii { "\n" } else { "" });
    }

    fn end_section(&mut self, name: &str) {
        self.text(if self.encoding == Encoding::Ascii { "$End" } else { "\n$End" })
            .text(name)
            .text("\n");
    }
}

/// Tags have gaps, as they do in real files.
fn tag(index: usize) -> usize {
    3 * index + 2
}

fn type_number(kind: CellKind, nodes: usize) -> usize {
    let types: &[[usize; 2]] = match kind {
        CellKind::Quadrilateral => &[[4, 3], [8, 16], [9, 10], [12, 39], [16, 36]],
        _ => &[[8, 5], [20, 17], [27, 12], [32, 99], [64, 92]],
    };
    types.iter().find(|pair| pair[0] == nodes).unwrap()[1]
}

pub fn gmsh_file(listing: &Listing, version: &str, encoding: Encoding) -> Vec<u8> {
    let is_four = version == "4.1";
    let mut file = Writer { bytes: Vec::new(), encoding, size_width: if is_four { 8 } else { 4 } };
    let is_binary = encoding != Encoding::Ascii;
    file.text(&format!("$MeshFormat\n{version} {} 8\n", u8::from(is_binary)));
    if is_binary {
        file.ints(&[1]);
    }
    file.end_section("MeshFormat");
    file.text("$Comments\nmade for a test\n$EndComments\n$Nodes\n");

    let (points, cells) = (listing.points.len(), listing.cells.len());
    if is_four {
        file.sizes(&[1, points, tag(0), tag(points - 1)]).end_record();
        file.ints(&[1, 1, 1]).sizes(&[points]).end_record();
        (0..points).for_each(|index| file.sizes(&[tag(index)]).end_record());
        listing.points.iter().for_each(|point| file.reals(point).reals(&[0.5]).end_record());
    } else {
        file.text(&format!("{points}\n"));
        listing
            .points
            .iter()
            .enumerate()
            .for_each(|(index, point)| file.sizes(&[tag(index)]).reals(point).end_record());
    }
    file.end_section("Nodes");

    let number = type_number(listing.kind, listing.cells[0].len());
    file.text("$Elements\n");
    if is_four {
        file.sizes(&[1, cells, 1, cells]).end_record();
        file.ints(&[if listing.kind == CellKind::Quadrilateral { 2 } else { 3 }, 1, number])
            .sizes(&[cells])
            .end_record();
    } else {
        file.text(&format!("{cells}\n"));
        if is_binary {
            file.ints(&[number, cells, 2]);
        }
    }
    for (index, cell) in listing.cells.iter().enumerate() {
        file.sizes(&[index + 1]);
        match (is_four, is_binary) {
            (true, _) => &mut file,
            (false, true) => file.ints(&[7, 1]),
            (false, false) => file.ints(&[number, 2, 7, 1]),
        };
        file.sizes(&cell.iter().map(|&node| tag(node)).collect::<Vec<_>>()).end_record();
    }
    file.end_section("Elements");
    file.bytes
}

/// The section that pairs each original with its copy, with the `affine` matrix unless that is empty.
pub fn periodic_section(
    dimension: usize,
    pairs: &[[usize; 2]],
    affine: &[f64],
    version: &str,
    encoding: Encoding,
) -> Vec<u8> {
    let is_four = version == "4.1";
    let mut file = Writer {
        bytes: Vec::new(),
        encoding: if is_four { encoding } else { Encoding::Ascii },
        size_width: 8,
    };
    file.text("$Periodic\n").sizes(&[1]).end_record();
    file.ints(&[dimension, 2, 1]).end_record();
    match (is_four, affine.len()) {
        (true, count) => file.sizes(&[count]).reals(affine).end_record(),
        (false, 0) => {}
        (false, _) => file.text("Affine ").reals(affine).end_record(),
    }
    file.sizes(&[pairs.len()]).end_record();
    pairs.iter().for_each(|&[original, copy]| file.sizes(&[tag(copy), tag(original)]).end_record());
    file.end_section("Periodic");
    file.bytes
}
