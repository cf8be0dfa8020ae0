//! Takes batches from the thread that reads them to the engine, which encodes them meanwhile on another.

use std::sync::mpsc::sync_channel;

use arrow::array::RecordBatch;
use loadshare::Loader;

use crate::failure::{Result, fail};

/// Pushes into `loader` each batch that `read` hands over with the index of its scan. At most `capacity` wait.
pub fn relay(
    loader: &mut Loader,
    capacity: usize,
    read: impl FnOnce(&mut dyn FnMut(usize, RecordBatch) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let (sender, receiver) = sync_channel::<(usize, RecordBatch)>(capacity);
    std::thread::scope(move |scope| {
        let encode = move || receiver.into_iter().try_for_each(|(scan, batch)| loader.push(scan, &batch));
        let encoder = std::thread::Builder::new().spawn_scoped(scope, encode)?;
        let outcome = read(&mut |scan, batch| sender.send((scan, batch)).or_else(|_| fail("the run has stopped")));
        drop(sender);
        // If the engine has failed, that is why reading has.
        encoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        outcome
    })
}
