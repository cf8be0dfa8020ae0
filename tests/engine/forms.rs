//! Values that are equal but not the same never take each other's place in a result.

use loadshare::Type::{self, Float64, Int32, Interval};

use crate::fixture::Database;

/// Runs the cases on intervals and on floats. In `t`, rows 1 and 2 hold the forms `A` and `B` of one
/// value, of which `A` is the lesser, and row 3 holds the greater value `C`. `u` holds `A`.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    let spans = [("360 days", "360 days"), ("1 year", "12 mons"), ("400 days", "400 days")];
    let zeros = [("-0.0", "-0.0"), ("0.0", "0.0"), ("1.5", "1.5")];
    let kinds: [(Type, _, _, _); 2] = [(Interval, "interval", "\"12 months\"", spans), (Float64, "float", "0", zeros)];
    for (ty, name, constant, [a, b, c]) in kinds {
        let rows = [format!("1|{}", a.0), format!("2|{}", b.0), format!("3|{}", c.0)];
        let database = Database::default()
            .table("t", &[("id", Int32), ("x", ty.clone())], &rows.each_ref().map(String::as_str))
            .table("u", &[("x", ty)], &[a.0]);
        for (program, expected) in cases {
            let expected = expected.replace('A', a.1).replace('B', b.1).replace('C', c.1);
            let mut expected: Vec<_> = expected.split("; ").collect();
            expected.sort_unstable();
            database.check(&[(&program.replace('#', constant).replace("TYPE", name), &expected.join("; "))]);
        }
    }
}

#[test]
fn a_row_keeps_its_form_through_tests() {
    check(&[
        ("q(i, x) :- t(i, x), x >= #.", "1|A; 2|B; 3|C"),
        ("q(i, x) :- t(i, x), x = #.", "1|A; 2|B"),
        ("q(i, x) :- t(i, x), x != #.", "3|C"),
        ("q(i) :- t(i, #).", "1; 2"),
        ("q(i, x) :- t(i, x), !u(x).", "3|C"),
        ("q(i, x) :- t(i, x), !t(3, x).", "1|A; 2|B"),
        ("q(i) :- t(i, _), !t(i, #).", "3"),
    ]);
}

#[test]
fn a_row_keeps_its_form_through_joins() {
    check(&[
        ("q(i, x, y) :- t(i, x), u(y), x = y.", "1|A|A; 2|B|A"),
        ("q(i, x) :- t(i, x), u(x).", "1|A; 2|B"),
        ("q(i, x) :- u(x), t(i, x).", "1|A; 2|B"),
        ("q(i, x, n) :- t(i, x), n = count : t(_, x).", "1|A|2; 2|B|2; 3|C|1"),
        ("r(1, x) :- t(1, x). r(j, y) :- r(_, x), t(j, y), x = y. ?- r(i, x).", "1|A; 2|B"),
    ]);
}

#[test]
fn a_group_has_one_of_its_own_forms() {
    check(&[
        ("q(x, count(*)) :- t(_, x).", "A|2; C|1"),
        ("q(i, x, count(*)) :- t(i, x).", "1|A|1; 2|B|1; 3|C|1"),
        ("q(x, n) :- n = sum i : t(i, x).", "A|3; C|3"),
        ("q(x, max(i)) :- t(i, x).", "A|2; C|3"),
        ("q(i, min(x)) :- t(i, x).", "1|A; 2|B; 3|C"),
        ("q(min(x), max(x)) :- t(i, x), i < 3.", "A|B"),
        ("g(x) :- t(_, x). q(count(*)) :- g(_).", "2"),
        (".decl c(i: number, x: TYPE) choice-domain x c(i, x) :- t(i, x). q(count(*)) :- c(_, _).", "2"),
        ("s(i, x) :- t(i, x). s(i, x) <= s(j, x) :- j > i. ?- s(i, x).", "2|B; 3|C"),
        ("s(i, x) :- t(i, x). s(i, x) <= s(j, y) :- j > i, x = y. ?- s(i, x).", "2|B; 3|C"),
    ]);
}

#[test]
fn a_record_keeps_the_forms_of_its_fields() {
    let start = ".type P = [x: TYPE] .decl r(i: number, p: P) r(i, [x]) :- t(i, x).";
    check(&[
        (&format!("{start} q(i, x) :- r(i, [x])."), "1|A; 2|B; 3|C"),
        (&format!("{start} q(i, j) :- r(i, p), r(j, p), i < j."), "1|2"),
        (&format!("{start} q(i) :- r(i, [#])."), "1; 2"),
        (&format!("{start} q(i) :- u(x), r(i, [x])."), "1; 2"),
        (&format!("{start} q(i) :- t(i, x), !r(1, [x])."), "3"),
    ]);
}

#[test]
fn the_programs_own_negative_zero_is_kept() {
    Database::default().check(&[("t(1, -0.0). t(2, 0.0). u(0.0). q(i, x) :- t(i, x), u(x).", "1|-0.0; 2|0.0")]);
}

#[test]
fn a_loader_keeps_the_rows_before_the_first_negative_zero() {
    let columns = [("id", Int32), ("note", Type::Text), ("x", Float64)];
    let mut database = Database::default()
        .table("t", &columns, &["1|a|0.0", "2|NULL|1.5", "3|c|NULL", "4|d|-0.0", "5|e|0.0"])
        .table("u", &[("x", Float64)], &["0.0", "1.5"]);
    database.streams = true;
    let rows = "1|a|0.0; 2|NULL|1.5; 4|d|-0.0; 5|e|0.0";
    database.check(&[
        ("q(i, n, x) :- t(i, n, x), u(x).", rows),
        ("q(i, n, x) :- u(x), t(i, n, x).", rows),
        ("q(n, x) :- t(_, n, x), u(x), n > \"c\".", "d|-0.0; e|0.0"),
    ]);
}
