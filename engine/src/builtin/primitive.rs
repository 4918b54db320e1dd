//! Built-ins as functions from ground arguments to ground solutions, for callers that have no heap.
//!
//! A few library procedures are here too, so that a rule which takes texts or lists apart can still
//! be run a set at a time.

use smallvec::SmallVec;

use super::context::Environment;
use super::definition::Builtin;
use super::fold::{addend, ranked};
use super::helpers::concatenate;
use super::json;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;
use crate::term::{Heap, Terms, Value, View};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Primitive {
    Builtin(&'static Builtin),
    /// `atom_concat/3`, forwards.
    Concatenate,
    /// `sub_atom/5`.
    SubText,
    /// `member/2`, of a given list.
    Member,
    /// `length/2`, of a given list.
    Length,
    /// What `min` and `max` compare for a term.
    Rank,
    /// What a fold of numbers takes for a term.
    Addend,
    /// `get/3`.
    Get,
    /// One step of a path of `get/3`.
    Entry,
}

impl PartialEq for Primitive {
    fn eq(&self, other: &Primitive) -> bool {
        match (self, other) {
            (Primitive::Builtin(a), Primitive::Builtin(b)) => (a.name, a.arity) == (b.name, b.arity),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl Primitive {
    pub fn for_library(name: &str, arity: usize) -> Option<Primitive> {
        match (name, arity) {
            ("atom_concat" | "string_concat" | "text_concat", 3) => Some(Primitive::Concatenate),
            ("sub_atom" | "sub_string", 5) => Some(Primitive::SubText),
            ("member", 2) => Some(Primitive::Member),
            ("length", 2) => Some(Primitive::Length),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Primitive::Builtin(builtin) => builtin.name,
            Primitive::Concatenate => "atom_concat",
            Primitive::SubText => "sub_atom",
            Primitive::Member => "member",
            Primitive::Length => "length",
            Primitive::Rank => "rank",
            Primitive::Addend => "addend",
            Primitive::Get => "get",
            Primitive::Entry => "entry",
        }
    }

    fn modes(self) -> &'static [&'static str] {
        match self {
            // A class such as `digit(Weight)` is partly an input.
            Primitive::Builtin(builtin) if matches!(builtin.name, "char_type" | "code_type") => &["++"],
            Primitive::Builtin(builtin) => builtin.modes,
            Primitive::Concatenate => &["++-"],
            Primitive::SubText => &["+----"],
            Primitive::Member => &["-+"],
            Primitive::Length | Primitive::Rank | Primitive::Addend => &["+-"],
            Primitive::Get | Primitive::Entry => &["+--"],
        }
    }

    /// Whether it gives only ground solutions if the arguments that are marked are ground.
    pub fn can_run(self, given: &[bool]) -> bool {
        let fits = |mode: &&str| mode.chars().zip(given).all(|(wanted, &is_given)| is_given || wanted != '+');
        !given.contains(&false) || self.modes().iter().any(fits)
    }

    /// Whether the written order runs it once the arguments that are marked are ground. It may not be able to run here.
    pub fn is_due(self, given: &[bool]) -> bool {
        self.can_run(given) || (self == Primitive::Concatenate && given[2])
    }

    /// Whether it can tell which of its arguments are given.
    pub fn is_conversion(self) -> bool {
        match self {
            Primitive::Builtin(builtin) => builtin.is_conversion(),
            other => matches!(other, Primitive::Concatenate | Primitive::SubText),
        }
    }

    /// Whether it waits for its inputs. If not, it runs where it is written.
    pub fn waits(self) -> bool {
        !self.modes().is_empty() && !matches!(self, Primitive::Member | Primitive::Length)
    }

    /// Whether it has at most one solution.
    pub fn is_function(self) -> bool {
        !matches!(self, Primitive::SubText | Primitive::Member | Primitive::Get | Primitive::Entry)
    }

    pub fn may_raise(self) -> bool {
        match self {
            Primitive::Builtin(builtin) => builtin.can_raise,
            other => !matches!(other, Primitive::Member | Primitive::Entry),
        }
    }

    /// The solutions, end to end, each with all arguments. Those not given are [`Value::NONE`].
    pub fn solve(self, arguments: &[Value], terms: &mut Terms, limits: &Limits) -> Result<Vec<Value>> {
        let context = &mut Environment { terms, heap: &mut Heap::default(), limits };
        let mut solutions = Vec::new();
        match (self, arguments) {
            (Primitive::Builtin(builtin), _) => return solve_once(builtin.run, arguments, context),
            (Primitive::Concatenate, _) => return solve_once(concatenate, arguments, context),
            (Primitive::SubText, _) => return parts_of_text(arguments, context),
            (Primitive::Member, &[wanted, list]) => {
                context.walk_list(list, |item| {
                    if wanted == Value::NONE || wanted == item {
                        solutions.extend([item, list]);
                    }
                });
            }
            (Primitive::Length, &[list, wanted]) => {
                let length = context.items(list)?.len() as i64;
                if wanted == Value::NONE || context.natural(wanted)? as i64 == length {
                    solutions.extend([list, context.terms.int(length)]);
                }
            }
            (Primitive::Get | Primitive::Entry, &[container, key, wanted]) => {
                let key = Some(key).filter(|&key| key != Value::NONE);
                let found = match self {
                    Primitive::Get => json::get(context, container, key)?,
                    _ => json::entries(container, key, context.terms),
                };
                for (key, inner) in found.into_iter().filter(|it| wanted == Value::NONE || wanted == it.1) {
                    solutions.extend([container, key, inner]);
                }
            }
            (Primitive::Addend, &[term, _]) => solutions.extend([term, addend(context, term)?]),
            (_, arguments) => solutions.extend([arguments[0], ranked(context, arguments[0])?]),
        }
        Ok(solutions)
    }
}

fn solve_once(
    run: super::definition::Implementation,
    arguments: &[Value],
    context: &mut Environment,
) -> Result<Vec<Value>> {
    let live = |&argument: &Value| if argument == Value::NONE { context.heap.variable() } else { argument };
    let live: SmallVec<[Value; 6]> = arguments.iter().map(live).collect();
    if !run(context, &live)? {
        return Ok(Vec::new());
    }
    let solution: Vec<Value> = live.iter().map(|&argument| context.store(argument)).collect();
    match solution.iter().all(|value| value.is_ground()) {
        true => Ok(solution),
        false => Err(Error::new(ErrorCode::Unbound, "the result has an unbound variable")),
    }
}

/// `sub_atom(+Text, ?Before, ?Length, ?After, ?Part)`
fn parts_of_text(arguments: &[Value], context: &mut Environment) -> Result<Vec<Value>> {
    let given = |place: usize| Some(arguments[place]).filter(|&value| value != Value::NONE);
    let text = context.text(arguments[0])?;
    let part = given(4).map(|part| context.text(part)).transpose()?;
    let mut counts = [None; 3];
    for (count, place) in counts.iter_mut().zip(1..) {
        match given(place).map(|count| context.integer(count)).transpose()?.map(usize::try_from) {
            Some(Err(_)) => return Ok(Vec::new()),
            known => *count = known.and_then(|known| known.ok()),
        }
    }
    let [before, length, after] = counts;
    let offsets: Vec<usize> = text.char_indices().map(|(offset, _)| offset).chain([text.len()]).collect();
    let (total, size) = (offsets.len() - 1, length.or(part.as_ref().map(|part| part.chars().count())));
    let only_start = before.or(size.zip(after).map(|(size, after)| total.saturating_sub(size + after)));
    let mut solutions = Vec::new();
    for start in only_start.map_or(0..=total, |start| start..=start.min(total)) {
        let only_end = size.map(|size| start + size).or(after.map(|after| total.saturating_sub(after)));
        for end in only_end.map_or(start..=total, |end| end.max(start)..=end.min(total)) {
            let found = &text[offsets[start]..offsets[end]];
            context.terms.spend(1);
            if after.is_none_or(|after| after == total - end)
                && part.as_ref().is_none_or(|part| part == found)
            {
                context
                    .limits
                    .check_bytes(solutions.len() * (4 + text.len() / 16), "the parts of the text")?;
                let counts = [start, end - start, total - end].map(|count| context.terms.int(count as i64));
                solutions.push(arguments[0]);
                solutions.extend(counts);
                solutions.push(given(4).unwrap_or_else(|| context.terms.text(found)));
            }
        }
    }
    Ok(solutions)
}

/// Whether some of the `solutions`, which are `width` wide, has in one of `columns` a result that a bound call
/// could also spell otherwise: a numeral, or a list.
pub(crate) fn has_numeral(solutions: &[Value], width: usize, columns: &[usize], terms: &Terms) -> bool {
    let results = |&column: &usize| solutions.iter().skip(column).step_by(width);
    columns.iter().flat_map(results).any(|&result| match terms.view(result) {
        View::Text(text) => is_numeral(text),
        View::Compound(..) => true,
        _ => false,
    })
}

/// Whether some number, or the empty list, may be written so.
fn is_numeral(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let has_leading_zero = digits.len() > 1 && digits.starts_with('0') && !digits.starts_with("0.");
    text == "[]"
        || (digits.starts_with(|c: char| c.is_ascii_digit())
            && !has_leading_zero
            && text.parse::<f64>().is_ok())
}
