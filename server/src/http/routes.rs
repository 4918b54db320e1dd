//! Every route, with its name in logs and metrics and the right that it needs.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::http::{Method, StatusCode, Uri};
use axum::response::Response;
use axum::routing::{delete, get, post};
use tabulog_schemas::{Error, ErrorCode};

use super::access::{Need, Right};
use super::app::App;
use super::call::Call;
use super::{changes, files, operations, queries, reply, sessions};
use crate::error::{Result, bad_request};

const OPEN: Need = Need::Nothing;
const TOKEN: Need = Need::Token;
const READ: Need = Need::Right(Right::Read);
const WRITE: Need = Need::Right(Right::Write);
const ADMIN: Need = Need::Right(Right::Admin);

/// The name of the route that made a reply. It travels in the reply's extensions to the log and the metrics.
#[derive(Clone, Copy)]
pub(super) struct Operation(pub &'static str);

/// Adds the API's routes to `pages`, which has those of the console or none.
pub(crate) fn router(app: Arc<App>, pages: Router<Arc<App>>) -> Router {
    pages
        .route("/healthz", get(on("health", OPEN, operations::health)))
        .route("/readyz", get(on("ready", OPEN, operations::ready)))
        .route("/openapi.json", get(on("openapi", OPEN, operations::openapi)))
        .route("/metrics", get(on("metrics", READ, operations::metrics)))
        .route("/v1/check", post(on("check", TOKEN, operations::check)))
        .route("/v1/query", post(on("one_shot", TOKEN, queries::one_shot)))
        .route(
            "/v1/sessions",
            get(on("list_sessions", TOKEN, sessions::list)).post(on(
                "create_scratch",
                WRITE,
                sessions::create_scratch,
            )),
        )
        .route(
            "/v1/sessions/{session}",
            get(on("describe_session", READ, sessions::describe))
                .put(on("create_session", WRITE, sessions::create))
                .delete(on("drop_session", ADMIN, sessions::remove)),
        )
        .route(
            "/v1/sessions/{session}/rules/{set}",
            get(on("get_rules", READ, sessions::rules))
                .put(on("put_rules", WRITE, changes::put_rules))
                .delete(on("delete_rules", WRITE, changes::delete_rules)),
        )
        .route(
            "/v1/sessions/{session}/facts/{relation}",
            get(on("export_facts", READ, sessions::export))
                .post(on("add_facts", WRITE, changes::add_facts))
                .put(on("replace_facts", WRITE, changes::replace_facts))
                .delete(on("empty_facts", WRITE, changes::empty_facts)),
        )
        .route(
            "/v1/sessions/{session}/load",
            post(on("load", WRITE, files::load)).options(on("probe_load", WRITE, files::probe)),
        )
        .route("/v1/sessions/{session}/transact", post(on("transact", WRITE, changes::transact)))
        .route("/v1/sessions/{session}/query", post(on("query", READ, queries::query)))
        .route("/v1/sessions/{session}/watch", post(on("watch", READ, queries::watch)))
        .route("/v1/sessions/{session}/explain", post(on("explain", READ, queries::explain)))
        .route("/v1/sessions/{session}/outputs", get(on("outputs", READ, queries::outputs)))
        .route("/v1/sessions/{session}/plan", post(on("plan", READ, queries::plan)))
        .route(
            "/v1/sessions/{session}/tables",
            get(on("list_tables", READ, sessions::tables)).delete(on(
                "clear_tables",
                WRITE,
                sessions::clear_tables,
            )),
        )
        .route("/v1/sessions/{session}/queries", get(on("list_queries", READ, queries::running)))
        .route("/v1/sessions/{session}/queries/{id}", delete(on("cancel_query", WRITE, queries::cancel)))
        .route("/v1/sessions/{session}/dump", get(on("dump", READ, sessions::dump)))
        .route("/v1/sessions/{session}/restore", post(on("restore", ADMIN, changes::restore)))
        .method_not_allowed_fallback(wrong_method)
        .fallback(no_route)
        .with_state(app)
}

/// The handler is boxed so that axum's machinery is compiled once, and not once for each route.
fn on<F>(name: &'static str, need: Need, handler: fn(Call) -> F) -> Route
where
    F: Future<Output = Result<Response>> + Send + 'static,
{
    Route { name, need, handler: Arc::new(move |call| Box::pin(handler(call))) }
}

type Boxed<T> = std::pin::Pin<Box<dyn Future<Output = T> + Send>>;

#[derive(Clone)]
struct Route {
    name: &'static str,
    need: Need,
    handler: Arc<dyn Fn(Call) -> Boxed<Result<Response>> + Send + Sync>,
}

impl Handler<(State<Arc<App>>, Request), Arc<App>> for Route {
    type Future = Boxed<Response>;

    fn call(self, request: Request, app: Arc<App>) -> Boxed<Response> {
        Box::pin(async move {
            let handled = async { (self.handler)(Call::new(app, request, self.need).await?).await };
            let mut response = handled.await.unwrap_or_else(reply::error);
            response.extensions_mut().insert(Operation(self.name));
            response
        })
    }
}

const SEE_SCHEMA: &str = "/openapi.json lists the routes";

async fn no_route(uri: Uri) -> Response {
    reply::error(
        Error::new(ErrorCode::NotFound, format!("there is no route {:.200}", uri.path()))
            .with_help(SEE_SCHEMA),
    )
}

async fn wrong_method(method: Method, uri: Uri) -> Response {
    let error = bad_request(format!("{:.200} does not take {method}", uri.path())).with_help(SEE_SCHEMA);
    reply::with_status(StatusCode::METHOD_NOT_ALLOWED, reply::error(error))
}
