//! The files that the commands write.

use base64::prelude::*;

use crate::Folder;

const SQUARE: &str = "poisson --domain square --elements 2 --order 3";

/// The numbers of the first array after `marker`.
fn array(file: &str, marker: &str) -> Vec<f64> {
    let after = &file[file.find(marker).unwrap()..];
    let encoded = after[after.find("\"binary\">").unwrap() + 9..].split('<').next().unwrap();
    let bytes = BASE64_STANDARD.decode(encoded.trim()).unwrap();
    bytes.as_chunks::<8>().0[1..].iter().map(|&number| f64::from_le_bytes(number)).collect()
}

#[test]
fn the_vtk_file_holds_the_solution_at_its_points() {
    let folder = Folder::new();
    assert_eq!(
        folder.run(&format!("{SQUARE} --source 0 --dirichlet all=x*y --output u.vtu")).code,
        0
    );
    let file = folder.read("u.vtu");
    let (values, points) = (array(&file, "<PointData"), array(&file, "<Points"));
    assert!(file.contains("NumberOfCells=\"4\"") && values.len() == 49 && points.len() == 3 * 49);
    assert!(
        values.iter().zip(points.chunks(3)).all(|(value, at)| (value - at[0] * at[1]).abs() < 1e-7)
    );
}

#[test]
fn a_failed_run_leaves_existing_files_as_they_were() {
    let folder = Folder::new();
    folder.write("u.vtu", "precious").write("u.svg", "precious");
    for (flags, code) in
        [("--max-iterations 1", 1), ("--coefficient -1", 2), ("--plot no/such/h.svg", 2)]
    {
        assert_eq!(
            folder.run(&format!("{SQUARE} --output u.vtu --picture u.svg {flags}")).code,
            code
        );
        assert_eq!([folder.read("u.vtu"), folder.read("u.svg")], ["precious"; 2]);
    }
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 2);
}

#[test]
fn names_stay_text_in_pictures() {
    let folder = Folder::new();
    folder.write("<a&b>.mtx", "%%MatrixMarket matrix array real general\n1 1\n2\n");
    assert_eq!(folder.run("spectrum <a&b>.mtx --plot s.svg").code, 0);
    assert!(folder.read("s.svg").contains("&lt;a&amp;b&gt;"));
    assert_eq!(folder.run(&format!("{SQUARE} --plot h.svg --picture u.svg")).code, 0);
    assert!(["h.svg", "u.svg"].iter().all(|name| folder.read(name).trim_end().ends_with("</svg>")));
}
