//! The site programs of the strategies that communicate.

use super::*;

fn network(text: &str, strategy: Strategy) -> (Network, Schedule) {
    let schedule = plan(text, strategy, None).unwrap();
    let Mode::Network(network) = schedule.stages.last().unwrap().mode.clone() else { panic!("{}", schedule.outline()) };
    (network, schedule)
}

/// For each inbox, the share and columns of each dimension.
fn addresses(network: &Network) -> String {
    let dimension = |dimension: &Dimension| format!("{}{:?}", dimension.share, dimension.columns);
    let inboxes =
        network.inboxes.iter().map(|inbox| inbox.address.dimensions.iter().map(dimension).collect::<String>());
    inboxes.collect::<Vec<_>>().join(" ")
}

#[test]
fn exchange_sends_facts_only_where_they_join() {
    assert_eq!(addresses(&network(DOUBLING, Strategy::Exchange).0), "8[1] 8[0]");
    assert_eq!(addresses(&network(PATH_SYSTEMS, Strategy::Exchange).0), "8[0] 8[]");
    let (pivoting, schedule) = network(CLOSURE, Strategy::Exchange);
    assert!(pivoting.disjoint && schedule.stratum("t").reason.contains("used by the worker that derives it"));
}

#[test]
fn shares_follow_sizes() {
    let (mut triangles, schedule) = network("t(a, b, c) :- p(a, b), q(b, c), r(a, c).", Strategy::Hypercube);
    assert_eq!(addresses(&triangles), "2[0]2[1]2[] 2[]2[0]2[1] 2[0]2[]2[1]");
    triangles.fit(|relation| if schedule.program.relations[relation].name == "p" { 10 } else { 1_000_000 });
    assert_eq!(addresses(&triangles), "1[0]1[1]8[] 1[]1[0]8[1] 1[0]1[]8[1]");
}

#[test]
fn a_pipeline_has_a_worker_for_each_node() {
    let (pipeline, schedule) = network(DOUBLING, Strategy::Pipeline);
    assert_eq!(pipeline.workers, 2);
    assert!(schedule.stratum("t").restriction.ends_with("t(x, y) :- t(x, z), t(z, y), i = 1."));
}

#[test]
fn a_policy_needs_one_key_for_all_atoms_of_a_rule() {
    let both = network(&format!(".policy t(consume=x, consume=y) {DOUBLING}"), Strategy::Auto).0;
    assert_eq!((both.protocol, addresses(&both).as_str()), (Protocol::Rounds, "8[1] 8[0]"));
    let message = refusal(&format!(".policy t(consume=x) {DOUBLING}"), Strategy::Auto);
    assert!(
        message.contains("`t(x, y) :- t(x, z), t(z, y).`") && message.contains("t(z, y) is consumed on (x)"),
        "{message}"
    );
    refusal(&format!(".policy t(produce=x, consume=y) {CLOSURE}"), Strategy::Exchange);
    refusal(&format!(".policy t(consume=x) {CLOSURE} o(n) :- n = count : {{ t(_, _) }}."), Strategy::Auto);
}

#[test]
fn a_policy_hashes_constants_and_wildcards() {
    let text = ".policy t(produce=x, consume=x) t(x, y) :- e(x, y). t(1, y) :- t(1, z), e(z, y). o(y) :- t(_, y).";
    assert!(auto(text).stratum("t").reason.contains("It is one-round"));
    refusal(&text.replace("t(1, z)", "t(2, z)"), Strategy::Auto);
}

#[test]
fn other_strategies_ignore_a_policy() {
    let text = format!(".policy t(produce=x, consume=y) {CLOSURE}");
    assert_eq!(plan(&text, Strategy::Pivot, None).unwrap().outline(), "t[0]");
}

#[test]
fn a_wrong_policy_is_refused_at_its_place() {
    for (policy, cause) in [
        (".policy t(consume=nope)", "nope"),
        (".policy nope(consume=x)", "nope"),
        (".policy t(use=x)", "`produce` or `consume`"),
        (".policy t(consume=())", "column"),
        (".policy t(consume=x) .policy t(produce=x)", "already"),
    ] {
        let message = refusal(&format!("{policy}\n{CLOSURE}"), Strategy::Auto);
        assert!(message.contains(cause) && message.contains(".policy"), "{message}");
    }
}

#[test]
fn the_two_mechanisms_called_hypercube_say_which_they_are() {
    let seeded = "t(x + 1, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y).";
    let stated = format!(".policy t(consume=x, consume=y) {DOUBLING}");
    let mut mechanisms = std::collections::BTreeSet::new();
    for text in [SAME_GENERATION, "u(x + 1) :- e(x).", seeded, &stated] {
        for strategy in [Strategy::Auto, Strategy::Hypercube] {
            let stage = plan(text, strategy, None).unwrap().stages.remove(0);
            assert_eq!(stage.strata[0].strategy, Strategy::Hypercube);
            assert!(stage.strata[0].reason.to_lowercase().starts_with(stage.mode.mechanism()), "{text}");
            mechanisms.insert(stage.mode.mechanism());
        }
    }
    assert_eq!(Vec::from_iter(mechanisms), ["network", "shared rounds"]);
}
