//! Reading Gmsh files.

use std::io::Write;

use proptest::prelude::*;
use schwarz_mg::hierarchy::Space;
use schwarz_mg::io::{parse_gmsh, read_gmsh};
use schwarz_mg::{Mesh, Point};

use crate::gmsh_writer::{FORMATS, gmsh_file};
use crate::samples::*;

const TWO_SQUARES: &str = "$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2.0 1 0
$EndNodes
$Elements
3
1 1 2 5 1 1 2
2 3 2 0 1 1 2 5 4
3 3 2 0 1 2 5 6 3
$EndElements
";

fn nodes(mesh: &Mesh) -> Vec<Point> {
    Space::new(mesh, 4).unwrap().points()
}

#[test]
fn every_format_and_element_type_gives_the_same_mesh() {
    for (dimension, counts) in [(2, [4, 8, 9, 12, 16]), (3, [8, 20, 27, 32, 64])] {
        for listing in counts.map(|count| Listing::turned(dimension, 2, count, BENT, 1, |_| true)) {
            for (version, encoding) in FORMATS {
                let mesh = parse_gmsh("a.msh", &gmsh_file(&listing, version, encoding)).unwrap();
                assert_eq!(nodes(&mesh), nodes(&listing.mesh()), "{version} {encoding:?}");
            }
        }
    }
}

#[test]
fn files_are_read_however_they_were_saved() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(TWO_SQUARES.as_bytes()).unwrap();
    let variants = [
        gzip.finish().unwrap(),
        format!("\u{feff}{TWO_SQUARES}").into(),
        format!("\u{feff}{TWO_SQUARES}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        TWO_SQUARES.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        TWO_SQUARES.replace('\n', "\r\n").into(),
        TWO_SQUARES.replace('\n', "\r").into(),
        TWO_SQUARES.replace('\n', " \n\n").replace(' ', "\t").into(),
        TWO_SQUARES.replace("2.0", "0.2D+01").trim_end().into(),
        format!("$Comments\n$EndComments\n{TWO_SQUARES}$NodeData\n1\n$EndNodeData\n").into(),
    ];
    let expected = nodes(&parse_gmsh("a.msh", TWO_SQUARES.as_bytes()).unwrap());
    assert_eq!(expected.len(), 21);
    variants
        .iter()
        .for_each(|bytes| assert_eq!(nodes(&parse_gmsh("a.msh", bytes).unwrap()), expected));
}

/// Lists of thousands of records are parsed in pieces.
#[test]
fn a_long_file_reads_as_its_binary_twin_and_names_its_first_fault() {
    let listing = Listing::turned(2, 48, 4, BENT, 1, |_| true);
    let vertices =
        |bytes: &[u8]| Space::new(&parse_gmsh("a.msh", bytes).unwrap(), 1).unwrap().points();
    let expected = Space::new(&listing.mesh(), 1).unwrap().points();
    for (version, encoding) in FORMATS {
        let bytes = gmsh_file(&listing, version, encoding);
        assert_eq!(vertices(&bytes), expected);
        let Some(text) = str::from_utf8(&bytes).ok().filter(|it| !it.contains('\0')) else {
            continue;
        };
        for ending in ["\r\n", "\r", "\n\n", " \n \t\n"] {
            assert_eq!(vertices(text.replace('\n', ending).as_bytes()), expected, "{ending:?}");
        }
        let lines = Vec::from_iter(text.lines());
        for section in ["$EndNodes", "$EndElements"] {
            let end = lines.iter().position(|&line| line == section).unwrap();
            for first in [end - 2000, end - 700, end - 1] {
                let mut damaged = lines.clone();
                (damaged[first], damaged[end - 1]) = ("x", "x");
                let error = parse_gmsh("a.msh", damaged.join("\n").as_bytes()).unwrap_err();
                assert_eq!(error.line(), Some(first + 1), "{error}");
            }
            let [mut short, mut long] = [lines.clone(), lines.clone()];
            short.remove(end - 1000);
            long.insert(end, lines[end - 1]);
            for damaged in [short, long] {
                assert!(parse_gmsh("a.msh", damaged.join("\n").as_bytes()).is_err());
            }
        }
    }
}

#[test]
fn tags_may_share_lines_but_one_too_many_is_refused() {
    const COUNT: usize = 900;
    let file = |tag: &dyn Fn(usize) -> String| {
        let tags: String = (1..=COUNT).map(tag).collect();
        let positions: String = (0..COUNT).map(|at| format!("{} {} 0\n", at / 2, at % 2)).collect();
        let cells = COUNT / 2 - 1;
        let cell = |it: usize| format!("{it} {it} {} {} {}\n", it + 2, it + 3, it + 1);
        let elements: String = (1..2 * cells).step_by(2).map(cell).collect();
        let text = format!(
            "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 {COUNT} 1 {COUNT}\n2 1 0 {COUNT}\n{tags}{positions}\
             $EndNodes\n$Elements\n1 {cells} 1 {COUNT}\n2 1 3 {cells}\n{elements}$EndElements\n"
        );
        parse_gmsh("a.msh", text.as_bytes())
    };
    let expected = nodes(&file(&|tag| format!("{tag}\n")).unwrap());
    for shares in [|tag| tag == 300, |tag| tag % 7 != 0, |tag| tag == COUNT] {
        let mesh = file(&|tag| format!("{tag}{}", if shares(tag) { ' ' } else { '\n' }));
        assert_eq!(nodes(&mesh.unwrap()), expected);
    }
    let extra = file(&|tag| format!("{tag}{}\n", if tag == 300 { " 901" } else { "" }));
    assert_eq!(extra.unwrap_err().line(), Some(306));
    let repeated = file(&|tag| format!("{}\n", tag.min(700))).unwrap_err();
    assert!(repeated.to_string().contains("node 700 is defined twice"), "{repeated}");
}

#[test]
fn a_broken_file_gets_its_name_line_and_cause() {
    for (old, new, line, cause) in [
        ("2.2 0 8", "4 0 8", 2, "format 4 is not supported"),
        ("$MeshFormat", "solid cube", 1, "expected $MeshFormat"),
        ("2.0 1 0", "2,0 1 0", 11, "comma"),
        ("2.0 1 0", "nan 1 0", 11, "not a finite number"),
        ("2.0 1 0", "2.0 1", 11, "found the end of the line"),
        ("6 2.0", "5 2.0", 11, "node 5 is defined twice"),
        ("\n6\n", "\n5\n", 11, "expected $EndNodes"),
        ("\n6\n", "\n999999999999999\n", 12, "expected a node's tag"),
        ("5 6 3\n", "5 6 9\n", 17, "element 3 refers to node 9"),
        ("5 6 3\n", "5 6 3 1\n", 17, "expected the end of the line"),
        ("2 5 6 3\n", "2 6 5 3\n", 17, "element 3 is tangled"),
        ("3 3 2 0 1 2 5 6 3", "3 7 2 0 1 1 2 5 4 3", 17, "element 3 is a pyramid"),
        ("3 3 2 0", "3 777 2 0", 17, "type 777"),
        ("$EndElements\n", "", 17, "found the end of the file"),
        ("Elements", "Stuff", 18, "without a $Elements section"),
    ] {
        let error = parse_gmsh("wing.msh", TWO_SQUARES.replace(old, new).as_bytes()).unwrap_err();
        let message = error.to_string();
        assert!(
            message.starts_with(&format!("wing.msh, line {line}: ")) && message.contains(cause),
            "{message}"
        );
    }
    assert!(
        read_gmsh("no/such/file.msh").unwrap_err().to_string().starts_with("no/such/file.msh: ")
    );
}

#[test]
fn a_file_that_is_cut_short_is_never_a_mesh() {
    for (version, encoding) in FORMATS {
        let file = gmsh_file(&Listing::turned(2, 2, 4, FLAT, 1, |_| true), version, encoding);
        (0..file.len() - 1).for_each(|length| {
            assert!(parse_gmsh("a.msh", &file[..length]).unwrap_err().line().is_some())
        });
    }
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn damaged_files_give_a_usable_mesh_or_an_error_with_a_line(
        format in 0..FORMATS.len(), is_solid: bool, damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let listing = if is_solid { Listing::turned(3, 1, 20, BENT, 1, |_| true) } else { Listing::turned(2, 2, 9, BENT, 1, |_| true) };
        let mut file = gmsh_file(&listing, FORMATS[format].0, FORMATS[format].1);
        for (place, byte) in damage {
            *place.get_mut(&mut file) = if byte < 128 { b"0123456789 \n-e.$"[usize::from(byte) % 16] } else { byte };
        }
        match parse_gmsh("a.msh", &file) {
            Ok(mesh) => prop_assert!(Space::new(&mesh, 2).unwrap().mass().unwrap().iter().all(|&mass| mass > 0.0 && mass.is_finite())),
            Err(error) => prop_assert!(error.line().is_some()),
        }
    }
}
