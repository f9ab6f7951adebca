/**
 * The analysis decides what to read next from what it has read, and is synchronous. So a question blocks its thread on
 * ClickHouse as it does on SQLite's disk, while another thread does the talking.
 */
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { Failure } from "../../../proto/failure.ts";
import { relayed } from "../../../proto/misuse.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Sql } from "./sql.ts";

const QUESTION_TIMEOUT_MS = 60_000;

export type Query = <Row>(query: Sql) => Row[];

export interface Setup {
  endpoint: Endpoint;
  port: MessagePort;
  /** Counts the replies. */
  replies: Int32Array;
}
/** Without a query, it asks whether the tables are of this version. */
export type Request = { serial: number; query?: string };
export type Reply = { serial: number } & ({ rows: unknown[] } | { error: string });

export class BlockingConnection {
  private readonly worker: Worker;
  private readonly port: MessagePort;
  private readonly replies = new Int32Array(new SharedArrayBuffer(4));
  private serial = 0;
  private deadline = 0;

  constructor(endpoint: Endpoint) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.worker = new Worker(new URL("./blocking-thread.js", import.meta.url), {
      workerData: { endpoint, port: port2, replies: this.replies } satisfies Setup,
      transferList: [port2],
    });
    this.worker.unref();
  }

  /** The queries of one question share one time limit. */
  beginQuestion(): void {
    this.deadline = performance.now() + QUESTION_TIMEOUT_MS;
    this.exchange();
  }

  readonly query: Query = <Row>(query: Sql) => this.exchange(query.text) as Row[];

  close(): void {
    void this.worker.terminate();
  }

  private exchange(query?: string): unknown[] {
    const serial = ++this.serial;
    this.port.postMessage({ serial, query } satisfies Request);
    for (;;) {
      const seen = Atomics.load(this.replies, 0);
      const reply: Reply | undefined = receiveMessageOnPort(this.port)?.message;
      if (reply?.serial === serial) {
        if ("error" in reply) throw relayed(reply.error);
        return reply.rows;
      }
      if (!reply && Atomics.wait(this.replies, 0, seen, this.deadline - performance.now()) === "timed-out") {
        throw new Failure(`ClickHouse took over ${QUESTION_TIMEOUT_MS / 1000} s`, "ask about a shorter time");
      }
    }
  }
}
