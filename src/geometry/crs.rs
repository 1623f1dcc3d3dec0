//! Coordinate reference systems, as far as an index must know them: to name one, to tell two apart,
//! and to give a length in its unit.

use std::fmt;

use crate::error::{Error, Result};

/// What the coordinates of a [`Crs`] are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CrsKind {
    /// Nothing is known but its name.
    #[default]
    Unknown,
    /// They are a longitude and a latitude.
    Geographic,
    /// They are lengths: on a map, on a site's own grid, or from the centre of the Earth.
    Projected,
}

/// The coordinate reference system of an index's points.
///
/// The engine stores it and compares it, but never converts coordinates. The crate `nearfile-tables`
/// makes one from an EPSG code, WKT or PROJJSON, with every field filled in.
///
/// ```
/// use nearfile::{Builder, Crs, Index};
///
/// let index = |code| Index::from_bytes(Builder::new(2).crs(Crs::with_code(code)).to_bytes()?);
/// let (utm, mercator) = (index("EPSG:32632")?, index("EPSG:3857")?);
/// assert_eq!(utm.crs()?.map(|crs| crs.code.as_str()), Some("EPSG:32632"));
/// assert!(utm.pairs_with(&mercator).within(10.0).count().is_err());
/// # Ok::<(), nearfile::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Crs {
    /// What its coordinates are.
    pub kind: CrsKind,
    /// The metres in one unit of a projected system.
    pub unit: Option<f64>,
    /// Its name. This and each text below is empty if it is not known.
    pub name: String,
    /// Its authority and code, as in `EPSG:32632`.
    pub code: String,
    /// Its definition as it was given. Where the code stands for that, it may be left out.
    pub definition: String,
    /// The names of its datum, each as one word, with spaces between them.
    pub datum: String,
    /// Words and numbers that are the same for every spelling of it, but for the datum.
    pub signature: String,
}

/// Whether two signatures have the same words, and numbers that differ only by rounding.
fn are_alike(one: &str, other: &str) -> bool {
    let are_equal = |(a, b): (&str, &str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(x), Ok(y)) => a == b || (x - y).abs() <= 1e-9 * x.abs().max(1.0),
        _ => a == b,
    };
    let [one, other] = [one, other].map(|signature| signature.split(' '));
    one.clone().count() == other.clone().count() && one.zip(other).all(are_equal)
}

impl Crs {
    /// A system of which only the code is known.
    pub fn with_code(code: impl Into<String>) -> Self {
        Self { code: code.into(), ..Self::default() }
    }

    /// What other programs know it by: its code, or else its definition.
    pub fn identifier(&self) -> &str {
        if self.code.is_empty() { &self.definition } else { &self.code }
    }

    /// Checks that points in `other` can be measured against points in this system. If the two differ
    /// only in their datums, it gives a note that says so.
    ///
    /// # Errors
    /// [`Error::OtherSystem`], which names both.
    pub fn check(&self, other: &Self) -> Result<Option<String>> {
        if self == other || !self.identifier().is_empty() && self.identifier() == other.identifier()
        {
            return Ok(None);
        }
        let is_alike = !self.signature.is_empty() && are_alike(&self.signature, &other.signature);
        let is_shared = |name| other.datum.split_whitespace().any(|theirs| theirs == name);
        // The name of a datum may be spelled in a way that is not known, but a code is certain.
        let are_coded = !self.code.is_empty() && !other.code.is_empty();
        match (is_alike, self.datum.split_whitespace().any(is_shared)) {
            (true, true) => Ok(None),
            (true, false) if self.kind == CrsKind::Geographic || !are_coded => Ok(Some(format!(
                "{other} and {self} name different datums; their coordinates are compared as they are, \
                 so distances may be off by as much as the datums differ"
            ))),
            _ => Err(Error::OtherSystem { expected: self.to_string(), found: other.to_string() }),
        }
    }
}

/// Its name and its code, as in `WGS 84 / UTM zone 32N (EPSG:32632)`.
impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |text: &str| -> String {
            text.chars()
                .take(100)
                .map(|character| if character.is_control() { ' ' } else { character })
                .collect()
        };
        match (self.name.is_empty(), self.code.is_empty()) {
            (false, false) => write!(f, "{} ({})", short(&self.name), short(&self.code)),
            (false, true) => f.write_str(&short(&self.name)),
            (true, _) => f.write_str(&short(self.identifier())),
        }
    }
}
