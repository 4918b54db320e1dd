//! A value in one spelling, so that those which are equal in the session are equal here.

use tabulog_client::schemas::Term;

pub(crate) type Row = Vec<Value>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Text(Box<str>),
    /// Its digits.
    Int(Box<str>),
    /// Its bits.
    Float(u64),
    List(Box<[Value]>),
    Compound(&'static str, Box<[Value]>),
}

impl Value {
    pub fn missing() -> Value {
        Value::text("")
    }

    pub fn text(text: &str) -> Value {
        Value::Text(text.into())
    }

    /// `None` unless it is an integer as JSON and PostgreSQL write them.
    pub(super) fn int(text: &str) -> Option<Value> {
        let digits = text.strip_prefix('-').unwrap_or(text);
        let is_int = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_int.then(|| Value::Int(if digits == "0" { digits } else { text }.into()))
    }

    /// A session has no NaN, and SQL does not tell -0 from 0.
    pub(super) fn float(number: f64) -> Value {
        if number.is_nan() { Value::missing() } else { Value::Float((number + 0.0).to_bits()) }
    }

    pub fn count(count: u64) -> Value {
        Value::Int(count.to_string().into())
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        const ALLOCATION: usize = 16;
        size_of::<Value>()
            + match self {
                Value::Text(text) | Value::Int(text) => ALLOCATION + text.len(),
                Value::Float(_) => 0,
                Value::List(items) | Value::Compound(_, items) => {
                    ALLOCATION + items.iter().map(Value::bytes).sum::<usize>()
                }
            }
    }

    /// Appends it in the JSON of the API.
    fn write(&self, out: &mut String) {
        match self {
            Value::Text(text) => out.push_str(Term::from(&**text).as_json()),
            Value::Int(digits) => out.push_str(digits),
            Value::Float(bits) => match f64::from_bits(*bits) {
                f64::INFINITY => out.push_str(r#"{"float":"1.0Inf"}"#),
                f64::NEG_INFINITY => out.push_str(r#"{"float":"-1.0Inf"}"#),
                number => out.push_str(Term::from(number).as_json()),
            },
            Value::List(items) => write_list(items, out),
            // Also for an object, whose own keys could be taken for the spelling of another term.
            Value::Compound(functor, arguments) => {
                out.extend([r#"{"functor":""#, functor, r#"","args":"#]);
                write_list(arguments, out);
                out.push('}');
            }
        }
    }
}

pub(crate) fn write_list(items: &[Value], out: &mut String) {
    out.push('[');
    for (index, item) in items.iter().enumerate() {
        out.extend((index > 0).then_some(','));
        item.write(out);
    }
    out.push(']');
}
