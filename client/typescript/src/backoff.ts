// The pauses between tries.

import { FIRST_RETRY_PAUSE_MS, LONGEST_RETRY_PAUSE_MS } from "./tuning.js";

/** Waits before the next try. The jitter keeps clients that failed together from coming back together. */
export function backOff(retried: number, signal: AbortSignal | undefined, askedMs?: number): Promise<void> {
  const jittered = FIRST_RETRY_PAUSE_MS * 2 ** retried * (0.5 + Math.random());
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      if (signal?.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(end, Math.min(askedMs ?? jittered, LONGEST_RETRY_PAUSE_MS));
    signal?.addEventListener("abort", end);
  });
}
