//! The eigenvectors of a one-dimensional problem.

use std::ops::Range;

use schwarz_mg_linalg::{Error, eigenvalues};

/// Eigenvalues below this are lost in rounding.
const LEAST_EIGENVALUE: f64 = 1e-10;

/// The stiffness and the diagonal mass on a patch's nodes. Nodes that do not exist have no mass.
#[derive(Clone)]
pub(super) struct LineMatrices {
    pub stiffness: Vec<Vec<f64>>,
    pub mass: Vec<f64>,
}

impl LineMatrices {
    /// The table that [`AxisModes`](schwarz_mg_tensor::AxisModes) describes, for one lane.
    pub fn modes(&self) -> Result<Vec<f64>, Error> {
        let mut table = self.empty_table();
        self.solve(&mut table, 0, 0..self.mass.len(), 0.0).map(|()| table)
    }

    /// The same for a line that is its own mirror image, with the even modes first.
    pub fn mirrored_modes(&self) -> Result<Vec<f64>, Error> {
        let (mut table, size) = (self.empty_table(), self.mass.len());
        self.solve(&mut table, 0, 0..size.div_ceil(2), 1.0)?;
        self.solve(&mut table, size.div_ceil(2), 0..size / 2, -1.0).map(|()| table)
    }

    /// Places without a mode keep a zero vector, and an eigenvalue that is safe to divide by.
    fn empty_table(&self) -> Vec<f64> {
        let size = self.mass.len();
        [vec![0.0; size * size], vec![1.0; size]].concat()
    }

    fn solve(
        &self,
        table: &mut [f64],
        first_mode: usize,
        nodes: Range<usize>,
        mirror_sign: f64,
    ) -> Result<(), Error> {
        let (Self { stiffness, mass }, size) = (self, self.mass.len());
        // Trial vectors of unit mass: single nodes, or pairs of mirrored ones.
        let trial = |node: usize| {
            let mut vector = vec![0.0; size];
            vector[size - 1 - node] = mirror_sign;
            vector[node] = 1.0;
            let length = vector.iter().zip(mass).map(|(v, mass)| v * v * mass).sum::<f64>().sqrt();
            vector.iter().map(|v| v / length).collect::<Vec<f64>>()
        };
        let trials: Vec<Vec<f64>> = nodes.filter(|&node| mass[node] > 0.0).map(trial).collect();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let images: Vec<Vec<f64>> =
            trials.iter().map(|v| stiffness.iter().map(|row| dot(row, v)).collect()).collect();
        let modes = eigenvalues::symmetric(trials.len(), &|i, j| dot(&trials[i], &images[j]))?;
        for (mode, (value, vector)) in (first_mode..).zip(modes.values.iter().zip(&modes.vectors)) {
            table[size * size + mode] = value.max(LEAST_EIGENVALUE);
            for node in 0..size {
                table[mode * size + node] =
                    trials.iter().zip(vector).map(|(trial, c)| trial[node] * c).sum();
            }
        }
        Ok(())
    }
}
