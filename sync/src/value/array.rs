//! Reads an array as PostgreSQL writes it, such as `{{1,NULL},{"a b",c}}`.

use super::term::Value;

/// PostgreSQL's own limit.
const MOST_DIMENSIONS: usize = 6;

/// A list for each dimension. Bounds, as in `[0:1]={a,b}`, are dropped.
pub(super) fn read(text: &str, element: impl Fn(&str) -> Value) -> Option<Value> {
    let mut rest = &text[text.find('{')?..];
    let mut open: Vec<Vec<Value>> = Vec::new();
    loop {
        let mut chars = rest.chars();
        let item = match chars.next()? {
            '{' if open.len() == MOST_DIMENSIONS => return None,
            '{' => {
                open.push(Vec::new());
                None
            }
            ',' => None,
            '}' => Some(Value::List(open.pop()?.into())),
            '"' => {
                let mut unquoted = String::new();
                loop {
                    match chars.next()? {
                        '"' => break Some(element(&unquoted)),
                        '\\' => unquoted.push(chars.next()?),
                        c => unquoted.push(c),
                    }
                }
            }
            _ => {
                let (bare, after) = rest.split_at(rest.find([',', '}'])?);
                chars = after.chars();
                Some(if bare == "NULL" { Value::missing() } else { element(bare) })
            }
        };
        rest = chars.as_str();
        match open.last_mut() {
            Some(items) => items.extend(item),
            None => return item,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::write_list;

    fn json(text: &str) -> Option<String> {
        let mut out = String::new();
        write_list(&[read(text, Value::text)?], &mut out);
        Some(out)
    }

    #[test]
    fn quotes_nulls_and_dimensions_are_read() {
        assert_eq!(json("{}").unwrap(), "[[]]");
        assert_eq!(
            json(r#"[0:1][1:2]={{é,NULL},{"NULL","\"},\\"}}"#).unwrap(),
            r#"[[["é",""],["NULL","\"},\\"]]]"#
        );
    }

    #[test]
    fn what_is_no_array_is_refused() {
        for text in ["", "1 2", "{", "{a", r#"{"a"#, r#"{"a\"#, "{{{{{{{a}}}}}}}"] {
            assert_eq!(json(text), None, "{text}");
        }
    }
}
