//! The names that an expression may use. A NaN is never lost in a comparison.

use super::Step;

pub(super) const NAMES: &[(&str, Step)] = &[
    ("x", Step::Coordinate(0)),
    ("y", Step::Coordinate(1)),
    ("z", Step::Coordinate(2)),
    ("pi", Step::Number(std::f64::consts::PI)),
    ("e", Step::Number(std::f64::consts::E)),
    ("sin", Step::Unary(f64::sin)),
    ("cos", Step::Unary(f64::cos)),
    ("tan", Step::Unary(f64::tan)),
    ("asin", Step::Unary(f64::asin)),
    ("acos", Step::Unary(f64::acos)),
    ("atan", Step::Unary(f64::atan)),
    ("sinh", Step::Unary(f64::sinh)),
    ("cosh", Step::Unary(f64::cosh)),
    ("tanh", Step::Unary(f64::tanh)),
    ("exp", Step::Unary(f64::exp)),
    ("log", Step::Unary(f64::ln)),
    ("ln", Step::Unary(f64::ln)),
    ("log10", Step::Unary(f64::log10)),
    ("sqrt", Step::Unary(f64::sqrt)),
    ("abs", Step::Unary(f64::abs)),
    ("floor", Step::Unary(f64::floor)),
    ("ceil", Step::Unary(f64::ceil)),
    ("round", Step::Unary(f64::round)),
    ("sign", Step::Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("atan2", Step::Binary(f64::atan2)),
    ("hypot", Step::Binary(f64::hypot)),
    ("pow", POWER),
    ("mod", Step::Binary(f64::rem_euclid)),
    ("min", Step::Binary(|a, b| unless_nan(a, b, a.min(b)))),
    ("max", Step::Binary(|a, b| unless_nan(a, b, a.max(b)))),
    ("if", Step::Choose),
];

pub(super) const POWER: Step =
    Step::Binary(|base, exponent| if exponent == 2.0 { base * base } else { base.powf(exponent) });

/// Each gives 1 or 0.
pub(super) const COMPARISONS: &[(&str, Step)] = &[
    ("<=", Step::Binary(|a, b| unless_nan(a, b, a <= b))),
    (">=", Step::Binary(|a, b| unless_nan(a, b, a >= b))),
    ("==", Step::Binary(|a, b| unless_nan(a, b, a == b))),
    ("!=", Step::Binary(|a, b| unless_nan(a, b, a != b))),
    ("<", Step::Binary(|a, b| unless_nan(a, b, a < b))),
    (">", Step::Binary(|a, b| unless_nan(a, b, a > b))),
];

fn unless_nan(a: f64, b: f64, result: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result.into() }
}
