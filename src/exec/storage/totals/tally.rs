//! The running totals of one column, by group.

use loadshare_kernels::graph::Node;
use loadshare_kernels::{Buffer, Memory, NULL, OutOfMemory, Word, prefetch};
use loadshare_language::ir::{Total, Type};

use crate::Result;
use crate::exec::storage::search::Compensated;
use crate::exec::tuning::GROUPS_AHEAD;
use crate::plan::Number;
use crate::values::{Domain, Values};

pub(super) enum Tally {
    Exact(Buffer<Exact>),
    Float(Buffer<Option<Compensated>>),
    Best {
        words: Buffer<Word>,
        greatest: bool,
    },
    BestRow {
        words: Buffer<Word>,
        greatest: bool,
    },
    /// The elements of a group are chained from the last that came. Each end and link is a place plus one, or 0.
    List {
        ends: Buffer<u32>,
        elements: Buffer<(Word, u32)>,
    },
}

/// A sum of integers, or of the digits of decimals. Its least value says that it has had no addend.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Exact(i128);

impl Exact {
    const EMPTY: Exact = Exact(i128::MIN);

    /// `None` if it overflows.
    #[inline(always)]
    fn plus(self, addend: i128) -> Option<Exact> {
        // Flipping the sign makes zero of an empty one, without a branch that would often be guessed wrong.
        let before = self.0 ^ (i128::from(self == Exact::EMPTY) << 127);
        before.checked_add(addend).map(Exact).filter(|&total| total != Exact::EMPTY)
    }
}

impl Default for Exact {
    fn default() -> Self {
        Exact::EMPTY
    }
}

/// Why the row or the group at some place has no total.
pub(super) enum Flaw {
    Overflow(usize),
    Negative(usize),
}

/// Numbers on their way between words and totals. Keeping them spares a small round from allocating.
#[derive(Default)]
pub(super) struct Workspace {
    bits: Vec<u64>,
    exact: Vec<i128>,
}

impl Workspace {
    fn read_bits(&mut self, words: &[Word], domain: &Domain) -> &[u64] {
        self.bits.resize(words.len(), 0);
        domain.decode_numbers(words, &mut self.bits, |bits| bits);
        &self.bits
    }

    fn read_exact(&mut self, words: &[Word], domain: &Domain) -> &[i128] {
        self.exact.resize(words.len(), 0);
        match domain.number {
            Some(Number::Unsigned) => domain.decode_numbers(words, &mut self.exact, i128::from),
            Some(_) => domain.decode_numbers(words, &mut self.exact, |bits| i128::from(bits as i64)),
            None => {
                let reading = domain.read();
                let rows = self.exact.iter_mut().zip(words).filter(|(_, word)| **word != NULL);
                rows.for_each(|(exact, &word)| *exact = reading.digits(word));
            }
        }
        &self.exact
    }
}

/// A column of a batch, with the group of each row.
pub(super) struct Addends<'a> {
    pub words: &'a [Word],
    pub groups: &'a [Node],
    pub may_be_negative: bool,
}

impl Addends<'_> {
    /// The rows that are not NULL, each with its group.
    fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        let rows = self.words.iter().zip(self.groups).enumerate();
        rows.filter(|(_, (word, _))| **word != NULL).map(|(row, (_, &group))| (row, group as usize))
    }
}

impl Tally {
    pub fn new(total: Total, domain: &Domain, memory: &Memory) -> Self {
        match total {
            Total::Sum if domain.number == Some(Number::Float) => Tally::Float(Buffer::new(memory)),
            Total::Sum => Tally::Exact(Buffer::new(memory)),
            Total::BestRow { greatest } => Tally::BestRow { words: Buffer::new(memory), greatest },
            Total::List => Tally::List { ends: Buffer::new(memory), elements: Buffer::new(memory) },
            Total::Min | Total::Max | Total::Form => {
                Tally::Best { words: Buffer::new(memory), greatest: total == Total::Max }
            }
        }
    }

    /// Makes room for so many groups.
    pub fn resize(&mut self, groups: usize) -> Result<()> {
        Ok(match self {
            Tally::Exact(totals) => totals.resize(groups),
            Tally::Float(totals) => totals.resize(groups),
            Tally::List { ends, .. } => ends.resize(groups),
            Tally::Best { words, .. } | Tally::BestRow { words, .. } => words.resize(groups),
        }?)
    }

    /// The value that leads a group, if this keeps the least or the greatest.
    pub fn leader(&self, group: Node) -> Option<Word> {
        if let Tally::Best { words, .. } = self { Some(words[group as usize]) } else { None }
    }

    /// A flaw is that of a row.
    pub fn add(
        &mut self,
        addends: &Addends<'_>,
        domain: &Domain,
        values: &Values,
        space: &mut Workspace,
    ) -> Result<Option<Flaw>> {
        match self {
            Tally::Exact(totals) => {
                let numbers = space.read_exact(addends.words, domain);
                let totals = &mut totals[..];
                for (row, group) in addends.rows() {
                    prefetch(totals, addends.groups.get(row + GROUPS_AHEAD).map_or(0, |&later| later as usize));
                    if !addends.may_be_negative && numbers[row] < 0 {
                        return Ok(Some(Flaw::Negative(row)));
                    }
                    match totals[group].plus(numbers[row]) {
                        None => return Ok(Some(Flaw::Overflow(row))),
                        Some(total) => totals[group] = total,
                    }
                }
            }
            Tally::Float(totals) => {
                let numbers = space.read_bits(addends.words, domain);
                for (row, group) in addends.rows() {
                    let float = f64::from_bits(numbers[row]);
                    if !addends.may_be_negative && float < 0.0 {
                        return Ok(Some(Flaw::Negative(row)));
                    }
                    totals[group] = Some(totals[group].unwrap_or_default().plus(Compensated::new(float)));
                }
            }
            Tally::Best { words, greatest } => {
                let order = values.order(domain);
                for (row, group) in addends.rows() {
                    if order.beats(addends.words[row], words[group], *greatest) {
                        words[group] = addends.words[row];
                    }
                }
            }
            Tally::BestRow { words, greatest } => {
                let reading = domain.read();
                let ranks = values.order_of_ranks(domain);
                for (row, group) in addends.rows() {
                    if ranks.beats(reading.field(addends.words[row], 0), reading.field(words[group], 0), *greatest) {
                        words[group] = addends.words[row];
                    }
                }
            }
            Tally::List { ends, elements } => {
                let reading = domain.read();
                for (row, group) in addends.rows() {
                    for element in reading.backwards(addends.words[row]).filter(|&element| element != NULL) {
                        elements.push((element, ends[group]))?;
                        ends[group] = u32::try_from(elements.len()).map_err(|_| OutOfMemory)?;
                    }
                }
            }
        }
        Ok(None)
    }

    /// Writes the word of each group's total. A flaw is that of a place in `groups`.
    pub fn finish(
        &self,
        groups: &[Node],
        domain: &Domain,
        values: &Values,
        space: &mut Workspace,
        out: &mut [Word],
    ) -> Result<Option<Flaw>> {
        let places = groups.iter().map(|&group| group as usize);
        space.bits.clear();
        match self {
            Tally::Exact(totals) => {
                space.exact.clear();
                space.exact.extend(places.map(|group| totals[group].0));
                let exact = &space.exact;
                let is_empty = |place: usize| Exact(exact[place]) == Exact::EMPTY;
                let most = match domain.ty {
                    Type::Int64 => i64::MAX.into(),
                    Type::Decimal { .. } => 10i128.pow(38) - 1,
                    _ => i128::MAX,
                };
                let least = if domain.ty == Type::Int64 { i64::MIN.into() } else { -most };
                if let Some(place) =
                    (0..exact.len()).find(|&place| !is_empty(place) && !(least..=most).contains(&exact[place]))
                {
                    return Ok(Some(Flaw::Overflow(place)));
                }
                if domain.number.is_some() {
                    space.bits.extend(exact.iter().map(|&total| total as u64));
                    domain.encode_numbers(&space.bits, |place| !is_empty(place), true, out)?;
                } else {
                    domain.encode_digits(|place| (!is_empty(place)).then(|| exact[place]), out)?;
                }
            }
            Tally::List { ends, elements } => {
                let mut own = Buffer::new(ends.memory());
                for (out, group) in out.iter_mut().zip(places) {
                    own.clear();
                    let entry = |link: u32| link.checked_sub(1).map(|place| elements[place as usize]);
                    std::iter::successors(entry(ends[group]), |(_, earlier)| entry(*earlier))
                        .try_for_each(|(word, _)| own.push(word))?;
                    *out = if own.is_empty() { NULL } else { values.sorted_list(domain, &mut own)? };
                }
            }
            Tally::Float(totals) => {
                space.bits.extend(places.map(|group| totals[group].unwrap_or_default().total().to_bits()));
                domain.encode_numbers(&space.bits, |place| totals[groups[place] as usize].is_some(), true, out)?;
            }
            Tally::Best { words, .. } | Tally::BestRow { words, .. } => {
                out.iter_mut().zip(places).for_each(|(out, group)| *out = words[group])
            }
        }
        Ok(None)
    }
}
