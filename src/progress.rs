//! Reports from long work.

/// How far long work has come.
///
/// A function that is told this may stop the work by unwinding, which cleans up as an error does.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `"building the tree"`. The wording may change.
    pub stage: &'static str,
    /// The part of this stage that is done.
    pub done: u64,
    /// The whole of this stage.
    pub total: u64,
}
