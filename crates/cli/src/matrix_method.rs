//! The flags that choose a method for a matrix, shared by `solve` and `spectrum`.

use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use schwarz_mg::io::{MatrixMarket, read_partition};
use schwarz_mg::linalg::Double;
use schwarz_mg::ndarray::s;
use schwarz_mg::{
    CoarseMode, CoarseSpace, Cycle, LocalSolver, Point, SparseSolver, SparseSolverBuilder,
    Subdomains, Variant, Weights,
};
use schwarz_mg_options::{Configure, local_solver};

use crate::options::choice;
use crate::{Failure, Summary};

#[derive(Clone, Copy, ValueEnum)]
enum Partitioner {
    Metis,
    /// Cai and Saad's
    LevelSets,
    /// Ranges of rows
    Rows,
}

#[derive(Clone, Copy, ValueEnum)]
enum CoarseName {
    None,
    /// A partition of unity on the subdomains
    Unity,
    /// Smoothed aggregation, on many levels
    Aggregation,
    /// Classical coarsening, on many levels
    Classical,
}

#[derive(Args)]
#[command(next_help_heading = "Method (chosen from the matrix unless given)")]
pub struct MatrixMethod {
    /// The number of subdomains
    #[arg(long, value_name = "K", group = "division")]
    subdomains: Option<usize>,
    /// How that many subdomains are found [default: metis]
    #[arg(long, requires = "subdomains", conflicts_with_all = ["partition_file", "subdomain_file", "points"])]
    partitioner: Option<Partitioner>,
    /// Coordinates, as an array with a row for each node: they give a solid's rigid motions or, with
    /// --subdomains, are bisected
    #[arg(long, value_name = "FILE", conflicts_with_all = ["partition_file", "subdomain_file"])]
    points: Option<PathBuf>,
    /// One part number from 0 on each line, as METIS writes them
    #[arg(long, value_name = "FILE", group = "division")]
    partition_file: Option<PathBuf>,
    /// A matrix whose column i lists subdomain i with its overlap; the values are weights
    #[arg(long, value_name = "FILE", group = "division")]
    subdomain_file: Option<PathBuf>,
    /// Layers of the matrix's graph around each part
    #[arg(long, value_name = "D")]
    overlap: Option<usize>,
    /// The Schwarz variant
    #[arg(long, value_name = "VARIANT", value_parser = choice::<Variant>())]
    schwarz: Option<Variant>,
    /// The weights of wras, wash and wrash
    #[arg(long, value_parser = choice::<Weights>())]
    weights: Option<Weights>,
    /// The local solver: lu, ilu0, ilu1, ... or ilut
    #[arg(long, value_name = "SOLVER", value_parser = local_solver)]
    local: Option<LocalSolver>,
    /// Take the local problems from this matrix
    #[arg(long, value_name = "FILE")]
    local_file: Option<PathBuf>,
    /// The unknowns of each node, which are consecutive
    #[arg(long, value_name = "B")]
    block_size: Option<usize>,
    /// The field of each unknown of a saddle point, 0 or 1 on each line [default: 1 where the diagonal is zero]
    #[arg(long, value_name = "FILE")]
    fields_file: Option<PathBuf>,
    /// The coarse space
    #[arg(long)]
    coarse: Option<CoarseName>,
    /// A prolongation, with a column for each coarse unknown
    #[arg(long, value_name = "FILE", conflicts_with = "coarse")]
    coarse_file: Option<PathBuf>,
    /// How the coarse space acts [default: multiplicative]
    #[arg(long, value_name = "MODE", value_parser = choice::<CoarseMode>())]
    coarse_mode: Option<CoarseMode>,
    /// Near-null vectors for the coarse space, as columns
    #[arg(long, value_name = "FILE")]
    near_null_file: Option<PathBuf>,
    /// The null space of a singular matrix, as columns
    #[arg(long, value_name = "FILE")]
    null_space_file: Option<PathBuf>,
    /// Sweeps before and after a multiplicative coarse correction
    #[arg(long, value_name = "K")]
    smoothing_steps: Option<usize>,
    /// The cycle [default: w for aggregation, v for classical]
    #[arg(long, value_parser = choice::<Cycle>())]
    cycle: Option<Cycle>,
}

/// Reads a file that goes with a matrix of this many rows.
pub fn companion(path: &Option<PathBuf>, rows: usize) -> Result<Option<MatrixMarket>, Failure> {
    Ok(path.as_ref().map(|path| MatrixMarket::read(path)?.expect_rows(rows)).transpose()?)
}

fn points_in(file: &MatrixMarket) -> Result<Vec<Point>, Failure> {
    let coordinates = file.to_array::<f64>()?;
    let along = |node: usize, axis: usize| coordinates.get([node, axis]).copied().unwrap_or(0.0);
    Ok((0..coordinates.nrows())
        .map(|node| [0, 1, 2].map(|axis| along(node, axis)).into())
        .collect())
}

impl MatrixMethod {
    /// The nodes of a solid, unless the points only serve to divide it.
    fn solid(&self, rows: usize) -> Result<Option<Vec<Point>>, Failure> {
        let Some(path) = &self.points else { return Ok(None) };
        let takes_motions =
            matches!(self.coarse, Some(CoarseName::Unity | CoarseName::Aggregation))
                && matches!(self.block_size, Some(2 | 3))
                && self.near_null_file.is_none();
        if self.subdomains.is_some() && !takes_motions {
            return Ok(None);
        }
        let file = MatrixMarket::read(path)?;
        let axes = self.block_size.or(rows.checked_div(file.row_count())).unwrap_or(1);
        points_in(&file.expect_rows(rows / axes.max(1))?).map(Some)
    }

    fn second_field(&self) -> Result<Option<Vec<bool>>, Failure> {
        let Some(path) = &self.fields_file else { return Ok(None) };
        let fields = read_partition(path)?;
        match fields.iter().position(|&field| field > 1) {
            Some(unknown) => {
                Err(Failure::Field { path: path.clone(), unknown, found: fields[unknown] })
            }
            None => Ok(Some(fields.into_iter().map(|field| field == 1).collect())),
        }
    }

    fn subdomains(&self, rows: usize) -> Result<Option<Subdomains>, Failure> {
        let nodes = rows / self.block_size.unwrap_or(1).max(1);
        if let Some(path) = &self.partition_file {
            return match read_partition(path)? {
                numbers if [rows, nodes].contains(&numbers.len()) => {
                    Ok(Some(Subdomains::Partition(numbers)))
                }
                numbers => {
                    Err(Failure::PartitionLength { path: path.clone(), found: numbers.len(), rows })
                }
            };
        }
        if let Some(file) = companion(&self.subdomain_file, rows)? {
            return Ok(Some(Subdomains::WeightedSets(file.to_sparse()?)));
        }
        if let Some((file, count)) =
            companion(&self.points.clone().filter(|_| self.subdomains.is_some()), nodes)?
                .zip(self.subdomains)
        {
            return Ok(Some(Subdomains::Bisection { count, points: points_in(&file)? }));
        }
        Ok(self.subdomains.map(match self.partitioner {
            None | Some(Partitioner::Metis) => Subdomains::Metis,
            Some(Partitioner::LevelSets) => Subdomains::LevelSets,
            Some(Partitioner::Rows) => Subdomains::Consecutive,
        }))
    }

    /// Whether the method is the same however the rows are divided at first.
    pub fn leaves_the_division_open(&self) -> bool {
        let files =
            [&self.partition_file, &self.subdomain_file, &self.local_file, &self.coarse_file];
        files.iter().all(|file| file.is_none())
            && (self.subdomains, self.overlap, self.schwarz, self.weights)
                == (None, None, None, None)
            && (self.local, self.coarse_mode, &self.fields_file) == (None, None, &None)
            && self.block_size.is_none_or(|size| size <= 6)
            && !matches!(self.coarse, Some(CoarseName::None | CoarseName::Unity))
    }

    /// Reads the files that the flags name, for the `own` rows among all.
    pub fn builder<T: Double>(
        &self,
        rows: usize,
        own: &Range<usize>,
    ) -> Result<SparseSolverBuilder<T>, Failure> {
        let columns = |path: &Option<PathBuf>| -> Result<Option<Vec<Vec<T>>>, Failure> {
            let array = companion(path, rows)?.map(|file| file.to_array::<T>()).transpose()?;
            Ok(array.map(|array| {
                array
                    .columns()
                    .into_iter()
                    .map(|column| column.slice_move(s![own.clone()]).to_vec())
                    .collect()
            }))
        };
        let own_points = |all: Vec<Point>| {
            all[own.start * all.len() / rows.max(1)..own.end * all.len() / rows.max(1)].to_vec()
        };
        let given = companion(&self.coarse_file, rows)?
            .map(|file| file.to_sparse())
            .transpose()?
            .map(CoarseSpace::Given);
        let named = self.coarse.map(|coarse| match coarse {
            CoarseName::None => CoarseSpace::None,
            CoarseName::Unity => CoarseSpace::Unity,
            CoarseName::Aggregation => CoarseSpace::Aggregation,
            CoarseName::Classical => CoarseSpace::Classical,
        });
        let local_matrix = companion(&self.local_file, rows)?
            .map(|file| file.expect_square()?.to_sparse())
            .transpose()?;
        Ok(SparseSolver::builder()
            .given(self.subdomains(rows)?, SparseSolverBuilder::subdomains)
            .given(self.overlap, SparseSolverBuilder::overlap)
            .given(self.schwarz, SparseSolverBuilder::schwarz)
            .given(self.weights, SparseSolverBuilder::weights)
            .given(self.local, SparseSolverBuilder::local_solver)
            .given(local_matrix, SparseSolverBuilder::local_matrix)
            .given(self.block_size, SparseSolverBuilder::block_size)
            .given(self.solid(rows)?.map(own_points), SparseSolverBuilder::rigid_motions)
            .given(self.second_field()?, SparseSolverBuilder::second_field)
            .given(given.or(named), SparseSolverBuilder::coarse_space)
            .given(self.coarse_mode, SparseSolverBuilder::coarse_mode)
            .given(columns(&self.near_null_file)?, SparseSolverBuilder::near_null_space)
            .given(columns(&self.null_space_file)?, SparseSolverBuilder::null_space)
            .given(self.smoothing_steps, SparseSolverBuilder::smoothing_steps)
            .given(self.cycle, SparseSolverBuilder::cycle))
    }
}

/// Adds what set-up saw and chose.
pub fn describe<T: Double>(solver: &SparseSolver<T>, summary: &mut Summary) {
    let matched =
        if solver.has_matched_rows() { ", after matching the rows to the diagonal" } else { "" };
    summary.entry("unknowns", solver.survey().rows);
    summary.entry("matrix", format!("{}{matched}", solver.survey()));
    summary.entry("subdomains", solver.subdomain_count());
    summary.method(solver.levels(), solver.precision(), solver.warnings());
}
