//! The transport on the `mpi` crate.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};
use mpi::{Count, Threading};

use super::transport::{Addressed, Notice, Post, Reduction, Transport};
use crate::{Communicator, Error};

/// MPI counts in 32 bits, so longer messages go in pieces.
const LONGEST_MESSAGE: usize = 1 << 30;

/// At the thread level `Serialized`, no two calls of the whole process may overlap, whichever
/// communicators they are on.
static PROCESS: Mutex<()> = Mutex::new(());

/// The right to call MPI. At the level `Multiple` all threads have it, and must: two solvers that
/// waited for each other's turn on different ranks would never end.
struct CallPermit {
    _held: Option<MutexGuard<'static, ()>>,
}

impl CallPermit {
    fn take(level: Threading) -> Self {
        let wait = || PROCESS.lock().unwrap_or_else(PoisonError::into_inner);
        Self { _held: (level < Threading::Multiple).then(wait) }
    }
}

struct Handle(ManuallyDrop<SimpleCommunicator>);

#[expect(unsafe_code, reason = "the mpi crate ties its handles to one thread")]
// SAFETY: a handle is a plain identifier, which from the thread level `Serialized` on any thread may
// use. `from_mpi` checks that level. Every call that this library makes on one, the freeing too, is
// made during a `CallPermit`. Keeping its own calls apart from those is what a program promises to MPI by
// asking for `Serialized`.
unsafe impl Send for Handle {}

struct Mpi {
    handle: Mutex<Handle>,
    level: Threading,
    /// Of the round of notices. A fast rank may begin the next one before a slow rank has left the last.
    is_odd: AtomicBool,
}

impl Drop for Mpi {
    fn drop(&mut self) {
        let (mut handle, _turn) = self.turn();
        if !mpi::environment::is_finalized() {
            drop(std::mem::replace(&mut *handle.0, SimpleCommunicator::self_comm()));
        }
    }
}

impl Communicator {
    /// The ranks of an MPI communicator, which all of them must pass. It is duplicated, so the
    /// library's messages never meet the caller's.
    ///
    /// MPI must have been started with `Threading::Serialized` or `Threading::Multiple`: calls come
    /// from whichever thread of the pool leads a solve. Under the first, the library's calls take
    /// turns in the whole process, and the program must not call MPI while another of its threads
    /// solves or drops a solver. Solving on two threads at once needs the second.
    ///
    /// ```no_run
    /// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    /// let ranks = schwarz_mg_linalg::Communicator::from_mpi(&universe.world())?;
    /// # Ok::<(), schwarz_mg_linalg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::ThreadLevel`] if MPI was started with less.
    pub fn from_mpi(ranks: &impl mpi::traits::Communicator) -> Result<Self, Error> {
        let turn = CallPermit::take(Threading::Serialized);
        let level = mpi::environment::threading_support();
        drop(turn);
        if level < Threading::Serialized {
            return Err(Error::ThreadLevel);
        }
        let _turn = CallPermit::take(level);
        if ranks.size() == 1 {
            return Ok(Self::single());
        }
        crate::memory::share_among(ranks.split_shared(0).size() as usize);
        let transport = Mpi {
            handle: Mutex::new(Handle(ManuallyDrop::new(ranks.duplicate()))),
            level,
            is_odd: false.into(),
        };
        Ok(Self::over(ranks.rank() as usize, ranks.size() as usize, Box::new(transport)))
    }
}

impl Mpi {
    fn turn(&self) -> (MutexGuard<'_, Handle>, CallPermit) {
        (self.handle.lock().unwrap_or_else(PoisonError::into_inner), CallPermit::take(self.level))
    }
}

impl Transport for Mpi {
    fn reduce(&self, reduction: Reduction, values: &mut [f64]) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Largest => SystemOperation::max(),
        };
        let own = values.to_vec();
        let (handle, _turn) = self.turn();
        handle.0.all_reduce_into(&own[..], values, operation);
    }

    fn gather(&self, item_size: usize, starts: &[usize], own: &[u8], all: &mut [u8]) {
        let (handle, _turn) = self.turn();
        // Open MPI would take the address of an empty list of bytes for `MPI_IN_PLACE`.
        let own = if own.is_empty() { &[0][..0] } else { own };
        let bytes = |ends: &[usize]| ends[0] * item_size..ends[1] * item_size;
        if all.len() <= LONGEST_MESSAGE {
            let (offsets, counts): (Vec<Count>, Vec<Count>) = starts
                .windows(2)
                .map(bytes)
                .map(|bytes| (bytes.start as Count, bytes.len() as Count))
                .unzip();
            return handle
                .0
                .all_gather_varcount_into(own, &mut PartitionMut::new(all, counts, offsets));
        }
        all[bytes(&starts[handle.0.rank() as usize..])].copy_from_slice(own);
        for (rank, ends) in (0..).zip(starts.windows(2)) {
            for piece in all[bytes(ends)].chunks_mut(LONGEST_MESSAGE) {
                mpi::traits::Root::broadcast_into(&handle.0.process_at_rank(rank), piece);
            }
        }
    }

    /// By non-blocking consensus (Hoefler, Siebert and Lumsdaine, 2010): a rank joins a barrier once its
    /// notices have been taken, and takes those of others until the barrier ends.
    fn notify(&self, outgoing: &[Notice]) -> Vec<Notice> {
        let (handle, _turn) = self.turn();
        let tag = 1 + Count::from(self.is_odd.fetch_not(Ordering::Relaxed));
        let mut incoming = Vec::new();
        mpi::request::scope(|scope| {
            let mut unsent = Vec::from_iter(outgoing.iter().map(|Notice { rank, length }| {
                handle
                    .0
                    .process_at_rank(*rank as Count)
                    .immediate_synchronous_send_with_tag(scope, length, tag)
            }));
            let mut barrier = None;
            loop {
                while let Some((message, status)) =
                    handle.0.any_process().immediate_matched_probe_with_tag(tag)
                {
                    incoming.push(Notice {
                        rank: status.source_rank() as usize,
                        length: message.matched_receive().0,
                    });
                }
                if let Some(request) = unsent.pop() {
                    unsent.extend(request.test().err());
                    continue;
                }
                barrier = barrier.unwrap_or_else(|| handle.0.immediate_barrier()).test().err();
                if barrier.is_none() {
                    break;
                }
            }
        });
        incoming.sort_unstable();
        incoming
    }

    fn exchange(&self, Post { sends, receives }: Post<'_>, meanwhile: &mut dyn FnMut()) {
        mpi::request::scope(|scope| {
            let mut requests = Vec::with_capacity(sends.len() + receives.len());
            let (handle, turn) = self.turn();
            for Addressed { rank, bytes } in receives {
                let source = handle.0.process_at_rank(rank as Count);
                requests.extend(
                    bytes
                        .chunks_mut(LONGEST_MESSAGE)
                        .map(|piece| source.immediate_receive_into_with_tag(scope, piece, 0)),
                );
            }
            for Addressed { rank, bytes } in sends {
                let target = handle.0.process_at_rank(rank as Count);
                requests.extend(
                    bytes
                        .chunks(LONGEST_MESSAGE)
                        .map(|piece| target.immediate_send_with_tag(scope, piece, 0)),
                );
            }
            // MPI moves long messages only during calls. This one frees a rank that has sent already.
            handle.0.any_process().immediate_probe_with_tag(0);
            drop((handle, turn));
            meanwhile();
            let _turn = self.turn();
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
