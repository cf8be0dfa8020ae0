//! Looks in a run's inputs for the warnings that need their rows.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use foldhash::fast::FixedState;
use loadshare_kernels::{BATCH, Rows, Word, mix};
use loadshare_language::front::FoldedInput;
use loadshare_language::ir::{Source, Value};

use crate::exec::storage::{Database, Finished};
use crate::exec::{Control, Reservation, tuning};
use crate::{Error, Result, text, values_from_arrow};

/// The room that a hash set takes for each of its words, at most.
const BYTES_A_HASH: usize = 32;

pub(super) fn inspect_inputs(database: &Database) -> Result<()> {
    let Some(warner) = &database.context.control.warner else { return Ok(()) };
    for containment in &warner.review.containments {
        let sample = |input: &str, column| {
            let texts = tables(database, input, &[column]).first().map(|table| table.first_texts());
            texts.and_then(Result::ok).unwrap_or_default()
        };
        containment.judge(&sample).map_or(Ok(()), |warning| warner.report(warning))?;
    }
    let mut searched: Vec<&FoldedInput> = Vec::new();
    let mut reported = HashSet::new();
    for folded in &warner.review.folded {
        let covers = |other: &&FoldedInput| {
            other.input == folded.input && other.constants.iter().all(|constant| folded.constants.contains(constant))
        };
        if reported.contains(&folded.input) || searched.iter().any(covers) {
            continue;
        }
        searched.push(folded);
        for table in tables(database, &folded.input, &folded.columns) {
            let row = match table.repeated_row(folded, warner.is_thorough()) {
                Err(Error::Memory(_)) if !warner.is_thorough() => None,
                row => {
                    row.map_err(|error| database.context.control.blame(error, || "the search for equal rows".into()))?
                }
            };
            if let Some(row) = row {
                warner.report(folded.warning(&table.show(&row)?))?;
                reported.insert(&folded.input);
                break;
            }
        }
    }
    Ok(())
}

/// Some columns of an input.
struct Table<'a> {
    database: &'a Database,
    relation: Arc<Finished>,
    /// Their places in the relation.
    places: Vec<usize>,
}

/// The relations that have these columns of the input's table. An atom for which the host computes a function has its own.
fn tables<'a>(database: &'a Database, input: &str, wanted: &[usize]) -> Vec<Table<'a>> {
    let table = |(id, source): (usize, &Source)| {
        let Source::Table { name, columns } = source else { return None };
        let number = name.strip_prefix(input).and_then(|rest| rest.strip_prefix('+')?.parse::<usize>().ok());
        if name != input && number.is_none() {
            return None;
        }
        let places = wanted.iter().map(|column| columns.iter().position(|own| own == column)).collect::<Option<_>>()?;
        Some(Table { database, relation: database.get(id)?, places })
    };
    database
        .context
        .plan
        .program
        .relations
        .iter()
        .map(|relation| &relation.source)
        .enumerate()
        .filter_map(table)
        .collect()
}

impl Table<'_> {
    fn control(&self) -> &Control {
        &self.database.context.control
    }

    fn domain(&self, column: usize) -> usize {
        self.database.context.plan.domains.columns[self.relation.id][self.places[column]]
    }

    /// Calls `visit` with the words of each column, for a batch of rows at a time, until it gives something.
    fn find<T>(&self, mut visit: impl FnMut(&[&[Word]]) -> Result<Option<T>>) -> Result<Option<T>> {
        let mut found = None;
        self.relation.scan(0..self.relation.blocks, self.control(), |rows, range| {
            let mut batches = Rows::batches(range);
            while let (None, Some(batch)) = (&found, batches.next()) {
                self.control().check()?;
                found = visit(&Vec::from_iter(self.places.iter().map(|&place| &rows.columns[place][batch.clone()])))?;
            }
            Ok(())
        })?;
        Ok(found)
    }

    fn decode(&self, column: usize, words: &[Word]) -> Result<Vec<Value>> {
        let values = &self.database.context.values;
        let ty = &values.domains[self.domain(column)].ty;
        values_from_arrow(&values.decode(self.domain(column), words, ty)?, ty)
    }

    /// The texts in the first rows of its first column.
    fn first_texts(&self) -> Result<Vec<String>> {
        let mut words = self.find(|columns| Ok(Some(columns[0].to_vec())))?.unwrap_or_default();
        while self.database.context.values.decoded_bytes(self.domain(0), &words) > tuning::SAMPLED_TEXT_BYTES {
            words.truncate(words.len() / 2);
        }
        let text = |value| if let Value::Text(text) = value { Some(text) } else { None };
        Ok(self.decode(0, &words)?.into_iter().filter_map(text).collect())
    }

    /// A row that it has twice, and that the atom reads.
    ///
    /// The rows are split by their hash into shares that fit in memory, so equal rows are in the same one. Unless the
    /// search `is_thorough`, the shares are small and it looks at only one.
    fn repeated_row(&self, atom: &FoldedInput, is_thorough: bool) -> Result<Option<Vec<Word>>> {
        if self.places.is_empty() {
            return Ok(None);
        }
        let control = self.control();
        let spare_rows = control.pool.limit.saturating_sub(control.pool.used()) / 2 / BYTES_A_HASH;
        let most_rows = if is_thorough { spare_rows } else { tuning::ROWS_SEARCHED_FOR_REPEATS.min(spare_rows) };
        let shares = self.relation.facts.div_ceil(most_rows.max(BATCH)).next_power_of_two();
        let _room = Reservation::probed(self.relation.facts / shares * BYTES_A_HASH, &control.memory)?;
        let mut verdicts = HashMap::new();
        for share in 0..if is_thorough { shares } else { 1 } {
            let mut seen = HashSet::with_capacity_and_hasher(self.relation.facts / shares, FixedState::default());
            let repeated = self.find(|columns| {
                for row in rows_of_share(columns, share, shares) {
                    if seen.insert(columns.iter().fold(u64::MAX, |hash, words| mix(hash ^ u64::from(words[row])))) {
                        continue;
                    }
                    let row = Vec::from_iter(columns.iter().map(|words| words[row]));
                    if self.is_read(&row, atom, &mut verdicts)? && self.has_twice(&row)? {
                        return Ok(Some(row));
                    }
                }
                Ok(None)
            })?;
            if repeated.is_some() {
                return Ok(repeated);
            }
        }
        Ok(None)
    }

    /// Whether the row has the atom's constants. `verdicts` remembers that for some columns and words.
    fn is_read(&self, row: &[Word], atom: &FoldedInput, verdicts: &mut HashMap<(usize, Word), bool>) -> Result<bool> {
        for (column, constant) in &atom.constants {
            let column = atom.columns.iter().position(|own| own == column).expect("the atom has the column");
            let key = (column, row[column]);
            let verdict = match verdicts.get(&key) {
                Some(known) => *known,
                None => self.decode(column, &[row[column]])?[0] == *constant,
            };
            if verdicts.len() < BATCH {
                verdicts.insert(key, verdict);
            }
            if !verdict {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Different rows can have one hash.
    fn has_twice(&self, row: &[Word]) -> Result<bool> {
        let mut copies = 0;
        let second = self.find(|columns| {
            let is_copy = |&index: &usize| columns.iter().zip(row).all(|(words, word)| words[index] == *word);
            copies += (0..columns[0].len()).filter(is_copy).count();
            Ok((copies > 1).then_some(()))
        })?;
        Ok(second.is_some())
    }

    /// The first values of a row, for a message.
    fn show(&self, row: &[Word]) -> Result<Vec<String>> {
        let mut shown = Vec::new();
        for (column, &word) in row.iter().enumerate().take(tuning::COLUMNS_SHOWN) {
            let ty = &self.database.context.values.domains[self.domain(column)].ty;
            shown.push(match &self.decode(column, &[word])?[0] {
                Value::Null => "null".to_owned(),
                Value::Text(value) => text::excerpt(value),
                value @ (Value::Blob(_) | Value::Composite { .. }) => text::excerpt(&text::format(value, ty)),
                value => text::format(value, ty),
            });
        }
        shown.extend((row.len() > shown.len()).then(|| "...".to_owned()));
        Ok(shown)
    }
}

/// The rows of a batch that fall in one of so many shares. It takes little more than reading them.
fn rows_of_share(columns: &[&[Word]], share: usize, shares: usize) -> impl Iterator<Item = usize> + use<> {
    let mut hashes = [0u32; BATCH];
    for words in columns.iter().filter(|_| shares > 1) {
        hashes
            .iter_mut()
            .zip(*words)
            .for_each(|(hash, word)| *hash = (hash.rotate_left(15) ^ word).wrapping_mul(0x9e37_79b1));
    }
    (0..columns[0].len()).filter(move |&row| (u64::from(hashes[row]) * shares as u64) >> u32::BITS == share as u64)
}
