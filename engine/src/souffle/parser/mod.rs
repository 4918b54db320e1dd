//! From tokens to a program as it is written, by recursive descent of a bounded depth.

mod cursor;
mod declarations;
mod rules;

use self::cursor::LexemeCursor;
pub(super) use self::rules::HIGHEST_EXPRESSION;
use super::ast::{ComponentDefinition, Purpose, Scope};
use super::fault::{Checked, Findings, Mistake};
use super::lexer::{Lexeme, Lexical};
use crate::limits::Limits;

pub(super) fn parse(lexemes: &[Lexeme<'_>], limits: &Limits, findings: &mut Findings) -> Scope {
    let (mut cursor, mut program) = (LexemeCursor::new(lexemes, limits.term_depth), Scope::default());
    while !cursor.is_at_end() && !findings.is_full() {
        add_items(&mut cursor, &mut program, findings);
        // A `}` may be left over from what had an error.
        if !cursor.is_at_end() && !findings.has_errors() {
            findings.error(cursor.expected("a declaration or a rule"));
        }
        cursor.advance();
    }
    if let Some(stray) = program.overrides.first() {
        findings.error(Mistake::syntax(stray.at, "only a component can override a relation"));
    }
    program
}

/// Up to a `}` or the end.
fn add_items(cursor: &mut LexemeCursor<'_>, scope: &mut Scope, findings: &mut Findings) {
    while !cursor.is_at_end() && cursor.peek().text != "}" && !findings.is_full() {
        let start = cursor.position;
        if let Err(mistake) = add_item(cursor, scope, findings) {
            findings.error(mistake);
            cursor.recover(start);
        }
    }
}

fn add_item(cursor: &mut LexemeCursor<'_>, scope: &mut Scope, findings: &mut Findings) -> Checked<()> {
    let (block, wrong) =
        (&mut scope.block, |cursor: &LexemeCursor<'_>| cursor.expected("a declaration or a rule"));
    let keyword = cursor.peek();
    if keyword.lexical == Lexical::Identifier {
        block.rules.push(rules::rule(cursor)?);
        return Ok(());
    } else if !keyword.text.starts_with('.') || matches!(keyword.text, "." | ".plan") {
        return Err(wrong(cursor));
    }
    match cursor.advance().text {
        ".decl" => declarations::relations(cursor, block)?,
        ".input" => declarations::directives(Purpose::Input, cursor, block)?,
        ".output" => declarations::directives(Purpose::Output, cursor, block)?,
        ".printsize" => declarations::directives(Purpose::PrintSize, cursor, block)?,
        ".limitsize" => declarations::directives(Purpose::LimitSize, cursor, block)?,
        ".functor" => block.functors.push(declarations::functor(cursor)?),
        ".override" => scope.overrides.push(cursor.name()?),
        ".lattice" => return Err(declarations::lattice(keyword.at)),
        ".comp" => scope.components.push(cursor.nested(|cursor| component(cursor, findings))?),
        ".init" => {
            let name = cursor.name()?;
            cursor.expect("=")?;
            scope.instances.push((name, declarations::component_use(cursor)?));
        }
        ".pragma" => {
            let words = (0..2).take_while(|&it| cursor.ahead(it).lexical == Lexical::Quoted).count();
            if words == 0 {
                return Err(cursor.expected("an option in quotes"));
            }
            cursor.position += words;
        }
        other => block.types.push(declarations::type_declaration(other, cursor)?),
    }
    Ok(())
}

fn component(cursor: &mut LexemeCursor<'_>, findings: &mut Findings) -> Checked<ComponentDefinition> {
    let (start, mut scope) = (cursor.position, Scope::default());
    let (head, mut bases) = (declarations::component_use(cursor)?, Vec::new());
    while cursor.skip(":") || cursor.skip(",") {
        bases.push(declarations::component_use(cursor)?);
    }
    cursor.expect("{")?;
    add_items(cursor, &mut scope, findings);
    cursor.expect("}")?;
    Ok(ComponentDefinition { head, bases, scope, size: cursor.position - start })
}
