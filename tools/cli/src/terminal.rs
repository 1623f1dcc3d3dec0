//! What the user sees on standard error.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, Once};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use nearfile_tables::inert;

/// Prints a labelled message on standard error.
pub fn say(label: &str, message: impl Display) {
    let message = crate::remote::discreet(message.to_string());
    let lines: Vec<Cow<'_, str>> = message.split('\n').map(inert).collect();
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{label}: {}", lines.join("\n  "));
}

pub fn note(message: impl Display) {
    say("note", message);
}

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// A progress bar that appears, on a terminal, once the command has taken a noticeable time. It
/// is erased when dropped.
pub struct Progress(pub ProgressBar, Once);

fn style(has_total: bool) -> ProgressStyle {
    let template = if has_total {
        "{msg:18} {bar:40} {percent:>3}% {elapsed}"
    } else {
        "{msg} {spinner} {elapsed}"
    };
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

impl Progress {
    /// `total` is `None` where the amount of work is unknown.
    pub fn new(stage: &'static str, total: Option<u64>) -> Self {
        let style = style(total.is_some());
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(style)
            .with_message(stage);
        let progress = Self(bar, Once::new());
        progress.reveal();
        progress
    }

    /// A bar for work that may never begin.
    pub fn on_first_step() -> Self {
        Self(ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden()), Once::new())
    }

    fn reveal(&self) {
        let Self(bar, once) = self;
        once.call_once(|| {
            if io::stderr().is_terminal() {
                let (delay, waiting) =
                    (Duration::from_millis(400).saturating_sub(START.elapsed()), bar.downgrade());
                std::thread::spawn(move || {
                    std::thread::sleep(delay);
                    if let Some(bar) = waiting.upgrade().filter(|bar| !bar.is_finished()) {
                        bar.set_draw_target(ProgressDrawTarget::stderr());
                    }
                });
            }
        });
    }

    /// Follows the library's own report.
    pub fn show(&self, step: nearfile::Progress) {
        if self.0.length().is_none() {
            self.0.set_style(style(true));
        }
        self.0.set_message(step.stage);
        self.0.set_length(step.total);
        self.0.set_position(step.done);
        self.reveal();
    }

    /// A bar that never appears.
    pub fn hidden() -> Self {
        let hidden = Self(ProgressBar::hidden(), Once::new());
        hidden.1.call_once(|| {});
        hidden
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
