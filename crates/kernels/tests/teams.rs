//! What several threads build together, against what one thread builds.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use loadshare_kernels::{
    BATCH, Batch, Bytes, Cursor, Extent, Index, Limits, Memory, NULL, OutOfMemory, PIECE, Rows, SortedIndex, Source,
    Strings, Team, Unlimited, Unsorted, Word, WordSet,
};

/// Takes the tasks in a random order, so that later rows often come first.
struct Shuffling {
    random: Mutex<Rng>,
    threads: usize,
}

impl Shuffling {
    fn new(seed: u64) -> Self {
        Shuffling { random: Mutex::new(Rng::with_seed(seed)), threads: 1 + seed as usize % 3 }
    }
}

impl Team for Shuffling {
    type Error = OutOfMemory;

    fn check(&self) -> Result<(), OutOfMemory> {
        Ok(())
    }

    fn each<T: Send>(
        &self,
        mut tasks: Vec<T>,
        work: impl Fn(T) -> Result<(), OutOfMemory> + Sync,
    ) -> Result<(), OutOfMemory> {
        self.random.lock().unwrap().shuffle(&mut tasks);
        let tasks = Mutex::new(tasks);
        let take_tasks = || std::iter::from_fn(|| tasks.lock().unwrap().pop()).try_for_each(&work);
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..self.threads).map(|_| scope.spawn(take_tasks)).collect();
            threads.into_iter().try_for_each(|thread| thread.join().unwrap())
        })
    }
}

struct Piece(Vec<Option<Vec<u8>>>);

impl Strings for Piece {
    fn is_null(&self, row: usize) -> bool {
        self.0[row].is_none()
    }

    fn get(&self, row: usize) -> &[u8] {
        self.0[row].as_deref().unwrap_or_default()
    }

    fn address(&self, row: usize) -> *const u8 {
        self.0.as_ptr().wrapping_add(row).cast()
    }
}

fn random_pieces(random: &mut Rng, distinct: usize, width: Option<usize>) -> Vec<Piece> {
    let string = |number: usize| match width {
        Some(width) => format!("{number:0width$}"),
        None if number == 0 => String::new(),
        None => format!("{number:0length$}", length = number % 45),
    };
    let piece = |_| {
        let rows = if random.bool() { PIECE } else { random.usize(1..PIECE) };
        Piece((0..rows).map(|_| (random.usize(..20) > 0).then(|| string(random.usize(..distinct)).into())).collect())
    };
    (0..24).map(piece).collect()
}

fn fill(pieces: &[Piece], width: Option<usize>, may_repeat: bool, seed: u64) -> (Bytes, Vec<Word>) {
    let mut dictionary = Bytes::new(width, &(Arc::new(Unlimited) as Memory));
    let mut words: Vec<_> = pieces.iter().map(|piece| vec![0; piece.0.len()]).collect();
    let targets = words.iter_mut().map(Vec::as_mut_slice).collect();
    dictionary.fill(pieces, targets, may_repeat, &Shuffling::new(seed)).unwrap();
    (dictionary, words.concat())
}

#[test]
fn a_filled_dictionary_numbers_strings_in_order_of_their_first_rows() {
    for seed in 0..12 {
        let width = (seed % 2 == 0).then_some(16);
        let pieces = random_pieces(&mut Rng::with_seed(seed), [3, 5_000, 100_000, 1 << 40][seed as usize / 3], width);
        let (mut dictionary, words) = fill(&pieces, width, false, seed);
        let mut model = HashMap::new();
        for (string, word) in pieces.iter().flat_map(|piece| &piece.0).zip(words) {
            let next = model.len() as Word + 1;
            assert_eq!(
                word,
                string.as_ref().map_or(NULL, |string| *model.entry(string).or_insert(next)),
                "seed {seed}"
            );
        }
        assert_eq!(dictionary.count(), model.len());
        assert_eq!(dictionary.intern(b"a string it lacks"[..16].as_ref()), Ok(model.len() as u32));
        for (string, word) in model {
            assert_eq!((dictionary.get(word - 1), dictionary.find(string)), (&string[..], Some(word - 1)));
        }
    }
}

#[test]
fn a_dictionary_that_may_repeat_still_gives_each_row_its_string() {
    for (seed, distinct) in (0..).zip([10, 100_000, 2_000_000, 1 << 40]) {
        let pieces = random_pieces(&mut Rng::with_seed(seed), distinct, None);
        let (dictionary, words) = fill(&pieces, None, true, seed);
        for (string, word) in pieces.iter().flat_map(|piece| &piece.0).zip(words) {
            assert_eq!(word.checked_sub(1).map(|id| dictionary.get(id)), string.as_deref(), "seed {seed}");
        }
        assert!(dictionary.count() <= distinct);
    }
}

/// Rows of a key and the row's own number.
fn numbered(keys: &[Word], memory: &Memory) -> Rows {
    let mut rows = Rows::new(2, None, memory);
    rows.columns[0].extend_from_slice(keys).unwrap();
    rows.columns[1].extend(0..keys.len() as Word).unwrap();
    rows.len = keys.len();
    rows
}

#[test]
fn a_direct_index_gives_each_key_its_entries_in_order() {
    let memory: Memory = Arc::new(Unlimited);
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let (first, count) = (random.u32(..1000), random.u32(2..3000));
        let is_unique = seed % 2 == 0;
        let mut keys: Vec<_> = (first..first + count).collect();
        random.shuffle(&mut keys);
        keys.truncate(keys.len() / 2);
        if !is_unique {
            keys.extend((0..5000).map(|_| first + random.u32(..count) / 3 * 3));
        }
        let rows = numbered(&keys, &memory);
        let cut = random.usize(..=rows.len);
        let slices = vec![vec![(&rows, 0..cut / 2), (&rows, cut / 2..cut)], vec![(&rows, cut..rows.len)]];
        let source = Source { slices, key: 0, shift: 0, values: &[1], is_laned: false };
        let mut set = WordSet::new(first, count, &memory).unwrap();
        assert_eq!(set.insert(&keys), is_unique);
        let team = Shuffling::new(seed);
        let index = match is_unique {
            true => Index::of_unique(&source, Arc::new(set), &memory, &team),
            false => Index::of_range(&source, first, count as usize, &memory, &team),
        };
        let index = index.unwrap();
        assert_eq!(index.is_known_as_set(&team), Ok(true));

        let mut probe = Batch::new(1);
        probe.len = BATCH;
        probe.columns[0].fill_with(|| random.u32(..first + count + 100));
        let mut expected = Vec::new();
        for (row, asked) in (0..).zip(probe.column(0)) {
            expected.extend((0..).zip(&keys).filter(|(_, key)| *key == asked).map(|(number, _)| (row, number)));
        }
        index.find(&mut probe, &[0]);
        let (mut cursor, mut out, mut pairs) = (Cursor::default(), Batch::new(1), Vec::new());
        while cursor.row < probe.len {
            index.expand(&probe, &mut cursor, &[0], &mut out);
            pairs.extend(out.selection.iter().copied().zip(out.column(0).iter().copied()));
        }
        assert_eq!(pairs, expected, "seed {seed}");
    }
}

#[test]
fn one_repeated_entry_is_seen_in_a_run_of_any_length() {
    let memory: Memory = Arc::new(Unlimited);
    for length in [2, 5, 12, 13, 400] {
        let mut rows = numbered(&Vec::from_iter((0..20 * length).map(|row| row % 20)), &memory);
        rows.columns[1][20 * length as usize - 1] = 19;
        let slices = vec![vec![(&rows, 0..rows.len)]];
        let source = Source { slices, key: 0, shift: 0, values: &[1], is_laned: false };
        let team = Shuffling::new(length.into());
        assert_eq!(Index::of_range(&source, 0, 20, &memory, &team).unwrap().is_known_as_set(&team), Ok(false));
    }
}

#[test]
fn a_sorted_index_finds_just_the_keys_within_the_limits() {
    let memory: Memory = Arc::new(Unlimited);
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let groups = [1, 5, 700][seed as usize % 3];
        // Evenly spread, mostly equal, of every size, and at both ends of the range.
        let key = |random: &mut Rng| match seed / 3 {
            0 => random.u64(1000..1_000_000),
            1 => random.u64(..4) * 1000,
            2 => random.u64(..) >> random.u32(..64),
            _ => random.u64(..500).wrapping_sub(250),
        };
        let facts: Vec<_> = (0..70_000).map(|_| (random.u32(..groups), key(random))).collect();
        let mut rows = Rows::new(2, None, &memory);
        rows.len = facts.len();
        rows.columns[0].extend(facts.iter().map(|fact| fact.0)).unwrap();
        rows.columns[1].extend(0..facts.len() as Word).unwrap();
        let keys: Vec<_> = facts.iter().map(|fact| fact.1).collect();
        let extents = &[Extent::Below(groups.into())];
        let unsorted = Unsorted { rows: &rows, range: 0..rows.len, extents, keys: &[&keys], drops_repeats: false };
        let index = SortedIndex::new(&unsorted, &Shuffling::new(seed)).unwrap();
        let mut batch = Batch::new(1);
        batch.len = 40;
        batch.column_mut(0).fill_with(|| random.u32(..groups));
        let [low, high] =
            [(); 2].map(|()| Vec::from_iter((0..batch.len).map(|_| key(random).wrapping_add(random.u64(..2)))));
        index.find(&mut batch, &[0], &[Limits { low: low.clone(), high: high.clone() }]);
        for row in 0..batch.len {
            let is_wanted =
                |fact: &&(Word, u64)| fact.0 == batch.columns[0][row] && (low[row]..=high[row]).contains(&fact.1);
            let mut expected: Vec<_> = facts.iter().filter(is_wanted).copied().collect();
            expected.sort_unstable();
            let found = index.values(0)[batch.runs[row].range()].iter().map(|&place| facts[place as usize]);
            assert!(found.eq(expected), "seed {seed}, row {row}");
        }
    }
}
