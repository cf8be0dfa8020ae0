//! Random recursions whose readers test one end or ignore it.

use fastrand::Rng;

use super::data::Values;
use super::template::Builder;
use crate::naive::syntax::Case;

const RECURSIONS: [&str; 7] = [
    "p(x,y) :- e(x,y). p(x,z) :- p(x,y), e(y,z).",
    "p(x,y) :- e(x,y). p(x,z) :- e(x,y), p(y,z).",
    "p(x,y) :- e(x,y) ; f(x,y). p(x,z) :- p(x,y), p(y,z).",
    "p(x,x) :- n(x). p(1,y) :- f(_,y). p(x,z) :- p(x,y), e(y,z).",
    "p(x,y) :- e(x,y). p(x,z) :- p(x,y), f(y,z), !e(x,z).",
    "p(x,y) :- f(x,y). p(x,y) :- e(a,x), p(a,b), e(b,y).",
    "d(x,y,min #1) :- e(x,y). d(x,z,min i+#1) :- d(x,y,i), e(y,z). | p(x,y) :- d(x,y,i), i < #3, !n(x).",
];

const READERS: [&str; 8] = [
    "q(x,y) :- p(x,y), !e(_,x).",
    "q(x,y) :- p(x,y), !e(y,_).",
    "q(y) :- p(x,y), x < 1, !n(y).",
    "q(x,y) :- p(x,y), x is null.",
    "q(x,y) :- p(x,y), !f(y,y). q(x,z) :- q(x,y), f(y,z).",
    "s(x) :- n(x), !p(_,x). | q(x,y) :- s(x), p(x,y).",
    "s(x) :- p(x,_), !p(_,x). | q(x,count y) :- s(x), p(x,y).",
    "q(x) :- p(x,_) ; p(_,x).",
];

#[test]
fn readers_that_test_or_ignore_an_end() {
    let case = |seed: u64| {
        let mut random = Rng::with_seed(seed);
        let values = Values::new(&mut random, 4..12, false);
        let mut builder = Builder::new(random, values);
        let place = seed as usize;
        builder.add(&format!("{} | {}", RECURSIONS[place % RECURSIONS.len()], READERS[place % READERS.len()]));
        Case { outputs: vec![builder.case.relations.len() - 1], ..builder.case }
    };
    super::check_cases(&case, 0..56, 200_000);
}
