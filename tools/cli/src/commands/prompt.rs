//! Asking for K and a point at a terminal.

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use nearfile::{Schema, Space};
use nearfile_tables::inert;

use crate::terminal::say;
use crate::{progress, units, usage};

pub fn is_possible() -> bool {
    io::stdin().is_terminal()
}

/// Asks until `read` accepts the reply.
fn ask<T>(question: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<T> {
    progress::end();
    loop {
        write!(io::stderr(), "{}: ", inert(question))?;
        let mut reply = String::new();
        if io::stdin().read_line(&mut reply)? == 0 {
            return Err(usage("the input ended before a query was given"));
        }
        match read(reply.trim()) {
            Ok(value) => return Ok(value),
            Err(problem) => say("try again", problem),
        }
    }
}

pub fn k() -> Result<usize> {
    ask("K (how many neighbours)", |reply| {
        reply.parse().map_err(|_| "K is a whole number, such as 3".to_owned())
    })
}

fn numbers(question: &str, count: usize) -> Result<Vec<f64>> {
    ask(question, |reply| match units::numbers(reply)?.0 {
        numbers if numbers.len() == count => Ok(numbers),
        numbers => Err(format!("that is {} numbers, not {count}", numbers.len())),
    })
}

pub fn point(schema: &Schema) -> Result<Vec<f64>> {
    if schema.space == Space::Geographic {
        let latitude = numbers("Latitude", 1)?;
        return Ok([numbers("Longitude", 1)?, latitude].concat());
    }
    numbers(&format!("Point ({})", schema.axes.join(" ")), schema.axes.len())
}
