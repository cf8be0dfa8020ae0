//! The programs in FlowLog, as build.rs compiled them.

use crate::harness::{Bench, measure};

macro_rules! programs {
    ($($name:ident: $($insert:ident),+ => $output:ident;)+) => {
        $(#[allow(warnings, clippy::all)]
        mod $name {
            include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));
        })+

        pub fn run(program: &str, bench: &Bench) -> Option<String> {
            match program {
                $(stringify!($name) => {
                    let mut engine = $name::BatchEngine::new(bench.workers);
                    $(engine.$insert(bench.read(&stringify!($insert)["insert_".len()..]));)+
                    let (results, cost) = measure(|| engine.run());
                    Some(bench.report(cost, results.$output))
                })+
                _ => None,
            }
        }
    };
}

// Not `reach_from`: FlowLog would compute the whole closure.
programs! {
    tc: insert_edge => path;
    tc_nonlinear: insert_edge => path;
    ancestors: insert_hypernym, insert_instance_of => ancestor;
    sg: insert_edge => sg;
    cspa: insert_assign, insert_dereference => value_alias;
    ontology: insert_is_main_class, insert_is_sub_class, insert_conj, insert_exists_restriction, insert_sub_class_of,
        insert_sub_prop => subsumed;
    borrows: insert_cfg_edge, insert_outlives, insert_borrow_region, insert_killed, insert_universal_region,
        insert_var_used, insert_var_defined, insert_var_uses_region => loan_live;
    triangles: insert_edge => triangle;
    components: insert_edge => component;
    reach: insert_edge => reached;
    shortest_paths: insert_edge => distance;
    crdt: insert_insert_input, insert_remove_input => next_visible;
}
