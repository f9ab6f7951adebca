import { hashPair, hashToken } from "../../../proto/hash.ts";
import { Side } from "../../protocols/protocol.ts";
import type { Endpoints } from "../../streams/conversation.ts";
import { emptyMoment, type Moment } from "../../streams/moment.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Conversation, Streams } from "../../streams/streams.ts";
import { errnoName } from "./addon.ts";
import { addressText } from "./addresses.ts";
import { type EventCursor, EventFlag, EventKind } from "./events.ts";
import type { TracedProcess } from "./processes.ts";
import type { Selection } from "./selection.ts";
import { startsRecord } from "./tls/records.ts";
import type { TlsSession } from "./tls/session.ts";
import type { TlsSessions } from "./tls/sessions.ts";

const SOCKET_LIMIT = 131_072;
const PATH_LIMIT = 32_768;
/** Microseconds of silence that end a UDP flow, or a connection whose user has closed one of several descriptors. */
const LINGER = 15_000_000;
/** Logs, buses and displays: their traffic is no part of a request. */
const PLUMBING = /^@?(\/var)?\/run\/(systemd\/(journal|private|notify)|dbus\/|user\/\d+\/(bus|wayland))|\.X11-unix\//;

/** A TCP or Unix connection, or one peer of a UDP socket, as this host's end sees it. */
interface Socket {
  readonly key: number;
  readonly inode: number;
  readonly localPort: number;
  readonly local: Side;
  /** None if its traffic is ignored. */
  readonly conversation: Conversation | undefined;
  /** The process that last used it. Forking servers close inherited copies, which ends nothing. */
  user: TracedProcess | undefined;
  /** Stands between the socket and the conversation if its TLS may be read in the clear. */
  tls: TlsSession | undefined;
  hasData: boolean;
  lastTime: number;
}

function otherSide(side: Side): Side {
  return side === Side.Client ? Side.Server : Side.Client;
}

/** Sets of sockets, each under a key. */
class Groups<Key> {
  private readonly groups = new Map<Key, Set<Socket>>();

  add(key: Key, socket: Socket): void {
    const group = this.groups.get(key);
    if (group) group.add(socket);
    else this.groups.set(key, new Set<Socket>().add(socket));
  }

  delete(key: Key, socket: Socket): void {
    const group = this.groups.get(key);
    if (group?.delete(socket) && group.size === 0) this.groups.delete(key);
  }

  get(key: Key): Iterable<Socket> {
    return this.groups.get(key) ?? [];
  }
}

/** Keeps a conversation for each socket, and feeds it the probes' events. */
export class Sockets {
  private readonly byKey = new Map<number, Socket>();
  private readonly byUser = new Groups<TracedProcess | undefined>();
  private readonly flowsByInode = new Groups<number>();
  private readonly lingering = new Set<Socket>();
  /** By inode, from the event that names a Unix socket until the one that opens it. */
  private readonly paths = new Map<number, string>();

  constructor(
    private readonly streams: Streams,
    private readonly recorder: Recorder,
    private readonly tlsSessions: TlsSessions,
    private readonly selection: Selection,
  ) {}

  handle(event: EventCursor, user: TracedProcess, moment: Moment): void {
    const { kind } = event;
    if (kind === EventKind.Data) this.transfer(event, user, moment);
    else if (kind === EventKind.Connect || kind === EventKind.Accept) this.establish(event, user, moment);
    else if (kind === EventKind.UnixPath) this.name(event);
    else if (kind === EventKind.Close) this.closeDescriptor(event, user, moment);
    else this.end(event, moment);
  }

  /** A process's exit closes its descriptors without a syscall. */
  closeAllOf(user: TracedProcess, moment: Moment): void {
    for (const socket of this.byUser.get(user)) {
      if (socket.hasData || socket.local === Side.Client) this.close(socket, moment);
      else this.assign(socket, undefined);
    }
  }

  /** The probes have stopped recording it. If they begin again, it is joined late like any other. */
  shed(inode: number, moment: Moment): void {
    const socket = this.byKey.get(inode | 0);
    if (socket) this.closeUnseen(socket, moment.time);
  }

  check(event: EventCursor, moment: Moment): void {
    this.find(event)?.conversation?.checked(moment);
  }

  expire(now: number): void {
    for (const socket of this.lingering) if (now - socket.lastTime > LINGER) this.closeUnseen(socket, now);
  }

  private transfer(event: EventCursor, user: TracedProcess, moment: Moment): void {
    const socket = this.find(event) ?? this.open(event, false, moment);
    if (socket.user !== user) this.assign(socket, user);
    socket.hasData = true;
    socket.lastTime = moment.time;
    const { conversation, local } = socket;
    if (!conversation) return;

    const { bytes, payloadAt, head, tail, length, sequence } = event;
    const sent = (event.flags & EventFlag.Sent) !== 0;
    const side = sent ? local : otherSide(local);
    user.watch.wakes.moved(moment.goroutine || moment.thread, local === Side.Server, sent, moment.time);
    const tailAt = payloadAt + head;
    if (!socket.tls && startsRecord(bytes, payloadAt, tailAt) && !(event.flags & EventFlag.Udp)) {
      if (user.watch.spokeTls(moment.time)) socket.tls = this.tlsSessions.open(conversation, local);
    }
    if (socket.tls) this.tlsSessions.enter(socket.tls, event, moment);
    const sink = socket.tls ?? conversation;
    if (length > tail) sink.data(side, sequence, bytes, payloadAt, tailAt, length - tail, moment);
    if (tail > 0) sink.data(side, (sequence + length - tail) >>> 0, bytes, tailAt, tailAt + tail, tail, moment);
  }

  private establish(event: EventCursor, user: TracedProcess, moment: Moment): void {
    const socket = this.open(event, true, moment);
    this.assign(socket, user);
    socket.conversation?.opened(moment);
    if (event.kind === EventKind.Accept) user.watch.accepted();
    else if (socket.conversation) user.watch.connected();
    if (event.length !== 0) this.close(socket, moment, errnoName(event.length));
  }

  private name(event: EventCursor): void {
    if (this.paths.size >= PATH_LIMIT) this.paths.clear();
    const path = event.unixPath.replace(/^\0/, "@").split("\0")[0];
    this.paths.set(event.subject, path.replace(/\p{C}/gu, "?"));
  }

  private end(event: EventCursor, moment: Moment): void {
    const socket = this.byKey.get(event.subject | 0);
    if (!socket) return;
    socket.tls?.release();
    if (event.kind === EventKind.Error) this.close(socket, moment, errnoName(event.length));
    else socket.conversation?.end(event.flags & EventFlag.Sent ? socket.local : otherSide(socket.local), moment);
  }

  private closeDescriptor(event: EventCursor, user: TracedProcess, moment: Moment): void {
    const { flags, subject: inode } = event;
    const socket = this.byKey.get(inode | 0);
    if (flags & EventFlag.Shared) {
      if (socket?.user === user && socket.hasData) this.lingering.add(socket);
    } else if (socket) {
      const failed = event.length !== 0 && socket.local === Side.Client && !socket.hasData;
      this.close(socket, moment, failed ? errnoName(event.length) : undefined);
    } else if (flags & EventFlag.Udp) {
      for (const flow of this.flowsByInode.get(inode)) this.close(flow, moment);
    } else this.paths.delete(inode);
  }

  private keyOf(event: EventCursor): number {
    if (!(event.flags & EventFlag.Udp)) return event.subject | 0;
    const { bytes, remoteAddressAt } = event;
    const peer = hashToken(bytes, remoteAddressAt, remoteAddressAt + 16);
    return 2 ** 32 + peer + hashPair(event.subject, event.remotePort) * 2 ** 16;
  }

  private find(event: EventCursor): Socket | undefined {
    const socket = this.byKey.get(this.keyOf(event));
    // Inode numbers wrap, and the close of the former holder may have been lost.
    return event.flags & EventFlag.Unix || socket?.localPort === event.localPort ? socket : undefined;
  }

  private open(event: EventCursor, fromStart: boolean, moment: Moment): Socket {
    const key = this.keyOf(event);
    const former = this.byKey.get(key);
    if (former) this.closeUnseen(former, moment.time);
    if (this.byKey.size >= SOCKET_LIMIT) this.makeRoom(moment.time);

    const { flags, subject: inode, localPort } = event;
    const isUdp = (flags & EventFlag.Udp) !== 0;
    const serves = isUdp ? !(flags & EventFlag.Sent) : flags & EventFlag.Server;
    const local = serves ? Side.Server : Side.Client;
    const endpoints = this.endpointsOf(event, local);
    const conversation =
      endpoints && this.selection.wantsPort(endpoints.serverPort)
        ? this.streams.open(endpoints, { fromStart: fromStart || isUdp, rolesKnown: !isUdp, local })
        : undefined;
    if (conversation && flags & EventFlag.Unix) conversation.keySalt = event.clientInode;

    const socket = {
      key,
      inode,
      localPort,
      local,
      conversation,
      user: undefined,
      tls: undefined,
      hasData: false,
      lastTime: 0,
    };
    this.byKey.set(key, socket);
    if (isUdp) {
      this.flowsByInode.add(inode, socket);
      this.lingering.add(socket);
    }
    return socket;
  }

  private endpointsOf(event: EventCursor, local: Side): Endpoints | undefined {
    if (event.flags & EventFlag.Unix) {
      const path = this.paths.get(event.subject) ?? "";
      this.paths.delete(event.subject);
      if (PLUMBING.test(path)) return undefined;
      return { transport: "unix", clientAddress: "", clientPort: 0, serverAddress: path, serverPort: 0 };
    }
    const { localPort, remotePort } = event;
    const transport = event.flags & EventFlag.Udp ? "udp" : "tcp";
    const own = addressText(event.bytes, event.localAddressAt);
    const peer = addressText(event.bytes, event.remoteAddressAt);
    return local === Side.Client
      ? { transport, clientAddress: own, clientPort: localPort, serverAddress: peer, serverPort: remotePort }
      : { transport, clientAddress: peer, clientPort: remotePort, serverAddress: own, serverPort: localPort };
  }

  private assign(socket: Socket, user: TracedProcess | undefined): void {
    if (socket.user) {
      this.byUser.delete(socket.user, socket);
      if (socket.key === (socket.inode | 0)) this.lingering.delete(socket);
    }
    socket.user = user;
    if (user) this.byUser.add(user, socket);
  }

  /** Forgets the sixteenth that has been silent for longest. */
  private makeRoom(now: number): void {
    const idlest = [...this.byKey.values()].sort((a, b) => a.lastTime - b.lastTime).slice(0, SOCKET_LIMIT / 16);
    for (const socket of idlest) this.closeUnseen(socket, now);
    this.recorder.drop("socket limit", idlest.length);
  }

  private closeUnseen(socket: Socket, time: number): void {
    this.close(socket, { ...emptyMoment(), time, process: socket.user?.identity });
  }

  private close(socket: Socket, moment: Moment, failedConnect?: string): void {
    if (socket.tls) this.tlsSessions.close(socket.tls);
    socket.conversation?.close(moment, failedConnect);
    this.assign(socket, undefined);
    this.byKey.delete(socket.key);
    this.flowsByInode.delete(socket.inode, socket);
    this.lingering.delete(socket);
  }
}
