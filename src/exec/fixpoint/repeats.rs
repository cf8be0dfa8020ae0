//! Finds the relations whose facts need no deduplication, because the keys of the data let no fact be derived twice.
//!
//! Values *determine* a body if they leave it at most one instantiation: each atom has one of them in a key, or in all
//! the columns of a set, or is reached so from the others. A rule whose head determines its body repeats no fact.
//!
//! A linear recursion repeats none if it follows the edges of a forest, and no two of its seeds can meet.

use loadshare_kernels::{Buffer, Word};

use crate::Result;
use crate::exec::storage::{Database, Feeder};
use crate::exec::tuning;
use crate::plan::{Access, Clause, Operation, Stage, Stratum, Variable, View};

/// Why a relation's facts can be listed as they come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listing {
    Proved,
    /// They are likely to differ in this column, which is cheap to watch.
    Guarded(usize),
}

/// Why the one relation of a stratum can be listed, if it can.
pub(super) fn find_listing(database: &Database, stage: &Stage, stratum: &Stratum) -> Result<Option<Listing>> {
    KeyReasoning { database, stage }.listing(stratum)
}

/// The largest atom of a clause that determines all the others which bind a variable. The clause then has no more
/// instantiations than that atom has rows.
pub(crate) fn bounding_atom(database: &Database, stage: &Stage, clause: &Clause) -> Result<Option<usize>> {
    let keys = KeyReasoning { database, stage };
    let atoms = &clause.body.atoms;
    let mut by_size: Vec<_> = (0..atoms.len()).collect();
    by_size.sort_by_key(|&atom| std::cmp::Reverse(database.get(atoms[atom].relation).map_or(0, |rows| rows.facts)));
    for atom in by_size.into_iter().take(tuning::MOST_SEARCHED_ATOMS) {
        let mut knowledge = Knowledge::new(clause, []);
        knowledge.settle(atom);
        if keys.determines(knowledge)? {
            return Ok(Some(atom));
        }
    }
    Ok(None)
}

struct KeyReasoning<'a> {
    database: &'a Database,
    stage: &'a Stage,
}

/// What some values determine of a clause so far.
struct Knowledge<'a> {
    clause: &'a Clause,
    /// By variable.
    is_known: Vec<bool>,
    /// By atom: whether only one of its rows can be meant.
    is_settled: Vec<bool>,
}

impl<'a> Knowledge<'a> {
    fn new(clause: &'a Clause, variables: impl IntoIterator<Item = Variable>) -> Self {
        let mut is_known = vec![false; clause.variables.len()];
        variables.into_iter().for_each(|variable| is_known[variable] = true);
        Knowledge { clause, is_known, is_settled: vec![false; clause.body.atoms.len()] }
    }

    /// From these columns of the clause's head.
    fn of_head(clause: &'a Clause, columns: impl IntoIterator<Item = usize>) -> Self {
        Knowledge::new(clause, columns.into_iter().map(|column| clause.outputs[column]))
    }

    fn settle(&mut self, atom: usize) {
        self.is_settled[atom] = true;
        self.clause.body.atoms[atom].bindings().for_each(|(_, variable)| self.is_known[variable] = true);
    }

    /// Notes what the operations compute from known values.
    fn compute(&mut self) {
        for operation in self.clause.body.operations.iter().filter(|operation| !multiplies(operation)) {
            if operation.reads().iter().all(|&variable| self.is_known[variable]) {
                operation.writes().iter().for_each(|&variable| self.is_known[variable] = true);
            }
        }
    }
}

fn multiplies(operation: &Operation) -> bool {
    matches!(operation, Operation::Range { .. } | Operation::Elements { .. }) || operation.is_volatile()
}

impl KeyReasoning<'_> {
    fn listing(&self, stratum: &Stratum) -> Result<Option<Listing>> {
        let (exits, recursive): (Vec<_>, Vec<_>) =
            stratum.clauses.iter().partition(|clause| stratum.recursive_atoms(clause).is_empty());
        match (&exits[..], &recursive[..]) {
            ([clause], []) => {
                Ok(self.determines(Knowledge::of_head(clause, 0..clause.outputs.len()))?.then_some(Listing::Proved))
            }
            (_, [clause]) => match stratum.recursive_atoms(clause)[..] {
                [atom] => self.listing_of_recursion(&exits, clause, atom),
                _ => Ok(None),
            },
            _ => Ok(None),
        }
    }

    fn determines(&self, mut knowledge: Knowledge<'_>) -> Result<bool> {
        let body = &knowledge.clause.body;
        if body.operations.iter().any(multiplies) || body.atoms.len() > tuning::MOST_KEYED_ATOMS {
            return Ok(false);
        }
        'settling: loop {
            knowledge.compute();
            for (place, atom) in body.atoms.iter().enumerate() {
                if !knowledge.is_settled[place] && self.has_one_row(atom, &knowledge.is_known, body.atoms.len() > 1)? {
                    knowledge.settle(place);
                    continue 'settling;
                }
            }
            return Ok(!knowledge.is_settled.contains(&false));
        }
    }

    /// Whether at most one row of the atom has the known values. Only an atom that `is_joined` is worth hashing for that.
    fn has_one_row(&self, atom: &Access, is_known: &[bool], is_joined: bool) -> Result<bool> {
        let context = &self.database.context;
        let head = &context.plan.heads[atom.relation];
        let is_given = |column: usize| atom.variables[column].is_some_and(|variable| is_known[variable]);
        let columns = 0..atom.variables.len();
        if self.stage.computes(atom.relation) {
            return Ok(head.keeps_all() && columns.clone().all(is_given));
        }
        let Some(relation) = self.database.get(atom.relation) else { return Ok(false) };
        let ranked = head.merge.best().map(|best| best.column);
        if relation.facts <= 1
            || relation.distinct && columns.clone().all(|column| is_given(column) || Some(column) == ranked)
        {
            return Ok(true);
        }
        for column in columns.clone().filter(|&column| is_given(column)) {
            if relation.is_key(column, context)? {
                return Ok(true);
            }
        }
        Ok(is_joined && columns.clone().all(is_given) && relation.is_known_as_set(context)?)
    }

    /// For a recursion whose one rule reads its own relation in the atom `own`.
    fn listing_of_recursion(&self, exits: &[&Clause], clause: &Clause, own: usize) -> Result<Option<Listing>> {
        let context = &self.database.context;
        let before = &clause.body.atoms[own].variables;
        let (carried, moved): (Vec<_>, Vec<_>) =
            (0..before.len()).partition(|&column| before[column] == Some(clause.outputs[column]));
        for column in moved.into_iter().filter(|_| before.len() > 1) {
            let Some(from) = before[column] else { continue };
            for edges in clause.body.atoms.iter().filter_map(|atom| View::of(atom, &[from, clause.outputs[column]])) {
                let Some(relation) = self.database.get(edges.relation) else { continue };
                if context.values.column(clause.head, column).size()
                    > (relation.facts * tuning::WORDS_A_GRAPH_ROW) as u64
                {
                    continue;
                }
                let step = Step { clause, own, carried: &carried, column, edges };
                let exit = if let [exit] = exits { Some(*exit).filter(|_| !carried.is_empty()) } else { None };
                if relation.is_key(step.edges.columns[0], context)?
                    && let Some(exit) = exit
                    && self.climbs_once(&step, exit)?
                {
                    return Ok(Some(Listing::Proved));
                }
                if relation.is_key(step.edges.columns[1], context)? {
                    let is_proved = exit.map_or(Ok(false), |exit| self.descends_once(&step, exit))?;
                    return Ok(Some(if is_proved { Listing::Proved } else { Listing::Guarded(column) }));
                }
            }
        }
        Ok(None)
    }

    /// For edges from children to parents. Each value of the carried columns has one seed, and each fact leads to one
    /// other, so its facts are a chain towards a root.
    fn climbs_once(&self, step: &Step<'_>, exit: &Clause) -> Result<bool> {
        let mut of_fact = Knowledge::new(step.clause, []);
        of_fact.settle(step.own);
        Ok(self.determines(of_fact)?
            && self.determines(Knowledge::of_head(exit, step.carried.iter().copied()))?
            && self.is_shallow_forest(&step.edges)?)
    }

    /// For edges from parents to children. The carried columns and the node are a key by induction, as a node is
    /// reached only from its parent, provided that no seed lies below another with the same carried values.
    fn descends_once(&self, step: &Step<'_>, exit: &Clause) -> Result<bool> {
        let key = || step.carried.iter().copied().chain([step.column]);
        let mut of_key = Knowledge::of_head(step.clause, key());
        of_key.settle(step.own);
        let has_siblings = |column: &usize| {
            let ends = [exit.outputs[*column], exit.outputs[step.column]];
            exit.body.atoms.iter().any(|atom| View::of(atom, &ends).as_ref() == Some(&step.edges))
        };
        let of_seed = if step.carried.iter().any(has_siblings) {
            Knowledge::of_head(exit, key())
        } else {
            Knowledge::of_head(exit, step.carried.iter().copied())
        };
        Ok(self.determines(of_key)? && self.determines(of_seed)? && self.is_shallow_forest(&step.edges.reversed())?)
    }

    /// Whether edges, each from another child to its parent, have no cycle. The paths to the roots must be short too,
    /// since a table holds the facts of long ones in far fewer masks than a list does.
    fn is_shallow_forest(&self, edges: &View) -> Result<bool> {
        /// A node has one more than its parent's word, or this.
        const ROOT: Word = 0;
        let context = &self.database.context;
        let control = &context.control;
        let relation = self.database.finished(edges.relation);
        let nodes = context.values.column(edges.relation, edges.columns[0]).size() as usize;
        let Ok(mut parents) = Buffer::<Word>::zeroed(nodes, &control.memory) else { return Ok(false) };
        let mut feeder = Feeder::default();
        relation.scan(0..relation.blocks, control, |rows, blocks| {
            feeder.feed(rows, blocks, &edges.columns, None, |batch| {
                let pairs = batch.column(0).iter().zip(batch.column(1));
                pairs.for_each(|(&child, &parent)| parents[child as usize] = parent + 1);
                control.check()
            })
        })?;
        let path =
            |node: usize| std::iter::successors(Some(node), |&node| Some(parents[node].checked_sub(1)? as usize));
        let sample = (0..nodes).step_by(nodes.div_ceil(tuning::SAMPLED_PATHS));
        let most_steps = tuning::SAMPLED_PATHS * tuning::LISTED_DEPTH;
        if sample.flat_map(path).nth(most_steps).is_some() {
            return Ok(false);
        }
        // Nodes that are numbered parents first, or children first, cannot be on a cycle.
        let links = || parents.iter().zip(1..).filter(|(parent, _)| **parent != ROOT);
        if links().all(|(&parent, own)| parent < own) || links().all(|(&parent, own)| parent > own) {
            return Ok(true);
        }
        let Ok(mut visitors) = Buffer::<u32>::zeroed(nodes, &control.memory) else { return Ok(false) };
        for start in 0..nodes {
            if start % tuning::UNCHECKED_NODES == 0 {
                control.check()?;
            }
            let visitor = start as u32 + 1;
            let met = path(start).find(|&node| {
                let is_visited = visitors[node] != 0;
                visitors[node] = if is_visited { visitors[node] } else { visitor };
                is_visited
            });
            if met.is_some_and(|node| visitors[node] == visitor) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A recursive rule that moves one column of its head along an edge.
struct Step<'a> {
    clause: &'a Clause,
    /// The atom that reads the head's relation.
    own: usize,
    /// The columns that it hands on unchanged, and the one that it moves.
    carried: &'a [usize],
    column: usize,
    edges: View,
}
