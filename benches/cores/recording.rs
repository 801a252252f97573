//! Times each task and each serial stretch of some work, on one thread.

use std::backtrace::Backtrace;
use std::cell::RefCell;
use std::io::{self, BufWriter, Write};
use std::process::Command;
use std::time::Instant;

use schwarz_mg::linalg::parallel::{self, Event};

use crate::Outcome;
use crate::schedule::Stretch;

/// The median of this many timings counts for each stretch, so that no interrupt lengthens the span.
const RUNS: usize = 5;
const USUAL_STRETCHES: usize = 1 << 20;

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

const EVENTS: [Option<Event>; 6] = [
    None,
    Some(Event::Fork),
    Some(Event::Switch),
    Some(Event::Join),
    Some(Event::Detach),
    Some(Event::Resume),
];

/// Prints the stretches of `work`, for [`medians`] to read. Its result is dropped outside them.
pub fn print_stretches<R: Send>(work: impl FnOnce() -> R + Send) -> io::Result<()> {
    let run = || {
        // Written once, so that no lap meets a fresh page.
        let mut stretches = vec![Stretch { nanoseconds: 1, end: None }; USUAL_STRETCHES];
        stretches.clear();
        CLOCK.set((Instant::now(), stretches));
        let result = work();
        lap(None);
        (result, CLOCK.with_borrow_mut(|it| std::mem::take(&mut it.1)))
    };
    let mut output = BufWriter::new(io::stdout());
    for Stretch { nanoseconds, end } in parallel::observed(|event| lap(Some(event)), run).1 {
        writeln!(output, "{nanoseconds} {}", EVENTS.iter().take_while(|&&it| it != end).count())?;
    }
    output.flush()
}

/// The stretches that a `command` prints. Each run is a fresh process: in a later run of one, the allocator
/// would clear up after the run before.
pub fn medians(command: &mut Command) -> Outcome<Vec<Stretch>> {
    let stretch = |line: &str| {
        let (nanoseconds, end) = line.split_once(' ').ok_or("a line has two numbers")?;
        Ok(Stretch { nanoseconds: nanoseconds.parse()?, end: EVENTS[end.parse::<usize>()?] })
    };
    let mut runs: [Vec<Stretch>; RUNS] = Default::default();
    for run in &mut runs {
        let output = command.output()?;
        if !output.status.success() {
            return Err(String::from_utf8(output.stderr)?.into());
        }
        *run = String::from_utf8(output.stdout)?.lines().map(stretch).collect::<Outcome<_>>()?;
    }
    assert!(
        runs.iter().all(|run| run.len() == runs[0].len()),
        "the tasks depend on the problem alone"
    );
    let median = |index: usize| {
        let mut timings = runs.each_ref().map(|run| run[index]);
        timings.sort_by_key(|it| it.nanoseconds);
        timings[RUNS / 2]
    };
    Ok((0..runs[0].len()).map(median).collect())
}

/// The functions that each outermost loop of `work` was called from.
pub fn callers(work: impl FnOnce() + Send) -> Vec<String> {
    let note = |event: Event| {
        PLACES.with_borrow_mut(|(depth, places)| {
            places.extend((*depth == 0 && event == Event::Fork).then(Backtrace::force_capture));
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
