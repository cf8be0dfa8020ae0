//! Pushes batches through a pipeline's steps.

use std::ops::Range;

use loadshare_kernels::{Batch, Cursor, Index, NULL, Rows, Table, Word, count_bits};
use loadshare_language::ir::Origin;

use super::arrangement::Arrangement;
use super::findings::Findings;
use super::growing::{Growing, Tables};
use super::insertion::{add, add_to_shards};
use super::numeric::Scope;
use super::step::{Action, Driver, Pipeline, Place, Step};
use super::worker::{Scratch, Seen, State};
use super::{Context, Split, Stored, Version};
use crate::plan::Variable;
use crate::{Error, Result};

/// Where derived facts go.
pub(super) enum Target<'a> {
    /// Straight into the relations' tables.
    Tables(&'a mut [Tables]),
    /// Other workers read the tables too, so what they lack goes to this worker's findings.
    Findings(&'a [Tables], &'a mut [Option<Findings>]),
}

pub(super) struct Machine<'a> {
    pub scope: Scope<'a>,
    pub origin: &'a Origin,
    pub relations: &'a [Growing],
    pub target: Target<'a>,
    pub scratch: &'a mut Scratch,
    pub states: &'a mut [State],
    pub split: Split,
    pub version: Version,
}

/// Marks a row on which an operation failed. It goes on through the steps that do not depend on the
/// missing values, and fails the run if it passes them all.
#[derive(Clone)]
pub(super) struct Fault {
    pub message: String,
    pub missing: Vec<Variable>,
}

/// One worker's share of a delta, by the words of one variable.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub variable: Variable,
    pub worker: usize,
    pub workers: usize,
}

impl Share {
    /// Runs of four words go to one worker, as they are neighbours in its tables.
    #[inline]
    pub fn owner(word: Word, workers: usize) -> usize {
        (((word >> 2).wrapping_mul(0x9e37_79b1) >> 16) as usize * workers) >> 16
    }
}

impl<'a> Machine<'a> {
    pub fn context(&self) -> &'a Context {
        self.scope.context
    }

    #[inline]
    pub fn batch(&mut self) -> Box<Batch> {
        // A pipeline without variables still needs a column for its version's number.
        self.scratch.batch(self.scope.domains.len() + 1)
    }

    #[inline]
    fn tables(&self) -> &[Tables] {
        match &self.target {
            Target::Tables(tables) => tables,
            Target::Findings(tables, _) => tables,
        }
    }

    #[inline]
    fn arrangement(&self, relation: usize, position: usize) -> &'a Arrangement {
        self.relations[relation].arrangements[position].as_ref().expect("a step keeps its arrangements alive")
    }

    #[inline]
    pub fn index<'b>(&self, place: &'b Place<Index>) -> &'b Index
    where
        'a: 'b,
    {
        match place {
            Place::Shared(index) => index,
            Place::Arranged { relation, position, .. } => {
                self.arrangement(*relation, *position).index.as_ref().expect("an index")
            }
            Place::Own(_) => unreachable!("a table is no index"),
        }
    }

    /// Runs the pipeline on these blocks of its driver.
    #[inline]
    pub fn drive(&mut self, pipeline: &Pipeline, blocks: Range<usize>, share: Option<Share>) -> Result<()> {
        let mut batch = self.batch();
        match &pipeline.driver {
            Driver::Unit => {
                (batch.len, batch.lane) = (1, None);
                self.run(&pipeline.steps, &mut batch, None)?;
            }
            Driver::Delta(relation) => {
                self.drive_rows(pipeline, &self.relations[*relation].delta, blocks, share, &mut batch)?
            }
            Driver::Growing(relation) => {
                let mut rows = self.relations[*relation].empty_rows();
                for range in Rows::batches(blocks) {
                    rows.clear();
                    self.tables()[*relation].all.scan(range, &mut rows)?;
                    self.drive_rows(pipeline, &rows, 0..rows.len, share, &mut batch)?;
                }
            }
            Driver::Stored(stored) => {
                let control = &self.context().control;
                stored
                    .scan(blocks, control, |rows, range| self.drive_rows(pipeline, rows, range, share, &mut batch))?;
            }
            Driver::Partition { indexes, values, hashed } => {
                (batch.len, batch.lane, batch.columns[0][0]) = (1, None, self.version.index as Word);
                let mut out = self.batch();
                for index in indexes {
                    index.find(&mut batch, &[0]);
                    let mut cursor = Cursor::default();
                    while cursor.row == 0 {
                        index.expand(&batch, &mut cursor, values, &mut out);
                        if self.version.pieces > 1 {
                            self.split.select(self.version, &mut out, hashed);
                            out.keep_found(values);
                        }
                        self.run(&pipeline.steps, &mut out, None)?;
                    }
                }
                self.scratch.recycle(out);
            }
        }
        self.scratch.recycle(batch);
        Ok(())
    }

    #[inline]
    fn drive_rows(
        &mut self,
        pipeline: &Pipeline,
        rows: &Rows,
        blocks: Range<usize>,
        share: Option<Share>,
        batch: &mut Batch,
    ) -> Result<()> {
        Rows::batches(blocks).try_for_each(|range| {
            rows.load(range, &pipeline.loads, batch);
            if let Some(Share { variable, worker, workers }) = share {
                let rows = batch.found.iter_mut().zip(&batch.columns[variable][..batch.len]);
                rows.for_each(|(found, &word)| *found = (Share::owner(word, workers) == worker).into());
                batch.keep_found(&pipeline.loads.iter().map(|load| load.1).collect::<Vec<_>>());
            }
            self.run(&pipeline.steps, batch, None)
        })
    }

    /// Tests work in place. A step that makes more rows fills other batches, and runs the rest on each.
    pub fn run(&mut self, mut steps: &[Step], batch: &mut Batch, fault: Option<&Fault>) -> Result<()> {
        self.context().control.check()?;
        while let Some((step, rest)) = steps.split_first().filter(|_| batch.len > 0) {
            steps = rest;
            self.scratch.work += batch.len as u64;
            if let Some(fault) = fault {
                if let Action::Fold { state, .. } = step.action
                    && !fault.missing.contains(&step.reads[0])
                {
                    // Only the group fails, as the enclosing body may yet rule it out.
                    for &group in batch.column(step.reads[0]) {
                        self.scratch.failed_groups.entry((state, group)).or_insert_with(|| fault.message.clone());
                    }
                    return Ok(());
                } else if rest.is_empty() {
                    let Origin { place, text } = self.origin;
                    return Err(Error::Evaluation(format!("{} in the rule at {place}: {text}", fault.message)));
                } else if step.reads.iter().any(|variable| fault.missing.contains(variable)) {
                    let missing = [&fault.missing[..], &step.writes].concat();
                    return self.run(rest, batch, Some(&Fault { missing, ..fault.clone() }));
                }
            }
            match &step.action {
                Action::Explode => {
                    let (mut cursor, mut out) = (Cursor::default(), self.batch());
                    while cursor.row < batch.len {
                        batch.explode(&mut cursor, &step.carried, &mut out);
                        self.run(rest, &mut out, fault)?;
                    }
                    self.scratch.recycle(out);
                    break;
                }
                Action::Join(probes) => {
                    return match &probes[..] {
                        [(place, key)] => {
                            let index = self.index(place);
                            index.find(batch, key);
                            self.expand(index, step, rest, batch, fault)
                        }
                        _ => self.intersect(probes, step, rest, batch, fault),
                    };
                }
                Action::Scan(stored, loads) => return self.scan(stored, loads, step, rest, batch, fault),
                Action::Range(kind, bounds) => return self.range(*kind, bounds, step, rest, batch, fault),
                Action::Member { .. } => self.member(step, batch),
                Action::Distinct { .. } if fault.is_some() => {}
                Action::Distinct { state, extents, lane, fanout } => {
                    let (control, state) = (&self.context().control, &mut self.states[*state]);
                    if !matches!(state, State::Seen(_)) {
                        *state = State::Seen(Seen::new(extents, *lane, *fanout, &control.memory).into());
                    }
                    if let State::Seen(seen) = state {
                        seen.filter(batch, &step.reads, &step.live, control.is_memory_short());
                    }
                }
                Action::Insert { relation, deletes } => self.insert(*relation, *deletes, &step.reads, batch)?,
                _ => self.operate(step, rest, batch, fault)?,
            }
        }
        Ok(())
    }

    #[inline]
    pub fn member(&mut self, step: &Step, batch: &mut Batch) {
        let Action::Member { set, held, nullable } = &step.action else { unreachable!("the step tests membership") };
        let len = batch.len;
        let mut find = |set: &Table| {
            set.find(batch, &step.reads, *held);
            set.shares_lane(batch, &step.reads)
        };
        let is_masked = match set {
            Place::Shared(set) => find(set),
            Place::Arranged { relation, position, .. } => {
                find(self.arrangement(*relation, *position).set.as_ref().expect("a set"))
            }
            Place::Own(relation) => {
                let (mut spare, shards) = (self.batch(), &self.tables()[*relation].all);
                shards.find(batch, &step.reads, *held, &mut spare);
                let is_masked = shards.first().shares_lane(batch, &step.reads);
                self.scratch.recycle(spare);
                is_masked
            }
        };
        if is_masked {
            batch.masks[..len].copy_from_slice(&batch.found[..len]);
        }
        for &variable in nullable {
            let rows = batch.found.iter_mut().zip(&batch.columns[variable][..len]);
            rows.for_each(|(found, &word)| *found |= u64::from(word == NULL));
        }
        batch.keep_found(&step.live);
    }

    /// Runs `rest` on the entries that `found` names.
    #[inline]
    fn expand(
        &mut self,
        index: &Index,
        step: &Step,
        rest: &[Step],
        batch: &Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        let (mut cursor, mut out) = (Cursor::default(), self.batch());
        while cursor.row < batch.len {
            index.expand(batch, &mut cursor, &step.writes, &mut out);
            out.carry(batch, &step.carried);
            self.run(rest, &mut out, fault)?;
        }
        self.scratch.recycle(out);
        Ok(())
    }

    fn scan(
        &mut self,
        stored: &Stored,
        loads: &[(usize, Variable)],
        step: &Step,
        rest: &[Step],
        batch: &Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        let mut out = self.batch();
        stored.scan(0..stored.blocks, &self.context().control, |rows, blocks| {
            for row in 0..batch.len {
                for range in Rows::batches(blocks.clone()) {
                    rows.load(range, loads, &mut out);
                    step.carried
                        .iter()
                        .for_each(|&variable| out.column_mut(variable).fill(batch.columns[variable][row]));
                    self.run(rest, &mut out, fault)?;
                }
            }
            Ok(())
        })?;
        self.scratch.recycle(out);
        Ok(())
    }

    #[inline]
    fn insert(&mut self, relation: usize, deletes: bool, variables: &[Variable], batch: &mut Batch) -> Result<()> {
        let (context, growing) = (self.context(), &self.relations[relation]);
        let masked = self.tables()[relation].all.first().shares_lane(batch, variables);
        let produced = if masked { count_bits(&batch.masks[..batch.len]) } else { batch.len };
        self.scratch.tally.produced += produced as u64;
        match &mut self.target {
            Target::Tables(tables) => match &mut tables[relation] {
                Tables { dead: Some(dead), .. } if deletes => Ok(dead.insert(batch, variables)?),
                Tables { all, .. } => match &mut all.tables[..] {
                    [table] => add(table, growing.id, batch, variables, context),
                    _ => {
                        let mut spare = self.scratch.batch(0);
                        let added = add_to_shards(all, growing.id, batch, variables, &mut spare, context);
                        self.scratch.recycle(spare);
                        added
                    }
                },
            },
            Target::Findings(tables, findings) => {
                let known = &tables[relation].all;
                let findings =
                    findings[relation].get_or_insert_with(|| Findings::new(growing, known.tables.len(), context));
                findings.add(known, batch, variables, context)
            }
        }
    }
}
