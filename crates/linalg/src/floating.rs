//! The connected pieces of a matrix on which every row sums to zero. Each has its constant as a null vector.

use std::ops::Range;

use crate::{
    Communicator, DisjointSets, DistributedMatrix, Error, Operator, Scalar, SparseMatrix,
    in_marked_sets, vector,
};

/// The floating pieces that have rows on this rank, after those that several ranks share.
#[derive(Clone, Debug)]
pub struct FloatingPieces<T> {
    ranks: Communicator,
    /// Consecutive own rows of one piece.
    stretches: Vec<(Range<usize>, usize)>,
    /// The least global row of each piece, and its number of rows.
    firsts: Vec<usize>,
    sizes: Vec<f64>,
    shared: usize,
    sums: Vec<T>,
}

impl<T: Scalar> FloatingPieces<T> {
    /// `None` if no rank has any.
    pub fn of(matrix: &DistributedMatrix<T>) -> Result<Option<Self>, Error> {
        let (own, size, ranks) = (matrix.own_block(), matrix.size(), matrix.communicator());
        let is_anchor = |row: usize| {
            let values = own.row(row).entries().chain(matrix.in_ghosts(row));
            let (sum, total) = values
                .fold((T::zero(), 0.0), |(sum, total), it| (sum + it.1, total + it.1.modulus()));
            let rounding = 64.0 * T::EPSILON * total;
            sum.modulus() > rounding || rounding.is_infinite()
        };
        let all_hold =
            |facts: &[bool]| ranks.all(vector::position(size, |row| !facts[row]).is_none());
        // Mostly the first coupling of each row leads to an anchor, and the others need not be read.
        let couplings =
            |row: usize| own.row(row).entries().filter(|it| !it.1.is_zero()).map(|it| it.0);
        let disjoint_sets = DisjointSets::new(size, |row| couplings(row).next().unwrap_or(row));
        let is_anchored = in_marked_sets(&disjoint_sets.names(), is_anchor);
        if all_hold(&is_anchored)? {
            return Ok(None);
        }
        let is_symmetric = matrix.is_symmetric();
        disjoint_sets.join_each(|row| {
            if !(is_symmetric && is_anchored[row]) {
                couplings(row).for_each(|other| disjoint_sets.join(row, other));
            }
        });
        let roots = disjoint_sets.names();
        let is_anchored = in_marked_sets(&roots, |row| is_anchored[row]);
        if all_hold(&is_anchored)? {
            return Ok(None);
        }
        let first = matrix.rows().own_from_zero().start;
        let name = |row: usize| if is_anchored[row] { -1.0 } else { (first + row) as f64 };
        let (mut names, mut is_shared) = (Vec::from_iter((0..size).map(name)), vec![false; size]);
        if !ranks.is_single() {
            agree(matrix, &roots, &mut names, &mut is_shared)?;
        }
        let of_row = |row: usize| usize::try_from(names[roots[row] as usize] as i64).ok();
        let shared = (0..size).filter(|&row| is_shared[row]).filter_map(of_row);
        let pieces = Self::named(&ranks, Vec::from_iter(shared), (0..size).map(of_row))?;
        Ok((!ranks.all(pieces.firsts.is_empty())?).then_some(pieces))
    }

    /// From the names of the pieces that cross to other ranks, and that of each own row's.
    fn named(
        ranks: &Communicator,
        mut shared: Vec<usize>,
        names: impl Iterator<Item = Option<usize>>,
    ) -> Result<Self, Error> {
        shared.sort_unstable();
        shared.dedup();
        let mut firsts = ranks.gather(&shared)?;
        firsts.sort_unstable();
        firsts.dedup();
        let (shared, mut stretches) = (firsts.len(), Vec::<(Range<usize>, usize)>::new());
        for (row, name) in names.enumerate().filter_map(|(row, name)| Some((row, name?))) {
            let piece = firsts[..shared].binary_search(&name).unwrap_or_else(|_| {
                // A piece is named by its first row, so a new one comes last.
                let place = firsts[shared..].binary_search(&name);
                firsts.extend(place.is_err().then_some(name));
                shared + place.unwrap_or_else(|last| last)
            });
            match stretches.last_mut().filter(|last| last.0.end == row && last.1 == piece) {
                Some(last) => last.0.end += 1,
                None => stretches.push((row..row + 1, piece)),
            }
        }
        let (mut sizes, sums) = (vec![0.0; firsts.len()], vec![T::zero(); firsts.len()]);
        stretches.iter().for_each(|(rows, piece)| sizes[*piece] += rows.len() as f64);
        ranks.sum_each(&mut sizes[..shared])?;
        Ok(Self { ranks: ranks.clone(), stretches, firsts, sizes, shared, sums })
    }

    fn add_up(&mut self, x: &[T]) -> Result<(), Error> {
        self.sums.fill(T::zero());
        for (rows, piece) in &self.stretches {
            self.sums[*piece] +=
                vector::reduce(rows.clone(), &|it| x[it].iter().copied().sum(), &|a: T, b| a + b);
        }
        self.ranks.sum_each(&mut self.sums[..self.shared])
    }

    /// The length of the part of `x` that is constant on each piece, and the first global row of the
    /// piece that has most of it.
    pub fn part_of(&mut self, x: &[T]) -> Result<(f64, usize), Error> {
        self.add_up(x)?;
        let counted = if self.ranks.rank() == 0 { 0 } else { self.shared }..self.sums.len();
        let parts = Vec::from_iter(
            counted.clone().map(|it| self.sums[it].modulus() / self.sizes[it].sqrt()),
        );
        let most = self.ranks.largest(vector::largest_modulus(&parts))?;
        let worst = counted.zip(&parts).find(|it| *it.1 == most).map(|it| self.firsts[it.0]);
        Ok((self.ranks.norm(&parts)?, self.ranks.largest(worst.unwrap_or(0) as f64)? as usize))
    }

    /// Makes the mean of `x` zero on each piece.
    pub fn remove_from(&mut self, x: &mut [T]) -> Result<(), Error> {
        self.add_up(x)?;
        for (rows, piece) in &self.stretches {
            let mean = self.sums[*piece].times(self.sizes[*piece].recip());
            vector::update(&mut x[rows.clone()], |_, x| x.iter_mut().for_each(|x| *x -= mean));
        }
        Ok(())
    }

    /// The matrix with the largest diagonal entry of each piece doubled, or like the others if that is zero.
    /// It is regular, and has a solution of the singular one wherever that has any.
    pub fn grounded(&self, matrix: &DistributedMatrix<T>) -> Result<DistributedMatrix<T>, Error> {
        let (own, rows) = (matrix.own_block(), matrix.rows().own_from_zero());
        let mut anchors = vec![None::<(usize, T)>; self.firsts.len()];
        for (stretch, piece) in self.stretches.iter().filter(|it| rows.contains(&self.firsts[it.1]))
        {
            for (row, entry) in stretch.clone().map(|row| (row, own.entry(row, row))) {
                if anchors[*piece].is_none_or(|known| entry.modulus() > known.1.modulus()) {
                    anchors[*piece] = Some((row, entry));
                }
            }
        }
        let (typical, mut added) =
            (matrix.typical_diagonal(&|_| true)?, vec![T::zero(); own.size()]);
        for (row, entry) in anchors.into_iter().flatten() {
            added[row] = if entry.is_zero() { typical } else { entry };
        }
        Ok(matrix.with_like_block(SparseMatrix::from_rows(
            own.size(),
            own.size(),
            |row, entries| {
                entries
                    .extend(own.row(row).entries().map(|(column, value)| (column as u32, value)));
                entries.extend((!added[row].is_zero()).then_some((row as u32, added[row])));
            },
        )))
    }
}

/// Gives the root of each own piece the least name of all that it is coupled to, on any rank.
fn agree<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    roots: &[u32],
    names: &mut [f64],
    is_shared: &mut [bool],
) -> Result<(), Error> {
    let (columns, size) = (matrix.ghosted_columns()?, matrix.size());
    let of_row =
        |row: usize| matrix.in_ghosts(row).filter(|it| !it.1.is_zero()).map(move |it| [row, it.0]);
    let links = Vec::from_iter((0..size).flat_map(of_row));
    links.iter().for_each(|&[row, _]| is_shared[row] = true);
    loop {
        let mut known =
            columns.extended(&Vec::from_iter(roots.iter().map(|&it| names[it as usize])))?;
        for &[row, ghost] in &links {
            let least = known[row].min(known[ghost]);
            (known[row], known[ghost]) = (least, least);
        }
        columns.exchange().reconcile(&mut known, f64::min)?;
        let mut is_settled = true;
        for (&root, name) in roots.iter().zip(known) {
            is_settled &= name >= names[root as usize];
            names[root as usize] = names[root as usize].min(name);
        }
        if matrix.communicator().all(is_settled)? {
            return Ok(());
        }
    }
}
