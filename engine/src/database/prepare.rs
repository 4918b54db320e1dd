//! Checking a change. All that can go wrong does so here, before anything is altered.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::catalog::{Catalog, RuleSets};
use super::change::{Edit, Pin, Rows};
use super::declared::{check_written, conform_edits};
use super::describe::Diagnostics;
use super::naming::{Headings, all_names, declarations, is_reordered, match_by_name, reread};
use super::warnings::RuleSuspicions;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::language::{ColumnNames, is_reserved};
use crate::limits::Limits;
use crate::lint::{Facts, unlike_its_column};
use crate::program::{
    DeclaredColumns, Functor, Program, RuleSet, indicator, missing_warnings, unknown_to_constraints,
};
use crate::rows::Relation;
use crate::term::Terms;
use crate::world::World;

/// Row numbers have 32 bits, and dead rows keep theirs for a while.
const MOST_FACTS: usize = 1 << 30;

/// A change that was checked and cannot fail. Dropping it alters nothing.
pub struct Prepared {
    pub(super) edits: Vec<Edit>,
    /// If the rules change, or the names of relations or columns.
    pub(super) rules: Option<NewRules>,
    pub(super) warnings: Vec<Warning>,
    /// The commits that came before it, and what tells its database from others.
    pub(super) commits: u64,
    pub(super) pin: Pin,
    /// Tells it from other changes.
    pub(super) token: Arc<()>,
}

pub(super) struct NewRules {
    pub sets: RuleSets,
    pub program: Program,
    pub headings: Headings,
    pub columns: ColumnNames,
}

impl Prepared {
    /// The steps of the change, for a caller that logs them.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }

    /// Whether it does more than change the rows of known relations.
    #[doc(hidden)]
    pub fn alters_program(&self) -> bool {
        self.rules.is_some()
    }
}

fn first(errors: Vec<Error>) -> Result<()> {
    errors.into_iter().next().map_or(Ok(()), Err)
}

impl Catalog {
    pub fn prepare(&self, edits: Vec<Edit>, pin: Pin, world: &mut World) -> Result<Prepared> {
        let sets = self.edited_sets(&edits, world)?;
        match self.without_dropped(&edits)? {
            Some(rest) => rest.check(edits, sets.or_else(|| Some(self.rule_sets.clone())), pin, world),
            None => self.check(edits, sets, pin, world),
        }
    }

    /// What the other edits of a change see, if it drops relations.
    fn without_dropped(&self, edits: &[Edit]) -> Result<Option<Catalog>> {
        if !edits.iter().any(|edit| matches!(edit, Edit::Drop(_))) {
            return Ok(None);
        }
        let (mut loaded, mut headings, mut edited) =
            (self.loaded.clone(), self.headings.clone(), BTreeSet::new());
        for edit in edits {
            edited.extend(edit.facts().map(|(name, _)| name));
            let Edit::Drop(name) = edit else { continue };
            if edited.contains(name.as_str()) {
                let message = format!("`{name}` is dropped after other edits of it");
                return Err(Error::new(ErrorCode::BadRequest, message));
            } else if loaded.remove(name).is_none() {
                return Err(Error::new(ErrorCode::NotFound, format!("there is no loaded relation `{name}`")));
            }
            headings.remove(name);
        }
        let (rule_sets, columns) = (self.rule_sets.clone(), all_names(self.rule_sets.values(), &headings));
        Ok(Some(Catalog {
            rule_sets,
            loaded,
            headings,
            columns,
            commits: self.commits,
            ..Catalog::default()
        }))
    }

    /// `sets` are those after the change, if the program has to be built again.
    fn check(
        &self,
        mut edits: Vec<Edit>,
        mut sets: Option<RuleSets>,
        pin: Pin,
        world: &mut World,
    ) -> Result<Prepared> {
        let mut warnings = Vec::new();
        let headings = self.name_facts(&mut edits, sets.as_ref(), world, &mut warnings)?;
        let new_relations = self.check_edits(&edits, world)?;
        let mut rules = None;
        if sets.is_some() || headings.is_some() || !new_relations.is_empty() {
            let sets = sets.get_or_insert_with(|| self.rule_sets.clone());
            let (headings, mut errors) = (headings.unwrap_or_else(|| self.headings.clone()), Vec::new());
            let columns = all_names(sets.values(), &headings);
            reread(sets.values_mut(), &columns, (&mut world.terms, world.limits), &mut errors);
            let program = self.build(sets, new_relations.iter().copied(), &mut world.terms, &mut errors);
            first(errors)?;
            let is_set_now = |source: &str| {
                edits.iter().any(|edit| matches!(edit, Edit::SetRules(name, _) if name == source))
            };
            let new_sets = sets.iter().filter(|(name, _)| is_set_now(name));
            warnings.extend(new_sets.flat_map(|(_, set)| set.warnings.iter().cloned()));
            let side_effects = missing_warnings(&program, false, &mut world.terms).into_iter();
            warnings.extend(
                side_effects
                    .filter(|warning| warning.place.as_ref().is_some_and(|place| is_set_now(&place.source))),
            );
            // Facts that come under the name that a constraint awaits, with another arity, would pass unchecked.
            let has_only_facts = edits.iter().all(|edit| edit.facts().is_some());
            let is_reported =
                |unknown: &Functor| !has_only_facts || new_relations.iter().any(|it| it.0 == unknown.0);
            warnings.extend(unknown_to_constraints(&program, is_reported, &mut world.terms));
            rules = Some((program, headings, columns));
        }
        let columns = rules.as_ref().map_or(&self.columns, |(.., columns)| columns);
        conform_edits(&mut edits, (sets.as_ref().unwrap_or(&self.rule_sets), columns), self, world)?;
        warnings.extend(edits.iter().filter_map(|edit| self.warn_of_numerals(edit, world)));
        let rules = sets.zip(rules).map(|(sets, (program, headings, columns))| NewRules {
            sets,
            program,
            headings,
            columns,
        });
        Ok(Prepared { edits, rules, warnings, commits: self.commits, pin, token: Arc::default() })
    }

    /// The rule sets after the change, if it alters them. New ones are read with no names of columns yet.
    fn edited_sets(&self, edits: &[Edit], world: &mut World) -> Result<Option<RuleSets>> {
        let (mut sets, mut errors) = (None::<RuleSets>, Vec::new());
        for edit in edits.iter().filter(|edit| matches!(edit, Edit::SetRules(..) | Edit::RemoveRules(_))) {
            let sets = sets.get_or_insert_with(|| self.rule_sets.clone());
            match edit {
                Edit::SetRules(name, text) => {
                    let set = RuleSet::read(name, text, &mut world.terms, world.limits, &mut errors);
                    sets.insert(name.clone(), Arc::new(set));
                }
                Edit::RemoveRules(name) if sets.remove(name).is_none() => {
                    errors.push(Error::new(ErrorCode::NotFound, format!("there is no rule set `{name}`")));
                }
                _ => {}
            }
            first(std::mem::take(&mut errors))?;
        }
        Ok(sets)
    }

    /// Matches rows that have names to their relations. Gives the headings after the change, if it alters them.
    fn name_facts(
        &self,
        edits: &mut [Edit],
        new_sets: Option<&RuleSets>,
        world: &mut World,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Headings>> {
        let (mut headings, mut errors) = (Cow::Borrowed(&self.headings), Vec::new());
        let declared = declarations(new_sets.into_iter().flat_map(|sets| sets.values()), &mut errors);
        first(errors)?;
        for (&name, &(set, DeclaredColumns { columns, offset, .. })) in &declared {
            let Some(heading) = self.headings.get(name).filter(|heading| is_reordered(heading, columns))
            else {
                continue;
            };
            let is_replaced = edits.iter().any(|edit| matches!(edit, Edit::Replace(its, _) if its == name));
            if !is_replaced && self.loaded.get(name).is_some_and(|it| world.tables[it.1].answers.live() > 0) {
                let message =
                    format!("the facts of `{name}` were loaded with their columns in the order {heading}");
                let help = "declare them in that order, or replace the facts in the same change";
                return Err(Error::new(ErrorCode::BadData, message)
                    .with_help(help)
                    .at(set.source.place(*offset)));
            }
            headings.to_mut().remove(name);
        }
        for edit in edits {
            let is_retraction = matches!(edit, Edit::Retract(..));
            let Some((name, _)) = edit.facts_mut().filter(|(_, rows)| rows.heading.is_some()) else {
                continue;
            };
            let name = name.to_owned();
            let known = match (new_sets, declared.get(name.as_str())) {
                (_, Some((_, declaration))) => Some(&declaration.columns),
                (Some(_), None) => headings.get(&name),
                (None, None) => self.columns.get(&name).or(headings.get(&name)),
            };
            let warning =
                known.map(|columns| match_by_name(edit, columns, &mut world.terms)).transpose()?.flatten();
            let (_, rows) = edit.facts_mut().expect("it has rows");
            // Other names would take the place of those of a head, but not of a declaration's.
            let may_keep = !is_retraction && (warning.is_none() || declared.contains_key(name.as_str()));
            if let Some(heading) = rows.heading.as_ref().filter(|_| may_keep)
                && !headings.contains_key(&name)
                && self.loaded.get(&name).is_none_or(|((_, arity), _)| *arity == rows.arity)
            {
                headings.to_mut().insert(name, heading.columns.clone());
            }
            warnings.extend(warning);
        }
        Ok(if let Cow::Owned(altered) = headings { Some(altered) } else { None })
    }

    /// Gives the relations that the edits declare.
    fn check_edits(&self, edits: &[Edit], world: &mut World) -> Result<Vec<Functor>> {
        let (mut declared, mut coming) = (BTreeMap::new(), BTreeMap::<&str, usize>::new());
        for edit in edits {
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
                Edit::SetRules(..) | Edit::RemoveRules(_) | Edit::Drop(_) => {}
            }
        }
        Ok(declared.into_values().collect())
    }

    fn warn_of_numerals(&self, edit: &Edit, world: &World) -> Option<Warning> {
        let (Edit::Assert(name, rows) | Edit::Retract(name, rows)) = edit else { return None };
        let facts = &world.tables[self.loaded.get(name)?.1].answers;
        unlike_its_column(name, rows.iter().next()?, || facts.rows(), &world.terms)
    }

    pub fn check_facts(&self, name: &str, rows: &Rows, world: &World) -> Result<()> {
        // Rows with names may get more columns when they are matched.
        if rows.heading.is_none() || !self.columns.contains_key(name) {
            self.check_rows(name, rows, &BTreeMap::new(), world)?;
        }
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
    let (limits, mut errors_by_set, mut sets) = (Limits::default(), Vec::new(), Vec::new());
    for (name, text) in rule_sets {
        sets.push(Arc::new(RuleSet::read(
            name,
            text,
            &mut terms,
            limits,
            errors_by_set.push_mut(Vec::new()),
        )));
    }
    declarations(sets.iter(), &mut found.errors);
    let names = all_names(sets.iter(), &Headings::new());
    for (set, mut errors) in sets.iter_mut().zip(errors_by_set) {
        let mut with_names = Vec::new();
        reread(std::iter::once(&mut *set), &names, (&mut terms, limits), &mut with_names);
        // A second reading finds again all that the first did.
        found.errors.append(if with_names.is_empty() { &mut errors } else { &mut with_names });
        found.errors.extend(check_written(set, &names, &mut terms).err());
    }
    let all: Vec<&RuleSet> = sets.iter().map(Arc::as_ref).collect();
    let program = Program::build(&all, &[], &[], &mut terms, &mut found.errors);
    found.warnings.extend(all.into_iter().flat_map(|set| set.warnings.iter().cloned()));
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
