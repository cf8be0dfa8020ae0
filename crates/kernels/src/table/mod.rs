//! Sets of facts that know which of them are new.

mod hashed;
mod list;
mod slotted;

use std::ops::Range;

use self::hashed::{Hashed, Key};
use self::list::List;
use self::slotted::{Bits, Slotted};
use crate::keys::Keys;
use crate::slots::Slots;
use crate::tuning::REUSED_ARRAY_BYTES;
use crate::{BATCH, Batch, Extent, Memory, OutOfMemory, Rows, Word, vectorized};

/// The column that a table keeps in its slots and not in its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payload {
    /// Every column is in the keys.
    None,
    /// This column's low six bits, as a mask.
    Lane(usize),
    /// One word of this column: the best so far.
    Best(usize),
}

/// A set of facts. An inserted fact is *fresh* until [`Table::drain`] hands it out as part of a delta.
///
/// Methods take a batch and the variable of each column. The batch's lane, if it is among those
/// variables, stands at the table's lane.
pub struct Table {
    payload: Payload,
    keys: Keys,
    layout: Layout,
    /// The blocks that it has had before it was cleared.
    cleared_blocks: usize,
    memory: Memory,
}

/// A list turns into a hash table if its guard fails, and a hash table into an array once that is about as small.
enum Layout {
    List(List),
    Narrow(Hashed<u32, 4>),
    Wide(Hashed<u64, 3>),
    /// An array, a table of best words, or one whose keys do not fit in 64 bits.
    Slotted(Slotted),
}

/// Evaluates the arm for a layout. One serves both kinds of hash table.
macro_rules! by_layout {
    ($layout:expr, $list:pat => $on_list:expr, $hashed:pat => $on_hashed:expr, $slotted:pat => $on_slotted:expr $(,)?) => {
        match $layout {
            Layout::List($list) => $on_list,
            Layout::Narrow($hashed) => $on_hashed,
            Layout::Wide($hashed) => $on_hashed,
            Layout::Slotted($slotted) => $on_slotted,
        }
    };
}

impl Layout {
    fn for_lookups(keys: &Keys, payload: Payload, memory: &Memory) -> Layout {
        if keys.wide.is_some() || matches!(payload, Payload::Best(_)) {
            Layout::Slotted(Slotted::new(Slots::new(keys.space, memory), memory))
        } else if keys.space <= u32::MAX.into() {
            Layout::Narrow(Hashed::new(memory))
        } else {
            Layout::Wide(Hashed::new(memory))
        }
    }
}

impl Table {
    /// An empty table with a column for each extent.
    pub fn new(extents: &[Extent], payload: Payload, memory: &Memory) -> Self {
        let columns = extents.iter().copied().enumerate().filter(|(column, _)| payload != Payload::Best(*column));
        let lane = if let Payload::Lane(lane) = payload { Some(lane) } else { None };
        let keys = Keys::new(columns, lane, memory);
        let layout = Layout::for_lookups(&keys, payload, memory);
        Table { payload, keys, layout, cleared_blocks: 0, memory: memory.clone() }
    }

    /// One that takes every fact as new, and cannot be searched. Either the caller knows that none repeats, or the
    /// table sees that from a `guard` column in which no word does, and becomes an ordinary one as soon as one has.
    pub fn list(extents: &[Extent], lane: Option<usize>, guard: Option<(usize, u64)>, memory: &Memory) -> Self {
        let layout = Layout::List(List::new(extents.len(), lane, guard, memory));
        Table { layout, ..Table::new(extents, lane.map_or(Payload::None, Payload::Lane), memory) }
    }

    /// What it keeps in its slots.
    #[inline]
    pub fn payload(&self) -> Payload {
        self.payload
    }

    /// The column that it keeps as masks.
    #[inline]
    pub fn lane(&self) -> Option<usize> {
        if let Payload::Lane(lane) = self.payload { Some(lane) } else { None }
    }

    /// The number of blocks, not counting those that were never drained.
    #[inline]
    pub fn blocks(&self) -> usize {
        by_layout!(&self.layout, list => list.settled, hashed => hashed.settled(), slotted => slotted.settled.len())
    }

    /// The number of blocks with fresh facts.
    #[inline]
    pub fn fresh_blocks(&self) -> usize {
        by_layout!(
            &self.layout,
            list => list.rows.len - list.settled,
            hashed => hashed.fresh_blocks(),
            slotted => slotted.pending_len,
        )
    }

    /// The size of the array that it is, or would become with enough blocks.
    pub fn dense_bytes(&self) -> u64 {
        if self.keys.wide.is_some() { u64::MAX } else { self.keys.space.saturating_mul(size_of::<Bits>() as u64) }
    }

    /// Whether it is an array, and no longer a hash table.
    pub fn is_dense(&self) -> bool {
        self.keys.wide.is_none() && matches!(&self.layout, Layout::Slotted(slotted) if slotted.slots.keys().is_none())
    }

    /// Whether it is a [list](Table::list).
    #[inline]
    pub fn is_list(&self) -> bool {
        matches!(self.layout, Layout::List(_))
    }

    /// Picks the layout for about so many blocks at once, and spares the steps on the way.
    pub fn expect(&mut self, blocks: usize) {
        let array = by_layout!(
            &mut self.layout,
            _ => None,
            hashed => as_array(hashed, blocks, self.keys.space, &self.memory),
            slotted => {
                if self.keys.wide.is_none() {
                    slotted.slots.expect(blocks);
                }
                None
            },
        );
        if let Some(array) = array {
            self.layout = Layout::Slotted(array);
        }
    }

    /// Empties the table, and moves its windowed columns to the window that holds `window`.
    pub fn clear(&mut self, window: Word) {
        self.cleared_blocks += self.blocks().max(self.fresh_blocks());
        by_layout!(&mut self.layout, list => list.clear(), hashed => hashed.clear(), slotted => slotted.clear());
        self.keys.window = window;
        if let Some(tuples) = &mut self.keys.wide {
            tuples.clear();
        }
        // An array is set up once and serves all uses, so it can repay that without ever being full.
        let is_hashed = matches!(self.layout, Layout::Narrow(_));
        if is_hashed && self.dense_bytes() <= REUSED_ARRAY_BYTES && self.memory.is_ample() {
            self.expect(self.cleared_blocks);
        }
    }

    /// Whether the batch's masks are masks of this table's lane.
    #[inline]
    pub fn shares_lane(&self, batch: &Batch, variables: &[usize]) -> bool {
        self.lane().is_some_and(|lane| batch.lane == Some(variables[lane]))
    }

    /// Sets `bits` to those that each row stands for in its block.
    #[inline(always)]
    pub fn own_bits(&self, batch: &mut Batch, variables: &[usize]) {
        let found = &mut batch.bits[..batch.len];
        match self.lane().map(|lane| variables[lane]) {
            None => found.fill(1),
            lane if lane == batch.lane => found.iter_mut().zip(&batch.masks[..]).for_each(|(bits, mask)| *bits = *mask),
            Some(lane) => {
                found.iter_mut().zip(&batch.columns[lane][..]).for_each(|(bits, word)| *bits = 1 << (word % 64));
            }
        }
    }

    /// Adds the batch's facts, and sets its `bits` to those that were new.
    pub fn insert(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        let is_done = vectorized(
            #[inline(always)]
            || {
                self.own_bits(batch, variables);
                by_layout!(
                    &mut self.layout,
                    list => return list.append(batch, variables),
                    hashed => {
                        if !hashed.has_room(batch.len) {
                            return Ok(false);
                        }
                        self.keys.intern(batch, variables)?;
                        hashed.insert(batch)?;
                    },
                    slotted => {
                        self.keys.intern(batch, variables)?;
                        slotted.insert(batch, &self.keys)?;
                    },
                );
                Ok(true)
            },
        )?;
        if is_done { Ok(()) } else { self.make_way(batch.len).and_then(|()| self.insert(batch, variables)) }
    }

    /// Adds rows of its own form at once, if it is a list that takes them as new. Returns whether it did.
    pub fn extend_list(&mut self, rows: &Rows) -> Result<bool, OutOfMemory> {
        let Layout::List(list) = &mut self.layout else { return Ok(false) };
        if list.extend(rows)? { Ok(true) } else { self.start_looking_up().map(|()| false) }
    }

    /// Moves on to a layout that can take so many more blocks.
    #[cold]
    fn make_way(&mut self, more: usize) -> Result<(), OutOfMemory> {
        if self.is_list() {
            return self.start_looking_up();
        }
        self.expect(self.blocks() + self.fresh_blocks() + more);
        by_layout!(&mut self.layout, _ => Ok(()), hashed => hashed.grow(more), _ => Ok(()))
    }

    /// Turns a list into an ordinary table with the same facts, of which the same are fresh.
    fn start_looking_up(&mut self) -> Result<(), OutOfMemory> {
        let empty = Layout::for_lookups(&self.keys, self.payload, &self.memory);
        let Layout::List(List { rows, settled, .. }) = std::mem::replace(&mut self.layout, empty) else {
            return Ok(());
        };
        let variables: Vec<_> = (0..rows.columns.len()).collect();
        let loads: Vec<_> = variables.iter().map(|&column| (column, column)).collect();
        let batch = &mut Batch::new(variables.len());
        let mut drained = rows.empty_like();
        for (blocks, are_settled) in [(0..settled, true), (settled..rows.len, false)] {
            for range in Rows::batches(blocks) {
                rows.load(range, &loads, batch);
                self.insert(batch, &variables)?;
                if are_settled {
                    drained.clear();
                    self.drain(&mut drained)?;
                }
            }
        }
        Ok(())
    }

    /// The slots of a `Best` table, and its ranked column.
    #[inline]
    fn best(&self) -> (&Slotted, usize) {
        match (&self.layout, self.payload) {
            (Layout::Slotted(slotted), Payload::Best(column)) => (slotted, column),
            _ => unreachable!("only a Best table ranks its facts"),
        }
    }

    /// Insertion into a `Best` table: a row stays if it is the first of its key, or `beats` the holder.
    /// The holder that `beats` gets for a first row means nothing.
    #[inline]
    pub fn improve(
        &mut self,
        batch: &mut Batch,
        variables: &[usize],
        beats: impl Fn(Word, Word) -> bool,
    ) -> Result<(), OutOfMemory> {
        let (Layout::Slotted(slotted), Payload::Best(column)) = (&mut self.layout, self.payload) else {
            unreachable!("only a Best table is improved")
        };
        self.keys.intern(batch, variables)?;
        slotted.improve(batch, &self.keys, variables[column], beats)
    }

    /// Sets `bits` to those of each row that the table holds, or lacks if not `held`.
    pub fn find(&self, batch: &mut Batch, variables: &[usize], held: bool) {
        let flip = if held { 0 } else { u64::MAX };
        vectorized(
            #[inline(always)]
            || {
                self.keys.find(batch, variables);
                self.own_bits(batch, variables);
                let keys = &batch.keys[..batch.len];
                let found = &mut *batch.bits;
                let scratch = &mut batch.positions[..];
                by_layout!(
                    &self.layout,
                    _ => unreachable!("a list is not searched"),
                    hashed => hashed.read(keys, scratch, |row, mask| found[row % BATCH] &= mask ^ flip),
                    slotted => slotted.slots.read(keys, scratch, |row, slot| found[row % BATCH] &= slot.all ^ flip),
                );
            },
        );
    }

    /// Sets the `bits` of the rows that [`Table::improve`] would keep.
    #[inline]
    pub fn find_better(&self, batch: &mut Batch, variables: &[usize], beats: impl Fn(Word, Word) -> bool) {
        let (slotted, column) = self.best();
        self.keys.find(batch, variables);
        slotted.find_better(batch, variables[column], beats);
    }

    /// The fresh words of a `Best` table, about `count` of them, evenly spread.
    pub fn sample_fresh(&self, count: usize) -> Vec<Word> {
        self.best().0.sample_fresh(count)
    }

    /// Like [`Table::drain`] for a `Best` table, but the facts whose word is not `due` stay fresh.
    #[inline]
    pub fn drain_due(&mut self, delta: &mut Rows, due: impl Fn(Word) -> bool) -> Result<(), OutOfMemory> {
        let Layout::Slotted(slotted) = &mut self.layout else { unreachable!("only a Best table holds facts back") };
        let waiting = slotted.hold_back(due);
        slotted.drain(waiting, &self.keys, self.payload, delta)
    }

    /// Appends the fresh facts to `delta`. They are fresh no longer.
    #[inline]
    pub fn drain(&mut self, delta: &mut Rows) -> Result<(), OutOfMemory> {
        by_layout!(
            &mut self.layout,
            list => {
                let fresh = std::mem::replace(&mut list.settled, list.rows.len)..list.rows.len;
                delta.extend_from(&list.rows, fresh)
            },
            hashed => {
                let fresh = hashed.fresh();
                append(&self.keys, fresh.clone().map(|block| block.0), fresh.map(|block| block.1), delta)?;
                hashed.settle();
                Ok(())
            },
            slotted => slotted.drain(0, &self.keys, self.payload, delta),
        )
    }

    /// Shows `visit` all the facts of a hash table that is not nearly empty, fresh or not, some at a time in `rows`. Returns
    /// whether it is one. That is far quicker than [`Table::scan`], but in this order they would crowd another hash table.
    pub fn visit_by_hash(&self, rows: &mut Rows, mut visit: impl FnMut(&Rows)) -> Result<bool, OutOfMemory> {
        let show = |keys: &[u64], masks: &[u64]| {
            rows.clear();
            append(&self.keys, keys.iter().copied(), masks.iter().copied(), rows).map(|()| visit(rows))
        };
        by_layout!(
            &self.layout,
            _ => Ok(false),
            hashed => if hashed.is_well_filled() { hashed.visit_lines(show).map(|()| true) } else { Ok(false) },
            _ => Ok(false),
        )
    }

    /// Appends these of the [`Table::blocks`] to `out`, without their fresh facts.
    pub fn scan(&self, blocks: Range<usize>, out: &mut Rows) -> Result<(), OutOfMemory> {
        by_layout!(
            &self.layout,
            list => out.extend_from(&list.rows, blocks),
            hashed => {
                let masks = hashed.masks(blocks.clone()).map(|(all, fresh)| all & !fresh);
                append(&self.keys, hashed.keys(blocks), masks, out)
            },
            slotted => slotted.scan(blocks, &self.keys, self.payload, out),
        )
    }
}

/// Appends blocks to rows, which take the masks if they have a lane.
fn append(
    keys: &Keys,
    blocks: impl ExactSizeIterator<Item = u64> + Clone,
    masks: impl ExactSizeIterator<Item = u64>,
    out: &mut Rows,
) -> Result<(), OutOfMemory> {
    vectorized(
        #[inline(always)]
        || {
            out.len += blocks.len();
            keys.unpack(blocks, &mut out.columns)?;
            if out.lane.is_some() { out.masks.extend(masks) } else { Ok(()) }
        },
    )
}

/// The blocks of a hash table in an array for all keys below `space`, if that is worth it for so many, and fits.
fn as_array<K: Key, const N: usize>(
    hashed: &Hashed<K, N>,
    blocks: usize,
    space: u64,
    memory: &Memory,
) -> Option<Slotted> {
    let mut array = Slotted::new(Slots::array(space, blocks, memory)?, memory);
    for (key, (all, fresh)) in hashed.keys(0..hashed.len()).zip(hashed.masks(0..hashed.len())) {
        array.slots.values[key as usize] = Bits { all, fresh };
    }
    array.settled.extend(hashed.keys(0..hashed.settled()).map(|key| key as u32)).ok()?;
    array.pending.extend(hashed.fresh().map(|(key, _)| key as u32)).ok()?;
    array.pending_len = array.pending.len();
    Some(array)
}
