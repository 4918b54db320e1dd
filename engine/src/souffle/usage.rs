//! Checking the names that a rule uses, as it is written.

use hashbrown::{HashMap, HashSet};

use super::ast::{Expr, ExprForm, Name, Predication, WrittenRule};
use super::fault::{Checked, Findings, Mistake};
use super::interface::Interface;
use super::types::TypeSet;
use super::walk::each_aggregated_atom;

pub(super) struct Usage<'a> {
    pub interface: &'a Interface,
    pub functors: &'a HashMap<String, TypeSet>,
    /// The user-defined functors that have been refused. Each is reported once.
    pub refused: HashSet<String>,
    pub findings: &'a mut Findings,
}

impl Usage<'_> {
    /// The relations that its body reads. `None` unless all its atoms are declared, with their arities.
    pub fn check(&mut self, rule: &mut WrittenRule) -> Option<Vec<usize>> {
        let (interface, mut places) = (self.interface, Vec::new());
        let note = &mut |atom: &Predication, _| places.push(place_of(atom, interface));
        rule.heads.iter().chain(&rule.subsumer).for_each(|head| note(head, false));
        let mut occurrences = HashMap::<String, (usize, usize)>::new();
        rule.body.iter_mut().for_each(|body| {
            body.each_mut(&mut |it| it.atom().into_iter().for_each(|atom| note(atom, false)))
        });
        rule.each_argument_mut(&mut |argument| {
            each_aggregated_atom(argument, note);
            argument.each(&mut |part| self.check_part(part, &mut occurrences));
        });
        let mut singles: Vec<_> =
            occurrences.iter().filter(|(_, it)| it.0 == 1).map(|(name, it)| (it.1, name)).collect();
        singles.sort();
        for (at, name) in singles.into_iter().filter(|_| rule.body.is_some()) {
            self.findings.warn(
                Mistake::syntax(at, format!("the variable `{name}` occurs only once"))
                    .help("if that is meant, write `_`"),
            );
        }
        let places: Vec<Option<usize>> =
            places.into_iter().map(|place| self.findings.accept(place)).collect();
        places.into_iter().collect::<Option<Vec<_>>>().map(|mut all| all.split_off(rule.heads.len()))
    }

    fn check_part(&mut self, part: &Expr, occurrences: &mut HashMap<String, (usize, usize)>) {
        match &part.form {
            ExprForm::Variable(name) if !name.starts_with('_') => {
                occurrences.entry_ref(name.as_str()).or_insert((0, part.at)).0 += 1
            }
            ExprForm::UserFunctor(Name { text, .. }, _) if self.refused.insert(text.clone()) => {
                self.findings.error(match self.functors.contains_key(text) {
                    true => Mistake::unsupported(
                        part.at,
                        &format!("the functor `@{text}`, which is written in C++,"),
                    )
                    .help("give its results as a relation, or compute them with the intrinsic functors"),
                    false => Mistake::syntax(part.at, format!("the functor `@{text}` is not declared")),
                });
            }
            _ => {}
        }
    }
}

fn place_of(atom: &Predication, interface: &Interface) -> Checked<usize> {
    let (place, Name { text, at }) = (interface.place_of(&atom.relation)?, &atom.relation);
    match (interface.relations[place].types.len(), atom.arguments.len()) {
        (declared, given) if declared == given => Ok(place),
        (declared, given) => Err(Mistake::of_type(
            *at,
            format!("`{text}` has {declared} columns, but is given {given} arguments"),
        )),
    }
}
