//! The variants of a clause that semi-naive evaluation runs: one for each recursive atom, which reads the delta.

use crate::exec::compile::{ClauseRun, Pipeline};
use crate::exec::storage::{Database, Facts, Growing};
use crate::exec::tuning;
use crate::plan::{ByPosition, Position, Stratum};

pub(super) struct Variant<'a> {
    pub stratum: &'a Stratum,
    pub run: ClauseRun<'a>,
    pub delta_relation: Option<Position>,
    /// The relations of the growing atoms whose sizes the order of its joins depends on.
    pub watched: Vec<Position>,
    /// Whether one of its finished relations is empty.
    is_idle: bool,
    pipeline: Option<Pipeline>,
    /// The size of each of `watched` at which the joins are ordered again.
    outgrown_at: Vec<usize>,
    /// The rows that one block of the driver led to when it last ran.
    pub cost: f64,
}

impl<'a> Variant<'a> {
    pub fn new(database: &Database, stratum: &'a Stratum, run: ClauseRun<'a>) -> Self {
        let atoms = &run.clause.body.atoms;
        let position = |atom: usize| run.stage.position(atoms[atom].relation);
        let mut finished = atoms.iter().filter(|atom| !run.stage.computes(atom.relation));
        Variant {
            delta_relation: run.delta.and_then(position),
            watched: (0..atoms.len())
                .filter(|&atom| Some(atom) != run.delta || atoms.len() > 2)
                .filter_map(position)
                .collect(),
            is_idle: finished.any(|atom| database.finished(atom.relation).facts == 0),
            pipeline: None,
            outgrown_at: Vec::new(),
            cost: 0.0,
            stratum,
            run,
        }
    }

    /// False if one of its atoms has no rows.
    #[inline]
    pub fn has_work(&self, relations: &ByPosition<Growing>, facts: &ByPosition<Facts>) -> bool {
        !self.is_idle
            && self.delta_relation.is_none_or(|position| relations[position].delta.len > 0)
            && self.watched.iter().all(|&position| facts[position].count() > 0)
    }

    /// Whether it has a pipeline that suits the relations' sizes.
    #[inline]
    pub fn is_compiled(&self, facts: &ByPosition<Facts>) -> bool {
        let mut sizes = self.watched.iter().zip(&self.outgrown_at);
        self.pipeline.is_some() && sizes.all(|(&position, &size)| facts[position].count() <= size)
    }

    pub fn pipeline(&self) -> &Pipeline {
        self.pipeline.as_ref().expect("it is compiled before it runs")
    }

    /// Returns whether it had one before.
    pub fn set_pipeline(&mut self, pipeline: Pipeline, facts: &ByPosition<Facts>) -> bool {
        let outgrown_at =
            |&position: &Position| facts[position].count() * tuning::REPLANNED_GROWTH + tuning::REPLANNED_FACTS;
        self.outgrown_at = self.watched.iter().map(outgrown_at).collect();
        self.cost = self.cost.max(pipeline.cost);
        self.pipeline.replace(pipeline).is_some()
    }
}
