//! Which columns of one input are declared to have a type, as its columns appear.

use std::sync::Arc;

use super::layout::Layout;
use super::{Expect, Purpose};
use crate::cells::Spelling;
use crate::declare::{Cast, Declaration, Kind, Misfits};
use crate::error::{Result, Within};
use crate::names::{self, quote};
use crate::read::{Block, Description, ReadOptions};

/// What is done to the columns of a block. It is cheap to clone.
#[derive(Clone, Default)]
pub struct Casts {
    columns: Arc<Vec<(usize, Cast)>>,
    nulls: Arc<[String]>,
}

impl Casts {
    pub fn apply(&self, block: &mut Block) -> Result<Misfits> {
        let mut misfits = Misfits::new();
        for (column, cast) in self.columns.iter() {
            let array = cast.apply(block.column(*column), &self.nulls, &mut misfits);
            let array = array.within(format_args!("column {}", quote(&cast.name)))?;
            if let Some(stored) = block.columns.get_mut(*column) {
                *stored = array;
            }
        }
        Ok(misfits)
    }
}

/// The declarations for an input, and the columns that have been found for them.
pub struct Declared {
    /// The key comes first, then those of the user, then those of a collection's columns.
    wanted: Vec<(Declaration, Option<usize>)>,
    has_key: bool,
    seen: usize,
    pub casts: Casts,
}

impl Declared {
    pub fn new(options: &ReadOptions, expect: &Expect, description: &Description) -> Self {
        let implied = |column: &String, kind: Kind, is_optional| Declaration {
            column: column.clone(),
            kind: kind.into(),
            is_optional,
        };
        let key = options
            .key
            .as_ref()
            .or(expect.key.as_ref())
            .filter(|_| expect.purpose == Purpose::Store);
        let all = key.map(|key| implied(key, Kind::Text, options.key.is_none())).into_iter();
        let all = all.chain(options.types.iter().rev().cloned());
        let times = expect.columns.iter().filter(|field| field.kind.is_time());
        let all = all.chain(times.map(|field| implied(&field.name, Kind::Time, true)));
        // A join carries typed columns as they are.
        let is_untouched = expect.purpose == Purpose::Join && description.stored.is_some();
        let nulls = if is_untouched { &[][..] } else { &options.nulls }.into();
        let (wanted, casts) =
            (all.map(|declared| (declared, None)).collect(), Casts { nulls, ..Casts::default() });
        Self { wanted, has_key: key.is_some(), seen: 0, casts }
    }

    /// Takes in any new columns, and gives those that are declared the spelling that they will have.
    pub fn update(&mut self, description: &mut Description, layout: &Layout) {
        if self.seen == description.names.len() {
            return;
        }
        for (wanted, found) in &mut self.wanted {
            *found = found.or_else(|| names::select(&description.names, &wanted.column, "").ok());
        }
        for column in (self.seen..description.names.len()).filter(|&column| !layout.uses(column)) {
            let place = self.wanted.iter().position(|(_, found)| *found == Some(column));
            let kind = place.map(|place| self.wanted[place].0.kind.clone());
            if kind.is_none() && self.casts.nulls.is_empty() {
                continue;
            }
            let (name, spelling) =
                (description.names[column].clone(), description.spellings[column]);
            kind.as_ref().inspect(|declared| {
                description.spellings[column] = Spelling::Declared(declared.kind)
            });
            let cast = Cast { name, spelling, kind, is_key: self.has_key && place == Some(0) };
            Arc::make_mut(&mut self.casts.columns).push((column, cast));
        }
        self.seen = description.names.len();
    }

    /// The column of keys, if one is wanted and has been found.
    pub fn key(&self) -> Option<usize> {
        self.wanted.first().filter(|_| self.has_key)?.1
    }

    /// The columns that the user has declared, and that have not been found.
    pub fn missing(&self) -> impl Iterator<Item = &str> {
        let missing =
            self.wanted.iter().filter(|(declared, found)| !declared.is_optional && found.is_none());
        missing.map(|(declared, _)| declared.column.as_str())
    }
}
