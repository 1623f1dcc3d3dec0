//! Guessing which name someone meant.

/// Longer names are not compared, since the work grows with the square of their length.
const LONGEST: usize = 200;

/// Words for a message, such as ` (did you mean "population"?)`, or none if no name is much like `wanted`.
pub fn suggestion(wanted: &str, known: &[String]) -> String {
    let wanted = wanted.trim().to_lowercase();
    let length = wanted.chars().count();
    let likeness = |name: &String| {
        let name = name.to_lowercase();
        let edits = strsim::osa_distance(&wanted, &name);
        let is_start = length >= 3 && name.starts_with(&wanted);
        (edits <= length / 3 || is_start).then_some(edits)
    };
    let candidates = known.iter().filter(|name| name.len().max(wanted.len()) <= LONGEST);
    let best = candidates
        .filter_map(|name| Some((likeness(name)?, name)))
        .min_by_key(|candidate| candidate.0);
    best.map_or_else(String::new, |(_, name)| format!(" (did you mean {name:?}?)"))
}

#[cfg(test)]
#[test]
fn a_slip_or_a_beginning_is_recognised_and_a_stranger_is_not() {
    let known = ["x", "name", "game", "population"].map(String::from);
    for (wanted, meant) in
        [("popluation", "population"), ("pop", "population"), ("Nmae", "name"), ("X", "x")]
    {
        assert_eq!(suggestion(wanted, &known), format!(" (did you mean {meant:?}?)"));
    }
    assert_eq!(["y", "size", "po", ""].map(|wanted| suggestion(wanted, &known)), [""; 4]);
}
