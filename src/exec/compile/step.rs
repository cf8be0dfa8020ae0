//! A compiled clause: a source of batches, and the steps that each batch goes through.

use std::sync::Arc;

use loadshare_kernels::{Extent, Index, Table, Word};
use loadshare_language::ir::{Comparison, Fold, Origin, RelationId};

use crate::exec::storage::{ArrangementHandle, Finished, Folded, SearchIndex, SearchShape, SharedMemo};
use crate::plan::{Composing, DomainId, FoldKey, Formula, Linear, Measure, Number, Numeric, Position, Variable};
use crate::warnings::{Measured, PairMeter};

pub(crate) struct Pipeline {
    pub driver: Driver,
    /// The driver's columns, and the variable that each is loaded into.
    pub loads: Vec<(usize, Variable)>,
    pub steps: Vec<Step>,
    /// The domain of each variable: the clause's, then the pipeline's own.
    pub domains: Vec<DomainId>,
    /// The search indexes that its steps read. They must be filled before it runs.
    pub searches: Vec<SearchHandle>,
    /// How many steps keep a state between batches.
    pub states: usize,
    /// The rows that one block of the driver leads to, as estimated.
    pub cost: f64,
}

/// Where the rows come from that go into the first step.
pub(crate) enum Driver {
    /// One row that binds nothing.
    Unit,
    Delta(Position),
    Growing(Position),
    Finished(Arc<Finished>),
    /// The running version's rows of a finished relation, as these variables.
    Partition {
        indexes: Vec<Arc<Index>>,
        values: Vec<Variable>,
        hashed: Vec<Variable>,
    },
}

pub(crate) enum SetLocation {
    Finished(Arc<Table>),
    /// A growing relation's own table.
    Own(Position),
    Arranged(Position, ArrangementHandle),
}

pub(crate) enum IndexLocation {
    Finished(Arc<Index>),
    Arranged(Position, ArrangementHandle),
}

/// An index, and the variables of its key.
pub(crate) struct Probe {
    pub index: IndexLocation,
    pub key: Vec<Variable>,
}

pub(crate) struct Step {
    pub action: Action,
    pub reads: Vec<Variable>,
    pub writes: Vec<Variable>,
    /// The variables that later steps read.
    pub live: Vec<Variable>,
    /// Those of `live` that this step does not write.
    pub carried: Vec<Variable>,
}

/// An action's operands are the step's `reads` and its results are the `writes`, in order, where
/// it does not name them.
pub(crate) enum Action {
    /// Turns masks into rows.
    Explode,
    /// Extends each row with the entries that an index has for it.
    Join(IndexLocation),
    /// The same for an index that has masks, of which each bit makes a row.
    JoinBits(IndexLocation),
    /// Joins an index whose keys have the block of its lane. `lane` is among the step's `reads`, and `block` is scratch.
    JoinByBlock {
        index: IndexLocation,
        lane: Variable,
        block: Variable,
    },
    /// A join, but only until a [`Action::Witness`] has seen one of them. The last of its `writes` numbers the rows.
    Exists(IndexLocation, Witnesses),
    /// Extends each row with the entries of a search index that may match.
    Search(Box<Search>),
    /// Notes which rows have led to one that passed all tests. Unless it `passes_all`, it keeps the first of each.
    Witness {
        state: usize,
        passes_all: bool,
    },
    /// Extends each row from whichever of these indexes has least for it. The next steps test the row against the
    /// relation of each, in the same order.
    Intersect(Vec<Probe>),
    /// Extends each row with every row of a relation.
    Scan(Arc<Finished>, Vec<(usize, Variable)>),
    /// Keeps the rows that a set holds, or lacks. NULL in a `nullable` variable is in no set.
    Member {
        set: SetLocation,
        held: bool,
        nullable: Vec<Variable>,
    },
    /// Keeps the facts that have not been subsumed. A `victim`, which is the one to remove, must not be doomed either.
    Alive {
        relation: Position,
        is_victim: bool,
    },
    /// Drops rows that came before, for as long as that pays. Each would have led to `fanout` rows.
    Distinct {
        state: usize,
        extents: Vec<Extent>,
        lane: Option<usize>,
        fanout: f64,
    },
    /// Drops every row that came before, or fails for lack of memory.
    Unique {
        state: usize,
        extents: Vec<Extent>,
    },
    /// Binds a variable to a constant.
    Constant(Word),
    NotNull,
    /// Keeps the rows whose two words are the same, or are not. The first can be the lane.
    Same(bool),
    /// Compares two words by their values.
    Order(Comparison),
    /// Compares two numbers.
    Test {
        comparison: Comparison,
        kind: Number,
        left: Numeric,
        right: Numeric,
    },
    /// Unless `intern`, it drops the rows whose value is NULL or is in no relation.
    Compute {
        value: Numeric,
        intern: bool,
    },
    /// Binds a variable to `sum / divisor`. It drops the rows where that is no integer, or is in no relation.
    Solve {
        sum: Linear,
        divisor: i64,
        kind: Number,
    },
    Call {
        formula: Formula,
        new_texts: NewTexts,
    },
    /// Keeps the rows for which the formula is true.
    Holds(Formula),
    Compose(Composing),
    /// Extends each row with the numbers between these bounds.
    Range(Number, Vec<Numeric>),
    /// Extends each row with each distinct element of a list.
    Elements,
    /// Keeps the composites that have this constructor, and binds their fields.
    Unpack(usize),
    /// Keeps the rows of the running version.
    Restrict,
    Aggregate(Box<Aggregate>),
    Recall(Recall),
    /// Numbers the groups of an aggregate that folds them all at once.
    Group {
        memo: usize,
        accumulators: usize,
    },
    /// The end of an aggregate's steps. It reads the group's number, then the value if there is one.
    Fold {
        state: usize,
        function: Fold,
        has_value: bool,
    },
    /// Counts the rows before or after a join without a key, for a warning.
    Meter(Arc<PairMeter>, Measured),
    /// The end of a clause's steps.
    Insert(Position),
    /// The end of a subsumption's steps.
    Remove(Position),
    /// The end of a [`Collector`]'s steps. `key` has the variables of the index's group.
    Collect {
        shape: Arc<SearchShape>,
        key: Vec<Variable>,
    },
}

pub(crate) struct Search {
    pub index: SearchHandle,
    pub shape: Arc<SearchShape>,
    /// The variables of the index's group. The step itself writes those that hold the halves of a number.
    pub key: Vec<Variable>,
    /// What each computed key must equal.
    pub equal: Vec<Measure>,
    /// Of each sort key.
    pub bounds: Vec<Vec<Bound>>,
    /// The variable of each of the index's values.
    pub loads: Vec<Variable>,
    pub reach: Reach,
}

pub(crate) struct Bound {
    pub value: Measure,
    pub is_lower: bool,
    pub is_strict: bool,
}

/// How many of the entries that a search finds go on to the next steps.
#[derive(Clone, Copy)]
pub(crate) enum Reach {
    All,
    /// Until one passes.
    First(Witnesses),
    /// Until one of each segment passes. They come best first.
    Seek(Witnesses),
    /// None where the index can fold them into the accumulators of the row's group.
    Folded {
        accumulators: usize,
        group: Variable,
    },
}

impl Reach {
    pub fn witnesses(self) -> Option<Witnesses> {
        match self {
            Reach::First(witnesses) | Reach::Seek(witnesses) => Some(witnesses),
            Reach::All | Reach::Folded { .. } => None,
        }
    }
}

/// The state that says which rows of a batch have a witness, and the variable that holds a row's number.
#[derive(Clone, Copy)]
pub(crate) struct Witnesses {
    pub state: usize,
    pub row: Variable,
}

/// The steps that take a relation's rows to a search index.
pub(crate) struct Collector {
    pub shape: Arc<SearchShape>,
    /// The relation's columns, and the variable that each is loaded into.
    pub loads: Vec<(usize, Variable)>,
    pub steps: Vec<Step>,
    pub domains: Vec<DomainId>,
    pub origin: Arc<Origin>,
}

impl Collector {
    pub fn relation(&self) -> RelationId {
        self.shape.body.atoms[0].relation
    }
}

/// A search index that some of an evaluator's pipelines read.
pub(crate) struct SearchSlot {
    pub collector: Arc<Collector>,
    pub index: Option<Arc<SearchIndex>>,
    /// Of the growing relation, when the index was filled from it.
    pub generation: Option<u64>,
    /// Each step that reads it holds a clone.
    pub(super) readers: Arc<()>,
}

impl SearchSlot {
    /// Frees the index if no step reads it.
    pub fn sweep(&mut self) {
        if Arc::strong_count(&self.readers) == 1 {
            self.index = None;
            self.generation = None;
        }
    }
}

/// Names a [`SearchSlot`], and keeps its index from being freed.
#[derive(Clone)]
pub(crate) struct SearchHandle {
    pub number: usize,
    pub(super) _reader: Arc<()>,
}

/// What becomes of a computed text that has no word yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NewTexts {
    GetWords,
    /// It must equal a text that has one, so its row is dropped.
    DropRows,
    /// It is only looked for in negations, which lack it as they lack NULL.
    BecomeNull,
}

/// Runs `steps` once for each new binding of the step's `reads`, and remembers the result.
pub(crate) struct Aggregate {
    pub function: Fold,
    /// The variable that is folded, unless rows are only counted.
    pub value: Option<Variable>,
    pub steps: Vec<Step>,
    /// The twins of the step's `reads`, and the variable that numbers their bindings.
    pub inner: Vec<Variable>,
    pub group: Variable,
    pub when_empty: Option<Word>,
    pub memo: usize,
    pub accumulators: usize,
    /// Whether its results hold in the next version, and can be asked for there.
    pub is_kept: bool,
    /// Where the results go if the steps run once, for every group that the body has, and so need no index to find one.
    pub at_once: Option<SharedMemo>,
    /// About how many groups that is.
    pub expected_groups: usize,
    /// Whether a result takes no longer to find again than to remember.
    pub is_cheap: bool,
}

/// An aggregate whose results were folded as its relation was derived.
pub(crate) struct Recall {
    pub folded: Arc<Folded>,
    /// Its place among the folds.
    pub place: usize,
    pub keys: Vec<FoldKey>,
    pub when_empty: Option<Word>,
}

/// Fills in what is live after each step.
pub(super) fn mark_live(steps: &mut [Step]) {
    let mut live: Vec<Variable> = Vec::new();
    for step in steps.iter_mut().rev() {
        step.live = live.clone();
        live.retain(|variable| !step.writes.contains(variable));
        step.carried = live.clone();
        live.extend(&step.reads);
        live.sort_unstable();
        live.dedup();
    }
}
