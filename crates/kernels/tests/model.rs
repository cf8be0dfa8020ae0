//! Tables and indexes against the standard library's sets, in every layout.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use loadshare_kernels::graph::Nodes;
use loadshare_kernels::{
    BATCH, Batch, Budget, Buffer, Cursor, Extent, Index, Memory, Numbering, OutOfMemory, Payload, Rows, Table,
    Unlimited, Word,
};

type Facts = BTreeSet<Vec<Word>>;

/// Declared extents that give an array, a hash table that becomes one, a hash table, and wide keys.
const EXTENTS: [u64; 4] = [70, 600, 1 << 20, 1 << 32];

fn random_batch(random: &mut Rng, arity: usize, extent: u64) -> (Batch, Vec<Vec<Word>>) {
    let mut batch = Batch::new(arity);
    batch.len = random.usize(..=BATCH);
    let word =
        |random: &mut Rng| (if random.bool() { random.u64(..extent) } else { extent - 1 - random.u64(..70) }) as Word;
    let facts: Vec<Vec<_>> = (0..batch.len).map(|_| (0..arity).map(|_| word(random)).collect()).collect();
    for (row, fact) in facts.iter().enumerate() {
        fact.iter().enumerate().for_each(|(column, &word)| batch.columns[column][row] = word);
    }
    (batch, facts)
}

fn facts_of(rows: &Rows) -> Vec<Vec<Word>> {
    let arity = rows.columns.len();
    let loads: Vec<_> = (0..arity).map(|column| (column, column)).collect();
    let carried: Vec<_> = (0..arity).filter(|&column| rows.lane != Some(column)).collect();
    let (mut batch, mut exploded, mut facts) = (Batch::new(arity), Batch::new(arity), Vec::new());
    let mut collect =
        |batch: &Batch| facts.extend((0..batch.len).map(|row| batch.columns.iter().map(|words| words[row]).collect()));
    for range in Rows::batches(0..rows.len) {
        rows.load(range, &loads, &mut batch);
        let mut cursor = Cursor::default();
        while rows.lane.is_some() && cursor.row < batch.len {
            batch.explode(&mut cursor, &carried, &mut exploded);
            collect(&exploded);
        }
        if rows.lane.is_none() {
            collect(&batch);
        }
    }
    facts.sort();
    facts
}

#[test]
fn a_table_drains_each_fact_once() {
    let memory: Memory = Arc::new(Unlimited);
    for seed in 0..48 {
        let mut random = Rng::with_seed(seed);
        let (arity, extent) = (random.usize(1..=4), EXTENTS[seed as usize % 4]);
        let (lane, variables) = (random.bool().then(|| random.usize(..arity)), (0..arity).collect::<Vec<_>>());
        let mut table =
            Table::new(&vec![Extent::Below(extent); arity], lane.map_or(Payload::None, Payload::Lane), &memory);
        for rounds in [6, 1, 2] {
            let mut model = Facts::new();
            for _ in 0..rounds {
                let (mut batch, facts) = random_batch(&mut random, arity, extent);
                table.find(&mut batch, &variables, true);
                for (row, fact) in facts.iter().enumerate() {
                    assert_eq!(batch.bits[row] != 0, model.contains(fact), "seed {seed}");
                }
                table.insert(&mut batch, &variables).unwrap();
                let new: Facts = facts.into_iter().filter(|fact| model.insert(fact.clone())).collect();
                let mut delta = Rows::new(arity, lane, &memory);
                table.drain(&mut delta).unwrap();
                assert_eq!(facts_of(&delta), Vec::from_iter(new), "seed {seed}");
            }
            let mut all = Rows::new(arity, lane, &memory);
            table.scan(0..table.blocks(), &mut all).unwrap();
            assert_eq!(facts_of(&all), Vec::from_iter(model), "seed {seed}");
            table.clear(0);
        }
    }
}

#[test]
fn built_and_grown_indexes_give_each_key_its_entries() {
    let memory: Memory = Arc::new(Unlimited);
    for seed in 0..32 {
        let mut random = Rng::with_seed(seed);
        let (width, extent) = (random.usize(1..=3), EXTENTS[seed as usize % 4]);
        let variables: Vec<_> = (0..=width).collect();
        let mut batches: Vec<_> = (0..3).map(|_| random_batch(&mut random, width + 1, extent)).collect();
        let [mut built, mut grown] =
            [(); 2].map(|()| Index::new(&vec![Extent::Below(extent); width], 1, false, &memory));
        for (batch, _) in &mut batches {
            built.count(batch, &variables).unwrap();
            grown.push(batch, &variables).unwrap();
        }
        built.allot().unwrap();
        batches.iter_mut().for_each(|(batch, _)| built.place(batch, &variables).unwrap());
        let (mut probe, keys) = random_batch(&mut random, width, extent);
        let mut expected = Vec::new();
        for (row, key) in keys.iter().enumerate() {
            let matches = batches.iter().flat_map(|(_, facts)| facts).filter(|fact| fact[..width] == key[..]);
            expected.extend(matches.map(|fact| (row as u32, fact[width])));
        }
        expected.sort_unstable();
        for index in [built, grown] {
            index.find(&mut probe, &variables[..width]);
            let (mut cursor, mut out, mut pairs) = (Cursor::default(), Batch::new(1), Vec::new());
            while cursor.row < probe.len {
                index.expand(&probe, &mut cursor, &[0], &mut out);
                pairs.extend(out.selection.iter().copied().zip(out.column(0).iter().copied()));
            }
            pairs.sort_unstable();
            assert_eq!(pairs, expected, "seed {seed}");
        }
    }
}

#[test]
fn a_guarded_list_becomes_a_set_at_the_first_repeat() {
    let memory: Memory = Arc::new(Unlimited);
    for lane in [None, Some(0), Some(1)] {
        let mut table = Table::list(&[Extent::Below(1 << 20); 2], lane, Some((0, 1 << 20)), &memory);
        let mut model = Facts::new();
        // The third round repeats facts of both earlier ones.
        for (round, nodes) in [0..300, 300..500, 250..600, 590..700].into_iter().enumerate() {
            let mut batch = Batch::new(2);
            batch.len = nodes.len();
            for (row, node) in nodes.clone().enumerate() {
                (batch.columns[0][row], batch.columns[1][row]) = (node, node % 7);
            }
            table.insert(&mut batch, &[0, 1]).unwrap();
            let mut delta = Rows::new(2, lane, &memory);
            table.drain(&mut delta).unwrap();
            let new = nodes.map(|node| vec![node, node % 7]).filter(|fact| model.insert(fact.clone()));
            assert_eq!(facts_of(&delta), Vec::from_iter(new), "{lane:?}");
            assert_eq!(table.is_list(), round < 2);
        }
    }
}

#[test]
fn tuples_are_numbered_in_order_of_arrival() {
    let memory: Memory = Arc::new(Unlimited);
    for seed in 0..24 {
        let mut random = Rng::with_seed(seed);
        let (arity, extent) = (random.usize(1..=3), EXTENTS[seed as usize % 4]);
        let variables: Vec<_> = (0..arity).collect();
        let mut numbering = Numbering::new(&vec![Extent::Below(extent); arity], &memory);
        for rounds in [5, 2] {
            let mut model = BTreeMap::new();
            for _ in 0..rounds {
                let (mut batch, tuples) = random_batch(&mut random, arity, extent);
                numbering.find(&mut batch, &variables);
                let known = tuples.iter().map(|tuple| model.get(tuple).copied().unwrap_or(Numbering::ABSENT));
                assert_eq!(batch.selection[..batch.len], Vec::from_iter(known), "seed {seed}");
                numbering.number(&mut batch, &variables).unwrap();
                for (tuple, &number) in tuples.into_iter().zip(&*batch.selection) {
                    let next = model.len() as u32;
                    assert_eq!(number, *model.entry(tuple).or_insert(next), "seed {seed}");
                }
            }
            assert_eq!(numbering.count(), model.len());
            numbering.clear();
        }
    }
}

#[test]
fn nodes_keep_their_numbers_when_their_words_turn_sparse() {
    for width in [2, 3] {
        let mut random = Rng::with_seed(width as u64);
        let variables: Vec<_> = (0..width).collect();
        let mut nodes = Nodes::of_tuples(width, &(Arc::new(Unlimited) as Memory));
        let mut model = BTreeMap::new();
        let mut numbers = [0; BATCH];
        for extent in [70, 70, 70, 1 << 30, 70, 600, 70] {
            let (batch, tuples) = random_batch(&mut random, width, extent);
            nodes.find(&batch, &variables, &mut numbers);
            let known = tuples.iter().map(|tuple| model.get(tuple).copied().unwrap_or(Nodes::UNKNOWN));
            assert_eq!(numbers[..batch.len], Vec::from_iter(known));
            nodes.write_numbers(&batch, &variables, &mut numbers).unwrap();
            for (tuple, number) in tuples.into_iter().zip(numbers) {
                assert_eq!(Vec::from_iter((0..width).map(|position| nodes.word(number, position))), tuple);
                assert_eq!(number, *model.entry(tuple).or_insert(number));
            }
            assert_eq!(nodes.count(), model.len());
        }
    }
}

/// They pass from the heap to parts of a huge page, and then to mappings of their own.
#[test]
fn buffers_keep_their_items_as_they_grow_and_start_as_zeros() {
    let memory: Memory = Arc::new(Unlimited);
    let mut random = Rng::with_seed(1);
    let mut buffers: Vec<Buffer<u32>> = (0..6).map(|_| Buffer::new(&memory)).collect();
    for _ in 0..150 {
        let owner = random.usize(..buffers.len());
        let item = |place: usize| (place * 7 + owner) as u32;
        let buffer = &mut buffers[owner];
        assert!(buffer.iter().enumerate().all(|(place, &held)| held == item(place)));
        if buffer.len() > 2 << 20 {
            assert!(Buffer::<u32>::zeroed(1 << random.usize(10..21), &memory).unwrap().iter().all(|&zero| zero == 0));
            *buffer = Buffer::new(&memory);
        }
        buffer.extend((buffer.len()..3 * buffer.len() + 1000).map(item)).unwrap();
    }
}

struct Allowance(AtomicUsize);

impl Budget for Allowance {
    fn take(&self, bytes: usize) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }

    fn give_back(&self, bytes: usize) {
        self.0.fetch_add(bytes, Relaxed);
    }
}

#[test]
fn a_table_stays_within_its_budget_and_returns_it() {
    let allowance = Arc::new(Allowance(100_000.into()));
    let mut table = Table::new(&[Extent::Below(1 << 32); 2], Payload::None, &(allowance.clone() as Memory));
    let mut random = Rng::with_seed(1);
    let outcome = (0..100).try_for_each(|_| table.insert(&mut random_batch(&mut random, 2, 1 << 32).0, &[0, 1]));
    assert_eq!(outcome, Err(OutOfMemory));
    drop(table);
    assert_eq!(allowance.0.load(Relaxed), 100_000);
}
