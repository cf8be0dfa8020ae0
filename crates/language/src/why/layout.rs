//! How the outputs of a derived program make up a tree. An `output` is a place among that program's goals.

use std::sync::Arc;

/// What a node says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A fact that a rule gives.
    Derived,
    /// A table's row, a parameter or a fact of the program.
    Input,
    /// A negation that holds.
    Absent,
    /// A comparison or an equation that holds.
    Test,
    /// An aggregate, whose children are the rows that it folds.
    Aggregate,
    /// The fact that was asked about, if it does not hold.
    Missing,
    /// The literal at which a rule stopped.
    Failed,
}

impl Kind {
    /// Its name in the `kind` column.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Derived => "derived",
            Kind::Input => "input",
            Kind::Absent => "absent",
            Kind::Test => "test",
            Kind::Aggregate => "aggregate",
            Kind::Missing => "missing",
            Kind::Failed => "failed",
        }
    }
}

/// Text with room for the values of one row of an output.
pub type Template = Vec<Slot>;

/// A part of a [`Template`].
#[derive(Debug, Clone)]
pub enum Slot {
    /// Text that is the same for every row.
    Text(String),
    /// The value in this column.
    Column(usize),
}

/// A rule as its author wrote it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Citation {
    /// On one line.
    pub text: Arc<str>,
    /// The line on which it starts, counted from 1.
    pub line: usize,
}

/// A literal that needs no proof of its own.
#[derive(Debug, Clone)]
pub struct Leaf {
    /// What it says.
    pub kind: Kind,
    /// The literal.
    pub text: Template,
}

/// The outputs of a program that proves a fact.
///
/// Each fact of the proof has a number, and a row that starts with that number in the output of one of its
/// [`Inference`]s at least. Following any of those rows ends at leaves, by a way of least height.
#[derive(Debug, Clone, Default)]
pub struct ProofLayout {
    /// The output that has a row if the fact holds.
    pub holds: usize,
    /// The output with the height and the number of the root, if a proof was found.
    pub root: usize,
    /// The output that has a row for each search that stopped early. The proof is of least height if that is no
    /// greater than the number in any of those.
    pub stops: Option<usize>,
    /// In the order of the rules.
    pub inferences: Vec<Inference>,
    /// The outputs whose rows pair the number of an aggregate with that of a row that it folds.
    pub members: Vec<usize>,
}

/// The uses of one rule.
#[derive(Debug, Clone)]
pub struct Inference {
    /// It has a row for each use.
    pub output: usize,
    /// How a use is shown.
    pub shape: Shape,
    /// The relation that the rule derives, as a program spells it.
    pub name: String,
    /// The arguments of the derived fact.
    pub arguments: Vec<Template>,
    /// It is absent where nobody wrote the rule.
    pub rule: Option<Citation>,
    /// In the order of the rule's text.
    pub premises: Vec<Premise>,
}

/// How a use of a rule is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// As a derived fact above its premises.
    Derived,
    /// As an input.
    Input,
    /// As its only premise, which is the same fact.
    Same,
    /// As its premises, which are one row of a body's aggregate.
    BodyRow,
    /// As its premises, which are one row of a head's aggregates. Its arguments have those in place of their results.
    HeadRow,
    /// Its premise is a chain of facts, each of which starts where the last ended. A rule that joins two paths makes
    /// a balanced tree of them.
    Chain {
        /// The column in which a path ends.
        end: usize,
    },
}

/// What a use of a rule rests on.
#[derive(Debug, Clone)]
pub enum Premise {
    /// A literal that needs no proof.
    Leaf(Leaf),
    /// The fact whose number is in this column.
    Fact(usize),
    /// The aggregate whose number is in this column, and its text.
    Aggregate(usize, Template),
    /// The same for the aggregates of a head, whose rows can come from several rules.
    HeadAggregates(usize, Template),
}

/// The outputs of a program that finds how far each rule gets. Each has one row at most.
#[derive(Debug, Clone, Default)]
pub struct AttemptsLayout {
    /// The fact that was asked about.
    pub fact: String,
    /// In the order of the rules.
    pub attempts: Vec<Attempt>,
    /// Each has a row if its fact displaces one that a rule gives. The text negates that fact.
    pub rivals: Vec<(usize, Template)>,
}

/// One alternative of a rule.
#[derive(Debug, Clone)]
pub struct Attempt {
    /// It is absent for the reading of a table or of facts.
    pub rule: Option<Citation>,
    /// The first has no literal, and each has one more than the last. If the first has no row, the head cannot match.
    pub stages: Vec<Stage>,
}

/// Some literals of a rule.
#[derive(Debug, Clone)]
pub struct Stage {
    /// It has a row if they can hold together.
    pub output: usize,
    /// The literals.
    pub held: Vec<Leaf>,
    /// The literal that comes next, if any does.
    pub next: Option<Template>,
}
