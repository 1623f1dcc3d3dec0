//! A whole table of shapes in memory: where its geometry is, and what its rows are called.

use arrow_array::ArrayRef;

use super::text::{is_geometry, to_wkb};
use crate::cells::Spelling;
use crate::error::{Result, Within, bail, ensure};
use crate::geometry::Encoding;
use crate::names;
use crate::read::{
    Amount, Block, Description, Input, Naming, Opened, ReadOptions, Wanted, contain,
};
use crate::remedy::Remedy;

pub(super) struct Table {
    pub name: String,
    pub description: Description,
    pub blocks: Vec<Block>,
    /// The column of text that has the shapes, unless they are the table's own geometry.
    pub column: Option<usize>,
    pub notes: Vec<String>,
}

impl Table {
    /// Unless it `carries` them, the other columns of a table that has a geometry are not read.
    pub fn read(input: Input, options: &ReadOptions, carries: bool) -> Result<Self> {
        let Opened { name, mut reader, mut description, .. } =
            input.with_bare_wkt()?.open(options, &[], false)?;
        let is_needed = carries || description.geometry.is_none() || !options.coords.is_empty();
        let wanted = Wanted {
            columns: vec![is_needed; description.names.len()],
            geometry: true,
            covering: false,
            blanks: false,
        };
        let mut blocks = Vec::new();
        while let Some(job) =
            contain(|| reader.next(&mut description, &wanted, Amount::Block)).within(&name)?
        {
            let mut block = contain(|| Ok(job())).within(&name)?;
            block.failure.take().map_or(Ok(()), Err).within(&name)?;
            let held = block
                .columns
                .iter()
                .chain(&block.geometry)
                .map(|array| array.get_array_memory_size());
            // The shapes take several times as much again, once they are ready to be asked.
            nearfile::internal::check_memory(held.sum(), 8).within(&name)?;
            blocks.push(block);
        }
        let notes = [std::mem::take(&mut description.notes), reader.notes()].concat();
        let mut table = Self { name, description, blocks, column: None, notes };
        table.column = table.find_column(options).within(&table.name)?;
        Ok(table)
    }

    fn find_column(&self, options: &ReadOptions) -> Result<Option<usize>> {
        let (all, setting) = (&self.description.names, options.wording.of(Remedy::Coords(&[])));
        match &options.coords[..] {
            [] if self.description.geometry.is_some() => return Ok(None),
            [] => {}
            [only] => return names::select(all, only, &setting).map(Some),
            _ => bail!("{setting} must name the one column that has the shapes"),
        }
        ensure!(!all.is_empty(), "it is empty");
        ensure!(
            !all.iter().any(|name| is_geometry(name) && to_wkb(name).is_some()),
            "its first row has a shape, but was taken for the names of its columns; give it a header"
        );
        let hint = match self.description.naming {
            Naming::Mixed => format!(
                "; if its cells were split wrongly, use {}",
                options.wording.of(Remedy::Delimiter)
            ),
            _ => String::new(),
        };
        let holds_shapes = |&column: &usize| {
            let cells = self
                .blocks
                .iter()
                .flat_map(|block| Some((block.cells(&self.description, column).ok()?, block.rows)));
            let first =
                { cells }.find_map(|(cells, rows)| (0..rows).find_map(|row| cells.show(row)));
            first.is_some_and(|text| is_geometry(&text))
        };
        match (names::geometry(all), &Vec::from_iter((0..all.len()).filter(holds_shapes))[..]) {
            (_, &[only]) | (Some(only), _) => Ok(Some(only)),
            (_, []) => bail!(
                "it has no {}: no geometry, and no WKT in its columns {}{}",
                options.sought.noun(),
                names::list(all),
                hint
            ),
            (_, several) => bail!(
                "the columns {} all have shapes; choose one with {setting}",
                names::list(&Vec::from_iter(several.iter().map(|&column| all[column].clone())))
            ),
        }
    }

    /// The geometries of a block, with their encoding and spelling.
    pub fn geometries(&self, block: &Block) -> (ArrayRef, Encoding, Spelling) {
        match (self.column, &self.description.geometry) {
            (None, Some(described)) => (
                block.geometry.clone().unwrap_or_else(|| block.nulls()),
                described.encoding.clone(),
                Spelling::Typed,
            ),
            (column, _) => {
                let column = column.unwrap_or(0);
                let cells = block.cells(&self.description, column).ok();
                let first = cells.and_then(|cells| (0..block.rows).find_map(|row| cells.show(row)));
                let encoding = if first.is_some_and(|text| text.starts_with('{')) {
                    Encoding::GeoJson
                } else {
                    Encoding::Wkt
                };
                (block.column(column), encoding, self.description.spellings[column])
            }
        }
    }

    /// What messages call the shape with this number.
    pub fn place(&self, number: u64, line: Option<u64>) -> String {
        let place =
            self.description.place(number, line).unwrap_or_else(|| format!("row {}", number + 1));
        format!("{}, {place} (shape {number})", self.name)
    }
}
