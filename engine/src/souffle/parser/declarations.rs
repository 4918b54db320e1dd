//! Declarations and directives, each after its keyword.

use super::cursor::LexemeCursor;
use crate::souffle::ast::{
    Block, ComponentUse, Field, Name, Purpose, RelationDeclaration, TypeDeclaration, TypeDefinition,
    WrittenDirective,
};
use crate::souffle::fault::{Checked, Mistake};
use crate::souffle::lexer::Lexical;

fn field(cursor: &mut LexemeCursor<'_>) -> Checked<Field> {
    let name = cursor.name()?;
    cursor.expect(":")?;
    let field = Field { name, of_type: cursor.qualified_name()? };
    if cursor.peek().text == "<" { Err(lattice(cursor.peek().at)) } else { Ok(field) }
}

pub(super) fn lattice(at: usize) -> Mistake {
    Mistake::unsupported(at, "a lattice")
        .help("its operations are written in C++; a subsumptive rule may do instead")
}

/// `keyword` is `.type` or one of its old forms.
pub(super) fn type_declaration(keyword: &str, cursor: &mut LexemeCursor<'_>) -> Checked<TypeDeclaration> {
    let name = cursor.name()?;
    let subtype_of = |base: &str| TypeDefinition::Subtype(Name { text: base.to_owned(), at: name.at });
    let definition = match keyword {
        ".number_type" => subtype_of("number"),
        ".type" if cursor.skip("<:") => TypeDefinition::Subtype(cursor.qualified_name()?),
        ".type" if cursor.skip("=") => match (cursor.peek().text, cursor.ahead(1).text) {
            ("[", _) => TypeDefinition::Record(cursor.list(["[", "]"], field)?),
            (_, "{") => {
                TypeDefinition::Sum(cursor.several("|", |it| Ok((it.name()?, it.list(["{", "}"], field)?)))?)
            }
            _ => TypeDefinition::Union(cursor.several("|", LexemeCursor::qualified_name)?),
        },
        _ => subtype_of("symbol"),
    };
    Ok(TypeDeclaration { name, definition })
}

/// The qualifiers that exclude each other share a group.
fn qualifier_group(word: &str) -> Option<&'static str> {
    const GROUPS: [&[&str]; 7] = [
        &["btree", "btree_delete", "brie", "eqrel"],
        &["inline", "no_inline"],
        &["magic", "no_magic"],
        &["overridable"],
        &["input"],
        &["output"],
        &["printsize"],
    ];
    GROUPS.iter().find(|group| group.contains(&word)).map(|group| group[0])
}

pub(super) fn relations(cursor: &mut LexemeCursor<'_>, block: &mut Block) -> Checked<()> {
    let names = cursor.several(",", LexemeCursor::name)?;
    if cursor.ahead(1).text == "debug_delta" {
        return Err(Mistake::unsupported(cursor.ahead(1).at, "`debug_delta`"));
    }
    let columns = cursor.list(["(", ")"], field)?;
    if names.len() * columns.len() > 1 << 20 {
        return Err(Mistake::too_large(names[0].at, "this declares too many columns at once"));
    }
    let mut qualifiers = Vec::new();
    while let Some(group) = qualifier_group(cursor.peek().text).filter(|_| cursor.ahead(1).text != "(") {
        let word = cursor.advance();
        if let Some(earlier) = qualifiers.iter().find(|&&earlier| qualifier_group(earlier) == Some(group)) {
            return Err(Mistake::syntax(word.at, format!("the relation is already declared `{earlier}`")));
        }
        qualifiers.push(word.text);
    }
    let domain = |cursor: &mut LexemeCursor<'_>| match cursor.peek().text {
        "(" => cursor.list(["(", ")"], LexemeCursor::name),
        _ => Ok(vec![cursor.name()?]),
    };
    let choice_domains = if cursor.skip("choice-domain") { cursor.several(",", domain)? } else { Vec::new() };
    for name in names {
        for (word, purpose) in
            [("input", Purpose::Input), ("output", Purpose::Output), ("printsize", Purpose::PrintSize)]
        {
            let directive = || WrittenDirective { purpose, relation: name.clone(), parameters: Vec::new() };
            block.directives.extend(qualifiers.contains(&word).then(directive));
        }
        block.relations.push(RelationDeclaration {
            name,
            columns: columns.clone(),
            is_equivalence: qualifiers.contains(&"eqrel"),
            is_inline: qualifiers.contains(&"inline"),
            is_overridable: qualifiers.contains(&"overridable"),
            choice_domains: choice_domains.clone(),
        });
    }
    Ok(())
}

pub(super) fn directives(purpose: Purpose, cursor: &mut LexemeCursor<'_>, block: &mut Block) -> Checked<()> {
    const MOST_PARAMETER_BYTES: usize = 16 << 10;
    let relations = cursor.several(",", LexemeCursor::qualified_name)?;
    let parameter = |cursor: &mut LexemeCursor<'_>| {
        let key = cursor.name()?;
        cursor.expect("=")?;
        match (cursor.peek().lexical, cursor.peek().text) {
            (Lexical::Quoted, _) => Ok((key, cursor.advance().unquoted()?)),
            (Lexical::Identifier | Lexical::Integer, _) | (_, "true" | "false") => {
                Ok((key, cursor.advance().text.to_owned()))
            }
            _ => Err(cursor.expected("a value")),
        }
    };
    let parameters = if cursor.peek().text == "(" { cursor.list(["(", ")"], parameter)? } else { Vec::new() };
    let bytes: usize = parameters.iter().map(|(key, value)| 64 + key.text.len() + value.len()).sum();
    if bytes > MOST_PARAMETER_BYTES || bytes * relations.len() > 64 * MOST_PARAMETER_BYTES {
        return Err(Mistake::too_large(relations[0].at, "the parameters of this directive are too long"));
    }
    let directive = |relation| WrittenDirective { purpose, relation, parameters: parameters.clone() };
    block.directives.extend(relations.into_iter().map(directive));
    Ok(())
}

/// Its name, and the type of its result.
pub(super) fn functor(cursor: &mut LexemeCursor<'_>) -> Checked<Field> {
    let name = cursor.name()?;
    cursor.list(["(", ")"], |cursor| match cursor.ahead(1).text {
        ":" => field(cursor).map(|it| it.of_type),
        _ => cursor.qualified_name(),
    })?;
    cursor.expect(":")?;
    let of_type = cursor.qualified_name()?;
    cursor.skip("stateful");
    Ok(Field { name, of_type })
}

pub(super) fn component_use(cursor: &mut LexemeCursor<'_>) -> Checked<ComponentUse> {
    let name = cursor.name()?;
    let parameters = if cursor.peek().text == "<" {
        cursor.list(["<", ">"], LexemeCursor::qualified_name)?
    } else {
        Vec::new()
    };
    Ok(ComponentUse { name, parameters })
}
