//! One worker's side of parallel semi-naive evaluation.

use loadshare_language::parallel::Protocol;

use super::evaluator::LocalEvaluator;
use super::route::{Outbox, Parcel, Router};
use crate::Result;

pub(crate) struct Worker<S> {
    pub index: usize,
    pub evaluator: S,
    /// The facts that it has sent to other workers.
    pub sent: u64,
    seeded: bool,
    /// Whether it has taken up the change of restriction.
    pub changed: bool,
}

impl<S: LocalEvaluator> Worker<S> {
    pub fn new(index: usize, evaluator: S) -> Self {
        Worker { index, evaluator, sent: 0, seeded: false, changed: false }
    }

    /// Takes it that the evaluator holds all that its facts lead to, as one rebuilt from a checkpoint does.
    pub fn resume(&mut self) {
        self.seeded = true;
    }

    /// One iteration: takes in `mail`, and leaves what it derives in `outbox`, its own share included.
    /// The first step also applies the exit rules. Tells whether any fact was new.
    pub fn step(&mut self, mail: Vec<Parcel>, router: &Router, outbox: &mut Outbox) -> Result<bool> {
        if !std::mem::replace(&mut self.seeded, true) {
            self.evaluator.seed()?;
        }
        for parcel in mail {
            self.evaluator.insert(router.network.inboxes[parcel.inbox].relation, &parcel.rows)?;
        }
        if !self.publish(router, outbox)? {
            return Ok(false);
        }
        self.evaluator.round()?;
        // No rule reads a head, so the deltas that this makes need no round.
        self.publish(router, outbox)?;
        Ok(true)
    }

    /// Iterates until it has nothing more for itself, and returns what it has for the others.
    pub fn settle(&mut self, mut mail: Vec<Parcel>, router: &Router) -> Result<Vec<(usize, Parcel)>> {
        let mut outbox = Outbox::default();
        let mut away = Vec::new();
        loop {
            self.step(std::mem::take(&mut mail), router, &mut outbox)?;
            outbox.facts.clear();
            for (worker, parcel) in outbox.parcels.drain(..) {
                if worker == self.index { mail.push(parcel) } else { away.push((worker, parcel)) }
            }
            if mail.is_empty() {
                return Ok(away);
            }
        }
    }

    /// Takes up the change of restriction, and returns the part of `mail` that is still its own.
    ///
    /// A linear rule can use a fact anywhere, so only the waiting facts move. The facts that a
    /// nonlinear rule joins must meet again, so each worker sends all that it has derived.
    pub(super) fn change(&mut self, mail: Vec<Parcel>, router: &Router, outbox: &mut Outbox) -> Result<Vec<Parcel>> {
        self.changed = true;
        let counted = outbox.facts.len();
        let kept = if router.network.protocol == (Protocol::Exchange { linear: true }) {
            mail.into_iter().filter_map(|parcel| router.forward(parcel, outbox).transpose()).collect::<Result<_>>()?
        } else {
            for route in &router.moved {
                router.send(route, &self.evaluator.rows(route.source)?, outbox)?;
            }
            mail
        };
        self.count(&outbox.facts[counted..]);
        Ok(kept)
    }

    fn publish(&mut self, router: &Router, outbox: &mut Outbox) -> Result<bool> {
        if !self.evaluator.advance()? {
            return Ok(false);
        }
        let counted = outbox.facts.len();
        for route in router.routes(self.changed) {
            router.send(route, self.evaluator.delta(route.source), outbox)?;
        }
        self.count(&outbox.facts[counted..]);
        Ok(true)
    }

    fn count(&mut self, facts: &[(usize, u64)]) {
        self.sent += facts.iter().filter(|(worker, _)| *worker != self.index).map(|(_, facts)| facts).sum::<u64>();
    }
}
