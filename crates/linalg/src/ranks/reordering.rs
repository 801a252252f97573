//! The order in which a whole system is solved: rows matched to large diagonal entries, coupled unknowns
//! near each other, and those grouped by rank.

use crate::{Communicator, Error, Layout, Scalar, SparseMatrix, check_sizes, vector};

/// A permutation of the unknowns and the equations, and their division among ranks.
#[derive(Debug)]
pub struct Reordering {
    layout: Layout,
    /// The original index of each unknown, of all ranks.
    pub unknowns: Vec<u32>,
    /// Its inverse.
    pub places: Vec<u32>,
    /// The original index of each own equation.
    pub equations: Vec<u32>,
    /// Whether the equations have another order than the unknowns.
    pub is_matched: bool,
}

impl Reordering {
    /// From the rank of each unknown if there are several, the `unknowns` in their order within a rank and, if they are
    /// matched, the row that goes with each.
    pub fn new(
        ranks: &Communicator,
        owners: &[usize],
        mut unknowns: Vec<u32>,
        matched: Option<&[u32]>,
    ) -> Result<Self, Error> {
        let mut own_count = unknowns.len();
        if !ranks.is_single() {
            unknowns.sort_by_key(|&unknown| owners[unknown as usize]);
            own_count = owners.iter().filter(|&&owner| owner == ranks.rank()).count();
        }
        let (layout, places) = (Layout::new(ranks, own_count)?, vector::inverse(&unknowns));
        let own = &unknowns[layout.own()];
        let equations =
            vector::from_fn(own.len(), |at| matched.map_or(own[at], |rows| rows[own[at] as usize]));
        Ok(Self { layout, unknowns, places, equations, is_matched: matched.is_some() })
    }

    /// This rank's rows of a whole matrix, in this order.
    pub fn own_rows<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<SparseMatrix<T>, Error> {
        check_sizes(
            "the matrix",
            self.layout.total(),
            &[matrix.row_count(), matrix.column_count()],
        )?;
        Ok(matrix.permuted(&self.equations, &self.places))
    }

    /// The original of a whole matrix in this order, whose rows are not matched.
    pub fn original<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> SparseMatrix<T> {
        matrix.permuted(&self.places, &self.unknowns)
    }

    /// Whether it only renumbers the unknowns of one process.
    pub fn is_renumbering(&self) -> bool {
        self.layout.communicator().is_single() && !self.is_matched
    }

    /// This rank's entries of a vector over the equations.
    pub fn own_equations<V: Copy + Send + Sync>(
        &self,
        what: &'static str,
        whole: &[V],
    ) -> Result<Vec<V>, Error> {
        check_sizes(what, self.layout.total(), &[whole.len()])?;
        Ok(vector::picked(whole, &self.equations))
    }

    /// The same over the unknowns.
    pub fn own_unknowns<V: Copy + Send + Sync>(
        &self,
        what: &'static str,
        whole: &[V],
    ) -> Result<Vec<V>, Error> {
        check_sizes(what, self.layout.total(), &[whole.len()])?;
        Ok(vector::picked(whole, &self.unknowns[self.layout.own()]))
    }

    /// Puts every rank's unknowns back in their places.
    pub fn restore<T: Scalar>(&self, own: &[T], whole: &mut [T]) -> Result<(), Error> {
        let ranks = self.layout.communicator();
        let gathered = (!ranks.is_single()).then(|| ranks.gather(own)).transpose()?;
        vector::pick(gathered.as_deref().unwrap_or(own), &self.places, whole);
        Ok(())
    }
}
