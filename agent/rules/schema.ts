/** The format of a rules file. Each message completes a sentence that starts with the name of the key. */

import { RE2JS } from "re2js";
import { z } from "zod";
import type { SecretRule } from "../../proto/privacy/masking.ts";
import { PROTOCOLS } from "../protocols/index.ts";
import { Limit } from "../streams/limits.ts";
import { asBytes, type Extractor, HASHES, type Pattern, type Rules } from "./rule.ts";

const MOST_RULES = 64;
const MOST_MESSAGES = 16;
/** Each search may read to the end of the text, so after this many the rest is masked unread. */
const MOST_SECRETS_FOUND = 64;
const LONGEST_PATTERN = 512;
/** Matching takes time in proportion to a pattern's instructions, which nested counts such as `(a{99}){9}` multiply. */
const MOST_INSTRUCTIONS = 1000;
const LONGEST_WITHIN = 600_000;
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000 };
const PROTOCOL_NAMES = [...PROTOCOLS.map(({ name }) => name), "grpc", "tcp", "udp"].sort();

function patternOf(compiled: RE2JS): Pattern {
  const group = compiled.groupCount() > 0 ? 1 : 0;
  return {
    test: (text) => compiled.test(text),
    findAll(text, most) {
      const found = [];
      for (const matcher = compiled.matcher(text); found.length < most && matcher.find(); )
        found.push(matcher.group(group) ?? "");
      return found;
    },
  };
}

function secretOf(compiled: RE2JS): SecretRule {
  const group = compiled.groupCount() > 0 ? 1 : 0;
  return {
    replace(text, mask) {
      let masked = "";
      let copied = 0;
      let found = 0;
      for (const matcher = compiled.matcher(text); matcher.find(); ) {
        if (matcher.start(group) === matcher.end(group)) continue;
        masked += text.slice(copied, matcher.start(group)) + mask;
        copied = matcher.end(group);
        if (++found === MOST_SECRETS_FOUND) return masked;
      }
      return masked + text.slice(copied);
    },
  };
}

const text = (what: string): z.ZodString => z.string(`must be ${what}`).min(1, `must be ${what}`);
const choice = <Name extends string>(names: readonly Name[]): z.ZodEnum<{ [Key in Name]: Key }> =>
  z.enum(names, `must be one of ${names.join(", ")}`);

function whole(least: number, most: number): z.ZodInt {
  const message = `must be a whole number from ${least} to ${most}`;
  return z.int(message).min(least, message).max(most, message);
}

function mapping<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape).join(", ");
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys" ? `is not one of ${keys}` : `must be a mapping with keys from ${keys}`,
  });
}

function list<Item extends z.ZodType>(item: Item, most: number): z.ZodArray<Item> {
  const message = `must be a list of 1 to ${most}`;
  return z.array(item, message).min(1, message).max(most, message);
}

const regexOver = (spelling: (source: string) => string): z.ZodType<RE2JS> =>
  text("a regular expression in quotes")
    .max(LONGEST_PATTERN, `must be at most ${LONGEST_PATTERN} characters long`)
    .transform((source, context) => {
      try {
        const compiled = RE2JS.compile(spelling(source));
        if (compiled.programSize() <= MOST_INSTRUCTIONS) return compiled;
        context.addIssue("must be simpler: use + or * for large counts");
      } catch (error) {
        const reason = (error as Error).message.replace("error parsing regexp: ", "");
        context.addIssue(`must be in RE2 syntax, which has no look-around or back-references (${reason})`);
      }
      return z.NEVER;
    });

const regex = regexOver(asBytes).transform(patternOf);

const glob = text("a name, in which * stands for any text")
  .max(LONGEST_PATTERN, `must be at most ${LONGEST_PATTERN} characters long`)
  .transform((name) => patternOf(RE2JS.compile(`^${name.split("*").map(RE2JS.quote).join(".*")}$`)));

const DURATION = "must be a time from 1ms to 10m, such as 30s";
const duration = z.string(DURATION).transform((source, context) => {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(ms|s|m)$/.exec(source) ?? [];
  const milliseconds = Math.round(Number(number) * MILLISECONDS[unit]);
  if (!(milliseconds >= 1 && milliseconds <= LONGEST_WITHIN)) context.addIssue(DURATION);
  return milliseconds;
});

const HEADER_NAME = "must be a header's name, or :path";
const id = mapping({
  header: z
    .string(HEADER_NAME)
    .regex(/^(?::path|[\w.-]+)$/i, HEADER_NAME)
    .toLowerCase()
    .optional(),
  target: z.literal(true, "must be true, or left out").optional(),
  json: text("a field's path, such as order.id")
    .transform((path) => asBytes(path.replace(/^\$\./, "")).split("."))
    .optional(),
  bytes: mapping({ offset: whole(0, Limit.ruleContentBytes - 1), length: whole(1, Limit.ruleContentBytes) })
    .refine(
      ({ offset, length }) => offset + length <= Limit.ruleContentBytes,
      `must lie in the first ${Limit.ruleContentBytes} bytes`,
    )
    .optional(),
  regex: regex.optional(),
  hash: choice(HASHES).optional(),
}).refine(({ header, target, json, bytes, regex }) => {
  const sources = [header, target, json, bytes].filter((source) => source !== undefined).length;
  return sources === 1 || (sources === 0 && regex !== undefined);
}, "must have one of header, target, json and bytes, or only a regex");

const match = mapping({
  protocol: choice(PROTOCOL_NAMES).optional(),
  port: whole(1, 65_535).optional(),
  operation: glob.optional(),
  message: choice(["request", "reply"]).optional(),
  contains: regex.optional(),
});

const rule = mapping({
  name: text("a name").max(64, "must be at most 64 characters long").normalize(),
  within: duration,
  messages: list(mapping({ match: match.optional(), id }), MOST_MESSAGES),
});

const secret = mapping({
  key: text("a name")
    .max(64, "must be at most 64 characters long")
    .normalize("NFKC")
    .regex(/[\p{L}\p{N}_]$/u, "must end as the name does, with no punctuation")
    .optional(),
  regex: regexOver(String).transform(secretOf).optional(),
})
  .refine(({ key, regex }) => (key === undefined) !== (regex === undefined), "must have either a key or a regex")
  .transform(({ key = "", regex }): SecretRule => regex ?? { key });

export const rulesSchema = mapping({
  rules: list(rule, MOST_RULES)
    .superRefine((rules, context) => {
      rules.forEach(({ name }, index) => {
        if (rules.findIndex((other) => other.name === name) === index) return;
        context.addIssue({
          code: "custom",
          path: [index, "name"],
          message: "must differ from that of every other rule",
        });
      });
    })
    .optional(),
  secrets: list(secret, MOST_RULES).optional(),
})
  .refine(({ rules, secrets }) => rules ?? secrets, "must have rules or secrets")
  .transform(
    ({ rules = [], secrets = [] }): Rules => ({
      secrets,
      extractors: rules.flatMap(({ name, within, messages }): Extractor[] =>
        messages.map(({ match: { message, ...conditions } = {}, id }) => ({
          rule: asBytes(name),
          within,
          ofReply: message === "reply",
          ...conditions,
          ...id,
        })),
      ),
    }),
  );
