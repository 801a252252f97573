//! Two-dimensional functions as filled contours, in SVG.

use std::collections::HashMap;
use std::fmt::Write;
use std::io;
use std::path::Path;

use schwarz_mg_hierarchy::{CellKind, Plane, Samples};

use crate::{Error, write_whole};

/// The longer side of the mesh, in pixels, and the margin around it.
const SIZE: f64 = 560.0;
const MARGIN: f64 = 20.0;
const BANDS: usize = 16;
/// From dark blue through green to yellow, so that lightness rises with the value.
const COLOURS: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

/// The room for a title, and for the scale of colours.
const TITLE: f64 = 16.0;
const LEGEND: f64 = 110.0;

/// One function of a picture.
pub struct Panel {
    /// What stands above it.
    pub title: Option<String>,
    /// The function.
    pub samples: Samples,
}

/// Whether a picture shows the mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ElementEdges {
    /// The function alone.
    Hidden,
    /// White lines around each element.
    Shown,
}

/// A position in tenths of a pixel.
type Spot = [i32; 2];

/// The outline of a union of polygons that all turn the same way: edges that two of them share cancel.
#[derive(Default)]
struct Contour(HashMap<[Spot; 2], i32>);

impl Contour {
    fn add(&mut self, polygon: &[Spot]) {
        for (&from, &to) in
            polygon.iter().zip(polygon.iter().cycle().skip(1)).filter(|(from, to)| from != to)
        {
            let (edge, direction) = if from < to { ([from, to], 1) } else { ([to, from], -1) };
            let count = self.0.entry(edge).or_default();
            *count += direction;
            if *count == 0 {
                self.0.remove(&edge);
            }
        }
    }

    fn path(self) -> String {
        let mut onward = std::collections::BTreeMap::<Spot, Vec<Spot>>::new();
        for ([a, b], count) in self.0 {
            let [from, to] = if count > 0 { [a, b] } else { [b, a] };
            onward
                .entry(from)
                .or_default()
                .extend(std::iter::repeat_n(to, count.unsigned_abs() as usize));
        }
        onward.values_mut().for_each(|ends| ends.sort_unstable());
        let mut path = String::new();
        while let Some(mut at) = onward.keys().next().copied() {
            let _ = write!(path, "M{} {}l", at[0], at[1]);
            while let Some(mut ends) = onward.remove(&at) {
                let next = ends.pop().unwrap_or(at);
                onward.extend((!ends.is_empty()).then_some((at, ends)));
                let _ = write!(path, " {} {}", next[0] - at[0], next[1] - at[1]);
                at = next;
            }
            path.push('z');
        }
        path
    }
}

fn triangles(samples: &Samples) -> impl Iterator<Item = [u32; 3]> {
    let side = samples.order + 1;
    let corners = (0..side * samples.order).filter(|first| first % side < samples.order);
    let split = corners
        .flat_map(|first| {
            [[first, first + 1, first + side + 1], [first, first + side + 1, first + side]]
        })
        .collect();
    let (length, pattern): (usize, Vec<[usize; 3]>) = if samples.kind == CellKind::Triangle {
        (3, vec![[0, 1, 2]])
    } else {
        (side * side, split)
    };
    samples
        .cells
        .chunks(length)
        .flat_map(move |cell| pattern.clone().into_iter().map(|nodes| nodes.map(|node| cell[node])))
}

fn colour(band: usize) -> String {
    let along = band as f64 / (BANDS - 1) as f64 * (COLOURS.len() - 1) as f64;
    let low = (along as usize).min(COLOURS.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|at| {
        (COLOURS[low][at] + (along - low as f64) * (COLOURS[low + 1][at] - COLOURS[low][at])) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// Where the mesh lies in a panel.
#[derive(Clone, Copy)]
struct View<'a> {
    plane: &'a Plane,
    left: f64,
    top: f64,
    scale: f64,
    /// The left side of the scale of colours, and its height.
    bar: f64,
    tall: f64,
}

impl<'a> View<'a> {
    fn of(samples: &'a Samples) -> Self {
        let plane = &samples.plane;
        let [[left, right], [bottom, top]] = [0, 1]
            .map(|axis| range(samples.points.iter().map(|&point| plane.components(point)[axis])));
        let scale = SIZE / (right - left).max(top - bottom);
        let (bar, tall) =
            ((right - left) * scale + 2.0 * MARGIN, ((top - bottom) * scale).max(200.0));
        Self { plane, left, top, scale, bar, tall }
    }

    fn position(&self, samples: &Samples, node: u32) -> [f64; 2] {
        [0, 1].map(|axis| self.plane.components(samples.points[node as usize])[axis])
    }

    fn spot(&self, [x, y]: [f64; 2]) -> Spot {
        [x - self.left, self.top - y]
            .map(|length| (10.0 * (length * self.scale + MARGIN)).round() as i32)
    }

    fn bands(&self, samples: &Samples, [least, most]: [f64; 2]) -> Vec<Contour> {
        let (spot, position) =
            (|at: [f64; 2]| self.spot(at), |node: u32| self.position(samples, node));
        let height = |node: u32| {
            if most > least {
                (samples.values[node as usize] - least) / (most - least) * BANDS as f64
            } else {
                0.0
            }
        };
        let mut bands: Vec<Contour> = (0..BANDS).map(|_| Contour::default()).collect();
        for corners in triangles(samples) {
            let [low, high] = range(corners.into_iter().map(height))
                .map(|height| (height as usize).min(BANDS - 1));
            for band in low..=high {
                let (limits, mut polygon) = ([band as f64, (band + 1) as f64], Vec::new());
                for (from, to) in corners.into_iter().zip([corners[1], corners[2], corners[0]]) {
                    polygon.extend(
                        (limits[0]..=limits[1])
                            .contains(&height(from))
                            .then(|| spot(position(from))),
                    );
                    // Both triangles of an edge must find the same crossing, so it is taken from its lower end.
                    let [under, over] =
                        if height(from) < height(to) { [from, to] } else { [to, from] };
                    for limit in if under == from { limits } else { [limits[1], limits[0]] }
                        .into_iter()
                        .filter(|&limit| height(under) < limit && limit < height(over))
                    {
                        let share = (limit - height(under)) / (height(over) - height(under));
                        polygon.push(spot([0, 1].map(|axis| {
                            position(under)[axis]
                                + share * (position(over)[axis] - position(under)[axis])
                        })));
                    }
                }
                bands[band].add(&polygon);
            }
        }

        bands
    }

    /// A closed path around each cell.
    fn edges(&self, samples: &Samples) -> String {
        let (last, side) = (samples.order, samples.order + 1);
        let along = |first: usize, step: isize| {
            (0..last as isize).map(move |at| first.saturating_add_signed(at * step))
        };
        let sides =
            [(0, 1), (last, side as isize), (side * side - 1, -1), (side * last, -(side as isize))];
        let (length, rim): (usize, Vec<usize>) = match samples.kind {
            CellKind::Triangle => (3, vec![0, 1, 2]),
            _ => (
                side * side,
                sides.into_iter().flat_map(|(first, step)| along(first, step)).collect(),
            ),
        };
        let mut path = String::new();
        for cell in samples.cells.chunks(length) {
            let mut spots =
                Vec::from_iter(rim.iter().map(|&at| self.spot(self.position(samples, cell[at]))));
            spots.dedup();
            let _ = write!(path, "M{} {}", spots[0][0], spots[0][1]);
            spots[1..].iter().for_each(|[x, y]| _ = write!(path, " {x} {y}"));
            path.push('z');
        }
        path
    }

    fn draw(
        &self,
        file: &mut dyn io::Write,
        samples: &Samples,
        elements: ElementEdges,
    ) -> io::Result<()> {
        let (Self { bar, tall, .. }, [least, most]) =
            (*self, range(samples.values.iter().copied()));
        for (band, outline) in self.bands(samples, [least, most]).into_iter().enumerate() {
            let (colour, step) = (colour(band), tall / BANDS as f64);
            writeln!(
                file,
                r#"<path transform="scale(0.1)" fill="{colour}" stroke="{colour}" stroke-width="6" stroke-linejoin="round" d="{}"/>"#,
                outline.path()
            )?;
            writeln!(
                file,
                r#"<rect x="{bar:.1}" y="{:.1}" width="20" height="{:.1}" fill="{colour}"/>"#,
                MARGIN + tall - (band + 1) as f64 * step,
                step + 0.5
            )?;
        }
        for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
            writeln!(
                file,
                r#"<text x="{:.1}" y="{:.1}">{:.2e}</text>"#,
                bar + 26.0,
                MARGIN + tall * (1.0 - share) + 5.0,
                least + share * (most - least)
            )?;
        }
        if elements == ElementEdges::Shown {
            writeln!(
                file,
                r#"<path class="elements" transform="scale(0.1)" fill="none" stroke="white" stroke-width="6" d="{}"/>"#,
                self.edges(samples)
            )?;
        }
        Ok(())
    }
}

/// Draws functions on one mesh, in rows of about as many as there are rows.
pub fn write_svg(path: &Path, panels: &[Panel], elements: ElementEdges) -> Result<(), Error> {
    let (view, columns) =
        (View::of(&panels[0].samples), (panels.len() as f64).sqrt().ceil() as usize);
    let above = if panels[0].title.is_some() { TITLE } else { 0.0 };
    let [across, down] = [view.bar + LEGEND, view.tall + 2.0 * MARGIN + above].map(f64::ceil);
    let [width, height] = [across * columns as f64, down * panels.len().div_ceil(columns) as f64];
    write_whole(path, |file| {
        writeln!(
            file,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="14">"#
        )?;
        writeln!(file, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
        for (at, Panel { title, samples }) in panels.iter().enumerate() {
            let [x, y] = [across * (at % columns) as f64, down * (at / columns) as f64 + above];
            writeln!(file, r#"<g transform="translate({x} {y})">"#)?;
            title.iter().try_for_each(|title| {
                writeln!(file, r#"<text x="{MARGIN}" y="10">{title}</text>"#)
            })?;
            view.draw(file, samples, elements)?;
            writeln!(file, "</g>")?;
        }
        writeln!(file, "</svg>")
    })
}
