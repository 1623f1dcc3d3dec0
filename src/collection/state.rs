//! One commit of a collection, open: its manifest, with each segment mapped and its deletions marked.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::directory::Directory;
use super::fit::{difference_in_columns, difference_in_space};
use super::manifest::{self, Deletion, DeletionsEntry, Manifest, SegmentEntry};
use crate::error::{Error, Result};
use crate::format::atomic::Replacement;
use crate::format::{Bytes, Schema};
use crate::index::Index;
use crate::memory;
use crate::search::{Part, Positions};

#[derive(Clone, Default)]
pub(super) struct State {
    pub manifest: Manifest,
    /// The first bytes of the manifest's file.
    pub head: Vec<u8>,
    /// One for each of the manifest's segments.
    pub parts: Vec<Part>,
    /// One for each of the files of deletions that were listed when it was opened.
    layers: Vec<Layer>,
}

/// What the files of deletions say, up to and including one of them.
///
/// A later manifest need not descend from this one, since a directory may be put back from a copy.
/// So deletions are never carried over from the parts, but only from files that it still lists.
#[derive(Clone)]
struct Layer {
    file: DeletionsEntry,
    marks: Marks,
}

/// For the number of each segment that deletions name: its length and fingerprint with its deleted
/// positions, or `None` if it was not listed.
type Marks = BTreeMap<u64, Option<([u64; 2], Arc<Positions>)>>;

impl State {
    /// A collection that is being created, and so lists nothing yet.
    pub fn unfinished(manifest: Manifest) -> Self {
        Self { manifest, ..Self::default() }
    }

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
        if !self.head.is_empty() && directory.has_head(&self.head)? {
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
            let mut state = Self { manifest, head, ..Self::default() };
            match state.open(directory, self) {
                // A writer removes files only after replacing the manifest that lists them.
                Err(_) if !directory.has_head(&state.head)? => {}
                opened => return opened.map(|()| Some(state)),
            }
        }
    }

    /// Opens what the manifest lists, taking from an `earlier` state what is listed there alike.
    fn open(&mut self, directory: &Directory, earlier: &Self) -> Result<()> {
        let is_same_collection = earlier.manifest.tag == self.manifest.tag;
        let earlier = if is_same_collection { earlier } else { &Self::default() };
        for entry in &self.manifest.segments {
            let part = match earlier.find_segment(entry.number) {
                Some((place, identity)) if identity == entry.identity() => {
                    Part { deleted: None, ..earlier.parts[place].clone() }
                }
                _ => self.open_segment(directory, entry)?,
            };
            self.parts.push(part);
        }
        let files = &self.manifest.deletion_files;
        let kept = earlier.layers.iter().zip(files);
        let kept =
            kept.take_while(|(layer, file)| layer.file == **file && self.suits(&layer.marks));
        let mut layers: Vec<Layer> = kept.map(|(layer, _)| layer.clone()).collect();
        let mut marks = layers.last().map(|layer| layer.marks.clone()).unwrap_or_default();
        for &file in &files[layers.len()..] {
            self.mark(directory, &directory.read_deletions(&self.manifest, file)?, &mut marks)?;
            layers.push(Layer { file, marks: marks.clone() });
        }
        self.mark(directory, &self.manifest.deletions, &mut marks)?;
        for (part, entry) in self.parts.iter_mut().zip(&self.manifest.segments) {
            part.deleted = marks.remove(&entry.number).flatten().map(|(_, deleted)| deleted);
        }
        self.layers = layers;
        Ok(())
    }

    /// The place and the identity of a segment that is listed.
    fn find_segment(&self, number: u64) -> Option<(usize, [u64; 2])> {
        self.place_of(number).map(|place| (place, self.manifest.segments[place].identity()))
    }

    /// Whether every listed segment that some marks name is the one that they were made for.
    fn suits(&self, marks: &Marks) -> bool {
        marks.iter().all(|(&number, marked)| {
            let is_marked = |identity| marked.as_ref().is_some_and(|marked| marked.0 == identity);
            self.find_segment(number).is_none_or(|(_, identity)| is_marked(identity))
        })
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
        if [header.length, header.salt.into()] != entry.identity() {
            return Err(directory.bad(&name, "is not the file that the manifest lists"));
        }
        let schema = part.segment.schema().map_err(|fault| blame(fault.into()))?;
        let first = self.parts.first().map(|first| first.segment.schema()).transpose()?;
        if self.parts.first().is_some_and(|first| first.segment.file.header.tree != header.tree) {
            return Err(directory.bad(&name, "holds another kind of tree than the other segments"));
        }
        let difference = |first: &Schema| {
            difference_in_space(first, schema)
                .or_else(|| difference_in_columns(&first.columns, &schema.columns))
        };
        match first.and_then(difference) {
            Some(difference) => Err(directory.bad(&name, difference)),
            None => Ok(part),
        }
    }

    /// Where a segment is in the list, unless it has been merged away.
    pub fn place_of(&self, number: u64) -> Option<usize> {
        self.manifest.segments.binary_search_by_key(&number, |entry| entry.number).ok()
    }

    fn mark(&self, directory: &Directory, deletions: &[Deletion], marks: &mut Marks) -> Result<()> {
        for run in deletions.chunk_by(|a, b| a[0] == b[0]) {
            let number = run[0][0];
            let marked = marks.entry(number).or_default();
            let Some((place, identity)) = self.find_segment(number) else {
                *marked = None;
                continue;
            };
            let deleted = Arc::make_mut(&mut marked.get_or_insert((identity, Arc::default())).1);
            for &[_, position] in run {
                if position >= self.parts[place].segment.file.header.points {
                    let problem = format!("lies past the end of segment {number}");
                    return Err(directory.bad("a deletion", problem));
                }
                deleted.insert(position);
            }
        }
        Ok(())
    }

    /// Makes this state's manifest the directory's.
    pub fn publish(&mut self, directory: &Directory) -> Result<()> {
        let bytes = self.manifest.encode();
        Replacement::begin(&directory.0.join(manifest::NAME))?.finish_with(&bytes)?;
        self.head = bytes[..manifest::HEAD].to_vec();
        Ok(())
    }

    /// Deletes the point at a position of the segment at a place in the list.
    pub fn delete(&mut self, (place, position): (usize, u64)) -> Result<()> {
        memory::reserve(&mut self.manifest.deletions, 1)?;
        self.parts[place].delete(position);
        self.manifest.deletions.push([self.manifest.segments[place].number, position]);
        Ok(())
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
