//! A folder of Parquet files as one table, as Spark, Hive, Arrow and DuckDB write it. Folders that are
//! named `key=value` become columns.

use std::path::{Path, PathBuf};

use crate::error::{Result, Within, bail, ensure};
#[cfg(feature = "parquet")]
pub use table::open;

/// A table is no deeper than this, which also ends a cycle of links.
const DEEPEST: usize = 16;

/// A name in an order that puts `part-2` before `part-10`.
fn natural(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let runs = path
        .as_os_str()
        .as_encoded_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec()))
        .collect()
}

/// Appends the files under a folder, but for the writers' own, such as `_SUCCESS` and `.part-0.crc`.
fn list(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    ensure!(depth <= DEEPEST, "its folders are over the limit of {DEEPEST} deep");
    let entries = folder.read_dir().and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.within(folder.display())?;
    paths.sort_by_cached_key(|path| natural(path));
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if ["_delta_log", ".hoodie"].contains(&&*name) || name.ends_with(".metadata.json") {
            bail!(
                "it is a Delta, Hudi or Iceberg table, whose files include deleted rows; export it as Parquet"
            );
        } else if name.starts_with(['.', '_']) && !name.contains('=') {
            continue;
        } else if path.is_dir() {
            list(&path, depth + 1, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

/// Hive gives its files no extension.
fn is_parquet(path: &Path) -> bool {
    let mut start = [0; 4];
    match path.extension() {
        Some(ending) => ["parquet", "geoparquet", "parq", "pq"]
            .iter()
            .any(|name| ending.eq_ignore_ascii_case(name)),
        None if !path.is_file() => false,
        None => {
            let read = std::fs::File::open(path)
                .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
            read.is_ok() && start == *b"PAR1"
        }
    }
}

/// The Parquet files under a folder, as far as they can be listed.
pub fn parts_of_folder(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    _ = list(folder, 0, &mut files);
    files.retain(|path| is_parquet(path));
    files
}

/// Whether a folder is meant as a table, and so is no collection.
pub fn is_table(folder: &Path) -> bool {
    let mut files = Vec::new();
    folder.is_dir()
        && !folder.join("nearfile.manifest").exists()
        && (list(folder, 0, &mut files).is_err() || files.iter().any(|path| is_parquet(path)))
}

#[cfg(feature = "parquet")]
mod table {
    use std::fs::File;
    use std::sync::Arc;

    use arrow_array::{ArrayRef, Int64Array, LargeStringArray};
    use arrow_schema::{DataType, Field, Schema};

    use super::*;
    use crate::cells::Spelling;
    use crate::names::{self, quote};
    use crate::number::exact_integer;
    use crate::read::binary::parquet;
    use crate::read::{Amount, Begun, Description, Job, Reader, Role, Wanted};

    struct Part {
        path: PathBuf,
        /// Its path within the folder.
        name: String,
        /// Its value of each key.
        values: Vec<Option<String>>,
    }

    struct Folder {
        parts: std::vec::IntoIter<Part>,
        /// Whether each key's values are all integers.
        are_integers: Vec<bool>,
        current: Option<(Part, Begun)>,
    }

    /// Writers spell as `%2F` what a file's name cannot hold.
    fn unescape(text: &str) -> String {
        percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
    }

    fn open_part(part: &Part) -> Result<Begun> {
        File::open(&part.path).map_err(Into::into).and_then(parquet::open).within(&part.name)
    }

    /// Each field's name and type, for a message.
    fn columns(description: &Description) -> Vec<String> {
        let fields = description.stored.iter().flat_map(|(schema, _)| schema.fields());
        fields.map(|field| format!("{} ({})", field.name(), field.data_type())).collect()
    }

    /// Holds a part to the columns and the reference system of the first.
    fn check_alike(
        (described, name): (&Description, &str),
        (first, first_name): (&Description, &str),
    ) -> Result<()> {
        let (ours, theirs) = (columns(described), columns(first));
        if let Some(at) =
            (0..ours.len().max(theirs.len())).find(|&at| ours.get(at) != theirs.get(at))
        {
            let [ours, theirs] =
                [&ours, &theirs].map(|all| all.get(at).map_or("absent".into(), |name| quote(name)));
            bail!(
                "column {} is {ours} in {name}, but {theirs} in {first_name}; \
                 to unite their columns by name, give the files one by one",
                at + 1
            );
        }
        if let (Some(ours), Some(theirs)) = (&described.system, &first.system) {
            let (ours, theirs) = (ours.crs(), theirs.crs());
            ensure!(
                theirs.check(ours).is_ok(),
                "{name} is in {ours}, but {first_name} is in {theirs}"
            );
        }
        Ok(())
    }

    pub fn open(folder: &Path) -> Result<Begun> {
        let (mut files, mut keys, mut parts, mut others) =
            (Vec::new(), Vec::<String>::new(), Vec::new(), Vec::new());
        list(folder, 0, &mut files)?;
        for path in files {
            let within = path.strip_prefix(folder).unwrap_or(&path);
            let (name, mut values) = (within.display().to_string(), Vec::new());
            if !is_parquet(&path) {
                others.push(name);
                continue;
            }
            for step in within.parent().into_iter().flatten().map(|step| step.to_string_lossy()) {
                let Some((key, value)) = step.split_once('=') else { continue };
                let key = unescape(key);
                let at = keys.iter().position(|known| *known == key).unwrap_or(keys.len());
                keys.extend((at == keys.len()).then_some(key));
                values.resize(values.len().max(at + 1), None);
                values[at] = (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value));
            }
            parts.push(Part { path, name, values });
        }
        let Some(first) = parts.first() else {
            ensure!(!others.is_empty(), "the folder has no Parquet file");
            bail!(
                "the folder has no Parquet file; give a file in it by name: {}",
                names::list(&others)
            )
        };
        let mut description = open_part(first)?.1;
        for part in &parts[1..] {
            let described = open_part(part)?.1;
            check_alike((&described, &part.name), (&description, &first.name))?;
            description.count =
                description.count.zip(described.count).map(|(a, b)| a.saturating_add(b));
        }
        // Polars and DuckDB may keep a key in the files too.
        let is_new = Vec::from_iter(keys.iter().map(|key| !description.names.contains(key)));
        for part in &mut parts {
            part.values.resize(keys.len(), None);
            let mut is_new = is_new.iter();
            part.values.retain(|_| is_new.next() == Some(&true));
        }
        keys.retain(|key| !description.names.contains(key));
        let is_integer = |key: usize| {
            parts
                .iter()
                .flat_map(|part| &part.values[key])
                .all(|value| exact_integer::<i64>(value).is_some())
        };
        let are_integers = Vec::from_iter((0..keys.len()).map(is_integer));
        if let Some((schema, mut roles)) = description.stored.take() {
            let mut fields = schema.fields().to_vec();
            for (key, &is_integer) in keys.into_iter().zip(&are_integers) {
                let kind = if is_integer { DataType::Int64 } else { DataType::LargeUtf8 };
                fields.push(Field::new(&key, kind, true).into());
                roles.push(Role::Column(description.names.len()));
                description.add(key, Spelling::Typed);
            }
            // What the first file says of its own rows does not hold for the others'.
            let mut metadata = schema.metadata().clone();
            metadata.remove("pandas");
            if let Some(geo) = metadata.get("geo").and_then(|geo| without_extents(geo)) {
                metadata.insert("geo".to_owned(), geo);
            }
            description.stored =
                Some((Arc::new(Schema::new_with_metadata(fields, metadata)), roles));
        }
        if !others.is_empty() {
            description
                .notes
                .push(format!("passed over {}, not being Parquet", names::list(&others)));
        }
        Ok((
            Box::new(Folder { parts: parts.into_iter(), are_integers, current: None }),
            description,
        ))
    }

    /// GeoParquet's metadata, without the box and the types of one file's geometries.
    fn without_extents(geo: &str) -> Option<String> {
        let mut geo: serde_json::Value = serde_json::from_str(geo).ok()?;
        for column in geo.get_mut("columns")?.as_object_mut()?.values_mut() {
            let column = column.as_object_mut()?;
            column.remove("bbox");
            column.insert("geometry_types".into(), serde_json::json!([]));
        }
        Some(geo.to_string())
    }

    impl Reader for Folder {
        fn next(
            &mut self,
            _: &mut Description,
            wanted: &Wanted,
            amount: Amount,
        ) -> Result<Option<Job>> {
            loop {
                if let Some((part, (reader, described))) = &mut self.current
                    && let Some(job) = reader.next(described, wanted, amount).within(&part.name)?
                {
                    let keys =
                        Vec::from_iter(part.values.iter().cloned().zip(self.are_integers.clone()));
                    return Ok(Some(Box::new(move || {
                        let mut block = job();
                        block.columns.extend(keys.iter().map(|(value, is_integer)| -> ArrayRef {
                            let integer = value.as_deref().and_then(exact_integer::<i64>);
                            match is_integer {
                                true => Arc::new(Int64Array::from(vec![integer; block.rows])),
                                false => Arc::new(LargeStringArray::from(vec![
                                    value.as_deref();
                                    block.rows
                                ])),
                            }
                        }));
                        block
                    })));
                }
                let Some(part) = self.parts.next() else { return Ok(None) };
                let begun = open_part(&part)?;
                self.current = Some((part, begun));
            }
        }
    }
}
