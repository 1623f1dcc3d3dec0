//! Which segments a commit merges, and writing the result.

use std::path::PathBuf;
use std::sync::Arc;

use super::pending::Pending;
use crate::build::{Builder, Model, Stream};
use crate::error::Result;
use crate::format::atomic::Replacement;
use crate::index::Index;
use crate::progress::Progress;
use crate::search::Part;

/// Each segment is kept at least this many times the size of the next, so they stay few. A greater
/// ratio makes queries quicker and commits slower.
const RATIO: u64 = 12;

/// A segment with fewer points joins any merge.
pub(super) const LEAST_POINTS: u64 = 256;

/// What merges and exports may use.
#[derive(Clone, Default)]
pub(super) struct Resources {
    pub memory: Option<u64>,
    pub temp_dir: Option<PathBuf>,
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

/// The first of the newest segments that should become one with `added` more points. It is past
/// the last if none need be rewritten.
pub(super) fn first_to_merge(parts: &[Part], added: u64) -> usize {
    let sizes: Vec<u64> = parts.iter().map(Part::len).chain((added > 0).then_some(added)).collect();
    let is_hollow = |part: &Part| 2 * part.len() < part.segment.file.header.points;
    let is_small = |place: usize, next: u64| sizes[place] < (RATIO * next).max(LEAST_POINTS);
    let is_due = |&place: &usize| {
        is_hollow(&parts[place]) || sizes.get(place + 1).is_some_and(|&next| is_small(place, next))
    };
    let mut first = (0..parts.len()).find(is_due).unwrap_or(parts.len());
    while (1..sizes.len()).contains(&first) && is_small(first - 1, sizes[first..].iter().sum()) {
        first -= 1;
    }
    first
}

impl Resources {
    /// A stream for an index with the axes and the kind of tree of `like`, and the columns of `model`.
    pub fn stream(
        &self,
        (like, model): (&Index, &Model),
        file: Option<Replacement>,
        is_segment: bool,
    ) -> Result<Stream<'_>> {
        let mut builder = Builder::like(like)?;
        if let Some(memory) = self.memory {
            builder = builder.memory(memory);
        }
        if let Some(directory) = &self.temp_dir {
            builder = builder.temp_dir(directory);
        }
        if let Some(report) = &self.progress {
            builder = builder.progress(&**report);
        }
        model.stream(if is_segment { builder.with_exact_id_index() } else { builder }, file)
    }

    /// Builds one index of the points that are left in some parts, and of some pending rows.
    pub fn merge(
        &self,
        mut stream: Stream<'_>,
        parts: &[Part],
        pending: Option<&Pending>,
    ) -> Result<Index> {
        let index = Index::of_parts(parts);
        let step = |done| Progress { stage: "reading segments", done, total: index.len() };
        if !parts.is_empty() {
            let report = |done| self.progress.iter().for_each(|report| report(step(done)));
            index.feed(&mut stream, report)?;
        }
        pending.map_or(Ok(()), |pending| pending.feed(&mut stream))?;
        stream.finish()
    }
}
