"""Sizes and intervals, in bytes and seconds. Those of retries and patience are the Rust client's."""

# With the pauses below, these retries span about three seconds.
DEFAULT_RETRIES = 5
# A server that has never replied most likely has another URL, and the message should come soon.
RETRIES_BEFORE_CONTACT = 2
FIRST_RETRY_PAUSE = 0.1
# It holds whatever `Retry-After` says, so that a server that is back is soon noticed.
LONGEST_RETRY_PAUSE = 5.0

DEFAULT_PATIENCE = 20.0
CONNECT_TIME = 10.0
# Probes by TCP keep routers from forgetting the connection of a long query.
TCP_KEEPALIVE = 30
# The server checks a query's time only between slices, which may take two seconds.
TIMEOUT_GRACE = 3.0
# A query's time starts when the server has its request, which may travel over a poor link.
SLOWEST_BYTES_PER_SECOND = 100_000
# A socket takes a timeout of zero for another mode.
SHORTEST_WAIT = 0.01

# Long enough for a server to restart and load its sessions.
DEFAULT_RECONNECT_TIME = 60.0

UPLOAD_CHUNK_BYTES = 256 << 10
# A socket that is ready for writing takes this much without blocking.
WRITE_BYTES = 16 << 10

SERVER_START_TIME = 30.0
# More than the server's own five seconds for running requests.
SERVER_STOP_TIME = 10.0
