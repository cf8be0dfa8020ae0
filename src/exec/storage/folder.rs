//! Folds a relation's facts as they are derived, where [that is all](EarlyFolds) that later rules need of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loadshare_kernels::{Batch, NULL, Numbering, Rows};
use loadshare_language::ir::{Fold, RelationId};
use parking_lot::Mutex;

use super::accumulators::Accumulators;
use super::feed::Feeder;
use super::finished::{Finished, FinishedBuilder};
use super::memo::{Folded, GroupResults};
use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::{EarlyFolds, Variable};

/// Workers hand it their facts. One of them folds at a time, and the others go on deriving meanwhile.
pub(crate) struct Folder<'a> {
    context: &'a Context,
    waiting: Mutex<Vec<Arc<Rows>>>,
    groups: Mutex<Groups<'a>>,
    has_many_groups: AtomicBool,
    /// The facts that came while memory was short, and the groups took a good part of it. They can go to a file, and are folded when their stage is over.
    postponed: Mutex<FinishedBuilder>,
}

struct Groups<'a> {
    id: RelationId,
    plan: &'a EarlyFolds,
    /// The columns that are loaded, with the keys first. Their places here are their variables.
    columns: Vec<usize>,
    numbers: Numbering,
    /// By fold: its totals, and the variable of its values unless it counts facts.
    folds: Vec<(Accumulators, Option<Variable>)>,
    /// A row for each group, with NULL outside the keys. It stands for the relation in atoms that read only those.
    rows: Rows,
    stored: FinishedBuilder,
    feeder: Feeder,
}

impl<'a> Folder<'a> {
    /// `lane` is that of the facts to come.
    pub fn new(id: RelationId, lane: Option<usize>, plan: &'a EarlyFolds, context: &'a Context) -> Self {
        let memory = &context.control.memory;
        let arity = context.plan.program.relations[id].columns.len();
        let mut columns = plan.keys.clone();
        let mut folds = Vec::new();
        for fold in &plan.folds {
            let domain = |column| context.values.column(id, column);
            // Counting a value that is never NULL is counting facts, which masks do by the block.
            let column = fold.column.filter(|&column| fold.function != Fold::Count || domain(column).nullable);
            columns.extend(column.filter(|column| !columns.contains(column)));
            let value = columns.iter().position(|&own| Some(own) == column);
            folds.push((Accumulators::new(fold.function, column.map(domain), memory), value));
        }
        let extents: Vec<_> = plan.keys.iter().map(|&key| context.values.column(id, key).extent()).collect();
        let groups = Groups {
            numbers: Numbering::new(&extents, memory),
            rows: Rows::new(arity, None, memory),
            stored: FinishedBuilder::new(id, arity, None, true),
            feeder: Feeder::with_width(columns.len() + 2),
            id,
            plan,
            columns,
            folds,
        };
        let postponed = FinishedBuilder::new(id, arity, lane, true);
        Folder {
            context,
            waiting: Mutex::default(),
            groups: groups.into(),
            has_many_groups: false.into(),
            postponed: postponed.into(),
        }
    }

    /// Takes facts that it has not had.
    pub fn add(&self, rows: Arc<Rows>) -> Result<()> {
        let control = &self.context.control;
        if control.is_memory_short() && self.has_many_groups.load(Relaxed) && control.temp_directory.is_some() {
            return self.postponed.lock().push(rows, control);
        }
        let mut waiting = self.waiting.lock();
        waiting.push(rows);
        let must_wait = waiting.len() > tuning::UNFOLDED_CHUNKS;
        drop(waiting);
        let groups = if must_wait { Some(self.groups.lock()) } else { self.groups.try_lock() };
        let Some(mut groups) = groups else { return Ok(()) };
        while let Some(rows) = self.next_waiting() {
            groups.add(&rows, self.context)?;
            let are_many = groups.numbers.count() > control.pool.limit / tuning::MEMORY_A_FOLDED_GROUP;
            self.has_many_groups.store(are_many, Relaxed);
        }
        Ok(())
    }

    fn next_waiting(&self) -> Option<Arc<Rows>> {
        self.waiting.lock().pop()
    }

    /// Frees what memory it can.
    pub fn spill(&self) -> Result<()> {
        self.postponed.lock().spill(&self.context.control)?;
        self.groups.lock().stored.spill(&self.context.control)
    }

    /// The relation as later stages read it.
    pub fn finish(self) -> Result<Arc<Finished>> {
        let context = self.context;
        let mut groups = self.groups.into_inner();
        self.waiting.into_inner().into_iter().try_for_each(|rows| groups.add(&rows, context))?;
        let postponed = self.postponed.into_inner().finish();
        postponed.scan(0..postponed.blocks, &context.control, |rows, _| groups.add(rows, context))?;
        let Groups { plan, numbers, folds, rows, mut stored, .. } = groups;
        if rows.len > 0 {
            stored.push(Arc::new(rows), &context.control)?;
        }
        let mut results = Vec::new();
        for (&fold, (accumulators, _)) in plan.folds.iter().zip(folds) {
            let mut own = GroupResults::new(&context.control.memory);
            own.record(&accumulators, numbers.count(), &context.values.domains[fold.result])?;
            results.push((fold, own));
        }
        Ok(stored.finish_folded(Folded { groups: numbers, results }))
    }
}

impl Groups<'_> {
    fn add(&mut self, facts: &Rows, context: &Context) -> Result<()> {
        let Groups { id, plan, numbers, folds, rows, .. } = self;
        let keys: Vec<Variable> = (0..plan.keys.len()).collect();
        let mut columns = self.columns.clone();
        let group = columns.len() + 1;
        let is_lane_read = facts.lane.is_some_and(|lane| columns.contains(&lane));
        let takes_masks = plan.folds.iter().all(|fold| matches!(fold.function, Fold::Count | Fold::Min | Fold::Max));
        // Without its lane, the facts of a block would come as one row.
        columns.extend(facts.lane.filter(|_| !is_lane_read));
        let lane = (takes_masks && !is_lane_read).then(|| group - 1);
        self.feeder.feed(facts, 0..facts.len, &columns, lane, |batch| {
            context.control.check()?;
            let known = numbers.count();
            numbers.number(batch, &keys)?;
            batch.columns[group][..batch.len].copy_from_slice(&batch.selection[..batch.len]);
            for (accumulators, value) in folds.iter_mut() {
                let order = |value: Variable| context.values.order(context.values.column(*id, columns[value]));
                accumulators.resize(numbers.count())?;
                accumulators.add(group, value.map(|value| (value, order(value))), batch);
            }
            if numbers.count() > known { append_new(batch, known, &plan.keys, rows) } else { Ok(()) }
        })?;
        if rows.len >= tuning::CHUNK_BLOCKS {
            let full = std::mem::replace(rows, rows.empty_like());
            self.stored.push(Arc::new(full), &context.control)?;
        }
        Ok(())
    }
}

/// Appends a row for each group from number `known` on. The batch has the rows' groups in its `selection`.
fn append_new(batch: &mut Batch, known: usize, keys: &[usize], rows: &mut Rows) -> Result<()> {
    let mut new = 0;
    for row in 0..batch.len {
        let is_new = batch.selection[row] as usize == known + new;
        batch.selection[new] = row as u32;
        new += usize::from(is_new);
    }
    for (column, words) in rows.columns.iter_mut().enumerate() {
        let key = keys.iter().position(|&key| key == column).map(|variable| batch.column(variable));
        words.extend(batch.selection[..new].iter().map(|&row| key.map_or(NULL, |key| key[row as usize])))?;
    }
    rows.len += new;
    Ok(())
}
