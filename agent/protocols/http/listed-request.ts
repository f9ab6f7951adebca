import { hashText } from "../../../proto/hash.ts";
import type { Token } from "../../../proto/records.ts";
import { type HttpRequest, hostOf, REQUEST_ID_HEADERS } from "./semantics.ts";

export type HeaderList = readonly (readonly [name: string, value: string])[];

const REQUEST_IDS = new Set(REQUEST_ID_HEADERS);
const METHOD = /^[\w.-]{1,24}$/;

export function headerIn(list: HeaderList, name: string): string | undefined {
  for (const field of list) if (field[0] === name) return field[1];
  return undefined;
}

/** A request from a list of headers in lower case, with HTTP/2's pseudo-headers. Any of them may be unknown. */
export class ListedRequest implements HttpRequest {
  readonly method: string;
  readonly bytes: Buffer;
  readonly targetStart = 0;
  readonly targetEnd: number;
  readonly host: string;
  readonly traceparent: string | undefined;
  readonly tokens: Token[] = [];

  constructor(
    private readonly list: HeaderList,
    readonly version: string,
  ) {
    const method = this.get(":method") ?? "";
    const authority = this.get(":authority") ?? this.get("host") ?? "";
    this.method = METHOD.test(method) ? method : "HTTP";
    this.bytes = Buffer.from(this.get(":path") ?? (method === "CONNECT" ? authority : ""), "latin1");
    this.targetEnd = this.bytes.length;
    this.host = hostOf(authority);
    this.traceparent = this.get("traceparent");
    for (const [name, value] of list) {
      if (value !== "" && REQUEST_IDS.has(name)) this.tokens.push({ hash: hashText(value), within: 0 });
    }
  }

  get(name: string): string | undefined {
    return headerIn(this.list, name);
  }
}
