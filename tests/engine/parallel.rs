//! The strategies, parts and policies through the whole engine.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use loadshare::arrow::array::{AsArray, RecordBatch};
use loadshare::arrow::datatypes::Int64Type;
use loadshare::{Error, LocalFiles, Next, Options, Part, Query, Result, Run, Strategy, Text, parse};

const NETWORKS: [Strategy; 3] = [Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline];

/// Figure 1 of Wolfson's "Parallel Evaluation of Datalog Programs by Load Sharing", without the exit rule.
const EXAMPLE_1: &str =
    "up(i, i + 1) :- i = range(1, 5). flat(i, 6) :- i = range(1, 6). down(i, i + 1) :- i = range(6, 10).
                         s(x, y) :- up(x, w), s(w, z), down(z, y).";
const CLOSURE: &str = "s(x, y) :- e(x, y). s(x, y) :- s(x, z), e(z, y).";
const DOUBLING: &str = "s(x, y) :- e(x, y). s(x, y) :- s(x, z), s(z, y).";
const GENERATION: &str = "s(x, y) :- e(p, x), e(p, y), x != y. s(x, y) :- e(a, x), s(a, b), e(b, y).";

fn options(strategy: Strategy, workers: usize) -> Options {
    Options { strategy, workers, eager_parallelism: workers <= 8, ..Options::default() }
}

/// Runs a program without inputs for its relation `s`.
fn start(program: &str, options: &Options) -> Result<Run> {
    let parsed = parse(Text::Inline(&format!("{program} .output s")), &Default::default(), &mut LocalFiles)?;
    Query::prepare(&parsed, &HashMap::new(), options)?.run(Vec::new())
}

/// The sorted rows, with any duplicates, and the profile.
fn evaluate(program: &str, options: &Options) -> Result<(Vec<Vec<i64>>, RecordBatch)> {
    let run = start(program, options)?;
    let mut rows = Vec::new();
    for batch in &run.collect()?[0] {
        let row = |row| batch.columns().iter().map(|column| column.as_primitive::<Int64Type>().value(row)).collect();
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows.sort();
    Ok((rows, run.profile()?))
}

#[track_caller]
fn rows(program: &str, options: &Options) -> Vec<Vec<i64>> {
    evaluate(program, options).unwrap().0
}

/// A column of the profile, for each worker of the last stratum.
fn counts(profile: &RecordBatch, name: &str) -> Vec<i64> {
    let column = |name| profile[name].as_primitive::<Int64Type>().values();
    let last = column("stratum").last();
    column("stratum")
        .iter()
        .zip(column(name))
        .filter(|(stratum, _)| Some(*stratum) == last)
        .map(|(_, count)| *count)
        .collect()
}

fn over_graph(rules: &str) -> String {
    let mut random = fastrand::Rng::with_seed(7);
    (0..110).map(|_| format!("e({}, {}). ", random.u8(..90), random.u8(..90))).collect::<String>() + rules
}

#[test]
fn example_1_of_the_load_sharing_paper() {
    let serial = options(Strategy::Serial, 1);
    let program = format!("{EXAMPLE_1} s(x, y) :- flat(x, y).");
    let all = rows(&program, &serial);
    assert_eq!(all.len(), 15);
    for (r, busiest) in [(2, 9), (5, 5)] {
        let version = |i| rows(&format!("{EXAMPLE_1} s(x, y) :- flat(x, y), x % {r} = {i}."), &serial);
        let versions: Vec<_> = (0..r).map(version).collect();
        assert_eq!(versions.iter().map(Vec::len).max(), Some(busiest));
        assert_eq!(versions.concat().into_iter().collect::<BTreeSet<_>>(), all.iter().cloned().collect());

        // `share` restricts the same rule by its own hash. On this input no fact is derived twice.
        let (shared, profile) = evaluate(&program, &options(Strategy::Share, r)).unwrap();
        assert_eq!((shared, counts(&profile, "derived").iter().sum::<i64>()), (all.clone(), 15));
        assert_eq!(counts(&profile, "versions"), vec![1; r]);
    }
}

#[test]
fn networks_give_the_serial_answer() {
    for rules in [
        CLOSURE,
        DOUBLING,
        GENERATION,
        "s(a, b, c) :- e(a, b), e(b, c), e(_, c), !e(a, c).",
        "s(x) :- e(x, _), x < 30. s(x) :- s(y), s(z), e(y, x), e(z, x), y != z.",
        "s(x, min(x)) :- e(x, _). s(y, min(l)) :- s(x, l), e(x, y).",
        "s(x, y, min(1)) :- e(x, y). s(x, y, min(m + n)) :- s(x, z, m), s(z, y, n).",
        "s(x) :- e(x, 3). on() :- s(x), e(_, x). s(y) :- on(), e(y, x), s(x). s(1) :- on().",
        "p(x, y) :- e(x, y). p(x, y) :- p(x, u), e(u, v), p(v, y). s(z) :- e(a, _), a < 9, p(a, z).",
    ] {
        let program = over_graph(rules);
        let expected = rows(&program, &options(Strategy::Serial, 1));
        assert!(!expected.is_empty(), "{rules}");
        for (strategy, workers) in NETWORKS.into_iter().flat_map(|strategy| [1, 2, 3, 8, 512].map(|k| (strategy, k))) {
            assert_eq!(rows(&program, &options(strategy, workers)), expected, "{strategy:?} at {workers}: {rules}");
        }
    }
}

#[test]
fn a_policy_runs_as_it_is_reported() {
    let profile = |policy: &str, rules: &str| {
        let (found, profile) =
            evaluate(&over_graph(&format!("{policy} {rules}")), &options(Strategy::Auto, 4)).unwrap();
        assert_eq!(found, rows(&over_graph(rules), &options(Strategy::Serial, 1)), "{policy}");
        let total = |name| counts(&profile, name).iter().sum::<i64>();
        (counts(&profile, "rounds")[0], total("sent"), total("derived") - found.len() as i64)
    };
    assert_eq!(profile(".policy s(produce=x, consume=x)", CLOSURE), (1, 0, 0));
    let (rounds, sent, repeated) = profile(".policy s(consume=y)", CLOSURE);
    assert!(rounds > 1 && sent > 0 && repeated > 0);
    let (_, sent, repeated) = profile(".policy s(produce=(x, y))", GENERATION);
    assert!(sent > 0 && repeated == 0);
    profile(".policy s(consume=x, consume=y)", DOUBLING);
}

#[test]
fn exchange_spreads_a_hot_key() {
    // One source reaches everything, so the pivot would leave all the work to one worker.
    let program = "e(i, i + 5000) :- i = range(1, 40001). s(0, y) :- y = range(1, 5001). s(x, y) :- s(x, z), e(z, y).";
    let (found, profile) =
        evaluate(program, &Options { eager_parallelism: false, ..options(Strategy::Exchange, 4) }).unwrap();
    assert_eq!(found, (1..=45_000).map(|y| vec![0, y]).collect::<Vec<_>>());
    assert!(counts(&profile, "sent").iter().sum::<i64>() > 0);
}

#[test]
fn parts_unite_to_the_result() {
    for (rules, disjoint) in [
        (CLOSURE, true),
        (GENERATION, false),
        (DOUBLING, true),
        ("s(x, y) :- e(x, y). s(y, x) :- s(x, y).", true),
        ("s(7, y) :- e(_, y). s(x + 1, y) :- e(x, y). s(x, y) :- s(x, z), e(z, y).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(x, y) :- e(x, _), e(_, y), !t(x, y).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(x, y) :- t(x, y), !t(y, x).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(x, count(y)) :- t(x, y).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(max(y), x) :- t(x, y), t(x, _).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(y) :- t(_, y), y < 9.", false),
        ("t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y). s(y, count(x)) :- t(x, y).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- e(a, x), t(a, b), e(b, y). s(x) :- t(x, y), t(y, x).", true),
        ("t(x, y) :- e(x, y). t(x, y) :- e(a, x), t(a, b), e(b, y). s(x) :- t(x, y), y < 20. s(x) :- e(_, x).", false),
    ] {
        let program = over_graph(rules);
        let part =
            |index| rows(&program, &Options { part: Some(Part { index, count: 3 }), ..options(Strategy::Auto, 2) });
        let (expected, parts) = (rows(&program, &options(Strategy::Serial, 1)), [0, 1, 2].map(part));
        let mut union = parts.concat();
        union.sort();
        if !disjoint {
            union.dedup();
        }
        assert_eq!(union, expected, "{rules}");
        assert!(parts.iter().any(|part| part.len() < expected.len()), "{rules}");
    }
}

#[test]
fn a_network_stops_at_its_limits() {
    let endless = "s(0). s(x + 1) :- s(x).";
    for strategy in NETWORKS {
        let limited = |limit| Options { max_iterations: Some(limit), ..options(strategy, 3) };
        let five = "s(0). s(x + 1) :- s(x), x < 5.";
        assert_eq!(rows(five, &limited(5)).len(), 6);
        let error = evaluate(five, &limited(4)).unwrap_err();
        assert_eq!(error.to_string(), "`s` is still growing after 4 iterations, which is max_iterations");

        let failing = format!("{endless} s(1 / (x - 40)) :- s(x).");
        assert!(matches!(evaluate(&failing, &options(strategy, 3)), Err(Error::Evaluation(_))));
        let wide = "s(x, 0) :- x = range(0, 5000). s(x * 7919 % 1000003, y + 64) :- s(x, y).";
        let small = Options { memory_limit: Some(2 << 20), ..options(strategy, 3) };
        assert!(matches!(evaluate(wide, &small), Err(Error::Memory(text)) if text.contains("`s`")));

        let run = start(endless, &options(strategy, 3)).unwrap();
        assert!(matches!(run.reader(64, None).next(Duration::from_millis(20)), Ok(Next::Pending)));
        run.cancel();
        assert_eq!(run.collect().unwrap_err(), Error::Cancelled);
    }
}
