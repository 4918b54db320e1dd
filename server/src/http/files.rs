//! The route that takes many rule files and fact files as one change.
//!
//! Each file is a part of a form, named `rules/SET` or `facts/RELATION`. A part named `options` holds
//! a query string for the file after it. One named `tables` is an SQLite file, with a relation in each table.
//! `retract/RELATION` has facts to remove, and a first part named `transact` has a transaction.

use std::collections::HashSet;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tabulog_engine::{Edit, Rows};
use tabulog_schemas::{Error, FactFormat, ImportOptions, LoadOptions, LoadedFile, Transaction};

use super::call::Call;
use super::reply;
use crate::error::{Result, bad_request};
use crate::import::{Importer, TablesUpload};
use crate::multipart::{Multipart, Part};
use crate::names;
use crate::settings::Settings;
use crate::upload::SizeLimit;
use crate::write::{Change, Load};

/// Room for the types of the widest relation.
const OPTIONS_BYTES: usize = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RulePartOptions {
    encoding: Option<String>,
}

/// Answers `OPTIONS`, so that a client can check that the server has this route before it streams input that
/// it can read only once, such as a pipe.
pub(super) async fn probe(_: Call) -> Result<Response> {
    let mut response = reply::with_status(StatusCode::NO_CONTENT, Response::default());
    response.headers_mut().insert(header::ALLOW, HeaderValue::from_static("POST"));
    Ok(response)
}

pub(super) async fn load(mut call: Call) -> Result<Response> {
    let options = call.options::<LoadOptions>()?;
    let form = call.form()?;
    let checksum = call.start_checksum();
    let ticket = call.ticket().await?;
    let engine = ticket.engine.clone();
    let reading = ticket.engine.lane.run(async move {
        let reader = FormReader {
            form,
            load: Load::new(&engine)?,
            settings: &engine.context.settings,
            replace: options.replace,
            rule_sets: HashSet::new(),
            relations: HashSet::new(),
            checksum,
        };
        reader.read().await
    });
    let (change, checksum) = reading.await?;
    let change = Change { if_version: options.if_version, key: call.key(Some(checksum))?, ..change };
    Ok(reply::json(&ticket.write(change).await?))
}

struct FormReader<'a> {
    form: Multipart,
    load: Load<'a>,
    settings: &'a Settings,
    replace: bool,
    /// The names that the files so far were for.
    rule_sets: HashSet<String>,
    relations: HashSet<String>,
    /// For a request with an `Idempotency-Key`. It covers the parts but not the multipart boundary, which
    /// most clients choose anew for a retry.
    checksum: Option<crc32fast::Hasher>,
}

impl FormReader<'_> {
    /// The change that all the files make, and their checksum.
    async fn read(mut self) -> Result<(Change, u32)> {
        let mut files = Vec::new();
        let (mut options, mut parts) = (None, 0);
        while let Some(part) = self.form.next_part().await? {
            parts += 1;
            self.sum_up(format!("\0{part:?}\0").as_bytes());
            let file = match part.name.split_once('/') {
                None if part.name == "options" && options.is_none() => {
                    options = Some(self.options().await?);
                    continue;
                }
                None if part.name == "options" => return Err(stray_options()),
                Some(("rules", set)) => self.rules(decode_name(set)?, options.take()).await?,
                Some(("facts", relation)) => {
                    self.facts(decode_name(relation)?, false, &part, options.take()).await?
                }
                Some(("retract", relation)) => {
                    self.facts(decode_name(relation)?, true, &part, options.take()).await?
                }
                None if part.name == "transact" && parts == 1 => {
                    self.transaction().await?;
                    continue;
                }
                None if part.name == "transact" => {
                    return Err(bad_request("a part named `transact` must come first"));
                }
                None if part.name == "tables" => {
                    files.extend(self.tables(&part, options.take()).await?);
                    continue;
                }
                _ => {
                    return Err(bad_request(format!("a part is named `{:.100}`", part.name))
                        .with_help("name each part rules/SET, facts/RELATION, retract/RELATION, tables, transact or options"));
                }
            };
            files.push(file);
        }
        if options.is_some() {
            return Err(stray_options());
        }
        let checksum = self.checksum.map_or(0, crc32fast::Hasher::finalize);
        Ok((Change { files, ..self.load.into_change() }, checksum))
    }

    async fn options(&mut self) -> Result<Vec<u8>> {
        let mut options = Vec::new();
        while let Some(piece) = self.next_piece(SizeLimit::NONE).await? {
            options.extend(piece);
            if options.len() > OPTIONS_BYTES {
                return Err(bad_request("the options of a file have more than 1 MB"));
            }
        }
        Ok(options)
    }

    async fn transaction(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        while let Some(piece) = self.next_piece(SizeLimit::of_body(self.settings)).await? {
            bytes.extend_from_slice(&piece);
            self.load.hold(bytes.len() * 2).await?;
        }
        let transaction: Transaction = serde_json::from_slice(&bytes).map_err(|error| {
            bad_request(format!("the part `transact` is wrong: {:.500}", error.to_string()))
        })?;
        if transaction.if_version.is_some() {
            return Err(bad_request("if_version is for the whole change, so it goes in the URL"));
        }
        self.load.add_transaction(transaction, bytes.len());
        Ok(())
    }

    async fn rules(&mut self, set: String, options: Option<Vec<u8>>) -> Result<LoadedFile> {
        names::check_rule_set(&set)?;
        if !self.rule_sets.insert(set.clone()) {
            let message = format!("two files are for the rule set `{set}`, and one would replace the other");
            return Err(bad_request(message));
        }
        let reading = async {
            let options = parse_options::<RulePartOptions>(options)?;
            let mut bytes = Vec::new();
            self.load.hold(0).await?;
            while let Some(piece) = self.next_piece(SizeLimit::of_body(self.settings)).await? {
                bytes.extend_from_slice(&piece);
                self.load.hold(bytes.len() * 2).await?;
            }
            self.load.add_rules(set.clone(), &bytes, options.encoding.as_deref())
        };
        reading.await.map_err(|error| in_file(error, &set))?;
        let mut file = LoadedFile::default();
        file.rule_set = Some(set);
        Ok(file)
    }

    async fn facts(
        &mut self,
        relation: String,
        retracts: bool,
        part: &Part,
        options: Option<Vec<u8>>,
    ) -> Result<LoadedFile> {
        let (options, filename) = import_options(part, options)?;
        let reading = async {
            let mut importer = self.begin(&relation, &options, part.content_type.as_deref()).await?;
            while let Some(piece) = self.next_piece(SizeLimit::of_file(self.settings)).await? {
                self.load.feed(&mut importer, &piece).await?;
            }
            self.finish(importer, retracts).await
        };
        reading.await.map_err(|error| in_file(error, &filename))
    }

    async fn tables(&mut self, part: &Part, options: Option<Vec<u8>>) -> Result<Vec<LoadedFile>> {
        let (mut options, filename) = import_options(part, options)?;
        let reading = async {
            if *options.format.get_or_insert(FactFormat::Sqlite) != FactFormat::Sqlite
                || options.table.is_some()
            {
                return Err(bad_request("a part named `tables` is for all tables of an SQLite file")
                    .with_help("for another format or for one table, name the part facts/RELATION"));
            }
            let limit = SizeLimit::of_file(self.settings);
            let mut upload = TablesUpload::new(limit.bytes as u64);
            while let Some(piece) = self.next_piece(limit).await? {
                self.load.hold(upload.feed(&piece)?).await?;
            }
            let tables = upload.open(self.settings.term_limits())?;
            self.load.warn(tables.warning(&filename));
            let mut files = Vec::new();
            for table in tables.names() {
                let mut importer = self.begin(table, &options, None).await?;
                importer.read_table(&tables)?;
                files.push(self.finish(importer, false).await?);
            }
            Ok(files)
        };
        reading.await.map_err(|error| in_file(error, &filename))
    }

    async fn begin(
        &mut self,
        relation: &str,
        options: &ImportOptions,
        content_type: Option<&str>,
    ) -> Result<Importer> {
        names::check_relation(relation)?;
        let max_bytes = SizeLimit::of_file(self.settings).bytes as u64;
        let mut importer =
            Importer::new(relation, options, content_type, max_bytes, self.settings.term_limits())?;
        self.load.begin(&mut importer)?;
        self.load.hold(0).await?;
        Ok(importer)
    }

    async fn finish(&mut self, importer: Importer, retracts: bool) -> Result<LoadedFile> {
        let relation = importer.relation().to_owned();
        // Of several files for one relation, the later ones add to the first.
        let edit: fn(String, Rows) -> Edit = match retracts {
            true => Edit::Retract,
            false if self.relations.insert(relation.clone()) && self.replace => Edit::Replace,
            false => Edit::Assert,
        };
        let mut file = LoadedFile::default();
        file.columns = self.load.add_facts(importer, edit).await?;
        file.relation = Some(relation);
        Ok(file)
    }

    async fn next_piece(&mut self, limit: SizeLimit) -> Result<Option<bytes::Bytes>> {
        let piece = self.form.next_piece(limit).await?;
        self.sum_up(piece.as_deref().unwrap_or_default());
        Ok(piece)
    }

    fn sum_up(&mut self, bytes: &[u8]) {
        if let Some(checksum) = &mut self.checksum {
            checksum.update(bytes);
        }
    }
}

/// A name is percent-encoded, as it is in a path.
fn decode_name(encoded: &str) -> Result<String> {
    let decoded = percent_decode_str(encoded).decode_utf8();
    decoded.map(String::from).map_err(|_| bad_request("the name of a part is not UTF-8"))
}

fn parse_options<T: DeserializeOwned>(options: Option<Vec<u8>>) -> Result<T> {
    serde_urlencoded::from_bytes(&options.unwrap_or_default())
        .map_err(|error| bad_request(format!("the file's options are wrong: {:.500}", error.to_string())))
}

/// The options of a fact file, and its name for messages.
fn import_options(part: &Part, options: Option<Vec<u8>>) -> Result<(ImportOptions, String)> {
    let part_name = part.filename.as_ref().unwrap_or(&part.name);
    let mut options: ImportOptions = parse_options(options).map_err(|error| in_file(error, part_name))?;
    // Errors and warnings must say which file they are about, so a file without a name gets that of its part.
    let filename = options.filename.get_or_insert_with(|| part_name.clone()).clone();
    if options.if_version.is_some() {
        let error = bad_request("if_version is for the whole change, so it goes in the URL");
        return Err(in_file(error, &filename));
    }
    Ok((options, filename))
}

fn stray_options() -> Error {
    bad_request("a part named `options` has no file after it").with_help("put it right before its file")
}

/// Names the file in an error that is the file's fault.
fn in_file(mut error: Error, file: &str) -> Error {
    if matches!(error.code.status(), 400 | 413) {
        error.source.get_or_insert_with(|| file.to_owned());
    }
    error
}
