//! Rules and their expressions.

use super::cursor::LexemeCursor;
use crate::builtin::souffle::{Radix, scan_float, scan_integer};
use crate::souffle::ast::{
    Aggregation, Aggregator, Condition, Constraint, Expr, ExprForm, Formula, Intrinsic, Predication,
    WrittenRule,
};
use crate::souffle::fault::{Checked, Mistake};
use crate::souffle::lexer::{Lexeme, Lexical};

const BRACKETS: [&str; 2] = ["(", ")"];
/// How tightly a sign or a `not` binds.
const PREFIX: u8 = 10;
/// The passes recurse on an expression, and a chain of operators is as deep as it is long.
pub(in crate::souffle) const HIGHEST_EXPRESSION: usize = 400;

/// An infix functor, and how tightly it binds.
fn infix(symbol: &str) -> Option<(Intrinsic, u8)> {
    Some(match symbol {
        "lor" => (Intrinsic::Or, 1),
        "lxor" => (Intrinsic::Xor, 2),
        "land" => (Intrinsic::And, 3),
        "bor" => (Intrinsic::BitOr, 4),
        "bxor" => (Intrinsic::BitXor, 5),
        "band" => (Intrinsic::BitAnd, 6),
        "bshl" => (Intrinsic::ShiftLeft, 7),
        "bshr" => (Intrinsic::ShiftRight, 7),
        "bshru" => (Intrinsic::ShiftRightUnsigned, 7),
        "+" => (Intrinsic::Add, 8),
        "-" => (Intrinsic::Subtract, 8),
        "*" => (Intrinsic::Multiply, 9),
        "/" => (Intrinsic::Divide, 9),
        "%" => (Intrinsic::Remainder, 9),
        "^" => (Intrinsic::Power, PREFIX + 1),
        _ => return None,
    })
}

/// A functor that is written with brackets, and how many arguments it takes.
fn called(word: &str) -> Option<(Intrinsic, std::ops::RangeInclusive<usize>)> {
    Some(match word {
        "cat" => (Intrinsic::Cat, 0..=HIGHEST_EXPRESSION),
        "min" => (Intrinsic::Min, 2..=HIGHEST_EXPRESSION),
        "max" => (Intrinsic::Max, 2..=HIGHEST_EXPRESSION),
        "range" => (Intrinsic::Range, 2..=3),
        "substr" => (Intrinsic::Substr, 3..=3),
        "ord" => (Intrinsic::Ord, 1..=1),
        "strlen" => (Intrinsic::Strlen, 1..=1),
        "to_number" => (Intrinsic::ToNumber, 1..=1),
        "to_unsigned" => (Intrinsic::ToUnsigned, 1..=1),
        "to_float" => (Intrinsic::ToFloat, 1..=1),
        "to_string" => (Intrinsic::ToString, 1..=1),
        _ => return None,
    })
}

fn comparison(symbol: &str) -> Option<Constraint> {
    Some(match symbol {
        "=" => Constraint::Equal,
        "!=" => Constraint::Unequal,
        "<" => Constraint::Less,
        "<=" => Constraint::AtMost,
        ">" => Constraint::Greater,
        ">=" => Constraint::AtLeast,
        _ => return None,
    })
}

/// A rule or a fact, with any `.plan` after it, which is only a hint.
pub(super) fn rule(cursor: &mut LexemeCursor<'_>) -> Checked<WrittenRule> {
    let start = cursor.position;
    let heads = cursor.several(",", atom)?;
    let subsumer = (heads.len() == 1 && cursor.skip("<=")).then(|| atom(cursor)).transpose()?;
    let body = match cursor.skip(":-") {
        true => Some(disjunction(cursor)?),
        false if heads.len() > 1 || subsumer.is_some() => return Err(cursor.expected("`:-`")),
        false => None,
    };
    if !cursor.skip(".") {
        return Err(cursor.expected(if body.is_some() { "`,`, `;` or `.`" } else { "`:-` or `.`" }));
    }
    let size = cursor.position - start;
    if body.is_some() && cursor.skip(".plan") {
        let number = |cursor: &mut LexemeCursor<'_>| match cursor.peek().lexical {
            Lexical::Integer => Ok(cursor.advance().at),
            _ => Err(cursor.expected("a number")),
        };
        cursor.several(",", |cursor| {
            number(cursor)?;
            cursor.expect(":")?;
            cursor.list(BRACKETS, number)
        })?;
    }
    Ok(WrittenRule { heads, subsumer, body, size })
}

fn atom(cursor: &mut LexemeCursor<'_>) -> Checked<Predication> {
    Ok(Predication { relation: cursor.qualified_name()?, arguments: cursor.list(BRACKETS, argument)? })
}

fn disjunction(cursor: &mut LexemeCursor<'_>) -> Checked<Formula> {
    Ok(Formula::Any(cursor.several(";", |cursor| Ok(Formula::All(cursor.several(",", literal)?)))?))
}

fn literal(cursor: &mut LexemeCursor<'_>) -> Checked<Formula> {
    let (first, second) = (cursor.peek(), cursor.ahead(1));
    let is_operand = |after: Lexeme<'_>| infix(after.text).is_some() || comparison(after.text).is_some();
    match first.text {
        "!" => {
            cursor.advance();
            Ok(Formula::Not(Box::new(cursor.nested(literal)?)))
        }
        "(" if !is_operand(cursor.after_brackets(0).0) => {
            cursor.advance();
            let inner = cursor.nested(disjunction)?;
            cursor.expect(")").map(|()| inner)
        }
        "true" | "false" => Ok(if cursor.advance().text == "true" {
            Formula::All(Vec::new())
        } else {
            Formula::Any(Vec::new())
        }),
        "match" | "contains" => {
            cursor.advance();
            let wrong = |_| Mistake::syntax(first.at, format!("`{}` takes two arguments", first.text));
            let sides = cursor.list(BRACKETS, argument)?.try_into().map_err(wrong)?;
            let constraint = if first.text == "match" { Constraint::Matches } else { Constraint::Contains };
            Ok(Formula::Condition(Condition::Constraint(constraint, sides)))
        }
        _ if first.lexical == Lexical::Identifier && matches!(second.text, "(" | ".") => {
            Ok(Formula::Condition(Condition::Atom(atom(cursor)?)))
        }
        _ => {
            let left = argument(cursor)?;
            let constraint = comparison(cursor.peek().text).ok_or_else(|| cursor.expected("a comparison"))?;
            cursor.advance();
            Ok(Formula::Condition(Condition::Constraint(constraint, [left, argument(cursor)?])))
        }
    }
}

fn argument(cursor: &mut LexemeCursor<'_>) -> Checked<Expr> {
    operations(cursor, 0)
}

/// Those whose functors bind tighter than `level`.
fn operations(cursor: &mut LexemeCursor<'_>, level: u8) -> Checked<Expr> {
    let (mut left, mut height) = (cursor.nested(operand)?, None);
    while let Some((functor, its_level)) = infix(cursor.peek().text).filter(|it| it.1 > level) {
        let at = cursor.advance().at;
        let right = match functor {
            Intrinsic::Power => cursor.nested(|cursor| operations(cursor, PREFIX))?,
            _ => operations(cursor, its_level)?,
        };
        let below = height.unwrap_or_else(|| left.height()).max(right.height());
        if *height.insert(below + 1) > HIGHEST_EXPRESSION {
            return Err(Mistake::too_large(
                at,
                format!("an expression can have {HIGHEST_EXPRESSION} operators in a row"),
            ));
        }
        let start = left.at;
        left = Expr::new(ExprForm::Functor(functor, vec![left, right]), start);
    }
    Ok(left)
}

fn operand(cursor: &mut LexemeCursor<'_>) -> Checked<Expr> {
    let first = cursor.peek();
    let form = match (first.lexical, first.text) {
        (Lexical::Identifier, _) => ExprForm::Variable(cursor.name()?.text),
        (Lexical::Fixed, "(") => {
            cursor.advance();
            let inner = argument(cursor)?;
            return cursor.expect(")").map(|()| inner);
        }
        (Lexical::Fixed, "[") => ExprForm::Record(cursor.list(["[", "]"], argument)?),
        (Lexical::Fixed, "count" | "sum" | "mean") => aggregate(cursor)?,
        (Lexical::Fixed, "min" | "max") if cursor.ahead(1).text != "(" || !cursor.after_brackets(1).1 => {
            aggregate(cursor)?
        }
        (Lexical::Fixed | Lexical::End, _) => keyword(cursor)?,
        _ => constant(cursor.advance())?,
    };
    Ok(Expr::new(form, first.at))
}

fn constant(lexeme: Lexeme<'_>) -> Checked<ExprForm> {
    let out_of_range = || Mistake::of_type(lexeme.at, format!("`{:.60}` is out of range", lexeme.text));
    let integer =
        || scan_integer(lexeme.text.as_bytes(), Radix::ByPrefix).map(|it| it.0).ok_or_else(out_of_range);
    Ok(match lexeme.lexical {
        Lexical::Integer => ExprForm::Integer(integer()?),
        Lexical::Unsigned => ExprForm::Unsigned(integer()?),
        Lexical::Float => ExprForm::Float(scan_float(lexeme.text.as_bytes()).ok_or_else(out_of_range)?.0),
        Lexical::Address => {
            let mut parts = lexeme.text.split('.').map(|part| part.parse::<u8>().map_err(|_| out_of_range()));
            ExprForm::Integer(parts.try_fold(0, |address, part| Ok(address << 8 | i32::from(part?)))?.into())
        }
        _ => ExprForm::Symbol(lexeme.unquoted()?),
    })
}

/// What starts with a keyword or a sign.
fn keyword(cursor: &mut LexemeCursor<'_>) -> Checked<ExprForm> {
    let wrong = cursor.expected("a value");
    let first = cursor.advance();
    let prefixed = |functor, cursor: &mut LexemeCursor<'_>| {
        Ok(ExprForm::Functor(functor, vec![operations(cursor, PREFIX)?]))
    };
    Ok(match first.text {
        "_" => ExprForm::Wildcard,
        "nil" => ExprForm::Nil,
        "$" if cursor.peek().lexical == Lexical::Identifier => branch(cursor)?,
        "$" => ExprForm::Counter,
        "autoinc" => cursor.expect("(").and_then(|()| cursor.expect(")")).map(|()| ExprForm::Counter)?,
        "bnot" => prefixed(Intrinsic::BitNot, cursor)?,
        "lnot" => prefixed(Intrinsic::Not, cursor)?,
        "-" => match operations(cursor, PREFIX)? {
            Expr { form: ExprForm::Integer(n @ 1..), .. } => ExprForm::Integer(-n),
            inner => ExprForm::Functor(Intrinsic::Negate, vec![inner]),
        },
        "as" => {
            cursor.expect("(")?;
            let inner = argument(cursor)?;
            cursor.expect(",")?;
            let cast = ExprForm::Cast(Box::new(inner), cursor.qualified_name()?);
            cursor.expect(")").map(|()| cast)?
        }
        "@" if cursor.peek().text == "@" => {
            return Err(Mistake::unsupported(first.at, "a user-defined aggregate"));
        }
        "@" => ExprForm::UserFunctor(cursor.name()?, cursor.list(BRACKETS, argument)?),
        "recursive_iteration_cnt" => return Err(Mistake::unsupported(first.at, "`recursive_iteration_cnt`")),
        word => {
            let (functor, counts) = called(word).ok_or(wrong)?;
            let arguments = cursor.list(BRACKETS, argument)?;
            if !counts.contains(&arguments.len()) {
                return Err(Mistake::of_type(
                    first.at,
                    format!("`{word}` cannot take {} arguments", arguments.len()),
                ));
            }
            ExprForm::Functor(functor, arguments)
        }
    })
}

/// After its `$`. One without fields may do without brackets, so a dot belongs to its name only if no space follows.
fn branch(cursor: &mut LexemeCursor<'_>) -> Checked<ExprForm> {
    let mut name = cursor.name()?;
    while cursor.peek().text == "."
        && cursor.ahead(1).lexical == Lexical::Identifier
        && !cursor.ahead(1).follows_space
    {
        cursor.advance();
        name.text.push('.');
        name.text += &cursor.name()?.text;
    }
    let fields = if cursor.peek().text == "(" { cursor.list(BRACKETS, argument)? } else { Vec::new() };
    Ok(ExprForm::Branch(name, fields))
}

fn aggregate(cursor: &mut LexemeCursor<'_>) -> Checked<ExprForm> {
    use Aggregator::{Count, Max, Mean, Min, Sum};
    let word = cursor.advance();
    let aggregator = [Count, Sum, Mean, Min].into_iter().find(|it| it.name() == word.text).unwrap_or(Max);
    let target = (aggregator != Count).then(|| argument(cursor)).transpose()?;
    cursor.expect(":")?;
    let mut body = Vec::new();
    if cursor.skip("{") {
        add_conditions(cursor.nested(disjunction)?, false, word.at, &mut body)?;
        cursor.expect("}")?;
    } else {
        body.push(Condition::Atom(atom(cursor)?));
    }
    Ok(ExprForm::Aggregate(Box::new(Aggregation { aggregator, target, body, inputs: Vec::new() })))
}

/// The body of an aggregate must come down to one conjunction.
fn add_conditions(formula: Formula, is_negated: bool, at: usize, body: &mut Vec<Condition>) -> Checked<()> {
    let is_conjunction = matches!(formula, Formula::All(_)) != is_negated;
    match formula {
        Formula::Condition(condition) => body.push(if is_negated { condition.negated() } else { condition }),
        Formula::Not(inner) => add_conditions(*inner, !is_negated, at, body)?,
        Formula::All(parts) | Formula::Any(parts) if is_conjunction || parts.len() == 1 => {
            parts.into_iter().try_for_each(|part| add_conditions(part, is_negated, at, body))?;
        }
        Formula::All(parts) | Formula::Any(parts) if parts.is_empty() => {
            body.push(Condition::Constraint(
                Constraint::Equal,
                [0, 1].map(|n| Expr::new(ExprForm::Integer(n), at)),
            ));
        }
        _ => {
            return Err(Mistake::syntax(at, "the body of an aggregate cannot have alternatives")
                .help("give them a relation of their own"));
        }
    }
    Ok(())
}
