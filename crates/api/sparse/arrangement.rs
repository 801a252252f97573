//! The order in which a whole matrix is solved: rows matched to large diagonal entries, and
//! unknowns grouped by rank.

use super::{CoarseSpace, SparseSolverBuilder, Survey, survey};
use crate::linalg::{DistributedMatrix, Double, Layout, Scalar, check_sizes, matching};
use crate::{Error, SparseMatrix, Subdomains};

#[derive(Debug)]
pub(super) struct Arrangement {
    layout: Layout,
    /// The original index of each unknown, of all ranks.
    unknowns: Vec<u32>,
    /// Its inverse.
    places: Vec<u32>,
    /// The original index of each own equation.
    equations: Vec<u32>,
    pub is_matched: bool,
}

impl Arrangement {
    /// The arrangement, if any is needed, and the settings in its terms.
    pub fn new<T: Double>(
        settings: &SparseSolverBuilder<T>,
        matrix: &SparseMatrix<T>,
    ) -> Result<(Option<Self>, SparseSolverBuilder<T>), Error> {
        let (ranks, size) = (&settings.communicator, matrix.row_count());
        let needs_matching =
            settings.allows_matching() && matrix.diagonal().iter().any(|entry| entry.is_zero());
        let matched = needs_matching.then(|| matching::largest_diagonal(matrix)).flatten();
        if matched.is_none() && ranks.is_single() {
            return Ok((None, settings.clone()));
        }
        let (mut own, mut owners) = (settings.clone(), vec![0; size]);
        if !ranks.is_single() {
            let permuted = matched.as_ref().map(|rows| matrix.with_rows(rows));
            (owners, own.subdomains) = divide(settings, permuted.as_ref().unwrap_or(matrix))?;
        }
        let mut unknowns: Vec<u32> = (0..size as u32).collect();
        unknowns.sort_by_key(|&unknown| owners[unknown as usize]);
        let mut places = vec![0; size];
        unknowns.iter().zip(0..).for_each(|(&unknown, place)| places[unknown as usize] = place);
        let layout =
            Layout::new(ranks, owners.iter().filter(|&&owner| owner == ranks.rank()).count())?;
        let equations = unknowns[layout.own()]
            .iter()
            .map(|&row| matched.as_ref().map_or(row, |rows| rows[row as usize]))
            .collect();
        let arrangement =
            Self { layout, unknowns, places, equations, is_matched: matched.is_some() };
        let own = arrangement.translate(own)?;
        Ok((Some(arrangement), own))
    }

    fn translate<T: Double>(
        &self,
        mut settings: SparseSolverBuilder<T>,
    ) -> Result<SparseSolverBuilder<T>, Error> {
        for vector in settings.near_null.iter_mut().chain(&mut settings.null_space) {
            *vector = self.own_unknowns("a null or near-null vector", vector)?;
        }
        for matrix in settings.local_matrix.iter_mut().chain(&mut settings.energy) {
            *matrix = self.own_rows(matrix)?;
        }
        if let Some(CoarseSpace::Given(prolongation)) = &mut settings.coarse {
            check_sizes(
                "a column of the prolongation",
                self.layout.total(),
                &[prolongation.row_count()],
            )?;
            *prolongation = prolongation.with_rows(&self.equations);
        }
        match &mut settings.subdomains {
            Some(Subdomains::Partition(numbers)) => {
                *numbers = self.own_unknowns("the partition", numbers)?
            }
            Some(Subdomains::Sets(sets)) => sets
                .iter_mut()
                .flatten()
                .for_each(|unknown| *unknown = self.places[*unknown] as usize),
            Some(Subdomains::WeightedSets(columns)) => *columns = columns.with_rows(&self.unknowns),
            _ => {}
        }
        Ok(settings)
    }

    pub fn own_rows<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<SparseMatrix<T>, Error> {
        check_sizes(
            "the matrix",
            self.layout.total(),
            &[matrix.row_count(), matrix.column_count()],
        )?;
        Ok(SparseMatrix::from_rows(self.equations.len(), self.layout.total(), |row, entries| {
            entries.extend(
                matrix
                    .row(self.equations[row] as usize)
                    .entries()
                    .map(|(column, value)| (self.places[column], value)),
            );
        }))
    }

    pub fn own_equations<V: Copy>(&self, what: &'static str, whole: &[V]) -> Result<Vec<V>, Error> {
        check_sizes(what, self.layout.total(), &[whole.len()])?;
        Ok(self.equations.iter().map(|&row| whole[row as usize]).collect())
    }

    pub fn own_unknowns<V: Copy>(&self, what: &'static str, whole: &[V]) -> Result<Vec<V>, Error> {
        check_sizes(what, self.layout.total(), &[whole.len()])?;
        Ok(self.unknowns[self.layout.own()]
            .iter()
            .map(|&unknown| whole[unknown as usize])
            .collect())
    }

    /// Puts every rank's unknowns back in their places.
    pub fn restore<T: Scalar>(&self, own: &[T], whole: &mut [T]) -> Result<(), Error> {
        let all = self.layout.communicator().gather(own)?;
        self.unknowns.iter().zip(all).for_each(|(&unknown, value)| whole[unknown as usize] = value);
        Ok(())
    }
}

/// The rank of each unknown, and this rank's subdomains. Those that are asked for are found as one
/// process would find them, and go to the ranks whole, so that the method stays the same.
fn divide<T: Double>(
    settings: &SparseSolverBuilder<T>,
    matrix: &SparseMatrix<T>,
) -> Result<(Vec<usize>, Option<Subdomains>), Error> {
    let (rank, ranks) = (settings.communicator.rank(), settings.communicator.size());
    crate::smoother::MatrixSchwarz::new(1)
        .block_size(settings.block_size)
        .check(matrix.row_count())?;
    let Some(subdomains) = &settings.subdomains else {
        let whole = DistributedMatrix::whole(matrix.clone());
        let is_in_order = Survey::of(&whole)?.is_elliptic
            && matches!(survey::blocks(&whole)?, Subdomains::Consecutive(_));
        let parts =
            if is_in_order { Subdomains::Consecutive(ranks) } else { Subdomains::Metis(ranks) };
        return Ok((parts.part_numbers(matrix, settings.block_size)?, None));
    };
    let numbers = subdomains.part_numbers(matrix, settings.block_size)?;
    let count = match subdomains {
        Subdomains::Sets(sets) => sets.len(),
        Subdomains::WeightedSets(columns) => columns.column_count(),
        _ => numbers.iter().max().map_or(0, |last| last + 1),
    };
    let rank_of = |part: usize| part * ranks / count.max(1);
    let own = (0..count).filter(|&part| rank_of(part) == rank);
    let owners = numbers.iter().map(|&part| rank_of(part)).collect();
    let own = match subdomains {
        Subdomains::Sets(sets) => Subdomains::Sets(own.map(|part| sets[part].clone()).collect()),
        Subdomains::WeightedSets(columns) => Subdomains::WeightedSets(
            columns
                .transpose()
                .with_rows(&own.map(|part| part as u32).collect::<Vec<_>>())
                .transpose(),
        ),
        _ => Subdomains::Partition(numbers),
    };
    Ok((owners, Some(own)))
}
