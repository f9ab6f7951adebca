/** Values enter SQL only through here: ClickHouse 18 has no query parameters. */

export class Sql {
  constructor(readonly text: string) {}
}

/** A list is written without its brackets, and must not be empty. */
export type Value = Sql | string | number | bigint | boolean | readonly Value[];

/** ClickHouse refuses half a surrogate pair in JSON. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, "\ufffd");
}

function literal(value: Value): string {
  if (value instanceof Sql) return value.text;
  if (typeof value === "string") {
    const escaped = wellFormed(value).replace(
      /[^ -&(-[\]-~\u0080-\uffff]/g,
      (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
    );
    return `'${escaped}'`;
  }
  if (typeof value === "object") {
    if (value.length === 0) throw new Error("an empty list has no SQL");
    return value.map(literal).join(", ");
  }
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`${value} has no SQL`);
  // In brackets, a minus cannot make a comment of one before it.
  if (typeof value !== "boolean" && value < 0) return `(${value})`;
  return String(typeof value === "boolean" ? Number(value) : value);
}

export function sql(texts: TemplateStringsArray, ...values: Value[]): Sql {
  return new Sql(texts.reduce((whole, text, at) => whole + literal(values[at - 1]) + text));
}

/** Only for text that the program itself holds. */
export function raw(text: string): Sql {
  return new Sql(text);
}

function joined(conditions: readonly (Sql | false | undefined)[], by: string, none: string): Sql {
  const given = conditions.flatMap((condition) => (condition ? [`(${condition.text})`] : []));
  return new Sql(given.length > 0 ? `(${given.join(by)})` : none);
}

export function allOf(...conditions: (Sql | false | undefined)[]): Sql {
  return joined(conditions, " AND ", "1");
}

export function anyOf(conditions: readonly Sql[]): Sql {
  return joined(conditions, " OR ", "0");
}
