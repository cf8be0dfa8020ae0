//! Every rule knows where it comes from, and every added relation what it serves, through all stages.

use std::collections::HashSet;

use loadshare_language::front::{Checked, Goal, Parameter};
use loadshare_language::ir::{Cause, Program, Role, Rule, Type, Value};
use loadshare_language::parallel::{Part, Request, Strategy, schedule, steps};
use loadshare_language::rewrite::{Rewrites, rewrite};

use crate::world::{check, parse};

/// Each has one clause a line, before any directive, and the goals `q` and perhaps `o`.
const PROGRAMS: [&str; 11] = [
    "p(x, y) :- edge(x, y).\np(x, y) :- edge(x, z), p(z, y).\nq(y) :- start(x), p(x, y).",
    "p(x, y) :- edge(y, x).\np(x, y) :- edge(x, z), p(z, y).\nq(y) :- p(1, y).",
    "p(x, x) :- big(x).\np(x, y) :- edge(a, x), p(a, b), edge(b, y).\nq(y) :- p(1, y).",
    "q(x, y) :- edge(x, y).\nq(x, y) :- edge(y, x).\nq(x, y) :- q(x, z), q(z, y).",
    "q(x + 1, y) :- edge(x, y).\nq(x, y) :- q(x, z), edge(z, y).",
    "n(x, count(y), sum(y)) :- edge(x, y) ; edge(y, x).\nq(c) :- n(1, c, _).",
    "q(x, y) :- edge(x, y).\nq(7, 8).\n.decl q(x: number, y: number) eqrel",
    "big(x) :- edge(x, _).\nstart(x) :- big(x).\nq(x) :- start(x).\n.input big",
    "p(x) :- big(x).\np(y) :- p(x), edge(x, y).\n.decl p(x: number)\n.decl q = debug_delta(p)",
    "q(x, y) :- edge(x, y).\nq(x, y) :- q(x, z), edge(z, y).\no(y) :- big(y), !q(_, y).\n.output o",
    "q(x, y) :- edge(x, y).\nq(x, y) :- q(x, z), q(z, y).\n.policy q(consume=x, consume=y)",
];

fn checked(text: &str) -> Checked {
    let parsed = parse(&format!("{text}\n.output q")).unwrap();
    let start = Parameter { name: "start".into(), ty: Type::Int64, values: vec![Value::Int(1)] };
    check(&parsed, &Vec::from_iter(text.contains("start").then_some(start)), &Goal::Outputs).unwrap()
}

/// The causes and roles that the programs have reached.
#[derive(Default)]
struct Seen {
    causes: HashSet<std::mem::Discriminant<Cause>>,
    roles: HashSet<std::mem::Discriminant<Role>>,
}

impl Seen {
    fn inspect<'a>(&mut self, text: &str, program: &Program, rules: impl IntoIterator<Item = &'a Rule>) {
        for (id, relation) in program.relations.iter().enumerate() {
            assert_eq!(relation.purpose.is_some(), relation.name.contains('@'), "{}", relation.name);
            assert_eq!(relation.name.split('@').next(), Some(program.written_name(id)));
            let described = program.describe_relation(id);
            assert!(described.ends_with(&format!("`{}`", program.written_name(id))), "{described}");
            self.roles.extend(relation.purpose.iter().map(|purpose| std::mem::discriminant(&purpose.role)));
        }
        for rule in rules {
            let shown = program.show_rule(rule);
            let position = rule.origin.position.as_ref().unwrap_or_else(|| panic!("{shown} has no place"));
            assert_eq!(rule.origin.place, position.to_string());
            match rule.origin.cause {
                Cause::Caller => panic!("{shown} has no origin"),
                Cause::Clause(number) => {
                    assert_eq!((position.line, position.column), (number + 1, 1), "{shown}");
                    assert_eq!(text.lines().nth(number), Some(rule.origin.text.as_str()), "{shown}");
                    // The rule derives or feeds a relation that the written rule names.
                    let name = program.written_name(rule.head.relation);
                    assert!(rule.origin.text.contains(&format!("{name}(")) || text.contains("debug_delta"), "{shown}");
                }
                _ => assert!(program.relations.iter().any(|relation| relation.name == rule.origin.text), "{shown}"),
            }
            self.causes.insert(std::mem::discriminant(&rule.origin.cause));
        }
    }
}

#[test]
fn origins_and_roles_survive_every_rewrite_and_strategy() {
    use Strategy::*;
    let mut seen = Seen::default();
    for text in PROGRAMS {
        let Checked { program, goals } = checked(text);
        let goals: Vec<_> = goals.into_iter().map(|(_, goal)| goal).collect();
        seen.inspect(text, &program, &program.rules);
        for (demand, linearize) in [(false, false), (false, true), (true, false), (true, true)] {
            let rewritten =
                rewrite(&program, &goals, Rewrites { demand, linearize, keeps_doubling: false, is_in_parts: false });
            seen.inspect(text, &rewritten, &rewritten.rules);
            for strategy in [Auto, Pivot, Share, Exchange, Hypercube, Pipeline, Serial] {
                for part in [None, Some(Part { index: 1, count: 3 })] {
                    let request = Request { strategy, workers: 4, part };
                    let Ok(scheduled) = schedule(&program, rewritten.clone(), &goals, request) else { continue };
                    let strata = scheduled.stages.iter().flat_map(|stage| &stage.strata);
                    seen.inspect(text, &scheduled.program, strata.flat_map(|stratum| &stratum.rules));
                    for step in steps(&scheduled, &goals, strategy).into_iter().flatten() {
                        seen.inspect(text, &step.program, &step.program.rules);
                    }
                }
            }
        }
    }
    // Every cause but `Caller`, and every role but `Query`.
    assert!(seen.causes.len() >= 11 && seen.roles.len() >= 16, "{:?} {:?}", seen.causes, seen.roles);
}

#[test]
fn messages_name_what_the_author_wrote() {
    let text = "query(x, sum(y + 1)) :- edge(x, y). ?- query(1, s).";
    let Checked { program, goals } = check(&parse(text).unwrap(), &[], &Goal::Default).unwrap();
    let program = rewrite(
        &program,
        &[goals[0].1],
        Rewrites { demand: true, linearize: true, keeps_doubling: false, is_in_parts: false },
    );
    let heads: Vec<_> = program.rules.iter().map(|rule| rule.head.relation).collect();
    let described: HashSet<_> = heads.iter().map(|&head| program.describe_relation(head)).collect();
    assert!(described.contains("the query") && described.contains("the input of the aggregates of `query`"));
    assert!(described.iter().all(|text| !text.contains('@')), "{described:?}");
    assert_eq!(program.describe_relations(&heads), "the query, `query`");
}
