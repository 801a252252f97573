//! The sections that say which entities, partitions and physical groups there are.

use std::collections::{HashMap, HashSet};

use schwarz_mg_hierarchy::Omission;

use super::Reader;
use crate::Error;

/// The dimension and the tag of an entity.
pub(super) type EntityName = [i64; 2];

/// What format 4 says of the geometry.
#[derive(Default)]
pub(super) struct GeometryModel {
    entities: HashMap<EntityName, ModelEntity>,
    ghost_tags: HashSet<i64>,
    partition_count: u64,
    /// The partitions that have elements of each dimension in this file.
    present: HashMap<i64, HashSet<i64>>,
}

#[derive(Default)]
struct ModelEntity {
    groups: Vec<i64>,
    partitions: Vec<i64>,
}

/// What a partitioned entity is a part of.
struct Parent {
    dimension: i64,
    partitions: Vec<i64>,
}

impl GeometryModel {
    /// Notes that an entity has elements.
    pub fn meet(&mut self, name: EntityName) {
        if let Some(entity) = self.entities.get(&name) {
            self.present.entry(name[0]).or_default().extend(&entity.partitions);
        }
    }

    /// The physical tags of an entity.
    pub fn groups(&self, name: EntityName) -> &[i64] {
        self.entities.get(&name).map_or(&[], |entity| &entity.groups)
    }

    /// Ghost entities come without a dimension, and entities of lower ones may have the same tags.
    pub fn is_ghost(&self, name: EntityName) -> bool {
        self.ghost_tags.contains(&name[1]) && !self.entities.contains_key(&name)
    }

    /// What is missing from a mesh of this dimension.
    pub fn omissions(&self, dimension: usize) -> impl Iterator<Item = Omission> + use<> {
        let lacks_volume = dimension == 2 && self.entities.keys().any(|name| name[0] == 3);
        let present = self.present.get(&(dimension as i64)).map_or(0, HashSet::len);
        let is_one_part = present == 1 && self.partition_count > 1;
        let volume = lacks_volume.then_some(Omission::Volume);
        volume.into_iter().chain(is_one_part.then_some(Omission::OtherPartitions))
    }
}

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
                (0..=3).filter(|&dimension| !has_dimension || dimension as i64 == first)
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
        self.model.partition_count = self.fields.size("the number of partitions")?;
        self.fields.begin_record();
        for _ in 0..self.fields.size("the number of ghost entities")? {
            self.fields.begin_record();
            self.model.ghost_tags.insert(self.fields.int("a ghost entity")?);
            self.fields.begin_record();
            self.fields.int("its partition")?;
        }
        self.entity_lists(|reader| {
            let dimension = reader.fields.int("the dimension of a parent entity")?;
            reader.fields.int("the tag of a parent entity")?;
            Ok(Some(Parent { dimension, partitions: reader.tags("partitions")? }))
        })?;
        self.end_section("PartitionedEntities")
    }

    /// `parent` reads what stands between an entity's tag and its box.
    fn entity_lists(
        &mut self,
        parent: fn(&mut Self) -> Result<Option<Parent>, Error>,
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
                let parent = parent(self)?;
                let is_interface = parent.as_ref().is_some_and(|it| it.dimension != dimension);
                (0..if dimension == 0 { 3 } else { 6 })
                    .try_for_each(|_| self.fields.skip_real("a bound of an entity"))?;
                let groups = self.tags("physical tags")?;
                if dimension > 0 {
                    self.tags("bounding entities")?;
                }
                let entity = ModelEntity {
                    groups: if is_interface { Vec::new() } else { groups },
                    partitions: parent.map(|parent| parent.partitions).unwrap_or_default(),
                };
                self.model.entities.insert([dimension, tag], entity);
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
