//! The elements of XML, one step at a time. No entity is ever expanded but those that XML itself defines.

use std::io::{self, BufRead, Read};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::decode::Text;
use crate::error::{Error, Result, Within, bail, ensure};
use crate::names::quote;
use crate::read::identify::Stream;
use crate::read::{ReadOptions, check_columns, check_size};

/// The deepest that elements may nest.
const DEEPEST: usize = 256;

/// Decoded text, of which the parser may take only so much for one step.
struct Source {
    text: Text,
    /// The bytes of the text that the parser has taken, and those that it has taken for this step.
    taken: usize,
    step: usize,
    failure: Option<Error>,
}

impl Source {
    fn refill(&mut self) -> Result<()> {
        self.text.check(self.step)?;
        self.text.advance(std::mem::take(&mut self.taken))?;
        self.text.more().map(drop)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|&length| self.consume(length))
    }
}

impl BufRead for Source {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken == self.text.rest().len()
            && let Err(error) = self.refill()
        {
            self.failure = Some(error);
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(&self.text.rest().as_bytes()[self.taken..])
    }

    fn consume(&mut self, length: usize) {
        (self.taken, self.step) = (self.taken + length, self.step + length);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// An element begins, and its attributes can be had.
    Open,
    /// It ends, and its text can be had.
    Close,
}

/// What becomes of the elements within one.
#[derive(Clone, Copy, PartialEq)]
pub enum Children {
    /// Each has its own steps.
    Elements,
    /// They are markup in its text, as in `Open <b>daily</b>`, and stay there as they were written.
    Markup,
    /// They are markup if some text comes before the first.
    MarkupAfterText,
}

pub struct Xml {
    reader: Reader<Source>,
    buffer: Vec<u8>,
    /// The names of the open elements, without their prefixes: the first `depth` of these.
    path: Vec<String>,
    depth: usize,
    last: Step,
    attributes: Vec<(String, String)>,
    /// The text since the last tag.
    text: String,
    /// What becomes of any element that the next step meets.
    children: Children,
}

/// Whether text starts as XML does; `None` if it is too short to say.
pub fn starts(text: &str) -> Option<bool> {
    let (text, starts) = (text.trim_start(), ["<?xml", "<gpx", "<kml", "<!--", "<!DOCTYPE"]);
    let is_sure = |start: &&str| text.starts_with(start);
    (starts.iter().any(is_sure) || !starts.iter().any(|start| start.starts_with(text)))
        .then(|| starts.iter().any(is_sure))
}

/// The encoding in the declaration that some bytes start with, unless it is one that the bytes show for themselves.
pub fn declared_encoding(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let Ok(Event::Decl(declaration)) = Reader::from_reader(head).read_event() else { return None };
    let encoding =
        ReadOptions::encoding_named(&declaration.encoding()?.ok()?.to_lowercase()).ok()?;
    Some(encoding).filter(|stated| stated.output_encoding() != encoding_rs::UTF_8)
}

fn attributes(
    element: &BytesStart<'_>,
    all: &mut Vec<(String, String)>,
) -> Result<(), quick_xml::Error> {
    all.clear();
    for attribute in element.attributes().with_checks(false).take(1 << 16) {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        all.push((attribute.key.local_name().as_ref().to_owned(), value.into_owned()));
    }
    Ok(())
}

impl Xml {
    pub fn new(text: Text) -> Self {
        let mut reader = Reader::from_reader(Source { text, taken: 0, step: 0, failure: None });
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().allow_dangling_amp = true;
        let (buffer, path, attributes, text) = Default::default();
        Self {
            reader,
            buffer,
            path,
            depth: 0,
            last: Step::Open,
            attributes,
            text,
            children: Children::Elements,
        }
    }

    #[cfg_attr(not(feature = "spreadsheets"), expect(dead_code))]
    pub fn of_stream(stream: Stream, options: &ReadOptions) -> Self {
        Self::new(Text::new(stream, false, options))
    }

    /// The line that it has reached.
    pub fn line(&mut self) -> u64 {
        let source = self.reader.get_mut();
        // This is never more than a window of text, which is within the limit on a record.
        let _ = source.text.advance(std::mem::take(&mut source.taken));
        source.text.line
    }

    pub fn note(&self) -> Option<String> {
        self.reader.get_ref().text.note()
    }

    /// Says what becomes of the elements within the one that has just begun.
    pub fn read_children_as(&mut self, children: Children) {
        self.children = children;
    }

    /// The next step, or `None` at the end.
    pub fn next(&mut self) -> Result<Option<Step>> {
        self.depth -= usize::from(self.last == Step::Close);
        self.text.clear();
        let step = self.step();
        self.last = step.as_ref().ok().copied().flatten().unwrap_or(Step::Open);
        match (step, self.reader.get_mut().failure.take()) {
            (_, Some(failure)) => Err(failure),
            (Err(error), _) => Err(error).within(format_args!("line {}", self.line())),
            (step, _) => step,
        }
    }

    fn step(&mut self) -> Result<Option<Step>> {
        let invalid = |error: quick_xml::Error| {
            let cause: String = error.to_string().chars().take(200).collect();
            Error::input(format!("it is not valid XML: {}", crate::inert(&cause)))
        };
        self.reader.get_mut().step = 0;
        let mut children = std::mem::replace(&mut self.children, Children::Elements);
        let mut open_markup = 0;
        loop {
            self.buffer.clear();
            let position = self.reader.buffer_position();
            let event = self.reader.read_event_into(&mut self.buffer).map_err(invalid)?;
            if matches!(event, Event::Start(_)) {
                ensure!(
                    self.depth + open_markup < DEEPEST,
                    "its elements are over the limit of {DEEPEST} deep"
                );
                if children == Children::MarkupAfterText && !self.text.trim().is_empty() {
                    children = Children::Markup;
                }
            }
            match event {
                Event::Start(element) if children == Children::Markup => {
                    open_markup += 1;
                    self.text.extend(["<", &element, ">"]);
                }
                Event::End(element) if open_markup > 0 => {
                    open_markup -= 1;
                    // The end of an element such as `<br/>` takes no bytes of its own.
                    if self.reader.buffer_position() == position {
                        self.text.insert(self.text.len() - 1, '/');
                    } else {
                        self.text.extend(["</", &element, ">"]);
                    }
                }
                Event::Start(element) => {
                    ensure!(
                        element.name().as_ref().len() <= 1024,
                        "a name is over the limit of 1,024 bytes"
                    );
                    self.path.resize(self.path.len().max(self.depth + 1), String::new());
                    element.local_name().as_ref().clone_into(&mut self.path[self.depth]);
                    self.depth += 1;
                    attributes(&element, &mut self.attributes).map_err(invalid)?;
                    check_columns(self.attributes.len())?;
                    return Ok(Some(Step::Open));
                }
                Event::End(_) => return Ok(Some(Step::Close)),
                Event::Text(text) => self.text.push_str(&text.xml10_content()),
                Event::CData(text) => self.text.push_str(&text.xml10_content()),
                Event::GeneralRef(name) => match (
                    name.resolve_char_ref().map_err(invalid)?,
                    quick_xml::escape::resolve_xml_entity(&name),
                ) {
                    (Some(character), _) => self.text.push(character),
                    (_, Some(text)) => self.text.push_str(text),
                    _ if &*name == "nbsp" => self.text.push('\u{a0}'),
                    _ => bail!(
                        "the entity {} is not one of XML's own, and no other is expanded",
                        quote(&name)
                    ),
                },
                Event::Eof if self.depth > 0 => bail!("the file ends too soon"),
                Event::Eof => return Ok(None),
                _ => {}
            }
            check_size(self.text.len())?;
        }
    }

    /// The names of the element and of those around it, outermost first.
    pub fn path(&self) -> &[String] {
        &self.path[..self.depth]
    }

    pub fn name(&self) -> &str {
        self.path().last().map_or("", String::as_str)
    }

    /// The name of the element so many steps further out.
    pub fn outer(&self, steps: usize) -> &str {
        self.path().iter().rev().nth(steps).map_or("", String::as_str)
    }

    /// An attribute of the element that began last.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.0 == name)
            .map(|attribute| attribute.1.as_str())
    }

    #[cfg_attr(not(feature = "spreadsheets"), expect(dead_code))]
    pub fn has_attribute(&self, test: impl Fn(&str) -> bool) -> bool {
        self.attributes.iter().any(|attribute| test(&attribute.0))
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }
}
