//! The shards of a set while several workers add to them and read them.
//!
//! Each shard has a worker that owns it, so that its lines stay in that core's caches. The others mail their facts.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loadshare_kernels::{Batch, Rows, Shards, Table, route};
use parking_lot::{Mutex, RwLock};

use super::insertion::Insertion;
use crate::Result;
use crate::exec::storage::feed::Feeder;
use crate::exec::{Context, tuning};
use crate::plan::Variable;

/// Keeps what different workers write in different cache lines.
#[repr(align(128))]
struct Padded<T>(T);

struct Shard {
    table: Padded<RwLock<Table>>,
    mail: Padded<Mutex<Vec<Rows>>>,
    /// The length of the mail, which its owner looks at often.
    waiting: AtomicUsize,
}

/// A worker holds a lock for a few batches at most, and never two at once.
pub(crate) struct LentShards {
    shards: Vec<Shard>,
    lane: Option<usize>,
}

impl LentShards {
    pub(super) fn new(Shards { tables }: Shards) -> Self {
        let shard =
            |table: Table| Shard { table: Padded(table.into()), mail: Padded(Mutex::default()), waiting: 0.into() };
        LentShards { lane: tables[0].lane(), shards: tables.into_iter().map(shard).collect() }
    }

    pub(super) fn give_back(self) -> Shards {
        Shards { tables: self.shards.into_iter().map(|shard| shard.table.0.into_inner()).collect() }
    }

    pub fn count(&self) -> usize {
        self.shards.len()
    }

    /// As [`Table::find`]. It does not see the mail.
    pub fn find(&self, batch: &mut Batch, variables: &[Variable], held: bool, spare: &mut Batch) {
        let Ok(()) =
            route::<std::convert::Infallible>(self.count(), self.lane, batch, variables, spare, |shard, part| {
                acquire(|| self.shards[shard].table.0.try_read()).find(part, variables, held);
                Ok(())
            });
    }

    pub fn add(&self, shard: usize, rows: &Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let mut table = acquire(|| self.shards[shard].table.0.try_write());
        Insertion::Set { lane: self.lane }.add_rows(&mut table, rows, feeder, context)
    }

    /// Leaves rows for a shard's owner. If that has fallen far behind, the sender does its work.
    pub fn send(&self, shard: usize, rows: Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let Shard { mail, waiting, .. } = &self.shards[shard];
        let mut mail = mail.0.lock();
        mail.push(rows);
        waiting.store(mail.len(), Relaxed);
        let is_overfull = mail.len() > context.control.threshold(tuning::MOST_WAITING_LISTS);
        drop(mail);
        if is_overfull { self.receive(shard, feeder, context) } else { Ok(()) }
    }

    /// Adds a shard's mail to it.
    #[inline]
    pub fn receive(&self, shard: usize, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let Shard { mail, waiting, .. } = &self.shards[shard];
        if waiting.load(Relaxed) == 0 {
            return Ok(());
        }
        let mut mail = mail.0.lock();
        let lists = std::mem::take(&mut *mail);
        waiting.store(0, Relaxed);
        drop(mail);
        lists.into_iter().try_for_each(|rows| self.add(shard, &rows, feeder, context))
    }
}

/// Tries until it gets a lock. That is mostly free again sooner than a sleeping thread could be woken.
fn acquire<T>(try_lock: impl Fn() -> Option<T>) -> T {
    let mut attempts = 0;
    loop {
        match try_lock() {
            Some(guard) => return guard,
            None if attempts < tuning::SPUN_ATTEMPTS => std::hint::spin_loop(),
            None => std::thread::yield_now(),
        }
        attempts += 1;
    }
}
