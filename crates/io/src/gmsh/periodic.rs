//! The section that pairs the nodes of periodic entities.

use schwarz_mg_hierarchy::PairedNodes;

use super::Reader;
use super::fields::Version;
use crate::Error;

/// What becomes of that section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Periodicity {
    PassedOver,
    Joined,
}

impl Reader<'_> {
    /// In format 2, it is text in a binary file too.
    pub(super) fn periodic(&mut self) -> Result<(), Error> {
        let fields = self.fields.clone();
        if fields.version == Version::Two {
            self.fields = fields.clone().into_text();
        }
        self.fields.begin_record();
        for _ in 0..self.fields.size("the number of periodic entities")? {
            let nodes = self.periodic_entity()?;
            self.builder.pair(nodes);
            self.has_pairs = true;
        }
        self.end_section("Periodic")?;
        self.fields = fields.at(self.fields.text.clone());
        Ok(())
    }

    fn periodic_entity(&mut self) -> Result<PairedNodes, Error> {
        self.fields.begin_record();
        let dimension = self.fields.int("the dimension of a periodic entity")?.clamp(0, 3) as usize;
        self.fields.int("the tag of a periodic entity")?;
        self.fields.int("the tag of its master")?;
        let (affine, mut pairs) = (self.affine()?, Vec::new());
        self.fields.begin_record();
        for _ in 0..self.fields.size("the number of paired nodes")? {
            self.fields.begin_record();
            let copy = self.points.point(self.fields.size("the tag of a periodic node")?);
            match (self.points.point(self.fields.size("the tag of its master")?), copy) {
                (Some(original), Some(copy)) => pairs.push([original as usize, copy as usize]),
                // Gmsh lists the pairs of entities that it does not save, too.
                (None, None) => {}
                _ => {
                    return Err(self
                        .fields
                        .text
                        .unexpected("a pair of nodes that $Nodes has listed"));
                }
            }
            self.fields.end_record()?;
        }
        Ok(PairedNodes { dimension, affine, pairs })
    }

    fn affine(&mut self) -> Result<Option<[[f64; 4]; 3]>, Error> {
        const COUNT: &str = "0 or 16 as the number of entries of a transformation";
        self.fields.begin_record();
        let count = match self.fields.version {
            Version::Four => self.fields.size(COUNT)?,
            Version::Two if self.fields.text.rest().starts_with(b"Affine") => {
                self.fields.text.word();
                16
            }
            Version::Two => 0,
        };
        let mut rows = [[0.0; 4]; 4];
        match count {
            0 => return Ok(None),
            16 => {}
            _ => return Err(self.fields.text.unexpected(COUNT)),
        }
        for entry in rows.as_flattened_mut() {
            *entry = self.fields.real("an entry of a transformation")?;
        }
        Ok(Some([rows[0], rows[1], rows[2]]))
    }
}
