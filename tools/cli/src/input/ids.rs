//! A file of ids: a plain list, or a table with a column `id`.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::cell::Cell;
use super::names::{self, quote};

pub fn read_ids(path: &Path) -> Result<Vec<u64>> {
    let (mut bytes, name) = (Vec::new(), path.display());
    let read = match path.to_str() {
        Some("-") => std::io::stdin().read_to_end(&mut bytes),
        _ => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.with_context(|| format!("cannot read {name}"))?;
    // This follows a byte order mark, and leaves ids intact in any encoding that extends ASCII.
    let text = encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    parse(&text).with_context(|| name.to_string())
}

fn parse(text: &str) -> Result<Vec<u64>> {
    let first = text
        .lines()
        .find(|line| !line.trim().is_empty() && !line.starts_with('#'))
        .unwrap_or_default();
    let delimiter = [b'\t', b';', b','].into_iter().find(|mark| first.as_bytes().contains(mark));
    let spaced = first.trim().contains(' ') && !first.contains(char::is_alphabetic);
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter.unwrap_or(if spaced { b' ' } else { b',' })).comment(Some(b'#'));
    reader.has_headers(false).flexible(true).trim(csv::Trim::All);
    let rows: Vec<_> =
        reader.from_reader(text.as_bytes()).into_records().collect::<Result<_, _>>()?;
    let filled = |row: &csv::StringRecord| row.iter().filter(|cell| !cell.is_empty()).count();
    let rows: Vec<_> = rows.iter().filter(|row| filled(row) > 0).collect();
    let Some(first) = rows.first() else { return Ok(Vec::new()) };
    let header: Vec<String> = first.iter().map(str::to_owned).collect();
    let column = match names::position(&header, "id") {
        Some(column) => Some(column),
        None if header.len() == 1 && header[0].starts_with(char::is_alphabetic) => Some(0),
        None if rows.len() == 1 || rows.iter().all(|row| filled(row) == 1) => None,
        None => bail!("it has several columns, and none is named \"id\""),
    };
    let mut ids = Vec::new();
    for row in &rows[usize::from(column.is_some())..] {
        let cells = match column {
            Some(column) => vec![row.get(column).unwrap_or_default()],
            None => row.iter().filter(|cell| !cell.is_empty()).collect(),
        };
        for cell in cells {
            let line = row.position().map_or(0, csv::Position::line);
            ids.push(
                Cell::Text(cell)
                    .id()
                    .with_context(|| format!("line {line}: {} is not an id", quote(cell)))?,
            );
        }
    }
    Ok(ids)
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn lists_and_tables_give_their_ids() {
        for text in
            ["7\n\n9\n", "7, 9", "7 9\n", "vehicle\n7\n9.0", "# old\nname;ID\n\"a;b\";7\nc;9\n;\n"]
        {
            assert_eq!(parse(text).unwrap(), [7, 9], "{text}");
        }
        assert!(parse("1,2\n3,4\n").unwrap_err().to_string().contains("several columns"));
        assert_eq!(parse("id\n1\n-2\n").unwrap_err().to_string(), "line 3: \"-2\" is not an id");
    }
}
