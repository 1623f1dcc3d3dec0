//! Checking that the index of keys lists each point once, where a search would look for it.

use crate::error::{Checked, Result};
use crate::format::SectionKind;
use crate::format::keys::bucket_of;
use crate::index::Index;
use crate::search::Part;
use crate::trees::Segment;

/// Keys that rise within their own buckets are all different, and so are their positions.
pub(super) fn check(segment: &Segment) -> Checked<()> {
    let Some(keys) = segment.keys()? else { return Ok(()) };
    let (file, mut listed) = (&segment.file, 0);
    let fault = |problem: String| Err(file.section(SectionKind::Keys).malformed(0, problem));
    for bucket in 0..1 << keys.bits {
        let mut last = None;
        for rank in keys.bucket(file, bucket)? {
            let (_, key) = keys.at(file, rank)?;
            if bucket_of(key, keys.bits) != bucket || last.replace(key) >= Some(key) {
                return fault(format!("the key of rank {rank} is repeated or out of place"));
            }
            listed += 1;
        }
    }
    match file.header.points {
        points if points == listed => Ok(()),
        points => fault(format!("{listed} keys are listed for {points} points")),
    }
}

pub(super) fn check_across_parts(index: &Index) -> Result<()> {
    let Some(column) = index.key_column()? else { return Ok(()) };
    for (number, part) in index.parts.iter().enumerate().skip(1) {
        for point in index.points_at(number, 0..part.segment.file.header.points) {
            let key = point?.value(column)?.text().unwrap_or_default();
            if Part::find_key(&index.parts[..number], key)?.is_some() {
                let problem =
                    format!("the key {key:?} is in two segments, and deleted from neither");
                return Err(part
                    .segment
                    .file
                    .section(SectionKind::Keys)
                    .malformed(0, problem)
                    .into());
            }
        }
    }
    Ok(())
}
