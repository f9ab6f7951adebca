import { expect, test } from "vitest";
import type { Attachment } from "../../../../agent/capture/live/attach.ts";
import { Uprobes, Urgency } from "../../../../agent/capture/live/uprobes/uprobes.ts";
import { Recorder } from "../../../../agent/streams/recorder.ts";
import { Child } from "../../../support/child.ts";
import { describeNeeding, programs } from "../../../support/needs.ts";

/** Keeps a list of the pids that links are tied to, and attaches nothing. */
function listingUprobes(wholeHost: boolean) {
  const links = new Map<number, number>();
  let last = 0;
  const probes = {
    attachUprobe: (_program: string, _file: string, _offset: number, pid: number) => links.set(++last, pid) && last,
    detach: (link: number) => links.delete(link),
  };
  const attachment = { probes, features: new Set(["OpenSSL"]) } as unknown as Attachment;
  const recorder = new Recorder({ run: "", host: "", version: "", capture: false, onBatch: () => {} });
  return { uprobes: new Uprobes(attachment, wholeHost, recorder, () => {}), targets: () => new Set(links.values()) };
}

describeNeeding("uprobes on a TLS library", [programs("python3")], () => {
  test.each([
    ["within a scope are tied to the process, and go when it ends", false, 1],
    ["on the whole host are for every process, and go ten minutes after the last", true, 120],
  ])("%s", async (_, wholeHost, sweeps) => {
    const { uprobes, targets } = listingUprobes(wholeHost);
    const child = new Child(["python3", "-uc", "import os, ssl, time; print(os.getpid(), 'up'); time.sleep(60)"]);
    await child.waitFor(/up/);
    const pid = Number.parseInt(child.stdout, 10);
    expect(uprobes.watchTls(pid, Urgency.Needed)).toBe(true);
    for (let sweep = 0; sweep < 200; sweep++) uprobes.sweep();
    await child.stop();
    for (let sweep = 1; sweep < sweeps; sweep++) uprobes.sweep();
    expect(targets()).toEqual(new Set([wholeHost ? -1 : pid]));
    uprobes.sweep();
    expect(targets()).toEqual(new Set());
  });
});
