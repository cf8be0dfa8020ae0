//! When to change the restriction.

use loadshare_language::parallel::{Network, Protocol};

use crate::exec::tuning::{SKEW_EVIDENCE, SKEW_EVIDENCE_A_WORKER, SKEW_OF_LINEAR, SKEW_OF_NONLINEAR};

/// Watches how many facts go to each worker.
pub(super) struct Skew {
    loads: Vec<u64>,
    total: u64,
    busiest: u64,
    /// The busiest worker's share of the facts at which the restriction changes.
    limit: f64,
}

impl Skew {
    /// Nothing, if the network has no other restriction to change to.
    pub fn new(network: &Network) -> Option<Self> {
        let fair = 1.0 / network.workers as f64;
        let is_linear = network.protocol == Protocol::Exchange { linear: true };
        let (times_fair, of_all) = if is_linear { SKEW_OF_LINEAR } else { SKEW_OF_NONLINEAR };
        let limit = (times_fair * fair).min(of_all);
        let can_change = network.workers > 1 && network.inboxes.iter().any(|inbox| inbox.under_skew.is_some());
        can_change.then(|| Skew { loads: vec![0; network.workers], total: 0, busiest: 0, limit })
    }

    pub fn record(&mut self, facts: &[(usize, u64)]) {
        for &(worker, count) in facts {
            self.loads[worker] += count;
            self.total += count;
            self.busiest = self.busiest.max(self.loads[worker]);
        }
    }

    /// Whether one worker gets too much, of enough facts to tell it from chance.
    pub fn is_excessive(&self) -> bool {
        self.total >= SKEW_EVIDENCE.max(SKEW_EVIDENCE_A_WORKER * self.loads.len() as u64)
            && self.busiest as f64 >= self.limit * self.total as f64
    }
}
