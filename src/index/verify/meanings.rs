//! Checking that what a file says its text stands for is what the text says.

use super::columns::check_column;
use crate::error::Checked;
use crate::format::SectionKind;
use crate::trees::Segment;

pub(super) fn check(segment: &Segment) -> Checked<()> {
    let (file, schema) = (&segment.file, segment.schema()?);
    let attributes = file.section(SectionKind::Attributes);
    for (column, field) in schema.columns.iter().enumerate() {
        let Some(record) = segment.record(column)? else { continue };
        let Some(reader) = record.facts.reader().filter(|_| schema.is_text(column)) else {
            continue;
        };
        let (name, layout) = (&field.name, &schema.layouts[schema.layout_of(column)?]);
        record.readings.iter().try_for_each(|readings| check_column(file, readings, name))?;
        for position in 0..file.header.points {
            let (text, mut facts) = (layout.value(attributes, position)?.text(), record.facts);
            text.inspect(|text| facts.see(text));
            let is_stored = match &record.readings {
                Some(readings) => {
                    let stored = readings.value(attributes, position)?;
                    stored.kind().map(|_| stored.key())
                        == text.and_then(|text| reader.read(text).key())
                }
                None => true,
            };
            if facts != record.facts || !is_stored {
                let problem =
                    format!("column {name:?} means something else at position {position}");
                return Err(file.section(SectionKind::Meanings).malformed(0, problem));
            }
        }
    }
    Ok(())
}
