//! Notes on questions that get the right answer, but perhaps not to what the user meant to ask.

use nearfile::internal::unique_names;
use nearfile::{ColumnType, Expr, Index, Space, Value, col};

use crate::crs::stretch;
use crate::error::Result;
use crate::names::{self, quote};
use crate::remedy::{Remedy, Wording};

/// A column is taken to hold floats of 32 bits if so many of its first points do.
const SAMPLE: usize = 64;

/// A larger index is not searched to see whether a note on such floats would matter.
const MOST_SEARCHED: u64 = 1 << 20;

/// A note if one of some attributes is called `id`, and so could be taken for the id.
pub fn note_on_id<'a>(
    names: impl IntoIterator<Item = &'a str>,
    wording: Wording,
) -> Option<String> {
    let names = Vec::from_iter(names);
    let place = names.iter().position(|name| names::same(name, "id"))?;
    let called =
        unique_names(["id"].into_iter().chain(names.iter().copied())).swap_remove(place + 1);
    Some(format!(
        "column {} is only an attribute, which filters and queries call {called}, and the points have ids of their own; \
         {} makes it the id, when points are built or inserted",
        quote(names[place]),
        wording.of(Remedy::Id(Some(names[place])))
    ))
}

/// The same for the attributes of an index, when something is asked of its ids.
///
/// # Errors
/// If a page that describes it is damaged.
pub fn note_on_id_of(index: &Index, wording: Wording) -> Result<Option<String>> {
    Ok(note_on_id(index.schema()?.columns.iter().map(|field| field.name.as_str()), wording))
}

/// The notes on a filter that has been compiled for an index.
///
/// # Errors
/// If a page that they need is damaged.
pub fn notes_on_filter(index: &Index, expr: &Expr, wording: Wording) -> Result<Vec<String>> {
    let (tests, mut notes) = (expr.tests(), Vec::new());
    if tests.iter().any(|(name, _)| *name == "id") {
        notes.extend(note_on_id_of(index, wording)?);
    }
    for (name, values) in tests {
        let mut floats = values.into_iter().filter_map(|value| match value {
            Value::Float(float) if f64::from(float as f32) != float => Some(float),
            _ => None,
        });
        if let Some(float) = floats.next() {
            notes.extend(note_on_narrow_floats(index, name, float)?);
        }
    }
    Ok(notes)
}

/// A note if a column came from floats of 32 bits, of which the one that is spelled as a number is not equal to it.
fn note_on_narrow_floats(index: &Index, name: &str, number: f64) -> Result<Option<String>> {
    let schema = index.schema()?;
    let is_float = |&column: &usize| schema.columns[column].kind == ColumnType::Float;
    // The first points of a remote index would be fetched for this alone.
    let Some(column) =
        schema.column(name).ok().filter(is_float).filter(|_| index.traffic().is_none())
    else {
        return Ok(None);
    };
    let mut has_lost_digits = false;
    for point in index.points().take(SAMPLE) {
        let Ok(Value::Float(value)) = point.and_then(|point| point.value(column)) else { continue };
        if f64::from(value as f32) != value {
            return Ok(None);
        }
        has_lost_digits = has_lost_digits || (value as f32).to_string() != value.to_string();
    }
    let stored = f64::from(number as f32);
    let is_stored = || -> Result<bool> {
        let filter = index.compile(&col(name).eq(stored))?;
        Ok(index.everywhere().matching(&filter).count()? > 0)
    };
    let matters = has_lost_digits && (index.len() > MOST_SEARCHED || is_stored()?);
    Ok(matters.then(|| {
        format!(
            "column {} holds floats of 32 bits, in which {number} is {stored}, and the filter compares them exactly; \
             give {stored} to meet that value",
            quote(name)
        )
    }))
}

/// The notes on measuring distances in an index, as far as a radius that may be infinite.
///
/// # Errors
/// If a page that describes it is damaged.
pub fn notes_on_distances(index: &Index, radius: f64) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    if let Space::Periodic(periods) = &index.schema()?.space {
        let period = periods.iter().copied().fold(f64::INFINITY, f64::min);
        notes.extend((radius.is_finite() && 2.0 * radius > period).then(|| {
            format!(
                "the radius is over half the period {period}, and only the nearest image of each point counts; \
                 to count every image, repeat the points in a larger box"
            )
        }));
    }
    if let Some((crs, stretch)) =
        index.crs()?.and_then(|crs| Some((crs, stretch::along_parallels(crs)?)))
        && let Some(&[_, (south, north), ..]) = index.bounds()?.as_deref()
    {
        let factors = [south, north, 0.0_f64.clamp(south, north)].map(stretch);
        let [least, most] =
            [f64::min, f64::max].map(|end| factors.into_iter().fold(factors[0], end));
        let rounded = |factor: f64| {
            let unit = if (factor - 1.0).abs() < 0.15 { 100.0 } else { 10.0 };
            (factor * unit).round() / unit
        };
        let times = match (rounded(least), rounded(most)) {
            (least, most) if least == most => most.to_string(),
            (least, most) => format!("from {least} to {most}"),
        };
        notes.extend((least < 0.99 || most > 1.01).then(|| {
            format!(
                "distances are measured on the map of {crs}, which stretches lengths {times} times where these points are; \
                 for lengths on the ground, convert them to longitude and latitude"
            )
        }));
    }
    Ok(notes)
}
