use std::fmt::{self, Display};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::transport::{Reduction, Transport};
use crate::{Error, Scalar, vector};

/// The processes, or *ranks*, that solve a problem together. The default is this process alone.
///
/// With the feature `mpi`, `Communicator::from_mpi` makes one from MPI's. Every rank must then make
/// the same calls in the same order. Cloning is cheap.
#[doc(alias = "MPI_Comm")]
#[derive(Clone, Default)]
pub struct Communicator(Option<Arc<Connection>>);

struct Connection {
    rank: usize,
    size: usize,
    transport: Box<dyn Transport>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    traffic: Traffic,
    /// `None` outside the library's own calls.
    guard: Option<Guard>,
    /// Whether all ranks know of the failure that is unwinding.
    is_failure_known: bool,
    postponed: Option<Error>,
    first_index: usize,
}

/// How the ranks learn that one of them has failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Guard {
    /// Each operation first asks. Code that may fail anywhere, as a user's may, needs that.
    #[default]
    Polls,
    /// None asks, since a rank that fails [goes on communicating](Communicator::postpone).
    Postpones,
}

/// What one rank has communicated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The messages that it sent to other ranks.
    pub messages: u64,
    /// Their bytes, and those that it gave to gathers.
    pub bytes: u64,
    /// The sums and gathers over all ranks that it took part in.
    pub reductions: u64,
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            messages: self.messages.saturating_sub(earlier.messages),
            bytes: self.bytes.saturating_sub(earlier.bytes),
            reductions: self.reductions.saturating_sub(earlier.reductions),
        }
    }
}

impl Communicator {
    /// This process alone.
    pub fn single() -> Self {
        Self(None)
    }

    #[cfg(feature = "mpi")]
    pub(super) fn over(rank: usize, size: usize, transport: Box<dyn Transport>) -> Self {
        Self(Some(Arc::new(Connection { rank, size, transport, state: Mutex::default() })))
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |shared| shared.rank)
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |shared| shared.size)
    }

    /// What this rank has communicated so far.
    pub fn traffic(&self) -> Traffic {
        self.0.as_ref().map_or(Traffic::default(), |shared| shared.state().traffic)
    }

    /// Runs `work` on every rank, so that it fails on all if it fails on one, at whatever point between its calls of
    /// this library. No rank is left waiting.
    ///
    /// # Errors
    ///
    /// That of `work` where it has failed, and [`Error::OnRank`] with its message on the others.
    pub fn together<R, E: Display + From<Error>>(
        &self,
        work: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        // Each operation inside begins with a poll. A rank that has failed skips to the poll at the end, which
        // meets the others' next one.
        if self.needs_no_poll() { work() } else { self.attempt(work) }
    }

    fn needs_no_poll(&self) -> bool {
        self.0.as_ref().is_none_or(|shared| shared.state().guard.is_some())
    }

    /// The largest `value` on any rank.
    ///
    /// # Errors
    ///
    /// [`Error::OnRank`] if another rank has failed within [`together`](Self::together).
    pub fn largest(&self, value: f64) -> Result<f64, Error> {
        let mut values = [value];
        self.reduce(Reduction::Largest, &mut values).map(|()| values[0])
    }

    /// Whether something `holds` on all ranks.
    ///
    /// # Errors
    ///
    /// [`Error::OnRank`] if another rank has failed within [`together`](Self::together).
    pub fn all(&self, holds: bool) -> Result<bool, Error> {
        Ok(self.largest(f64::from(!holds))? == 0.0)
    }

    /// The Euclidean norm of a vector, of which each rank gives its part.
    ///
    /// # Errors
    ///
    /// [`Error::OnRank`] if another rank has failed within [`together`](Self::together).
    pub fn norm<T: Scalar>(&self, x: &[T]) -> Result<f64, Error> {
        self.join_norms(vector::norm(x))
    }

    /// The parts of a vector one after another on rank 0, and nothing on the others.
    ///
    /// # Errors
    ///
    /// [`Error::OnRank`] if another rank has failed within [`together`](Self::together).
    pub fn gather_vector<T: Scalar>(&self, own: Vec<T>) -> Result<Vec<T>, Error> {
        self.gather_on_first(own)
    }
}

impl Connection {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells all ranks whether this one has failed, and returns the first failure among them.
    fn poll(&self, failure: Option<String>) -> Result<(), Error> {
        let mut earliest = [if failure.is_some() { (self.size - self.rank) as f64 } else { 0.0 }];
        self.state().traffic.reductions += 1;
        self.transport.reduce(Reduction::Largest, &mut earliest);
        if earliest[0] == 0.0 {
            return Ok(());
        }
        let rank = self.size - earliest[0] as usize;
        let own = failure.filter(|_| rank == self.rank).unwrap_or_default();
        let mut length = [own.len() as f64];
        self.transport.reduce(Reduction::Sum, &mut length);
        let mut text = vec![0; length[0] as usize];
        let starts: Vec<usize> =
            (0..=self.size).map(|other| if other > rank { text.len() } else { 0 }).collect();
        self.transport.gather(1, &starts, own.as_bytes(), &mut text);
        self.state().is_failure_known = true;
        Err(Error::OnRank { rank, cause: String::from_utf8_lossy(&text).into() })
    }

    fn begin(&self, count: impl FnOnce(&mut Traffic)) -> Result<&dyn Transport, Error> {
        let mut state = self.state();
        count(&mut state.traffic);
        let is_guarded = state.guard == Some(Guard::Polls);
        drop(state);
        if is_guarded {
            self.poll(None)?;
        }
        Ok(&*self.transport)
    }
}

#[doc(hidden)]
impl Communicator {
    pub fn is_single(&self) -> bool {
        self.0.is_none()
    }

    /// Does both. One process does them at the same time, so that one has tasks where the other has few. Ranks
    /// keep their messages in order.
    pub fn both<A: Send, B: Send, E: Send>(
        &self,
        first: impl FnOnce() -> Result<A, E> + Send,
        second: impl FnOnce() -> Result<B, E> + Send,
    ) -> Result<(A, B), E> {
        let (first, second) = if self.is_single() {
            crate::parallel::join(first, second)
        } else {
            (Ok(first()?), second())
        };
        Ok((first?, second?))
    }

    /// Numbers the unknowns of later problems from `first` on. It lets a small test meet the indices of a
    /// huge problem.
    pub fn number_from(&self, first: usize) {
        self.0.iter().for_each(|shared| shared.state().first_index = first);
    }

    pub(super) fn first_index(&self) -> usize {
        self.0.as_ref().map_or(0, |shared| shared.state().first_index)
    }

    /// The transport for one operation, whose traffic is to be counted so. One process has none.
    pub(super) fn transport(
        &self,
        count: impl FnOnce(&mut Traffic),
    ) -> Result<Option<&dyn Transport>, Error> {
        self.0.as_ref().map(|shared| shared.begin(count)).transpose()
    }

    /// As [`together`](Self::together), and the ranks may go on after a failure, even within another.
    pub fn attempt<R, E: Display + From<Error>>(
        &self,
        work: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        let outer = self.begin_attempt()?;
        match work() {
            Ok(value) => match self.end_attempt(outer, None) {
                Ok(()) => Ok(value),
                Err(elsewhere) => Err(elsewhere.into()),
            },
            Err(error) => {
                // This rank's own error says more than any other's.
                _ = self.end_attempt(outer, Some(&error));
                Err(error)
            }
        }
    }

    /// Returns the guard that held before.
    fn begin_attempt(&self) -> Result<Option<Guard>, Error> {
        self.checkpoint()?;
        Ok(self.0.as_ref().and_then(|shared| shared.state().guard.replace(Guard::Polls)))
    }

    fn end_attempt(
        &self,
        outer: Option<Guard>,
        failure: Option<&dyn Display>,
    ) -> Result<(), Error> {
        let Some(shared) = &self.0 else { return Ok(()) };
        let is_known = shared.state().is_failure_known;
        let polled = if is_known { Ok(()) } else { shared.poll(failure.map(ToString::to_string)) };
        let mut state = shared.state();
        (state.guard, state.is_failure_known) = (outer, false);
        polled
    }

    /// Under polls, fails if another rank has. It goes between two calls of a user's code, of which
    /// the second may wait for messages of its own.
    pub fn checkpoint(&self) -> Result<(), Error> {
        self.0.iter().try_for_each(|shared| shared.begin(|_| ()).map(drop))
    }

    /// Runs an iteration under a guard of its own.
    pub fn iterating<R>(&self, guard: Guard, work: impl FnOnce() -> R) -> Result<R, Error> {
        let Some(shared) = self.0.as_ref().filter(|_| guard == Guard::Postpones) else {
            return Ok(work());
        };
        self.checkpoint()?;
        let outer = shared.state().guard.replace(guard);
        let outcome = work();
        let mut state = shared.state();
        state.guard = outer;
        state.postponed.take().map_or(Ok(outcome), Err)
    }

    /// Lets a rank go on communicating after a local failure in an iteration. The `result` becomes
    /// NaN, which ends the iteration on all ranks at the next sum.
    pub fn postpone<T: Scalar>(
        &self,
        outcome: Result<(), Error>,
        result: &mut [T],
    ) -> Result<(), Error> {
        match (outcome, self.0.as_ref().filter(|shared| shared.state().guard != Some(Guard::Polls)))
        {
            (Err(error), Some(shared)) => {
                shared.state().postponed.get_or_insert(error);
                result.fill(T::from_real(f64::NAN));
                Ok(())
            }
            (outcome, _) => outcome,
        }
    }

    fn reduce(&self, reduction: Reduction, values: &mut [f64]) -> Result<(), Error> {
        if let Some(shared) = &self.0 {
            shared.begin(|traffic| traffic.reductions += 1)?.reduce(reduction, values);
        }
        Ok(())
    }

    /// Replaces each value by its sum over the ranks, in one reduction.
    pub fn sum_each<T: Scalar>(&self, values: &mut [T]) -> Result<(), Error> {
        if self.is_single() {
            return Ok(());
        }
        let mut wide: Vec<T::Double> = values.iter().map(|value| value.convert()).collect();
        self.reduce(Reduction::Sum, bytemuck::cast_slice_mut(&mut wide))?;
        values.iter_mut().zip(wide).for_each(|(value, sum)| *value = sum.convert());
        Ok(())
    }

    pub fn sum<T: Scalar>(&self, value: T) -> Result<T, Error> {
        let mut values = [value];
        self.sum_each(&mut values).map(|()| values[0])
    }

    pub fn count(&self, own: usize) -> Result<usize, Error> {
        Ok(self.sum(own as f64)? as usize)
    }

    /// Replaces each value by the largest on any rank, in one reduction.
    pub fn largest_each(&self, values: &mut [f64]) -> Result<(), Error> {
        self.reduce(Reduction::Largest, values)
    }

    /// The norm of a vector, from the norm of each rank's part.
    pub fn join_norms(&self, own: f64) -> Result<f64, Error> {
        if self.is_single() {
            return Ok(own);
        }
        // One of these scales keeps the squares in range.
        const SCALES: [f64; 3] = [1.0, 1e200, 1e-200];
        let mut squares = SCALES.map(|scale| (own * scale).powi(2));
        self.reduce(Reduction::Sum, &mut squares)?;
        let chosen = usize::from(squares[0] < 1e-250) + 2 * usize::from(squares[0].is_infinite());
        Ok(squares[chosen].sqrt() / SCALES[chosen])
    }

    pub fn dot<T: Scalar>(&self, x: &[T], y: &[T]) -> Result<T, Error> {
        self.sum(vector::dot(x, y))
    }
}

impl fmt::Debug for Communicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.size())
    }
}
