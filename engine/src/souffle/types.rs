//! The types that a program declares.
//!
//! Subtypes make a forest, whose roots are the four primitive types, the records and the algebraic data types. A union
//! is no node of it: any type is a *set* of nodes, and has the values of all that are at or below those.

use hashbrown::{HashMap, HashSet};

use super::ast::{Field, Name, TypeDeclaration, TypeDefinition};
use super::fault::{Checked, DEEPEST, Effort, Findings, Mistake};

/// How the values of a type are represented.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Representation {
    /// A signed integer of 32 bits.
    Number,
    /// An integer of 32 bits without a sign.
    Unsigned,
    /// A float of 32 bits.
    Float,
    /// A text.
    Symbol,
    /// A list with an item for each field, or `nil`.
    Record,
    /// A term that has the name of its branch.
    Sum,
}

impl Representation {
    pub(super) const ALL: [Representation; 6] =
        [Self::Number, Self::Unsigned, Self::Float, Self::Symbol, Self::Record, Self::Sum];

    pub(super) fn name(self) -> &'static str {
        ["number", "unsigned", "float", "symbol", "record", "algebraic data type"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TypeId(usize);

/// Never empty. All its nodes have one root.
pub(super) type TypeSet = std::sync::Arc<[TypeId]>;

struct TypeNode {
    name: String,
    parent: Option<TypeId>,
    root: TypeId,
    representation: Representation,
    /// Of a record.
    fields: Vec<TypeSet>,
}

pub(super) struct SumBranch {
    pub of: TypeId,
    pub fields: Vec<TypeSet>,
}

#[derive(Default)]
pub(super) struct Types {
    nodes: Vec<TypeNode>,
    /// `None` for one whose declaration has an error.
    named: HashMap<String, Option<TypeSet>>,
    pub branches: HashMap<String, SumBranch>,
}

impl Types {
    pub fn new(declarations: &[TypeDeclaration], effort: &Effort, findings: &mut Findings) -> Types {
        let mut types = Types::default();
        for primitive in &Representation::ALL[..4] {
            let set = types.add_node(primitive.name(), None, *primitive);
            types.named.insert(primitive.name().to_owned(), Some(set));
        }
        let mut definer = Definer { types, waiting: HashMap::new(), effort, findings };
        for declaration in declarations {
            let Name { text, at } = &declaration.name;
            if definer.types.named.contains_key(text) || definer.waiting.contains_key(text.as_str()) {
                definer
                    .findings
                    .error(Mistake::of_type(*at, format!("the type `{text}` is defined already")));
            } else {
                definer.waiting.insert(text, Some(declaration));
            }
        }
        for declaration in declarations {
            definer.define(&declaration.name.text, 0);
        }
        for declaration in declarations {
            definer.add_fields(declaration);
        }
        definer.types
    }

    fn add_node(&mut self, name: &str, parent: Option<TypeId>, representation: Representation) -> TypeSet {
        let id = TypeId(self.nodes.len());
        let root = parent.map_or(id, |parent| self.root(parent));
        self.nodes.push(TypeNode { name: name.to_owned(), parent, root, representation, fields: Vec::new() });
        [id].into()
    }

    pub fn has(&self, name: &str) -> bool {
        self.named.contains_key(name)
    }

    pub fn named(&self, Name { text, at }: &Name) -> Checked<TypeSet> {
        match self.named.get(text) {
            Some(Some(set)) => Ok(set.clone()),
            Some(None) => Err(Mistake::of_type(*at, format!("the type `{text}` has no valid definition"))),
            None => Err(Mistake::of_type(*at, format!("there is no type `{text}`"))
                .help("the primitive types are `number`, `unsigned`, `float` and `symbol`")
                .suggesting(text, self.named.keys().map(String::as_str))),
        }
    }

    /// The types of some fields, whose names must differ. One that has an error counts as `symbol`.
    pub fn of_fields(&self, fields: &[Field], findings: &mut Findings) -> Vec<TypeSet> {
        let (mut names, mut sets) = (HashSet::new(), Vec::new());
        for Field { name: Name { text, at }, of_type } in fields {
            if !names.insert(text) {
                findings.error(Mistake::syntax(*at, format!("there are two fields named `{text}`")));
            }
            let found = (!findings.is_full()).then(|| self.named(of_type)).and_then(|it| findings.accept(it));
            sets.push(found.unwrap_or_else(|| [TypeId(Representation::Symbol as usize)].into()));
        }
        sets
    }

    pub fn root(&self, id: TypeId) -> TypeId {
        self.nodes[id.0].root
    }

    pub fn representation(&self, set: &[TypeId]) -> Representation {
        self.nodes[set[0].0].representation
    }

    pub fn fields(&self, record: &[TypeId]) -> &[TypeSet] {
        &self.nodes[self.root(record[0]).0].fields
    }

    /// Whether each value of one is represented as a value of the other is.
    pub fn have_one_layout(&self, a: &TypeSet, b: &TypeSet, (effort, at): (&Effort, usize)) -> Checked<bool> {
        let (mut pending, mut seen) = (vec![(a, b)], HashSet::new());
        while let Some((a, b)) = pending.pop() {
            let (roots, representation) = ([a, b].map(|set| self.root(set[0])), self.representation(a));
            if roots[0] == roots[1] || !seen.insert(roots) {
                continue;
            } else if [representation, self.representation(b)] != [Representation::Record; 2]
                || self.fields(a).len() != self.fields(b).len()
            {
                return Ok(false);
            }
            effort.spend(self.fields(a).len(), at)?;
            pending.extend(self.fields(a).iter().zip(self.fields(b)));
        }
        Ok(true)
    }

    /// Both are sorted.
    pub fn is_within(&self, set: &[TypeId], other: &[TypeId]) -> bool {
        let is_in_other = |&id: &TypeId| {
            std::iter::successors(Some(id), |id| self.nodes[id.0].parent)
                .any(|above| other.binary_search(&above).is_ok())
        };
        set.iter().all(is_in_other)
    }

    /// The values that both have. `None` if there are none.
    pub fn meet(&self, a: &TypeSet, b: &TypeSet) -> Option<TypeSet> {
        if a == b {
            return Some(a.clone());
        }
        let within = |(set, other): (&TypeSet, &TypeSet)| {
            set.iter().copied().filter(|&id| self.is_within(&[id], other)).collect::<Vec<_>>()
        };
        let mut common = [(a, b), (b, a)].map(within).concat();
        common.sort_unstable();
        common.dedup();
        (!common.is_empty()).then(|| common.into())
    }

    pub fn show(&self, set: &[TypeId]) -> String {
        let names: Vec<&str> = set.iter().take(8).map(|id| self.nodes[id.0].name.as_str()).collect();
        format!("`{}{}`", names.join(" | "), if set.len() > names.len() { " | ..." } else { "" })
    }
}

struct Definer<'a> {
    types: Types,
    /// `None` for one that is being defined.
    waiting: HashMap<&'a str, Option<&'a TypeDeclaration>>,
    effort: &'a Effort,
    findings: &'a mut Findings,
}

impl Definer<'_> {
    /// Does nothing unless that type is waiting.
    fn define(&mut self, name: &str, depth: usize) {
        let Some(declaration) = self.waiting.get_mut(name).and_then(Option::take) else { return };
        let set = self.set_of(declaration, depth);
        self.types.named.insert(name.to_owned(), self.findings.accept(set));
        self.waiting.remove(name);
    }

    /// A type that the one `by` is defined with.
    fn part(&mut self, name: &Name, by: &Name, depth: usize) -> Checked<TypeSet> {
        if depth > DEEPEST {
            return Err(Mistake::too_deep(by.at, "types"));
        } else if matches!(self.waiting.get(name.text.as_str()), Some(None)) || self.findings.is_full() {
            return Err(Mistake::of_type(by.at, format!("the type `{}` is defined by itself", by.text)));
        }
        self.define(&name.text, depth + 1);
        let set = self.types.named(name)?;
        self.effort.spend(set.len(), by.at).map(|()| set)
    }

    fn set_of(
        &mut self,
        TypeDeclaration { name, definition }: &TypeDeclaration,
        depth: usize,
    ) -> Checked<TypeSet> {
        match definition {
            TypeDefinition::Record(_) => Ok(self.types.add_node(&name.text, None, Representation::Record)),
            TypeDefinition::Sum(_) => Ok(self.types.add_node(&name.text, None, Representation::Sum)),
            TypeDefinition::Subtype(base) => {
                let set = self.part(base, name, depth)?;
                let representation = self.types.representation(&set);
                if set.len() > 1 || representation == Representation::Record {
                    return Err(Mistake::of_type(name.at, "a union or a record can have no subtype"));
                } else if std::iter::successors(Some(set[0]), |id| self.types.nodes[id.0].parent).count()
                    > DEEPEST
                {
                    return Err(Mistake::too_deep(name.at, "types"));
                }
                Ok(self.types.add_node(&name.text, Some(set[0]), representation))
            }
            TypeDefinition::Union(members) => {
                let mut all = Vec::new();
                for member in members {
                    all.extend(self.part(member, name, depth)?.iter());
                }
                all.sort_unstable();
                all.dedup();
                let root = self.types.root(all[0]);
                let is_primitive =
                    !matches!(self.types.representation(&all), Representation::Record | Representation::Sum);
                if all.iter().any(|&id| self.types.root(id) != root) || (members.len() > 1 && !is_primitive) {
                    let message = format!(
                        "the members of the union `{}` must be subtypes of one primitive type",
                        name.text
                    );
                    return Err(Mistake::of_type(name.at, message)
                        .help("an algebraic data type can hold values of several"));
                }
                Ok(all.into())
            }
        }
    }

    fn add_fields(&mut self, TypeDeclaration { name, definition }: &TypeDeclaration) {
        let Ok(own) = self.types.named(name) else { return };
        match definition {
            TypeDefinition::Record(fields) => {
                self.types.nodes[own[0].0].fields = self.types.of_fields(fields, self.findings)
            }
            TypeDefinition::Sum(branches) => {
                for (Name { text, at }, fields) in branches {
                    let branch =
                        SumBranch { of: own[0], fields: self.types.of_fields(fields, self.findings) };
                    if self.types.branches.insert(text.clone(), branch).is_some() {
                        self.findings
                            .error(Mistake::of_type(*at, format!("the branch `{text}` is defined already")));
                    }
                }
            }
            _ => {}
        }
    }
}
