//! The steps of a build, in order: arrange the points, grow the tree, write each section.

use std::io;
use std::path::Path;

use super::attributes;
use super::grow::Grower;
use super::ids::{self, Fences};
use super::input::{Input, Tags};
use super::kd::{self, KdRule};
use super::memory::Table;
use super::options::Options;
use super::store::Store;
use crate::format::columns::coordinate_columns;
use crate::format::schema::write_name;
use crate::format::{Frame, Header, PageWriter, SectionKind, Sink, SpaceKind, points};
use crate::trees::KdShape;
use crate::{Column, ColumnType, Error, Result, Space};

/// Builds an index into `sink`, which errors call `path`.
pub(super) fn build(
    options: &Options<'_>,
    input: &Input<'_>,
    sink: &mut dyn Sink,
    path: &Path,
) -> Result<()> {
    let (table, tags) = input.arrange(options)?;
    write(options, input, table, tags, sink).map_err(Error::io("write", path))
}

fn write(
    options: &Options<'_>,
    input: &Input<'_>,
    mut table: Table,
    tags: Tags,
    sink: &mut dyn Sink,
) -> io::Result<()> {
    let (count, axes) = (table.len(), options.tree_axes());
    let leaf_size = options.leaf_size as u32;
    let mut header = Header {
        points: count,
        leaf_size,
        zone_size: if leaf_size >= 8 { leaf_size } else { 8 * leaf_size },
        dimensions: options.dimensions,
        columns: input.columns.len(),
        scalar: options.scalar,
        space: match options.space {
            Space::Flat => SpaceKind::Flat,
            Space::Geographic => SpaceKind::Geographic,
            Space::Periodic(_) => SpaceKind::Periodic,
        },
        id_block_shift: options.id_block_shift,
        ..Header::default()
    };
    let mut store = table.view(options.kernel, 0);
    let fences = Fences::read(&mut store, tags, count)?;
    let root = store.cell(axes);
    let rule = KdRule { leaf_size: leaf_size.into() };
    Grower::new(&rule, options, count).in_parallel(&mut store, &root, ())?;

    let out = &mut PageWriter::new(sink);
    let mut written = 0;
    store.scan(0..count, 0..axes, &mut |piece| {
        written += piece[0].len() as u64;
        options.report("writing points", written, count);
        points::write(piece, header.point_scalar(), out)
    })?;
    out.end_section(SectionKind::Points);

    let shape = KdShape::new(count, leaf_size);
    let (bound_scalar, origin) = kd::write_bounds(&mut store, options.kernel, &root, &shape, out)?;
    (header.bound_scalar, header.nodes) = (bound_scalar, shape.nodes());
    out.end_section(SectionKind::Bounds);
    Frame { origin, extent: root.extent, space: options.space.clone() }.write(out)?;
    out.end_section(SectionKind::Frame);
    ids::write(&mut store, tags, fences, &mut header, out)?;

    let rows = table.column(tags.row).iter().map(|row| row.to_bits() as usize);
    let (hidden, mut layouts) = (coordinate_columns(header.space), Vec::new());
    for number in 0..hidden + input.columns.len() {
        options.report("writing columns", number as u64, (hidden + input.columns.len()) as u64);
        let mut column = match number.checked_sub(hidden) {
            Some(column) => input.columns[column].gather(rows.clone()),
            None => {
                let values = rows
                    .clone()
                    .map(|row| options.scalar.round(input.coordinates[2 * row + number]));
                Column::from_values("", ColumnType::Float, values).map_err(io::Error::other)?
            }
        };
        layouts.push(attributes::write(column.kind(), &mut column, &header, out)?);
    }
    out.end_section(SectionKind::Attributes);
    layouts.iter().try_for_each(|layout| layout.write(out))?;
    out.end_section(SectionKind::Columns);
    (0..options.dimensions).try_for_each(|axis| write_name(&options.axis_name(axis), out))?;
    input.columns.iter().try_for_each(|column| write_name(column.name(), out))?;
    out.end_section(SectionKind::Names);
    out.finish(header)
}
