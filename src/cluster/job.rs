//! Cuts a program into steps.

use std::collections::HashMap;

use loadshare_language::parallel::{Sharing, steps};

use super::step::JobStep;
use super::task::Task;
use crate::query::Scheduled;
use crate::stack::{interruptibly, with_own_stack};
use crate::{Column, Error, Options, Parsed, Part, Result};

/// A checked program, cut into steps.
pub struct Job {
    steps: Vec<JobStep>,
    options: Options,
}

impl Job {
    /// Takes the arguments of [`Query::prepare`](crate::Query::prepare). `options` apply to each task.
    pub fn prepare(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Job> {
        options.validate()?;
        if options.part.is_some() {
            return Err(Error::Invalid("a job chooses its own parts, and takes no part".into()));
        }
        with_own_stack(|| {
            let scheduled = Scheduled::for_cluster(program, tables, options)?;
            let steps = steps(&scheduled.schedule, &scheduled.goals, options.strategy)?;
            let steps = steps.into_iter().map(|step| JobStep::new(step, &scheduled)).collect();
            Ok(Job { steps, options: options.clone() })
        })
    }

    /// In the order in which they must run.
    pub fn steps(&self) -> &[JobStep] {
        &self.steps
    }

    /// Plans one of a step's tasks. `rows` has the sizes of the tables that it reads, from which a hypercube
    /// takes its shares, so all the tasks of a step must be given the same.
    pub fn task(&self, step: usize, part: Part, rows: &HashMap<String, usize>) -> Result<Task> {
        self.task_interruptibly(step, part, rows, &|| false)
    }

    /// As [`Job::task`], but asks `is_interrupted` as [`Query::prepare_interruptibly`](crate::Query::prepare_interruptibly) does.
    pub fn task_interruptibly(
        &self,
        step: usize,
        part: Part,
        rows: &HashMap<String, usize>,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Task> {
        let step = self.steps.get(step).ok_or_else(|| Error::Invalid(format!("the job has no step {step}")))?;
        Options { part: Some(part), ..self.options.clone() }.validate()?;
        if step.sharing == Sharing::Single && part.count > 1 {
            return Err(Error::Invalid(format!("a single task cannot be split into {}", part.count)));
        }
        interruptibly(is_interrupted, |check| Task::new(step, part, rows, &self.options, check))
    }
}
