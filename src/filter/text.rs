//! Tests of a text column: by its text, by a pattern, or by what the text stands for.
//!
//! The literal decides. A number is compared with the numbers of a column and a time with its times,
//! and any other text with its text. If the column has no such meaning, the error says why not.

use super::expr::{Condition, Literal};
use super::pattern::{self, Pattern};
use super::plan::Plan;
use super::set::Set;
use super::survey::Survey;
use super::test::{Read, Source, Test, Values};
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::meaning::calendar::{Spelled, has_short_year, is_iso, looks_like_time};
use crate::meaning::number::Written;
use crate::meaning::{Facts, Meaning, Reader, is_missing};
use crate::value::Value;

/// A text column, and whether the test of it is negated.
pub(super) struct TextColumn<'a> {
    pub survey: Survey<'a>,
    pub name: &'a str,
    pub column: usize,
    pub negated: bool,
}

impl TextColumn<'_> {
    pub fn compile(&self, condition: &Condition) -> Result<Plan> {
        let facts = self.survey.facts(self.column)?;
        match condition {
            Condition::Like(pattern) => self.like(pattern),
            Condition::Null if facts.meaning().is_some() => self.by_meaning(facts, condition),
            Condition::Null => self.by_text(condition, self.negated),
            Condition::AtLeast(literal) | Condition::Above(literal) => {
                match self.facts_for(facts, literal, true)? {
                    Some(facts) => self.by_meaning(facts, condition),
                    None => self.by_text(condition, self.negated),
                }
            }
            Condition::OneOf(literals) => {
                let (mut plain, mut meant, mut all) = (Vec::new(), Vec::new(), facts);
                for literal in literals {
                    let for_literal = self.facts_for(facts, literal, false)?;
                    all = for_literal.unwrap_or(all);
                    if for_literal.is_some() { &mut meant } else { &mut plain }
                        .push(literal.clone());
                }
                let mut plans = Vec::new();
                if !plain.is_empty() || meant.is_empty() {
                    plans.push(self.by_text(&Condition::OneOf(plain), self.negated)?);
                }
                if !meant.is_empty() {
                    plans.push(self.by_meaning(all, &Condition::OneOf(meant))?);
                }
                Ok(if self.negated { Plan::all(plans) } else { Plan::any(plans) })
            }
        }
    }

    fn place(&self) -> Result<usize> {
        self.survey.schema()?.layout_of(self.column)
    }

    fn by_text(&self, condition: &Condition, negated: bool) -> Result<Plan> {
        let values = Values::Text(Set::of_text(self.name, condition, negated)?);
        let passes_null = matches!(condition, Condition::Null) && !negated;
        Ok(Plan::Test(Test { source: Source::Column(self.place()?), values, passes_null }))
    }

    /// What a pattern begins with is a range of text, which passes over subtrees.
    fn like(&self, pattern: &Pattern) -> Result<Plan> {
        let (prefix, is_enough) = pattern.prefix();
        let mut plans = Vec::new();
        if let Some(end) = pattern::after(&prefix) {
            plans.push(self.by_text(&Condition::AtLeast(Literal::Text(end)), !self.negated)?);
        }
        plans.push(self.by_text(&Condition::AtLeast(Literal::Text(prefix)), self.negated)?);
        if !is_enough {
            let (place, pattern) = (self.place()?, pattern.clone());
            plans.push(Plan::Like { place, pattern, negated: self.negated });
        }
        Ok(if self.negated { Plan::any(plans) } else { Plan::all(plans) })
    }

    fn by_meaning(&self, facts: Facts, condition: &Condition) -> Result<Plan> {
        let Self { name, column, negated, .. } = *self;
        let Some(reader) = facts.reader() else { return self.by_text(condition, negated) };
        let (keys, exact) = match reader {
            Reader::Times(order) => {
                let kind = facts.key_kind().unwrap_or(ColumnType::Date);
                (Set::of_times((name, kind, order), condition, negated)?, Set::EMPTY)
            }
            Reader::Numbers { comma, is_decimal } => {
                Set::of_numbers(name, (comma, is_decimal), condition, negated)?
            }
        };
        let values = Values::Read(Box::new(Read { column, reader, keys, exact }));
        let passes_null = matches!(condition, Condition::Null) && !negated;
        Ok(Plan::Test(Test { source: Source::Meaning(self.place()?), values, passes_null }))
    }

    /// The facts by which to compare the column with a literal, or `None` to compare their text.
    fn facts_for(
        &self,
        facts: Facts,
        literal: &Literal,
        is_ordered: bool,
    ) -> Result<Option<Facts>> {
        let is_number = matches!(facts.reader(), Some(Reader::Numbers { .. }));
        let text = match literal.value() {
            Value::Text(text) => text,
            Value::Time(_) => return self.times(facts, literal).map(Some),
            Value::Null | Value::Bool(_) => return Ok(None),
            _ if is_number => return Ok(Some(facts)),
            _ => return Err(self.refusal(literal, self.why_no_numbers(facts)?)),
        };
        let is_time = || Spelled::read(text).is_some();
        let is_meant = match facts.meaning() {
            _ if text.is_empty() || facts.is_plain() => false,
            Some(Meaning::Decimal { .. }) => {
                return Ok(Written::read(text, false).map(|_| facts));
            }
            _ if is_number => false,
            // One spelling is one day, whichever day that is.
            Some(Meaning::DayOrMonth) => {
                is_ordered || Spelled::read(text).is_some_and(|spelled| !spelled.is_ambiguous())
            }
            Some(_) => is_ordered || is_time(),
            None if is_ordered => self.is_missorted(text)?,
            None => is_time() && self.has_time(|stored| is_iso(stored) != is_iso(text))?,
        };
        is_meant.then(|| self.times(facts, literal)).transpose()
    }

    /// Whether a column with no recorded meaning has times that do not sort as text beside some text.
    fn is_missorted(&self, text: &str) -> Result<bool> {
        let Some(time) = Spelled::read(text) else {
            let is_month = text.len() > 4 && Spelled::start_of(text).is_some();
            return Ok(is_month && self.has_time(|stored| !is_iso(stored))?
                || has_short_year(text) && self.has_time(|_| true)?);
        };
        let mark = |text: &str| text.as_bytes().get(10).copied();
        let sorts = |stored: &str| {
            let is_alike = |(a, b)| {
                a == b && Spelled::read(stored).is_some_and(|spelled| spelled.offset == time.offset)
            };
            is_iso(stored) && is_iso(text) && mark(stored).zip(mark(text)).is_none_or(is_alike)
        };
        self.has_time(|stored| !sorts(stored))
    }

    /// Whether one of its first values looks like a time, and passes a test.
    fn has_time(&self, test: impl Fn(&str) -> bool) -> Result<bool> {
        Ok(self
            .survey
            .sample(self.column, |stored| looks_like_time(stored) && test(stored))?
            .is_some())
    }

    /// The facts of a column that is to be compared with a time.
    fn times(&self, facts: Facts, literal: &Literal) -> Result<Facts> {
        let facts = match facts.meaning() {
            Some(_) => facts,
            None => self.survey.surveyed_facts(self.column)?,
        };
        match (facts.meaning(), facts.reader()) {
            (Some(Meaning::DayOrMonth), _) => {
                let example = self.survey.unclear_date(self.column)?;
                Err(Error::AmbiguousDates { column: self.name.to_owned(), example })
            }
            (_, Some(Reader::Times(_))) => Ok(facts),
            _ => Err(self.refusal(literal, self.why_no_times(facts)?)),
        }
    }

    fn refusal(&self, literal: &Literal, reason: String) -> Error {
        let (column, found) = (self.name.to_owned(), literal.value().describe());
        Error::WrongType { column, expected: ColumnType::Text, found, reason: Some(reason) }
    }

    fn first(&self, test: impl Fn(&str) -> bool) -> Result<Option<String>> {
        let found = self.survey.first_text(self.column, |text| !is_missing(text) && test(text))?;
        Ok(found.map(|(_, described)| described))
    }

    fn why_no_numbers(&self, facts: Facts) -> Result<String> {
        let is_number = |text: &str| {
            let mut facts = facts.stated();
            facts.see(text);
            facts.may_be_number()
        };
        Ok(match self.first(|text| !is_number(text))? {
            Some(first) => format!("its first value that is no plain number is {first}"),
            None => self.why_else()?,
        })
    }

    fn why_no_times(&self, facts: Facts) -> Result<String> {
        if let Some(first) = self.first(|text| Spelled::read(text).is_none())? {
            return Ok(format!("its first value that is not read as a date or a time is {first}"));
        }
        let tests: [[&dyn Fn(Spelled) -> bool; 2]; 2] = [
            [&|spelled| spelled.days[0].is_none(), &|spelled| spelled.days[1].is_none()],
            [&|spelled| spelled.kind == ColumnType::UtcTime, &|spelled| {
                spelled.kind != ColumnType::UtcTime
            }],
        ];
        for (tests, what) in
            tests.iter().zip(["which comes first, the day or the month", "having a zone"])
        {
            let first =
                |side: usize| self.first(|text| Spelled::read(text).is_some_and(tests[side]));
            if let (Some(one), Some(other), false) = (first(0)?, first(1)?, facts.is_plain()) {
                return Ok(format!("{one} and {other} differ in {what}"));
            }
        }
        self.why_else()
    }

    fn why_else(&self) -> Result<String> {
        let reason = match self.first(|_| true)? {
            Some(_) => {
                "its source declares it as text or leaves its decimal mark unclear, or release 1 stored it"
            }
            None => "it has no values",
        };
        Ok(reason.to_owned())
    }
}
