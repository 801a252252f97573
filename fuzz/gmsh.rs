//! Any bytes give a mesh with elements, or an error.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for parse in [schwarz_mg_io::parse_gmsh, schwarz_mg_io::parse_periodic_gmsh] {
        match parse("a.msh", bytes) {
            Ok(mesh) => assert!(mesh.element_count() > 0),
            Err(error) => assert!(error.to_string().starts_with("a.msh")),
        }
    }
});
