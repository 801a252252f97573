//! Finds the run that has an unknown. Planning asks that for every lane that it exports.

use crate::brick::Run;

/// With so many cells for a run, most lie within one.
const CELLS_FOR_A_RUN: usize = 8;

/// The runs, and the first of them that reaches into each cell of a regular grid on the unknowns.
pub(crate) struct RunTable<'a> {
    pub runs: &'a [Run],
    firsts: Vec<u32>,
    shift: u32,
}

impl<'a> RunTable<'a> {
    pub fn new(runs: &'a [Run]) -> Self {
        let size = runs.last().map_or(0, |run| run.unknowns.end);
        let shift = (size / (CELLS_FOR_A_RUN * runs.len()).max(1)).max(1).ilog2();
        let mut firsts = Vec::with_capacity((size >> shift) + 1);
        for (run, index) in runs.iter().zip(0..) {
            firsts.resize(run.unknowns.end.div_ceil(1 << shift), index);
        }
        Self { runs, firsts, shift }
    }

    /// The number of runs, for a ghost.
    #[inline]
    pub fn run_of(&self, unknown: usize) -> usize {
        let mut run =
            self.firsts.get(unknown >> self.shift).map_or(self.runs.len(), |&it| it as usize);
        while self.runs.get(run).is_some_and(|it| it.unknowns.end <= unknown) {
            run += 1;
        }
        run
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_finds_what_a_search_does() {
        for lengths in [&[][..], &[0], &[1, 0, 0, 2], &[700, 3, 0, 1, 2000, 0]] {
            let ranges = lengths
                .iter()
                .scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end));
            let runs = Vec::from_iter(ranges.map(|unknowns| Run { batches: 0..0, unknowns }));
            let table = RunTable::new(&runs);
            for unknown in 0..3000 {
                assert_eq!(
                    table.run_of(unknown),
                    runs.partition_point(|it| it.unknowns.end <= unknown)
                );
            }
        }
    }
}
