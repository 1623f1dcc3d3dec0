//! The steps of a build, in order: arrange the points, grow the tree, write each section.

use std::io;

use byteorder::{ByteOrder, LE};

use super::attributes::{self, Extremes, Pieces};
use super::ball::BallRule;
use super::fold::Folding;
use super::grow::Points;
use super::input::{Input, Tags};
use super::kd::{KdRule, Records};
use super::keys::{Keys, RowOf};
use super::links::Links;
use super::options::Options;
use super::scratch::Scratch;
use super::sorter::Sorter;
use super::spill::{self, SortedColumn, Spill, Spilled};
use super::store::Cell;
use super::trie::TrieRule;
use super::{ids, meanings};
use crate::column::Column;
use crate::column_type::ColumnType;
use crate::error::{Error, Result};
use crate::format::packed::{Packer, position_width};
use crate::format::schema::write_name;
use crate::format::{
    Frame, Header, PageWriter, SectionKind, Sink, TreeKind, boxes, crs, points, unfolded,
};
use crate::geometry::{Interval, Scalar, fold};
use crate::trees::{Grid, KdShape};

/// One index on its way into a sink. An error that is not the system's is an
/// [`Error`](crate::Error) inside the I/O error.
pub(super) struct Assembly<'a> {
    options: &'a Options<'a>,
    scratch: &'a Scratch,
    /// Their names and types, and what is stated of them. Their values may be elsewhere.
    columns: &'a [&'a Column],
    key: Option<usize>,
    header: Header,
    out: PageWriter<'a>,
}

impl<'a> Assembly<'a> {
    pub fn new(
        options: &'a Options<'a>,
        scratch: &'a Scratch,
        columns: &'a [&'a Column],
        sink: &'a mut dyn Sink,
    ) -> Result<Self> {
        let key = options.key.as_ref().map(|name| {
            let known = || columns.iter().map(|column| column.name().to_owned()).collect();
            let key = columns.iter().position(|column| column.name() == name);
            let key =
                key.ok_or_else(|| Error::UnknownColumn { name: name.clone(), known: known() })?;
            match columns[key].kind() {
                ColumnType::Text => Ok(key),
                kind => {
                    Err(Error::invalid(format!("a key is text, but column {name:?} is {kind}")))
                }
            }
        });
        let (key, header) =
            (key.transpose()?, Header { columns: columns.len(), ..options.header() });
        Ok(Self { options, scratch, columns, key, header, out: PageWriter::new(sink) })
    }

    /// Builds from points that were checked, and that fit in memory.
    pub fn held(mut self, input: &Input<'_>) -> io::Result<Header> {
        let options = self.options;
        let (mut table, tags) = input.arrange(options).map_err(io::Error::other)?;
        let count = table.len();
        self.header.points = count;
        let folding =
            Folding::of(options, &mut table.view(options.kernel, 0..count), count, tags.columns())?;
        folding.inspect(|&folding| table.fold(folding));
        self.write_points(Points::Held(table.view(options.kernel, 0..count)), tags, folding)?;
        let rows = table.column(tags.row).iter().map(|row| row.to_bits() as usize);
        let row_of = |position: u64| Ok(table.column(tags.row)[position as usize].to_bits());
        self.write_columns(&row_of, |number, kind| {
            match number.checked_sub(options.hidden_columns()) {
                Some(column) => Ok(input.columns[column].gather(rows.clone())),
                None => {
                    let values = rows.clone().map(|row| input.coordinates[2 * row + number]);
                    let values = values.map(|value| options.scalar.round(value));
                    Column::from_values("", kind, values).map_err(io::Error::other)
                }
            }
        })?;
        if let Some(folding) = folding {
            table.unfold(folding);
            self.write_unfolded(Points::Held(table.view(options.kernel, 0..count)))?;
        }
        self.out.finish(self.header)
    }

    /// Builds from points on the disk.
    pub fn spilled(mut self, spill: Spill) -> io::Result<Header> {
        let (options, scratch) = (self.options, self.scratch);
        let Spilled { mut disk, tags, count, values } = spill.finish(options)?;
        self.header.points = count;
        let folding = Folding::of(options, &mut disk, count, tags.columns())?;
        folding.map_or(Ok(()), |folding| disk.fold(folding, count))?;
        let given = folding.map_or(0, |folding| folding.periods.len());
        disk.reserve(scratch, tags.columns() + given, count);
        self.write_points(Points::Spilled(&mut disk), tags, folding)?;
        let needed = if options.hidden_columns() + self.columns.len() > 0 { count } else { 0 };
        let positions = spill::positions(&mut disk, tags.row, needed, scratch)?;
        // The files are kept only if they are needed again.
        let folded = folding.map(|folding| (folding, disk));
        let mut values = values.cursor()?;
        let row_of = |wanted: u64| {
            let mut found = 0;
            positions.for_each(|row, position| {
                found = if LE::read_u64(position) == wanted { row } else { found };
                Ok(())
            })?;
            Ok(found)
        };
        self.write_columns(&row_of, |_, kind| {
            let mut column = Sorter::new(scratch);
            positions.for_each(|_, position| {
                let (_, value) = values.next()?.ok_or(io::ErrorKind::UnexpectedEof)?;
                column.push(LE::read_u64(position), &[value])
            })?;
            Ok(SortedColumn { kind, values: column.finish()? })
        })?;
        if let Some((folding, mut disk)) = folded {
            disk.unfold(folding, count)?;
            disk.reserve(scratch, given + 1, count);
            self.write_unfolded(Points::Spilled(&mut disk))?;
        }
        self.out.finish(self.header)
    }

    /// Writes the second tree of folded points, from their coordinates and their positions.
    fn write_unfolded(&mut self, mut points: Points<'_>) -> io::Result<()> {
        let (options, count, axes) = (self.options, self.header.points, self.options.dimensions);
        let shape = KdShape::new(count, unfolded::LEAF_SIZE);
        let root = Cell::measure(points.store(), options.kernel, 0..count, 0..axes)?;
        points.grow(&KdRule { leaf_size: shape.span(0) }, options, &root, &mut ())?;
        Records::measure(points.store(), options.kernel, (&root, 0), &shape, self.scratch)?.write(
            Scalar::F64,
            &vec![0.0; axes],
            &mut self.out,
        )?;
        let mut packer = Packer::new(position_width(count));
        points.store().scan(0..count, axes..axes + 1, &mut |piece| {
            packer.extend(piece[0].iter().map(|position| position.to_bits()), &mut self.out)
        })?;
        packer.finish(&mut self.out)?;
        self.out.end_section(SectionKind::UnfoldedTree);
        Ok(())
    }

    /// Writes everything but the attributes. What every query needs lies together, ahead of the
    /// top of the tree, so that one page of checksums covers it.
    fn write_points(
        &mut self,
        mut points: Points<'_>,
        tags: Tags,
        folding: Option<Folding<'_>>,
    ) -> io::Result<()> {
        let (options, count) = (self.options, self.header.points);
        ids::write_fences(points.store(), tags, &mut self.header, &mut self.out)?;
        let axes = (0..options.dimensions).map(|axis| options.axis_name(axis));
        let mut names = axes.chain(self.columns.iter().map(|column| column.name().to_owned()));
        names.try_for_each(|name| write_name(&name, &mut self.out))?;
        self.out.end_section(SectionKind::Names);

        let root = Cell::measure(points.store(), options.kernel, 0..count, 0..options.tree_axes())?;
        self.write_tree(&mut points, &root, folding)?;

        let (mut written, given) = (0, folding.map_or(0, |folding| folding.given));
        points.store().scan(0..count, given..given + root.extent.len(), &mut |piece| {
            written += piece[0].len() as u64;
            options.report("writing points", written, count);
            points::write(piece, self.header.point_scalar(), &mut self.out)
        })?;
        self.out.end_section(SectionKind::Points);
        ids::write(points.store(), tags, &self.header, self.scratch, &mut self.out)
    }

    /// Grows the tree, and writes its frame, its bounds and any rows.
    fn write_tree(
        &mut self,
        points: &mut Points<'_>,
        root: &Cell,
        folding: Option<Folding<'_>>,
    ) -> io::Result<()> {
        let (options, scratch) = (self.options, self.scratch);
        let given = folding.map(|folding| folding.given_box(options, points.store(), root));
        let extent = given.transpose()?.unwrap_or_else(|| root.extent.clone());
        let reach = folding.map_or_else(|| extent.clone(), |folding| folding.around_both(&extent));
        if options.tree == TreeKind::Kd {
            return self.write_kd_tree(points, root, folding, [&extent, &reach]);
        }
        let (links, (scalar, origin)) = if options.tree == TreeKind::Trie {
            let cell = folding
                .map_or_else(|| extent.clone(), |folding| fold::cell(&extent, folding.periods));
            let grid = Grid::new(&cell, self.header.radix, self.header.digits);
            let rule = TrieRule { grid, leaf_size: self.header.leaf_size.into() };
            let links = Links::grow(points, &rule, (options, folding), root, scratch)?;
            let frame = boxes::choose_frame(&reach, &links.sample()?);
            (links, frame)
        } else {
            let split = options.split.unwrap_or_default();
            let rule = BallRule { split, alpha: options.alpha(), cuts: options.cuts() };
            let links = Links::grow(points, &rule, (options, folding), root, scratch)?;
            (links, (Scalar::F64, vec![0.0; extent.len()]))
        };
        self.write_frame(&extent, scalar, &origin)?;
        if folding.is_some() {
            links.write_bounds(true, (options.tree, scalar, &origin), &mut self.out)?;
            self.out.end_section(SectionKind::FoldedBounds);
        }
        links.write_bounds(false, (options.tree, scalar, &origin), &mut self.out)?;
        self.out.end_section(SectionKind::Bounds);
        self.header.nodes = links.write_rows(&mut self.out)?;
        self.out.end_section(SectionKind::Nodes);
        Ok(())
    }

    /// `extent` is the box of the points as they were given, and `reach` that of all the bounds.
    fn write_kd_tree(
        &mut self,
        points: &mut Points<'_>,
        root: &Cell,
        folding: Option<Folding<'_>>,
        [extent, reach]: [&[Interval]; 2],
    ) -> io::Result<()> {
        let (options, scratch) = (self.options, self.scratch);
        let shape = KdShape::new(root.len(), self.header.leaf_size);
        self.header.nodes = shape.nodes();
        points.grow(&KdRule { leaf_size: shape.span(0) }, options, root, &mut ())?;
        let mut measure = |first| {
            Records::measure(points.store(), options.kernel, (root, first), &shape, scratch)
        };
        let mut records = measure(0)?;
        let (scalar, origin) = boxes::choose_frame(reach, &records.sample);
        self.write_frame(extent, scalar, &origin)?;
        if let Some(Folding { periods, given }) = folding {
            let folded = std::mem::replace(&mut records, measure(given)?);
            folded.write_folded((&records, periods), scalar, &origin, &mut self.out)?;
            self.out.end_section(SectionKind::FoldedBounds);
        }
        records.write(scalar, &origin, &mut self.out)?;
        self.out.end_section(SectionKind::Bounds);
        Ok(())
    }

    fn write_frame(
        &mut self,
        extent: &[Interval],
        scalar: Scalar,
        origin: &[f64],
    ) -> io::Result<()> {
        self.header.bound_scalar = scalar;
        let (extent, space) = (extent.into(), self.options.space.clone());
        Frame { origin: origin.to_vec(), extent, space }.write(&mut self.out)?;
        self.out.end_section(SectionKind::Frame);
        Ok(())
    }

    /// Writes the stored columns, which `column` gives in tree order, and all that describes them.
    fn write_columns<P: Pieces>(
        &mut self,
        row_of: RowOf<'_>,
        mut column: impl FnMut(usize, ColumnType) -> io::Result<P>,
    ) -> io::Result<()> {
        let Self { options, scratch, header, out, .. } = self;
        let hidden = options.hidden_columns();
        let (mut layouts, mut extremes) = (Vec::new(), Extremes::new(scratch));
        let (mut records, mut keys) = (Vec::new(), None);
        for number in 0..hidden + self.columns.len() {
            options.report("writing columns", number as u64, (hidden + self.columns.len()) as u64);
            let attribute = number.checked_sub(hidden);
            let kind = attribute.map_or(ColumnType::Float, |column| self.columns[column].kind());
            let values = &mut column(number, kind)?;
            layouts.push(attributes::write(kind, values, header, scratch, out)?);
            extremes.add(kind, values, header)?;
            if let Some(key) = attribute.filter(|_| attribute == self.key) {
                keys = Some(Keys::gather((key, values), header.points, scratch, row_of)?);
            } else if let Some(column) = attribute {
                let known = (kind, self.columns[column].facts);
                records.extend(
                    Some(column).zip(meanings::write(known, values, header, scratch, out)?),
                );
            }
        }
        out.end_section(SectionKind::Attributes);
        layouts.iter().try_for_each(|layout| layout.write(out))?;
        out.end_section(SectionKind::Columns);
        let mut times =
            layouts[hidden..].iter().enumerate().filter(|(_, layout)| layout.kind.is_time());
        times.try_for_each(|(column, layout)| layout.write_times(column, out))?;
        out.end_section(SectionKind::Times);
        records.iter().try_for_each(|(column, record)| record.write(*column, out))?;
        out.end_section(SectionKind::Meanings);
        options.crs.iter().try_for_each(|system| crs::write(system, out))?;
        out.end_section(SectionKind::Crs);
        options.id_name.iter().try_for_each(|name| write_name(name, out))?;
        out.end_section(SectionKind::IdName);
        extremes.write(header, out)?;
        keys.map_or(Ok(()), |keys| keys.write(row_of, out))
    }
}
