//! Filters as text.
//!
//! ```text
//! either = both {"or" both}        both = term {"and" term}
//! term   = {"not"} ("(" either ")" | column test)
//! test   = comparison value | "is" ["not"] "null" | ["not"] member
//! member = "in" "(" value {"," value} ")" | "between" value "and" value | ("like" | "ilike") text
//! ```

use std::str::FromStr;

use winnow::ascii::{Caseless, multispace0};
use winnow::combinator::{
    alt, cut_err, delimited, eof, fail, not, opt, preceded, repeat, separated, terminated,
};
use winnow::error::{ContextError, ErrMode, StrContext};
use winnow::prelude::*;
use winnow::token::{none_of, one_of, take_while};

use super::expr::{Condition, Literal};
use super::{Expr, Operand, col};
use crate::error::Error;
use crate::limits::MAX_FILTER_DEPTH;
use crate::value::Value;

trait Rule<'a, T>: Parser<&'a str, T, ErrMode<ContextError>> {}
impl<'a, T, P: Parser<&'a str, T, ErrMode<ContextError>>> Rule<'a, T> for P {}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.')
}

fn token<'a, T>(rule: impl Rule<'a, T>) -> impl Rule<'a, T> {
    terminated(rule, multispace0)
}

fn keyword<'a>(word: &'static str) -> impl Rule<'a, ()> {
    token((Caseless(word), not(one_of(is_word))).void())
}

/// Stops with `message` unless the rule matches.
fn needed<'a, T>(rule: impl Rule<'a, T>, message: &'static str) -> impl Rule<'a, T> {
    cut_err(rule).context(StrContext::Label(message))
}

/// Text between two of a quotation mark, in which a doubled one stands for itself.
fn quoted<'a>(mark: char) -> impl Rule<'a, String> {
    let inside = repeat(0.., alt((none_of(mark), (mark, mark).value(mark))));
    token(delimited(mark, inside, needed(mark, "expected a closing quotation mark")))
}

fn number(text: &str) -> Option<Literal> {
    let text = text.replace('_', "");
    let value = text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::UInt)).ok();
    let float = || text.parse().ok().filter(|number: &f64| !number.is_nan());
    value.map(Literal::Plain).or_else(|| Some(Literal::Written(float()?, text.clone())))
}

fn literal(input: &mut &str) -> ModalResult<Literal> {
    let any = alt((
        alt((quoted('\''), quoted('"'))).map(Literal::Text),
        alt((keyword("true").value(true), keyword("false").value(false)))
            .map(|value| Literal::Plain(value.into())),
        token(take_while(1.., (is_word, '+', '-')).verify_map(number)),
    ));
    needed(any, "expected a number, true, false, or text in quotes (for a null, write `is null`)")
        .parse_next(input)
}

fn test(input: &mut &str) -> ModalResult<Expr> {
    let name = alt((quoted('"'), quoted('`'), token(take_while(1.., is_word)).map(str::to_owned)));
    let column: Operand = col(needed(name, "expected a column name").parse_next(input)?);
    if let Some(sign) =
        opt(token(alt(("<=", ">=", "==", "!=", "<>", "<", ">", "=")))).parse_next(input)?
    {
        let literal = literal(input)?;
        return Ok(match sign {
            "<" => !column.test(Condition::AtLeast(literal)),
            "<=" => !column.test(Condition::Above(literal)),
            ">" => column.test(Condition::Above(literal)),
            ">=" => column.test(Condition::AtLeast(literal)),
            "!=" | "<>" => !column.test(Condition::OneOf(vec![literal])),
            _ => column.test(Condition::OneOf(vec![literal])),
        });
    }
    let (is, negated) = (opt(keyword("is")), opt(keyword("not"))).parse_next(input)?;
    let expr = if is.is_some() {
        needed(keyword("null"), "expected `null`").parse_next(input)?;
        column.is_null()
    } else {
        member(input, column)?
    };
    Ok(if negated.is_some() { !expr } else { expr })
}

fn member(input: &mut &str, column: Operand) -> ModalResult<Expr> {
    let words = ["in", "between", "like", "ilike"].map(|word| keyword(word).value(word));
    let mut pattern = needed(alt((quoted('\''), quoted('"'))), "expected a pattern in quotes");
    let expected = "expected a comparison, `in`, `between`, `like` or `is null`";
    Ok(match needed(alt(words), expected).parse_next(input)? {
        "like" => column.like(&pattern.parse_next(input)?),
        "ilike" => column.ilike(&pattern.parse_next(input)?),
        "between" => {
            let and = needed(keyword("and"), "expected `and`");
            let (low, (), high) = (literal, and, literal).parse_next(input)?;
            column.clone().test(Condition::AtLeast(low)).and(!column.test(Condition::Above(high)))
        }
        _ => {
            let (open, close) =
                (needed(token('('), "expected `(`"), needed(token(')'), "expected `,` or `)`"));
            let values =
                delimited(open, separated(1.., literal, token(',')), close).parse_next(input)?;
            column.test(Condition::OneOf(values))
        }
    })
}

fn term(input: &mut &str, depth: usize) -> ModalResult<Expr> {
    const _: () = assert!(MAX_FILTER_DEPTH == 64);
    let nots: usize = repeat(0.., keyword("not")).parse_next(input)?;
    let bracket = opt(token('(')).parse_next(input)?;
    let depth = depth + nots + usize::from(bracket.is_some());
    if depth > MAX_FILTER_DEPTH {
        return needed(fail, "the filter nests past the limit of 64 levels").parse_next(input);
    }
    let expr = match bracket {
        Some(_) => terminated(
            |input: &mut &str| either(input, depth),
            needed(token(')'), "expected `and`, `or` or `)`"),
        )
        .parse_next(input)?,
        None => test(input)?,
    };
    Ok(if nots % 2 == 1 { !expr } else { expr })
}

/// Operands joined by a keyword.
fn chain(
    input: &mut &str,
    word: &'static str,
    join: fn(Expr, Expr) -> Expr,
    operand: impl Fn(&mut &str) -> ModalResult<Expr>,
) -> ModalResult<Expr> {
    let mut expr = operand(input)?;
    while opt(keyword(word)).parse_next(input)?.is_some() {
        expr = join(expr, operand(input)?);
    }
    Ok(expr)
}

fn either(input: &mut &str, depth: usize) -> ModalResult<Expr> {
    chain(input, "or", Expr::or, |input| chain(input, "and", Expr::and, |input| term(input, depth)))
}

/// Reads a filter as the command line's `--where` does. An error says what was expected, and at
/// which character.
///
/// ```
/// let expr: nearfile::Expr = "population >= 1e6 and country in ('FR', 'DE')".parse()?;
/// # Ok::<(), nearfile::Error>(())
/// ```
impl FromStr for Expr {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let whole = |input: &mut &str| either(input, 0);
        preceded(multispace0, terminated(whole, needed(eof, "expected `and`, `or` or the end")))
            .parse(text)
            .map_err(|error| {
                let problem = error.inner().context().find_map(|context| match context {
                    StrContext::Label(message) => Some(*message),
                    _ => None,
                });
                let (before, after) = text.split_at(error.offset());
                let place = match after.chars().take(20).collect::<String>() {
                    rest if rest.is_empty() => "at the end".to_owned(),
                    rest => format!("at character {}, {rest:?}", before.chars().count() + 1),
                };
                Error::invalid(format!("{} {place}", problem.unwrap_or("expected a condition")))
            })
    }
}
