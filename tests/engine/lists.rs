//! Lists, structs, JSON and best rows. Results show lists and structs as JSON.

use loadshare::{Column, Type};

use crate::fixture::Database;

fn posts() -> Database {
    let field = |name: &str, ty| Column { name: name.into(), ty };
    let author = Type::struct_of(&[field("name", Type::Text), field("born in", Type::Int16)]);
    let columns = [("id", Type::Int32), ("tags", Type::list_of(&Type::Text)), ("author", author)];
    let rows = [
        r#"1|["a","b","a"]|{"name":"Ann","born in":1980}"#,
        r#"2|["b",null]|{"name":"Ann","born in":1980}"#,
        r#"3|[]|{"name":null}"#,
        "4|NULL|NULL",
    ];
    Database::default().table("post", &columns, &rows)
}

#[test]
fn the_functions_treat_null_as_duckdbs_do() {
    let of_tags = |call: &str| format!("?- post(id: i, tags: _t), v = {call}.");
    posts().check(&[
        (&of_tags(r#"list_append(_t, "z")"#), r#"1|["a","b","a","z"]; 2|["b",null,"z"]; 3|["z"]; 4|["z"]"#),
        (&of_tags("list_prepend(null, _t)"), r#"1|[null,"a","b","a"]; 2|[null,"b",null]; 3|[null]; 4|[null]"#),
        (&of_tags("len(list_concat(_t, _t, _t))"), "1|9; 2|6; 3|0; 4|0"),
        (&of_tags(r#"list_contains(_t, "a")"#), "1|true; 2|false; 3|false; 4|NULL"),
        (&of_tags("list_extract(_t, -2)"), "1|b; 2|b; 3|NULL; 4|NULL"),
        (&of_tags("list_extract(_t, 0)"), "1|NULL; 2|NULL; 3|NULL; 4|NULL"),
        (&of_tags("list_reverse(_t)"), r#"1|["a","b","a"]; 2|[null,"b"]; 3|[]; 4|NULL"#),
        (&of_tags(r#"array_to_string(_t, "/")"#), "1|a/b/a; 2|b; 3|; 4|NULL"),
        (&of_tags("len(coalesce(_t, list_value()))"), "1|3; 2|2; 3|0; 4|0"),
        (
            r#"?- a = string_split("a,,b", ","), b = string_split("hé", ""), n = len("hé")."#,
            r#"["a","","b"]|["h","é"]|2"#,
        ),
    ]);
}

#[test]
fn in_tests_or_binds() {
    posts().check(&[
        ("n(t, count(*)) :- post(tags: l), t in l.", "NULL|1; a|1; b|2"),
        (r#"?- post(id: i, tags: _l), "b" in _l."#, "1; 2"),
        (r#"?- post(id: i, tags: _l), "a" not in _l."#, "2; 3"),
        (r#"?- post(id: i, tags: _l), !list_contains(_l, "b")."#, "3"),
        ("?- post(id: i), i in (2, 4, 6).", "2; 4"),
        ("?- post(id: i), not (i + 1 in list_value(2, 3.0)).", "3; 4"),
        ("in(1). out(2). out(1). ?- out(in), not in(in).", "2"),
    ]);
}

#[test]
fn lists_join_compare_and_take_a_common_type() {
    posts().check(&[
        ("?- post(id: i, tags: _a), post(id: j, tags: _b), _a < _b.", "1|2; 3|1; 3|2"),
        (r#"?- post(id: i, tags: list_value("b", null))."#, "2"),
        ("l(list_value()). l(list_value(1)). l(list_value(0.5, 2)). l(list_value(1.0)).", "[0.5,2.0]; [1.0]; []"),
        (r#"p(0, list_value()). p(n + 1, list_append(l, "x")) :- p(n, l), n < 2."#, r#"0|[]; 1|["x"]; 2|["x","x"]"#),
        ("?- l = list_value(list_value(1), list_value(), null), n = len(list_extract(l, 1)).", "[[1],[],null]|1"),
        (r#"?- l = as("[\"2024-01-31\"]", date[]), d in l, e = d + 1."#, r#"["2024-01-31"]|2024-01-31|2024-02-01"#),
        (r#"?- list_value(as("1 month", interval)) = list_value(as("30 days", interval)), x = 1."#, "1"),
        (
            r#"?- _l = list_value([1, "a"], [2, "b"]), [n, s] in _l, r = [n, list_value(s)], n > 1."#,
            r#"2|b|[2, "[\"b\"]"]"#,
        ),
    ]);
}

#[test]
fn heads_collect_in_order() {
    posts().check(&[
        (
            r#"all(list(t), string_agg(t, "+"), count(distinct t), count(t)) :- post(tags: l), t in l."#,
            r#"["a","b","b"]|a+b+b|2|3"#,
        ),
        (r#"all(string_agg(5 * i, " ")) :- post(id: i)."#, "5 10 15 20"),
        ("none(list(i), count(distinct i)) :- post(id: i), i > 9.", "NULL|0"),
        ("all(list(l)) :- post(tags: l).", r#"[[],["a","b","a"],["b",null]]"#),
    ]);
}

#[test]
fn structs_and_json_are_read_by_name() {
    let json = r#"j("{\"a\": {\"b\": [1.50, \"x\", null, {\"c\" : 2}]}, \"k.1\": true}")."#;
    let extract = |path: &str| format!(r#"{json} ?- j(_j), v = json_extract_string(_j, "{path}")."#);
    posts().check(&[
        (r#"?- post(id: i, author: _a), y = struct_extract(_a, "Born In")."#, "1|1980; 2|1980; 3|NULL; 4|NULL"),
        ("?- post(id: i, author: a), post(id: j, author: a), i < j.", r#"1|{"name":"Ann","born in":1980}|2"#),
        (&extract("$.a.b[1]"), "x"),
        (&extract("$.a.b[2]"), "NULL"),
        (&extract("$.a.b[#-1].c"), "2"),
        (&extract("/a/b"), r#"[1.5,"x",null,{"c":2}]"#),
        (&extract("k.1"), "true"),
    ]);
    posts().fails(&extract("$.a[*]"), &["JSON path"]);
    posts().fails(r#"?- v = json_extract_string("{oops", "a")."#, &["is not JSON"]);
    posts().fails(r#"?- post(author: a), v = struct_extract(a, "nme")."#, &["no field `nme`", "`name`"]);
}

#[test]
fn a_best_row_comes_from_one_instantiation_and_a_tie_leaves_it() {
    let legs = r#"leg("a", "b", 0). leg("b", "a", 0). leg("b", "c", 2). leg("a", "c", 3). leg("c", "d", null)."#;
    let route = "route(b, min(d + w), arg_min(list_append(stops, b))) :- route(a, d, stops), leg(a, b, w).";
    let routes = r#"a|0|["a"]; b|0|["a","b"]; c|2|["a","b","c"]; d|NULL|NULL"#;
    Database::default().check(&[
        (&format!(r#"{legs} route("a", min(0), arg_min(list_value("a"))). {route}"#), routes),
        (&format!(r#"{legs} route("a", 0, list_value("a")). {route}"#), routes),
        (&format!("{legs} longest(arg_max(a), max(w), arg_max(b), count(*), min(w)) :- leg(a, b, w)."), "a|3|c|5|0"),
        (
            "p(1, 9, 1). p(1, 1, 9). q(min(r), arg_min(x), arg_min(y)) :- p(r, x, y). ?- q(_, _x, _y), s = _x + _y.",
            "10",
        ),
    ]);
}

#[test]
fn appending_shares_the_prefix() {
    let mut path = Database::default().edges((0..30_000).map(|node| (node, node + 1)));
    path.options.memory_limit = Some(30 << 20);
    let route = "route(0, min(0), arg_min(list_value(0))).
        route(y, min(d + 1), arg_min(list_append(stops, y))) :- route(x, d, stops), edge(x, y).
        ?- route(30000, _, _stops), n = len(_stops), second = list_extract(_stops, 2).";
    path.check(&[(route, "30001|1")]);
}

#[test]
fn misuse_is_explained() {
    let database = posts();
    database.fails("?- post(id: i), i in [1, 2].", &["takes a list", "list_value"]);
    database.fails("?- post(tags: t), l = list_append(t, 1).", &["number does not go with a list of type VARCHAR[]"]);
    database.fails("p(arg_min(i)) :- post(id: i).", &["needs exactly one `min`"]);
    database.fails("p(string_agg(i, s)) :- post(id: i), s = \",\".", &["the separator is a constant"]);
    database.fails("?- post(tags: t), m = min(t, t).", &["type clash"]);
    database.fails(r#"?- l = as("[1, oops]", number[])."#, &["cannot convert", "BIGINT[]"]);
}
