/** Tells apart the requests that used one id in turn, such as a read of a block and a later write. */
import { entryIn } from "../../proto/maps.ts";
import type { Kind } from "./hierarchy.ts";
import type { Logged } from "./logged.ts";
import { opens, senseOf } from "./states.ts";
import type { Template } from "./templates.ts";

interface Opener {
  /** How many objects have a line of the template, and how many begin with one. */
  present: number;
  first: number;
  /** How many of those that begin with one have each other template. */
  company: Map<Template, number>;
}

export class Episodes {
  private readonly openers = new Map<Kind, Map<Template, Opener>>();

  /** Takes the lines of one object, by time, as does `split`. */
  learn(kind: Kind, lines: readonly Logged[]): void {
    const templates = new Set(lines.map(({ template }) => template.current));
    const openers = entryIn(this.openers, kind, () => new Map<Template, Opener>());
    for (const template of templates) {
      if (!opens(senseOf(template))) continue;
      const opener = entryIn(openers, template, () => ({ present: 0, first: 0, company: new Map() }));
      opener.present++;
      if (template !== lines[0].template.current) continue;
      opener.first++;
      for (const other of templates) opener.company.set(other, (opener.company.get(other) ?? 0) + 1);
    }
  }

  /** A line that mostly comes first begins a new request, if what precedes it is foreign to those that it begins. */
  split(kind: Kind, lines: readonly Logged[]): (readonly Logged[])[] {
    const at = lines.findIndex(({ template }) => opens(senseOf(template.current)));
    const opener = at > 0 ? this.openers.get(kind)?.get(lines[at].template.current) : undefined;
    if (!opener || 2 * opener.first < opener.present) return [lines];
    const before = lines.slice(0, at);
    const isForeign = before.every(({ template }) => 2 * (opener.company.get(template.current) ?? 0) < opener.first);
    return isForeign ? [before, lines.slice(at)] : [lines];
  }
}
