// Ascent reorders only the first two atoms of a body. The bodies are in the order of benches/programs.

use ascent::Dual;

use crate::harness::{Bench, measure};

ascent! {
    struct Closure;
    relation edge(i32, i32);
    relation path(i32, i32);
    path(x, y) <-- edge(x, y);
    path(x, y) <-- path(x, z), edge(z, y);
}

ascent! {
    struct Doubling;
    relation edge(i32, i32);
    relation path(i32, i32);
    path(x, y) <-- edge(x, y);
    path(x, y) <-- path(x, z), path(z, y);
}

ascent! {
    struct Ancestors;
    relation hypernym(i32, i32);
    relation instance_of(i32, i32);
    relation up(i32, i32);
    relation ancestor(i32, i32);
    up(x, y) <-- (hypernym(x, y) | instance_of(x, y));
    ancestor(x, y) <-- up(x, y);
    ancestor(x, y) <-- up(x, z), ancestor(z, y);
}

ascent! {
    struct SameGeneration;
    relation edge(i32, i32);
    relation sg(i32, i32);
    sg(x, y) <-- edge(p, x), edge(p, y), if x != y;
    sg(x, y) <-- edge(a, x), sg(a, b), edge(b, y);
}

ascent! {
    struct Aliases;
    relation assign(i32, i32);
    relation dereference(i32, i32);
    relation value_flow(i32, i32);
    relation memory_alias(i32, i32);
    relation value_alias(i32, i32);
    value_flow(x, y) <-- assign(x, y);
    value_flow(x, x), memory_alias(x, x) <-- (assign(x, _) | assign(_, x));
    value_flow(x, y) <-- assign(x, z), memory_alias(z, y);
    value_flow(x, y) <-- value_flow(x, z), value_flow(z, y);
    memory_alias(x, w) <-- dereference(y, x), value_alias(y, z), dereference(z, w);
    value_alias(x, y) <-- value_flow(z, x), value_flow(z, y);
    value_alias(x, y) <-- value_flow(z, x), memory_alias(z, w), value_flow(w, y);
}

ascent! {
    struct Ontology;
    relation is_main_class(i32);
    relation is_sub_class(i32);
    relation conj(i32, i32, i32);
    relation exists_restriction(i32, i32, i32);
    relation sub_class_of(i32, i32);
    relation sub_prop(i32, i32);
    relation seen(i32);
    relation below(i32, i32);
    relation link(i32, i32, i32);
    relation subsumed(i32, i32);
    seen(c) <-- (is_main_class(c) | link(_, _, c));
    below(c, c) <-- seen(c);
    below(c, e) <-- below(c, d), sub_class_of(d, e);
    below(c, a), below(c, b) <-- below(c, both), conj(both, a, b);
    below(c, both) <-- below(c, a), conj(both, a, b), below(c, b), is_sub_class(both);
    link(c, r, f) <-- below(c, some), exists_restriction(some, r, f);
    below(c, some) <-- link(c, r, f), below(f, g), exists_restriction(some, s, g), sub_prop(r, s), is_sub_class(some);
    subsumed(c, d) <-- below(c, d), is_main_class(c), is_main_class(d);
}

ascent! {
    struct Borrows;
    relation cfg_edge(i32, i32, i32);
    relation outlives(i32, i32, i32, i32);
    relation borrow_region(i32, i32, i32, i32);
    relation killed(i32, i32, i32);
    relation universal_region(i32, i32);
    relation var_used(i32, i32, i32);
    relation var_defined(i32, i32, i32);
    relation var_uses_region(i32, i32, i32);
    relation var_live(i32, i32, i32);
    relation live(i32, i32, i32);
    relation subset(i32, i32, i32, i32);
    relation holds(i32, i32, i32, i32);
    relation loan_live(i32, i32, i32);
    var_live(f, v, p) <-- var_used(f, v, p);
    var_live(f, v, p) <-- var_live(f, v, q), cfg_edge(f, p, q), !var_defined(f, v, p);
    live(f, o, p) <-- var_live(f, v, p), var_uses_region(f, v, o);
    live(f, o, p) <-- universal_region(f, o), cfg_edge(f, _, p);
    subset(f, a, b, p) <-- outlives(f, a, b, p);
    subset(f, a, c, p) <-- subset(f, a, b, p), subset(f, b, c, p);
    subset(f, a, b, q) <-- subset(f, a, b, p), cfg_edge(f, p, q), live(f, a, q), live(f, b, q);
    holds(f, o, l, p) <-- borrow_region(f, o, l, p);
    holds(f, b, l, p) <-- holds(f, a, l, p), subset(f, a, b, p);
    holds(f, o, l, q) <-- holds(f, o, l, p), cfg_edge(f, p, q), !killed(f, l, p), live(f, o, q);
    loan_live(f, l, p) <-- holds(f, o, l, p), live(f, o, p);
}

ascent! {
    struct Triangles;
    relation edge(i32, i32);
    relation triangle(i32, i32, i32);
    triangle(a, b, c) <-- edge(a, b), edge(b, c), edge(a, c);
}

ascent! {
    struct Components;
    relation edge(i32, i32);
    relation near(i32, i32);
    lattice component(i32, Dual<i32>);
    near(x, y), near(y, x) <-- edge(x, y);
    component(x, Dual(*x)) <-- near(x, _);
    component(y, *label) <-- component(x, label), near(x, y), if label.0 < *y;
}

// Also `reach_from`, specialised to its source by hand.
ascent! {
    struct Reach;
    relation edge(i32, i32);
    relation source(i32);
    relation reached(i32);
    reached(y) <-- source(x), edge(x, y);
    reached(y) <-- reached(x), edge(x, y);
}

ascent! {
    struct ShortestPaths;
    relation edge(i32, i32, i32);
    lattice distance(i32, Dual<i32>);
    distance(0, Dual(0));
    distance(y, Dual(length.0 + weight)) <-- distance(x, length), edge(x, y, weight);
}

ascent! {
    struct Crdt;
    relation insert_input(i32, i32, i32, i32);
    relation remove_input(i32, i32);
    relation before(i32, i32, i32, i32);
    relation apart(i32, i32, i32, i32);
    relation after(i32, i32, i32, i32);
    relation next(i32, i32, i32, i32);
    relation skip(i32, i32, i32, i32);
    relation next_visible(i32, i32, i32, i32);
    before(a, m, b, n) <-- insert_input(a, m, p, q), insert_input(b, n, p, q), if (a, m) > (b, n);
    apart(a, m, c, o) <-- before(a, m, b, n), before(b, n, c, o);
    after(a, m, b, n) <-- before(a, m, b, n), !apart(a, m, b, n);
    after(a, m, b, n) <-- after(p, q, b, n), insert_input(a, m, p, q), !before(a, m, _, _);
    next(p, q, a, m) <-- insert_input(a, m, p, q), !before(_, _, a, m);
    next(a, m, b, n) <-- after(a, m, b, n), !insert_input(_, _, a, m);
    skip(a, m, b, n) <-- next(a, m, b, n), insert_input(a, m, _, _), !remove_input(a, m);
    skip(a, m, c, o) <-- skip(a, m, b, n), remove_input(b, n), next(b, n, c, o);
    next_visible(a, m, b, n) <-- skip(a, m, b, n), !remove_input(b, n);
}

pub fn run(program: &str, bench: &Bench) -> Option<String> {
    macro_rules! run {
        ($program:expr, $($input:ident),+ => $output:ident $(, $row:expr)?) => {{
            let mut program = $program;
            $(program.$input = bench.read(stringify!($input)).into_iter().collect();)+
            let ((), cost) = measure(|| program.run());
            bench.report(cost, program.$output.into_iter()$(.map($row))?)
        }};
    }
    Some(match program {
        "tc" => run!(Closure::default(), edge => path),
        "tc_nonlinear" => run!(Doubling::default(), edge => path),
        "ancestors" => run!(Ancestors::default(), hypernym, instance_of => ancestor),
        "sg" => run!(SameGeneration::default(), edge => sg),
        "cspa" => run!(Aliases::default(), assign, dereference => value_alias),
        "ontology" => run!(
            Ontology::default(), is_main_class, is_sub_class, conj, exists_restriction, sub_class_of, sub_prop
            => subsumed
        ),
        "borrows" => run!(
            Borrows::default(), cfg_edge, outlives, borrow_region, killed, universal_region, var_used, var_defined,
            var_uses_region => loan_live
        ),
        "triangles" => run!(Triangles::default(), edge => triangle),
        "components" => run!(Components::default(), edge => component, least),
        "reach_from" => run!(Reach { source: [(1,)].into_iter().collect(), ..Reach::default() }, edge => reached),
        "reach" => run!(Reach { reached: [(0,)].into_iter().collect(), ..Reach::default() }, edge => reached),
        "shortest_paths" => run!(ShortestPaths::default(), edge => distance, least),
        "crdt" => run!(Crdt::default(), insert_input, remove_input => next_visible),
        _ => return None,
    })
}
