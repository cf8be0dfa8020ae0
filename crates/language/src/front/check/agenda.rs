//! Says which literals of a body are worth another look, so that a chain of equations costs its length in any order.

use std::collections::{BTreeSet, HashMap};

use super::flat::Var;

/// Numbered tasks. Each is due when it is added, and again whenever a variable that it waits for is bound.
#[derive(Default)]
pub struct Agenda {
    due: BTreeSet<usize>,
    /// Tasks come in rounds, each in the order of their numbers. This is where the current round goes on.
    cursor: usize,
    waiting: HashMap<Var, Vec<usize>>,
}

impl Agenda {
    pub fn add(&mut self, task: usize, awaited: impl IntoIterator<Item = Var>) {
        self.due.insert(task);
        awaited.into_iter().for_each(|variable| self.waiting.entry(variable).or_default().push(task));
    }

    pub fn note_bound(&mut self, variable: Var) {
        self.due.extend(self.waiting.remove(&variable).into_iter().flatten());
    }

    pub fn take_due(&mut self) -> Option<usize> {
        let task = *self.due.range(self.cursor..).next().or(self.due.first())?;
        self.due.remove(&task);
        self.cursor = task + 1;
        Some(task)
    }
}
