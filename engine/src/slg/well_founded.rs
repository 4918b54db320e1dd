//! The well-founded model of a propositional program.
//!
//! *Simplification* propagates truth: a rule with no literal left makes its head true, and an atom
//! with no rule left is false. That misses *unfounded* atoms, which only positive loops support, as
//! in `p :- p.` once `p :- not q.` has gone. So each atom keeps a source: a rule whose positive atoms
//! got their own sources earlier. When a source is lost, only the atoms that hung on it look for
//! another, and those that find none are false. What is left is undefined.
//!
//! A program may have millions of rules, so solving must be able to stop after a slice. The `async`
//! functions are only there to have the compiler write that state machine: nothing waits for anything.

use std::task::Poll;

const NONE: u32 = u32::MAX;
/// The steps between two stops. Unit tests reach them with few.
pub(super) const SHARE: usize = if cfg!(test) { 3 } else { 1 << 14 };

#[derive(Clone)]
struct Atom {
    truth: Option<bool>,
    /// How many of its rules can still apply.
    support: u32,
    source: u32,
}

pub(super) struct Rule {
    pub head: u32,
    /// How many literals are not known to be true. One that is undefined is never taken off.
    pub unknown: u32,
    /// How many positive atoms have no source.
    pub unsourced: u32,
    pub failed: bool,
}

/// The truth of each atom; `None` for undefined.
pub(super) type Model = Vec<Option<bool>>;

/// Atoms are numbered from zero.
#[derive(Default)]
pub(super) struct Program {
    pub atoms: usize,
    pub rules: Vec<Rule>,
    /// Each occurrence of an atom in a body, with the number of its rule.
    pub positive: Vec<(u32, u32)>,
    pub negative: Vec<(u32, u32)>,
}

#[derive(Default)]
struct Steps(usize);

impl Steps {
    /// Counts one, and stops after each share.
    #[inline(always)]
    fn take(&mut self) -> impl Future<Output = ()> + use<> {
        self.0 += 1;
        let mut is_due = self.0.is_multiple_of(SHARE);
        std::future::poll_fn(
            move |_| if std::mem::take(&mut is_due) { Poll::Pending } else { Poll::Ready(()) },
        )
    }
}

/// For each atom, a list of rules.
struct Lists {
    starts: Vec<u32>,
    rules: Vec<u32>,
}

impl Lists {
    async fn new(atoms: usize, pairs: Vec<(u32, u32)>, steps: &mut Steps) -> Lists {
        let mut starts = vec![0; atoms + 1];
        for &(atom, _) in &pairs {
            starts[atom as usize] += 1;
            steps.take().await;
        }
        (1..=atoms).for_each(|atom| starts[atom] += starts[atom - 1]);
        let mut rules = vec![0; pairs.len()];
        for (atom, rule) in pairs {
            starts[atom as usize] -= 1;
            rules[starts[atom as usize] as usize] = rule;
            steps.take().await;
        }
        Lists { starts, rules }
    }

    fn of(&self, atom: u32) -> &[u32] {
        &self.rules[self.starts[atom as usize] as usize..self.starts[atom as usize + 1] as usize]
    }
}

struct Solver {
    atoms: Vec<Atom>,
    rules: Vec<Rule>,
    /// Atoms whose truth is known and not yet propagated.
    decided: Vec<u32>,
    /// Atoms that have lost their source.
    orphans: Vec<u32>,
    steps: Steps,
}

impl Program {
    /// Poll it until it is ready: it wakes nobody.
    pub async fn solve(self) -> Model {
        let Program { atoms: count, rules, positive, negative } = self;
        let atoms = vec![Atom { truth: None, support: 0, source: NONE }; count];
        let orphans = (0..count as u32).collect();
        let mut solver = Solver { atoms, rules, decided: Vec::new(), orphans, steps: Steps::default() };
        let mut heads = Vec::with_capacity(solver.rules.len());
        for number in 0..solver.rules.len() {
            let Rule { head, unknown, failed, .. } = solver.rules[number];
            heads.push((head, number as u32));
            solver.atoms[head as usize].support += u32::from(!failed);
            if unknown == 0 && !failed {
                solver.decide(head, true);
            }
            solver.steps.take().await;
        }
        let heads = Lists::new(count, heads, &mut solver.steps).await;
        let positive = Lists::new(count, positive, &mut solver.steps).await;
        let negative = Lists::new(count, negative, &mut solver.steps).await;
        while !solver.orphans.is_empty() || !solver.decided.is_empty() {
            solver.find_sources(&heads, &positive).await;
            solver.simplify(&positive, &negative).await;
            solver.spread_loss(&positive).await;
        }
        solver.atoms.iter().map(|atom| atom.truth).collect()
    }
}

impl Solver {
    async fn simplify(&mut self, positive: &Lists, negative: &Lists) {
        while let Some(atom) = self.decided.pop() {
            let holds = self.atoms[atom as usize].truth == Some(true);
            let (satisfied, failed) = if holds { (positive, negative) } else { (negative, positive) };
            satisfied.of(atom).iter().for_each(|&rule| self.satisfy(rule));
            failed.of(atom).iter().for_each(|&rule| self.fail(rule));
            self.steps.take().await;
        }
    }

    fn decide(&mut self, atom: u32, holds: bool) {
        if self.atoms[atom as usize].truth.is_none() {
            self.atoms[atom as usize].truth = Some(holds);
            self.decided.push(atom);
        }
    }

    fn satisfy(&mut self, number: u32) {
        let rule = &mut self.rules[number as usize];
        rule.unknown -= 1;
        if let Rule { head, unknown: 0, failed: false, .. } = *rule {
            self.decide(head, true);
        }
    }

    fn fail(&mut self, number: u32) {
        let rule = &mut self.rules[number as usize];
        if std::mem::replace(&mut rule.failed, true) {
            return;
        }
        let head = rule.head;
        self.atoms[head as usize].support -= 1;
        if self.atoms[head as usize].support == 0 {
            self.decide(head, false);
        }
        self.lose_source(head, number);
    }

    fn lose_source(&mut self, number: u32, rule: u32) {
        let atom = &mut self.atoms[number as usize];
        if atom.source == rule && atom.truth.is_none() {
            atom.source = NONE;
            self.orphans.push(number);
        }
    }

    /// An atom whose source uses an orphan is one too.
    async fn spread_loss(&mut self, positive: &Lists) {
        let mut next = 0;
        while let Some(&orphan) = self.orphans.get(next) {
            next += 1;
            for &rule in positive.of(orphan) {
                self.rules[rule as usize].unsourced += 1;
                self.lose_source(self.rules[rule as usize].head, rule);
            }
            self.steps.take().await;
        }
    }

    /// Gives the orphans new sources. Those that get none are unfounded.
    async fn find_sources(&mut self, heads: &Lists, positive: &Lists) {
        let (orphans, mut candidates) = (std::mem::take(&mut self.orphans), Vec::new());
        for &orphan in &orphans {
            candidates.extend_from_slice(heads.of(orphan));
            while let Some(number) = candidates.pop() {
                let Rule { head, unsourced, failed, .. } = self.rules[number as usize];
                let atom = &mut self.atoms[head as usize];
                if atom.source == NONE && (atom.truth == Some(true) || (!failed && unsourced == 0)) {
                    atom.source = number;
                    for &user in positive.of(head) {
                        self.rules[user as usize].unsourced -= 1;
                        candidates.push(user);
                    }
                }
                self.steps.take().await;
            }
        }
        for atom in orphans {
            if self.atoms[atom as usize].source == NONE {
                self.decide(atom, false);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::task::{Context, Waker};

    use super::*;

    /// A head, and its body's atoms, each with whether it is positive.
    type Clause = (usize, Vec<(usize, bool)>);

    /// The least model in which a negation holds unless its atom is `assumed`.
    fn least_model(clauses: &[Clause], assumed: &[bool]) -> Vec<bool> {
        let mut holds = vec![false; assumed.len()];
        for (head, body) in clauses.iter().cycle().take(clauses.len() * assumed.len()) {
            holds[*head] |=
                body.iter().all(|&(atom, positive)| if positive { holds[atom] } else { !assumed[atom] });
        }
        holds
    }

    #[test]
    fn agrees_with_the_alternating_fixpoint_though_it_stops_often() {
        let (mut random, mut stops) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..3000 {
            let atoms = random.usize(1..10);
            let mut clause = |_| -> Clause {
                (
                    random.usize(..atoms),
                    (0..random.usize(..4)).map(|_| (random.usize(..atoms), random.bool())).collect(),
                )
            };
            let clauses: Vec<Clause> = (0..atoms * 3 / 2).map(&mut clause).collect();
            let certain = (0..atoms).fold(vec![false; atoms], |certain, _| {
                least_model(&clauses, &least_model(&clauses, &certain))
            });
            let possible = least_model(&clauses, &certain);
            let expected: Vec<_> =
                certain.iter().zip(possible).map(|(&a, b)| (a == b).then_some(a)).collect();

            let mut program = Program { atoms, ..Program::default() };
            for (number, (head, body)) in (0..).zip(&clauses) {
                for &(atom, positive) in body {
                    if positive { &mut program.positive } else { &mut program.negative }
                        .push((atom as u32, number));
                }
                let unsourced = body.iter().filter(|literal| literal.1).count() as u32;
                program.rules.push(Rule {
                    head: *head as u32,
                    unknown: body.len() as u32,
                    unsourced,
                    failed: false,
                });
            }
            let mut solving = std::pin::pin!(program.solve());
            let model = loop {
                match solving.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                    Poll::Ready(model) => break model,
                    Poll::Pending => stops += 1,
                }
            };
            assert_eq!(model, expected, "{clauses:?}");
        }
        assert!(stops > 3000);
    }
}
