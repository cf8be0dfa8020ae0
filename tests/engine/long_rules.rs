//! Rules that are longer than demand and cubes follow to their end.

use loadshare::Strategy;

use crate::fixture::Database;

/// Each of the nodes 0 to 10 has one successor.
fn ring() -> Database {
    Database::default().edges((0..11).map(|node| (node, (node + 1) % 11)))
}

fn chain(length: usize, relation: impl Fn(usize) -> String) -> String {
    let atoms: Vec<_> = (0..length).map(|at| format!("{}(x{at}, x{})", relation(at), at + 1)).collect();
    atoms.join(", ")
}

#[test]
fn demand_that_stops_partway_through_a_rule_keeps_the_answer() {
    let steps: String = (0..70).map(|at| format!("step{at}(x, y) :- edge(x, y), x < {}.\n", 20 + at)).collect();
    let many = format!("{steps} out(x70) :- edge(0, x0), {}.", chain(70, |at| format!("step{at}")));
    let one = format!("step(x, y) :- edge(x, y), x < 20. out(x40) :- edge(0, x0), {}.", chain(40, |_| "step".into()));
    let negations: Vec<_> = (0..70).map(|at| format!("!step{at}(x, {})", 3 + at)).collect();
    let negated = format!("{steps} start(1). start(2). out(x) :- start(x), {}.", negations.join(", "));
    ring().check(&[(&many, "5"), (&one, "8"), (&negated, "1")]);
}

#[test]
fn a_cube_with_fewer_dimensions_than_joins_finds_every_instantiation() {
    let mut ring = ring();
    ring.options.strategy = Strategy::Hypercube;
    ring.options.workers = 4;
    let rows = ring.rows(&format!("out(x0, x23) :- {}.", chain(23, |_| "edge".into())));
    assert_eq!(rows, ring.rows("out(x, y) :- edge(x, y)."));
}

#[test]
fn a_chain_of_equations_keeps_the_links_that_are_read_again() {
    let links: Vec<_> = (0..200).rev().map(|at| format!("x{} = x{at} + 1", at + 1)).collect();
    let rule = format!("out(x100, x200) :- edge(x0, _), {}, x50 < 52, !edge(x3, 4).", links.join(", "));
    ring().check(&[(&rule, "101|201")]);
}
