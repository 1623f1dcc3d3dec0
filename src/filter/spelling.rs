//! How an index spells the text that a filter tests. A plan is right for any index that spells it alike.

use super::survey::Survey;
use crate::error::Result;
use crate::meaning::calendar::{is_iso, looks_like_time};
use crate::meaning::{Meaning, Reader};
use crate::value::Value;

/// A text column that a filter tests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tested {
    pub column: usize,
    /// Whether it is compared with anything that looks like a time.
    pub with_times: bool,
}

/// All that a plan takes for granted of one such column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spelling {
    reader: Option<Reader>,
    /// Whether it has dates that cannot be compared, by their meaning or as text.
    has_unclear_dates: bool,
}

impl Tested {
    pub fn new(column: usize, values: &[Value<'_>]) -> Self {
        let is_time = |value: &Value<'_>| {
            matches!(value, Value::Time(_)) || value.text().is_some_and(looks_like_time)
        };
        Self { column, with_times: values.iter().any(is_time) }
    }

    pub fn spelling(self, survey: Survey<'_>) -> Result<Spelling> {
        let mut facts = survey.facts(self.column)?;
        if self.with_times && facts.meaning().is_none() {
            facts = survey.surveyed_facts(self.column)?;
        }
        let is_local = |text: &str| looks_like_time(text) && !is_iso(text);
        let has_unclear_dates = match facts.meaning() {
            Some(meaning) => meaning == Meaning::DayOrMonth,
            None => self.with_times && survey.sample(self.column, is_local)?.is_some(),
        };
        Ok(Spelling { reader: facts.reader(), has_unclear_dates })
    }
}

impl Spelling {
    /// Whether a plan for this spelling is right for another. Numbers are still read rightly once a stray word has
    /// come among them.
    pub fn serves(self, other: Self) -> bool {
        let has_numbers = matches!(self.reader, Some(Reader::Numbers { comma: false, .. }));
        self == other || has_numbers && other.reader.is_none()
    }
}
