//! When to change the restriction.

use loadshare_language::parallel::{Network, Protocol};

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
        let limit = match network.protocol {
            Protocol::Exchange { linear: true } => (2.0 * fair).min(0.75),
            // All facts are sent again, some of them several times, which only a gross imbalance repays.
            _ => (8.0 * fair).min(0.9),
        };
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
        self.total >= 1024.max(64 * self.loads.len() as u64) && self.busiest as f64 >= self.limit * self.total as f64
    }
}
