//! The well-founded model of a propositional program.
//!
//! *Simplification* propagates truth: a rule with no literal left makes its head true, and an atom
//! with no rule left is false. That misses *unfounded* atoms, which only positive loops support, as
//! in `p :- p.` once `p :- not q.` has gone. So each atom keeps a source: a rule whose positive atoms
//! got their own sources earlier. When a source is lost, only the atoms that hung on it look for
//! another, and those that find none are false. What is left is undefined.

use crate::pause::Cancelled;

/// Called after each small step, so that the work can pause.
type Tick<'a> = &'a mut dyn FnMut() -> Result<(), Cancelled>;

#[derive(Clone, Copy)]
pub(crate) struct AtomId(u32);

#[derive(Clone)]
struct AtomState {
    truth: Option<bool>,
    /// How many of its rules can still apply.
    support: u32,
    source: Option<u32>,
}

struct GroundRule {
    head: u32,
    /// How many literals are not known to be true. One that is undefined is never taken off.
    unknown: u32,
    /// How many positive atoms have no source.
    unsourced: u32,
    failed: bool,
}

/// Each literal that is added goes into the body of the latest rule.
#[derive(Default)]
pub(crate) struct GroundProgram {
    atoms: u32,
    rules: Vec<GroundRule>,
    /// Each occurrence of an atom in a body, with the number of its rule.
    positive: Vec<(u32, u32)>,
    negative: Vec<(u32, u32)>,
}

/// For each atom, a list of rules.
struct RuleLists {
    starts: Vec<u32>,
    rules: Vec<u32>,
}

impl RuleLists {
    fn new(atoms: usize, pairs: Vec<(u32, u32)>, tick: Tick<'_>) -> Result<RuleLists, Cancelled> {
        let mut starts = vec![0; atoms + 1];
        for &(atom, _) in &pairs {
            starts[atom as usize] += 1;
            tick()?;
        }
        for atom in 1..=atoms {
            starts[atom] += starts[atom - 1];
        }
        let mut rules = vec![0; pairs.len()];
        for (atom, rule) in pairs {
            starts[atom as usize] -= 1;
            rules[starts[atom as usize] as usize] = rule;
            tick()?;
        }
        Ok(RuleLists { starts, rules })
    }

    fn of(&self, atom: u32) -> &[u32] {
        &self.rules[self.starts[atom as usize] as usize..self.starts[atom as usize + 1] as usize]
    }
}

struct Simplifier<'a> {
    atoms: Vec<AtomState>,
    rules: Vec<GroundRule>,
    /// Atoms whose truth is known and not yet propagated.
    decided: Vec<u32>,
    /// Atoms that have lost their source.
    orphans: Vec<u32>,
    tick: Tick<'a>,
}

impl GroundProgram {
    pub fn add_atom(&mut self) -> AtomId {
        self.atoms += 1;
        AtomId(self.atoms - 1)
    }

    pub fn add_rule(&mut self, head: AtomId) {
        self.rules.push(GroundRule { head: head.0, unknown: 0, unsourced: 0, failed: false });
    }

    fn add_literal(&mut self) -> &mut GroundRule {
        let rule = self.rules.last_mut().expect("a rule has been added");
        rule.unknown += 1;
        rule
    }

    pub fn add_positive(&mut self, atom: AtomId) {
        self.add_literal().unsourced += 1;
        self.positive.push((atom.0, self.rules.len() as u32 - 1));
    }

    pub fn add_negative(&mut self, atom: AtomId) {
        self.add_literal();
        self.negative.push((atom.0, self.rules.len() as u32 - 1));
    }

    pub fn add_undefined(&mut self) {
        self.add_literal();
    }

    pub fn add_false(&mut self) {
        self.add_literal().failed = true;
    }

    /// The truth of each atom; `None` for undefined.
    pub fn solve(self, tick: Tick<'_>) -> Result<Vec<Option<bool>>, Cancelled> {
        let GroundProgram { atoms: count, rules, positive, negative } = self;
        let (orphans, count) = ((0..count).collect(), count as usize);
        let atoms = vec![AtomState { truth: None, support: 0, source: None }; count];
        let mut solver = Simplifier { atoms, rules, decided: Vec::new(), orphans, tick };
        let mut heads = Vec::with_capacity(solver.rules.len());
        for number in 0..solver.rules.len() {
            let GroundRule { head, unknown, failed, .. } = solver.rules[number];
            heads.push((head, number as u32));
            solver.atoms[head as usize].support += u32::from(!failed);
            if unknown == 0 && !failed {
                solver.decide(head, true);
            }
            (solver.tick)()?;
        }
        let heads = RuleLists::new(count, heads, solver.tick)?;
        let positive = RuleLists::new(count, positive, solver.tick)?;
        let negative = RuleLists::new(count, negative, solver.tick)?;
        while !solver.orphans.is_empty() || !solver.decided.is_empty() {
            solver.find_sources(&heads, &positive)?;
            solver.simplify(&positive, &negative)?;
            solver.spread_loss(&positive)?;
        }
        Ok(solver.atoms.iter().map(|atom| atom.truth).collect())
    }
}

impl Simplifier<'_> {
    fn simplify(&mut self, positive: &RuleLists, negative: &RuleLists) -> Result<(), Cancelled> {
        while let Some(atom) = self.decided.pop() {
            let holds = self.atoms[atom as usize].truth == Some(true);
            let (satisfied, failed) = if holds { (positive, negative) } else { (negative, positive) };
            for &rule in satisfied.of(atom).iter() {
                self.satisfy(rule);
            }
            for &rule in failed.of(atom).iter() {
                self.fail(rule);
            }
            (self.tick)()?;
        }
        Ok(())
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
        if let GroundRule { head, unknown: 0, failed: false, .. } = *rule {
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
        if atom.source == Some(rule) && atom.truth.is_none() {
            atom.source = None;
            self.orphans.push(number);
        }
    }

    /// An atom whose source uses an orphan is one too.
    fn spread_loss(&mut self, positive: &RuleLists) -> Result<(), Cancelled> {
        let mut next = 0;
        while let Some(&orphan) = self.orphans.get(next) {
            next += 1;
            for &rule in positive.of(orphan) {
                self.rules[rule as usize].unsourced += 1;
                self.lose_source(self.rules[rule as usize].head, rule);
            }
            (self.tick)()?;
        }
        Ok(())
    }

    /// Gives the orphans new sources. Those that get none are unfounded.
    fn find_sources(&mut self, heads: &RuleLists, positive: &RuleLists) -> Result<(), Cancelled> {
        let (orphans, mut candidates) = (std::mem::take(&mut self.orphans), Vec::new());
        for &orphan in &orphans {
            candidates.extend_from_slice(heads.of(orphan));
            while let Some(number) = candidates.pop() {
                let GroundRule { head, unsourced, failed, .. } = self.rules[number as usize];
                let atom = &mut self.atoms[head as usize];
                if atom.source.is_none() && (atom.truth == Some(true) || (!failed && unsourced == 0)) {
                    atom.source = Some(number);
                    for &user in positive.of(head) {
                        self.rules[user as usize].unsourced -= 1;
                        candidates.push(user);
                    }
                }
                (self.tick)()?;
            }
        }
        for atom in orphans {
            if self.atoms[atom as usize].source.is_none() {
                self.decide(atom, false);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {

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
    fn agrees_with_the_alternating_fixpoint() {
        let mut random = fastrand::Rng::with_seed(1);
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

            let mut program = GroundProgram::default();
            let ids: Vec<AtomId> = (0..atoms).map(|_| program.add_atom()).collect();
            for (head, body) in &clauses {
                program.add_rule(ids[*head]);
                for &(atom, is_positive) in body {
                    if is_positive {
                        program.add_positive(ids[atom])
                    } else {
                        program.add_negative(ids[atom])
                    }
                }
            }
            assert_eq!(program.solve(&mut || Ok(())), Ok(expected), "{clauses:?}");
        }
    }
}
