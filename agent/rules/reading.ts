import { createHash } from "node:crypto";
import { hashToken } from "../../proto/hash.ts";
import type { Token } from "../../proto/records.ts";
import type { Headers } from "../protocols/protocol.ts";
import { Limit } from "../streams/limits.ts";
import { findJsonField } from "./json-field.ts";
import { asBytes, type Extractor, readsContent } from "./rule.ts";

/** The most ids that one message gives an extractor. */
const MOST_IDS = 8;

/** Collects what the user's rules need of one message, and gives its ids as tokens. */
export class Reading {
  /** More content would be of use. */
  hungry: boolean;
  private content = "";
  private readonly headerValues = new Map<Extractor, string | undefined>();

  constructor(
    private readonly extractors: readonly Extractor[],
    private readonly target: string,
    private readonly memory: { heldBytes: number },
  ) {
    this.hungry = extractors.some(readsContent);
  }

  takeHeaders(headers: Headers): void {
    for (const extractor of this.extractors) {
      if (extractor.header !== undefined) this.headerValues.set(extractor, headers.get(extractor.header));
    }
  }

  takeContent(bytes: Buffer, start: number, end: number, last: boolean): void {
    if (!this.hungry) return;
    const length = Math.max(0, Math.min(end - start, Limit.ruleContentBytes - this.content.length));
    this.content += bytes.toString("latin1", start, start + length);
    this.memory.heldBytes += length;
    this.hungry = !last && this.content.length < Limit.ruleContentBytes && this.memory.heldBytes <= Limit.heldBytes;
  }

  /** Call it once. The user's tokens come first, so that the limit on a record's tokens spares them. */
  finish(others: readonly Token[] = []): Token[] {
    this.memory.heldBytes -= this.content.length;
    this.hungry = false;
    const tokens = this.extractors.flatMap((extractor) => this.idsOf(extractor).map((id) => tokenOf(extractor, id)));
    return tokens.concat(others);
  }

  private idsOf(extractor: Extractor): string[] {
    if (extractor.contains?.test(this.content) === false) return [];
    const { regex } = extractor;
    const values = this.valuesOf(extractor);
    const ids = regex ? values.flatMap((value) => regex.findAll(value, MOST_IDS)) : values;
    return [...new Set(ids)].filter((id) => id !== "").slice(0, MOST_IDS);
  }

  private valuesOf(extractor: Extractor): string[] {
    const { content } = this;
    const { header, target, json, bytes } = extractor;
    if (header !== undefined) return [this.headerValues.get(extractor) ?? ""];
    if (target) return [asBytes(this.target)];
    if (json) return findJsonField(content, json, MOST_IDS);
    if (!bytes) return [content];
    return bytes.offset + bytes.length <= content.length
      ? [content.slice(bytes.offset, bytes.offset + bytes.length)]
      : [];
  }
}

function tokenOf({ rule, within, hash }: Extractor, id: string): Token {
  let value = id;
  if (hash) {
    const [algorithm, hex] = hash.split("-");
    value = createHash(algorithm)
      .update(id, "latin1")
      .digest(hex ? "hex" : "binary");
  }
  const bytes = Buffer.from(`${rule}\0${value}`, "latin1");
  return { hash: hashToken(bytes, 0, bytes.length), within };
}
