import type { Command } from "commander";
import { formatAddress } from "../../proto/address.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { print, printable } from "../terminal.ts";

export function define(program: Command): void {
  const command = program
    .command("credentials")
    .summary("make the certificate and tokens for a collector on the network")
    .description("Make a certificate and tokens, in a folder each for the collector, for agents and for questions.")
    .argument("<name...>", "each host name or IP address by which the collector is reached");
  withOptions(command, [
    flag("--out <folder>", "a new folder to put them in", undefined, "pathloom-credentials"),
  ]).action(async (names: string[], { out }: { out: string }) => {
    const { makeCredentials } = await import("../make-credentials.ts");
    makeCredentials(names, out);
    const folder = printable(out);
    const address = formatAddress({ host: names[0], port: 7340 });
    await print(`Copy each folder to where it is needed, and keep it private:
  pathloom collector --listen 0.0.0.0:7340 --credentials ${folder}/collector
  pathloom agent --collector ${address} --credentials ${folder}/agent
  pathloom paths --collector ${address} --credentials ${folder}/query
`);
  });
}
