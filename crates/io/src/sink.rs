//! The one place where files are written: whole, or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use flate2::write::GzEncoder;

use crate::Error;

/// A file beside the target, which takes its place once it is complete.
pub(crate) struct Draft {
    /// The target as the user named it.
    name: PathBuf,
    target: PathBuf,
    path: PathBuf,
    file: File,
}

impl Draft {
    /// `None` for a device or a pipe, which can only be written to directly.
    fn new(target: &Path) -> io::Result<Option<Self>> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let existing = fs::metadata(target).ok();
        match &existing {
            Some(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Some(found) if !found.is_file() => return Ok(None),
            // Renaming would replace a file that is protected against writing.
            Some(_) => drop(File::options().append(true).open(target)?),
            None if target.file_name().is_none()
                || target.as_os_str().as_encoded_bytes().ends_with(b"/") =>
            {
                return Err(io::ErrorKind::InvalidFilename.into());
            }
            None => {}
        }
        // A link keeps pointing where it did.
        let (name, target) = (target.into(), fs::canonicalize(target).unwrap_or(target.into()));
        let path = target.with_file_name(format!(
            ".schwarz-mg-{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        ));
        let draft = Self { file: File::create_new(&path)?, name, target, path };
        if let Some(found) = existing {
            draft.file.set_permissions(found.permissions())?;
        }
        Ok(Some(draft))
    }

    /// Puts it in the target's place.
    pub fn publish(self) -> Result<(), Error> {
        fs::rename(&self.path, &self.target).map_err(|cause| Error::new(&self.name, None, cause))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After the rename there is nothing left to remove.
        let _ = fs::remove_file(&self.path);
    }
}

/// Fails if a file could not be written at `path`, and changes nothing. Call it before long work.
///
/// # Errors
///
/// The folder is missing, the path is a folder, or writing is not permitted.
pub fn check_writable(path: impl AsRef<Path>) -> Result<(), Error> {
    Draft::new(path.as_ref()).map(drop).map_err(|cause| Error::new(path.as_ref(), None, cause))
}

/// Writes what `contents` puts out, gzipped if the name ends in `.gz`. If anything fails, an
/// existing file stays as it was.
///
/// # Errors
///
/// The file cannot be written. One that was there stays as it was.
pub fn write_whole(
    path: impl AsRef<Path>,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    draft(path.as_ref(), contents)?.map_or(Ok(()), Draft::publish)
}

/// The same, up to the last step. A device or a pipe is written at once.
pub(crate) fn draft(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<Option<Draft>, Error> {
    draft_boxed(path, Box::new(contents))
}

type Contents<'a> = dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a;

fn draft_boxed(path: &Path, contents: Box<Contents<'_>>) -> Result<Option<Draft>, Error> {
    let fill = |file: &File| {
        let write = |sink: &mut dyn Write| {
            let mut buffered = BufWriter::with_capacity(1 << 16, sink);
            contents(&mut buffered).and_then(|()| buffered.flush())
        };
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            let mut packed = GzEncoder::new(file, flate2::Compression::fast());
            write(&mut packed).and_then(|()| packed.try_finish())
        } else {
            write(&mut { file })
        }
    };
    let write = || match Draft::new(path)? {
        Some(draft) => fill(&draft.file).and_then(|()| draft.file.sync_all()).map(|()| Some(draft)),
        None => fill(&File::options().write(true).open(path)?).map(|()| None),
    };
    write().map_err(|cause| Error::new(path, None, cause))
}
