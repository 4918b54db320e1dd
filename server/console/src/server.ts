// The server that this page came from.

import { Client } from "tabulog";

/** The token lasts as long as the tab. */
export const token = {
  get: (): string | undefined => sessionStorage.getItem("token") ?? undefined,
  set: (value: string): void =>
    value ? sessionStorage.setItem("token", value) : sessionStorage.removeItem("token"),
};

/** Someone is waiting at the screen, and had rather hear soon that the server is away. */
const RETRIES = 3;

/**
 * A client that knows of no writes yet. So a session that is opened again waits for no version that a restarted
 * server has forgotten.
 */
export function connect(): Client {
  return new Client(new URL(".", location.href), { token: token.get, retries: RETRIES });
}
