//! The ground terms of a plan, apart from any term store.

use hashbrown::HashMap;
use num_bigint::BigInt;

use crate::term::{Terms, Value, View};

/// Equal constants have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ConstantId(pub usize);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constant {
    Integer(BigInt),
    Float(f64),
    Text(String),
    Nil,
    /// Its name and its arguments have lower ids, so nothing recurses on a deep term.
    Compound(ConstantId, Vec<ConstantId>),
}

impl Constant {
    /// `earlier` has the values of the constants with lower ids.
    pub fn store(&self, earlier: &[Value], terms: &mut Terms) -> Value {
        match self {
            Constant::Integer(n) => terms.big_int(n.clone()),
            Constant::Float(x) => terms.float(*x),
            Constant::Text(text) => terms.text(text),
            Constant::Nil => Value::NIL,
            Constant::Compound(name, arguments) => {
                let arguments: Vec<Value> = arguments.iter().map(|argument| earlier[argument.0]).collect();
                terms.apply(earlier[name.0], &arguments)
            }
        }
    }
}

/// Copies terms into a plan's list of constants, each once.
#[derive(Default)]
pub(super) struct ConstantIds {
    ids: HashMap<Value, ConstantId>,
    values: Vec<Value>,
}

impl ConstantIds {
    pub fn value(&self, id: ConstantId) -> Value {
        self.values[id.0]
    }

    pub fn of(&mut self, ground: Value, constants: &mut Vec<Constant>, terms: &Terms) -> ConstantId {
        let mut pending = vec![ground];
        while let Some(&next) = pending.last() {
            if self.ids.contains_key(&next) {
                pending.pop();
                continue;
            }
            let constant = match terms.view(next) {
                View::Int(n) => Constant::Integer(n.into()),
                View::BigInt(n) => Constant::Integer(n.clone()),
                View::Float(x) => Constant::Float(x),
                View::Text(text) => Constant::Text(text.to_owned()),
                View::Nil => Constant::Nil,
                View::Compound(..) | View::Var(_) => {
                    let (name, arguments) = terms.parts(next).expect("the term is ground");
                    let waiting = pending.len();
                    pending
                        .extend(arguments.iter().chain([&name]).filter(|&part| !self.ids.contains_key(part)));
                    if pending.len() > waiting {
                        continue;
                    }
                    Constant::Compound(self.ids[&name], arguments.iter().map(|part| self.ids[part]).collect())
                }
            };
            self.ids.insert(next, ConstantId(constants.len()));
            constants.push(constant);
            self.values.push(next);
        }
        self.ids[&ground]
    }
}
