//! Times each task and each serial stretch of some work, on one thread.

use std::backtrace::Backtrace;
use std::cell::RefCell;
use std::time::Instant;

use schwarz_mg::linalg::parallel::{self, Event};

use crate::schedule::Stretch;

/// The median of this many timings counts for each stretch, so that no interrupt lengthens the span.
const RUNS: usize = 3;

thread_local! {
    static CLOCK: RefCell<(Instant, Vec<Stretch>)> = RefCell::new((Instant::now(), Vec::new()));
    /// The depth of forks, and where each outermost one was made.
    static PLACES: RefCell<(usize, Vec<Backtrace>)> = const { RefCell::new((0, Vec::new())) };
}

fn lap(end: Option<Event>) {
    CLOCK.with_borrow_mut(|(start, stretches)| {
        stretches.push(Stretch { nanoseconds: start.elapsed().as_nanos() as u64, end });
        *start = Instant::now();
    });
}

/// The stretches of `work`, which gets a new `input` each time. Its result is dropped outside them.
pub fn stretches<I: Send, R: Send>(
    input: impl Fn() -> I,
    work: impl Fn(I) -> R + Sync,
) -> Vec<Stretch> {
    let runs = [(); RUNS].map(|()| {
        let input = input();
        let run = || {
            CLOCK.set((Instant::now(), Vec::new()));
            let result = work(input);
            lap(None);
            (result, CLOCK.with_borrow_mut(|it| std::mem::take(&mut it.1)))
        };
        parallel::observed(|event| lap(Some(event)), run).1
    });
    assert!(
        runs.iter().all(|run| run.len() == runs[0].len()),
        "the tasks depend on the problem alone"
    );
    let median = |index: usize| {
        let mut timings = runs.each_ref().map(|run| run[index]);
        timings.sort_by_key(|it| it.nanoseconds);
        timings[RUNS / 2]
    };
    (0..runs[0].len()).map(median).collect()
}

/// The functions that each outermost loop of `work` was called from.
pub fn callers(work: impl FnOnce() + Send) -> Vec<String> {
    let note = |event: Event| {
        PLACES.with_borrow_mut(|(depth, places)| {
            places.extend((*depth == 0).then(Backtrace::force_capture));
            *depth = *depth + usize::from(event == Event::Fork) - usize::from(event == Event::Join);
        })
    };
    let places = parallel::observed(note, || {
        work();
        PLACES.take().1
    });
    let name = |place: Backtrace| {
        let text = place.to_string();
        let is_plumbing = |line: &str| {
            ["parallel", "vector::", "Bands", "Pool"].iter().any(|it| line.contains(it))
        };
        let own = text.lines().filter(|line| line.contains("schwarz_mg") && !is_plumbing(line));
        let short = |line: &str| {
            Vec::from_iter(line.rsplit("::").filter(|it| !it.starts_with('{')).take(2))
                .into_iter()
                .rev()
                .collect::<Vec<_>>()
                .join("::")
        };
        Vec::from_iter(own.take(3).map(short)).join(" < ")
    };
    places.into_iter().map(name).collect()
}
