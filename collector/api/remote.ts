import type { Address } from "../../proto/address.ts";
import { type CapturePlan, type CaptureState, CONTROL } from "../../proto/capture-plan.ts";
import { type Channel, openChannel } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { method } from "../../proto/messages.ts";
import type { Source } from "./queries.ts";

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

/** Asks a collector over gRPC. */
export function remoteSource(address: Address, security: Security): Source {
  const channel = openChannel(address, security, "query");
  return {
    ask: (name, request) => call(channel, "pathloom.v1.Query", name, request),
    close: () => channel.client.close(),
  };
}

/** A collector's capture plan, after setting it if one is `wanted`. */
export function askCapture(address: Address, security: Security, wanted?: CapturePlan): Promise<CaptureState> {
  const channel = openChannel(address, security, security.queryToken ? "query" : "agent");
  const answer = call<CaptureState>(channel, CONTROL, wanted ? "SetCapture" : "GetCapture", wanted ?? {});
  return answer.finally(() => channel.client.close());
}
