import { Failure } from "./failure.ts";

/** A failure of the request rather than of the work: exit code 2, HTTP 400, gRPC INVALID_ARGUMENT. */
export class Misuse extends Failure {}

/** A failure whose line was put together elsewhere: on another thread, or by the other end of a connection. */
export function relayed(line: string, type: typeof Failure = Failure): Failure {
  return Object.assign(new type("", ""), { message: line });
}
