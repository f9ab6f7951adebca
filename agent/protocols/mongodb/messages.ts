import type { Token } from "../../../proto/records.ts";
import { decompress } from "../decompress.ts";
import type { Outcome } from "../protocol.ts";
import { addValues, type Field, fieldsOf, numberOf, textOf } from "./bson.ts";

export const Opcode = {
  Reply: 1,
  Update: 2001,
  Insert: 2002,
  Query: 2004,
  GetMore: 2005,
  Delete: 2006,
  KillCursors: 2007,
  Command: 2010,
  CommandReply: 2011,
  Compressed: 2012,
  Message: 2013,
} as const;

/** What follows the header, decompressed; it may lack its tail. */
export interface Body {
  readonly opcode: number;
  readonly bytes: Buffer;
}

export interface Command {
  readonly name: string;
  readonly database: string;
  readonly collection: string;
  readonly oneWay: boolean;
  readonly tokens: Token[];
}

const LEGACY_NAMES = new Map<number, string>([
  [Opcode.Update, "update"],
  [Opcode.Insert, "insert"],
  [Opcode.Query, "find"],
  [Opcode.GetMore, "getMore"],
  [Opcode.Delete, "delete"],
  [Opcode.KillCursors, "killCursors"],
]);
const COMPRESSORS = [undefined, "snappy", "zlib", "zstd"] as const;
const COMPRESSED_HEADER = 9;
const MORE_TO_COME = 2;
const ReplyFlag = { CursorNotFound: 1, QueryFailure: 2 } as const;
const NAME_LIMIT = 255;

/** The commands whose own value is a collection. That of others may be anything, such as a script or a user. */
const ON_COLLECTION =
  /^(?:find|insert|update|delete|aggregate|count|distinct|findAndModify|mapReduce|geoNear|create|drop|killCursors|collStats|collMod|compact|validate|(?:create|drop|list|delete)Indexes)$/i;
/** The fields that say which documents are meant. */
const SELECTORS = new Set(["filter", "query", "q", "updates", "deletes", "pipeline", "_id", "documents"]);

export function bodyOf(opcode: number, bytes: Buffer): Body {
  if (opcode !== Opcode.Compressed || bytes.length < COMPRESSED_HEADER) return { opcode, bytes };
  const method = COMPRESSORS[bytes[COMPRESSED_HEADER - 1]];
  const rest = bytes.subarray(COMPRESSED_HEADER);
  return { opcode: bytes.readInt32LE(0), bytes: method ? decompress(method, rest) : rest };
}

/** The fields of an OP_MSG's main document, and of the first document of a sequence beside it. */
function sectionsOf(bytes: Buffer): { main: Field[]; sequence: Field[] } {
  const sections = { main: [] as Field[], sequence: [] as Field[] };
  for (let at = 4; at + 5 <= bytes.length && bytes[at] <= 1; ) {
    const section = bytes.subarray(at + 1, at + 1 + bytes.readUInt32LE(at + 1));
    if (section.length < 5) break;
    if (bytes[at] === 0) sections.main = fieldsOf(section);
    else sections.sequence = fieldsOf(section.subarray(section.indexOf(0, 4) + 1));
    at += 1 + section.length;
  }
  return sections;
}

const named = (fields: Field[], name: string): Field | undefined => fields.find((field) => field.name === name);

function commandFrom(fields: Field[], database: string, oneWay: boolean, sequence: Field[] = []): Command {
  const name = /^[A-Za-z_]\w{0,63}$/.exec(fields[0]?.name ?? "")?.[0] ?? "UNKNOWN";
  const collection =
    name === "getMore" ? named(fields, "collection") : ON_COLLECTION.test(name) ? fields[0] : undefined;
  const tokens: Token[] = [];
  addValues(
    tokens,
    [...fields, ...sequence].filter((field) => SELECTORS.has(field.name)),
  );
  return {
    name,
    database: database.slice(0, NAME_LIMIT),
    collection: textOf(collection).slice(0, NAME_LIMIT),
    oneWay,
    tokens,
  };
}

export function readCommand({ opcode, bytes }: Body): Command {
  if (opcode === Opcode.Message) {
    const { main, sequence } = sectionsOf(bytes);
    return commandFrom(main, textOf(named(main, "$db")), (bytes[0] & MORE_TO_COME) !== 0, sequence);
  }
  if (opcode === Opcode.Command) {
    const name = bytes.indexOf(0) + 1;
    return commandFrom(
      fieldsOf(bytes.subarray(bytes.indexOf(0, name) + 1)),
      bytes.toString("utf8", 0, name - 1),
      false,
    );
  }
  const oneWay = opcode !== Opcode.Query && opcode !== Opcode.GetMore && LEGACY_NAMES.has(opcode);
  const namespace = opcode === Opcode.KillCursors ? "" : bytes.toString("latin1", 4, 4 + NAME_LIMIT);
  const [whole = "", database = "", collection = ""] = /^([!-\-/-~]+)\.([ -~]+)\0/.exec(namespace) ?? [];
  const tokens: Token[] = [];
  if (opcode === Opcode.Query && whole) {
    let fields = fieldsOf(bytes.subarray(4 + whole.length + 8));
    if (fields[0]?.name === "$query" || fields[0]?.name === "query") fields = fieldsOf(fields[0].value);
    if (collection === "$cmd") return commandFrom(fields, database, false);
    addValues(tokens, fields);
  }
  return { name: LEGACY_NAMES.get(opcode) ?? "UNKNOWN", database, collection, oneWay, tokens };
}

function failure(fields: Field[]): Outcome {
  return { error: true, status: numberOf(named(fields, "code"))?.toFixed(0) };
}

export function readOutcome({ opcode, bytes }: Body): Outcome {
  let fields: Field[];
  if (opcode === Opcode.Reply) {
    if (bytes[0] & ReplyFlag.CursorNotFound) return { error: true, status: "43" };
    fields = fieldsOf(bytes.subarray(20));
    if (bytes[0] & ReplyFlag.QueryFailure) return failure(fields);
  } else fields = opcode === Opcode.Message ? sectionsOf(bytes).main : fieldsOf(bytes);
  // A legacy reply to a query holds the user's own documents, which may have a field called ok.
  if (numberOf(named(fields, "ok")) === 0 && named(fields, "errmsg")) return failure(fields);
  const writeError = fieldsOf(named(fields, "writeErrors")?.value ?? bytes.subarray(0, 0))[0];
  const error = writeError ?? named(fields, "writeConcernError");
  return error ? failure(fieldsOf(error.value)) : {};
}
