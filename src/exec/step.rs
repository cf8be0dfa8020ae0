//! A compiled clause: a source of batches, and the steps that each batch goes through.

use std::sync::Arc;

use loadshare_kernels::{Extent, Index, Table, Word};
use loadshare_language::ir::{Comparison, Fold};

use super::Stored;
use crate::plan::{Callee, DomainId, Number, Numeric, Variable};

pub(super) struct Pipeline {
    pub driver: Driver,
    /// The driver's columns, and the variable that each is loaded into.
    pub loads: Vec<(usize, Variable)>,
    pub steps: Vec<Step>,
    /// The domain of each variable: the clause's, then the pipeline's own.
    pub domains: Vec<DomainId>,
    /// How many steps keep a state between batches.
    pub states: usize,
    /// The rows that one block of the driver leads to, as estimated.
    pub cost: f64,
}

/// Relations of the site are named by their position in the stage.
pub(super) enum Driver {
    /// One row that binds nothing.
    Unit,
    Delta(usize),
    Growing(usize),
    Stored(Arc<Stored>),
    /// The running version's rows of a stored relation, as these variables.
    Partition {
        indexes: Vec<Arc<Index>>,
        values: Vec<Variable>,
        hashed: Vec<Variable>,
    },
}

/// Where a set or an index is.
pub(super) enum Place<T> {
    Shared(Arc<T>),
    /// A growing relation's own table.
    Own(usize),
    Arranged {
        relation: usize,
        position: usize,
        _reader: Arc<()>,
    },
}

pub(super) struct Step {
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
pub(super) enum Action {
    /// Turns masks into rows.
    Explode,
    /// Extends each row from whichever of these indexes, each with its key, has least for it. If there
    /// are several, the next steps test the row against the relation of each, in the same order.
    Join(Vec<(Place<Index>, Vec<Variable>)>),
    /// Extends each row with every row of a relation.
    Scan(Arc<Stored>, Vec<(usize, Variable)>),
    /// Keeps the rows that a set holds, or lacks. NULL in a `nullable` variable is in no set.
    Member {
        set: Place<Table>,
        held: bool,
        nullable: Vec<Variable>,
    },
    /// Drops rows that came before, for as long as that pays. Each would have led to `fanout` rows.
    Distinct {
        state: usize,
        extents: Vec<Extent>,
        lane: Option<usize>,
        fanout: f64,
    },
    Constant(Word),
    NotNull,
    /// The first of the two can be the lane.
    Same(bool),
    Order(Comparison),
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
    Call(Callee),
    Range(Number, Vec<Numeric>),
    Unpack(usize),
    Restrict,
    Aggregate(Box<Aggregate>),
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
    /// The end of a clause's steps.
    Insert {
        relation: usize,
        deletes: bool,
    },
}

/// Runs `steps` once for each new binding of the step's `reads`, and remembers the result.
pub(super) struct Aggregate {
    pub function: Fold,
    pub steps: Vec<Step>,
    /// The twins of the step's `reads`, and the variable that numbers their bindings.
    pub inner: Vec<Variable>,
    pub group: Variable,
    pub when_empty: Option<Word>,
    pub memo: usize,
    pub accumulators: usize,
    /// Whether its results hold in the next version, and can be asked for there.
    pub is_kept: bool,
    /// Whether the steps run once, for every group that the body has, and so need no index to find one.
    pub at_once: bool,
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
