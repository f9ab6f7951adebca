import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { pathloomOutput } from "../support/pathloom.ts";
import { corpusPath } from "../support/requirements.ts";
import { databaseIn, exportedSpans } from "./harness.ts";
import { readTruth, type Score, score } from "./score.ts";

/**
 * Traces of microservice applications as captures in which only timing ties calls together, with their targets.
 * Where the solver falls short of one, `scripts/bench timing` says so, and `floor` keeps it from falling further.
 */
export const TIMING_SETS: { name: string; target: number; floor?: number }[] = [
  { name: "hotel-x1", target: 99, floor: 97 },
  { name: "hotel-x5", target: 96 },
  { name: "node-x1", target: 99.5 },
  { name: "node-x5", target: 90, floor: 88.5 },
  { name: "media-x1", target: 70, floor: 66 },
  { name: "media-x5", target: 25 },
];

/** Replays a set, with no settings, into an empty folder. */
export async function scoreTimingSet(name: string, folder: string): Promise<Score> {
  await pathloomOutput(["replay", corpusPath("timing", `${name}.pcap.gz`), "--db", databaseIn(folder)]);
  const truth = readTruth(gunzipSync(readFileSync(corpusPath("timing", `${name}.truth.gz`))).toString());
  return score(await exportedSpans(databaseIn(folder)), truth);
}
