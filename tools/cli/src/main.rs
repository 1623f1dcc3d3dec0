//! The `nearfile` command.

fn main() {}
