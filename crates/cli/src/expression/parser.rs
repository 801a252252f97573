//! Recursive descent, from the loosest operators to the tightest.

use super::functions::{COMPARISONS, NAMES, POWER};
use super::{Expression, Instruction};

/// Far above real use, and far below what the stack can hold.
const MAX_NESTING: usize = 200;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ParseError {
    #[error("expected {expected} at character {position}")]
    Expected { expected: &'static str, position: usize },
    #[error("'{0}' is not known; the names are {names}", names = NAMES.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", "))]
    UnknownName(String),
    #[error("the expression nests more than {MAX_NESTING} deep")]
    Nesting,
    #[error(
        "{expected} expression(s) are needed, and {found} are given between commas; decimals take a point"
    )]
    Count { expected: usize, found: usize },
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    nesting: usize,
    output: Expression,
}

type Parsed = Result<(), ParseError>;

pub(super) fn parse(text: &str) -> Result<Vec<Expression>, ParseError> {
    let (mut parser, mut list) = (
        Parser { text, rest: text.trim_start(), nesting: 0, output: Expression::default() },
        Vec::new(),
    );
    loop {
        parser.comparison()?;
        list.push(std::mem::take(&mut parser.output));
        if parser.rest.is_empty() {
            return Ok(list);
        }
        parser.expect(",", "an operator")?;
    }
}

impl Parser<'_> {
    fn expected(&self, expected: &'static str) -> ParseError {
        ParseError::Expected {
            expected,
            position: self.text[..self.text.len() - self.rest.len()].chars().count() + 1,
        }
    }

    fn take(&mut self, symbol: &str) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn expect(&mut self, symbol: &str, expected: &'static str) -> Parsed {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(expected)) }
    }

    fn operator(&mut self, choices: &[(&str, Instruction)]) -> Option<Instruction> {
        choices.iter().find(|(symbol, _)| self.take(symbol)).map(|&(_, step)| step)
    }

    fn chain(
        &mut self,
        choices: &[(&str, Instruction)],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        operand(self)?;
        while let Some(step) = self.operator(choices) {
            operand(self)?;
            self.output.push(step);
        }
        Ok(())
    }

    fn comparison(&mut self) -> Parsed {
        self.sum()?;
        if let Some(step) = self.operator(COMPARISONS) {
            self.sum()?;
            self.output.push(step);
        }
        // Read from the left, 0 < x < 1 would silently mean something else.
        self.operator(COMPARISONS).map_or(Ok(()), |_| {
            Err(self.expected("a product of comparisons, such as (0<x)*(x<1),"))
        })
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[("+", Instruction::Add), ("-", Instruction::Subtract)], |parser| {
            parser.chain(&[("*", Instruction::Multiply), ("/", Instruction::Divide)], Self::signed)
        })
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(ParseError::Nesting);
        }
        if let Some(sign) =
            self.operator(&[("-", Instruction::Unary(|x| -x)), ("+", Instruction::Unary(|x| x))])
        {
            self.signed()?;
            self.output.push(sign);
        } else {
            self.operand()?;
            if self.take("^") || self.take("**") {
                self.signed()?;
                self.output.push(POWER);
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Parsed {
        let (rest, bytes) = (self.rest, self.rest.as_bytes());
        let span = |from: usize, belongs: fn(&u8) -> bool| {
            from + bytes[from..].iter().take_while(|byte| belongs(byte)).count()
        };
        match bytes.first() {
            Some(b'(') => self
                .expect("(", "'('")
                .and_then(|()| self.comparison())
                .and_then(|()| self.expect(")", "an operator or ')'")),
            Some(b'0'..=b'9' | b'.') => {
                let mantissa = span(0, |byte| byte.is_ascii_digit() || *byte == b'.');
                let end = match bytes[mantissa..] {
                    [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
                        span(mantissa + 2, u8::is_ascii_digit)
                    }
                    [b'e' | b'E', b'0'..=b'9', ..] => span(mantissa + 1, u8::is_ascii_digit),
                    _ => mantissa,
                };
                let value = rest[..end]
                    .parse()
                    .ok()
                    .filter(|value: &f64| value.is_finite())
                    .ok_or_else(|| self.expected("a finite number"))?;
                self.output.push(Instruction::Number(value));
                self.expect(&rest[..end], "a number")
            }
            Some(first) if first.is_ascii_alphabetic() => {
                self.named(&rest[..span(0, u8::is_ascii_alphanumeric)])
            }
            _ => Err(self.expected("a number, a name or '('")),
        }
    }

    fn named(&mut self, name: &str) -> Parsed {
        let unknown = || ParseError::UnknownName(name.chars().take(40).collect());
        let &(_, step) =
            NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
        self.take(name);
        for argument in 0..step.operands() {
            if argument == 0 {
                self.expect("(", "'('")
            } else {
                self.expect(",", "',' and another argument")
            }?;
            self.comparison()?;
        }
        if step.operands() > 0 {
            self.expect(")", "an operator or ')'")?;
        }
        self.output.push(step);
        Ok(())
    }
}
