//! The constants that trade one cost against another. None of them changes an answer.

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
    pub const STACK_BYTES: usize = 8 << 20;
    /// The rows or rules that a coroutine goes through between two pauses.
    pub const SHARE: usize = 1 << 15;
    /// Less memory than this is freed at once, and more on another thread.
    pub const LEAST_DISCARDED_BYTES: usize = 64 << 20;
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
    pub const TINY: u32 = 8;
    /// The rows that are indexed before the slice may end. Unit tests reach that with few.
    pub const SHARE: u32 = if cfg!(test) { 16 } else { 1 << 14 };
    /// The hash indexes of one relation. Further searches use the best of these, and check the rest.
    pub const MOST_INDEXES: usize = 24;
    /// The sorted indexes of one relation.
    pub const MOST_ORDERED_INDEXES: usize = 8;
    /// How often a range is found by a scan before it is worth sorting the column.
    pub const SCANS_BEFORE_SORTING: u8 = 8;
    /// A duplicate check for more rows is split into shards, so that none takes long to double.
    pub const LARGEST_UNSPLIT_ROWS: usize = if cfg!(test) { 100 } else { 1 << 22 };
    /// The same, for the hash tables of indexes.
    pub const LARGEST_UNSPLIT_ENTRIES: usize = if cfg!(test) { 64 } else { 1 << 20 };
    /// An index is an array if that is at most so many times longer than the number of keys.
    pub const SPARSEST_ARRAY: usize = 8;
    /// The entries by which such an array grows at once. More would hold up other queries.
    pub const MOST_APPENDED: u32 = 1 << 18;
    /// A set becomes a bitmap if that has at most so many bits for each member. One that grows may have twice
    /// as many.
    pub const SPARSEST_BITMAP: usize = 128;
    /// The frequent keys that are listed with their shares of the rows.
    pub const MOST_HEAVY_KEYS: usize = 8;
    /// The share of the rows that makes a key frequent.
    pub const HEAVY_SHARE: f64 = 0.02;
}

/// The SLG machine. A *step* is about one instruction.
pub(crate) mod slg {
    /// The steps between two looks at the clock and at the memory.
    pub const ROUND_STEPS: usize = 2048;
    /// The same, when each look is a sample for a profile. It is prime, so as not to keep time with a loop.
    pub const PROFILED_ROUND_STEPS: usize = 61;
    /// What making a table counts as.
    pub const GENERATOR_STEPS: usize = 8;
    /// What a built-in counts as, beside the steps that it spends on terms.
    pub const BUILTIN_STEPS: usize = 16;
    /// The bindings of a batch that count as one step.
    pub const BATCH_ROWS_PER_STEP: usize = 8;
    /// The bindings that a batch is filled with, so that its columns stay in the fastest cache.
    pub const BATCH_ROWS: usize = 512;
    /// Fewer rows than this are quicker one by one.
    pub const LEAST_BATCH: usize = 8;
    /// The rows that become answers of the query in one step.
    pub const ANSWERS_AT_ONCE: usize = 1024;
    /// The new rows that are matched with waiting consumers before the slice may end.
    pub const ROWS_MATCHED_AT_ONCE: usize = 1 << 17;
    /// Tables do not stream for a query with a higher limit, as answers pass faster in batches.
    pub const MOST_STREAMED_ANSWERS: u64 = 10_000;
    /// The calls that may run for one table and make none of their own.
    pub const MOST_TAIL_CALLS: u8 = 64;
    /// The bindings that are remembered after a rule's prefix before it is judged whether that pays.
    pub const PREFIX_TRIAL: usize = 1 << 15;
    /// With so many sequences of committed calls, they are forgotten as soon as none is being read.
    pub const MOST_SEQUENCES: usize = 1 << 16;
    /// The running calls that retroactive subsumption may look at for each new one, on average.
    pub const PRUNING_CHECKS_PER_GENERATOR: usize = 64;
    /// What a new answer is assumed to take until it is measured.
    pub const ANSWER_BYTES: usize = 24;
    /// The same, for a new table.
    pub const TABLE_BYTES: usize = 256;
    /// More memory than a step takes on average, by which the next measuring is timed.
    pub const MOST_BYTES_PER_STEP: usize = 64;
    /// What a long walk over terms is assumed to keep for each of its steps.
    pub const SCRATCH_BYTES_PER_STEP: usize = 8;
}

/// The order of goals for the SLG machine. Costs are in units of reading one row.
pub(crate) mod goal_order {
    /// The most goals among which the next is chosen.
    pub const GOALS_CONSIDERED: usize = 48;
    /// All orders of so many goals are compared. With more, the most selective goes first.
    pub const MOST_PERMUTED_GOALS: usize = 10;
    /// The share of rows that a test is assumed to let through.
    pub const TEST_SELECTIVITY: f64 = 0.5;
    /// The answers assumed for each free argument of a call with a bound one. It is low so that plans stay
    /// goal-directed.
    pub const TABLE_FANOUT: f64 = 30.0;
    /// Finding or making a table.
    pub const CALL_COST: f64 = 8.0;
    /// Probing an index.
    pub const PROBE_COST: f64 = 2.0;
    /// Checking that a binding has not come by before.
    pub const CHECK_COST: f64 = 8.0;
    /// With fewer rows for a key, comparisons are not turned into a range search.
    pub const LEAST_RANGE_ROWS: f64 = 64.0;
    /// A relation with more clauses always gets tables.
    pub const MOST_HELPER_CLAUSES: usize = 16;
}

/// The logical plan.
pub(crate) mod logical {
    /// A relation that is joined with one so many times smaller is taken to be read only in small part.
    pub const NARROWING: usize = 100;
    /// With more branches than this, a disjunction that only tests is kept as one literal.
    pub const FEW_BRANCHES: usize = 8;
    /// A recursion with more kinds of calls is not factored.
    pub const MOST_FACTORED_CALLS: usize = 16;
}

/// The relational executor. Its unit of *work* is about one row through one operator.
pub(crate) mod relational {
    /// The rows that an operator fills a batch with, so that its columns stay in a fast cache.
    pub const BATCH_ROWS: usize = 1024;
    /// The rows that are copied from one form of a relation to another before the slice may end.
    pub const ROWS_COPIED_AT_ONCE: usize = 2048;
    /// What is held back to merge bindings that agree. It stays within the cache, as those mostly come close
    /// together.
    pub const MOST_MERGED_BYTES: usize = 2 << 20;
    /// A smaller batch is not worth merging.
    pub const LEAST_MERGED_ROWS: usize = 16;
    /// What a built-in counts as, beside the steps that it spends on terms.
    pub const CALL_WORK: usize = 32;
    /// What arithmetic on a row counts as where it needs more than machine integers.
    pub const SLOW_ROW_WORK: usize = 12;
    /// The inputs for which the result of a negation or an aggregate is remembered.
    pub const MOST_REMEMBERED_INPUTS: usize = 1 << 18;
    /// With so many solutions for each input of a test, running the inputs one at a time is cheaper.
    pub const MANY_SOLUTIONS: u64 = 128;
    /// The same, with so much work for each.
    pub const MUCH_WORK: u64 = 2048;
    /// With no more rows than this, a scan beats an index.
    pub const MOST_SCANNED_ROWS: usize = 4;
    /// An index on fewer columns serves more rules, and is used if a probe finds at most so many rows more.
    pub const SPARE_ROWS: f64 = 0.5;
    /// A recursion goes through its groups in waves once each has had so many turns.
    pub const TURNS_BEFORE_WAVES: usize = 4;
    /// It does so only if the sets that it passes are smaller than this.
    pub const SMALL_SET: usize = 4;
    /// Less work than this is never worth a new plan.
    pub const LEAST_ALLOWANCE: f64 = 30_000.0;
    /// A run may cost so many times its estimate before the rule is planned again.
    pub const OVERRUN: f64 = 4.0;
    /// A plan lasts until a relation that it reads has grown so many times over.
    pub const GROWTH: usize = 4;
    /// The rules that are planned to see which form suits a relation without recursion.
    pub const MOST_TRIED_RULES: usize = 16;
    /// A relation with fewer rows is not grouped anew, as a bad choice costs little.
    pub const LEAST_REGROUPED: usize = 1 << 15;
}

/// The order of joins for the relational executor. Costs are in units of its work.
pub(crate) mod join_order {
    /// The partial plans that are kept at each length, in a first search and in wider ones.
    pub const BEAM_WIDTHS: [usize; 3] = [1, 6, 36];
    /// A wider search is made if the plan costs so many times what that search would.
    pub const SEARCH_SHARE: f64 = 10.0;
    /// Extending a partial plan by one literal.
    pub const EXTENSION_WORK: usize = 40;
    /// The columns of an atom that are tried as the one to keep in sets.
    pub const MOST_LEAVES: usize = 3;
    /// The distinct values assumed of a column that is computed.
    pub const COMPUTED_DISTINCT: f64 = 1000.0;
    /// Probing an index by one column, and by several.
    pub const PROBE: [f64; 2] = [1.5, 3.5];
    /// Indexing a row by one column, and by several.
    pub const INDEX_ROW: [f64; 2] = [2.5, 8.0];
    /// Putting a row in a sorted index.
    pub const ORDERED_INDEX_ROW: f64 = 20.0;
    /// Finding a range in a sorted index.
    pub const ORDERED_PROBE: f64 = 60.0;
    /// Putting a row in an arrangement.
    pub const ARRANGE_ROW: f64 = 4.0;
    /// Making one of its groups.
    pub const ARRANGE_GROUP: f64 = 8.0;
    /// An index of facts or of a table outlives the query, and so counts for this share.
    pub const KEPT_INDEX_SHARE: f64 = 0.5;
    /// Making a binding of one member of a set.
    pub const EXPAND_MEMBER: f64 = 0.7;
    /// A comparison, or a step of arithmetic.
    pub const TEST: f64 = 1.0;
    /// Building a compound term, or taking one apart.
    pub const RECORD: f64 = 4.0;
    /// A built-in.
    pub const CALL: f64 = 35.0;
    /// Starting a negation or an aggregate for one input.
    pub const NESTED: f64 = 25.0;
    /// Merging a binding with those that agree.
    pub const MERGE: f64 = 3.0;
    /// Storing a row.
    pub const EMIT: f64 = 4.0;
    /// The share of the bindings that pass a test which nothing is known of.
    pub const TEST_SELECTIVITY: f64 = 0.5;
    /// The solutions of a generator or of a grouping aggregate, until they have been counted.
    pub const UNKNOWN_SOLUTIONS: f64 = 20.0;
    /// The distinct values of a variable that no relation gives.
    pub const UNKNOWN_DISTINCT: f64 = 1e5;

    /// Uniting or intersecting a set of `size` members out of `distinct` possible ones. A dense set is a bitmap.
    pub fn set_operation(size: f64, distinct: f64) -> f64 {
        3.0 + size.min((distinct / 128.0).max(size / 16.0))
    }
}

/// The choice between the executors.
pub(crate) mod routing {
    /// The steps that the machine takes before the other executor is considered.
    pub const HEAD_START: u64 = 20_000;
    /// Making a logical plan costs about so much for each predicate, which is added to the head start.
    pub const STEPS_PER_PREDICATE: u64 = 100;
    /// The machine's steps between two later considerations.
    pub const STEPS_BETWEEN_REPORTS: u64 = 4096;
    /// Once more answers than this are sent, a query stays with its executor.
    pub const MOST_REMEMBERED_ANSWERS: usize = 1 << 18;
    /// The open calls that are considered, at each end of the completion stack.
    pub const CALLS_SHOWN: usize = 24;
    /// The relational executor's work that takes as long as one step of the machine.
    pub const WORK_PER_STEP: f64 = 4.0;
    /// The work that it may do in any case, so that small programs need not race at all.
    pub const FIRST_CREDIT: f64 = 4096.0;
    /// With fewer tables than this, the machine's calls are few and large, as they should be.
    pub const MANY_TABLES: u64 = 64;
    /// With so many steps for each table, making tables is not where the machine's time goes.
    pub const LARGE_TABLE_STEPS: u64 = 256;
    /// The machine's memory that counts as one of its steps, so that as a hedge it stays small.
    pub const BYTES_PER_STEP: usize = 8;
    /// With more work than this for each fact and each new row, even a relation that is wanted whole may be
    /// quicker on the machine.
    pub const WORK_PER_ROW: u64 = 128;
    /// The machine's share of the time against the other executor's, where that is nearly sure to win.
    pub const FAVOURED: f64 = 1.0 / 16.0;
    /// The same, where the machine is likely to win.
    pub const OUTSIDER: f64 = 8.0;
    /// The same, where it is nearly sure to.
    pub const LONG_SHOT: f64 = 16.0;
    /// The relational executor's work between two looks at the clock.
    pub const QUANTUM: u64 = 16_384;
    /// A long shot may take so many times the machine's memory.
    pub const MEMORY_ODDS: usize = 4;
    /// It may take so much more for each fact.
    pub const LONG_SHOT_BYTES_PER_FACT: usize = 256;
    /// It may take so much in any case.
    pub const LEAST_LONG_SHOT_BYTES: usize = 16 << 20;
    /// After the relational executor has met an error, the machine has so many steps to finish without it.
    /// That is some seconds; reaching the error might take it hours.
    pub const STEPS_TO_CLEAR_AN_ERROR: u64 = 50_000_000;
}

/// Following a change of facts on the SLG machine.
pub(crate) mod repair {
    /// The steps that any repair may take.
    pub const FIRST_STEPS: u64 = 20_000;
    /// It may take so many more for each row of the tables that it touches, as those would have to be derived
    /// again.
    pub const STEPS_PER_ROW: u64 = 4;
    /// The cap on that, which keeps a write short.
    pub const MOST_STEPS: u64 = 10_000_000;
    /// What starting a delta rule counts as.
    pub const STEPS_PER_RUN: u64 = 50;
    /// A change of so many rows is always followed row by row.
    pub const FEW_ROWS: usize = 16;
    /// A predicate that would need more delta rules is not repaired.
    pub const MOST_DELTA_RULES: usize = 64;
}

/// Freeing memory between queries.
pub(crate) mod upkeep {
    /// The goals of past queries that are kept compiled.
    pub const MOST_TRANSIENT_GOALS: usize = 10_000;
    /// The growth of the term store, in bytes, that is never worth a collection.
    pub const LEAST_GARBAGE: usize = 256 << 10;
    /// Choosing among more tables and reads than this would hold up the next query, so then all tables go.
    pub const MOST_RECORDS_TO_SIFT: usize = 3_000_000;
    /// What a fact is assumed to take until it is measured.
    pub const FACT_BYTES: usize = 16;
    /// A change of so many facts has their memory measured at once.
    pub const BULK_LOAD: usize = 1000;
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
    /// Past so many operations, results are remembered, so that a shared subterm is evaluated once.
    pub const REMEMBER_AFTER: usize = 1024;
}
