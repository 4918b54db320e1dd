//! The types of a rule's expressions.
//!
//! Two things are found. What *represents* a value decides what `+`, `<` and a constant mean. Its *declared type*
//! is what the positive atoms say of it, and must be within that of the head's column. A constant or the result of a
//! functor has no declared type, and fits any column that has its representation.

use hashbrown::HashMap;

use super::ast::{Aggregator, Condition, Constraint, Expr, ExprForm, Intrinsic, Name, Predication};
use super::fault::{Checked, Effort, Mistake};
use super::interface::Interface;
use super::types::{Representation, TypeSet};
use super::walk::{PlainRule, written_name};

/// A set of representations, with a bit for each.
type Candidates = u8;

const fn only(representation: Representation) -> Candidates {
    1 << representation as u8
}

const NUMBER: Candidates = only(Representation::Number);
const UNSIGNED: Candidates = only(Representation::Unsigned);
const FLOAT: Candidates = only(Representation::Float);
const SYMBOL: Candidates = only(Representation::Symbol);
const RECORD: Candidates = only(Representation::Record);
const INTEGRAL: Candidates = NUMBER | UNSIGNED;
const NUMERIC: Candidates = INTEGRAL | FLOAT;
const PRIMITIVE: Candidates = NUMERIC | SYMBOL;
const ANY: Candidates = PRIMITIVE | RECORD | only(Representation::Sum);

fn members(choices: Candidates) -> impl Iterator<Item = Representation> {
    Representation::ALL.into_iter().filter(move |&it| choices & only(it) != 0)
}

/// A union-find over slots, with a value for each class.
struct Classes<T>(Vec<(usize, T)>);

impl<T> Classes<T> {
    fn leader(&mut self, mut slot: usize) -> usize {
        while self.0[slot].0 != slot {
            self.0[slot].0 = self.0[self.0[slot].0].0;
            slot = self.0[slot].0;
        }
        slot
    }

    fn of(&mut self, slot: usize) -> &mut T {
        let leader = self.leader(slot);
        &mut self.0[leader].1
    }

    /// The value of `b`'s class is lost.
    fn unite(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|slot| self.leader(slot));
        self.0[b].0 = a;
    }
}

struct Inference<'a> {
    interface: &'a Interface,
    /// The type of each user-defined functor's result.
    functors: &'a HashMap<String, TypeSet>,
    representations: Classes<Candidates>,
    declared: Classes<Option<TypeSet>>,
    /// The records whose fields have not been typed, as their own type is not known yet.
    records: Vec<&'a Expr>,
    /// What is cast, each with its new type.
    casts: Vec<(&'a Expr, TypeSet)>,
}

/// Numbers the expressions of a rule, whose scopes are resolved. Gives the representation for each number.
pub(super) fn infer(
    rule: &mut PlainRule,
    interface: &Interface,
    functors: &HashMap<String, TypeSet>,
    effort: &Effort,
) -> Checked<Vec<Representation>> {
    let (mut variables, mut count) = (HashMap::<String, usize>::new(), 0);
    for argument in rule.arguments_mut() {
        argument.each_mut(&mut |part| {
            part.slot = part.variable().map_or(count, |name| *variables.entry_ref(name).or_insert(count));
            count += usize::from(part.slot == count);
        });
    }
    let representations = Classes((0..count).map(|slot| (slot, ANY)).collect());
    let declared = Classes((0..count).map(|slot| (slot, None)).collect());
    let mut inference =
        Inference { interface, functors, representations, declared, records: Vec::new(), casts: Vec::new() };
    inference.body(&rule.body)?;
    inference.sink(&rule.head)?;
    inference.type_records(effort)?;
    inference.check_casts(effort)?;
    inference.check_head(&rule.head)?;
    let preferred = |slot| members(*inference.representations.of(slot)).next().expect("some is left");
    let found: Vec<Representation> = (0..count).map(preferred).collect();
    let mut misfit = None;
    rule.arguments().for_each(|argument| {
        argument.each(&mut |part| misfit = misfit.take().or(out_of_range(part, found[part.slot])))
    });
    misfit.map_or(Ok(found), Err)
}

fn out_of_range(constant: &Expr, representation: Representation) -> Option<Mistake> {
    let (ExprForm::Integer(n) | ExprForm::Unsigned(n)) = constant.form else { return None };
    let fits = match representation {
        Representation::Number => i32::try_from(n).is_ok(),
        Representation::Unsigned => u32::try_from(n).is_ok(),
        _ => n.abs() < 1 << 100,
    };
    (!fits).then(|| {
        Mistake::of_type(
            constant.at,
            format!("this constant is out of the range of `{}`", representation.name()),
        )
    })
}

fn subject(expression: &Expr) -> String {
    expression.variable().map_or_else(|| "this".to_owned(), |name| format!("`{}`", written_name(name)))
}

impl<'a> Inference<'a> {
    fn restrict(&mut self, expression: &Expr, allowed: Candidates) -> Checked<()> {
        let choices = self.representations.of(expression.slot);
        if *choices & allowed == 0 {
            let [found, wanted] = [*choices, allowed]
                .map(|it| members(it).map(Representation::name).collect::<Vec<_>>().join(" or "));
            let mistake = Mistake::of_type(
                expression.at,
                format!("{} is of type {found}, where {wanted} is needed", subject(expression)),
            );
            return Err(match (*choices | allowed) & !PRIMITIVE {
                0 => mistake.help("`to_number`, `to_unsigned`, `to_float` and `to_string` convert a value"),
                _ => mistake,
            });
        }
        *choices &= allowed;
        Ok(())
    }

    fn represent_alike(&mut self, a: &Expr, b: &Expr) -> Checked<()> {
        let allowed = *self.representations.of(a.slot);
        self.restrict(b, allowed)?;
        self.representations.unite(b.slot, a.slot);
        Ok(())
    }

    fn bound(&mut self, expression: &Expr, set: &TypeSet) -> Checked<()> {
        let types = &self.interface.types;
        self.restrict(expression, only(types.representation(set)))?;
        let declared = self.declared.of(expression.slot);
        let known = declared.as_ref().unwrap_or(set);
        let conflict = || {
            let message = format!(
                "{} cannot be both of type {} and {}",
                subject(expression),
                types.show(known),
                types.show(set)
            );
            Mistake::of_type(expression.at, message)
                .help("`as(x, Type)` takes a value for one of another type")
        };
        *declared = Some(types.meet(known, set).ok_or_else(conflict)?);
        Ok(())
    }

    fn equate(&mut self, a: &Expr, b: &Expr) -> Checked<()> {
        self.represent_alike(a, b)?;
        if let Some(set) = self.declared.of(a.slot).clone() {
            self.bound(b, &set)?;
        }
        self.declared.unite(b.slot, a.slot);
        Ok(())
    }

    /// For a place that only needs the right representation.
    fn fit(&mut self, expression: &Expr, set: &TypeSet) -> Checked<()> {
        match self.interface.types.representation(set) {
            Representation::Record | Representation::Sum => self.bound(expression, set),
            primitive => self.restrict(expression, only(primitive)),
        }
    }

    fn columns(&self, atom: &Predication) -> Checked<&'a [TypeSet]> {
        Ok(&self.interface.relations[self.interface.place_of(&atom.relation)?].types)
    }

    /// A head or a negated atom, which says nothing of declared types.
    fn sink(&mut self, atom: &'a Predication) -> Checked<()> {
        for (argument, set) in atom.arguments.iter().zip(self.columns(atom)?) {
            self.expression(argument)?;
            self.fit(argument, set)?;
        }
        Ok(())
    }

    fn body(&mut self, body: &'a [Condition]) -> Checked<()> {
        // Atoms first, so that an error is found at the constraint that disagrees with them.
        for condition in body {
            if let Condition::Atom(atom) = condition {
                for (argument, set) in atom.arguments.iter().zip(self.columns(atom)?) {
                    self.expression(argument)?;
                    self.bound(argument, set)?;
                }
            }
        }
        body.iter().try_for_each(|condition| match condition {
            Condition::Atom(_) => Ok(()),
            Condition::Absent(atom) => self.sink(atom),
            Condition::Constraint(constraint, [a, b]) => {
                self.expression(a)?;
                self.expression(b)?;
                match constraint {
                    Constraint::Equal | Constraint::Unequal => self.equate(a, b),
                    _ if constraint.is_order() => {
                        self.restrict(a, PRIMITIVE).and_then(|()| self.equate(a, b))
                    }
                    _ => self.restrict(a, SYMBOL).and_then(|()| self.restrict(b, SYMBOL)),
                }
            }
        })
    }

    fn expression(&mut self, whole: &'a Expr) -> Checked<()> {
        if let ExprForm::Record(_) = whole.form {
            self.records.push(whole);
        }
        whole.operands().iter().try_for_each(|operand| self.expression(operand))?;
        let types = &self.interface.types;
        match &whole.form {
            ExprForm::Variable(_) | ExprForm::Wildcard => Ok(()),
            ExprForm::Integer(_) => self.restrict(whole, NUMERIC),
            ExprForm::Unsigned(_) => self.restrict(whole, UNSIGNED),
            ExprForm::Float(_) => self.restrict(whole, FLOAT),
            ExprForm::Symbol(_) => self.restrict(whole, SYMBOL),
            ExprForm::Counter => self.restrict(whole, NUMBER),
            ExprForm::Nil | ExprForm::Record(_) => self.restrict(whole, RECORD),
            ExprForm::Branch(Name { text, at }, fields) => {
                let unknown = || {
                    Mistake::of_type(*at, format!("there is no branch `{text}`"))
                        .suggesting(text, types.branches.keys().map(String::as_str))
                };
                let branch = types.branches.get(text).ok_or_else(unknown)?;
                self.bound(whole, &[branch.of].into())?;
                self.fields(whole, fields, &branch.fields)
            }
            ExprForm::Cast(inner, name) => {
                let set = types.named(name)?;
                self.bound(whole, &set)?;
                self.casts.push((inner, set.clone()));
                match inner.form {
                    ExprForm::Variable(_) | ExprForm::Functor(..) | ExprForm::UserFunctor(..) => Ok(()),
                    ExprForm::Cast(..)
                    | ExprForm::Passed(..)
                    | ExprForm::Aggregate(_)
                    | ExprForm::Branch(..) => Ok(()),
                    _ => self.fit(inner, &set),
                }
            }
            ExprForm::Passed(inner, name) => {
                [whole, inner].into_iter().try_for_each(|it| self.fit(it, &types.named(name)?))
            }
            ExprForm::Functor(functor, operands) => self.functor(whole, *functor, operands),
            ExprForm::UserFunctor(name, _) => {
                self.functors.get(&name.text).map_or(Ok(()), |set| self.bound(whole, set))
            }
            ExprForm::Aggregate(aggregation) => {
                self.body(&aggregation.body)?;
                let Some(target) = &aggregation.target else { return self.restrict(whole, NUMBER) };
                self.expression(target)?;
                self.restrict(
                    target,
                    if aggregation.aggregator == Aggregator::Mean { FLOAT } else { NUMERIC },
                )?;
                self.equate(target, whole)
            }
        }
    }

    fn functor(&mut self, whole: &Expr, functor: Intrinsic, operands: &[Expr]) -> Checked<()> {
        let shared = match functor {
            Intrinsic::Add | Intrinsic::Min | Intrinsic::Max => PRIMITIVE,
            Intrinsic::Subtract
            | Intrinsic::Multiply
            | Intrinsic::Divide
            | Intrinsic::Power
            | Intrinsic::Range => NUMERIC,
            Intrinsic::Negate => NUMBER | FLOAT,
            Intrinsic::Cat => SYMBOL,
            Intrinsic::Ord => return self.restrict(whole, NUMBER),
            Intrinsic::Strlen => return self.signature(whole, NUMBER, operands, &[SYMBOL]),
            Intrinsic::Substr => return self.signature(whole, SYMBOL, operands, &[SYMBOL, NUMBER, NUMBER]),
            Intrinsic::ToNumber => return self.signature(whole, NUMBER, operands, &[PRIMITIVE]),
            Intrinsic::ToUnsigned => return self.signature(whole, UNSIGNED, operands, &[PRIMITIVE]),
            Intrinsic::ToFloat => return self.signature(whole, FLOAT, operands, &[PRIMITIVE]),
            Intrinsic::ToString => return self.signature(whole, SYMBOL, operands, &[PRIMITIVE]),
            _ => INTEGRAL,
        };
        self.restrict(whole, shared)?;
        operands.iter().try_for_each(|operand| self.represent_alike(whole, operand))
    }

    fn signature(
        &mut self,
        whole: &Expr,
        result: Candidates,
        operands: &[Expr],
        allowed: &[Candidates],
    ) -> Checked<()> {
        operands.iter().zip(allowed).try_for_each(|(operand, &allowed)| self.restrict(operand, allowed))?;
        self.restrict(whole, result)
    }

    fn fields(&mut self, whole: &Expr, fields: &[Expr], sets: &[TypeSet]) -> Checked<()> {
        if fields.len() != sets.len() {
            return Err(Mistake::of_type(
                whole.at,
                format!("this has {} fields, but its type has {}", fields.len(), sets.len()),
            ));
        }
        fields.iter().zip(sets).try_for_each(|(field, set)| self.bound(field, set))
    }

    /// Records that no column gives a type to must at least agree with those that they are compared with.
    fn type_records(&mut self, effort: &Effort) -> Checked<()> {
        let mut untyped = HashMap::<usize, &Expr>::new();
        while let Some(first) = self.records.first() {
            let before = self.records.len();
            effort.look_at(4 * before, first.at)?;
            for record in std::mem::take(&mut self.records) {
                match self.declared.of(record.slot).clone() {
                    Some(set) => self.fields(record, record.operands(), self.interface.types.fields(&set))?,
                    None => self.records.push(record),
                }
            }
            if self.records.len() == before {
                let record = self.records.remove(0);
                let like = *untyped.entry(self.declared.leader(record.slot)).or_insert(record);
                if like.operands().len() != record.operands().len() {
                    return Err(Mistake::of_type(
                        record.at,
                        "this record is compared with one of another length",
                    ));
                }
                like.operands().iter().zip(record.operands()).try_for_each(|(a, b)| self.equate(a, b))?;
            }
        }
        Ok(())
    }

    /// A value that is cast stays as it is here, where Soufflé would read the bits of its fields in another way.
    fn check_casts(&mut self, effort: &Effort) -> Checked<()> {
        let types = &self.interface.types;
        let is_nested =
            |set: &TypeSet| matches!(types.representation(set), Representation::Record | Representation::Sum);
        for (inner, to) in &self.casts {
            let Some(from) = self.declared.of(inner.slot).as_ref() else { continue };
            if is_nested(from) && is_nested(to) && !types.have_one_layout(from, to, (effort, inner.at))? {
                let cast =
                    format!("a cast from {} to {}, whose fields differ,", types.show(from), types.show(to));
                return Err(Mistake::unsupported(inner.at, &cast));
            }
        }
        Ok(())
    }

    fn check_head(&mut self, head: &Predication) -> Checked<()> {
        let types = &self.interface.types;
        for (argument, set) in head.arguments.iter().zip(self.columns(head)?) {
            if let Some(found) =
                self.declared.of(argument.slot).as_ref().filter(|found| !types.is_within(found, set))
            {
                let message = format!(
                    "{} is of type {}, which is not within its column's {}",
                    subject(argument),
                    types.show(found),
                    types.show(set)
                );
                return Err(Mistake::of_type(argument.at, message)
                    .help("`as(x, Type)` takes a value for one of another type"));
            }
        }
        Ok(())
    }
}
