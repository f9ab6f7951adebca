/** Finds the ids among a line's words, and names their kinds. */
import { ACTORS, FILLERS, THINGS, UNITS, VALUE_WORDS } from "./vocabulary.ts";
import { Word, type Words } from "./words.ts";

export interface Id {
  text: string;
  /** What the line calls it: `block` for `block 7`, `attempt_m` for `attempt_14_m_0`; else its form, like `uuid`. */
  name: string;
  /** The name comes from the line and not from the form. */
  isNamed: boolean;
  /** It says nothing without its name: request 7 is not order 7. */
  isNumber: boolean;
  /** Of an id that is built of parts, those after its prefix: `14_m_0`. */
  stem: string;
}

const MAX_IDS = 16;
const MAX_ID_LENGTH = 128;
const MAX_NAME_LENGTH = 40;
const MAX_LABELS = 5000;
const SYNONYMS: Record<string, string> = { req: "request", rid: "request", conn: "connection", txn: "transaction" };

const NUMBER = /^-?\d+(\.\d+)?$/;
const AMOUNT = /^[-+]?[\d.]+([A-Za-zµ%]{1,12})$/;
const HEX = /^[\da-f]{6,}$/i;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;
const PREFIXED = /^([A-Za-z]{2,16})[-_](?=[A-Za-z\d-]{6})([\da-f-]+|[A-Za-z]*\d+[A-Za-z][A-Za-z\d]*)$/;
const BUILT = /^([A-Za-z]+(?:[-_][A-Za-z]+)*)[-_]?(-?\d[\d.]*(?:[-_]+(?:[A-Za-z]{1,3}|\d[\d.]*))*)$/;
const OPAQUE = /^(?=(?:\D*\d){2})(?=.*[A-Za-z])[A-Za-z\d]{12,}$/;
const LOCATION = /^\/?(?:\d{1,3}(?:\.\d{1,3}){3}|[\w.-]+:\d{1,5})(?::\d*)?$|^[\d:.+TZ-]+$/;

/** The word before a value. */
interface Label {
  noun: string;
  /** It says outright that an id follows, as `orderId` does. */
  saysId: boolean;
  /** Even a bare number after it is an id. */
  isThing: boolean;
}

const NO_LABEL: Label = { noun: "", saysId: false, isThing: false };
const labels = new Map<string, Label>();

function readLabel(word: string): Label {
  const parts = word
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^\p{L}]+/u)
    .filter(Boolean);
  let saysId = /^(?:id|uuid|guid)$/.test(parts.at(-1) ?? "");
  if (saysId) parts.pop();
  let noun = parts.at(-1) ?? "";
  if (noun.endsWith("id") && THINGS.has(noun.slice(0, -2))) [noun, saysId] = [noun.slice(0, -2), true];
  if (FILLERS.has(noun) || noun.length > MAX_NAME_LENGTH) noun = "";
  if (Object.hasOwn(SYNONYMS, noun)) noun = SYNONYMS[noun];
  // `max_task` and `numBlock` count things.
  return { noun, saysId, isThing: saysId || (parts.length === 1 && THINGS.has(noun)) };
}

function labelOf(word: string): Label {
  let label = labels.get(word);
  if (!label) {
    if (labels.size === MAX_LABELS) labels.clear();
    label = readLabel(word);
    if (word.length <= MAX_ID_LENGTH) labels.set(Buffer.from(word).toString(), label);
  }
  return label;
}

function labelBefore(words: Words, index: number): Label {
  if (index === 0 || words.kinds[index - 1] !== Word.Constant) return NO_LABEL;
  const label = labelOf(words.at(index - 1));
  if (!label.saysId || label.noun) return label;
  // `session id 7`
  const earlier = index > 1 && words.kinds[index - 2] === Word.Constant ? labelOf(words.at(index - 2)) : NO_LABEL;
  return { ...label, noun: earlier.isThing && earlier.noun ? earlier.noun : "id" };
}

function plain(text: string, noun: string, form: string): Id {
  return { text, name: noun || form, isNamed: noun !== "", isNumber: false, stem: "" };
}

function built(text: string, prefix: string, stem: string, label: Label): Id {
  const isInitial = prefix.length <= 2;
  if ((isInitial && label.isThing) || (ACTORS.has(label.noun) && /^\d+$/.test(stem)))
    return plain(text, label.noun, "");
  const lower = prefix.toLowerCase();
  let name = Object.hasOwn(SYNONYMS, lower) ? SYNONYMS[lower] : lower;
  if (/[A-Za-z]/.test(stem)) for (const letters of stem.match(/(?<![^-_])[A-Za-z]+/g) ?? []) name += `_${letters}`;
  return { text, name: name.slice(0, MAX_NAME_LENGTH), isNamed: !isInitial, isNumber: false, stem };
}

function idOf(text: string, label: Label, inHeader: boolean): Id | undefined {
  if (text.length > MAX_ID_LENGTH) return undefined;
  const number = text.charCodeAt(0) <= 57 ? NUMBER.exec(text) : null;
  if (number) {
    const name = number[1] ? `${label.noun}.n` : label.noun;
    if (label.isThing && text[0] !== "-") return { text, name, isNamed: true, isNumber: true, stem: "" };
    return inHeader && !number[1] && !label.noun && text.length === 8 ? plain(text, "", "hex8") : undefined;
  }
  if (HEX.test(text) && (text.length >= 8 || label.isThing || inHeader))
    return plain(text, label.noun, `hex${text.length}`);
  if (text.length >= 36 && UUID.test(text)) return plain(text.slice(0, 36), label.noun, "uuid");
  if (text.charCodeAt(0) > 57) {
    const parts = BUILT.exec(text);
    const prefixed = label.saysId && parts ? null : PREFIXED.exec(text);
    if (prefixed && /[A-Za-z]/.test(prefixed[2])) return built(text, prefixed[1], "", label);
    if (parts && label.saysId && label.noun !== "id" && !/[-_]/.test(parts[2])) return plain(text, label.noun, "");
    if (parts) return built(text, parts[1], parts[2], label);
  }
  if (!label.saysId && UNITS.has(AMOUNT.exec(text)?.[1] ?? "")) return undefined;
  if (label.isThing) return label.saysId || /^[\w-]*\d[\w-]*$/.test(text) ? plain(text, label.noun, "") : undefined;
  return OPAQUE.test(text) ? plain(text, label.noun, "id") : undefined;
}

function add(ids: Id[], id: Id | undefined): void {
  if (
    id &&
    ids.length < MAX_IDS &&
    !ids.some(({ text, name }) => text === id.text && (!id.isNumber || name === id.name))
  ) {
    ids.push(id);
  }
}

/** In a path or URL, only what could hardly be anything else is an id. */
function addFromPath(ids: Id[], path: string): void {
  let before = "";
  for (const segment of path.split(/[/\\?&=]/)) {
    if (/\d/.test(segment) && !LOCATION.test(segment.replace(/^\d+$/, "_"))) {
      const label = /\d/.test(before) ? NO_LABEL : labelOf(before.replace(/s$/, ""));
      const id = idOf(segment.replace(/\.[a-z]{2,5}$/, ""), label, false);
      if (id && (id.isNumber || id.stem === "" || label.isThing || id.stem.length >= 8)) add(ids, id);
    }
    before = segment;
  }
}

/** Adds to `ids` those of a message, or of a header's context. */
export function findIds(words: Words, ids: Id[] = [], inHeader = false): Id[] {
  const { text, kinds, starts, count } = words;
  for (let index = 0; index < count; index++) {
    if (kinds[index] === Word.Unit || (index + 1 < count && kinds[index + 1] === Word.Unit)) continue;
    if (kinds[index] === Word.Constant) {
      const label = text.charCodeAt(starts[index] - 1) === 61 ? labelBefore(words, index) : NO_LABEL;
      if (label.saysId && words.ends[index] - starts[index] >= 6) add(ids, idOf(words.at(index), label, inHeader));
      continue;
    }
    const word = words.at(index);
    const isComposite = /[/\\:.]/.test(word) && !NUMBER.test(word);
    if (!isComposite) {
      if (!VALUE_WORDS.has(word)) add(ids, idOf(word, labelBefore(words, index), inHeader));
    } else if (LOCATION.test(word)) continue;
    else if (/[/\\]/.test(word)) addFromPath(ids, word);
    else for (const part of word.split(":")) if (/[-_]\d/.test(part)) add(ids, idOf(part, NO_LABEL, false));
  }
  if (inHeader) numberRepeats(ids);
  return ids;
}

/** In a header, each place has its own kind. */
function numberRepeats(ids: Id[]): void {
  for (let index = ids.length - 1; index > 0; index--) {
    const id = ids[index];
    const earlier = id.isNamed ? 0 : ids.slice(0, index).filter(({ name }) => name === id.name).length;
    if (earlier > 0) id.name += `-${earlier + 1}`;
  }
}
