// Must compile against what openapi-typescript makes of the OpenAPI file. `test.sh` puts the two together.

import type { components, operations } from "./api";

type Schemas = components["schemas"];
type Query = operations["query"]["requestBody"]["content"]["application/json"];

export const nested: Schemas["Term"] = [1, "a", { functor: "f", args: [[2.5], { int: "7" }] }];
export const rows: Schemas["Rows"] = [["ams", nested]];
export const query: Query = { goal: "path(From, To)", params: { From: nested } };

// @ts-expect-error A row is an array or an object.
export const bare: Schemas["Rows"] = ["ams"];
// @ts-expect-error A query has a goal.
export const aimless: Query = { limit: 1 };
