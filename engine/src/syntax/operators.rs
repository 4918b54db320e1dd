//! The operator table: the standard operators, and what `op/3` changes for one text.

use hashbrown::HashMap;

use crate::term::{Terms, Value, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Fixity {
    Prefix,
    Infix,
    Postfix,
}

/// An operator's priority, and the highest that its operands may have.
#[derive(Clone, Copy, Debug)]
pub(super) struct Priorities {
    pub priority: u16,
    pub left: u16,
    pub right: u16,
    /// The name that it is read as, if that is another.
    pub alias_of: Option<&'static str>,
}

impl Priorities {
    /// `shape` is a type such as `xfy`.
    #[inline]
    fn new(priority: u16, shape: &str) -> Priorities {
        let operand = |associative: bool| priority - u16::from(!associative);
        let (left, right) = (operand(shape.starts_with('y')), operand(shape.ends_with('y')));
        Priorities { priority, left, right, alias_of: None }
    }
}

/// The operators that the writer uses. Other Prolog systems read them alike.
pub(super) fn portable(name: &str, fixity: Fixity) -> Option<Priorities> {
    use Fixity::{Infix, Prefix};
    Some(match (fixity, name) {
        (Infix, ":-" | "-->") => Priorities::new(1200, "xfx"),
        (Prefix, ":-" | "?-") => Priorities::new(1200, "fx"),
        (Infix, ";") => Priorities::new(1100, "xfy"),
        (Infix, "->" | "*->") => Priorities::new(1050, "xfy"),
        (Infix, ",") => Priorities::new(1000, "xfy"),
        (Prefix, "\\+") => Priorities::new(900, "fy"),
        (Infix, "=" | "\\=" | "==" | "\\==" | "=@=" | "\\=@=" | "=.." | "is")
        | (Infix, "<" | ">" | "=<" | ">=" | "=:=" | "=\\=" | "@<" | "@>" | "@=<" | "@>=") => {
            Priorities::new(700, "xfx")
        }
        (Infix, ":") => Priorities::new(600, "xfy"),
        (Infix, "+" | "-" | "/\\" | "\\/") => Priorities::new(500, "yfx"),
        (Infix, "*" | "/" | "//" | "mod" | "rem" | "div" | "<<" | ">>") => Priorities::new(400, "yfx"),
        (Infix, "**") => Priorities::new(200, "xfx"),
        (Infix, "^") => Priorities::new(200, "xfy"),
        (Prefix, "-" | "+" | "\\") => Priorities::new(200, "fy"),
        _ => return None,
    })
}

/// The operators that are read but never written.
fn read_only(name: &str, fixity: Fixity) -> Option<Priorities> {
    use Fixity::{Infix, Prefix};
    Some(match (fixity, name) {
        (Infix, "=>") => Priorities::new(1200, "xfx"),
        (Prefix, "table" | "dynamic") => Priorities::new(1150, "fx"),
        (Infix, "|") => Priorities::new(1105, "xfy"),
        (Prefix, "not" | "tnot") => Priorities::new(900, "fy"),
        (Infix, ":=") => Priorities::new(800, "xfx"),
        (Infix, "as") => Priorities::new(700, "xfx"),
        (Infix, "!=") => Priorities { alias_of: Some("\\="), ..Priorities::new(700, "xfx") },
        (Infix, "<=") => Priorities { alias_of: Some("=<"), ..Priorities::new(700, "xfx") },
        (Infix, "xor" | "rdiv") => Priorities::new(400, "yfx"),
        _ => return None,
    })
}

/// Words that are operators in directives alone, so that they stay plain names elsewhere.
fn of_directives(name: &str, fixity: Fixity) -> Option<Priorities> {
    match (fixity, name) {
        (Fixity::Prefix, "untabled" | "discontiguous" | "multifile" | "initialization" | "public")
        | (Fixity::Prefix, "meta_predicate" | "module_transparent" | "thread_local" | "volatile")
        | (Fixity::Prefix, "columns" | "import" | "export" | "index" | "mode" | "local")
        | (Fixity::Prefix, "use_subsumptive_tabling" | "use_variant_tabling") => {
            Some(Priorities::new(1150, "fx"))
        }
        (Fixity::Infix, "from") => Some(Priorities::new(1100, "xfx")),
        _ => None,
    }
}

fn standard(name: &str, fixity: Fixity, in_directive: bool) -> Option<Priorities> {
    let anywhere = portable(name, fixity).or_else(|| read_only(name, fixity));
    anywhere.or_else(|| in_directive.then(|| of_directives(name, fixity)).flatten())
}

/// Whether `name` needs brackets as an operand.
pub(super) fn is_standard_operator(name: &str, in_directive: bool) -> bool {
    let is = |fixity| standard(name, fixity, in_directive).is_some();
    is(Fixity::Infix) || is(Fixity::Prefix)
}

#[derive(Default)]
pub(super) struct Operators {
    /// By fixity. `None` hides a standard operator.
    declared: [HashMap<String, Option<Priorities>>; 3],
}

impl Operators {
    pub fn find(&self, name: &str, fixity: Fixity, in_directive: bool) -> Option<Priorities> {
        if let Some(&declared) = self.declared[fixity as usize].get(name) {
            return declared;
        }
        standard(name, fixity, in_directive)
    }

    /// Carries out the `op/3` goals of a directive, and those in a module's list of exports.
    pub fn obey(&mut self, terms: &Terms, directive: Value) -> Result<(), &'static str> {
        let mut pending = vec![directive];
        while let Some(goal) = pending.pop() {
            match terms.callable(goal) {
                Some(("op", &[priority, shape, names])) => self.declare(terms, priority, shape, names)?,
                Some(("," | "[|]", &[first, rest])) => pending.extend([rest, first]),
                Some(("module" | "use_module", &[_, exports])) => pending.push(exports),
                _ => {}
            }
        }
        Ok(())
    }

    fn declare(
        &mut self,
        terms: &Terms,
        priority: Value,
        shape: Value,
        names: Value,
    ) -> Result<(), &'static str> {
        let View::Int(priority @ 0..=1200) = terms.view(priority) else {
            return Err("an operator's priority is an integer from 0 to 1200");
        };
        let shape = terms.as_text(shape).unwrap_or_default();
        let fixity = match shape {
            "fx" | "fy" => Fixity::Prefix,
            "xfx" | "xfy" | "yfx" => Fixity::Infix,
            "xf" | "yf" => Fixity::Postfix,
            _ => return Err("an operator's type is one of xfx, xfy, yfx, fx, fy, xf and yf"),
        };
        let operator = (priority > 0).then(|| Priorities::new(priority as u16, shape));
        let mut pending = vec![names];
        while let Some(next) = pending.pop() {
            match terms.view(next) {
                View::Text(",") => return Err("the comma cannot be redefined"),
                View::Text(name) => _ = self.declared[fixity as usize].insert(name.to_owned(), operator),
                View::Compound("[|]", items) => pending.extend(items),
                View::Compound(":", &[_module, name]) => pending.push(name),
                View::Nil => {}
                _ => return Err("an operator's name is a text or a list of texts"),
            }
        }
        Ok(())
    }
}
