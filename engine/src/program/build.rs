//! Building a program from rule sets and loaded relations.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::clause::{GoalKind, PredicateId, Source};
use super::declaration::{Declaration, Functor};
use super::equivalence::EquivalencePart;
use super::library;
use super::normalise::{Author, Normaliser};
use super::overlay::Overlay;
use super::predicate::{DefinedAs, Part, PredicateOrigin};
use super::rule_set::{MOST_REPORTS, ReadClause, RuleSet, conflicting, indicator};
use super::store::Program;
use crate::error::{Error, ErrorCode, Result};
use crate::language::Construct;
use crate::rows::Mode;
use crate::table::CallPattern;
use crate::term::{Terms, Value, ValueKind};

/// All that is said of one predicate.
#[derive(Default)]
struct Merged<'a> {
    clauses: Vec<(&'a Arc<Source>, &'a ReadClause)>,
    declaration: Declaration,
    first_mention: Option<(&'a Arc<Source>, usize)>,
    /// The loaded relation whose facts it has.
    loaded: Option<Functor>,
    written_as: Option<Functor>,
    /// Whether a rule set in the dialect `prolog` speaks of it.
    is_prolog: bool,
}

/// One clause of a predicate that has rules.
enum ClausePiece<'a> {
    Written(&'a Arc<Source>, &'a ReadClause),
    /// It reads the rows of this predicate.
    Facts(PredicateId),
}

/// So many facts stay clauses where that helps: those with variables beside rules, which analysis can then see
/// into, and those of a procedure in the dialect `prolog`. More are rows, for their indexes.
const MOST_FACT_CLAUSES: usize = 16;

impl Program {
    /// Builds what can be built, and adds to `errors` what cannot. The caller then gives each
    /// `Facts` predicate its rows.
    pub fn build(
        sets: &[&RuleSet],
        loaded: &[Functor],
        overlays: &[Overlay],
        terms: &mut Terms,
        errors: &mut Vec<Error>,
    ) -> Program {
        let has_clauses =
            |set: &RuleSet| set.definitions.iter().any(|definition| !definition.clauses.is_empty());
        let is_prolog = sets.iter().any(|set| set.source.is_prolog)
            && sets.iter().all(|set| set.source.is_prolog || !has_clauses(set));
        let mut program = Program::default();
        program.is_prolog = is_prolog;
        let merged = merge(sets, loaded, terms, errors);
        let views: HashMap<Functor, PredicateId> =
            overlays.iter().map(|overlay| (overlay.relation, overlay.declare(&mut program, terms))).collect();
        let pieces: Vec<_> =
            merged.iter().map(|(functor, merged)| program.declare(*functor, merged, &views, terms)).collect();
        for overlay in overlays {
            overlay.define(&mut program, views[&overlay.relation], terms);
        }
        for ((functor, merged), pieces) in merged.iter().zip(pieces) {
            let named = program.names[functor];
            program[named].is_hidden = merged.declaration.is_hidden;
            program[named].written_as = merged.written_as;
            let Some(id) = program.with_origin(&PredicateOrigin::Rules(*functor)) else { continue };
            program[id].admission =
                merged.declaration.admission.map(|name| program.names[&(name, functor.1)]);
            if program[id].kind == DefinedAs::Relation
                && functor.1 + usize::from(program[id].modes.contains(&Mode::Sum)) > CallPattern::WIDEST
            {
                let message = format!(
                    "`{}` has rules, so it can have at most {} arguments",
                    indicator(*functor, terms),
                    CallPattern::WIDEST
                );
                let (source, offset) = merged.first_mention.expect("it has rules");
                errors.push(Error::new(ErrorCode::TooLarge, message).at(source.place(offset)));
                continue;
            }
            if program[id].modes.contains(&Mode::Sum) {
                program.add_sum(id, merged.first_mention, terms);
            }
            for piece in pieces {
                if errors.len() < MOST_REPORTS {
                    let added = match piece {
                        ClausePiece::Written(source, read) => {
                            program.add_clause(id, Some(source), read, terms)
                        }
                        ClausePiece::Facts(facts) => {
                            program.add_facts_clause(id, facts, merged.first_mention, terms)
                        }
                    };
                    errors.extend(added.err());
                }
            }
        }
        program.complete(terms);
        program
    }

    /// Makes the predicates for one name, and gives its clauses in written order. Loaded facts come last,
    /// and are read through their view if they have one.
    fn declare<'a>(
        &mut self,
        functor: Functor,
        merged: &Merged<'a>,
        views: &HashMap<Functor, PredicateId>,
        terms: &Terms,
    ) -> Vec<ClausePiece<'a>> {
        let declaration = &merged.declaration;
        let has_rules = merged.clauses.iter().any(|(_, read)| read.body.is_some());
        let facts = || merged.clauses.iter().map(|(_, read)| read).filter(|read| read.body.is_none());
        let is_procedure = match (declaration.tabled, merged.is_prolog) {
            (true, _) => false,
            _ if declaration.untabled => true,
            // Distinct facts alone are read in their order, so they need no clause.
            (_, true) => {
                has_rules || (merged.loaded.is_some() && facts().next().is_some()) || has_repeats(facts())
            }
            (_, false) => has_rules && merged.clauses.iter().any(|(_, read)| is_procedural(read, terms)),
        };
        let has_own_table = has_rules || is_procedure || declaration.tabled;
        let keeps_all = is_procedure && !(merged.is_prolog && facts().count() > MOST_FACT_CLAUSES);
        let keeps_open =
            has_rules && facts().filter(|read| !read.head.is_ground()).count() <= MOST_FACT_CLAUSES;
        let is_row =
            |read: &ReadClause| !keeps_all && read.body.is_none() && (read.head.is_ground() || !keeps_open);
        let mut pieces = self.add_runs(functor, merged, is_row);
        if let Some(loaded) = merged.loaded {
            let facts = self.add(PredicateOrigin::Loaded(loaded), functor.1, DefinedAs::Facts);
            pieces.push(ClausePiece::Facts(views.get(&loaded).copied().unwrap_or(facts)));
        } else if pieces.is_empty() && !has_own_table {
            pieces.push(ClausePiece::Facts(self.add(
                PredicateOrigin::Written(functor, 0),
                functor.1,
                DefinedAs::Facts,
            )));
        }
        if let (&[ClausePiece::Facts(only)], false) = (&pieces[..], has_own_table) {
            self.names.insert(functor, only);
            self[only].is_prolog = merged.is_prolog && merged.loaded.is_none();
            return pieces;
        }
        let id = self.add(
            PredicateOrigin::Rules(functor),
            functor.1,
            if is_procedure { DefinedAs::Procedure } else { DefinedAs::Relation },
        );
        self.names.insert(functor, id);
        self[id].is_declared = declaration.tabled;
        self[id].is_equivalence = declaration.is_equivalence;
        self[id].tabling = declaration.tabling;
        if !declaration.modes.is_empty() {
            self.has_modes = true;
            let moded = || declaration.modes.iter().map(|&(position, _)| position);
            self[id].positions =
                (0..functor.1).filter(|position| !moded().any(|it| it == *position)).chain(moded()).collect();
            // In SWI-Prolog each column keeps one value, with no regard to the others.
            let in_dialect = |&(_, mode): &(usize, Mode)| match (mode, declaration.modes.len()) {
                _ if !merged.is_prolog => mode,
                (Mode::Min, 2..) => Mode::Least,
                (Mode::Max, 2..) => Mode::Greatest,
                (Mode::PartialOrder(name), _) => Mode::Preferred(name),
                _ => mode,
            };
            self[id].modes = declaration.modes.iter().map(in_dialect).collect();
        }
        pieces
    }

    /// Makes a predicate of each run of facts that are to be rows. Rows are distinct, so where a repeat
    /// must be kept it starts a new run.
    fn add_runs<'a>(
        &mut self,
        functor: Functor,
        merged: &Merged<'a>,
        is_row: impl Fn(&ReadClause) -> bool,
    ) -> Vec<ClausePiece<'a>> {
        let (mut pieces, mut runs, mut in_run) = (Vec::new(), 0, HashSet::new());
        for &(source, read) in &merged.clauses {
            match pieces.last() {
                _ if !is_row(read) => pieces.push(ClausePiece::Written(source, read)),
                Some(&ClausePiece::Facts(run)) if !merged.is_prolog || in_run.insert(read.head) => {
                    self[run].written.push(read.head)
                }
                _ => {
                    in_run = HashSet::from([read.head]);
                    let run = self.add(PredicateOrigin::Written(functor, runs), functor.1, DefinedAs::Facts);
                    self[run].written.push(read.head);
                    pieces.push(ClausePiece::Facts(run));
                    runs += 1;
                }
            }
        }
        pieces
    }

    fn add_clause(
        &mut self,
        id: PredicateId,
        source: Option<&Arc<Source>>,
        read: &ReadClause,
        terms: &mut Terms,
    ) -> Result<()> {
        let head = self[id].kept_order(terms.parts(read.head).map_or(&[], |(_, arguments)| arguments));
        let author = if source.is_some() { Author::User } else { Author::Library };
        let mut normaliser =
            Normaliser::new(self, terms, author).located(source, read.offset, read.details.as_deref());
        let body = read.body.map_or(Ok(Vec::new()), |body| normaliser.body(body))?;
        let (owner, clause) = normaliser.clause_of(id, (head, body), read.head)?;
        self[owner].clauses.push(clause);
        Ok(())
    }

    /// Gives a predicate with a `sum` column its one clause, which adds up what its written ones give.
    fn add_sum(&mut self, id: PredicateId, at: Option<(&Arc<Source>, usize)>, terms: &mut Terms) {
        let (name, arity) = self[id].origin.functor().expect("it is declared");
        let addends = self.add(self.auxiliary_origin(id, Part::Addends), arity + 1, DefinedAs::Relation);
        let (source, offset) = at.map_or((None, 0), |(source, offset)| (Some(source), offset));
        let mut normaliser = Normaliser::new(self, terms, Author::User).located(source, offset, None);
        let arguments: Vec<Value> = (0..=arity).map(|_| normaliser.variable()).collect();
        let (head, term) = (arguments[..arity].to_vec(), normaliser.terms.apply(name, &arguments[..arity]));
        let body =
            vec![normaliser.push(GoalKind::Call { predicate: addends, arguments, closure: None }, term)];
        let clause = normaliser.folding(id, (head, body), None, term);
        self[id].clauses.push(clause);
    }

    /// Adds the clause that makes the rows of `facts` answers of `id`.
    fn add_facts_clause(
        &mut self,
        id: PredicateId,
        facts: PredicateId,
        at: Option<(&Arc<Source>, usize)>,
        terms: &mut Terms,
    ) -> Result<()> {
        let (name, arity) = self[facts].origin.functor().expect("facts have a name");
        let (source, offset) = at.map_or((None, 0), |(source, offset)| (Some(source), offset));
        let mut normaliser = Normaliser::new(self, terms, Author::User).located(source, offset, None);
        let arguments: Vec<Value> = (0..arity).map(|_| normaliser.variable()).collect();
        let (head, term) =
            (normaliser.program[id].kept_order(&arguments), normaliser.terms.apply(name, &arguments));
        let body = vec![normaliser.push(GoalKind::Call { predicate: facts, arguments, closure: None }, term)];
        let (owner, clause) = normaliser.clause_of(id, (head, body), term)?;
        self[owner].clauses.push(clause);
        Ok(())
    }

    /// Reads the library predicates that new clauses call, and analyses all that is new.
    pub(super) fn complete(&mut self, terms: &mut Terms) {
        while let Some(id) = self.unread.pop() {
            let definition =
                self[id].origin.functor().and_then(|functor| library::definition(functor, terms));
            for read in definition.iter().flat_map(|definition| &definition.clauses) {
                self.add_clause(id, None, read, terms).expect("the library is well formed");
            }
        }
        self.analyse(terms);
    }
}

fn has_repeats<'a>(mut facts: impl Iterator<Item = &'a &'a ReadClause>) -> bool {
    let mut seen = HashSet::new();
    facts.any(|fact| !seen.insert(fact.head))
}

fn merge<'a>(
    sets: &[&'a RuleSet],
    loaded: &[Functor],
    terms: &mut Terms,
    errors: &mut Vec<Error>,
) -> Vec<(Functor, Merged<'a>)> {
    let (mut all, mut slots) = (Vec::<(Functor, Merged<'a>)>::new(), HashMap::new());
    let mut slot_of = |functor, all: &mut Vec<_>| {
        *slots.entry(functor).or_insert_with(|| {
            all.push((functor, Merged::default()));
            all.len() - 1
        })
    };
    for set in sets {
        for definition in &set.definitions {
            let slot = slot_of(definition.functor, &mut all);
            let merged = &mut all[slot].1;
            merged.is_prolog |= set.source.is_prolog;
            merged.first_mention.get_or_insert((&set.source, definition.offset));
            merged.clauses.extend(definition.clauses.iter().map(|clause| (&set.source, clause)));
            if let Err(conflict) = merged.declaration.merge(&definition.declaration) {
                errors.push(
                    conflicting(definition.functor, conflict, terms).at(set.source.place(definition.offset)),
                );
            }
        }
    }
    for &functor in loaded {
        let slot = slot_of(functor, &mut all);
        all[slot].1.loaded = Some(functor);
    }
    for slot in 0..all.len() {
        let functor = all[slot].0;
        if all[slot].1.declaration.is_equivalence {
            let parts = [EquivalencePart::Pairs, EquivalencePart::Closure].map(|it| it.of(functor.0, terms));
            let [pairs, closure] = parts.map(|part| slot_of(part, &mut all));
            let mut joins = std::mem::take(&mut all[closure].1.clauses);
            joins.truncate(1);
            let own = &mut all[slot].1;
            let (clauses, loaded) = (std::mem::replace(&mut own.clauses, joins), own.loaded.take());
            own.written_as = Some(parts[1]);
            let pairs = &mut all[pairs].1;
            pairs.declaration.tabled = clauses.iter().any(|(_, read)| read.body.is_some());
            pairs.clauses = clauses;
            pairs.loaded = loaded;
            pairs.written_as = Some(functor);
        }
    }
    all
}

/// Whether a clause has a cut, or a head argument that is a compound term with a variable.
fn is_procedural(read: &ReadClause, terms: &Terms) -> bool {
    let arguments = terms.parts(read.head).map_or(&[][..], |(_, arguments)| arguments);
    let mut pending: Vec<Value> = read.body.into_iter().collect();
    while let Some(goal) = pending.pop() {
        match Construct::of(goal, terms) {
            Some(Construct::Cut) => return true,
            Some(
                Construct::And(a, b) | Construct::Or(a, b) | Construct::IfThen { condition: a, then: b, .. },
            ) => pending.extend([a, b]),
            _ => {}
        }
    }
    arguments.iter().any(|argument| argument.kind() == ValueKind::Pattern)
}
