//! SQL's spellings in rules. tests/duckdb compares their values with DuckDB's.

use loadshare::{Datalog, Type};

use crate::fixture::Database;

fn items() -> Database {
    let columns = [("id", Type::Int32), ("name", Type::Text), ("n", Type::Int64)];
    Database::default()
        .table("item", &columns, &["1|it's|0", "2|50%|5", "3|NULL|NULL", "4|Éa\\b|-2"])
        .edges([(1, 2), (2, 3)])
}

#[test]
fn single_quotes_are_sqls() {
    items().check(&[
        ("?- item(id, 'it''s', _).", "1"),
        (r"?- item(id, 'Éa\b', _).", "4"),
        (r#"?- x = '"// /* ?- .', y = '', z = ''''."#, r#""// /* ?- .||'"#),
        ("// don't\n/* won't */ r('a'). // isn't", "a"),
        ("#if 0\nit's /* dead, isn't\n#endif\n*/ 'so\n#endif\n#warning can't\nr('a').", "a"),
        ("#define a b\n#define BOTH(x, y) x + y\nr(BOTH('a, )', 'a')).", "a, )a"),
        ("?- item(id, _s, _), _s like'%s'.", "1"),
    ]);
    items().fails("r('a).\nr('b').", &["1:3", "ends on its line"]);
    items().fails("r(x', y') :- edge(x', y').", &["1:4", "a name cannot have one"]);
}

#[test]
fn the_keywords_are_still_names() {
    items().check(&[
        ("case(1, 2). when(2). r(case, end) :- case(case, end), when(end).", "1|2"),
        ("cast(1, 2). r(as, cast) :- cast(as, cast), !cast(cast, as), cast(as, _).", "1|2"),
        ("like(1, 2). between(1, 2, 3). ?- like(in, like), not like(like, in), between(in, like, and).", "1|2|3"),
        ("?- case = 3, when = case - 1, then = case + when, else = (case), escape = case.", "3|2|5|3|3"),
        ("?- a = max end : edge(_, end), b = sum end - in : { edge(in, end) }, c = min like : edge(like, _).", "3|2|1"),
        ("?- a = max end + min x : edge(x, _) : edge(_, end), b = max as(x, float) : edge(x, _).", "4|2.0"),
        ("not(1, 2). ?- not(x, like).", "1|2"),
        ("?- date = 1, interval = date + 1, TRUE = 3.", "1|2|3"),
        ("?- edge(min, max), 3 between min and max, count = case when max in (3) then min else max end.", "2|3|2"),
        ("?- edge(case, end), x = case (case) when 1 then end else cast(case as int) end.", "1|2|2; 2|3|2"),
    ]);
}

#[test]
fn in_binds_or_tests_and_null_fails_it() {
    items().check(&[
        ("?- x in (2, 1, 2).", "1; 2"),
        ("?- item(id, _, _n), _n IN (5).", "2"),
        ("?- item(id, _, _n), _n in (0, null).", "1"),
        ("?- item(id, _, _n), _n not in (0, 7).", "2; 4"),
        ("?- item(id, _, _n), _n not in (0, null).", ""),
        ("?- item(id, _, _n), not (_n in (id - 1, -2)).", "2"),
        ("?- item(id, _, _n), _n in ().", ""),
        ("?- item(id, _, _n), _n not in ().", "1; 2; 3; 4"),
        ("r(count(*)) :- item(id, _, _), id % 2 in (1, 1, 0).", "4"),
        ("?- c = count : { item(_, s, n), n not between 1 and 9, s not in ('x'), s not like 'i%' }.", "1"),
        (
            ".type P = [a: number] .decl p(p: P) p([1]). p([2]). p(nil). ?- p(x), x in ([1], nil), x not in (nil).",
            "[1]",
        ),
    ]);
    items().fails("?- edge(x, _), x in (SELECT id FROM item).", &["cannot have a SELECT", "atom"]);
    items().fails("?- edge(x, _), x in ('a').", &["type clash"]);
}

#[test]
fn the_constants_of_in_restrict_a_recursion() {
    let mut chain = Database::default().edges((0..1000).map(|node| (node, node + 1)));
    chain.options.max_iterations = Some(10);
    let closure = "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).";
    chain.check(&[(&format!("{closure} ?- path(x, y), x in (998, 999)."), "998|1000; 998|999; 999|1000")]);
}

#[test]
fn only_the_branch_that_is_taken_can_fail() {
    let of_items = |value: &str| format!("r(id, {value}) :- item(id, _s, n).");
    items().check(&[
        (&of_items("case when n = 0 then -1 else 10 / n end"), "1|-1; 2|2; 3|NULL; 4|-5"),
        (&of_items("case n when 0 then 0 when 10 / n + 3 then 1 else 2 end"), "1|0; 2|1; 3|2; 4|1"),
        (
            &of_items("case when n != 0 and 10 / n > 1 then 1 when n = 0 or 10 / n < 0 then 2 end"),
            "1|2; 2|1; 3|NULL; 4|2",
        ),
        (
            &of_items("case when n != 0 then case when 10 / n > 0 then 1 / coalesce(n, 0) else 7 end end"),
            "1|NULL; 2|0; 3|NULL; 4|7",
        ),
        (&of_items("case when id > 9 then 1 / 0 when id > 8 then cast(_s as int) else id end"), "1|1; 2|2; 3|3; 4|4"),
        ("?- t = sum case when n > 0 then 10 / n else 1 end : item(_, _, n).", "5"),
        ("r(sum(case when n > 0 then 10 / n end), count(case when n <= 0 then 1 end)) :- item(_, _, n).", "2|2"),
        (".pragma \"word-size\" \"32\" r(case when n = 0 then 0 else 10 / n end) :- item(_, _, n).", "-5; 0; 2; NULL"),
    ]);
    items().fails(&of_items("case when id < 3 then 10 / n end"), &["division by zero"]);
}

#[test]
fn a_case_gives_any_type() {
    items().check(&[
        ("r(CASE WHEN x = 1 THEN TRUE ELSE FALSE END, case when x = 1 then 1 else 0.5 end) :- edge(x, _).", "false|0.5; true|1.0"),
        ("r(case when x = 1, (y = 2 ; !(y > 0)) then list_value(x, y) else list_value() end) :- edge(x, y).", "[1,2]; []"),
        ("r(case when 1 in l then 'has' when l = list_value(2, 3) then 'is' end) :- edge(x, y), l = list_value(x, y).", "has; is"),
        (".type P = [a: symbol] .decl r(p: P) r(case x when 1 then ['a, b'] else nil end) :- edge(x, _).", "[\"a, b\"]; nil"),
        ("r(x, case when count : edge(_, x) > 0 then 'inner' else 'root' end) :- edge(x, _).", "1|root; 2|inner"),
        ("r(case when starts_with(s, 'it') then date '2024-02-28' + 1 else '2000-01-01' end) :- item(1, s, _).", "2024-02-29"),
        ("r(case when true then null end).", "NULL"),
    ]);
    for (value, cause) in [
        ("case when x then 1 end", "a condition is BOOLEAN"),
        ("case when x = 1 then 1 else 'a' end", "give number and symbol"),
        ("case when x = 1 then 1", "`when`, `else` or `end`"),
        ("case when x like 'a' then 1 end", "cast(x as text)"),
        ("cast(x as intger)", "unknown type `intger`"),
        ("x::int", "cast(x as type)"),
        ("cast(x * 200 as tinyint)", "to TINYINT"),
    ] {
        items().fails(&format!("r(v) :- edge(x, _), v = {value}."), &[cause]);
    }
}

#[test]
fn why_quotes_them_with_their_values() {
    let last_line = |test: &str, fact: &str| {
        let proof = Datalog::new(format!("t(5, 'ab'). r(n) :- t(n, s), {test}.")).why(fact).unwrap();
        proof.to_string().lines().skip(if proof.holds() { 2 } else { 3 }).map(str::trim).collect::<Vec<_>>().join(" | ")
    };
    for (test, expected) in [
        ("n in (1, 5)", "5 in (1, 5)  // test"),
        ("n + 1 IN (1, 5)", "5 + 1 in (1, 5)  // failed"),
        ("m in (4, 5), m < n", "4 in (4, 5)  // test | 4 < 5  // test"),
        ("n not in (1, 5)", "5 not in (1, 5)  // failed"),
        ("n between 1 and 4", "5 >= 1  // test | 5 <= 4  // failed"),
        ("n not between 1 and 4", "5 not between 1 and 4  // test"),
        ("s not ilike 'A!%' escape '!'", r#""ab" not ilike "A!%" escape "!"  // test"#),
        ("cast(n as text) like '6%'", r#"cast(5 as symbol) like "6%"  // failed"#),
        ("case n when 0 then 0 else 10 / n end = 2", "case 5 when 0 then 0 else 10 / 5 end = 2  // test"),
        (
            "case when n > 9 or not (s is null and n not in (1)) then 1 end = 2",
            r#"case when 5 > 9 or not ("ab" is null and 5 not in (1)) then 1 end = 2  // failed"#,
        ),
    ] {
        assert_eq!(last_line(test, "r(5)"), expected);
    }
}
