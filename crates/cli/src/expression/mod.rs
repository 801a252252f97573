//! Expressions in `x`, `y` and `z`.

mod functions;
mod parser;

use std::str::FromStr;

pub use parser::ParseError;

/// The values that wait while others are computed, in an ordinary expression.
const SHALLOW: usize = 12;

/// One step of a stack machine.
#[derive(Clone, Copy, Debug)]
enum Instruction {
    Number(f64),
    Coordinate(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),

    /// `if(condition, then, otherwise)`.
    Choose,
}

impl Instruction {
    fn operands(self) -> usize {
        match self {
            Self::Number(_) | Self::Coordinate(_) => 0,
            Self::Unary(_) => 1,
            Self::Choose => 3,
            _ => 2,
        }
    }
}

/// A function of position, compiled from text.
#[derive(Clone, Debug, Default)]
pub struct Expression {
    steps: Vec<Instruction>,
    deepest: usize,
}

impl Expression {
    pub fn number(value: f64) -> Self {
        Self { steps: vec![Instruction::Number(value)], deepest: 1 }
    }

    /// The value, if it is the same everywhere.
    pub fn constant(&self) -> Option<f64> {
        if let [Instruction::Number(value)] = self.steps[..] { Some(value) } else { None }
    }

    #[inline]
    pub fn at(&self, position: impl Into<[f64; 3]>) -> f64 {
        match self.constant() {
            Some(value) => value,
            None if self.deepest <= SHALLOW => {
                run(&self.steps, position.into(), &mut [0.0; SHALLOW])
            }
            None => run(&self.steps, position.into(), &mut vec![0.0; self.deepest]),
        }
    }

    /// Appends a step, or its result if its operands are numbers.
    fn push(&mut self, step: Instruction) {
        let first = self.steps.len() - step.operands();
        let is_constant = step.operands() > 0
            && self.steps[first..].iter().all(|step| matches!(step, Instruction::Number(_)));
        self.steps.push(step);
        if is_constant {
            let value = run(&self.steps[first..], [0.0; 3], &mut [0.0; 3]);
            self.steps.truncate(first);
            self.steps.push(Instruction::Number(value));
        }
    }

    /// Expressions that commas separate.
    pub fn list(text: &str) -> Result<Vec<Self>, ParseError> {
        let mut list = parser::parse(text)?;
        for Self { steps, deepest } in &mut list {
            let depths = steps.iter().scan(0, |depth, step| {
                *depth = *depth + 1 - step.operands();
                Some(*depth)
            });
            *deepest = depths.max().unwrap_or(0);
        }
        Ok(list)
    }

    /// Exactly `N` of them.
    pub fn array<const N: usize>(text: &str) -> Result<[Self; N], ParseError> {
        Self::list(text)?
            .try_into()
            .map_err(|list: Vec<Self>| ParseError::Count { expected: N, found: list.len() })
    }
}

/// The top of the stack stays in a register.
fn run(steps: &[Instruction], position: [f64; 3], stack: &mut [f64]) -> f64 {
    let (mut top, mut depth) = (0.0, 0);
    for &step in steps {
        if step.operands() == 0 {
            stack[depth] = top;
        }
        depth = depth + 1 - step.operands();
        top = match step {
            Instruction::Number(value) => value,
            Instruction::Coordinate(axis) => position[axis],
            Instruction::Add => stack[depth] + top,
            Instruction::Subtract => stack[depth] - top,
            Instruction::Multiply => stack[depth] * top,
            Instruction::Divide => stack[depth] / top,
            Instruction::Unary(function) => function(top),
            Instruction::Binary(function) => function(stack[depth], top),
            Instruction::Choose if stack[depth].is_nan() => f64::NAN,
            Instruction::Choose if stack[depth] != 0.0 => stack[depth + 1],
            Instruction::Choose => top,
        };
    }
    top
}

impl FromStr for Expression {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::array(text).map(|[only]| only)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn value(text: &str) -> f64 {
        text.parse::<Expression>().unwrap().at([3.0, -2.0, 0.5])
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        for (text, expected) in [
            ("-x^2", -9.0),
            ("2^3^2", 512.0),
            ("2**-1", 0.5),
            ("x - y - z", 4.5),
            ("12 / x / y", -2.0),
            ("1 + 2*x < 8", 1.0),
            ("if(y > 0, sqrt(y), max(x, 1e1) * cos(pi))", -10.0),
            ("mod(y, x) + floor(.5e+1 * z)", 3.0),
        ] {
            assert_eq!(value(text), expected, "{text}");
        }
        assert!(value("max(sqrt(y), 1)").is_nan() && value("sqrt(y) > 1").is_nan());
    }

    #[test]
    fn long_sums_are_fine_and_deep_nesting_is_refused() {
        assert_eq!(value(&vec!["x"; 50_000].join("+")), 150_000.0);
        assert_eq!(value(&format!("{}x{}", "x+(".repeat(40), ")".repeat(40))), 123.0);
        for opening in ["(", "-", "2^", "sin("] {
            assert!(matches!(
                format!("{}1", opening.repeat(50_000)).parse::<Expression>(),
                Err(ParseError::Nesting)
            ));
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [
            ("2x", "an operator"),
            ("sinn(x)", "'sinn'"),
            ("(x", "')'"),
            ("", "a number"),
            ("1,5", "2 are"),
            ("min(x)", "','"),
            ("1e999", "finite"),
            ("0<x<1", "product"),
        ] {
            let message = text.parse::<Expression>().unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn damaged_text_is_refused_or_means_the_same_in_brackets(edits in prop::collection::vec((0usize..28, prop::sample::select(&['(', ')', ',', '-', '^', 'e', '.', ' ', '<', 'é', '7', 'x'][..])), 1..4)) {
            let mut text: Vec<char> = "if(x<1, -y^2, 1.5e3*sin(z))/2".chars().collect();
            edits.into_iter().for_each(|(at, character)| text[at] = character);
            let text: String = text.into_iter().collect();
            match text.parse::<Expression>() {
                Ok(_) => prop_assert_eq!(value(&text).to_bits(), value(&format!("({text})")).to_bits()),
                Err(error) => prop_assert!(!error.to_string().is_empty()),
            }
        }
    }
}
