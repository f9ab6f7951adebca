/**
 * V8's sizes are fixed once it runs, but not how fast it grows towards them. These hold for every thread. Call them
 * late in start-up: a changed flag makes Node compile its own modules afresh.
 */

/** Node 24's. One that lacks a flag would say so in the log. */
const NEWEST_KNOWN_V8 = 13;

async function setFlag(flag: string): Promise<void> {
  if (Number.parseInt(process.versions.v8, 10) <= NEWEST_KNOWN_V8) (await import("node:v8")).setFlagsFromString(flag);
}

/** On a large machine, V8 would let garbage grow to three times what is in use. */
export function collectSooner(): Promise<void> {
  return setFlag("--heap-growing-percent=40");
}

/** For a small heap where nearly everything dies young. More room would save only a tenth of the time. */
export async function keepHeapSmall(): Promise<void> {
  await collectSooner();
  await setFlag("--semi-space-growth-factor=1");
  // Sent batches lie outside the heap, and go only with a full collection.
  await setFlag("--incremental-marking-hard-trigger=40");
}
