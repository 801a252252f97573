use std::path::Path;

use crate::scanner::Scanner;
use crate::{Error, source};

/// Reads one part number, counted from 0, from each line that is not blank, as METIS writes them.
///
/// # Errors
///
/// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the
/// [`Fault`](crate::Fault).
pub fn read_partition(path: impl AsRef<Path>) -> Result<Vec<usize>, Error> {
    let contents = source::load(path.as_ref())?;
    let contents = source::decode(path.as_ref(), &contents)?;
    let (mut text, mut numbers) = (Scanner::new(path.as_ref(), &contents), Vec::new());
    text.skip_blanks();
    while !text.rest().is_empty() {
        numbers.push(text.count("a part number from 0")? as usize);
        text.end_line()?;
        text.skip_blanks();
    }
    Ok(numbers)
}
