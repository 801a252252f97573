//! The sections that list elements.

use schwarz_mg_hierarchy::CellList;

use super::Reader;
use super::element_type::ElementType;
use super::fields::{FormatScanner, INT_BYTES};
use super::physical::EntityName;
use super::records::{Extent, Parsed, Stretch};
use crate::{Error, Fault};

/// Where an element stands in the file.
#[derive(Clone, Copy)]
pub(super) struct ElementPosition {
    pub tag: u64,
    pub offset: usize,
}

/// What an element is, and how many tags stand before its nodes.
#[derive(Clone, Copy)]
struct Heading {
    element_type: ElementType,
    tags: u64,
}

impl Heading {
    fn extent(self, fields: &FormatScanner<'_>) -> Extent<'static> {
        let sizes = (1 + self.element_type.nodes) * fields.size_bytes();
        Extent::Regular((self.tags as usize).saturating_mul(INT_BYTES).saturating_add(sizes))
    }
}

/// Elements of one block.
pub(super) struct ElementStretch {
    records: Stretch,
    /// `None` if each has its own.
    heading: Option<Heading>,
    /// `None` in format 2.
    entity: Option<EntityName>,
}

/// The highest dimension of some elements, and the first of those that a mesh cannot hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Highest {
    pub dimension: usize,
    pub refused: Option<(ElementPosition, ElementType)>,
}

impl Highest {
    fn then(self, later: Self) -> Self {
        let is_open = later.dimension == self.dimension && self.refused.is_none();
        if later.dimension > self.dimension || is_open { later } else { self }
    }
}

/// What one task has read.
#[derive(Default)]
struct Elements {
    cells: CellList,
    /// Those of the `cells`.
    positions: Vec<ElementPosition>,
    highest: Highest,
}

struct Element {
    position: ElementPosition,
    element_type: ElementType,
    physical: Option<i64>,
}

fn element_type(fields: &mut FormatScanner<'_>) -> Result<ElementType, Error> {
    let number = fields.int("an element type")?;
    let unknown = || Fault::Unexpected {
        expected: "a supported element type".into(),
        found: format!("type {number}"),
    };
    ElementType::numbered(number).ok_or_else(|| fields.text.fail(unknown()))
}

impl Reader<'_> {
    /// Walks through a section of format 2.
    pub(super) fn element_list(&mut self, found: &mut Vec<ElementStretch>) -> Result<(), Error> {
        let announced = self.fields.count_line("the number of elements")?;
        let mut passed = 0;
        while passed < announced {
            let (mut count, mut heading) = (announced, None);
            if self.fields.is_binary() {
                let element_type = element_type(&mut self.fields)?;
                count = self.fields.size("the number of elements in a block")?;
                heading =
                    Some(Heading { element_type, tags: self.fields.size("the number of tags")? });
            }
            let extent = heading.map_or(Extent::Regular(0), |it| it.extent(&self.fields));
            let stretches = self.fields.stretches(&self.lines, count, extent);
            found.extend(stretches.map(|records| ElementStretch {
                records,
                heading,
                entity: None,
            }));
            passed += count;
        }
        if passed != announced {
            let fault = Fault::Count { what: "elements", announced, found: passed };
            return Err(self.fields.text.fail(fault));
        }
        self.end_section("Elements")
    }

    /// Walks through a block of format 4. Returns the number of its elements.
    pub(super) fn element_block(&mut self, found: &mut Vec<ElementStretch>) -> Result<u64, Error> {
        self.fields.begin_record();
        let entity = [
            self.fields.int("the dimension of a block")?,
            self.fields.int("the tag of an entity")?,
        ];
        self.model.meet(entity);
        let heading = Heading { element_type: element_type(&mut self.fields)?, tags: 0 };
        let count = self.fields.size("the number of elements in a block")?;
        self.fields.end_record()?;
        let extent = heading.extent(&self.fields);
        found.extend(self.fields.stretches(&self.lines, count, extent).map(|records| {
            ElementStretch { records, heading: Some(heading), entity: Some(entity) }
        }));
        Ok(count)
    }

    pub(super) fn add_elements(&mut self, walk: Parsed<Vec<ElementStretch>>) -> Result<(), Error> {
        let Parsed { records, outcome } =
            walk.read(|it| it.records.start, |stretch, read| self.read_elements(stretch, read));
        for Elements { cells, positions, highest } in records {
            self.cells.push(cells);
            self.positions.push(positions);
            self.highest = self.highest.then(highest);
        }
        outcome
    }

    fn read_elements(&self, stretch: &ElementStretch, read: &mut Elements) -> Result<(), Error> {
        let &ElementStretch { records, heading, entity } = stretch;
        let (mut fields, mut points) = (self.fields.of(records), Vec::new());
        let groups = entity.map_or(&[][..], |it| self.model.groups(it));
        let is_ghost = entity.is_some_and(|it| self.model.is_ghost(it));
        for _ in 0..records.count {
            let Element { position, element_type, physical } =
                self.read_element(&mut fields, heading, &mut points)?;
            if is_ghost {
                continue;
            }
            let (dimension, kind) = (element_type.dimension(), element_type.kind());
            for &number in groups.iter().chain(&physical) {
                read.cells.add_to_group(dimension, number, &points[..element_type.corners]);
            }
            let refused = (kind.is_none() && dimension >= 2).then_some((position, element_type));
            read.highest = read.highest.then(Highest { dimension, refused });
            if let Some(kind) = kind {
                read.positions.push(position);
                let added = read.cells.push(position.tag, kind, &points);
                added.map_err(|error| fields.text.fail_at(position.offset, error))?;
            }
        }
        Ok(())
    }

    /// It has its own heading unless its block gives it.
    fn read_element(
        &self,
        fields: &mut FormatScanner<'_>,
        heading: Option<Heading>,
        points: &mut Vec<u32>,
    ) -> Result<Element, Error> {
        fields.begin_record();
        let position = ElementPosition {
            tag: fields.size("an element's tag")?,
            offset: fields.text.item_offset(),
        };
        let Heading { element_type, tags } = match heading {
            Some(heading) => heading,
            None => Heading {
                element_type: element_type(fields)?,
                tags: fields.size("the number of tags")?,
            },
        };
        // In format 2 the first tag is the physical group, and 0 stands for none.
        let mut physical = None;
        for _ in 0..tags {
            physical = physical.or(Some(fields.int("a tag of an element")?));
        }
        points.clear();
        for _ in 0..element_type.nodes {
            let node = fields.size("a node of an element")?;
            let unknown = || fields.text.fail(Fault::UnknownNode { element: position.tag, node });
            points.push(self.points.point(node).ok_or_else(unknown)?);
        }
        fields.end_record()?;
        Ok(Element { position, element_type, physical: physical.filter(|&it| it != 0) })
    }
}
