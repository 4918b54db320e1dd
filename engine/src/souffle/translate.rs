//! The passes in order, from a text to the clauses of each relation.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::alternatives::plain_rules;
use super::ast::{Block, WrittenRule};
use super::components::instantiate;
use super::emit::{ClauseMaker, TranslatedClause};
use super::fault::{Checked, Effort, Findings};
use super::ground::check_grounded;
use super::infer::infer;
use super::inline::Inliner;
use super::interface::Interface;
use super::lexer::lexemes;
use super::lines::LineMarks;
use super::outline::{mark_needed_inputs, shares_recursion};
use super::parser::parse;
use super::preprocess::preprocess;
use super::scope::Scopes;
use super::strata::{Dependencies, inlining_order};
use super::subsumption::{best_column, check_subsumptive, to_ordinary_rule};
use super::types::{TypeSet, Types};
use super::usage::Usage;
use super::walk::{FreshNames, PlainRule};
use crate::error::{Error, ErrorCode, Warning};
use crate::language::Admission;
use crate::limits::Limits;
use crate::rows::Mode;
use crate::term::{Terms, Value};

#[derive(Default)]
pub(crate) struct Translation {
    /// There are none if the program has an error.
    pub relations: Vec<TranslatedRelation>,
    pub interface: Arc<Interface>,
    pub line_marks: LineMarks,
    pub warnings: Vec<Warning>,
}

pub(crate) struct TranslatedRelation {
    pub name: Value,
    pub arity: usize,
    pub offset: usize,
    pub clauses: Vec<TranslatedClause>,
    /// The column of which it keeps only the best value.
    pub best: Option<(usize, Mode)>,
    pub admission: Admission<Value>,
    pub is_equivalence: bool,
    pub is_hidden: bool,
}

/// The program with its components written out, and what it declares. `None` if either has an error.
fn declarations(
    name: &str,
    text: &str,
    limits: &Limits,
    effort: &Effort,
    findings: &mut Findings,
) -> (Option<(Block, Interface)>, LineMarks) {
    let (expanded, line_marks) = preprocess(name, text, limits, findings);
    let program =
        expanded.and_then(|expanded| Some(parse(&findings.accept(lexemes(&expanded))?, limits, findings)));
    let block =
        program.filter(|_| !findings.has_errors()).map(|program| instantiate(program, effort, findings));
    let declared = block.filter(|_| !findings.has_errors()).map(|block| {
        let types = Types::new(&block.types, effort, findings);
        let interface = Interface::new(types, &block, findings);
        (block, interface)
    });
    (declared.filter(|_| !findings.has_errors()), line_marks)
}

/// What the rule set `name` declares. Its rules are not checked.
pub fn read_interface(name: &str, text: &str, limits: Limits) -> Result<Interface, Error> {
    let mut findings = Findings::default();
    let (declared, line_marks) = declarations(name, text, &limits, &Effort::new(&limits), &mut findings);
    let (mut block, mut interface) =
        declared.ok_or_else(|| findings.placed(&line_marks, name, text).0.swap_remove(0))?;
    mark_needed_inputs(&mut block.rules, &mut interface);
    Ok(interface)
}

pub(crate) fn translate(
    name: &str,
    text: &str,
    terms: &mut Terms,
    limits: Limits,
    errors: &mut Vec<Error>,
) -> Translation {
    let (mut findings, effort) = (Findings::default(), Effort::new(&limits));
    let (declared, line_marks) = declarations(name, text, &limits, &effort, &mut findings);
    let (block, mut interface) = declared.unwrap_or_default();
    let relations = relations(block, &mut interface, terms, &effort, &mut findings);
    let (found, warnings) = findings.placed(&line_marks, name, text);
    let relations = if found.is_empty() { relations } else { Vec::new() };
    errors.extend(found);
    Translation { relations, interface: Arc::new(interface), line_marks, warnings }
}

fn relations(
    block: Block,
    interface: &mut Interface,
    terms: &mut Terms,
    effort: &Effort,
    findings: &mut Findings,
) -> Vec<TranslatedRelation> {
    let typed = block
        .functors
        .iter()
        .filter_map(|it| Some((it.name.text.clone(), findings.accept(interface.types.named(&it.of_type))?)));
    let (functors, names): (HashMap<String, TypeSet>, _) = (typed.collect(), FreshNames::default());
    let (mut rules, inline_uses) = checked_rules(block.rules, interface, &functors, findings);
    let inlining_order = inlining_order(&inline_uses, interface, findings);
    let best = resolve_subsumption(&mut rules, interface, &names, findings);
    let interface = &*interface;
    let mut translator = RuleTranslator {
        interface,
        functors: &functors,
        inliner: Inliner { definitions: HashMap::new(), names: &names, effort },
        dependencies: Dependencies::new(interface),
        clauses: interface.relations.iter().map(|_| Vec::new()).collect(),
        helpers: Vec::new(),
        terms,
        findings,
    };
    translator.add_all(rules, &inlining_order);
    let RuleTranslator { dependencies, clauses, helpers, .. } = translator;
    dependencies.check(findings);

    let mut all = Vec::new();
    for (place, (declared, clauses)) in interface.relations.iter().zip(clauses).enumerate() {
        all.push(TranslatedRelation {
            name: terms.text(&declared.name),
            arity: declared.types.len(),
            offset: declared.declaration.name.at,
            clauses,
            best: best.get(&place).copied(),
            admission: declared.admission.map(|subsumed| terms.text(&interface.relations[subsumed].name)),
            is_equivalence: declared.declaration.is_equivalence,
            is_hidden: declared.is_hidden,
        });
    }
    all.extend(helpers.into_iter().map(|clause| {
        let (name, arity) =
            terms.parts(clause.head).map_or((clause.head, 0), |(name, columns)| (name, columns.len()));
        let (offset, admission) = (clause.offset, Admission::default());
        TranslatedRelation {
            name,
            arity,
            offset,
            clauses: vec![clause],
            best: None,
            admission,
            is_equivalence: false,
            is_hidden: true,
        }
    }));
    all
}

/// The rules whose atoms are all declared; and for each `inline` relation, the others that it uses.
fn checked_rules(
    mut rules: Vec<WrittenRule>,
    interface: &Interface,
    functors: &HashMap<String, TypeSet>,
    findings: &mut Findings,
) -> (Vec<WrittenRule>, Vec<Vec<usize>>) {
    let mut usage = Usage { interface, functors, refused: HashSet::new(), findings };
    let (mut inline_uses, is_inline) = (vec![Vec::new(); interface.relations.len()], |it: &usize| {
        interface.relations[*it].declaration.is_inline
    });
    rules.retain_mut(|rule| {
        let Some(reads) = (!usage.findings.is_full()).then(|| usage.check(rule)).flatten() else {
            return false;
        };
        let heads: HashSet<usize> =
            rule.heads.iter().map(|head| interface.places[&head.relation.text]).filter(is_inline).collect();
        let reads: HashSet<usize> = reads.into_iter().filter(is_inline).collect();
        heads.into_iter().for_each(|head| inline_uses[head].extend(&reads));
        true
    });
    (rules, inline_uses)
}

/// Leaves no subsumptive rule. Gives the relations that keep the best value of a column instead.
fn resolve_subsumption(
    rules: &mut Vec<WrittenRule>,
    interface: &mut Interface,
    names: &FreshNames,
    findings: &mut Findings,
) -> HashMap<usize, (usize, Mode)> {
    let (mut counts, mut best) = (vec![0; interface.relations.len()], HashMap::new());
    for rule in rules.iter().filter(|rule| rule.subsumer.is_some()) {
        counts[interface.places[&rule.heads[0].relation.text]] += 1;
    }
    // The other relations of a recursion keep what follows from a row that is beaten later. With a mode they would not.
    let shares_recursion = shares_recursion(rules, interface);
    rules.retain_mut(|rule| {
        if rule.subsumer.is_none() {
            return true;
        }
        let place = interface.places[&rule.heads[0].relation.text];
        let relation = &interface.relations[place];
        if findings.accept(check_subsumptive(rule, relation)).is_none() {
            return false;
        } else if let Some(column) =
            best_column(rule, relation, interface).filter(|_| counts[place] == 1 && !shares_recursion[place])
        {
            best.insert(place, column);
            return false;
        }
        to_ordinary_rule(rule, place, interface, names);
        true
    });
    best
}

struct RuleTranslator<'a, 'm> {
    interface: &'a Interface,
    functors: &'a HashMap<String, TypeSet>,
    inliner: Inliner<'a>,
    dependencies: Dependencies<'a>,
    /// For each relation.
    clauses: Vec<Vec<TranslatedClause>>,
    helpers: Vec<TranslatedClause>,
    terms: &'m mut Terms,
    findings: &'m mut Findings,
}

impl RuleTranslator<'_, '_> {
    /// The `inline` relations go first, in this order, as the others may need their rules.
    fn add_all(&mut self, mut rules: Vec<WrittenRule>, inlining_order: &[usize]) {
        let mut inline_rules: HashMap<usize, Vec<WrittenRule>> =
            inlining_order.iter().map(|&it| (it, Vec::new())).collect();
        for WrittenRule { heads, body, size, .. } in rules.iter_mut().filter(|_| !inlining_order.is_empty()) {
            heads.retain(|head| {
                let Some(own) = inline_rules.get_mut(&self.interface.places[&head.relation.text]) else {
                    return true;
                };
                if self.findings.accept(self.inliner.effort.spend(*size, head.relation.at)).is_some() {
                    own.push(WrittenRule {
                        heads: vec![head.clone()],
                        subsumer: None,
                        body: body.clone(),
                        size: *size,
                    });
                }
                false
            });
        }
        for place in inlining_order {
            let written = inline_rules.remove(place).unwrap_or_default();
            let plain: Vec<PlainRule> = written.into_iter().flat_map(|rule| self.plain(rule)).collect();
            let waiting = plain.iter().filter(|&rule| self.add(rule.clone(), true) == Some(false)).count();
            if waiting > 0 {
                let declaration = &self.interface.relations[*place].declaration;
                self.inliner
                    .definitions
                    .insert(declaration.name.text.clone(), (declaration.columns.clone(), plain));
            }
        }
        for rule in rules.into_iter().filter(|rule| !rule.heads.is_empty()) {
            for plain in self.plain(rule) {
                self.add(plain, false);
            }
        }
    }

    fn plain(&mut self, WrittenRule { heads, mut body, .. }: WrittenRule) -> Vec<PlainRule> {
        if self.findings.is_full() || (self.inliner.effort.is_spent() && self.findings.has_errors()) {
            return Vec::new();
        }
        let inlined = body.iter_mut().try_for_each(|body| self.inliner.write_into(body));
        self.findings
            .accept(inlined.and_then(|()| plain_rules(heads, body, self.inliner.effort)))
            .unwrap_or_default()
    }

    /// Whether the rule grounds all its variables, which only one that `may_wait` need not. `None` after an error.
    fn add(&mut self, rule: PlainRule, may_wait: bool) -> Option<bool> {
        self.dependencies.add(&rule);
        let added = self.add_clause(rule, may_wait);
        self.findings.accept(added)
    }

    fn add_clause(&mut self, mut rule: PlainRule, may_wait: bool) -> Checked<bool> {
        let (Inliner { names, effort, .. }, interface) = (&self.inliner, self.interface);
        Scopes { names, effort, findings: self.findings }.resolve(&mut rule)?;
        let representations = infer(&mut rule, interface, self.functors, effort);
        let is_grounded = match check_grounded(&rule, effort) {
            Err(mistake) if may_wait && mistake.error.code() == ErrorCode::Unbound => false,
            checked => checked.map(|()| true)?,
        };
        let place = interface.places[&rule.head.relation.text];
        let maker = ClauseMaker {
            terms: self.terms,
            interface,
            representations: &representations?,
            names,
            effort,
            findings: self.findings,
            helpers: &mut self.helpers,
            owner: (&interface.relations[place].name, rule.at()),
            draft: Default::default(),
        };
        self.clauses[place].push(maker.rule(&rule, !is_grounded)?);
        Ok(is_grounded)
    }
}
