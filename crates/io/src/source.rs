//! The one place where files are loaded, unpacked and decoded.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use schwarz_mg_linalg::memory;
use schwarz_mg_linalg::parallel::{self, Discarded};

use crate::{Error, Fault};

/// Memory is asked for in steps of this size, since a stream does not tell its length.
const STEP: u64 = 1 << 26;

/// The bytes of a file, which an idle thread frees.
pub(crate) type Loaded = Discarded<Vec<u8>>;

pub(crate) fn load(path: &Path) -> Result<Loaded, Error> {
    let read = || {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        require(length)?;
        // A stream, and a file that is not as long as it says, are read as they come.
        let known = read_range(&file, 0..length).unwrap_or_default();
        if !known.is_empty() {
            file.seek(SeekFrom::Start(length))?;
        }
        read_to_end(file, known, Fault::Io)
    };
    read().map(Discarded).map_err(|fault: Fault| Error::new(path, None, fault))
}

/// Room for the text, for its growth, and for what is made of it.
fn require(length: u64) -> Result<(), Fault> {
    Ok(memory::require(3.0 * length as f64, || "reading the file".into())?)
}

/// Some bytes of a regular file, on all threads.
#[cfg(unix)]
pub(crate) fn read_range(file: &File, range: Range<u64>) -> std::io::Result<Vec<u8>> {
    use std::os::unix::fs::FileExt;
    const FEWEST_BYTES: usize = 1 << 16;
    let mut bytes = vec![0; (range.end - range.start) as usize];
    let length = parallel::piece_length(bytes.len(), FEWEST_BYTES);
    let pieces = bytes.chunks_mut(length).zip((range.start..).step_by(length));
    parallel::map(pieces, |(piece, offset)| file.read_exact_at(piece, offset))
        .into_iter()
        .try_for_each(|it| it)?;
    Ok(bytes)
}

/// Some bytes of a regular file, which is then at its start again.
#[cfg(not(unix))]
pub(crate) fn read_range(mut file: &File, range: Range<u64>) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes).and(file.rewind()).map(|()| bytes)
}

fn read_to_end(
    mut reader: impl Read,
    mut bytes: Vec<u8>,
    blame: fn(std::io::Error) -> Fault,
) -> Result<Vec<u8>, Fault> {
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
    let unpacked = read_to_end(MultiGzDecoder::new(bytes), Vec::new(), Fault::Gzip)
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
