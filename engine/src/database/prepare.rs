//! Checking a change. All that can go wrong does so here, before anything is altered.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::change::{Edit, Pin, Rows};
use super::describe::Diagnostics;
use super::warnings::RuleSuspicions;
use super::{Database, RuleSets};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::limits::Limits;
use crate::lint::Facts;
use crate::program::{Functor, Program, RuleSet, indicator, is_construct};
use crate::rows::Relation;
use crate::term::Terms;

/// Row numbers have 32 bits, and dead rows keep theirs for a while.
const MOST_FACTS: usize = 1 << 30;

/// A change that was checked and cannot fail. Dropping it alters nothing.
pub struct Prepared {
    pub(super) edits: Vec<Edit>,
    /// The new rule sets and program, if the rules or the names of the relations change.
    pub(super) rules: Option<(RuleSets, Program)>,
    pub(super) warnings: Vec<Warning>,
    _pin: Pin,
}

impl Prepared {
    /// The steps of the change, for a caller that logs them.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }
}

pub(super) fn build(
    sets: &RuleSets,
    loaded: impl Iterator<Item = Functor>,
    terms: &mut Terms,
    errors: &mut Vec<Error>,
) -> Program {
    Program::build(
        &sets.values().map(Arc::as_ref).collect::<Vec<_>>(),
        &loaded.collect::<Vec<_>>(),
        terms,
        errors,
    )
}

fn first(errors: Vec<Error>) -> Result<()> {
    errors.into_iter().next().map_or(Ok(()), Err)
}

impl Database {
    /// Checks a change and alters nothing. Queries may run before it is committed, but no other
    /// change may be committed.
    pub fn prepare(&mut self, edits: Vec<Edit>) -> Result<Prepared> {
        let (mut sets, mut declared, mut warnings) = (None::<RuleSets>, BTreeMap::new(), Vec::new());
        let mut coming = BTreeMap::<&str, usize>::new();
        for edit in &edits {
            match edit {
                Edit::Assert(name, rows) | Edit::Replace(name, rows) => {
                    let coming = coming.entry(name).or_default();
                    *coming += rows.len;
                    self.check_count(name, *coming)?;
                    if !self.check_rows(name, rows, &declared)? {
                        declared.insert(name.as_str(), (self.world.terms.text(name), rows.arity));
                    }
                }
                Edit::Retract(name, rows) => _ = self.check_rows(name, rows, &declared)?,
                Edit::SetRules(name, text) => {
                    let mut errors = Vec::new();
                    let set =
                        RuleSet::read(name, text, &mut self.world.terms, self.options.limits, &mut errors);
                    first(errors)?;
                    warnings.extend(set.warnings.iter().cloned());
                    sets.get_or_insert_with(|| self.rule_sets.clone()).insert(name.clone(), Arc::new(set));
                }
                Edit::RemoveRules(name) => {
                    if sets.get_or_insert_with(|| self.rule_sets.clone()).remove(name).is_none() {
                        return Err(Error::new(
                            ErrorCode::NotFound,
                            format!("there is no rule set `{name}`"),
                        ));
                    }
                }
            }
        }
        let mut rules = None;
        if sets.is_some() || !declared.is_empty() {
            let (sets, mut errors) = (sets.unwrap_or_else(|| self.rule_sets.clone()), Vec::new());
            let loaded = self.loaded.values().map(|&(functor, _)| functor).chain(declared.into_values());
            let program = build(&sets, loaded, &mut self.world.terms, &mut errors);
            first(errors)?;
            let is_set_now = |source: &str| {
                edits.iter().any(|edit| matches!(edit, Edit::SetRules(name, _) if name == source))
            };
            let side_effects = program.missing_warnings(false, &mut self.world.terms).into_iter();
            warnings.extend(
                side_effects
                    .filter(|warning| warning.place.as_ref().is_some_and(|place| is_set_now(&place.source))),
            );
            rules = Some((sets, program));
        }
        Ok(Prepared { edits, rules, warnings, _pin: self.pin() })
    }

    /// Fails if `rows` cannot be facts of the relation `name`. [`Database::prepare`] checks this too, but
    /// a caller that gathers a change from several sources learns here which of them is at fault.
    pub fn check_facts(&self, name: &str, rows: &Rows) -> Result<()> {
        self.check_rows(name, rows, &BTreeMap::new())?;
        self.check_count(name, rows.len)
    }

    /// Whether the relation is known, loaded before or `declared` by this change.
    fn check_rows(&self, name: &str, rows: &Rows, declared: &BTreeMap<&str, Functor>) -> Result<bool> {
        let bad_data = |message: String| Err(Error::new(ErrorCode::BadData, message));
        let loaded = self.loaded.get(name);
        let known = loaded.map(|&(functor, _)| functor).or_else(|| declared.get(name).copied());
        if let Some(functor) = known.filter(|functor| functor.1 != rows.arity && !rows.is_empty()) {
            return bad_data(format!(
                "these facts have {} columns, but the relation is `{}`",
                rows.arity,
                indicator(functor, self.terms())
            ));
        } else if is_construct(name, rows.arity) {
            return bad_data(format!(
                "`{name}/{}` is part of the language and cannot name a relation",
                rows.arity
            ));
        } else if rows.arity > Relation::WIDEST {
            return bad_data(format!("a relation can have at most {} columns", Relation::WIDEST));
        } else if !rows.values.iter().fold(true, |ground, value| ground & value.is_ground()) {
            let row =
                rows.iter().position(|row| row.iter().any(|value| !value.is_ground())).unwrap_or_default();
            return bad_data(format!(
                "fact {} of `{name}` has a variable; loaded facts must be ground",
                row + 1
            ));
        }
        Ok(known.is_some())
    }

    /// Fails if the relation has no room for `coming` more facts.
    fn check_count(&self, name: &str, coming: usize) -> Result<()> {
        let present = self.loaded.get(name).map_or(0, |&(_, table)| self.world.tables[table].answers.live());
        if present + coming > MOST_FACTS {
            let message = format!("a relation can have at most {MOST_FACTS} facts");
            return Err(Error::new(ErrorCode::TooLarge, message));
        }
        Ok(())
    }

    /// All errors and warnings of some rule sets, given as names and texts, taken together. A
    /// predicate that they call and do not define is a warning, as its facts may be loaded.
    pub fn check(rule_sets: &[(&str, &str)]) -> Diagnostics {
        let (mut terms, mut found) = (Terms::default(), Diagnostics::default());
        let read = |&(name, text): &(&str, &str)| {
            RuleSet::read(name, text, &mut terms, Limits::default(), &mut found.errors)
        };
        let sets: Vec<RuleSet> = rule_sets.iter().map(read).collect();
        let program = Program::build(&sets.iter().collect::<Vec<_>>(), &[], &mut terms, &mut found.errors);
        found.warnings.extend(sets.into_iter().flat_map(|set| set.warnings));
        found.warnings.extend(program.missing_warnings(true, &mut terms));
        let suspicions = RuleSuspicions::new(&program, &mut terms);
        found
            .warnings
            .extend(suspicions.warnings(Facts { program: &program, tables: None, terms: &terms }, |_| true));
        let order = |place: Option<&crate::error::Place>| {
            place.map(|place| {
                (rule_sets.iter().position(|(name, _)| *name == place.source), place.line, place.column)
            })
        };
        found.errors.sort_by_key(|error| order(error.place()));
        found.warnings.sort_by_key(|warning| order(warning.place.as_ref()));
        found
    }
}
