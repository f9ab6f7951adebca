/** What one set of paths has more often than another, apart from time. */
import type { Span } from "../path.ts";
import { entryIn, largest, ratio } from "./answers.ts";
import { SIGNIFICANCE, shareTest } from "./significance.ts";

const MAX_TRAITS_COUNTED = 20_000;
const MAX_TRAITS = 5;
const LEAST_DIFFERENCE = 0.2;

export interface Trait {
  kind: "host" | "step" | "error" | "target" | "client" | "header";
  service: string;
  value: string;
  chosen: number;
  rest: number;
}

/** The chosen paths, and the rest. */
export type Side = 0 | 1;

export class Traits {
  private readonly paths = [0, 0];
  private readonly traits = new Map<string, Omit<Trait, "chosen" | "rest"> & { paths: number[]; last: number }>();

  add(spans: readonly Span[], entry: number, side: Side): void {
    this.paths[side]++;
    const serial = this.paths[0] + this.paths[1];
    const note = (kind: Trait["kind"], service: string, value: string): void => {
      const key = `${kind} ${service}\n${value}`;
      if (value === "" || (this.traits.size === MAX_TRAITS_COUNTED && !this.traits.has(key))) return;
      const trait = entryIn(this.traits, key, () => ({ kind, service, value, paths: [0, 0], last: 0 }));
      if (trait.last !== serial) trait.paths[side]++;
      trait.last = serial;
    };
    const passedOn = new Set(spans.filter((span) => span.error).map((span) => span.parent));
    for (const [index, { kind, service, host, operation, error, status }] of spans.entries()) {
      if (kind === "request") note("host", service, host);
      else if (index > entry) note("step", service, operation.name);
      if (error && !passedOn.has(index)) note("error", service, `${operation.name} ${status}`.trim());
    }
    const { service, target, clientAddress, headers } = spans[entry];
    note("target", service, target);
    note("client", service, clientAddress);
    for (const header of headers.split("\n")) note("header", service, header);
  }

  telling(): Trait[] {
    const [chosen, rest] = this.paths;
    const lead = ({ paths }: { paths: number[] }): number => paths[0] / chosen - paths[1] / rest;
    const found = [...this.traits.values()].filter(
      (trait) =>
        lead(trait) >= LEAST_DIFFERENCE &&
        shareTest([trait.paths[0], chosen], [trait.paths[1], rest]) * this.traits.size <= SIGNIFICANCE,
    );
    return largest(found, lead)
      .slice(0, MAX_TRAITS)
      .map(({ kind, service, value, paths }) => ({
        kind,
        service,
        value,
        chosen: ratio(paths[0], chosen),
        rest: ratio(paths[1], rest),
      }));
  }
}
