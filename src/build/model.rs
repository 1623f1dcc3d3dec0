//! What an index passes on to another that is made of its points.

use super::{Builder, Stream};
use crate::error::Result;
use crate::format::Field;
use crate::format::atomic::Replacement;
use crate::geometry::Crs;
use crate::index::Index;
use crate::meaning::Facts;

/// The columns of an index, and all that it states of them and of its coordinates.
#[derive(Clone)]
pub(crate) struct Model {
    pub columns: Vec<Field>,
    /// One for each column.
    pub facts: Vec<Facts>,
    pub key: Option<usize>,
    pub crs: Option<Crs>,
    pub id_name: Option<String>,
}

impl Model {
    pub fn of(index: &Index) -> Result<Self> {
        let columns = index.schema()?.columns.clone();
        let facts =
            (0..columns.len()).map(|column| Ok(index.survey().recorded_facts(column)?.inherited()));
        let (facts, key) = (facts.collect::<Result<_>>()?, index.key_column()?);
        Ok(Self { columns, facts, key, crs: index.crs()?.cloned(), id_name: index.id_name()? })
    }

    /// Takes in what is stated by an index of the same columns, whose points join the others.
    pub fn absorb(&mut self, index: &Index) -> Result<()> {
        for (column, facts) in self.facts.iter_mut().enumerate() {
            *facts = facts.join(index.survey().recorded_facts(column)?).inherited();
        }
        self.crs = self.crs.take().or(index.crs()?.cloned());
        self.id_name = self.id_name.take().or(index.id_name()?);
        Ok(())
    }

    /// Whether an index states the reference system and the name of the ids, as far as this does.
    pub fn is_stated_by(&self, index: &Index) -> Result<bool> {
        Ok((self.crs.is_none() || index.crs()?.is_some())
            && (self.id_name.is_none() || index.id_name()?.is_some()))
    }

    /// A stream into a file, or else into memory.
    pub fn stream<'a>(
        &self,
        mut builder: Builder<'a>,
        file: Option<Replacement>,
    ) -> Result<Stream<'a>> {
        if let Some(crs) = self.crs.clone() {
            builder = builder.crs(crs);
        }
        if let Some(name) = &self.id_name {
            builder = builder.id_name(name);
        }
        if let Some(key) = self.key {
            builder = builder.key(&self.columns[key].name);
        }
        let mut stream = match file {
            Some(file) => builder.stream_into(|| Ok(file), &self.columns),
            None => builder.stream_temporary(&self.columns),
        }?;
        stream.state(&self.facts);
        Ok(stream)
    }
}
