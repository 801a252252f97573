//! The sections that list elements.

use super::Reader;
use super::element_type::ElementType;
use super::fields::FormatScanner;
use super::node_tags::NodeTags;
use super::records::Parsed;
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

struct Element {
    entry: ElementPosition,
    element_type: ElementType,
    physical: Option<i64>,
}

/// Consecutive elements, and the points of each in turn.
#[derive(Default)]
struct Elements {
    elements: Vec<Element>,
    points: Vec<usize>,
}

impl Elements {
    /// Adds one, which has its own heading unless its block gives it.
    fn read(
        &mut self,
        fields: &mut FormatScanner<'_>,
        points: &NodeTags,
        heading: Option<Heading>,
    ) -> Result<(), Error> {
        let entry = ElementPosition {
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
        for _ in 0..element_type.nodes {
            let node = fields.size("a node of an element")?;
            let unknown = || fields.text.fail(Fault::UnknownNode { element: entry.tag, node });
            self.points.push(points.point(node).ok_or_else(unknown)?);
        }
        fields.end_record()?;
        self.elements.push(Element {
            entry,
            element_type,
            physical: physical.filter(|&it| it != 0),
        });
        Ok(())
    }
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
    /// A section of format 2.
    pub(super) fn element_list(&mut self) -> Result<(), Error> {
        let announced = self.fields.count_line("the number of elements")?;
        let mut found = 0;
        while found < announced {
            let (mut count, mut heading) = (announced, None);
            if self.fields.is_binary() {
                let element_type = element_type(&mut self.fields)?;
                count = self.fields.size("the number of elements in a block")?;
                heading =
                    Some(Heading { element_type, tags: self.fields.size("the number of tags")? });
            }
            let parsed = self.read_elements(count, heading);
            self.add_elements(parsed, &[])?;
            found += count;
        }
        if found != announced {
            return Err(self.fields.text.fail(Fault::Count { what: "elements", announced, found }));
        }
        self.end_section("Elements")
    }

    /// A block of format 4. Returns the number of its elements.
    pub(super) fn element_block(&mut self) -> Result<u64, Error> {
        self.fields.begin_record();
        let entity = [
            self.fields.int("the dimension of a block")?,
            self.fields.int("the tag of an entity")?,
        ];
        let (groups, is_ghost) = (self.model.meet(entity), self.model.is_ghost(entity));
        let element_type = element_type(&mut self.fields)?;
        let count = self.fields.size("the number of elements in a block")?;
        self.fields.end_record()?;
        let parsed = self.read_elements(count, Some(Heading { element_type, tags: 0 }));
        if is_ghost {
            parsed.into_iter().try_for_each(|it| it.outcome)?;
        } else {
            self.add_elements(parsed, &groups)?;
        }
        Ok(count)
    }

    fn read_elements(&mut self, count: u64, heading: Option<Heading>) -> Vec<Parsed<Elements>> {
        self.lines.read(&mut self.fields, count, &|fields, elements: &mut Elements| {
            elements.read(fields, &self.points, heading)
        })
    }

    fn add_elements(&mut self, parsed: Vec<Parsed<Elements>>, groups: &[i64]) -> Result<(), Error> {
        for Parsed { records: Elements { elements, points }, outcome } in parsed {
            let mut rest = &points[..];
            for element in elements {
                let own;
                (own, rest) = rest.split_at(element.element_type.nodes);
                self.add_element(element, own, groups)?;
            }
            outcome?;
        }
        Ok(())
    }

    fn add_element(
        &mut self,
        element: Element,
        points: &[usize],
        groups: &[i64],
    ) -> Result<(), Error> {
        let Element { entry, element_type, physical } = element;
        for &number in groups.iter().chain(&physical) {
            self.builder.add_to_group(
                element_type.dimension(),
                number,
                &points[..element_type.corners],
            );
        }
        if element_type.dimension() > self.dimension {
            (self.dimension, self.refused) = (element_type.dimension(), None);
        }
        match element_type.kind() {
            Some(kind) => {
                self.cells.push(entry);
                let added = self.builder.labelled_cell(entry.tag, kind, points);
                added.map_err(|error| self.fields.text.fail_at(entry.offset, error))?;
            }
            None if element_type.dimension() == self.dimension.max(2) => {
                _ = self.refused.get_or_insert((entry, element_type))
            }
            None => {}
        }
        Ok(())
    }
}
