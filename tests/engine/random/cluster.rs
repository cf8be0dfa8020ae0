//! Runs a cluster job in one process. Its sites are rebuilt from a checkpoint on the way.

use std::collections::HashMap;
use std::time::Duration;

use loadshare::arrow::array::RecordBatch;
use loadshare::cluster::{Event, Job, Order, Sharing, Task};
use loadshare::{Column, Part, Result, Scan};

/// A channel, a destination and a batch.
type Yielded = Vec<(usize, usize, RecordBatch)>;

const CHECKPOINT_ROUND: u64 = 2;

pub fn run(
    job: &Job,
    tasks: u64,
    read: &dyn Fn(&Scan) -> Result<Vec<RecordBatch>>,
    keep: &mut impl FnMut(&str, &[Column], &RecordBatch) -> Result<()>,
) -> Result<()> {
    let mut written: HashMap<&str, Vec<(usize, RecordBatch)>> = HashMap::new();
    for (number, step) in job.steps().iter().enumerate() {
        let count = if step.sharing == Sharing::Single { 1 } else { tasks };
        let begin = |index: u64| {
            let mut task = job.task(number, Part { index, count }, &HashMap::new())?;
            for (position, scan) in task.scans().to_vec().iter().enumerate() {
                let is_own = |(to, _): &&(usize, _)| step.sharing != Sharing::Merge || *to == index as usize;
                let batches = match written.get(&scan.input[..]) {
                    Some(pieces) => pieces.iter().filter(is_own).map(|(_, batch)| batch.clone()).collect(),
                    None => read(scan)?,
                };
                batches.iter().try_for_each(|batch| task.read(position, batch))?;
            }
            Ok(task)
        };
        let begin_all = || (0..count).map(begin).collect::<Result<Vec<_>>>();
        let mut all = begin_all()?;
        for round in (0..).take_while(|_| step.sharing == Sharing::Rounds) {
            let mail = order(&mut all, Order::Round(round))?;
            if mail.is_empty() {
                break;
            }
            if round == CHECKPOINT_ROUND {
                let saved = order(&mut all, Order::Save)?;
                all = begin_all()?;
                deliver(&mut all, saved);
                order(&mut all, Order::Restore)?;
            }
            deliver(&mut all, mail);
        }
        written.extend(step.writes.iter().map(|table| (&table.name[..], Vec::new())));
        for (channel, to, batch) in order(&mut all, Order::Finish)? {
            let table = &step.writes[channel];
            if table.is_output {
                keep(&table.relation, &table.columns, &batch)?;
            }
            written.entry(&table.name).or_default().push((to, batch));
        }
    }
    Ok(())
}

fn order(tasks: &mut [Task], order: Order) -> Result<Yielded> {
    let mut yielded = Vec::new();
    for task in tasks {
        task.start(order)?;
        loop {
            match task.next(Duration::from_secs(30))? {
                Event::Rows { channel, to, batch } => yielded.push((channel, to, batch)),
                Event::Pending => return Err(loadshare::Error::Cancelled),
                Event::Done(_) => break,
            }
        }
    }
    Ok(yielded)
}

fn deliver(tasks: &mut [Task], yielded: Yielded) {
    yielded.into_iter().for_each(|(channel, to, batch)| tasks[to].receive(channel, batch));
}
