//! The values of one coordinate column: numbers, or for an angle also degrees with minutes and a hemisphere.

use std::borrow::Cow;

use super::layout::Layout;
use crate::angle;
use crate::cells::{Cells, Form, Spelling};
use crate::error::Result;
use crate::names::{Angle, quote};
use crate::number::{self, Decimal};
use crate::read::{Block, Description};
use crate::remedy::{Remedy, Wording};

pub struct Coordinate {
    pub column: usize,
    pub cells: Cells,
    angle: Option<Angle>,
    /// The cells of any column that has its hemisphere.
    signs: Option<Cells>,
}

impl Coordinate {
    pub fn of(
        block: &Block,
        description: &Description,
        layout: &Layout,
        (axis, column): (usize, usize),
    ) -> Result<Self> {
        let signs = layout.signs[axis]
            .map(|sign_column| block.cells(description, sign_column))
            .transpose()?;
        Ok(Self {
            column,
            cells: block.cells(description, column)?,
            angle: layout.angles[axis],
            signs,
        })
    }

    /// The value in each row, or NaN if it has none.
    pub fn values(&self) -> Cow<'_, [f64]> {
        let mut values = self.cells.numbers();
        let is_typed = self.angle.is_some() && matches!(self.cells.0, Form::Text(..));
        for row in (0..values.len()).take_while(|_| is_typed || self.signs.is_some()) {
            let value = match values[row] {
                value if value.is_nan() => {
                    self.cells.show(row).and_then(|text| self.degrees(&text)?.ok())
                }
                value if self.signs.is_some() => Some(value),
                _ => continue,
            };
            values.to_mut()[row] =
                value.and_then(|value| self.signed(value, row).ok()).unwrap_or(f64::NAN);
        }
        values
    }

    /// The degrees in text that is an angle but no plain number.
    fn degrees(&self, text: &str) -> Option<Result<f64, &'static str>> {
        let (degrees, letter) =
            self.angle.and(angle::read(text)).filter(|_| !number::is_number(text.trim()))?;
        Some(match letter.filter(|&letter| Some(letter) != self.angle) {
            Some(Angle::Latitude) => {
                Err("is a latitude, but is read as the longitude; are the columns swapped?")
            }
            Some(Angle::Longitude) => {
                Err("is a longitude, but is read as the latitude; are the columns swapped?")
            }
            None => Ok(degrees),
        })
    }

    fn signed(&self, value: f64, row: usize) -> Result<f64, String> {
        let Some(text) = self.signs.as_ref().and_then(|signs| signs.show(row)) else {
            return Ok(value);
        };
        match angle::hemisphere(&text).filter(|found| Some(found.0) == self.angle) {
            Some((_, sign)) => angle::signed(value, sign)
                .ok_or_else(|| format!("is negative, but has the hemisphere {}", quote(&text))),
            None => Err(format!(
                "has the hemisphere {}, which is not one of its own: N and S, or E and W",
                quote(&text)
            )),
        }
    }

    /// The value in a row, or what is wrong with its cell.
    pub fn read(&self, row: usize, wording: Wording) -> Result<f64, String> {
        let (text, decimal) = (self.cells.show(row).unwrap_or_default(), self.cells.decimal());
        if let Some(value) = number::lenient(&text, decimal).map(Ok).or_else(|| self.degrees(&text))
        {
            return self.signed(value?, row);
        }
        let mark = |mark| wording.of(Remedy::Decimal(Some(mark)));
        let is_written = matches!(self.cells.0, Form::Text(_, Spelling::Written(_)));
        Err(match decimal {
            _ if angle::is_evident(&text) => {
                format!("is an angle, which needs {}", wording.of(Remedy::GeoSpace))
            }
            _ if angle::is_evident(&text.replace('O', "E")) => {
                "has an O, which is east in some languages and west in others; write E or W".into()
            }
            _ if !is_written || !number::is_number(&text) => "is not a number".into(),
            Decimal::Point => {
                format!("is not a number; if its comma is a decimal mark, use {}", mark("comma"))
            }
            Decimal::Comma => format!(
                "is not a number in a file of decimal commas; for decimal points use {}",
                mark("point")
            ),
        })
    }
}
