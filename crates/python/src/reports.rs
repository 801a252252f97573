//! What a solver tells, as the dictionaries that Python's records are made from.

use pyo3::prelude::*;
use schwarz_mg::{Adaptation, Level, Reason, Report, Warning};
use schwarz_mg_options::{MethodChoice, Named};

#[derive(IntoPyObject)]
pub struct ReportFields {
    converged: bool,
    reason: &'static str,
    krylov: &'static str,
    iterations: usize,
    relative_residual: f64,
    scaled_residual: Option<f64>,
    tested_norm: &'static str,
    history: Vec<f64>,
    solve_seconds: f64,
    message: String,
}

impl From<&Report> for ReportFields {
    fn from(report: &Report) -> Self {
        Self {
            converged: report.converged,
            reason: report.reason.name(),
            krylov: MethodChoice(Some(report.method)).name(),
            iterations: report.iterations,
            relative_residual: report.relative_residual,
            scaled_residual: report.scaled_residual,
            tested_norm: report.norm.name(),
            history: report.history.clone(),
            solve_seconds: report.time.as_secs_f64(),
            message: report.to_string(),
        }
    }
}

#[derive(IntoPyObject)]
pub struct LevelFields {
    unknowns: usize,
    order: Option<usize>,
    elements: Option<usize>,
    method: String,
}

pub fn levels(levels: &[Level]) -> Vec<LevelFields> {
    let fields = |level: &Level| LevelFields {
        unknowns: level.unknowns,
        order: level.order,
        elements: level.elements,
        method: level.method.clone(),
    };
    levels.iter().map(fields).collect()
}

#[derive(IntoPyObject)]
pub struct AdaptationFields {
    error_estimate: f64,
    order: usize,
    layers: usize,
    refinements: usize,
    solves: usize,
}

impl From<&Adaptation> for AdaptationFields {
    fn from(
        &Adaptation { error_estimate, order, layers, refinements, solves, .. }: &Adaptation,
    ) -> Self {
        Self { error_estimate, order, layers, refinements, solves }
    }
}

/// With the `report`, if its residual stalled and was accepted.
pub fn warnings(warnings: &[Warning], report: Option<&Report>) -> Vec<String> {
    let stall = report.filter(|it| it.converged && it.reason != Reason::Converged);
    warnings.iter().map(Warning::to_string).chain(stall.map(Report::to_string)).collect()
}
