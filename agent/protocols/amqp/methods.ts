import type { Action } from "../messaging/messages.ts";

export interface Method extends Action {
  /** What it does to the exchanges of its channel. */
  readonly role: "login" | "request" | "reply" | "notice" | "close" | "publish" | "deliver" | "return" | "settle";
  /** Unset if either side may send it. */
  readonly sender?: "client" | "server";
  /** It starts with a reserved number and the name of a queue or an exchange. */
  readonly named?: boolean;
  /** So many more short strings precede its flags, of which this one says that no reply is wanted. */
  readonly noWait?: readonly [strings: number, bit: number];
  /** For a reply: the request that it answers. */
  readonly answers?: number;
}

const Class = {
  Connection: 10,
  Channel: 20,
  Access: 30,
  Exchange: 40,
  Queue: 50,
  Basic: 60,
  Confirm: 85,
  Tx: 90,
} as const;

const idOf = (group: number, method: number): number => group * 0x1_0000 + method;

export const Id = {
  ConnectionOpenOk: idOf(Class.Connection, 41),
  ChannelOpen: idOf(Class.Channel, 10),
  GetOk: idOf(Class.Basic, 71),
  Ack: idOf(Class.Basic, 80),
  ConfirmSelect: idOf(Class.Confirm, 10),
} as const;

const methods = new Map<number, Method>();

function add(group: number, method: number, description: Method): void {
  methods.set(idOf(group, method), description);
}

/** A method that the client sends, with its replies. */
function addRequest(
  group: number,
  method: number,
  name: string,
  more: Partial<Method> = {},
  replies = [method + 1],
): void {
  const request: Method = { name, role: "request", sender: "client", ...more };
  add(group, method, request);
  const sender = request.sender && "server";
  for (const reply of replies) add(group, reply, { name, role: "reply", sender, answers: idOf(group, method) });
}

for (const method of [10, 20, 30, 41])
  add(Class.Connection, method, { name: "login", role: "login", sender: "server" });
for (const method of [11, 21, 31, 40])
  add(Class.Connection, method, { name: "login", role: "login", sender: "client" });
addRequest(Class.Connection, 50, "connection.close", { role: "close", sender: undefined });
add(Class.Connection, 60, { name: "connection.blocked", role: "notice", sender: "server" });
add(Class.Connection, 61, { name: "connection.unblocked", role: "notice", sender: "server" });
addRequest(Class.Connection, 70, "connection.update-secret");
addRequest(Class.Channel, 10, "channel.open");
addRequest(Class.Channel, 20, "channel.flow", { sender: undefined });
addRequest(Class.Channel, 40, "channel.close", { role: "close", sender: undefined });
addRequest(Class.Access, 10, "access.request");
addRequest(Class.Exchange, 10, "exchange.declare", { named: true, noWait: [1, 16] });
addRequest(Class.Exchange, 20, "exchange.delete", { named: true, noWait: [0, 2] });
addRequest(Class.Exchange, 30, "exchange.bind", { named: true, noWait: [2, 1] });
addRequest(Class.Exchange, 40, "exchange.unbind", { named: true, noWait: [2, 1] }, [51]);
addRequest(Class.Queue, 10, "queue.declare", { named: true, noWait: [0, 16] });
addRequest(Class.Queue, 20, "queue.bind", { named: true, noWait: [2, 1] });
addRequest(Class.Queue, 30, "queue.purge", { named: true, noWait: [0, 1] });
addRequest(Class.Queue, 40, "queue.delete", { named: true, noWait: [0, 4] });
addRequest(Class.Queue, 50, "queue.unbind", { named: true });
addRequest(Class.Basic, 10, "basic.qos");
addRequest(Class.Basic, 20, "basic.consume", { named: true, noWait: [1, 8] });
addRequest(Class.Basic, 30, "basic.cancel", { sender: undefined, noWait: [1, 1] });
add(Class.Basic, 40, { name: "publish", type: "send", role: "publish", sender: "client" });
add(Class.Basic, 50, { name: "return", role: "return", sender: "server" });
add(Class.Basic, 60, { name: "deliver", type: "process", role: "deliver", sender: "server" });
addRequest(Class.Basic, 70, "get", { type: "receive", named: true }, [71, 72]);
add(Class.Basic, 80, { name: "ack", type: "settle", role: "settle" });
add(Class.Basic, 90, { name: "reject", type: "settle", role: "settle", sender: "client" });
add(Class.Basic, 100, { name: "basic.recover-async", role: "notice", sender: "client" });
addRequest(Class.Basic, 110, "basic.recover");
add(Class.Basic, 120, { name: "nack", type: "settle", role: "settle" });
addRequest(Class.Confirm, 10, "confirm.select", { noWait: [0, 1] });
addRequest(Class.Tx, 10, "tx.select");
addRequest(Class.Tx, 20, "tx.commit");
addRequest(Class.Tx, 30, "tx.rollback");

/** By class and method number, read as one 32-bit number. */
export const METHODS: ReadonlyMap<number, Method> = methods;
