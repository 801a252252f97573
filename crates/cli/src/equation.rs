//! The flags that state a differential equation and ask about its solution, shared by `poisson` and
//! `convection`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use schwarz_mg::hierarchy::{Boundary, Condition, Equation, Function, Plane};
use schwarz_mg::linalg::vector;
use schwarz_mg::{GroupId, Mesh, Point, Solution};
use serde_json::Map;

use crate::expression::{Expression, ParseError};
use crate::{Failure, Run, Summary, picture};

#[derive(Args)]
#[command(next_help_heading = "Equation (E is an expression in x, y and z)")]
pub struct EquationOptions {
    /// The source f, everywhere or in a region. Once one is given, the rest has none [default: 1]
    #[arg(long, value_name = "[GROUP=]E", allow_hyphen_values = true)]
    source: Vec<String>,
    /// The positive k of -div(k grad u), everywhere or in a region [default: 1]
    #[arg(long, visible_alias = "diffusion", value_name = "[GROUP=]E", allow_hyphen_values = true)]
    coefficient: Vec<String>,
    /// The c of c u, at least 0 [default: 0]
    #[arg(long, value_name = "[GROUP=]E", allow_hyphen_values = true)]
    reaction: Vec<String>,
    /// u = E. Without any condition u = 0 on the boundary; with one, the rest has no flux
    #[arg(long, value_name = "GROUP=E", allow_hyphen_values = true)]
    dirichlet: Vec<String>,
    /// k du/dn = E
    #[arg(long, value_name = "GROUP=E", allow_hyphen_values = true)]
    neumann: Vec<String>,
    /// k du/dn + ALPHA u = E
    #[arg(long, value_name = "GROUP=ALPHA,E", allow_hyphen_values = true)]
    robin: Vec<String>,
    /// Report the error against this solution
    #[arg(long, value_name = "E", allow_hyphen_values = true, help_heading = "Results")]
    exact: Option<String>,
    /// Report the solution and its gradient at this point
    #[arg(long, value_name = "X,Y[,Z]", allow_hyphen_values = true, help_heading = "Results")]
    probe: Vec<String>,
    /// Report the integral of k du/dn over this part of the boundary, outward
    #[arg(long, value_name = "GROUP", help_heading = "Results")]
    flux: Vec<String>,
    /// Write the solution here, as a .vtu file for ParaView
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Draw a two-dimensional solution into this SVG file
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    picture: Option<PathBuf>,
}

/// The flags, parsed and checked before any long work.
pub struct Problem<'a> {
    options: &'a EquationOptions,
    pub equation: Equation,
    pub source: Expression,
    exact: Option<Expression>,
    probes: Vec<Point>,
    /// How many of them a point or a gradient is given with.
    coordinates: usize,
    plane: Plane,
}

pub fn blame(flag: &'static str) -> impl Fn(ParseError) -> Failure {
    move |cause| Failure::Expression { flag, cause }
}

/// Splits at the last `=` that is no part of a comparison. Without one, the group is all.
fn on_group<const N: usize>(
    flag: &'static str,
    text: &str,
) -> Result<(GroupId, [Expression; N]), Failure> {
    let is_alone = |&at: &usize| {
        !text[..at].ends_with(['<', '>', '=', '!']) && !text[at + 1..].starts_with('=')
    };
    let (group, rest) = text
        .rmatch_indices('=')
        .map(|(at, _)| at)
        .find(is_alone)
        .map_or((GroupId::All, text), |at| (text[..at].trim().into(), &text[at + 1..]));
    Ok((group, Expression::array(rest).map_err(blame(flag))?))
}

fn function(expression: Expression) -> Function {
    Arc::new(move |point| expression.at(point))
}

impl EquationOptions {
    pub fn problem(
        &self,
        mesh: &Mesh,
        plot: &Option<PathBuf>,
        run: &Run,
    ) -> Result<Problem<'_>, Failure> {
        let coefficients = |flag: &'static str, texts: &[String]| {
            texts
                .iter()
                .map(|text| on_group(flag, text).map(|(group, [value])| (group, function(value))))
                .collect::<Result<Vec<_>, _>>()
        };
        let data = |value: Expression| (value.constant() != Some(0.0)).then(|| function(value));
        let mut equation = Equation {
            diffusion: coefficients("--coefficient", &self.coefficient)?,
            reaction: coefficients("--reaction", &self.reaction)?,
            sources: coefficients("--source", &self.source)?,
            boundaries: Vec::new(),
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
        for (flag, texts, condition) in [
            ("--dirichlet", &self.dirichlet, Condition::Dirichlet),
            ("--neumann", &self.neumann, Condition::Neumann),
        ] {
            for text in texts {
                let (group, [value]) = on_group(flag, text)?;
                equation.boundaries.push(Boundary {
                    group,
                    condition: condition.clone(),
                    data: data(value),
                });
            }
        }
        for text in &self.robin {
            let (group, [alpha, value]) = on_group("--robin", text)?;
            equation.boundaries.push(Boundary {
                group,
                condition: Condition::Robin(function(alpha)),
                data: data(value),
            });
        }
        let needs_z = mesh.dimension() == 3 || !mesh.plane().is_horizontal();
        let probe = |text: &String| {
            let coordinates: Option<Vec<f64>> = Expression::list(text)
                .map_err(blame("--probe"))?
                .iter()
                .map(Expression::constant)
                .collect();
            match coordinates.as_deref() {
                Some(&[x, y]) if !needs_z => Ok(Point::from([x, y])),
                Some(&[x, y, z]) if needs_z => Ok(Point::from([x, y, z])),
                _ => Err(Failure::Inapplicable {
                    flag: "--probe",
                    reason: "it needs X,Y on a flat mesh with a constant z, and X,Y,Z on any other",
                }),
            }
        };
        if self.picture.is_some() && mesh.dimension() != 2 {
            return Err(Failure::Inapplicable {
                flag: "--picture",
                reason: "the mesh is three-dimensional; use --output and ParaView",
            });
        }
        if self.output.as_ref().and_then(|path| path.extension()).is_some_and(|ending| {
            !["vtu", "gz"].iter().any(|known| ending.eq_ignore_ascii_case(known))
        }) {
            return Err(Failure::Inapplicable {
                flag: "--output",
                reason: "the solution is written as VTK, so the name must end in .vtu",
            });
        }
        self.flux.iter().try_for_each(|name| mesh.check_boundary_group(&name.trim().into()))?;
        run.check_outputs([&self.output, &self.picture, plot])?;
        Ok(Problem {
            options: self,
            coordinates: 2 + usize::from(needs_z),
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
        is_divided: bool,
        summary: &mut Summary,
        run: &Run,
    ) -> Result<(), Failure> {
        let own_norm = vector::norm(solution.values().as_slice().unwrap_or_default());
        solution.warnings().iter().for_each(|warning| summary.warn(warning));
        summary.entry("integral", solution.integral());
        summary.field(
            "solution_norm",
            if is_divided { run.ranks.join_norms(own_norm)? } else { own_norm },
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
        if solution.report().converged {
            let samples = self.options.picture.as_ref().map(|_| solution.samples()).transpose()?;
            run.write(self.options.picture.as_ref(), |path| {
                samples.iter().try_for_each(|samples| picture::write(path, samples, &self.plane))
            })?;
            self.options.output.iter().try_for_each(|path| solution.write_vtu(path))?;
        }
        Ok(())
    }
}
