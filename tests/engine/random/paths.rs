//! Random best paths, asked from either end, in the spellings that demand turns round and in some that it must not.

use std::ops::Range;

use fastrand::Rng;

use super::data::Values;
use super::host::{self, Setting};
use super::template::Builder;
use crate::naive::syntax::Case;

/// Each starts the paths `d`. `B` stands for `min` or `max`, and `+` below for the operator that joins two values.
const EXITS: [&str; 8] = [
    "d(x,y,B i) :- w(x,y,i).",
    "d(x,y,B i) :- w(x,y,i).",
    "d(x,y,B i) :- w(x,y,i).",
    "d(x,y,B 2) :- w(x,y,_).",
    "d(x,x,B 0) :- n(x).",
    "d(x,x,B 0) :- w(x,_,_). d(x,y,B i) :- w(x,y,i).",
    "d(x,y,B i) :- w(x,y,i), n(x).",
    "d(x,y,B i) :- w(x,y,i). d(x,y,B 3) :- f(x,y).",
];

/// Each extends them.
const STEPS: [&str; 16] = [
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := i + j.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := j + i.",
    "d(x,z,B m) :- w(x,y,j), d(y,z,i), m := j + i.",
    "d(x,z,B m) :- w(x,y,j), d(y,z,i), m := i + j.",
    "d(x,z,B m) :- d(x,y,i), d(y,z,j), m := i + j.",
    "d(x,z,B m) :- d(y,z,j), d(x,y,i), m := j + i.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,_), m := i + 2.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), !n(y), m := i + j.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := i + j. d(x,z,B m) :- d(x,y,i), f(y,z), m := i + 3.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := i + j. d(x,z,B m) :- w(x,y,j), d(y,z,i), m := i + j.",
    "d(x,z,B m) :- d(x,y,i), d(y,z,j), m := i + j. d(x,z,B m) :- d(x,y,i), w(y,z,_), m := i + 2.",
    "d(x,z,B m) :- d(x,y,i), w(y,a,j), d(a,z,k), m := i + j + k.",
    // The order of these steps matters.
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := i + i + j.",
    "d(x,z,B m) :- d(x,y,i), d(y,z,j), m := i + j + j.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), x != z, m := i + j.",
    "d(x,z,B m) :- d(x,y,i), w(y,z,j), m := i + j. d(x,z,B m) :- d(x,y,i), f(y,z), m := i max 3.",
];

/// Each defines the answer `q` from `d`.
const READERS: [&str; 14] = [
    "q(y,i) :- d(1,y,i).",
    "q(y,i) :- d(1,y,i).",
    "q(x,i) :- d(x,1,i).",
    "q(x,i) :- d(x,1,i).",
    "q(i) :- d(1,1,i).",
    "q(x,y,i) :- d(x,y,i).",
    "q(x,y,i) :- n(x), d(x,y,i).",
    "q(x,y,i) :- n(y), d(x,y,i).",
    "q(x,i) :- n(y), d(x,y,i).",
    "q(x,y,i) :- f(x,y), d(x,y,i).",
    "q(x,y,i) :- e(y,_), d(x,y,i).",
    "r(x,y) :- e(x,z), f(z,y). | q(x,y,i) :- r(x,y), d(y,x,i).",
    "q(x) :- n(x), !d(x,1,_).",
    "q(y,m) :- n(y), m = sum i : { d(_,y,i) }.",
];

fn case(seed: u64, values: Range<usize>) -> Case {
    let mut random = Rng::with_seed(seed);
    let values = Values::new(&mut random, values, false);
    // A negative weight makes a cycle on which the sum falls for ever, which some exit rules never lead to.
    let (best, operator, weights) = match random.usize(..8) {
        0 => ("max", "min", -5..9),
        1 => ("min", "max", -5..9),
        2 => ("max", "+", -9..1),
        3 | 4 => ("min", "+", -2..9),
        _ => ("min", "+", 0..9),
    };
    let paths = format!("{} {}", random.choice(EXITS).unwrap(), random.choice(STEPS).unwrap());
    let reader = random.choice(READERS).unwrap();
    let mut builder = Builder::new(random, values);
    builder.add_weighted_edges(weights);
    builder.add(&format!("{} | {reader}", paths.replace('B', best).replace('+', operator)));
    let mut case = builder.case;
    case.outputs = vec![case.relations.len() - 1];
    case
}

const FEW_VALUES: Range<usize> = 4..12;
const SEEDS: Range<u64> = 0..240;

#[test]
fn paths_among_a_few_nodes() {
    super::check_cases(&|seed| case(seed, FEW_VALUES), SEEDS, 100_000);
}

#[test]
fn paths_among_hundreds_of_nodes() {
    super::check_cases(&|seed| case(seed, 100..300), 1000..1016, 2_000_000);
}

#[test]
fn paths_reach_every_rewrite() {
    let plans: Vec<String> = SEEDS.flat_map(|seed| host::plan(&case(seed, FEW_VALUES), Setting::PLAIN)).collect();
    let counts =
        ["@search2", "@base", "@demand"].map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, count)| *count >= 8), "{counts:?}");
}
