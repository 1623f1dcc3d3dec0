//! The columns of a result that sums others.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::DataType;
use nearfile::{Array, ArrayValues, ColumnType, Index, Stats, Time, Value};

use super::{Heading, Piece, arrow_type, field, to_arrow};
use crate::error::Result;

/// Columns of an index that are to be summed. With none, only the points are counted.
#[derive(Clone)]
pub struct Summed {
    names: Vec<String>,
    /// For each, the type of its values in the engine and in Arrow.
    kinds: Vec<(ColumnType, DataType)>,
}

fn kind_of_sum(kind: ColumnType) -> ColumnType {
    match kind {
        ColumnType::Bool => ColumnType::Int,
        _ if kind.is_number() => kind,
        _ => ColumnType::Float,
    }
}

/// Values that are each null or of one type.
fn array(values: &[Value<'_>], kind: ColumnType, in_arrow: &DataType) -> Result<ArrayRef> {
    macro_rules! each {
        ($variant:ident, $blank:expr) => {
            values
                .iter()
                .map(|value| if let Value::$variant(held) = *value { held } else { $blank })
                .collect()
        };
    }
    let all = match kind {
        ColumnType::Bool => ArrayValues::Bool(each!(Bool, false)),
        ColumnType::Int => ArrayValues::Int(each!(Int, 0)),
        ColumnType::UInt => ArrayValues::UInt(each!(UInt, 0)),
        _ if kind.is_time() => {
            let blank = Time::new(kind, 0)?;
            ArrayValues::Time { kind, values: each!(Time, blank) }
        }
        _ => ArrayValues::Float(each!(Float, 0.0)),
    };
    to_arrow(
        Array::new(all, Some(values.iter().map(|value| *value == Value::Null).collect()))?,
        in_arrow,
    )
}

impl Summed {
    /// Finds some columns or axes.
    ///
    /// # Errors
    /// If the index lacks one, or it is mere text.
    pub fn new(index: &Index, names: &[String]) -> nearfile::Result<Self> {
        let mut summed = Self { names: names.to_vec(), kinds: Vec::new() };
        let of_none = index.query(&vec![0.0; index.dimensions()]).k(0).stats(&summed.names())?;
        for (name, column_stats) in names.iter().zip(of_none.columns) {
            let is_fine = column_stats.kind.is_time()
                && index.has_nanoseconds(index.schema()?.column(name)?)?;
            summed.kinds.push((column_stats.kind, arrow_type(column_stats.kind, is_fine)));
        }
        Ok(summed)
    }

    /// Their names, as the engine takes them.
    pub fn names(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }
}

impl Heading {
    /// Adds `count`, and then `v_sum`, `v_mean`, `v_min` and `v_max` for each column `v`.
    #[must_use]
    pub fn with_stats(self, summed: &Summed) -> Self {
        let mut heading = self.with("count", ColumnType::UInt);
        for (name, (kind, in_arrow)) in summed.names.iter().zip(&summed.kinds) {
            heading = heading
                .with(format!("{name}_sum"), kind_of_sum(*kind))
                .with(format!("{name}_mean"), ColumnType::Float);
            heading.fields.extend(
                ["min", "max"].map(|end| field(format!("{name}_{end}"), in_arrow.clone()).into()),
            );
        }
        heading
    }
}

impl Piece {
    /// Adds the columns of [`Heading::with_stats`].
    #[must_use]
    pub fn with_stats(self, summed: &Summed, rows: Vec<Stats>) -> Self {
        let (piece, kinds) =
            (self.with_numbers(rows.iter().map(|row| row.count).collect()), summed.kinds.clone());
        piece.with_maker(4 * kinds.len(), move |column, some| {
            let (kind, in_arrow) = &kinds[column / 4];
            let (all, sum) =
                (rows[some].iter().map(|row| row.columns[column / 4]), kind_of_sum(*kind));
            match column % 4 {
                0 => array(
                    &Vec::from_iter(all.map(|column_stats| column_stats.sum)),
                    sum,
                    &arrow_type(sum, false),
                ),
                1 => {
                    Ok(Arc::new(Float64Array::from_iter(all.map(|column_stats| column_stats.mean)))
                        as ArrayRef)
                }
                2 => array(
                    &Vec::from_iter(all.map(|column_stats| column_stats.min)),
                    *kind,
                    in_arrow,
                ),
                _ => array(
                    &Vec::from_iter(all.map(|column_stats| column_stats.max)),
                    *kind,
                    in_arrow,
                ),
            }
        })
    }
}
