//! Gives each node the best of the labels that have a path to it.

use loadshare_kernels::graph::{Adjacency, Forest, Node, Nodes};
use loadshare_kernels::{Buffer, NULL, Word};
use loadshare_language::ir::Comparison;

use super::input::Input;
use crate::Result;
use crate::exec::{Control, tuning};
use crate::plan::GraphPlan;

/// Of a node that no label reaches. No value has this word.
pub(super) const NO_LABEL: Word = Word::MAX;

/// The label of each node. `guard` is how a label must compare with a node to pass to it.
pub(super) fn pass(
    input: &mut Input<'_>,
    plan: &GraphPlan,
    is_undirected: bool,
    guard: Option<Comparison>,
) -> Result<Buffer<Word>> {
    let context = &input.database.context;
    let greatest = context.plan.heads[plan.relation].merge.best().is_some_and(|best| best.greatest);
    let order = context.values.order(context.values.column(plan.relation, plan.label));
    let method = Method { plan, is_undirected, guard };
    if order.reading.is_sorted() {
        // NULL is 0, which is the worst maximum as it is, and the worst minimum once negated.
        let sign = if greatest { 1 } else { Word::MAX };
        method.run(input, |word, holder| word.wrapping_mul(sign) > holder.wrapping_mul(sign))
    } else {
        method.run(input, |word, holder| word != holder && order.beats(word, holder, greatest))
    }
}

struct Method<'a> {
    plan: &'a GraphPlan,
    is_undirected: bool,
    guard: Option<Comparison>,
}

/// The best label of each node so far.
struct Labels<F> {
    words: Buffer<Word>,
    beats: F,
}

impl<F: Fn(Word, Word) -> bool> Labels<F> {
    fn cover(&mut self, nodes: &Nodes) -> Result<()> {
        Ok(self.words.extend(std::iter::repeat_n(NO_LABEL, nodes.count() - self.words.len()))?)
    }

    #[inline]
    fn offer(&mut self, node: Node, label: Word) {
        let holder = &mut self.words[node as usize];
        let wins = *holder == NO_LABEL || (self.beats)(label, *holder);
        *holder = std::hint::select_unpredictable(wins, label, *holder);
    }

    /// Offers a node the label of another, if that has one.
    #[inline]
    fn pass(&mut self, from: Node, to: Node) {
        let label = self.words[from as usize];
        if label != NO_LABEL {
            self.offer(to, label);
        }
    }
}

impl Method<'_> {
    fn run(&self, input: &mut Input<'_>, beats: impl Fn(Word, Word) -> bool) -> Result<Buffer<Word>> {
        let mut labels = Labels { words: Buffer::new(&input.control().memory), beats };
        input.seeds(&self.plan.seeds, |nodes, seeded, words| {
            labels.cover(nodes)?;
            seeded.iter().zip(words).for_each(|(&node, &label)| labels.offer(node, label));
            Ok(())
        })?;
        if self.is_undirected { self.by_components(input, labels) } else { self.by_searches(input, labels) }
    }

    fn by_components(
        &self,
        input: &mut Input<'_>,
        mut labels: Labels<impl Fn(Word, Word) -> bool>,
    ) -> Result<Buffer<Word>> {
        let control = input.control();
        let views = &self.plan.edges;
        let mut forest = Forest::new(&control.memory);
        // A node with NULL takes the labels of its neighbours, and passes none on.
        let mut dead_ends = Buffer::<[Node; 2]>::new(&control.memory);
        for (_, view) in views.iter().enumerate().filter(|(place, view)| !views[..*place].contains(&view.reversed())) {
            input.edges(view, |nodes, starts, ends| {
                forest.cover(nodes.count())?;
                if !starts.iter().chain(ends).any(|&node| nodes.has_null(node)) {
                    forest.unite(starts, ends);
                    return Ok(());
                }
                for (&start, &end) in starts.iter().zip(ends) {
                    match [start, end].map(|node| nodes.has_null(node)) {
                        [false, false] => forest.unite(&[start], &[end]),
                        [false, true] => dead_ends.push([start, end])?,
                        [true, false] => dead_ends.push([end, start])?,
                        [true, true] => {}
                    }
                }
                Ok(())
            })?;
        }
        forest.cover(input.nodes.count())?;
        labels.cover(&input.nodes)?;
        let roots = forest.into_roots();
        for (node, &root) in roots.iter().enumerate() {
            if node % tuning::UNCHECKED_NODES == 0 {
                control.check()?;
            }
            labels.pass(node as Node, root);
        }
        roots.iter().enumerate().for_each(|(node, &root)| labels.words[node] = labels.words[root as usize]);
        // A guard stops every label at NULL, and here no other that would stay.
        if self.guard.is_none() {
            dead_ends.iter().for_each(|&[neighbour, node]| labels.pass(neighbour, node));
        }
        Ok(labels.words)
    }

    fn by_searches(&self, input: &mut Input<'_>, labels: Labels<impl Fn(Word, Word) -> bool>) -> Result<Buffer<Word>> {
        let control = input.control();
        let mut seeds = Buffer::new(&control.memory);
        for (node, &label) in labels.words.iter().enumerate().filter(|(_, label)| **label != NO_LABEL) {
            seeds.push(Seed { node: node as Node, label })?;
        }
        let graph = input.adjacency(&self.plan.edges)?;
        let stack = Buffer::new(&control.memory);
        let mut search = Search { graph, nodes: &input.nodes, guard: self.guard, labels, stack, control, steps: 0 };
        search.labels.words.clear();
        search.labels.cover(&input.nodes)?;
        search.start_at_all(&mut seeds)?;
        Ok(search.labels.words)
    }
}

#[derive(Clone, Copy, Default)]
struct Seed {
    node: Node,
    label: Word,
}

/// Searches from the seeds, best first. A node keeps the first label that reaches it, and no later search enters it.
struct Search<'a, F> {
    graph: Adjacency,
    nodes: &'a Nodes,
    guard: Option<Comparison>,
    labels: Labels<F>,
    stack: Buffer<Node>,
    control: &'a Control,
    steps: usize,
}

impl<F: Fn(Word, Word) -> bool> Search<'_, F> {
    /// Sorts only as far as it must, since the best seeds' searches often reach most of the others.
    fn start_at_all(&mut self, seeds: &mut [Seed]) -> Result<()> {
        self.control.check()?;
        let mut unreached = 0;
        for index in 0..seeds.len() {
            seeds[unreached] = seeds[index];
            unreached += usize::from(self.labels.words[seeds[index].node as usize] == NO_LABEL);
        }
        let seeds = &mut seeds[..unreached];
        let beats = &self.labels.beats;
        let best_first = |one: &Seed, other: &Seed| beats(other.label, one.label).cmp(&beats(one.label, other.label));
        if seeds.len() <= self.control.threshold(tuning::SORTED_SEEDS) {
            seeds.sort_unstable_by(best_first);
            return seeds.iter().try_for_each(|&seed| self.start_at(seed));
        }
        let middle = seeds.len() / 2;
        seeds.select_nth_unstable_by(middle, best_first);
        let (better, worse) = seeds.split_at_mut(middle);
        self.start_at_all(better)?;
        self.start_at_all(worse)
    }

    fn start_at(&mut self, Seed { node, label }: Seed) -> Result<()> {
        if self.labels.words[node as usize] != NO_LABEL {
            return Ok(());
        }
        self.labels.words[node as usize] = label;
        self.stack.push(node)?;
        while let Some(&node) = self.stack.last() {
            self.stack.truncate(self.stack.len() - 1);
            self.steps += 1;
            if self.steps.is_multiple_of(tuning::UNCHECKED_NODES) {
                self.control.check()?;
            }
            for &next in self.graph.successors(node) {
                if self.labels.words[next as usize] == NO_LABEL && self.admits(next, label) {
                    self.labels.words[next as usize] = label;
                    self.stack.push(next)?;
                }
            }
        }
        Ok(())
    }

    /// A guard that stops a label stops all worse ones too, so it cannot upset their order.
    #[inline]
    fn admits(&self, node: Node, label: Word) -> bool {
        let Some(guard) = self.guard else { return true };
        let word = self.nodes.word(node, 0);
        let beats = &self.labels.beats;
        let is_strict = matches!(guard, Comparison::Less | Comparison::Greater);
        word != NULL && if is_strict { beats(label, word) } else { !beats(word, label) }
    }
}
