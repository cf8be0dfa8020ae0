//! Every threshold of the crate, with the reason for its value. None changes an answer.
//!
//! The limits that refuse a program are in `front/limits.rs`.

// Demand. It knows no more of the data than the tables' sizes, so these bound what a wrong guess can cost.

/// A table or a list of facts with up to this many rows counts as constants. A search from each of them still
/// costs about as much as one.
pub const FEW_ROWS: usize = 64;

/// A table that is this many times smaller than a run's largest is taken for a list of questions. Magic sets cost a few
/// times the whole relation at worst, so they are worth trying only where most of it is likely to be left out.
pub const SELECTED_TABLE_RATIO: usize = 64;

/// A table that is this many times smaller may still name every node of a graph with that many edges a node. It
/// restricts only in the ways that cost about as much as the whole relation at worst.
pub const SMALLER_TABLE_RATIO: usize = 4;

/// Each binding pattern that readers ask of a stratum gets a copy of it, and copies overlap. With more
/// than this, computing the stratum whole is likely to be less work.
pub const MOST_PATTERNS_ASKED: usize = 4;

/// The same for the copies of one relation that its own recursion asks for. They multiply with the
/// former, so there are fewer.
pub const MOST_PATTERNS_IN_RECURSION: usize = 3;

/// Demand may add this many literals for each of the program's, so that the result is linear in the
/// program's size. It is enough for a copy and a demand rule in each of the patterns above.
pub const DEMAND_GROWTH: usize = 16;

/// The literals that demand may add besides, so that a small program never meets the bound.
pub const DEMAND_ALLOWANCE: usize = 1_000;

/// Bindings pass through at most this many atoms of a rule, and are narrowed by as many tests. The demand
/// of each atom repeats those before it, so a long chain would otherwise grow by the square of its length.
/// Values that are this many joins away from a constant are seldom few.
pub const MOST_SIDEWAYS_LITERALS: usize = 32;

/// Bindings are passed through a rule anew for each stratum that it reads, which takes time in the rule's
/// length. After this many strata only its constants bind, so that the whole stays about linear.
pub const MOST_STRATA_ASKED_BY_RULE: usize = 64;

// Graphs. Each bounds the time of a proof, and giving up only leaves the rules as they are written.

/// A closure's two ends are sought among all pairs of up to this many columns.
pub const MOST_GRAPH_COLUMNS: usize = 8;

/// The rules of a closure, or the tables that its edges come from. Proofs compare each with all the others.
pub const MOST_GRAPH_RULES: usize = 32;

/// The literals of a body that is matched against another, or is split into the sides of a pair.
pub const MOST_GRAPH_LITERALS: usize = 32;

/// Edges and their symmetry are followed through this many relations that only pass them on.
pub const MOST_VIEWS_DEEP: usize = 4;

// Products and folds. These are planned without the data too.

/// A longer rule is not analysed for products, and none is made. The analysis is cubic in a rule's length,
/// and the order of so many joins is only guessed.
pub const MOST_LITERALS_RESHAPED: usize = 64;

/// A reader is copied for each rule of a product that is unfolded into it, and each copy repeats the reader's
/// own joins. A product with more rules is computed on demand.
pub const MOST_RULES_UNFOLDED: usize = 4;

/// A head with aggregates and more rules is folded from all its instantiations. Each pair of its rules is compared.
pub const MOST_RULES_FOLDED: usize = 16;

/// Unfolding may write this many literals for each of the program's, so that the result is linear in the
/// program's size.
pub const UNFOLDING_GROWTH: usize = 8;

/// The literals that it may write besides, so that a small program never meets the bound.
pub const UNFOLDING_ALLOWANCE: usize = 2_000;

/// A product that is kept for one reader can become needless once that reader is unfolded itself. Each pass
/// resolves one more such layer, and two are rare already.
pub const UNFOLDING_PASSES: usize = 3;

/// The atoms of a negated body that are matched against the rule around it. The search is exponential in them.
pub const MOST_ATOMS_MATCHED: usize = 3;

/// The joins of a longer body are not looked at for many rows that meet many. Each pair of its atoms is analysed.
pub const MOST_ATOMS_CROWDED: usize = 8;

/// The equations that are written out to see how an aggregate's value depends on a row. Each may use the last twice.
pub const MOST_EQUATIONS_FOLLOWED: usize = 8;

/// One rewrite replaces at most so many aggregates of a rule. Each becomes a few, and those inside them multiply.
pub const MOST_AGGREGATES_REPLACED: usize = 16;

// Strategies.

/// The dimensions of a rule's cube, of which each of its atoms has an address. A dimension that is used
/// at least doubles the workers, so more could only serve over 65,536 of them.
pub const MOST_DIMENSIONS: usize = 16;

/// Pivots that swap places are sought among all sets of up to this many columns: 1,023 sets, each
/// tried on every rule. With more columns, only the sets that shared variables tie together are tried.
pub const PIVOT_COLUMNS_SEARCHED: usize = 10;

/// The lower strata whose pivots a last reader tries to follow. Each is judged against all that it reads,
/// so trying all would take quadratic time in a long rule.
pub const MOST_PIVOTS_DROPPED: usize = 16;

/// The steps of the search for a subsumption between two bodies, which is NP-complete. Giving up
/// only weakens a sentence of `datalog_explain`.
pub const SUBSUMPTION_STEPS: usize = 10_000;

/// Over how many workers a change of restriction spreads one key of a nonlinear rule. All of its
/// recursive atoms but one are then sent that many times, so it is small.
pub const SKEW_SPREAD: usize = 4;

/// A recursive relation has no size before it is computed, and usually outgrows its inputs. When a
/// cube's shares are chosen, it counts as this many of the rule's largest input.
pub const RECURSIVE_GROWTH: f64 = 8.0;

// Messages and drawings, which must stay readable.

/// The binding patterns of a relation that get a node in the rule/goal graph. There can be exponentially
/// many, and the rest share the all-free node.
pub const MOST_PATTERNS_DRAWN: usize = 16;

/// A longer label is written as a sum of strings. Some releases of Graphviz refuse a string of over
/// 16,384 bytes, and a character takes up to eight once it is escaped.
pub const DOT_STRING_CHARACTERS: usize = 2_000;

/// The relations of a stratum that a message names, which is enough to find it.
pub const RELATIONS_NAMED: usize = 4;

/// The names in a list of choices, such as a table's columns: a few lines of them.
pub const NAMES_LISTED: usize = 30;

/// How much of a long line an error shows on each side of its place: about two lines of a terminal.
pub const EXCERPT_BYTES: usize = 200;

/// The characters that an error quotes of an unexpected token, which can be a long text.
pub const TOKEN_CHARACTERS_SHOWN: usize = 40;

/// A name is taken for a misspelling of another up to one edit in this many characters...
pub const CHARACTERS_PER_EDIT: usize = 4;

/// ...and up to this many edits. Beyond that, suggestions are mostly other words.
pub const MOST_EDITS: usize = 3;

/// The candidates that a misspelling is compared with. Each comparison is quadratic in the name's length.
pub const MOST_CANDIDATES: usize = 2_000;

/// Columns count characters up to this many bytes into a line, and bytes from there. Counting characters
/// for every rule of a program on one line would take quadratic time.
pub const COLUMN_BYTES_COUNTED: usize = 10_000;

/// The rows that a proof shows of one aggregate. Each has a proof of its own, and a reader takes in about a screenful.
pub const AGGREGATE_ROWS_SHOWN: usize = 20;

/// The search for a recursion's counter gives up after so many columns, as the choices of mutually recursive relations
/// multiply. A counter is nearly always found with the first few.
pub const COUNTER_COLUMNS_TRIED: usize = 1_000;

/// The first search for a proof stops at this many facts of one relation. Giving them heights takes about a tenth of a
/// second, so little is lost if it must be repeated without a limit.
pub const NEAR_FACTS: usize = 1 << 16;

// Warnings.

/// The values of a variable are followed through so many rules, equations and calls. That ends a recursion, and a longer
/// way is rare.
pub const FOLLOWED_COPIES: usize = 12;

/// So many facts or values of a parameter stand for all in the judgement of a `contains`.
pub const SAMPLED_TEXTS: usize = 1024;

/// That judgement searches in at most so many pairs of texts, which takes under a millisecond.
pub const SAMPLED_PAIRS: usize = 1 << 14;
