//! Matching regular expressions.
//!
//! A search takes up to the size of the pattern times the length of the text, and cannot be stopped.
//! Where that product is large, a lazy DFA tries first, and gives up once it has many states. Then
//! the NFA is simulated here, where the search can stop after any byte.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use hashbrown::HashMap;
use regex_automata::Input;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::meta::{BuildError, Regex};
use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::StateID;

use crate::error::{Error, ErrorCode, Result};
use crate::term::Terms;
use crate::tuning::builtins::{CACHED_PATTERNS, PATTERN_BYTES_PER_STEP};

const COMPILED_BYTES: usize = 2 << 20;
const PATTERN_BYTES: usize = 64 << 10;
/// The most steps that a search may take in one go.
const MOST_STEPS: usize = 1 << 20;

struct Compiled {
    regex: Regex,
    automaton: OnceCell<DFA>,
}

thread_local! {
    static COMPILED: RefCell<HashMap<String, Rc<Compiled>>> = RefCell::default();
}

pub(super) fn is_match(pattern: &str, text: &str, terms: &mut Terms) -> Result<bool> {
    let compiled = compiled(pattern, terms)?;
    let most_steps = (1 + compiled.regex.memory_usage() / PATTERN_BYTES_PER_STEP).saturating_mul(text.len());
    if most_steps <= MOST_STEPS {
        terms.spend(most_steps / 64);
        return Ok(compiled.regex.is_match(text));
    }
    let automaton = compiled.automaton.get_or_init(|| automaton(pattern));
    let found = automaton.try_search_fwd(&mut automaton.create_cache(), &Input::new(text).earliest(true));
    Ok(found.map_or_else(|_| simulate(automaton.get_nfa(), text, terms), |found| found.is_some()))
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
    let new = Rc::new(Compiled { regex, automaton: OnceCell::new() });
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

fn simulate(nfa: &NFA, text: &str, terms: &mut Terms) -> bool {
    let (bytes, mut last_active) = (text.as_bytes(), vec![usize::MAX; nfa.states().len()]);
    let (mut active, mut next): (Vec<StateID>, _) = (Vec::new(), Vec::new());
    for place in 0..=bytes.len() {
        active.extend(text.is_char_boundary(place).then(|| nfa.start_anchored()));
        while let Some(id) = active.pop() {
            terms.spend(1);
            if std::mem::replace(&mut last_active[id.as_usize()], place) == place {
                continue;
            }
            match nfa.state(id) {
                State::ByteRange { trans } => next.extend(trans.matches(bytes, place).then_some(trans.next)),
                State::Sparse(transitions) => next.extend(transitions.matches(bytes, place)),
                State::Dense(transitions) => next.extend(transitions.matches(bytes, place)),
                State::Look { look, next } => {
                    active.extend(nfa.look_matcher().matches(*look, bytes, place).then_some(next))
                }
                State::Union { alternates } => active.extend(alternates),
                State::BinaryUnion { alt1, alt2 } => active.extend([alt1, alt2]),
                State::Capture { next, .. } => active.push(*next),
                State::Fail => {}
                State::Match { .. } => return true,
            }
        }
        std::mem::swap(&mut active, &mut next);
    }
    false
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
            let found = simulate(automaton(&pattern).get_nfa(), &text, &mut terms);
            assert_eq!(Ok(found), is_match(&pattern, &text, &mut terms), "{pattern} in {text:?}");
            decided[usize::from(found)] += 1;
        }
        assert!(decided.iter().all(|&count| count > 100), "{decided:?}");
    }
}
