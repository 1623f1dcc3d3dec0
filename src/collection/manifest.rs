//! The manifest: the one file that says what a collection consists of. `format-spec/` defines it.

use std::io::Read;
use std::sync::Arc;

use byteorder::{ByteOrder, LE, ReadBytesExt};

use crate::error::{Error, Result};

pub(super) const NAME: &str = "nearfile.manifest";
const MAGIC: [u8; 8] = *b"\x89NEARDIR";
const VERSION: u32 = 1;

/// The magic, the version, the checksum, the tag and the commit: enough to tell two manifests apart.
pub(super) const HEAD: usize = 32;

/// A slot has room for the number of no more parts.
const MOST_SEGMENTS: u64 = 1 << 15;

/// The number of a segment, and a position in it.
pub(super) type Deletion = [u64; 2];

#[derive(Clone)]
pub(super) struct SegmentEntry {
    pub number: u64,
    pub length: u64,
    /// The salt in its header.
    pub fingerprint: u64,
    /// A small segment may lie in the manifest, which saves a commit two syncs.
    pub inline: Option<Arc<[u8]>>,
}

impl SegmentEntry {
    /// What tells it from another segment that was given the same number.
    pub fn identity(&self) -> [u64; 2] {
        [self.length, self.fingerprint]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct DeletionsEntry {
    pub number: u64,
    pub count: u64,
    pub checksum: u64,
}

#[derive(Clone, Default)]
pub(super) struct Manifest {
    /// Part of the name of each of the collection's files.
    pub tag: u64,
    /// Zero while the collection is still being created.
    pub commit: u64,
    pub next_number: u64,
    /// Above every id that was ever inserted, or else the greatest there is.
    pub next_id: u64,
    /// Oldest first.
    pub segments: Vec<SegmentEntry>,
    pub deletion_files: Vec<DeletionsEntry>,
    /// Those that are in no file yet.
    pub deletions: Vec<Deletion>,
}

fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(&bytes[16..])
}

impl Manifest {
    pub fn segment_name(&self, number: u64) -> String {
        format!("{:016x}-{number:08}.near", self.tag)
    }

    pub fn deletions_name(&self, number: u64) -> String {
        format!("{:016x}-{number:08}.deleted", self.tag)
    }

    /// The names of the files that it lists.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let files = self.segments.iter().filter(|segment| segment.inline.is_none());
        let deletions = self.deletion_files.iter().map(|file| self.deletions_name(file.number));
        files.map(|segment| self.segment_name(segment.number)).chain(deletions)
    }

    /// The tag in a name that has the form of a collection's file.
    pub fn tag_of(name: &str) -> Option<u64> {
        let (stem, _) = name.split_once('.')?;
        let (tag, number) = stem.split_once('-')?;
        let named = Self { tag: u64::from_str_radix(tag, 16).ok()?, ..Self::default() };
        let number = number.parse().ok()?;
        (name == named.segment_name(number) || name == named.deletions_name(number))
            .then_some(named.tag)
    }

    pub fn take_number(&mut self) -> u64 {
        self.next_number += 1;
        self.next_number - 1
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut words = vec![self.tag, self.commit, self.next_number, self.next_id];
        words.extend(
            [self.segments.len(), self.deletion_files.len(), self.deletions.len()]
                .map(|count| count as u64),
        );
        for SegmentEntry { number, length, fingerprint, inline } in &self.segments {
            words.extend([*number, *length, *fingerprint, inline.is_some().into()]);
        }
        words.extend(
            self.deletion_files.iter().flat_map(|file| [file.number, file.count, file.checksum]),
        );
        words.extend(self.deletions.as_flattened());
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 4]].concat();
        bytes.extend(words.into_iter().flat_map(u64::to_le_bytes));
        self.segments
            .iter()
            .flat_map(|segment| &segment.inline)
            .for_each(|inline| bytes.extend_from_slice(inline));
        let checksum = checksum(&bytes);
        LE::write_u32(&mut bytes[12..], checksum);
        bytes
    }

    /// `bad` makes the error for a problem.
    pub fn decode(bytes: &[u8], bad: impl Fn(&str) -> Error) -> Result<Self> {
        if bytes.len() < HEAD || !bytes.starts_with(&MAGIC) {
            return Err(bad("is damaged: it does not begin as a manifest does"));
        }
        match LE::read_u32(&bytes[8..]) {
            VERSION if LE::read_u32(&bytes[12..]) == checksum(bytes) => {}
            ..=VERSION => return Err(bad("is damaged: it fails its checksum")),
            found => {
                let feature = format!("version {found} of {NAME}");
                return Err(Error::Unsupported { feature });
            }
        }
        Self::parse(&bytes[16..])
            .ok_or_else(|| bad("is malformed: its counts and lengths do not agree"))
    }

    fn parse(mut rest: &[u8]) -> Option<Self> {
        fn words<const N: usize>(bytes: &mut impl Read) -> Option<[u64; N]> {
            let mut words = [0; N];
            bytes.read_u64_into::<LE>(&mut words).ok().map(|()| words)
        }
        let [tag, commit, next_number, next_id, segments, files, deletions] = words(&mut rest)?;
        let rows: Vec<[u64; 4]> = (0..segments).map(|_| words(&mut rest)).collect::<Option<_>>()?;
        let file = |[number, count, checksum]: [u64; 3]| DeletionsEntry { number, count, checksum };
        let deletion_files: Vec<_> =
            (0..files).map(|_| words(&mut rest).map(file)).collect::<Option<_>>()?;
        let deletions = (0..deletions).map(|_| words(&mut rest)).collect::<Option<_>>()?;
        let segment = |[number, length, fingerprint, is_inline]: [u64; 4]| {
            let inline = match is_inline {
                0 => None,
                1 => Some(rest.split_off(..usize::try_from(length).ok()?)?.into()),
                _ => return None,
            };
            Some(SegmentEntry { number, length, fingerprint, inline })
        };
        let segments: Vec<_> = rows.into_iter().map(segment).collect::<Option<_>>()?;
        let ascends = |numbers: Vec<u64>| {
            numbers.into_iter().chain([next_number, 1 << 63]).is_sorted_by(|a, b| a < b)
        };
        let is_sound = rest.is_empty()
            && commit < 1 << 63
            && (u64::from(commit > 0)..=MOST_SEGMENTS).contains(&(segments.len() as u64))
            && ascends(segments.iter().map(|segment| segment.number).collect())
            && ascends(deletion_files.iter().map(|file| file.number).collect());
        is_sound.then_some(Self {
            tag,
            commit,
            next_number,
            next_id,
            segments,
            deletion_files,
            deletions,
        })
    }
}
