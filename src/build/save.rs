//! Writing an open index out again.

use std::borrow::Cow;
use std::path::Path;

use crate::format::atomic::Replacement;
use crate::{Builder, Index, Result, Stream, memory};

impl Index {
    /// The bytes of the one file that this index is, if it is one.
    fn whole_file(&self) -> Result<Option<&[u8]>> {
        self.only_file().map(|only| self.preload().map(|()| only.file.bytes().get())).transpose()
    }

    /// Gives a stream every point, and `report` the number so far now and then.
    pub(crate) fn feed(&self, stream: &mut Stream<'_>, report: impl Fn(u64)) -> Result<()> {
        let (mut coordinates, mut values) = (Vec::new(), Vec::new());
        for (point, done) in self.points().zip(0_u64..) {
            let point = point?;
            coordinates.clear();
            values.clear();
            point.read_into(&mut coordinates, &mut values)?;
            stream.insert(point.id(), &coordinates, &values)?;
            if done.is_multiple_of(65_536) {
                report(done);
            }
        }
        Ok(())
    }

    fn rebuild(&self, mut stream: Stream<'_>) -> Result<Self> {
        self.feed(&mut stream, |_| {}).and_then(|()| stream.finish())
    }

    /// Writes the index as one file, as [`Builder::write`] does. One that is a file already is
    /// checked and copied; a snapshot of several is rebuilt.
    ///
    /// # Errors
    /// [`Damaged`](crate::Error::Damaged) or [`Io`](crate::Error::Io).
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let Some(bytes) = self.whole_file()? else {
            return self
                .rebuild(Builder::like(self)?.stream(path, &self.schema()?.columns)?)
                .map(drop);
        };
        Replacement::begin(path.as_ref())?.finish_with(bytes)
    }

    /// The bytes that [`Index::write`] would write.
    ///
    /// # Errors
    /// As for [`Index::write`].
    pub fn to_bytes(&self) -> Result<Cow<'_, [u8]>> {
        if let Some(bytes) = self.whole_file()? {
            return Ok(bytes.into());
        }
        let whole =
            self.rebuild(Builder::like(self)?.stream_temporary(&self.schema()?.columns)?)?;
        Ok(memory::collect(whole.first().file.bytes().get().iter().copied())?.into())
    }
}
