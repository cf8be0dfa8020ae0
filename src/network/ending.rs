//! Van Gelder's protocol for the end of a cycle.
//!
//! The leader, worker 0, sends end requests down a spanning tree. A worker confirms one if it has had
//! no work since it answered the last, and so have all below it. If all confirm, there was an instant
//! between the two waves when all were idle. The paper's queues take no time; ours may hold a message
//! for any time, so answers also sum the messages sent and received, which must be equal.

pub(super) enum Wave {
    Request,
    /// `balance` is the number of parcels that a subtree has sent, less those it has received.
    Answer {
        confirmed: bool,
        balance: i64,
    },
}

pub(super) struct Ending {
    worker: usize,
    workers: usize,
    started: bool,
    /// Whether it has had no work since its last answer.
    idle: bool,
    balance: i64,
    /// The end request that it has yet to answer.
    open: Option<Open>,
}

struct Open {
    waiting_for: usize,
    confirmed: bool,
    balance: i64,
}

impl Ending {
    pub fn new(worker: usize, workers: usize) -> Self {
        Ending { worker, workers, started: false, idle: false, balance: 0, open: None }
    }

    /// Notes a step of evaluation.
    pub fn worked(&mut self, received: usize, sent: usize) {
        self.started = true;
        self.idle = false;
        self.balance += sent as i64 - received as i64;
    }

    pub fn receive(&mut self, wave: Wave, send: &mut impl FnMut(usize, Wave)) {
        match wave {
            Wave::Request => {
                let children = (2 * self.worker + 1..self.workers).take(2);
                self.open = Some(Open { waiting_for: children.len(), confirmed: true, balance: 0 });
                children.for_each(|child| send(child, Wave::Request));
            }
            Wave::Answer { confirmed, balance } => {
                let open = self.open.as_mut().expect("an answer follows its request");
                open.waiting_for -= 1;
                open.confirmed &= confirmed;
                open.balance += balance;
            }
        }
    }

    /// Answers the open request once the children have. True when the leader finds the end.
    pub fn respond(&mut self, send: &mut impl FnMut(usize, Wave)) -> bool {
        if !self.started {
            return false;
        }
        while self.worker == 0 || self.open.is_some() {
            if self.open.is_none() {
                self.receive(Wave::Request, send);
            }
            let Some(open) = self.open.take_if(|open| open.waiting_for == 0) else { break };
            let confirmed = std::mem::replace(&mut self.idle, true) && open.confirmed;
            let balance = open.balance + self.balance;
            if self.worker > 0 {
                send((self.worker - 1) / 2, Wave::Answer { confirmed, balance });
            } else if confirmed && balance == 0 {
                return true;
            } else if self.workers == 1 && balance != 0 {
                // Alone, it must wait for its own parcels.
                break;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Work that begets a bounded amount of work, among messages that arrive in any order.
    #[test]
    fn the_end_comes_when_no_work_is_left_and_not_before() {
        for seed in 0..3000 {
            let mut random = fastrand::Rng::with_seed(seed);
            let workers = random.usize(1..6);
            let mut fuel = 40;
            let mut nodes: Vec<_> = (0..workers).map(|worker| Ending::new(worker, workers)).collect();
            // The parcels that each piece of work stands for: none for a start.
            let mut work: Vec<_> = (0..workers).map(|worker| (worker, 0)).collect();
            let mut waves = Vec::new();
            let ended = (0..10_000).any(|_| {
                let worker = if waves.is_empty() || (!work.is_empty() && random.bool()) {
                    let (worker, received) = work.swap_remove(random.usize(..work.len()));
                    let is_late_start = received == 0 && nodes[worker].started;
                    let sent = if is_late_start { 0 } else { random.usize(..3).min(fuel) };
                    fuel -= sent;
                    work.extend((0..sent).map(|_| (random.usize(..workers), 1)));
                    nodes[worker].worked(received, sent);
                    worker
                } else {
                    let (worker, wave) = waves.swap_remove(random.usize(..waves.len()));
                    Ending::receive(&mut nodes[worker], wave, &mut |to, wave| waves.push((to, wave)));
                    worker
                };
                nodes[worker].respond(&mut |to, wave| waves.push((to, wave)))
            });
            assert!(ended && work.iter().all(|&(_, parcels)| parcels == 0), "seed {seed}");
        }
    }
}
