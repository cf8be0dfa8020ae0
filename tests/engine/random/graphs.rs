//! Random closures, equivalences and labels, each with a reader, in the spellings that graph algorithms take and in
//! some that they must not.

use std::ops::Range;

use fastrand::Rng;

use super::data::Values;
use super::host::{self, Setting};
use super::template::Builder;
use crate::naive::syntax::Case;

/// Each defines the edges `u`.
const EDGES: [&str; 14] = [
    "u(x,y) :- e(x,y).",
    "u(x,y) :- e(x,y).",
    "u(x,y) :- e(x,y). u(x,y) :- f(y,x).",
    "u(x,y) :- e(x,y), !n(y).",
    "u(x,y) :- e(x,z), f(z,y).",
    "u(x,y) :- e(x,y) ; e(y,x).",
    "u(x,y) :- e(x,y) ; e(y,x). u(x,y) :- f(x,y) ; f(y,x).",
    "u(x,y) :- e(x,y) ; e(y,x), x != y.",
    "u(x,y) :- e(x,y) ; e(y,x), n(x).",
    "u(x,y) :- e(x,y). u(x,y) :- u(y,x).",
    "u(x,y) :- e(x,z), e(y,z).",
    "u(x,y) :- e(x,z), e(y,z), x != y.",
    "u(x,y) :- e(x,z), e(y,z), x < y.",
    "u(x,y) :- e(x,z), f(y,z). u(y,x) :- e(x,z), f(y,z).",
];

/// Each defines the pairs `p`.
const CLOSURES: [&str; 24] = [
    "p(x,y) :- u(x,y). p(x,y) :- p(x,z), u(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- u(x,z), p(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- p(x,z), p(z,y).",
    "p(x,y) :- e(x,y). p(x,y) :- p(x,z), e(z,y). p(x,y) :- e(x,z), p(z,y).",
    "p(x,x) :- n(x). p(x,y) :- p(x,z), u(z,y).",
    "p(x,x) :- u(x,_). p(x,y) :- u(x,z), p(z,y).",
    "p(x,y) :- f(x,y). p(x,y) :- p(x,z), u(z,y).",
    "p(x,y) :- u(x,y). p(x,x) :- n(x). p(x,y) :- p(x,z), p(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- p(y,x). p(x,y) :- p(x,z), p(z,y).",
    "p(x,y) :- u(x,y). p(x,x) :- p(x,_). p(x,y) :- p(y,x). p(x,y) :- p(x,z), p(z,y).",
    "p(x,y) :- u(x,y). p(y,y) :- p(_,y). p(x,y) :- p(x,z), p(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- p(z,x), p(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- p(y,x). p(x,y) :- p(x,z), u(z,y).",
    "p(x,y) :- u(x,y). p(x,y) :- p(x,z), p(z,y), x != y.",
    "=p(x,y) :- u(x,y).",
    "=p(x,y) :- u(x,y).",
    "=p(x,y) :- e(x,z), f(y,z). p(x,x) :- n(x).",
    // Equivalences inside a recursion.
    "=p(x,y) :- u(x,y), n(x). p(a,b) :- f(x,a), p(x,y), f(y,b).",
    "=p(x,y) :- u(x,y), n(x). p(a,b) :- e(x,a), p(x,y), f(y,b).",
    "s(x) :- n(x). s(y) :- s(x), p(x,y). =p(x,y) :- s(x), u(x,y).",
    "=p(x,y) :- u(x,y), n(y). s(x,y) :- p(x,y), e(x,_). p(x,z) :- s(x,y), f(y,z).",
    "=p(x,x) :- n(x). s(y) :- p(_,y). p(x,y) :- s(x), u(x,y).",
    "p(x,y) :- u(x,y), n(x). p(x,y) :- p(y,x). p(x,y) :- p(x,z), p(z,y). p(a,b) :- f(x,a), p(x,y), f(y,b).",
    "p(x,y) :- u(x,y), n(x). p(x,y) :- p(y,x). p(x,y) :- p(x,z), p(z,y). p(a,y) :- p(x,y), f(x,a), n(a).",
];

/// Each defines the pairs `w` from `p`.
const MUTUAL: [&str; 9] = [
    "w(x,y) :- p(x,y), p(y,x).",
    "w(x,y) :- p(x,y), p(y,x).",
    "w(x,y) :- p(x,y), p(y,x). w(x,x) :- n(x).",
    "w(y,x) :- p(x,y). w(x,x) :- e(x,_).",
    "w(x,y) :- p(x,y), p(y,x). w(x,y) :- f(x,y).",
    "w(x,y) :- p(x,y), n(x).",
    "w(x,y) :- p(z,y), f(x,z), !n(y).",
    "w(x,y) :- p(x,z), f(z,y).",
    "w(x,y) :- p(x,y). w(x,y) :- w(x,z), f(z,y).",
];

/// Each defines the answer `q` from `p`.
const READERS: [&str; 48] = [
    "q(x,y) :- p(x,y).",
    "q(y) :- p(1,y).",
    "q(x,y) :- n(x), p(x,y).",
    "q(x) :- p(x,x).",
    "q(x) :- n(x), !p(x,x).",
    "q(x) :- p(x,_).",
    "q(y) :- n(y), !p(_,y).",
    "q(x,y) :- f(x,y), p(x,y).",
    "q(x,y) :- f(x,y), !p(x,y).",
    "q(x,y) :- u(x,y), p(y,x).",
    "q(x,y) :- u(x,y), !p(y,x).",
    "q(x,y) :- p(x,y), !p(y,x).",
    "q(x,y) :- p(x,y), y is null.",
    "q(x,min y) :- p(x,y).",
    "q(y,max x) :- p(x,y).",
    "q(x,min y) :- p(x,y), p(y,x).",
    "q(x,max y) :- p(x,y), n(y).",
    "q(x,min y) :- p(x,y), y < x.",
    "q(x,max y) :- p(x,y), y < x.",
    "q(x,max i) :- p(x,y), v(y,i).",
    "q(min y) :- p(x,y), n(x).",
    "q(x,z) :- n(x), z = min y : { p(x,y) }.",
    "q(x,z) :- n(x), z = max y : { p(y,x), p(x,y) }.",
    "r(x,min y) :- p(x,y). | q(y) :- r(1,y).",
    "r(x) :- p(x,y), y < x. | q(x) :- n(x), !r(x).",
    "q(x) :- p(x,y), x != y.",
    "q(x) :- p(x,y), v(x,i), v(y,j), i >= j.",
    "q(x) :- p(x,y), n(y).",
    "q(x,i) :- p(x,y), v(y,i).",
    "q(x,y) :- p(x,a), f(a,b), p(b,y).",
    "q(x,count y) :- p(x,y).",
    "q(y,count x) :- p(x,y).",
    "q(x,count y) :- p(x,y), p(y,x).",
    "q(x,count y) :- p(x,y), x != y.",
    "q(count x) :- p(x,y).",
    "q(x,sum i) :- p(x,y), v(y,i).",
    "q(x,mean i) :- p(x,y), v(y,i).",
    "q(x,m) :- n(x), m = count : { p(x,_) }.",
    "q(x,m) :- n(x), m = count : { p(y,x), !n(y) }.",
    "q(x,m) :- n(x), m = sum i : { p(x,y), v(y,i) }.",
    "q(x,t) :- n(x), t = mean i : { p(x,y), v(y,i) }.",
    "q(x,m) :- n(x), m = count : { p(a,b), p(b,c), n(c) }.",
    "q(x) :- n(x). q(y) :- q(x), p(x,z), f(z,y).",
    "q(x,y) :- f(x,y). q(x,y) :- q(x,z), p(z,y).",
    "q(x,y) :- f(x,y). q(x,y) :- q(x,a), p(a,b), q(b,y).",
    "q(x,min i) :- v(x,i). q(y,min i) :- q(x,i), p(x,y).",
    "q(x,y) :- f(x,y), p(x,_). q(x,y) :- q(x,z), f(z,y), !p(z,y).",
    "=q(x,y) :- p(x,y), n(x). q(x,y) :- f(x,y).",
];

/// Each defines `p` by passing labels.
const LABELS: [&str; 14] = [
    "p(x,min x) :- u(x,_). p(y,min l) :- p(x,l), u(x,y).",
    "p(x,max x) :- u(x,_). p(y,max l) :- p(x,l), u(x,y).",
    "p(x,min x) :- n(x). p(x,min l) :- p(y,l), u(x,y).",
    "p(x,min l) :- f(x,l). p(y,min l) :- p(x,l), e(x,y) ; e(y,x).",
    "p(x,min x) :- u(x,_). p(y,min l) :- p(x,l), u(x,y), l < y.",
    "p(x,max l) :- f(x,l). p(y,max l) :- p(x,l), u(x,y), y <= l.",
    "p(x,min l) :- f(x,l), n(x). p(y,min l) :- p(x,l), u(x,y), y > l.",
    "p(x,min x) :- e(x,_). p(y,min l) :- p(x,l), e(x,z), e(y,z).",
    "p(x,min x) :- n(x). p(y,min l) :- p(x,l), u(x,y), n(y). p(y,min l) :- p(x,l), f(y,x).",
    "p(x,min x) :- n(x). p(y,min l) :- p(x,l), u(x,y), l < x.",
    "p(x,min x) :- n(x). p(y,min x) :- p(x,_), u(x,y).",
    "s(x,max i) :- v(x,i). s(y,max i) :- s(x,i), u(x,y). | p(x,y) :- s(x,i), v(y,i).",
    "g(a,b,c,d) :- u(a,c), f(b,d). | s(a,b,min a) :- g(a,b,_,_). s(c,d,min l) :- s(a,b,l), g(a,b,c,d). \
     | p(b,l) :- s(_,b,l).",
    "g(a,b,c,d) :- e(a,b), f(c,d), n(c). | s(a,b,max b) :- e(a,b). \
     s(c,d,max l) :- s(a,b,l), g(a,b,c,d) ; g(c,d,a,b). | p(a,l) :- s(a,_,l).",
];

fn case(seed: u64, values: Range<usize>) -> Case {
    let mut random = Rng::with_seed(seed);
    let is_rich = random.usize(..3) == 0;
    let values = Values::new(&mut random, values, is_rich);
    let edges = random.choice(EDGES).unwrap();
    let mut reader = random.choice(READERS).unwrap().to_owned();
    let pairs = match random.usize(..11) {
        0 | 1 => {
            reader = random.choice(&READERS[..3]).unwrap().to_string();
            random.choice(LABELS).unwrap().to_owned()
        }
        2..5 => {
            reader = reader.replace("p(", "w(");
            format!("{} | {}", random.choice(CLOSURES).unwrap(), random.choice(MUTUAL).unwrap())
        }
        // A directed closure, of which only the cycles are asked.
        10 => {
            let cyclic = READERS.iter().filter(|reader| reader.contains("p(x,x)") || reader.contains("p(x,y), p(y,x)"));
            reader = random.choice(Vec::from_iter(cyclic)).unwrap().to_string();
            random.choice(&CLOSURES[..3]).unwrap().to_string()
        }
        _ => random.choice(CLOSURES).unwrap().to_owned(),
    };
    let mut builder = Builder::new(random, values);
    builder.add(&format!("{edges} | {pairs} | {reader}"));
    let Builder { mut case, mut random, .. } = builder;
    case.outputs = case.strata.concat();
    let last = case.relations.len() - 1;
    case.outputs.retain(|&relation| relation == last || random.usize(..8) == 0);
    case
}

const FEW_VALUES: Range<usize> = 4..14;
const SEEDS: Range<u64> = 0..240;

#[test]
fn graphs_of_a_few_nodes() {
    super::check_cases(&|seed| case(seed, FEW_VALUES), SEEDS, 200_000);
}

#[test]
fn graphs_of_hundreds_of_nodes() {
    super::check_cases(&|seed| case(seed, 100..700), 1000..1030, 1_000_000);
}

#[test]
fn graphs_reach_every_algorithm() {
    let setting = Setting { eager_parallelism: true, ..Setting::PLAIN };
    let plans: Vec<String> = SEEDS.flat_map(|seed| host::plan(&case(seed, FEW_VALUES), setting)).collect();
    let marks = [
        "by union-find",
        "by search in label order",
        "by strongly connected components",
        "by incremental union-find",
        "becomes a star",
        "@starts",
        "@summary",
        "choice-domain",
    ];
    let counts = marks.map(|mark| (mark, plans.iter().filter(|plan| plan.contains(mark)).count()));
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, count)| *count >= 8), "{counts:?}");
}
