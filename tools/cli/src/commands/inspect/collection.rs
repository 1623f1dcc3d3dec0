//! What a collection holds, as a table and as JSON.

use indicatif::{HumanBytes, HumanCount};
use nearfile::{Collection, SegmentInfo};
use serde_json::json;

/// Adds a row for each segment to the facts of the whole.
pub fn extend(collection: &Collection, json: &mut serde_json::Value, table: &mut String) {
    let (segments, commit) = (collection.segments(), collection.commit_number());
    let entry = |SegmentInfo { name, index, deleted, .. }: &SegmentInfo| json!({"name": name, "points": index.len(), "deleted": deleted, "bytes": index.info().bytes});
    (json["commit"], json["segments"]) = (commit.into(), segments.iter().map(entry).collect());
    table.push_str(&format!(
        "\n\n{:36} {:>13} {:>13} {:>11}",
        format!("segments, at commit {commit}"),
        "points",
        "deleted",
        "size"
    ));
    for SegmentInfo { name, index, deleted, .. } in &segments {
        let [points, deleted] = [index.len(), *deleted].map(|count| HumanCount(count).to_string());
        let size = HumanBytes(index.info().bytes).to_string();
        table.push_str(&format!("\n  {name:34} {points:>13} {deleted:>13} {size:>11}"));
    }
}
