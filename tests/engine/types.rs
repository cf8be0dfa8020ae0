//! SQL's types keep their type and exact value, join across widths, compare and do arithmetic.

use loadshare::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use loadshare::Type::{self, *};
use loadshare::{Value, arrow_type, values_from_arrow, values_to_arrow};

use crate::fixture::Database;

const MONEY: Type = Decimal { precision: 9, scale: 2 };
const TIMESTAMP: Type = Timestamp { unit: Microsecond, zoned: false };

/// Distinct values of every type, in ascending order.
fn extremes() -> Vec<(Type, Vec<Value>)> {
    let ints = |values: &[i64]| values.iter().copied().map(Value::Int).collect::<Vec<_>>();
    let floats = |values: &[f64]| values.iter().copied().map(Value::Float).collect::<Vec<_>>();
    let huge = |values: &[i128]| values.iter().copied().map(Value::Huge).collect::<Vec<_>>();
    let texts = |values: &[&str]| values.iter().map(|text| Value::Text((*text).to_owned())).collect::<Vec<_>>();
    let wide = || [0, 1 << 64, 1 << 127, u128::MAX].map(Value::UnsignedHuge).to_vec();
    let interval = |months, days, nanoseconds| Value::Interval { months, days, nanoseconds };
    let mut all = vec![
        (Bool, ints(&[0, 1])),
        (Int8, ints(&[-128, -1, 127])),
        (Int16, ints(&[-32768, 0, 32767])),
        (Int32, ints(&[i32::MIN.into(), -1, 0, i32::MAX.into()])),
        (Int64, ints(&[i64::MIN, -(1 << 31), -1, 0, (1 << 31) - 1, 1 << 31, (1 << 32) - 1, i64::MAX])),
        (UInt8, ints(&[0, 255])),
        (UInt16, ints(&[0, 65535])),
        (UInt32, ints(&[0, 1 << 31, u32::MAX.into()])),
        (UInt64, [0, u32::MAX.into(), 1 << 63, u64::MAX].map(Value::Unsigned).to_vec()),
        (HugeInt, huge(&[i128::MIN, -1, 0, i128::MAX])),
        (UHugeInt, wide()),
        (Uuid, wide()),
        (Float32, floats(&[f32::MIN.into(), -0.0, f32::from_bits(1).into(), 0.1f32.into(), f64::INFINITY, f64::NAN])),
        (Float64, floats(&[f64::NEG_INFINITY, -1.5, -0.0, 5e-324, 0.1, f64::MAX, f64::INFINITY, f64::NAN])),
        (MONEY, huge(&[-999_999_999, 0, 1, 999_999_999])),
        (Decimal { precision: 38, scale: 38 }, huge(&[1 - 10i128.pow(38), 1, 10i128.pow(38) - 1])),
        (Text, texts(&["", "\0", "NULL", "a\tb\n", &"long".repeat(1000), "é", "🦆"])),
        (Enum(["b".to_owned(), "a".to_owned()].into()), texts(&["a", "b"])),
        (Blob, [&[][..], &[0], &[0, 0], &[0xff, 0xfe]].map(|bytes| Value::Blob(bytes.to_vec())).to_vec()),
        (Date, ints(&[(-i32::MAX).into(), -1, 0, i32::MAX.into()])),
        (Time(Microsecond), ints(&[0, 86_400_000_000])),
        (Time(Nanosecond), ints(&[1, 86_399_999_999_999])),
        (Time(Second), ints(&[0, 86_399])),
        (TimeTz, [57_599, 86_400_000_000 << 24 | 57_599].map(Value::Unsigned).to_vec()),
        (Interval, vec![interval(i32::MIN, 0, 0), interval(0, -1, 1), interval(0, 29, 0), interval(1, 0, i64::MAX)]),
    ];
    for (unit, zoned) in
        [(Second, false), (Millisecond, false), (Microsecond, false), (Microsecond, true), (Nanosecond, false)]
    {
        all.push((Timestamp { unit, zoned }, ints(&[-i64::MAX, -1, 0, i64::MAX])));
    }
    all
}

/// `t(x)` holds each value twice, and NULL.
fn holding(ty: &Type, values: &[Value]) -> Database {
    let array = values_to_arrow(&[values, &[Value::Null], values].concat(), ty).unwrap();
    Database::default().arrays("t", vec![("x", ty.clone(), array)])
}

/// As debug text, which unlike `==` tells -0.0 from 0.0 and finds NaN equal to itself.
fn exactly(values: impl IntoIterator<Item = Value>) -> Vec<String> {
    let mut shown: Vec<_> = values.into_iter().map(|value| format!("{value:?}")).collect();
    shown.sort();
    shown
}

fn column(database: &Database, program: &str, ty: &Type) -> Vec<String> {
    let batches = database.batches(program).unwrap_or_else(|error| panic!("{ty:?} in {program}: {error}"));
    assert_eq!(&database.prepare(program).unwrap().outputs()[0].columns[0].ty, ty, "{program}");
    exactly(batches.iter().flat_map(|batch| {
        assert_eq!(batch.column(0).data_type(), &arrow_type(ty));
        values_from_arrow(batch.column(0), ty).unwrap()
    }))
}

#[test]
fn every_type_comes_out_as_it_went_in() {
    for (ty, values) in extremes() {
        let database = holding(&ty, &values);
        let with_null = exactly(values.iter().cloned().chain([Value::Null]));
        assert_eq!(column(&database, "out(x) :- t(x).", &ty), with_null, "{ty:?}");
        let recursive = "p(x, 0) :- t(x). p(x, n + 1) :- p(x, n), n < 3. out(x) :- p(x, 3).";
        assert_eq!(column(&database, recursive, &ty), with_null, "{ty:?}");
    }
}

/// -0.0 equals 0.0, so a join or a comparison may give either.
fn without_negative_zero() -> impl Iterator<Item = (Type, Vec<Value>)> {
    let positive = |value| if value == Value::Float(0.0) { Value::Float(0.0) } else { value };
    extremes().into_iter().map(move |(ty, values)| (ty, values.into_iter().map(positive).collect()))
}

#[test]
fn every_value_joins_with_itself() {
    for (ty, values) in without_negative_zero() {
        let database = holding(&ty, &values);
        assert_eq!(column(&database, "u(x) :- t(x). out(x) :- t(x), u(x).", &ty), exactly(values), "{ty:?}");
    }
}

#[test]
fn every_type_is_ordered() {
    for (ty, values) in without_negative_zero() {
        let (database, last) = (holding(&ty, &values), values.len() - 1);
        assert_eq!(column(&database, "out(x) :- t(x), t(y), x < y.", &ty), exactly(values[..last].to_vec()), "{ty:?}");
        assert_eq!(column(&database, "out(max(x)) :- t(x).", &ty), exactly([values[last].clone()]), "{ty:?}");
        assert_eq!(column(&database, "out(min(x)) :- t(x).", &ty), exactly([values[0].clone()]), "{ty:?}");
    }
}

#[test]
fn equal_values_of_different_types_join() {
    let pairs = [
        (Int8, "7", Int64, "7"),
        (UInt32, "4294967295", Int64, "4294967295"),
        (UInt64, "7", Int32, "7"),
        (HugeInt, "7", Int16, "7"),
        (Float32, "0.5", Float64, "0.5"),
        (Float64, "-0.0", Float64, "0.0"),
        (MONEY, "1.50", Decimal { precision: 20, scale: 4 }, "1.5"),
        (MONEY, "7", Int32, "7"),
        (Enum(["a".to_owned()].into()), "a", Text, "a"),
        (Date, "2020-01-01", TIMESTAMP, "2020-01-01T00:00:00"),
        (Timestamp { unit: Second, zoned: false }, "2020-01-01T00:00:01", TIMESTAMP, "2020-01-01T00:00:01"),
    ];
    for (left, one, right, other) in pairs {
        let database = Database::default().table("a", &[("x", left.clone())], &[one]);
        let database = database.table("b", &[("x", right.clone())], &[other]);
        for (program, rows) in
            [("out(1) :- a(x), b(x).", 1), ("out(1) :- a(x), b(y), x = y.", 1), ("out(1) :- a(x), not b(x).", 0)]
        {
            assert_eq!(database.rows(program).len(), rows, "{left:?} and {right:?} in {program}");
        }
    }
}

#[test]
fn unequal_values_of_different_types_do_not_join() {
    let pairs = [
        (UInt64, "18446744073709551615", Int64, "-1"),
        (MONEY, "7.40", Int32, "7"),
        (MONEY, "1.50", Decimal { precision: 20, scale: 4 }, "1.5001"),
        (Date, "2020-01-01", TIMESTAMP, "2020-01-01T12:00:00"),
    ];
    for (left, one, right, other) in pairs {
        let database = Database::default().table("a", &[("x", left)], &[one]).table("b", &[("x", right)], &[other]);
        database.check(&[
            ("out(1) :- a(x), b(x).", ""),
            ("out(1) :- b(x), a(x).", ""),
            ("out(1) :- b(x), not a(x).", "1"),
        ]);
    }
}

#[test]
fn dates_compare_and_do_arithmetic() {
    let columns = [("id", Int32), ("start", Date), ("stop", Date), ("grace", Interval)];
    let rows = ["1|2024-01-31|2024-03-01|1 month", "2|2023-12-31|2024-01-01|36 hours", "3|NULL|2024-01-01|NULL"];
    Database::default().table("loan", &columns, &rows).check(&[
        ("out(i) :- loan(id: i, start: d), d >= \"2024-01-01\".", "1"),
        ("out(i) :- loan(id: i, stop: \"2024-01-01\").", "2; 3"),
        ("out(i, b - a) :- loan(i, a, b, _).", "1|30; 2|1; 3|NULL"),
        ("out(a + 1) :- loan(1, a, _, _).", "2024-02-01"),
        ("out(a + g) :- loan(_, a, _, g).", "2024-01-01T12:00:00; 2024-02-29T00:00:00; NULL"),
        ("out(a - \"1 year\") :- loan(1, a, _, _).", "2023-01-31T00:00:00"),
        ("out(i) :- loan(i, a, b, g), a + g < b.", "1"),
        ("out(max(a, b)) :- loan(2, a, b, _).", "2024-01-01"),
        ("out(date_part(\"year\", a), count(i)) :- loan(i, a, _, _), a is not null.", "2023|1; 2024|1"),
        (
            "day(a) :- loan(1, a, _, _). day(d + 14) :- day(d), d < \"2024-02-20\". ?- day(d).",
            "2024-01-31; 2024-02-14; 2024-02-28",
        ),
    ]);
}

#[test]
fn decimals_compare_and_do_arithmetic_exactly() {
    let columns = [("item", Text), ("price", MONEY), ("quantity", Int32)];
    Database::default().table("line", &columns, &["a|0.10|3", "b|0.20|1", "c|9999999.99|1000"]).check(&[
        ("out(p + q) :- line(\"a\", p, _), line(\"b\", q, _).", "0.30"),
        ("out(1) :- line(\"a\", p, _), line(\"b\", q, _), p + q = 0.3.", "1"),
        ("out(i) :- line(i, 0.1, _).", "a"),
        ("out(i) :- line(i, p, _), p > 0.105.", "b; c"),
        ("out(i) :- line(i, p, _), p < 1.", "a; b"),
        ("out(p * n) :- line(\"c\", p, n).", "9999999990.00"),
        ("out(p * p) :- line(\"a\", p, _).", "0.0100"),
        ("out(p / 4) :- line(\"b\", p, _).", "0.05"),
        ("out(-p) :- line(\"b\", p, _).", "-0.20"),
        ("out(sum(p * n)) :- line(_, p, n).", "9999999990.50"),
    ]);
}

#[test]
fn an_unsupported_type_matters_only_if_a_rule_uses_it() {
    let database =
        Database::default().table("t", &[("id", Int32), ("tags", Other("MAP(INTEGER, INTEGER)".into()))], &["1|{1=2}"]);
    database.check(&[("out(i) :- t(i, _).", "1"), ("out(i) :- t(id: i).", "1")]);
    database.fails("out(x) :- t(_, x).", &["tags", "MAP(INTEGER, INTEGER)"]);
}

#[test]
fn intervals_of_one_length_join() {
    let database = Database::default().table("a", &[("x", Interval)], &["1 month"]);
    database.table("b", &[("x", Interval)], &["30 days"]).check(&[("out(1) :- a(x), b(x).", "1")]);
}
