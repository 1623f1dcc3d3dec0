//! Times, text that stands for times or numbers, and patterns, against a scan of what was written.

use nearfile::{
    ArrayValues, Builder, Collection, Column, ColumnType, Crs, CrsKind, Error, Expr, Hint, Index,
    Meaning, Result, Rows, Space, Time, Value, col,
};
use rand::prelude::*;

use crate::crafted::repair;
use crate::damage::check_damage;
use crate::oracle::{VARIANTS, cloud, ids, open, rng};

/// Whether a value, or a null, passes a filter.
type Passes<T> = Box<dyn Fn(Option<T>) -> bool>;

const SECOND: i128 = 1_000_000_000;

pub fn text<T: AsRef<str>>(name: &str, cells: &[T]) -> Column {
    Column::from_values(name, ColumnType::Text, cells.iter().map(AsRef::as_ref)).unwrap()
}

fn index_of(column: &Column) -> Index {
    open(&Builder::new(1).points(&vec![0.0; column.len()]).column(column))
}

fn passing(index: &Index, filter: &str) -> Result<Vec<u64>> {
    let filter = index.compile(&filter.parse()?)?;
    index.everywhere().matching(&filter).run().map(ids)
}

/// A day and a minute of it. They sort as the times do.
type Moment = (u32, u32, u32, u32);

fn any_moment(rng: &mut StdRng) -> Moment {
    let year = [1, 1687, 1969, 2024, 2024, 2024, 2252, 9999].choose(rng).copied().unwrap();
    (year, rng.random_range(1..=12), rng.random_range(1..=28), rng.random_range(0..1440) / 61 * 61)
}

fn spell((year, month, day, minute): Moment, style: usize) -> String {
    let name = &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * month as usize - 3..][..3];
    let (hour, minute) = (minute / 60, minute % 60);
    let half = if hour < 12 { "AM" } else { "pm" };
    match style {
        0 => format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}"),
        1 => format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:00.000Z"),
        2 => format!("{day:02}.{month:02}.{year:04} {hour}:{minute:02}:00"),
        3 => format!("{month}/{day}/{year:04} {}:{minute:02} {half}", (hour + 11) % 12 + 1),
        4 => format!("{day} {name} {year:04} {hour:02}:{minute:02} +00:00"),
        _ => format!("{name} {day}, {year:04}, {hour}:{minute:02}"),
    }
}

/// A filter on `c`, and whether a value passes it. A null passes only `is null`.
fn any_test<T: Ord + Copy + 'static>(
    rng: &mut StdRng,
    [(a, one), (b, other)]: [(T, String); 2],
) -> (String, Passes<T>) {
    let (filter, test): (_, Box<dyn Fn(T) -> bool>) = match rng.random_range(0..8) {
        0 => (format!("c >= {one}"), Box::new(move |value| value >= a)),
        1 => (format!("c <= {one}"), Box::new(move |value| value <= a)),
        2 => (format!("c != {one}"), Box::new(move |value| value != a)),
        3 => (format!("c in ({one}, {other})"), Box::new(move |value| value == a || value == b)),
        4 => (
            format!("c between {one} and {other}"),
            Box::new(move |value| (a..=b).contains(&value)),
        ),
        5 => (
            format!("c not between {one} and {other}"),
            Box::new(move |value| value < a || value > b),
        ),
        6 => {
            return (
                format!("c is null or c > {one}"),
                Box::new(move |cell| cell.is_none_or(|value| value > a)),
            );
        }
        _ => ("c is not null".into(), Box::new(|_| true)),
    };
    (filter, Box::new(move |cell| cell.is_some_and(&test)))
}

/// Checks filters on one file, and on a collection that was given its rows a few at a time.
fn check<T: Ord + Copy + 'static>(
    rng: &mut StdRng,
    (column, values): (&Column, &[Option<T>]),
    literal: impl Fn(&mut StdRng) -> (T, String),
) {
    let (points, variant) = (cloud(rng, values.len(), 2, 0), *VARIANTS.choose(rng).unwrap());
    let whole = open(&variant.apply(Builder::new(2).points(&points).column(column)));
    let (directory, cut) = (tempfile::tempdir().unwrap(), values.len() - 5);
    let seed = whole.compile(&col("id").lt(cut as u64)).unwrap();
    let mut collection = Collection::create(directory.path(), &whole).unwrap();
    let mut transaction = collection.begin().unwrap();
    for point in whole
        .everywhere()
        .matching(&whole.compile(&!col("id").lt(cut as u64)).unwrap())
        .run()
        .unwrap()
    {
        transaction
            .insert(point.id(), &point.coordinates().unwrap(), &[point.value(0).unwrap()])
            .unwrap();
    }
    transaction.commit().unwrap();
    assert_eq!(collection.segments().len(), 2);
    for index in [whole, collection.snapshot()] {
        assert!(index.verify().problems.is_empty());
        assert_eq!(index.everywhere().matching(&seed).count().unwrap(), cut as u64);
        for _ in 0..30 {
            let literals = [literal(rng), literal(rng)];
            let (filter, passes) = any_test(rng, literals);
            let expected = Vec::from_iter(
                (0..values.len() as u64).filter(|&row| passes(values[row as usize])),
            );
            assert_eq!(passing(&index, &filter).unwrap(), expected, "{filter}");
            let compiled = index.compile(&filter.parse().unwrap()).unwrap();
            let nearest = index.query(&points[..2]).k(3).matching(&compiled).run().unwrap();
            let scanned =
                index.query(&points[..2]).k(3).filter(|point| expected.contains(&point.id()));
            assert_eq!(nearest, scanned.run().unwrap(), "{filter}");
        }
    }
}

#[test]
fn filters_on_times_equal_a_scan_in_every_spelling() {
    for style in 0..8 {
        let rng = &mut rng(style as u64);
        let values = Vec::from_iter((0..400).map(|row| (row % 9 > 0).then(|| any_moment(rng))));
        let cells =
            values.iter().map(|cell| cell.map_or("NA".into(), |value| spell(value, style % 6)));
        let cells = Vec::from_iter(cells);
        let times = cells.iter().map(|cell| cell.parse::<Time>().ok());
        let column = match style {
            6 => Column::from_values("c", ColumnType::LocalTime, times).unwrap(),
            7 => Column::from_values("c", ColumnType::UtcTime, times).unwrap(),
            _ => text("c", &cells),
        };
        check(rng, (&column, &values), |rng| {
            let moment = values.choose(rng).copied().flatten().unwrap_or_else(|| any_moment(rng));
            (moment, format!("'{}'", spell(moment, [0, 1, 5, style % 6][rng.random_range(0..4)])))
        });
    }
}

#[test]
fn filters_on_numbers_equal_a_scan_however_long_they_are() {
    // Values are in hundredths. Near the second base, no float tells them apart.
    let spell = |value: i128| {
        format!(
            "{}{}.{:02}",
            if value < 0 { "-" } else { "" },
            value.abs() / 100,
            value.abs() % 100
        )
    };
    for (seed, base) in [0, 10_i128.pow(21), 0, 0, 10_i128.pow(21)].into_iter().enumerate() {
        let rng = &mut rng(seed as u64);
        let values = Vec::from_iter(
            (0..400).map(|row| (row % 7 > 0).then(|| base + rng.random_range(-300..300))),
        );
        let missing = ["NA", "N/A", "NULL", "NaN", "\\N", "-", "null", ""];
        let cells = Vec::from_iter(values.iter().zip(missing.iter().cycle()).map(
            |(value, missing)| match (value, seed) {
                (None, _) => (*missing).to_owned(),
                (Some(value), 2) => spell(*value).replace('.', ","),
                (Some(value), 3) => {
                    format!("{}{:0>7}", if *value < 0 { '-' } else { '+' }, spell(value.abs()))
                }
                (Some(value), _) => spell(*value),
            },
        ));
        let hint = [(2, Hint::DecimalComma), (4, Hint::Decimal { precision: 30, scale: 2 })];
        let hint = hint.into_iter().filter(|(its_seed, _)| *its_seed == seed).map(|(_, hint)| hint);
        check(rng, (&hint.fold(text("c", &cells), Column::with_hint), &values), |rng| {
            let number = base + rng.random_range(-310..310);
            (number, spell(number))
        });
    }
}

#[test]
fn a_column_has_a_meaning_only_if_every_value_agrees() {
    use Meaning::*;
    for (cells, expected) in [
        (
            &["2024-01-31", "31.01.2024", "31 January 2024", "31-JAN-2024", "2024/1/5", "-"][..],
            Some(Date),
        ),
        (&["2024-01-31", "2024-01-31 23:59:60"], Some(LocalTime)),
        (
            &["2024-01-31 12:00+0100", "2024-01-31T12:00:00,5Z", "1/31/2024 1:00 PM UTC"],
            Some(UtcTime),
        ),
        (&["3/4/2024", "01.02.2024"], Some(DayOrMonth)),
        (&["1/1/2024", "2/2/2024"], Some(Date)),
        (&["13/1/2024", "1/13/2024"], None),
        (&["2024-01-31 12:00Z", "2024-01-31 12:00"], None),
        (&["2024-01-31", "2023-02-29"], None),
        (&["2024-01-31 24:01"], None),
        (&["2024-01-31 13:00 PM"], None),
        (&["2024-01-31", "5"], None),
        (&["1.2.10", "2024.1.5"], None),
        (&["1/31/24"], None),
        (&["5", "NA"], Some(Integer)),
        (&["+5.5", "-008.6", "1e3"], Some(Float)),
        (&["+33123456789"], Some(Number)),
        (&["18446744073709551615", "NULL"], Some(Number)),
        (&["00501", "NA"], None),
        (&["1,500", "NA"], None),
        (&["NA", "FR"], None),
        (&["NA", "NA"], None),
        (&["75001", ""], None),
    ] {
        let column = text("c", cells);
        assert_eq!(index_of(&column).meaning(0).unwrap(), expected, "{cells:?}");
        assert_eq!(index_of(&column.with_hint(Hint::Text)).meaning(0).unwrap(), None, "{cells:?}");
    }
    let thousands = text("c", &["1.500", "NA"]).with_hint(Hint::DecimalComma);
    assert_eq!(index_of(&thousands).meaning(0).unwrap(), None);
}

#[test]
fn text_is_still_matched_as_text_and_refusals_say_why() {
    let ask = |cells: &[&str], filter| {
        passing(&index_of(&text("c", cells)), filter).map_err(|error| error.to_string())
    };
    for (cells, filter, expected) in [
        (&["5", "NA", "5.0"][..], "c = 'NA' or c = '5'", Ok(&[0, 1][..])),
        (&["5", "NA", "5.0", "6"], "c not in ('5', 6)", Ok(&[2])),
        (&["NA", "FR"], "c = 'NA' and c is not null", Ok(&[0])),
        (&["3/4/2024", "4/3/2024", "NA"], "c = '3/4/2024' or c is null", Ok(&[0, 2])),
        (&["2023-12-31", "2024-01-01", "2024-02-01"], "c > '2024' and c <= '2024-02'", Ok(&[1])),
        (
            &["2024-01-31T10:00:00+01:00", "2024-01-31T09:30:00Z"],
            "c < '2024-01-31 09:15'",
            Ok(&[0]),
        ),
        (&["2024-01-31", "TBD"], "c < '2024-02-01'", Ok(&[0])),
        (&["1", "x7", "y"], "c > 5", Err("no plain number is \"x7\" of point 1")),
        (&["00501"], "c = 501", Err("\"00501\" of point 0")),
        (&["1/31/2024", "soon"], "c > '2024-01-01'", Err("\"soon\" of point 1")),
        (&["1/31/24"], "c > '2024-01-01'", Err("\"1/31/24\" of point 0")),
        (&["1/31/2024", "31/1/2024"], "c > '2024-01-01'", Err("differ in which comes first")),
        (&["3/4/2024"], "c > '2024-01-01'", Err("the day or the month first")),
        (&["3/4/2024"], "c = '2024-03-04'", Err("the day or the month first")),
        (&["2024-01-31"], "c > '3/4/2024'", Err("month is unclear")),
        (&["2024-01-31"], "c > '2024-13-01'", Err("no time")),
        (&["2024-01-31 12:00"], "c > '2024-01-31 12:00+02:00'", Err("has a zone")),
        (&["2024-01-31"], "c > 2024", Err("no plain number")),
    ] {
        match (ask(cells, filter), expected) {
            (Ok(found), Ok(expected)) => assert_eq!(found, expected, "{filter}"),
            (Err(error), Err(part)) => assert!(error.contains(part), "{filter}: {error}"),
            outcome => panic!("{filter}: {outcome:?}"),
        }
    }
}

/// The same file as release 1 would have written it, but for bytes that nothing refers to.
fn as_in_release_1(builder: &Builder<'_>) -> Index {
    let mut bytes = builder.to_bytes().unwrap();
    let row = (0..usize::from(bytes[77])).map(|row| 256 + 24 * row).find(|&row| bytes[row] == 16);
    bytes[row.unwrap()] = 99;
    repair(&mut bytes);
    Index::from_bytes(bytes).unwrap()
}

#[test]
fn dates_in_a_file_of_release_1_are_never_compared_as_the_wrong_text() {
    let columns = [
        text("us", &["12/25/2023", "3/4/2024"]),
        text("iso", &["2024-01-31T10:00", "2024-01-31T13:00"]),
    ];
    let old =
        as_in_release_1(&columns.iter().fold(Builder::new(1).points(&[0.0; 2]), Builder::column));
    assert_eq!(old.meaning(0).unwrap(), None);
    for filter in ["us >= '2024-01-01'", "iso > '2024-01-31 12:00'", "iso > '2024-01-31T12:00'"] {
        assert_eq!(passing(&old, filter).unwrap(), [1], "{filter}");
    }
}

#[test]
fn a_filter_reads_each_index_as_that_spells_its_text() {
    let spellings = [
        ["2024-02-01", "2024-01-13", "2024-01-02"],
        ["1/2/2024", "13/1/2024", "2/1/2024"],
        ["2/1/2024", "1/13/2024", "1/2/2024"],
        ["2024-02-01", "2024-01-13", "!"],
    ];
    let unclear = [["1/2/2024", "3/1/2024", "2/1/2024"], ["1/2/2024", "13/1/2024", "tbd"]];
    let index = |cells: &[&str; 3]| index_of(&text("day", cells));
    for first in &spellings {
        let filter = index(first).compile(&"day >= '2024-01-20'".parse().unwrap()).unwrap();
        let passing =
            |cells| index(cells).everywhere().matching(&filter).run().map(crate::oracle::ids);
        for cells in &spellings {
            assert_eq!(passing(cells).unwrap(), [0], "{first:?}, then {cells:?}");
        }
        assert!(matches!(passing(&unclear[0]), Err(Error::AmbiguousDates { .. })));
        assert!(matches!(passing(&unclear[1]), Err(Error::WrongType { .. })));
    }
}

#[test]
fn a_collection_has_the_meaning_of_all_its_rows() {
    let (directory, cells) = (tempfile::tempdir().unwrap(), vec!["3/4/2024"; 300]);
    let mut collection =
        Collection::create(directory.path(), &index_of(&text("c", &cells))).unwrap();
    let mut add = |cell: &str, id: u64| {
        let mut transaction = collection.begin().unwrap();
        transaction.add(&Rows::new(&[0.0]).ids(&[id]).columns(&[text("c", &[cell])])).unwrap();
        if cell == "5/6/2024" {
            transaction.compact().unwrap();
        }
        transaction.commit().unwrap();
        passing(&collection.snapshot(), "c < '2024-04-01'").map(|found| found.len())
    };
    assert!(matches!(add("1/2/2024", 300), Err(Error::AmbiguousDates { .. })));
    assert_eq!(add("12/25/2024", 300).unwrap(), 300);
    // The row that showed the order is gone, but the order is known.
    assert_eq!(add("5/6/2024", 300).unwrap(), 300);
    assert!(add("soon", 301).unwrap_err().to_string().contains("\"soon\" of point 301"));
    assert_eq!(add("1/31/2024", 301).unwrap(), 301);
}

#[test]
fn times_are_exact_and_take_only_the_bits_that_they_need() {
    let edge = 8_900_000_000 * SECOND;
    for nanoseconds in [-1, 1_706_702_400 * SECOND + 1, edge, edge + 1000, -edge - 1000] {
        let time = Time::new(ColumnType::UtcTime, nanoseconds).unwrap();
        assert_eq!(
            (time.nanoseconds(), time.to_string().parse::<Time>().unwrap()),
            (nanoseconds, time)
        );
        let index = index_of(&Column::from_values("c", ColumnType::UtcTime, [time]).unwrap());
        assert_eq!(index.get(0).unwrap().unwrap().value(0).unwrap(), Value::Time(time));
        assert_eq!(index.has_nanoseconds(0).unwrap(), nanoseconds % 1000 != 0);
    }
    for (kind, nanoseconds) in [
        (ColumnType::UtcTime, edge + 1),
        (ColumnType::Date, 1),
        (ColumnType::Int, 0),
        (ColumnType::Date, i128::MAX),
    ] {
        assert!(Time::new(kind, nanoseconds).is_err());
    }
    let bytes = |column: Result<Column>| {
        index_of(&column.unwrap())
            .info()
            .sections
            .iter()
            .find(|section| section.name == "attributes")
            .unwrap()
            .length
    };
    let seconds = (0..1000_i64).map(|row| row * 7919 % 86_400);
    let times = seconds
        .clone()
        .map(|second| Time::new(ColumnType::LocalTime, i128::from(second) * SECOND).ok());
    assert_eq!(
        bytes(Column::from_values("c", ColumnType::LocalTime, times)),
        bytes(Column::from_values("c", ColumnType::Int, seconds))
    );
}

#[test]
fn a_filter_on_text_that_stands_for_times_prunes_as_one_on_integers_does() {
    let points = cloud(&mut rng(1), 4000, 2, 0);
    let years = Vec::from_iter(points.iter().step_by(2).map(|x| 2000 + x.floor() as i64));
    let days = text("day", &Vec::from_iter(years.iter().map(|year| format!("31.12.{year}"))));
    let numbers = Column::from_values("year", ColumnType::Int, years.iter().copied()).unwrap();
    let index = open(&Builder::new(2).points(&points).column(&days).column(&numbers));
    let last = years.iter().max().unwrap();
    let work = |expr: Expr| {
        index.everywhere().matching(&index.compile(&expr).unwrap()).explain().unwrap().nodes_visited
    };
    let by_time = work(col("day").ge(format!("{last}-12-31").parse::<Time>().unwrap()));
    assert_eq!(by_time, work(col("year").ge(*last)));
    assert!(by_time < index.info().nodes / 2);
}

fn is_like(text: &[char], pattern: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['%', rest @ ..] => (0..=text.len()).any(|skip| is_like(&text[skip..], rest)),
        ['\\', letter @ ('%' | '_' | '\\'), rest @ ..] => {
            text.first() == Some(letter) && is_like(&text[1..], rest)
        }
        [letter, rest @ ..] => {
            text.first().is_some_and(|first| *letter == '_' || first == letter)
                && is_like(&text[1..], rest)
        }
    }
}

#[test]
fn patterns_equal_a_scan() {
    let rng = &mut rng(5);
    let mut word = |letters: &str, most: usize| -> String {
        let letters = Vec::from_iter(letters.chars());
        (0..rng.random_range(0..=most)).map(|_| *letters.choose(rng).unwrap()).collect()
    };
    let cells = Vec::from_iter(
        (0..300).map(|row| (row % 10 > 0).then(|| word("aaAÉé%\\\u{d7ff}\u{10ffff}", 5))),
    );
    let index = index_of(
        &Column::from_values("c", ColumnType::Text, cells.iter().map(Option::as_deref)).unwrap(),
    );
    for round in 0..600 {
        let (pattern, [not, ignores]) =
            (word("aAé%%%_\\\u{d7ff}\u{10ffff}", 4), [round % 2 == 1, round % 3 == 2]);
        let letters = |text: &str| {
            Vec::from_iter(if ignores { text.to_lowercase() } else { text.into() }.chars())
        };
        let passes = |row: &u64| {
            cells[*row as usize]
                .as_ref()
                .is_some_and(|cell| is_like(&letters(cell), &letters(&pattern)) != not)
        };
        let filter = format!(
            "c {} {}like '{pattern}'",
            if not { "not" } else { "" },
            if ignores { "i" } else { "" }
        );
        assert_eq!(
            passing(&index, &filter).unwrap(),
            Vec::from_iter((0..300).filter(passes)),
            "{filter}"
        );
    }
    assert!(matches!(passing(&index, "x like '1%'"), Err(Error::WrongType { .. })));
}

#[test]
fn points_in_two_systems_are_never_mixed() {
    let system = |code: &str, kind, datum: &str| {
        let mut crs = Crs::with_code(code);
        (crs.kind, crs.datum, crs.signature) = (kind, datum.into(), format!("{kind:?} 1.5"));
        crs
    };
    let [one, other] = ["A:1", "A:2"].map(|code| system(code, CrsKind::Projected, code));
    assert_eq!(one.check(&system("B:7", CrsKind::Projected, "x A:1")).unwrap(), None);
    let [old, new] = ["A:3", "A:4"].map(|code| system(code, CrsKind::Geographic, code));
    assert!(old.check(&new).unwrap().unwrap().contains("datums"));
    assert!(Builder::new(2).space(Space::Geographic).crs(one.clone()).to_bytes().is_err());

    let (directory, points) = (tempfile::tempdir().unwrap(), cloud(&mut rng(1), 300, 2, 0));
    let mut collection =
        Collection::create(directory.path(), &open(&Builder::new(2).points(&points))).unwrap();
    let mut transaction = collection.begin().unwrap();
    let added = transaction.add(&Rows::new(&[0.0; 2]).crs(&one)).unwrap();
    transaction.delete(added.ids[0]).unwrap();
    transaction.commit().unwrap();
    let foreign = open(&Builder::new(2).points(&[0.0; 2]).crs(other.clone()));
    for compact in [false, true] {
        let (snapshot, mut transaction) = (collection.snapshot(), collection.begin().unwrap());
        let whole = Index::from_bytes(snapshot.to_bytes().unwrap().into_owned()).unwrap();
        assert_eq!([snapshot.crs().unwrap(), whole.crs().unwrap()], [Some(&one); 2]);
        let refusals = [
            transaction.insert_all(&foreign).err(),
            transaction.add(&Rows::new(&[0.0; 2]).crs(&other)).err(),
            snapshot.pairs_with(&foreign).within(1.0).count().err(),
        ];
        assert!(
            refusals.iter().all(|error| matches!(error, Some(Error::OtherSystem { .. }))),
            "{compact}"
        );
        transaction.compact().and_then(|()| transaction.commit()).unwrap();
    }
}

/// A file that has every section about meaning.
fn sample(count: usize, memory: u64) -> Vec<u8> {
    let (rng, rows) = (&mut rng(2), 0..count);
    let times =
        rows.clone().map(|row| Time::new(ColumnType::UtcTime, row as i128 * 7 * SECOND).ok());
    let columns = [
        text("key", &Vec::from_iter(rows.clone().map(|row| format!("K{row}")))),
        text("day", &Vec::from_iter(rows.clone().map(|_| spell(any_moment(rng), 3)))),
        text("size", &Vec::from_iter(rows.clone().map(|row| format!("+{}.5", row % 50)))),
        text("nearly", &Vec::from_iter(rows.map(|row| if row == 60 { "x" } else { "+1" })))
            .with_hint(Hint::Decimal { precision: 1, scale: 0 }),
        Column::from_values("seen", ColumnType::UtcTime, times).unwrap(),
    ];
    let points = cloud(rng, count, 2, 0);
    let builder =
        Builder::new(2).points(&points).key("key").crs(Crs::with_code("A:1")).memory(memory);
    columns.iter().fold(builder, Builder::column).to_bytes().unwrap()
}

fn answers(index: &Index) -> [Result<String>; 4] {
    let filter = "day > '2024-06-01' and size < 20 or seen < '1970-01-01 00:01' or key like 'K%1'";
    let meant = || {
        let some = index.select(index.points().take(9))?;
        Ok(format!("{:?}", [some.meant(1)?, some.meant(2)?, some.column(4)?]))
    };
    [
        index.crs().map(|crs| format!("{crs:?}")),
        index.get_by_key("K17").map(|point| format!("{point:?}")),
        passing(index, filter).map(|found| format!("{found:?}")),
        meant(),
    ]
}

#[test]
fn the_bytes_do_not_depend_on_the_memory() {
    assert!(sample(20_000, 1) == sample(20_000, 1 << 30));
    let index = Index::from_bytes(sample(70, 1)).unwrap();
    let first = index.select(index.get(3).transpose()).unwrap().meant(2).unwrap();
    assert_eq!(first.values(), &ArrayValues::Float(vec![3.5].into()));
}

#[test]
fn damage_to_the_sections_about_meaning_never_changes_an_answer() {
    check_damage(&sample(70, 1 << 30), 7, answers);
}

#[test]
fn crafted_sections_about_meaning_cause_no_panic_and_verify_finds_what_matters() {
    let (rng, sound, mut found) = (&mut rng(3), sample(150, 1 << 30), 0);
    let index = Index::from_bytes(sound.clone()).unwrap();
    let (expected, mut sections) = (answers(&index).map(Result::unwrap), index.info().sections);
    sections.retain(|section| {
        ["crs", "meanings", "times", "keys", "attributes"].contains(&section.name)
    });
    assert_eq!(sections.len(), 5);
    for _ in 0..3000 {
        let (mut bytes, section) = (sound.clone(), sections.choose(rng).unwrap());
        let start = (section.offset + rng.random_range(0..section.length)) as usize;
        bytes[start..][..[1, 1, 8][rng.random_range(0..3)]]
            .fill([0, 1, 0xff, rng.random()][rng.random_range(0..4)]);
        repair(&mut bytes);
        let index = Index::from_bytes(bytes).unwrap();
        let (answers, is_sound) = (answers(&index), index.verify().problems.is_empty());
        assert!(
            !is_sound
                || !answers.iter().any(|answer| answer.as_ref().is_err_and(Error::is_bad_file))
        );
        if is_sound && ["meanings", "keys"].contains(&section.name) {
            // Flags may take a meaning away, which is an error or a comparison of text.
            assert_eq!(answers[1].as_ref().unwrap(), &expected[1]);
        }
        found += u32::from(!is_sound);
    }
    assert!(found > 1000, "{found}");
}
