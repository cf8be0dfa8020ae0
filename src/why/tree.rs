//! Puts the steps of a proof in the order of a tree. It keeps its own stack, since a proof can be a million deep.

use std::collections::HashMap;
use std::rc::Rc;

use loadshare_language::why::Inquiry;
use loadshare_language::why::layout::{Citation, Inference, Kind, Premise, ProofLayout, Shape};

use super::cells::{Cells, atom};
use super::proof::{Nodes, ProofNode};
use crate::stack::Check;
use crate::{Error, Result};

/// Follows an aggregate whose rows are not all shown.
const ROWS_LEFT_OUT: &str = " /* not all rows are shown */";

/// One use of a rule: the place of its inference, and its row.
#[derive(Clone, Copy)]
struct Use {
    inference: usize,
    row: usize,
}

/// What is still to become nodes.
enum Task<'a> {
    Fact(Use),
    /// The premise with this place.
    Premise(Use, usize),
    /// The aggregates of a head, with the rows that one rule gives them.
    HeadRows(String, Option<&'a Citation>, Vec<Use>),
    /// A closure's fact that some links of a chain make up, and the use whose shape is that chain.
    Path(Use, Rc<[Use]>, std::ops::Range<usize>),
}

/// What a node with children stands for.
#[derive(PartialEq, Eq, Hash)]
enum Subject {
    Numbered(i64),
    Path(String),
}

struct Tree<'a> {
    layout: &'a ProofLayout,
    outputs: &'a [Cells],
    stated: &'a HashMap<String, usize>,
    /// By the number of the fact. The earliest rule has it.
    uses: HashMap<i64, Use, foldhash::fast::RandomState>,
    /// By the number of an aggregate, the numbers of its rows.
    members: HashMap<i64, Vec<i64>>,
    /// The node that has the children of each subject.
    shown: HashMap<Subject, usize, foldhash::fast::RandomState>,
    /// Each with its parent. The last comes first.
    tasks: Vec<(Option<usize>, Task<'a>)>,
    nodes: &'a mut Nodes,
}

/// Adds the nodes of the proof whose root is in `outputs`. `stated` has the lines of the program's facts.
///
/// Returns false if the proof is circular, as when a total counts what follows from it.
pub(super) fn grow(
    layout: &ProofLayout,
    outputs: &[Cells],
    stated: &HashMap<String, usize>,
    nodes: &mut Nodes,
    check: Check<'_>,
) -> Result<bool> {
    let mut uses = HashMap::default();
    for (inference, Inference { output, .. }) in layout.inferences.iter().enumerate().rev() {
        uses.extend((0..outputs[*output].rows).map(|row| (outputs[*output].number(row, 0), Use { inference, row })));
    }
    let mut members: HashMap<i64, Vec<i64>> = HashMap::new();
    for pairs in layout.members.iter().map(|&output| &outputs[output]) {
        (0..pairs.rows).for_each(|row| members.entry(pairs.number(row, 0)).or_default().push(pairs.number(row, 1)));
    }
    let mut tree = Tree { layout, outputs, stated, uses, members, shown: HashMap::default(), tasks: Vec::new(), nodes };
    tree.fact(None, tree.find(outputs[layout.root].number(0, 1))?)?;
    while let Some((parent, task)) = tree.tasks.pop() {
        check()?;
        match task {
            Task::Fact(used) => tree.fact(parent, used)?,
            Task::Premise(used, place) => tree.premise(parent, used, place)?,
            Task::HeadRows(text, rule, rows) => {
                let node = tree.nodes.add(parent, Kind::Aggregate, text, rule)?;
                tree.push(Some(node), rows.into_iter().map(Task::Fact));
            }
            Task::Path(chain, links, range) => tree.path(parent, chain, links, range)?,
        }
    }
    Ok(!is_circular(&nodes.list))
}

/// Whether some node refers to one above it.
fn is_circular(nodes: &[ProofNode]) -> bool {
    let mut path = Vec::new();
    nodes.iter().enumerate().any(|(place, node)| {
        path.truncate(node.depth);
        path.push(place);
        node.repeats.is_some_and(|first| path.get(nodes[first].depth) == Some(&first))
    })
}

impl<'a> Tree<'a> {
    fn find(&self, number: i64) -> Result<Use> {
        self.uses.get(&number).copied().ok_or_else(|| Error::Internal("a fact of the proof has no step".to_owned()))
    }

    fn inference(&self, used: Use) -> &'a Inference {
        &self.layout.inferences[used.inference]
    }

    fn cells(&self, used: Use) -> &'a Cells {
        &self.outputs[self.inference(used).output]
    }

    fn arguments(&self, used: Use) -> Vec<String> {
        self.inference(used).arguments.iter().map(|argument| self.cells(used).fill(used.row, argument)).collect()
    }

    fn text(&self, used: Use) -> String {
        atom(&self.inference(used).name, &self.arguments(used))
    }

    fn push(&mut self, parent: Option<usize>, tasks: impl DoubleEndedIterator<Item = Task<'a>>) {
        self.tasks.extend(tasks.rev().map(|task| (parent, task)));
    }

    /// Whether the node is the first for its subject. If not, it refers to the one that is.
    fn is_first(&mut self, subject: Subject, node: usize) -> bool {
        let first = *self.shown.entry(subject).or_insert(node);
        self.nodes.list[node].repeats = (first != node).then_some(first);
        first == node
    }

    fn input(&mut self, parent: Option<usize>, text: String, line: Option<usize>) -> Result<()> {
        let line = line.or_else(|| self.stated.get(&text).copied());
        let node = self.nodes.add(parent, Kind::Input, text, None)?;
        self.nodes.list[node].line = line;
        Ok(())
    }

    fn fact(&mut self, mut parent: Option<usize>, used: Use) -> Result<()> {
        let Inference { shape, rule, premises, .. } = self.inference(used);
        match shape {
            Shape::Input => return self.input(parent, self.text(used), rule.as_ref().map(|rule| rule.line)),
            Shape::Chain { .. } => {
                let links = self.links(used)?;
                return self.path(parent, used, links.clone(), 0..links.len());
            }
            Shape::Derived => {
                let node = self.nodes.add(parent, Kind::Derived, self.text(used), rule.as_ref())?;
                if !self.is_first(Subject::Numbered(self.cells(used).number(used.row, 0)), node) {
                    return Ok(());
                }
                parent = Some(node);
            }
            Shape::Same | Shape::BodyRow | Shape::HeadRow => {}
        }
        self.push(parent, (0..premises.len()).map(|place| Task::Premise(used, place)));
        Ok(())
    }

    fn premise(&mut self, parent: Option<usize>, used: Use, place: usize) -> Result<()> {
        let Inference { rule, premises, .. } = self.inference(used);
        let cells = self.cells(used);
        match &premises[place] {
            Premise::Leaf(leaf) if leaf.kind == Kind::Input => {
                self.input(parent, cells.fill(used.row, &leaf.text), None)
            }
            Premise::Leaf(leaf) => {
                self.nodes.add(parent, leaf.kind, cells.fill(used.row, &leaf.text), rule.as_ref()).map(drop)
            }
            Premise::Fact(column) => {
                self.tasks.push((parent, Task::Fact(self.find(cells.number(used.row, *column))?)));
                Ok(())
            }
            Premise::Aggregate(column, text) => {
                let number = cells.number(used.row, *column);
                let (rows, note) = self.rows(number)?;
                let node = self.nodes.add(parent, Kind::Aggregate, cells.fill(used.row, text) + note, rule.as_ref())?;
                if !rows.is_empty() && self.is_first(Subject::Numbered(number), node) {
                    self.push(Some(node), rows.into_iter().map(Task::Fact));
                }
                Ok(())
            }
            Premise::HeadAggregates(column, text) => {
                self.head_aggregates(parent, used, cells.number(used.row, *column), cells.fill(used.row, text))
            }
        }
    }

    /// The rows that are shown of an aggregate, by rule and in order, and what to write after it.
    fn rows(&self, number: i64) -> Result<(Vec<Use>, &'static str)> {
        let members = self.members.get(&number).into_iter().flatten();
        let mut rows = members.map(|&row| self.find(row)).collect::<Result<Vec<_>>>()?;
        let rank = |row: Use| (self.contributor(row).map(|rule| rule.line), row.inference);
        rows.sort_by(|&one, &other| rank(one).cmp(&rank(other)).then_with(|| self.order(one, other)));
        let note = if rows.len() > Inquiry::ROWS_SHOWN { ROWS_LEFT_OUT } else { "" };
        rows.truncate(Inquiry::ROWS_SHOWN);
        Ok((rows, note))
    }

    /// The rule whose head has the aggregates that fold this row. A fact that is given without aggregates has none.
    fn contributor(&self, row: Use) -> Option<&'a Citation> {
        self.inference(row).rule.as_ref().filter(|_| self.inference(row).shape == Shape::HeadRow)
    }

    /// Makes a node for each rule that contributes to the `fact`, which then cites the first of those.
    fn head_aggregates(&mut self, fact: Option<usize>, used: Use, number: i64, text: String) -> Result<()> {
        let (rows, note) = self.rows(number)?;
        let folding = self.inference(used).rule.as_ref();
        let task = |rows: &[Use]| match rows.first().and_then(|&row| self.contributor(row)) {
            Some(rule) => Task::HeadRows(self.text(rows[0]) + note, Some(rule), rows.to_vec()),
            None => Task::HeadRows(text.clone() + note, folding, rows.to_vec()),
        };
        let by_rule = rows.chunk_by(|&one, &next| self.contributor(one) == self.contributor(next));
        let tasks: Vec<_> = by_rule.chain(rows.is_empty().then_some(&[][..])).map(task).collect();
        if let (Some(fact), Some(rule)) = (fact, rows.iter().find_map(|&row| self.contributor(row))) {
            self.nodes.list[fact].rule = Some(rule.text.clone());
            self.nodes.list[fact].line = Some(rule.line);
        }
        self.push(fact, tasks.into_iter());
        Ok(())
    }

    /// Orders two uses of one rule by their values, numbers by size.
    fn order(&self, one: Use, other: Use) -> std::cmp::Ordering {
        let cells = self.cells(one);
        let is_value = |&column: &usize| {
            let numbers = |premise: &Premise| matches!(premise, Premise::Fact(own) | Premise::Aggregate(own, _) | Premise::HeadAggregates(own, _) if *own == column);
            !self.inference(one).premises.iter().any(numbers)
        };
        let compare = |column| {
            let texts = [one, other].map(|used| cells.text(used.row, column));
            let [left, right] = texts.map(|text| text.parse().unwrap_or(f64::INFINITY));
            left.total_cmp(&right).then(texts[0].cmp(texts[1]))
        };
        (1..cells.width())
            .filter(is_value)
            .map(compare)
            .find(|order| order.is_ne())
            .unwrap_or(std::cmp::Ordering::Equal)
    }

    /// The uses that give the links of a chain, from its start. Each step of it has a shorter chain, unless it is the
    /// first, and then a link.
    fn links(&self, closure: Use) -> Result<Rc<[Use]>> {
        let facts = |used: Use| {
            let premises = self.inference(used).premises.iter();
            let columns =
                premises.filter_map(|premise| if let Premise::Fact(column) = premise { Some(*column) } else { None });
            columns.map(|column| self.find(self.cells(used).number(used.row, column))).collect::<Result<Vec<_>>>()
        };
        let mut links = Vec::new();
        let mut rest = facts(closure)?;
        while let Some(chain) = rest.pop() {
            rest = facts(chain)?;
            links.extend(rest.pop());
        }
        Ok(links.into_iter().rev().collect())
    }

    fn path(
        &mut self,
        parent: Option<usize>,
        chain: Use,
        links: Rc<[Use]>,
        range: std::ops::Range<usize>,
    ) -> Result<()> {
        let Inference { shape: Shape::Chain { end }, name, rule, .. } = self.inference(chain) else { return Ok(()) };
        if range.len() == 1 {
            return self.fact(parent, links[range.start]);
        }
        let mut arguments = self.arguments(links[range.start]);
        arguments[*end] = self.arguments(links[range.end - 1]).swap_remove(*end);
        let text = atom(name, &arguments);
        let node = self.nodes.add(parent, Kind::Derived, text.clone(), rule.as_ref())?;
        if self.is_first(Subject::Path(text), node) {
            let middle = range.start + range.len().div_ceil(2);
            let halves = [range.start..middle, middle..range.end];
            self.push(Some(node), halves.into_iter().map(|half| Task::Path(chain, links.clone(), half)));
        }
        Ok(())
    }
}
