//! The flags that state a differential equation and ask about its solution, shared by `poisson` and
//! `convection`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use schwarz_mg::hierarchy::{Boundary, Condition, Diffusion, Equation, Function, Plane};
use schwarz_mg::linalg::vector;
use schwarz_mg::{GroupId, Mesh, Point, Solution, SymmetricTensor};
use serde_json::Map;

use crate::expression::{Expression, ParseError};
use crate::outputs::Outputs;
use crate::picture::Panel;
use crate::{Failure, Run, Summary};

#[derive(Args)]
#[command(next_help_heading = "Equation (E is an expression in x, y and z)")]
pub struct EquationOptions {
    /// The source f, everywhere or in a region. Once one is given, the rest has none [default: 1]
    #[arg(long, value_name = "[GROUP=]E", allow_hyphen_values = true)]
    source: Vec<String>,
    #[command(flatten)]
    terms: Terms,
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
pub struct Terms {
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
pub struct Problem<'a> {
    options: &'a EquationOptions,
    pub equation: Equation,
    pub source: Expression,
    exact: Option<Expression>,
    pub probes: Vec<Point>,
    coordinates: usize,
    plane: Plane,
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

fn function(expression: Expression) -> Function {
    Arc::new(move |point| expression.at(point))
}

fn by_region(flag: &'static str, texts: &[String]) -> Result<Vec<(GroupId, Function)>, Failure> {
    let parsed =
        |text: &String| on_group(flag, text).map(|(group, [value])| (group, function(value)));
    texts.iter().map(parsed).collect()
}

fn tensor(text: &str, mesh: &Mesh) -> Result<(GroupId, Diffusion), Failure> {
    fn of<const N: usize>(entries: [Expression; N]) -> Diffusion
    where
        SymmetricTensor: From<[f64; N]>,
    {
        Diffusion::Tensor(Arc::new(move |point| entries.each_ref().map(|it| it.at(point)).into()))
    }
    let (group, rest) = split_group(text);
    let tensor = match (Expression::array::<6>(rest), coordinates(mesh)) {
        (Err(_), 2) => Expression::array::<3>(rest).map(of),
        (entries, _) => entries.map(of),
    };
    Ok((group, tensor.map_err(blame("--tensor"))?))
}

/// How many a point or a gradient is written with.
fn coordinates(mesh: &Mesh) -> usize {
    if mesh.plane().is_horizontal() { mesh.dimension() } else { 3 }
}

/// The coordinates of `N` points in turn.
pub fn points<const N: usize>(
    flag: &'static str,
    text: &str,
    mesh: &Mesh,
) -> Result<[Point; N], Failure> {
    let (list, count) = (Expression::list(text).map_err(blame(flag))?, coordinates(mesh));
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

impl Terms {
    /// Without sources.
    pub fn equation(&self, mesh: &Mesh) -> Result<Equation, Failure> {
        let data = |value: Expression| (value.constant() != Some(0.0)).then(|| function(value));
        let scalars = by_region("--coefficient", &self.coefficient)?.into_iter();
        let scalars = scalars.map(|(group, k)| Ok((group, Diffusion::Scalar(k))));
        let mut equation = Equation {
            diffusion: scalars
                .chain(self.tensor.iter().map(|text| tensor(text, mesh)))
                .collect::<Result<_, _>>()?,
            reaction: by_region("--reaction", &self.reaction)?,
            ..Equation::default()
        };
        for (flag, texts, condition) in [
            ("--dirichlet", &self.dirichlet, Condition::Dirichlet),
            ("--neumann", &self.neumann, Condition::Neumann),
        ] {
            for text in texts {
                let (group, [value]) = on_group(flag, text)?;
                equation.boundaries.push(Boundary::new(group, condition.clone(), data(value)));
            }
        }
        for text in &self.robin {
            let (group, [alpha, value]) = on_group("--robin", text)?;
            equation.boundaries.push(Boundary::new(
                group,
                Condition::Robin(function(alpha)),
                data(value),
            ));
        }
        Ok(equation)
    }
}

impl EquationOptions {
    pub fn problem(
        &self,
        mesh: &Mesh,
        plot: &Option<PathBuf>,
        run: &Run,
    ) -> Result<Problem<'_>, Failure> {
        let mut equation = Equation {
            sources: by_region("--source", &self.source)?,
            ..self.terms.equation(mesh)?
        };
        // One source for the whole mesh is read once at each node, where it does not jump.
        let source = match (&self.source[..], &equation.sources[..]) {
            ([], _) => Expression::number(1.0),
            ([only], [(GroupId::All, _)]) => {
                equation.sources.clear();
                only.parse().map_err(blame("--source"))?
            }
            _ => Expression::number(0.0),
        };
        let probe = |text: &String| points("--probe", text, mesh).map(|[point]| point);
        self.flux.iter().try_for_each(|name| mesh.check_boundary_group(&name.trim().into()))?;
        self.outputs.check(mesh, plot, run)?;
        Ok(Problem {
            options: self,
            coordinates: coordinates(mesh),
            plane: *mesh.plane(),
            equation,
            source,
            exact: self.exact.as_deref().map(str::parse).transpose().map_err(blame("--exact"))?,
            probes: self.probe.iter().map(probe).collect::<Result<_, _>>()?,
        })
    }
}

impl Problem<'_> {
    pub fn fluxes(&self) -> &[String] {
        &self.options.flux
    }

    /// Adds what was asked about the solution, and writes it if it has converged. `is_divided` says
    /// whether each rank has only its own values.
    pub fn conclude(
        &self,
        solution: &Solution,
        summary: &mut Summary,
        run: &Run,
    ) -> Result<(), Failure> {
        let own_norm = vector::norm(solution.values().as_slice().unwrap_or_default());
        solution.warnings().iter().for_each(|warning| summary.warn(warning));
        summary.entry("integral", solution.integral());
        summary.field("solution_norm", run.ranks.join_norms(own_norm)?);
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
            let panels = || Ok(vec![Panel { title: None, samples: solution.samples()? }]);
            self.options.outputs.write(
                &self.plane,
                panels,
                |path| solution.write_vtu(path),
                run,
            )?;
        }
        Ok(())
    }
}
