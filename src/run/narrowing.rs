//! Drops the rows of large tables that no rule can ask for, before they are encoded and indexed.
//!
//! Starting from the program's constants and small tables, each pass scans the key columns for the values that the
//! last one found. It compares digests, so it may keep a few rows too many. A question that touches much of a table
//! soon outgrows that, and then the tables stay whole.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::take;
use foldhash::HashSet;
use loadshare_kernels::{Buffer, PIECE, Team, vectorized};
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::given::{GivenColumn, GivenRelation};
use crate::exec::{Control, tuning};
use crate::plan::{DomainId, asked_columns};
use crate::values::{Values, each_digest, pieces, ready_digests};
use crate::{Error, Result, values_to_arrow};

/// Narrows the relations whose rows all wait as arrays, where that pays.
pub(super) fn narrow(relations: &mut [GivenRelation], values: &Values, control: &Control) -> Result<()> {
    let plan = &values.plan;
    let largest = relations.iter().map(|given| given.len).max().unwrap_or(0);
    let is_encoded = relations.iter().flat_map(|given| &given.columns).any(|column| !column.words.is_empty());
    // `ord` shows the ids of texts, which depend on all the rows.
    if largest < control.threshold(tuning::NARROWED_ROWS) || is_encoded || plan.domains.ordinals.is_some() {
        return Ok(());
    }
    let most_rows = largest / control.threshold(tuning::NARROWED_SHARE);
    let is_whole = |id: RelationId| relations.iter().all(|given| given.id != id || is_small(given, most_rows));
    let keys = asked_columns(plan, &is_whole, &|domain| values.domains[domain].has_digests());
    if keys.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let found = match Search::new(relations, &keys, values, most_rows).and_then(|search| search.run(most_rows, control))
    {
        Ok(Some(found)) => found,
        // It only saves time.
        Ok(None) | Err(Error::Memory(_)) => return Ok(()),
        Err(error) => return Err(error),
    };
    for (given, rows) in relations.iter_mut().zip(found).filter(|(given, _)| !keys[given.id].is_empty()) {
        keep(given, rows)?;
    }
    Ok(())
}

/// Whether its values are where the search starts. The program's own facts always are.
fn is_small(given: &GivenRelation, most_rows: usize) -> bool {
    given.scan.is_none() || given.len <= most_rows
}

/// The place of an array among a column's, and a row of it.
type Row = (usize, u32);

struct Search<'a> {
    relations: &'a [GivenRelation],
    keys: Vec<Key<'a>>,
    /// By domain, if it is that of a key.
    known: Vec<Option<Known>>,
}

/// A column by which a table is asked.
struct Key<'a> {
    /// The table's place among the relations.
    table: usize,
    column: &'a GivenColumn,
    /// By array. They are made when they are first searched.
    digests: Vec<Digests>,
}

enum Digests {
    Shared(ScalarBuffer<u32>),
    Own(Buffer<u32>),
}

#[derive(Default)]
struct Known {
    all: HashSet<u32>,
    /// Those that have not been searched for.
    fresh: HashSet<u32>,
}

impl Known {
    fn note(&mut self, array: &ArrayRef, rows: std::ops::Range<usize>) {
        each_digest(array, rows, |digest| {
            if self.all.insert(digest) {
                self.fresh.insert(digest);
            }
        });
    }
}

impl<'a> Search<'a> {
    fn new(relations: &'a [GivenRelation], keys: &[Vec<usize>], values: &Values, most_rows: usize) -> Result<Self> {
        let mut search = Search { relations, keys: Vec::new(), known: values.domains.iter().map(|_| None).collect() };
        for (table, given) in relations.iter().enumerate() {
            for column in keys[given.id].iter().map(|&column| &given.columns[column]) {
                search.known[column.domain] = Some(Known::default());
                search.keys.push(Key { table, column, digests: Vec::new() });
            }
        }
        for (value, id) in &values.plan.domains.constants {
            if let Some(known) = &mut search.known[*id] {
                let domain = &values.domains[*id];
                known.note(&domain.conform(&values_to_arrow(std::slice::from_ref(value), &domain.ty)?)?, 0..1);
            }
        }
        for column in relations.iter().filter(|given| is_small(given, most_rows)).flat_map(|given| &given.columns) {
            if let Some(known) = &mut search.known[column.domain] {
                column.arrays().for_each(|array| known.note(array, 0..array.len()));
            }
        }
        Ok(search)
    }

    /// The rows of each relation that can be asked for, with repeats, unless it gives up.
    fn run(mut self, most_rows: usize, control: &Control) -> Result<Option<Vec<Vec<Row>>>> {
        let mut found = vec![Vec::new(); self.relations.len()];
        let mut rows_left = most_rows;
        let mut work_left =
            tuning::NARROWING_PASSES * self.keys.iter().map(|key| key.column.waiting_values()).sum::<usize>();
        while let Some((domain, sought)) = self.take_fresh() {
            let sought = Sought::new(sought);
            for key in self.keys.iter_mut().filter(|key| key.column.domain == domain) {
                let Some(left) = work_left.checked_sub(key.column.waiting_values() * sought.cost()) else {
                    return Ok(None);
                };
                work_left = left;
                let Some(rows) = key.scan(&sought, rows_left, control)? else { return Ok(None) };
                rows_left -= rows.len();
                for column in &self.relations[key.table].columns {
                    let Some(known) = &mut self.known[column.domain] else { continue };
                    rows.iter()
                        .for_each(|&(array, row)| known.note(&column.waiting[array].0, row as usize..row as usize + 1));
                }
                found[key.table].extend(rows);
            }
        }
        Ok(Some(found))
    }

    fn take_fresh(&mut self) -> Option<(DomainId, HashSet<u32>)> {
        let mut domains =
            self.known.iter_mut().enumerate().filter_map(|(domain, known)| Some((domain, known.as_mut()?)));
        domains
            .find(|(_, known)| !known.fresh.is_empty())
            .map(|(domain, known)| (domain, std::mem::take(&mut known.fresh)))
    }
}

impl Key<'_> {
    /// The rows that have one of the digests, unless they are more than `most`.
    fn scan(&mut self, sought: &Sought, most: usize, control: &Control) -> Result<Option<Vec<Row>>> {
        let team = control.team(self.column.waiting_values());
        if self.digests.is_empty() {
            self.digests = self.column.arrays().map(|array| Digests::of(array, control)).collect::<Result<_>>()?;
        }
        let mut tasks = Vec::new();
        for (array, digests) in self.digests.iter().enumerate() {
            let chunks = digests.as_slice().chunks(tuning::SCANNED_WORDS);
            tasks.extend(chunks.enumerate().map(|(chunk, digests)| (array, chunk * tuning::SCANNED_WORDS, digests)));
        }
        let found = Mutex::new(Vec::new());
        team.each(tasks, |(array, start, digests)| {
            if found.lock().len() <= most {
                let mut own = Vec::new();
                sought.find(digests, |place| own.push((array, (start + place) as u32)));
                found.lock().append(&mut own);
            }
            Ok(())
        })?;
        Ok(Some(found.into_inner()).filter(|found| found.len() <= most))
    }
}

impl Digests {
    fn of(array: &ArrayRef, control: &Control) -> Result<Digests> {
        u32::try_from(array.len()).map_err(|_| loadshare_kernels::OutOfMemory)?;
        if let Some(ready) = ready_digests(array) {
            return Ok(Digests::Shared(ready));
        }
        let mut digests = Buffer::zeroed(array.len(), &control.memory)?;
        control.team(array.len()).each(pieces(array).zip(digests.chunks_mut(PIECE)).collect(), |(rows, digests)| {
            let mut places = digests.iter_mut();
            each_digest(array, rows, |digest| places.next().into_iter().for_each(|place| *place = digest));
            Ok(())
        })?;
        Ok(Digests::Own(digests))
    }

    fn as_slice(&self) -> &[u32] {
        match self {
            Digests::Shared(digests) => digests,
            Digests::Own(digests) => digests,
        }
    }
}

/// The digests that a pass looks for.
struct Sought {
    digests: HashSet<u32>,
    /// If they are few, all of them, with repeats to fill it.
    few: Option<[u32; tuning::COMPARED_VALUES]>,
    /// A bit for each, by its hash.
    filter: Box<[u32; (1 << Sought::FILTER_BITS) / 32]>,
    /// Their range.
    least: u32,
    span: u32,
}

impl Sought {
    const FILTER_BITS: u32 = 18;

    fn bit(digest: u32) -> usize {
        (digest.wrapping_mul(0x9e37_79b1) >> (u32::BITS - Self::FILTER_BITS)) as usize
    }

    /// There is at least one.
    fn new(digests: HashSet<u32>) -> Self {
        let mut repeated = digests.iter().copied().cycle();
        let few =
            (digests.len() <= tuning::COMPARED_VALUES).then(|| std::array::from_fn(|_| repeated.next().unwrap_or(0)));
        let mut filter = Box::new([0; (1 << Sought::FILTER_BITS) / 32]);
        digests.iter().map(|&digest| Self::bit(digest)).for_each(|bit| filter[bit / 32] |= 1 << (bit % 32));
        let least = digests.iter().copied().min().unwrap_or(0);
        let span = digests.iter().map(|digest| digest - least).max().unwrap_or(0);
        Sought { digests, few, filter, least, span }
    }

    /// Of one row, in passes that compare.
    fn cost(&self) -> usize {
        if self.few.is_some() { 1 } else { tuning::COMPARED_VALUES }
    }

    /// Calls `found` with the place of each of the `digests` that is sought.
    fn find(&self, digests: &[u32], mut found: impl FnMut(usize)) {
        const BLOCK: usize = 64;
        vectorized(
            #[inline(always)]
            || {
                let filter = &*self.filter;
                let is_in_filter = |digest: u32| (filter[Self::bit(digest) / 32] >> (Self::bit(digest) % 32)) & 1;
                for (start, block) in (0..).step_by(BLOCK).zip(digests.chunks(BLOCK)) {
                    let may_have_any = match self.few {
                        Some(few) => block
                            .iter()
                            .fold(false, |any, &digest| few.iter().fold(any, |any, &own| any | (own == digest))),
                        // Ids that were handed out in sequence lie close together, and then the range rules most blocks out.
                        None => {
                            block
                                .iter()
                                .fold(false, |any, &digest| any | (digest.wrapping_sub(self.least) <= self.span))
                                && block.iter().fold(0, |any, &digest| any | is_in_filter(digest)) != 0
                        }
                    };
                    for (place, &digest) in (start..).zip(block).take_while(|_| may_have_any) {
                        if is_in_filter(digest) != 0 && self.digests.contains(&digest) {
                            found(place);
                        }
                    }
                }
            },
        );
    }
}

/// Leaves a table with only these rows, in their order.
fn keep(given: &mut GivenRelation, mut rows: Vec<Row>) -> Result<()> {
    rows.sort_unstable();
    rows.dedup();
    given.len = rows.len();
    for column in &mut given.columns {
        let mut kept = Vec::new();
        for own in rows.chunk_by(|left, right| left.0 == right.0) {
            let places = UInt32Array::from_iter_values(own.iter().map(|&(_, row)| row));
            kept.push((take(&column.waiting[own[0].0].0, &places, None)?, None));
        }
        column.waiting = kept;
    }
    Ok(())
}
