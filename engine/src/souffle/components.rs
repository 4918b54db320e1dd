//! Writing out the instances of components.
//!
//! `.init g = Graph<symbol>` copies what `Graph` and its bases hold, with the type parameters replaced. Each relation,
//! type and branch that is declared there then gets `g.` before its name, wherever the copy mentions it.

use hashbrown::{HashMap, HashSet};

use super::ast::{
    Block, ComponentDefinition, ComponentUse, Condition, ExprForm, Name, Scope, TypeDefinition,
};
use super::fault::{Checked, DEEPEST, Effort, Findings, Mistake};

/// What each type parameter stands for.
type Binding<'a> = HashMap<&'a str, &'a str>;

/// A component, by its place among all. `None` is the program itself.
type ScopeId = Option<usize>;

struct Components<'a> {
    /// Each with the one that it is declared in.
    all: Vec<(&'a ComponentDefinition, ScopeId)>,
    by_name: HashMap<(ScopeId, &'a str), usize>,
    effort: &'a Effort,
}

pub(super) fn instantiate(mut program: Scope, effort: &Effort, findings: &mut Findings) -> Block {
    check_names(&program, findings);
    let mut block = std::mem::take(&mut program.block);
    let mut components = Components { all: Vec::new(), by_name: HashMap::new(), effort };
    components.enter(&program, None);
    for id in 0..components.all.len() {
        findings.accept(components.check(id));
    }
    for (name, of) in &program.instances {
        if !findings.is_full()
            && let Some(instance) = findings.accept(components.instance(name, of, None, &Binding::new(), 0))
        {
            block.append(instance);
        }
    }
    block
}

fn check_names(program: &Scope, findings: &mut Findings) {
    let Block { types, relations, .. } = &program.block;
    let declared = types.iter().map(|it| &it.name).chain(relations.iter().map(|it| &it.name));
    let mut taken: HashSet<&str> = declared.map(|name| name.text.as_str()).collect();
    for name in
        program.components.iter().map(|it| &it.head.name).chain(program.instances.iter().map(|it| &it.0))
    {
        if !taken.insert(&name.text) {
            findings.error(Mistake::syntax(name.at, format!("the name `{}` is taken already", name.text)));
        }
    }
}

impl<'a> Components<'a> {
    fn enter(&mut self, scope: &'a Scope, id: ScopeId) {
        for component in &scope.components {
            self.by_name.entry((id, &component.head.name.text)).or_insert(self.all.len());
            self.all.push((component, id));
            self.enter(&component.scope, Some(self.all.len() - 1));
        }
    }

    /// The component that a name means in `scope`: one declared there, in a base of that, or further out.
    fn find(
        &self,
        name: &Name,
        mut scope: ScopeId,
        binding: &Binding<'a>,
        depth: usize,
    ) -> Checked<Option<usize>> {
        let wanted = binding.get(name.text.as_str()).copied().unwrap_or(&name.text);
        while let Some(id) = scope.filter(|_| depth < DEEPEST && !self.by_name.contains_key(&(scope, wanted)))
        {
            let (component, outer) = self.all[id];
            for base in &component.bases {
                self.effort.spend(1, name.at)?;
                let base = self.find(&base.name, outer, binding, depth + 1)?.filter(|&base| base != id);
                if let Some(found) =
                    base.map(|base| self.find(name, Some(base), binding, depth + 1)).transpose()?.flatten()
                {
                    return Ok(Some(found));
                }
            }
            scope = outer;
        }
        Ok(self.by_name.get(&(scope, wanted)).copied())
    }

    /// The component that is meant, and what the parameters stand for inside it.
    fn resolve(
        &self,
        of: &'a ComponentUse,
        scope: ScopeId,
        outer: &Binding<'a>,
    ) -> Checked<(usize, Binding<'a>)> {
        let Name { text, at } = &of.name;
        let id = self.find(&of.name, scope, outer, 0)?.ok_or_else(|| {
            let wanted = outer.get(text.as_str()).copied().unwrap_or(text);
            Mistake::syntax(*at, format!("there is no component `{wanted}`"))
                .suggesting(wanted, self.by_name.keys().map(|it| it.1))
        })?;
        let formal = &self.all[id].0.head.parameters;
        if formal.len() != of.parameters.len() {
            let message =
                format!("`{text}` takes {} type parameters, not {}", formal.len(), of.parameters.len());
            return Err(Mistake::syntax(*at, message));
        }
        self.effort.spend(formal.len(), *at)?;
        // A component sees only its own parameters, so one of an heir cannot capture the name of a base.
        let mut binding = Binding::new();
        for (formal, actual) in formal.iter().zip(&of.parameters) {
            binding.insert(&formal.text, outer.get(actual.text.as_str()).copied().unwrap_or(&actual.text));
        }
        Ok((id, binding))
    }

    /// What can be told of a component that nothing may instantiate.
    fn check(&self, id: usize) -> Checked<()> {
        let (component, outer) = self.all[id];
        let around = std::iter::successors(Some(id), |&inner| self.all[inner].1);
        let parameters: HashSet<&str> =
            around.flat_map(|it| &self.all[it].0.head.parameters).map(|it| &*it.text).collect();
        let is_named = |of: &&ComponentUse| !parameters.contains(of.name.text.as_str());
        self.effort.spend(parameters.len(), component.head.name.at)?;
        for of in component.scope.instances.iter().map(|it| &it.1).filter(is_named) {
            self.resolve(of, Some(id), &Binding::new())?;
        }
        let mut pending = Vec::new();
        for base in component.bases.iter().filter(is_named) {
            pending.push(self.resolve(base, outer, &Binding::new())?.0);
        }
        let (Name { text: name, at }, mut ancestors) = (&component.head.name, HashSet::new());
        while let Some(next) = pending.pop() {
            let (ancestor, its_outer) = self.all[next];
            if next == id {
                return Err(Mistake::syntax(*at, format!("the component `{name}` inherits from itself")));
            } else if ancestors.insert(next) {
                self.effort.spend(1 + ancestor.bases.len() + ancestor.scope.block.relations.len(), *at)?;
                for base in &ancestor.bases {
                    pending.extend(self.find(&base.name, its_outer, &Binding::new(), 0)?);
                }
            }
        }
        let overridden: HashSet<&str> = component.scope.overrides.iter().map(|it| it.text.as_str()).collect();
        let relations = |id: usize| self.all[id].0.scope.block.relations.iter();
        let inherited = ancestors.into_iter().flat_map(relations).filter(|it| !it.is_overridable);
        match relations(id).chain(inherited).find(|it| overridden.contains(it.name.text.as_str())) {
            Some(fixed) => {
                Err(Mistake::syntax(*at, format!("`{name}` cannot override `{}`", fixed.name.text))
                    .help("a base must declare that relation, as `overridable`"))
            }
            None => Ok(()),
        }
    }

    fn instance(
        &self,
        name: &Name,
        of: &'a ComponentUse,
        scope: ScopeId,
        binding: &Binding<'a>,
        depth: usize,
    ) -> Checked<Block> {
        let (id, binding) = self.resolve(of, scope, binding)?;
        let mut block = self.content(id, &binding, &[], name.at, depth)?;
        let relations: HashSet<String> = block.relations.iter().map(|it| it.name.text.clone()).collect();
        let mut types: HashSet<String> = block.types.iter().map(|it| it.name.text.clone()).collect();
        for declaration in &block.types {
            if let TypeDefinition::Sum(branches) = &declaration.definition {
                types.extend(branches.iter().map(|branch| branch.0.text.clone()));
            }
        }
        let mut work = 0;
        block.each_name(&mut |mentioned, is_relation| {
            work += 1 + (name.text.len() + mentioned.text.len()) / 16;
            let declared = if is_relation { &relations } else { &types };
            if declared.contains(&mentioned.text) {
                mentioned.text = format!("{}.{}", name.text, mentioned.text);
            }
        });
        self.effort.spend(work, name.at).map(|()| block)
    }

    /// What a component holds and inherits, without the rules for relations that its heirs have `overridden`.
    fn content(
        &self,
        id: usize,
        binding: &Binding<'a>,
        overridden: &[&'a str],
        at: usize,
        depth: usize,
    ) -> Checked<Block> {
        let (component, outer) = self.all[id];
        if depth > DEEPEST / 2 {
            let message = format!("instances and bases are nested over {} deep here", DEEPEST / 2);
            return Err(Mistake::too_large(at, message).help("does a component hold an instance of itself?"));
        }
        self.effort.spend(component.size + overridden.len() * (1 + component.scope.block.rules.len()), at)?;
        let mut own = component.scope.block.clone();
        own.each_name(&mut |name, is_relation| {
            if let Some(&actual) = binding.get(name.text.as_str()).filter(|_| !is_relation) {
                actual.clone_into(&mut name.text);
            }
        });
        for rule in &mut own.rules {
            rule.heads.retain(|head| {
                !overridden.contains(&head.relation.text.split('.').next().unwrap_or_default())
            });
        }
        own.rules.retain(|rule| !rule.heads.is_empty());
        let overridden: Vec<&str> =
            overridden.iter().copied().chain(component.scope.overrides.iter().map(|it| &*it.text)).collect();
        let mut block = Block::default();
        for base in &component.bases {
            let (base_id, its_binding) = self.resolve(base, outer, binding)?;
            block.append(self.content(base_id, &its_binding, &overridden, base.name.at, depth + 1)?);
        }
        for (name, of) in &component.scope.instances {
            block.append(self.instance(name, of, Some(id), binding, depth + 1)?);
        }
        block.append(own);
        Ok(block)
    }
}

impl Block {
    fn append(&mut self, mut other: Block) {
        self.types.append(&mut other.types);
        self.relations.append(&mut other.relations);
        self.directives.append(&mut other.directives);
        self.rules.append(&mut other.rules);
        self.functors.append(&mut other.functors);
    }

    /// Visits each name of a relation, a type or a branch, with whether it is that of a relation.
    fn each_name(&mut self, visit: &mut dyn FnMut(&mut Name, bool)) {
        for declaration in &mut self.types {
            visit(&mut declaration.name, false);
            match &mut declaration.definition {
                TypeDefinition::Subtype(base) => visit(base, false),
                TypeDefinition::Union(members) => members.iter_mut().for_each(|member| visit(member, false)),
                TypeDefinition::Record(fields) => {
                    fields.iter_mut().for_each(|it| visit(&mut it.of_type, false))
                }
                TypeDefinition::Sum(branches) => {
                    for (name, fields) in branches {
                        visit(name, false);
                        fields.iter_mut().for_each(|it| visit(&mut it.of_type, false));
                    }
                }
            }
        }
        for relation in &mut self.relations {
            visit(&mut relation.name, true);
            relation.columns.iter_mut().for_each(|it| visit(&mut it.of_type, false));
        }
        self.directives.iter_mut().for_each(|directive| visit(&mut directive.relation, true));
        let in_condition = |condition: &mut Condition, visit: &mut dyn FnMut(&mut Name, bool)| {
            if let Condition::Atom(atom) | Condition::Absent(atom) = condition {
                visit(&mut atom.relation, true);
            }
        };
        for rule in &mut self.rules {
            rule.heads.iter_mut().chain(&mut rule.subsumer).for_each(|head| visit(&mut head.relation, true));
            rule.body
                .iter_mut()
                .for_each(|body| body.each_mut(&mut |condition| in_condition(condition, visit)));
            rule.each_argument_mut(&mut |argument| {
                argument.each_mut(&mut |part| match &mut part.form {
                    ExprForm::Branch(name, _) | ExprForm::Cast(_, name) => visit(name, false),
                    ExprForm::Aggregate(it) => {
                        it.body.iter_mut().for_each(|condition| in_condition(condition, visit))
                    }
                    _ => {}
                });
            });
        }
    }
}
