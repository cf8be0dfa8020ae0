//! What one worker has at hand while it runs a pipeline.

use loadshare_kernels::{Batch, Index};
use loadshare_language::ir::Origin;

use super::arithmetic::ExpressionContext;
use super::state::{Scratch, State};
use crate::exec::compile::{IndexLocation, SearchHandle, SearchSlot, Step};
use crate::exec::storage::{Candidates, Collected, Facts, Growing, Outbox, SearchIndex};
use crate::exec::{Context, Split, Version};
use crate::plan::{ByPosition, Variable};
use crate::values::Domain;

pub(crate) struct Interpreter<'a> {
    pub expressions: ExpressionContext<'a>,
    /// The rule, for errors.
    pub origin: &'a Origin,
    pub relations: &'a ByPosition<Growing>,
    pub searches: &'a [SearchSlot],
    pub target: Target<'a>,
    pub scratch: &'a mut Scratch,
    pub states: &'a mut [State],
    pub split: Split,
    pub version: Version,
}

/// Where derived facts go.
pub(crate) enum Target<'a> {
    /// Straight into the relations.
    Facts(&'a mut ByPosition<Facts>),
    /// Other workers read the relations too, so what they lack goes to this worker's findings.
    Shared(&'a ByPosition<Facts>, &'a mut ByPosition<Findings>),
    /// The steps are a collector's, and their rows go to a search index.
    Index(&'a ByPosition<Facts>, &'a mut Collected),
}

/// A step, and what follows it.
#[derive(Clone, Copy)]
pub(super) struct Running<'a> {
    pub step: &'a Step,
    pub rest: &'a [Step],
    pub fault: Option<&'a Fault>,
}

/// Marks a row on which an operation failed. It goes on through the steps that do not depend on the
/// missing values, and fails the run if it passes them all.
#[derive(Clone)]
pub(super) struct Fault {
    pub message: String,
    pub missing: Vec<Variable>,
}

impl<'a> Interpreter<'a> {
    pub(super) fn context(&self) -> &'a Context {
        self.expressions.context
    }

    pub(super) fn domain(&self, variable: Variable) -> &'a Domain {
        &self.context().values.domains[self.expressions.domains[variable]]
    }

    /// A batch for the pipeline's variables, to be given back with [`Scratch::recycle`].
    #[inline]
    pub(super) fn batch(&mut self) -> Box<Batch> {
        // A pipeline without variables still needs a column for its version's number.
        self.scratch.batch(self.expressions.domains.len() + 1)
    }

    #[inline]
    pub(super) fn facts(&self) -> &ByPosition<Facts> {
        match &self.target {
            Target::Facts(facts) => facts,
            Target::Shared(facts, _) | Target::Index(facts, _) => facts,
        }
    }

    pub(super) fn search_index(&self, handle: &SearchHandle) -> &'a SearchIndex {
        self.searches[handle.number].index.as_ref().expect("it is filled before its readers run")
    }

    #[inline]
    pub(super) fn index<'b>(&self, location: &'b IndexLocation) -> &'b Index
    where
        'a: 'b,
    {
        match location {
            IndexLocation::Finished(index) => index,
            IndexLocation::Arranged(position, handle) => {
                self.relations[*position].arrangement(handle).index.as_ref().expect("it was asked for an index")
            }
        }
    }
}

/// What one worker has derived for a relation in a parallel round. A relation with shards takes it through the outbox.
#[derive(Default)]
pub(crate) struct Findings {
    pub candidates: Option<Candidates>,
    pub outbox: Option<Outbox>,
}
