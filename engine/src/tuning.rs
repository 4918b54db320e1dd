//! The constants that trade one cost against another. None of them changes an answer.
//!
//! Each that a benchmark reads was set to a quarter and to four times its value, one at a time, on the workloads
//! of `docs/performance.md` that read it, the quickest first, up to two seconds' worth. "(SLG)" means that the SLG
//! machine ran all of the workload. Its comment gives the largest effects. "Flat" means that neither value changed
//! a time by 40% or a peak of memory by 15%. A constant with no such note was not varied: it is a duration, sizes
//! an array, or bounds a case that those workloads do not reach.

/// How long one piece of work may keep the engine.
pub(crate) mod pause {
    use std::time::Duration;

    /// How long one query has the engine before it lets others run.
    pub const SLICE: Duration = Duration::from_millis(1);
    /// How long work on terms may take before it is started again as a coroutine. What it has done by then is
    /// lost, so this is long beside a slice and short beside a request.
    pub const PATIENCE: Duration = Duration::from_millis(10);
    /// About the most that one step on terms takes, by which `PATIENCE` becomes a count of steps.
    pub const SLOWEST_TERM_STEP: Duration = Duration::from_nanos(250);
    /// The stack of a coroutine. Only the pages that it uses take memory.
    pub const STACK_BYTES: usize = 8 << 20; // Flat.
    /// The rows or rules that a coroutine goes through between two pauses.
    pub const SHARE: usize = 1 << 15; // Flat.
    /// Less memory than this is freed at once, and more on another thread.
    pub const LEAST_DISCARDED_BYTES: usize = 64 << 20; // Flat.
}

/// The term store.
pub(crate) mod terms {
    /// How many more wrong guesses than right ones are made at the ids of a column of texts, at first.
    pub const FIRST_GUESS_CREDIT: u32 = 3;
    /// The same, at most.
    pub const MOST_GUESS_CREDIT: u32 = 8;
}

/// Relations and their indexes.
pub(crate) mod rows {
    /// With no more rows than this, a relation is searched without an index.
    pub const TINY: u32 = 8; // Flat.
    /// The rows that are indexed before the slice may end. Unit tests reach that with few.
    pub const SHARE: u32 = if cfg!(test) { 16 } else { 1 << 14 }; // Flat.
    /// The loaded rows whose repeats are looked for in one bitmap, which then takes 256 KB and stays in the cache.
    pub const ROWS_SIFTED_TOGETHER: usize = 1 << 17;
    /// The hash indexes of one relation. Further searches use the best of these, and check the rest.
    pub const MOST_INDEXES: usize = 24; // Flat.
    /// The sorted indexes of one relation.
    pub const MOST_ORDERED_INDEXES: usize = 8;
    /// How often a range is found by a scan before it is worth sorting the column.
    pub const SCANS_BEFORE_SORTING: u8 = 8;
    /// A duplicate check for more rows is split into shards, so that none takes long to double.
    pub const LARGEST_UNSPLIT_ROWS: usize = if cfg!(test) { 100 } else { 1 << 22 }; // Flat.
    /// The same, for the hash tables of indexes.
    pub const LARGEST_UNSPLIT_ENTRIES: usize = if cfg!(test) { 64 } else { 1 << 15 }; // Flat.
    /// An index is an array if that is at most so many times longer than the number of keys.
    /// Four times: 1.6x the memory on `doop`.
    pub const SPARSEST_ARRAY: usize = 8;
    /// The entries by which such an array grows at once. More would hold up other queries.
    pub const MOST_APPENDED: u32 = 1 << 18; // Flat.
    /// A set becomes a bitmap if that has at most so many bits for each member. One that grows may have twice
    /// as many.
    /// A quarter: 2.2x the time on `right-grid`.
    /// Four times: 1.3x the memory on `cloud-audit-20`.
    pub const SPARSEST_BITMAP: usize = 128;
    /// The frequent keys that are listed with their shares of the rows.
    pub const MOST_HEAVY_KEYS: usize = 8;
    /// The share of the rows that makes a key frequent.
    pub const HEAVY_SHARE: f64 = 0.02; // Flat.
    /// A changed fact is found through an index if that leaves no more rows to compare.
    pub const MOST_ROWS_COMPARED: usize = 64; // Flat.
    /// Otherwise it takes a pass over the rows, after which at most so many are entered in the duplicate check.
    pub const MOST_CHECKED_PER_SCAN: usize = 1 << 18;
}

/// The SLG machine. A *step* is about one instruction.
pub(crate) mod slg {
    /// The steps between two looks at the clock and at the memory.
    pub const ROUND_STEPS: usize = 2048; // Flat.
    /// The same, when each look is a sample for a profile. It is prime, so as not to keep time with a loop.
    pub const PROFILED_ROUND_STEPS: usize = 61;
    /// What making a table counts as.
    pub const GENERATOR_STEPS: usize = 8; // Flat.
    /// What a built-in counts as, beside the steps that it spends on terms.
    pub const BUILTIN_STEPS: usize = 16; // Flat.
    /// The bindings of a batch that count as one step.
    pub const BATCH_ROWS_PER_STEP: usize = 8; // Flat.
    /// The bindings that a batch is filled with, so that its columns stay in the fastest cache.
    pub const BATCH_ROWS: usize = 512; // Flat.
    /// Fewer rows than this are quicker one by one.
    pub const LEAST_BATCH: usize = 8; // Flat.
    /// The rows that become answers of the query in one step.
    pub const ANSWERS_AT_ONCE: usize = 1024;
    /// The new rows that are matched with waiting consumers before the slice may end.
    pub const ROWS_MATCHED_AT_ONCE: usize = 1 << 17; // Flat.
    /// Tables do not stream for a query with a higher limit, as answers pass faster in batches.
    pub const MOST_STREAMED_ANSWERS: u64 = 10_000;
    /// The calls that may run for one table and make none of their own.
    pub const MOST_TAIL_CALLS: u8 = 64;
    /// The bindings that are remembered after a rule's prefix before it is judged whether that pays.
    pub const PREFIX_TRIAL: usize = 1 << 15; // Flat.
    /// With so many sequences of committed calls, they are forgotten as soon as none is being read.
    pub const MOST_SEQUENCES: usize = 1 << 16;
    /// The running calls that retroactive subsumption may look at for each new one, on average.
    pub const PRUNING_CHECKS_PER_GENERATOR: usize = 64;
    /// What a new answer is assumed to take until it is measured.
    pub const ANSWER_BYTES: usize = 24; // Flat.
    /// The same, for a new table.
    pub const TABLE_BYTES: usize = 256; // Flat.
    /// More memory than a step takes on average, by which the next measuring is timed.
    pub const MOST_BYTES_PER_STEP: usize = 64; // Flat.
    /// What a long walk over terms is assumed to keep for each of its steps.
    pub const SCRATCH_BYTES_PER_STEP: usize = 8;
}

/// The order of goals for the SLG machine. Costs are in units of reading one row.
pub(crate) mod goal_order {
    /// The most goals among which the next is chosen.
    pub const GOALS_CONSIDERED: usize = 48; // Flat.
    /// All orders of so many goals are compared. With more, the most selective goes first.
    pub const MOST_PERMUTED_GOALS: usize = 10; // Flat.
    /// The share of rows that a test is assumed to let through.
    pub const TEST_SELECTIVITY: f64 = 0.5; // Flat.
    /// The answers assumed for each free argument of a call with a bound one. It is low so that plans stay
    /// goal-directed.
    /// A quarter: 1.4x the time on `cloud-audit-20` (SLG).
    /// Four times: 1.4x the time on `access`.
    pub const TABLE_FANOUT: f64 = 30.0;
    /// Finding or making a table.
    pub const CALL_COST: f64 = 8.0; // Flat.
    /// Probing an index.
    pub const PROBE_COST: f64 = 2.0; // Flat.
    /// Checking that a binding has not come by before.
    pub const CHECK_COST: f64 = 8.0; // Flat.
    /// With fewer rows for a key, comparisons are not turned into a range search.
    /// A quarter: 1.4x the time on `wordnet` (SLG).
    pub const LEAST_RANGE_ROWS: f64 = 64.0;
    /// A relation with more clauses always gets tables.
    pub const MOST_HELPER_CLAUSES: usize = 16; // Flat.
}

/// The logical plan.
pub(crate) mod logical {
    /// A relation that is joined with one so many times smaller is taken to be read only in small part.
    /// Four times: 4.2x the time on `packages`, 1.6x the memory on `packages`.
    pub const NARROWING: usize = 100;
    /// With more branches than this, a disjunction that only tests is kept as one literal.
    pub const FEW_BRANCHES: usize = 8; // Flat.
    /// A recursion with more kinds of calls is not factored.
    pub const MOST_FACTORED_CALLS: usize = 16; // Flat.
    /// The calls with constants that get rules of their own for one table.
    pub const MOST_SPECIALISED_CALLS: usize = 64;
}

/// The relational executor. Its unit of *work* is about one row through one operator.
pub(crate) mod relational {
    /// The rows that an operator fills a batch with, so that its columns stay in a fast cache.
    pub const BATCH_ROWS: usize = 1024; // Flat.
    /// The rows that are copied from one form of a relation to another before the slice may end.
    pub const ROWS_COPIED_AT_ONCE: usize = 2048; // Flat.
    /// What is held back to merge bindings that agree. It stays within the cache, as those mostly come close
    /// together.
    pub const MOST_MERGED_BYTES: usize = 2 << 20; // Flat.
    /// A smaller batch is not worth merging.
    pub const LEAST_MERGED_ROWS: usize = 16; // Flat.
    /// What a built-in counts as, beside the steps that it spends on terms.
    pub const CALL_WORK: usize = 32; // Flat.
    /// What arithmetic on a row counts as where it needs more than machine integers.
    pub const SLOW_ROW_WORK: usize = 12;
    /// The inputs for which the result of a negation or an aggregate is remembered.
    pub const MOST_REMEMBERED_INPUTS: usize = 1 << 18; // Flat.
    /// With so many solutions for each input of a test, running the inputs one at a time is cheaper.
    pub const MANY_SOLUTIONS: u64 = 128;
    /// The same, with so much work for each.
    pub const MUCH_WORK: u64 = 2048;
    /// With no more rows than this, a scan beats an index.
    pub const MOST_SCANNED_ROWS: usize = 4; // Flat.
    /// An index on fewer columns serves more rules, and is used if a probe finds at most so many rows more.
    pub const SPARE_ROWS: f64 = 0.5; // Flat.
    /// A recursion goes through its groups in waves once each has had so many turns.
    pub const TURNS_BEFORE_WAVES: usize = 4; // Flat.
    /// It does so only if the sets that it passes are smaller than this.
    /// A quarter: 7.1x the time on `crdt_records`.
    pub const SMALL_SET: usize = 4;
    /// Less work than this is never worth a new plan.
    pub const LEAST_ALLOWANCE: f64 = 30_000.0; // Flat.
    /// A run may cost so many times its estimate before the rule is planned again.
    pub const OVERRUN: f64 = 4.0; // Flat.
    /// A plan lasts until a relation that it reads has grown so many times over.
    /// A quarter: 3.0x the time on `crdt_records`.
    pub const GROWTH: usize = 4;
    /// The rules that are planned to see which form suits a relation without recursion.
    pub const MOST_TRIED_RULES: usize = 16; // Flat.
    /// A relation with fewer rows is not grouped anew, as a bad choice costs little.
    pub const LEAST_REGROUPED: usize = 1 << 15; // Flat.
}

/// The order of joins for the relational executor. Costs are in units of its work.
pub(crate) mod join_order {
    /// The partial plans that are kept at each length, in a first search and in wider ones.
    pub const BEAM_WIDTHS: [usize; 3] = [1, 6, 36];
    /// A wider search is made if the plan costs so many times what that search would.
    pub const SEARCH_SHARE: f64 = 10.0; // Flat.
    /// Extending a partial plan by one literal.
    pub const EXTENSION_WORK: usize = 40; // Flat.
    /// The columns of an atom that are tried as the one to keep in sets.
    pub const MOST_LEAVES: usize = 3; // Flat.
    /// The distinct values assumed of a column that is computed.
    pub const COMPUTED_DISTINCT: f64 = 1000.0; // Flat.
    /// Probing an index by one column, and by several.
    pub const PROBE: [f64; 2] = [1.5, 3.5]; // Flat.
    /// Indexing a row by one column, and by several.
    pub const INDEX_ROW: [f64; 2] = [2.5, 8.0]; // Flat.
    /// Putting a row in a sorted index.
    /// A quarter: over 10x the time on `triangles`.
    pub const ORDERED_INDEX_ROW: f64 = 20.0;
    /// Finding a range in a sorted index.
    /// A quarter: over 10x the time on `triangles`.
    pub const ORDERED_PROBE: f64 = 60.0;
    /// Putting a row in an arrangement.
    /// A quarter: 1.4x the time on `polonius`.
    pub const ARRANGE_ROW: f64 = 4.0;
    /// Making one of its groups.
    pub const ARRANGE_GROUP: f64 = 8.0; // Flat.
    /// An index of facts or of a table outlives the query, and so counts for this share.
    /// Four times: 0.7x the time on `wordnet`.
    pub const KEPT_INDEX_SHARE: f64 = 0.5;
    /// Making a binding of one member of a set.
    pub const EXPAND_MEMBER: f64 = 0.7; // Flat.
    /// A comparison, or a step of arithmetic.
    pub const TEST: f64 = 1.0; // Flat.
    /// Building a compound term, or taking one apart.
    pub const RECORD: f64 = 4.0; // Flat.
    /// A built-in.
    pub const CALL: f64 = 35.0; // Flat.
    /// Starting a negation or an aggregate for one input.
    pub const NESTED: f64 = 25.0; // Flat.
    /// Merging a binding with those that agree.
    pub const MERGE: f64 = 3.0; // Flat.
    /// Storing a row.
    pub const EMIT: f64 = 4.0; // Flat.
    /// The share of the bindings that pass a test which nothing is known of.
    /// Four times: over 10x the time on `triangles`.
    pub const TEST_SELECTIVITY: f64 = 0.5;
    /// The solutions of a generator or of a grouping aggregate, until they have been counted.
    pub const UNKNOWN_SOLUTIONS: f64 = 20.0; // Flat.
    /// The distinct values of a variable that no relation gives.
    pub const UNKNOWN_DISTINCT: f64 = 1e5; // Flat.

    /// Uniting or intersecting a set of `size` members out of `distinct` possible ones. A dense set is a bitmap.
    pub fn set_operation(size: f64, distinct: f64) -> f64 {
        3.0 + size.min((distinct / 128.0).max(size / 16.0))
    }
}

/// The choice between the executors.
pub(crate) mod routing {
    /// The steps that the machine takes before the other executor is considered.
    /// Four times: 0.7x the time on `packages`.
    pub const HEAD_START: u64 = 20_000;
    /// Making a logical plan costs about so much for each predicate, which is added to the head start.
    /// Four times: 0.6x the time on `points-to`.
    pub const STEPS_PER_PREDICATE: u64 = 100;
    /// The machine's steps between two later considerations.
    pub const STEPS_BETWEEN_REPORTS: u64 = 4096; // Flat.
    /// Once more answers than this are sent, a query stays with its executor.
    pub const MOST_REMEMBERED_ANSWERS: usize = 1 << 18; // Flat.
    /// The open calls that are considered, at each end of the completion stack.
    pub const CALLS_SHOWN: usize = 24; // Flat.
    /// The relational executor's work that takes as long as one step of the machine.
    /// Four times: 1.6x the time on `packages`.
    pub const WORK_PER_STEP: f64 = 4.0;
    /// The work that it may do in any case, so that small programs need not race at all.
    pub const FIRST_CREDIT: f64 = 4096.0; // Flat.
    /// With fewer tables than this, the machine's calls are few and large, as they should be.
    pub const MANY_TABLES: u64 = 64; // Flat.
    /// With so many steps for each table, making tables is not where the machine's time goes.
    pub const LARGE_TABLE_STEPS: u64 = 256; // Flat.
    /// The machine's memory that counts as one of its steps, so that as a hedge it stays small.
    pub const BYTES_PER_STEP: usize = 8; // Flat.
    /// With more work than this for each fact and each new row, even a relation that is wanted whole may be
    /// quicker on the machine.
    pub const WORK_PER_ROW: u64 = 128; // Flat.
    /// The machine's share of the time against the other executor's, where that is nearly sure to win.
    /// Four times: 1.2x the memory on `cspa`.
    pub const FAVOURED: f64 = 1.0 / 16.0;
    /// The same, where the machine is likely to win.
    pub const OUTSIDER: f64 = 8.0; // Flat.
    /// The same, where it is nearly sure to.
    pub const LONG_SHOT: f64 = 16.0; // Flat.
    /// The relational executor's work between two looks at the clock.
    /// Four times: 1.7x the time on `right-grid`.
    pub const QUANTUM: u64 = 16_384;
    /// A long shot may take so many times the machine's memory.
    pub const MEMORY_ODDS: usize = 4; // Flat.
    /// It may take so much more for each fact.
    pub const LONG_SHOT_BYTES_PER_FACT: usize = 256; // Flat.
    /// It may take so much in any case.
    pub const LEAST_LONG_SHOT_BYTES: usize = 16 << 20; // Flat.
    /// After the relational executor has met an error, the machine has so many steps to finish without it.
    /// That is some seconds; reaching the error might take it hours.
    pub const STEPS_TO_CLEAR_AN_ERROR: u64 = 50_000_000;
    /// The machine's steps between two looks for calls to generalise, at first and while it makes many tables.
    pub const STEPS_BETWEEN_LOOKS: u64 = 2000; // Flat.
    /// With fewer new tables between two looks, calls are not worth generalising.
    pub const LEAST_TABLES_GENERALISED: u64 = 16; // Flat.
    /// The machine's steps on such calls for each step on their generalisation.
    pub const GENERALISING_ODDS: u64 = 1; // Flat.
}

/// Sorting answers.
pub(crate) mod pages {
    /// So many are sorted, or merged, at once. That takes about a slice.
    pub const RUN_ROWS: usize = 4096;
}

/// Queries that assume a change. None of these was measured.
pub(crate) mod assumptions {
    /// So many scenarios are kept between queries, one for each shape of assumption.
    pub const MOST_IDLE: usize = 8;
    /// Each may keep this fraction of the budget for tables.
    pub const BUDGET_PER_SCENARIO: usize = 16;
    /// A scenario keeps its tables once one query has taken so many steps.
    pub const LEAST_KEPT_STEPS: u64 = 20_000;
    /// An idle one notes so many changed rows of a relation. With more, the tables that read it are dropped.
    pub const MOST_MISSED_ROWS: usize = 4096;
}

/// Checking constraints. None of these was measured.
pub(crate) mod constraints {
    /// So many rows in which the twin may differ are always noted one by one.
    pub const LEAST_DOUBTFUL_ROWS: usize = 4096;
    /// More are if there are so many facts for each. Otherwise the relation is copied again.
    pub const ROWS_PER_DOUBTFUL_ROW: usize = 4;
}

/// Following a change of facts in a stratum. Work is in the units of the relational executor.
pub(crate) mod maintenance {
    /// A table of the machine's can always be told of so many changed rows.
    pub const FEW_ROWS: usize = 256; // Flat.
    /// A commit of no more rows is never sweeping.
    pub const LEAST_SWEEPING_ROWS: usize = 32; // Flat.
    /// A larger one is, unless there are so many facts for each of its rows.
    pub const ROWS_PER_CHANGED_ROW: usize = 16; // Flat.
    /// What a search counts as. It mostly misses the cache.
    pub const PROBE_WORK: u64 = 12; // Flat.
    /// What looking at one row counts as.
    pub const ROW_WORK: u64 = 2; // Flat.
    /// What giving a stratum its turn counts as.
    pub const TURN_WORK: u64 = 256; // Flat.
    /// The work that any revision may take.
    pub const LEAST_ALLOWANCE: u64 = 400_000; // Flat.
    /// Beyond that, it may take this share of what computing the stratum took.
    pub const SHARE_OF_COMPUTING: f64 = 0.3; // Flat.
    /// What a revision is expected to take for each row that it removes or adds.
    pub const REVISION_WORK_PER_ROW: u64 = 100; // Flat.
    /// What the first revision may take for each row where ranks have to be checked.
    pub const AUDIT_WORK_PER_ROW: u64 = 400;
    /// The work on one changed row, which no slice can interrupt.
    pub const MOST_WORK_AT_ONCE: u64 = 4_000_000; // Flat.
    /// How often a revision examines what followed from beaten values before it gives up.
    pub const MOST_ROUNDS: usize = 8; // Flat.
    /// A search by one column that finds no more rows than this needs no index on several.
    pub const MOST_ROWS_PASSED_OVER: f64 = 8.0; // Flat.
    /// The solutions assumed of `between` and of a built-in that may have several.
    pub const UNKNOWN_SOLUTIONS: f64 = 20.0;
    /// A group with fewer solutions is folded again at each change.
    pub const LEAST_TALLIED: i64 = 16; // Flat.
    /// The rows of a group's first relation that one step of making its tally goes through.
    pub const ROWS_TALLIED_AT_ONCE: usize = 2048; // Flat.
    /// A renewal gives up when it has taken so many times the work of the last computation.
    pub const RENEWAL_GROWTH: u64 = 8;
    /// A stratum that nothing uses is dropped once changes have cost it so much work.
    pub const LEAST_IDLE_WORK: u64 = 10_000_000; // Flat.
    /// That is, beyond so many times what computing it took.
    pub const IDLE_WORK_PER_WORK: u64 = 4; // Flat.
    /// A view that is asked for again gets a table only if there is so much memory for each byte of its rows.
    pub const MEMORY_PER_VIEW_BYTE: usize = 16; // Flat.
    /// The table of a call is promoted to a stratum only if it has so many rows.
    pub const LEAST_PROMOTED_ROWS: u64 = 2048;
    /// That of a watch, only if its query took so many steps. Nor does a view get a table for fewer.
    pub const LEAST_PROMOTED_STEPS: u64 = 20_000; // Flat.
    /// Most are never called again, so it waits for a second failure among so many like calls.
    pub const UNREPAIRED_CALLS_REMEMBERED: usize = 64;
    /// The tables of calls that one commit may promote.
    pub const MOST_PROMOTIONS: usize = 4;
    /// The work that a promotion may take for each row of its table.
    pub const PROMOTION_WORK_PER_ROW: u64 = 1024;
    /// For a watch, the work for each step that its query took.
    pub const PROMOTION_WORK_PER_STEP: u64 = 64;
    /// And for each fact of the largest relation under it, which it may have to index.
    pub const PROMOTION_WORK_PER_FACT: u64 = 32;
}

/// Following a change of facts on the SLG machine.
pub(crate) mod repair {
    /// The steps that any repair may take.
    pub const FIRST_STEPS: u64 = 20_000;
    /// It may take so many more for each row of the tables that it touches, as those would have to be derived
    /// again.
    pub const STEPS_PER_ROW: u64 = 4;
    /// The cap on that for a table that might be promoted, which suits large changes better.
    pub const MOST_STEPS_BEFORE_PROMOTION: u64 = 60_000;
    /// The cap for one recursion.
    pub const MOST_STEPS: u64 = 10_000_000;
    /// What starting a delta rule counts as.
    pub const STEPS_PER_RUN: u64 = 50;
    /// The steps that computing a table again may take for each row that it had.
    pub const RECOMPUTING_STEPS_PER_ROW: u64 = 32;
    /// A table is made anew once repairs have removed so many rows more than it has.
    pub const MOST_CHURN: usize = 4096;
    /// A predicate that would need more delta rules is not repaired.
    pub const MOST_DELTA_RULES: usize = 64;
}

/// Freeing memory between queries.
pub(crate) mod upkeep {
    /// The goals of past queries that are kept compiled.
    pub const MOST_TRANSIENT_GOALS: usize = 10_000; // Flat.
    /// The growth of the term store, in bytes, that is never worth a collection.
    pub const LEAST_GARBAGE: usize = 256 << 10; // Flat.
    /// Finding the forgotten ones among more tables and reads would hold up the next query, so then all go.
    pub const MOST_RECORDS_TO_SIFT: usize = 3_000_000;
    /// The terms that come with so many new facts are taken to be in use.
    pub const BULK_LOAD: usize = 1000; // Flat.
    /// That is, up to so many bytes for each.
    pub const TERM_BYTES_PER_FACT: usize = 64; // Flat.
    /// The share of their budget from which tables are evicted. The rest is for the tables of the next query.
    pub const FULLEST_CACHE: f64 = 0.85; // Flat.
    /// The records that one chore on the tables visits between two queries, at least.
    pub const LEAST_SHARE: usize = 2048; // Flat.
    /// The same, at most.
    pub const MOST_SHARE: usize = 32_768; // Flat.
    /// The tables whose ages tell how old one must be to be evicted.
    pub const TABLES_SAMPLED: usize = 256;
    /// A reader that asks the table of a call for more keys than this is taken to depend on all its rows.
    pub const MOST_KEYS_OF_A_CALL: u32 = 32; // Flat.
    /// A record of readers with more keys stays a hash table: making an array of it would be a pause.
    pub const MOST_KEYS_MOVED: usize = 32_768;
}

/// The search for proofs.
pub(crate) mod explain {
    /// In a large graph, one expansion in so many goes to the search for a short proof.
    pub const BROAD_SHARE: usize = 8;
    /// What starting a query costs, in the machine's steps.
    pub const START_STEPS: u64 = 100;
    /// The work on a predicate after which its answers are first derived together.
    pub const FIRST_ATTEMPT_STEPS: u64 = 20_000;
    /// The steps for calling a rule with fewer arguments than its answer has, which may never end.
    pub const LOOSE_CALL_STEPS: u64 = 1_000_000;
    /// The ways to derive a goal that are looked at first.
    pub const FIRST_WAYS: usize = 1000;
    /// A graph with more ways than this takes fewer of each goal's.
    pub const LARGE_GRAPH: usize = 100_000;
}

/// The built-in predicates.
pub(crate) mod builtins {
    /// The regular expressions that are kept compiled.
    pub const CACHED_PATTERNS: usize = 32;
    /// The bytes of a compiled pattern that the worst search goes through in one step.
    pub const PATTERN_BYTES_PER_STEP: usize = 512;
    /// A look-up walks so many entries of a list or a JSON object. A longer one gets an index.
    pub const MOST_ENTRIES_WALKED: usize = 32;
    /// The entries that all such indexes may have, at 8 bytes each, before they are dropped.
    pub const INDEXED_ENTRIES: usize = 4 << 20;
    /// Past so many operations, results are remembered, so that a shared subterm is evaluated once.
    pub const REMEMBER_AFTER: usize = 1024;
}
