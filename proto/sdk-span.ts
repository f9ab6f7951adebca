export const SDK_KINDS = ["internal", "server", "client", "producer", "consumer"] as const;

export const SDK_LIMITS = {
  /** Characters in a span's name, a service, a host or an attribute's name. */
  name: 255,
  attributes: 32,
  /** Characters in one value, and in all of a span's attributes. */
  value: 2048,
  allAttributes: 4096,
} as const;

/** A span as an OpenTelemetry SDK reported it, less what is private. ingest.proto says what each field means. */
export interface SdkSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId: string;
  readonly kind: (typeof SDK_KINDS)[number];
  readonly name: string;
  readonly service: string;
  readonly host: string;
  readonly pid: number;
  readonly start: number;
  readonly end: number;
  readonly error: boolean;
  readonly attributes: Readonly<Record<string, string>>;
  readonly typed: readonly string[];
}
