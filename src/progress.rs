//! Reports from long work.

/// How far a build or a check has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `"building the tree"`.
    pub stage: &'static str,
    /// The part of this stage that is done.
    pub done: u64,
    /// The whole of this stage.
    pub total: u64,
}
