import { addEvidence, addIntegerEvidence, addTextEvidence } from "../../../proto/privacy/evidence.ts";
import type { Token } from "../../../proto/records.ts";

const BsonType = {
  Double: 1,
  String: 2,
  Document: 3,
  Array: 4,
  Binary: 5,
  ObjectId: 7,
  Boolean: 8,
  Int32: 16,
  Int64: 18,
} as const;

export interface Field {
  readonly type: number;
  readonly name: string;
  /** Lacks its tail if the document does. */
  readonly value: Buffer;
}

/** By type: the size of its values or, where they start with a length, what to add to that. */
const FIXED_SIZES = new Map(
  Object.entries({ 1: 8, 6: 0, 7: 12, 8: 1, 9: 8, 10: 0, 16: 4, 17: 8, 18: 8, 19: 16, 127: 0, 255: 0 }).map(
    ([type, size]) => [Number(type), size],
  ),
);
const ADDED_SIZES = new Map(
  Object.entries({ 2: 4, 3: 0, 4: 0, 5: 5, 12: 16, 13: 4, 14: 4, 15: 0 }).map(([type, size]) => [Number(type), size]),
);

/** Fields read per document, and levels of nesting searched for ids. */
const FIELD_LIMIT = 32;
const DEPTH_LIMIT = 4;

/** The leading fields of a document, as far as they are in sight. */
export function fieldsOf(document: Buffer): Field[] {
  const fields: Field[] = [];
  for (let at = 4; at < document.length && document[at] !== 0 && fields.length < FIELD_LIMIT; ) {
    const type = document[at];
    const value = document.indexOf(0, at + 1) + 1;
    const added = ADDED_SIZES.get(type);
    const size =
      added !== undefined && value + 4 <= document.length
        ? added + document.readUInt32LE(value)
        : FIXED_SIZES.get(type);
    if (value === 0 || size === undefined) break;
    fields.push({
      type,
      name: document.toString("latin1", at + 1, value - 1),
      value: document.subarray(value, value + size),
    });
    at = value + size;
  }
  return fields;
}

export function numberOf(field: Field | undefined): number | undefined {
  const length = field?.value.length;
  if (field?.type === BsonType.Double && length === 8) return field.value.readDoubleLE();
  if (field?.type === BsonType.Int32 && length === 4) return field.value.readInt32LE();
  if (field?.type === BsonType.Int64 && length === 8) return Number(field.value.readBigInt64LE());
  return field?.type === BsonType.Boolean ? field.value[0] : undefined;
}

export function textOf(field: Field | undefined): string {
  if (field?.type !== BsonType.String || field.value.at(-1) !== 0) return "";
  return field.value.toString("utf8", 4, field.value.length - 1);
}

/** Hashes the id-like values in and under the fields. */
export function addValues(tokens: Token[], fields: Field[], depth = 1): void {
  for (const field of fields) {
    const { type, value } = field;
    if (type === BsonType.String) addEvidence(tokens, value, 4, value.length - 1);
    else if (type === BsonType.ObjectId) addTextEvidence(tokens, value.toString("hex"));
    else if (type !== BsonType.Document && type !== BsonType.Array) addIntegerEvidence(tokens, numberOf(field) ?? 0);
    else if (depth < DEPTH_LIMIT) addValues(tokens, fieldsOf(value), depth + 1);
  }
}
