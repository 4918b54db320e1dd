// Files as the bodies of requests.

import { escapeName, queryString } from "./address.js";
import { encodeRequest } from "./encode.js";
import { invalid } from "./error.js";
import type { FileData, FileOptions, LoadFile, Transaction } from "./options.js";
import { randomToken } from "./random.js";

export interface Upload {
  body: string | Blob;
  headers: Record<string, string>;
}

const PART_KINDS = ["rules", "facts", "retract", "tables"];

export function jsonUpload(fields: object): Upload {
  return { body: encodeRequest(fields), headers: { "content-type": "application/json" } };
}

/** Without the file's own type, which systems guess badly, so that its ending decides. */
export function fileUpload(data: FileData): Upload {
  return { body: asBlob(data), headers: { "content-type": "application/octet-stream" } };
}

export function withFilename<Options extends FileOptions>(data: FileData, options: Options): Options {
  return { ...options, filename: options.filename ?? (data as Partial<File> | undefined)?.name };
}

/** A `multipart/form-data` body. `FormData` would name each Blob "blob", and send a file's guessed type. */
export function formUpload(files: readonly LoadFile[], transaction: Transaction | undefined): Upload {
  const boundary = randomToken();
  const pieces: BlobPart[] = [];
  const add = (name: string, content: BlobPart): void => {
    pieces.push(`--${boundary}\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n`, content, "\r\n");
  };
  if (transaction) add("transact", encodeRequest(transaction));
  for (const { data, ...fields } of files) {
    const [kind, ...others] = PART_KINDS.filter((kind) => kind in fields);
    if (!kind || others.length > 0) throw invalid(`a file needs exactly one of ${PART_KINDS.join(", ")}`);
    const { [kind]: name, ...options } = fields as Record<string, unknown>;
    const query = queryString(kind === "rules" ? options : withFilename(data, options));
    if (query) add("options", query);
    add(kind === "tables" ? kind : `${kind}/${escapeName(name as string)}`, asBlob(data));
  }
  pieces.push(`--${boundary}--\r\n`);
  return { body: new Blob(pieces), headers: { "content-type": `multipart/form-data; boundary=${boundary}` } };
}

/** `Blob` would make text of anything else, and load "undefined" or "[object Promise]". */
function asBlob(data: FileData): Blob {
  if (data instanceof Blob) return data;
  if (typeof data === "string" || ArrayBuffer.isView(data) || data instanceof ArrayBuffer) {
    return new Blob([data as BlobPart]);
  }
  throw invalid("a file must be a string, a Blob or bytes");
}
