import type { Operation } from "../../../proto/records.ts";
import { entryIn } from "../../analysis/answers.ts";
import type { Span } from "../../path.ts";
import { packSpans, type Site, unpackSpans } from "../packing.ts";

const SITE_FIELDS = ["kind", "host", "service", "operation", "transport", "serverAddress", "serverPort"] as const;

/**
 * A piece as three lines: the start, the spans as SQLite packs them, and each span's site, with tabs between. A fleet has few sites
 * and many pieces, so one of these writes or reads each site once.
 */
export class PieceTexts {
  private readonly texts = new Map<Operation, { span: Span; text: string }>();
  private readonly sites = new Map<string, Site>();

  write(spans: readonly Span[]): string {
    const packed = packSpans(
      spans,
      spans.map((_, id) => ({ id })),
    );
    return `${Math.round(spans[0].start)}\n${packed}\n${spans.map((span) => this.textOf(span)).join("\t")}`;
  }

  read(body: string): Span[] {
    const [start, packed, sites] = body.split("\n");
    const texts = sites.split("\t");
    return unpackSpans(packed, Number(start), (id) => entryIn(this.sites, texts[id], () => JSON.parse(texts[id])));
  }

  private textOf(span: Span): string {
    const known = this.texts.get(span.operation);
    if (known && SITE_FIELDS.every((field) => known.span[field] === span[field])) return known.text;
    const text = JSON.stringify(Object.fromEntries(SITE_FIELDS.map((field) => [field, span[field]])));
    this.texts.set(span.operation, { span, text });
    return text;
  }
}
