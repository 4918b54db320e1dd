//! Directives: what `:- table` and its kin say about a predicate.

use crate::error::{Error, ErrorCode, Result};
use crate::language::{Admission, ColumnType, Columns};
use crate::rows::{Mode, Relation};
use crate::strategy::Tabling;
use crate::syntax::show;
use crate::term::{Terms, Value, View};

/// A name and an arity.
pub(crate) type Functor = (Value, usize);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Declaration {
    pub tabled: bool,
    pub untabled: bool,
    /// `Auto` if it does not say.
    pub tabling: Tabling,
    /// The moded argument positions, in order.
    pub modes: Vec<(usize, Mode)>,
    pub is_equivalence: bool,
    /// It names a relation by its name.
    pub admission: Admission<Value>,
    pub is_hidden: bool,
}

impl Declaration {
    /// Adds what another directive says of the same predicate.
    pub fn merge(&mut self, other: &Declaration) -> std::result::Result<(), &'static str> {
        if (self.tabled || other.tabled) && (self.untabled || other.untabled) {
            return Err("is declared both tabled and untabled");
        }
        if !self.modes.is_empty() && !other.modes.is_empty() && self.modes != other.modes {
            return Err("is tabled with two different sets of modes");
        }
        self.is_equivalence |= other.is_equivalence;
        self.is_hidden |= other.is_hidden;
        if !other.admission.is_open() {
            self.admission.clone_from(&other.admission);
        }
        let has_modes = !self.modes.is_empty() || !other.modes.is_empty();
        if usize::from(self.is_equivalence) + usize::from(has_modes) + usize::from(!self.admission.is_open())
            > 1
        {
            return Err(
                "can have only one of these: modes; equivalence; a choice, a size limit or subsumption",
            );
        }
        self.tabled |= other.tabled;
        self.untabled |= other.untabled;
        if other.tabling != Tabling::Auto {
            self.tabling = other.tabling;
        }
        if !other.modes.is_empty() {
            self.modes.clone_from(&other.modes);
        }
        Ok(())
    }
}

pub(super) enum Directive {
    Declares(Vec<(Functor, Declaration)>),
    Columns(Vec<(Value, Columns)>),
    Dialect {
        is_prolog: bool,
    },
    /// Known, with nothing left to do.
    Accepted,
    Unknown,
}

const ACCEPTED: [&str; 9] =
    ["op", "use_module", "module", "import", "export", "discontiguous", "auto_table", "from", "multifile"];

pub(super) fn read_directive(directive: Value, terms: &Terms) -> Result<Directive> {
    let tabled = Declaration { tabled: true, ..Declaration::default() };
    let (specs, declaration) = match terms.callable(directive) {
        Some(("table", &[specs])) => (specs, tabled),
        Some(("untabled", &[specs])) => (specs, Declaration { untabled: true, ..Declaration::default() }),
        Some(("use_variant_tabling", &[specs])) => {
            (specs, Declaration { tabling: Tabling::Variant, ..Declaration::default() })
        }
        Some(("use_subsumptive_tabling", &[specs])) => {
            (specs, Declaration { tabling: Tabling::Subsumptive, ..Declaration::default() })
        }
        Some(("dynamic", &[specs] | &[specs, _])) => (specs, Declaration::default()),
        Some(("columns", &[specs])) if terms.parts(specs).is_some() => {
            let each = flatten(specs, terms).into_iter().map(|spec| read_columns(spec, terms));
            return each.collect::<Result<_>>().map(Directive::Columns);
        }
        Some(("dialect", &[dialect])) => {
            return match terms.as_text(dialect) {
                Some(name @ ("prolog" | "tabulog")) => Ok(Directive::Dialect { is_prolog: name == "prolog" }),
                _ => Err(malformed("a dialect", dialect, terms).with_help("use `prolog` or `tabulog`")),
            };
        }
        Some((name, _)) if ACCEPTED.contains(&name) => return Ok(Directive::Accepted),
        _ => return Ok(Directive::Unknown),
    };
    let mut declared = Vec::new();
    // `as` may bind tighter than the comma, yet `a/1, b/1 as subsumptive` speaks of both.
    let mut shared = declaration.clone();
    let all = flatten(specs, terms);
    let with_options = |spec: &&Value| matches!(terms.callable(**spec), Some(("as", [_, _])));
    if let Some(("as", &[_, options])) = all.last().and_then(|&last| terms.callable(last))
        && all.iter().filter(with_options).count() == 1
    {
        apply_options(options, &mut shared, terms)?;
    }
    let mut pending: Vec<(Value, Declaration)> =
        all.into_iter().rev().map(|spec| (spec, shared.clone())).collect();
    while let Some((spec, mut declaration)) = pending.pop() {
        if let Some(("as", &[inner, options])) = terms.callable(spec) {
            apply_options(options, &mut declaration, terms)?;
            pending.extend(flatten(inner, terms).into_iter().rev().map(|spec| (spec, declaration.clone())));
        } else {
            let functor = read_spec(spec, &mut declaration, terms)?;
            if declaration.is_equivalence && (functor.1 != 2 || !declaration.tabled) {
                return Err(malformed("a table with two arguments", spec, terms)
                    .with_help("declare an equivalence as in `:- table same/2 as equivalence.`"));
            }
            declared.push((functor, declaration));
        }
    }
    Ok(Directive::Declares(declared))
}

/// The members of a comma list or a list.
fn flatten(term: Value, terms: &Terms) -> Vec<Value> {
    let (mut pending, mut members) = (vec![term], Vec::new());
    while let Some(next) = pending.pop() {
        match terms.callable(next) {
            Some(("," | "[|]", &[first, rest])) => pending.extend([rest, first]),
            Some((":", &[_, inner])) => pending.push(inner),
            _ if next == Value::NIL => {}
            _ => members.push(next),
        }
    }
    members
}

fn apply_options(options: Value, declaration: &mut Declaration, terms: &Terms) -> Result<()> {
    for option in flatten(options, terms) {
        match terms.as_text(option) {
            Some("variant") => declaration.tabling = Tabling::Variant,
            Some("subsumptive") => declaration.tabling = Tabling::Subsumptive,
            Some("retroactive") => declaration.tabling = Tabling::Retroactive,
            Some("equivalence") => declaration.is_equivalence = true,
            Some("incremental" | "dynamic" | "opaque" | "shared" | "private" | "monotonic" | "lazy") => {}
            _ => {
                let help = "use `variant`, `subsumptive`, `retroactive`, `equivalence` or `incremental`";
                return Err(malformed("a table option", option, terms).with_help(help));
            }
        }
    }
    Ok(())
}

fn read_spec(spec: Value, declaration: &mut Declaration, terms: &Terms) -> Result<Functor> {
    let wrong =
        || malformed("a predicate", spec, terms).with_help("write a name and an arity, as in `path/2`");
    match terms.callable(spec) {
        Some((slash @ ("/" | "//"), &[name, arity])) => match (terms.as_text(name), terms.view(arity)) {
            (Some(_), View::Int(arity)) if (0..Relation::WIDEST as i64 - 2).contains(&arity) => {
                Ok((name, arity as usize + if slash == "//" { 2 } else { 0 }))
            }
            _ => Err(wrong()),
        },
        Some((_, arguments)) if declaration.tabled => {
            for (position, &argument) in arguments.iter().enumerate() {
                declaration.modes.extend(read_mode(argument, terms)?.map(|mode| (position, mode)));
            }
            let decides = |(_, mode): &&(usize, Mode)| !matches!(mode, Mode::First | Mode::Last);
            let is_order = |(_, mode): &(usize, Mode)| matches!(mode, Mode::PartialOrder(_));
            if declaration.modes.iter().any(is_order) && declaration.modes.iter().filter(decides).count() > 1
            {
                return Err(Error::new(
                    ErrorCode::Syntax,
                    "a `po` column can be combined only with `first` and `last`",
                )
                .with_help("put the values in one compound term, and compare those"));
            }
            let modes = || declaration.modes.iter().map(|&(_, mode)| mode);
            if modes().any(|mode| mode == Mode::Sum)
                && !modes().all(|mode| matches!(mode, Mode::Sum | Mode::Min | Mode::Max))
            {
                return Err(Error::new(
                    ErrorCode::Syntax,
                    "a `sum` column can be combined only with `sum`, `min` and `max`",
                )
                .with_help("keep the other value in a table of its own"));
            }
            Ok((terms.parts(spec).map_or(spec, |(name, _)| name), arguments.len()))
        }
        _ => Err(wrong()),
    }
}

/// Reads `blocked(user: text, doc)`.
fn read_columns(spec: Value, terms: &Terms) -> Result<(Value, Columns)> {
    let wrong = |expected, found| {
        malformed(expected, found, terms).with_help("write `:- columns blocked(user: text, doc).`")
    };
    let (relation, arguments) =
        terms.parts(spec).ok_or_else(|| wrong("a relation with its columns", spec))?;
    let (mut spelled, mut seen) = (Vec::new(), hashbrown::HashSet::<Value>::new());
    for &argument in arguments {
        let (name, of_type) = match terms.callable(argument) {
            Some((":", &[name, of_type])) => {
                let known = ColumnType::ALL.into_iter().find(|it| terms.as_text(of_type) == Some(it.name()));
                (
                    name,
                    Some(
                        known
                            .ok_or_else(|| wrong("`text`, `int`, `float`, `date` or `timestamp`", of_type))?,
                    ),
                )
            }
            _ => (argument, None),
        };
        let spelling = terms
            .as_text(name)
            .ok_or_else(|| wrong("a name that starts with a small letter or is in quotes", name))?;
        if !seen.insert(name) {
            return Err(Error::new(ErrorCode::Syntax, format!("two columns are named `{spelling:.100}`")));
        }
        spelled.push((spelling.to_owned(), of_type));
    }
    Ok((relation, Columns::typed(spelled)))
}

/// `None` for a column of the key.
fn read_mode(mode: Value, terms: &Terms) -> Result<Option<Mode>> {
    let wrong = || {
        let help = "use `_` for the key, or `min`, `max`, `sum`, `first`, `last`, `lattice(Join/3)` or `po(Better/2)`";
        malformed("a table mode", mode, terms).with_help(help)
    };
    let predicate = |spec: Value, arity: i64| {
        let name = match terms.callable(spec) {
            Some(("/", &[name, its])) => (terms.view(its) == View::Int(arity)).then_some(name),
            Some((_, [])) => Some(spec),
            _ => terms
                .parts(spec)
                .filter(|(_, arguments)| arguments.len() as i64 == arity)
                .map(|(name, _)| name),
        };
        name.filter(|&name| terms.as_text(name).is_some()).ok_or_else(wrong)
    };
    Ok(Some(match terms.callable(mode) {
        None if mode.is_variable() => return Ok(None),
        Some(("+" | "index", [])) => return Ok(None),
        Some(("min", [])) => Mode::Min,
        Some(("max", [])) => Mode::Max,
        Some(("first" | "-", [])) => Mode::First,
        Some(("last", [])) => Mode::Last,
        Some(("sum", [])) => Mode::Sum,
        Some(("lattice", &[join])) => Mode::Lattice(predicate(join, 3)?),
        Some(("po", &[better])) => Mode::PartialOrder(predicate(better, 2)?),
        _ => return Err(wrong()),
    }))
}

fn malformed(expected: &str, found: Value, terms: &Terms) -> Error {
    Error::new(ErrorCode::Syntax, format!("expected {expected}, found `{}`", show(terms, found, &[])))
}
