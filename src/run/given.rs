//! The columns of given relations, and their way from arrays to words.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use loadshare_kernels::{BATCH, Buffer, PIECE, Rows, Team, Word};
use loadshare_language::ir::{RelationId, Source, Type, Value};

use crate::exec::{Control, Reservation, tuning};
use crate::plan::DomainId;
use crate::values::{Domain, Values, pieces};
use crate::{Error, Result};

/// A relation that is given and not derived.
pub(super) struct GivenRelation {
    pub id: RelationId,
    /// For a table: its scan, and the place of each column in that scan's batches.
    pub scan: Option<(usize, Vec<usize>)>,
    pub len: usize,
    pub columns: Vec<GivenColumn>,
}

pub(super) struct GivenColumn {
    pub relation: RelationId,
    pub column: usize,
    pub domain: DomainId,
    pub words: Buffer<Word>,
    /// What comes after `words`, each array with its memory if that is the run's.
    pub waiting: Vec<(ArrayRef, Option<Reservation>)>,
}

impl GivenColumn {
    pub fn arrays(&self) -> impl Iterator<Item = &ArrayRef> {
        self.waiting.iter().map(|(array, _)| array)
    }

    pub fn waiting_values(&self) -> usize {
        self.arrays().map(|array| array.len()).sum()
    }

    /// Encodes an array at once.
    pub fn append(&mut self, array: &ArrayRef, values: &Values, control: &Control) -> Result<()> {
        let domain = &values.domains[self.domain];
        for rows in Rows::batches(0..array.len()) {
            control.check()?;
            let start = self.words.len();
            self.words.resize(start + rows.len())?;
            let words = &mut self.words[start..];
            if domain.parts.is_nested() {
                values.encode_all(domain, &array.slice(rows.start, rows.len()), words)?
            } else {
                domain.encode_array(array, rows.start, words)?
            }
        }
        Ok(())
    }

    /// Encodes what waits, on this thread.
    fn encode(&mut self, values: &Values, control: &Control) -> Result<()> {
        let domain = &values.domains[self.domain];
        if let (Type::Composite(_), Source::Facts(facts)) =
            (&domain.ty, &values.plan.program.relations[self.relation].source)
        {
            let word = |fact: &Vec<Value>| values.encode_value(self.domain, &fact[self.column]);
            return facts.iter().try_for_each(|fact| Ok(self.words.push(word(fact)?)?));
        }
        self.words.reserve(self.waiting_values())?;
        let mut waiting = std::mem::take(&mut self.waiting).into_iter();
        waiting.try_for_each(|(array, _reservation)| self.append(&array, values, control))
    }

    /// Makes room for the words of a column that has none yet, and returns each array with the place for its own.
    fn allot(&mut self, control: &Control) -> Result<Vec<(&ArrayRef, &mut [Word])>> {
        self.words = Buffer::zeroed(self.waiting_values(), &control.memory)?;
        let mut words = &mut self.words[..];
        let arrays = self.waiting.iter().map(|(array, _)| array);
        Ok(arrays.map(|array| (array, words.split_off_mut(..array.len()).expect("they were counted"))).collect())
    }
}

/// Encodes all that waits. The ids of a dictionary do not depend on timing, but for integers that stray far from the
/// rest: its columns take turns on one thread, unless several threads can give the same ids.
pub(super) fn encode_waiting(relations: &mut [GivenRelation], values: &Values, control: &Control) -> Result<()> {
    let lens: Vec<_> = relations.iter().map(|given| (given.id, given.len)).collect();
    let blame = |error: Error, relation: RelationId| {
        let len = lens.iter().find(|(id, _)| *id == relation).map_or(0, |&(_, len)| len);
        control.blame(error, || {
            format!("the input `{}`, which has {len} rows,", values.plan.program.written_name(relation))
        })
    };
    let mut by_domain: Vec<Vec<&mut GivenColumn>> = values.domains.iter().map(|_| Vec::new()).collect();
    relations.iter_mut().flat_map(|given| &mut given.columns).for_each(|given| by_domain[given.domain].push(given));
    by_domain.retain(|columns| !columns.is_empty());
    let size = |columns: &[&mut GivenColumn]| columns.iter().map(|given| given.waiting_values()).sum::<usize>();
    let (shared, mut others): (Vec<_>, Vec<_>) = by_domain.into_iter().partition(|columns| {
        let domain = &values.domains[columns[0].domain];
        let has_room = size(columns).saturating_mul(tuning::BYTES_A_SHARED_VALUE) < control.pool.limit;
        size(columns) > control.threshold(tuning::PARALLEL_VALUES)
            && columns.iter().all(|given| given.words.is_empty())
            && (domain.has_inline() || has_room && domain.can_fill(columns.iter().flat_map(|given| given.arrays())))
    });
    others.sort_by_cached_key(|columns| std::cmp::Reverse(size(columns)));
    control.team(others.iter().map(|columns| size(columns)).sum()).each(others, |columns| {
        columns
            .into_iter()
            .try_for_each(|given| given.encode(values, control).map_err(|error| blame(error, given.relation)))
    })?;
    for mut columns in shared {
        let domain = &values.domains[columns[0].domain];
        let together = if domain.has_inline() { 1 } else { columns.len() };
        for columns in columns.chunks_mut(together) {
            let largest = columns.iter().max_by_key(|given| given.waiting_values()).map_or(0, |given| given.relation);
            encode_together(columns, domain, control).map_err(|error| blame(error, largest))?;
        }
    }
    Ok(())
}

fn encode_together(columns: &mut [&mut GivenColumn], domain: &Domain, control: &Control) -> Result<()> {
    let mut arrays = Vec::new();
    for given in columns.iter_mut() {
        arrays.extend(given.allot(control)?);
    }
    let team = control.team(arrays.iter().map(|(array, _)| array.len()).sum());
    if domain.has_inline() {
        let mut tasks: Vec<(&ArrayRef, Range<usize>, &mut [Word])> = Vec::new();
        for (array, words) in arrays {
            tasks.extend(pieces(array).zip(words.chunks_mut(PIECE)).map(|(rows, words)| (array, rows, words)));
        }
        team.each(tasks, |(array, rows, words)| {
            let mut batches = rows.step_by(BATCH).zip(words.chunks_mut(BATCH));
            batches.try_for_each(|(start, words)| domain.encode_array(array, start, words))
        })?;
    } else {
        domain.fill(arrays, &team)?;
    }
    columns.iter_mut().for_each(|given| given.waiting.clear());
    Ok(())
}
