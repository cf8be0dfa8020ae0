//! One task of a step: it is given batches and an order, and then yields batches.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use loadshare_language::ir::Source;
use loadshare_language::parallel::{Mode, Sharing};

use super::order::{Counts, Event, Order};
use super::site::Remote;
use super::step::{JobStep, Table};
use super::wire::{BATCH_ROWS, needed_rows, scatter};
use crate::exec::Control;
use crate::plan::Plan;
use crate::run::Inputs;
use crate::stack::Check;
use crate::{Error, Next, Options, Output, Part, Reader, Result, Run, Scan, catch_panic};

/// One part of a step.
///
/// Dropping it stops its work.
pub struct Task {
    plan: Arc<Plan>,
    part: Part,
    writes: Vec<Table>,
    /// Until the first order.
    inputs: Option<Inputs>,
    received: Vec<(usize, RecordBatch)>,
    is_site: bool,
    is_finishing: bool,
    work: Option<Work>,
    ready: VecDeque<Event>,
}

enum Work {
    Alone(Run, Box<Reader>),
    Site(Remote),
}

impl Task {
    pub(super) fn new(
        step: &JobStep,
        part: Part,
        rows: &HashMap<String, usize>,
        options: &Options,
        check: Check<'_>,
    ) -> Result<Task> {
        let mut plan =
            Plan::new(step.scheduled.schedule(part, options.workers)?, step.scheduled.results.clone(), check)?;
        for stage in &mut plan.stages {
            let Mode::Network(network) = &mut stage.mode else { continue };
            network.fit(|relation| match &plan.program.relations[relation].source {
                Source::Table { name, .. } => rows.get(name).copied().unwrap_or(0),
                Source::Facts(facts) => facts.len(),
                Source::Rules => 0,
            });
            // Other sites send values, NULL among them, that this one's inputs do not hold.
            plan.domains.makes_null = true;
            for &domain in stage.relations.iter().flat_map(|&relation| &plan.domains.columns[relation]) {
                plan.domains.domains[domain].open = true;
            }
        }
        let plan = Arc::new(plan);
        Ok(Task {
            inputs: Some(Inputs::new(&plan, Arc::new(Control::new(options, None)))?),
            plan,
            part,
            writes: step.writes.clone(),
            received: Vec::new(),
            is_site: step.sharing == Sharing::Rounds,
            is_finishing: false,
            work: None,
            ready: VecDeque::new(),
        })
    }

    /// What it needs of the tables that its step reads.
    pub fn scans(&self) -> &[Scan] {
        &self.plan.scans
    }

    /// Takes a batch of one of [`Self::scans`], before the first order. It keeps only the rows that it needs,
    /// inside the memory limit.
    pub fn read(&mut self, scan: usize, batch: &RecordBatch) -> Result<()> {
        let closed = || Error::Invalid(format!("no scan {scan} is open"));
        let wanted = self.plan.scans.get(scan).ok_or_else(closed)?;
        let inputs = self.inputs.as_mut().ok_or_else(closed)?;
        catch_panic(|| inputs.add(scan, &needed_rows(wanted, batch)?, true))
    }

    /// Takes a batch that a site yielded, for the next order.
    pub fn receive(&mut self, channel: usize, batch: RecordBatch) {
        self.received.push((channel, batch));
    }

    /// Starts on an order, on threads of its own. The last one must be done.
    pub fn start(&mut self, order: Order) -> Result<()> {
        self.is_finishing = order == Order::Finish;
        if let Some(inputs) = self.inputs.take_if(|_| self.is_site) {
            let site = Remote::start(self.plan.clone(), inputs, self.part.index as usize, self.writes.clone())?;
            self.work = Some(Work::Site(site));
        } else if let Some(inputs) = self.inputs.take_if(|_| self.is_finishing) {
            let output = |table: &Table| Output { name: table.relation.clone(), columns: table.columns.clone() };
            let outputs = self.writes.iter().map(output).collect();
            let run = Run::start_with(self.plan.clone(), outputs, inputs.control.clone(), || inputs.finish())?;
            let reader = Box::new(run.reader(BATCH_ROWS, None));
            self.work = Some(Work::Alone(run, reader));
            return Ok(());
        }
        match &self.work {
            Some(Work::Site(site)) => site.order(order, std::mem::take(&mut self.received)),
            _ => Err(Error::Invalid("a task that is no site takes one order, which is Finish".into())),
        }
    }

    /// Waits at most about `patience` for the next event of the running order.
    pub fn next(&mut self, patience: Duration) -> Result<Event> {
        while self.ready.is_empty() {
            let event = match &mut self.work {
                None => return Err(Error::Invalid("the task has no order".into())),
                Some(Work::Site(site)) => site.next(patience)?,
                Some(Work::Alone(run, reader)) => match reader.next(patience)? {
                    Next::Rows(channel, batch) => Event::Rows { channel, to: 0, batch },
                    Next::Pending => Event::Pending,
                    Next::Done => Event::Done(Counts { derived: derived(&run.profile()?), sent: 0 }),
                },
            };
            match &event {
                Event::Rows { channel, batch, .. } if self.is_finishing => match &self.writes[*channel].merged_on {
                    Some(keys) => {
                        let pieces = scatter(batch, keys, self.part.count)?.into_iter();
                        self.ready.extend(pieces.map(|(to, batch)| Event::Rows { channel: *channel, to, batch }));
                    }
                    None => return Ok(event),
                },
                _ => return Ok(event),
            }
        }
        Ok(self.ready.pop_front().unwrap_or(Event::Pending))
    }
}

fn derived(profile: &RecordBatch) -> u64 {
    let counts = profile.column_by_name("derived").expect("a profile has it").as_primitive::<Int64Type>();
    counts.values().iter().sum::<i64>() as u64
}
