//! The settings that messages point to. Each front end spells them in its own way.

/// A setting that an error or a note mentions, with any value that it suggests.
#[derive(Clone, Copy, Debug)]
pub enum Remedy<'a> {
    /// The coordinate columns; perhaps these, if there are any.
    Coords(&'a [String]),
    /// The column of ids; perhaps this one.
    Id(Option<&'a str>),
    /// The column of keys.
    Key,
    /// Deleting points by their keys.
    Keys,
    /// A filter.
    Where,
    /// That a column has a type, such as `text` or `date:%d/%m/%Y`.
    Type(&'a str, &'a str),
    /// The types of columns.
    Types,
    /// The spellings of a missing value.
    Null,
    /// The reference system.
    Crs,
    /// That of the index, when it is built.
    IndexCrs,
    /// A clause that says what takes polygons and lines.
    Shapes,
    /// A clause that says how to bring points into another reference system.
    Convert,
    /// Letting a collection's columns change.
    Evolve,
    /// Keeping the stored values of columns that an input lacks.
    Merge,
    /// Reading coordinates as longitude and latitude.
    GeoSpace,
    /// The columns to keep.
    Keep,
    /// The columns of shapes to carry into a result.
    Carry,
    /// That the edges of shapes are `straight` or `spherical`.
    Edges(&'a str),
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
    /// What separates cells.
    Delimiter,
    /// The text encoding.
    Encoding,
    /// The decimal mark; perhaps `point` or `comma`.
    Decimal(Option<&'a str>),
    /// The sheet or the layer; perhaps this one.
    Layer(Option<&'a str>),
    /// Reading quotation marks as plain text.
    NoQuotes,
    /// The setting that says whether the first row is a header.
    Header(bool),
    /// Writing the text of CSV without a guard.
    RawText,
    /// How much of a remote index may be kept.
    Cache,
    /// Two settings that are spelled already, given together.
    Both(&'a str, &'a str),
}

/// Spells a [`Remedy`] as the user would give it, such as `--coords a,b` or `coords=["a", "b"]`.
#[derive(Clone, Copy)]
pub struct Wording(pub &'static (dyn Fn(Remedy<'_>) -> String + Sync));

impl Wording {
    pub(crate) fn of(self, remedy: Remedy<'_>) -> String {
        (self.0)(remedy)
    }

    /// What the user can do about an error of the engine, as a clause to go after its message.
    pub fn advice(self, error: &nearfile::Error) -> String {
        use nearfile::Error::*;
        match error {
            CacheFull { .. } => {
                format!("; raise that with {}, or download the file", self.of(Remedy::Cache))
            }
            OtherSystem { .. } => format!("; {}", self.of(Remedy::Convert)),
            AmbiguousDates { column, example, .. } => {
                format!(
                    "; say which where they are read from their file, with {}",
                    self.orders(column, example)
                )
            }
            WrongType { column, found, reason: Some(_), .. } => {
                let is_number = found.contains("integer") || found.contains("float");
                let kind = if is_number { "float" } else { "time:%m/%d/%y" };
                let (kind, null) = (self.of(Remedy::Type(column, kind)), self.of(Remedy::Null));
                let pattern = if is_number { "" } else { " by such a pattern" };
                format!(
                    "; where it is read from its file, {null} names a missing value, and {kind} gives it a type{pattern}"
                )
            }
            _ => String::new(),
        }
    }

    /// The two declarations for dates that are spelled as an example is.
    pub(crate) fn orders(self, column: &str, example: &str) -> String {
        let mark = example.chars().find(|character| "/.-".contains(*character)).unwrap_or('/');
        let kind = if example.contains(':') { "time" } else { "date" };
        let both = [("%d", "%m"), ("%m", "%d")].map(|(first, second)| {
            self.of(Remedy::Type(column, &format!("{kind}:{first}{mark}{second}{mark}%Y")))
        });
        both.join(" or ")
    }
}

impl Default for Wording {
    /// As Rust spells the remedy itself.
    fn default() -> Self {
        Self(&|remedy| format!("{remedy:?}"))
    }
}
