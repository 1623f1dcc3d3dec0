//! Changing a collection. Every new file is durable before the manifest that lists it is, and no
//! old file is removed until that manifest is durable too.

use std::fs::File;

use super::fit::{difference_in_columns, difference_in_space};
use super::merge::{LEAST_POINTS, first_to_merge};
use super::pending::Pending;
use super::state::State;
use super::{Collection, Rows};
use crate::build::Model;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::format::Field;
use crate::format::ids::Ids;
use crate::geometry::Crs;
use crate::index::Index;
use crate::memory;
use crate::search::Part;
use crate::value::Value;

/// A segment of rows lies in the manifest if it is no larger than this, and will join the next merge.
const INLINE_BYTES: u64 = 160 << 10;

/// More deletions than this move from the manifest to a file.
const INLINE_DELETIONS: usize = 256;

/// Pending rows become a segment once they take this much memory, or a quarter of the budget.
const PENDING_BYTES: u64 = 64 << 20;

/// Many rows are added so many at a time, between which the budget is checked.
const ROWS_AT_ONCE: usize = 1024;

/// An id that has never been used, unless it is the greatest, which may have been.
pub(super) fn unused(id: u64) -> Result<u64> {
    let problem = "the collection has used its greatest ids, so new points need their own";
    if id == u64::MAX { Err(Error::invalid(problem)) } else { Ok(id) }
}

/// Changes to a [`Collection`] that take effect together, or not at all.
///
/// It holds the collection's lock. Dropping it without a [commit](Transaction::commit) changes
/// nothing, and neither does a call that fails.
#[must_use = "a transaction does nothing until it is committed"]
pub struct Transaction<'a> {
    collection: &'a mut Collection,
    /// The collection as it will be, but for `pending`.
    pub(super) state: State,
    pub(super) pending: Pending,
    /// What new segments are to be like.
    pub(super) model: Model,
    rows: u64,
    is_changed: bool,
    is_committed: bool,
    lock: File,
}

impl<'a> Transaction<'a> {
    /// `collection` is at the latest commit, and `lock` was taken before that was read.
    pub(super) fn new(collection: &'a mut Collection, lock: File) -> Result<Self> {
        let (state, model) = (collection.state.clone(), Model::of(&collection.index)?);
        let pending = Pending::new(collection.index.schema()?.clone(), &model);
        Ok(Self {
            collection,
            state,
            pending,
            model,
            rows: 0,
            is_changed: false,
            is_committed: false,
            lock,
        })
    }

    /// The collection as it was when this transaction began.
    pub fn base(&self) -> Index {
        self.collection.snapshot()
    }

    /// Its attribute columns, with any change that [`Transaction::add`] has made to them.
    pub fn columns(&self) -> &[Field] {
        &self.model.columns
    }

    /// The id that [`Transaction::push`] would give. No point has ever had it, or a greater one.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the greatest ids have been used.
    pub fn next_id(&self) -> Result<u64> {
        unused(self.state.manifest.next_id)
    }

    fn note_id(&mut self, id: u64) {
        self.state.manifest.next_id = self.state.manifest.next_id.max(id.saturating_add(1));
        self.is_changed = true;
    }

    /// The id of the point that has a key, with this transaction's changes so far.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the collection has no [key](crate::Builder::key), or if a page is damaged.
    pub fn id_of(&self, key: &str) -> Result<Option<u64>> {
        self.model.key.ok_or_else(Error::no_keys)?;
        if let Some(id) = self.pending.id_of(key) {
            return Ok(Some(id));
        }
        let found = Part::find_key(&self.state.parts, key)?;
        let id = |(part, at): (usize, u64)| Ids::of(&self.state.parts[part].segment.file).get(at);
        Ok(found.map(id).transpose()?)
    }

    /// The id of the point that has the key among some values, if there are keys and one has.
    fn holder(&self, values: &[Value<'_>]) -> Result<Option<u64>> {
        let key = self.model.key.and_then(|key| values.get(key)?.text());
        key.map_or(Ok(None), |key| self.id_of(key))
    }

    /// Adds a point under a new id, which it returns. If one has its key already, that one moves, and
    /// keeps its id.
    ///
    /// # Errors
    /// As for [`Transaction::insert`] and [`Transaction::next_id`].
    pub fn push(&mut self, point: &[f64], values: &[Value<'_>]) -> Result<u64> {
        let id = self.holder(values)?.map_or_else(|| self.next_id(), Ok)?;
        self.insert(id, point, values).map(|_| id)
    }

    /// Adds a point with a value for each column. If one has this id or this key already, it is
    /// replaced, and the result is `true`.
    ///
    /// # Errors
    /// [`Error::WrongDimension`], [`Error::BadCoordinate`], [`Error::WrongType`], or
    /// [`Error::Invalid`] for the wrong number of values or a null key; or a failure to read or write
    /// a segment.
    pub fn insert(&mut self, id: u64, point: &[f64], values: &[Value<'_>]) -> Result<bool> {
        self.pending.check(point, values, self.rows)?;
        self.make_room()?;
        let (holder, stored) = (self.holder(values)?, self.state.find(id)?);
        let was_held =
            holder.filter(|&other| other != id).map_or(Ok(false), |other| self.delete(other))?;
        stored.map_or(Ok(()), |place| self.state.delete(place))?;
        let was_pending = self.pending.push(id, point, values)?;
        self.note_id(id);
        self.rows += 1;
        Ok(was_pending || was_held || stored.is_some())
    }

    /// Adds many points, given one after another, with an id and a row of each column for each.
    /// Gives the number that replace others. [`Transaction::add`] takes columns by name instead.
    ///
    /// # Errors
    /// As for [`Transaction::insert`]. Bad arguments change nothing. After a failure to read or write
    /// a segment, the points up to some row have been added.
    pub fn extend(&mut self, ids: &[u64], points: &[f64], columns: &[Column]) -> Result<u64> {
        self.pending.check_all((ids, points, columns), self.rows)?;
        // Any row may take the key of the one before it.
        let step = if self.model.key.is_some() { 1 } else { ROWS_AT_ONCE };
        let (mut replaced, mut places) = (0, Vec::new());
        for (first, some_ids) in (0..).step_by(step).zip(ids.chunks(step)) {
            self.make_room()?;
            let key = self.model.key.and_then(|key| columns[key].text_at(first));
            let holder = key.map_or(Ok(None), |key| self.id_of(key))?;
            places.clear();
            some_ids
                .iter()
                .try_for_each(|&id| self.state.find(id).map(|place| places.extend(place)))?;
            let was_held =
                holder.filter(|&id| id != some_ids[0]).map_or(Ok(false), |id| self.delete(id))?;
            // An id may come twice.
            places.sort_unstable();
            places.dedup();
            places.iter().try_for_each(|&place| self.state.delete(place))?;
            let were_pending =
                self.pending.extend((ids, points, columns), first..first + some_ids.len());
            replaced += (places.len() as u64 + were_pending).max(was_held.into());
            some_ids.iter().for_each(|&id| self.note_id(id));
            self.rows += some_ids.len() as u64;
        }
        Ok(replaced)
    }

    /// Writes the pending rows out if they have outgrown their share of the budget.
    fn make_room(&mut self) -> Result<()> {
        let budget = self.collection.resources.memory.map_or(PENDING_BYTES, |bytes| bytes / 4);
        let is_full = self.pending.bytes() > budget.clamp(1 << 16, PENDING_BYTES);
        if is_full { self.merge(false, false) } else { Ok(()) }
    }

    /// Deletes the point with an id, and says whether there was one.
    ///
    /// # Errors
    /// If a page that it needs is damaged.
    pub fn delete(&mut self, id: u64) -> Result<bool> {
        let stored = self.state.find(id)?;
        stored.map_or(Ok(()), |place| self.state.delete(place))?;
        let was_there = self.pending.remove(id) || stored.is_some();
        self.is_changed |= was_there;
        Ok(was_there)
    }

    /// Checks that the points of an index could be stored here, whatever its columns.
    pub(super) fn check_points(&self, index: &Index) -> Result<()> {
        self.check_crs(index.crs()?)?;
        self.collection.index.check_crs_of(index)?;
        let (ours, theirs) = (self.collection.index.schema()?, index.schema()?);
        if let Some(difference) = difference_in_space(ours, theirs) {
            return Err(Error::invalid(format!("the input {difference}")));
        }
        ours.check_axes(&theirs.axes)
    }

    pub(super) fn check_crs(&self, crs: Option<&Crs>) -> Result<()> {
        let both = self.model.crs.as_ref().zip(crs);
        both.map_or(Ok(()), |(stated, other)| stated.check(other).map(drop))
    }

    /// Adds every point of an index, and gives the number that replace others. Its file is copied,
    /// not rebuilt, unless it holds another kind of tree or lacks the collection's key. A collection
    /// that states no reference system takes that of the index.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the difference, unless it has the collection's dimension, space,
    /// scalar type and columns; [`Error::OtherSystem`]; or a failure to read or write a segment.
    pub fn insert_all(&mut self, index: &Index) -> Result<u64> {
        self.check_points(index)?;
        if let Some(difference) =
            difference_in_columns(&self.model.columns, &index.schema()?.columns)
        {
            return Err(Error::invalid(format!("the input {difference}")));
        }
        index.check_pages()?;
        self.keep_decimal_marks_apart(&Rows::of(index))?;
        let (mut state, mut replaced_rows, mut replaced) = (self.state.clone(), Vec::new(), 0);
        for point in index.points().take_while(|_| !self.state.parts.is_empty()) {
            let (point, mut replaces) = (point?, false);
            let key = self.model.key.map(|key| point.value(key)).transpose()?.and_then(Value::text);
            for id in key.map_or(Ok(None), |key| self.id_of(key))?.into_iter().chain([point.id()]) {
                let (stored, is_pending) = (state.find(id)?, self.pending.contains(id));
                stored.map_or(Ok(()), |place| state.delete(place))?;
                replaced_rows.extend(is_pending.then_some(id));
                replaces |= is_pending || stored.is_some();
            }
            replaced += u64::from(replaces);
        }
        self.check_base()?;
        let mut model = self.model.clone();
        model.absorb(index)?;
        let lacks_key = model.key.is_some() && model.key != index.key_column()?;
        if lacks_key && index.parts.len() > 1 {
            // Keys must be unique among all its segments.
            let whole = self.collection.resources.stream((index, &model), None, true)?;
            return self.insert_all(&self.collection.resources.merge(whole, &index.parts, None)?);
        }
        for part in index.parts.iter().filter(|part| part.len() > 0 || self.state.parts.is_empty())
        {
            let (number, file) = (state.manifest.take_number(), &part.segment.file);
            let name = state.manifest.segment_name(number);
            if lacks_key || file.header.tree != self.collection.index.header().tree {
                let Collection { directory, resources, index: like, .. } = &*self.collection;
                let stream = resources.stream(
                    (like, &model),
                    Some(directory.begin(&name, &state.manifest)?),
                    true,
                )?;
                let rebuilt = resources.merge(stream, std::slice::from_ref(part), None)?;
                state.push(number, rebuilt.parts[0].clone(), false);
                continue;
            }
            self.collection
                .directory
                .begin(&name, &state.manifest)?
                .finish_with(file.bytes().get())?;
            state.push(
                number,
                Index::open(self.collection.directory.0.join(name))?.parts[0].clone(),
                false,
            );
            let mut deleted = (0..file.header.points).filter(|&position| part.is_deleted(position));
            deleted.try_for_each(|position| state.delete((state.parts.len() - 1, position)))?;
        }
        self.is_changed |= state.parts.len() > self.state.parts.len();
        (self.state, self.model) = (state, model);
        replaced_rows.into_iter().for_each(|id| _ = self.pending.remove(id));
        for part in index.parts.iter().filter(|part| part.segment.file.header.points > 0) {
            self.note_id(part.segment.file.header.greatest_id);
        }
        Ok(replaced)
    }

    /// Rewrites the collection as one segment, without its deleted points.
    ///
    /// # Errors
    /// A failure to read or write a segment.
    pub fn compact(&mut self) -> Result<()> {
        let is_compact = self.pending.len() == 0
            && matches!(&self.state.parts[..], [only] if only.deleted.is_none())
            && self.state.manifest.segments[0].inline.is_none();
        self.is_changed |= !is_compact;
        if is_compact { Ok(()) } else { self.merge(true, false) }
    }

    /// Rewrites the whole collection with other columns, or another key.
    pub(super) fn remodel(&mut self, model: Model) -> Result<()> {
        if self.pending.len() > 0 {
            self.merge(false, false)?;
        }
        let earlier = std::mem::replace(&mut self.model, model);
        self.pending.clear(&self.model);
        self.is_changed = true;
        self.merge(true, false).inspect_err(|_| {
            self.pending.clear(&earlier);
            self.model = earlier;
        })
    }

    /// Writes the pending rows as a segment, together with `all` the others or those that are due.
    fn merge(&mut self, all: bool, may_inline: bool) -> Result<()> {
        self.check_base()?;
        let Collection { directory, resources, index: like, .. } = &*self.collection;
        let first = if all { 0 } else { first_to_merge(&self.state.parts, self.pending.len()) };
        let parts = &self.state.parts[first..];
        let count = self.pending.len() + parts.iter().map(|part| part.len()).sum::<u64>();
        let mut merged = None;
        // There is always one segment, which carries the schema, and one that carries all else that is stated.
        let is_stated = || self.model.is_stated_by(&Index::of_parts(&self.state.parts[..first]));
        if count > 0 || first == 0 || !is_stated()? {
            let number = self.state.manifest.take_number();
            let name = self.state.manifest.segment_name(number);
            let bytes: u64 = parts.iter().map(|part| part.segment.file.header.length).sum();
            let is_small = may_inline
                && count < LEAST_POINTS
                && bytes + self.pending.bytes() <= 8 * INLINE_BYTES;
            let begin = || directory.begin(&name, &self.state.manifest);
            let file = (!is_small).then(begin).transpose()?;
            let stream = resources.stream((like, &self.model), file, true)?;
            let mut index = resources.merge(stream, parts, Some(&self.pending))?;
            let is_inline = is_small && index.header().length <= INLINE_BYTES;
            if is_small && !is_inline {
                begin()?.finish_with(index.first().file.bytes().get())?;
                index = Index::open(directory.0.join(&name))?;
            }
            merged = Some((number, index.parts[0].clone(), is_inline));
        }
        self.state.parts.truncate(first);
        self.state.manifest.segments.truncate(first);
        merged
            .into_iter()
            .for_each(|(number, part, is_inline)| self.state.push(number, part, is_inline));
        self.pending.clear(&self.model);
        Ok(())
    }

    /// Moves deletions from the manifest to a file once they are many. Files merge by size, as
    /// segments do, and drop what concerns segments that are gone.
    fn file_deletions(&mut self) -> Result<()> {
        let (directory, state) = (&self.collection.directory, &mut self.state);
        let mut deletions = std::mem::take(&mut state.manifest.deletions);
        deletions.retain(|&[number, _]| state.place_of(number).is_some());
        let live: u64 =
            state.parts.iter().map(|part| part.segment.file.header.points - part.len()).sum();
        let filed: u64 = state.manifest.deletion_files.iter().map(|file| file.count).sum();
        let is_mostly_stale = filed > 2 * live.saturating_sub(deletions.len() as u64);
        while let Some(&last) = state.manifest.deletion_files.last()
            && (is_mostly_stale
                || (deletions.len() > INLINE_DELETIONS && last.count < 2 * deletions.len() as u64))
        {
            let older = directory.read_deletions(&state.manifest, last)?.into_iter();
            memory::reserve(&mut deletions, older.len())?;
            deletions.extend(older.filter(|&[number, _]| state.place_of(number).is_some()));
            state.manifest.deletion_files.pop();
        }
        deletions.sort_unstable();
        if deletions.len() > INLINE_DELETIONS {
            let entry = directory.write_deletions(&mut state.manifest, &deletions)?;
            state.manifest.deletion_files.push(entry);
            deletions.clear();
        }
        state.manifest.deletions = deletions;
        Ok(())
    }

    /// Refuses to write to a directory that was put back from a copy since this transaction began.
    fn check_base(&self) -> Result<()> {
        let Collection { directory, state: base, .. } = &*self.collection;
        let is_there = |name: String| {
            base.manifest.names().any(|listed| listed == name) || directory.0.join(name).exists()
        };
        if directory.has_head(&base.head)? && self.state.manifest.names().all(is_there) {
            return Ok(());
        }
        let cause = "it was replaced while this transaction was open; nothing was changed";
        Err(Error::io("commit to", &directory.0)(std::io::Error::other(cause)))
    }

    /// Makes every change visible at once. They are on the disk when this returns.
    ///
    /// # Errors
    /// A failure to read or write a file. The collection is then as it was, unless only the last
    /// sync failed; [`Collection::refresh`] tells which.
    pub fn commit(mut self) -> Result<()> {
        if !self.is_changed {
            return Ok(());
        }
        self.merge(false, self.rows > 0)?;
        self.file_deletions()?;
        self.check_base()?;
        self.state.manifest.commit += 1;
        self.state.publish(&self.collection.directory)?;
        self.collection.index = self.state.index();
        self.collection.state = std::mem::take(&mut self.state);
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Transaction<'_> {
    /// Removes what was merged away, what was never committed, and what a crash has left.
    fn drop(&mut self) {
        let Collection { directory, state, .. } = &*self.collection;
        if self.is_committed {
            directory.sweep(&state.manifest, true);
        } else if let Ok(Some((manifest, _))) = directory.manifest() {
            directory.sweep(&manifest, false);
        }
        // Closing the file is not enough while a forked process has a copy of it.
        let _ = self.lock.unlock();
    }
}
