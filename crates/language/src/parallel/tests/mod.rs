//! Schedules of programs given as text. Every input has columns of numbers.

mod network;
mod papers;
mod part;
mod stages;

use super::*;
use crate::front::Checked;
use crate::{Result, testing};

const CLOSURE: &str = "t(x, y) :- e(x, y). t(x, y) :- t(x, z), e(z, y).";
const DOUBLING: &str = "t(x, y) :- e(x, y). t(x, y) :- t(x, z), t(z, y).";
const SAME_GENERATION: &str = "s(x, y) :- flat(x, y). s(x, y) :- up(x, w), s(w, z), down(z, y).";
const PATH_SYSTEMS: &str = "s(x) :- b(x). s(x) :- s(y), s(z), h(x, y, z).";

/// The goal is the head of the last rule.
fn check(text: &str) -> Result<Checked> {
    let width = |name: &str| {
        let opening = format!("{name}(");
        let mut uses = text
            .rmatch_indices(&opening)
            .filter(|&(at, _)| !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_'));
        let arguments = text[uses.next().unwrap().0..].split(')').next().unwrap();
        arguments.split(',').count()
    };
    let head = text[..text.rfind(":-").unwrap()].rsplit('.').next().unwrap();
    testing::check(text, head.split('(').next().unwrap().trim(), width)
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
