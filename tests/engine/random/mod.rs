//! Seeded random programs and inputs, against the naive evaluator.
//!
//! `LOADSHARE_SEEDS=1000..5000 cargo test --release --test engine random` runs other seeds.

mod body;
mod cluster;
mod comparisons;
mod data;
mod features;
mod generate;
mod graphs;
mod hierarchies;
mod host;
mod pairs;
mod paths;
mod rollups;
mod selections;
mod shrink;
mod spellings;
mod template;
mod why;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;
use loadshare::Strategy;

use crate::naive::syntax::{Case, Role, Row};
use crate::naive::{self, text};
use generate::Family;
use host::Setting;

#[test]
fn programs_on_a_few_values() {
    check(Family { values: 3..9, strata: 1..5, bound: 20, is_rich: false }, 0..250, 100_000);
}

const BOUND: Family = Family { values: 4..16, strata: 1..4, bound: 100, is_rich: false };

#[test]
fn bound_queries() {
    check(BOUND, 0..300, 100_000);
}

#[test]
fn bound_queries_reach_every_rewrite() {
    let plans: Vec<String> =
        (0..300).flat_map(|seed| host::plan(&generate::case(seed, &BOUND), Setting::PLAIN)).collect();
    let marks = ["@cf", "@fc", "@df", "@fd", "@ef", "@demand", "@search", "@base"];
    let counts = marks.map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, count)| *count >= 3), "{counts:?}");
}

const RICH: Family = Family { values: 3..10, strata: 1..5, bound: 25, is_rich: true };
const RICH_SEEDS: Range<u64> = 0..300;

#[test]
fn programs_on_sqls_types_and_records() {
    check(RICH, RICH_SEEDS, 100_000);
}

#[test]
fn rich_programs_reach_every_feature() {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for case in RICH_SEEDS.map(|seed| generate::case(seed, &RICH)) {
        let facts = naive::evaluate(&case, 100_000);
        for (name, is_reached) in features::reached(&case, facts.as_deref()) {
            *counts.entry(name).or_default() += usize::from(is_reached);
        }
    }
    println!("{counts:?}");
    assert!(counts.values().all(|count| *count >= 5), "{counts:?}");
}

#[test]
fn programs_on_hundreds_of_values() {
    check(Family { values: 40..400, strata: 1..4, bound: 30, is_rich: false }, 0..80, 400_000);
}

#[test]
fn inputs_of_many_batches() {
    check(Family { values: 1500..6000, strata: 1..3, bound: 20, is_rich: false }, 0..16, 3_000_000);
}

fn check(family: Family, default_seeds: Range<u64>, steps: u64) {
    check_cases(&|seed| generate::case(seed, &family), default_seeds, steps);
}

fn chosen_seeds(default: Range<u64>) -> Range<u64> {
    std::env::var("LOADSHARE_SEEDS").map_or(default, |seeds| {
        let (start, end) = seeds.split_once("..").expect("LOADSHARE_SEEDS is a range such as 0..1000");
        start.parse().unwrap()..end.parse().unwrap()
    })
}

/// Runs each seed's case in every kind of setting. `steps` bounds the naive evaluator's work.
fn check_cases(case_of: &dyn Fn(u64) -> Case, default_seeds: Range<u64>, steps: u64) {
    let seeds = chosen_seeds(default_seeds);
    let mut applied: BTreeMap<&str, u64> = BTreeMap::new();
    let mut failures = 0;
    let mut answered = 0;
    for seed in seeds.clone() {
        let case = case_of(seed);
        let Some(facts) = naive::evaluate(&case, steps) else { continue };
        answered += 1;
        if let Err(fault) = compare_shuffled(&case, &facts) {
            println!("seed {seed}, shuffled\n{}\n{}\n", text::program(&case), fault.details);
            failures += 1;
        }
        let has_rows = case.outputs.iter().any(|&output| !facts[output].is_empty());
        for setting in settings(seed) {
            match compare(&case, &facts, setting) {
                Ok(has_run) => {
                    let name = match setting {
                        Setting { parts: Some(_), .. } => "part",
                        Setting { tasks: Some(_), .. } => "cluster",
                        Setting { memory_limit: Some(_), .. } => "memory_limit",
                        _ => setting.strategy.name(),
                    };
                    *applied.entry(name).or_default() += u64::from(has_run && has_rows);
                }
                Err(fault) => {
                    println!("seed {seed}, {setting:?}\n{}\n", report(case, steps, setting, fault));
                    failures += 1;
                    break;
                }
            }
        }
        assert!(failures < 3, "stopped at seed {seed}");
    }
    assert_eq!(failures, 0, "cases differ from the naive evaluator");
    let count = seeds.end - seeds.start;
    println!("the naive evaluator answered {answered} of {count} cases, and these runs returned rows: {applied:?}");
    assert!(2 * answered >= count, "the naive evaluator answered only {answered} of {count} cases");
    for (name, runs) in applied {
        // Large inputs fit in few of the memory limits.
        let least = count / if name == "memory_limit" { 40 } else { 8 };
        assert!(runs >= least, "{name} returned rows in only {runs} runs");
    }
}

fn settings(seed: u64) -> Vec<Setting> {
    use Strategy::{Auto, Exchange, Hypercube, Pipeline, Pivot, Serial, Share};
    let mut random = Rng::with_seed(!seed);
    // From 4 KB to 1 MB, as often small as large. A run may refuse it, but not give wrong rows.
    let memory_limit = (12.0 + 8.0 * random.f64()).exp2() as usize;
    let mut vary = |strategy, has_parts: bool| Setting {
        strategy,
        workers: random.choice([1, 2, 2, 3, 7, 8]).unwrap(),
        demand: random.usize(..3) > 0,
        eager_parallelism: random.usize(..4) > 0,
        parts: has_parts.then(|| random.u64(2..4)),
        tasks: None,
        filters: random.bool(),
        narrows: random.bool(),
        varies_forms: random.bool(),
        batch_rows: random.choice([3, 100, 2048, 100_000]).unwrap(),
        memory_limit: None,
    };
    let mut settings = vec![Setting { demand: false, ..vary(Auto, false) }, Setting::PLAIN];
    settings.extend([Auto, Serial, Pivot, Share, Exchange, Hypercube, Pipeline].map(|strategy| vary(strategy, false)));
    settings.push(vary(Auto, true));
    let on_cluster = [Auto, Auto, Exchange, Hypercube][seed as usize % 4];
    settings.push(Setting { tasks: Some([2, 3, 4][seed as usize % 3]), filters: false, ..vary(on_cluster, false) });
    settings.push(Setting { memory_limit: Some(memory_limit), ..vary(Auto, false) });
    settings
}

/// How a run went wrong.
struct Fault {
    /// It stays the same while the case shrinks.
    kind: String,
    details: String,
}

/// Whether the setting applies to the case.
fn compare(case: &Case, facts: &[BTreeSet<Row>], setting: Setting) -> Result<bool, Fault> {
    let results = host::run(case, setting).map_err(|error| Fault {
        kind: format!("{error:?}").chars().filter(char::is_ascii_alphabetic).take(30).collect(),
        details: error.to_string(),
    })?;
    for (&output, rows) in case.outputs.iter().zip(results.iter().flatten()) {
        let expected = &facts[output];
        let is_right = match case.relations[output].role {
            // Any one of the rows that tie will do.
            Role::BestRows(.., argument) => {
                let ranked = |row| naive::without(row, &[argument]);
                let mut found: Vec<_> = rows.iter().map(ranked).collect();
                found.sort();
                rows.iter().all(|row| expected.contains(row))
                    && found.into_iter().eq(BTreeSet::from_iter(expected.iter().map(ranked)))
            }
            _ => rows.iter().eq(expected),
        };
        if !is_right {
            let missing = show(expected.iter().filter(|row| rows.binary_search(row).is_err()));
            let extra = show(rows.iter().filter(|row| !expected.contains(*row)));
            let repeated = show(rows.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| &pair[0]));
            let details = format!("r{output} lacks [{missing}], has the extra rows [{extra}] and repeats [{repeated}]");
            return Err(Fault { kind: "rows".into(), details });
        }
    }
    Ok(results.is_some())
}

/// With its rules and literals in another order, a case must give the same rows in the same types.
fn compare_shuffled(case: &Case, facts: &[BTreeSet<Row>]) -> Result<(), Fault> {
    let mut shuffled = case.clone();
    shuffled.rules.reverse();
    shuffled.rules.iter_mut().for_each(|rule| rule.shuffle = !rule.shuffle);
    let setting = Setting { narrows: true, varies_forms: true, ..Setting::PLAIN };
    let describe = |details| format!("{details} in\n{}", text::program(&shuffled));
    compare(&shuffled, facts, setting).map_err(|fault| Fault { details: describe(fault.details), ..fault })?;
    let [before, after] = [case, &shuffled].map(|case| host::types(case, setting).ok());
    if before == after {
        return Ok(());
    }
    Err(Fault { kind: "types".into(), details: describe(format!("the types {before:?} become {after:?}")) })
}

fn report(case: Case, steps: u64, setting: Setting, fault: Fault) -> String {
    let fault_of = |case: &Case| compare(case, &naive::evaluate(case, steps)?, setting).err();
    let case = shrink::shrink(case, steps, |case| fault_of(case).is_some_and(|other| other.kind == fault.kind));
    let mut lines = vec![text::program(&case)];
    let mentioned = case.mentioned();
    for (id, input) in case.relations.iter().enumerate() {
        if mentioned[id] && matches!(input.role, Role::Table | Role::Parameter) {
            lines.push(format!("// {:?} r{id} {:?}: {}", input.role, input.kinds, show(input.rows.iter())));
        }
    }
    lines.push(fault_of(&case).map_or(format!("not on every run: {}", fault.details), |fault| fault.details));
    lines.extend(host::plan(&case, setting));
    lines.join("\n")
}

fn show<'a>(rows: impl Iterator<Item = &'a Row>) -> String {
    const MOST: usize = 30;
    let mut shown: Vec<String> = rows.map(|row| format!("({})", text::list(row.iter().map(text::datum)))).collect();
    if shown.len() > MOST {
        shown[MOST] = format!("and {} more", shown.len() - MOST);
        shown.truncate(MOST + 1);
    }
    shown.join(" ")
}
