//! Functions in rules, the errors they raise, and the guards that prevent those.

mod user_functions;
mod word_size;

use loadshare::Error;
use loadshare::Type::{Date, Float64, Int64, Text};

use crate::fixture::Database;

fn database() -> Database {
    let person = [("email", Text), ("born", Date), ("height", Float64)];
    Database::default()
        .table("person", &person, &["Ann@Example.org|1990-05-17|1.69", "bo@test.net|2001-12-01|2.25"])
        .table("n", &[("x", Int64)], &["0", "2", "9223372036854775807"])
        .table("small", &[("x", Int64)], &["2"])
        .table("word", &[("w", Text)], &["12", "twelve", "-3"])
}

#[test]
fn rules_call_souffles_functions() {
    database().check(&[
        ("out(cat(w, \":\", to_string(strlen(w)))) :- word(w).", "-3:2; 12:2; twelve:6"),
        ("out(substr(w, 1, 2)) :- word(w).", "2; 3; we"),
        ("out(w) :- word(w), contains(\"el\", w).", "twelve"),
        ("out(w) :- word(w), match(\"[0-9]+\", w).", "12"),
        ("out(w) :- word(w), (match(\"[\", w); !match(\"[\", w)).", ""),
        ("out(to_string(h)) :- person(height: h), h > 2.", "2.250000"),
    ]);
}

#[test]
fn rules_call_sqls_functions() {
    database().check(&[
        ("out(lower(split_part(e, \"@\", 2))) :- person(email: e).", "example.org; test.net"),
        ("out(regexp_replace(e, \"@.*\", \"\")) :- person(email: e).", "Ann; bo"),
        ("out(length(e)) :- person(email: e), starts_with(e, \"bo\").", "11"),
        ("out(length(e)) :- person(email: e), not starts_with(e, \"bo\").", "15"),
        ("out(round(sqrt(h), 1)) :- person(height: h).", "1.3; 1.5"),
        ("out(date_trunc(\"month\", d)) :- person(born: d).", "1990-05-01T00:00:00; 2001-12-01T00:00:00"),
        ("u(\"month\"). u(\"day\"). out(date_part(p, d)) :- u(p), person(born: d).", "1; 12; 17; 5"),
        ("out(d + to_years(18)) :- person(born: d), d > make_date(2000, 1, 1).", "2019-12-01T00:00:00"),
        ("out(floor(pi())).", "3.0"),
    ]);
}

#[test]
fn a_wrong_call_is_refused_before_the_run() {
    let refused = |program, parts| assert!(matches!(database().fails(program, parts), Error::Invalid(_)), "{program}");
    refused("out(uper(w)) :- word(w).", &["uper", "did you mean `upper`"]);
    refused("out(sqrt(d)) :- person(born: d).", &["sqrt", "DATE"]);
    refused("out(w, random()) :- word(w).", &["random", "params"]);
    refused("out(d * 2) :- person(born: d).", &["DATE"]);
}

#[test]
fn a_failing_expression_names_its_rule() {
    for (expression, cause) in [
        ("x + 1", "overflow"),
        ("x * x", "overflow"),
        ("-x - 2", "overflow"),
        ("10 / x", "division by zero"),
        ("10 % x", "division by zero"),
        ("to_days(x)", "overflow"),
        ("make_date(2020, 1, 1) + x", "overflow"),
    ] {
        let rule = format!("out({expression}) :- m(x)");
        let error = database().fails(&format!("m(x) :- n(x).\n{rule}."), &[cause, &rule, "2:1"]);
        assert!(matches!(error, Error::Evaluation(_)), "{error:?}");
    }
    database().fails("out(to_number(w)) :- word(w).", &["\"twelve\"", "out(to_number(w))"]);
}

#[test]
fn any_literal_guards_an_expression_wherever_it_stands() {
    database().check(&[
        ("out(10 / x) :- n(x), x != 0.", "0; 5"),
        ("out(y) :- n(x), y = 10 / x, x > 0.", "0; 5"),
        ("out(x) :- n(x), 10 / x = 5, x != 0.", "2"),
        ("out(y) :- n(x), y = x + 1, small(x).", "3"),
        ("zero(0). out(y) :- n(x), y = 10 / x, not zero(x).", "0; 5"),
        ("out(y) :- word(w), y = to_number(w), match(\"-?[0-9]+\", w).", "-3; 12"),
        ("inverse(x, 10 / x) :- n(x), x != 0. ?- inverse(0, y).", ""),
        ("out(1 / 0) :- small(3).", ""),
        ("e(2, 3). e(1, 1). e(4, 4). e(5, 5). e(6, 6). out(x, y) :- n(x), e(x, y), y = 6 / x.", "2|3"),
        ("out(s) :- n(x), s = sum z : { small(y), z = y / x }, c = count : small(x), c > 0.", "1"),
        ("out(s) :- n(x), x = range(1, 4), s = sum z : { small(y), z = 2 * y / x }, n(s).", "2"),
    ]);
}

#[test]
fn unsigned_wraps_and_a_sum_does_not() {
    database().check(&[(".decl out(x: unsigned)\nout(to_unsigned(x) - 3) :- small(x).", "18446744073709551615")]);
    database().fails(".decl out(x: number)\nout(s) :- s = sum x : n(x).", &["overflow"]);
}

#[test]
fn a_failure_inside_an_aggregate_fails_the_run_if_nothing_guards_it() {
    database().fails("out(s) :- n(x), s = sum z : { small(y), z = y / x }.", &["division by zero"]);
}

#[test]
fn fields_of_sql_types_are_written_as_their_text() {
    let program = ".type R = [d: date, b: boolean, m: decimal(5, 2), u: unsigned] .decl out(x: R) \
                   out([\"2020-01-01\", true, 1.5, 7]).";
    database().check(&[(program, "[2020-01-01, true, 1.50, 7]")]);
}

#[test]
fn autoinc_numbers_every_instantiation() {
    let program = "e(1, 2). e(1, 3). e(1, 3). e(2, 3). s(x, autoinc()) :- e(x, _). out(c) :- c = count : s(_, _).";
    database().check(&[(program, "3")]);
}

#[test]
fn a_maximum_over_a_long_chain_does_not_list_its_paths() {
    let chain: Vec<_> = (0..60).map(|step| format!("e(x{step}, x{})", step + 1)).collect();
    let program = format!("e(1, 2). e(2, 1). e(2, 2). out(m) :- m = max x0 : {{ {} }}.", chain.join(", "));
    database().check(&[(&program, "2")]);
}

#[test]
fn an_unknown_function_leads_to_one_that_works() {
    let advice = |name: &str| {
        let error = database().fails(&format!("out({name}(w)) :- word(w)."), &["there is no function"]).to_string();
        error.lines().next().unwrap().split_once(&format!("`{name}`")).unwrap().1.to_owned()
    };
    assert_eq!(advice("size"), ": write `length(text)`");
    assert_eq!(advice("mod"), ": write `x % y`");
    assert_eq!(advice("lenght"), ": did you mean `length`?");
    assert_eq!(advice("unnest"), ": write `element in list`");
    for name in ["norm", "rando", "last", "current_dat"] {
        assert_eq!(advice(name), "", "{name}");
    }
    let extract = advice("regexp_substr").replace("pattern", "\"[a-z]+@\"").replace("text", "e");
    let call = extract.split('`').nth(1).unwrap();
    database().check(&[(&format!("out({call}) :- person(email: e)."), "bo@; nn@")]);
}

#[test]
fn as_keeps_the_bits_between_number_and_unsigned() {
    let start = ".decl u(x: unsigned) u(as(x, unsigned)) :- x = -8 ; x = 7 ; x = -9223372036854775808.";
    database().check(&[(&format!("{start} out(as(x, number)) :- u(x)."), "-8; -9223372036854775808; 7")]);
    database().fails(&format!("{start} out(to_number(x)) :- u(x)."), &["overflow"]);
}
