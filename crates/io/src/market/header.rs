//! The banner of a Matrix Market file.

use crate::Error;
use crate::scanner::Scanner;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Object {
    Matrix,
    Vector,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MarketFormat {
    Coordinate,
    Array,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NumberField {
    Real,
    Complex,
    Pattern,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub object: Object,
    pub layout: MarketFormat,
    pub field: NumberField,
    pub symmetry: Symmetry,
}

impl Header {
    pub fn read(text: &mut Scanner<'_>) -> Result<Self, Error> {
        const BANNER: &str =
            "the banner '%%MatrixMarket matrix coordinate real general' or one like it";
        text.skip_blanks();
        let mut first = text.word();
        if matches!(first, b"%" | b"%%") {
            first = text.word();
        }
        if !first[first.iter().take_while(|&&byte| byte == b'%').count()..]
            .eq_ignore_ascii_case(b"MatrixMarket")
        {
            return Err(text.unexpected(BANNER));
        }
        let object = choose(
            text,
            "'matrix' or 'vector'",
            &[("matrix", Object::Matrix), ("vector", Object::Vector)],
        )?;
        let layout = choose(
            text,
            "'coordinate' or 'array'",
            &[("coordinate", MarketFormat::Coordinate), ("array", MarketFormat::Array)],
        )?;
        let fields = [
            ("real", NumberField::Real),
            ("double", NumberField::Real),
            ("integer", NumberField::Real),
            ("unsigned-integer", NumberField::Real),
            ("complex", NumberField::Complex),
            ("pattern", NumberField::Pattern),
        ];
        let field = match layout {
            MarketFormat::Coordinate => {
                choose(text, "'real', 'integer', 'complex' or 'pattern'", &fields)?
            }
            MarketFormat::Array => choose(text, "'real', 'integer' or 'complex'", &fields[..5])?,
        };
        let symmetries = [
            ("general", Symmetry::General),
            ("", Symmetry::General),
            ("symmetric", Symmetry::Symmetric),
            ("skew-symmetric", Symmetry::Skew),
            ("hermitian", Symmetry::Hermitian),
        ];
        let symmetry =
            choose(text, "'general', 'symmetric', 'skew-symmetric' or 'hermitian'", &symmetries)?;
        text.end_line()?;
        Ok(Self { object, layout, field, symmetry })
    }
}

fn choose<V: Copy>(
    text: &mut Scanner<'_>,
    expected: &str,
    choices: &[(&str, V)],
) -> Result<V, Error> {
    let word = text.word();
    let found = choices.iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()));
    found.map(|&(_, value)| value).ok_or_else(|| text.unexpected(expected))
}
