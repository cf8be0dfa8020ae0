//! The runtime over a mock site, with messages delayed and reordered by a seed.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use fastrand::Rng;
use loadshare_kernels::{Memory, Unlimited, Word, mix};
use loadshare_language::ir::{Atom, Column, Literal, Merge, Program, Relation, Rule, Source, Term, Type};
use loadshare_language::parallel::{Mode, Network, Request, Strategy, schedule};

use super::post::{Message, Post};
use super::route::coordinate;
use super::*;
use crate::Error;
use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;

type Facts = HashMap<RelationId, BTreeSet<Vec<Word>>>;

/// Rules as atoms of single letters, the head first. `e` is the input, and `s` the goal.
const CLOSURE: &[&str] = &["sxy exy", "sxy sxz ezy"];
const GENERATION: &[&str] = &["sxy exy", "sxy eax sab eby"];
const DOUBLING: &[&str] = &["sxy exy", "sxy sxz szy"];
const MUTUAL: &[&str] = &["sxy exy", "txy szx szy", "sxy txz ezy", "syx sxz tzy ewx"];
const EDGE: RelationId = 0;

fn program(rules: &[&str]) -> Program {
    let columns = |count| vec![Column { name: "c".into(), ty: Type::Int64 }; count];
    let relation = |name: &str| Relation {
        name: name.into(),
        columns: columns(2),
        source: if name == "e" { Source::Facts(Arc::default()) } else { Source::Rules },
        merge: Merge::Set,
        size_limit: None,
        algorithm: None,
        stands_for: None,
        purpose: None,
    };
    let atom = |text: &str| Atom {
        relation: "est".find(&text[..1]).unwrap(),
        terms: text.chars().skip(1).map(|name| Term::Variable("xyzabw".find(name).unwrap())).collect(),
    };
    let rule = |text: &&str| Rule {
        head: atom(&text[..3]),
        body: text[4..].split(' ').map(atom).map(Literal::Atom).collect(),
        variables: columns(6),
        deletes: false,
        origin: Arc::default(),
    };
    Program {
        relations: ["e", "s", "t"].map(relation).into(),
        rules: rules.iter().map(rule).collect(),
        ..Program::default()
    }
}

/// The heads of a rule's instantiations in version `index` of `count`.
fn apply(rule: &Rule, facts: &Facts, (index, count): (usize, usize)) -> Vec<Vec<Word>> {
    let mut bindings = vec![[None::<Word>; 6]];
    for literal in &rule.body {
        bindings = match literal {
            Literal::Atom(atom) => {
                let extend = |mut binding: [Option<Word>; 6], row: &Vec<Word>| {
                    atom.variables()
                        .zip(row)
                        .all(|(v, word)| binding[v].get_or_insert(*word) == word)
                        .then_some(binding)
                };
                let rows = |binding: &[Option<Word>]| {
                    let first = atom.variables().next().and_then(|variable| binding[variable]);
                    let range = first.map_or(vec![0]..vec![Word::MAX], |word| vec![word]..vec![word + 1]);
                    facts.get(&atom.relation).into_iter().flat_map(move |rows| rows.range(range.clone()))
                };
                bindings
                    .iter()
                    .flat_map(|&binding| rows(&binding).filter_map(move |row| extend(binding, row)))
                    .collect()
            }
            restrict => {
                let key = restrict.reads();
                let hash = |binding: &[Option<Word>]| {
                    key.iter().map(|&v| mix(binding[v].unwrap().into())).fold(0, u64::wrapping_add)
                };
                bindings.into_iter().filter(|binding| coordinate(hash(binding), 0, count) == index).collect()
            }
        };
    }
    bindings.iter().map(|binding| rule.head.variables().map(|variable| binding[variable].unwrap()).collect()).collect()
}

/// The goal's facts, and the number of iterations that derive something after the exit rules.
fn expected(rules: &[&str], edges: &BTreeSet<Vec<Word>>) -> (BTreeSet<Vec<Word>>, u64) {
    let program = program(rules);
    let mut facts = Facts::from([(EDGE, edges.clone())]);
    let mut iterations = 0;
    loop {
        let before = facts.clone();
        for rule in &program.rules {
            apply(rule, &before, (0, 1))
                .into_iter()
                .for_each(|row| _ = facts.entry(rule.head.relation).or_default().insert(row));
        }
        if facts == before {
            return (facts[&1].clone(), iterations - 1);
        }
        iterations += 1;
    }
}

/// Evaluates naively. Odd workers keep their first column as masks.
struct Mock<'a> {
    setup: &'a Setup,
    index: usize,
    all: Facts,
    fresh: Facts,
    deltas: Vec<Rows>,
    random: Rng,
}

fn unlimited() -> Memory {
    Arc::new(Unlimited)
}

impl Mock<'_> {
    fn to_rows(&self, facts: Option<&BTreeSet<Vec<Word>>>) -> Rows {
        let mut rows = Rows::new(2, (self.index % 2 == 1).then_some(0), &unlimited());
        let mut blocks = std::collections::BTreeMap::<_, u64>::new();
        for row in facts.into_iter().flatten() {
            *blocks.entry([if rows.lane.is_some() { row[0] / 64 } else { row[0] }, row[1]]).or_default() |=
                1 << (row[0] % 64);
        }
        for (block, mask) in blocks {
            rows.columns.iter_mut().zip(block).for_each(|(column, word)| column.push(word).unwrap());
            rows.lane.into_iter().for_each(|_| rows.masks.push(mask).unwrap());
            rows.len += 1;
        }
        rows
    }

    fn add(&mut self, relation: RelationId, row: Vec<Word>) {
        if !self.all.get(&relation).is_some_and(|all| all.contains(&row)) {
            self.fresh.entry(relation).or_default().insert(row);
        }
    }

    fn fire(&mut self, exits: bool) -> Result<()> {
        if self.setup.fuel.fetch_sub(1, Relaxed) == 0 {
            return Err(Error::Cancelled);
        }
        std::thread::sleep(std::time::Duration::from_micros(self.random.u64(..300).saturating_sub(250)));
        let setup = self.setup;
        for rule in setup.rules.iter().filter(|rule| rule.atoms().iter().all(|atom| atom.relation == EDGE) == exits) {
            for row in apply(rule, &self.all, (self.index, setup.network.workers)) {
                self.add(rule.head.relation, row);
            }
        }
        Ok(())
    }
}

impl LocalEvaluator for Mock<'_> {
    fn seed(&mut self) -> Result<()> {
        self.fire(true)
    }

    fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()> {
        for block in 0..rows.len {
            let first = rows.columns[0][block];
            let second = rows.columns[1][block];
            match rows.lane {
                None => self.add(relation, vec![first, second]),
                Some(_) => (0..64)
                    .filter(|bit| rows.masks[block] >> bit & 1 == 1)
                    .for_each(|bit| self.add(relation, vec![first * 64 + bit, second])),
            }
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<bool> {
        self.deltas = (0..self.setup.relations).map(|relation| self.to_rows(self.fresh.get(&relation))).collect();
        let grew = !self.fresh.is_empty();
        self.fresh.drain().for_each(|(relation, rows)| self.all.entry(relation).or_default().extend(rows));
        Ok(grew)
    }

    fn delta(&self, relation: RelationId) -> &Rows {
        &self.deltas[relation]
    }

    fn round(&mut self) -> Result<()> {
        self.fire(false)
    }

    fn rows(&self, relation: RelationId) -> Result<Rows> {
        Ok(self.to_rows(self.all.get(&relation)))
    }
}

/// Delivers a few messages at a time, at random, and holds some back for long.
struct Shuffled {
    /// Each with the time from which it may be delivered, unless nothing else can be.
    messages: Vec<(u64, usize, Message)>,
    busy: BTreeSet<usize>,
    time: u64,
    random: Rng,
}

impl Post for Shuffled {
    fn send(&mut self, worker: usize, message: Message) {
        let longest = if self.random.u8(..8) == 0 { 400 } else { 8 };
        self.messages.push((self.time + self.random.u64(..longest), worker, message));
    }

    fn take(&mut self) -> Option<(usize, Vec<Message>)> {
        let free = self.messages.iter().filter(|(_, worker, _)| !self.busy.contains(worker));
        let (due, worker) = free.map(|&(due, worker, _)| (due, worker)).min()?;
        self.time = due.max(self.time + 1);
        self.busy.insert(worker);
        let mail = self.messages.extract_if(.., |(due, to, _)| *to == worker && *due <= self.time);
        let mut mail: Vec<_> = mail.map(|(.., message)| message).collect();
        self.random.shuffle(&mut mail);
        Some((worker, mail))
    }

    fn release(&mut self, worker: usize) {
        self.busy.remove(&worker);
    }

    fn is_ready(&self) -> bool {
        self.messages.iter().any(|(_, worker, _)| !self.busy.contains(worker))
    }
}

struct Setup {
    network: Network,
    rules: Vec<Rule>,
    relations: usize,
    edges: BTreeSet<Vec<Word>>,
    /// The site that finds this at zero fails.
    fuel: AtomicIsize,
}

impl Setup {
    fn new(rules: &[&str], strategy: Strategy, workers: usize, edges: &BTreeSet<Vec<Word>>) -> Self {
        let program = program(rules);
        let mut schedule =
            schedule(&program, program.clone(), &[1], Request { strategy, workers, part: None }).unwrap();
        let mut stage = schedule.stages.remove(0);
        let Mode::Network(network) = stage.mode else { panic!("{strategy:?} makes no network") };
        let rules = stage.strata.remove(0).rules;
        let relations = schedule.program.relations.len();
        Setup { network, rules, relations, edges: edges.clone(), fuel: AtomicIsize::new(-1) }
    }

    fn workers(&self) -> Vec<Worker<Mock<'_>>> {
        let worker = |index| {
            let all = Facts::from([(EDGE, self.edges.clone())]);
            let random = Rng::with_seed(index as u64);
            Worker::new(index, Mock { setup: self, index, all, fresh: Facts::new(), deltas: Vec::new(), random })
        };
        (0..self.network.workers).map(worker).collect()
    }

    fn run(&self, threads: usize, limit: Option<u64>) -> Result<(Outcome, Vec<Worker<Mock<'_>>>)> {
        let mut workers = self.workers();
        Ok((run(&mut workers, &Router::new(&self.network, &ByWord, &unlimited()), threads, limit)?, workers))
    }

    fn run_shuffled(&self, seed: u64) -> Vec<Worker<Mock<'_>>> {
        let post = Shuffled { messages: Vec::new(), busy: BTreeSet::new(), time: 0, random: Rng::with_seed(seed) };
        let mut workers = self.workers();
        let threads = 1 + seed as usize % 3;
        asynchronous::run(&mut workers, &Router::new(&self.network, &ByWord, &unlimited()), threads, post).unwrap();
        workers
    }
}

fn answer(workers: &[Worker<Mock>]) -> BTreeSet<Vec<Word>> {
    workers.iter().filter_map(|worker| worker.evaluator.all.get(&1)).flatten().cloned().collect()
}

fn graph(seed: u64) -> BTreeSet<Vec<Word>> {
    let mut random = Rng::with_seed(seed);
    (0..7).map(|_| vec![random.u32(60..67), random.u32(60..67)]).collect()
}

fn chain(length: Word) -> BTreeSet<Vec<Word>> {
    (1..=length).map(|node| vec![node, node + 1]).collect()
}

const STRATEGIES: [Strategy; 3] = [Strategy::Exchange, Strategy::Hypercube, Strategy::Pipeline];

#[test]
fn delays_and_reordering_neither_end_a_run_early_nor_hang_it() {
    for seed in 0..100 {
        let rules = [CLOSURE, GENERATION, DOUBLING, MUTUAL][seed as usize % 4];
        let edges = graph(seed);
        let (expected, _) = expected(rules, &edges);
        for strategy in STRATEGIES {
            let setup = Setup::new(rules, strategy, [1, 2, 3, 5, 8][seed as usize % 5], &edges);
            assert_eq!(answer(&setup.run_shuffled(seed)), expected, "{strategy:?}, seed {seed}");
            assert_eq!(answer(&setup.run(2, None).unwrap().1), expected, "{strategy:?}, seed {seed}");
        }
    }
}

#[test]
fn five_hundred_workers_run_on_two_threads() {
    let edges = chain(6);
    for strategy in STRATEGIES {
        let setup = Setup::new(DOUBLING, strategy, 512, &edges);
        assert_eq!(answer(&setup.run(2, None).unwrap().1).len(), 21);
    }
}

#[test]
fn a_pivot_sends_nothing() {
    let sent = |rules| {
        let setup = Setup::new(rules, Strategy::Exchange, 4, &chain(12));
        setup.run(2, None).unwrap().1.iter().map(|worker| worker.sent).sum::<u64>()
    };
    assert_eq!(sent(CLOSURE), 0);
    assert!(sent(DOUBLING) > 0);
}

#[test]
fn skew_changes_the_restriction_and_loses_nothing() {
    // Nearly all facts have the key 1. The nonlinear rule joins those from before the change with late ones.
    let mut edges: BTreeSet<_> = (0..1100).map(|node| vec![1, 100 + node]).collect();
    edges.extend([[100, 2], [2, 3], [3, 4], [3, 5], [3, 6], [4, 4], [5, 5], [6, 6]].map(Vec::from));
    let nonlinear = ["sxy exy", "sxy sxz ezy", "txy eyy sxy", "syw txw sxy"];
    for rules in [CLOSURE, &nonlinear] {
        let (expected, _) = expected(rules, &edges);
        let setup = Setup::new(rules, Strategy::Exchange, 4, &edges);
        let workers = setup.run_shuffled(rules.len() as u64);
        assert!(workers.iter().all(|worker| worker.changed));
        assert_eq!(answer(&workers), expected);
    }
}

#[test]
fn a_limit_counts_iterations_as_one_worker_does() {
    for (rules, edges) in [(CLOSURE, chain(6)), (DOUBLING, chain(9)), (MUTUAL, graph(1)), (GENERATION, graph(2))] {
        let (expected, iterations) = expected(rules, &edges);
        for strategy in STRATEGIES {
            let setup = Setup::new(rules, strategy, 3, &edges);
            let (outcome, workers) = setup.run(2, Some(iterations)).unwrap();
            assert_ne!(outcome, Outcome::StillGrowing, "{strategy:?} on {rules:?}");
            assert_eq!(answer(&workers), expected);
            assert_eq!(
                setup.run(2, Some(iterations - 1)).unwrap().0,
                Outcome::StillGrowing,
                "{strategy:?} on {rules:?}"
            );
        }
    }
}

#[test]
fn one_failure_ends_the_run_for_all() {
    for strategy in STRATEGIES {
        for fuel in 0..8 {
            let setup = Setup { fuel: AtomicIsize::new(fuel), ..Setup::new(DOUBLING, strategy, 4, &chain(20)) };
            assert_eq!(setup.run(3, None).err(), Some(Error::Cancelled));
        }
    }
}
