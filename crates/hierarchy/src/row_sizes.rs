//! Estimates of the size of the spectral operator's rows, from one number for each element.

use schwarz_mg_linalg::{Buffer, Error, FixedRow, FixedRows, RowSizes, vector};
use schwarz_mg_tensor::Row;

use crate::{Laplacian, Real};

#[doc(hidden)]
impl<T: Real> Laplacian<T> {
    /// `k` times the largest entry of the metric at an element's centre.
    fn conductance(&self, element: usize) -> f64 {
        let mesh = self.space().mesh();
        let diagonal = self.materials().isotropic_map(element).jacobian([0.0; 3]).conductances();
        let largest = (0..mesh.dimension()).map(|axis| diagonal[axis]).fold(0.0, f64::max);
        self.scale() * self.materials().of(element).diffusion * largest
    }

    /// The least and the greatest on all ranks.
    fn conductance_range(&self) -> Result<[f64; 2], Error> {
        let (space, own) = (self.space(), self.space().own_elements());
        // Without coefficients, one element speaks for its cell.
        let bits =
            if space.problem_data().has_coefficients() { 0 } else { space.mesh().child_bits() };
        let merge = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let leaf = |samples: std::ops::Range<usize>| {
            let values = samples.map(|at| [self.conductance(own.start + (at << bits)); 2]);
            values.fold([f64::INFINITY, 0.0], merge)
        };
        let [least, most] = vector::reduce_rows(own.len().div_ceil(1 << bits), &leaf, &merge);
        Ok([-space.communicator().largest(-least)?, space.communicator().largest(most)?])
    }

    /// The greatest entry of the reaction and Robin terms over the least conductance.
    pub fn absorption_ratio(&self) -> Result<f64, Error> {
        let Some(absorption) = self.absorption() else { return Ok(0.0) };
        let greatest = self.space().communicator().largest(vector::largest_modulus(absorption))?;
        Ok(greatest / self.conductance_range()?[0])
    }

    fn stiffness_sizes(&self) -> Result<Buffer<f64>, Error> {
        let sizes = self.space().sum_batches(&|batch, rows| {
            rows.fill(Row(self.space().batch(batch).map(|element| self.conductance(element))));
            Ok(())
        });
        sizes.map_err(|error| match error {
            crate::Error::Linalg(error) => error,
            error => Error::Custom(error.into()),
        })
    }

    pub(crate) fn estimate_row_sizes(&self) -> Result<RowSizes, Error> {
        let [least, most] = self.conductance_range()?;
        if (most / least).max(self.absorption_ratio()?) <= RowSizes::MODEST_RATIO {
            return Ok(RowSizes::Alike);
        }
        let mut sizes = self.stiffness_sizes()?;
        if let Some(absorption) = self.absorption() {
            vector::map(absorption, &mut sizes, |entry, size| size + entry.real_part());
        }
        Ok(RowSizes::Known(sizes))
    }

    /// The unknowns that a great reaction or Robin coefficient holds at a value.
    pub fn fixed_rows(&self) -> Result<FixedRows<T>, Error> {
        if self.absorption_ratio()? <= FixedRow::<T>::DOMINANCE {
            return Ok(FixedRows::default());
        }
        let (sizes, absorption) = (self.stiffness_sizes()?, self.absorption().unwrap_or_default());
        let fixed = |row: usize| FixedRow::new(row, absorption[row], sizes[row]);
        Ok((0..sizes.len()).filter_map(fixed).collect())
    }
}
