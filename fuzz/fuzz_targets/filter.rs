//! The input is the text of a filter.

#![no_main]

use std::sync::LazyLock;

use nearfile::{Builder, Column, ColumnType, Expr, Index};

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let numbers = Column::from_values("n", ColumnType::Int, [Some(1), None, Some(-7)]).unwrap();
    let texts = Column::from_values("t", ColumnType::Text, [None, Some("a"), Some("")]).unwrap();
    let builder = Builder::new(1).points(&[0.0, 1.5, 2.0]).column(&numbers).column(&texts);
    let meant = [("d", ["1/31/2024", "NA", "3/4/2024 9:05 PM"]), ("m", ["+1.5", "-", "1e400"])];
    let meant =
        meant.map(|(name, cells)| Column::from_values(name, ColumnType::Text, cells).unwrap());
    let builder = meant.iter().fold(builder, Builder::column);
    Index::from_bytes(builder.to_bytes().unwrap()).unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    let count = |expr: &Expr| INDEX.everywhere().matching(&INDEX.compile(expr).ok()?).count().ok();
    if let Ok(expr) = text.parse::<Expr>()
        && let (Some(passing), Some(failing)) = (count(&expr), count(&!expr.clone()))
    {
        assert!(passing + failing <= 3);
    }
});
