//! Gmsh's rarer outputs.

use schwarz_mg::hierarchy::GroupKind;
use schwarz_mg::io::parse_gmsh;
use schwarz_mg::{Mesh, Poisson, Warning};

use crate::gmsh_writer::{FORMATS, gmsh_file};
use crate::samples::*;

const CORNERS: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1e-4 0\n4 0 1e-4 0\n$EndNodes\n";

fn with_elements(lines: &[&str]) -> Result<Mesh, schwarz_mg::io::Error> {
    let text = format!("{CORNERS}$Elements\n{}\n{}\n$EndElements\n", lines.len(), lines.join("\n"));
    parse_gmsh("a.msh", text.as_bytes())
}

/// Two triangles, in two partitions. `entities` and `elements` are those of format 4.
fn square(entities: &str, elements: &str) -> Mesh {
    let nodes = "$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n$EndNodes";
    let text = format!(
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{entities}\n{nodes}\n$Elements\n{elements}\n$EndElements\n"
    );
    parse_gmsh("a.msh", text.as_bytes()).unwrap()
}

fn warnings(mesh: &Mesh) -> Vec<Warning> {
    Poisson::on(mesh).build().unwrap().solve(|_| 1.0).unwrap().warnings().to_vec()
}

#[test]
fn a_cell_that_is_listed_both_ways_round_counts_once_and_is_in_both_groups() {
    let mesh = with_elements(&["1 3 2 1 1 1 2 3 4", "2 3 2 2 1 1 4 3 2"]).unwrap();
    assert_eq!(mesh.cell_count(), 1);
    assert_eq!(mesh.groups().iter().map(|group| group.member_count()).collect::<Vec<_>>(), [1, 1]);
}

#[test]
fn an_appended_view_repeats_the_mesh_in_any_encoding() {
    let listing = Listing::turned(2, 3, 9, BENT, 1, |_| true);
    for (first, second) in FORMATS.into_iter().zip(FORMATS.into_iter().cycle().skip(1)) {
        let both =
            [first, second].map(|(version, encoding)| gmsh_file(&listing, version, encoding));
        assert_eq!(parse_gmsh("a.msh", &both.concat()).unwrap().cell_count(), 9);
    }
    let other = Listing::turned(2, 3, 9, SHEARED, 1, |_| true);
    let both = [&listing, &other].map(|it| gmsh_file(it, FORMATS[1].0, FORMATS[1].1));
    assert!(parse_gmsh("a.msh", &both.concat()).unwrap_err().to_string().contains("node"));
}

#[test]
fn ghost_cells_are_not_cells_and_a_lone_partition_is_named() {
    let entities = "$PartitionedEntities\n2\n1\n4 1\n0 0 2 0
2 2 1 1 1 0 0 0 1 1 0 0 0\n3 2 1 1 2 0 0 0 1 1 0 0 0\n$EndPartitionedEntities";
    let part = square(entities, "2 2 1 2\n2 2 2 1\n1 1 2 3\n2 4 2 1\n2 1 3 4");
    assert_eq!((part.cell_count(), warnings(&part)), (1, vec![Warning::OnePartition]));
    let whole = square(entities, "2 2 1 2\n2 2 2 1\n1 1 2 3\n2 3 2 1\n2 1 3 4");
    assert_eq!((whole.cell_count(), warnings(&whole)), (2, vec![]));
}

#[test]
fn a_face_of_a_solid_that_was_not_saved_is_named() {
    let entities = "$Entities\n0 0 1 1\n1 0 0 0 1 1 0 1 1 0\n1 0 0 0 1 1 1 0 1 1\n$EndEntities";
    let face = square(entities, "1 2 1 2\n2 1 2 2\n1 1 2 3\n2 1 3 4");
    assert_eq!(warnings(&face), [Warning::MissingVolume]);
}

#[test]
fn a_cell_of_a_high_order_is_called_that() {
    for (number, nodes, words) in [
        (42, 28, "triangle of order 6"),
        (61, 40, "quadrilateral of order 10"),
        (98, 1000, "hexahedron of order 9"),
    ] {
        let cell = format!("1 {number} 0{}", " 1".repeat(nodes));
        let refusal = with_elements(&["2 62 0 1 2 1 1 1 1 1", &cell]).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn flat_triangles_have_their_aspect_ratio_and_inner_curves_are_interfaces() {
    let mesh =
        with_elements(&["1 2 0 1 2 3", "2 2 0 1 3 4", "3 1 2 1 1 1 2", "4 1 2 2 1 1 3"]).unwrap();
    assert!((mesh.aspect_ratio() / 1e4 - 1.0).abs() < 1e-6);
    let kinds: Vec<GroupKind> = mesh.groups().iter().map(|group| group.kind()).collect();
    assert_eq!(kinds, [GroupKind::Boundary, GroupKind::Interface]);
}
