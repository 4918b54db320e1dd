//! The files that a program in Soufflé's language names: those that it includes, and its inputs.
//!
//! They are all opened here, since a server opens no file that a rule set names.

use std::path::{Path, PathBuf};

use tabulog_schemas::{BundleRequest, Error, ErrorCode, ImportOptions, ProgramFile, ProgramInput, Warning};

use super::args::SouffleFlags;
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::Input;
use super::terminal::diagnostic;
use crate::error::without_number;

/// Which `.input` directives to follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    /// Those that an output depends on.
    ForOutputs,
    All,
    /// All if -F is given, and else none.
    IfAsked,
}

impl SouffleFlags {
    fn is_any_given(&self) -> bool {
        self.fact_dir.is_some() || !self.include_dirs.is_empty() || !self.macros.is_empty()
    }

    /// Each -M may have several, with spaces between.
    fn definitions(&self) -> Vec<String> {
        self.macros.iter().flat_map(|some| some.split_whitespace()).map(str::to_owned).collect()
    }

    fn include(&self, from: &str, wanted: &str) -> Result<ProgramFile, String> {
        let beside = Path::new(from).parent().unwrap_or(Path::new(""));
        let folders =
            [beside].into_iter().chain(self.include_dirs.iter().map(PathBuf::as_path)).chain([Path::new("")]);
        let path = folders
            .map(|folder| folder.join(wanted))
            .find(|path| path.is_file())
            .ok_or("there is no such file")?;
        let bytes = std::fs::read(&path).map_err(|error| without_number(&error))?;
        Ok(program_file(&path, bytes))
    }
}

fn program_file(path: &Path, bytes: Vec<u8>) -> ProgramFile {
    let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    ProgramFile {
        name: path.to_string_lossy().into_owned(),
        identity: identity.to_string_lossy().into_owned(),
        bytes,
    }
}

/// Bundles each rule file that is in Soufflé's language, and adds its inputs. With `is_certain`, a lone rule file is
/// taken for one even if it declares nothing.
pub(super) fn prepare(
    mut inputs: Vec<Input>,
    flags: &SouffleFlags,
    (wanted, is_certain): (Wanted, bool),
    host: &dyn Host,
) -> Outcome<Vec<Input>> {
    if flags.no_warn {
        diagnostic::silence_warnings();
    }
    let is_lone = inputs.iter().filter(|input| input.facts.is_none()).count() == 1;
    let (is_certain, macros) = (is_lone && (is_certain || flags.is_any_given()), flags.definitions());
    let mut named = Vec::new();
    for input in inputs.iter_mut().filter(|input| input.facts.is_none()) {
        let main = program_file(Path::new(&input.path), input.rules()?.into());
        let include = &|from: &str, wanted: &str| flags.include(from, wanted);
        let Some(bundle) =
            host.bundle(BundleRequest { main: &main, macros: &macros, is_certain, include })?
        else {
            input.content = Some(main.bytes.into());
            continue;
        };
        input.is_souffle = true;
        input.content = Some(bundle.text.into());
        named.extend(bundle.inputs);
    }
    // Declarations say how facts are read, so they must come first.
    inputs.sort_by_key(|input| input.facts.is_some());
    if !inputs.iter().any(|input| input.is_souffle) {
        return match flags.is_any_given() {
            true => Err(Failure::Usage(
                "-F, -I and -M are for a program in Soufflé's language, and none is given".into(),
            )),
            false => Ok(inputs),
        };
    }
    named.retain(|named| match wanted {
        Wanted::ForOutputs => named.is_needed,
        Wanted::All => true,
        Wanted::IfAsked => flags.fact_dir.is_some(),
    });
    named
        .retain(|named| !inputs.iter().flat_map(|input| &input.facts).any(|given| given.0 == named.relation));
    for named in named {
        match fact_file(named, flags) {
            Ok(file) => inputs.extend(file),
            Err(failure) => return Err(errors_of_rules(&inputs, host).unwrap_or(failure)),
        }
    }
    Ok(inputs)
}

/// `None` for a file that is missing, where Soufflé too would go on without it.
fn fact_file(named: ProgramInput, flags: &SouffleFlags) -> Outcome<Option<Input>> {
    let ProgramInput { relation, number, file, is_needed } = named;
    let path = file.map(|file| flags.fact_dir.as_deref().unwrap_or(Path::new(".")).join(file));
    if let Some(path) = &path
        && let Err(error) = path.metadata()
    {
        let message =
            format!("cannot read {}, the input of `{relation}`: {}", path.display(), without_number(&error));
        if is_needed && !flags.no_warn {
            return Err(Error::new(ErrorCode::NotFound, message)
                .with_help("-F names the folder of the inputs")
                .into());
        }
        diagnostic::warning(&Warning::new(message).with_help("no output depends on it, so it stays empty"));
        return Ok(None);
    }
    let path = path.map_or("-".to_owned(), |path| path.to_string_lossy().into_owned());
    let mut options = ImportOptions::default();
    options.input = Some(number);
    Ok(Some(Input::of_facts(relation, path, options)))
}

/// Reports all the errors of the rule files, as Soufflé does, where a load has only the first. `None` if they have none.
pub(super) fn errors_of_rules(inputs: &[Input], host: &dyn Host) -> Option<Failure> {
    let files: Vec<_> =
        inputs.iter().filter_map(|input| Some((&*input.path, input.content.as_deref()?))).collect();
    let mut errors = host.check(&files).errors;
    let last = errors.pop()?;
    errors.iter().for_each(diagnostic::error);
    Some(last.into())
}
