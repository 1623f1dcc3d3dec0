//! `nearfile dump --nodes`: the tree as a table, in the manner of Gong's Table 3.3, or as Graphviz.

use std::fmt::Write;

use anyhow::Result;
use nearfile::{Array, ArrayValues, ColumnType, Index, Node, Shape, Space, TreeKind};
use nearfile_tables::{Heading, Piece};

use super::search::Search;

/// A node, with its place in the table. Rows count from 0 below the roots.
struct Row<'a> {
    node: &'a Node<'a>,
    number: i64,
    /// -1 stands for a root, and for no child.
    parent: i64,
    first_child: i64,
}

/// Shows `visit` the nodes at one depth, each with the place of its parent in its own level.
fn level(
    node: &Node<'_>,
    depth: u32,
    parents: &mut i64,
    visit: &mut dyn FnMut(&Node<'_>, i64) -> Result<()>,
) -> Result<()> {
    for child in node.children()? {
        if child.depth() == depth {
            visit(&child, *parents)
        } else {
            level(&child, depth, parents, visit)
        }?;
    }
    *parents += i64::from(node.depth() + 1 == depth);
    Ok(())
}

/// Goes breadth first in little memory, by descending afresh for each depth.
fn for_each_row(
    index: &Index,
    deepest: u32,
    mut visit: impl FnMut(Row<'_>) -> Result<()>,
) -> Result<()> {
    let roots = index.roots()?;
    let (mut number, mut level_above) = (0, -1);
    let mut next_child: i64 = roots.iter().map(|root| root.child_count() as i64).sum();
    for depth in 1..=deepest {
        let (first, mut parents) = (number, 0);
        for root in roots.iter().filter(|_| first < next_child).collect::<Vec<_>>() {
            level(root, depth, &mut parents, &mut |node, parent| {
                let first_child = if node.child_count() == 0 { -1 } else { next_child };
                let parent = if depth == 1 { -1 } else { level_above + parent };
                visit(Row { node, number, parent, first_child })?;
                (number, next_child) = (number + 1, next_child + node.child_count() as i64);
                Ok(())
            })?;
        }
        if number == first {
            break;
        }
        level_above = first;
    }
    Ok(())
}

fn point_count(node: &Node<'_>) -> u64 {
    node.positions().end - node.positions().start
}

/// The id of a leaf's only point.
fn only_id(node: &Node<'_>) -> Result<Option<u64>> {
    let only = node.points().next().filter(|_| node.child_count() == 0 && point_count(node) == 1);
    Ok(only.transpose()?.map(|point| point.id()))
}

pub fn write(search: &Search<'_>, deepest: u32) -> Result<()> {
    if search.options.output.is_dot() { graphviz(search, deepest) } else { table(search, deepest) }
}

fn table(search: &Search<'_>, deepest: u32) -> Result<()> {
    let (tree, schema) = (search.index.info().tree, search.index.schema()?);
    let axes = match schema.space {
        Space::Geographic => ["x", "y", "z"].map(String::from).to_vec(),
        _ => schema.axes.clone(),
    };
    let along = |columns: Heading, prefix: &str| {
        axes.iter().fold(columns, |columns, axis| {
            columns.with(format!("{prefix}_{axis}"), ColumnType::Float)
        })
    };
    let links = ["row", "points", "depth", "first_child", "parent"].into_iter();
    let mut columns =
        links.fold(Heading::default(), |columns, name| columns.with(name, ColumnType::Int));
    columns = columns.with("id", ColumnType::UInt);
    if tree == TreeKind::Trie {
        columns = along(
            columns.with("key", ColumnType::Text).with("key_length", ColumnType::Int),
            "corner",
        );
    }
    columns = match tree {
        TreeKind::Ball => along(columns, "center").with("radius", ColumnType::Float),
        _ => along(along(columns, "min"), "max"),
    };
    search.write(columns, None, |writer| {
        let mut facts = Vec::new();
        for_each_row(&search.index, deepest, |row| {
            facts.push(Facts::of(&row)?);
            if facts.len() == PIECE_ROWS {
                writer.push(piece(&std::mem::take(&mut facts))?)?;
            }
            Ok(())
        })?;
        Ok(writer.push(piece(&facts)?)?)
    })
}

const PIECE_ROWS: usize = 4096;

/// What the table says of one node.
struct Facts {
    links: [i64; 5],
    id: Option<u64>,
    key: Option<String>,
    /// Any corner of its key, and its bounds.
    numbers: Vec<f64>,
}

impl Facts {
    fn of(&Row { node, number, parent, first_child }: &Row<'_>) -> Result<Self> {
        let (key, mut numbers) = match node.key()? {
            Some((key, Shape::Box { min, .. })) => (Some(key), min),
            _ => (None, Vec::new()),
        };
        match node.shape() {
            Shape::Ball { center, radius } => numbers.extend(center.into_iter().chain([radius])),
            Shape::Box { min, max } => numbers.extend([min, max].concat()),
            _ => {}
        }
        let links = [number, point_count(node) as i64, node.depth().into(), first_child, parent];
        Ok(Self { links, id: only_id(node)?, key, numbers })
    }
}

fn piece(facts: &[Facts]) -> Result<Piece> {
    let (mut piece, Some(first)) = (Piece::new(facts.len()), facts.first()) else {
        return Ok(Piece::new(0));
    };
    let integers = |of: &dyn Fn(&Facts) -> i64| {
        Array::new(ArrayValues::Int(facts.iter().map(of).collect()), None)
    };
    for link in 0..first.links.len() {
        piece = piece.with(integers(&|node| node.links[link])?)?;
    }
    let ids = ArrayValues::UInt(facts.iter().map(|node| node.id.unwrap_or(0)).collect());
    piece =
        piece.with(Array::new(ids, Some(facts.iter().map(|node| node.id.is_none()).collect()))?)?;
    if first.key.is_some() {
        let (mut offsets, mut text) = (vec![0], String::new());
        for node in facts {
            text.extend(node.key.as_deref());
            offsets.push(text.len());
        }
        piece = piece.with(Array::new(
            ArrayValues::Text { offsets: offsets.into(), text: text.into() },
            None,
        )?)?;
        piece = piece.with(integers(&|node| node.key.as_ref().map_or(0, String::len) as i64)?)?;
    }
    let column = |at: usize| facts.iter().map(|node| node.numbers[at]).collect();
    Ok((0..first.numbers.len()).map(column).fold(piece, Piece::with_floats))
}

/// Labels hold only numbers and digits, so nothing needs escaping.
fn graphviz(search: &Search<'_>, deepest: u32) -> Result<()> {
    let mut output = search.options.output.open_text(&[&search.options.path])?;
    let points = search.index.len();
    output.write(&format!(
        "digraph tree {{\n  node [shape=box];\n  root [label=\"root\\n{points} points\"];\n"
    ))?;
    for_each_row(&search.index, deepest, |Row { node, number, parent, .. }| {
        let mut label = format!("row {number}");
        if let Some((key, _)) = node.key()? {
            write!(label, "\\n{key}")?;
        }
        match only_id(node)? {
            Some(id) => write!(label, "\\nid {id}")?,
            None => write!(label, "\\n{} points", point_count(node))?,
        }
        let parent = if parent < 0 { "root".to_owned() } else { format!("n{parent}") };
        output.write(&format!("  n{number} [label=\"{label}\"];\n  {parent} -> n{number};\n"))
    })?;
    output.write("}\n")?;
    output.finish()
}
