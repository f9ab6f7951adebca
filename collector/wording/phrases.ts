/** What the command line and the page both say about an answer. */
import type { Tier } from "../analysis/answers.ts";
import type { Change } from "../analysis/compare.ts";
import type { Waste } from "../analysis/patterns.ts";
import type { Trait } from "../analysis/traits.ts";
import { formatDuration, formatPercent, formatTimes } from "./figures.ts";
import { shorten } from "./text.ts";

const MAX_NAME = 60;
/** A link below this confidence is drawn as unsure. */
export const UNSURE_BELOW = 0.99;
/** A service whose links are right less often than this is pointed out. */
export const GOOD_ACCURACY = 0.99;

const TRAITS: Record<Trait["kind"], (service: string, value: string) => string> = {
  host: (service, value) => `pass through ${service} on ${value}`,
  step: (service, value) => `have ${service} call ${value}`,
  error: (service, value) => `fail first in ${service} at ${value}`,
  target: (_, value) => `ask for ${value}`,
  client: (_, value) => `come from ${value}`,
  header: (_, value) => `carry ${value}`,
};

export function named(...names: string[]): string {
  return names.map((name) => shorten(name, MAX_NAME)).join(" ");
}

export function describeTier({ place, service }: Tier): string {
  if (place === "network") return service ? `the network and queue to ${named(service)}` : "network and queues";
  return place === "untraced" ? `${named(service)} (not traced)` : named(service);
}

/** `GET /orders/{id}` with the target `/orders/7` reads `GET /orders/7`. */
export function describeOperation(name: string, target: string): string {
  if (name.includes(target)) return name;
  return target.startsWith("/") && /^\S+ \/\S*$/.test(name) ? `${name.split(" ")[0]} ${target}` : `${name} ${target}`;
}

export function describeTrait({ kind, service, value }: Trait): string {
  return TRAITS[kind](named(service), named(value));
}

export function describeWaste({ kind, service, operation, times, time }: Waste): string {
  const what = kind === "n+1" ? "N+1" : "Identical calls";
  return `${what}: ${named(service)} calls ${named(operation)} ${formatTimes(times)} times a request, for ${formatDuration(time)}`;
}

export function describeChange({ kind, step, pattern, before, after }: Change): string {
  const both = (format: (value: number) => string): string => `${format(before)} → ${format(after)}`;
  if (kind === "endpoint" || kind === "pattern") {
    return `${after > 0 ? "New" : "Vanished"} ${`${kind} ${pattern}`.trim()}: ${both(formatPercent)} of the paths`;
  }
  const where = step ? `${named(step.operation)} in ${describeTier(step)}` : "the whole path";
  const call = step?.caller ? `${named(step.caller)} calls ${named(step.operation)}` : where;
  if (kind === "errors") return `${after > before ? "More" : "Fewer"} errors: ${call}, ${both(formatPercent)}`;
  if (kind === "median" || kind === "tail") {
    return `${after > before ? "Slower" : "Faster"}: ${where}, ${kind === "tail" ? "p95" : "p50"} ${both(formatDuration)}`;
  }
  return `${kind === "n+1" ? "N+1" : after > before ? "More calls" : "Fewer calls"}: ${call} ${both(formatTimes)} times a request`;
}

export function describeChance(chance: number): string {
  return chance < 1e-9 ? "p < 1e-9" : `p = ${chance.toExponential(0)}`;
}
