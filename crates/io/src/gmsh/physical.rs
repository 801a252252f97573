//! The sections that say which physical groups there are.

use super::Reader;
use crate::Error;

impl Reader<'_> {
    /// This section is text in a binary file too.
    pub(super) fn physical_names(&mut self) -> Result<(), Error> {
        for _ in 0..self.fields.count_line("the number of physical names")? {
            let text = &mut self.fields.text;
            text.skip_blanks();
            let first = text.integer("the dimension of a physical group")?;
            // Format 2.0 gives no dimension.
            let has_dimension = !text.rest().trim_ascii_start().starts_with(b"\"");
            let number =
                if has_dimension { text.integer("the tag of a physical group")? } else { first };
            let name = text.line().trim_ascii();
            let name =
                name.strip_prefix(b"\"").and_then(|name| name.strip_suffix(b"\"")).unwrap_or(name);
            let name = String::from_utf8(name.to_vec())
                .unwrap_or_else(|_| name.iter().map(|&latin1| char::from(latin1)).collect());
            for dimension in
                (1..=3).filter(|&dimension| !has_dimension || dimension as i64 == first)
            {
                self.builder.name_group(dimension, number, name.as_str());
            }
        }
        self.end_section("PhysicalNames")
    }

    pub(super) fn entities(&mut self) -> Result<(), Error> {
        self.entity_lists(|_| Ok(None))?;
        self.end_section("Entities")
    }

    pub(super) fn partitioned_entities(&mut self) -> Result<(), Error> {
        self.fields.begin_record();
        self.fields.size("the number of partitions")?;
        self.fields.begin_record();
        for _ in 0..self.fields.size("the number of ghost entities")? {
            for what in ["a ghost entity", "its partition"] {
                self.fields.begin_record();
                self.fields.int(what)?;
            }
        }
        self.entity_lists(|reader| {
            let parent = reader.fields.int("the dimension of a parent entity")?;
            reader.fields.int("the tag of a parent entity")?;
            reader.tags("partitions").map(|_| Some(parent))
        })?;
        self.end_section("PartitionedEntities")
    }

    /// `parent` reads what stands between an entity's tag and its box, and returns the dimension of
    /// the entity that it is a part of.
    fn entity_lists(
        &mut self,
        parent: fn(&mut Self) -> Result<Option<i64>, Error>,
    ) -> Result<(), Error> {
        self.fields.begin_record();
        let mut counts = [0; 4];
        for count in &mut counts {
            *count = self.fields.size("a number of entities")?;
        }
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                self.fields.begin_record();
                let tag = self.fields.int("the tag of an entity")?;
                // The interface of two partitions carries the tags of what it cuts through.
                let is_interface = parent(self)?.is_some_and(|parent| parent != dimension);
                (0..if dimension == 0 { 3 } else { 6 })
                    .try_for_each(|_| self.fields.skip_real("a bound of an entity"))?;
                let groups = self.tags("physical tags")?;
                if dimension > 0 {
                    self.tags("bounding entities")?;
                }
                self.entities
                    .insert([dimension, tag], if is_interface { Vec::new() } else { groups });
            }
        }
        Ok(())
    }

    fn tags(&mut self, what: &str) -> Result<Vec<i64>, Error> {
        // A minus sign only turns the entity round.
        (0..self.fields.size(&format!("the number of {what}"))?)
            .map(|_| self.fields.int(&format!("one of the {what}")).map(i64::saturating_abs))
            .collect()
    }
}
