// The calls on one session.

import { apiPath } from "./address.js";
import { Answers } from "./answers.js";
import type { Connection, Request } from "./connection.js";
import { type Download, downloadDump, downloadExport } from "./download.js";
import { invalid, notTabulog, TabulogError } from "./error.js";
import type {
  AnswerFileOptions,
  Asked,
  AskOptions,
  CallOptions,
  ChangeOptions,
  ExportOptions,
  FileData,
  FileOptions,
  LoadFile,
  LoadOptions,
  PageOptions,
  Params,
  PlanOptions,
  QueryOptions,
  Transaction,
  WatchOptions,
} from "./options.js";
import { askRequest, type Question, questionOf } from "./question.js";
import { randomToken } from "./random.js";
import type { Changed, Explanation, Plan, RunningQuery, SessionInfo, TableList } from "./replies.js";
import { groups, pages, total, verdicts } from "./shapes.js";
import type { Bindings } from "./terms.js";
import { fileUpload, formUpload, jsonUpload, type Upload, withFilename } from "./upload.js";
import { follow, type Update } from "./watch.js";

const ANSWER_FILE_TYPES = {
  csv: "text/csv",
  arrow: "application/vnd.apache.arrow.stream",
  parquet: "application/vnd.apache.parquet",
};

/** A named database on a server. Its reads see every change made through the same `Client`. */
export class Session {
  readonly name: string;
  readonly #connection: Connection;
  /** The latest version that the client made, by session. */
  readonly #written: Map<string, number>;

  /** @internal */
  constructor(connection: Connection, name: string, written: Map<string, number>) {
    this.name = name;
    this.#connection = connection;
    this.#written = written;
  }

  /** The version that reads wait for: the latest that this client made or was told of. */
  get minVersion(): number | undefined {
    return this.#written.get(this.name);
  }

  /** Makes later reads wait for `version`, such as one that another process wrote. */
  requireVersion(version: number): void {
    if (!Number.isSafeInteger(version)) throw invalid(`${version} is not a version`);
    if (version > (this.minVersion ?? 0)) this.#written.set(this.name, version);
  }

  /** Creates it as a stored session unless it exists. Resolves to whether it is new. */
  async create(options: CallOptions = {}): Promise<boolean> {
    const isNew = await this.#connection.send(this.#request("PUT", [], options), async (reply) => {
      await reply.text();
      return reply.status === 201;
    });
    // A server that keeps nothing counts from the start again after a restart.
    if (isNew) this.#written.delete(this.name);
    return isNew;
  }

  /** Its version, rule sets, predicates and memory. */
  async describe(options: CallOptions = {}): Promise<SessionInfo> {
    return this.#connection.json(this.#read([], options));
  }

  /** Drops it with all its rules and facts. */
  async delete(options: CallOptions = {}): Promise<void> {
    await this.#connection.json(this.#request("DELETE", [], options));
  }

  /** Adds or replaces the rule set `set`. */
  async putRules(
    set: string,
    text: FileData,
    options: ChangeOptions & { encoding?: string } = {},
  ): Promise<Changed> {
    return this.#change("PUT", ["rules", set], options, fileUpload(text));
  }

  /** The text of the rule set `set`. */
  async rules(set: string, options: CallOptions = {}): Promise<string> {
    return this.#connection.text(this.#read(["rules", set], options));
  }

  async deleteRules(set: string, options: ChangeOptions = {}): Promise<Changed> {
    return this.#change("DELETE", ["rules", set], options);
  }

  /** Retracts and asserts facts, all or none. */
  async transact(transaction: Transaction, options: ChangeOptions = {}): Promise<Changed> {
    return this.#change("POST", ["transact"], options, jsonUpload(transaction));
  }

  /** Adds the facts of a file to `relation`. */
  async addFacts(
    relation: string,
    file: FileData,
    options: FileOptions & ChangeOptions = {},
  ): Promise<Changed> {
    return this.#change("POST", ["facts", relation], withFilename(file, options), fileUpload(file));
  }

  /** Makes the facts of a file the only loaded facts of `relation`. */
  async replaceFacts(
    relation: string,
    file: FileData,
    options: FileOptions & ChangeOptions = {},
  ): Promise<Changed> {
    return this.#change("PUT", ["facts", relation], withFilename(file, options), fileUpload(file));
  }

  /** Removes the loaded facts of `relation`. It stays known, unless `drop` is set. */
  async clearFacts(relation: string, options: ChangeOptions & { drop?: boolean } = {}): Promise<Changed> {
    return this.#change("DELETE", ["facts", relation], options);
  }

  /** Loads rule files and fact files in their order as one change, all or none. */
  async load(files: readonly LoadFile[], { transact, ...options }: LoadOptions = {}): Promise<Changed> {
    return this.#change("POST", ["load"], options, formUpload(files, transact));
  }

  /** Streams the answers of a goal. */
  query<Answer = Bindings>(goal: string, ...asked: Asked<QueryOptions>): Answers<Answer> {
    return new Answers(this.#connection, () => this.#ask("query", questionOf(goal, asked)));
  }

  /** The answers for each set of parameters, in one request and at one version. */
  async queryEach<Answer = Bindings>(
    goal: string,
    each: readonly Params[],
    options: Omit<QueryOptions, "each" | "count"> = {},
  ): Promise<Answer[][]> {
    return groups(this.query<Answer>(goal, {}, { ...options, each }), each?.length);
  }

  /** Whether the goal is true, and not false or undefined. Each variable needs a parameter, or `_` before its name. */
  async holds(goal: string, ...asked: Asked<AskOptions>): Promise<boolean> {
    const [holds] = await verdicts(this.query(goal, ...asked), 1);
    return holds === true;
  }

  /** As `holds` for each set of parameters, in one request and at one version. */
  async holdsEach(goal: string, each: readonly Params[], options: AskOptions = {}): Promise<boolean[]> {
    return verdicts(this.query(goal, {}, { ...options, each }), each?.length);
  }

  /** The number of answers. It fails with `undefined_answer` if any is undefined. */
  async count(goal: string, ...asked: Asked<AskOptions>): Promise<number> {
    const { goal: _, params, ...options } = questionOf(goal, asked);
    return total(this.query(goal, params, { ...options, count: true }));
  }

  /** The answers in order, a page at a time. Each page is a query of its own, and sees the version of its time. */
  pages<Answer = Bindings>(
    goal: string,
    params: Params,
    options: PageOptions,
  ): AsyncGenerator<Answer[], void> {
    return pages((page) => this.query<Answer>(goal, params, page), options);
  }

  /** The answers of a goal, and then their changes. It resumes after a cut connection, and ends when you leave it. */
  async *watch<Answer = Bindings>(
    goal: string,
    ...asked: Asked<WatchOptions>
  ): AsyncGenerator<Update<Answer>, void> {
    const options = questionOf(goal, asked);
    const { reconnect_ms: _, on_disconnect: __, ...question } = options;
    // The timeout of a watch is for each evaluation, and says nothing of when a reply must come.
    const request = (since: number | undefined): Request => ({
      ...this.#ask("watch", { ...question, since }),
      pledge: "keep-alive",
    });
    yield* follow<Answer>((since) => this.#connection.stream(request(since)), options);
  }

  /** Why a goal holds, or why it does not. */
  async explain(goal: string, ...asked: Asked<AskOptions>): Promise<Explanation> {
    const explanation = await this.#connection.json<Explanation>(
      this.#ask("explain", questionOf(goal, asked)),
    );
    return { ...explanation, steps: explanation.steps ?? [] };
  }

  /** How a goal would run. */
  async plan(goal: string, ...asked: Asked<PlanOptions>): Promise<Plan> {
    return this.#connection.json(this.#ask("plan", questionOf(goal, asked)));
  }

  /** The answers of a goal as a file. An undefined answer makes it fail. */
  exportAnswers(goal: string, params: Params, { format, raw, ...options }: AnswerFileOptions): Download {
    return downloadExport(this.#connection, () => {
      if (!Object.hasOwn(ANSWER_FILE_TYPES, format)) throw invalid("format must be csv, arrow or parquet");
      const request = this.#ask("query", questionOf(goal, [params, options]), { raw });
      return { ...request, headers: { ...request.headers, accept: ANSWER_FILE_TYPES[format] } };
    });
  }

  /** The loaded facts of `relation` as a file. */
  exportFacts(relation: string, options: ExportOptions = {}): Download {
    return downloadExport(this.#connection, () => this.#read(["facts", relation], options));
  }

  /** Its rules and facts in portable form. */
  dump(options: CallOptions = {}): Download {
    return downloadDump(this.#connection, () => this.#read(["dump"], options));
  }

  /** Replaces its rules and facts with those of a dump. */
  async restore(dump: FileData, options: ChangeOptions = {}): Promise<Changed> {
    return this.#change("POST", ["restore"], options, fileUpload(dump));
  }

  async tables(options: CallOptions & { limit?: number } = {}): Promise<TableList> {
    return this.#connection.json(this.#request("GET", ["tables"], options));
  }

  /** Forgets its tables, which are only a cache. */
  async clearTables(options: CallOptions = {}): Promise<void> {
    await this.#connection.json(this.#request("DELETE", ["tables"], options));
  }

  /** Its running queries, the longest-running first. */
  async queries(options: CallOptions = {}): Promise<RunningQuery[]> {
    const request = this.#request("GET", ["queries"], options);
    return (await this.#connection.json<{ queries: RunningQuery[] }>(request)).queries;
  }

  /** Cancels the running query `id`. */
  async cancel(id: string, options: CallOptions = {}): Promise<void> {
    await this.#connection.json(this.#request("DELETE", ["queries", id], options));
  }

  #request<Options extends CallOptions>(
    method: Request["method"],
    below: string[],
    options: Options,
  ): Request {
    const { signal, ...query } = options;
    return { method, path: apiPath(["sessions", this.name, ...below], query), signal };
  }

  #read(below: string[], options: CallOptions): Request {
    return this.#request("GET", below, { ...options, min_version: this.minVersion });
  }

  #ask<Fields extends Question>(route: string, question: Fields, query: object = {}): Request {
    const min_version = Math.max(question.min_version ?? 0, this.minVersion ?? 0) || undefined;
    return askRequest(apiPath(["sessions", this.name, route], query), { ...question, min_version });
  }

  /** The key stays the same for all tries, so that the change applies once however often it is sent. */
  async #change(
    method: Request["method"],
    below: string[],
    options: ChangeOptions,
    upload?: Upload,
  ): Promise<Changed> {
    const { idempotency_key = randomToken(), ...rest } = options;
    const headers = { ...upload?.headers, "idempotency-key": idempotency_key };
    const request = { ...this.#request(method, below, rest), body: upload?.body, headers };
    try {
      const changed = await this.#connection.json<Changed>(request);
      if (!Number.isSafeInteger(changed.version)) throw notTabulog("a change has no version");
      this.requireVersion(changed.version);
      return changed;
    } catch (error) {
      if (error instanceof TabulogError) error.idempotency_key = idempotency_key;
      throw error;
    }
  }
}
