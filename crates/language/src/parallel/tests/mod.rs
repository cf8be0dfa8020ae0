//! Schedules of programs given as text. Every input has columns of numbers.

mod network;
mod papers;
mod part;
mod stages;

use std::collections::HashMap;
use std::path::Path;

use super::*;
use crate::front::{Checked, Environment, Files, Goal, Preprocessing, Signatures, Text, parse};
use crate::ir::{Column, Function, Type};

const CLOSURE: &str = "t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y).";
const DOUBLING: &str = "t(x, y) :- e(x, y). t(x, y) :- t(x, z), t(z, y).";
const SAME_GENERATION: &str = "s(x, y) :- flat(x, y). s(x, y) :- up(x, w), s(w, z), down(z, y).";
const PATH_SYSTEMS: &str = "s(x) :- b(x). s(x) :- s(y), s(z), h(x, y, z).";

struct Nothing;

impl Files for Nothing {
    fn read(&mut self, _: &Path) -> std::io::Result<Vec<u8>> {
        Err(std::io::ErrorKind::NotFound.into())
    }
}

impl Signatures for Nothing {
    fn resolve(&self, _: &Function, _: &[Type]) -> std::result::Result<(Vec<Type>, Type), String> {
        Err("no such function".to_owned())
    }
}

/// The goal is the head of the last rule.
fn check(text: &str) -> Result<Checked> {
    let parsed = parse(Text::Inline(text), &Preprocessing::default(), &mut Nothing)?;
    let table = |name: &str| {
        let opening = format!("{name}(");
        let mut uses = text
            .rmatch_indices(&opening)
            .filter(|&(at, _)| !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_'));
        let arguments = text[uses.next().unwrap().0..].split(')').next().unwrap();
        (0..arguments.split(',').count()).map(|index| Column { name: format!("c{index}"), ty: Type::Int64 }).collect()
    };
    let tables: HashMap<_, _> =
        parsed.inputs().into_iter().map(|input| (input.name.clone(), table(&input.name))).collect();
    let head = text[..text.rfind(":-").unwrap()].rsplit('.').next().unwrap();
    let goal = Goal::Named(vec![head.split('(').next().unwrap().trim().to_owned()]);
    parsed.check(&Environment { tables: &tables, parameters: &[], signatures: &Nothing }, &goal)
}

fn plan(text: &str, strategy: Strategy, part: Option<Part>) -> Result<Schedule> {
    let Checked { program, goals } = check(text)?;
    schedule(&program, program.clone(), &[goals[0].1], Request { strategy, workers: 8, part })
}

fn auto(text: &str) -> Schedule {
    plan(text, Strategy::Auto, None).unwrap()
}

fn refusal(text: &str, strategy: Strategy) -> String {
    plan(text, strategy, None).unwrap_err().0
}

impl Schedule {
    fn stratum(&self, name: &str) -> &Stratum {
        let mut strata = self.stages.iter().flat_map(|stage| &stage.strata);
        strata.find(|stratum| stratum.relations.iter().any(|&id| self.program.relations[id].name == name)).unwrap()
    }

    /// Such as `t[0] u | v rounds`: the stages, with each relation's pivots.
    fn outline(&self) -> String {
        let stage = |stage: &Stage| {
            let relations = stage.strata.iter().flat_map(|stratum| &stratum.relations).map(|id| {
                let name = &self.program.relations[*id].name;
                let name = name.trim_end_matches(|c: char| name.contains('@') && c.is_ascii_digit());
                match &stage.mode {
                    Mode::Versions { pivots } if pivots.contains_key(id) => format!("{name}{:?}", pivots[id]),
                    _ => name.to_owned(),
                }
            });
            let mode = match stage.mode {
                Mode::Serial => " serial",
                Mode::Rounds => " rounds",
                Mode::Versions { .. } => "",
                Mode::Network(_) => " network",
            };
            relations.collect::<Vec<_>>().join(" ") + mode
        };
        self.stages.iter().map(stage).collect::<Vec<_>>().join(" | ")
    }
}
