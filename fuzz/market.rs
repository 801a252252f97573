//! Any bytes give a matrix of the stated size, or an error.

#![no_main]

/// A size line may rightly ask for gigabytes of empty rows.
const LARGEST_CONVERTED: usize = 1 << 12;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match schwarz_mg_io::MatrixMarket::parse("a.mtx", bytes) {
        Ok(file) if file.row_count().max(file.column_count()) <= LARGEST_CONVERTED => {
            assert!(!file.frobenius_norm().is_nan());
            if let Ok(matrix) = file.to_sparse::<f64>() {
                assert_eq!(matrix.row_count(), file.row_count());
            }
        }
        Ok(_) => {}
        Err(error) => assert!(error.to_string().starts_with("a.mtx")),
    }
});
