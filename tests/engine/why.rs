//! The trees of `why` for each part of the language. The random programs check proofs at large.

use loadshare::{Code, Datalog, Error, LocalFiles, NodeKind, Part, Preprocessing, Proof, Query, Text, Type, parse};

use crate::fixture::Database;

#[track_caller]
fn why(program: &str, fact: &str) -> Proof {
    Datalog::new(program).why(fact).unwrap()
}

/// The tree on one line: each node after a dot for each level, with the mark of its kind.
fn outline(proof: &Proof) -> String {
    let node = |node: &loadshare::ProofNode| {
        let mark = match node.kind {
            _ if node.repeats.is_some() => "^",
            NodeKind::Missing => "?",
            NodeKind::Failed => "FAILED ",
            _ => "",
        };
        format!("{}{mark}{}", ".".repeat(node.depth), node.fact)
    };
    Vec::from_iter(proof.nodes().iter().map(node)).join(" ")
}

#[track_caller]
fn check(program: &str, cases: &[(&str, &str)]) {
    let mut wrong = String::new();
    for (fact, expected) in cases {
        let found = Datalog::new(program).why(fact).map_or_else(|error| error.message, |proof| outline(&proof));
        if found != *expected {
            wrong += &format!("\n{fact}\n  expected {expected}\n  found    {found}");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_proof_cites_the_written_rules_and_lines() {
    let program = "e(1, 2). e(2, 3).\nclosed(9).\np(x, y) :- e(x, y).\np(x, y) :- p(x, z), // on\n  e(z, y), not closed(y), x < y.";
    let expected = "\
p(1, 3)  // line 4: p(x, y) :- p(x, z), e(z, y), not closed(y), x < y.
  p(1, 2)  // line 3: p(x, y) :- e(x, y).
    e(1, 2)  // input, line 1
  e(2, 3)  // input, line 1
  !closed(3)  // absent
  1 < 3  // test
";
    assert_eq!(why(program, "p(1, 3).").to_string(), expected);
    let expected = "\
p(2, 1)  // missing
  line 3: p(x, y) :- e(x, y).
    e(2, 1)  // failed
  line 4: p(x, y) :- p(x, z), e(z, y), not closed(y), x < y.
    p(2, 3)  // derived
    e(3, 1)  // failed
";
    assert_eq!(why(program, "p(2, 1)").to_string(), expected);
}

#[test]
fn the_height_counts_every_stratum() {
    let program = "a(1). b(x) :- a(x). c(x) :- b(x). d(x) :- c(x).
        p(0) :- a(1). p(x) :- d(x). p(x + 1) :- p(x), x < 5.";
    check(program, &[("p(1)", "p(1) .p(0) ..a(1) .0 < 5"), ("a(_)", "a(1)"), ("a(2)", "?a(2)")]);
}

#[test]
fn a_fact_that_is_used_twice_is_proved_once() {
    let program = "f(0, 0). f(1, 1). f(i + 1, (a + b) % 1000) :- f(i, a), f(i - 1, b), i < 200.";
    check(
        program,
        &[(
            "f(4, _)",
            "f(4, 3) .f(3, 2) ..f(2, 1) ...f(1, 1) ...f(0, 0) ...1 < 200 ..f(1, 1) ..2 < 200 .^f(2, 1) .3 < 200",
        )],
    );
    assert_eq!(why(program, "f(200, _)").nodes().len(), 3 * 199 + 1);
}

#[test]
fn a_deep_proof_needs_no_deep_stack_and_prints_in_linear_room() {
    let explain = || why("n(0). n(x + 1) :- n(x), x < 30000.", "n(30000)");
    let proof = std::thread::Builder::new().stack_size(256 << 10).spawn(explain).unwrap().join().unwrap();
    assert_eq!(proof.nodes().iter().map(|node| node.depth).max(), Some(30_000));
    assert!(proof.to_string().len() < 200 * proof.nodes().len());
}

#[test]
fn a_closure_that_joins_paths_gets_a_balanced_tree() {
    let program = "e(1, 2). e(2, 3). e(3, 4). e(4, 5). e(5, 1). p(x, y) :- e(x, y). p(x, y) :- p(z, y), p(x, z).";
    let halves =
        ".p(1, 3) ..p(1, 2) ...e(1, 2) ..p(2, 3) ...e(2, 3) .p(3, 5) ..p(3, 4) ...e(3, 4) ..p(4, 5) ...e(4, 5)";
    check(program, &[("p(1, 5)", &format!("p(1, 5) {halves}")), ("p(5, 1)", "p(5, 1) .e(5, 1)")]);
    // As written, it would derive four million pairs in a billion ways.
    let proof = why("n(range(0, 3000)). p(x, x + 1) :- n(x). p(x, y) :- p(x, z), p(z, y).", "p(0, 2049)");
    assert_eq!(proof.nodes().iter().map(|node| node.depth).max(), Some(12 + 2));
}

#[test]
fn aggregates_show_their_rows() {
    let program = r#"s("a", 1, 5). s("a", 2, 5). s("b", 3, 7). k("a"). k("c").
        total(k, count(*), sum(v)) :- s(k, _, v).
        total(k, count(*), sum(v * 2)) :- k(k), v = 10.
        size(k, n) :- k(k), n = count : s(k, _, _).
        top(k) :- 7 = max v : s(k, _, v).
        none(count(x)) :- k(x), x = "z"."#;
    check(
        program,
        &[
            (
                "total(\"a\", _, _)",
                r#"total("a", 3, 30) .total("a", count(*), sum(v)) ..s("a", 1, 5) ..s("a", 2, 5) .total("a", count(*), sum(v * 2)) ..k("a") ..10 = 10"#,
            ),
            ("total(\"b\", 1, 8)", r#"?total("b", 1, 8) .s("b", 3, 7) .FAILED !total("b", 1, 7) .FAILED k("b")"#),
            ("size(\"a\", 2)", r#"size("a", 2) .k("a") .2 = count : { s("a", _, _) } ..s("a", 1, 5) ..s("a", 2, 5)"#),
            ("size(\"c\", 1)", r#"?size("c", 1) .k("c") .0 = count : { s("c", _, _) } .FAILED 1 = 0"#),
            ("top(_)", r#"top("b") .7 = max v : { s(k, _, v) } ..s("b", 3, 7) .7 = 7 .s("b", 3, 7)"#),
            ("none(0)", "none(0) .none(count(x))"),
        ],
    );
    for (rows, note) in [(20, ""), (21, " /* not all rows are shown */")] {
        let proof = why(&format!("n(range(0, {rows})). c(count(x)) :- n(x)."), "c(_)");
        assert_eq!(proof.nodes()[1].fact, format!("c(count(x)){note}"));
        assert_eq!(proof.nodes().iter().filter(|node| node.depth == 2).count(), 20);
    }
}

#[test]
fn a_fact_that_was_beaten_names_its_rival() {
    let roads = "r(1, 2, 4). r(2, 3, 1). r(1, 3, 7). r(3, 1, 2).";
    for rules in [
        "d(1, min(0)). d(y, min(c + w)) :- d(x, c), r(x, y, w).",
        "d(1, 0). d(y, c + w) :- d(x, c), r(x, y, w). d(x, a) <= d(x, b) :- b < a, a > 0.",
    ] {
        check(
            &format!("{roads} {rules}"),
            &[
                ("d(3, _)", "d(3, 5) .d(2, 4) ..d(1, 0) ..r(1, 2, 4) .r(2, 3, 1)"),
                ("d(3, 7)", "?d(3, 7) .d(1, 0) .r(1, 3, 7) .7 = 0 + 7 .FAILED !d(3, 5)"),
            ],
        );
    }
    check("m(5). m(3). m(a) <= m(b) :- b < a.", &[("m(5)", "?m(5) .FAILED !m(3)")]);
    let choice = ".decl c(k: number, v: number) choice-domain k\nc(1, 1). c(k, 2) :- c(k, 1).";
    check(choice, &[("c(1, 2)", "?c(1, 2) .c(1, 1) .FAILED !c(1, 1)")]);
}

#[test]
fn a_proof_passes_through_dropped_facts_if_it_must() {
    for rules in
        ["n(max(0)). n(max(x + 1)) :- n(x), x < 2.", "n(0). n(x + 1) :- n(x), x < 2. n(a) <= n(b) :- a < b, a < 9."]
    {
        let cases =
            [("n(2)", "n(2) .n(1) ..n(0) ..0 < 2 .1 < 2"), ("some()", "some() .n(2) ..n(1) ...n(0) ...0 < 2 ..1 < 2")];
        check(&format!("{rules} some() :- n(_)."), &cases);
    }
}

#[test]
fn equivalences_records_and_components() {
    let same = ".decl same(a: number, b: number) eqrel\nl(1, 2). l(3, 2). same(a, b) :- l(a, b).";
    check(same, &[("same(1, 3)", "same(1, 3) .same(1, 2) ..l(1, 2) .same(3, 2) ..l(3, 2)")]);
    assert_eq!(why(same, "same(2, 1)").nodes()[0].rule.as_deref(), Some(".decl same(a: number, b: number) eqrel"));

    let records = r#".type L = [head: symbol, tail: L]
        .type S = Dot {} | Line {length: float}
        .decl d(l: L, s: S)
        d(["a, b", nil], $Dot). d(["c", l], $Line(0.5)) :- d(l, $Dot), l = [h, _], starts_with(h, "a")."#;
    let proof = r#"d(["c", ["a, b", nil]], $Line(0.5)) .d(["a, b", nil], $Dot()) .["a, b", nil] = ["a, b", _] .starts_with("a, b", "a")"#;
    check(records, &[(r#"d(["c", _], _)"#, proof), (r#"d(["c", ["a, b", nil]], $Line(0.5))"#, proof)]);

    let components =
        ".comp G { .decl e, p(a: number, b: number)\n p(a, b) :- e(a, b). }\n.init g = G\ng.e(1, 2).\n?- g.p(x, _).";
    check(components, &[("query(1)", "query(1) .g.p(1, 2) ..g.e(1, 2)")]);
    assert_eq!(why(components, "g.p(b: 2)").nodes()[0].line, Some(2));
}

#[test]
fn null_and_numbers_that_no_rule_can_repeat() {
    let program = "e(1, null). e(2, 3). p(x, y) :- e(x, y). id(autoinc(), x) :- p(x, _).";
    check(program, &[("p(1, null)", "p(1, null) .e(1, null)"), ("p(null, _)", "?p(null, _) .FAILED e(null, _)")]);
    assert!(outline(&why(program, "id(_, 1)")).ends_with(", 1) .p(1, null) ..e(1, null)"));
}

#[test]
fn a_rule_reports_its_furthest_alternative() {
    let program = "a(1). b(2). c(1). p(x) :- b(x) ; a(x), (b(x) ; c(x), x > 1).\np(0 - 5) :- a(_).";
    check(program, &[("p(1)", "?p(1) .a(1) .c(1) .FAILED 1 > 1")]);
}

#[test]
fn a_later_literal_still_guards_a_division() {
    check("n(0). ok(5). p(1) :- n(x), 10 / x > 1, ok(x).", &[("p(1)", "?p(1) .n(0) .FAILED ok(0)")]);
}

#[test]
fn input_rows_have_all_their_columns_as_constants() {
    let columns = [
        ("Name", Type::Text),
        ("hired", Type::Date),
        ("pay", Type::Decimal { precision: 9, scale: 2 }),
        ("rate", Type::Float32),
    ];
    let database = Database::default().table("Staff List", &columns, &["A \"x\"|2024-01-31|1.50|0.1"]);
    let program =
        parse(Text::Inline("p(d) :- \"Staff List\"(hired: d)."), &Preprocessing::default(), &mut LocalFiles).unwrap();
    let tables =
        [("Staff List".to_owned(), columns.map(|(name, ty)| loadshare::Column { name: name.into(), ty }).into())]
            .into();
    let row = r#""Staff List"("A \"x\"", "2024-01-31", 1.50, 0.1)"#;
    for (fact, expected) in [(r#"p("2024-01-31")"#, format!(r#"p("2024-01-31") .{row}"#)), (row, row.to_owned())] {
        let query = Query::prepare(&program.asking(fact).unwrap(), &tables, &database.options).unwrap();
        assert_eq!(outline(&query.why(database.inputs(&query)).unwrap().wait().unwrap()), expected);
    }
    let ordinary = Query::prepare(&program, &tables, &database.options).unwrap();
    assert!(matches!(ordinary.why(database.inputs(&ordinary)).unwrap().wait(), Err(Error::Invalid(_))));
}

#[test]
fn a_wrong_fact_is_refused_with_its_cause() {
    let program = Datalog::new("edge(1, 2). path(x, y) :- edge(x, y).");
    for (fact, code, cause) in [
        ("pth(1, 2)", Code::UnknownName, "did you mean `path`?"),
        ("path(1)", Code::Arity, "`path` has 2 columns"),
        ("path(\"a\", 2)", Code::Type, "type clash"),
        ("path(a, 2)", Code::Rule, "`a` is a variable"),
        ("path(1, 2), edge(1, 2)", Code::Syntax, "expected the end of the fact"),
        ("", Code::Syntax, "expected a relation's name"),
    ] {
        let error = program.why(fact).unwrap_err();
        assert!(error.code == code && error.message.contains(cause), "{fact}: {error:?}");
    }
    let part = program.with(|options| options.part = Some(Part { index: 0, count: 2 }));
    assert!(part.why("path(1, 2)").unwrap_err().message.contains("`part`"));
}

#[test]
fn limits_apply_to_the_programs_own_recursions() {
    let counting = |end: &str| {
        Datalog::new(format!("n(0). n(x + 1) :- n(x){end}.")).with(|options| options.max_iterations = Some(12))
    };
    assert!(counting(", x < 10").why("n(10)").unwrap().holds());
    assert!(counting("").why("n(3)").unwrap_err().message.contains("max_iterations"));
    let long = Datalog::new("n(0). n(x + 1) :- n(x), x < 20000.").with(|options| options.memory_limit = Some(1 << 20));
    assert_eq!(long.why("n(20000)").unwrap_err().code, Code::Memory);
}

#[test]
fn a_search_that_stays_near_the_fact_still_finds_the_lowest_proof() {
    // The first search ends at the 70,000 steps into `p(0)`. Of the two ways there, the nearer starts far higher.
    let program = "e(range(1, 70000), 0). e(-1, 1). e(-2, -1). e(-3, -2). s(-3).
        n(0). n(x + 1) :- n(x), x < 9.
        p(x) :- s(x). p(2) :- n(9). p(x) :- e(x, 0), n(9). p(y) :- p(x), e(x, y).";
    let proof = why(program, "p(0)");
    let path = proof.nodes().iter().map(|node| &node.fact[..]).filter(|fact| fact.starts_with('p'));
    assert_eq!(Vec::from_iter(path), ["p(0)", "p(1)", "p(-1)", "p(-2)", "p(-3)"]);
}

#[test]
fn a_recursive_sum_shows_the_addends_of_each_rule() {
    let program = r#"part("bike", "wheel", 2). part("bike", "bolt", 3). part("wheel", "bolt", 4).
        need("bike", 5). need(b, sum(n * q)) :- need(a, n), part(a, b, q)."#;
    let bike = r#"need("bike", 5) ...need("bike", sum(n * q)) ....need("bike", 5)"#;
    let wheel = r#"need("wheel", 10) ...need("wheel", sum(n * q)) ....^need("bike", 5) ....part("bike", "wheel", 2)"#;
    let bolt = format!(
        r#"need("bolt", 55) .need("bolt", sum(n * q)) ..{bike} ..part("bike", "bolt", 3) ..{wheel} ..part("wheel", "bolt", 4)"#
    );
    let other = r#"?need("wheel", 9) .need("bike", 5) .part("bike", "wheel", 2) .FAILED !need("wheel", 10)"#;
    check(program, &[(r#"need("bolt", _)"#, &bolt), (r#"need("wheel", 9)"#, other)]);
}

#[test]
fn a_threshold_is_proved_by_what_came_before_it() {
    // 1 holds 60 of 2 itself, and 30 more through 3, which it controls only through 2.
    let program = "owns(1, 2, 60). owns(2, 3, 70). owns(3, 2, 30).
        share(a, b, sum(p)) :- owns(a, b, p).
        share(a, c, sum(p)) :- controls(a, b), owns(b, c, p).
        controls(a, b) :- share(a, b, t), t > 50.";
    check(
        program,
        &[("controls(1, 2)", "controls(1, 2) .share(1, 2, 60) ..share(1, 2, sum(p)) ...owns(1, 2, 60) .60 > 50")],
    );
    let total = outline(&why(program, "share(1, 2, 90)"));
    assert!(total.contains("..controls(1, 3)") && total.contains(".share(1, 2, 60)"), "{total}");
}

#[test]
fn a_threshold_on_a_cycle_takes_the_fewest_levels() {
    // The final count of 5 and of 6 includes themselves. A long chain leads to 5, and a long row of counts to 6.
    let program = "c(1). e(1, 2). e(2, 3). e(3, 4). e(4, 5). e(2, 6). f(1, 5). f(5, 5). f(5, 6). f(6, 6).
        c(y) :- c(x), e(x, y).
        c(x) :- s(x, n), n >= 1.
        s(y, count(x)) :- c(x), f(x, y).";
    let five = "c(5) .s(5, 1) ..s(5, count(x)) ...c(1) ...f(1, 5) .1 >= 1";
    check(program, &[("c(5)", five), ("c(6)", "c(6) .c(2) ..c(1) ..e(1, 2) .e(2, 6)")]);
}

#[test]
fn best_rows_and_lists() {
    let routes = "leg(1, 2, 4). leg(2, 3, 1). leg(1, 3, 7).
        route(1, min(0), arg_min(list_value(1))).
        route(b, min(d + w), arg_min(list_append(stops, b))) :- route(a, d, stops), leg(a, b, w).
        ends(a, list(b)) :- leg(a, b, _).
        via(x) :- route(3, _, stops), x in stops, x = 2.";
    let route = "route(3, 5, list_value(1, 2, 3)) .route(2, 4, list_value(1, 2)) ..route(1, 0, list_value(1)) ..leg(1, 2, 4) .leg(2, 3, 1)";
    check(
        routes,
        &[
            ("route(3, _, _)", route),
            ("route(3, 5, list_value(1, 2, 3))", route),
            ("ends(1, _)", "ends(1, list_value(2, 3)) .ends(1, list(b)) ..leg(1, 2, 4) ..leg(1, 3, 7)"),
        ],
    );
    assert!(outline(&why(routes, "route(3, 7, _)")).ends_with("FAILED !route(3, 5, list_value(1, 2, 3))"));
    assert!(outline(&why(routes, "via(2)")).contains(" .2 in list_value(1, 2, 3)"));
    let widest = "n(max(0), arg_max(9)). n(max(x + 1), arg_max(x)) :- n(x, _), x < 2.";
    check(widest, &[("n(_, _)", "n(2, 1) .n(1, 0) ..n(0, 9) ..0 < 2 .1 < 2")]);
}

#[test]
fn each_copy_of_a_bags_row_is_shown() {
    let line =
        loadshare::arrow::array::record_batch!(("item", Int64, [1, 1, 2]), ("amount", Int64, [5, 5, 6])).unwrap();
    let program = Datalog::new(".bag line\ntotal(i, sum(a)) :- line(i, a).").input("line", line);
    let tree = |fact| outline(&program.why(fact).unwrap());
    assert_eq!(tree("total(1, _)"), "total(1, 10) .total(1, sum(a)) ..line(1, 5) ..line(1, 5)");
    assert_eq!(tree("total(3, _)"), "?total(3, _) .FAILED line(3, _)");
    assert_eq!([tree("line(2, _)"), tree("line(3, 3)")], ["line(2, 6)", "?line(3, 3)"]);
}

#[test]
fn totals_that_demand_splits_are_not_added_twice() {
    let program = "v(1, 1). v(2, 2). e(1, 2). e(2, 1). e(1, 1).
        p(0, x, sum(i)) :- v(x, i). p(m + 1, y, sum(i)) :- p(m, x, i), e(x, y), m < 4.";
    check(program, &[("p(0, 1, _)", "p(0, 1, 1) .p(0, 1, sum(i)) ..v(1, 1)")]);
    assert_eq!(why(program, "p(3, 1, _)").nodes()[0].fact, "p(3, 1, 7)");
}

#[test]
fn a_rule_that_a_macro_made_cites_the_call() {
    let proof = why("#define COPY(to) to(x) :- b(x).\nb(1).\nCOPY(c) // once", "c(1)");
    assert_eq!((proof.nodes()[0].rule.as_deref(), proof.nodes()[0].line), (Some("COPY(c)"), Some(3)));
}

#[test]
fn aggregates_are_quoted_as_they_are_written() {
    let program = "v(1). v(3). w(9).
        both(avg(x), mean((x))) :- v(x).
        body(a, m) :- a = avg x : w(x), m = mean y : w(y).
        nested(n) :- n = sum x : { v(x), x > count : w(_) }.
        best(min(x + 1), arg_min(x)) :- w(x).";
    let nested = "nested(3) .3 = sum x : { v(x), x > count : { w(_) } } ..v(3) ..1 = count : { w(_) } ...w(9) ..3 > 1";
    check(
        program,
        &[
            ("both(_, _)", "both(2.0, 2.0) .both(avg(x), mean(x)) ..v(1) ..v(3)"),
            ("body(_, _)", "body(9.0, 9.0) .9.0 = avg x : { w(x) } ..w(9) .9.0 = mean y : { w(y) } ..w(9)"),
            ("nested(_)", nested),
            ("best(7, _)", "?best(7, _) .w(9) .FAILED 7 = 9 + 1"),
        ],
    );
}

#[test]
fn a_recursive_average_shows_the_rows_that_demand_did_not_ask_for() {
    let program = "e(1, 2). a(1, avg(4)). a(y, avg(m + 1)) :- a(x, m), e(x, y).";
    check(program, &[("a(2, _)", "a(2, 5.0) .a(2, avg(m + 1)) ..a(1, 4.0) ...a(1, avg(4)) ..e(1, 2)")]);
}

#[test]
fn a_best_row_without_a_best_value() {
    let program = "v(1, null, 3). v(2, 5, 4).
        b(k, min(c), arg_min(x)) :- v(k, c, x).
        none(arg_max(x), max(c)) :- v(_, c, x), c > 5.";
    check(
        program,
        &[
            ("b(1, _, _)", "b(1, null, null) .v(1, null, 3)"),
            ("b(3, _, _)", "?b(3, _, _) .FAILED v(3, _, _)"),
            ("none(_, _)", "none(null, null)"),
        ],
    );
}
