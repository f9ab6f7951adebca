import type { Address } from "../../proto/address.ts";
import { type CapturePlan, type CaptureState, CONTROL } from "../../proto/capture-plan.ts";
import { type Channel, openChannel } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { method } from "../../proto/messages.ts";
import { Misuse } from "../../proto/misuse.ts";
import type { AnswerOf, Ask, Page, Question, RequestOf, Source, WholePath } from "./queries.ts";

const DEADLINE_MS = 30_000;

function call<Answer>(
  { client, metadata, explain }: Channel,
  service: string,
  name: string,
  request: object,
): Promise<Answer> {
  const { path, requestSerialize, responseDeserialize } = method<object, Answer>(service, name);
  const options = { deadline: Date.now() + DEADLINE_MS };
  return new Promise((resolve, reject) => {
    client.makeUnaryRequest(path, requestSerialize, responseDeserialize, request, metadata, options, (error, answer) =>
      error ? reject(explain(error)) : resolve(answer as Answer),
    );
  });
}

/** Protobuf cannot tell an empty list from none, and an answer must read the same from every source. */
function dropEmptyLogs({ paths }: Page<WholePath>): void {
  for (const { spans } of paths) for (const span of spans) if (span.logs?.length === 0) span.logs = undefined;
}

/** Asks a collector over gRPC. */
export function remoteSource(address: Address, security: Security): Source {
  const channel = openChannel(address, security, "query");
  return {
    async ask<Name extends Question>(name: Name, request: RequestOf<Name>): Promise<AnswerOf<Name>> {
      const answer = await call<AnswerOf<Name>>(channel, "pathloom.v1.Query", name, request);
      if (name === "ReadPaths" || name === "FindPaths") dropEmptyLogs(answer as Page<WholePath>);
      return answer;
    },
    close: () => channel.client.close(),
  };
}

/** Asks the first of these collectors that can answer, and keeps to it. */
export function anySource(addresses: readonly Address[], security: Security): Source {
  const sources = addresses.map((address) => remoteSource(address, security));
  let current = 0;
  const ask: Ask = (name, request) => {
    const asked = current;
    return sources[asked].ask(name, request).catch((error) => {
      if (error instanceof Misuse || asked === sources.length - 1) throw error;
      current = Math.max(current, asked + 1);
      return ask(name, request);
    });
  };
  return {
    ask,
    close() {
      for (const source of sources) source.close();
    },
  };
}

/** A collector's capture plan, after setting it if one is `wanted`. */
export function askCapture(address: Address, security: Security, wanted?: CapturePlan): Promise<CaptureState> {
  const channel = openChannel(address, security, security.queryToken ? "query" : "agent");
  const answer = call<CaptureState>(channel, CONTROL, wanted ? "SetCapture" : "GetCapture", wanted ?? {});
  return answer.finally(() => channel.client.close());
}
