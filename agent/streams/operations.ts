import type { Operation } from "../../proto/records.ts";
import { Limit } from "./limits.ts";
import type { Recorder } from "./recorder.ts";
import { Routes } from "./routes.ts";

const SERVER_ADDRESS = "server.address";
const ROUTE = "http.route";
const TEMPLATE = "messaging.destination.template";
/** Attributes that hold a target, or its pattern. */
const TARGET_ATTRIBUTES = [ROUTE, "messaging.destination.name", TEMPLATE];
/** Their names are a command and a key's pattern. */
const KEY_STORES = ["redis", "memcached"];
/** Microseconds after which full tables start afresh, so that one scan of a server does not fill them for good. */
const RENEWAL_INTERVAL = 3_600_000_000;

type Attributes = Record<string, string>;

interface Latest {
  readonly operation: Operation;
  readonly values: string[];
}

interface ProtocolOperations {
  readonly known: Map<string, Operation>;
  /** Most names come with one set of attributes, and then no key need be built. */
  readonly latestByName: Map<string, Latest>;
  readonly routes: Routes;
  readonly catchAll: Operation;
}

/** Interns operations, and keeps them few. */
export class Operations {
  private readonly protocols = new Map<string, ProtocolOperations>();
  private readonly serverAddresses = new Set<string>();
  private full = false;
  private fullSince: number | undefined = undefined;

  constructor(
    private readonly recorder: Recorder,
    private readonly hideTargets: boolean,
  ) {}

  intern(protocol: string, name: string, attributes: Attributes): Operation {
    if (!this.hideTargets) return this.find(protocol, name, attributes);
    const kept = Object.entries(attributes).filter(([attribute]) => !TARGET_ATTRIBUTES.includes(attribute));
    const action = name.slice(0, name.length - targetIn(protocol, name, attributes).length).trimEnd();
    return this.find(protocol, action, Object.fromEntries(kept));
  }

  renewIfDue(now: number): void {
    if (!this.full) return;
    this.fullSince ??= now;
    if (now - this.fullSince < RENEWAL_INTERVAL) return;
    this.protocols.clear();
    this.serverAddresses.clear();
    this.full = false;
    this.fullSince = undefined;
  }

  private find(protocol: string, name: string, attributes: Attributes): Operation {
    const { known, latestByName, routes, catchAll } = this.of(protocol);
    const latest = latestByName.get(name);
    if (latest && sameAttributes(attributes, latest)) return latest.operation;
    let key = name;
    for (const attribute in attributes) key += `\n${attributes[attribute]}`;
    const found = known.get(key);
    if (found) {
      latestByName.set(name, { operation: found, values: Object.values(attributes) });
      return found;
    }

    if (!this.admitsAddress(attributes[SERVER_ADDRESS])) {
      this.overflow("server address limit");
      const { [SERVER_ADDRESS]: _, ...others } = attributes;
      return this.find(protocol, name, others);
    }
    const route = targetIn(protocol, name, attributes);
    const folded = route && routes.fold(route);
    if (folded !== route) {
      this.full = true;
      const general = Object.entries(attributes).map(([attribute, value]) =>
        TARGET_ATTRIBUTES.includes(attribute) ? [attribute === ROUTE ? ROUTE : TEMPLATE, folded] : [attribute, value],
      );
      return this.find(protocol, name.slice(0, -route.length) + folded, Object.fromEntries(general));
    }
    if (known.size >= Limit.operations) {
      this.overflow("operation limit");
      return catchAll;
    }
    const operation = { protocol, name: name.slice(0, Limit.textLength), attributes };
    known.set(key, operation);
    return operation;
  }

  private overflow(cause: string): void {
    this.full = true;
    this.recorder.drop(cause, 1);
  }

  private admitsAddress(address: string | undefined): boolean {
    if (address === undefined) return true;
    if (this.serverAddresses.size < Limit.serverAddresses) this.serverAddresses.add(address);
    return this.serverAddresses.has(address);
  }

  private of(protocol: string): ProtocolOperations {
    let operations = this.protocols.get(protocol);
    if (!operations) {
      const routes = new Routes(KEY_STORES.includes(protocol) ? ":" : "/");
      operations = {
        known: new Map(),
        latestByName: new Map(),
        routes,
        catchAll: { protocol, name: `${protocol} (other)`, attributes: {} },
      };
      this.protocols.set(protocol, operations);
    }
    return operations;
  }
}

function sameAttributes(attributes: Attributes, { values }: Latest): boolean {
  let index = 0;
  for (const attribute in attributes) if (attributes[attribute] !== values[index++]) return false;
  return index === values.length;
}

/** The pattern of a path, key or topic with which a name ends; empty if it has none. */
function targetIn(protocol: string, name: string, attributes: Attributes): string {
  if (KEY_STORES.includes(protocol)) return name.slice((attributes["db.operation.name"] ?? name).length + 1);
  return TARGET_ATTRIBUTES.map((attribute) => attributes[attribute]).find((value) => value !== undefined) ?? "";
}
