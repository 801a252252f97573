//! Charts of a convergence history and of eigenvalues, as SVG.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use schwarz_mg::{Complex64, Report};

use crate::Failure;

const INK: RGBColor = RGBColor(31, 96, 160);
const FONT: (&str, u32) = ("sans-serif", 15);

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn write(
    path: &Path,
    draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Drawn,
) -> Result<(), Failure> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (720, 460)).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    Ok(schwarz_mg::io::write_whole(path, |file| {
        drawn.map_err(std::io::Error::other).and_then(|()| file.write_all(svg.as_bytes()))
    })?)
}

pub fn history(path: &Path, report: &Report) -> Result<(), Failure> {
    let digits: Vec<f64> =
        report.history.iter().map(|norm| norm.clamp(1e-20, 1e20).log10()).collect();
    let goal = report.tolerance.log10();
    let [low, high] = [
        digits.iter().copied().fold(goal, f64::min).floor() - 0.2,
        digits.iter().copied().fold(0.0, f64::max).ceil() + 0.2,
    ];
    write(path, |area| {
        let last = report.iterations.max(1);
        let mut chart = ChartBuilder::on(area)
            .caption(format!("{}, {} iterations", report.method, report.iterations), (FONT.0, 20))
            .margin(20)
            .x_label_area_size(45)
            .y_label_area_size(70)
            .build_cartesian_2d(0..last, low..high)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(FONT)
            .x_desc("iteration")
            .y_desc(format!("relative {}", report.norm))
            .y_label_formatter(&|digits| {
                if digits.fract() == 0.0 { format!("1e{:.0}", digits + 0.0) } else { String::new() }
            })
            .draw()?;
        chart.draw_series(DashedLineSeries::new([(0, goal), (last, goal)], 6, 4, BLACK.into()))?;
        let line =
            LineSeries::new(digits.iter().copied().enumerate(), INK.filled().stroke_width(2));
        chart.draw_series(line.point_size(if last <= 60 { 3 } else { 0 })).map(drop)
    })
}

pub fn eigenvalues(path: &Path, matrix: &Path, values: &[Complex64]) -> Result<(), Failure> {
    let scale = values.iter().fold(f64::MIN_POSITIVE, |most, value| value.norm().max(most));
    let span = |part: fn(&Complex64) -> f64| -> Range<f64> {
        let [low, high] =
            values.iter().map(part).fold([0.0; 2], |[low, high], x| [x.min(low), x.max(high)]);
        low - 0.05 * scale..high + 0.05 * scale
    };
    // The backend escapes markup, and XML has no way to write a control character.
    let name =
        matrix.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ");
    write(path, |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(format!("Eigenvalues of {name}, preconditioned"), (FONT.0, 20))
            .margin(20)
            .x_label_area_size(45)
            .y_label_area_size(70)
            .build_cartesian_2d(span(|value| value.re), span(|value| value.im))?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(FONT)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc("real part")
            .y_desc("imaginary part")
            .draw()?;
        chart
            .draw_series(
                values
                    .iter()
                    .map(|value| Circle::new((value.re, value.im), 3, INK.mix(0.6).filled())),
            )
            .map(drop)
    })
}

/// Ticks are sums of steps, whose rounding would show as `-0.0` or as a tail of digits.
fn tick(value: &f64) -> String {
    let rounded = *value as f32;
    if rounded.abs() < 1e-14 { "0".into() } else { format!("{rounded:?}") }
}
