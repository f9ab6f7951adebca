/** Runs an object on a thread of its own, and calls its methods from outside. */
import { parentPort, Worker } from "node:worker_threads";
import { Failure } from "../proto/failure.ts";
import { Misuse, relayed } from "../proto/misuse.ts";

export type Remote<Api> = {
  [Name in keyof Api]: Api[Name] extends (...values: infer Values) => infer Result
    ? (...values: Values) => Promise<Awaited<Result>>
    : never;
};

/** An error of neither type is a fault. */
const FAILURES = [Misuse, Failure];
const YOUNG_GENERATION_MB = 48;

type Call = { name: string; values: unknown[] };
type Message = { result: unknown } | { error: string; type: number } | { event: unknown };

export class Thread<Api, Event = never> {
  /** Rejects if the thread dies. */
  readonly failed: Promise<never>;
  private readonly worker: Worker;
  /** The thread answers in order. */
  private readonly calls: { resolve(result: never): void; reject(error: unknown): void }[] = [];
  private death: unknown;

  /** `url` names the compiled module, which calls `serve`. */
  constructor(url: URL, onEvent?: (event: Event) => void) {
    this.worker = new Worker(url, { resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB } });
    this.worker.on("message", (message: Message) => {
      if ("event" in message) onEvent?.(message.event as Event);
      else if ("result" in message) this.calls.shift()?.resolve(message.result as never);
      else
        this.calls
          .shift()
          ?.reject(message.type < 0 ? new Error(message.error) : relayed(message.error, FAILURES[message.type]));
    });
    this.failed = new Promise((_, reject) => this.worker.once("error", reject));
    this.failed.catch((error) => this.die(error));
  }

  get pending(): number {
    return this.calls.length;
  }

  call<Name extends keyof Api & string>(
    name: Name,
    ...values: Parameters<Remote<Api>[Name]>
  ): ReturnType<Remote<Api>[Name]> {
    return new Promise((resolve, reject) => {
      if (this.death) return reject(this.death);
      this.calls.push({ resolve, reject });
      this.worker.postMessage({ name, values } satisfies Call);
    }) as ReturnType<Remote<Api>[Name]>;
  }

  async end(): Promise<void> {
    this.die(new Failure("Pathloom is stopping", "try again once it has started"));
    await this.worker.terminate();
  }

  private die(error: unknown): void {
    this.death ??= error;
    for (const call of this.calls.splice(0)) call.reject(error);
  }
}

export function emit<Event>(event: Event): void {
  parentPort?.postMessage({ event } satisfies Message);
}

/** While a method that returns a promise is at work, call no other: answers are matched to calls by their order. */
export function serve(api: object): void {
  parentPort?.on("message", async ({ name, values }: Call) => {
    try {
      const result = (api as Record<string, (...values: unknown[]) => unknown>)[name](...values);
      parentPort?.postMessage({ result: result instanceof Promise ? await result : result } satisfies Message);
    } catch (thrown) {
      const error = thrown instanceof Error ? thrown : new Error(String(thrown));
      const type = FAILURES.findIndex((errorType) => error instanceof errorType);
      parentPort?.postMessage({ error: error.message, type } satisfies Message);
    }
  });
}
