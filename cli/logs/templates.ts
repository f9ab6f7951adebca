import type { Command } from "commander";
import { Misuse } from "../../proto/misuse.ts";
import { line } from "../answers.ts";
import { formatCount, lines } from "../format.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { jsonLine, print, say } from "../terminal.ts";
import { rulesOption, secretsOf } from "./options.ts";

const LINES_PER_WRITE = 2000;
const MAX_LISTED = 10_000;

async function printEach(batches: AsyncIterable<string[]>): Promise<void> {
  let number = 0;
  for await (const templates of batches) {
    for (let at = 0; at < templates.length; at += LINES_PER_WRITE) {
      const some = templates.slice(at, at + LINES_PER_WRITE);
      await print(some.map((template) => jsonLine({ line: ++number, template })).join(""));
    }
  }
}

async function printCounts(batches: AsyncIterable<string[]>): Promise<void> {
  const counts = new Map<string, number>();
  for await (const templates of batches) {
    for (const template of templates) {
      const name = counts.size < MAX_LISTED || counts.has(template) ? template : "(others)";
      if (template !== "") counts.set(name, (counts.get(name) ?? 0) + 1);
    }
  }
  const rows = [...counts].sort((a, b) => b[1] - a[1]);
  if (rows.length === 0) return say("the log is empty");
  const width = Math.max(formatCount(rows[0][1]).length, "LINES".length);
  const texts = rows.map(([template, count]) => line(`${formatCount(count).padStart(width)}  ${template}`));
  await print(lines([line(`${"LINES".padStart(width)}  TEMPLATE`, "dim"), ...texts]));
}

export function defineTemplates(logs: Command): void {
  const command = logs
    .command("templates")
    .description("list the templates of a log's lines, the most frequent first")
    .argument("<file>", "a log, plain or gzipped; - is standard input");
  withOptions(command, [flag("--json", "print the template of each line"), rulesOption()]).action(
    async (path: string, options: { json?: boolean; rules?: string }) => {
      const [{ lineTemplates }, { logFilesOf }, { Masker }] = await Promise.all([
        import("../../agent/logs/line-templates.ts"),
        import("../../agent/logs/log-file.ts"),
        import("../../proto/privacy/masking.ts"),
      ]);
      const [file] = logFilesOf([path]);
      if (file.path !== path) throw new Misuse(`${path} is a folder`, "name one log, or use `pathloom logs stats`");
      const masker = new Masker(await secretsOf(options.rules));
      const batches = lineTemplates(file, masker, (text) => say(`warning: ${text}`));
      await (options.json ? printEach(batches) : printCounts(batches));
    },
  );
}
