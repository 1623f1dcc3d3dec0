//! Messages on standard error, and the size of the window.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use nearfile_tables::inert;

/// Prints a labelled message on standard error.
pub fn say(label: &str, message: impl Display) {
    let message = crate::remote::discreet(message.to_string());
    let lines: Vec<Cow<'_, str>> = message.split('\n').map(inert).collect();
    // There is nowhere left to report a failure to.
    let _ = crate::progress::aside(|| writeln!(io::stderr(), "{label}: {}", lines.join("\n  ")));
}

/// Prints a note, unless the same has been printed already.
pub fn note(message: impl Display) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SAID.lock().unwrap_or_else(PoisonError::into_inner).insert(message.to_string()) {
        say("note", message);
    }
}

/// The width of the terminal on standard output. `COLUMNS` outranks what it reports, as it does for the help.
pub fn width() -> usize {
    let stated = std::env::var("COLUMNS").ok().and_then(|text| text.parse().ok());
    let reported =
        || terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into());
    stated.or_else(reported).filter(|&width| width > 0).unwrap_or(80).min(u16::MAX.into())
}

/// `1 point`, `2,000 points`.
pub fn points(count: u64) -> String {
    format!("{} point{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
