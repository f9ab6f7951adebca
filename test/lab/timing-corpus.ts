import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { pathloomOutput } from "../support/pathloom.ts";
import { corpusPath } from "../support/requirements.ts";
import { databaseIn, exportedSpans } from "./harness.ts";
import { readTruth, type Score, score } from "./score.ts";

/** Traces of microservice applications as captures in which only timing ties calls together, with their targets. */
export const TIMING_SETS = [
  { name: "hotel-x1", target: 99 },
  { name: "hotel-x5", target: 96 },
  { name: "node-x1", target: 99.5 },
  { name: "node-x5", target: 90 },
  { name: "media-x1", target: 70 },
  { name: "media-x5", target: 25 },
];

/** Replays a set, with no settings, into an empty folder. */
export async function scoreTimingSet(name: string, folder: string): Promise<Score> {
  await pathloomOutput(["replay", corpusPath("timing", `${name}.pcap.gz`), "--db", databaseIn(folder)]);
  const truth = readTruth(gunzipSync(readFileSync(corpusPath("timing", `${name}.truth.gz`))).toString());
  return score(await exportedSpans(databaseIn(folder)), truth);
}
