//! The bounded queue between workers and readers. A slow reader holds the workers back.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use loadshare_kernels::Rows;
use parking_lot::{Condvar, Mutex};

use crate::exec::tuning::{MEMORY_A_QUEUED_CHUNK, QUEUED_CHUNKS};
use crate::{Error, Result};

/// Some rows of the output with this index.
pub(super) type Chunk = (usize, Arc<Rows>);

pub(super) enum Taken {
    Chunk(Chunk),
    Nothing,
    End,
}

pub(super) struct Queue {
    state: Mutex<State>,
    capacity: usize,
    has_rows: Condvar,
    has_room: Condvar,
}

#[derive(Default)]
struct State {
    chunks: VecDeque<Chunk>,
    outcome: Option<Result<()>>,
}

impl Queue {
    pub fn new(memory_limit: usize) -> Self {
        let capacity = (memory_limit / MEMORY_A_QUEUED_CHUNK).clamp(QUEUED_CHUNKS.0, QUEUED_CHUNKS.1);
        Queue { state: Mutex::default(), capacity, has_rows: Condvar::new(), has_room: Condvar::new() }
    }

    pub fn put(&self, chunk: Chunk) -> Result<()> {
        let mut state = self.state.lock();
        self.has_room.wait_while(&mut state, |state| state.chunks.len() >= self.capacity && state.outcome.is_none());
        if state.outcome.is_some() {
            return Err(Error::Cancelled);
        }
        state.chunks.push_back(chunk);
        self.has_rows.notify_one();
        Ok(())
    }

    pub fn take(&self, patience: Duration) -> Result<Taken> {
        let mut state = self.state.lock();
        self.has_rows.wait_while_for(&mut state, |state| state.chunks.is_empty() && state.outcome.is_none(), patience);
        // Workers are woken for many chunks at a time, so that they and the readers take long turns.
        if state.chunks.len() <= self.capacity / 2 {
            self.has_room.notify_all();
        }
        match (state.chunks.pop_front(), &state.outcome) {
            (Some(chunk), _) => Ok(Taken::Chunk(chunk)),
            (None, Some(outcome)) => outcome.clone().map(|()| Taken::End),
            (None, None) => Ok(Taken::Nothing),
        }
    }

    /// The first failure stands, and discards the rows that no reader has taken.
    pub fn close(&self, outcome: Result<()>) {
        let mut state = self.state.lock();
        if outcome.is_err() {
            state.chunks.clear();
        }
        if !matches!(state.outcome, Some(Err(_))) {
            state.outcome = Some(outcome);
        }
        self.has_rows.notify_all();
        self.has_room.notify_all();
    }
}
