//! The work on a rule is about linear in its length. Allocations stand in for time, as they do not vary.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use loadshare_language::front::{Checked, Environment, Goal};
use loadshare_language::parallel::{Request, Strategy, schedule};
use loadshare_language::rewrite::{Rewrites, rewrite, rule_goal_dot};

use crate::world::{FewFunctions, parse, tables};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged, and the counter allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` took the block from `System`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// The allocations from text to every kind of schedule, and the literals that the rewrites leave.
fn cost(text: &str) -> [usize; 2] {
    let before = ALLOCATIONS.get();
    let environment = Environment { tables: &tables(), parameters: &[], signatures: &FewFunctions };
    let Checked { program, goals } = parse(text).unwrap().check(&environment, &Goal::Named(vec!["q".into()])).unwrap();
    let goals = [goals[0].1];
    let rewritten = rewrite(
        &program,
        &goals,
        Rewrites { demand: true, linearize: true, keeps_doubling: false, is_in_parts: false },
    );
    for strategy in [Strategy::Auto, Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline] {
        schedule(&program, rewritten.clone(), &goals, Request { strategy, workers: 4, part: None }).unwrap();
    }
    rule_goal_dot(&program, &goals);
    [ALLOCATIONS.get() - before, rewritten.rules.iter().map(|rule| rule.body.len()).sum()]
}

#[test]
fn four_times_the_literals_cost_about_four_times_as_much() {
    // A rule to repeat, the start of the long rule, and its literal to repeat. `#` is a number, and `+` the next.
    let closure = "p(x, y) :- edge(x, y). p(x, y) :- p(x, z), edge(z, y).";
    for (repeated, start, literal) in [
        ("", "q(x0) :- big(x0)", "edge(x#, x+)"),
        ("", "q(x) :- big(x)", "edge(x, x#)"),
        ("", "q(x) :- big(x)", "!edge(x, #)"),
        ("", "q(x) :- big(x). q(x0) :- edge(x0, y), q(y)", "q(x+), edge(x#, x+)"),
        ("", "q(x, y) :- edge(x, y). q(x0, y) :- q(x0, y)", "q(x#, x+)"),
        ("", "q(y) :- p(1, y). p(x, y) :- edge(x, y). p(x, x1) :- edge(x, x0)", "p(x#, x+)"),
        ("", &format!("{closure} q(x0) :- edge(1, x0)"), "p(x#, x+)"),
        ("", &format!("{closure} q(x) :- edge(1, x)"), "!p(x, #)"),
        ("p#(x) :- edge(x, #).", "q(x) :- edge(1, x)", "!p#(x)"),
        ("p#(x, y) :- edge(x, y), big(#).", "q(x0) :- edge(1, x0)", "p#(x#, x+)"),
    ] {
        let [short, long] = [120, 480].map(|length| {
            let numbered = |text: &str, n: usize| text.replace('#', &n.to_string()).replace('+', &(n + 1).to_string());
            let rules: String = (0..length).map(|n| numbered(repeated, n)).collect::<Vec<_>>().join("\n");
            let literals: Vec<_> = (0..length).map(|n| numbered(literal, n)).collect();
            cost(&format!("{rules}\n{start}, {}.", literals.join(", ")))
        });
        assert!(long[0] < 6 * short[0] && long[1] < 6 * short[1], "{start}, {literal}: {short:?} became {long:?}");
    }
}

#[test]
fn a_chain_of_equalities_costs_its_length_in_either_order() {
    // The chain starts at `x0`, and `$` is the number at its end.
    for (start, link) in [
        ("q(x$) :- big(x0)", "x@ = x#"),
        ("q(x$) :- big(x0)", "x@ = x# + 1"),
        ("q(x$) :- x0 = 1", "x# = x@"),
        ("q(x$) :- big(x0)", "[x@] = [x#]"),
        ("q(x$) :- big(x0)", "big(x@), x@ = x#"),
        ("q(x$) :- big(x0)", "big(x@), x@ = x0"),
        ("q(x$) :- big(x0), x0 = 1", "big(x@), x# = x@"),
        ("q(n) :- big(x0), n = count : edge(x$, _)", "x@ = x#"),
    ] {
        for is_reversed in [false, true] {
            let [short, long] = [120, 480].map(|length: usize| {
                let numbered = |n: usize| link.replace('#', &n.to_string()).replace('@', &(n + 1).to_string());
                let mut links: Vec<_> = (0..length).map(numbered).collect();
                if is_reversed {
                    links.reverse();
                }
                cost(&format!("{}, {}.", start.replace('$', &length.to_string()), links.join(", ")))[0]
            });
            assert!(long < 6 * short, "{start}, {link}, reversed: {is_reversed}: {short} became {long}");
        }
    }
}
