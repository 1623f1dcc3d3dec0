//! One commit of a collection, open: its manifest, with each segment mapped and its deletions marked.

use std::sync::Arc;

use super::directory::Directory;
use super::manifest::{self, Deletion, Manifest, SegmentEntry};
use crate::format::{Bytes, Schema};
use crate::search::Part;
use crate::{Error, Index, Result, Space};

#[derive(Clone, Default)]
pub(super) struct State {
    pub manifest: Manifest,
    /// The first bytes of the manifest's file.
    pub head: Vec<u8>,
    /// One for each of the manifest's segments.
    pub parts: Vec<Part>,
}

/// How `found` differs from the collection's schema, if it does.
pub(super) fn difference(expected: &Schema, found: &Schema) -> Option<String> {
    let space = |schema: &Schema| match &schema.space {
        Space::Periodic(periods) => format!("periodic space with periods {periods:?}"),
        space => format!("{space} space"),
    };
    let columns = |schema: &Schema| {
        let names: Vec<_> = schema.columns.iter().map(|field| &field.name).collect();
        format!("the columns {names:?}")
    };
    if expected.permutes(found) {
        let (found, expected) = (&found.axes, &expected.axes);
        return Some(format!("has the axes {found:?}, but the collection has {expected:?}"));
    }
    let aspects: [&dyn Fn(&Schema) -> String; 4] = [
        &|schema| format!("{} dimensions", schema.axes.len()),
        &space,
        &|schema| format!("{} coordinates", schema.scalar),
        &columns,
    ];
    let types = found.columns.iter().zip(&expected.columns).map(|(found, expected)| {
        [found, expected].map(|field| format!("{} values in column {:?}", field.kind, field.name))
    });
    let mut all = aspects.iter().map(|aspect| [aspect(found), aspect(expected)]).chain(types);
    let [found, expected] = all.find(|[found, expected]| found != expected)?;
    Some(format!("has {found}, but the collection has {expected}"))
}

impl State {
    pub fn index(&self) -> Index {
        Index::of_parts(&self.parts)
    }

    /// The name of a segment, for messages.
    pub fn name(&self, entry: &SegmentEntry) -> String {
        match entry.inline {
            Some(_) => format!("segment {} in {}", entry.number, manifest::NAME),
            None => self.manifest.segment_name(entry.number),
        }
    }

    /// The latest commit, or `None` if that is this one. What is open already is not opened again.
    pub fn latest(&self, directory: &Directory) -> Result<Option<Self>> {
        let is_current = |head: &[u8]| -> Result<bool> {
            Ok(directory.read(manifest::NAME, manifest::HEAD as u64)?.as_deref() == Some(head))
        };
        if !self.head.is_empty() && is_current(&self.head)? {
            return Ok(None);
        }
        loop {
            let Some((manifest, head)) =
                directory.manifest()?.filter(|(manifest, _)| manifest.commit > 0)
            else {
                return Err(Error::NotAnIndex {
                    found: "it is a directory, and holds no collection",
                });
            };
            let mut state = Self { manifest, head, parts: Vec::new() };
            match state.open(directory, self) {
                // A writer removes files only after replacing the manifest that lists them.
                Err(_) if !is_current(&state.head)? => {}
                opened => return opened.map(|()| Some(state)),
            }
        }
    }

    fn open(&mut self, directory: &Directory, earlier: &Self) -> Result<()> {
        // A directory that was put back from a copy may have fewer deletions.
        let follows = earlier.manifest.tag == self.manifest.tag
            && earlier.manifest.commit < self.manifest.commit;
        let earlier = if follows { earlier } else { &Self::default() };
        for entry in &self.manifest.segments {
            let is_same = |old: &SegmentEntry| {
                (old.number, old.fingerprint) == (entry.number, entry.fingerprint)
            };
            let part = match earlier.manifest.segments.iter().position(is_same) {
                Some(number) => earlier.parts[number].clone(),
                None => self.open_segment(directory, entry)?,
            };
            self.parts.push(part);
        }
        for entry in self.manifest.deletion_files.clone() {
            if !earlier.manifest.deletion_files.contains(&entry) {
                self.mark(directory, &directory.read_deletions(&self.manifest, entry)?)?;
            }
        }
        self.mark(directory, &self.manifest.deletions.clone())
    }

    fn open_segment(&self, directory: &Directory, entry: &SegmentEntry) -> Result<Part> {
        let name = self.name(entry);
        let blame = |error: Error| match error {
            Error::Io { cause, .. } if cause.kind() == std::io::ErrorKind::NotFound => {
                directory.bad(&name, "is missing")
            }
            Error::Io { .. } => error,
            _ => directory.bad(&name, format_args!("cannot be read: {error}")),
        };
        let bytes = match &entry.inline {
            Some(bytes) => Bytes::Held(Box::new(bytes.clone())),
            None => Bytes::map(&directory.0.join(&name)).map_err(blame)?,
        };
        let part = Part::new(bytes).map_err(blame)?;
        let header = &part.segment.file.header;
        if (header.length, u64::from(header.salt)) != (entry.length, entry.fingerprint) {
            return Err(directory.bad(&name, "is not the file that the manifest lists"));
        }
        let schema = part.segment.schema().map_err(|fault| blame(fault.into()))?;
        let first = self.parts.first().map(|first| first.segment.schema()).transpose()?;
        if self.parts.first().is_some_and(|first| first.segment.file.header.tree != header.tree) {
            return Err(directory.bad(&name, "holds another kind of tree than the other segments"));
        }
        match first.and_then(|first| difference(first, schema)) {
            Some(difference) => Err(directory.bad(&name, difference)),
            None => Ok(part),
        }
    }

    /// Where a segment is in the list, unless it has been merged away.
    pub fn place_of(&self, number: u64) -> Option<usize> {
        self.manifest.segments.binary_search_by_key(&number, |entry| entry.number).ok()
    }

    fn mark(&mut self, directory: &Directory, deletions: &[Deletion]) -> Result<()> {
        for &[number, position] in deletions {
            let Some(place) = self.place_of(number) else { continue };
            if position >= self.parts[place].segment.file.header.points {
                return Err(directory
                    .bad("a deletion", format_args!("lies past the end of segment {number}")));
            }
            self.parts[place].delete(position);
        }
        Ok(())
    }

    /// Deletes the point at a position of the segment at a place in the list.
    pub fn delete(&mut self, (place, position): (usize, u64)) {
        self.parts[place].delete(position);
        self.manifest.deletions.push([self.manifest.segments[place].number, position]);
    }

    /// Where the point with an id is.
    pub fn find(&self, id: u64) -> Result<Option<(usize, u64)>> {
        Ok(Part::find(&self.parts, id)?)
    }

    /// Appends a segment, whose file is written or else whose bytes are to lie in the manifest.
    pub fn push(&mut self, number: u64, part: Part, is_inline: bool) {
        let file = &part.segment.file;
        let (length, fingerprint) = (file.header.length, file.header.salt.into());
        let inline = is_inline.then(|| Arc::from(file.bytes().get()));
        self.manifest.segments.push(SegmentEntry { number, length, fingerprint, inline });
        self.parts.push(part);
    }
}
