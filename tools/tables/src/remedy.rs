//! The settings that messages point to. Each front end spells them in its own way.

/// A setting that an error or a note mentions, with any value that it suggests.
#[derive(Clone, Copy, Debug)]
pub enum Remedy<'a> {
    /// The coordinate columns; perhaps these, if there are any.
    Coords(&'a [String]),
    /// The column of ids.
    Id,
    /// The columns to keep.
    Keep,
    /// The columns to write.
    Select,
    /// The columns whose values must match in a join.
    On,
    /// Skipping bad rows.
    SkipInvalid,
    /// Reading longitudes and latitudes as plain numbers.
    FlatSpace,
    /// Storing coordinates in 32 bits.
    F32,
    /// The format of the input.
    Format,
    /// The text encoding.
    Encoding,
    /// The decimal mark; perhaps `point` or `comma`.
    Decimal(Option<&'a str>),
}

/// Spells a [`Remedy`] as the user would give it, such as `--coords a,b` or `coords=["a", "b"]`.
#[derive(Clone, Copy)]
pub struct Wording(pub fn(Remedy<'_>) -> String);

impl Wording {
    pub(crate) fn of(self, remedy: Remedy<'_>) -> String {
        (self.0)(remedy)
    }
}

impl Default for Wording {
    /// As Rust spells the remedy itself.
    fn default() -> Self {
        Self(|remedy| format!("{remedy:?}"))
    }
}
