//! Where `part` puts its filter.

use super::*;

fn part(text: &str) -> Result<Schedule> {
    plan(text, Strategy::Serial, Some(Part { index: 1, count: 4 }))
}

fn filtered(text: &str) -> Vec<String> {
    let strata = part(text).unwrap().stages.into_iter().flat_map(|stage| stage.strata);
    strata.map(|stratum| stratum.restriction).filter(|rules| !rules.is_empty()).collect()
}

#[test]
fn the_filter_goes_to_the_lowest_rule() {
    for reader in ["", "o(y) :- t(_, y).", "o(x, y) :- t(x, y), f(y).", "o(y) :- t(_, y). p(y) :- o(y), f(y)."] {
        assert_eq!(filtered(&format!("{CLOSURE} {reader}")), ["t(x, y) :- e(x, y), datalog_hash(x) % 4 = 1."]);
    }
    let linear = format!("{SAME_GENERATION} o(x) :- s(x, _).");
    assert_eq!(filtered(&linear), ["s(x, y) :- flat(x, y), datalog_hash(x) % 4 = 1."]);
    assert_eq!(filtered(DOUBLING), ["t(x, y) :- t(x, z), t(z, y), datalog_hash(x) % 4 = 1."]);
}

#[test]
fn a_relation_read_unrestricted_stays_whole() {
    for reader in ["o(x) :- t(x, y), t(y, x).", "o(y) :- f(y), !t(_, y)."] {
        let rules = filtered(&format!("{CLOSURE} {reader}"));
        assert!(rules.len() == 1 && rules[0].starts_with("o("), "{rules:?}");
    }
    let rules = filtered(&format!("{SAME_GENERATION} o(x) :- f(x), !s(x, _)."));
    assert!(rules.len() == 1 && rules[0].starts_with("o("), "{rules:?}");
}

#[test]
fn a_goal_that_another_reads_whole_still_returns_a_part() {
    let program = check(&format!("{CLOSURE} o(y) :- f(y), !t(_, y).")).unwrap().program;
    let goals = ["t", "o"].map(|name| program.relations.iter().position(|relation| relation.name == name).unwrap());
    let request = Request { strategy: Strategy::Serial, workers: 1, part: Some(Part { index: 0, count: 2 }) };
    let schedule = schedule(&program, program.clone(), &goals, request).unwrap();
    assert_eq!(schedule.stratum("t").restriction, "t(x, y) :- t@whole(x, y), datalog_hash(x) % 2 = 0.");
    assert_eq!(schedule.stratum("t@whole").restriction, "");
}

#[test]
fn programs_that_need_communication_are_refused() {
    for text in [
        PATH_SYSTEMS,
        &format!("{PATH_SYSTEMS} o(x) :- s(x), f(x)."),
        "c(x, min(x)) :- e(x, _). c(y, min(l)) :- c(x, l), e(x, y).",
    ] {
        assert!(part(text).unwrap_err().0.contains("needs communication"), "{text}");
    }
}

#[test]
fn the_index_is_below_the_count() {
    for (index, count) in [(2, 2), (0, 0)] {
        assert!(plan(CLOSURE, Strategy::Auto, Some(Part { index, count })).unwrap_err().0.contains("0 <= i < k"));
    }
}
