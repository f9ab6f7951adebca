/** The lines that the hierarchy is learned from: the first that have ids, and then the first of each template. */
import { Hierarchy } from "./hierarchy.ts";
import type { Id } from "./ids.ts";
import type { Template } from "./templates.ts";

const FIRST = 20_000;
const USUAL = { ofEach: 200, most: 30_000 } as const;
const WITH_NEW_KIND = { ofEach: 1000, most: 35_000 } as const;
/** Without a new kind, it is learned again once it has grown by this factor. */
const GROWTH = 1.25;

export class Sample {
  private readonly lines: (readonly Id[])[] = [];
  private learnedFrom = 0;
  private hasNewKind = false;

  /** Whether the line should wait for `learn`. */
  take(ids: readonly Id[], template: Template, known: Hierarchy): boolean {
    const { lines } = this;
    const isNew = !ids.every((id) => known.knows(id));
    const { ofEach, most } = isNew ? WITH_NEW_KIND : USUAL;
    if (lines.length >= FIRST && (template.sampled >= ofEach || lines.length >= most)) return isNew;
    this.hasNewKind ||= isNew;
    template.sampled++;
    lines.push(ids);
    return true;
  }

  /** Undefined if there is too little that is new. */
  learn(): Hierarchy | undefined {
    if (!this.hasNewKind && this.lines.length <= this.learnedFrom * GROWTH) return undefined;
    this.hasNewKind = false;
    this.learnedFrom = this.lines.length;
    return new Hierarchy(this.lines);
  }
}
