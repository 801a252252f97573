//! Saddle points `[A B; C D]`, preconditioned by blocks (Murphy, Golub and Wathen, 2000).

use schwarz_mg_linalg::{
    Buffer, DistributedMatrix, Error, Layout, Operator, PackedMatrix, Preconditioner, Scalar,
    check_sizes, parallel, vector,
};

/// For each own row, whether it has a zero on the diagonal. `None` unless those are the constraints of a
/// saddle point: no more than half of all, none empty, and not coupled to each other on any one rank.
pub fn zero_block<T: Scalar>(matrix: &DistributedMatrix<T>) -> Result<Option<Vec<bool>>, Error> {
    let (layout, ranks, own) = (matrix.rows(), matrix.communicator(), matrix.own_block());
    if ranks.all(own.has_full_diagonal())? {
        return Ok(None);
    }
    let is_zero = vector::from_fn(own.size(), |row| own.entry(row, row).is_zero());
    let constraints = vector::indices(is_zero.len(), |row| is_zero[row]);
    let is_constraint = |row: usize| {
        let mut couplings = own
            .row(row)
            .entries()
            .chain(matrix.in_ghosts(row))
            .filter(|it| !it.1.is_zero())
            .peekable();
        couplings.peek().is_some() && couplings.all(|it| is_zero.get(it.0) != Some(&true))
    };
    let has_enough = (1..=layout.total() / 2).contains(&ranks.count(constraints.len())?);
    let other =
        || vector::position(constraints.len(), |at| !is_constraint(constraints[at] as usize));
    Ok((has_enough && ranks.all(other().is_none())?).then_some(is_zero))
}

/// A matrix, cut into the blocks of two fields.
pub struct FieldSplit<T> {
    /// The own rows of each field.
    rows: [Vec<u32>; 2],
    /// For each own row, twice its place in its field, plus the field.
    places: Vec<u32>,
    coupling: DistributedMatrix<T>,
    /// `A`.
    pub first: DistributedMatrix<T>,
    /// `D - C diag(A)⁻¹ B`, which stands for the Schur complement.
    pub complement: DistributedMatrix<T>,
}

impl<T: Scalar> FieldSplit<T> {
    /// `is_second` tells the field of each own row.
    pub fn new(matrix: &DistributedMatrix<T>, is_second: &[bool]) -> Result<Self, Error> {
        let (ranks, columns) = (matrix.communicator(), matrix.ghosted_columns()?);
        let rows = [false, true]
            .map(|field| vector::indices(is_second.len(), |row| is_second[row] == field));
        let in_fields = rows.each_ref().map(|rows| vector::places(is_second.len(), rows));
        let places = vector::from_fn(is_second.len(), |row| {
            2 * in_fields[usize::from(is_second[row])][row] + u32::from(is_second[row])
        });
        let layouts = [
            Layout::of_unknowns(&ranks, rows[0].len())?,
            Layout::of_unknowns(&ranks, rows[1].len())?,
        ];
        // The same with global places.
        let mut codes = vector::from_fn(places.len(), |row| {
            places[row] as usize + 2 * layouts[usize::from(is_second[row])].own().start
        });
        codes.extend(columns.ghost_values(|own| codes[own])?);
        let block = |of_rows: usize, of_columns: usize, factor: &(dyn Fn(usize) -> T + Sync)| {
            DistributedMatrix::from_fn(rows[of_rows].len(), &layouts[of_columns], &|at, entries| {
                let row = rows[of_rows][at] as usize;
                let (all, factor) = (
                    matrix.own_block().row(row).entries().chain(matrix.in_ghosts(row)),
                    factor(row),
                );
                let inside = all.filter(|it| codes[it.0] % 2 == of_columns);
                inside
                    .for_each(|(column, value)| entries.push((codes[column] / 2, factor * value)));
            })
        };
        let (one, inverse) =
            (|_| T::one(), |row: usize| -T::one() / matrix.own_block().entry(row, row));
        let (product, own) =
            (block(1, 0, &one)?.times(&block(0, 1, &inverse)?)?, block(1, 1, &one)?);
        let complement = DistributedMatrix::from_fn(own.size(), &layouts[1], &|row, entries| {
            entries.extend(product.entries(row).chain(own.entries(row)));
        })?;
        complement
            .own_block()
            .check_finite()
            .map_err(|_| Error::NotFinite("the Schur complement"))?;
        Ok(Self {
            first: block(0, 0, &one)?.with_symmetry_found()?,
            coupling: block(0, 1, &one)?,
            complement: complement.with_symmetry_found()?,
            rows,
            places,
        })
    }

    /// The preconditioner `[A B; 0 S]⁻¹`, with the solvers that `make` builds from the two matrices.
    pub fn triangular<E>(
        self,
        make: impl FnOnce([DistributedMatrix<T>; 2]) -> Result<[Box<dyn Preconditioner<T>>; 2], E>,
    ) -> Result<BlockTriangular<T>, E> {
        let vectors = || self.rows.each_ref().map(|rows| Buffer::zeros(rows.len()));
        let (residuals, corrections) = (vectors(), vectors());
        let (solvers, coupling) =
            (make([self.first, self.complement])?, PackedMatrix::new(&self.coupling, 1.0));
        parallel::discard(self.coupling);
        Ok(BlockTriangular {
            rows: self.rows,
            places: self.places,
            coupling,
            solvers,
            residuals,
            corrections,
        })
    }
}

/// Solves for the second field, and then for the first.
pub struct BlockTriangular<T> {
    /// These two are those of the [`FieldSplit`].
    rows: [Vec<u32>; 2],
    places: Vec<u32>,
    coupling: PackedMatrix<T>,
    solvers: [Box<dyn Preconditioner<T>>; 2],
    residuals: [Buffer<T>; 2],
    corrections: [Buffer<T>; 2],
}

impl<T: Scalar> BlockTriangular<T> {
    fn around(
        &mut self,
        r: &[T],
        z: &mut [T],
        solve: fn(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        for (rows, residual) in self.rows.iter().zip(&mut self.residuals) {
            vector::pick(r, rows, residual);
        }
        solve(self)?;
        let (places, fields) = (&self.places, self.corrections.each_ref().map(|it| &it[..]));
        vector::update(z, |rows, z| {
            for (z, &place) in z.iter_mut().zip(&places[rows]) {
                *z = fields[place as usize % 2][place as usize / 2];
            }
        });
        Ok(())
    }
}

impl<T: Scalar> Preconditioner<T> for BlockTriangular<T> {
    fn size(&self) -> usize {
        self.rows[0].len() + self.rows[1].len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.around(
            r,
            z,
            |Self { coupling, solvers, residuals: [f, g], corrections: [u, p], .. }| {
                solvers[1].apply(g, p)?;
                coupling.subtract_product(p, f)?;
                solvers[0].apply(f, u)
            },
        )
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.around(
            r,
            z,
            |Self { coupling, solvers, residuals: [f, g], corrections: [u, p], .. }| {
                solvers[0].apply_adjoint(f, u)?;
                coupling.apply_adjoint(u, p)?;
                vector::add_scaled(-T::one(), p, g);
                solvers[1].apply_adjoint(g, p)
            },
        )
    }

    fn is_linear(&self) -> bool {
        self.solvers.iter().all(|solver| solver.is_linear())
    }
}
