//! Generates the files in `generated/` from the types, and fails when they are stale.
//! `UPDATE_SCHEMAS=1 cargo test -p tabulog-schemas` writes them.

use std::borrow::Cow;
use std::path::Path;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use crate::line::Fields as LineFields;
use crate::*;

macro_rules! schema_of {
    ($type:ident, |$generator:ident| $schema:tt) => {
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}

fn closed_object(properties: Value) -> Value {
    let required: Vec<_> = properties.as_object().into_iter().flat_map(Map::keys).collect();
    json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
}

schema_of!(Term, |types| {
    "description": "A value. Text is a string, a number keeps every digit, and a proper list is an array. \
        Any object of another form than these is the term `json_object([Key-Value, ...])`. `true`, `false` and \
        `null` are read as text, or inside such an object as `@(true)` and so on. `int` and `float` are for input only, `var` for output only.",
    "anyOf": [
        {"type": ["string", "number", "boolean", "null"]},
        {"type": "array", "items": types.subschema_for::<Term>()},
        closed_object(json!({"functor": {"type": "string"}, "args": types.subschema_for::<Vec<Term>>()})),
        closed_object(json!({"int": {"type": "string", "pattern": "^-?[0-9]+$"}})),
        closed_object(json!({"float": {"type": "string"}})),
        closed_object(json!({"var": {"type": "string"}})),
        {"type": "object", "additionalProperties": true},
    ],
});
schema_of!(Rows, |types| {
    "description": "The rows of one relation: arrays of one length, or objects whose keys name its columns.",
    "type": "array",
    "items": {"anyOf": [
        types.subschema_for::<Vec<Term>>(),
        {"type": "object", "additionalProperties": types.subschema_for::<Term>()},
    ]},
});
schema_of!(Bindings, |types| {
    "description": "Values by the names of their variables.",
    "type": "object",
    "additionalProperties": types.subschema_for::<Term>(),
});

/// The reply to a query that accepts `application/json`. It has `done` or `error`.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "only its schema is used")]
struct QueryDocument {
    /// The names of the goal's variables.
    vars: Vec<String>,
    /// The answer lines.
    answers: Vec<LineFields>,
    done: Option<Done>,
    error: Option<Error>,
}

/// The content types of an export. JSON is covered by `*/*` and not named, since a generated client would
/// then parse every format as JSON.
const EXPORT_TYPES: [&str; 6] = [
    "application/x-ndjson",
    "text/csv",
    "text/tab-separated-values",
    "text/x-prolog",
    "text/x-souffle-facts",
    "*/*",
];

fn text(types: &[&str]) -> Value {
    types.iter().map(|&name| (name, json!({"schema": {"type": "string"}}))).collect()
}

fn option(name: &str, schema: Value, description: &str) -> Value {
    json!({"name": name, "in": "query", "schema": schema, "description": description})
}

struct Api {
    types: SchemaGenerator,
    paths: Value,
}

/// An operation that is being described.
struct Operation<'a> {
    types: &'a mut SchemaGenerator,
    json: &'a mut Value,
}

impl Api {
    fn add(&mut self, route: &str, id: &str, summary: &str) -> Operation<'_> {
        let (method, path) = route.split_once(' ').expect("a method and a path");
        let path = path.replace("...", "/v1/sessions/{session}");
        let names = path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}'));
        let parameter = |name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "minLength": 1}});
        let parameters: Vec<_> = names.map(parameter).collect();
        let error = json!({"$ref": "#/components/responses/Error"});
        let json = &mut self.paths[&path][method.to_lowercase()];
        *json = json!({"operationId": id, "summary": summary, "parameters": parameters, "responses": {"4XX": error, "5XX": error}});
        Operation { types: &mut self.types, json }
    }
}

impl Operation<'_> {
    fn json_of<T: JsonSchema>(&mut self) -> Value {
        json!({"schema": self.types.subschema_for::<T>()})
    }

    fn takes<T: JsonSchema>(mut self, example: Value) -> Self {
        let mut content = self.json_of::<T>();
        content["example"] = example;
        self.json["requestBody"] = json!({"required": true, "content": {"application/json": content}});
        self
    }

    /// The server takes a file under any content type. This is the one that every generator knows.
    fn takes_file(self, description: &str) -> Self {
        let content = json!({"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}});
        self.json["requestBody"] = json!({"description": description, "content": content});
        self
    }

    fn takes_files(self) -> Self {
        let description = "Each file is a part named `rules/SET` or `facts/RELATION`, with the name \
            percent-encoded, or `tables` for an SQLite file whose tables each become a relation. \
            The rows of a part `retract/RELATION` are removed, and a first part `transact` is that route's body. \
            A part named `options` holds a query string for the file after it.";
        let schema =
            json!({"type": "object", "additionalProperties": {"type": "string", "format": "binary"}});
        let content = json!({"multipart/form-data": {"schema": schema}});
        self.json["requestBody"] = json!({"required": true, "description": description, "content": content});
        self
    }

    fn gives_nothing(self, description: &str) -> Self {
        self.json["responses"]["204"] = json!({"description": description});
        self
    }

    fn with(self, parameter: Value) -> Self {
        self.json["parameters"].as_array_mut().expect("set by `add`").push(parameter);
        self
    }

    fn gives<T: JsonSchema>(mut self, status: &str, description: &str) -> Self {
        let content = self.json_of::<T>();
        self.json["responses"][status]["content"]["application/json"] = content;
        self.json["responses"][status]["description"] = description.into();
        self
    }

    fn gives_text(self, types: &[&str], description: &str) -> Self {
        self.json["responses"]["200"] = json!({"description": description, "content": text(types)});
        self
    }

    /// OpenAPI 3.1 cannot give the schema of each line of a stream, so the description names it.
    fn gives_answers(self) -> Self {
        let description = "Each line of NDJSON, and the data of each event, is a `Line`: `vars`, answers, and `done` or `error`.";
        // Generators that set `Accept` by themselves ignore this parameter, as OpenAPI tells them to. Those
        // that do not would get NDJSON and parse it as a document.
        let accept = json!({
            "name": "Accept", "in": "header", "schema": {"type": "string", "default": "application/json"},
            "description": "A generated client should ask for one document. Without the header, the reply is NDJSON.",
        });
        self.with(accept)
            .may_be_csv()
            .gives_text(&["application/x-ndjson", "text/event-stream", "text/csv"], description)
            .gives::<QueryDocument>("200", description)
            .may_be_columnar()
    }

    fn may_be_columnar(self) -> Self {
        for name in ["application/vnd.apache.parquet", "application/vnd.apache.arrow.stream"] {
            self.json["responses"]["200"]["content"][name] =
                json!({"schema": {"type": "string", "format": "binary"}});
        }
        self
    }

    fn may_be_csv(self) -> Self {
        let raw = "In CSV and TSV, put no `'` before text that a spreadsheet would run as a formula.";
        let mark = json!({
            "name": "Tabulog-End-Mark", "in": "header", "schema": {"type": "string", "minLength": 1, "maxLength": 128},
            "description": "The last line of a whole reply, in a format that does not show its own end.",
        });
        self.with(option("raw", json!({"type": "boolean", "default": false}), raw)).with(mark)
    }

    fn needs_no_token(self) -> Self {
        self.json["security"] = json!([]);
        self
    }

    fn reads(self) -> Self {
        self.with(option(
            "min_version",
            json!({"type": "integer", "minimum": 0}),
            "Wait until the session has reached this version.",
        ))
    }

    fn changes(self) -> Self {
        let key = json!({
            "name": "Idempotency-Key", "in": "header", "schema": {"type": "string", "minLength": 1, "maxLength": 255},
            "description": "A retry with the same key changes nothing and gets the first reply's version.",
        });
        let condition = "Fail with `version_conflict` unless the session is at this version.";
        self.with(key)
            .with(option("if_version", json!({"type": "integer", "minimum": 0}), condition))
            .gives::<Changed>("200", "The change was made.")
    }

    fn imports(mut self) -> Self {
        let options = ImportOptions::json_schema(self.types).to_value();
        for (name, schema) in options["properties"]
            .as_object()
            .expect("a struct")
            .iter()
            .filter(|(name, _)| *name != "if_version")
        {
            // A query string has no null.
            let mut plain = schema.get("anyOf").map_or(schema, |choices| &choices[0]).clone();
            if let Some(kind) = plain["type"].get(0).cloned() {
                plain["type"] = kind;
            }
            if let Some(fields) = plain.as_object_mut() {
                fields.remove("default");
            }
            self = self.with(option(name, plain, schema["description"].as_str().unwrap_or_default()));
        }
        // With `Rows` as a second kind of body, openapi-python-client makes a call that fails for both.
        let description = "A fact file, perhaps gzipped. Its format is that of `format`, of a content type such \
            as `text/csv` or `application/json` (for `Rows`), or of the ending of `filename`.";
        self.takes_file(description).changes()
    }
}

fn server_routes(api: &mut Api) {
    api.add("GET /healthz", "health", "Whether the process answers")
        .needs_no_token()
        .gives::<Status>("200", "It does.");
    api.add("GET /readyz", "ready", "Whether the server can reach its store")
        .needs_no_token()
        .gives::<Status>("200", "It can.");
    api.add("GET /openapi.json", "openapi", "This document")
        .needs_no_token()
        .gives::<Map<String, Value>>("200", "OpenAPI 3.1.");
    api.add("GET /metrics", "metrics", "Metrics for Prometheus")
        .gives_text(&["text/plain"], "The text format.");
    api.add("POST /v1/check", "check", "Find all errors and warnings of some rule sets")
        .takes::<CheckRequest>(json!({"rule_sets": {"main": "path(X, Y) :- edge(X, Y)."}}))
        .gives::<Diagnostics>("200", "What was found.");
    api.add("POST /v1/query", "one_shot", "Answer a query that brings its own rules and facts")
        .takes::<OneShotRequest>(
            json!({"goal": "path(1, Y)", "rules": "path(X, Y) :- edge(X, Y).", "facts": {"edge": [[1, 2]]}}),
        )
        .gives_answers();
}

fn session_routes(api: &mut Api) {
    api.add("GET /v1/sessions", "list_sessions", "List the sessions")
        .gives::<SessionList>("200", "Those that the caller may read.");
    api.add(
        "POST /v1/sessions",
        "create_scratch",
        "Create a session that is not stored, and is dropped when idle",
    )
    .gives::<SessionSummary>("201", "The new session.");
    api.add("PUT ...", "create_session", "Create a stored session")
        .gives::<SessionSummary>("201", "The new session.")
        .gives::<SessionSummary>("200", "It existed.");
    api.add("GET ...", "describe_session", "Describe a session")
        .reads()
        .gives::<SessionInfo>("200", "What it holds.");
    api.add("DELETE ...", "drop_session", "Drop a session").gives::<Status>("200", "It is gone.");
    api.add("GET .../tables", "list_tables", "List the tables")
        .with(option(
            "limit",
            json!({"type": "integer", "minimum": 0, "default": 10_000}),
            "How many to list.",
        ))
        .gives::<TableList>("200", "Their calls, answer counts and bytes.");
    api.add("DELETE .../tables", "clear_tables", "Forget the complete tables")
        .gives::<Status>("200", "They are gone.");
    api.add("GET .../dump", "dump", "Back up a session")
        .reads()
        .gives_text(&["application/x-ndjson", "text/plain"], "Its rule sets and facts.");
    api.add("POST .../restore", "restore", "Make a session, new or not, hold exactly what a dump holds")
        .takes_file("A dump, under any content type.")
        .changes();
}

fn change_routes(api: &mut Api) {
    api.add("PUT .../rules/{set}", "put_rules", "Add or replace a rule set")
        .with(option(
            "encoding",
            json!({"type": "string"}),
            "The text's encoding, if it should not be detected.",
        ))
        .takes_file("The text of the rules, under any content type.")
        .changes();
    api.add("GET .../rules/{set}", "get_rules", "Read a rule set")
        .reads()
        .gives_text(&["text/plain"], "Its text.");
    api.add("DELETE .../rules/{set}", "delete_rules", "Remove a rule set").changes();
    api.add("POST .../facts/{relation}", "add_facts", "Add the facts of a file").imports();
    api.add("PUT .../facts/{relation}", "replace_facts", "Replace a relation's facts with those of a file")
        .imports();
    let format = api.types.subschema_for::<FactFormat>().to_value();
    api.add("GET .../facts/{relation}", "export_facts", "Export a relation's loaded facts")
        .reads()
        .with(option("format", format, "The format. Without it, `Accept` decides, and then NDJSON."))
        .with(option(
            "header",
            json!({"type": "boolean", "default": true}),
            "Whether CSV and TSV start with a header.",
        ))
        .may_be_csv()
        .gives_text(&EXPORT_TYPES, "The facts. As `application/json` they are `Rows`.")
        .may_be_columnar();
    api.add("DELETE .../facts/{relation}", "empty_facts", "Empty a relation, or drop it")
        .with(option(
            "drop",
            json!({"type": "boolean", "default": false}),
            "Whether its name, its arity and the names of its columns go too.",
        ))
        .changes();
    api.add("POST .../load", "load", "Load many rule files and fact files, all or none")
        .with(option(
            "replace",
            json!({"type": "boolean", "default": false}),
            "Whether the facts of each relation's files become its only loaded facts.",
        ))
        .takes_files()
        .changes();
    api.add("OPTIONS .../load", "probe_load", "Whether the server can load many files as one change")
        .gives_nothing("It can. One that cannot replies with 404.");
    api.add("POST .../transact", "transact", "Retract and assert facts, all or none")
        .takes::<Transaction>(json!({"retract": {"edge": [[1, 2]]}, "assert": {"edge": [[1, 3]]}}))
        .changes();
}

fn query_routes(api: &mut Api) {
    let goal = || json!({"goal": "path(From, To)", "params": {"From": 1}});
    api.add("POST .../query", "query", "Stream the answers of a goal")
        .takes::<QueryRequest>(goal())
        .gives_answers();
    api.add("POST .../watch", "watch", "Stream the answers of a goal, then their changes").takes::<QueryRequest>(goal()).gives_text(
        &["application/x-ndjson", "text/event-stream"],
        "Each line is a `Line`, or blank: `vars`, answers and `version`; then `removed`, `added` and `version` for each change.",
    );
    api.add("POST .../explain", "explain", "Show why a goal holds, or why it does not")
        .takes::<QueryRequest>(goal())
        .gives::<Explanation>("200", "A proof, or where each rule stopped.");
    api.add("POST .../plan", "plan", "Show how a goal would run")
        .takes::<PlanRequest>(goal())
        .gives::<Plan>("200", "The plan.");
    let amount = json!({"type": "integer", "minimum": 0});
    api.add("GET .../outputs", "outputs", "Stream what the programs in Soufflé's language write")
        .reads()
        .with(option("stdout", json!({"type": "boolean", "default": false}), "Give every output as a table for standard output."))
        .with(option("timeout_ms", amount.clone(), "Give up after so many milliseconds."))
        .with(option("memory_mb", amount, "Give up at so many megabytes."))
        .gives_text(
            &["application/octet-stream"],
            "Lines of JSON. `part` has `file`, `compress`, `append` and `bytes`, and that many bytes follow its line. \
            The last line is `done` or `error`.",
        );
    api.add("GET .../queries", "list_queries", "List the running queries")
        .gives::<QueryList>("200", "Those on this server.");
    api.add("DELETE .../queries/{id}", "cancel_query", "Cancel a running query")
        .gives::<Status>("200", "It ends with `cancelled`.");
}

fn describe(definitions_path: &'static str) -> (Value, Value, Map<String, Value>) {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = definitions_path.into());
    let mut api = Api { types: settings.into_generator(), paths: json!({}) };
    server_routes(&mut api);
    session_routes(&mut api);
    change_routes(&mut api);
    query_routes(&mut api);
    let error = api.types.subschema_for::<ErrorBody>().to_value();
    (api.paths, error, api.types.take_definitions(true))
}

/// Lets the terms inside a term be any JSON, since generators fail on a union that contains itself.
fn without_recursion(term: &mut Value) {
    let choices = &mut term["anyOf"];
    choices[1]["items"] = json!({});
    choices[2]["properties"]["args"]["items"] = json!({});
    assert!(!term.to_string().contains("$ref"), "a term has a new place for terms");
}

fn openapi() -> Value {
    let (paths, error, mut schemas) = describe("/components/schemas");
    without_recursion(&mut schemas["Term"]);
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "tabulog",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "A deductive database. Ignore fields and kinds of line that you do not know, and expect new error codes.",
            "license": {"name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE")},
        },
        "security": [{"token": []}, {}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": {"Error": {"description": "Why the request failed.", "content": {"application/json": {"schema": error}}}},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    })
}

fn json_schema_file() -> Value {
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "The types of tabulog's HTTP API",
        "description": "Refer to one of them, as in `tabulog.schema.json#/$defs/QueryRequest`.",
        "$defs": describe("/$defs").2,
    })
}

#[test]
fn the_generated_files_are_current() {
    for (name, mut document) in [("openapi.json", openapi()), ("tabulog.schema.json", json_schema_file())] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("generated").join(name);
        document.sort_all_objects();
        let text = format!("{document:#}\n");
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::write(&path, &text).unwrap();
        }
        let is_current = std::fs::read_to_string(&path).is_ok_and(|committed| committed == text);
        assert!(is_current, "{name} is stale: run `UPDATE_SCHEMAS=1 cargo test -p tabulog-schemas`");
    }
}
