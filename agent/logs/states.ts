/** Pairs the lines that start something with those that end it. */
import type { Logged } from "./logged.ts";
import type { Template } from "./templates.ts";
import { speaksOfFlow } from "./values.ts";
import { ENDS, FILLERS, STARTS } from "./vocabulary.ts";

/** An end is compared with this many of the states that are open, the latest ones. */
const MAX_OPEN = 64;
const LEAST_LIKENESS = 0.5;

/** What a template's words say. */
export interface Sense {
  /** It has a word like `begin`. */
  starts: boolean;
  /** It has a word like `done`. */
  ends: boolean;
  /** The stems of its words in -ing, and of those in -ed. */
  doing: string[];
  done: string[];
  stems: Set<string>;
  flows: boolean;
  /** It may say how long the work took. */
  timed: boolean;
}

function stemOf(word: string): string {
  return word
    .replace(/(?<=...)(?:ing|ed|ion|es|e|s)$/, "")
    .replace(/y$/, "i")
    .replace(/(.)\1$/, "$1");
}

export function senseOf(template: Template): Sense {
  template.sense ??= readSense(template);
  return template.sense;
}

function readSense(template: Template): Sense {
  const text = template.text.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  const words: string[] = text.replace(/\babout to (\w+)/, "$1ing").match(/[a-z]{2,}/g) ?? [];
  // In `failed to start` and `finished starting`, the first word decides.
  const marker = words.find((word) => STARTS.has(word) || ENDS.has(word)) ?? "";
  const stems = (ending: string): string[] =>
    words.filter((word) => word.length > 4 && word.endsWith(ending)).map(stemOf);
  return {
    starts: STARTS.has(marker),
    ends: ENDS.has(marker),
    doing: ENDS.has(marker) ? [] : stems("ing"),
    done: stems("ed"),
    stems: new Set(words.filter((word) => word !== marker && !FILLERS.has(word)).map(stemOf)),
    timed: /took|duration|elapsed|latency|time|\bin <\*>/.test(text),
    flows: speaksOfFlow(template.parts.map(({ word }) => word)),
  };
}

export function opens({ starts, doing }: Sense): boolean {
  return starts || doing.length > 0;
}

/** Above 0 if `end` can end `start`. */
function fit(start: Sense, end: Sense): number {
  const sameVerb = start.doing.some((verb) => end.done.includes(verb) || (end.ends && end.stems.has(verb)));
  if (!sameVerb && !(start.starts && end.ends)) return 0;
  let shared = 0;
  for (const stem of start.stems) if (end.stems.has(stem)) shared++;
  const fewest = Math.min(start.stems.size, end.stems.size);
  const likeness = fewest === 0 ? LEAST_LIKENESS : shared / fewest;
  return likeness >= LEAST_LIKENESS ? likeness + Number(sameVerb) : 0;
}

const fits = new WeakMap<Sense, WeakMap<Sense, number>>();

function knownFit(start: Sense, end: Sense): number {
  const known = fits.get(start) ?? new WeakMap<Sense, number>();
  let value = known.get(end);
  if (value === undefined) {
    value = fit(start, end);
    fits.set(start, known.set(end, value));
  }
  return value;
}

/** For each of one object's lines that starts a state, the line that ends it. The lines are by time. */
export function pairStates(lines: readonly Logged[]): Map<Logged, Logged> {
  const pairs = new Map<Logged, Logged>();
  const open: [Logged, Sense][] = [];
  for (const line of lines) {
    const sense = senseOf(line.template.current);
    let [best, bestScore] = [-1, 0];
    for (let index = 0; index < open.length && (sense.ends || sense.done.length > 0); index++) {
      const [start, startSense] = open[index];
      const score = startSense === sense ? 0 : knownFit(startSense, sense);
      const kinship = 4 * Number(start.writer.host === line.writer.host) + 2 * Number(start.subject === line.subject);
      if (score > 0 && score + kinship > bestScore) [best, bestScore] = [index, score + kinship];
    }
    if (best >= 0) pairs.set(open.splice(best, 1)[0][0], line);
    else if (opens(sense) && open.push([line, sense]) > MAX_OPEN) open.shift();
  }
  return pairs;
}
