//! Matching regular expressions.
//!
//! A search takes up to the size of the pattern times the length of the text, and cannot be stopped.
//! Where that product is large, a lazy DFA tries first, and gives up once it has many states. Then
//! the NFA is simulated here, where the search can stop after any byte.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use hashbrown::HashMap;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::meta::{BuildError, Regex};
use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::StateID;
use regex_automata::{Input, PatternID};

use crate::error::{Error, ErrorCode, Result};
use crate::term::Terms;
use crate::tuning::builtins::{CACHED_PATTERNS, PATTERN_BYTES_PER_STEP};

const COMPILED_BYTES: usize = 2 << 20;
const PATTERN_BYTES: usize = 64 << 10;
/// The most steps that a search may take in one go.
const MOST_STEPS: usize = 1 << 20;
/// A search that captures keeps each group's place for each state of the pattern.
const MOST_GROUPS: usize = 100;

struct Compiled {
    regex: Regex,
    automaton: OnceCell<DFA>,
    /// Unlike the automaton's own, this one notes where groups start and end.
    capturing: OnceCell<NFA>,
}

impl Compiled {
    fn most_steps(&self, text_bytes: usize) -> usize {
        (1 + self.regex.memory_usage() / PATTERN_BYTES_PER_STEP).saturating_mul(text_bytes)
    }
}

/// The bytes of the text that each group of a match has captured. Group 0 is the whole match.
pub(super) type CapturedRanges = Vec<Option<Range<usize>>>;

/// Finds the matches in one text from left to right. They do not overlap.
pub(super) struct Searcher<'a> {
    compiled: Rc<Compiled>,
    pattern: &'a str,
    text: &'a str,
    from: usize,
}

impl<'a> Searcher<'a> {
    pub fn new(pattern: &'a str, text: &'a str, terms: &mut Terms) -> Result<Searcher<'a>> {
        let compiled = compiled(pattern, terms)?;
        if compiled.regex.captures_len() > MOST_GROUPS + 1 {
            let message = format!("a regular expression can capture at most {MOST_GROUPS} groups");
            return Err(Error::new(ErrorCode::TooLarge, message).with_help("`(?:...)` captures nothing"));
        }
        Ok(Searcher { compiled, pattern, text, from: 0 })
    }

    /// The number of the group with this name or number.
    pub fn group_named(&self, name: &str) -> Option<usize> {
        let regex = &self.compiled.regex;
        let numbered = name.parse().ok().filter(|&number| number < regex.captures_len());
        numbered.or_else(|| regex.group_info().to_index(PatternID::ZERO, name))
    }

    pub fn next_match(&mut self, terms: &mut Terms) -> Option<CapturedRanges> {
        let most_steps = self.compiled.most_steps(self.text.len().checked_sub(self.from)?);
        let groups = if most_steps <= MOST_STEPS {
            terms.spend(1 + most_steps / 64);
            self.search_at_once()?
        } else {
            self.search_in_steps(terms)?
        };
        let whole = groups[0].clone()?;
        self.from = whole.end;
        if whole.is_empty() {
            // The same empty match would be found again.
            self.from += self.text.get(whole.end..)?.chars().next().map_or(1, char::len_utf8);
        }
        Some(groups)
    }

    fn search_at_once(&self) -> Option<CapturedRanges> {
        let mut captures = self.compiled.regex.create_captures();
        self.compiled.regex.search_captures(&Input::new(self.text).range(self.from..), &mut captures);
        captures.is_match().then(|| captures.iter().map(|span| span.map(|span| span.range())).collect())
    }

    fn search_in_steps(&self, terms: &mut Terms) -> Option<CapturedRanges> {
        let compile = || NFA::new(self.pattern).expect("the pattern has been compiled before");
        let places = simulate(self.compiled.capturing.get_or_init(compile), self.text, self.from, terms)?;
        Some(places.chunks(2).map(|ends| Some(ends[0]?..ends[1]?)).collect())
    }
}

thread_local! {
    static COMPILED: RefCell<HashMap<String, Rc<Compiled>>> = RefCell::default();
}

pub(super) fn is_match(pattern: &str, text: &str, terms: &mut Terms) -> Result<bool> {
    let compiled = compiled(pattern, terms)?;
    let most_steps = compiled.most_steps(text.len());
    if most_steps <= MOST_STEPS {
        terms.spend(most_steps / 64);
        return Ok(compiled.regex.is_match(text));
    }
    let automaton = compiled.automaton.get_or_init(|| automaton(pattern));
    let found = automaton.try_search_fwd(&mut automaton.create_cache(), &Input::new(text).earliest(true));
    Ok(found
        .map_or_else(|_| simulate(automaton.get_nfa(), text, 0, terms).is_some(), |found| found.is_some()))
}

fn compiled(pattern: &str, terms: &mut Terms) -> Result<Rc<Compiled>> {
    if let Some(known) = COMPILED.with_borrow(|compiled| compiled.get(pattern).cloned()) {
        return Ok(known);
    } else if pattern.len() > PATTERN_BYTES {
        return Err(too_large());
    }
    let config = Regex::config().nfa_size_limit(Some(COMPILED_BYTES));
    let regex = Regex::builder().configure(config).build(pattern).map_err(|error| explain(&error))?;
    terms.spend(regex.memory_usage() / 64);
    let new = Rc::new(Compiled { regex, automaton: OnceCell::new(), capturing: OnceCell::new() });
    COMPILED.with_borrow_mut(|compiled| {
        if compiled.len() >= CACHED_PATTERNS {
            compiled.clear();
        }
        compiled.insert(pattern.to_owned(), new.clone());
    });
    Ok(new)
}

fn too_large() -> Error {
    Error::new(ErrorCode::TooLarge, "the regular expression is too large")
}

fn explain(error: &BuildError) -> Error {
    let Some(report) = error.syntax_error().map(ToString::to_string) else { return too_large() };
    let cause = report.lines().last().unwrap_or_default().trim_start_matches("error: ");
    Error::new(ErrorCode::Type, format!("the regular expression is not valid: {cause}"))
}

/// It gives up when its cache is full, and at a word boundary in a text that is not ASCII.
fn automaton(pattern: &str) -> DFA {
    let config = DFA::config()
        .unicode_word_boundary(true)
        .skip_cache_capacity_check(true)
        .minimum_cache_clear_count(Some(0));
    DFA::builder().configure(config).build(pattern).expect("the pattern has been compiled before")
}

/// Where each group starts and ends, as far as one way through the pattern has come.
type GroupEnds = Rc<[Option<usize>]>;

/// Pike's algorithm, for the leftmost match from `from` on. The ways that the pattern prefers are followed first.
fn simulate(nfa: &NFA, text: &str, from: usize, terms: &mut Terms) -> Option<GroupEnds> {
    let (bytes, mut last_active) = (text.as_bytes(), vec![usize::MAX; nfa.states().len()]);
    let no_groups: GroupEnds = vec![None; nfa.group_info().slot_len()].into();
    let (mut active, mut waiting, mut found): (Vec<(StateID, GroupEnds)>, Vec<_>, _) =
        (Vec::new(), Vec::new(), None);
    terms.spend(last_active.len() / 64);
    for place in from..=bytes.len() {
        if found.is_some() && waiting.is_empty() {
            break;
        } else if found.is_none() && text.is_char_boundary(place) {
            waiting.push((nfa.start_anchored(), no_groups.clone()));
        }
        active.extend(waiting.drain(..).rev());
        while let Some((id, mut ends)) = active.pop() {
            terms.spend(1);
            if std::mem::replace(&mut last_active[id.as_usize()], place) == place {
                continue;
            }
            let going_to = |next: StateID| (next, ends.clone());
            match nfa.state(id) {
                State::ByteRange { trans } => {
                    waiting.extend(trans.matches(bytes, place).then(|| going_to(trans.next)))
                }
                State::Sparse(transitions) => waiting.extend(transitions.matches(bytes, place).map(going_to)),
                State::Dense(transitions) => waiting.extend(transitions.matches(bytes, place).map(going_to)),
                State::Look { look, next } => {
                    active.extend(nfa.look_matcher().matches(*look, bytes, place).then(|| going_to(*next)))
                }
                State::Union { alternates } => active.extend(alternates.iter().rev().copied().map(going_to)),
                State::BinaryUnion { alt1, alt2 } => active.extend([*alt2, *alt1].map(going_to)),
                State::Capture { next, slot, .. } => {
                    Rc::make_mut(&mut ends)[slot.as_usize()] = Some(place);
                    active.push((*next, ends));
                }
                State::Fail => {}
                State::Match { .. } if ends.is_empty() => return Some(ends),
                State::Match { .. } => {
                    // Only the ways that were preferred to this one can still replace it.
                    found = Some(ends);
                    active.clear();
                }
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simulated_search_finds_what_a_plain_one_does() {
        let parts = [
            "a",
            "b+",
            "é",
            ".",
            "^",
            "$",
            r"\b",
            r"(?-u:\B)",
            r"\w",
            "(a|bb)*",
            "[^a]",
            "(?m)",
            "(?i)",
            "|",
        ];
        let (mut random, mut terms, mut decided) = (fastrand::Rng::with_seed(1), Terms::default(), [0; 2]);
        for _ in 0..400 {
            let pattern: String = (0..random.usize(..5)).filter_map(|_| random.choice(parts)).collect();
            let text: String = (0..random.usize(..6))
                .filter_map(|_| random.choice(['a', 'b', 'B', 'é', ' ', '\n']))
                .collect();
            let found = simulate(automaton(&pattern).get_nfa(), &text, 0, &mut terms).is_some();
            let searcher = Searcher::new(&pattern, &text, &mut terms).unwrap();
            assert_eq!(
                searcher.search_in_steps(&mut terms),
                searcher.search_at_once(),
                "{pattern} in {text:?}"
            );
            assert_eq!(Ok(found), is_match(&pattern, &text, &mut terms), "{pattern} in {text:?}");
            decided[usize::from(found)] += 1;
        }
        assert!(decided.iter().all(|&count| count > 100), "{decided:?}");
    }
}
