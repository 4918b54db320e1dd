//! Builds a term from the tokens of one clause, by operator precedence on explicit stacks.
//!
//! The parser alternates between wanting an operand and wanting an operator. In `1 - 2 * 3 + 4`,
//! `-` and `*` wait on the stack, since each can take what follows as its right operand. Neither
//! can take a term made with `+`, so both are applied before `+` is pushed.

use hashbrown::HashMap;

use super::fault::SyntaxFault;
use super::lexer::{Token, TokenKind};
use super::named::{FieldName, NamedTerm, Naming};
use super::number::negate;
use super::operators::{Fixity, Operators, Priorities};
use crate::term::{Terms, Value};

/// A short goal can stand for very many columns.
const MOST_VARIABLES_WITH_NAMES: usize = 1 << 18;

/// A variable of a term that was read.
#[derive(Clone, Debug)]
pub(crate) struct VariableInfo {
    pub name: String,
    /// The byte offset of its first occurrence.
    pub offset: usize,
    pub occurrences: u32,
}

#[derive(Clone, Copy)]
struct Operand {
    value: Value,
    priority: u16,
    start: usize,
    depth: usize,
}

/// An operator that waits for its right operand.
struct OpenOperator {
    name: Value,
    operator: Priorities,
    /// Where it stands, if it is a prefix operator.
    prefix_start: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Enclosure {
    Parentheses,
    Braces,
    Arguments(Value),
    /// Those of the term with this number among the named ones.
    Fields(usize),
    List,
    /// A list whose `|` has been read.
    ListTail,
}

#[derive(Clone, Copy)]
struct Bracket {
    shape: Enclosure,
    start: usize,
    /// The heights of the stacks when it was opened.
    operands: usize,
    waiting: usize,
}

impl Enclosure {
    fn closer(self) -> u8 {
        match self {
            Enclosure::Parentheses | Enclosure::Arguments(_) => b')',
            Enclosure::Braces | Enclosure::Fields(_) => b'}',
            Enclosure::List | Enclosure::ListTail => b']',
        }
    }
}

/// The parser's memory, reused from clause to clause.
#[derive(Default)]
pub(super) struct Stacks {
    operands: Vec<Operand>,
    waiting: Vec<OpenOperator>,
    brackets: Vec<Bracket>,
    arguments: Vec<Value>,
    /// Of the last term: its variables, and where its subterms start, inner ones first.
    pub variables: Vec<VariableInfo>,
    pub positions: Vec<(Value, u32)>,
    pub named: Vec<NamedTerm>,
}

/// What the parser is given.
pub(super) struct ParserInput<'a> {
    pub text: &'a str,
    /// The last is a full stop or the end of the text.
    pub tokens: &'a [Token],
    pub operators: &'a Operators,
    pub naming: &'a Naming,
    pub max_depth: usize,
}

struct Parser<'a> {
    input: ParserInput<'a>,
    terms: &'a mut Terms,
    stacks: &'a mut Stacks,
    next: usize,
    numbers: HashMap<&'a str, usize>,
    /// How many of the open brackets hold data rather than goals.
    data_brackets: usize,
    after_grammar_arrow: bool,
}

enum Expected {
    Operand,
    Operator,
    Nothing,
}

type Parsed = Result<Expected, SyntaxFault>;

pub(super) fn parse(
    input: ParserInput<'_>,
    terms: &mut Terms,
    stacks: &mut Stacks,
) -> Result<Value, SyntaxFault> {
    stacks.operands.clear();
    stacks.waiting.clear();
    stacks.brackets.clear();
    stacks.variables.clear();
    stacks.positions.clear();
    stacks.named.clear();
    let numbers = HashMap::new();
    let mut parser =
        Parser { input, terms, stacks, next: 0, numbers, data_brackets: 0, after_grammar_arrow: false };
    let mut want = Expected::Operand;
    loop {
        want = match want {
            Expected::Operand => parser.operand()?,
            Expected::Operator => parser.operator()?,
            Expected::Nothing => return Ok(parser.stacks.operands[0].value),
        };
    }
}

impl<'a> Parser<'a> {
    #[inline]
    fn peek(&self, ahead: usize) -> Token {
        self.input.tokens[(self.next + ahead).min(self.input.tokens.len() - 1)]
    }

    #[inline]
    fn advance(&mut self) -> Token {
        let token = self.peek(0);
        self.next += 1;
        token
    }

    fn eat(&mut self, punctuation: u8) -> bool {
        let found = self.peek(0).kind == TokenKind::Punctuation(punctuation);
        self.next += usize::from(found);
        found
    }

    fn spelling(&self, token: Token) -> &'a str {
        &self.input.text[token.start..token.end]
    }

    fn find_operator(&self, token: Token, fixity: Fixity) -> Option<Priorities> {
        let name = match token.kind {
            TokenKind::Name(_) | TokenKind::Punctuation(b',' | b'|') => self.spelling(token),
            _ => return None,
        };
        let in_directive = matches!(self.spelling(self.input.tokens[0]), ":-" | "?-");
        self.input.operators.find(name, fixity, in_directive)
    }

    fn operand(&mut self) -> Parsed {
        let token = self.advance();
        match token.kind {
            TokenKind::Number(number) => Ok(self.leaf(number, token)),
            TokenKind::Variable => {
                let variable = self.variable(token);
                Ok(self.leaf(variable, token))
            }
            TokenKind::DoubleQuoted(text) if self.after_grammar_arrow && self.data_brackets == 0 => {
                Ok(self.codes(text, token))
            }
            TokenKind::BackQuoted(text) => Ok(self.codes(text, token)),
            TokenKind::Name(name) | TokenKind::SingleQuoted(name) | TokenKind::DoubleQuoted(name) => {
                self.name(name, token)
            }
            TokenKind::Punctuation(b'(') => self.open(Enclosure::Parentheses, token),
            TokenKind::Punctuation(b'[') if self.eat(b']') => Ok(self.leaf(Value::NIL, token)),
            TokenKind::Punctuation(b'[') => self.open(Enclosure::List, token),
            TokenKind::Punctuation(b'{') if self.eat(b'}') => {
                let name = self.terms.text("{}");
                self.name(name, Token { end: self.input.tokens[self.next - 1].end, ..token })
            }
            TokenKind::Punctuation(b'{') => self.open(Enclosure::Braces, token),
            _ => Err(self.unexpected(token, "a term")),
        }
    }

    #[inline]
    fn leaf(&mut self, value: Value, token: Token) -> Expected {
        self.stacks.operands.push(Operand { value, priority: 0, start: token.start, depth: 0 });
        Expected::Operator
    }

    fn codes(&mut self, text: Value, token: Token) -> Expected {
        let characters = self.terms.as_text(text).unwrap_or_default().chars();
        let codes: Vec<Value> = characters.filter_map(|c| Value::small_int(u32::from(c).into())).collect();
        let list = self.terms.list(&codes);
        self.leaf(list, token)
    }

    fn variable(&mut self, token: Token) -> Value {
        let (name, fresh) = (self.spelling(token), self.stacks.variables.len());
        let number = if name == "_" { fresh } else { *self.numbers.entry(name).or_insert(fresh) };
        if number == fresh {
            let variable = VariableInfo { name: name.to_owned(), offset: token.start, occurrences: 0 };
            self.stacks.variables.push(variable);
        }
        self.stacks.variables[number].occurrences += 1;
        Value::var(number)
    }

    /// A name where an operand is wanted: a functor, a sign, a prefix operator or a text.
    fn name(&mut self, name: Value, token: Token) -> Parsed {
        let following = self.peek(0);
        if opens_arguments(token, following) {
            self.next += 1;
            // `p()` is how some Datalog systems write `p`.
            if !self.eat(b')') {
                return self.open(Enclosure::Arguments(name), token);
            }
        } else if let TokenKind::Number(number) = following.kind
            && following.start == token.end
            && self.spelling(token) == "-"
        {
            self.next += 1;
            let negative = negate(self.terms, number);
            return Ok(self.leaf(negative, token));
        } else if let Some(operator) = self.prefix_operator(token) {
            // `X = \+ a` is accepted, though the operator's priority is too high for its place.
            let most = self.innermost_waiting().map_or(1200, |outer| outer.operator.right);
            let (priority, right) = (operator.priority.min(most), operator.right.min(most));
            let operator = Priorities { priority, right, ..operator };
            return self.wait(OpenOperator { name, operator, prefix_start: Some(token.start) }, token);
        } else if following.kind == TokenKind::Punctuation(b'{') && following.start == token.end {
            self.next += 1;
            return self.open_fields(name, token);
        }
        self.stacks.positions.push((name, token.start as u32));
        Ok(self.leaf(name, token))
    }

    /// The prefix operator that the token just read is, unless it is the operand of what follows,
    /// as in `table/1` and `- = X`.
    fn prefix_operator(&self, token: Token) -> Option<Priorities> {
        let (first, second) = (self.peek(0), self.peek(1));
        if !starts_term(first) {
            return None;
        }
        let operator = self.find_operator(token, Fixity::Prefix)?;
        let infix_follows = self.find_operator(first, Fixity::Infix).is_some()
            && starts_term(second)
            && !opens_arguments(first, second);
        if !infix_follows {
            return Some(operator);
        }
        let is_declaration =
            operator.priority > 1000 && self.spelling(token).starts_with(char::is_alphabetic);
        let nests =
            self.find_operator(first, Fixity::Prefix).is_some_and(|inner| inner.priority <= operator.right);
        let second_is_operator = self.find_operator(second, Fixity::Infix).is_some()
            && self.find_operator(second, Fixity::Prefix).is_none();
        ((nests && !is_declaration) || second_is_operator).then_some(operator)
    }

    fn operator(&mut self) -> Parsed {
        let token = self.advance();
        let shape = self.stacks.brackets.last().map(|bracket| bracket.shape);
        match (token.kind, shape) {
            (TokenKind::Punctuation(b','), Some(Enclosure::Arguments(_) | Enclosure::List)) => {
                self.reduce(u16::MAX).map(|()| Expected::Operand)
            }
            (TokenKind::Punctuation(b','), Some(Enclosure::Fields(number))) => {
                self.reduce(u16::MAX).and_then(|()| self.field_name(number))
            }
            (TokenKind::Punctuation(b'|'), Some(Enclosure::List)) => {
                self.reduce(u16::MAX)?;
                self.stacks.brackets.last_mut().expect("an open list").shape = Enclosure::ListTail;
                Ok(Expected::Operand)
            }
            (TokenKind::Punctuation(b',' | b'|'), Some(Enclosure::ListTail)) => {
                Err(self.unexpected(token, "`]`"))
            }
            (TokenKind::Punctuation(closer), Some(shape)) if closer == shape.closer() => self.close(),
            (TokenKind::FullStop | TokenKind::EndOfText, None) => {
                self.reduce(u16::MAX).map(|()| Expected::Nothing)
            }
            _ => match (self.find_operator(token, Fixity::Infix), self.find_operator(token, Fixity::Postfix))
            {
                (Some(infix), postfix) if postfix.is_none() || starts_term(self.peek(0)) => {
                    self.infix(infix, token)
                }
                (_, Some(postfix)) => {
                    let (name, start) = self.take_left_operand(postfix, token)?;
                    self.build(name, self.stacks.operands.len() - 1, postfix.priority, start)
                }
                _ => Err(self.missing_operator(token, shape)),
            },
        }
    }

    fn infix(&mut self, operator: Priorities, token: Token) -> Parsed {
        let (name, _) = self.take_left_operand(operator, token)?;
        self.after_grammar_arrow |= self.stacks.brackets.is_empty() && self.spelling(token) == "-->";
        self.wait(OpenOperator { name, operator, prefix_start: None }, token)
    }

    /// Completes an operator's left operand. Returns the operator's name and the operand's start.
    fn take_left_operand(
        &mut self,
        operator: Priorities,
        token: Token,
    ) -> Result<(Value, usize), SyntaxFault> {
        self.reduce(operator.priority)?;
        let (left, name) = (self.stacks.operands[self.stacks.operands.len() - 1], self.spelling(token));
        if left.priority > operator.left {
            let help = match name {
                ":-" | "-->" => "is a full stop missing at the end of the clause before?",
                _ => "add parentheses, or join two tests with a comma",
            };
            let message = format!("`{name}` cannot follow an operator of the same priority");
            return Err(SyntaxFault::new(token.start, message).with_help(help));
        }
        Ok((self.terms.text(operator.alias_of.unwrap_or(name)), left.start))
    }

    fn wait(&mut self, waiting: OpenOperator, token: Token) -> Parsed {
        self.stacks.waiting.push(waiting);
        self.check_depth(self.stacks.waiting.len(), token.start).map(|()| Expected::Operand)
    }

    #[inline]
    fn innermost_waiting(&self) -> Option<&OpenOperator> {
        let outer = self.stacks.brackets.last().map_or(0, |bracket| bracket.waiting);
        self.stacks.waiting[outer..].last()
    }

    /// Applies the waiting operators whose right operand cannot have this priority.
    #[inline]
    fn reduce(&mut self, priority: u16) -> Result<(), SyntaxFault> {
        while self.innermost_waiting().is_some_and(|waiting| waiting.operator.right < priority) {
            let OpenOperator { name, operator, prefix_start } =
                self.stacks.waiting.pop().expect("an operator");
            let first = self.stacks.operands.len() - if prefix_start.is_some() { 1 } else { 2 };
            let start = prefix_start.unwrap_or(self.stacks.operands[first].start);
            self.build(name, first, operator.priority, start)?;
        }
        Ok(())
    }

    fn open(&mut self, shape: Enclosure, token: Token) -> Parsed {
        let (operands, waiting) = (self.stacks.operands.len(), self.stacks.waiting.len());
        self.stacks.brackets.push(Bracket { shape, start: token.start, operands, waiting });
        self.data_brackets += usize::from(shape != Enclosure::Parentheses);
        self.check_depth(self.stacks.brackets.len(), token.start).map(|()| Expected::Operand)
    }

    fn close(&mut self) -> Parsed {
        self.reduce(u16::MAX)?;
        let Bracket { shape, start, operands: first, .. } = self.stacks.brackets.pop().expect("a bracket");
        self.data_brackets -= usize::from(shape != Enclosure::Parentheses);
        match shape {
            Enclosure::Parentheses => {
                self.stacks.operands[first] = Operand { priority: 0, start, ..self.stacks.operands[first] };
                Ok(Expected::Operator)
            }
            Enclosure::Braces => {
                let name = self.terms.text("{}");
                self.build(name, first, 0, start)
            }
            Enclosure::Arguments(name) => self.build(name, first, 0, start),
            Enclosure::Fields(number) => self.close_fields(number, first),
            Enclosure::List | Enclosure::ListTail => {
                let depth = self.pop_arguments(first);
                let tail = if shape == Enclosure::ListTail { self.stacks.arguments.pop() } else { None };
                let value = self.terms.list_with_tail(&self.stacks.arguments, tail.unwrap_or(Value::NIL));
                self.push_compound(Operand { value, priority: 0, start, depth })
            }
        }
    }

    fn open_fields(&mut self, name: Value, token: Token) -> Parsed {
        let (relation, number) =
            (self.terms.as_text(name).unwrap_or_default().to_owned(), self.stacks.named.len());
        self.stacks.named.push(NamedTerm { relation, fields: Vec::new(), offset: token.start });
        self.open(Enclosure::Fields(number), token)?;
        if self.eat(b'}') { self.close() } else { self.field_name(number) }
    }

    fn field_name(&mut self, number: usize) -> Parsed {
        let (token, colon) = (self.advance(), self.advance());
        let text = match token.kind {
            TokenKind::Name(name) | TokenKind::SingleQuoted(name) | TokenKind::DoubleQuoted(name) => {
                self.terms.as_text(name).unwrap_or_default()
            }
            TokenKind::Variable | TokenKind::Number(_) => self.spelling(token),
            _ => return Err(self.unexpected(token, "the name of a column")),
        };
        if self.spelling(colon) != ":" {
            let help =
                "write `name: Value`, with a space after the colon, and quotes round a name that has spaces";
            return Err(self.unexpected(colon, "`:`").with_help(help));
        }
        self.stacks.named[number].fields.push(FieldName { text: text.to_owned(), offset: token.start });
        Ok(Expected::Operand)
    }

    fn close_fields(&mut self, number: usize, first: usize) -> Parsed {
        let (named, naming) = (&self.stacks.named[number], self.input.naming);
        let start = named.offset;
        let Some(columns) = naming.relations.get(&named.relation) else {
            let name = self.terms.text(&named.stand_in());
            return self.build(name, first, 0, start);
        };
        let (sources, name) = (named.arrange(columns)?, self.terms.text(&named.relation));
        if self.stacks.variables.len() + sources.len() > MOST_VARIABLES_WITH_NAMES {
            return Err(SyntaxFault::too_large(
                start,
                "the goals of this clause have too many columns".to_owned(),
            ));
        }
        let given = self.stacks.operands.split_off(first);
        for source in sources {
            let mut omitted = || {
                if naming.fills_with_missing {
                    return self.terms.text("");
                }
                self.stacks.variables.push(VariableInfo {
                    name: "_".to_owned(),
                    offset: start,
                    occurrences: 1,
                });
                Value::var(self.stacks.variables.len() - 1)
            };
            let operand = source
                .map_or_else(|| Operand { value: omitted(), priority: 0, start, depth: 0 }, |it| given[it]);
            self.stacks.operands.push(operand);
        }
        self.build(name, first, 0, start)
    }

    /// Replaces the operands from `first` on with the term that has them as arguments.
    fn build(&mut self, name: Value, first: usize, priority: u16, start: usize) -> Parsed {
        let depth = self.pop_arguments(first);
        let value = self.terms.apply(name, &self.stacks.arguments);
        self.push_compound(Operand { value, priority, start, depth })
    }

    /// Moves the operands from `first` on to `arguments`. Returns the depth of a term that has them.
    fn pop_arguments(&mut self, first: usize) -> usize {
        self.stacks.arguments.clear();
        self.stacks.operands.drain(first..).fold(0, |depth, operand| {
            self.stacks.arguments.push(operand.value);
            depth.max(operand.depth + 1)
        })
    }

    fn push_compound(&mut self, operand: Operand) -> Parsed {
        self.stacks.positions.push((operand.value, operand.start as u32));
        self.stacks.operands.push(operand);
        self.check_depth(operand.depth, operand.start).map(|()| Expected::Operator)
    }

    #[inline]
    fn check_depth(&self, depth: usize, offset: usize) -> Result<(), SyntaxFault> {
        match self.input.max_depth {
            limit if depth > limit => {
                Err(SyntaxFault::too_large(offset, format!("this term nests more than {limit} deep")))
            }
            _ => Ok(()),
        }
    }

    fn unexpected(&self, token: Token, expected: &str) -> SyntaxFault {
        let found = match token.kind {
            TokenKind::EndOfText => "the end of the text".to_owned(),
            TokenKind::FullStop => "a full stop".to_owned(),
            _ => format!("`{}`", self.spelling(token).chars().take(40).collect::<String>()),
        };
        SyntaxFault::new(token.start, format!("expected {expected}, found {found}"))
    }

    fn missing_operator(&self, token: Token, shape: Option<Enclosure>) -> SyntaxFault {
        let expected = match shape {
            None => "an operator or a full stop".to_owned(),
            Some(Enclosure::ListTail) => "`]`".to_owned(),
            Some(shape) => format!("`,` or `{}`", char::from(shape.closer())),
        };
        let (fault, before) = (self.unexpected(token, &expected), self.input.tokens[self.next - 2]);
        let new_line = self.input.text[before.end..token.start].contains('\n');
        fault.with_help(match (before.kind, self.spelling(token)) {
            (TokenKind::Variable, "(") => "a name starts with a lower-case letter, or is in quotes",
            (TokenKind::Name(_), "(") => "leave no space between a name and its `(`",
            (_, ".") if token.kind != TokenKind::FullStop => {
                "a full stop is followed by a space or a line break"
            }
            _ if !starts_term(token) => "the brackets of this clause do not match",
            _ if new_line => "is a comma or a full stop missing at the end of the line before?",
            (TokenKind::Name(_) | TokenKind::Variable, _) => "add a comma, or put text with spaces in quotes",
            _ => "is a comma or a space missing?",
        })
    }
}

#[inline]
fn opens_arguments(name: Token, following: Token) -> bool {
    following.kind == TokenKind::Punctuation(b'(') && following.start == name.end
}

#[inline]
fn starts_term(token: Token) -> bool {
    match token.kind {
        TokenKind::Punctuation(mark) => matches!(mark, b'(' | b'[' | b'{'),
        TokenKind::FullStop | TokenKind::EndOfText => false,
        _ => true,
    }
}
