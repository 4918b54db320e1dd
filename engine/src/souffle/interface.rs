//! What a program declares: its relations with their types, and what it reads and writes.

use hashbrown::{HashMap, HashSet};

use super::ast::{Block, Name, Purpose, RelationDeclaration, WrittenDirective};
use super::fault::{Checked, Findings, Mistake};
use super::types::{TypeSet, Types};
use crate::error::ErrorCode;
use crate::language::{Admission, Columns, is_reserved};

/// The declarations of one program.
#[derive(Default)]
pub struct Interface {
    pub(super) types: Types,
    pub(super) relations: Vec<DeclaredRelation>,
    /// The place of each relation, by the name that the program uses.
    pub(super) places: HashMap<String, usize>,
    /// Its `.input` directives.
    pub inputs: Vec<Transfer>,
    /// Its `.output` and `.printsize` directives.
    pub outputs: Vec<Transfer>,
}

#[derive(Clone)]
pub(super) struct DeclaredRelation {
    pub declaration: RelationDeclaration,
    /// Its name for facts and queries. That is the declared one, unless the engine's own language reserves it.
    pub name: String,
    pub types: Vec<TypeSet>,
    pub admission: Admission<usize>,
    pub is_hidden: bool,
}

/// Where a directive takes rows from, or puts them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Medium {
    /// A path, which is relative to the folder of facts or of outputs.
    File(String),
    /// Standard input or output.
    Standard,
    /// Standard output, which gets only the number of rows.
    Size,
}

/// A directive that reads or writes one relation.
#[derive(Clone, Debug)]
pub struct Transfer {
    /// The relation's name for facts and queries.
    pub relation: String,
    /// Its name for file names and headings.
    pub title: String,
    /// Where its rows are.
    pub channel: Medium,
    /// How they are written.
    pub layout: RowLayout,
    /// Whether an output is to be compressed.
    pub is_compressed: bool,
    /// False for an input that `read_interface` found no output to depend on.
    pub is_needed: bool,
}

/// How rows are written in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RowLayout {
    /// Never empty.
    pub delimiter: String,
    /// Whether the first line names the columns.
    pub has_headers: bool,
    /// Whether cells are in quotes.
    pub is_rfc4180: bool,
    /// For each column of the relation, that of the file. Empty if they are the same.
    pub columns: Vec<usize>,
}

impl Default for RowLayout {
    fn default() -> RowLayout {
        RowLayout { delimiter: "\t".to_owned(), has_headers: false, is_rfc4180: false, columns: Vec::new() }
    }
}

impl Interface {
    pub(super) fn new(types: Types, block: &Block, findings: &mut Findings) -> Interface {
        let mut interface = Interface { types, ..Interface::default() };
        for declaration in &block.relations {
            let declared = interface.declare(declaration, findings);
            findings.accept(declared);
        }
        for place in 0..interface.relations.len() {
            interface.avoid_reserved_name(place, findings);
        }
        let mut seen = HashSet::new();
        for directive in &block.directives {
            let WrittenDirective { purpose, relation, .. } = directive;
            if matches!(purpose, Purpose::PrintSize | Purpose::LimitSize)
                && !seen.insert((purpose, &relation.text))
            {
                findings.error(Mistake::syntax(
                    relation.at,
                    format!("`{}` has such a directive already", relation.text),
                ));
            } else if !findings.is_full() {
                let added = interface.add_directive(directive, findings);
                findings.accept(added);
            }
        }
        interface
    }

    fn declare(&mut self, declaration: &RelationDeclaration, findings: &mut Findings) -> Checked<()> {
        let Name { text: name, at } = &declaration.name;
        if self.places.contains_key(name) {
            return Err(Mistake::syntax(*at, format!("the relation `{name}` is declared already")));
        }
        let types = self.types.of_fields(&declaration.columns, findings);
        let has_one_domain = matches!(&types[..], [a, b] if a == b);
        self.places.insert(name.clone(), self.relations.len());
        let (admission, is_hidden) = (Admission::default(), false);
        let declared = DeclaredRelation {
            declaration: declaration.clone(),
            name: name.clone(),
            types,
            admission,
            is_hidden,
        };
        let declared = self.relations.push_mut(declared);
        let columns: HashMap<&str, usize> =
            declaration.columns.iter().map(|it| it.name.text.as_str()).zip(0..).collect();
        let column = |Name { text, at }: &Name| {
            let unknown = || {
                Mistake::syntax(*at, format!("`{name}` has no column `{text}`"))
                    .suggesting(text, columns.keys().copied())
            };
            columns.get(text.as_str()).copied().ok_or_else(unknown)
        };
        for domain in &declaration.choice_domains {
            declared.admission.choice_domains.push(domain.iter().map(column).collect::<Checked<_>>()?);
        }
        if self.types.has(name) && !matches!(name.as_str(), "number" | "unsigned" | "float" | "symbol") {
            return Err(Mistake::syntax(*at, format!("the name `{name}` is taken by a type")));
        } else if declaration.is_equivalence && !has_one_domain {
            return Err(Mistake::of_type(
                *at,
                format!("the equivalence `{name}` must have two columns of one type"),
            ));
        }
        Ok(())
    }

    fn avoid_reserved_name(&mut self, place: usize, findings: &mut Findings) {
        let DeclaredRelation { name, types, declaration, .. } = &mut self.relations[place];
        if is_reserved(name, types.len()) || (name.as_str(), types.len()) == ("aggregate_all", 3) {
            while self.places.contains_key(name) {
                name.push('_');
            }
            let Name { text, at } = &declaration.name;
            findings.warn(Mistake::syntax(
                *at,
                format!("`{text}` is a word of the query language, so queries call this relation `{name}`"),
            ));
        }
    }

    pub(super) fn place_of(&self, Name { text, at }: &Name) -> Checked<usize> {
        self.places.get(text).copied().ok_or_else(|| {
            Mistake::new(ErrorCode::UnknownPredicate, *at, format!("the relation `{text}` is not declared"))
                .help(format!("declare it, as in `.decl {text}(x: symbol)`"))
                .suggesting(text, self.places.keys().map(String::as_str))
        })
    }

    /// The relation that has this name for facts and queries.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        let place = *self.places.get(name).or_else(|| self.places.get(name.trim_end_matches('_')))?;
        (self.relations[place].name == name).then_some(place)
    }

    /// The names of its relations and branches, which a query may write without quotes.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.relations.iter().map(|it| it.name.as_str()).chain(self.types.branches.keys().map(String::as_str))
    }

    /// Each relation with the names of its columns, and the place of its declaration.
    pub(crate) fn columns(&self) -> impl Iterator<Item = (String, Columns, usize)> {
        self.relations.iter().filter(|it| !it.is_hidden).map(
            |DeclaredRelation { name, declaration, .. }| {
                (
                    name.clone(),
                    Columns::new(declaration.columns.iter().map(|it| &it.name.text)),
                    declaration.name.at,
                )
            },
        )
    }

    fn add_directive(&mut self, directive: &WrittenDirective, findings: &mut Findings) -> Checked<()> {
        let place = self.place_of(&directive.relation)?;
        let relation = &mut self.relations[place];
        if directive.purpose == Purpose::LimitSize {
            let most =
                directive.parameters.iter().rfind(|it| it.0.text == "n").and_then(|it| it.1.parse().ok());
            let wrong = || {
                Mistake::syntax(directive.relation.at, "expected the size, as in `.limitsize path(n=100)`")
            };
            relation.admission.most_rows = Some(most.ok_or_else(wrong)?);
            return Ok(());
        } else if relation.declaration.is_inline {
            let Name { text, at } = &relation.declaration.name;
            return Err(Mistake::syntax(
                *at,
                format!("`{text}` is read or written, so it cannot be `inline`"),
            ));
        }
        let transfer = transfer(directive, relation, findings)?;
        let transfers =
            if directive.purpose == Purpose::Input { &mut self.inputs } else { &mut self.outputs };
        transfers.push(transfer);
        Ok(())
    }
}

fn transfer(
    directive: &WrittenDirective,
    relation: &DeclaredRelation,
    findings: &mut Findings,
) -> Checked<Transfer> {
    const KNOWN: [&str; 8] =
        ["IO", "name", "filename", "delimiter", "headers", "rfc4180", "columns", "compress"];
    for (Name { text, at }, _) in
        directive.parameters.iter().filter(|it| !KNOWN.contains(&it.0.text.as_str()))
    {
        findings.warn(
            Mistake::syntax(*at, format!("the parameter `{text}` is ignored"))
                .suggesting(text, KNOWN.into_iter()),
        );
    }
    let given = |key: &str| {
        directive.parameters.iter().rfind(|it| it.0.text == key).map(|it| (it.1.as_str(), it.0.at))
    };
    let is_set = |key: &str| given(key).is_some_and(|it| it.0 == "true");
    let title = given("name").map_or(directive.relation.text.as_str(), |it| it.0).to_owned();
    let (is_input, is_compressed) = (directive.purpose == Purpose::Input, given("compress").is_some());
    let ending = if is_input {
        "facts"
    } else if is_compressed {
        "csv.gz"
    } else {
        "csv"
    };
    let channel = match (given("IO"), directive.purpose) {
        (_, Purpose::PrintSize) | (Some(("stdoutprintsize", _)), Purpose::Output) => Medium::Size,
        (None | Some(("file", _)), _) => {
            Medium::File(given("filename").map_or(format!("{title}.{ending}"), |it| it.0.to_owned()))
        }
        (Some(("stdin", _)), Purpose::Input) | (Some(("stdout", _)), Purpose::Output) => Medium::Standard,
        (Some((other, at)), _) => {
            return Err(Mistake::unsupported(at, &format!("`IO={other:.60}`"))
                .help("use `file`, `stdin` or `stdout`"));
        }
    };
    let is_rfc4180 = is_set("rfc4180");
    let (delimiter, at) = given("delimiter").unwrap_or((if is_rfc4180 { "," } else { "\t" }, 0));
    let delimiter = delimiter.replace("\\t", "\t");
    if delimiter.is_empty() || delimiter.contains('\n') || (is_rfc4180 && delimiter.contains('"')) {
        return Err(Mistake::syntax(at, format!("{delimiter:?} cannot separate the cells of this file")));
    }
    let mut columns = Vec::new();
    if let Some((list, at)) = given("columns").filter(|it| is_input && !it.0.is_empty()) {
        let wrong =
            || Mistake::syntax(at, "expected a different number for each column, as in `columns=\"2:0\"`");
        columns = list
            .split(':')
            .map(|it| it.trim().parse::<u16>().map(usize::from).map_err(|_| wrong()))
            .collect::<Checked<_>>()?;
        columns.truncate(relation.types.len());
        if columns.iter().collect::<HashSet<_>>().len() < relation.types.len() {
            return Err(wrong());
        }
    }
    let layout = RowLayout { delimiter, has_headers: is_set("headers"), is_rfc4180, columns };
    Ok(Transfer { relation: relation.name.clone(), title, channel, layout, is_compressed, is_needed: true })
}
