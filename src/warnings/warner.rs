//! What a caller asks for, and where the warnings of a query's runs are gathered.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use loadshare_language::front::{Review, StoredTable};
use loadshare_language::{Diagnostic, Warning};
use parking_lot::Mutex;

use crate::Result;

/// How a query looks for warnings, and what it does with them.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct WarningOptions {
    /// Whether the first warning is an error.
    pub strict: bool,
    /// What its runs are for.
    pub checking: Checking,
    /// The caller's tables that rules or facts may hide.
    pub stored_tables: Vec<StoredTable>,
    /// Hears each warning once, as soon as it is found, unless that is an error.
    pub listener: Option<WarningListener>,
}

impl WarningOptions {
    /// Whether anything would come of a warning, but for [`Query::warnings`](crate::Query::warnings).
    pub fn is_heeded(&self) -> bool {
        self.strict || self.checking != Checking::Alongside || self.listener.is_some()
    }
}

/// Whether a query is run for its result, or for its warnings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checking {
    /// A run gives its result. Unless it is strict, it looks for equal rows in only a share of a large table.
    #[default]
    Alongside,
    /// A run does only what may bring a warning, and its rows mean nothing.
    Only,
    /// The query is not going to run.
    WithoutRows,
}

/// A function that is called with each warning, on any thread.
#[derive(Clone)]
pub struct WarningListener(Arc<dyn Fn(&Warning) + Send + Sync>);

impl WarningListener {
    /// It should return soon, since the run waits for it.
    pub fn new(hear: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        WarningListener(Arc::new(hear))
    }
}

impl fmt::Debug for WarningListener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("WarningListener")
    }
}

pub(crate) struct Warner {
    pub options: WarningOptions,
    pub review: Review,
    found: Mutex<HashSet<Warning>>,
}

impl Warner {
    /// Reports what the review has found.
    pub fn new(options: WarningOptions, review: Review) -> std::result::Result<Self, Diagnostic> {
        if let Some(first) = review.warnings.first().filter(|_| options.strict) {
            return Err(first.clone().into());
        }
        let warner = Warner { options, review, found: Mutex::default() };
        warner.review.warnings.iter().try_for_each(|warning| warner.report(warning.clone()))?;
        Ok(warner)
    }

    /// Fails if the query is strict.
    pub fn report(&self, warning: Warning) -> Result<()> {
        let is_new = self.found.lock().insert(warning.clone());
        if self.options.strict {
            return Err(Diagnostic::from(warning).into());
        }
        if let Some(WarningListener(hear)) = self.options.listener.as_ref().filter(|_| is_new) {
            hear(&warning);
        }
        Ok(())
    }

    /// Whether it must miss nothing, whatever that costs.
    pub fn is_thorough(&self) -> bool {
        self.options.strict || self.options.checking == Checking::Only
    }

    /// In the order of the text.
    pub fn found(&self) -> Vec<Warning> {
        let mut found = Vec::from_iter(self.found.lock().iter().cloned());
        found.sort_by(|one, other| (&one.place, &one.message).cmp(&(&other.place, &other.message)));
        found
    }
}
