//! VTK's unstructured grids, with Lagrange cells of any order.

use std::io::{self, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use schwarz_mg_hierarchy::{CellKind, Samples, flat, grid};

/// Numbers at every point, under a name.
#[derive(Clone, Copy, Debug)]
pub struct PointData<'a> {
    /// The name, which needs no escaping in XML.
    pub name: &'a str,
    /// How many each point has.
    pub components: usize,
    /// Point by point.
    pub values: &'a [f64],
}

/// Writes the cells of a function that was sampled at equally spaced nodes, with these `fields`.
pub(crate) fn write_grid(
    file: &mut dyn Write,
    Samples { kind, order, points, cells, .. }: &Samples,
    fields: &[PointData<'_>],
) -> io::Result<()> {
    let listing = listing(*kind, *order);
    let count = cells.len() / listing.len();
    let cell_type = match (kind, order) {
        (CellKind::Triangle, _) => 5u8,
        (CellKind::Tetrahedron, _) => 10,
        (CellKind::Quadrilateral, 1) => 9,
        (CellKind::Quadrilateral, _) => 70,
        (_, 1) => 12,
        (_, _) => 72,
    };

    writeln!(file, r#"<?xml version="1.0"?>"#)?;
    // meshio reads no later version. VTK takes from it how the edges of a hexahedron are listed.
    writeln!(
        file,
        r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(
        file,
        "<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{count}\">\n<PointData Scalars=\"{}\">",
        points.len(),
        fields.first().map_or("", |field| field.name)
    )?;
    for PointData { name, components, values } in fields {
        let mut attributes = format!(r#"type="Float64" Name="{name}""#);
        if *components > 1 {
            attributes += &format!(r#" NumberOfComponents="{components}""#);
        }
        array(file, &attributes, values.len(), values.iter().map(|it| it.to_le_bytes()))?;
    }
    writeln!(file, "</PointData>\n<Points>")?;
    array(
        file,
        r#"type="Float64" Name="Points" NumberOfComponents="3""#,
        3 * points.len(),
        points.iter().flatten().map(|x| x.to_le_bytes()),
    )?;
    writeln!(file, "</Points>\n<Cells>")?;
    let nodes = cells
        .chunks(listing.len())
        .flat_map(|cell| listing.iter().map(|&node| i64::from(cell[node]).to_le_bytes()));
    array(file, r#"type="Int64" Name="connectivity""#, cells.len(), nodes)?;
    array(
        file,
        r#"type="Int64" Name="offsets""#,
        count,
        (1..=count).map(|cell| ((cell * listing.len()) as i64).to_le_bytes()),
    )?;
    array(file, r#"type="UInt8" Name="types""#, count, std::iter::repeat_n([cell_type], count))?;
    writeln!(file, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn array<const N: usize>(
    file: &mut dyn Write,
    attributes: &str,
    count: usize,
    mut items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    write!(file, "<DataArray {attributes} format=\"binary\">")?;
    let mut encoded = io::BufWriter::new(EncoderWriter::new(&mut *file, &STANDARD));
    encoded.write_all(&((count * N) as u64).to_le_bytes())?;
    items.try_for_each(|item| encoded.write_all(&item))?;
    encoded.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?;
    writeln!(file, "</DataArray>")
}

/// The nodes of a cell in VTK's order: corners, edges, faces, interior.
fn listing(kind: CellKind, order: usize) -> Vec<usize> {
    // Along each axis a piece lies at the low end (0), in between (1) or at the high end (2).
    const PIECES: [[usize; 3]; 27] = [
        [0, 0, 0],
        [2, 0, 0],
        [2, 2, 0],
        [0, 2, 0],
        [0, 0, 2],
        [2, 0, 2],
        [2, 2, 2],
        [0, 2, 2],
        [1, 0, 0],
        [2, 1, 0],
        [1, 2, 0],
        [0, 1, 0],
        [1, 0, 2],
        [2, 1, 2],
        [1, 2, 2],
        [0, 1, 2],
        [0, 0, 1],
        [2, 0, 1],
        [0, 2, 1],
        [2, 2, 1],
        [0, 1, 1],
        [2, 1, 1],
        [1, 0, 1],
        [1, 2, 1],
        [1, 1, 0],
        [1, 1, 2],
        [1, 1, 1],
    ];
    let nodes = |piece: &[usize; 3]| {
        let first = piece.map(|digit| if digit == 2 { order } else { digit });
        grid(piece.map(|digit| if digit == 1 { order - 1 } else { 1 }))
            .map(move |offset| flat(first, order + 1) + flat(offset, order + 1))
    };
    match kind {
        CellKind::Triangle => (0..3).collect(),
        CellKind::Tetrahedron => (0..4).collect(),
        _ => PIECES
            .iter()
            .filter(|piece| kind == CellKind::Hexahedron || piece[2] == 0)
            .flat_map(nodes)
            .collect(),
    }
}
