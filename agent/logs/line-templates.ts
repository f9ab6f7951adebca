import type { Masker } from "../../proto/privacy/masking.ts";
import { type Entry, EntryReader } from "./entries.ts";
import type { LogFile, Warn } from "./log-file.ts";
import { type Template, Templates } from "./templates.ts";
import { Words } from "./words.ts";

/** Lines wait this long for later ones to make their templates more general. */
const MAX_WAITING_LINES = 1_000_000;
const MAX_WAITING_TEMPLATES = 50_000;

/** The template of each line of a file, some at a time. A stack trace has that of its entry, a blank line none. */
export async function* lineTemplates(file: LogFile, masker: Masker, warn: Warn): AsyncGenerator<string[]> {
  const [reader, templates, words] = [new EntryReader(masker, false), new Templates(), new Words()];
  const waiting: (Template | undefined)[] = [];
  const distinct = new Set<Template>();
  let given = 0;
  const learn = (entries: readonly Entry[]): void => {
    for (const { number, lines, message } of entries) {
      const template = templates.learn(words.read(message));
      distinct.add(template);
      while (given + waiting.length < number - 1) waiting.push(undefined);
      for (let line = 0; line < lines; line++) waiting.push(template);
    }
  };
  const take = (): string[] => {
    given += waiting.length;
    distinct.clear();
    return waiting.splice(0).map((template) => template?.current.text ?? "");
  };
  for await (const lines of file.lines(warn)) {
    learn(reader.add(lines));
    if (waiting.length >= MAX_WAITING_LINES || distinct.size >= MAX_WAITING_TEMPLATES) yield take();
  }
  learn(reader.finish());
  while (given + waiting.length < reader.lines) waiting.push(undefined);
  yield take();
}
