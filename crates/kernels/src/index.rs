//! Indexes: from the words of some columns to the blocks that have them.

use crate::batch::ROOM;
use crate::keys::Keys;
use crate::slots::{Slot, Slots};
use crate::{BATCH, Batch, Buffer, Cursor, Extent, Memory, OutOfMemory, Word, vectorized};

/// A run of entries.
#[derive(Clone, Copy, Default)]
struct Bucket {
    start: u32,
    len: u32,
}

impl Slot for Bucket {
    #[inline(always)]
    fn is_vacant(&self) -> bool {
        self.len == 0
    }
}

/// A multimap whose entries for one key are contiguous. An entry is the value columns' words,
/// followed by two words of mask if the last of them is a lane.
///
/// An index is either built once and tightly ([`Index::count`], [`Index::allot`], [`Index::place`])
/// or grown ([`Index::push`]). These methods take the key's variables followed by the values'.
pub struct Index {
    keys: Keys,
    key_width: usize,
    value_width: usize,
    laned: bool,
    buckets: Slots<Bucket>,
    entries: Buffer<Word>,
    len: usize,
    /// The keys of a grown index, for clearing.
    used: Buffer<u64>,
}

impl Index {
    pub fn new(key: &[Extent], value_width: usize, laned: bool, memory: &Memory) -> Self {
        let keys = Keys::new(key.iter().copied().enumerate(), None, memory);
        let buckets = Slots::new(keys.space, memory);
        let (entries, used) = (Buffer::new(memory), Buffer::new(memory));
        Index { keys, key_width: key.len(), value_width, laned, buckets, entries, len: 0, used }
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.len
    }

    #[inline]
    fn stride(&self) -> usize {
        self.value_width + if self.laned { 2 } else { 0 }
    }

    /// Picks the layout for about so many entries at once, and spares the steps on the way.
    pub fn expect(&mut self, entries: usize) {
        if self.keys.wide.is_none() {
            self.buckets.expect(entries / 4);
        }
    }

    fn prepare(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.len += batch.len;
        // A grown index has at most four places for each entry.
        u32::try_from(self.len * 4).map_err(|_| OutOfMemory)?;
        self.keys.intern(batch, variables)?;
        match &self.keys.wide {
            Some(tuples) => self.buckets.cover(tuples.len() + 1),
            None => self.buckets.reserve(batch.len),
        }
    }

    /// The first pass of a build.
    pub fn count(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.prepare(batch, variables)?;
        self.buckets.update(&batch.keys[..batch.len], |_, _, bucket| bucket.len += 1);
        Ok(())
    }

    /// Between the passes: gives each key its run, and points its bucket at the run's end.
    pub fn allot(&mut self) -> Result<(), OutOfMemory> {
        let mut end = 0;
        self.buckets.values_mut().for_each(|bucket| {
            end += bucket.len;
            bucket.start = end;
        });
        self.entries.resize(self.len * self.stride())
    }

    /// The second pass, over the same rows.
    pub fn place(&mut self, batch: &mut Batch, variables: &[usize]) {
        self.keys.find(batch, variables);
        let positions = &mut batch.positions;
        self.buckets.update(&batch.keys[..batch.len], |row, _, bucket| {
            bucket.start -= 1;
            positions[row % BATCH] = bucket.start;
        });
        let (stride, positions, entries) = (self.stride(), &batch.positions[..batch.len], &mut self.entries[..]);
        for (offset, &variable) in variables[self.key_width..].iter().enumerate() {
            for (&position, &word) in positions.iter().zip(batch.column(variable)) {
                entries[position as usize * stride + offset] = word;
            }
        }
        if self.laned {
            for (&position, &mask) in positions.iter().zip(&batch.masks[..]) {
                let at = position as usize * stride + self.value_width;
                entries[at..at + 2].copy_from_slice(&[mask as Word, (mask >> 32) as Word]);
            }
        }
    }

    /// Adds entries. A run has room up to the next power of two, and moves to the end when it is full.
    pub fn push(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.prepare(batch, variables)?;
        self.used.reserve(batch.len)?;
        let (stride, values, laned) = (self.stride(), &variables[self.key_width..], self.laned);
        let (entries, used, mut outcome) = (&mut self.entries, &mut self.used, Ok(()));
        self.buckets.update(&batch.keys[..batch.len], |row, key, bucket| {
            let (start, len) = (bucket.start as usize * stride, bucket.len as usize * stride);
            if bucket.len == 0 || bucket.len.is_power_of_two() {
                let end = entries.len();
                let listed = if bucket.len == 0 { used.push(key) } else { Ok(()) };
                if let Err(error) = listed.and_then(|()| entries.resize(end + stride.max(2 * len))) {
                    outcome = Err(error);
                    return;
                }
                entries.copy_within(start..start + len, end);
                bucket.start = (end / stride.max(1)) as u32;
            }
            let entry = &mut entries[bucket.start as usize * stride + len..][..stride];
            bucket.len += 1;
            entry.iter_mut().zip(values).for_each(|(word, &variable)| *word = batch.columns[variable][row]);
            if laned {
                let mask = batch.masks[row];
                entry[stride - 2..].copy_from_slice(&[mask as Word, (mask >> 32) as Word]);
            }
        });
        outcome
    }

    /// Empties a grown index.
    pub fn clear(&mut self) {
        if self.len > 0 {
            self.buckets.clear(&self.used);
            self.used.clear();
            self.entries.clear();
            self.len = 0;
            if let Some(tuples) = &mut self.keys.wide {
                tuples.clear();
            }
        }
    }

    /// Sets `found` to each row's run: its length in the high half, so that shorter runs are less.
    #[inline]
    pub fn find(&self, batch: &mut Batch, key: &[usize]) {
        self.keys.find(batch, key);
        let found = &mut batch.found;
        self.buckets.read(&batch.keys[..batch.len], |row, bucket| {
            found[row % BATCH] = (u64::from(bucket.len) << 32) | u64::from(bucket.start);
        });
    }

    /// Fills `out` with the entries of the runs in `input.found`, from the cursor on, as the
    /// variables `values`. Its `selection` says which input row each belongs to.
    pub fn expand(&self, input: &Batch, cursor: &mut Cursor, values: &[usize], out: &mut Batch) {
        vectorized(
            #[inline(always)]
            || {
                out.len = list(&input.found[..input.len], cursor, &mut out.selection, &mut out.positions);
                let (stride, positions, entries) = (self.stride(), &out.positions[..out.len], &self.entries[..]);
                for (offset, &variable) in values.iter().enumerate() {
                    for (word, &position) in out.columns[variable].iter_mut().zip(positions) {
                        *word = entries[position as usize * stride + offset];
                    }
                }
                out.lane = None;
                if self.laned {
                    out.lane = values.last().copied();
                    for (mask, &position) in out.masks.iter_mut().zip(positions) {
                        let halves = &entries[position as usize * stride + self.value_width..][..2];
                        *mask = u64::from(halves[0]) | (u64::from(halves[1]) << 32);
                    }
                }
            },
        );
    }
}

/// Lists up to [`BATCH`] pairs of a row and an entry's position. It writes eight at a time, so the
/// length of a short run costs no branch.
#[inline(always)]
fn list(runs: &[u64], cursor: &mut Cursor, rows: &mut [u32; ROOM], positions: &mut [u32; ROOM]) -> usize {
    let (mut row, mut offset, mut len) = (cursor.row, cursor.offset, 0);
    while row < runs.len() {
        let (start, left) = (runs[row] as u32 + offset, ((runs[row] >> 32) as u32 - offset) as usize);
        let taken = left.min(BATCH - len);
        let mut written = 0;
        loop {
            let at = len + written;
            rows[at..at + 8].copy_from_slice(&[row as u32; 8]);
            let group: [u32; 8] = std::array::from_fn(|step| start.wrapping_add((written + step) as u32));
            positions[at..at + 8].copy_from_slice(&group);
            written += 8;
            if written >= taken {
                break;
            }
        }
        len += taken;
        if taken < left {
            offset += taken as u32;
            break;
        }
        (row, offset) = (row + 1, 0);
    }
    *cursor = Cursor { row, offset };
    len
}
