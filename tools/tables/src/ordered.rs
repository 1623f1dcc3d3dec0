//! Work that runs on the pool's threads while the caller goes on, and comes back in order.
//!
//! No task ever waits for another, so any number of these can share a pool.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, TryRecvError};
use std::thread;
use std::time::Duration;

use rayon::Yield;

/// More tasks than this would only take memory, since one thread feeds them all.
const MOST_TASKS: usize = 16;

pub struct Ordered<T>(VecDeque<Receiver<thread::Result<T>>>);

impl<T> Default for Ordered<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Send + 'static> Ordered<T> {
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) {
        let (sender, receiver) = mpsc::channel();
        let run = move || drop(sender.send(catch_unwind(AssertUnwindSafe(task))));
        if rayon::current_num_threads() > 1 {
            rayon::spawn(run)
        } else {
            run()
        }
        self.0.push_back(receiver);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether there are enough tasks to keep every thread busy.
    pub fn is_full(&self) -> bool {
        match rayon::current_num_threads() {
            1 => !self.0.is_empty(),
            threads => self.0.len() > threads.min(MOST_TASKS),
        }
    }

    /// Whether there is a task for each thread, if none to spare.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub fn is_busy(&self) -> bool {
        self.0.len() >= rayon::current_num_threads().min(MOST_TASKS)
    }

    /// Waits for the oldest task, and gives its result.
    pub fn pop(&mut self) -> Option<T> {
        let outcome = wait(&self.0.pop_front()?)?;
        Some(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// A thread of the pool works while it waits, since the task may be in its own queue.
fn wait<T>(receiver: &Receiver<T>) -> Option<T> {
    loop {
        match receiver.try_recv() {
            Err(TryRecvError::Empty) => {}
            received => return received.ok(),
        }
        match rayon::yield_now() {
            None => return receiver.recv().ok(),
            Some(Yield::Executed) => {}
            Some(Yield::Idle) => match receiver.recv_timeout(Duration::from_micros(200)) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received.ok(),
            },
        }
    }
}

impl<T> Drop for Ordered<T> {
    /// No task outlives its caller, whose memory it may be reading.
    fn drop(&mut self) {
        self.0.iter().for_each(|receiver| drop(wait(receiver)));
    }
}
