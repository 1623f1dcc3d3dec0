//! Other places that the rows of a table have, beside the columns that were taken for their coordinates.

use super::Purpose;
use super::degrees::are_degrees;
use super::hints;
use super::position::{Clues, Position};
use super::sift::geometries;
use crate::error::{Result, bail};
use crate::geometry;
use crate::names;
use crate::read::{Block, Naming};

/// The pairs of columns that are named as a longitude and a latitude too, if some were taken for those by their names.
pub fn other_pairs(clues: Clues<'_>, columns: &[usize]) -> Vec<Vec<usize>> {
    let Clues { options, expect, .. } = clues;
    let pairs =
        Vec::from_iter(names::all_angle_pairs(clues.own_names()).into_iter().map(|pair| pair.1));
    let is_by_name =
        options.coords.is_empty() && options.crs.is_none() && expect.geographic != Some(false);
    if !is_by_name || pairs.iter().all(|pair| pair != columns) {
        return Vec::new();
    }
    pairs.into_iter().filter(|pair| pair != columns).collect()
}

/// The first two of some columns in each row of a block, where both are numbers.
fn places(block: &Block, clues: Clues<'_>, columns: &[usize]) -> Result<Vec<Option<[f64; 2]>>> {
    let &[x, y, ..] = columns else { return Ok(Vec::new()) };
    let (x, y) = (block.cells(clues.description, x)?, block.cells(clues.description, y)?);
    let place = |(&x, &y): (&f64, &f64)| (x.is_finite() && y.is_finite()).then_some([x, y]);
    Ok(x.numbers().iter().zip(y.numbers().iter()).map(place).collect())
}

/// Refuses columns that are named as degrees but have other numbers all through the first block, if another pair that
/// is named so has degrees.
pub fn check_other_pairs(block: &Block, clues: Clues<'_>, columns: &[usize]) -> Result<()> {
    // Unless it is joined, a table may have shown only one row so far.
    let is_one_of_many =
        clues.options.skip_invalid && clues.expect.purpose != Purpose::Join && block.rows == 1;
    let has_degrees = |columns: &[usize]| -> Result<Option<bool>> {
        let all = Vec::from_iter(places(block, clues, columns)?.into_iter().flatten());
        Ok((!all.is_empty()).then(|| all.into_iter().any(are_degrees)))
    };
    let others = other_pairs(clues, columns);
    if others.is_empty() || is_one_of_many || has_degrees(columns)? != Some(false) {
        return Ok(());
    }
    for other in others {
        if has_degrees(&other)? == Some(true) {
            bail!(
                "the columns {} do not hold degrees, but {} do; take those with {}",
                clues.list(columns),
                clues.list(&other),
                hints::of_named(clues, &other)
            );
        }
    }
    Ok(())
}

/// Whether a table has a geometry that may say something of the columns that were taken in its place.
pub fn has_other_geometry(clues: Clues<'_>, columns: &[usize]) -> bool {
    let description = clues.description;
    description.geometry.is_some()
        && names::positions(&description.names, &description.axes).as_deref() != Some(columns)
}

/// Whether the geometries of a block are at the places that some columns give, if any row has both.
pub fn repeats_geometry(
    block: &Block,
    clues: Clues<'_>,
    columns: &[usize],
) -> Result<Option<bool>> {
    let found = geometries(&Position::Geometry, clues.description, block);
    let Some((array, encoding, spelling)) = found.filter(|_| has_other_geometry(clues, columns))
    else {
        return Ok(None);
    };
    let Ok(points) = geometry::points(&array, &encoding, spelling) else { return Ok(None) };
    // Columns are often rounded: to three places in degrees, and to whole units on a map.
    let is_near = |a: f64, b: f64| (a - b).abs() <= if b.abs() > 360.0 { 1.0 } else { 1e-3 };
    let each = places(block, clues, columns)?.into_iter().enumerate().filter_map(|(row, place)| {
        let ([x, y], point) = (place?, points(row).ok()?);
        Some(is_near(x, point.x) && is_near(y, point.y))
    });
    Ok(each.reduce(|all, one| all && one))
}

/// A note on columns that are used though the geometry is elsewhere, unless the user chose them or it is of another
/// kind.
pub fn note_on_geometry(clues: Clues<'_>, columns: &[usize], geographic: bool) -> Option<String> {
    let Clues { description, options, expect } = clues;
    // Python's queries take no setting for their columns, and give here those that were found by name.
    let is_found = options.coords.is_empty()
        || description.naming == Naming::Labels && expect.purpose == Purpose::Query;
    (is_found && description.geometry.as_ref()?.geographic == geographic).then(|| {
        format!(
            "its geometry and its columns {} are at different places, and the columns are used; \
             to use the geometry, leave them out or rename them",
            clues.list(columns)
        )
    })
}
