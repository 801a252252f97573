//! A progress bar on a terminal: how far the residual has come, in digits.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressStyle};
use schwarz_mg::cycle::Progress;

use crate::Job;

const STEPS: f64 = 100.0;

/// It shows nothing unless standard error is a terminal, and clears itself when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(job: &Job) -> Self {
        let bar =
            if job.is_first() { ProgressBar::new(STEPS as u64) } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("{bar:32} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(bar.with_style(style))
    }

    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let bar = self.0.clone();
        move |Progress { iterations, relative_residual, tolerance, .. }| {
            if !bar.is_hidden() {
                bar.set_position(
                    (STEPS * relative_residual.ln() / tolerance.ln()).clamp(0.0, STEPS) as u64,
                );
                bar.set_message(format!(
                    "iteration {iterations}, residual {relative_residual:.1e}"
                ));
            }
            ControlFlow::Continue(())
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
