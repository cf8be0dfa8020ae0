//! The groups of a relation that adds its facts up.

use std::ops::Range;
use std::sync::Arc;

use loadshare_kernels::graph::{Node, Nodes};
use loadshare_kernels::{BATCH, Batch, Buffer, NULL, Rows, Word};
use loadshare_language::ir::{GroupOrder, RelationId, Total, Totals};

use super::tally::{Addends, Flaw, Tally, Workspace};
use super::turns::{GroupLevels, Queue, Turn};
use crate::exec::Context;
use crate::plan::Variable;
use crate::{Error, Result};

/// A group *waits* from its first addend on, is *due* once its turn has come, and is *settled* when it has been in a
/// delta. Only under [`GroupOrder::Any`] may a settled group take another addend, and it then waits again.
pub(crate) struct Groups {
    id: RelationId,
    order: GroupOrder,
    levels: Option<Arc<GroupLevels>>,
    /// The columns that make a group, and the number of each group.
    keys: Vec<usize>,
    numbers: Nodes,
    /// By group.
    states: Buffer<State>,
    columns: Vec<FoldedColumn>,
    queue: Queue,
    due: Buffer<Node>,
    settled: Buffer<Node>,
    scratch: Scratch,
}

#[derive(Clone, Copy, Default)]
struct State {
    is_waiting: bool,
    is_settled: bool,
}

struct FoldedColumn {
    column: usize,
    tally: Tally,
    /// Whether it is a [`Total::Form`], which must not change once rules have read it.
    is_form: bool,
    /// By group: the total that rules have been given.
    settled: Buffer<Word>,
}

/// What one batch needs.
struct Scratch {
    variables: Vec<Variable>,
    groups: Box<[Node; BATCH]>,
    /// The rows whose groups start to wait, and those groups with their turns.
    woken: Vec<usize>,
    turns: Vec<(Turn, Node)>,
    nodes: Box<[Node; BATCH]>,
    counters: Vec<i64>,
    words: Vec<Word>,
    numbers: Workspace,
}

impl Groups {
    /// `numbers` is empty, and is for the columns that are not folded.
    pub fn new(
        id: RelationId,
        totals: &Totals,
        numbers: Nodes,
        levels: Option<Arc<GroupLevels>>,
        context: &Context,
    ) -> Self {
        let memory = &context.control.memory;
        let folded = |&(column, total)| FoldedColumn {
            column,
            tally: Tally::new(total, context.values.column(id, column), memory),
            is_form: total == Total::Form,
            settled: Buffer::new(memory),
        };
        Groups {
            order: totals.order.clone(),
            keys: context.plan.program.relations[id].key_columns(),
            states: Buffer::new(memory),
            columns: totals.columns.iter().map(folded).collect(),
            queue: Queue::new(memory),
            due: Buffer::new(memory),
            settled: Buffer::new(memory),
            scratch: Scratch {
                variables: Vec::new(),
                groups: Box::new([0; BATCH]),
                woken: Vec::new(),
                turns: Vec::new(),
                nodes: Box::new([0; BATCH]),
                counters: Vec::new(),
                words: Vec::new(),
                numbers: Workspace::default(),
            },
            id,
            numbers,
            levels,
        }
    }

    pub fn keys(&self) -> &[usize] {
        &self.keys
    }

    /// The number of settled groups.
    pub fn count(&self) -> usize {
        self.settled.len()
    }

    /// Whether a settled group can change.
    pub fn are_read_early(&self) -> bool {
        matches!(self.order, GroupOrder::Any { .. })
    }

    /// Takes addends. The first of the `variables` are those of the relation's columns.
    pub fn add(&mut self, batch: &Batch, variables: &[Variable], context: &Context) -> Result<()> {
        let scratch = &mut self.scratch;
        scratch.variables.clear();
        scratch.variables.extend(self.keys.iter().map(|&key| variables[key]));
        self.numbers.write_numbers(batch, &scratch.variables, &mut scratch.groups)?;
        self.make_room()?;
        self.wake(batch.len, context)?;
        if !self.scratch.woken.is_empty() {
            self.enqueue(batch, variables, context);
        }
        // The error shows a group by its forms, so those take their addends also after a flaw.
        let mut flaw = None;
        for FoldedColumn { column, tally, .. } in &mut self.columns {
            let addends = Addends {
                words: batch.column(variables[*column]),
                groups: &self.scratch.groups[..batch.len],
                may_be_negative: !matches!(&self.order, GroupOrder::Any { tested } if tested.contains(column)),
            };
            let domain = context.values.column(self.id, *column);
            flaw = flaw.or(tally.add(&addends, domain, &context.values, &mut self.scratch.numbers)?);
        }
        flaw.map_or(Ok(()), |flaw| Err(self.failure(&flaw, &self.scratch.groups[..], context)))
    }

    fn make_room(&mut self) -> Result<()> {
        let count = self.numbers.count();
        if count > self.states.len() {
            self.states.resize(count)?;
            self.queue.resize(count)?;
            for column in &mut self.columns {
                column.tally.resize(count)?;
                column.settled.resize(count)?;
            }
        }
        Ok(())
    }

    /// Lists the first row of each group that is not waiting yet.
    fn wake(&mut self, rows: usize, context: &Context) -> Result<()> {
        let Scratch { groups, woken, .. } = &mut self.scratch;
        let states = &mut self.states[..];
        woken.resize(rows, 0);
        let mut count = 0;
        let mut has_settled = false;
        for (row, &group) in groups[..rows].iter().enumerate() {
            let state = &mut states[group as usize];
            woken[count] = row;
            count += usize::from(!std::mem::replace(&mut state.is_waiting, true));
            has_settled |= state.is_settled;
        }
        woken.truncate(count);
        if !has_settled || self.are_read_early() {
            return Ok(());
        }
        let late = self.scratch.groups[..rows].iter().find(|&&group| self.states[group as usize].is_settled);
        let group = self.show(*late.expect("one is settled"), context);
        let message =
            format!("{group} gets an addend after its total was used: its counter must be finite and not NULL");
        Err(Error::Evaluation(message))
    }

    fn enqueue(&mut self, batch: &Batch, variables: &[Variable], context: &Context) {
        let Scratch { variables: of_node, groups, woken, turns, nodes, counters, .. } = &mut self.scratch;
        turns.clear();
        match (&self.order, &self.levels) {
            (&GroupOrder::Counter { column, descending, rank }, _) => {
                let words = batch.column(variables[column]);
                counters.resize(batch.len, 0);
                context.values.column(self.id, column).decode_numbers(words, counters, |bits| bits as i64);
                let level = |row: usize| match words[row] {
                    NULL => i64::MAX,
                    _ if descending => !counters[row],
                    _ => counters[row],
                };
                turns.extend(woken.iter().map(|&row| (Turn { level: level(row), rank }, groups[row])));
            }
            (_, Some(levels)) => {
                let kind = levels.kinds.iter().find(|kind| kind.relation == self.id).expect("it is in the stratum");
                of_node.clear();
                of_node.extend(kind.columns.iter().map(|&column| variables[column]));
                kind.nodes.find(batch, of_node, nodes);
                let level = |row: usize| match nodes[row] {
                    Nodes::UNKNOWN => GroupLevels::FIRST,
                    node => levels.levels[(kind.first + node) as usize],
                };
                turns.extend(woken.iter().map(|&row| (Turn { level: level(row).into(), rank: 0 }, groups[row])));
            }
            _ => turns.extend(woken.iter().map(|&row| (Turn { level: 0, rank: 0 }, groups[row]))),
        }
        self.queue.add(turns);
    }

    pub fn next_turn(&self) -> Option<Turn> {
        self.queue.peek().map(|(turn, _)| turn)
    }

    /// The words of a group of the next turn, in these columns.
    pub fn next_words(&self, columns: &[usize]) -> Vec<Word> {
        let Some((_, group)) = self.queue.peek() else { return Vec::new() };
        let positions = columns.iter().filter_map(|column| self.keys.iter().position(|key| key == column));
        positions.map(|position| self.numbers.word(group, position)).collect()
    }

    /// Makes the groups of the next turn due.
    pub fn take_turn(&mut self) -> Result<()> {
        self.queue.pop(&mut self.due)
    }

    pub fn has_due(&self) -> bool {
        !self.due.is_empty()
    }

    /// Settles the due groups, and appends those that are new or have changed to `delta`.
    pub fn drain(&mut self, delta: &mut Rows, context: &Context) -> Result<()> {
        for places in Rows::batches(0..self.due.len()) {
            context.control.check()?;
            let groups = &self.due[places];
            let Scratch { words, numbers, groups: news, .. } = &mut self.scratch;
            let mut has_changed = [false; BATCH];
            words.resize(groups.len(), NULL);
            for FoldedColumn { column, tally, is_form, settled } in &mut self.columns {
                if let Some(flaw) =
                    tally.finish(groups, context.values.column(self.id, *column), &context.values, numbers, words)?
                {
                    return Err(self.failure(&flaw, groups, context));
                }
                for ((&group, &word), has_changed) in groups.iter().zip(&*words).zip(&mut has_changed) {
                    if !*is_form || !self.states[group as usize].is_settled {
                        *has_changed |= std::mem::replace(&mut settled[group as usize], word) != word;
                    }
                }
            }
            let mut count = 0;
            for (&group, has_changed) in groups.iter().zip(has_changed) {
                let before =
                    std::mem::replace(&mut self.states[group as usize], State { is_waiting: false, is_settled: true });
                if !before.is_settled {
                    self.settled.push(group)?;
                }
                news[count] = group;
                count += usize::from(has_changed || !before.is_settled);
            }
            self.append(&self.scratch.groups[..count], delta)?;
        }
        self.due.clear();
        Ok(())
    }

    /// Appends these of the settled groups to `out`.
    pub fn read(&self, places: Range<usize>, out: &mut Rows) -> Result<()> {
        self.append(&self.settled[places], out)
    }

    fn append(&self, groups: &[Node], out: &mut Rows) -> Result<()> {
        for (position, &column) in self.keys.iter().enumerate() {
            self.numbers.append_words(groups, position, &mut out.columns[column])?;
        }
        for FoldedColumn { column, settled, .. } in &self.columns {
            out.columns[*column].extend(groups.iter().map(|&group| settled[group as usize]))?;
        }
        out.len += groups.len();
        Ok(())
    }

    fn show(&self, group: Node, context: &Context) -> String {
        let words =
            self.keys.iter().enumerate().map(|(position, &column)| (column, self.numbers.word(group, position)));
        let forms = self.columns.iter().filter(|folded| folded.is_form);
        let forms = forms.filter_map(|folded| Some((folded.column, folded.tally.leader(group)?)));
        context.values.show_fact(self.id, words.chain(forms))
    }

    #[cold]
    fn failure(&self, flaw: &Flaw, groups: &[Node], context: &Context) -> Error {
        Error::Evaluation(match *flaw {
            Flaw::Overflow(place) => format!("a sum overflows in {}", self.show(groups[place], context)),
            Flaw::Negative(place) => format!(
                "{} has a negative addend. A recursion that only tests a sum against a threshold reads it as it grows, \
                 so the sum must not fall",
                self.show(groups[place], context)
            ),
        })
    }
}
