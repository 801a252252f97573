//! The flags that state a differential equation and ask about its solution, shared by `poisson` and
//! `convection`.

use std::path::PathBuf;

use clap::Args;
use schwarz_mg::{Equation, GroupId, Mesh, Point, Solution, SymmetricTensor};
use serde_json::Map;

use crate::expression::{Expression, ParseError};
use crate::outputs::Outputs;

use crate::{Failure, Job, Summary};

#[derive(Args)]
#[command(next_help_heading = "Equation (E is an expression in x, y and z)")]
pub struct EquationOptions {
    /// The source f, everywhere or in a region. Once one is given, the rest has none [default: 1]
    #[arg(long, value_name = "[GROUP=]E", allow_hyphen_values = true)]
    source: Vec<String>,
    #[command(flatten)]
    terms: TermOptions,
    /// Report the error against this solution
    #[arg(long, value_name = "E", allow_hyphen_values = true, help_heading = "Results")]
    exact: Option<String>,
    /// Report the solution and its gradient at this point
    #[arg(long, value_name = "X,Y[,Z]", allow_hyphen_values = true, help_heading = "Results")]
    probe: Vec<String>,
    /// Report the integral of k du/dn over this group, outward
    #[arg(long, value_name = "GROUP", help_heading = "Results")]
    flux: Vec<String>,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(Args)]
#[command(next_help_heading = "Equation (E is an expression in x, y and z)")]
pub struct TermOptions {
    /// The positive k of -div(k grad u), everywhere or in a region [default: 1]
    #[arg(long, visible_alias = "diffusion", value_name = "[GROUP=]E", allow_hyphen_values = true)]
    coefficient: Vec<String>,
    /// A symmetric positive definite k in its place: XX,XY,YY or XX,XY,XZ,YY,YZ,ZZ
    #[arg(long, value_name = "[GROUP=]E,E,E[,E,E,E]", allow_hyphen_values = true)]
    tensor: Vec<String>,
    /// The c of c u, at least 0 [default: 0]
    #[arg(long, value_name = "[GROUP=]E", allow_hyphen_values = true)]
    reaction: Vec<String>,
    /// u = E, also on faces inside, curves and points. Without any condition u = 0 on the boundary; with one, the rest has no flux
    #[arg(long, value_name = "GROUP=E", allow_hyphen_values = true)]
    dirichlet: Vec<String>,
    /// k du/dn = E; inside the mesh, the sum over both sides
    #[arg(long, value_name = "GROUP=E", allow_hyphen_values = true)]
    neumann: Vec<String>,
    /// k du/dn + ALPHA u = E
    #[arg(long, value_name = "GROUP=ALPHA,E", allow_hyphen_values = true)]
    robin: Vec<String>,
}

/// The flags, parsed and checked before any long work.
pub struct ParsedProblem<'a> {
    options: &'a EquationOptions,
    pub equation: Equation,
    pub source: Expression,
    exact: Option<Expression>,
    pub probes: Vec<Point>,
    coordinates: usize,
}

pub fn blame(flag: &'static str) -> impl Fn(ParseError) -> Failure {
    move |cause| Failure::Expression { flag, cause }
}

/// Splits at the last `=` that is no part of a comparison. Without one, the group is all.
fn split_group(text: &str) -> (GroupId, &str) {
    let is_alone = |&at: &usize| {
        !text[..at].ends_with(['<', '>', '=', '!']) && !text[at + 1..].starts_with('=')
    };
    text.rmatch_indices('=')
        .map(|(at, _)| at)
        .find(is_alone)
        .map_or((GroupId::All, text), |at| (text[..at].trim().into(), &text[at + 1..]))
}

fn on_group<const N: usize>(
    flag: &'static str,
    text: &str,
) -> Result<(GroupId, [Expression; N]), Failure> {
    let (group, rest) = split_group(text);
    Ok((group, Expression::array(rest).map_err(blame(flag))?))
}

fn function(expression: Expression) -> impl Fn(Point) -> f64 + Send + Sync {
    move |point| expression.at(point)
}

fn with_tensor(equation: Equation, text: &str, mesh: &Mesh) -> Result<Equation, ParseError> {
    fn with<const N: usize>(
        equation: Equation,
        group: GroupId,
        entries: [Expression; N],
    ) -> Equation
    where
        SymmetricTensor: From<[f64; N]>,
    {
        equation.diffusion_tensor_in(group, move |point| entries.each_ref().map(|it| it.at(point)))
    }
    let (group, rest) = split_group(text);
    Ok(match (Expression::array::<6>(rest), mesh.coordinate_count()) {
        (Err(_), 2) => with(equation, group, Expression::array::<3>(rest)?),
        (entries, _) => with(equation, group, entries?),
    })
}

/// The coordinates of `N` points in turn.
pub fn points<const N: usize>(
    flag: &'static str,
    text: &str,
    mesh: &Mesh,
) -> Result<[Point; N], Failure> {
    let (list, count) = (Expression::list(text).map_err(blame(flag))?, mesh.coordinate_count());
    let numbers: Option<Vec<f64>> = list.iter().map(Expression::constant).collect();
    let numbers =
        numbers.filter(|numbers| numbers.len() == N * count).ok_or(Failure::Inapplicable {
            flag,
            reason: "a point needs X,Y on a flat mesh with a constant z, and X,Y,Z on any other",
        })?;
    let point = |at: usize| {
        [0, 1, 2].map(|axis| if axis < count { numbers[at * count + axis] } else { 0.0 })
    };
    Ok(std::array::from_fn(|at| point(at).into()))
}

impl TermOptions {
    /// Without sources.
    pub fn equation(&self, mesh: &Mesh) -> Result<Equation, Failure> {
        let mut equation = Equation::new();
        for text in &self.coefficient {
            let (region, [k]) = on_group("--coefficient", text)?;
            equation = equation.diffusion_in(region, function(k));
        }
        for text in &self.tensor {
            equation = with_tensor(equation, text, mesh).map_err(blame("--tensor"))?;
        }
        for text in &self.reaction {
            let (region, [c]) = on_group("--reaction", text)?;
            equation = equation.reaction_in(region, function(c));
        }
        for text in &self.dirichlet {
            equation = match on_group("--dirichlet", text)? {
                (group, [g]) if g.constant() == Some(0.0) => equation.homogeneous_dirichlet(group),
                (group, [g]) => equation.dirichlet(group, function(g)),
            };
        }
        for text in &self.neumann {
            let (group, [g]) = on_group("--neumann", text)?;
            equation = equation.neumann(group, function(g));
        }
        for text in &self.robin {
            let (group, [alpha, g]) = on_group("--robin", text)?;
            equation = equation.robin(group, function(alpha), function(g));
        }
        Ok(equation)
    }
}

impl EquationOptions {
    pub fn problem(
        &self,
        mesh: &Mesh,
        plot: &Option<PathBuf>,
        job: &Job,
    ) -> Result<ParsedProblem<'_>, Failure> {
        let mut equation = self.terms.equation(mesh)?;
        let mut source = Expression::number(if self.source.is_empty() { 1.0 } else { 0.0 });
        for text in &self.source {
            match on_group("--source", text)? {
                // One source for the whole mesh is read once at each node, where it does not jump.
                (GroupId::All, [f]) if self.source.len() == 1 => source = f,
                (region, [f]) => equation = equation.source_in(region, function(f)),
            }
        }
        let probe = |text: &String| points("--probe", text, mesh).map(|[point]| point);
        self.flux.iter().try_for_each(|name| mesh.check_boundary_group(name.trim()))?;
        self.outputs.check(mesh, plot, job)?;
        Ok(ParsedProblem {
            options: self,
            coordinates: mesh.coordinate_count(),

            equation,
            source,
            exact: self.exact.as_deref().map(str::parse).transpose().map_err(blame("--exact"))?,
            probes: self.probe.iter().map(probe).collect::<Result<_, _>>()?,
        })
    }
}

impl ParsedProblem<'_> {
    pub fn fluxes(&self) -> &[String] {
        &self.options.flux
    }

    /// Adds what was asked about the solution, and writes it if it has converged.
    pub fn conclude(
        &self,
        solution: &Solution,
        summary: &mut Summary,
        job: &Job,
    ) -> Result<(), Failure> {
        solution.warnings().iter().for_each(|warning| summary.warn(warning));
        summary.entry("integral", solution.integral());
        summary.field(
            "solution_norm",
            job.ranks.norm(solution.values().as_slice().unwrap_or_default())?,
        );
        if let Some(exact) = &self.exact {
            let error = solution.error(|point| exact.at(point))?;
            summary.entry("error_max", error.max);
            summary.entry("error_l2", error.l2);
        }
        summary.entry("energy", solution.energy()?);
        if !self.probes.is_empty() {
            summary.entry("probes", solution.values_at(self.probes.iter().copied())?.to_vec());
            let gradients = solution.gradients_at(self.probes.iter().copied())?;
            let rows = gradients.outer_iter().map(|row| row.to_vec()[..self.coordinates].to_vec());
            summary.entry("probe_gradients", Vec::from_iter(rows));
        }
        if !self.fluxes().is_empty() {
            let flux = |name: &String| Ok((name.clone(), solution.flux(name.trim())?.into()));
            let fluxes = self.fluxes().iter().map(flux).collect::<Result<Map<_, _>, Failure>>()?;
            summary.entry("fluxes", fluxes);
        }
        if summary.is_success() {
            self.options.outputs.write(
                |path, edges| solution.write_svg(path, edges),
                |path| solution.write_vtu(path),
            )?;
        }
        Ok(())
    }
}
