import { createHash, randomUUID } from "node:crypto";
import { CaptureFile } from "./capture-file.ts";
import { alignClocks } from "./clocks.ts";
import type { Source } from "./merge.ts";
import { type Survey, surveyFile } from "./survey.ts";

const MAX_SAMPLES = 262_144;
const MIN_SAMPLES_PER_FILE = 256;
/** Smaller corrections to a clock are not worth a line. */
const NOTABLE_OFFSET = 100_000;

/** What is settled before the first packet is replayed. */
export interface Plan {
  run: string;
  sources: Source[];
  /** Unknown if there is a pipe among the files. */
  totalBytes: number | undefined;
  /** One packet may turn up in several of the files. */
  severalHosts: boolean;
}

export async function planReplay(paths: readonly string[], onWarning: (line: string) => void): Promise<Plan> {
  const files = [...new Set(paths)].map((path) => new CaptureFile(path));
  const maxSamples = Math.max(MIN_SAMPLES_PER_FILE, MAX_SAMPLES / files.length);
  const surveys: Survey[] = [];
  const digests: string[] = [];
  for (const file of files) {
    const stored = file.size !== undefined;
    surveys.push(
      stored && files.length > 1 ? await surveyFile(file, maxSamples) : { start: 0, end: 0, samples: new Map() },
    );
    // A pipe's content is not known in advance, and an id shared with other content would lose batches.
    digests.push(stored ? file.digest() : randomUUID());
  }
  const { clocks, shared } = alignClocks(surveys);
  const sources = files.map((file, index): Source => {
    const time = clocks[index].correct(surveys[index].start);
    const offset = time - surveys[index].start;
    if (Math.abs(offset) >= NOTABLE_OFFSET) {
      onWarning(`${file.name} is from another clock; its times were moved by ${(offset / 1e6).toFixed(3)} s`);
    }
    return { file, index, clock: clocks[index], time };
  });
  const piped = files.some((file) => file.size === undefined);
  return {
    run: `${piped ? "pipe" : "replay"}-${createHash("sha256").update(digests.sort().join()).digest("hex").slice(0, 32)}`,
    sources,
    totalBytes: piped ? undefined : files.reduce((total, file) => total + (file.size ?? 0), 0),
    severalHosts: shared || (piped && files.length > 1),
  };
}
