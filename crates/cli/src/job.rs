//! The ranks that a command runs on. The first one alone prints and writes.

use std::path::{Path, PathBuf};

use schwarz_mg::Communicator;

use crate::Failure;

pub struct Job {
    pub ranks: Communicator,
}

impl Job {
    /// Calls `work` on this process, or on all of an MPI job.
    #[cfg(feature = "mpi")]
    pub fn launch<R>(work: impl FnOnce(Result<Self, Failure>) -> R) -> R {
        use schwarz_mg::mpi;
        // Outside a launcher, starting MPI would only cost time.
        let is_launched = ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"]
            .iter()
            .any(|name| std::env::var_os(name).is_some());
        let universe = is_launched
            .then(|| mpi::initialize_with_threading(mpi::Threading::Serialized))
            .flatten();
        let ranks = universe.as_ref().map_or(Ok(Communicator::single()), |(universe, _)| {
            Communicator::from_mpi(&universe.world())
        });
        work(ranks.map(|ranks| Self { ranks }).map_err(Failure::from))
    }

    /// Calls `work` on this process.
    #[cfg(not(feature = "mpi"))]
    pub fn launch<R>(work: impl FnOnce(Result<Self, Failure>) -> R) -> R {
        work(Ok(Self { ranks: Communicator::single() }))
    }

    pub fn is_first(&self) -> bool {
        self.ranks.rank() == 0
    }

    /// Fails before the work, not after it, if a file cannot be written.
    pub fn check_outputs<const N: usize>(
        &self,
        paths: [&Option<PathBuf>; N],
    ) -> Result<(), Failure> {
        let paths: Vec<&PathBuf> = paths.into_iter().flatten().collect();
        if let Some(at) = (1..paths.len()).find(|&at| paths[..at].contains(&paths[at])) {
            return Err(Failure::SameOutput(paths[at].clone()));
        }
        paths.into_iter().try_for_each(|path| {
            self.write(Some(path), |path| schwarz_mg::io::check_writable(path))
        })
    }

    pub fn write<E: Into<Failure>>(
        &self,
        path: Option<&PathBuf>,
        write: impl FnOnce(&Path) -> Result<(), E>,
    ) -> Result<(), Failure> {
        let Some(path) = path else { return Ok(()) };
        self.ranks.together(|| if self.is_first() { write(path).map_err(E::into) } else { Ok(()) })
    }
}
