//! Calls as the engine makes them. Values are written as text, so every case also tests two casts.

use arrow::array::{Array, AsArray, DictionaryArray, StringViewArray, UInt64Array};
use arrow::datatypes::{Field, Int32Type};
use loadshare_language::ir::Function::*;
use loadshare_language::ir::TimeUnit::{Microsecond, Nanosecond, Second};
use loadshare_language::ir::Type::{
    Blob, Bool, Date, Float64, HugeInt, Int64, Interval, Text, TimeTz, UHugeInt, UInt64, Uuid,
};

use super::*;

const MONEY: Type = Type::Decimal { precision: 38, scale: 2 };
const TIME: Type = Type::Time(Microsecond);
const TIMESTAMP: Type = Type::Timestamp { unit: Microsecond, zoned: false };
const ZONED: Type = Type::Timestamp { unit: Microsecond, zoned: true };

fn invoke(function: &Function, arguments: Vec<(ColumnarValue, Type)>, result: &Type) -> Outcome<ColumnarValue> {
    let (args, types): (Vec<_>, Vec<_>) = arguments.into_iter().unzip();
    let field = |ty| Arc::new(Field::new("x", arrow_type(ty), true));
    let udf = scalar(function, &types, result).map_err(|error| error.to_string())?;
    let (arg_fields, return_field) = (types.iter().map(field).collect(), field(result));
    let call = ScalarFunctionArgs { args, arg_fields, number_rows: 2, return_field, config_options: Arc::default() };
    let value = udf.invoke_with_args(call).map_err(|error| error.message().into_owned())?;
    assert_eq!(value.data_type(), arrow_type(result));
    Ok(value)
}

fn cast(value: ColumnarValue, from: &Type, to: &Type) -> Outcome<ColumnarValue> {
    invoke(&Cast, vec![(value, from.clone())], to)
}

fn read(text: &str, ty: &Type) -> Outcome<ColumnarValue> {
    cast(ColumnarValue::Scalar(ScalarValue::Utf8((text != "NULL").then(|| text.to_owned()))), &Text, ty)
}

fn write(value: ColumnarValue, ty: &Type) -> Outcome<String> {
    let array = cast(value, ty, &Text)?.into_array(2).unwrap();
    Ok(array.as_string::<i32>().iter().next_back().unwrap().unwrap_or("NULL").to_owned())
}

/// The result and its type's name, or the error. Constants and columns must give the same.
fn call(function: Function, arguments: &[(&str, Type)]) -> String {
    let run = |constant: bool| {
        let given: Vec<Type> = arguments.iter().map(|(_, ty)| ty.clone()).collect();
        let (wanted, result) = Catalog.resolve(&function, &given)?;
        let mut values = Vec::new();
        for ((text, from), to) in arguments.iter().zip(wanted) {
            let value = cast(read(text, from)?, from, &to)?;
            values.push((if constant { value } else { ColumnarValue::Array(value.into_array(2).unwrap()) }, to));
        }
        Ok(format!("{} {}", write(invoke(&function, values, &result)?, &result)?, type_name::type_name(&result)))
    };
    let outcome: Outcome<String> = run(true);
    assert_eq!(outcome, run(false));
    outcome.unwrap_or_else(|error| error)
}

fn sql(name: &str, arguments: &[(&str, Type)]) -> String {
    call(Sql(name.to_owned()), arguments)
}

fn convert(text: &str, from: Type, to: Type) -> String {
    read(text, &from).and_then(|value| write(cast(value, &from, &to)?, &to)).unwrap_or_else(|error| error)
}

/// Reports every case that differs, not only the first.
macro_rules! cases {
    ($($got:expr => $want:expr,)*) => {{
        let cases = [$(($got, $want, stringify!($got))),*];
        let wrong: Vec<_> = cases.iter().filter(|(got, want, _)| got != want).collect();
        assert!(wrong.is_empty(), "{wrong:#?}");
    }};
}

#[test]
fn text_of_every_type_reads_back() {
    let samples = [
        (Bool, "true"),
        (Int64, "-9223372036854775808"),
        (UInt64, "18446744073709551615"),
        (HugeInt, "-170141183460469231731687303715884105728"),
        (UHugeInt, "340282366920938463463374607431768211455"),
        (MONEY, "-0.05"),
        (Float64, "-inf"),
        (Float64, "nan"),
        (Blob, "é"),
        (Blob, r"\xFF\x5Cx41"),
        (Uuid, "f0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
        (Date, "0001-01-01"),
        (Date, "-infinity"),
        (TIME, "24:00:00"),
        (Type::Time(Second), "01:02:03"),
        (TimeTz, "01:02:03.5-05:30"),
        (TimeTz, "01:02:00+10"),
        (TIMESTAMP, "9999-12-31 23:59:59.999999"),
        (ZONED, "1969-12-31 23:59:59.5+00"),
        (Type::Timestamp { unit: Nanosecond, zoned: false }, "2020-01-01 00:00:00.000000001"),
        (Interval, "1 year 2 months -3 days -100:05:06.5"),
        (Interval, "00:00:00"),
    ];
    for (ty, text) in samples {
        assert_eq!(convert(text, ty.clone(), Text), text);
        assert_eq!(convert("NULL", ty, Text), "NULL");
    }
}

#[test]
fn casts_keep_the_value_or_fail() {
    cases! {
        convert("-0xBEEF", Text, Int64) => "-48879",
        convert(" 0b100 ", Text, UInt64) => "4",
        convert("-3.7", Text, Int64) => "-3",
        convert("12abc", Text, Int64) => "cannot convert \"12abc\" to number",
        convert("", Text, Int64) => "cannot convert \"\" to number",
        convert("-1", Text, UInt64) => "cannot convert \"-1\" to unsigned",
        convert("1e999", Text, Float64) => "cannot convert \"1e999\" to float",
        convert("2.5", Float64, Text) => "2.500000",
        convert("1.005", Float64, MONEY) => "1.01",
        convert("1e-300", Float64, MONEY) => "0.00",
        convert("nan", Float64, HugeInt) => "cannot convert NaN to HUGEINT",
        convert("-1e20", Float64, HugeInt) => "-100000000000000000000",
        convert("-1.99", MONEY, Int64) => "-1",
        convert("1e37", HugeInt, MONEY) => "cannot convert 10000000000000000000000000000000000000 to DECIMAL(38,2)",
        convert("300", Int64, Type::Int8) => "300 does not fit in TINYINT",
        convert("2023-02-29", Text, Date) => "cannot convert \"2023-02-29\" to DATE",
        convert("2020-01-01T01:00:00+02:00", Text, ZONED) => "2019-12-31 23:00:00+00",
        convert("2020-01-01 10:30", Text, TIMESTAMP) => "2020-01-01 10:30:00",
        convert("1969-12-31 23:00:00", TIMESTAMP, Date) => "1969-12-31",
        convert("1969-12-31 23:00:00", TIMESTAMP, TIME) => "23:00:00",
        convert("infinity", Date, TIMESTAMP) => "infinity",
        convert("90", Text, Interval) => "00:01:30",
        convert("930", Text, TIME) => "cannot convert \"930\" to TIME",
        convert("2024-01-31T23:30:00-05:00", Text, Date) => "2024-01-31",
        convert("abc", Text, Uuid) => "cannot convert \"abc\" to UUID",
        convert("2020-01-01", Date, Int64) => "DATE cannot be converted to number",
    }
}

#[test]
fn arithmetic_is_exact_and_checked() {
    let largest = "170141183460469231731687303715884105727";
    cases! {
        call(Add, &[("0.10", MONEY), ("2", Int64)]) => "2.10 DECIMAL(38,2)",
        call(Multiply, &[("1.25", MONEY), ("-0.10", MONEY)]) => "-0.1250 DECIMAL(38,4)",
        call(Remainder, &[("-5.50", MONEY), ("2", Int64)]) => "-1.50 DECIMAL(38,2)",
        call(Remainder, &[("5.50", MONEY), ("0", Int64)]) => "division by zero",
        call(Divide, &[("-7", HugeInt), ("2", Int64)]) => "-3 HUGEINT",
        call(Add, &[("5", UHugeInt), ("-1", Int64)]) => "4 UHUGEINT",
        call(Negate, &[("1", UHugeInt)]) => "overflow of UHUGEINT in `-` of 1",
        call(Add, &[(largest, HugeInt), ("1", Int64)]) => &format!("overflow of HUGEINT in `+` of {largest} and 1"),
        call(Add, &[("NULL", MONEY), ("1", Int64)]) => "NULL DECIMAL(38,2)",
        call(Max, &[("b", Text), ("ab", Text)]) => "b symbol",
        call(Min, &[("1 month", Interval), ("31 days", Interval)]) => "1 month INTERVAL",
        call(Add, &[("a", Text), ("1", Int64)]) => "`+` does not apply to symbol and number",
    }
    assert_eq!(Catalog.resolve(&Divide, &[MONEY, Int64]), Ok((vec![Float64; 2], Float64)));
}

#[test]
fn calendar_arithmetic_follows_duckdb() {
    cases! {
        call(Add, &[("2", Int64), ("2024-02-28", Date)]) => "2024-03-01 DATE",
        call(Subtract, &[("2024-03-01", Date), ("1", Int64)]) => "2024-02-29 DATE",
        call(Subtract, &[("2024-03-01", Date), ("2023-03-01", Date)]) => "366 number",
        call(Add, &[("2024-01-31", Date), ("1 month", Text)]) => "2024-02-29 00:00:00 TIMESTAMP",
        call(Add, &[("10:00:00", TIME), ("2024-01-31", Date)]) => "2024-01-31 10:00:00 TIMESTAMP",
        call(Subtract, &[("2024-03-31 01:00:00", ZONED), ("1 month 2 hours", Interval)])
            => "2024-02-28 23:00:00+00 TIMESTAMPTZ",
        call(Subtract, &[("2024-01-01", Date), ("2024-01-03 12:00:00", TIMESTAMP)]) => "-2 days -12:00:00 INTERVAL",
        call(Add, &[("2 hours", Interval), ("23:00:00", TIME)]) => "01:00:00 TIME",
        call(Multiply, &[("3", Int64), ("5 months 1 hour", Interval)]) => "1 year 3 months 03:00:00 INTERVAL",
        call(Divide, &[("1 month 1 day", Interval), ("2", Int64)]) => "15 days 12:00:00 INTERVAL",
        call(Subtract, &[("1 day", Interval), ("1 hour", Interval)]) => "1 day -01:00:00 INTERVAL",
        call(Add, &[("infinity", Date), ("1", Int64)]) => "infinity DATE",
        call(Add, &[("2024-01-01", Date), ("9999999999", Int64)]) => "overflow of DATE in `+` of 2024-01-01 and 9999999999",
        call(Add, &[("2024-01-01", Date), ("2024-01-01", Date)]) => "`+` does not apply to DATE and DATE",
    }
}

#[test]
fn text_functions_follow_souffle() {
    let substr = |text, start, length| call(Substr, &[(text, Text), (start, Int64), (length, Int64)]);
    let matches = |pattern, text| call(Match, &[(pattern, Text), (text, Text)]);
    cases! {
        call(Cat, &[("a", Text), ("", Text), ("c", Text)]) => "ac symbol",
        call(Cat, &[("a", Text), ("NULL", Text)]) => "NULL symbol",
        call(Strlen, &[("né", Text)]) => "3 number",
        call(Contains, &[("b", Text), ("abc", Text)]) => "true BOOLEAN",
        substr("hello", "1", "3") => "ell symbol",
        substr("hello", "3", "-1") => "lo symbol",
        substr("hello", "9", "1") => " symbol",
        substr("hello", "-1", "1") => " symbol",
        substr("éa", "0", "1") => "é symbol",
        substr("éa", "1", "2") => "a symbol",
        matches("a|ab", "ab") => "true BOOLEAN",
        matches("b", "abc") => "false BOOLEAN",
        matches(r"\<[[:digit:][&&]+\>", "<1[&>") => "true BOOLEAN",
        matches("a{x}", "a") => "NULL BOOLEAN",
        matches("a)(b", "ab") => "NULL BOOLEAN",
        matches("(?=a)a", "a") => "the pattern \"(?=a)a\" has a backreference or look-around, which match does not support",
    }
}

#[test]
fn sql_functions_are_coerced_and_widened() {
    cases! {
        sql("UPPER", &[("é", Text)]) => "É symbol",
        sql("length", &[("né", Text)]) => "2 number",
        sql("split_part", &[("a,b", Text), (",", Text), ("2", Int64)]) => "b symbol",
        sql("regexp_replace", &[("abc", Text), ("b+", Text), ("-", Text)]) => "a-c symbol",
        sql("regexp_like", &[("abc", Text), ("b", Text)]) => "true BOOLEAN",
        sql("starts_with", &[("abc", Text), ("a", Text)]) => "true BOOLEAN",
        sql("concat", &[("a", Text), ("NULL", Text), ("1", Int64)]) => "a1 symbol",
        sql("sqrt", &[("9", Int64)]) => "3.000000 float",
        sql("pi", &[]) => "3.141593 float",
        sql("round", &[("1.25", MONEY), ("1", Int64)]) => "1.30 DECIMAL(38,2)",
        sql("abs", &[("-5", HugeInt)]) => "5 HUGEINT",
        sql("date_part", &[("year", Text), ("2024-05-06", Date)]) => "2024 number",
        sql("date_part", &[("epoch", Text), ("1970-01-02", Date)]) => "86400 number",
        sql("date_part", &[("NULL", Text), ("1970-01-02", Date)]) => "NULL number",
        sql("date_trunc", &[("month", Text), ("2024-05-06", Date)]) => "2024-05-01 00:00:00 TIMESTAMP",
        sql("make_date", &[("2024", Int64), ("2", Int64), ("29", Int64)]) => "2024-02-29 DATE",
        sql("to_date", &[("2024-02-29", Text)]) => "2024-02-29 DATE",
        sql("to_char", &[("2024-02-29", Date), ("%d/%m", Text)]) => "29/02 symbol",
        sql("to_hours", &[("36", Int64)]) => "36:00:00 INTERVAL",
        sql("coalesce", &[("NULL", MONEY), ("1", Int64), ("2", Int64)]) => "1.00 DECIMAL(38,2)",
        sql("nvl", &[("NULL", Date), ("2020-01-01", Text)]) => "2020-01-01 DATE",
        sql("nvl2", &[("NULL", Date), ("a", Text), ("b", Text)]) => "b symbol",
        sql("nullif", &[("0", Float64), ("-0.0", Float64)]) => "NULL float",
        sql("greatest", &[("NULL", Int64), ("1", Int64), ("3", Int64)]) => "3 number",
        sql("least", &[("nan", Float64), ("1", Int64)]) => "1.000000 float",
    }
}

#[test]
fn wrong_calls_say_why() {
    cases! {
        sql("uper", &[]) => "there is no function `uper`: did you mean `upper`?",
        sql("frobnicate", &[]) => "there is no function `frobnicate`",
        sql("sqrt", &[("2020-01-01", Date)]) => "`sqrt` does not apply to (DATE): it takes the form `sqrt(numeric_expression)`",
        sql("coalesce", &[("1", Int64), ("a", Text)]) => "`coalesce` does not apply to (number, symbol): it takes values of one type",
        sql("regexp_match", &[("a", Text), ("a", Text)]) => "`regexp_match` returns a list, which rules cannot hold",
        sql("date_part", &[("eon", Text), ("2020-01-01", Date)]) => "date_part: Date part 'eon' not supported",
    }
    for name in ["random", "uuid", "now", "current_date"] {
        assert!(sql(name, &[]).contains("another value at each call"), "{name}");
    }
}

#[test]
fn every_function_is_documented() {
    let page = include_str!("../../docs/functions.md");
    let missing: Vec<_> = sql::callable_names().filter(|name| !page.contains(&format!("`{name}`"))).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

fn hash_of(text: &str, ty: Type) -> u64 {
    hash_values(&read(text, &ty).unwrap().into_array(1).unwrap()).unwrap().value(0)
}

/// The expected values come from the reference implementation of XXH64.
#[test]
fn the_hash_never_changes() {
    cases! {
        hash_of("abc", Text) => 0x44bc2cf5ad770999,
        hash_of("00000000-0000-0000-0000-000000000001", Uuid) => 0xf1dd97d1b9d614c7,
        hash_of("-42", Int64) => 0x4318321bfd507d2e,
        hash_of("true", Bool) => 0x8afb45d6a8b39709,
        hash_of("340282366920938463463374607431768211455", UHugeInt) => 0x96b16ed2b4c269fe,
        hash_of("-1.50", MONEY) => 0xfbf642bb7454fd7d,
        hash_of("0.1", Float64) => 0x8ddf82e805df512f,
        hash_of("nan", Float64) => 0x1085418bb5f8bc04,
        hash_of("1970-01-02", Date) => 0x9e2c799a732bfb11,
        hash_of("00:00:01", TIME) => 0xb97aa779d19c4da0,
        hash_of("1 month", Interval) => 0x70c8f2be0cc7ed31,
        hash_of("NULL", Int64) => 0,
    }
}

#[test]
fn values_that_join_hash_alike() {
    let integers = [Type::Int8, Type::UInt32, UInt64, HugeInt, UHugeInt, MONEY, Type::Float32, Float64];
    for ty in integers {
        assert_eq!(hash_of("42", ty.clone()), hash_of("42", Int64), "{ty:?}");
    }
    assert_eq!(hash_of("18446744073709551615", UInt64), hash_of("18446744073709551615", HugeInt));
    assert_eq!(hash_of("-0.0", Float64), hash_of("0", Float64));
    assert_eq!(hash_of("-nan", Type::Float32), hash_of("nan", Float64));
    assert_eq!(hash_of("0.5", Type::Float32), hash_of("0.5", Float64));
    assert_eq!(hash_of("1.5", MONEY), hash_of("1.5", Type::Decimal { precision: 9, scale: 7 }));
    assert_eq!(hash_of("2020-01-01", Date), hash_of("2020-01-01", ZONED));
    assert_eq!(hash_of("infinity", Date), hash_of("infinity", TIMESTAMP));
    assert_eq!(hash_of("1 month", Interval), hash_of("720 hours", Interval));
    let labels: DictionaryArray<Int32Type> = [Some("a"), None].into_iter().collect();
    for array in [&labels as &dyn Array, &StringViewArray::from(vec![Some("a"), None])] {
        assert_eq!(hash_values(array).unwrap(), UInt64Array::from(vec![hash_of("a", Text), 0]));
    }
}

#[test]
fn a_part_is_the_sum_of_hashes() {
    let part = hash_of("7", Int64).wrapping_add(hash_of("a", Text)) % 1000;
    assert_eq!(call(Part(1000), &[("7", Int64), ("NULL", Date), ("a", Text)]), format!("{part} number"));
}
