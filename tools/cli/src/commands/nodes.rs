//! `nearfile dump --nodes`: the tree as a table, in the manner of Gong's Table 3.3, or as Graphviz.

use std::fmt::Write;

use anyhow::Result;
use nearfile::{ColumnType, Index, Node, Shape, Space, TreeKind, Value};

use super::search::Search;
use crate::output::Columns;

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
    let along = |columns: Columns, prefix: &str| {
        axes.iter().fold(columns, |columns, axis| {
            columns.with(format!("{prefix}_{axis}"), ColumnType::Float)
        })
    };
    let links = ["row", "points", "depth", "first_child", "parent"].into_iter();
    let mut columns =
        links.fold(Columns::default(), |columns, name| columns.with(name, ColumnType::Int));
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
    let mut output = search.output(columns, None)?;
    for_each_row(&search.index, deepest, |Row { node, number, parent, first_child }| {
        let (key, mut numbers) = (node.key()?, Vec::new());
        let links = [number, point_count(node) as i64, node.depth().into(), first_child, parent];
        let mut row = links.map(Value::Int).to_vec();
        row.push(only_id(node)?.into());
        if let Some((key, Shape::Box { min, .. })) = &key {
            row.extend([Value::Text(key), Value::Int(key.len() as i64)]);
            numbers.extend(min);
        }
        match node.shape() {
            Shape::Ball { center, radius } => numbers.extend(center.into_iter().chain([radius])),
            Shape::Box { min, max } => numbers.extend([min, max].concat()),
            _ => {}
        }
        row.extend(numbers.into_iter().map(Value::Float));
        output.row(&row)
    })?;
    output.finish()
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
