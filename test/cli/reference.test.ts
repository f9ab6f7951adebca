import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Command, Option } from "commander";
import { expect, test } from "vitest";
import { createProgram } from "../../cli/program.ts";
import { isSetting, variableOf } from "../../cli/settings.ts";
import { questionOptions } from "../../cli/source.ts";
import { ROOT } from "../support/project.ts";

const REFERENCE = join(ROOT, "docs/configuration.md");
const HEADER = "| Flag | Variable | Key | Default | Commands | Meaning |\n|---|---|---|---|---|---|\n";

function commandsOf(parent: Command, prefix = ""): [name: string, Command][] {
  return parent.commands.flatMap((command) => [
    [prefix + command.name(), command] as [string, Command],
    ...commandsOf(command, `${prefix}${command.name()} `),
  ]);
}

/** A flag that means different things to different commands has a row for each. */
function tableOf(program: Command): string {
  const rows = new Map<string, { option: Option; fallback: string; commands: string[] }>();
  const ofQuestions = questionOptions();
  const shared = new Set(ofQuestions.map(({ flags }) => flags));
  for (const [name, command] of commandsOf(program)) {
    const isQuestion = command.options.some(({ description }) => description === ofQuestions[0].description);
    for (const option of command.options.filter(isSetting)) {
      const given = option.defaultValueDescription;
      const fallback = option.name() === "host" && name !== "replay" ? "this host's" : given ? `\`${given}\`` : "";
      const key = [option.flags, option.description, fallback].join();
      const commands = new Set(rows.get(key)?.commands).add(
        isQuestion && shared.has(option.flags) ? "questions" : name,
      );
      rows.set(key, { option, fallback, commands: [...commands] });
    }
  }
  const byName = [...rows.values()].sort((a, b) => a.option.name().localeCompare(b.option.name(), "en"));
  const lines = byName.map(({ option, fallback, commands }) => {
    const names = [option.flags, variableOf(option), option.name()].map((name) => `\`${name}\``);
    const cells = [...names, fallback, commands.join(", "), option.description];
    return `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |\n`;
  });
  return HEADER + lines.join("");
}

test("docs/configuration.md lists the program's settings; `npx vitest run test/cli/reference.test.ts -u` updates it", async () => {
  const [before, rest] = readFileSync(REFERENCE, "utf8").split(HEADER);
  const after = rest.replace(/^(\|.*\n)*/, "");
  await expect(before + tableOf(await createProgram()) + after).toMatchFileSnapshot(REFERENCE);
});

test("docs/cli.md names every command", async () => {
  const text = readFileSync(join(ROOT, "docs/cli.md"), "utf8");
  const names = (await createProgram()).commands.map((command) => command.name());
  expect(names.filter((name) => !new RegExp(`^\\|[^|]*\`${name}\\b|, \`${name}\` \\|`, "m").test(text))).toEqual([]);
});
