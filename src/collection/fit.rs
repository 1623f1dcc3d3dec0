//! Whether rows fit a collection: their axes, the names of their columns, and their values.

use std::borrow::Cow;

use crate::{Array, ArrayValues, ColumnType, Error, Field, Result, Schema, Space, Value};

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
    given.any(|(name, own)| name != *own && axes.contains(&name))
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

impl Schema {
    /// Checks the names of coordinates that are to be stored in the order given.
    ///
    /// # Errors
    /// [`Error::Invalid`] if one has the name of another of these axes, and not its own.
    pub fn check_axes(&self, given: &[String]) -> Result<()> {
        let is_swapped =
            self.space == Space::Geographic && misplaces(&["longitude", "latitude"], given);
        if given != self.axes && (is_swapped || misplaces(&self.axes, given)) {
            return Err(Error::invalid(format!(
                "the input has the axes {given:?}, but the collection has {:?}; give them in its order",
                self.axes
            )));
        }
        Ok(())
    }

    /// For each of these columns, the one among `given` that fills it: that of the same name, or
    /// else of the same name but for letter case. One that nothing fills is to be null.
    ///
    /// # Errors
    /// [`Error::UnknownColumn`] if one of `given` fills none.
    pub fn place_columns(&self, given: &[String]) -> Result<Vec<Option<usize>>> {
        let known: Vec<String> = self.columns.iter().map(|field| field.name.clone()).collect();
        let mut places = vec![None; known.len()];
        for (number, name) in given.iter().enumerate() {
            let exact = known.iter().position(|own| own == name);
            let alike = || {
                let folded = name.trim().to_lowercase();
                known.iter().position(|own| own.to_lowercase() == folded)
            };
            match exact.or_else(alike).filter(|&place| places[place].is_none()) {
                Some(place) => places[place] = Some(number),
                None => return Err(Error::UnknownColumn { name: name.clone(), known }),
            }
        }
        Ok(places)
    }
}

impl<'a> Array<'a> {
    /// The same values in the type of a column. Numbers change their type where that keeps their
    /// value, and nulls fit any type.
    ///
    /// # Errors
    /// [`Error::WrongType`], with the first value that does not fit.
    pub fn fit(self, field: &Field) -> Result<Self> {
        if self.kind() == field.kind {
            return Ok(self);
        }
        let values = match field.kind {
            ColumnType::Int => ArrayValues::Int(self.convert(field, |n| n.try_into().ok())?),
            ColumnType::UInt => ArrayValues::UInt(self.convert(field, |n| n.try_into().ok())?),
            ColumnType::Float => {
                let exactly = |n: i128| Some(n as f64).filter(|&float| float as i128 == n);
                ArrayValues::Float(self.convert(field, exactly)?)
            }
            ColumnType::Bool => ArrayValues::Bool(self.convert(field, |_| None)?),
            ColumnType::Text => {
                let mut offsets = self.convert(field, |_| None)?.into_owned();
                offsets.push(0);
                ArrayValues::Text { offsets: offsets.into(), text: "".into() }
            }
        };
        Self::new(values, Some((0..self.len()).map(|row| self.is_null(row)).collect()))
    }

    /// Each row that is a whole number as `convert` gives it. Any other must be null.
    fn convert<T: Copy + Default>(
        &self,
        field: &Field,
        convert: impl Fn(i128) -> Option<T>,
    ) -> Result<Cow<'a, [T]>> {
        let whole = |row: usize| match self.values() {
            ArrayValues::Int(values) => Some(values[row].into()),
            ArrayValues::UInt(values) => Some(values[row].into()),
            ArrayValues::Float(values) => (values[row].fract() == 0.0).then(|| values[row] as i128),
            _ => None,
        };
        let each = (0..self.len()).map(|row| match self.is_null(row) {
            true => Ok(T::default()),
            false => whole(row).and_then(&convert).ok_or_else(|| self.misfit(row, field)),
        });
        each.collect()
    }

    #[cold]
    fn misfit(&self, row: usize, field: &Field) -> Error {
        let value = match self.values() {
            ArrayValues::Bool(values) => Value::Bool(values[row]),
            ArrayValues::Int(values) => Value::Int(values[row]),
            ArrayValues::UInt(values) => Value::UInt(values[row]),
            ArrayValues::Float(values) => Value::Float(values[row]),
            ArrayValues::Text { offsets, text } => {
                Value::Text(&text[offsets[row]..offsets[row + 1]])
            }
        };
        Error::WrongType {
            column: field.name.clone(),
            expected: field.kind,
            found: value.describe(),
        }
    }
}
