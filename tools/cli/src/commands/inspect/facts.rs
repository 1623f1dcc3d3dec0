//! What can be read of an index, as a table and as JSON.

use indicatif::{HumanBytes, HumanCount};
use nearfile::{Crs, Index, Info, Kernel, Meaning, Schema, SectionInfo, Space};
use nearfile_tables::inert;
use serde_json::json;

use super::deep::Deep;

/// A part that could not be read is `None`, and has its reason among the problems.
pub struct Facts<'a> {
    info: Info,
    schema: Option<&'a Schema>,
    bounds: Option<Vec<(f64, f64)>>,
    crs: Option<&'a Crs>,
    key: Option<usize>,
    /// One for each attribute column.
    meanings: Vec<Option<Meaning>>,
    deep: Option<Deep>,
    pub problems: Vec<String>,
}

impl<'a> Facts<'a> {
    pub fn of(index: &'a Index, deep: Option<nearfile::Result<Deep>>) -> Self {
        let mut problems = Vec::new();
        let mut note = |error: nearfile::Error| problems.push(error.to_string());
        let schema = index.schema().map_err(&mut note).ok();
        let bounds = index.bounds().map_err(&mut note).ok().flatten();
        let crs = index.crs().map_err(&mut note).ok().flatten();
        let key = index.key_column().map_err(&mut note).ok().flatten();
        let columns = 0..schema.map_or(0, |schema| schema.columns.len());
        let meanings =
            columns.map(|column| index.meaning(column).map_err(&mut note).ok()?).collect();
        let deep = deep.and_then(|deep| deep.map_err(&mut note).ok());
        problems.dedup();
        Self { info: index.info(), schema, bounds, crs, key, meanings, deep, problems }
    }

    pub fn of_header(info: Info, problem: String) -> Self {
        let (schema, bounds, crs, key, meanings, deep) = Default::default();
        Self { info, schema, bounds, crs, key, meanings, deep, problems: vec![problem] }
    }

    /// Leaves out the sections, which in a collection are of no one file.
    pub fn drop_sections(&mut self) {
        self.info.sections.clear();
    }

    fn periods(&self) -> Option<&Vec<f64>> {
        if let Space::Periodic(periods) = &self.schema?.space { Some(periods) } else { None }
    }

    /// The part of the file that a section takes, with its padding.
    fn share(&self, section: &SectionInfo) -> f64 {
        section.length.next_multiple_of(4096) as f64 / self.info.bytes as f64
    }

    pub fn json(&self) -> serde_json::Value {
        let Self { info, schema, .. } = self;
        let columns = schema.map(|schema| {
            let columns = schema.columns.iter();
            columns
                .map(|field| json!({"name": field.name, "type": field.kind.to_string()}))
                .collect::<Vec<_>>()
        });
        let name = |column: usize| schema.map(|schema| schema.columns[column].name.clone());
        let meanings = self.meanings.iter().enumerate();
        let meanings = meanings.filter_map(|(column, meaning)| {
            Some((name(column)?, meaning.as_ref()?.to_string().into()))
        });
        let sections = info.sections.iter().map(|section| {
            json!({"name": section.name, "offset": section.offset, "length": section.length, "share": self.share(section)})
        });
        json!({
            "format_version": info.format_version,
            "bytes": info.bytes,
            "points": info.points,
            "dimensions": info.dimensions,
            "space": schema.map(|schema| schema.space.to_string()),
            "crs": self.crs.map(|crs| Some(crs.identifier()).filter(|text| !text.is_empty()).unwrap_or(&crs.name)),
            "periods": self.periods(),
            "scalar": info.scalar.to_string(),
            "axes": schema.map(|schema| &schema.axes),
            "bounds": self.bounds,
            "columns": columns,
            "meanings": serde_json::Map::from_iter(meanings),
            "key": self.key.and_then(name),
            "tree": info.tree.to_string(),
            "split": info.split.map(|split| split.to_string()),
            "radix": info.radix,
            "digits": info.digits,
            "nodes": info.nodes,
            "leaf_size": info.leaf_size,
            "bound_scalar": info.bound_scalar.to_string(),
            "id_bits": info.id_bits,
            "deep": self.deep.as_ref().map(Deep::json),
            "sections": sections.collect::<Vec<_>>(),
            "problems": self.problems,
        })
    }

    pub fn table(&self) -> String {
        let Info {
            format_version, dimensions, scalar, id_bits, tree, leaf_size, bound_scalar, ..
        } = self.info;
        let [points, nodes] = [self.info.points, self.info.nodes].map(HumanCount);
        let variety = match (self.info.split, self.info.radix.zip(self.info.digits)) {
            (Some(split), _) => format!(" ({split} split)"),
            (_, Some((radix, digits))) => format!(" ({digits} digits of radix {radix})"),
            _ => String::new(),
        };
        let mut lines = vec![
            format!("format   version {format_version}, {}", HumanBytes(self.info.bytes)),
            format!("points   {points}, {dimensions}-D, {scalar}, with {id_bits}-bit ids"),
        ];
        lines.extend(self.schema.map(|schema| format!("space    {}", schema.space)));
        lines.extend(self.crs.map(|crs| {
            let unit = crs.unit.map(|unit| {
                if unit == 1.0 {
                    ", in metres".into()
                } else {
                    format!(", in units of {unit:.10} m")
                }
            });
            format!("crs      {}{}", inert(&crs.to_string()), unit.unwrap_or_default())
        }));
        lines.push(format!(
            "tree     {tree}{variety}, {nodes} nodes, leaves of {leaf_size}, {bound_scalar} bounds"
        ));
        lines.extend(self.deep.iter().flat_map(Deep::lines));
        lines.push(format!("kernel   {} on this machine", Kernel::default()));
        lines.extend(self.problems.iter().map(|problem| format!("problem  {}", inert(problem))));
        lines.extend(self.schema.iter().flat_map(|schema| self.schema_lines(schema)));
        let head =
            format!("\n{:18} {:>10} {:>15} {:>6}", "sections", "first page", "bytes", "share");
        lines.extend((!self.info.sections.is_empty()).then_some(head));
        lines.extend(self.info.sections.iter().map(|section| {
            let (length, share) =
                (HumanCount(section.length).to_string(), 100.0 * self.share(section));
            format!(
                "  {:16} {:>10} {length:>15} {share:>5.1}%",
                section.name,
                section.offset / 4096
            )
        }));
        lines.join("\n")
    }

    fn schema_lines(&self, schema: &Schema) -> Vec<String> {
        let mut lines = vec!["\naxes".to_owned()];
        for (axis, name) in schema.axes.iter().enumerate() {
            let range = self
                .bounds
                .as_ref()
                .map(|bounds| format!("{:?} to {:?}", bounds[axis].0, bounds[axis].1));
            let period =
                self.periods().map(|periods| periods[axis]).filter(|period| period.is_finite());
            let period = period.map(|period| format!(", period {period:?}"));
            lines.push(format!(
                "  {:16} {}{}",
                inert(name),
                range.as_deref().unwrap_or("-"),
                period.unwrap_or_default()
            ));
        }
        lines.extend((!schema.columns.is_empty()).then(|| "\ncolumns".to_owned()));
        for (column, (field, meaning)) in schema.columns.iter().zip(&self.meanings).enumerate() {
            let meaning = meaning.map(|meaning| format!(", read as {meaning}"));
            let role = meaning.or((self.key == Some(column)).then(|| ", the key".into()));
            lines.push(format!(
                "  {:16} {}{}",
                inert(&field.name),
                field.kind,
                role.unwrap_or_default()
            ));
        }
        lines
    }
}
