//! Random sums through recursion, best rows and lists, on graphs with NULLs, ties and cycles.

use std::ops::Range;

use fastrand::Rng;
use loadshare::Error;

use super::data::Values;
use super::host::{self, Setting};
use super::template::Builder;
use crate::naive::syntax::{Case, Kind};
use crate::naive::{self, text};

/// Each defines edges `u` that have no cycle.
const ACYCLIC: [&str; 4] = [
    "u(x,y) :- e(x,y), x < y. u(x,y) :- f(x,y), x < y.",
    "u(x,y) :- e(x,y), x > y. u(x,y) :- f(y,x), x > y.",
    "u(x,y) :- e(x,y) ; e(y,x), x < y. u(x,y) :- f(x,y), y is null.",
    "u(x,y) :- e(x,y) ; f(x,y), x > y. u(x,y) :- f(x,y), x is null.",
];

/// Each adds up `s` along such edges.
const ORDERED: [&str; 18] = [
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), u(x,y).",
    "s(x,sum i) :- v(x,i). s(x,sum i) :- u(x,y), s(y,i).",
    "s(x,sum #1) :- n(x). s(y,sum i*j) :- s(x,i), u(x,y), v(y,j).",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), u(x,y), !n(y).",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), u(x,y), i < #4.",
    "s(x,sum i) :- v(x,i). s(z,sum i) :- s(x,i), u(x,y), u(y,z).",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), u(x,y), n(x) ; n(y).",
    "s(x,sum #1) :- n(x). s(z,sum i+j) :- s(x,i), s(y,j), u(x,z), u(y,z).",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), e(x,y), x < y.",
    "s(x,sum i) :- v(x,i). s(y,sum i) :- c(_,y,i). c(x,y,i) :- s(x,i), u(x,y).",
    "s(x,sum i) :- v(x,i). s(x,sum i) :- b(x,i). b(y,min i) :- s(x,i), u(x,y).",
    "s(x,count i) :- v(x,i). s(y,count j) :- s(x,i), u(x,y), v(x,j), i != #2.",
    "s(x,distinct i) :- v(x,i). s(y,distinct i) :- s(x,i), u(x,y).",
    "s(x,mean i) :- v(x,i). s(y,mean j) :- s(x,t), s(z,t), u(x,y), u(z,y), v(x,j).",
    "p(x,x,sum #1) :- n(x). p(z,y,sum i) :- p(z,x,i), u(x,y). | s(y,sum i) :- p(_,y,i).",
    "p(x,x,sum #1) :- n(x). p(z,y,sum i) :- p(z,x,i), u(x,y), !f(z,y). | s(y,max i) :- p(_,y,i).",
    "p(x,x,sum #1) :- n(x). p(z,y,sum i) :- p(z,x,i), u(x,y). | s(y,i) :- p(1,y,i).",
    "p(x,list i) :- v(x,i). p(y,list $L) :- p(x,L), u(x,y). | s(x,i) :- p(x,L), i in L.",
];

/// Each adds up `s` along edges that may have cycles: by a counter, or up to a threshold.
const CYCLIC: [&str; 9] = [
    "p(#0,x,sum i) :- v(x,i). p(m+#1,y,sum i) :- p(m,x,i), e(x,y), m < #4. | s(x,i) :- p(#3,x,i).",
    "p(#4,x,sum i) :- v(x,i). p(m-#1,y,sum i) :- p(m,x,i), e(x,y), m > #0. p(m-#2,y,sum i) :- p(m,x,i), f(x,y), m > #0. | s(x,sum i) :- p(_,x,i).",
    "p(#0,x,sum #1) :- n(x). p(m+#1,y,sum i+#1) :- p(m,x,i), e(x,y), i < #5. | s(x,max i) :- p(_,x,i).",
    "p(#0,x,sum i) :- v(x,i). p(m+#1,y,sum i) :- c(m,_,y,i). c(m,x,y,i) :- p(m,x,i), e(x,y), m < #3. | s(x,min i) :- p(_,x,i).",
    "c(x) :- n(x). c(x) :- s(x,i), i >= #2. s(y,count #1) :- c(x), e(x,y) ; f(x,y).",
    "c(x) :- n(x). c(x) :- s(x,i), v(x,j), i >= j. s(y,count x) :- c(x), e(x,y).",
    "s(x,sum #2) :- n(x). s(y,sum j) :- s(x,i), i > #1, e(x,y), v(x,j), j >= #0.",
    "s(x,distinct x) :- n(x). s(y,distinct x) :- s(x,_), e(x,y) ; f(y,x).",
    "p(x,y,sum #1) :- e(x,y). p(x,z,sum #1) :- c(x,y), f(y,z). c(x,y) :- p(x,y,i), i > #0. | s(x,sum i) :- p(x,_,i).",
];

/// Each reads `s`.
const READERS: [&str; 4] =
    ["q(x,i) :- s(x,i).", "q(i) :- s(1,i).", "q(x,i) :- n(x), s(x,i).", "q(x) :- n(x), !s(x,_)."];

/// The last relation of each has best rows, or lists of numbers. Nodes are numbers here.
const LISTS: [&str; 14] = [
    "q(x,min #0,arg x) :- n(x). q(y,min i+j,arg x) :- q(x,i,_), e(x,y), v(y,j), j >= #0.",
    "q(x,min #0,arg x) :- n(x). q(y,min i+#0,arg x) :- q(x,i,_), e(x,y). q(y,min i+#1,arg x) :- q(x,i,_), f(x,y).",
    "q(x,min #0,arg [x]) :- n(x). q(y,min i+#1,arg L:y) :- q(x,i,L), e(x,y) ; f(x,y).",
    "q(x,x,min #0,arg [x]) :- n(x). q(z,y,min i+#1,arg y^L) :- q(z,x,i,L), e(x,y).",
    "q(x,max i,arg [x]) :- v(x,i). q(y,max i+j,arg L:y) :- q(x,i,L), e(x,y), x < y, v(y,j).",
    "q(x,max i,arg y) :- e(x,y), v(y,i).",
    "q(x,list y) :- e(x,y). q(x,list i) :- f(x,y), v(y,i).",
    "q(x,joined y) :- e(x,y) ; f(x,y).",
    "p(x,[x]) :- n(x). p(y,L:y) :- p(x,L), e(x,y), y !in L, $L < #4. | q(x,~L) :- p(x,L).",
    "p(x,list y) :- e(x,y). | q(z,sum i) :- p(x,L), z in L, v(z,i).",
    "p(x,list y) :- e(x,y). | q(x,y) :- p(x,L), p(y,K), L <= K.",
    "p(x,list y) :- e(x,y). r(x,list y) :- f(x,y). | q(x,L&K) :- p(x,L), r(x,K), L != K.",
    "p(x,[y]) :- e(x,y). p(x,L:z) :- p(x,L), f(x,z), $L < #3. | q(x,min L) :- p(x,L).",
    "p(x,list y) :- e(x,y) ; f(x,y). | q(x,i,L@i) :- p(x,L), v(_,i).",
];

/// The nodes are of the kind `main`, if that is given.
fn build(mut random: Rng, values: Range<usize>, main: Option<Kind>, strata: &str) -> Case {
    let values = Values::of_kind(&mut random, values, main);
    let mut builder = Builder::new(random, values);
    builder.subsumes = false;
    builder.add(strata);
    Case { outputs: vec![builder.case.relations.len() - 1], ..builder.case }
}

fn sums(seed: u64, values: Range<usize>, main: Option<Kind>) -> Case {
    let mut random = Rng::with_seed(seed);
    let place = seed as usize % (ORDERED.len() + CYCLIC.len());
    let sums = match ORDERED.get(place) {
        Some(sums) => format!("{} | {sums}", random.choice(ACYCLIC).unwrap()),
        None => CYCLIC[place - ORDERED.len()].to_owned(),
    };
    let reader = random.choice(READERS).filter(|_| !sums.contains("mean") && random.bool());
    build(random, values, main, &reader.map_or(sums.clone(), |reader| format!("{sums} | {reader}")))
}

#[test]
fn sums_on_a_few_nodes() {
    super::check_cases(&|seed| sums(seed, 4..14, None), 0..162, 200_000);
}

#[test]
fn sums_on_nodes_that_have_several_forms() {
    let main = |seed: u64| [Kind::Interval, Kind::Float][seed as usize % 2];
    super::check_cases(&|seed| sums(seed, 4..10, Some(main(seed))), 0..108, 200_000);
}

#[test]
fn sums_on_thousands_of_nodes() {
    super::check_cases(&|seed| sums(seed, 1100..2500, None), 0..9, 5_000_000);
}

#[test]
fn best_rows_and_lists() {
    let case = |seed| build(Rng::with_seed(seed), 4..16, Some(Kind::Number), LISTS[seed as usize % LISTS.len()]);
    super::check_cases(&case, 0..112, 200_000);
}

/// The naive evaluator finds by plain rules whether a group is on a cycle.
#[test]
fn a_sum_fails_just_if_a_group_is_on_a_cycle() {
    let mut counts = [0, 0];
    for seed in 0..80 {
        let cycles = "p(x,y) :- v(x,_), e(x,y). p(y,z) :- p(_,y), e(y,z). p(x,z) :- p(x,y), e(y,z). | c(x) :- p(x,x).";
        let mut case = build(
            Rng::with_seed(seed),
            4..14,
            None,
            &format!("{cycles} | s(x,sum i) :- v(x,i). s(y,sum i) :- s(x,i), e(x,y)."),
        );
        let sums = case.strata.pop().unwrap();
        let Some(facts) = naive::evaluate(&case, 200_000) else { continue };
        let has_cycle = !facts[sums[0] - 1].is_empty();
        case.strata.push(sums);
        match naive::evaluate(&case, 200_000).filter(|_| !has_cycle) {
            Some(facts) => assert!(super::compare(&case, &facts, Setting::PLAIN).is_ok(), "{}", text::program(&case)),
            None if has_cycle => {
                let outcome = host::run(&case, Setting::PLAIN);
                // A group before the cycle can overflow first.
                let is_expected = |cause: &str| cause.contains("needs its own value") || cause.contains("overflows");
                let is_refused = matches!(&outcome, Err(Error::Evaluation(cause)) if is_expected(cause));
                assert!(is_refused, "seed {seed}: {outcome:?}\n{}", text::program(&case));
            }
            None => continue,
        }
        counts[usize::from(has_cycle)] += 1;
    }
    assert!(counts.iter().all(|count| *count >= 10), "{counts:?}");
}
