//! Building a program from rule sets and loaded relations.

use std::sync::Arc;

use hashbrown::HashMap;

use super::clause::{Body, Clause, GoalKind, Negation, PredicateId, Source};
use super::declaration::{Declaration, Functor};
use super::library;
use super::normalise::{Author, Normaliser};
use super::predicate::{Kind, Origin};
use super::rule_set::{MOST_REPORTS, ReadClause, RuleSet, conflicting, indicator};
use super::store::Program;
use crate::error::{Error, ErrorCode, Result};
use crate::rows::Mode;
use crate::table::CallPattern;
use crate::term::{Kind as TermKind, Terms, Value};

/// All that is said of one predicate.
#[derive(Default)]
struct Merged<'a> {
    clauses: Vec<(&'a Arc<Source>, &'a ReadClause)>,
    declaration: Declaration,
    first_mention: Option<(&'a Arc<Source>, usize)>,
    loaded: bool,
}

/// One clause of a predicate that has rules.
enum Part<'a> {
    Written(&'a Arc<Source>, &'a ReadClause),
    /// It reads the rows of this predicate.
    Facts(PredicateId),
}

/// Beside rules, so many facts with variables are clauses, which analysis can see into. More are rows, for their index.
const MOST_OPEN_FACTS: usize = 16;

impl Program {
    /// Builds what can be built, and adds to `errors` what cannot. The caller then gives each
    /// `Facts` predicate its rows.
    pub fn build(
        sets: &[&RuleSet],
        loaded: &[Functor],
        terms: &mut Terms,
        errors: &mut Vec<Error>,
    ) -> Program {
        let mut program = Program::default();
        let merged = merge(sets, loaded, terms, errors);
        let parts: Vec<_> =
            merged.iter().map(|(functor, merged)| program.declare(*functor, merged, terms)).collect();
        for ((functor, merged), parts) in merged.iter().zip(parts) {
            let Some(id) = program.with_origin(&Origin::Rules(*functor)) else { continue };
            if program[id].kind == Kind::Relation && functor.1 > CallPattern::WIDEST {
                let message = format!(
                    "`{}` has rules, so it can have at most {} arguments",
                    indicator(*functor, terms),
                    CallPattern::WIDEST
                );
                let (source, offset) = merged.first_mention.expect("it has rules");
                errors.push(Error::new(ErrorCode::TooLarge, message).at(source.place(offset)));
                continue;
            }
            for part in parts {
                if errors.len() < MOST_REPORTS {
                    let added = match part {
                        Part::Written(source, read) => program.add_clause(id, Some(source), read, terms),
                        Part::Facts(facts) => {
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

    /// Makes the predicates for one name, and gives its clauses in written order. Loaded facts come last.
    fn declare<'a>(&mut self, functor: Functor, merged: &Merged<'a>, terms: &Terms) -> Vec<Part<'a>> {
        let declaration = &merged.declaration;
        let has_rules = merged.clauses.iter().any(|(_, read)| read.body.is_some());
        let is_procedure = declaration.untabled
            || (!declaration.tabled
                && has_rules
                && merged.clauses.iter().any(|(_, read)| is_procedural(read, terms)));
        let has_own_table = has_rules || is_procedure || declaration.tabled;
        let open_facts =
            merged.clauses.iter().filter(|(_, read)| read.body.is_none() && !read.head.is_ground());
        let keeps_open_facts = has_rules && open_facts.count() <= MOST_OPEN_FACTS;
        let is_row = |read: &ReadClause| {
            !is_procedure && read.body.is_none() && (read.head.is_ground() || !keeps_open_facts)
        };
        let mut parts = self.add_runs(functor, merged, is_row);
        if merged.loaded {
            parts.push(Part::Facts(self.add(Origin::Loaded(functor), functor.1, Kind::Facts)));
        } else if parts.is_empty() && !has_own_table {
            parts.push(Part::Facts(self.add(Origin::Written(functor, 0), functor.1, Kind::Facts)));
        }
        if let (&[Part::Facts(only)], false) = (&parts[..], has_own_table) {
            self.names.insert(functor, only);
            return parts;
        }
        let id = self.add(
            Origin::Rules(functor),
            functor.1,
            if is_procedure { Kind::Procedure } else { Kind::Relation },
        );
        self.names.insert(functor, id);
        (self[id].is_declared, self[id].tabling) = (declaration.tabled, declaration.tabling);
        if !declaration.modes.is_empty() {
            self.has_modes = true;
            let moded = || declaration.modes.iter().map(|&(position, _)| position);
            self[id].positions =
                (0..functor.1).filter(|position| !moded().any(|it| it == *position)).chain(moded()).collect();
            self[id].modes = declaration.modes.iter().map(|&(_, mode)| mode).collect();
        }
        parts
    }

    /// Makes a predicate of each run of facts that are to be rows.
    fn add_runs<'a>(
        &mut self,
        functor: Functor,
        merged: &Merged<'a>,
        is_row: impl Fn(&ReadClause) -> bool,
    ) -> Vec<Part<'a>> {
        let (mut parts, mut runs) = (Vec::new(), 0);
        for &(source, read) in &merged.clauses {
            match parts.last() {
                _ if !is_row(read) => parts.push(Part::Written(source, read)),
                Some(&Part::Facts(run)) => self[run].written.push(read.head),
                _ => {
                    let run = self.add(Origin::Written(functor, runs), functor.1, Kind::Facts);
                    self[run].written.push(read.head);
                    parts.push(Part::Facts(run));
                    runs += 1;
                }
            }
        }
        parts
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
        let clause = normaliser.rule(id, head, body)?;
        self[id].clauses.push(clause);
        Ok(())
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
        let clause = normaliser.rule(id, head, body)?;
        self[id].clauses.push(clause);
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

fn merge<'a>(
    sets: &[&'a RuleSet],
    loaded: &[Functor],
    terms: &Terms,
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
        all[slot].1.loaded = true;
    }
    all
}

/// Whether a clause has a cut, or a head argument that is a compound term with a variable.
fn is_procedural(read: &ReadClause, terms: &Terms) -> bool {
    let arguments = terms.parts(read.head).map_or(&[][..], |(_, arguments)| arguments);
    let mut pending: Vec<Value> = read.body.into_iter().collect();
    while let Some(goal) = pending.pop() {
        match terms.callable(goal) {
            Some(("!", [])) => return true,
            Some(("," | ";" | "|" | "->" | "*->", &[a, b])) => pending.extend([a, b]),
            _ => {}
        }
    }
    arguments.iter().any(|argument| argument.kind() == TermKind::Pattern)
}

impl Normaliser<'_> {
    /// Finishes a clause of `predicate`. The modes that call the user's predicates become goals.
    fn rule(mut self, predicate: PredicateId, mut head: Vec<Value>, mut body: Body) -> Result<Clause> {
        let key_arity = self.program[predicate].key_arity();
        let modes = self.program[predicate].modes.clone();
        // What a caller binds in a moded argument is compared afterwards, and never seen here.
        let outside: Vec<usize> = head.iter().flat_map(|&argument| self.terms.variables(argument)).collect();
        for (column, mode) in modes.iter().enumerate() {
            let Some(name) = mode.predicate() else { continue };
            body.push(self.push(GoalKind::Fence, name));
            let incumbent: Vec<Value> = (0..=modes.len()).map(|_| self.variable()).collect();
            let (offered, held) = (head[key_arity + column], incumbent[column]);
            if let Mode::Lattice(_) = mode {
                head[key_arity + column] = self.variable();
                body.push(self.join(name, incumbent, [held, offered, head[key_arity + column]])?);
            } else {
                body.extend(self.keep_front(name, &incumbent, held, offered)?);
            }
        }
        Ok(self.finish(head, body, &outside))
    }

    /// `( incumbent(Held) -> once(Join(Held, Offered, Joined)) ; Joined = Offered )`
    fn join(
        &mut self,
        name: Value,
        incumbent: Vec<Value>,
        arguments: [Value; 3],
    ) -> Result<super::clause::GoalId> {
        let join = self.terms.apply(name, &arguments);
        let condition = vec![self.push(GoalKind::Incumbent(incumbent), join)];
        let (call, fail) = (self.body(join)?, self.push(GoalKind::Fail, join));
        let once = GoalKind::If { condition: call, then: Vec::new(), otherwise: vec![fail], soft: false };
        let then = vec![self.push(once, join)];
        let otherwise = vec![self.push(GoalKind::Unify(arguments[2], arguments[1]), join)];
        Ok(self.push(GoalKind::If { condition, then, otherwise, soft: false }, join))
    }

    /// Fails if an incumbent equals or beats the offered value; else evicts those that it beats.
    fn keep_front(&mut self, name: Value, incumbent: &[Value], held: Value, offered: Value) -> Result<Body> {
        let negation = Negation { well_founded: false, checked: false, quantifies: true };
        let (beaten, beats) =
            (self.terms.apply(name, &[held, offered]), self.terms.apply(name, &[offered, held]));
        let equal = self.terms.compound("=@=", &[held, offered]);
        let refused = self.terms.compound(";", &[equal, beaten]);
        let mut goals = Vec::new();
        for (test, evicts) in [(refused, false), (beats, true)] {
            let mut inner = vec![self.push(GoalKind::Incumbent(incumbent.to_vec()), test)];
            inner.extend(self.body(test)?);
            if evicts {
                inner.push(self.push(GoalKind::Evict(incumbent[incumbent.len() - 1]), test));
                inner.push(self.push(GoalKind::Fail, test));
            }
            goals.extend([self.push(GoalKind::Not(inner, negation), test), self.push(GoalKind::Fence, test)]);
        }
        Ok(goals)
    }
}
