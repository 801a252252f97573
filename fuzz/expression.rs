//! Any text gives expressions that can be evaluated, or an error.

#![no_main]

#[path = "../crates/cli/src/expression/mod.rs"]
mod expression;

use expression::Expression;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for parsed in Expression::list(text).unwrap_or_default() {
        let value = parsed.at([0.3, -2.0, 5.0]);
        assert!(parsed.constant().is_none_or(|constant| constant == value || value.is_nan()));

        assert!(Expression::number(value).constant().is_some());
    }
    assert_eq!(Expression::array::<1>(text).is_ok(), text.parse::<Expression>().is_ok());
});
