import type { SecretRule } from "../../proto/privacy/masking.ts";
import type { Connection, Operation } from "../../proto/records.ts";

/** What a rules file holds. */
export interface Rules {
  readonly extractors: Extractor[];
  readonly secrets: SecretRule[];
}

/** A regular expression that takes linear time. */
export interface Pattern {
  test(text: string): boolean;
  /** Of each match, up to `most`: its first group, or all of it if there is none. */
  findAll(text: string, most: number): string[];
}

export const HASHES = ["md5", "sha1", "sha256", "md5-hex", "sha1-hex", "sha256-hex"] as const;

/** Where one kind of message carries a rule's id. All text is Latin-1, one character a byte. */
export interface Extractor {
  /** The rule's name. Ids of different rules are never equal. */
  readonly rule: string;
  /** Milliseconds. */
  readonly within: number;
  readonly protocol?: string;
  readonly port?: number;
  readonly operation?: Pattern;
  readonly ofReply: boolean;
  /** What the message's content must hold. */
  readonly contains?: Pattern;
  /** With none of the next four, the id is sought in the whole content. */
  readonly header?: string;
  readonly target?: boolean;
  readonly json?: readonly string[];
  readonly bytes?: { readonly offset: number; readonly length: number };
  readonly regex?: Pattern;
  readonly hash?: (typeof HASHES)[number];
}

export function applies(extractor: Extractor, operation: Operation, connection: Connection): boolean {
  const { protocol = operation.protocol, port = connection.serverPort } = extractor;
  if (protocol !== operation.protocol || port !== connection.serverPort) return false;
  return extractor.operation?.test(operation.name) ?? true;
}

export function readsContent({ contains, header, target }: Extractor): boolean {
  return contains !== undefined || (header === undefined && !target);
}

/** The UTF-8 bytes of a text, as Latin-1. */
export function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}
