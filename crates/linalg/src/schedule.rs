//! An order for the steps of a triangular solve that a processor runs quickly.
//!
//! In their natural order, most steps wait for the one before, and their lengths defeat the branch
//! predictor. Sorted into levels of independent steps, and by shape within a level, they do neither.

/// Steps move only within so many, which keeps their unknowns in the nearest cache.
pub(crate) const WINDOW: usize = 4096;

#[derive(Default)]
pub(crate) struct Schedule {
    levels: Vec<u32>,
    shapes: Vec<u32>,
    /// The levels of the current window.
    open: std::ops::Range<u32>,
}

impl Schedule {
    /// Adds a step on the `earliest` level that it can have, and returns that of steps which need it.
    #[inline]
    pub fn push(&mut self, earliest: u32, shape: usize) -> u32 {
        if self.levels.len().is_multiple_of(WINDOW) {
            self.open.start = self.open.end;
        }
        let level = earliest.max(self.open.start);
        self.open.end = self.open.end.max(level + 1);
        self.levels.push(level);
        self.shapes.push(shape as u32);
        level + 1
    }

    /// The steps, counted as they were added, in the order to take them.
    pub fn order(&self) -> Vec<u32> {
        let natural: Vec<u32> = (0..self.levels.len() as u32).collect();
        sorted_by(&self.levels, &sorted_by(&self.shapes, &natural))
    }
}

/// Evaluates `$body` with `$length` a constant where it is small, so that loops over it unroll.
macro_rules! unrolled {
    ($length:ident => $body:expr) => {
        unrolled!($length [1 2 3 4] $body)
    };
    ($length:ident [$($small:literal)*] $body:expr) => {
        match $length {
            $($small => {
                let $length = $small;
                $body
            })*
            _ => $body,
        }
    };
}

pub(crate) use unrolled;

/// A stable counting sort.
pub(crate) fn sorted_by(keys: &[u32], steps: &[u32]) -> Vec<u32> {
    let mut places = vec![0; keys.iter().max().map_or(0, |&last| last as usize + 1)];
    steps.iter().for_each(|&step| places[keys[step as usize] as usize] += 1);
    places.iter_mut().fold(0u32, |before, place| before + std::mem::replace(place, before));
    let mut sorted = vec![0; steps.len()];
    for &step in steps {
        let place = &mut places[keys[step as usize] as usize];
        sorted[*place as usize] = step;
        *place += 1;
    }
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

    #[test]
    fn every_step_comes_once_and_after_the_one_that_it_needs() {
        let count = 3 * WINDOW + 5;
        let needed = |step: usize| step.checked_sub(1 + random::bits(1, step) as usize % 200);
        let (mut schedule, mut ready) = (Schedule::default(), Vec::new());
        for step in 0..count {
            ready.push(schedule.push(needed(step).map_or(0, |other| ready[other]), step % 5));
        }
        let mut is_done = vec![false; count];
        for step in schedule.order().into_iter().map(|step| step as usize) {
            assert!(!is_done[step] && needed(step).is_none_or(|other| is_done[other]));
            is_done[step] = true;
        }
        assert!(is_done.iter().all(|&is_done| is_done));
    }
}
