//! Spares the lookups of the texts that a listed recursion builds, such as the paths of a hierarchy.
//!
//! Equal texts get one word so that equal facts can be told. A list takes every fact as new, so while it lasts, texts
//! that only it holds are stored as they come.

use super::listings::Listings;
use super::repeats::Listing;
use crate::exec::Context;
use crate::plan::Stage;
use crate::values::Domain;

/// While it lives, the domains of these texts may give equal ones different words.
pub(crate) struct CarriedTexts<'a>(Vec<&'a Domain>);

impl<'a> CarriedTexts<'a> {
    /// `None` if the stage has none. Unless it `may_restart`, the list must be proved to last.
    pub fn of(context: &'a Context, stage: &Stage, listings: &Listings, may_restart: bool) -> Option<Self> {
        let plan = &context.plan;
        let &[id] = &stage.relations[..] else { return None };
        let domains = || plan.domains.columns[id].iter().map(|&domain| &context.values.domains[domain]);
        let is_safe = stage.is_recursive()
            && listings.get(id).is_some_and(|listing| may_restart || listing == Listing::Proved)
            && plan.last_reader[id].is_none()
            && context.control.memory.is_ample()
            // The results are rid of rows that differ only in a zero's sign by their words.
            && !domains().any(Domain::has_two_zeros);
        let is_carried = |&(column, domain): &(usize, &Domain)| {
            domain.open
                && domain.has_strings()
                && plan.domains.domains[plan.domains.columns[id][column]].is_in_one_column
        };
        let carried: Vec<_> = domains().enumerate().filter(|own| is_safe && is_carried(own)).map(|own| own.1).collect();
        carried.iter().for_each(|domain| domain.set_transient(true));
        (!carried.is_empty()).then(|| CarriedTexts(carried))
    }
}

impl Drop for CarriedTexts<'_> {
    fn drop(&mut self) {
        self.0.iter().for_each(|domain| domain.set_transient(false));
    }
}
