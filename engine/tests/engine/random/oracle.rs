//! The well-founded model by the alternating fixpoint, trying every value for every variable.

use tabulog_engine::Truth;

use super::program::{Atom, Body, Fold, Goal, PLAIN, Program, Sort};

/// For each predicate, whether each tuple of values holds.
type Atoms = Vec<Vec<bool>>;

pub struct Model<'a> {
    program: &'a Program,
    certain: Atoms,
    possible: Atoms,
}

/// Calls `visit` with each assignment to `variables`, until it returns true.
pub fn any_assignment(
    sorts: &[Sort],
    variables: &[usize],
    values: &mut [usize],
    visit: &mut dyn FnMut(&mut [usize]) -> bool,
) -> bool {
    let Some((&first, rest)) = variables.split_first() else { return visit(values) };
    (0..sorts[first].size()).any(|value| {
        values[first] = value;
        any_assignment(sorts, rest, values, visit)
    })
}

/// Calls are looked up in `positive`, and calls under a negation in `negative`.
#[derive(Clone, Copy)]
struct Reading<'a> {
    program: &'a Program,
    sorts: &'a [Sort],
    positive: &'a Atoms,
    negative: &'a Atoms,
    /// Whether what is undefined counts as holding.
    hopeful: bool,
}

fn index(program: &Program, atom: &Atom, values: &[usize]) -> usize {
    let columns = program.predicates[atom.predicate].sorts.iter().zip(&atom.arguments);
    columns.fold(0, |index, (sort, term)| index * sort.size() + term.value(values))
}

impl Reading<'_> {
    fn all(self, goals: &[Goal], values: &mut [usize]) -> bool {
        goals.iter().all(|goal| self.holds(goal, values))
    }

    fn holds(self, goal: &Goal, values: &mut [usize]) -> bool {
        match goal {
            Goal::Call(atom) | Goal::Through(_, atom) => {
                self.positive[atom.predicate][index(self.program, atom, values)]
            }
            Goal::If(parts) => self.holds(&parts[if self.holds(&parts[0], values) { 1 } else { 2 }], values),
            Goal::Relate(a, "=", b) => a.value(values) == b.value(values),
            Goal::Relate(a, "<", b) => a.value(values) < b.value(values),
            Goal::Relate(a, _, b) => a.value(values) != b.value(values),
            Goal::Add(sum, a, b) => values[*sum] == (a.value(values) + b.value(values)) % PLAIN,
            Goal::Divide(quotient, a, b) => {
                a.value(values).checked_div(b.value(values)) == Some(values[*quotient])
            }
            Goal::Or(branches) => branches.iter().any(|branch| self.holds(branch, values)),
            Goal::Not { locals, goals, .. } => {
                let inner = Reading {
                    positive: self.negative,
                    negative: self.positive,
                    hopeful: !self.hopeful,
                    ..self
                };
                !any_assignment(self.sorts, locals, values, &mut |values| inner.all(goals, values))
            }
            Goal::Aggregate { fold, locals, goals, result } => self
                .aggregate(*fold, locals, goals, values)
                .is_some_and(|total| values[*result] == total % PLAIN),
            Goal::Undefined => self.hopeful,
        }
    }

    fn aggregate(self, fold: Fold, locals: &[usize], goals: &[Goal], values: &mut [usize]) -> Option<usize> {
        let mut solutions = Vec::new();
        any_assignment(self.sorts, locals, values, &mut |values| {
            if self.all(goals, values) {
                solutions.push(values.to_vec());
            }
            false
        });
        let column = |of: usize| solutions.iter().map(move |solution| solution[of]);
        match fold {
            Fold::Count => Some(solutions.len()),
            Fold::Sum(of) => Some(column(of).sum()),
            Fold::Min(of) => column(of).min(),
            Fold::Max(of) => column(of).max(),
        }
    }
}

/// Adds to `atoms` all that the rules of `layer` derive, with negations judged by `negative`.
fn least_model(program: &Program, layer: usize, mut atoms: Atoms, negative: &Atoms, hopeful: bool) -> Atoms {
    loop {
        let mut next = atoms.clone();
        for rule in program.rules.iter().filter(|rule| program.predicates[rule.head.predicate].layer == layer)
        {
            let Body { sorts, globals, goals } = &rule.body;
            let reading = Reading { program, sorts, positive: &atoms, negative, hopeful };
            any_assignment(sorts, globals, &mut vec![0; sorts.len()], &mut |values| {
                let head = &mut next[rule.head.predicate][index(program, &rule.head, values)];
                *head = *head || reading.all(goals, values);
                false
            });
        }
        if next == atoms {
            return atoms;
        }
        atoms = next;
    }
}

impl<'a> Model<'a> {
    pub fn of(program: &'a Program) -> Model<'a> {
        let tuples = |sorts: &[Sort]| vec![false; sorts.iter().map(|sort| sort.size()).product()];
        let mut facts: Atoms = program.predicates.iter().map(|predicate| tuples(&predicate.sorts)).collect();
        for fact in &program.loaded {
            facts[fact.predicate][index(program, fact, &[])] = true;
        }
        let mut model = Model { program, certain: facts.clone(), possible: facts };
        for layer in 0..=program.predicates.iter().map(|predicate| predicate.layer).max().unwrap_or(0) {
            let (certain_below, possible_below) = (model.certain.clone(), model.possible.clone());
            loop {
                model.possible = least_model(program, layer, possible_below.clone(), &model.certain, true);
                let certain = least_model(program, layer, certain_below.clone(), &model.possible, false);
                if std::mem::replace(&mut model.certain, certain) == model.certain {
                    break;
                }
            }
        }
        model
    }

    /// Whether running these goals from left to right could divide by zero.
    pub fn may_raise(&self, Body { sorts, globals, goals }: &Body) -> bool {
        any_assignment(sorts, globals, &mut vec![0; sorts.len()], &mut |values| {
            goals.iter().enumerate().any(|(position, goal)| {
                matches!(goal, Goal::Divide(_, _, divisor) if divisor.value(values) == 0)
                    && self.truth(sorts, &goals[..position], values).is_some()
            })
        })
    }

    /// The truth of some goals, given values for the variables that are not local to them.
    pub fn truth(&self, sorts: &[Sort], goals: &[Goal], values: &mut [usize]) -> Option<Truth> {
        let (program, certain, possible) = (self.program, &self.certain, &self.possible);
        if (Reading { program, sorts, positive: certain, negative: possible, hopeful: false })
            .all(goals, values)
        {
            return Some(Truth::True);
        }
        let hopeful = Reading { program, sorts, positive: possible, negative: certain, hopeful: true };
        hopeful.all(goals, values).then_some(Truth::Undefined)
    }
}
