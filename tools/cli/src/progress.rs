//! The one line on standard error that shows a command at work.
//!
//! On a terminal it appears once any command has taken a noticeable time. It is a spinner, or a bar while
//! some [`Progress`] knows how much there is to do. It ends when results may reach the terminal.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

static BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

static HAS_ENDED: Mutex<bool> = Mutex::new(false);

/// The line is not ticked while this is held.
fn has_ended() -> MutexGuard<'static, bool> {
    HAS_ENDED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn set_stage(stage: &'static str, total: Option<u64>) {
    if BAR.length().is_some() != total.is_some() || BAR.message().is_empty() {
        let template = match total {
            Some(_) => "{msg:18} {wide_bar} {percent:>3}% {elapsed}",
            None => "{msg} {spinner} {elapsed}",
        };
        BAR.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
    }
    total.map_or_else(|| BAR.unset_length(), |total| BAR.set_length(total));
    BAR.set_message(stage);
}

/// Starts the clock, if anyone can see the line.
pub fn begin() {
    if !io::stderr().is_terminal() {
        return;
    }
    set_stage("working", None);
    // Without this thread there is only no line.
    let _ = std::thread::Builder::new().spawn(|| {
        std::thread::sleep(DELAY);
        loop {
            let has_ended = has_ended();
            if *has_ended {
                return;
            }
            if BAR.is_hidden() {
                BAR.set_draw_target(ProgressDrawTarget::stderr());
            }
            BAR.tick();
            drop(has_ended);
            std::thread::sleep(TICK);
        }
    });
}

/// Erases the line for good.
pub fn end() {
    if !std::mem::replace(&mut *has_ended(), true) {
        BAR.finish_and_clear();
        BAR.set_draw_target(ProgressDrawTarget::hidden());
    }
}

/// Takes the line away while something else is written to standard error.
pub fn aside<R>(work: impl FnOnce() -> R) -> R {
    let _held = has_ended();
    BAR.suspend(work)
}

/// Standard output, which keeps the line out of the way of what is written there.
#[derive(Default)]
pub struct Stdout {
    has_begun: bool,
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Whatever reads a pipe may write to the terminal too, as `head` and pagers do.
        let is_file = || Path::new("/dev/stdout").is_file();
        if !std::mem::replace(&mut self.has_begun, true) && !is_file() {
            end();
        }
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// A stage of the work. The line shows it until it is dropped.
pub struct Progress(());

impl Progress {
    /// `total` is `None` where the amount of work is unknown.
    pub fn new(stage: &'static str, total: Option<u64>) -> Self {
        BAR.set_position(0);
        set_stage(stage, total);
        Self(())
    }

    pub fn set(&self, done: u64) {
        BAR.set_position(done);
    }

    pub fn advance(&self) {
        BAR.inc(1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        set_stage("working", None);
    }
}

/// Follows the library's own report. A stage that is complete gives way to the spinner.
pub fn follow(nearfile::Progress { stage, done, total, .. }: nearfile::Progress) {
    BAR.set_position(done);
    if done < total { set_stage(stage, Some(total)) } else { set_stage("working", None) }
}
