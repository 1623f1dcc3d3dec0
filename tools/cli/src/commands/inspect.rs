//! `nearfile inspect`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use nearfile::{Index, Kernel, Space};
use serde_json::json;

use crate::load::PointOptions;
use crate::output::inert_json;
use crate::terminal::inert;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

/// Show what an index holds and how it is stored
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearfile inspect cities.near
  nearfile inspect cities.near --format json")]
pub struct Inspect {
    /// A .near file, or a file of points to index on the fly
    #[arg(value_name = "INDEX")]
    path: PathBuf,
    /// How to show it
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    points: PointOptions,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let index = self.points.open(&self.path)?;
        let text = match self.format {
            Format::Table => table(&index)?,
            Format::Json => inert_json(&format!("{:#}", json(&index)?)),
        };
        Ok(writeln!(io::stdout(), "{text}")?)
    }
}

fn json(index: &Index) -> Result<serde_json::Value> {
    let (info, schema) = (index.info(), index.schema()?);
    let columns = schema
        .columns
        .iter()
        .map(|field| json!({"name": field.name, "type": field.kind.to_string()}));
    let sections = info.sections.iter().map(
        |section| json!({"name": section.name, "offset": section.offset, "length": section.length}),
    );
    Ok(json!({
        "format_version": info.format_version,
        "bytes": info.bytes,
        "points": index.len(),
        "dimensions": index.dimensions(),
        "space": schema.space.to_string(),
        "periods": if let Space::Periodic(periods) = &schema.space { Some(periods) } else { None },
        "scalar": schema.scalar.to_string(),
        "axes": schema.axes,
        "bounds": index.bounds()?,
        "columns": columns.collect::<Vec<_>>(),
        "tree": info.tree.to_string(),
        "nodes": info.nodes,
        "leaf_size": info.leaf_size,
        "bound_scalar": info.bound_scalar.to_string(),
        "id_bits": info.id_bits,
        "sections": sections.collect::<Vec<_>>(),
    }))
}

fn table(index: &Index) -> Result<String> {
    let (info, schema, bounds) = (index.info(), index.schema()?, index.bounds()?);
    let mut lines = vec![
        format!("format   version {}, {}", info.format_version, HumanBytes(info.bytes)),
        format!(
            "points   {}, {}-D, {}, with {}-bit ids",
            HumanCount(index.len()),
            index.dimensions(),
            schema.scalar,
            info.id_bits
        ),
        format!("space    {}", schema.space),
        format!(
            "tree     {}, {} nodes, leaves of {}, {} bounds",
            info.tree,
            HumanCount(info.nodes),
            info.leaf_size,
            info.bound_scalar
        ),
        format!("kernel   {} on this machine", Kernel::default()),
        "\naxes".to_owned(),
    ];
    for (axis, name) in schema.axes.iter().enumerate() {
        let range =
            bounds.as_ref().map(|bounds| format!("{:?} to {:?}", bounds[axis].0, bounds[axis].1));
        let period = match &schema.space {
            Space::Periodic(periods) if periods[axis].is_finite() => {
                format!(", period {:?}", periods[axis])
            }
            _ => String::new(),
        };
        lines.push(format!(
            "  {:16} {}{period}",
            inert(name),
            range.as_deref().unwrap_or("no points")
        ));
    }
    lines.extend((!schema.columns.is_empty()).then(|| "\ncolumns".to_owned()));
    lines.extend(
        schema.columns.iter().map(|field| format!("  {:16} {}", inert(&field.name), field.kind)),
    );
    lines.push(format!("\n{:18} {:>10} {:>15} {:>6}", "sections", "first page", "bytes", "share"));
    lines.extend(info.sections.iter().map(|section| {
        let share = 100.0 * section.length.next_multiple_of(4096) as f64 / info.bytes as f64;
        let length = HumanCount(section.length).to_string();
        format!("  {:16} {:>10} {length:>15} {share:>5.1}%", section.name, section.offset / 4096)
    }));
    Ok(lines.join("\n"))
}
