import { describe, expect, test } from "vitest";
import { RecordFlag } from "../../../proto/records.ts";
import { dice, type Exchange, Scene, shape, spansIn, type Thread, times, token } from "./scene.ts";

const ROUNDS = 6;
const CROWD = 16;

interface Job {
  scene: Scene;
  /** A thread of the server that is this job's alone. */
  thread: Thread;
  /** The thread that all jobs share, and one from a pool that does other jobs in other rounds. */
  main: Thread;
  worker: Thread;
  request: Exchange;
  call: Exchange;
  /** The job's start, the moment of its call, and its end. */
  start: number;
  turn: number;
  end: number;
  number: number;
}

/** Runs jobs in crowds that start together and call in any order, so that timing cannot tell them apart. */
function inCrowds(run: (job: Job) => void) {
  const scene = new Scene();
  const main = scene.host("alpha").process("web");
  const random = dice();
  const pool = times(CROWD, () => main.sibling());
  times(ROUNDS * CROWD, (number) => {
    const round = Math.ceil(number / CROWD);
    const [request, call] = [scene.exchange(`/in${number}`), scene.exchange(`/out${number}`)];
    const start = 50 * round + 0.1 * ((number - 1) % CROWD) + 0.05 * random();
    const [turn, end] = [start + 2.5 + 10 * random(), start + 14 + 10 * random()];
    run({
      scene,
      thread: main.sibling(),
      main,
      worker: pool[(number + round) % CROWD],
      request,
      call,
      start,
      turn,
      end,
      number,
    });
  });
  const paths = scene.link();
  expect(paths.map(shape)).toEqual(times(ROUNDS * CROWD, (number) => `web/in${number}(>/out${number})`));
  return [...new Set(spansIn(paths, "call", "/out").map(({ rule }) => rule))];
}

// vPath, figure 1 and section 4.4.
describe("a server with threads", () => {
  test("gives one path across two hosts, by thread and by wire", () => {
    const scene = new Scene();
    const [x, y] = [scene.exchange("/x"), scene.exchange("/y")];
    scene.host("one").process("web").serves(0, 10, x).calls(2, 8, y);
    scene.host("two").process("db").serves(3, 7, y);
    const paths = scene.link();
    expect(paths.map(shape)).toEqual(["web/x(>/y(db/y))"]);
    expect(paths[0].spans.map(({ rule }) => rule)).toEqual([undefined, "thread", "tcp"]);
  });

  test("gives a worker's call to the request that it answers, though a dispatcher read it", () => {
    const rules = inCrowds(({ main, thread, request, call, start, turn, end }) => {
      main.reads(start, request);
      thread.calls(turn, turn + 1, call).answers(end, request);
    });
    expect(rules).toEqual(["thread"]);
  });

  test("keeps the calls that come after a part of the reply has been streamed", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      thread
        .serves(start, end, request)
        .answersInPart(start + 2, request)
        .calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["thread"]);
  });
});

// REPTrace, section 2.1 and figure 7.
describe("a request keeps its call", () => {
  test("within one thread", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      thread.serves(start, end, request).calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["thread"]);
  });

  test("in a thread that it starts", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      thread
        .serves(start, end, request)
        .spawns(start + 1)
        .calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["spawn"]);
  });

  test("in a process that it forks", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      thread
        .serves(start, end, request)
        .forks(start + 1, "curl")
        .calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["spawn"]);
  });

  test("in a process to which it sends a message, and does not wait", () => {
    const scene = new Scene();
    const host = scene.host("alpha");
    const note = scene.exchange("/note", { flags: RecordFlag.OneWay });
    host.process("web").serves(0, 3, scene.exchange("/in")).sends(1, note);
    host.process("mail").reads(5, note).calls(6, 9, scene.exchange("/out"));
    expect(scene.link().map(shape)).toEqual(["web/in(>/note(mail/note(>/out)))"]);
  });

  test("in a waiting thread that it signals", () => {
    const rules = inCrowds(({ thread, worker, request, call, start, turn, end }) => {
      thread.serves(start, end, request).wakes(start + 1, worker);
      worker.calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["wake"]);
  });

  test("in a worker that takes it from a queue, and wakes it with the answer", () => {
    const rules = inCrowds(({ thread, worker, request, call, start, turn, end }) => {
      thread.serves(start, end, request);
      worker.calls(turn, turn + 1, call).wakes(turn + 1.01, thread);
    });
    expect(rules).toEqual(["wake"]);
  });

  test("in a thread that finds it in shared memory, if an id travels with it", () => {
    const rules = inCrowds(({ thread, worker, request, call, start, turn, end, number }) => {
      request.tokens = call.tokens = [token(`job ${number}`)];
      thread.serves(start, end, request);
      worker.calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["token"]);
  });

  test("when it starts one thread to send it and another to read the answer", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      thread
        .serves(start, end, request)
        .spawns(start + 1)
        .hears(turn + 1, call);
      thread.spawns(start + 2).sends(turn, call);
    });
    expect(rules).toEqual(["spawn"]);
  });

  test("by a traceparent that the program passes on", () => {
    const rules = inCrowds(({ thread, worker, request, call, start, turn, end, number }) => {
      const traceId = String(number).padStart(32, "0");
      [request.trace, call.trace] = [traceId + "a".repeat(16), traceId + "b".repeat(16)];
      thread.serves(start, end, request);
      worker.calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["header"]);
  });

  test("by its thread, when all requests carry one traceparent and one id", () => {
    const rules = inCrowds(({ thread, request, call, start, turn, end }) => {
      request.trace = call.trace = "c".repeat(48);
      request.tokens = call.tokens = [token("tenant 1")];
      thread.serves(start, end, request).calls(turn, turn + 1, call);
    });
    expect(rules).toEqual(["thread"]);
  });
});

// Magpie, figure 4.
test("a thread that receives its next request before it has finished the last keeps the two apart", () => {
  const scene = new Scene();
  const thread = scene.host("alpha").process("db");
  const { connection } = scene.exchange("/in");
  times(30, (number) => {
    const start = 10 * number;
    thread.serves(start, start + 11, scene.exchange(`/in${number}`, { connection }));
    thread.calls(start + 3, start + 6, scene.exchange(`/out${number}`));
  });
  expect(scene.link().map(shape)).toEqual(times(30, (number) => `db/in${number}(>/out${number})`));
});

// PreciseTracer, figure 6.
test("a lost send holds up no later message on its connection", () => {
  const scene = new Scene();
  const [client, server] = [scene.host("one").process("web"), scene.host("two", { ahead: -500 }).process("db")];
  const { connection } = scene.exchange("/q");
  const [first, lost, last] = times(3, (number) => scene.exchange(`/q${number}`, { connection }));
  client.calls(0, 4, first).losesRecord(1000).calls(2000, 2004, last);
  server.serves(1, 3, first).serves(1001, 1003, lost).serves(2001, 2003, last);
  let whileRunning: string[] = [];
  scene.link((time, paths) => {
    if (time <= 4500) whileRunning = paths.map(shape).sort();
  });
  expect(whileRunning).toEqual([">/q1(db/q1)", ">/q3(db/q3)", "db/q2?"]);
});

// WAP5, the example of reconciliation.
test.each([0, 7000])("time in the network is told from time in the node, with a clock %i ms ahead", (ahead) => {
  const scene = new Scene();
  const exchange = scene.exchange("/page");
  scene.host("one").process("client").calls(592, 2033, exchange);
  scene.host("two", { ahead }).process("web").serves(852, 1705, exchange);
  const [call, request] = scene.link()[0].spans;
  const [before, after] = [request.start - call.start, call.end - request.end];
  expect([before + after, request.end - request.start]).toEqual([588_000, 853_000]);
  // Clocks that differ can only be put right by taking both ways to be equally long.
  expect(before).toBe(ahead === 0 ? 260_000 : 294_000);
});

test("a busy worker that lets go of a lock before it hands its answer back gives the call to the thread that slept", () => {
  const scene = new Scene();
  const main = scene.host("alpha").process("web");
  const random = dice();
  const workers = times(CROWD, () => main.sibling());
  times(ROUNDS * CROWD, (number) => {
    const [request, other] = [scene.exchange(`/in${number}`), scene.exchange(`/in-other${number}`)];
    const start = 50 * Math.ceil(number / CROWD) + 0.1 * (number % CROWD);
    const turn = start + 2.5 + 10 * random();
    const waiter = main.sibling().serves(start, start + 14 + 10 * random(), request);
    const stranger = main.sibling().serves(start + 0.05, start + 14 + 10 * random(), other);
    main.wakes(turn + 0.5, stranger);
    const worker = workers[number % CROWD].calls(turn, turn + 1, scene.exchange(`/out${number}`));
    worker.wakes(turn + 1.01, stranger).wakes(turn + 1.02, waiter);
  });
  const callers = scene.link().filter(({ spans }) => spans.length > 1);
  expect(callers.map(shape).sort()).toEqual(
    times(ROUNDS * CROWD, (number) => `web/in${number}(>/out${number})`).sort(),
  );
});

test("a pool that is never idle works for the requests that wait, not for those that started its threads", () => {
  const scene = new Scene();
  const main = scene.host("alpha").process("web");
  const random = dice();
  const workers = times(CROWD, (number) => {
    const founder = main.sibling().serves(number, number + 0.5, scene.exchange(`/in${1000 + number}`));
    return founder.spawns(number + 0.1);
  });
  let [now, taken] = [40, 0];
  const call = (number: number, from: number, to: number): Thread =>
    workers[taken++ % CROWD].calls(from, to, scene.exchange(`/out${number}`));
  const pause = (): number => 0.7 - Math.log(random());
  const wanted = times(600, (number) => {
    now += pause();
    const end = now + 8 + 3 * random();
    const [start, replied] = [now - 5 - 10 * random(), end + 0.1 + 3 * random()];
    call(number, now, end).wakes(end + 0.02, main.sibling().serves(start, replied, scene.exchange(`/in${number}`)));
    // Their answers are there before anybody waits for them.
    const more = times(Math.floor(3 * random()), () => {
      now += Math.min(pause(), 3);
      call(number, now, now + 1 + random());
      return ` >/out${number}`;
    });
    return `web/in${number}(>/out${number}${more.join("")})`;
  });
  const paths = scene.link().map(shape);
  expect(wanted.filter((path) => paths.includes(path)).length).toBeGreaterThan(0.9 * wanted.length);
});
