//! Matrix Market files.

use proptest::prelude::*;
use schwarz_mg::io::{MatrixMarket, write_array, write_matrix};
use schwarz_mg::ndarray::{Array2, array};
use schwarz_mg::{Complex64, gallery};

use crate::samples::*;

const CHAIN: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 3\n1 1 2\n2 1 -1.5e0\n2 2 2\n";

fn dense(text: impl AsRef<[u8]>) -> Array2<f64> {
    MatrixMarket::parse("a.mtx", text.as_ref()).unwrap().to_array().unwrap()
}

#[test]
fn every_layout_field_and_symmetry_is_read() {
    let read = |rest: &str| dense(format!("%%MatrixMarket {rest}"));
    assert_eq!(
        read("matrix coordinate pattern symmetric\n2 2 1\n1 2"),
        array![[0.0, 1.0], [1.0, 0.0]]
    );
    assert_eq!(read("matrix coordinate integer general\n1 2 2\n1 2 3\n1 2 4"), array![[0.0, 7.0]]);
    assert_eq!(read("matrix array real general\n2 2\n1\n2\n3\n4"), array![[1.0, 3.0], [2.0, 4.0]]);
    assert_eq!(read("matrix array real symmetric\n2 2\n1\n2\n3"), array![[1.0, 2.0], [2.0, 3.0]]);
    assert_eq!(read("matrix array real skew-symmetric\n2 2\n5"), array![[0.0, -5.0], [5.0, 0.0]]);
    assert_eq!(read("vector coordinate real\n2 1\n2 0.4D+01"), array![[0.0], [4.0]]);
    let hermitian = MatrixMarket::parse(
        "a.mtx",
        b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2",
    )
    .unwrap();
    assert_eq!(hermitian.to_array::<Complex64>().unwrap()[[0, 1]], Complex64::new(1.0, -2.0));
    assert!(hermitian.to_sparse::<f64>().is_err());
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let utf16: Vec<u8> =
        format!("\u{feff}{CHAIN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut latin1 = CHAIN.as_bytes().to_vec();
    latin1[CHAIN.find("note").unwrap()] = 0xe9;
    let texts = [
        format!("\u{feff}{}", CHAIN.replace('\n', "\r\n")),
        CHAIN.replace('\n', "\r"),
        CHAIN.replace('\n', "\n\n").replace(' ', "\t "),
        CHAIN.to_uppercase(),
    ];
    for contents in texts.map(String::into_bytes).into_iter().chain([utf16, latin1]) {
        assert_eq!(dense(contents), array![[2.0, -1.5], [-1.5, 2.0]]);
    }
}

#[test]
fn broken_files_name_the_line_and_the_cause() {
    for (rest, expected) in [
        ("general\n2 2 1\n3 1 1", "line 3: row index 3 is out of range"),
        ("general\n2 2 1\n0 0 1", "counts from 1"),
        ("general\n1 1 1\n1 1 1,5", "line 3: expected a value with a decimal point"),
        ("general\n1 1 1\n1 1 nan", "line 3: 'nan' is not a finite"),
        ("general\n", "the end of the file"),
        ("general\n2000000000 2000000000 900000000000\n1 1 1", "announces 900000000000 entries"),
        ("general\n2000000000 2000000000 1\n1 1 1", "nearly all of it would be empty"),
        ("symmetric\n2 2 2\n2 1 1\n1 2 1", "line 4: this entry and its mirror image"),
    ] {
        let text = format!("%%MatrixMarket matrix coordinate real {rest}");
        let message = MatrixMarket::parse("a.mtx", text.as_bytes())
            .and_then(|file| file.to_sparse::<f64>())
            .unwrap_err()
            .to_string();
        assert!(message.starts_with("a.mtx") && message.contains(expected), "{message}");
    }
}

#[test]
fn written_files_read_back_to_the_bit_and_a_failure_keeps_the_old_one() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), gallery::helmholtz(5, 1.7).unwrap());
    for path in ["a.mtx", "a.mtx.gz"].map(|name| folder.path().join(name)) {
        write_matrix(&path, &problem.matrix).unwrap();
        assert!(write_array(&path, &[1.0, f64::NAN]).is_err());
        assert_eq!(MatrixMarket::read(&path).unwrap().to_sparse().unwrap(), problem.matrix);
        write_array(&path, &problem.rhs).unwrap();
        assert_eq!(
            MatrixMarket::read(&path).unwrap().to_array::<Complex64>().unwrap().column(0).to_vec(),
            problem.rhs
        );
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn damaged_files_give_finite_entries_or_an_error_with_a_line(edits in prop::collection::vec((0..CHAIN.len(), prop::sample::select(&b"0129 \n%-.ed\0\xff"[..])), 1..5)) {
        let mut bytes = CHAIN.as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        match MatrixMarket::parse("a.mtx", &bytes) {
            Ok(file) => prop_assert!(file.frobenius_norm().is_finite()),
            Err(error) => prop_assert!(error.line().is_some()),
        }
    }
}
