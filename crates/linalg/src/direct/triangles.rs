//! Factors in a compact form for solving, with few and narrow indices, and in any precision.

use crate::{Direction, Scalar, vector};

/// Smaller entries are dropped on the way to single precision, where they would be slow subnormals.
const NEGLIGIBLE: f64 = 1e-18;

type ListColumn<'a, T> = dyn FnMut(usize, &mut Vec<(u32, T)>) + 'a;

/// Consecutive columns whose entries below them lie in the same rows.
#[derive(Clone, Copy)]
struct Panel {
    width: u32,
    below: u32,
}

/// A lower triangle with a unit diagonal, by columns. Row indices are stored once for each panel.
pub(super) struct Triangle<T> {
    panels: Vec<Panel>,
    rows: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Triangle<T> {
    /// `fill` lists each column's entries below the diagonal, by rising row.
    pub fn new(size: usize, entries: usize, fill: &mut ListColumn<'_, T>) -> Self {
        let mut triangle =
            Self { panels: Vec::new(), rows: Vec::new(), values: Vec::with_capacity(entries) };
        let (mut before, mut column) = (Vec::<(u32, T)>::new(), Vec::new());
        for index in 0..size {
            column.clear();
            fill(index, &mut column);
            let row = |entry: &(u32, T)| entry.0;
            let continues =
                before.iter().map(row).eq([index as u32].into_iter().chain(column.iter().map(row)));
            match triangle.panels.last_mut().filter(|_| continues) {
                Some(panel) => *panel = Panel { width: panel.width + 1, below: panel.below - 1 },
                None => {
                    triangle.rows.extend(before.iter().map(row));
                    triangle.panels.push(Panel { width: 1, below: column.len() as u32 });
                }
            }
            triangle.values.extend(column.iter().map(|entry| entry.1));
            std::mem::swap(&mut before, &mut column);
        }
        triangle
    }

    fn rounded<U: Scalar>(self) -> Triangle<U> {
        let least = if U::EPSILON > T::EPSILON { NEGLIGIBLE } else { 0.0 };
        let round = |value: T| if value.modulus() < least { U::zero() } else { value.convert() };
        let mut values: Vec<U> = self.values.into_iter().map(round).collect();
        values.shrink_to_fit();
        Triangle { panels: self.panels, rows: self.rows, values }
    }

    /// Solves with the triangle, after `change` has been applied to its entries.
    fn descend(&self, x: &mut [T], dense: &mut [T], change: impl Fn(T) -> T) {
        let (mut first, mut all_rows, mut values) = (0, &self.rows[..], &self.values[..]);
        for panel in &self.panels {
            let (width, rows) =
                (panel.width as usize, take_first(&mut all_rows, panel.below as usize));
            if width == 1 {
                let column = take_first(&mut values, rows.len());
                let known = x[first];
                rows.iter()
                    .zip(column)
                    .for_each(|(&row, &value)| x[row as usize] -= change(value) * known);
            } else {
                let dense = &mut dense[..width + rows.len()];
                dense[..width].copy_from_slice(&x[first..][..width]);
                dense[width..].fill(T::zero());
                for at in 0..width {
                    let (known, rest) = (dense[at], &mut dense[at + 1..]);
                    let column = take_first(&mut values, rest.len());
                    rest.iter_mut()
                        .zip(column)
                        .for_each(|(rest, &value)| *rest -= change(value) * known);
                    x[first + at] = known;
                }
                rows.iter().zip(&dense[width..]).for_each(|(&row, &sum)| x[row as usize] += sum);
            }
            first += width;
        }
    }

    /// Solves with the transpose, after `change` has been applied to its entries.
    fn ascend(&self, x: &mut [T], dense: &mut [T], change: impl Fn(T) -> T) {
        let (mut first, mut all_rows, mut values) = (x.len(), &self.rows[..], &self.values[..]);
        for panel in self.panels.iter().rev() {
            let (width, rows) =
                (panel.width as usize, take_last(&mut all_rows, panel.below as usize));
            first -= width;
            if width == 1 {
                let column = take_last(&mut values, rows.len());
                x[first] = rows
                    .iter()
                    .zip(column)
                    .fold(x[first], |rest, (&row, &value)| rest - change(value) * x[row as usize]);
            } else {
                let dense = &mut dense[..width + rows.len()];
                dense[width..]
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(known, &row)| *known = x[row as usize]);
                for at in (0..width).rev() {
                    let column = take_last(&mut values, dense.len() - at - 1);
                    x[first + at] -= vector::sum_of(column, &dense[at + 1..], |value, known| {
                        change(value) * known
                    });
                    dense[at] = x[first + at];
                }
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

/// `L D U` of a permuted matrix.
pub(super) struct Triangles<T> {
    pub lower: Triangle<T>,
    /// The transpose of `U`, unless `U` is the adjoint of `L`.
    pub upper: Option<Triangle<T>>,
    pub inverse_pivots: Vec<T>,
    /// The matrix's row and its column for each pivot.
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
}

impl<T: Scalar> Triangles<T> {
    pub fn rounded<U: Scalar>(self) -> Triangles<U> {
        let Self { lower, upper, inverse_pivots, rows, columns } = self;
        let inverse_pivots = inverse_pivots.into_iter().map(T::convert).collect();
        Triangles {
            lower: lower.rounded(),
            upper: upper.map(Triangle::rounded),
            inverse_pivots,
            rows,
            columns,
        }
    }

    pub fn entry_count(&self) -> usize {
        self.rows.len()
            + [&self.lower]
                .into_iter()
                .chain(&self.upper)
                .map(|triangle| triangle.values.len())
                .sum::<usize>()
    }

    /// `work` is as long as `r`, and `z` serves as more of it.
    pub fn solve(&self, direction: Direction, r: &[T], z: &mut [T], work: &mut [T]) {
        let Self { lower, upper, inverse_pivots, rows, columns } = self;
        let adjoint = upper.as_ref().filter(|_| direction == Direction::Adjoint);
        let [given, wanted] = if adjoint.is_some() { [columns, rows] } else { [rows, columns] };
        work.iter_mut().zip(given).for_each(|(work, &index)| *work = r[index as usize]);
        if let Some(upper) = adjoint {
            upper.descend(work, z, T::conjugate);
            work.iter_mut()
                .zip(inverse_pivots)
                .for_each(|(work, inverse)| *work *= inverse.conjugate());
        } else {
            lower.descend(work, z, |value| value);
            work.iter_mut().zip(inverse_pivots).for_each(|(work, &inverse)| *work *= inverse);
        }
        match upper.as_ref().filter(|_| adjoint.is_none()) {
            Some(upper) => upper.ascend(work, z, |value| value),
            None => lower.ascend(work, z, T::conjugate),
        }
        work.iter().zip(wanted).for_each(|(&work, &index)| z[index as usize] = work);
    }
}
