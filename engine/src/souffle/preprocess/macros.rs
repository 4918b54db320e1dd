//! Defining and expanding macros.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::tokens::{Piece, Sort, first_piece, quoted, too_many_tokens};
use crate::souffle::fault::{Checked, DEEPEST, Mistake};

const REST: &str = "__VA_ARGS__";

struct Macro {
    /// The position of each parameter. `None` if it takes no brackets.
    parameters: Option<HashMap<Rc<str>, usize>>,
    is_variadic: bool,
    body: Vec<Piece>,
}

enum Ahead {
    Piece(Piece),
    /// From here on, that macro may be expanded again.
    EndOf(Rc<str>),
}

pub(super) struct Macros {
    defined: HashMap<Rc<str>, Rc<Macro>>,
    expanding: HashSet<Rc<str>>,
    /// How many more tokens there may be. A long one counts for several.
    pub room: usize,
}

impl Macros {
    pub fn new(room: usize) -> Macros {
        let mut macros = Macros { defined: HashMap::new(), expanding: HashSet::new(), room };
        for (name, value) in [("RAM_DOMAIN_SIZE", "32"), ("__STDC__", "1")] {
            let body = vec![Piece { sort: Sort::Number, text: value.into(), at: 0, follows_space: false }];
            macros.defined.insert(name.into(), Rc::new(Macro { parameters: None, is_variadic: false, body }));
        }
        macros
    }

    pub fn has(&self, name: &str) -> bool {
        self.defined.contains_key(name) || matches!(name, "__FILE__" | "__LINE__")
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// `rest` is what follows the name in a `#define`.
    pub fn define(&mut self, name: &Piece, rest: &[Piece]) -> Checked<()> {
        let mut new = Macro { parameters: None, is_variadic: false, body: rest.to_vec() };
        if rest.first().is_some_and(|open| open.is("(") && !open.follows_space) {
            let wrong =
                || Mistake::syntax(name.at, "expected names of parameters, with commas between, and `)`");
            let close = rest.iter().position(|piece| piece.is(")")).ok_or_else(wrong)?;
            let mut parameters = HashMap::new();
            for parameter in rest[1..close].split(|piece| piece.is(",")).filter(|_| close > 1) {
                let name = match parameter {
                    _ if new.is_variadic => return Err(wrong()),
                    [dots] if dots.is("...") => REST.into(),
                    [name] if name.sort == Sort::Identifier => name.text.clone(),
                    [name, dots] if dots.is("...") => name.text.clone(),
                    _ => return Err(wrong()),
                };
                new.is_variadic = parameter.last().is_some_and(|last| last.is("..."));
                if parameters.insert(name, parameters.len()).is_some() {
                    return Err(wrong());
                }
            }
            new.parameters = Some(parameters);
            new.body.drain(..=close);
        }
        self.defined.insert(name.text.clone(), Rc::new(new));
        Ok(())
    }

    pub fn use_room(&mut self, pieces: &[Piece], at: usize) -> Checked<()> {
        let needed: usize = pieces.iter().map(|piece| 1 + piece.text.len() / 64).sum();
        self.room = self.room.checked_sub(needed).ok_or_else(|| too_many_tokens(at))?;
        Ok(())
    }

    /// `origin` gives the file and the line of a place.
    pub fn expand(
        &mut self,
        pieces: Vec<Piece>,
        origin: &dyn Fn(usize) -> (String, u32),
        depth: usize,
    ) -> Checked<Vec<Piece>> {
        let (mut ahead, mut done): (Vec<_>, _) =
            (pieces.into_iter().rev().map(Ahead::Piece).collect(), Vec::new());
        while let Some(mut piece) = self.take(&mut ahead) {
            let Some(found) =
                self.defined.get(&piece.text).filter(|_| piece.sort == Sort::Identifier).cloned()
            else {
                match &*piece.text {
                    "__FILE__" => done.push(Piece {
                        sort: Sort::Quoted,
                        text: quoted(&origin(piece.at).0).into(),
                        ..piece
                    }),
                    "__LINE__" => done.push(Piece {
                        sort: Sort::Number,
                        text: origin(piece.at).1.to_string().into(),
                        ..piece
                    }),
                    _ => done.push(piece),
                }
                continue;
            };
            let next =
                ahead.iter().rev().find_map(|it| if let Ahead::Piece(next) = it { Some(next) } else { None });
            if self.expanding.contains(&piece.text) {
                piece.sort = Sort::Inert;
            }
            if piece.sort == Sort::Inert
                || (found.parameters.is_some() && !next.is_some_and(|next| next.is("(")))
            {
                done.push(piece);
                continue;
            } else if depth.max(self.expanding.len()) > DEEPEST {
                return Err(Mistake::too_deep(piece.at, "macros"));
            }
            let arguments = match &found.parameters {
                Some(parameters) => {
                    self.arguments(&piece, parameters.len(), found.is_variadic, &mut ahead)?
                }
                None => Vec::new(),
            };
            let body = self.substitute(&piece, &found, &arguments, origin, depth)?;
            self.expanding.insert(piece.text.clone());
            ahead.push(Ahead::EndOf(piece.text));
            ahead.extend(body.into_iter().rev().map(Ahead::Piece));
        }
        Ok(done)
    }

    fn take(&mut self, ahead: &mut Vec<Ahead>) -> Option<Piece> {
        loop {
            match ahead.pop()? {
                Ahead::Piece(piece) => return Some(piece),
                Ahead::EndOf(name) => _ = self.expanding.remove(&name),
            }
        }
    }

    fn arguments(
        &mut self,
        name: &Piece,
        count: usize,
        is_variadic: bool,
        ahead: &mut Vec<Ahead>,
    ) -> Checked<Vec<Vec<Piece>>> {
        let (mut arguments, mut current, mut open) = (Vec::new(), Vec::new(), 0);
        self.take(ahead);
        loop {
            let unclosed = || {
                Mistake::syntax(name.at, format!("the arguments of the macro `{}` have no `)`", name.text))
            };
            let piece = self.take(ahead).ok_or_else(unclosed)?;
            match &*piece.text {
                ")" if open == 0 => break,
                "," if open == 0 && !(is_variadic && arguments.len() + 1 == count) => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => open += 1,
                ")" => open -= 1,
                _ => {}
            }
            current.push(piece);
        }
        arguments.extend((count > 0 || !current.is_empty()).then_some(current));
        arguments.extend((is_variadic && arguments.len() + 1 == count).then(Vec::new));
        if arguments.len() != count {
            let message =
                format!("the macro `{}` takes {count} arguments, not {}", name.text, arguments.len());
            return Err(Mistake::syntax(name.at, message));
        }
        arguments.iter().try_for_each(|argument| self.use_room(argument, name.at))?;
        Ok(arguments)
    }

    /// The body with its parameters replaced, and with `#` and `##` carried out.
    fn substitute(
        &mut self,
        name: &Piece,
        found: &Macro,
        arguments: &[Vec<Piece>],
        origin: &dyn Fn(usize) -> (String, u32),
        depth: usize,
    ) -> Checked<Vec<Piece>> {
        let position = |piece: &Piece| found.parameters.as_ref()?.get(&piece.text).copied();
        let (mut body, mut expanded) = (Vec::<Piece>::new(), vec![None; arguments.len()]);
        // Whether a `##` comes before, and whether what came before that was an empty argument.
        let (mut pastes, mut was_empty) = (false, true);
        let mut rest = found.body.iter().peekable();
        while let Some(piece) = rest.next() {
            self.use_room(std::slice::from_ref(piece), name.at)?;
            let next = rest.peek().copied();
            let mut part = match (position(piece), next.and_then(position)) {
                _ if piece.is("##") => {
                    pastes = true;
                    continue;
                }
                (None, Some(parameter)) if piece.is("#") => {
                    rest.next();
                    let text = quoted(&spelled(&arguments[parameter])).into();
                    vec![Piece { sort: Sort::Quoted, text, at: name.at, ..*piece }]
                }
                (None, _) => vec![Piece { at: name.at, ..piece.clone() }],
                (Some(parameter), _) if pastes || next.is_some_and(|next| next.is("##")) => {
                    arguments[parameter].clone()
                }
                (Some(parameter), _) => match &mut expanded[parameter] {
                    Some(known) => Vec::clone(known),
                    unknown => {
                        unknown.insert(self.expand(arguments[parameter].clone(), origin, depth + 1)?).clone()
                    }
                },
            };
            let is_pasted = std::mem::take(&mut pastes);
            let left = (is_pasted && !was_empty && !part.is_empty()).then(|| body.pop()).flatten();
            was_empty = part.is_empty() && (was_empty || !is_pasted);
            if let Some(first) = part.first_mut() {
                first.follows_space = piece.follows_space;
                if let Some(left) = left {
                    let text = format!("{}{}", left.text, first.text);
                    let (sort, length) = first_piece(&text);
                    *first = Piece {
                        sort: if length == text.len() { sort } else { Sort::Other },
                        text: text.into(),
                        ..left
                    };
                }
            }
            self.use_room(&part, name.at)?;
            body.append(&mut part);
        }
        if let Some(first) = body.first_mut() {
            first.follows_space = name.follows_space;
        }
        Ok(body)
    }
}

/// The tokens as one line of text.
pub(super) fn spelled(pieces: &[Piece]) -> String {
    let mut text = String::new();
    for piece in pieces {
        text.extend((piece.follows_space && !text.is_empty()).then_some(' '));
        text += &piece.text;
    }
    text
}
