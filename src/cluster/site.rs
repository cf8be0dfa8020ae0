//! One site of a network whose other sites are in other processes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use arrow::array::RecordBatch;
use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Mode;

use super::order::{Counts, Event, Order};
use super::step::Table;
use super::wire::{ByValue, Decoder, encode};
use crate::exec::fixpoint::Evaluator;
use crate::exec::storage::Database;
use crate::exec::{Context, Control, Split};
use crate::network::{Outbox, Router, Worker};
use crate::plan::{Plan, Stage};
use crate::run::{Inputs, ProfiledEvaluator};
use crate::stack::STACK_BYTES;
use crate::{Column, Error, Result, catch_panic};

type Received = Vec<(RelationId, RecordBatch)>;
type Channels = (Sender<(Order, Received)>, Receiver<Result<Event>>);

/// A site on a thread of its own, where it keeps its tables from one order to the next.
pub(super) struct Remote {
    control: Arc<Control>,
    channels: Option<Channels>,
    thread: Option<JoinHandle<()>>,
}

impl Remote {
    pub fn start(plan: Arc<Plan>, inputs: Inputs, index: usize, writes: Vec<Table>) -> Result<Self> {
        let control = inputs.control.clone();
        let (orders, taken) = channel();
        let (events, yielded) = sync_channel(8);
        let work = {
            let control = control.clone();
            move || {
                let outcome = catch_panic(|| serve(&inputs.finish()?, index, &writes, taken, &events));
                if let Err(error) = outcome {
                    let names = || format!("a site's share of {}", plan.program.describe_relations(&plan.goals));
                    _ = events.send(Err(control.blame(error, names)));
                }
            }
        };
        let thread = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES).spawn(work);
        let thread = thread.map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        Ok(Remote { control, channels: Some((orders, yielded)), thread: Some(thread) })
    }

    /// A site that has failed takes no order, and its next event is the error.
    pub fn order(&self, order: Order, received: Received) -> Result<()> {
        _ = self.channels.as_ref().ok_or(Error::Cancelled)?.0.send((order, received));
        Ok(())
    }

    pub fn next(&self, patience: Duration) -> Result<Event> {
        match self.channels.as_ref().ok_or(Error::Cancelled)?.1.recv_timeout(patience) {
            Ok(event) => event,
            Err(RecvTimeoutError::Timeout) => Ok(Event::Pending),
            Err(RecvTimeoutError::Disconnected) => Err(Error::Cancelled),
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.control.stop();
        self.channels = None;
        self.thread.take().map(JoinHandle::join);
    }
}

struct Server<'a> {
    context: &'a Context,
    stage: &'a Stage,
    worker: Worker<ProfiledEvaluator<'a>>,
    router: Router<'a>,
    events: &'a SyncSender<Result<Event>>,
}

fn serve(
    database: &Database,
    index: usize,
    writes: &[Table],
    orders: Receiver<(Order, Received)>,
    events: &SyncSender<Result<Event>>,
) -> Result<()> {
    let context = &database.context;
    let [stage @ Stage { mode: Mode::Network(network), .. }] = &context.plan.stages[..] else {
        return Err(Error::Internal("a step of rounds is not one network".into()));
    };
    let placement = ByValue(&context.values);
    let mut server = Server {
        context,
        stage,
        worker: Worker::new(
            index,
            ProfiledEvaluator::new(context, stage, Evaluator::new(database, stage, Split::Whole, 1), index),
        ),
        router: Router::new(network, &placement, &context.control.memory),
        events,
    };
    for (order, received) in orders {
        let before = server.counts();
        server.take_in(received)?;
        match order {
            Order::Round(number) => server.round(number)?,
            Order::Save => stage.relations.iter().try_for_each(|&id| server.scan(id, server.columns(id), id, index))?,
            Order::Restore => server.restore()?,
            Order::Finish => {
                for (channel, table) in writes.iter().enumerate() {
                    server.scan(table.id, &table.columns, channel, 0)?;
                }
            }
        }
        let after = server.counts();
        server.emit(Event::Done(Counts { derived: after.derived - before.derived, sent: after.sent - before.sent }))?;
    }
    Ok(())
}

impl<'a> Server<'a> {
    fn counts(&self) -> Counts {
        Counts { derived: self.worker.evaluator.derived(), sent: self.worker.sent }
    }

    fn columns(&self, relation: RelationId) -> &'a [Column] {
        &self.context.plan.program.relations[relation].columns
    }

    fn emit(&self, event: Event) -> Result<()> {
        self.events.send(Ok(event)).map_err(|_| Error::Cancelled)
    }

    fn take_in(&mut self, received: Received) -> Result<()> {
        for (relation, batch) in received {
            if !self.stage.computes(relation) {
                return Err(Error::Invalid(format!("the site has no channel {relation}")));
            }
            self.worker.evaluator.evaluator.insert(relation, &encode(self.context, relation, &batch)?)?;
        }
        Ok(())
    }

    /// The saved facts have been joined and sent before, so they pass through the deltas unused.
    fn restore(&mut self) -> Result<()> {
        while self.worker.evaluator.evaluator.advance(0)? {}
        self.worker.resume();
        Ok(())
    }

    /// Under a limit a round is one iteration, so that they count as they do on one worker.
    fn round(&mut self, number: u64) -> Result<()> {
        let parcels = match self.context.control.max_iterations {
            None => self.worker.settle(Vec::new(), &self.router)?,
            Some(limit) => {
                let mut outbox = Outbox::default();
                // Round 1 takes in the facts of the exit rules, which are iteration 0.
                if self.worker.step(Vec::new(), &self.router, &mut outbox)? && number.saturating_sub(1) > limit {
                    let names = self.context.plan.program.describe_relations(&self.router.network.results);
                    return Err(Error::Evaluation(format!(
                        "{names} is still growing after {limit} iterations, which is max_iterations"
                    )));
                }
                outbox.parcels
            }
        };
        let mut mail: BTreeMap<_, Vec<Arc<Rows>>> = BTreeMap::new();
        for (to, parcel) in parcels {
            mail.entry((to, self.router.network.inboxes[parcel.inbox].relation)).or_default().push(parcel.rows);
        }
        for ((to, channel), pieces) in mail {
            let emit = |batch| self.emit(Event::Rows { channel, to, batch });
            let mut decoder = Decoder::new(&self.context.values, channel, self.columns(channel));
            pieces.into_iter().try_for_each(|rows| decoder.push(&rows, &emit))?;
            decoder.flush(&emit)?;
        }
        Ok(())
    }

    fn scan(&self, relation: RelationId, columns: &[Column], channel: usize, to: usize) -> Result<()> {
        let emit = |batch| self.emit(Event::Rows { channel, to, batch });
        let mut decoder = Decoder::new(&self.context.values, relation, columns);
        self.worker.evaluator.evaluator.scan(relation, |rows| decoder.push(rows, &emit))?;
        decoder.flush(&emit)
    }
}
