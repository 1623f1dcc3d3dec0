//! Turns a decoder's panic on a damaged file into an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::error::{Result, bail};

thread_local! {
    static CONTAINING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `decode`, printing nothing if it panics. Panics elsewhere are reported as before.
pub fn contain<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CONTAINING.get() {
                report(info);
            }
        }));
    });
    let was_containing = CONTAINING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    CONTAINING.set(was_containing);
    outcome.unwrap_or_else(|payload| {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let cause = formatted.or(payload.downcast_ref::<&str>().copied());
        bail!("the file is damaged or unsupported: {}", cause.unwrap_or("it does not decode"))
    })
}
