import { hostOf } from "../http/semantics.ts";

export const HelloType = { Client: 1, Server: 2 } as const;

const Extension = { ServerName: 0, SupportedVersions: 43 } as const;
const TLS_1_3 = 0x0304;
const AES_256_GCM_SHA384 = 0x1302;
/** The message's type and length, the legacy version and the random. */
const FIXED_BYTES = 38;
/** How the random of a ServerHello starts when it asks for another ClientHello. */
const RETRY_RANDOM = 0xcf21ad74;

/** The content of an extension of a hello message, for as far as the message was seen. */
function findExtension(message: Buffer, wanted: number): Buffer | undefined {
  const numberAt = (at: number): number => (at + 2 <= message.length ? message.readUInt16BE(at) : 0);
  let at = FIXED_BYTES + 1 + (message[FIXED_BYTES] ?? 0);
  if (message[0] === HelloType.Client) {
    at += 2 + numberAt(at);
    at += 1 + (message[at] ?? 0);
  } else {
    at += 3;
  }
  // Other messages may follow in the record.
  const end = Math.min(message.length, 4 + numberAt(2));
  for (at += 2; at + 4 <= end; at += 4 + numberAt(at + 2)) {
    if (numberAt(at) === wanted) return message.subarray(at + 4, at + 4 + numberAt(at + 2));
  }
  return undefined;
}

/** The name that a ClientHello asks for; empty if it has none. */
export function serverNameOf(message: Buffer): string {
  const list = findExtension(message, Extension.ServerName);
  if (!list || list.length < 5 || list.length < 5 + list.readUInt16BE(3)) return "";
  return hostOf(list.toString("latin1", 5, 5 + list.readUInt16BE(3)));
}

export function choosesTls13(serverHello: Buffer): boolean {
  const version = findExtension(serverHello, Extension.SupportedVersions);
  return version?.length === 2 && version.readUInt16BE(0) === TLS_1_3;
}

/** The length of the hash of a TLS 1.3 cipher suite. */
export function hashLengthOf(serverHello: Buffer): number {
  const suite = FIXED_BYTES + 1 + (serverHello[FIXED_BYTES] ?? 0);
  return suite + 2 <= serverHello.length && serverHello.readUInt16BE(suite) === AES_256_GCM_SHA384 ? 48 : 32;
}

export function asksForRetry(serverHello: Buffer): boolean {
  return serverHello.length >= FIXED_BYTES && serverHello.readUInt32BE(6) === RETRY_RANDOM;
}
