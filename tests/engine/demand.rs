//! Narrow questions get right answers for little work, counted in derived facts.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use loadshare::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use loadshare::arrow::compute::cast;
use loadshare::arrow::datatypes::{DataType, Int64Type};
use loadshare::{
    Column, LocalFiles, Options, Parameter, Preprocessing, Query, Scan, Strategy, Text, Type, Value, parse,
};

/// Stands for NULL in tables and results.
const NULL: i64 = i64::MIN;

const LEFT: &str = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), edge(z, y).";
const RIGHT: &str = "path(x, y) :- edge(x, y). path(x, y) :- edge(x, z), path(z, y).";
const NON_LINEAR: &str = "path(x, y) :- edge(x, y). path(x, y) :- path(x, z), path(z, y).";
const CLOSURES: [&str; 3] = [LEFT, RIGHT, NON_LINEAR];

type Rows = BTreeSet<Vec<i64>>;

/// Tables of numbers, none of them empty, and the options to query them with.
struct Database {
    tables: HashMap<String, Rows>,
    options: Options,
}

impl Database {
    fn new() -> Self {
        Database { tables: HashMap::new(), options: Options { workers: 2, ..Options::default() } }
    }

    fn with<const N: usize>(mut self, name: &str, rows: impl IntoIterator<Item = [i64; N]>) -> Self {
        self.tables.insert(name.into(), set(rows));
        self
    }

    fn chain(edges: i64) -> Self {
        Database::new().with("edge", (0..edges).map(|node| [node, node + 1]))
    }

    fn prepare(&self, program: &str) -> (Query, Vec<Vec<RecordBatch>>) {
        let column = |index| Column { name: format!("c{index}"), ty: Type::Int64 };
        let columns = |rows: &Rows| (0..rows.first().unwrap().len()).map(column).collect();
        let tables = self.tables.iter().map(|(name, rows)| (name.clone(), columns(rows))).collect();
        let mut options = self.options.clone();
        options.parameters.retain(|parameter| program.contains(&parameter.name));
        let program = parse(Text::Inline(program), &Preprocessing::default(), &mut LocalFiles).unwrap();
        let query = Query::prepare(&program, &tables, &options).unwrap();
        let read = |scan: &Scan| {
            let values = |c: usize| self.tables[&scan.input].iter().map(move |row| Some(row[c]).filter(|v| *v != NULL));
            let array = |&c: &usize| (format!("c{c}"), Arc::new(Int64Array::from_iter(values(c))) as ArrayRef);
            vec![RecordBatch::try_from_iter(scan.columns.iter().map(array)).unwrap()]
        };
        let inputs = query.scans().iter().map(read).collect();
        (query, inputs)
    }

    /// The answer, and the number of facts derived on the way.
    fn run(&self, program: &str) -> (Rows, usize) {
        let (query, inputs) = self.prepare(program);
        let run = query.run(inputs).unwrap();
        let mut rows = Rows::new();
        for batch in &run.collect().unwrap()[0] {
            let columns: Vec<_> = batch.columns().iter().map(|array| cast(array, &DataType::Int64).unwrap()).collect();
            let columns: Vec<Vec<_>> = columns.iter().map(|c| c.as_primitive::<Int64Type>().iter().collect()).collect();
            rows.extend((0..batch.num_rows()).map(|row| columns.iter().map(|c| c[row].unwrap_or(NULL)).collect()));
        }
        let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
        (rows, derived as usize)
    }

    #[track_caller]
    fn expect<const N: usize>(&self, program: &str, rows: impl IntoIterator<Item = [i64; N]>, most_derived: usize) {
        let (answer, derived) = self.run(program);
        assert!(answer == set(rows), "{program} gave {} rows, from {:?}", answer.len(), answer.first());
        assert!(derived <= most_derived, "{program} derived {derived} facts:\n{}", self.plan(program));
    }

    fn plan(&self, program: &str) -> String {
        let (query, inputs) = self.prepare(program);
        let plans = query.explain(inputs).unwrap();
        plans["plan"].as_string::<i32>().iter().flatten().collect::<Vec<_>>().join("\n")
    }
}

fn set<const N: usize>(rows: impl IntoIterator<Item = [i64; N]>) -> Rows {
    rows.into_iter().map(Vec::from).collect()
}

fn nodes(range: impl IntoIterator<Item = i64>) -> impl Iterator<Item = [i64; 1]> {
    range.into_iter().map(|node| [node])
}

#[test]
fn a_bound_closure_is_one_search_in_every_form_and_from_either_end() {
    let chain = Database::chain(300_000);
    for closure in CLOSURES {
        // Each fact is derived once by the search, and at most once more into the result.
        chain.expect(&format!("{closure} ?- path(299000, y)."), nodes(299_001..=300_000), 2 * 1000);
        chain.expect(&format!("{closure} ?- path(x, 700)."), nodes(0..700), 2 * 700);
    }
}

#[test]
fn one_source_of_a_dense_graph_derives_about_what_it_returns() {
    let graph =
        Database::new().with("edge", (0..5000).flat_map(|node| [1, 7, 31].map(|k| [node, (node * k + 1) % 5000])));
    graph.expect(&format!("{LEFT} reached(y) :- path(1, y)."), nodes(0..5000), 2 * 5000);
}

#[test]
fn parameters_tables_and_equalities_bind_as_constants_do() {
    let mut chain = Database::chain(3000).with("start", nodes([2900, 2950])).with("name", [[2900, 1], [5, 2]]);
    chain.options.parameters =
        vec![Parameter { name: "given".into(), ty: Type::Int64, values: vec![Value::Int(2900)] }];
    for closure in CLOSURES {
        for binder in ["start(x)", "given(x)", "x = 2900", "name(x, 1)"] {
            chain.expect(&format!("{closure} q(y) :- path(x, y), {binder}."), nodes(2901..=3000), 210);
        }
        let pairs = [2900, 2950].into_iter().flat_map(|x| (x + 1..=3000).map(move |y| [x, y]));
        chain.expect(&format!("{closure} q(x, y) :- start(x), path(x, y)."), pairs, 310);
        chain.expect(&format!("{closure} q(z) :- path(2900, y), path(y, z)."), nodes(2902..=3000), 410);
    }
}

#[test]
fn a_recursion_that_is_no_closure_is_reversed() {
    let chain = Database::chain(3000).with("label", (0..3000).map(|node| [node, -node]));
    let rules = "sees(x, l) :- label(x, l). sees(x, l) :- edge(x, y), sees(y, l).";
    chain.expect(&format!("{rules} ?- sees(2000, l)."), nodes(-2999..=-2000), 3010);
}

#[test]
fn same_generation_looks_only_at_the_ancestors() {
    let tree = Database::new().with("edge", (2..2048).map(|node| [node / 2, node]));
    let rules = "sg(x, y) :- edge(p, x), edge(p, y), x != y. sg(x, y) :- edge(a, x), sg(a, b), edge(b, y).";
    tree.expect(&format!("{rules} ?- sg(1024, y)."), nodes(1025..2048), 3100);
}

#[test]
fn existential_arguments_are_dropped_in_recursion() {
    let chain = Database::chain(3000);
    for closure in CLOSURES {
        chain.expect(&format!("{closure} q(x) :- path(x, _)."), nodes(0..3000), 2 * 3000);
        chain.expect(&format!("{closure} q(y) :- path(_, y)."), nodes(1..=3000), 2 * 3000);
    }
}

#[test]
fn demand_reaches_under_negation_and_aggregates() {
    let chain = Database::chain(3000).with("start", nodes([2900, 2950, NULL]));
    for closure in CLOSURES {
        chain.expect(&format!("{closure} q(y) :- path(2900, y), !path(2950, y)."), nodes(2901..=2950), 600);
        let counts = [[2900, 100], [2950, 50], [NULL, 0]];
        chain.expect(&format!("{closure} q(x, n) :- start(x), n = count : {{ path(x, _) }}."), counts, 200);
        chain.expect(&format!("{closure} size(x, count(y)) :- path(x, y). ?- size(2900, n)."), [[100]], 210);
        let sizes = format!("{closure} size(x, count(y)) :- path(x, y). q(x, n) :- start(x), size(x, n).");
        chain.expect(&sizes, [[2900, 100], [2950, 50]], 320);
    }
}

#[test]
fn shortest_paths_start_from_the_bound_source_alone() {
    let rules = "hops(x, y, min(1)) :- edge(x, y). hops(x, z, min(n + 1)) :- hops(x, y, n), edge(y, z).";
    Database::chain(3000).expect(&format!("{rules} ?- hops(2900, y, n)."), (1..=100).map(|n| [2900 + n, n]), 210);
}

#[test]
fn null_ends_a_path_but_is_carried_at_its_ends() {
    let graph = Database::new().with("edge", [[NULL, 1], [1, 2], [2, NULL], [NULL, 3]]);
    for closure in CLOSURES {
        graph.expect(&format!("{closure} ?- path(1, y)."), nodes([2, NULL]), 4);
        graph.expect(&format!("{closure} ?- path(x, 2)."), nodes([1, NULL]), 4);
    }
}

#[test]
fn a_relation_that_is_needed_whole_is_computed_once() {
    let chain = Database::chain(100);
    let program = format!("{LEFT} q(x, y) :- path(x, y), x < y. q(0, y) :- path(50, y).");
    let mut whole = Database::chain(100);
    whole.options.demand = false;
    assert_eq!(chain.run(&program), whole.run(&program));
}

#[test]
fn demand_raises_no_error_that_the_rules_do_not() {
    // The division is safe wherever `p(y, z)` holds, but not on every edge that a search meets.
    let graph = Database::new().with("edge", [[1, 2], [1, 0]]).with("label", [[2, 9]]);
    let rules = "p(x, z) :- label(x, z). p(x, z) :- edge(x, y), p(y, z), 10 / y > 0.";
    graph.expect(&format!("{rules} ?- p(1, z)."), [[9]], 10);
}

#[test]
fn a_long_program_is_restricted_all_the_way_down() {
    let layers = (1..200).map(|n| format!("p{n}(x, y) :- p{}(x, z), edge(z, y).\n", n - 1)).collect::<String>();
    Database::chain(3000).expect(&format!("p0(x, y) :- edge(x, y).\n{layers} ?- p199(5, y)."), [[205]], 210);
}

/// Van Gelder's Example 2.1.
const P1: &str = "goal(z) :- p(0, z). p(x, y) :- p(x, u), q(u, v), p(v, y). p(x, y) :- r(x, y).";

fn p1_database() -> Database {
    // Two chains in which r and q alternate. Only the first is reached from 0.
    let steps = |first: i64| (first..20).step_by(2).chain((100 + first..900).step_by(2)).map(|node| [node, node + 1]);
    Database::new().with("r", steps(0)).with("q", steps(1))
}

#[test]
fn p1_derives_only_what_its_constant_leads_to() {
    let mut database = p1_database();
    for strategy in [Strategy::Auto, Strategy::Serial, Strategy::Pipeline] {
        database.options.strategy = strategy;
        database.expect(P1, nodes((1..20).step_by(2)), 20);
    }
}

#[test]
fn p1_has_the_goal_nodes_of_the_papers_figure() {
    let dot = p1_database().prepare(P1).0.dot();
    let labels: BTreeSet<&str> =
        dot.lines().filter(|line| line.contains("peripheries")).filter_map(|line| line.split('"').nth(1)).collect();
    assert_eq!(labels, BTreeSet::from(["goal(f)", "p(c, f)", "p(d, f)", "q(d, f)", "r(c, f)", "r(d, f)"]), "{dot}");
}

#[test]
fn r1_and_r2_have_monotone_flow_and_r3_does_not() {
    for (body, widths, is_monotone) in [
        ("a(x, y), b(y, u), e(u, z)", [2, 2, 2], true),
        ("a(x, y, v), b(y, u), c(v, t), d(t), e(u, z)", [3, 2, 2], true),
        ("a(x, y, v), b(y, w, u), c(v, w, t), d(t), e(u, z)", [3, 3, 3], false),
    ] {
        let mut database = Database::new().with("d", [[1]]).with("e", [[1, 7]]).with("start", [[1]]);
        for (name, width) in ["a", "b", "c"].into_iter().zip(widths) {
            database.tables.insert(name.into(), Rows::from([vec![1; width]]));
        }
        database.options.parameters =
            vec![Parameter { name: "given".into(), ty: Type::Int64, values: vec![Value::Int(1)] }];
        let program = format!("p(x, z) :- {body}. goal(x, z) :- given(x), p(x, z).");
        let (plan, dot) = (database.plan(&program), database.prepare(&program).0.dot());
        assert!(plan.contains("binding pattern: p(d, f)"), "{plan}");
        assert_eq!(!plan.contains("no monotone flow"), is_monotone, "{plan}");
        assert_eq!(!dot.contains("no monotone flow"), is_monotone, "{dot}");
        database.expect(&program, [[1, 7]], 3);
    }
}

const ONE_ROAD: &str = "d(x, y, min(w)) :- road(x, y, w).";
const ONWARD: &str = "d(x, z, min(c + w)) :- d(x, y, c), road(y, z, w).";
const BACKWARD: &str = "d(x, z, min(w + c)) :- road(x, y, w), d(y, z, c).";
const DOUBLING: &str = "d(x, z, min(a + b)) :- d(x, y, a), d(y, z, b).";

/// A chain whose steps have the length 2, and a way round each two of them.
fn roads() -> Database {
    Database::new().with("road", (0..3000).flat_map(|node| [[node, node + 1, 2], [node, (node + 2).min(3000), 4]]))
}

#[test]
fn shortest_paths_are_one_search_in_every_form_and_from_either_end() {
    let roads = roads();
    for step in [ONWARD, BACKWARD, DOUBLING] {
        let onward = (2901..=3000).map(|y| [y, 2 * (y - 2900)]);
        roads.expect(&format!("{ONE_ROAD} {step} ?- d(2900, y, c)."), onward, 400);
        roads.expect(&format!("{ONE_ROAD} {step} ?- d(x, 100, c)."), (0..100).map(|x| [x, 2 * (100 - x)]), 400);
    }
    let hops = "d(x, y, min(1)) :- road(x, y, _). d(x, z, min(n + 1)) :- d(x, y, n), road(y, z, _).";
    roads.expect(&format!("{hops} ?- d(x, 100, n)."), (0..100).map(|x| [x, (101 - x) / 2]), 400);
    let widest = "d(x, y, max(w)) :- road(x, y, w). d(x, z, max(min(c, w))) :- d(x, y, c), road(y, z, w).";
    roads.expect(&format!("{widest} ?- d(x, 100, c)."), (0..100).map(|x| [x, if x % 2 == 0 { 4 } else { 2 }]), 400);
}

#[test]
fn shortest_paths_by_doubling_keep_their_few_rounds_under_a_limit() {
    let mut roads = Database::new().with("road", (0..100).map(|node| [node, node + 1, 2]));
    roads.options.max_iterations = Some(10);
    roads.expect(&format!("{ONE_ROAD} {DOUBLING} ?- d(x, y, c), c > 198."), [[0, 100, 200]], 100_000);
}

#[test]
fn shortest_paths_that_start_at_zero_are_one_search_from_the_far_end() {
    let program = format!("d(x, x, min(0)) :- road(x, _, _). {ONWARD} ?- d(x, 100, c).");
    roads().expect(&program, (0..=100).map(|x| [x, 2 * (100 - x)]), 3001 + 600);
}

#[test]
fn a_search_from_the_far_end_stays_out_of_a_negative_cycle_that_no_path_meets() {
    let mut roads = Database::new().with("road", [[1, 2, 4], [7, 8, -1], [8, 7, -1], [8, 2, 1]]);
    roads.options.max_iterations = Some(100);
    roads.expect(&format!("d(1, 1, min(0)). {ONWARD} ?- d(x, 2, c)."), [[1, 4]], 20);
}

#[test]
fn a_small_table_of_any_arity_restricts_what_it_joins() {
    let trips = [[2900, 2950], [2990, 2991], [2999, 5]];
    let roads = roads().with("trip", trips).with("place", (0..3000).map(|node| [node, node]));
    for reader in [
        "?- trip(a, b), d(a, b, c).",
        ".decl trip(a: unsigned, b: unsigned) .input trip ask(as(a, number), as(b, number)) :- trip(a, b). ?- ask(a, b), d(a, b, c).",
        "ask(a, b) :- trip(m, n), place(m, a), place(n, b). ?- ask(a, b), d(a, b, c).",
    ] {
        roads.expect(&format!("{ONE_ROAD} {ONWARD} {reader}"), [[2900, 2950, 100], [2990, 2991, 2]], 500);
    }
    // Chains of 100 nodes, with a million paths in all.
    let steps = |nodes| (0..nodes).filter(|node| node % 100 != 99).map(|node| [node, node + 1]);
    let many = Database::new().with("edge", steps(20_000)).with("trip", steps(1000));
    for closure in CLOSURES {
        many.expect(&format!("{closure} ?- trip(a, b), path(a, b)."), steps(1000), 60_000);
    }
}

#[test]
fn inputs_that_come_a_batch_at_a_time_give_demand_too() {
    let chain = Database::chain(3000).with("trip", [[2990, 2995], [2999, 5]]);
    let (query, inputs) = chain.prepare(&format!("{LEFT} ?- trip(a, b), path(a, b)."));
    let mut loader = query.loader().unwrap();
    inputs.iter().enumerate().for_each(|(scan, batches)| loader.push(scan, &batches[0]).unwrap());
    let run = loader.run().unwrap();
    assert_eq!(run.collect().unwrap()[0].iter().map(RecordBatch::num_rows).sum::<usize>(), 1);
    let derived: i64 = run.profile().unwrap()["derived"].as_primitive::<Int64Type>().values().iter().sum();
    assert!(derived < 5000, "{derived}");
}

#[test]
fn many_starts_cross_a_dense_graph_over_stars_as_the_whole_closure_does() {
    let ring = Database::new().with("edge", (0..2048).map(|node| [node, (node + 1) % 2048]));
    let ring = ring.with("trip", (0..512).map(|trip| [4 * trip, 7]));
    let program = format!("{LEFT} ?- trip(a, b), path(a, b).");
    ring.expect(&program, (0..512).map(|trip| [4 * trip, 7]), 513 * 2048);
    let plan = ring.plan(&program);
    assert!(plan.contains("path@demand") && plan.contains("becomes a star"), "{plan}");
}
