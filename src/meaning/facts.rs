//! What the values of a text column show, and the meaning that follows from it.

use super::calendar::{Order, Spelled};
use super::number::{Exact, Written};
use super::{Hint, Meaning, Time, key};
use crate::column_type::ColumnType;

/// The most digits that a decimal of Arrow or Parquet has.
const MOST_DIGITS: u8 = 76;

/// Whether text is one of the usual words for a missing value, or is empty.
#[inline]
pub fn is_missing(text: &str) -> bool {
    text.len() <= 4
        && !text.ends_with(|last: char| last.is_ascii_digit())
        && ["", "-", "na", "n/a", "#n/a", "null", "nan", "\\n"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text))
}

/// What is known of some values. Each flag says that *some* value is so, and facts only ever grow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    /// These are the bits of the file format.
    pub(crate) flags: u32,
    /// The most digits that a decimal has before its point, and after it.
    pub(crate) places: [u8; 2],
}

impl Facts {
    const VALUE: u32 = 1;
    const MISSING: u32 = 1 << 1;
    const NOT_NUMBER: u32 = 1 << 2;
    const DECORATED: u32 = 1 << 3;
    const FRACTION: u32 = 1 << 4;
    const LONG: u32 = 1 << 5;
    const HUGE: u32 = 1 << 6;
    const NOT_DAY_FIRST: u32 = 1 << 7;
    const NOT_MONTH_FIRST: u32 = 1 << 8;
    const AMBIGUOUS: u32 = 1 << 9;
    const DATE: u32 = 1 << 10;
    const LOCAL: u32 = 1 << 11;
    const UTC: u32 = 1 << 12;
    const NANOSECONDS: u32 = 1 << 13;
    // The rest are stated of the column, and no value shows them.
    const PLAIN: u32 = 1 << 16;
    const DECIMAL: u32 = 1 << 17;
    const COMMA: u32 = 1 << 18;
    const ADOPTED: u32 = 1 << 19;

    const NOT_TIME: u32 = Self::NOT_DAY_FIRST | Self::NOT_MONTH_FIRST;
    const STATED: u32 = Self::PLAIN | Self::DECIMAL | Self::COMMA | Self::ADOPTED;

    /// Those of a column that was text while it held only nulls, and has since taken another type.
    pub(crate) const WAS_TEXT: Self = Self { flags: Self::ADOPTED, places: [0; 2] };

    /// Those of a column that has no meaning.
    pub(crate) const MEANINGLESS: Self =
        Self { flags: Self::VALUE | Self::NOT_NUMBER | Self::NOT_TIME, places: [0; 2] };

    pub(crate) fn of_hint(hint: Hint) -> Self {
        let (flags, places) = match hint {
            Hint::Text => (Self::PLAIN, [0; 2]),
            Hint::DecimalComma => (Self::COMMA, [0; 2]),
            Hint::Decimal { precision, scale } => {
                (Self::DECIMAL, [precision.saturating_sub(scale), scale])
            }
        };
        Self { flags, places }
    }

    #[inline]
    fn has(self, flags: u32) -> bool {
        self.flags & flags != 0
    }

    #[inline]
    fn note(&mut self, flag: u32, holds: bool) {
        self.flags |= if holds { flag } else { 0 };
    }

    /// What is known of these values and some others together.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        let places = [0, 1].map(|side| self.places[side].max(other.places[side]));
        Self { flags: self.flags | other.flags, places }
    }

    /// Whether every value is a number, or is missing.
    pub fn may_be_number(self) -> bool {
        !self.has(Self::NOT_NUMBER)
    }

    fn may_be_time(self) -> bool {
        self.flags & Self::NOT_TIME != Self::NOT_TIME
            && !(self.has(Self::UTC) && self.has(Self::DATE | Self::LOCAL))
    }

    /// Whether no more values could give the column a meaning.
    #[inline]
    pub(crate) fn is_hopeless(self) -> bool {
        self.has(Self::PLAIN) || self.has(Self::NOT_NUMBER) && !self.may_be_time()
    }

    /// Takes in one value that is not null.
    #[inline]
    pub fn see(&mut self, text: &str) {
        if is_missing(text) {
            return self.note(Self::MISSING, !text.is_empty());
        }
        self.flags |= Self::VALUE;
        let comma = self.has(Self::COMMA);
        if !self.has(Self::NOT_NUMBER)
            && let Some(number) = Written::read(text, comma)
            && !(comma && number.may_group_thousands())
        {
            return self.see_number(number);
        }
        self.flags |= Self::NOT_NUMBER;
        let Some(time) = Spelled::read(text) else { return self.note(Self::NOT_TIME, true) };
        self.note(Self::NOT_DAY_FIRST, time.days[0].is_none());
        self.note(Self::NOT_MONTH_FIRST, time.days[1].is_none());
        self.note(Self::AMBIGUOUS, time.is_ambiguous());
        self.note(Self::NANOSECONDS, time.clock % 1000 != 0);
        self.flags |= match time.kind {
            ColumnType::Date => Self::DATE,
            ColumnType::LocalTime => Self::LOCAL,
            _ => Self::UTC,
        };
    }

    #[inline]
    fn see_number(&mut self, number: Written<'_>) {
        let (whole, fraction) = number.places();
        self.flags |= Self::NOT_TIME;
        self.note(Self::DECORATED, number.is_decorated());
        self.note(Self::FRACTION, !number.is_integer);
        self.note(Self::LONG, number.is_long(self.has(Self::DECIMAL)));
        self.note(Self::HUGE, number.is_integer && whole > 18 && number.integer().is_none());
        let places = [whole, fraction].map(|digits| digits.clamp(0, 255) as u8);
        *self = self.join(Self { flags: 0, places });
    }

    /// The meaning of a column of which this is all that there is to know.
    pub fn meaning(self) -> Option<Meaning> {
        let [whole, scale] = self.places;
        let precision = whole.saturating_add(scale).max(1);
        Some(match (self.has(Self::DECIMAL), self.has(Self::FRACTION)) {
            _ if self.is_hopeless() || !self.has(Self::VALUE | Self::DECIMAL) => return None,
            _ if self.has(Self::NOT_NUMBER) => self.time_meaning(),
            (true, _) if precision <= MOST_DIGITS => Meaning::Decimal { precision, scale },
            // Plain numbers are text only if their source declared them so.
            (false, _) if !self.has(Self::MISSING | Self::DECORATED) => return None,
            (false, true) if !self.has(Self::LONG) => Meaning::Float,
            (false, false) if !self.has(Self::DECORATED | Self::HUGE) => Meaning::Integer,
            _ => Meaning::Number,
        })
    }

    fn time_meaning(self) -> Meaning {
        match self.order() {
            Order::Unknown if self.has(Self::AMBIGUOUS) => Meaning::DayOrMonth,
            _ if self.has(Self::UTC) => Meaning::UtcTime,
            _ if self.has(Self::LOCAL) => Meaning::LocalTime,
            _ => Meaning::Date,
        }
    }

    /// Whether its dates show that the day or the month comes first.
    pub fn order(self) -> Order {
        match (self.has(Self::NOT_DAY_FIRST), self.has(Self::NOT_MONTH_FIRST)) {
            (false, true) => Order::DayFirst,
            (true, false) => Order::MonthFirst,
            _ => Order::Unknown,
        }
    }

    /// Whether a time has digits finer than a microsecond.
    pub fn has_nanoseconds(self) -> bool {
        self.has(Self::NANOSECONDS)
    }

    pub(crate) fn has_value(self) -> bool {
        self.has(Self::VALUE)
    }

    pub(crate) fn is_plain(self) -> bool {
        self.has(Self::PLAIN)
    }

    pub(crate) fn has_decimal_comma(self) -> bool {
        self.has(Self::COMMA)
    }

    pub(crate) fn was_text(self) -> bool {
        self.has(Self::ADOPTED)
    }

    /// Whether a file should record them.
    pub(crate) fn are_notable(self) -> bool {
        let has_comma_numbers = self.has(Self::COMMA) && self.has_value() && self.may_be_number();
        self.meaning().is_some() || self.has(Self::PLAIN | Self::ADOPTED) || has_comma_numbers
    }

    /// What is stated of the column, without what its values show.
    pub(crate) fn stated(self) -> Self {
        let places = if self.has(Self::DECIMAL) { self.places } else { [0; 2] };
        Self { flags: self.flags & Self::STATED, places }
    }

    /// The same, without the column's history.
    pub(crate) fn hints(self) -> Self {
        Self { flags: self.stated().flags & !Self::ADOPTED, ..self.stated() }
    }

    /// What a new segment of the same column begins with, so that a few rows read as the rest do.
    pub(crate) fn inherited(self) -> Self {
        let flags = self.flags & !Self::LONG;
        if self.meaning().is_some() { Self { flags, ..self } } else { self.stated() }
    }

    /// How to read the values, if they have a meaning.
    pub(crate) fn reader(self) -> Option<Reader> {
        self.meaning().map(|_| match self.has(Self::NOT_NUMBER) {
            true => Reader::Times(self.order()),
            false => Reader::Numbers {
                comma: self.has(Self::COMMA),
                is_decimal: self.has(Self::DECIMAL),
            },
        })
    }

    /// The type of a column whose keys stand exactly for the values, if there is one.
    pub(crate) fn key_kind(self) -> Option<ColumnType> {
        match self.reader()? {
            Reader::Times(_) => self.meaning()?.kind(),
            Reader::Numbers { .. } => (!self.has(Self::LONG)).then_some(ColumnType::Float),
        }
    }
}

/// How the values of a column that has a meaning are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reader {
    Numbers { comma: bool, is_decimal: bool },
    Times(Order),
}

/// What a text stands for.
pub(crate) enum Cell {
    Missing,
    Time(Time),
    Float(f64),
    /// A number that no float stands for.
    Long(Exact),
    Unreadable,
}

impl Cell {
    /// Its key, in a column of the [type for its facts](Facts::key_kind).
    #[inline]
    pub fn key(&self) -> Option<u64> {
        match *self {
            Self::Time(time) => Some(key::of_int(time.count)),
            Self::Float(float) => Some(key::of_float(float)),
            _ => None,
        }
    }
}

impl Reader {
    #[inline]
    pub fn read(self, text: &str) -> Cell {
        let cell = match self {
            Self::Times(order) => {
                Spelled::read(text).and_then(|spelled| spelled.time(order)).map(Cell::Time)
            }
            Self::Numbers { comma, is_decimal } => {
                Written::read(text, comma).map(|number| match number.is_long(is_decimal) {
                    true => Cell::Long(number.exact()),
                    false => Cell::Float(number.float()),
                })
            }
        };
        cell.unwrap_or_else(|| if is_missing(text) { Cell::Missing } else { Cell::Unreadable })
    }
}
