/** The settings of an installed service: flags of `install`, kept in a config file. */
import { resolve } from "node:path";
import { Command, Option } from "commander";
import { parseDocument } from "yaml";
import { parseLogFiles } from "../../agent/capture/live/log-files.ts";
import { parseSwitch } from "../../collector/api/units.ts";
import { parseEndpoint, urlsOf } from "../../collector/store/clickhouse/endpoint.ts";
import { Misuse } from "../../proto/misuse.ts";
import { readTextFile } from "../../proto/text-file.ts";
import { type ConfigEntry, MAX_CONFIG_BYTES } from "../config.ts";
import { isSet, parseFrom } from "../settings.ts";
import { layoutOf, type ServiceRole } from "./layout.ts";

/** A pid means nothing after a reboot, and the unit allows writing only in its state directory. */
const NOT_OFFERED = ["pid", "db", "spool"];
/** These say how to install, or name files that go into the service's folder of credentials. */
const NOT_KEPT = ["credentials", "clickhouse-password-file", "clickhouse-ca", "dry-run", "root"];
const PATHS = [
  "netns",
  "cgroup",
  "rules",
  "otlp-headers-file",
  "otlp-certificate",
  "otlp-client-certificate",
  "otlp-client-key",
];

export async function serviceCommand(role: ServiceRole): Promise<Command> {
  const program = new Command();
  (role === "agent" ? await import("../commands/agent.ts") : await import("../commands/collector.ts")).define(program);
  return program.commands[0];
}

/** The service's own flags. Each is checked as the service would check it, and kept as it was written. */
export function offeredOptions(service: Command): Option[] {
  const offered = service.options.filter((option) => !NOT_OFFERED.includes(option.name()));
  return offered.map((own) => {
    const fallback = own.defaultValueDescription ? ` (default: ${own.defaultValueDescription})` : "";
    const option = new Option(own.flags, own.description + fallback);
    if (!own.required) return option;
    return option.argParser((text: string, earlier?: string) => {
      const parsed = own.parseArg?.<unknown>(text, earlier);
      if (own.name() === "collector" && earlier) return `${earlier},${text}`;
      if (PATHS.includes(own.name())) return resolve(text);
      if (own.name() === "log-file") return parseLogFiles(parsed as string).join(",");
      return typeof parsed === "string" ? parsed : text;
    });
  });
}

/** Takes the service's settings from a file as if they had been given as flags. Real flags come first. */
export function adoptConfig(config: Map<string, ConfigEntry>, service: Command, given: Command): void {
  for (const own of service.options) {
    const entry = config.get(own.name());
    if (!entry || isSet(given, own.attributeName())) continue;
    const option = given.options.find(({ long }) => long === own.long);
    if (!option) throw new Misuse(`${entry.place} cannot be set for a service`, "remove the key");
    const parse = (text: string): unknown => (option.parseArg ?? parseSwitch)(text, undefined);
    given.setOptionValue(option.attributeName(), parseFrom(entry.place, parse, entry.text));
  }
}

/** The existing file, comments and all, with the given flags written over it. */
export function configText(role: ServiceRole, existing: string | undefined, given: Command): string {
  const { name, state } = layoutOf(role);
  const fresh = `# The keys are the flags of \`pathloom ${role}\`. After a change: systemctl restart ${name}
${role === "agent" ? `spool: ${state}/spool` : `db: ${state}/pathloom.db`}
`;
  const document = parseDocument(existing ? readTextFile(existing, MAX_CONFIG_BYTES, "--root") : fresh, {
    schema: "failsafe",
  });
  for (const option of given.options) {
    const value = given.getOptionValue(option.attributeName());
    if (value === undefined || NOT_KEPT.includes(option.name())) continue;
    // Anyone can read the file.
    document.set(option.name(), option.name() === "clickhouse" ? urlsOf(parseEndpoint(value)) : String(value));
  }
  return document.toString({ lineWidth: 0 });
}
