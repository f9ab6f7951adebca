import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { atEnd } from "./at-end.ts";
import { Child, type ChildOptions, type Command, killIfAlive, run } from "./child.ts";
import { findProgram } from "./requirements.ts";
import { waitUntil } from "./wait.ts";

const existing = new Set<Namespace>();
atEnd(() => {
  for (const namespace of existing) namespace.destroy();
});

function ip(...args: string[]): string {
  return execFileSync(findProgram("ip") ?? "ip", args, { encoding: "utf8" });
}

/** A network namespace with its loopback up and no way out: a test host, and a safe scope for a capture. */
export class Namespace {
  readonly name = `pathloom-${process.pid}-${randomBytes(3).toString("hex")}`;
  /** For `--netns`. */
  readonly path = `/run/netns/${this.name}`;
  #devices = 0;

  constructor() {
    ip("netns", "add", this.name);
    existing.add(this);
    this.ip("link", "set", "lo", "up");
  }

  ip(...args: string[]): string {
    return ip("-n", this.name, ...args);
  }

  /** The command that runs `command` in here, under the same pid. */
  enter([program, ...args]: Command): Command {
    return ["nsenter", `--net=${this.path}`, findProgram(program) ?? program, ...args];
  }

  start(command: Command, options?: ChildOptions): Child {
    return new Child(this.enter(command), options);
  }

  run(command: Command, options?: ChildOptions): Promise<string> {
    return run(this.enter(command), options);
  }

  /** Waits for a TCP or UDP listener without connecting to it. Fails at once if `server` exits. */
  async waitForPort(port: number, server?: Child): Promise<void> {
    await waitUntil(`port ${port} in ${this.name}`, () => {
      server?.assertRunning();
      return this.run(["ss", "-Hlntu", `sport = :${port}`]);
    });
  }

  /** Joins two namespaces by a veth pair. Addresses are as `10.0.1.1/24`. Returns the device's name on this side. */
  connect(address: string, peer: Namespace, peerAddress: string): string {
    const device = `eth${this.#devices++}`;
    const peerDevice = `eth${peer.#devices++}`;
    this.ip("link", "add", device, "type", "veth", "peer", "name", peerDevice, "netns", peer.name);
    this.#bringUp(device, address);
    peer.#bringUp(peerDevice, peerAddress);
    return device;
  }

  #bringUp(device: string, address: string): void {
    this.ip("address", "add", address, "dev", device);
    this.ip("link", "set", device, "up");
  }

  /** Of all that runs in it. */
  pids(): number[] {
    return (ip("netns", "pids", this.name).match(/\d+/g) ?? []).map(Number);
  }

  /** Kills whatever still runs in it, and removes it. */
  destroy(): void {
    if (!existing.delete(this)) return;
    for (const pid of this.pids()) killIfAlive(pid);
    ip("netns", "delete", this.name);
  }
}
