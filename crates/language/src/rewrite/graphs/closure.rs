//! Proves that a relation holds the paths of a graph.

use super::draft::Draft;
use super::sketch::{Sketch, are_distinct, can_fail, copy_of, is_loop, looped, mirrored, terms_in};
use crate::ir::{Atom, Cause, Column, Literal, RelationId, Role, Rule, Term};
use crate::rewrite::edit;
use crate::tuning::{MOST_GRAPH_COLUMNS, MOST_GRAPH_LITERALS, MOST_GRAPH_RULES};

/// A relation whose facts are an exit fact followed by any number of steps.
///
/// The heads of its rules are *edges*: the context, the node where the edge starts, and that where it ends.
pub struct Closure {
    pub relation: RelationId,
    /// The relation's columns that all the facts of a path agree on.
    pub context: Vec<usize>,
    /// The relation's columns for the start and the end of a path.
    pub ends: [usize; 2],
    pub steps: Vec<Rule>,
    /// Where it is transitive, these are only the exits that are not steps. They link nodes to themselves.
    pub exits: Vec<Rule>,
    /// Whether each step is an exit too.
    pub is_transitive: bool,
    /// Whether each step has its reverse.
    pub is_symmetric: bool,
    /// Whether it is both, and links each node of a step to itself, even one whose only neighbour is NULL.
    pub is_reflexive: bool,
}

/// A relation's rules, by what they do to a path.
#[derive(Default)]
struct Kinds {
    exits: Vec<Rule>,
    /// The steps that rules add at the start of a path, and at its end.
    steps: [Vec<Rule>; 2],
    /// The ends that a rule links to themselves.
    looped: Vec<usize>,
    reverses: bool,
    /// Whether a rule joins two paths that share a node...
    doubles: bool,
    /// ...and whether one does so without regard to their direction.
    turns: bool,
    /// Rules that read the relation in another way.
    others: Vec<Rule>,
}

impl Closure {
    /// With `is_growing`, exits and steps may depend on the relation itself.
    pub fn of(draft: &Draft<'_>, relation: RelationId, is_growing: bool) -> Option<Closure> {
        let columns = &draft.program.relations[relation].columns;
        let rules = draft.rules(relation);
        let is_long = |rule: &Rule| rule.body.len() > MOST_GRAPH_LITERALS;
        let is_large =
            columns.len() > MOST_GRAPH_COLUMNS || rules.len() > MOST_GRAPH_RULES || rules.iter().any(is_long);
        if is_large || rules.iter().all(edit::is_exit) {
            return None;
        }
        let pairs = (0..columns.len()).flat_map(|start| (0..columns.len()).map(move |end| [start, end]));
        let mut pairs =
            pairs.filter(|&[start, end]| start != end && columns[start].ty.widest() == columns[end].ty.widest());
        pairs.find_map(|ends| {
            let context: Vec<_> = (0..columns.len()).filter(|column| !ends.contains(column)).collect();
            let kinds = Kinds::of(rules, &[&context[..], &ends].concat());
            if !(kinds.others.is_empty() || is_growing && kinds.doubles) {
                return None;
            }
            Closure::from_kinds(draft, relation, context, ends, kinds)
        })
    }

    fn from_kinds(
        draft: &Draft<'_>,
        relation: RelationId,
        context: Vec<usize>,
        ends: [usize; 2],
        kinds: Kinds,
    ) -> Option<Closure> {
        let Kinds { mut exits, steps: [prepended, appended], looped: looped_ends, reverses, doubles, turns, others } =
            kinds;
        exits.extend(others);
        if reverses {
            exits.extend(Vec::from_iter(exits.iter().map(|exit| mirrored(exit, 1))));
        }
        let (mut loops, edges): (Vec<_>, Vec<_>) = exits.iter().cloned().partition(is_loop);
        let is_transitive = !edges.is_empty()
            && draft.covers(&exits, &prepended)
            && draft.covers(&exits, &appended)
            && (doubles || draft.covers(&appended, &edges));
        if !is_transitive {
            let only_appends = prepended.is_empty() && looped_ends.is_empty() && !reverses && !doubles;
            if !only_appends || exits.is_empty() || !are_worth_listing(&appended, !loops.is_empty()) {
                return None;
            }
            let is_symmetric = draft.is_symmetric(&appended, 1);
            let steps = appended;
            return Some(Closure {
                relation,
                context,
                ends,
                steps,
                exits,
                is_transitive,
                is_symmetric,
                is_reflexive: false,
            });
        }
        let is_symmetric = reverses || draft.is_symmetric(&edges, 1);
        if turns && !is_symmetric {
            return None;
        }
        loops.extend(looped_ends.iter().flat_map(|&end| edges.iter().map(move |edge| looped(edge, end))));
        let at_nodes: Vec<_> = edges.iter().map(|edge| looped(edge, 0)).collect();
        let is_reflexive = is_symmetric && draft.covers(&loops, &at_nodes);
        if is_reflexive {
            loops.retain(|one| !draft.covers(&at_nodes, std::slice::from_ref(one)));
        }
        Some(Closure { relation, context, ends, steps: edges, exits: loops, is_transitive, is_symmetric, is_reflexive })
    }
}

/// Whether all the steps may be listed before any is known to be taken. That must not fail, and must not be a large
/// join unless paths start `everywhere`, so that the rules would make that join too.
pub fn are_worth_listing(steps: &[Rule], everywhere: bool) -> bool {
    let is_one_atom = |step: &Rule| {
        step.positive_atoms().any(|atom| step.head.variables().all(|one| atom.terms.contains(&Term::Variable(one))))
    };
    steps.iter().all(|step| !step.body.iter().any(can_fail) && (everywhere || is_one_atom(step)))
}

/// A linear rule without its recursive atom, and with these terms for a head. `None` unless the other atoms bind all
/// the `joined` terms, which that atom had.
pub fn step_of(rule: &Rule, head: Vec<Term>, joined: &[Term]) -> Option<Rule> {
    let mut step = rule.clone();
    step.body.remove(*edit::recursive_places(rule).first()?);
    step.head.terms = head;
    let is_bound = |term: &Term| term.variable().is_some() && edit::is_joinable(&step, term);
    (are_distinct(joined) && joined.iter().all(is_bound)).then_some(step)
}

impl Kinds {
    /// `layout` has the relation's column for each column of an edge.
    fn of(rules: &[Rule], layout: &[usize]) -> Kinds {
        let mut kinds = Kinds::default();
        for rule in rules {
            let edge = Rule { head: edit::pick(rule.head.relation, &rule.head, layout), ..rule.clone() };
            let paths: Vec<_> = edit::recursive_atoms(rule).map(|atom| terms_in(atom, layout)).collect();
            if paths.is_empty() {
                kinds.exits.push(edge);
            } else if kinds.add_recursive(&edge, &paths).is_none() {
                kinds.others.push(edge);
            }
        }
        kinds
    }

    fn add_recursive(&mut self, rule: &Rule, paths: &[Vec<Term>]) -> Option<()> {
        let (context, [x, y]) = rule.head.terms.split_last_chunk()?;
        let ends: Vec<&[Term; 2]> =
            paths.iter().filter_map(|path| path.strip_prefix(context)?.try_into().ok()).collect();
        if ends.len() < paths.len() || !paths.iter().all(|path| are_distinct(path)) {
            return None;
        }
        match ends[..] {
            [[start, end]] if rule.body.len() == 1 && x == y => {
                self.looped.push([start, end].iter().position(|one| *one == x)?)
            }
            [[start, end]] if rule.body.len() == 1 && (start, end) == (y, x) => self.reverses = true,
            [path] => {
                let uses = edit::uses(rule);
                let is_carried = |end: &usize| {
                    path[*end] == *[x, y][*end] && path[*end].variable().is_some_and(|one| uses[one] == 2)
                };
                let carried = (0..2).find(is_carried)?;
                let joint = &path[1 - carried];
                let mut head = rule.head.terms.clone();
                head[context.len() + carried] = joint.clone();
                self.steps[1 - carried].push(step_of(rule, head, &[context, std::slice::from_ref(joint)].concat())?);
            }
            [first, second] if rule.body.len() == 2 && x != y => {
                let [first, second] = if first.contains(x) { [first, second] } else { [second, first] };
                let before = first.iter().position(|term| term == x)?;
                let after = second.iter().position(|term| term == y)?;
                let joint = &first[1 - before];
                if joint.variable().is_none() || *joint != second[1 - after] {
                    return None;
                }
                self.doubles = true;
                self.turns |= (before, after) != (0, 1);
            }
            _ => return None,
        }
        Some(())
    }
}

/// A closure, and the relations that list its edges once a reader has asked for them.
pub struct Graph {
    pub closure: Closure,
    edges: Option<Edges>,
}

#[derive(Clone)]
pub struct Edges {
    pub steps: RelationId,
    /// All of them, also where the closure is transitive.
    pub exits: RelationId,
    /// Those exits that are loops, if there is one at each node.
    pub loops: Option<RelationId>,
    pub sketch: Sketch,
}

impl Graph {
    pub fn new(closure: Closure) -> Self {
        Graph { closure, edges: None }
    }

    pub fn edges(&mut self, draft: &mut Draft<'_>) -> Edges {
        self.edges.get_or_insert_with(|| self.closure.list_edges(draft)).clone()
    }
}

impl Closure {
    /// The columns of an edge.
    pub fn columns(&self, draft: &Draft<'_>) -> Vec<Column> {
        let own = &draft.program.relations[self.relation].columns;
        self.context.iter().chain(&self.ends).map(|&column| own[column].widest()).collect()
    }

    pub fn sketch(&self, draft: &Draft<'_>) -> Sketch {
        Sketch::new(&self.columns(draft), draft.program.added_origin(Cause::Graph, self.relation, self.steps.first()))
    }

    /// An atom of the closure as an edge of another relation.
    pub fn as_edge(&self, relation: RelationId, atom: &Atom) -> Atom {
        edit::pick(relation, atom, &[&self.context[..], &self.ends].concat())
    }

    fn list_edges(&self, draft: &mut Draft<'_>) -> Edges {
        let columns = self.columns(draft);
        let steps = if self.is_symmetric {
            draft.undirected(self.relation, &columns, &self.steps, 1)
        } else {
            draft.as_views(self.relation, Role::Links, &columns, self.steps.clone())
        };
        let mut exits = draft.as_views(self.relation, Role::Base, &columns, self.exits.clone());
        let loops = self.is_reflexive.then(|| {
            exits.extend(steps.iter().map(|step| looped(step, 0)));
            draft.add_defined(self.relation, Role::Base, &columns, exits.clone())
        });
        let steps = draft.add_defined(self.relation, Role::Links, &columns, steps);
        let sketch = self.sketch(draft);
        if self.is_transitive {
            if exits.is_empty() {
                return Edges { steps, exits: steps, loops, sketch };
            }
            exits.extend(draft.unfold(copy_of(steps, &columns, &self.steps[0])));
        }
        Edges { steps, exits: draft.add_defined(self.relation, Role::Base, &columns, exits), loops, sketch }
    }

    /// Whether the body proves that the closure holds this edge.
    pub fn has_step(&self, draft: &Draft<'_>, rule: &Rule, body: &[Literal], edge: Atom) -> bool {
        self.is_transitive && draft.covers(&self.steps, &[Rule { head: edge, body: body.to_vec(), ..rule.clone() }])
    }
}
