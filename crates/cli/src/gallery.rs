//! The `gallery` command.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use schwarz_mg::Subdomains;
use schwarz_mg::gallery::{self, FivePoint, Problem, WeightedExample};
use schwarz_mg::io::{write_array, write_matrix};
use schwarz_mg::linalg::Double;
use schwarz_mg::ndarray::Array2;
use schwarz_mg_options::Configure;

use crate::{Failure, Job, Summary};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ProblemName {
    /// The five-point Laplacian, with any --wind and --reaction
    #[value(name = "poisson2d")]
    Poisson2d,
    /// The seven-point Laplacian
    #[value(name = "poisson3d")]
    Poisson3d,
    /// The five-point matrix with the wind (10, 20), upwinded
    #[value(name = "convdiff2d")]
    Convdiff2d,
    /// Linear triangles with Sommerfeld's condition
    Helmholtz,
    /// The five-point matrix with hats on --boxes as the coarse space
    CaiSarkis,
    /// Cai and Saad's problem 1, in three dimensions
    CaiSaad,
    /// The five-point matrix with overlapping --boxes, a partition of unity and an energy matrix
    SarkisSzyld,
    /// Example 4.3 of Loisel, Nabben and Szyld
    Chain,
    /// Their example 4.4
    Lshape,
    /// Their example 4.5
    StiffThree,
    /// Their example 4.6
    StiffTwo,
}

#[derive(Args)]
pub struct Arguments {
    name: ProblemName,
    /// Write the matrix here
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// The inner nodes along a side, or the cells for helmholtz [default: the paper's]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The b of -Δu + b·∇u + k u
    #[arg(long, value_name = "X,Y", value_parser = wind, allow_hyphen_values = true)]
    wind: Option<[f64; 2]>,
    /// Its k
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    reaction: Option<f64>,
    /// The wave number of helmholtz [default: 10]
    #[arg(long, value_name = "K")]
    wave_number: Option<f64>,
    /// The subdomains along a side [default: 4]
    #[arg(long, value_name = "S")]
    boxes: Option<usize>,
    /// The overlap of sarkis-szyld [default: 1]
    #[arg(long, value_name = "D")]
    overlap: Option<usize>,
    /// Also write the right-hand side
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// Also write the coordinates of the unknowns
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Also write the overlapping subdomains
    #[arg(long, value_name = "FILE")]
    subdomain_file: Option<PathBuf>,
    /// Also write the prolongation
    #[arg(long, value_name = "FILE")]
    coarse_file: Option<PathBuf>,
    /// Also write the energy matrix
    #[arg(long, value_name = "FILE")]
    energy_file: Option<PathBuf>,
}

fn wind(word: &str) -> Result<[f64; 2], &'static str> {
    word.split_once(',')
        .and_then(|(x, y)| Some([x.trim().parse().ok()?, y.trim().parse().ok()?]))
        .ok_or("expected two numbers, such as 10,20")
}

/// Refuses a flag that was given where it has no meaning.
fn only_if<V>(applies: bool, flag: &'static str, value: &Option<V>) -> Result<(), Failure> {
    if applies || value.is_none() {
        Ok(())
    } else {
        Err(Failure::Inapplicable { flag, reason: "this model problem has no such part" })
    }
}

impl Arguments {
    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        use ProblemName::*;
        let has_boxes = matches!(self.name, CaiSarkis | SarkisSzyld);
        let is_five_point = has_boxes || matches!(self.name, Poisson2d | Convdiff2d);
        only_if(is_five_point, "--wind", &self.wind)?;
        only_if(is_five_point, "--reaction", &self.reaction)?;
        only_if(has_boxes, "--boxes", &self.boxes)?;
        only_if(self.name == SarkisSzyld, "--overlap", &self.overlap)?;
        only_if(self.name == Helmholtz, "--wave-number", &self.wave_number)?;
        only_if(
            !matches!(self.name, Chain | Lshape | StiffThree | StiffTwo),
            "--size",
            &self.size,
        )?;
        let stencil = |side: usize| {
            let wind = self.wind.or((self.name == Convdiff2d).then_some([10.0, 20.0]));
            FivePoint::new(self.size.unwrap_or(side))
                .given(wind, FivePoint::wind)
                .given(self.reaction, FivePoint::reaction)
        };
        let problem = match self.name {
            Poisson2d | Convdiff2d => stencil(128).problem(),
            Poisson3d => gallery::seven_point(self.size.unwrap_or(32)),
            CaiSarkis => gallery::cai_sarkis(stencil(127), self.boxes.unwrap_or(4)),
            CaiSaad => gallery::cai_saad(self.size.unwrap_or(15)),
            SarkisSzyld => gallery::sarkis_szyld(
                stencil(63),
                self.boxes.unwrap_or(4),
                self.overlap.unwrap_or(1),
            ),
            Chain => gallery::weighted_example(WeightedExample::Chain),
            Lshape => gallery::weighted_example(WeightedExample::LShape),
            StiffThree => gallery::weighted_example(WeightedExample::StiffInThree),
            StiffTwo => gallery::weighted_example(WeightedExample::StiffInTwo),
            Helmholtz => {
                return self.write(
                    &gallery::helmholtz(
                        self.size.unwrap_or(128),
                        self.wave_number.unwrap_or(10.0),
                    )?,
                    job,
                );
            }
        };
        self.write(&problem?, job)
    }

    fn write<T: Double>(&self, problem: &Problem<T>, job: &Job) -> Result<Summary, Failure> {
        let sets = if let Some(Subdomains::WeightedSets(sets)) = &problem.subdomains {
            Some(sets)
        } else {
            None
        };
        only_if(sets.is_some(), "--subdomain-file", &self.subdomain_file)?;
        only_if(problem.prolongation.is_some(), "--coarse-file", &self.coarse_file)?;
        only_if(problem.energy.is_some(), "--energy-file", &self.energy_file)?;
        only_if(!problem.points.is_empty(), "--points", &self.points)?;
        job.check_outputs([
            &Some(self.output.clone()),
            &self.rhs,
            &self.points,
            &self.subdomain_file,
            &self.coarse_file,
            &self.energy_file,
        ])?;

        job.write(Some(&self.output), |path| write_matrix(path, &problem.matrix))?;
        job.write(self.rhs.as_ref(), |path| write_array(path, &problem.rhs))?;
        let coordinate =
            |(node, axis): (usize, usize)| <[f64; 3]>::from(problem.points[node])[axis];
        job.write(self.points.as_ref(), |path| {
            write_array(path, &Array2::from_shape_fn((problem.points.len(), 3), coordinate))
        })?;
        job.write(self.subdomain_file.as_ref(), |path| {
            sets.into_iter().try_for_each(|sets| write_matrix(path, sets))
        })?;
        for (path, matrix) in
            [(&self.coarse_file, &problem.prolongation), (&self.energy_file, &problem.energy)]
        {
            job.write(path.as_ref(), |path| {
                matrix.iter().try_for_each(|matrix| write_matrix(path, matrix))
            })?;
        }
        let mut summary = Summary::default();
        summary.entry("rows", problem.matrix.row_count());
        summary.entry("entries", problem.matrix.entry_count());
        Ok(summary)
    }
}
