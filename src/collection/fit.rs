//! Whether rows fit a collection: their axes, and the names of their columns.

use crate::error::{Error, Result};
use crate::format::{Field, Schema};
use crate::geometry::Space;

/// A name without its letter case and padding, and with one word for each angle.
pub fn meaning(name: &str) -> String {
    match name.trim().to_lowercase().as_str() {
        "lon" | "lng" | "long" => "longitude",
        "lat" => "latitude",
        other => other,
    }
    .to_owned()
}

/// Whether a coordinate is given for one axis, but has the name of another.
pub fn misplaces(axes: &[impl AsRef<str>], given: &[impl AsRef<str>]) -> bool {
    let axes: Vec<String> = axes.iter().map(|axis| meaning(axis.as_ref())).collect();
    let mut given = given.iter().map(|name| meaning(name.as_ref())).zip(&axes);
    given.any(|(name, axis)| name != *axis && axes.contains(&name))
}

/// How the points of `found` differ from the collection's, if they do.
pub(super) fn difference_in_space(expected: &Schema, found: &Schema) -> Option<String> {
    let space = |schema: &Schema| match &schema.space {
        Space::Periodic(periods) => format!("periodic space with periods {periods:?}"),
        space => format!("{space} space"),
    };
    if expected.permutes(found) {
        let (found, expected) = (&found.axes, &expected.axes);
        return Some(format!("has the axes {found:?}, but the collection has {expected:?}"));
    }
    let aspects: [&dyn Fn(&Schema) -> String; 3] =
        [&|schema| format!("{} dimensions", schema.axes.len()), &space, &|schema| {
            format!("{} coordinates", schema.scalar)
        }];
    first_difference(aspects.iter().map(|aspect| [aspect(found), aspect(expected)]))
}

/// The same for their columns.
pub(super) fn difference_in_columns(expected: &[Field], found: &[Field]) -> Option<String> {
    let names = [found, expected].map(|fields| {
        format!("the columns {:?}", Vec::from_iter(fields.iter().map(|field| &field.name)))
    });
    let types = found.iter().zip(expected).map(|(found, expected)| {
        [found, expected].map(|field| format!("{} values in column {:?}", field.kind, field.name))
    });
    first_difference([names].into_iter().chain(types))
}

fn first_difference(mut all: impl Iterator<Item = [String; 2]>) -> Option<String> {
    let [found, expected] = all.find(|[found, expected]| found != expected)?;
    Some(format!("has {found}, but the collection has {expected}"))
}

impl Schema {
    /// Checks the names of coordinates that are to be stored in the order given.
    ///
    /// # Errors
    /// [`Error::Invalid`] if one has the name of another of these axes, and not its own.
    pub fn check_axes(&self, given: &[String]) -> Result<()> {
        let is_swapped =
            self.space.kind().axis_names().is_some_and(|names| misplaces(&names, given));
        if given != self.axes && (is_swapped || misplaces(&self.axes, given)) {
            return Err(Error::invalid(format!(
                "the input has the axes {given:?}, but the collection has {:?}; give them in its order",
                self.axes
            )));
        }
        Ok(())
    }
}

/// For each of `fields`, the one among `given` that fills it: that of the same name, or else of the same
/// name but for letter case. This serves the table layer, and is no part of the API.
pub fn place<'a>(
    fields: &[Field],
    given: impl Iterator<Item = &'a str> + Clone,
) -> Vec<Option<usize>> {
    let exact = |name: &str| fields.iter().position(|field| field.name == name);
    let alike = |name: &str| {
        let folded = name.trim().to_lowercase();
        exact(name)
            .is_none()
            .then(|| fields.iter().position(|field| field.name.to_lowercase() == folded))?
    };
    let mut places = vec![None; fields.len()];
    for find in [&exact as &dyn Fn(&str) -> _, &alike] {
        for (number, name) in given.clone().enumerate() {
            find(name).inspect(|&place| _ = places[place].get_or_insert(number));
        }
    }
    places
}

pub(super) fn unknown(fields: &[Field], name: &str) -> Error {
    let known = fields.iter().map(|field| field.name.clone()).collect();
    Error::UnknownColumn { name: name.to_owned(), known }
}
