/** Checks a received span, and keeps what Pathloom stores of it. */
import { SECOND } from "../../proto/clock.ts";
import { SDK_KINDS, SDK_LIMITS, type SdkSpan } from "../../proto/sdk-span.ts";
import { keptAttributes, keptName, keptText, type Value } from "./kept-attributes.ts";
import { type Fields, fieldsOf, listOf, MAX_MESSAGE_BYTES, type Received } from "./request-reader.ts";

/** Of a span's attributes or events, so many are read; and so many items of an array. */
const MAX_READ = 128;
const MAX_ITEMS = 16;
const MAX_AHEAD = 86_400 * SECOND;
const KEPT_OF_RESOURCE = ["service.version", "service.instance.id", "deployment.environment.name", "k8s.pod.name"];

interface Origin extends Pick<SdkSpan, "service" | "host" | "pid"> {
  attributes: [string, Value][];
}

const origins = new WeakMap<Fields, Origin>();

/** JSON has a 64-bit integer as a string or a number, and protobufjs as an object. */
function integerOf(value: unknown): bigint | undefined {
  if (typeof value === "number") return Number.isInteger(value) ? BigInt(value) : undefined;
  if (typeof value === "string") return /^-?\d{1,20}$/.test(value) ? BigInt(value) : undefined;
  const { low, high, unsigned } = fieldsOf(value);
  if (typeof low !== "number" || typeof high !== "number") return undefined;
  return (BigInt(unsigned ? high >>> 0 : high | 0) << 32n) + BigInt(low >>> 0);
}

function scalarOf(any: Fields): string | number | boolean | undefined {
  // A copy, because a decoded message inherits a default for every field.
  const { stringValue, boolValue, intValue, doubleValue } = { ...any };
  if (typeof stringValue === "string") return stringValue;
  if (typeof boolValue === "boolean") return boolValue;
  if (typeof doubleValue === "number") return Number.isFinite(doubleValue) ? doubleValue : undefined;
  const integer = integerOf(intValue);
  if (integer === undefined) return undefined;
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : `${integer}`;
}

/** Bytes, maps and nested arrays are passed over. */
function attributesIn(holder: Fields): [string, Value][] {
  return listOf(holder.attributes)
    .slice(0, MAX_READ)
    .flatMap((attribute): [string, Value][] => {
      const { key, value } = fieldsOf(attribute);
      const items = listOf(fieldsOf(fieldsOf(value).arrayValue).values).slice(0, MAX_ITEMS);
      const read =
        items.length > 0 ? items.flatMap((item) => scalarOf(fieldsOf(item)) ?? []) : scalarOf(fieldsOf(value));
      return typeof key === "string" && read !== undefined ? [[key, read]] : [];
    });
}

function originOf(resource: Fields): Origin {
  let origin = origins.get(resource);
  if (!origin) {
    const attributes = attributesIn(resource);
    const values = new Map(attributes);
    const pid = Number(values.get("process.pid"));
    origin = {
      service: keptText(String(values.get("service.name") ?? ""), SDK_LIMITS.name),
      host: keptText(String(values.get("host.name") ?? ""), SDK_LIMITS.name),
      pid: pid === pid >>> 0 ? pid : 0,
      attributes: attributes.filter(([name]) => KEPT_OF_RESOURCE.includes(name)),
    };
    origins.set(resource, origin);
  }
  return origin;
}

/** Empty if there is none, and undefined if it is no id. */
function idOf(value: unknown, bytes: number): string | undefined {
  if (value === undefined || value === null || (Array.isArray(value) && value.length === 0)) return "";
  const hex = value instanceof Uint8Array ? Buffer.from(value).toString("hex") : value;
  if (typeof hex !== "string") return undefined;
  if (/^0*$/.test(hex)) return "";
  return hex.length === 2 * bytes && /^[\da-f]*$/i.test(hex) ? hex.toLowerCase() : undefined;
}

/** The specification wants numbers, but protobuf's own JSON writers give names. */
function kindOf(kind: unknown): SdkSpan["kind"] {
  return SDK_KINDS.find((one, index) => kind === index + 1 || kind === `SPAN_KIND_${one.toUpperCase()}`) ?? "internal";
}

/** Of an exception only the type is kept: its message may quote anything. */
function exceptionIn(span: Fields): [string, Value][] {
  const event = listOf(span.events)
    .slice(0, MAX_READ)
    .map(fieldsOf)
    .findLast(({ name }) => name === "exception");
  return event ? attributesIn(event).filter(([name]) => name === "exception.type") : [];
}

/** Returns the span, or why it is rejected. */
export function readSpan({ resource, span }: Received, now: number): SdkSpan | string {
  if (!span) return `a span is larger than ${MAX_MESSAGE_BYTES} bytes`;
  const [traceId, spanId, parentSpanId] = [idOf(span.traceId, 16), idOf(span.spanId, 8), idOf(span.parentSpanId, 8)];
  if (!traceId || !spanId || parentSpanId === undefined) {
    return "a span needs a trace id of 16 bytes and span ids of 8, which JSON has in hex";
  }
  const [start, end] = [span.startTimeUnixNano, span.endTimeUnixNano].map((time) =>
    Number((integerOf(time) ?? 0n) / 1000n),
  );
  if (start <= 0 || end <= 0 || Math.max(start, end) > now + MAX_AHEAD) {
    return "a span needs a start and an end, in nanoseconds since the epoch and at most a day ahead";
  }
  const { attributes: ofResource, ...origin } = originOf(resource);
  const given = [...exceptionIn(span), ...ofResource, ...attributesIn(span)];
  const kind = kindOf(span.kind);
  const { code } = fieldsOf(span.status);
  return {
    traceId,
    spanId,
    parentSpanId,
    kind,
    name: keptName(typeof span.name === "string" ? span.name : "", given),
    ...origin,
    start,
    end: Math.max(start, end),
    error: code === 2 || code === "STATUS_CODE_ERROR",
    ...keptAttributes(given, kind),
  };
}
