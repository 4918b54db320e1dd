//! Checking a change. All that can go wrong does so here, before anything is altered.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::catalog::{Catalog, RuleSets};
use super::change::{Edit, Pin, Rows};
use super::declared::conform_edits;
use super::describe::Diagnostics;
use super::warnings::RuleSuspicions;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::language::is_reserved;
use crate::limits::Limits;
use crate::lint::Facts;
use crate::program::{Functor, Program, RuleSet, indicator, missing_warnings};
use crate::rows::Relation;
use crate::term::Terms;
use crate::world::World;

/// Row numbers have 32 bits, and dead rows keep theirs for a while.
const MOST_FACTS: usize = 1 << 30;

/// A change that was checked and cannot fail. Dropping it alters nothing.
pub struct Prepared {
    pub(super) edits: Vec<Edit>,
    /// The new rule sets and program, if the rules or the names of the relations change.
    pub(super) rules: Option<(RuleSets, Program)>,
    pub(super) warnings: Vec<Warning>,
    /// The commits that came before it, and what tells its database from others.
    pub(super) commits: u64,
    pub(super) pin: Pin,
}

impl Prepared {
    /// The steps of the change, for a caller that logs them.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }
}

fn first(errors: Vec<Error>) -> Result<()> {
    errors.into_iter().next().map_or(Ok(()), Err)
}

impl Catalog {
    pub fn prepare(&self, mut edits: Vec<Edit>, pin: Pin, world: &mut World) -> Result<Prepared> {
        let (mut sets, mut declared, mut warnings) = (None::<RuleSets>, BTreeMap::new(), Vec::new());
        let mut coming = BTreeMap::<&str, usize>::new();
        for edit in &edits {
            match edit {
                Edit::Assert(name, rows) | Edit::Replace(name, rows) => {
                    let coming = coming.entry(name).or_default();
                    *coming += rows.len;
                    self.check_count(name, *coming, world)?;
                    if !self.check_rows(name, rows, &declared, world)? {
                        declared.insert(name.as_str(), (world.terms.text(name), rows.arity));
                    }
                }
                Edit::Retract(name, rows) => _ = self.check_rows(name, rows, &declared, world)?,
                Edit::SetRules(name, text) => {
                    let mut errors = Vec::new();
                    let set = RuleSet::read(name, text, &mut world.terms, world.limits, &mut errors);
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
        let declared: Vec<Functor> = declared.into_values().collect();
        conform_edits(&mut edits, sets.as_ref().unwrap_or(&self.rule_sets), self, world)?;
        let mut rules = None;
        if sets.is_some() || !declared.is_empty() {
            let (sets, mut errors) = (sets.unwrap_or_else(|| self.rule_sets.clone()), Vec::new());
            let program = self.build(&sets, declared.into_iter(), &mut world.terms, &mut errors);
            first(errors)?;
            let is_set_now = |source: &str| {
                edits.iter().any(|edit| matches!(edit, Edit::SetRules(name, _) if name == source))
            };
            let side_effects = missing_warnings(&program, false, &mut world.terms).into_iter();
            warnings.extend(
                side_effects
                    .filter(|warning| warning.place.as_ref().is_some_and(|place| is_set_now(&place.source))),
            );
            rules = Some((sets, program));
        }
        Ok(Prepared { edits, rules, warnings, commits: self.commits, pin })
    }

    pub fn check_facts(&self, name: &str, rows: &Rows, world: &World) -> Result<()> {
        self.check_rows(name, rows, &BTreeMap::new(), world)?;
        self.check_count(name, rows.len, world)
    }

    /// Whether the relation is known, loaded before or `declared` by this change.
    fn check_rows(
        &self,
        name: &str,
        rows: &Rows,
        declared: &BTreeMap<&str, Functor>,
        world: &World,
    ) -> Result<bool> {
        let bad_data = |message: String| Err(Error::new(ErrorCode::BadData, message));
        let loaded = self.loaded.get(name);
        let known = loaded.map(|&(functor, _)| functor).or_else(|| declared.get(name).copied());
        if let Some(functor) = known.filter(|functor| functor.1 != rows.arity && !rows.is_empty()) {
            return bad_data(format!(
                "these facts have {} columns, but the relation is `{}`",
                rows.arity,
                indicator(functor, &world.terms)
            ));
        } else if is_reserved(name, rows.arity) {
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
    fn check_count(&self, name: &str, coming: usize, world: &World) -> Result<()> {
        let present = self.loaded.get(name).map_or(0, |&(_, table)| world.tables[table].answers.live());
        if present + coming > MOST_FACTS {
            let message = format!("a relation can have at most {MOST_FACTS} facts");
            return Err(Error::new(ErrorCode::TooLarge, message));
        }
        Ok(())
    }
}

pub(super) fn diagnose(rule_sets: &[(&str, &str)]) -> Diagnostics {
    let (mut terms, mut found) = (Terms::default(), Diagnostics::default());
    let read = |&(name, text): &(&str, &str)| {
        RuleSet::read(name, text, &mut terms, Limits::default(), &mut found.errors)
    };
    let sets: Vec<RuleSet> = rule_sets.iter().map(read).collect();
    let program = Program::build(&sets.iter().collect::<Vec<_>>(), &[], &mut terms, &mut found.errors);
    found.warnings.extend(sets.into_iter().flat_map(|set| set.warnings));
    found.warnings.extend(missing_warnings(&program, true, &mut terms));
    let suspicions = RuleSuspicions::new(&program, &mut terms);
    found
        .warnings
        .extend(suspicions.warnings(Facts { program: &program, tables: None, terms: &terms }, |_| true));
    let order = |place: Option<&crate::error::Place>| {
        place.map(|place| {
            let set = rule_sets.iter().position(|(name, _)| *name == place.source);
            (set, place.source.clone(), place.line, place.column)
        })
    };
    found.errors.sort_by_key(|error| order(error.place()));
    found.warnings.sort_by_key(|warning| order(warning.place.as_ref()));
    found
}
