//! A file of ids: a plain list, or a table with a column `id`.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result, Within, bail};
use crate::names::{self, quote};
use crate::number;
use crate::read::{Amount, Input, ReadOptions, Wanted, contain};

/// Reads a list of ids, or the column `id` of delimited text, JSON or Parquet. `-` is standard
/// input. It also gives the heading of the column, if that has one.
///
/// # Errors
/// If it cannot be read, it has several columns and none is `id`, or a cell is no id.
pub fn read_ids(path: &Path) -> Result<(Vec<u64>, Option<String>)> {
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
        return from_table(input);
    }
    parse(&text.replace("\r\n", "\n").replace('\r', "\n")).within(name)
}

const SEVERAL: &str = "it has several columns, and none is named \"id\"";

fn from_table(input: Input) -> Result<(Vec<u64>, Option<String>)> {
    let mut opened = input.open(&ReadOptions::default(), &[], false)?;
    let (wanted, mut ids) = (
        Wanted { columns: Vec::new(), geometry: false, covering: false, blanks: false },
        Vec::new(),
    );
    let mut heading = None;
    let read = || {
        while let Some(job) = opened.reader.next(&mut opened.description, &wanted, Amount::Block)? {
            let (block, names) = (job(), &opened.description.names);
            if let Some(fault) = block.faults.first() {
                bail!("line {}: {}", fault.line.unwrap_or(0), fault.reason);
            }
            let Some(column) = names::position(names, "id").or((names.len() == 1).then_some(0))
            else {
                bail!("{SEVERAL}");
            };
            heading = Some(names[column].clone());
            let cells = block.cells(&opened.description, column)?;
            for (row, id) in cells.ids().into_iter().enumerate() {
                let cell = || quote(&cells.show(row).unwrap_or_default());
                let Some(id) = id else { bail!("row {}: {} is not an id", ids.len() + 1, cell()) };
                ids.push(id);
            }
            block.failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    };
    contain(read).within(&opened.name).map(|()| (ids, heading))
}

fn parse(text: &str) -> Result<(Vec<u64>, Option<String>)> {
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
    let Some(first) = rows.first() else { return Ok(Default::default()) };
    let header: Vec<String> = first.iter().map(str::to_owned).collect();
    let column = match names::position(&header, "id") {
        Some(column) => Some(column),
        None if header.len() == 1 && header[0].starts_with(char::is_alphabetic) => Some(0),
        None if rows.len() == 1 || rows.iter().all(|row| filled(row) == 1) => None,
        None => bail!("{SEVERAL}"),
    };
    let mut ids = Vec::new();
    for row in &rows[usize::from(column.is_some())..] {
        let cells = match column {
            Some(column) => vec![row.get(column).unwrap_or_default()],
            None => row.iter().filter(|cell| !cell.is_empty()).collect(),
        };
        for cell in cells {
            let line = row.position().map_or(0, csv::Position::line);
            let Some(id) = number::whole(cell) else {
                bail!("line {line}: {} is not an id", quote(cell))
            };
            ids.push(id);
        }
    }
    Ok((ids, column.map(|column| header[column].clone())))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn lists_and_tables_give_their_ids() {
        for text in
            ["7\n\n9\n", "7, 9", "7 9\n", "vehicle\n7\n9.0", "# old\nname;ID\n\"a;b\";7\nc;9\n;\n"]
        {
            assert_eq!(parse(text).unwrap().0, [7, 9], "{text}");
        }
        assert!(parse("1,2\n3,4\n").unwrap_err().to_string().contains("several columns"));
        assert_eq!(parse("id\n1\n-2\n").unwrap_err().to_string(), "line 3: \"-2\" is not an id");
    }
}
