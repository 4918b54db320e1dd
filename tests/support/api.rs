//! A plain HTTP client that shares no code with the product's own.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};
use ureq::http::{HeaderMap, Request, Response};
use ureq::{Agent, Body, BodyReader};

use super::PATIENCE;

/// Routes are written like `POST /v1/query`, or `POST query` for a route of the client's session.
#[derive(Clone)]
pub struct Api {
    pub url: String,
    session: String,
    headers: Vec<(String, String)>,
    agent: Agent,
}

impl Api {
    pub fn new(url: &str) -> Api {
        let config =
            Agent::config_builder().http_status_as_error(false).proxy(None).timeout_recv_response(None);
        let agent = config.timeout_global(Some(PATIENCE * 30)).build().into();
        Api { url: url.to_owned(), session: "default".to_owned(), headers: Vec::new(), agent }
    }

    pub fn session(&self, name: &str) -> Api {
        Api { session: name.to_owned(), ..self.clone() }
    }

    /// Creates the session `name` with one rule set, `main`, unless `rules` is empty.
    #[track_caller]
    pub fn create(&self, name: &str, rules: &str) -> Api {
        let api = self.session(name);
        api.call("PUT ", "").ok();
        if !rules.is_empty() {
            api.call("PUT rules/main", rules).ok();
        }
        api
    }

    pub fn header(&self, name: &str, value: &str) -> Api {
        let mut api = self.clone();
        api.headers.push((name.to_owned(), value.to_owned()));
        api
    }

    fn open(&self, route: &str, body: &[u8]) -> Result<Response<Body>, ureq::Error> {
        let (method, path) = route.split_once(' ').expect("a method and a path");
        let url = match path.chars().next() {
            Some('/') => format!("{}{path}", self.url),
            Some('?') | None => format!("{}/v1/sessions/{}{path}", self.url, self.session),
            Some(_) => format!("{}/v1/sessions/{}/{path}", self.url, self.session),
        };
        let request = Request::builder().method(method).uri(url);
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        if body.is_empty() { self.agent.run(request.body(())?) } else { self.agent.run(request.body(body)?) }
    }

    /// Fails if the connection does.
    pub fn try_call(&self, route: &str, body: impl AsRef<[u8]>) -> Result<Reply, ureq::Error> {
        let (parts, mut body) = self.open(route, body.as_ref())?.into_parts();
        let text = body.with_config().read_to_string()?;
        Ok(Reply { status: parts.status.as_u16(), headers: parts.headers, text })
    }

    #[track_caller]
    pub fn call(&self, route: &str, body: impl AsRef<[u8]>) -> Reply {
        self.try_call(route, body).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.call(&format!("GET {path}"), "")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Reply {
        self.call(&format!("POST {path}"), body.to_string())
    }

    /// Asserts rows, and returns the new version.
    #[track_caller]
    pub fn assert(&self, relation: &str, rows: Value) -> u64 {
        self.post("transact", json!({"assert": {relation: rows}})).version()
    }

    /// The answers of `goal`, as sorted lines of values.
    #[track_caller]
    pub fn ask(&self, goal: &str) -> Vec<String> {
        self.post("query", json!({"goal": goal})).answers()
    }

    #[track_caller]
    pub fn count(&self, goal: &str) -> u64 {
        self.post("query", json!({"goal": goal, "count": true})).done()["answers"].as_u64().unwrap()
    }

    /// A reply to read a line at a time. Dropping it hangs up.
    pub fn try_stream(&self, path: &str, body: Value) -> Result<Lines, ureq::Error> {
        let body = self.open(&format!("POST {path}"), body.to_string().as_bytes())?.into_body();
        Ok(Lines(BufReader::new(body.into_reader())))
    }

    #[track_caller]
    pub fn stream(&self, path: &str, body: Value) -> Lines {
        self.try_stream(path, body).unwrap()
    }

    /// The sum of the samples whose lines start with `tabulog_` and `name`.
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.get("/metrics").text;
        let samples = text.lines().filter_map(|line| line.strip_prefix("tabulog_")?.strip_prefix(name));
        samples
            .filter(|rest| rest.starts_with([' ', '{']))
            .map(|rest| rest.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    /// The ids of the queries that are running in the session.
    pub fn running(&self) -> Vec<String> {
        let list = self.get("queries").ok();
        list["queries"]
            .as_array()
            .unwrap()
            .iter()
            .map(|query| query["id"].as_str().unwrap().to_owned())
            .collect()
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error}: {:.500}", self.text))
    }

    /// The body of a reply that must be a success.
    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!(self.status < 300, "{}: {:.500}", self.status, self.text);
        self.json()
    }

    #[track_caller]
    pub fn version(&self) -> u64 {
        self.ok()["version"].as_u64().unwrap()
    }

    #[track_caller]
    pub fn last_line(&self) -> Value {
        serde_json::from_str(self.text.lines().last().unwrap()).unwrap()
    }

    #[track_caller]
    pub fn done(&self) -> Value {
        let last = self.last_line();
        last.get("done").unwrap_or_else(|| panic!("not done: {last}")).clone()
    }

    /// The error's code, from the body or the last line; or nothing.
    pub fn code(&self) -> String {
        self.last_line()["error"]["code"].as_str().unwrap_or_default().to_owned()
    }

    /// The status and the code, as in `404 not_found`.
    pub fn failure(&self) -> String {
        format!("{} {}", self.status, self.code())
    }

    /// Each answer as its values in JSON with spaces between, and ` ?` if undefined. Sorted.
    #[track_caller]
    pub fn answers(&self) -> Vec<String> {
        self.done();
        let lines = self.text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let mut answers: Vec<String> = lines.filter_map(|line| Lines::shown(&line, "answer")).collect();
        answers.sort();
        answers
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

/// The lines of NDJSON or the events of a stream. A connection that breaks ends them.
pub struct Lines(BufReader<BodyReader<'static>>);

impl Lines {
    /// The answer under `key` of a line, as [`Reply::answers`] shows it: values in the order of their names.
    pub fn shown(line: &Value, key: &str) -> Option<String> {
        let mut values: Vec<_> = line.get(key)?.as_object()?.iter().collect();
        values.sort_by_key(|(name, _)| *name);
        let truth = line.get("truth").map(|_| "?".to_owned());
        Some(values.iter().map(|(_, value)| value.to_string()).chain(truth).collect::<Vec<_>>().join(" "))
    }

    /// The next so many bytes, as they came.
    pub fn text(&mut self, bytes: usize) -> String {
        let mut text = vec![0; bytes];
        std::io::Read::read_exact(&mut self.0, &mut text).unwrap();
        String::from_utf8(text).unwrap()
    }

    /// The code of the error that ends them.
    pub fn final_code(self) -> String {
        self.last().unwrap()["error"]["code"].as_str().unwrap_or_default().to_owned()
    }
}

impl Iterator for Lines {
    type Item = Value;

    fn next(&mut self) -> Option<Value> {
        let mut line = String::new();
        // A watch sends a blank line every ten seconds, and an event ends with one.
        for _ in 0..PATIENCE.as_secs() / 10 + 2 {
            line.clear();
            self.0.read_line(&mut line).ok().filter(|_| line.ends_with('\n'))?;
            if line.starts_with("id: ") {
                return self.next();
            } else if line != "\n" {
                return Some(serde_json::from_str(line.trim_start_matches("data: ")).unwrap());
            }
        }
        panic!("the stream is alive, but nothing comes");
    }
}
