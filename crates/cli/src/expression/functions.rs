//! The names that an expression may use. A NaN is never lost in a comparison.

use super::Instruction;

pub(super) const NAMES: &[(&str, Instruction)] = &[
    ("x", Instruction::Coordinate(0)),
    ("y", Instruction::Coordinate(1)),
    ("z", Instruction::Coordinate(2)),
    ("pi", Instruction::Number(std::f64::consts::PI)),
    ("e", Instruction::Number(std::f64::consts::E)),
    ("sin", Instruction::Unary(f64::sin)),
    ("cos", Instruction::Unary(f64::cos)),
    ("tan", Instruction::Unary(f64::tan)),
    ("asin", Instruction::Unary(f64::asin)),
    ("acos", Instruction::Unary(f64::acos)),
    ("atan", Instruction::Unary(f64::atan)),
    ("sinh", Instruction::Unary(f64::sinh)),
    ("cosh", Instruction::Unary(f64::cosh)),
    ("tanh", Instruction::Unary(f64::tanh)),
    ("exp", Instruction::Unary(f64::exp)),
    ("log", Instruction::Unary(f64::ln)),
    ("ln", Instruction::Unary(f64::ln)),
    ("log10", Instruction::Unary(f64::log10)),
    ("sqrt", Instruction::Unary(f64::sqrt)),
    ("abs", Instruction::Unary(f64::abs)),
    ("floor", Instruction::Unary(f64::floor)),
    ("ceil", Instruction::Unary(f64::ceil)),
    ("round", Instruction::Unary(f64::round)),
    ("sign", Instruction::Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("atan2", Instruction::Binary(f64::atan2)),
    ("hypot", Instruction::Binary(f64::hypot)),
    ("pow", POWER),
    ("mod", Instruction::Binary(f64::rem_euclid)),
    ("min", Instruction::Binary(|a, b| unless_nan(a, b, a.min(b)))),
    ("max", Instruction::Binary(|a, b| unless_nan(a, b, a.max(b)))),
    ("if", Instruction::Choose),
];

pub(super) const POWER: Instruction =
    Instruction::Binary(
        |base, exponent| if exponent == 2.0 { base * base } else { base.powf(exponent) },
    );

/// Each gives 1 or 0.
pub(super) const COMPARISONS: &[(&str, Instruction)] = &[
    ("<=", Instruction::Binary(|a, b| unless_nan(a, b, a <= b))),
    (">=", Instruction::Binary(|a, b| unless_nan(a, b, a >= b))),
    ("==", Instruction::Binary(|a, b| unless_nan(a, b, a == b))),
    ("!=", Instruction::Binary(|a, b| unless_nan(a, b, a != b))),
    ("<", Instruction::Binary(|a, b| unless_nan(a, b, a < b))),
    (">", Instruction::Binary(|a, b| unless_nan(a, b, a > b))),
];

fn unless_nan(a: f64, b: f64, result: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result.into() }
}
