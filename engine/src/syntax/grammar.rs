//! Grammar rules: `Head --> Body` becomes a clause with two more arguments, the list before and after.
//!
//! Text in double quotes at the level of goals has already been read as a list of codes.

use hashbrown::HashMap;

use super::reader::{ReadTerm, VariableInfo};
use super::writer::show;
use crate::error::{Error, ErrorCode, Result};
use crate::language::Construct;
use crate::limits::Limits;
use crate::term::{Heap, Numbering, Terms, Value, View};

/// Rewrites `Head --> Body` as `Head :- Body`, and leaves any other term alone.
pub(crate) fn translate_grammar_rule(terms: &mut Terms, rule: &mut ReadTerm) -> Result<()> {
    let Some(("-->", &[head, body])) = terms.callable(rule.term) else { return Ok(()) };
    let (mut heap, mut numbering) = (Heap::default(), Numbering::default());
    let mut variables: Vec<Value> = rule.variables.iter().map(|_| heap.variable()).collect();
    for &variable in &variables {
        numbering.number(variable);
    }
    let [head, body] = [head, body].map(|part| heap.instantiate(terms, part, &mut variables));
    let mut translator = Translator::new(terms, &mut heap);
    let clause = translator.rule(head, body)?;
    let calls = translator.calls;
    rule.term = heap.store(terms, clause, &mut numbering);
    rule.is_grammar_rule = true;

    let offsets: HashMap<Value, u32> = rule.positions.iter().rev().copied().collect();
    for (non_terminal, call) in calls {
        let [non_terminal, call] = [non_terminal, call].map(|term| heap.store(terms, term, &mut numbering));
        rule.positions.extend(offsets.get(&non_terminal).map(|&offset| (call, offset)));
    }
    rule.positions.sort_by_key(|&(_, offset)| offset);
    let added = (0..numbering.variables().len() - rule.variables.len()).map(|n| format!("_S{n}"));
    rule.variables.extend(added.map(|name| VariableInfo { name, offset: rule.offset, occurrences: 2 }));
    Ok(())
}

/// The goal that holds if the live grammar body describes the list `s0` up to its tail `s`.
pub(crate) fn grammar_body(
    terms: &mut Terms,
    heap: &mut Heap,
    body: Value,
    s0: Value,
    s: Value,
) -> Result<Value> {
    let mut translator = Translator::new(terms, heap);
    let goal = translator.later(body, s0, s);
    translator.finish().map(|()| goal)
}

/// Whether a stored grammar body is one non-terminal, so that it only needs two more arguments.
pub(crate) fn is_non_terminal(body: Value, terms: &Terms) -> bool {
    terms.callable(body).is_some_and(|(name, arguments)| {
        let is_call = matches!(Construct::named(name, arguments), Some(Construct::Call(..)));
        !is_call && Construct::in_grammar(name, arguments).is_none() && !matches!(name, "{}" | "[|]" | "")
    })
}

/// A part of a body, and the variable to bind to its translation.
struct GrammarPart {
    body: Value,
    before: Value,
    after: Value,
    goal: Value,
}

struct Translator<'a> {
    terms: &'a mut Terms,
    heap: &'a mut Heap,
    pending: Vec<GrammarPart>,
    /// Each non-terminal, and the call that it became.
    calls: Vec<(Value, Value)>,
}

impl<'a> Translator<'a> {
    fn new(terms: &'a mut Terms, heap: &'a mut Heap) -> Translator<'a> {
        Translator { terms, heap, pending: Vec::new(), calls: Vec::new() }
    }

    fn rule(&mut self, head: Value, body: Value) -> Result<Value> {
        let (before, after) = (self.heap.variable(), self.heap.variable());
        let (head, body) = match self.heap.view(self.terms, head) {
            View::Compound(",", &[head, pushed_back]) => {
                let rest = self.heap.variable();
                let parts = [self.later(body, before, rest), self.terminals(pushed_back, after, rest)?];
                (head, self.make(Construct::And(parts[0], parts[1])))
            }
            _ => (head, self.later(body, before, after)),
        };
        let head = self.non_terminal(head, before, after)?;
        self.finish()?;
        let neck = self.terms.text(":-");
        Ok(self.heap.compound(self.terms, neck, &[head, body]))
    }

    fn later(&mut self, body: Value, before: Value, after: Value) -> Value {
        let goal = self.heap.variable();
        self.pending.push(GrammarPart { body, before, after, goal });
        goal
    }

    fn finish(&mut self) -> Result<()> {
        let start = self.heap.bytes();
        while let Some(part) = self.pending.pop() {
            let goal = self.translate(self.heap.resolve(part.body), part.before, part.after)?;
            self.heap.bind(part.goal, goal);
            // A body that shares its parts can unfold exponentially.
            Limits::default().check_bytes((self.heap.bytes() - start) * 4, "the grammar body")?;
        }
        Ok(())
    }

    fn translate(&mut self, body: Value, before: Value, after: Value) -> Result<Value> {
        let view = self.heap.view(self.terms, body);
        let construct = match view {
            View::Compound(name, arguments) => Construct::in_grammar(name, arguments),
            View::Text(name) => Construct::in_grammar(name, &[]),
            _ => None,
        };
        let test = match (construct, view) {
            (Some(Construct::And(first, second)), _) => {
                let [first, second] = self.in_turn([first, second], before, after);
                return Ok(self.make(Construct::And(first, second)));
            }
            (Some(Construct::IfThen { condition, then, is_soft }), _) => {
                let [condition, then] = self.in_turn([condition, then], before, after);
                return Ok(self.make(Construct::IfThen { condition, then, is_soft }));
            }
            (Some(Construct::Or(first, second)), _) => {
                let [first, second] = [first, second].map(|branch| self.later(branch, before, after));
                return Ok(self.make(Construct::Or(first, second)));
            }
            (Some(Construct::Not(negated)), _) => {
                let ignored = self.heap.variable();
                let goal = self.later(negated, before, ignored);
                self.make(Construct::Not(goal))
            }
            (Some(Construct::Cut), _) => body,
            (_, View::Var(_)) => return Ok(self.make(Construct::Phrase { body, list: before, rest: after })),
            (_, View::Nil | View::Compound("[|]", [_, _])) => return self.terminals(body, before, after),
            (_, View::Compound("{}", &[goal])) => goal,
            (_, View::Text("{}")) => self.make(Construct::True),
            _ => return self.non_terminal(body, before, after),
        };
        let consumes_nothing = self.make(Construct::Unify(before, after));
        Ok(self.make(Construct::And(test, consumes_nothing)))
    }

    /// The goals for two parts of which the second starts where the first ends.
    fn in_turn(&mut self, [first, second]: [Value; 2], before: Value, after: Value) -> [Value; 2] {
        let middle = self.heap.variable();
        [self.later(first, before, middle), self.later(second, middle, after)]
    }

    fn terminals(&mut self, list: Value, before: Value, after: Value) -> Result<Value> {
        let (mut items, mut rest) = (Vec::new(), list);
        while let View::Compound("[|]", &[item, tail]) = self.heap.view(self.terms, rest) {
            items.push(item);
            rest = tail;
        }
        if self.heap.resolve(rest) != Value::NIL {
            return Err(self.refuse(list, "a proper list of terminals"));
        }
        let list = self.heap.list(self.terms, &items, after);
        Ok(self.make(Construct::Unify(before, list)))
    }

    fn non_terminal(&mut self, term: Value, before: Value, after: Value) -> Result<Value> {
        let term = self.heap.resolve(term);
        let (name, arguments) = self.heap.parts(self.terms, term).unwrap_or((term, &[]));
        if name == Value::CONS || self.terms.as_text(name).is_none() {
            return Err(self.refuse(term, "a non-terminal"));
        }
        let arguments = [arguments, &[before, after]].concat();
        let call = self.heap.compound(self.terms, name, &arguments);
        self.calls.push((term, call));
        Ok(call)
    }

    fn make(&mut self, construct: Construct) -> Value {
        let (name, arguments) = construct.spelled();
        let name = self.terms.text(name);
        self.heap.compound(self.terms, name, &arguments)
    }

    fn refuse(&mut self, term: Value, expected: &str) -> Error {
        let stored = self.heap.store(self.terms, term, &mut Numbering::default());
        Error::new(ErrorCode::Type, format!("expected {expected}, found `{}`", show(self.terms, stored, &[])))
    }
}
