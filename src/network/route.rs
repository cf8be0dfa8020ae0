//! Which workers get which facts.

use std::sync::Arc;

use loadshare_kernels::{BATCH, Memory, Rows, Word, mix};
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::{Address, Inbox, Network};

use crate::Result;

/// Hashes words. Workers that do not share their dictionaries need a hash of the words' values.
pub(crate) trait Placement: Sync {
    /// Adds the hash of each word of a relation's column to `sums`, wrapping.
    fn add_hashes(&self, relation: RelationId, column: usize, words: &[Word], sums: &mut [u64]) -> Result<()>;

    /// Where a sum of hashes falls in a dimension of a cube.
    fn coordinate(&self, sum: u64, dimension: usize, share: usize) -> usize {
        coordinate(sum, dimension, share)
    }
}

/// The hash for workers that share their dictionaries.
pub(crate) struct ByWord;

impl Placement for ByWord {
    fn add_hashes(&self, _: RelationId, _: usize, words: &[Word], sums: &mut [u64]) -> Result<()> {
        sums.iter_mut().zip(words).for_each(|(sum, &word)| *sum = sum.wrapping_add(mix(word.into())));
        Ok(())
    }
}

/// Facts for one worker.
#[derive(Clone)]
pub(crate) struct Parcel {
    /// An index into [`Network::inboxes`].
    pub inbox: usize,
    pub rows: Arc<Rows>,
}

/// The inboxes that get the same facts, which are split and sent once for all of them.
pub(super) struct Route {
    pub source: RelationId,
    address: Address,
    inboxes: Vec<usize>,
    /// What the dimensions that hash nothing add to a worker's number, in every combination.
    copies: Vec<usize>,
}

pub(crate) struct Router<'a> {
    pub network: &'a Network,
    placement: &'a dyn Placement,
    memory: Memory,
    /// Before and after a change of restriction.
    routes: [Vec<Route>; 2],
    /// The routes of just the inboxes that a change of restriction moves.
    pub(super) moved: Vec<Route>,
}

/// What a worker has to send, and the space that it sorts facts in.
#[derive(Default)]
pub(crate) struct Outbox {
    /// Each with the worker that it is for.
    pub parcels: Vec<(usize, Parcel)>,
    /// The number of facts for each of some workers. A fact for several of its inboxes counts once.
    pub(super) facts: Vec<(usize, u64)>,
    /// The position in `cells` of the rows for each cell of the cube, plus one.
    positions: Vec<usize>,
    cells: Vec<Cell>,
    places: Vec<usize>,
    sums: Vec<u64>,
    words: Vec<Word>,
}

struct Cell {
    place: usize,
    rows: Rows,
    /// The block of the source that the last of `rows` came from.
    last: usize,
}

fn routes<'a>(network: &'a Network, address: impl Fn(&'a Inbox) -> Option<&'a Address>) -> Vec<Route> {
    let mut routes = Vec::new();
    let mut known = foldhash::HashMap::default();
    for (index, inbox) in network.inboxes.iter().enumerate() {
        let Some(address) = address(inbox) else { continue };
        let position = *known.entry((inbox.source, address)).or_insert(routes.len());
        if position == routes.len() {
            let mut copies = vec![address.first];
            let mut stride = 1;
            for dimension in &address.dimensions {
                if dimension.columns.is_empty() {
                    copies =
                        (0..dimension.share).flat_map(|i| copies.iter().map(move |copy| copy + i * stride)).collect();
                }
                stride *= dimension.share;
            }
            routes.push(Route { source: inbox.source, address: address.clone(), inboxes: Vec::new(), copies });
        }
        routes[position].inboxes.push(index);
    }
    routes
}

/// In the first dimension it is the version that a `Restrict` gives the same hash, so that a worker
/// keeps what it seeds. Later ones scramble the hash, or equal values would keep to the diagonal.
pub(crate) fn coordinate(sum: u64, dimension: usize, share: usize) -> usize {
    let hash = if dimension == 0 { sum } else { mix(sum.rotate_left(11 * dimension as u32)) };
    (((hash >> 32) * share as u64) >> 32) as usize
}

impl<'a> Router<'a> {
    pub fn new(network: &'a Network, placement: &'a dyn Placement, memory: &Memory) -> Self {
        let before = routes(network, |inbox| Some(&inbox.address));
        let after = routes(network, |inbox| inbox.under_skew.as_ref().or(Some(&inbox.address)));
        let moved = routes(network, |inbox| inbox.under_skew.as_ref());
        Router { network, placement, memory: memory.clone(), routes: [before, after], moved }
    }

    pub(super) fn routes(&self, changed: bool) -> &[Route] {
        &self.routes[usize::from(changed)]
    }

    /// Sends a parcel on under the changed restriction, or returns it if its inbox has not moved.
    pub(super) fn forward(&self, parcel: Parcel, outbox: &mut Outbox) -> Result<Option<Parcel>> {
        let Some(route) = self.moved.iter().find(|route| route.inboxes.contains(&parcel.inbox)) else {
            return Ok(Some(parcel));
        };
        self.send_to(route, &[parcel.inbox], &parcel.rows, outbox).map(|()| None)
    }

    pub(super) fn send(&self, route: &Route, rows: &Rows, outbox: &mut Outbox) -> Result<()> {
        if rows.len == 0 { Ok(()) } else { self.send_to(route, &route.inboxes, rows, outbox) }
    }

    fn send_to(&self, route: &Route, inboxes: &[usize], rows: &Rows, outbox: &mut Outbox) -> Result<()> {
        outbox.positions.resize(self.network.workers, 0);
        let mut hashed = route.address.dimensions.iter().filter(|dimension| dimension.share > 1);
        match rows.lane.filter(|lane| hashed.any(|dimension| dimension.columns.contains(lane))) {
            Some(lane) => self.split_masks(route, rows, lane, outbox)?,
            None => self.split_blocks(route, rows, outbox)?,
        }
        for cell in outbox.cells.drain(..) {
            outbox.positions[cell.place] = 0;
            let facts = cell.rows.facts() as u64;
            let rows = Arc::new(cell.rows);
            for worker in route.copies.iter().map(|copy| copy + cell.place) {
                outbox.facts.push((worker, facts));
                outbox.parcels.extend(inboxes.iter().map(|&inbox| (worker, Parcel { inbox, rows: rows.clone() })));
            }
        }
        Ok(())
    }

    fn split_blocks(&self, route: &Route, rows: &Rows, outbox: &mut Outbox) -> Result<()> {
        for range in Rows::batches(0..rows.len) {
            self.locate(
                route,
                range.len(),
                |column, words| words.extend(&rows.columns[column][range.clone()]),
                outbox,
            )?;
            for (row, block) in range.enumerate() {
                self.put(rows, block, rows.lane.map(|_| rows.masks[block]), outbox.places[row], outbox)?;
            }
        }
        Ok(())
    }

    /// The facts of one block go to different workers when the lane is hashed.
    fn split_masks(&self, route: &Route, rows: &Rows, lane: usize, outbox: &mut Outbox) -> Result<()> {
        let mut all = (0..rows.len).flat_map(|block| {
            let rests = std::iter::successors(Some(rows.masks[block]), |mask| Some(mask & mask.wrapping_sub(1)));
            rests.take_while(|&mask| mask != 0).map(move |mask| (block, mask.trailing_zeros()))
        });
        let mut facts = Vec::new();
        loop {
            facts.clear();
            facts.extend(all.by_ref().take(BATCH));
            if facts.is_empty() {
                return Ok(());
            }
            let load = |column: usize, words: &mut Vec<Word>| {
                let stored = &rows.columns[column];
                words.extend(
                    facts
                        .iter()
                        .map(|&(block, bit)| if column == lane { stored[block] * 64 + bit } else { stored[block] }),
                );
            };
            self.locate(route, facts.len(), load, outbox)?;
            for (row, &(block, bit)) in facts.iter().enumerate() {
                self.put(rows, block, Some(1 << bit), outbox.places[row], outbox)?;
            }
        }
    }

    /// Sets the outbox's `places` to the cells of `len` facts, whose columns `load` appends.
    fn locate(
        &self,
        route: &Route,
        len: usize,
        load: impl Fn(usize, &mut Vec<Word>),
        outbox: &mut Outbox,
    ) -> Result<()> {
        let Outbox { places, sums, words, .. } = outbox;
        places.clear();
        places.resize(len, 0);
        let mut stride = 1;
        for (number, dimension) in route.address.dimensions.iter().enumerate().filter(|(_, d)| d.share > 1) {
            if !dimension.columns.is_empty() {
                sums.clear();
                sums.resize(len, 0);
                for &column in &dimension.columns {
                    words.clear();
                    load(column, words);
                    self.placement.add_hashes(route.source, column, words, sums)?;
                }
                for (place, &sum) in places.iter_mut().zip(&*sums) {
                    *place += stride * self.placement.coordinate(sum, number, dimension.share);
                }
            }
            stride *= dimension.share;
        }
        Ok(())
    }

    #[inline]
    fn put(&self, rows: &Rows, block: usize, mask: Option<u64>, place: usize, outbox: &mut Outbox) -> Result<()> {
        if outbox.positions[place] == 0 {
            let rows = Rows::new(rows.columns.len(), rows.lane, &self.memory);
            outbox.cells.push(Cell { place, rows, last: usize::MAX });
            outbox.positions[place] = outbox.cells.len();
        }
        let cell = &mut outbox.cells[outbox.positions[place] - 1];
        if let Some(mask) = mask {
            if cell.last == block {
                cell.rows.masks[cell.rows.len - 1] |= mask;
                return Ok(());
            }
            cell.rows.masks.push(mask)?;
        }
        for (to, from) in cell.rows.columns.iter_mut().zip(&rows.columns) {
            to.push(from[block])?;
        }
        cell.rows.len += 1;
        cell.last = block;
        Ok(())
    }
}
