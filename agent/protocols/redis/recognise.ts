import { type Input, LOST, type Recognition } from "../protocol.ts";
import { isCommand, isInlineCommand } from "./commands.ts";
import { Type } from "./resp.ts";

const OPENING = /^[*>][1-9]\d{0,6}\r\n\$\d{1,2}\r\n([\w.]{2,24})\r\n/;
const PART_OF_OPENING = /^[*>](?:\d{1,7}(?:\r(?:\n(?:\$(?:\d{1,2}(?:\r(?:\n[\w.]{0,24}\r?)?)?)?)?)?)?)?$/;
const OPENING_LIMIT = 48;
const LINE_LIMIT = 1024;
export const DELIVERY = /^[ps]?message$/;

/** Who sent the array at `at`, if it is a command or a delivery. */
function arrayAt({ bytes, end, cut }: Input, at: number): Recognition {
  if (bytes[at] !== Type.Array && bytes[at] !== Type.Push) return "no";
  const text = bytes.toString("latin1", at, Math.min(end, at + OPENING_LIMIT));
  const word = OPENING.exec(text)?.[1];
  if (word === undefined) return !cut && PART_OF_OPENING.test(text) ? "more" : "no";
  if (DELIVERY.test(word)) return "server";
  return bytes[at] === Type.Array && isCommand(word.toUpperCase()) ? "client" : "no";
}

export function findArray(input: Input, sender: Recognition): number {
  for (let at = input.start; at < input.end; at++) if (arrayAt(input, at) === sender) return at;
  return LOST;
}

export function recognise(input: Input): Recognition {
  const { bytes, start, end } = input;
  if (bytes[start] === Type.Array || bytes[start] === Type.Push) return arrayAt(input, start);
  const text = bytes.toString("latin1", start, Math.min(end, start + LINE_LIMIT));
  const line = /^([A-Za-z][^\0\r\n]*)\r?\n/.exec(text)?.[1];
  if (line !== undefined) return isInlineCommand(line) ? "client" : "no";
  const mayGrow = !input.cut && text.length < LINE_LIMIT;
  return mayGrow && (/^[A-Za-z]{1,24}\r?$/.test(text) || isInlineCommand(text)) ? "more" : "no";
}
