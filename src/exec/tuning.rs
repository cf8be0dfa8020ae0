//! Every threshold of the engine, with the reason for its value. None of them changes an answer.
//!
//! The data structures have theirs in `loadshare_kernels`, and the rewrites theirs in `loadshare_language`.

use std::time::Duration;

/// A size from which a technique for large inputs is used. Tests set `Options::eager_parallelism` to get the
/// `eager` value, so that their small inputs reach the technique too.
#[derive(Clone, Copy)]
pub(crate) struct Threshold<T> {
    pub usual: T,
    pub eager: T,
}

// ---- Planning

/// DataFusion pushes a filter through a projection by copying the projected expressions into it, which a chain of
/// bindings makes exponential. A body with more bindings than this is not given to its optimiser.
pub(crate) const MOST_OPTIMIZED_BINDINGS: usize = 6;

/// Nor is a body with more literals than this, as the optimiser's passes are quadratic in a plan's depth.
pub(crate) const MOST_OPTIMIZED_LITERALS: usize = 64;

/// With more alternatives than this in a scan's filter, testing them costs a host more than handing over the rows.
pub(crate) const MOST_ALTERNATIVES: usize = 32;

/// In the choice of a relation's lane, a recursive rule counts as this many others, since it runs in every round.
pub(crate) const RECURSIVE_VOTES: usize = 8;

/// A formula takes in no definition of more nodes than this. Each use takes a copy, which a chain makes exponential.
pub(crate) const MOST_FORMULA_NODES: usize = 32;

/// A comparison is taken apart into at most about so many terms. Definitions can share theirs, which is exponential.
pub(crate) const MOST_LINEAR_TERMS: usize = 32;

/// A side of a comparison that is a minimum or a maximum is taken apart into about so many. Each pair makes a bound.
pub(crate) const MOST_LINKS_A_SIDE: usize = 4;

/// A join under an aggregate is crowded if it has so many pairs for each row of its tables. Folding one side first
/// costs up to five times as much for a row as the join does for a pair.
pub(crate) const CROWDED_PAIRS_A_ROW: Threshold<f64> = Threshold { usual: 8.0, eager: 0.25 };

/// A self-join is sparse up to so many. Its pairs are then stored in less time than it takes to avoid them.
pub(crate) const SPARSE_PAIRS_A_ROW: Threshold<f64> = Threshold { usual: 1.5, eager: 0.75 };

/// Fewer pairs or rows than this are listed in less time than it takes to plan again.
pub(crate) const LEAST_CROWDED_PAIRS: Threshold<f64> = Threshold { usual: 100_000.0, eager: 0.0 };

/// The keys that are sampled of each table to tell that, at least. Two tables of ten million rows that are just crowded
/// have about 25 pairs in their samples.
pub(crate) const CENSUS_ROWS: usize = 4096;

/// Comparisons are chained into new ones until there are about so many. That covers all chains through four atoms.
pub(crate) const MOST_CHAINED_LINKS: usize = 32;

// ---- Memory outside the tables

/// A formula is evaluated on so few rows at a time that each of its arrays has at most this many bytes.
pub(crate) const FORMULA_PIECE_BYTES: usize = 1 << 20;

/// A single larger value is charged this many times over, as a function builds it, copies it and may convert it.
pub(crate) const COPIES_IN_A_CALL: usize = 3;

/// A batch of results ends early where its texts would have more bytes than this.
pub(crate) const RESULT_BATCH_BYTES: usize = 2 << 20;

/// Texts are not measured one by one if their number times the longest is below this, which is within both bounds.
pub(crate) const UNMEASURED_BYTES: usize = 1 << 20;

/// A worker's batches are charged in steps of this size. An ordinary rule needs less, and so runs under any limit.
pub(crate) const UNCHARGED_BATCH_BYTES: usize = 4 << 20;

/// Buffers get huge pages while less than one in so many bytes of the limit is in use. Rounding them up can double
/// what they take, which is not charged.
pub(crate) const AMPLE_SHARE: usize = 4;

/// Under a smaller limit they never do, as the pages that are partly used or kept spare would be a large share of it.
pub(crate) const LEAST_AMPLE_BYTES: usize = 256 << 20;

// ---- Words

/// Integers within so small a range stand for themselves, however few of them there are.
pub(crate) const SMALL_RANGE: u64 = 4096;

/// Which integers of a range occur is noted in a bitmap, if that has at most this many bits for each value.
pub(crate) const SURVEYED_RANGE_A_VALUE: u64 = 64;

/// They stand for themselves if one in so many occurs. With fewer, masks and arrays would be mostly empty.
pub(crate) const DENSE_RANGE_SHARE: usize = 3;

/// Texts that need no word of their own are stored without a lookup while repeats are rare. After so many such
/// batches, one is looked up to see whether they still are.
pub(crate) const UNCHECKED_TEXT_BATCHES: usize = 15;

/// Several threads fill a dictionary only if the limit has this many bytes for each value. Their hash table grows in
/// larger steps, and the words of all the columns are needed at once.
pub(crate) const BYTES_A_SHARED_VALUE: usize = 128;

// ---- Statistics

/// A sample has this many times the square root of a relation's facts. By the birthday bound it then holds about
/// a dozen colliding pairs if each key occurs twice.
pub(crate) const SAMPLE_FACTOR: f64 = 5.0;

/// A smaller sample says too little, and a larger one takes milliseconds to sort.
pub(crate) const SAMPLE_SIZES: (f64, f64) = (256.0, 30_000.0);

/// A growing relation is sampled again once it is this many times as large, so that sampling takes linear time.
pub(crate) const RESAMPLED_GROWTH: f64 = 1.5;

// ---- Join order

/// With more atoms than this left to join, the next is chosen greedily: six have 720 orders.
pub(crate) const MOST_SEARCHED_ATOMS: usize = 6;

/// Columns are correlated more often than not, so no join is trusted to keep a smaller share of its rows.
pub(crate) const LEAST_SELECTIVITY: f64 = 0.1;

/// How much dearer a pipeline is taken to be if it handles its head's lane row by row, and not as masks.
pub(crate) const UNMASKED_COST: f64 = 2.0;

/// Putting a row in an index costs about as much as passing this many through a step.
pub(crate) const INDEXING_COST: f64 = 3.0;

/// The same for an index that follows a growing relation. Its runs move as they grow, and leave their old places empty.
pub(crate) const GROWING_INDEX_COST: f64 = 10.0;

/// Passing over an entry whose mask lacks a row's bit costs this share of a step.
pub(crate) const SKIPPING_COST: f64 = 0.25;

/// Putting a row of a spilled relation in an index costs this much. An index on it is unlikely to fit, so nearly any other order is better.
pub(crate) const SPILLED_INDEXING_COST: f64 = 1000.0;

/// The share of rows that a comparison with other atoms keeps, where it bounds them on one side.
pub(crate) const ONE_SIDED_SELECTIVITY: f64 = 0.4;

/// Bounds on both sides are taken to keep this power of the rows: bands and intervals are short, or nobody would join
/// on them.
pub(crate) const TWO_SIDED_EXPONENT: f64 = 0.3;

/// A binary search costs about as much as passing this many rows through a step.
pub(crate) const SEARCHING_COST: f64 = 6.0;

/// A search index costs this many times what a hash index does.
pub(crate) const SORTING_COST: f64 = 2.5;

/// A stage is not split into versions if that makes one of its rules this many times as dear.
pub(crate) const MOST_PIVOT_PENALTY: f64 = 32.0;

/// Joins are ordered again when a relation has grown by this factor, which happens a logarithmic number of times.
pub(crate) const REPLANNED_GROWTH: usize = 3;

/// It must also have gained this many facts, as any order does for a small relation.
pub(crate) const REPLANNED_FACTS: usize = 256;

// ---- Access paths

/// From about this many facts a block, spreading an index's masks into rows is as quick as reading rows from it.
pub(crate) const PACKED_INDEX_FACTS: Threshold<f64> = Threshold { usual: 3.0, eager: 1.5 };

/// With more entries a key than this, sorting them to look for repeats is no quicker than hashing them.
pub(crate) const MOST_CHECKED_ENTRIES: f64 = 10_000.0;

/// Masks pay for their upkeep in an index from about this many facts a block.
pub(crate) const DENSE_FACTS_A_BLOCK: Threshold<f64> = Threshold { usual: 1.7, eager: 1.1 };

/// In a cyclic body, a join that gives more rows than this for each is made an intersection. Below it, the plain
/// join is within a small factor of the worst-case optimal one, and has less to do.
pub(crate) const INTERSECTED_FANOUT: Threshold<f64> = Threshold { usual: 16.0, eager: 0.5 };

/// In an intersection, testing against a list that many rows share is about this many times as quick as another test.
pub(crate) const SHARED_LIST_ADVANTAGE: u64 = 8;

/// The most words of a variable for which a worker keeps a bit each in an intersection: 2 MB, which the cache holds.
pub(crate) const MOST_BITMAP_WORDS: u64 = 1 << 24;

/// An atom with more rows than this for a key is searched, or read only up to its first match. Fewer are listed and
/// tested in about the time that a search takes.
pub(crate) const SEARCHED_MATCHES: Threshold<f64> = Threshold { usual: 24.0, eager: 1.2 };

/// Each pass in search of a witness takes this many times the entries of the last.
pub(crate) const WITNESS_QUOTA_GROWTH: usize = 3;

/// Each segment of a search index has at least this many times the rows of the next. A greater ratio makes fewer
/// segments to search, and sorts each row more often.
pub(crate) const SEGMENT_RATIO: usize = 3;

/// A segment of fewer rows hashes its groups. An array for them would take longer to clear than the rows to sort.
pub(crate) const DENSE_SEGMENT_ROWS: usize = 1024;

/// A cross product scans a relation of more rows than this. A smaller one would leave its batches part empty.
pub(crate) const SCANNED_ROWS: Threshold<usize> = Threshold { usual: 1024, eager: 4 };

/// An input is deduplicated before it is indexed if a row has this many copies on average, which repays the hashing.
pub(crate) const TOLERATED_COPIES: f64 = 1.4;

/// From this many facts on, that hashing misses the cache, and a few frequent rows sway the sample.
pub(crate) const LARGE_INPUT_FACTS: usize = 1 << 18;

/// So such an input may have this many copies of a row.
pub(crate) const TOLERATED_COPIES_WHEN_LARGE: f64 = 4.0;

/// A column is tested for being a key in a bitmap, if that has at most this many bits for each row.
pub(crate) const KEY_BITS_A_ROW: usize = 64;

/// An index is an array with a place for each word in its keys' range, if there are at most this many for each row.
/// It then takes no more memory than a hash table.
pub(crate) const DIRECT_WORDS_A_ROW: usize = 6;

/// Fewer rows than this are not worth these tests: any index on them stays in the cache.
pub(crate) const DIRECT_ROWS: Threshold<usize> = Threshold { usual: 2048, eager: 2 };

/// An index on a growing relation is rebuilt when it has this many times the entries that it needs. Rebuilding then
/// costs no more than adding the surplus did.
pub(crate) const BLOATED_FACTOR: usize = 2;

/// A surplus of this many entries is never worth a rebuild.
pub(crate) const BLOATED_SLACK: usize = 64;

/// Deduplication between joins is judged after so many blocks, which is enough to show whether rows repeat.
pub(crate) const DEDUPLICATION_TRIAL: usize = 8192;

/// An aggregate folds all its groups in one pass if there are at most this many for each row that may ask for one.
/// That pass costs less than an index does, but it computes the values of all the rows.
pub(crate) const GROUPS_AN_ASKER: usize = 8;

/// Its groups are numbered in an array from the start if that would pay with so many rows for each.
pub(crate) const ROWS_A_GROUP: usize = 4;

/// A group's total is asked for this many rows before it is added to, so that the cache misses overlap.
pub(crate) const GROUPS_AHEAD: usize = 24;

/// So many chunks of facts may wait for the worker that is folding them. More would leave the cache.
pub(crate) const UNFOLDED_CHUNKS: usize = 8;

/// With more than one group for so many bytes of the limit, they take about a sixteenth of it.
pub(crate) const MEMORY_A_FOLDED_GROUP: usize = 1024;

/// Fewer rows than this are computed one by one, in less time than it takes to look at the sizes of their numbers.
pub(crate) const VECTORIZED_ROWS: usize = 16;

// ---- Facts that cannot repeat

/// A stage that reads fewer rows than this deduplicates within the cache, in less time than finding keys takes.
pub(crate) const LISTED_ROWS: Threshold<usize> = Threshold { usual: 4096, eager: 2 };

/// Keys are not followed through a body of more atoms, which takes quadratic time.
pub(crate) const MOST_KEYED_ATOMS: usize = 32;

/// The closure of a forest is listed if a path to a root has at most this many edges on average, by so many samples.
pub(crate) const LISTED_DEPTH: usize = 32;
pub(crate) const SAMPLED_PATHS: usize = 128;

/// A worker takes so many blocks at a time of a rule that needs no table. What it derives stays in the cache.
pub(crate) const SLICE_BLOCKS: Threshold<usize> = Threshold { usual: 4096, eager: 3 };

/// A generous guess at what a listed fact takes, with the index that another stratum may build on it.
pub(crate) const BYTES_A_LISTED_FACT: usize = 96;

// ---- Keeping the best

/// Fewer fresh facts than this all go into the delta at once, as a smaller round is mostly overhead.
pub(crate) const BEST_FIRST_FACTS: Threshold<usize> = Threshold { usual: 2048, eager: 2 };

/// The least that it falls to. It is halved whenever most of the facts that went into deltas were beaten later, as on a
/// long and narrow graph, which never has that many fresh facts.
pub(crate) const LEAST_BEST_FIRST_FACTS: usize = 8;

/// That is so with more than this many facts for each new key. A search in the right order has little over one.
pub(crate) const MOST_FACTS_A_KEY: usize = 6;

/// The same where facts carry an `arg_min` or an `arg_max`. Each takes several times as long to derive.
pub(crate) const MOST_ROWS_A_KEY: usize = 2;

/// One in so many of the fresh facts goes into each delta. More are beaten after they are joined; fewer take more rounds.
pub(crate) const BEST_FIRST_SHARE: usize = 12;

/// The sample that finds the bound of that share. It puts about twenty values below the bound.
pub(crate) const BEST_FIRST_SAMPLE: usize = 256;

/// A minimum or a maximum goes on in topological order once it has handed out this many facts for each that it keeps
/// and each edge. Finding that order costs about as much, and best first seldom hands out two.
pub(crate) const TOLERATED_IMPROVEMENTS: Threshold<usize> = Threshold { usual: 4, eager: 0 };

/// A skyline keeps at most so many facts to test new ones against. That of a million random points has about 14.
pub(crate) const MOST_CHAMPIONS: usize = 32;

/// A batch of fewer rows is not tested against them: each champion has a cost of its own, beside that of the rows.
pub(crate) const THINNED_ROWS: Threshold<usize> = Threshold { usual: 128, eager: 0 };

/// Listing the facts that new ones subsume is given up after so many rows through steps for each fact there is, which
/// is about what it takes to let each fact look for one that subsumes it.
pub(crate) const SUBSUMING_WORK_A_FACT: Threshold<u64> = Threshold { usual: 16, eager: 2 };

/// That work is looked at after slices of the delta that grow by this factor, which bounds by how much it is overrun.
pub(crate) const SUBSUMING_SLICE_GROWTH: usize = 4;

// ---- Parallel rounds

/// Waking the other workers and merging what they find costs about as much as passing this many rows through steps.
pub(crate) const PARALLEL_WORK: Threshold<f64> = Threshold { usual: 30_000.0, eager: -1.0 };

/// A round is cut into this many morsels a worker, so that the workers finish together.
pub(crate) const MORSELS_A_WORKER: usize = 16;

/// A morsel has at most this many blocks, as one block can lead to much work.
pub(crate) const MOST_MORSEL_BLOCKS: usize = 4 * 1024;

/// A morsel of a spilled relation may be larger, since each reads whole chunks from the file.
pub(crate) const MOST_SPILLED_MORSEL_BLOCKS: usize = 256 * 1024;

/// A delta is divided by a variable's value only if no worker then gets more than this many times its share.
pub(crate) const MOST_IMBALANCE: f64 = 1.25;

/// The sample that measures that, to within about a tenth.
pub(crate) const IMBALANCE_SAMPLE: usize = 512;

/// A hash table is sharded when it, or a driver that feeds it, has this many blocks. Merging fewer is quick on one thread.
pub(crate) const SHARDED_BLOCKS: Threshold<usize> = Threshold { usual: 8192, eager: 4 };

/// A table that can become an array of this size is left whole: an array takes a fact faster than it can be routed.
pub(crate) const UNSHARDED_BYTES: Threshold<u64> = Threshold { usual: 64 << 20, eager: 512 };

/// Routing a row takes time for each shard.
pub(crate) const MOST_SHARDS: usize = 16;

/// A worker hands its facts for one shard over once they fill a batch.
pub(crate) const MAILED_BLOCKS: Threshold<usize> = Threshold { usual: 1024, eager: 2 };

/// With more such lists than this waiting for a shard's owner, which is some megabytes, their sender adds them itself.
pub(crate) const MOST_WAITING_LISTS: Threshold<usize> = Threshold { usual: 64, eager: 2 };

/// A worker that waits for a shard gives its core to other threads after so many attempts, or some 30 microseconds.
pub(crate) const SPUN_ATTEMPTS: usize = 1000;

/// A worker deduplicates its candidates once it has listed this many blocks. Fewer are as quick to merge as they are.
pub(crate) const LISTED_BLOCKS: Threshold<usize> = Threshold { usual: 16_384, eager: 8 };

/// If that found few repeats, the next list may be this many times as long, so that little time goes into trying.
pub(crate) const LISTED_GROWTH: usize = 16;

/// The most that the workers spend on their own copies of one table. Beyond it, zeroing them outweighs the gain.
pub(crate) const MOST_COPIED_BYTES: u64 = 512 << 20;

/// The copies may also take only one in so many bytes of the memory limit, as they only save time.
pub(crate) const COPIED_SHARE_OF_MEMORY: u64 = 8;

/// How long a thread without work stays awake. Parallel phases come in quick succession, and a thread that sleeps
/// between them is slow to wake, and often wakes on the core of the thread that woke it.
pub(crate) const WAKEFULNESS: Duration = Duration::from_millis(2);

// ---- Networks

/// A round with fewer blocks than this in the mail is over before another thread has started.
pub(crate) const SMALL_NETWORK_ROUND: usize = 2048;

/// A linear stratum changes its restriction once one worker gets this many times its fair share of the facts, or this
/// share of them all. Only the waiting facts move, so changing is cheap.
pub(crate) const SKEW_OF_LINEAR: (f64, f64) = (2.0, 0.75);

/// The same for any other. All its facts are sent again, some several times, which only a gross imbalance repays.
pub(crate) const SKEW_OF_NONLINEAR: (f64, f64) = (8.0, 0.9);

/// It takes this many facts to tell skew from chance.
pub(crate) const SKEW_EVIDENCE: u64 = 1024;

/// And this many for each worker, where there are many.
pub(crate) const SKEW_EVIDENCE_A_WORKER: u64 = 64;

// ---- Versions

/// A stage that is not recursive runs whole if it starts from fewer rows than this: its tables fit in the cache as it is.
pub(crate) const LEAST_SEEDS: Threshold<usize> = Threshold { usual: 4096, eager: 0 };

/// About how many rows a version starts from, where its pivot values are not one mask: one full batch.
pub(crate) const SEEDS_A_VERSION: usize = 1024;

/// The same for a recursive stage, where each row leads to many facts.
pub(crate) const RECURSIVE_SEEDS_A_VERSION: usize = 128;

/// There are at least this many versions a worker, so that the workers finish together.
pub(crate) const VERSIONS_A_WORKER: usize = 16;

/// Only this many where more would repeat work: where versions share masks, or each filters a whole relation.
pub(crate) const FEW_VERSIONS_A_WORKER: usize = 2;

/// A relation with this many facts a block is not partitioned into versions, which takes memory for each fact.
pub(crate) const PACKED_FACTS_A_BLOCK: usize = 4;

/// So many facts beyond that take a few megabytes, and do not count.
pub(crate) const PACKED_SLACK: usize = 1 << 20;

/// A generous guess at what a fact takes in a hash table, to tell whether a stage fits without being split.
pub(crate) const BYTES_A_FACT: usize = 256;

/// A version that does not fit in memory is halved until it is in this many pieces. By then one pivot value is to blame.
pub(crate) const MOST_PIECES: u32 = 1 << 12;

/// An evaluation that can be cut into pieces leaves one in so many bytes of the memory limit for passing its facts on.
pub(crate) const HEADROOM_SHARE: usize = 4;

/// That takes at most this much: a full queue of chunks of wide rows.
pub(crate) const MOST_HEADROOM_BYTES: usize = 32 << 20;

/// A worker partitions a slice of at least this many blocks. Each version reads every slice, so small ones cost time.
pub(crate) const LEAST_SLICE_BLOCKS: Threshold<usize> = Threshold { usual: 1 << 16, eager: 8 };

// ---- Graph algorithms

/// Words serve as a graph's nodes if there are at most this many for each row that it reads. Beyond that, arrays with
/// an entry for each word take more memory than numbering the nodes does.
pub(crate) const WORDS_A_GRAPH_ROW: usize = 8;

/// An algorithm asks whether to stop after this many nodes, which take a few milliseconds if each misses the cache.
pub(crate) const UNCHECKED_NODES: usize = 1 << 14;

/// So many seeds of a search are sorted at once, within the cache. More are first halved at their median.
pub(crate) const SORTED_SEEDS: Threshold<usize> = Threshold { usual: 1 << 14, eager: 2 };

/// A closure's edges are condensed once it has made this many facts of each. Looking for their components then adds
/// little to its time even if there are none, and chains of a few steps and trees never get so far.
pub(crate) const CONDENSED_AFTER_FACTS_AN_EDGE: Threshold<u64> = Threshold { usual: 64, eager: 0 };

/// They stay as they are unless one in so many starts on a cycle. Otherwise stars save too little to repay a new index.
pub(crate) const CONDENSED_SHARE: usize = 16;

// ---- Inputs and results

/// A table of this many rows is first narrowed to those that the rules can ask for. A smaller one is encoded and
/// indexed in about a millisecond.
pub(crate) const NARROWED_ROWS: Threshold<usize> = Threshold { usual: 1 << 16, eager: 4 };

/// That starts from the tables that are smaller by this factor, and is given up once it has found one in so many rows.
/// A row that it finds costs about as much as this many cost to encode.
pub(crate) const NARROWED_SHARE: Threshold<usize> = Threshold { usual: 128, eager: 2 };

/// It is also given up after so many passes over the keys, which together cost about what an index does.
pub(crate) const NARROWING_PASSES: usize = 48;

/// A pass compares the keys with up to so many values directly. With more it goes through a bitmap, and counts as
/// this many passes.
pub(crate) const COMPARED_VALUES: usize = 4;

/// Fewer values than this are encoded or indexed on one thread, in less time than starting another takes.
pub(crate) const PARALLEL_VALUES: Threshold<usize> = Threshold { usual: 30_000, eager: 0 };

/// A thread that only scans a column takes so many words at a time, which is a few microseconds of work.
pub(crate) const SCANNED_WORDS: usize = 1 << 15;

/// A growing relation is read in pieces of this many blocks, which stay in the cache.
pub(crate) const SCANNED_PIECE_BLOCKS: usize = 4 * 1024;

/// A reader is given a whole dictionary only up to this size, which is far below what an Arrow array can hold.
pub(crate) const MOST_SHARED_DICTIONARY_BYTES: usize = 1 << 30;

/// Results are passed on in chunks of at least this many blocks, so that the queue's lock is seldom taken.
pub(crate) const CHUNK_BLOCKS: usize = 8192;

/// The queue holds a chunk for each so many bytes of the memory limit, which keeps it to a few percent of that.
pub(crate) const MEMORY_A_QUEUED_CHUNK: usize = 4 << 20;

/// It holds at least two chunks, so that workers and readers overlap. More than 32 would leave the cache.
pub(crate) const QUEUED_CHUNKS: (usize, usize) = (2, 32);

/// A worker adds to the run's shared count of facts once it has derived this many, so that workers seldom contend for it.
pub(crate) const UNREPORTED_FACTS: u64 = 1 << 16;

// ---- Progress

/// A recursive stage counts as this many others. Those mostly copy or select what it finds.
pub(crate) const RECURSIVE_STAGE_WEIGHT: f64 = 8.0;

/// A stage of unknown size counts as half done at this many facts. A progress bar appears after about two seconds, in
/// which a stage without a pivot derives some tens of millions.
pub(crate) const HALFWAY_FACTS: f64 = 100e6;

/// The error for a cycle of groups lists this many, which fill a few lines, and counts the rest.
pub const SHOWN_GROUPS: usize = 24;

/// Decoding lists remembers where so many prefixes already stand in the batch. At 8 bytes each they fit the second-level
/// cache, beside the batch.
pub const REMEMBERED_PREFIXES: usize = 1 << 15;

// ---- Warnings

/// A cross product is warned of once it has made so many pairs. Fewer take well under a second, whatever tests them.
pub(crate) const WARNED_PAIRS: Threshold<u64> = Threshold { usual: 10_000_000, eager: 400 };

/// Each of its sides must have so many rows too. A smaller one is a list of options or of questions, whose product with a
/// table is meant.
pub(crate) const LARGE_SIDE_ROWS: Threshold<u64> = Threshold { usual: 1000, eager: 10 };

/// An ordinary run looks for equal rows among at most so many of a table's, whose hashes fit in the cache.
pub(crate) const ROWS_SEARCHED_FOR_REPEATS: usize = 1 << 16;

/// The arguments of a `contains` are judged by at most so many bytes of a column, which take no time to search.
pub(crate) const SAMPLED_TEXT_BYTES: usize = 1 << 16;

/// A message shows so many values of a row, which is enough to find it.
pub(crate) const COLUMNS_SHOWN: usize = 8;
