import type { Address } from "../../proto/address.ts";
import { openChannel } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { method } from "../../proto/messages.ts";
import type { AnswerOf, Question, RequestOf, Source } from "./queries.ts";

const DEADLINE_MS = 30_000;

/** Asks a collector over gRPC. */
export function remoteSource(address: Address, security: Security): Source {
  const { client, metadata, explain } = openChannel(address, security, "query");
  return {
    ask<Name extends Question>(name: Name, request: RequestOf<Name>): Promise<AnswerOf<Name>> {
      const { path, requestSerialize, responseDeserialize } = method<RequestOf<Name>, AnswerOf<Name>>(
        "pathloom.v1.Query",
        name,
      );
      const options = { deadline: Date.now() + DEADLINE_MS };
      return new Promise((resolve, reject) => {
        client.makeUnaryRequest(
          path,
          requestSerialize,
          responseDeserialize,
          request,
          metadata,
          options,
          (error, answer) => (error ? reject(explain(error)) : resolve(answer as AnswerOf<Name>)),
        );
      });
    },
    close: () => client.close(),
  };
}
