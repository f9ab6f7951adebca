import fc from "fast-check";
import { expect, test } from "vitest";
import { openArchive } from "../../collector/ingest/archive.ts";
import { decodeBatch, encodeBatch } from "../../proto/batch-codec.ts";
import { type Batch, type Columns, RecordKind } from "../../proto/records.ts";
import { truthIn } from "../lab/application.ts";
import { databaseIn, exportedSpans, record, requirementsOf } from "../lab/harness.ts";
import { nginx } from "../lab/proxies.ts";
import { rootsOf, score, type Truth } from "../lab/score.ts";
import { node, python } from "../lab/service.ts";
import { describeNeeding } from "../support/needs.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { testFolder } from "../support/scratch.ts";

const SCENARIO = { name: "loss", target: 100, tiers: [nginx(), node("api"), python("threads")] };
const LOAD = { clients: 16, requests: 500 };
const DICE = fc.sample(fc.noBias(fc.integer({ min: 1, max: 100 })), { seed: 1, numRuns: 100_000 });
const KEPT_IN_A_GAP: (keyof Columns)[] = ["time", "process"];
const OF_AN_EXCHANGE: number[] = [RecordKind.Request, RecordKind.Part, RecordKind.Reply];

/** Turns 1% of the records into what an agent sends for a record that it lost. */
class Loss {
  /** The URLs of the exchanges that lost their Request or Reply. */
  readonly damaged = new Set<string>();
  /** These, and those that lost a Part. */
  readonly touched = new Set<string>();
  private readonly urls = new Map<number, string>();
  private seen = 0;

  applyTo(batch: Batch): Batch {
    const { columns, strings } = batch;
    let token = 0;
    columns.kind.forEach((kind, row) => {
      if (kind === RecordKind.Request) this.urls.set(columns.subject[row], strings[columns.text[row]]);
      if (DICE[this.seen++ % DICE.length] === 1) {
        if (OF_AN_EXCHANGE.includes(kind)) this.note(kind, this.urls.get(columns.subject[row]) ?? "");
        for (const list of [batch.tokenHashes, batch.tokenWithins]) list.splice(token, columns.tokenCount[row]);
        for (const [name, column] of Object.entries(columns)) {
          if (!KEPT_IN_A_GAP.includes(name as keyof Columns)) column[row] = 0;
        }
        columns.kind[row] = RecordKind.Gap;
      }
      token += columns.tokenCount[row];
    });
    return batch;
  }

  private note(kind: number, url: string): void {
    this.touched.add(url);
    if (kind !== RecordKind.Part) this.damaged.add(url);
  }
}

function copyWithLoss(from: string, to: string): Loss {
  const loss = new Loss();
  const [source, copy] = [openArchive(from), openArchive(to)];
  for (const { batch, sentAt, receivedAt } of source.journal.entries()) {
    copy.journal.append([{ batch: encodeBatch(loss.applyTo(decodeBatch(batch))), sentAt, receivedAt }], []);
  }
  source.close();
  copy.close();
  return loss;
}

function urlsBelow(url: string, truth: Truth): string[] {
  return [url, ...(truth.get(url) ?? []).flatMap((child) => urlsBelow(child, truth))];
}

describeNeeding("with 1% of records lost", requirementsOf(SCENARIO), () => {
  test("damaged paths are marked incomplete, and untouched ones stay right", async () => {
    const [folder, database] = [testFolder(), databaseIn(testFolder())];
    await record(SCENARIO, LOAD, folder);
    const { damaged, touched } = copyWithLoss(databaseIn(folder), database);
    await pathloomOutput(["relink", "--db", database]);
    const [spans, truth] = [await exportedSpans(database), truthIn(folder)];
    const paths = rootsOf(truth).map((root) => urlsBelow(root, truth));

    const marked = new Set(spans.filter((span) => span.attributes["pathloom.incomplete"]).map((span) => span.traceId));
    const damagedRoots = new Set(paths.filter((urls) => urls.some((url) => damaged.has(url))).map(([root]) => root));
    const fronts = spans.filter((span) => damagedRoots.has(`${span.attributes["url.path"]}`));
    expect(damagedRoots.size).toBeGreaterThan(LOAD.requests / 10);
    expect(fronts.filter((span) => !marked.has(span.traceId)).map((span) => span.attributes["url.path"])).toEqual([]);

    const untouched = paths.filter((urls) => !urls.some((url) => touched.has(url)));
    const theirTruth: Truth = new Map(untouched.flat().map((url) => [url, truth.get(url) ?? []]));
    expect(untouched.length).toBeGreaterThan(LOAD.requests / 2);
    expect(score(spans, theirTruth).paths).toEqual({ right: untouched.length, total: untouched.length });
  });
});
