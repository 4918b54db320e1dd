//! A rule set as read: its clauses by predicate, and its declarations.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::checks::{Check, CheckKind, FORBIDDEN};
use super::clause::Source;
use super::declaration::{Declaration, Directive, Functor, read_directive};
use super::equivalence::{EquivalencePart, equivalence_clauses};
use crate::builtin;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::language::{ColumnNames, Columns, Construct, is_reserved};
use crate::limits::Limits;
use crate::rows::{Mode, Relation};
use crate::souffle::{self, Interface, TranslatedClause, Translation};
use crate::syntax::{ClauseReader, NamedTerm, Naming, ReadTerm, show, translate_grammar_rule};
use crate::term::{Marker, Terms, Value};

/// Finding a place takes time, and nobody reads more.
pub(super) const MOST_REPORTS: usize = 100;

pub(crate) struct RuleSet {
    pub source: Arc<Source>,
    pub definitions: Vec<Definition>,
    pub checks: Vec<Check>,
    pub warnings: Vec<Warning>,
    /// What it declares, if it is in Soufflé's language.
    pub interface: Option<Arc<Interface>>,
    pub columns: Vec<DeclaredColumns>,
    /// The relations whose columns it names, each with the columns that it was read with.
    pub named: BTreeMap<String, Option<Columns>>,
}

/// The names that a rule set gives to the columns of a relation.
pub(crate) struct DeclaredColumns {
    pub relation: String,
    pub columns: Columns,
    pub offset: usize,
    /// Whether they are only those of a head.
    pub is_implied: bool,
}

/// What one rule set says of one predicate.
pub(crate) struct Definition {
    pub functor: Functor,
    pub clauses: Vec<ReadClause>,
    pub declaration: Declaration,
    /// Where it is first mentioned.
    pub offset: usize,
}

pub(crate) struct ReadClause {
    pub head: Value,
    /// `None` for a fact.
    pub body: Option<Value>,
    pub offset: usize,
    /// `None` for a ground fact, of which there may be millions.
    pub details: Option<Box<ReadTerm>>,
}

struct RuleSetBuilder<'a> {
    source: Source,
    is_prolog: Option<bool>,
    definitions: Vec<Definition>,
    checks: Vec<Check>,
    warnings: Vec<Warning>,
    slots: HashMap<Functor, usize>,
    names: ColumnNames,
    columns: Vec<DeclaredColumns>,
    named: BTreeMap<String, Option<Columns>>,
    terms: &'a mut Terms,
}

impl RuleSet {
    /// Reads all that can be read, and adds to `errors` what cannot.
    pub fn read(
        name: &str,
        text: &str,
        terms: &mut Terms,
        limits: Limits,
        errors: &mut Vec<Error>,
    ) -> RuleSet {
        RuleSet::read_with(name, text, ColumnNames::default(), terms, limits, errors)
    }

    /// As `read`. A goal that names columns gets its meaning only if its relation is among `names`.
    pub fn read_with(
        name: &str,
        text: &str,
        names: ColumnNames,
        terms: &mut Terms,
        limits: Limits,
        errors: &mut Vec<Error>,
    ) -> RuleSet {
        let naming = Naming { relations: names.clone(), fills_with_missing: false };
        let mut builder = RuleSetBuilder {
            source: Source::new(name, text),
            is_prolog: None,
            definitions: Vec::new(),
            checks: Vec::new(),
            warnings: Vec::new(),
            slots: HashMap::new(),
            names,
            columns: Vec::new(),
            named: BTreeMap::new(),
            terms,
        };
        let mut interface = None;
        if souffle::is_souffle(text) {
            let translation = souffle::translate(name, text, builder.terms, limits, errors);
            interface = Some(builder.add_translation(translation, errors));
        } else {
            builder.add_text(ClauseReader::new(name, text, limits).with_naming(naming), errors);
        }
        builder.add_equivalences(errors);
        let RuleSetBuilder { source, definitions, checks, warnings, columns, named, .. } = builder;
        RuleSet { source: Arc::new(source), definitions, checks, warnings, interface, columns, named }
    }

    /// A set that only declares these predicates, but for those with side effects.
    pub fn declaring(functors: &[Functor], terms: &mut Terms) -> RuleSet {
        let mut set = RuleSet::read("", "", terms, Limits::default(), &mut Vec::new());
        let is_allowed = |(name, arity): &&Functor| {
            !builtin::is_side_effect(terms.as_text(*name).unwrap_or_default(), *arity)
        };
        let empty = |&functor| Definition {
            functor,
            clauses: Vec::new(),
            declaration: Declaration::default(),
            offset: 0,
        };
        set.definitions = functors.iter().filter(is_allowed).map(empty).collect();
        set
    }

    pub fn mark(&self, marks: &mut Marker<'_>) {
        for check in &self.checks {
            check.assumed.iter().chain([&check.goal]).for_each(|&term| marks.mark(term));
        }
        for definition in &self.definitions {
            marks.mark(definition.functor.0);
            definition
                .declaration
                .modes
                .iter()
                .filter_map(|(_, mode)| mode.predicate())
                .for_each(|name| marks.mark(name));
            for clause in &definition.clauses {
                marks.mark(clause.head);
                for read in clause.details.iter() {
                    marks.mark(read.term);
                    for &(term, _) in read.positions.iter() {
                        marks.mark(term);
                    }
                }
            }
        }
    }
}

impl RuleSetBuilder<'_> {
    fn add_text(&mut self, mut reader: ClauseReader<'_>, errors: &mut Vec<Error>) {
        while errors.len() < MOST_REPORTS
            && let Some(read) = reader.next_clause(self.terms)
        {
            let added = read.and_then(|read| {
                let offset = read.offset;
                self.note_names(reader.named_terms(), &read)
                    .and_then(|()| self.add(read))
                    .map_err(|error| error.at(self.source.place(offset)))
            });
            errors.extend(added.err());
        }
    }

    fn note_names(&mut self, named: &[NamedTerm], read: &ReadTerm) -> Result<()> {
        for NamedTerm { relation, .. } in named {
            self.named.entry(relation.clone()).or_insert_with(|| self.names.get(relation).cloned());
        }
        let Some(head) = named.first().filter(|first| first.offset == read.offset) else { return Ok(()) };
        let (relation, given) = (head.relation.clone(), Columns::new(head.fields.iter().map(|it| &it.text)));
        if let Some(all) = self.names.get(&relation).filter(|all| all.as_slice().len() > head.fields.len()) {
            let message = format!("a head must give each column of `{relation}`");
            return Err(Error::new(ErrorCode::Syntax, message).with_help(format!("its columns are {all}")));
        }
        if self.columns.last().is_none_or(|last| last.relation != relation) {
            self.columns.push(DeclaredColumns {
                relation,
                columns: given,
                offset: read.offset,
                is_implied: true,
            });
        }
        Ok(())
    }

    fn add_translation(&mut self, translation: Translation, errors: &mut Vec<Error>) -> Arc<Interface> {
        self.source.is_souffle = true;
        self.source.line_marks = translation.line_marks;
        self.warnings = translation.warnings;
        let declared =
            |(relation, columns, offset)| DeclaredColumns { relation, columns, offset, is_implied: false };
        self.columns.extend(translation.interface.columns().map(declared));
        for relation in translation.relations {
            let has_rules = relation.clauses.iter().any(|clause| clause.rule.is_some());
            let clause = |TranslatedClause { head, offset, rule }| {
                let (body, details) = rule.map(|(body, read)| (body, Box::new(read))).unzip();
                ReadClause { head, body, offset, details }
            };
            let (functor, offset) = ((relation.name, relation.arity), relation.offset);
            if let Err(error) = check_arity(functor) {
                errors.push(error.at(self.source.place(offset)));
                continue;
            }
            let is_plain =
                relation.best.is_none() && relation.admission.is_open() && !relation.is_equivalence;
            let declaration = Declaration {
                // Else a record in a head would make it a procedure.
                tabled: has_rules || !is_plain,
                modes: Vec::from_iter(relation.best),
                is_equivalence: relation.is_equivalence,
                admission: relation.admission,
                is_hidden: relation.is_hidden,
                ..Declaration::default()
            };
            let mut clauses: Vec<ReadClause> = relation.clauses.into_iter().map(clause).collect();
            // Facts that stand together are one table.
            clauses.sort_by_key(|clause| clause.body.is_some());
            self.slots.insert(functor, self.definitions.len());
            self.definitions.push(Definition { functor, clauses, declaration, offset });
        }
        translation.interface
    }

    fn add_equivalences(&mut self, errors: &mut Vec<Error>) {
        let declared = self.definitions.iter().filter(|definition| definition.declaration.is_equivalence);
        for (relation, offset) in declared.map(|it| (it.functor.0, it.offset)).collect::<Vec<_>>() {
            let added = self.add_equivalence(relation, offset);
            errors.extend(added.err().map(|error| error.at(self.source.place(offset))));
        }
    }

    fn add_equivalence(&mut self, relation: Value, offset: usize) -> Result<()> {
        for part in [EquivalencePart::Pairs, EquivalencePart::Class, EquivalencePart::Closure] {
            let functor = part.of(relation, self.terms);
            let declaration = &mut self.definition(functor, offset)?.declaration;
            declaration.is_hidden = true;
            if part == EquivalencePart::Class {
                declaration.tabled = true;
                declaration.modes = vec![(1, Mode::Min)];
            }
        }
        equivalence_clauses(relation, offset, self.terms).into_iter().try_for_each(|read| self.add(read))
    }

    fn add(&mut self, mut read: ReadTerm) -> Result<()> {
        match self.terms.callable(read.term) {
            Some((":-" | "?-", &[directive])) => {
                return match Check::read(directive, &read, self.terms) {
                    None => self.add_directive(directive, read.offset),
                    Some(Ok(check)) => self.add_check(check, read),
                    Some(Err(help)) => {
                        self.ignore(directive, read.offset, Some(help));
                        Ok(())
                    }
                };
            }
            Some(("-->", [_, _])) => translate_grammar_rule(self.terms, &mut read)?,
            _ => {}
        }
        let (mut head, body) = match self.terms.callable(read.term) {
            Some((":-", &[head, body])) => (head, (self.terms.as_text(body) != Some("true")).then_some(body)),
            _ => (read.term, None),
        };
        while let Some(Construct::InModule { goal: unqualified, .. }) = Construct::of(head, self.terms) {
            head = unqualified;
        }
        let Some((_, arguments)) = self.terms.callable(head) else {
            let names: Vec<&str> = read.variables.iter().map(|variable| variable.name.as_str()).collect();
            let message = format!("`{}` cannot be the head of a clause", show(self.terms, head, &names));
            return Err(Error::new(ErrorCode::Syntax, message)
                .with_help("a predicate's name starts with a small letter"));
        };
        let functor = (self.terms.parts(head).map_or(head, |(name, _)| name), arguments.len());
        if body.is_none() && matches!(self.terms.callable(head), Some(("=>", [_, _]))) {
            let message = "`=>` makes no rule here, so this is a fact of `(=>)/2`".to_owned();
            self.warn(
                message,
                read.offset,
                Some("write `Head :- Body`, with a cut if it should commit".into()),
            );
        }
        if body.is_none() && matches!(Construct::of(head, self.terms), Some(Construct::Not(_))) {
            let message = "a fact cannot be negative, so this defines a predicate that hides negation";
            let help = "leave it out: what is not a fact and cannot be derived is false";
            self.warn(message.to_owned(), read.offset, Some(help.into()));
        }
        self.warn_of_singletons(&read);
        let offset = read.offset;
        let details = (body.is_some() || !head.is_ground()).then(|| Box::new(read));
        self.definition(functor, offset)?.clauses.push(ReadClause { head, body, offset, details });
        Ok(())
    }

    fn add_directive(&mut self, directive: Value, offset: usize) -> Result<()> {
        match read_directive(directive, self.terms)? {
            Directive::Accepted => {}
            // The first counts, so that a tool can add a default at the end.
            Directive::Dialect { is_prolog } => {
                self.source.is_prolog = *self.is_prolog.get_or_insert(is_prolog)
            }
            Directive::Columns(declared) => {
                for (name, columns) in declared {
                    self.definition((name, columns.as_slice().len()), offset)?;
                    let relation = self.terms.as_text(name).unwrap_or_default().to_owned();
                    self.columns.push(DeclaredColumns { relation, columns, offset, is_implied: false });
                }
            }
            Directive::Unknown => self.ignore(directive, offset, None),
            Directive::Declares(declared) => {
                for (functor, declaration) in declared {
                    let merged = self.definition(functor, offset)?.declaration.merge(&declaration);
                    merged.map_err(|conflict| conflicting(functor, conflict, self.terms))?;
                }
            }
        }
        Ok(())
    }

    fn add_check(&mut self, check: Check, mut read: ReadTerm) -> Result<()> {
        if check.kind == CheckKind::Constraint {
            let head = self.terms.text(FORBIDDEN);
            read.term = self.terms.compound(":-", &[head, check.goal]);
            let definition = self.definition((head, 0), check.offset)?;
            definition.declaration.is_hidden = true;
            let details = Some(Box::new(read));
            definition.clauses.push(ReadClause {
                head,
                body: Some(check.goal),
                offset: check.offset,
                details,
            });
        }
        self.checks.push(check);
        Ok(())
    }

    fn ignore(&mut self, directive: Value, offset: usize, help: Option<&str>) {
        let message = format!("the directive `{}` is ignored", show(self.terms, directive, &[]));
        self.warn(message, offset, help.map(str::to_owned));
    }

    fn definition(&mut self, functor: Functor, offset: usize) -> Result<&mut Definition> {
        let definitions = &mut self.definitions;
        if let Some(&slot) = self.slots.get(&functor) {
            return Ok(&mut definitions[slot]);
        }
        let name = self.terms.as_text(functor.0).unwrap_or_default();
        if is_reserved(name, functor.1)
            || builtin::lookup(name, functor.1).is_some_and(|builtin| builtin.core)
        {
            let message = format!("`{}` is built in and cannot be defined", indicator(functor, self.terms));
            let help = if name == "," { "end each fact with a full stop" } else { "choose another name" };
            return Err(Error::new(ErrorCode::NotAllowed, message).with_help(help));
        }
        check_arity(functor)?;
        self.slots.insert(functor, definitions.len());
        Ok(definitions.push_mut(Definition {
            functor,
            clauses: Vec::new(),
            declaration: Declaration::default(),
            offset,
        }))
    }

    fn warn_of_singletons(&mut self, read: &ReadTerm) {
        for variable in read.variables.iter().filter(|v| v.occurrences == 1 && !v.name.starts_with('_')) {
            let help = format!("if that is meant, write `_{}`", variable.name);
            self.warn(
                format!("singleton variable `{}`: it occurs only once", variable.name),
                variable.offset,
                Some(help),
            );
        }
    }

    fn warn(&mut self, message: String, offset: usize, help: Option<String>) {
        if self.warnings.len() < MOST_REPORTS {
            self.warnings.push(Warning { message, place: Some(self.source.place(offset)), help });
        }
    }
}

fn check_arity((_, arity): Functor) -> Result<()> {
    if arity <= Relation::WIDEST {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::TooLarge,
        format!("a predicate can have at most {} arguments", Relation::WIDEST),
    ))
}

/// A predicate as `name/arity`.
pub(crate) fn indicator((name, arity): Functor, terms: &Terms) -> String {
    format!("{}/{arity}", show(terms, name, &[]))
}

pub(super) fn conflicting(functor: Functor, conflict: &str, terms: &Terms) -> Error {
    Error::new(ErrorCode::Syntax, format!("`{}` {conflict}", indicator(functor, terms)))
}
