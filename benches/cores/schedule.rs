//! Schedules recorded tasks on any number of cores, by work stealing (Blumofe and Leiserson, 1999).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use schwarz_mg::linalg::parallel::Event;

/// The nanoseconds in which a waiting core takes over a task: a few cache misses between cores.
const STEAL: u64 = 500;

/// Work on one thread, and the event that ends it. The last has none.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub nanoseconds: u64,
    pub end: Option<Event>,
}

/// For a stretch that ends in a fork, the first of the second task. For one that ends a task, the first
/// after the join. For one that detaches a task, the first after that.
fn links(stretches: &[Stretch]) -> Vec<usize> {
    let (mut links, mut open) = (vec![0; stretches.len()], Vec::new());
    for (index, stretch) in stretches.iter().enumerate() {
        if let Some(Event::Switch | Event::Join | Event::Resume) = stretch.end {
            links[open.pop().expect("events are nested")] = index + 1;
        }
        match stretch.end {
            Some(Event::Fork | Event::Switch | Event::Detach) => open.push(index),
            _ => links[index] = index + 1,
        }
    }
    links
}

/// The nanosecond at which each stretch ends. That of a detached task is 0 if it outlasts the last.
pub fn ends(stretches: &[Stretch], cores: usize) -> Vec<u64> {
    let (links, mut ends) = (links(stretches), vec![0; stretches.len()]);
    let mut has_one_arrived = vec![false; stretches.len()];
    let mut waiting = vec![VecDeque::new(); cores];
    let mut idle = Vec::from_iter(1..cores);
    let start = |time: u64, index: usize, core: usize| {
        Reverse((time + stretches[index].nanoseconds, index, core))
    };
    let mut running = BinaryHeap::from([start(0, 0, 0)]);
    while let Some(Reverse((now, index, core))) = running.pop() {
        ends[index] = now;
        let next = match stretches[index].end {
            None => break,
            Some(Event::Fork) => {
                waiting[core].push_back(links[index]);
                Some(index + 1)
            }
            Some(Event::Detach) => {
                waiting[core].push_back(index + 1);
                Some(links[index])
            }
            Some(Event::Resume) => waiting[core].pop_back(),
            Some(_) if std::mem::replace(&mut has_one_arrived[links[index]], true) => {
                Some(links[index])
            }
            Some(_) => waiting[core].pop_back(),
        };
        match next {
            Some(next) => running.push(start(now, next, core)),
            None => idle.push(core),
        }
        while let Some(&thief) = idle.last()
            && let Some(stolen) =
                waiting.iter_mut().max_by_key(|it| it.len()).and_then(VecDeque::pop_front)
        {
            idle.pop();
            running.push(start(now + STEAL, stolen, thief));
        }
    }
    ends
}
