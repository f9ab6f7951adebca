import fc from "fast-check";
import { expect, test } from "vitest";
import { Outbox } from "../../../../agent/capture/live/tls/outbox.ts";
import { RecordSplitter } from "../../../../agent/capture/live/tls/records.ts";
import { TlsSession } from "../../../../agent/capture/live/tls/session.ts";
import { Side } from "../../../../agent/protocols/protocol.ts";
import { emptyMoment } from "../../../../agent/streams/moment.ts";
import { Recorder } from "../../../../agent/streams/recorder.ts";
import { type Conversation, Streams } from "../../../../agent/streams/streams.ts";
import { type Batch, RecordFlag, RecordKind } from "../../../../proto/records.ts";

const OVERHEAD = 17;
/** Long enough that no cipher could make its record and the next one alike in length. */
const EARLY = `/${"early".repeat(30)}`;
const REPLY = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";
const request = (path: string) => `GET ${path} HTTP/1.1\r\n\r\n`;

function sealed(length: number): Buffer {
  return Buffer.concat([Buffer.of(23, 3, 3, length >> 8, length & 0xff), Buffer.alloc(length, 0xaa)]);
}

function plaintext(text: string) {
  return { bytes: Buffer.from(text), payloadAt: 0, head: text.length, tail: 0, length: text.length };
}

/** One end of a connection that was joined midway. Both directions start at sequence number 1000. */
class End {
  readonly budget = { bytes: 0, writes: 0 };
  readonly outbox = new Outbox(this.budget);
  readonly host = {
    losses: 0,
    claim: (_: TlsSession, accepts: (outbox: Outbox) => boolean) => (accepts(this.outbox) ? this.outbox : undefined),
  };
  private readonly batches: Batch[] = [];
  private readonly recorder = new Recorder({
    run: "",
    host: "",
    version: "",
    capture: false,
    onBatch: (batch) => this.batches.push(batch),
  });
  private readonly conversation: Conversation;
  private readonly session: TlsSession;
  private readonly next = [1000, 1000];

  constructor(local: Side) {
    this.conversation = new Streams(this.recorder).open(
      { transport: "tcp", clientAddress: "", clientPort: 1, serverAddress: "", serverPort: 2 },
      { fromStart: false, rolesKnown: true, local },
    );
    this.session = new TlsSession(this.conversation, local, this.host);
  }

  wire(side: Side, ...texts: string[]) {
    const bytes = Buffer.concat(texts.map((text) => sealed(text.length + OVERHEAD)));
    this.session.data(side, this.next[side], bytes, 0, bytes.length, bytes.length, emptyMoment());
    this.next[side] += bytes.length;
  }

  write(text: string) {
    this.outbox.add(plaintext(text), false, 0);
  }

  answer() {
    this.wire(Side.Server, REPLY);
    this.read(REPLY);
  }

  read(text: string) {
    this.session.read(plaintext(text), false, emptyMoment(), true);
  }

  finish() {
    this.session.release();
    this.conversation.close(emptyMoment());
    this.recorder.flush(0);
    const [{ columns, strings }] = this.batches;
    const of = (kind: number) => [...columns.kind.keys()].filter((row) => columns.kind[row] === kind);
    return {
      requests: of(RecordKind.Request).map((row) => `${strings[columns.text[row]]} ${columns.key[row]}`),
      flaws: of(RecordKind.Reply).map((row) => columns.flags[row] & (RecordFlag.Damaged | RecordFlag.Unanswered)),
    };
  }
}

test("a write that the library refuses and is offered again counts once", () => {
  const client = new End(Side.Client);
  const text = request("/a");
  client.write(text);
  client.outbox.shorten(0);
  client.write(text);
  client.wire(Side.Client, text);
  client.outbox.shorten(0);
  client.write(text);
  client.answer();
  client.write(request("/b"));
  client.wire(Side.Client, request("/b"));
  client.answer();
  expect(client.finish()).toEqual({ requests: ["/a 1000", `/b ${1005 + text.length + OVERHEAD}`], flaws: [0, 0] });
  expect(client.budget).toEqual({ bytes: 0, writes: 0 });
});

test("a request's key is its place in the record that carried its first byte", () => {
  const client = new End(Side.Client);
  const first = request(`/${"a".repeat(600)}`);
  const both = first + request("/b");
  client.write(both);
  client.wire(Side.Client, both.slice(0, 550), both.slice(550));
  expect(client.finish().requests[1]).toBe(`/b ${1005 + OVERHEAD + first.length}`);
});

test("records whose plaintext never comes give turns", () => {
  const client = new End(Side.Client);
  client.wire(Side.Client, request("/a"));
  client.wire(Side.Server, REPLY);
  expect(client.finish()).toEqual({ requests: [" 1000"], flaws: [0] });
});

test("an exchange from before the uprobes stays, as a turn, when the next is read in the clear", () => {
  const server = new End(Side.Server);
  server.wire(Side.Client, request(EARLY));
  server.wire(Side.Server, REPLY);
  server.wire(Side.Client, request("/b"));
  server.read(request("/b"));
  server.write(REPLY);
  server.wire(Side.Server, REPLY);
  const second = 1005 + request(EARLY).length + OVERHEAD;
  expect(server.finish()).toEqual({ requests: [" 1000", `/b ${second}`], flaws: [0, 0] });
});

test("a reply whose plaintext the ring lost is not mistaken for the next", () => {
  const client = new End(Side.Client);
  for (const path of ["/a", "/b"]) {
    client.write(request(path));
    client.wire(Side.Client, request(path));
  }
  client.wire(Side.Server, `${REPLY}${"x".repeat(200)}`);
  client.host.losses++;
  client.answer();
  expect(client.finish().flaws[0]).not.toBe(0);
});

test("any splitting of a stream, with repeats and across the wrap, gives the same records", () => {
  const lengths = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
  const steps = fc.array(fc.tuple(fc.integer({ min: 1, max: 200 }), fc.nat(9)), { minLength: 1 });
  const property = fc.property(lengths, steps, (sizes, cuts) => {
    const bytes = Buffer.concat(sizes.map(sealed));
    const splitter = new RecordSplitter();
    const found = [];
    for (let at = 0, turn = 0; at < bytes.length; turn++) {
      const [step, repeat] = cuts[turn % cuts.length];
      const start = Math.max(0, at - repeat);
      at = Math.min(bytes.length, at + step);
      found.push(...splitter.split((start - 100) >>> 0, bytes, start, at, at - start));
    }
    expect(found.map(({ length }) => length)).toEqual(sizes);
  });
  fc.assert(property, { seed: 1 });
});
