//! Smoothed aggregation (Vaněk, Mandel and Brezina, 1996). Aggregates stay within a rank, and their smoothed functions cross it.

use schwarz_mg_linalg::{
    Bands, ColumnNodes, Diagonal, DistributedMatrix, Error, Graph, Operator, RowSum, Scalar,
    SparseMatrix, eigenvalues, parallel, vector,
};

use super::roots::{FREE, take_neighbours};
use super::strength::{NEARLY_ISOLATED, foreign_couplings, strong_couplings};
use super::tentative::Tentative;
use super::{NearNullSpace, partition_of_unity, unity::Support};

/// That of the Jacobi step, times the spectral radius.
const DAMPING: f64 = 4.0 / 3.0;
const ARNOLDI_STEPS: usize = 6;
const LANCZOS_STEPS: usize = 4;
/// A row with this many times the mean number of entries is not smoothed: it would join all aggregates
/// around it, at the square of their number in work.
const HUB: usize = 8;
/// A node that no aggregate has taken begins one if this share of its neighbours is free too. From 0.6 to
/// 0.75, meshes take the iterations of a serial pass, or one more.
const FREE_SHARE: f64 = 0.75;
/// With several modes, a further aggregate costs their number squared.
const FREE_SHARE_WITH_MODES: f64 = 0.9;

/// Groups of strongly coupled nodes. They depend on a matrix's values, but serve others like it.
#[derive(Clone, Debug)]
pub struct Aggregates {
    strong: Graph,
    /// The aggregate of each node.
    of_nodes: Vec<u32>,
    count: usize,
}

/// Whether the coarse functions are smoothed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoarseBasis {
    /// By one damped Jacobi step, which an elliptic problem needs for level iteration counts.
    Smoothed,
    /// Not at all. That keeps an M-matrix one, however strong its convection.
    Plain,
}

impl Aggregates {
    /// Aggregates the own nodes of `matrix`.
    pub fn new<T: Scalar>(matrix: &DistributedMatrix<T>, modes: &NearNullSpace<T>) -> Self {
        let foreign = foreign_couplings(matrix, modes);
        let strong = strong_couplings(matrix.own_block(), modes, &foreign);
        let mut owners = take_neighbours(&strong);
        // Where two ranges of nodes meet, their aggregates leave gaps that have room for smaller ones.
        let share = if modes.vectors.len() > 1 { FREE_SHARE_WITH_MODES } else { FREE_SHARE };
        let gaps = take_neighbours(&Graph::from_fn(owners.len(), |node, list| {
            if owners[node] == FREE {
                list.extend(
                    strong.list(node).iter().filter(|&&other| owners[other as usize] == FREE),
                );
                if list.len() < 2 || (list.len() as f64) < share * strong.list(node).len() as f64 {
                    list.clear();
                }
            }
        }));
        vector::update(&mut owners, |nodes, owners| {
            owners.iter_mut().zip(&gaps[nodes]).for_each(|(own, &gap)| *own = gap.min(*own))
        });
        // A node that only other ranks hold would otherwise be missing from the coarse functions.
        let is_cut_off = |node: usize| {
            foreign.get(node).is_some_and(|&sum| sum > NEARLY_ISOLATED)
                && strong.list(node).is_empty()
        };
        (0..foreign.len())
            .filter(|&node| is_cut_off(node))
            .for_each(|node| owners[node] = node as u32);
        let roots = vector::indices(owners.len(), |node| owners[node] == node as u32);
        let (count, numbers) = (roots.len(), vector::places(owners.len(), &roots));
        let of_nodes = vector::from_fn(owners.len(), |node| {
            numbers.get(owners[node] as usize).copied().unwrap_or(FREE)
        });
        // Every other coupled node has a neighbour in one of those, or it would have been a root.
        let joined = |node: usize| match of_nodes[node] {
            FREE => most_touched(strong.list(node), &of_nodes),
            aggregate => aggregate,
        };
        Self { of_nodes: vector::from_fn(of_nodes.len(), joined), count, strong }
    }

    /// The prolongation whose columns are the modes cut into aggregates, and the coarse modes.
    pub fn prolongation<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        modes: &NearNullSpace<T>,
        basis: CoarseBasis,
    ) -> Result<(DistributedMatrix<T>, NearNullSpace<T>), Error> {
        let ranks = matrix.communicator();
        let aggregates =
            || vector::from_fn(modes.nodes.len(), |at| self.of_nodes[modes.nodes[at] as usize]);
        let tentative = match &modes.vectors[..] {
            [mode] => Tentative::new(aggregates(), self.count, mode),
            _ => None,
        };
        let (plain, coarse_modes) = match tentative {
            Some(tentative) if ranks.is_single() && basis == CoarseBasis::Smoothed => {
                let smoothed = DistributedMatrix::whole(self.smoothed(matrix, modes, &tentative)?);
                return Ok((smoothed, NearNullSpace::new(self.count, 1, vec![tentative.lengths])));
            }
            Some(tentative) => {
                (tentative.matrix(), NearNullSpace::new(self.count, 1, vec![tentative.lengths]))
            }
            None => self.orthonormal_functions(&aggregates(), modes)?,
        };
        let plain = DistributedMatrix::block_diagonal(&ranks, plain)?;
        if basis == CoarseBasis::Plain {
            return Ok((plain, coarse_modes));
        }
        let inverses = self.inverse_diagonal(matrix, modes);
        let step = DAMPING / spectral_radius(matrix, &inverses)?;
        if let Some(nodes) = ColumnNodes::new(&coarse_modes.nodes).filter(|_| ranks.is_single()) {
            let factors = vector::from_fn(inverses.len(), |row| inverses[row].times(-step));
            let smoothed = nodes.smoothed(&factors, matrix.own_block(), plain.own_block());
            return Ok((DistributedMatrix::whole(smoothed), coarse_modes));
        }
        Ok((self.jacobi(matrix, modes, &inverses, -step).times(&plain)?, coarse_modes))
    }

    /// The same in one process and for one mode, where the product needs no matrix between.
    fn smoothed<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        modes: &NearNullSpace<T>,
        Tentative { columns, values, .. }: &Tentative<T>,
    ) -> Result<SparseMatrix<T>, Error> {
        let (own, inverses) = (matrix.own_block(), self.inverse_diagonal(matrix, modes));
        let step = DAMPING / spectral_radius(matrix, &inverses)?;
        let rows = Bands::by_row(
            own.size(),
            || RowSum::new(self.count),
            |sum, row, rows| {
                self.visit_filtered(
                    own,
                    modes,
                    row,
                    inverses[row].times(-step),
                    #[inline(always)]
                    |middle, factor| {
                        if columns[middle] != FREE {
                            sum.add(columns[middle] as usize, factor * values[middle]);
                        }
                    },
                );
                sum.append_to(rows);
            },
        );
        Ok(rows.into_matrix(self.count))
    }

    fn orthonormal_functions<T: Scalar>(
        &self,
        aggregates: &[u32],
        modes: &NearNullSpace<T>,
    ) -> Result<(SparseMatrix<T>, NearNullSpace<T>), Error> {
        let aggregate = |unknown: usize| Some(aggregates[unknown]).filter(|&it| it != FREE);
        let members = Graph::grouping(self.count, aggregates.len(), aggregate);
        let (functions, coarse) = partition_of_unity(
            self.count,
            |at| Support { unknowns: members.list(at), weights: None },
            modes,
        )?;
        Ok((functions.transpose(), coarse))
    }

    /// Zero on the rows that belong to no aggregate, and on hubs.
    fn inverse_diagonal<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        modes: &NearNullSpace<T>,
    ) -> Vec<T> {
        let longest = HUB * matrix.own_block().entry_count().div_ceil(matrix.size().max(1));
        vector::from_fn(matrix.size(), |row| {
            let inverse = T::one() / matrix.own_block().entry(row, row);
            let is_used = self.of_nodes[modes.nodes[row] as usize] != FREE
                && inverse.to_complex().is_finite()
                && matrix.own_block().row(row).columns.len() <= longest;
            if is_used { inverse } else { T::zero() }
        })
    }

    /// `I + b D⁻¹ A` without the weak couplings.
    fn jacobi<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        modes: &NearNullSpace<T>,
        inverses: &[T],
        b: f64,
    ) -> DistributedMatrix<T> {
        let own = SparseMatrix::from_rows(matrix.size(), matrix.size(), |row, entries| {
            self.visit_filtered(
                matrix.own_block(),
                modes,
                row,
                inverses[row].times(b),
                |column, value| entries.push((column as u32, value)),
            );
        });
        matrix.with_block(own, |row, value| value * inverses[row].times(b))
    }

    /// Visits a row of `I + b A` without the weak couplings, which would only widen the coarse
    /// matrix. With one mode they move to the diagonal, so that the product with it stays the same.
    #[inline(always)]
    fn visit_filtered<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        modes: &NearNullSpace<T>,
        row: usize,
        b: T,
        mut visit: impl FnMut(usize, T),
    ) {
        if b.is_zero() {
            return visit(row, T::one());
        }
        let (mut strong, mut on_diagonal) =
            (self.strong.list(modes.nodes[row] as usize), T::zero());
        let are_all_strong = strong.len() + 1 == matrix.row(row).columns.len();
        let mut is_strong = |node: u32| {
            strong = &strong[strong.iter().take_while(|&&other| other < node).count()..];
            strong.first() == Some(&node)
        };
        for (column, value) in matrix.row(row).entries() {
            match &modes.vectors[..] {
                _ if column == row => on_diagonal += value,
                [mode] if !(are_all_strong || is_strong(modes.nodes[column])) => {
                    if mode[column].modulus() < 1e3 * mode[row].modulus() {
                        on_diagonal += value * (mode[column] / mode[row]);
                    }
                }
                // With several modes, dropping a coupling would spoil some.
                _ => visit(column, b * value),
            }
        }
        visit(row, T::one() + b * on_diagonal);
    }
}

/// The aggregate that most of the `neighbours` are in, and of several such the last.
fn most_touched(neighbours: &[u32], of_nodes: &[u32]) -> u32 {
    /// A hub would cost the square of its neighbours.
    const MOST_CANDIDATES: usize = 64;
    let (mut around, mut count) = ([FREE; MOST_CANDIDATES], 0);
    for &other in neighbours {
        around[count] = of_nodes[other as usize];
        count += usize::from(around[count] != FREE);
        if count == MOST_CANDIDATES {
            break;
        }
    }
    let contacts = |aggregate: u32| around[..count].iter().filter(|&&it| it == aggregate).count();
    around[..count].iter().copied().max_by_key(|&it| contacts(it)).unwrap_or(FREE)
}

fn spectral_radius<T: Scalar>(matrix: &DistributedMatrix<T>, inverses: &[T]) -> Result<f64, Error> {
    let row_sum = |row: usize| {
        let foreign: f64 = matrix.in_ghosts(row).map(|(_, value)| value.modulus()).sum();
        (matrix.own_block().row(row).total() + foreign) * inverses[row].modulus()
    };
    let own_bound = vector::reduce_rows(
        matrix.size(),
        &|rows| rows.map(row_sum).fold(0.0, f64::max),
        &f64::max,
    );
    let bound = matrix.communicator().largest(own_bound)?;
    // For the stencils of finite differences, Gershgorin's bound of 2 is sharp.
    if (bound - 2.0).abs() < 1e-9 && matrix.entry_count()? <= 7 * matrix.rows().total() {
        return Ok(bound);
    }
    let jacobi = &mut Diagonal(parallel::concat(&[inverses]));
    let estimate = match matrix.is_symmetric() {
        true => eigenvalues::largest_of_symmetric(matrix, jacobi, LANCZOS_STEPS)?,
        false => eigenvalues::largest(matrix, jacobi, ARNOLDI_STEPS)?,
    };
    Ok((1.05 * estimate).min(bound).max(1.0))
}
