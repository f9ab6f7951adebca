import type { Operation } from "../../proto/records.ts";
import { Limit } from "./limits.ts";
import type { Recorder } from "./recorder.ts";

const SERVER_ADDRESS = "server.address";

interface ProtocolOperations {
  readonly known: Map<string, Operation>;
  readonly catchAll: Operation;
}

/** Interns operations, and keeps them few. */
export class Operations {
  private readonly protocols = new Map<string, ProtocolOperations>();
  private readonly serverAddresses = new Set<string>();

  constructor(private readonly recorder: Recorder) {}

  intern(protocol: string, name: string, attributes: Record<string, string>): Operation {
    const { known, catchAll } = this.of(protocol);
    let key = name;
    for (const attribute in attributes) key += `\n${attributes[attribute]}`;
    const found = known.get(key);
    if (found) return found;

    if (!this.admitsAddress(attributes[SERVER_ADDRESS])) {
      this.recorder.drop("server address limit", 1);
      const { [SERVER_ADDRESS]: _, ...others } = attributes;
      return this.intern(protocol, name, others);
    }
    if (known.size >= Limit.operations) {
      this.recorder.drop("operation limit", 1);
      return catchAll;
    }
    const operation = { protocol, name: name.slice(0, Limit.textLength), attributes };
    known.set(key, operation);
    return operation;
  }

  private admitsAddress(address: string | undefined): boolean {
    if (address === undefined) return true;
    if (this.serverAddresses.size < Limit.serverAddresses) this.serverAddresses.add(address);
    return this.serverAddresses.has(address);
  }

  private of(protocol: string): ProtocolOperations {
    let operations = this.protocols.get(protocol);
    if (!operations) {
      operations = { known: new Map(), catchAll: { protocol, name: `${protocol} (other)`, attributes: {} } };
      this.protocols.set(protocol, operations);
    }
    return operations;
  }
}
