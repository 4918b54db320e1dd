// The intervals that were chosen for comfort, each with its reason. Those that the Rust client has too are the same.

/** With the pauses below, the retries span about three seconds. */
export const DEFAULT_RETRIES = 5;

/** A server that has never replied most likely means a wrong URL, and the message should come soon. */
export const RETRIES_BEFORE_CONTACT = 2;

/** Short, since a broken connection often works again at once. Each further pause is twice as long. */
export const FIRST_RETRY_PAUSE_MS = 100;

/** The longest pause, whatever `Retry-After` says, so that a server that is back is soon noticed. */
export const LONGEST_RETRY_PAUSE_MS = 5000;

/** How long a watch tries to get back: enough for a restart, and as long as a server keeps changes by default. */
export const DEFAULT_RECONNECT_MS = 60_000;

/** Half of it is for an answer from `/healthz`, which a server that is only busy gives far sooner. */
export const DEFAULT_PATIENCE_MS = 20_000;

/** How long after its `timeout_ms` a query's end may come. The server checks the time only between slices. */
export const TIMEOUT_GRACE_MS = 3000;

/** A query's time starts when the server has its request, which is assumed to travel at least this fast. */
export const SLOWEST_BYTES_PER_MS = 100;

/** Waits are counted in steps, so that a sleeping laptop or a busy event loop costs the server only one. */
export const WAIT_STEP_MS = 100;

/** How long the end of a reply may follow its last line before its connection is given up for reuse. */
export const DRAIN_MS = 100;
