// A proxy on loopback that spoils the replies that a test tells it to.

import { once } from "node:events";
import { createServer, request as send } from "node:http";
import { buffer } from "node:stream/consumers";

/**
 * Each request takes the next of `faults`, or is passed on if there is none. A fault is given the response and a
 * function that sends the request on and resolves to the server's reply.
 */
export async function proxy(test, target) {
  const state = { faults: [], requests: [], connections: 0 };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request);
    const isProbe = url === "/healthz";
    if (!isProbe) state.requests.push({ method, url, headers, body: String(body) });
    const forward = async () => {
      const onward = send(target + url, { method, headers, agent: false }).end(body);
      response.on("close", () => onward.destroy());
      const [reply] = await once(onward, "response");
      onward.on("error", () => response.destroy());
      reply.headers.connection = "keep-alive";
      return reply;
    };
    const fault = (!isProbe && state.faults.shift()) || pass;
    await fault(response, forward).catch(() => response.destroy());
  });
  server.on("connection", () => state.connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => server.close().closeAllConnections();
  test.after(close);
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}`, close });
}

export async function pass(response, forward) {
  const reply = await forward();
  response.writeHead(reply.statusCode, reply.headers);
  for await (const chunk of reply) response.write(chunk);
  response.end();
}

/** The server does the work, and the client hears nothing of it. */
export async function loseReply(response, forward) {
  await buffer(await forward());
  response.destroy();
}

/** Passes the reply on up to where `marker` stands, and there breaks the connection or ends as if it were whole. */
export function cutAt(marker, { cleanly = false } = {}) {
  return async (response, forward) => {
    const reply = await forward();
    const { "content-length": _, ...headers } = reply.headers;
    response.writeHead(reply.statusCode, headers).flushHeaders();
    for await (const chunk of reply) {
      const place = chunk.indexOf(marker);
      await new Promise((written) => response.write(place < 0 ? chunk : chunk.subarray(0, place), written));
      if (place < 0) continue;
      if (cleanly) response.end();
      else response.socket.end();
      return;
    }
  };
}

/** Alters the reply's text, and sends it a byte at a time. */
export function dribble(alter) {
  return async (response, forward) => {
    for (const byte of Buffer.from(alter(String(await buffer(await forward()))))) {
      response.write(Buffer.of(byte));
      await new Promise(setImmediate);
    }
    response.end();
  };
}

/** Replies in the server's place. */
export function replyWith(status, body = "", headers = {}) {
  return async (response) => response.writeHead(status, headers).end(body);
}

/** Never replies. */
export async function staySilent(response) {
  await once(response, "close");
}
