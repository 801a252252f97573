//! The one place where files are loaded, unpacked and decoded.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use schwarz_mg_linalg::memory;

use crate::{Error, Fault};

/// Memory is asked for in steps of this size, since a stream does not tell its length.
const STEP: u64 = 1 << 26;

pub(crate) fn load(path: &Path) -> Result<Vec<u8>, Error> {
    let read = || {
        let file = std::fs::File::open(path)?;
        let length = file.metadata()?.len();
        read_to_end(file, length, Fault::Io)
    };
    read().map_err(|fault: Fault| Error::new(path, None, fault))
}

fn read_to_end(
    mut reader: impl Read,
    expected: u64,
    blame: fn(std::io::Error) -> Fault,
) -> Result<Vec<u8>, Fault> {
    // Room for the text, for its growth, and for what is made of it.
    let require = |length: u64| memory::require(3.0 * length as f64, || "reading the file".into());
    require(expected)?;
    let mut bytes = Vec::with_capacity(expected as usize + 1);
    while reader.by_ref().take(STEP).read_to_end(&mut bytes).map_err(blame)? as u64 == STEP {
        require(bytes.len() as u64)?;
    }
    Ok(bytes)
}

/// Unpacks gzip, drops a byte-order mark, and turns UTF-16 and UTF-32 into UTF-8.
///
/// Other bytes stay as they are: all that the formats interpret is ASCII.
pub(crate) fn decode<'a>(path: &Path, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>, Error> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(as_utf8(bytes));
    }
    let unpacked = read_to_end(MultiGzDecoder::new(bytes), 0, Fault::Gzip)
        .map_err(|fault| Error::new(path, None, fault))?;
    let decoded =
        Some(as_utf8(&unpacked)).filter(|text| text.len() != unpacked.len()).map(Cow::into_owned);
    Ok(decoded.unwrap_or(unpacked).into())
}

fn as_utf8(bytes: &[u8]) -> Cow<'_, [u8]> {
    let utf16 = |unit: fn([u8; 2]) -> u16| -> String {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        char::decode_utf16(units)
            .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| -> String {
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&four| char::from_u32(unit(four)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => return rest.into(),
        [0xff, 0xfe, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => return bytes.into(),
    };
    text.trim_start_matches('\u{feff}').as_bytes().to_vec().into()
}
