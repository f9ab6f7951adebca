import { setImmediate as pause } from "node:timers/promises";
import { encodeSdkBatch } from "../../proto/batch-codec.ts";
import { now } from "../../proto/clock.ts";
import { Failure } from "../../proto/failure.ts";
import type { Dial, Receipt } from "../../proto/ingest.ts";
import { relayed } from "../../proto/misuse.ts";
import type { SdkSpan } from "../../proto/sdk-span.ts";
import { EXPORT_SCOPE } from "../api/otlp.ts";
import type { OtlpReceived } from "../status.ts";
import type { ExportResponse } from "./protocol.ts";
import { type Received, readJson, readProtobuf } from "./request-reader.ts";
import { readSpan } from "./span-reader.ts";

/** Of all the requests that are being read or journalled. */
const MAX_HELD_BYTES = 64 * 2 ** 20;
/** This many spans with the most text that they may have stay within the size of a batch. */
const SPANS_PER_BATCH = 256;
const MAX_SPANS = 100_000;

/** Takes OTLP requests from either server, and journals their spans. */
export class Receiver {
  readonly counts: OtlpReceived = { accepted: 0, rejected: 0, returned: 0, refusedRequests: 0, lastRejection: "" };
  private heldBytes = 0;

  constructor(private readonly dial: Dial) {}

  /** Claims room for a request's bytes, or throws. Give them back with `release`. */
  hold(bytes: number): void {
    if (this.heldBytes + bytes > MAX_HELD_BYTES) throw new Failure("too many spans wait", "send them again soon");
    this.heldBytes += bytes;
  }

  release(bytes: number): void {
    this.heldBytes -= bytes;
  }

  refused(error: Error): void {
    this.counts.refusedRequests++;
    this.counts.lastRejection = error.message;
  }

  /** Resolves once the spans are on disk. After a Misuse the request is no good; after a Failure, send it again. */
  async receive(request: Uint8Array, encoding: "protobuf" | "json"): Promise<ExportResponse> {
    const tally = { read: 0, accepted: 0, rejected: 0, returned: 0 };
    let errorMessage = "";
    let spans: SdkSpan[] = [];
    const read = (received: Received): SdkSpan | string =>
      tally.read > MAX_SPANS ? `a request has more than ${MAX_SPANS} spans` : readSpan(received, now());
    for (const received of encoding === "json" ? readJson(request) : readProtobuf(request)) {
      // Agents are served on this thread too.
      if (++tally.read % SPANS_PER_BATCH === 0) await pause();
      // What Pathloom exported has come back, and would go round for ever.
      if (received.scope.name === EXPORT_SCOPE) {
        tally.returned++;
        continue;
      }
      const span = read(received);
      if (typeof span === "string") {
        tally.rejected++;
        errorMessage ||= span;
        continue;
      }
      tally.accepted++;
      if (spans.push(span) < SPANS_PER_BATCH) continue;
      await this.journal(spans);
      spans = [];
    }
    if (spans.length > 0) await this.journal(spans);
    for (const name of ["accepted", "rejected", "returned"] as const) this.counts[name] += tally[name];
    if (tally.rejected === 0) return {};
    this.counts.lastRejection = errorMessage;
    return { partialSuccess: { rejectedSpans: tally.rejected, errorMessage } };
  }

  async receiveOverGrpc(request: Uint8Array): Promise<ExportResponse> {
    let held = 0;
    try {
      this.hold(request.length);
      held = request.length;
      return await this.receive(request, "protobuf");
    } catch (error) {
      this.refused(error as Error);
      throw error;
    } finally {
      this.release(held);
    }
  }

  private async journal(spans: readonly SdkSpan[]): Promise<void> {
    let close = (): void => {};
    const { refusal } = await new Promise<Receipt>((resolve, reject) => {
      const line = this.dial(resolve, reject);
      close = line.close;
      line.send({ batch: encodeSdkBatch(spans), sentAt: now() });
    }).finally(() => close());
    if (refusal) throw relayed(refusal);
  }
}
