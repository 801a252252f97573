use schwarz_mg_linalg::{Scalar, vector};

/// `min |β e₁ - H y|` for a Hessenberg matrix that grows by columns, kept triangular by Givens
/// rotations.
pub(super) struct LeastSquares<T> {
    /// The columns of the triangle, one after another.
    triangle: Vec<T>,
    rotations: Vec<Rotation<T>>,
    rhs: Vec<T>,
}

#[derive(Clone, Copy)]
struct Rotation<T> {
    cosine: T,
    sine: f64,
}

impl<T: Scalar> Rotation<T> {
    fn turn(self, [upper, lower]: [T; 2]) -> [T; 2] {
        [
            self.cosine.conjugate() * upper + lower.times(self.sine),
            self.cosine * lower - upper.times(self.sine),
        ]
    }
}

impl<T: Scalar> LeastSquares<T> {
    pub fn with_capacity(columns: usize) -> Self {
        Self {
            triangle: Vec::with_capacity(columns * (columns + 1) / 2),
            rotations: Vec::with_capacity(columns),
            rhs: Vec::with_capacity(columns + 1),
        }
    }

    pub fn reset(&mut self, beta: f64) {
        self.triangle.clear();
        self.rotations.clear();
        self.rhs.clear();
        self.rhs.push(T::from_real(beta));
    }

    /// Adds a column with `below` under its diagonal, and returns the new minimum. A column that
    /// depends on the others is left out.
    pub fn push(&mut self, column: &mut [T], below: f64) -> Option<f64> {
        let last = self.rotations.len();
        for (i, rotation) in self.rotations.iter().enumerate() {
            [column[i], column[i + 1]] = rotation.turn([column[i], column[i + 1]]);
        }
        let diagonal = column[last].modulus().hypot(below);
        if !(diagonal > 4.0 * T::EPSILON * vector::norm(column) && diagonal.is_finite()) {
            return None;
        }
        let rotation =
            Rotation { cosine: column[last].times(1.0 / diagonal), sine: below / diagonal };
        column[last] = T::from_real(diagonal);
        self.triangle.extend_from_slice(column);
        self.rotations.push(rotation);
        let [kept, remainder] = rotation.turn([self.rhs[last], T::zero()]);
        self.rhs[last] = kept;
        self.rhs.push(remainder);
        Some(remainder.modulus())
    }

    /// The minimiser. It takes the place of the right-hand side, so a reset must follow.
    pub fn solve(&mut self) -> &mut [T] {
        let y = &mut self.rhs[..self.rotations.len()];
        for j in (0..y.len()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..];
            let value = y[j].times(1.0 / column[j].real_part());
            y[j] = value;
            (0..j).for_each(|i| y[i] -= column[i] * value);
        }
        y
    }
}
