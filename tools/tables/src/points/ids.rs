//! A file of ids: a plain list, or a table with a column of them. What else a table says must be true of the points
//! that have those ids.

use std::io::Read;
use std::path::Path;

use nearfile::{Index, Point, Value, col};

use crate::error::{Error, Result, Within, bail, ensure};
use crate::names::{self, quote};
use crate::number::{self, Decimal};
use crate::read::{Amount, Input, ReadOptions, Wanted, contain};
use crate::remedy::{Remedy, Wording};

/// What a file lists.
#[derive(Default)]
struct Listed {
    ids: Vec<u64>,
    /// The name of their column, if it has one.
    heading: Option<String>,
    /// The text in each row of the columns that the index has too, each with its place among the index's attributes.
    attributes: Vec<(usize, Vec<String>)>,
}

/// The columns of a table that concern an index.
struct Header {
    id: usize,
    /// Each that is named as an attribute, with the place of that.
    attributes: Vec<(usize, usize)>,
}

impl Header {
    /// It is `None` if none is a column of ids.
    fn of(names: &[String], is_alone: bool, index: &Index) -> Result<Option<Self>> {
        let recorded = index.id_name()?.and_then(|name| names::position(names, &name));
        let Some(id) = names::position(names, "id").or(recorded).or(is_alone.then_some(0)) else {
            return Ok(None);
        };
        let fields = index.schema()?.columns.iter().enumerate();
        // In the result of a query, `id` is the id even if an attribute has that name.
        let named = fields.filter(|(_, field)| !names::same(&field.name, "id"));
        let attributes =
            named.filter_map(|(place, field)| Some((names::position(names, &field.name)?, place)));
        Ok(Some(Self { id, attributes: attributes.collect() }))
    }
}

/// Reads the ids of some points of an index: a list, or a column of delimited text, JSON or Parquet. `-` is standard
/// input.
///
/// # Errors
/// If it cannot be read, it has several columns and none is of ids, a cell is no id, or its other columns show that it
/// means other points.
pub fn read_ids(path: &Path, index: &Index, wording: Wording) -> Result<Vec<u64>> {
    let listed = read(path, index)?;
    listed.check(index, wording).within(path.display()).map(|()| listed.ids)
}

/// Whether a cell is plainly not a value. One that is empty, or that may spell it in another way, is not.
fn differs(cell: &str, value: Value<'_>) -> bool {
    let read = |mark| number::lenient(cell, mark);
    let is_other = |number: f64| {
        let readings = [Decimal::Point, Decimal::Comma].map(read);
        readings.iter().any(Option::is_some) && !readings.contains(&Some(number))
    };
    match value {
        _ if cell.trim().is_empty() || cell.contains(char::REPLACEMENT_CHARACTER) => false,
        // Our own CSV guards a formula with an apostrophe.
        Value::Text(text) => {
            ![cell, cell.trim_start_matches('\'')]
                .iter()
                .any(|cell| names::same(cell.trim(), text.trim()))
                && number::lenient(text, Decimal::Point)
                    .is_none_or(|number| read(Decimal::Point) != Some(number))
        }
        Value::Int(number) => is_other(number as f64),
        Value::UInt(number) => is_other(number as f64),
        _ => false,
    }
}

impl Listed {
    /// A value may have changed since the file was made, or be what it is to become. So one that differs counts only
    /// if it is of a kind that names a point, or if the file's ids may be those of an attribute.
    fn check(&self, index: &Index, wording: Wording) -> Result<()> {
        let (schema, key) = (index.schema()?, index.key_column()?);
        let (names, first) = (schema.names(), 1 + schema.axes.len());
        let is_heading =
            |name: &str| self.heading.as_ref().is_some_and(|heading| names::same(heading, name));
        let twin = schema.columns.iter().position(|field| is_heading(&field.name));
        let keys = wording.of(Remedy::Keys);
        ensure!(
            twin.is_none() || twin != key,
            "its column {} is named as the collection's keys are; give keys with {keys}, and ids as a plain list",
            quote(self.heading.as_deref().unwrap_or_default())
        );
        let is_unique = |column: usize, value: Value<'_>| -> Result<bool> {
            let Ok(filter) = index.compile(&col(&names[first + column]).eq(value)) else {
                return Ok(false);
            };
            Ok(index.everywhere().matching(&filter).count()? == 1)
        };
        for (column, cells) in &self.attributes {
            let is_key = key == Some(*column);
            if !is_key && index.meaning(*column)?.is_some() {
                continue;
            }
            let Some((cell, point)) = self.first_difference(index, *column, cells)? else {
                continue;
            };
            let value = point.value(*column)?;
            let is_name =
                || Ok::<_, Error>(is_unique(*column, cell.into())? && is_unique(*column, value)?);
            if is_key || twin.is_some() || is_name()? {
                let advice = match twin.map(|twin| &names[first + twin]) {
                    _ if key.is_some() => format!("delete points by their keys with {keys}"),
                    twin => {
                        let name = twin.unwrap_or(&names[first + column]);
                        format!(
                            "delete points by an attribute with {} \"{name} in (…)\"",
                            wording.of(Remedy::Where)
                        )
                    }
                };
                bail!(
                    "it has {} in column {} beside the id {}, but the point with that id has {}, so nothing is deleted; \
                     {advice}, or give the ids alone if they are right",
                    quote(cell),
                    quote(&schema.columns[*column].name),
                    point.id(),
                    if let Value::Text(text) = value {
                        quote(text)
                    } else {
                        "another value".into()
                    }
                );
            }
        }
        Ok(())
    }

    /// The cells of an attribute, with one for each id so far. JSON may have it only in later rows.
    fn cells_of(&mut self, attribute: usize) -> &mut Vec<String> {
        let known = self.attributes.iter().position(|(place, _)| *place == attribute);
        let at = known.unwrap_or(self.attributes.len());
        self.attributes.extend(known.is_none().then(|| (attribute, Vec::new())));
        let cells = &mut self.attributes[at].1;
        cells.resize(self.ids.len(), String::new());
        cells
    }

    fn first_difference<'a>(
        &self,
        index: &'a Index,
        column: usize,
        cells: &'a [String],
    ) -> Result<Option<(&'a str, Point<'a>)>> {
        for (&id, cell) in self.ids.iter().zip(cells) {
            if let Some(point) = index.get(id)?
                && differs(cell, point.value(column)?)
            {
                return Ok(Some((cell, point)));
            }
        }
        Ok(None)
    }
}

fn read(path: &Path, index: &Index) -> Result<Listed> {
    let mut input = Input::path(path);
    let (mut bytes, name) = (Vec::new(), path.display());
    input.duplicate()?;
    input
        .bytes()
        .and_then(|mut file| file.read_to_end(&mut bytes))
        .within(format_args!("cannot read {name}"))?;
    // This follows a byte order mark, and leaves ids intact in any encoding that extends ASCII.
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    if text.starts_with("PAR1")
        || text.trim_start().trim_start_matches('[').trim_start().starts_with('{')
    {
        return from_table(input, index, true);
    }
    let plain = parse(&text.replace("\r\n", "\n").replace('\r', "\n"), index).within(name);
    // Its header may follow a title, which only the reader of tables passes over.
    plain.or_else(|error| from_table(input, index, false).map_err(|_| error))
}

const SEVERAL: &str = "it has several columns, and none is named \"id\"";

/// If it `takes_any_name`, a column that is alone is that of the ids whatever it is called.
fn from_table(input: Input, index: &Index, takes_any_name: bool) -> Result<Listed> {
    let mut opened = input.open(&ReadOptions::default(), &[], false)?;
    let wanted = Wanted { columns: Vec::new(), geometry: false, covering: false, blanks: false };
    let mut listed = Listed::default();
    let read = || {
        while let Some(job) = opened.reader.next(&mut opened.description, &wanted, Amount::Block)? {
            let (block, names) = (job(), &opened.description.names);
            if let Some(fault) = block.faults.first() {
                bail!("line {}: {}", fault.line.unwrap_or(0), fault.reason);
            }
            let Some(header) = Header::of(names, takes_any_name && names.len() == 1, index)? else {
                bail!("{SEVERAL}")
            };
            listed.heading = Some(names[header.id].clone());
            for (column, place) in header.attributes {
                let Ok(cells) = block.cells(&opened.description, column) else { continue };
                listed
                    .cells_of(place)
                    .extend((0..block.rows).map(|row| cells.show(row).unwrap_or_default()));
            }
            let (cells, ids) = (block.cells(&opened.description, header.id)?, &mut listed.ids);
            for (row, id) in cells.ids().into_iter().enumerate() {
                let cell = || quote(&cells.show(row).unwrap_or_default());
                let Some(id) = id else { bail!("row {}: {} is not an id", ids.len() + 1, cell()) };
                ids.push(id);
            }
            block.failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    };
    contain(read).within(&opened.name).map(|()| listed)
}

fn parse(text: &str, index: &Index) -> Result<Listed> {
    let first = text
        .lines()
        .find(|line| !line.trim().is_empty() && !line.starts_with('#'))
        .unwrap_or_default();
    let delimiter = [b'\t', b';', b','].into_iter().find(|mark| first.as_bytes().contains(mark));
    let spaced = first.trim().contains(' ') && !first.contains(char::is_alphabetic);
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter.unwrap_or(if spaced { b' ' } else { b',' })).comment(Some(b'#'));
    reader.has_headers(false).flexible(true).trim(csv::Trim::All);
    let rows: Vec<_> = reader
        .from_reader(text.as_bytes())
        .into_records()
        .collect::<Result<_, _>>()
        .map_err(Error::input)?;
    let filled = |row: &csv::StringRecord| row.iter().filter(|cell| !cell.is_empty()).count();
    let rows: Vec<_> = rows.iter().filter(|row| filled(row) > 0).collect();
    let Some(first) = rows.first() else { return Ok(Listed::default()) };
    let names: Vec<String> = first.iter().map(str::to_owned).collect();
    let is_alone = names.len() == 1 && names[0].starts_with(char::is_alphabetic);
    let header = Header::of(&names, is_alone, index)?;
    ensure!(
        header.is_some() || rows.len() == 1 || rows.iter().all(|row| filled(row) == 1),
        "{SEVERAL}"
    );
    let column = header.as_ref().map(|header| header.id);
    let rows = &rows[usize::from(column.is_some())..];
    let mut listed =
        Listed { heading: column.map(|column| names[column].clone()), ..Listed::default() };
    for (column, place) in header.into_iter().flat_map(|header| header.attributes) {
        listed
            .cells_of(place)
            .extend(rows.iter().map(|row| row.get(column).unwrap_or_default().to_owned()));
    }
    for row in rows {
        let cells = match column {
            Some(column) => vec![row.get(column).unwrap_or_default()],
            None => row.iter().filter(|cell| !cell.is_empty()).collect(),
        };
        for cell in cells {
            let line = row.position().map_or(0, csv::Position::line);
            let Some(id) = number::whole(cell) else {
                bail!("line {line}: {} is not an id", quote(cell))
            };
            listed.ids.push(id);
        }
    }
    Ok(listed)
}

#[cfg(test)]
mod tests {
    use nearfile::{Builder, Index};

    fn parse(text: &str) -> crate::Result<Vec<u64>> {
        let index = Index::from_bytes(Builder::new(1).to_bytes()?)?;
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        Ok(super::read(file.path(), &index)?.ids)
    }

    #[test]
    fn lists_and_tables_give_their_ids() {
        for text in
            ["7\n\n9\n", "7, 9", "7 9\n", "vehicle\n7\n9.0", "# old\nname;ID\n\"a;b\";7\nc;9\n;\n"]
        {
            assert_eq!(parse(text).unwrap(), [7, 9], "{text}");
        }
        for start in ["sep=;\n", "Closed stores\n\n"] {
            assert_eq!(parse(&format!("{start}id;store\n7;a\n9;b\n")).unwrap(), [7, 9], "{start}");
        }
        assert!(parse("1\n2\nnone\n3\n").unwrap_err().to_string().contains("line 3"));
        assert!(parse("1,2\n3,4\n").unwrap_err().to_string().contains("several columns"));
        let error = parse("id\n1\n-2\n").unwrap_err().to_string();
        assert!(error.ends_with(": line 3: \"-2\" is not an id"), "{error}");
    }
}
