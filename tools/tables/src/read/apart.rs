//! Runs a decoder that borrows from its own file on a thread of its own, where it can keep both.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::contain;
use crate::error::{Cause, Error, Result};

/// Where a decoder puts what it has made.
pub struct Outlet<T>(SyncSender<Result<T>>);

impl<T> Outlet<T> {
    /// Fails once nobody is listening, so that the decoder stops.
    pub fn send(&self, item: T) -> Result<()> {
        self.0.send(Ok(item)).map_err(|_| Error::new(Cause::Enough, "the reading has stopped"))
    }
}

/// What a decoder makes, in order.
pub struct Apart<T>(Receiver<Result<T>>);

impl<T: Send + 'static> Apart<T> {
    /// Starts a decoder, which keeps only a little ahead.
    pub fn start(decode: impl FnOnce(&Outlet<T>) -> Result<()> + Send + 'static) -> Result<Self> {
        let (sender, receiver) = sync_channel(2);
        std::thread::Builder::new().spawn(move || {
            let outlet = Outlet(sender);
            if let Err(error) = contain(|| decode(&outlet)) {
                // The reader may have gone already.
                let _ = outlet.0.send(Err(error));
            }
        })?;
        Ok(Self(receiver))
    }

    pub fn next(&self) -> Result<Option<T>> {
        self.0.recv().ok().transpose()
    }
}
