//! Making one text of a program and the files that it includes, so that a server need read no file.
//!
//! Each include that takes effect is replaced by its file, between two `#line` directives. All else stays as it is
//! written, so messages show the user's own lines.

use hashbrown::HashSet;

use super::directives::{FileScan, Stretch};
use super::macros::Macros;
use super::tokens::quoted;
use crate::builtin::souffle::symbol_text;
use crate::error::{Error, ErrorCode};
use crate::limits::Limits;
use crate::souffle::fault::{Checked, DEEPEST, Mistake, most_tokens};

/// A file of a program.
pub struct SourceFile {
    /// As messages name it.
    pub name: String,
    /// The same for all the names of one file.
    pub identity: String,
    /// Its content.
    pub text: String,
}

impl SourceFile {
    /// Bytes that are not UTF-8 are kept, as they are in a symbol.
    pub fn of_bytes(name: String, identity: String, bytes: &[u8]) -> SourceFile {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        SourceFile { name, identity, text: symbol_text(bytes).into_owned() }
    }
}

/// Gives the file that an include names, from the name of the including file and the one that is written.
pub type Includer<'a> = dyn FnMut(&str, &str) -> Result<SourceFile, String> + 'a;

struct Bundler<'a, 'i> {
    include: &'a mut Includer<'i>,
    macros: Macros,
    /// The files that are not to be included again.
    once: HashSet<String>,
    bundle: String,
    limits: Limits,
}

/// The text of a rule set for `program`. Each of `macros` is `NAME` or `NAME=BODY`.
pub fn bundle(
    program: &SourceFile,
    macros: &[String],
    include: &mut Includer<'_>,
    limits: Limits,
) -> Result<String, Error> {
    let define = |definition: &String| {
        let (name, body) = definition.split_once('=').unwrap_or((definition, "1"));
        format!("#define {name} {}\n", body.replace('\n', " "))
    };
    let text: String = macros.iter().map(define).collect();
    let mut bundler = Bundler {
        include,
        macros: Macros::new(most_tokens(&limits)),
        once: HashSet::new(),
        bundle: String::new(),
        limits,
    };
    if !macros.is_empty() {
        bundler.add(&SourceFile { name: "-M".to_owned(), identity: String::new(), text }, 0)?;
        bundler.mark(1, &program.name);
    }
    bundler.add(program, 0)?;
    Ok(bundler.bundle)
}

impl Bundler<'_, '_> {
    fn mark(&mut self, line: u32, file: &str) {
        // The blank line ends one that has a backslash at its end.
        self.bundle += &format!("\n\n#line {line} {}\n", quoted(file));
    }

    fn add(&mut self, file: &SourceFile, depth: usize) -> Result<(), Error> {
        let (mut scan, mut copied) = (FileScan::new(&file.name, &file.text), 0);
        loop {
            let next = self.next_include(file, &mut scan, depth);
            let place = |Mistake { error, at }| error.at(scan.marks.place(&file.name, &file.text, at));
            let Some((included, span)) = next.map_err(place)? else { break };
            self.bundle += &file.text[copied..span.start];
            copied = span.end;
            if !self.once.contains(&included.identity) {
                self.mark(1, &included.name);
                self.add(&included, depth + 1)?;
            }
            let (name, line) = scan.origin(copied);
            self.mark(line, &name);
        }
        self.bundle += &file.text[copied..];
        Ok(())
    }

    fn next_include(
        &mut self,
        file: &SourceFile,
        scan: &mut FileScan<'_>,
        depth: usize,
    ) -> Checked<Option<(SourceFile, std::ops::Range<usize>)>> {
        while let Some(stretch) = scan.next(&mut self.macros)? {
            match stretch {
                Stretch::Once => _ = self.once.insert(file.identity.clone()),
                Stretch::Include(_, span) if depth >= DEEPEST => {
                    return Err(Mistake::too_deep(span.start, "includes"));
                }
                Stretch::Include(_, span) if self.bundle.len() > self.limits.term_bytes => {
                    return Err(Mistake::too_large(
                        span.start,
                        "the program is too large with all that it includes",
                    ));
                }
                Stretch::Include(wanted, span) => {
                    let included = (self.include)(&file.name, &wanted).map_err(|why| {
                        Mistake::new(
                            ErrorCode::NotFound,
                            span.start,
                            format!("cannot include {wanted:?}: {why}"),
                        )
                        .help("it is looked for beside this file, and in each folder that -I names")
                    })?;
                    return Ok(Some((included, span)));
                }
                Stretch::Text(_) | Stretch::Warning(_) => {}
            }
        }
        Ok(None)
    }
}
