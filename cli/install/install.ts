import { spawnSync } from "node:child_process";
import { lookup } from "node:dns/promises";
import { join } from "node:path";
import type { Command } from "commander";
import { checkHost } from "../../agent/capture/live/attach.ts";
import { readStreamSettings } from "../../agent/streams/settings.ts";
import { checkExposure, checkSecurity } from "../../collector/api/access.ts";
import type { Address } from "../../proto/address.ts";
import { CREDENTIAL_FILES, type Credentials, loadCredentials } from "../../proto/credentials.ts";
import { Failure } from "../../proto/failure.ts";
import { Misuse } from "../../proto/misuse.ts";
import { endpointOf } from "../clickhouse.ts";
import { createProgram } from "../program.ts";
import { applyConfigFile, readSettings } from "../settings.ts";
import { say } from "../terminal.ts";
import { layoutOf, type ServiceRole } from "./layout.ts";
import { Machine, PRIVATE, PUBLIC } from "./machine.ts";
import { runningProgram, weakSpot } from "./program-files.ts";
import { adoptConfig, configText } from "./service-settings.ts";
import { unitText } from "./units.ts";

/** Refuses what the service would refuse, before anything is written. */
async function checkSettings(service: Command, credentials: Credentials): Promise<void> {
  const settings = service.opts();
  const security = { ...credentials, insecure: Boolean(settings.insecure) };
  if (service.name() === "collector") checkSecurity(security);
  else {
    if (!settings.collector) throw new Misuse("the agent has no collector", "name it with --collector host:port");
    await readStreamSettings(settings);
    security.agentToken = undefined;
  }
  for (const wanted of [settings.listen, settings.http, settings.agentHttp].filter(Boolean) as Address[]) {
    const { address } = await lookup(wanted.host).catch(() => ({ address: wanted.host }));
    checkExposure(wanted, address, security);
  }
}

function lastWords(unit: string): string {
  const { stdout } = spawnSync("journalctl", ["--unit", unit, "--output=cat", "--lines=30"], { encoding: "utf8" });
  return [...(stdout ?? "").matchAll(/^pathloom: (.*)/gm)].at(-1)?.[1] ?? "it logged no cause";
}

function start(machine: Machine, unit: string): void {
  if (machine.changes === 0 && machine.property(unit, "ActiveState") === "active") {
    machine.tell(`${unit} is up to date and running`);
    return;
  }
  machine.systemctl("daemon-reload");
  if (!machine.systemctl("restart", unit)) {
    throw new Failure(`${unit} did not start (${lastWords(unit)})`, `see \`journalctl -u ${unit}\``);
  }
  if (machine.runsServices) machine.tell(`${unit} is running`);
}

/** `service` is the command that the unit will run, and `given` the one that the user typed. */
export async function install(role: ServiceRole, service: Command, given: Command): Promise<void> {
  const layout = layoutOf(role);
  const { config } = given.optsWithGlobals();
  if (config) adoptConfig(await readSettings(config, createProgram), service, given);
  const options = given.opts();
  const machine = new Machine(options);
  const existing = (path: string): string | undefined => (machine.has(path) ? machine.locate(path) : undefined);

  await applyConfigFile(service, existing(layout.config), createProgram);
  for (const option of service.options) {
    const text = options[option.attributeName()];
    if (text !== undefined) service.setOptionValue(option.attributeName(), option.parseArg?.(text, undefined) ?? text);
  }
  const credentials = loadCredentials(options.credentials ?? existing(layout.credentials));
  const clickhouse = endpointOf(service.opts(), credentials);
  if (clickhouse) Object.assign(credentials, { clickhousePassword: clickhouse.password, clickhouseCa: clickhouse.ca });
  await checkSettings(service, credentials);
  if (role === "agent" && machine.runsServices) checkHost();

  const program = runningProgram();
  const files = Object.entries(CREDENTIAL_FILES).map(([name, file]) => ({
    file,
    content: credentials[name as keyof Credentials],
  }));
  const held = files.filter(({ content }) => content).map(({ file }) => file);
  const unit = unitText(role, program, held);
  const weak = weakSpot(program);
  if (weak) say(`warning: ${weak} is not root's alone, so another user can replace what the service runs`);

  machine.write(layout.config, configText(role, existing(layout.config), given), PUBLIC);
  for (const { file, content } of files) {
    if (content) machine.write(join(layout.credentials, file), `${content}\n`, PRIVATE);
    else machine.remove(join(layout.credentials, file));
  }
  machine.write(layout.unitFile, unit, PUBLIC);
  machine.link(layout.bootLink, layout.unitFile);
  start(machine, layout.unit);
}
