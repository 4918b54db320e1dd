// Compiled against each installed package, to check its declarations. It is never run.

import { Client, Compound, Float, type Session, TabulogError, type Term, type Update } from "tabulog";

const session: Session = new Client("http://127.0.0.1:7411", { token: () => undefined }).session("travel");
declare const user: string | undefined;

const values: Term[] = [1n, new Float(1), new Compound("f", ["a", [1]]), { key: true }];
await session.transact({ assert: { p: [values], q: [{ name: "a" }] } }, { idempotency_key: "key" });
await session.load([{ facts: "p", data: new Uint8Array(), format: "csv" }]);
for await (const { To } of session.query<{ To: string }>("flight(ams, To, _)")) To satisfies string;
for await (const update of session.watch<{ X: bigint }>("p(X)")) update satisfies Update<{ X: bigint }>;
await session.holds("p(1)").catch((error) => error instanceof TabulogError && error.answers?.[0]?.X);

// @ts-expect-error A parameter may not be undefined.
await session.holds("may(U)", { U: user });
// @ts-expect-error Nor may all of them.
await session.holds("may(U)", undefined);
// @ts-expect-error A row may not hold null.
await session.transact({ assert: { p: [[null]] } });
// @ts-expect-error A watch has no limit.
session.watch("p(X)", {}, { limit: 1 });
