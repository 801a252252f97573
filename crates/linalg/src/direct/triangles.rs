//! Factors in a compact form for solving, with few and narrow indices, and in any precision.

use crate::schedule::Schedule;
use crate::{Direction, Scalar};

/// Smaller entries are dropped on the way to single precision, where they would be slow subnormals.
const NEGLIGIBLE: f64 = 1e-18;

type ListColumn<'a, T> = dyn FnMut(usize, &mut Vec<(u32, T)>) + 'a;

/// The rows below a panel that are worked on together.
const LANES: usize = 4;

/// Consecutive columns whose entries below them lie in the same rows.
#[derive(Clone, Copy)]
struct Supernode {
    first: u32,
    width: u32,
    below: u32,
}

impl Supernode {
    fn columns(self) -> std::ops::Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }

    fn value_count(self) -> usize {
        let width = self.width as usize;
        width * width.saturating_sub(1) / 2 + width * self.below as usize
    }
}

/// A lower triangle with a unit diagonal, in panels whose row indices are stored once. A panel's values
/// are its own triangle by columns, and then the rest: [`LANES`] rows at a time, column by column.
pub(super) struct SupernodalTriangle<T> {
    panels: Vec<Supernode>,
    rows: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> SupernodalTriangle<T> {
    /// `fill` lists each column's entries below the diagonal, by rising row.
    pub fn new(size: usize, entries: usize, fill: &mut ListColumn<'_, T>) -> Self {
        let mut triangle = Self {
            panels: Vec::new(),
            rows: Vec::new(),
            values: Vec::with_capacity(entries * 9 / 8),
        };
        let (mut column, mut rows, mut values, mut width) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for index in 0..size {
            column.clear();
            fill(index, &mut column);
            let own_rows = column.iter().map(|entry| entry.0);
            if width > 0
                && !rows.iter().copied().eq([index as u32].into_iter().chain(own_rows.clone()))
            {
                triangle.push(std::mem::take(&mut width), &rows, &values);
                values.clear();
            }
            rows.clear();
            rows.extend(own_rows);
            values.extend(column.iter().map(|entry| entry.1));
            width += 1;
        }
        triangle.push(width, &rows, &values);
        triangle
    }

    /// Appends a panel from its `values`, column after column.
    fn push(&mut self, width: usize, rows: &[u32], mut values: &[T]) {
        let below = if width == 1 { rows.len() } else { rows.len().next_multiple_of(LANES) };
        let first = self.panels.last().map_or(0, |last| last.first + last.width);
        self.panels.push(Supernode { first, width: width as u32, below: below as u32 });
        self.rows.extend(rows.iter().chain(rows.last().into_iter().cycle()).take(below));
        if width == 1 {
            return self.values.extend_from_slice(values);
        }
        let (mut next, rest) =
            (self.values.len(), self.values.len() + width * width.saturating_sub(1) / 2);
        self.values.resize(rest + width * below, T::zero());
        for column in 0..width {
            let inside = take_first(&mut values, width - column - 1);
            self.values[next..][..inside.len()].copy_from_slice(inside);
            next += inside.len();
            for (row, &value) in take_first(&mut values, rows.len()).iter().enumerate() {
                self.values[rest + (row / LANES * width + column) * LANES + row % LANES] = value;
            }
        }
    }

    /// The triangle in another precision, with its panels in the order of a [`Schedule`].
    fn rounded<U: Scalar>(self, size: usize) -> SupernodalTriangle<U> {
        const SHAPES: u32 = 32;
        let (mut schedule, mut ready) = (Schedule::default(), vec![0; size]);
        let (mut rows, mut values, mut pieces) = (&self.rows[..], &self.values[..], Vec::new());
        for &panel in &self.panels {
            let earliest = ready[panel.columns()].iter().copied().max().unwrap_or(0);
            let shape = panel.width.min(SHAPES) * SHAPES + panel.below.min(SHAPES - 1);
            let after = schedule.push(earliest, shape as usize);
            let below = take_first(&mut rows, panel.below as usize);
            below.iter().for_each(|&row| ready[row as usize] = after.max(ready[row as usize]));
            pieces.push((panel, below, take_first(&mut values, panel.value_count())));
        }
        let least = if U::EPSILON > T::EPSILON { NEGLIGIBLE } else { 0.0 };
        let round = |value: &T| if value.modulus() < least { U::zero() } else { value.convert() };
        let mut triangle = SupernodalTriangle {
            panels: Vec::with_capacity(self.panels.len()),
            rows: Vec::with_capacity(self.rows.len()),
            values: Vec::with_capacity(self.values.len()),
        };
        for (panel, rows, values) in schedule.order().into_iter().map(|step| pieces[step as usize])
        {
            triangle.panels.push(panel);
            triangle.rows.extend_from_slice(rows);
            triangle.values.extend(values.iter().map(round));
        }
        triangle
    }

    /// Solves with the triangle, after `change` has been applied to its entries.
    fn descend(&self, x: &mut [T], change: impl Fn(T) -> T) {
        let (mut all_rows, mut values) = (&self.rows[..], &self.values[..]);
        for panel in &self.panels {
            let (first, width, rows) = (
                panel.first as usize,
                panel.width as usize,
                take_first(&mut all_rows, panel.below as usize),
            );
            if width == 1 {
                let known = x[first];
                rows.iter()
                    .zip(take_first(&mut values, rows.len()))
                    .for_each(|(&row, &value)| x[row as usize] -= change(value) * known);
            } else {
                for at in first..first + width {
                    let (known, rest) = (x[at], &mut x[at + 1..first + width]);
                    let column = take_first(&mut values, rest.len());
                    rest.iter_mut()
                        .zip(column)
                        .for_each(|(rest, &value)| *rest -= change(value) * known);
                }
                for rows in rows.as_chunks::<LANES>().0 {
                    let mut sums = [T::zero(); LANES];
                    for (column, &known) in take_first(&mut values, width * LANES)
                        .as_chunks::<LANES>()
                        .0
                        .iter()
                        .zip(&x[first..])
                    {
                        (0..LANES).for_each(|lane| sums[lane] += change(column[lane]) * known);
                    }
                    (0..LANES).for_each(|lane| x[rows[lane] as usize] -= sums[lane]);
                }
            }
        }
    }

    /// Solves with the transpose, after `change` has been applied to its entries. It reads them strictly
    /// backward, or the processor would not fetch them ahead.
    fn ascend(&self, x: &mut [T], sums: &mut [[T; LANES]], change: impl Fn(T) -> T) {
        let (mut all_rows, mut values) = (&self.rows[..], &self.values[..]);
        for panel in self.panels.iter().rev() {
            let (first, width, rows) = (
                panel.first as usize,
                panel.width as usize,
                take_last(&mut all_rows, panel.below as usize),
            );
            if width == 1 {
                let column = take_last(&mut values, rows.len());
                x[first] =
                    rows.iter().zip(column).rev().fold(x[first], |rest, (&row, &value)| {
                        rest - change(value) * x[row as usize]
                    });
                continue;
            }
            for rows in rows.as_chunks::<LANES>().0.iter().rev() {
                let known = rows.map(|row| x[row as usize]);
                for (column, sums) in take_last(&mut values, width * LANES)
                    .as_chunks::<LANES>()
                    .0
                    .iter()
                    .zip(&mut sums[..width])
                    .rev()
                {
                    *sums =
                        std::array::from_fn(|lane| sums[lane] + change(column[lane]) * known[lane]);
                }
            }
            for at in (0..width).rev() {
                let (column, known) =
                    (take_last(&mut values, width - at - 1), &x[first + at + 1..first + width]);
                let ((near, far), (near_known, far_known)) =
                    (column.as_rchunks::<LANES>(), known.as_rchunks::<LANES>());
                let mut sums = std::mem::take(&mut sums[at]);
                for (column, known) in far.iter().zip(far_known).rev() {
                    (0..LANES).for_each(|lane| sums[lane] += change(column[lane]) * known[lane]);
                }
                let rest = x[first + at] - sums.into_iter().fold(T::zero(), |all, sum| all + sum);
                x[first + at] = near
                    .iter()
                    .zip(near_known)
                    .rev()
                    .fold(rest, |rest, (&value, &known)| rest - change(value) * known);
            }
        }
    }
}

#[inline]
fn take_first<'a, V>(items: &mut &'a [V], count: usize) -> &'a [V] {
    let first;
    (first, *items) = items.split_at(count);
    first
}

#[inline]
fn take_last<'a, V>(items: &mut &'a [V], count: usize) -> &'a [V] {
    let last;
    (*items, last) = items.split_at(items.len() - count);
    last
}

pub(super) struct TriangleWorkspace<T> {
    work: Vec<T>,
    /// Zero between panels.
    sums: Vec<[T; LANES]>,
}

/// `L D U` of a permuted matrix.
pub(super) struct Triangles<T> {
    pub lower: SupernodalTriangle<T>,
    /// The transpose of `U`, unless `U` is the adjoint of `L`.
    pub upper: Option<SupernodalTriangle<T>>,
    pub inverse_pivots: Vec<T>,
    /// The matrix's row and column for each pivot.
    pub order: Vec<u32>,
}

impl<T: Scalar> Triangles<T> {
    pub fn rounded<U: Scalar>(self) -> Triangles<U> {
        let Self { lower, upper, inverse_pivots, order } = self;
        let inverse_pivots = inverse_pivots.into_iter().map(T::convert).collect();
        Triangles {
            lower: lower.rounded(order.len()),
            upper: upper.map(|upper| upper.rounded(order.len())),
            inverse_pivots,
            order,
        }
    }

    pub fn entry_count(&self) -> usize {
        self.order.len()
            + [&self.lower]
                .into_iter()
                .chain(&self.upper)
                .map(|triangle| triangle.values.len())
                .sum::<usize>()
    }

    pub fn workspace(&self) -> TriangleWorkspace<T> {
        let panels =
            [&self.lower].into_iter().chain(&self.upper).flat_map(|triangle| &triangle.panels);
        let widest = panels.map(|panel| panel.width as usize).max().unwrap_or(0);
        TriangleWorkspace {
            work: vec![T::zero(); self.order.len()],
            sums: vec![[T::zero(); LANES]; widest],
        }
    }

    pub fn solve(
        &self,
        direction: Direction,
        r: &[T],
        z: &mut [T],
        TriangleWorkspace { work, sums }: &mut TriangleWorkspace<T>,
    ) {
        let Self { lower, upper, inverse_pivots, order } = self;
        let adjoint = upper.as_ref().filter(|_| direction == Direction::Adjoint);
        work.iter_mut().zip(order).for_each(|(work, &index)| *work = r[index as usize]);
        if let Some(upper) = adjoint {
            upper.descend(work, T::conjugate);
            work.iter_mut()
                .zip(inverse_pivots)
                .for_each(|(work, inverse)| *work *= inverse.conjugate());
        } else {
            lower.descend(work, |value| value);
            work.iter_mut().zip(inverse_pivots).for_each(|(work, &inverse)| *work *= inverse);
        }
        match upper.as_ref().filter(|_| adjoint.is_none()) {
            Some(upper) => upper.ascend(work, sums, |value| value),
            None => lower.ascend(work, sums, T::conjugate),
        }
        work.iter().zip(order).for_each(|(&work, &index)| z[index as usize] = work);
    }
}
