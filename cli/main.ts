#!/usr/bin/env node
import { CommanderError } from "commander";
import { Failure } from "../proto/failure.ts";
import { Misuse } from "../proto/misuse.ts";
import { createProgram } from "./program.ts";
import { say } from "./terminal.ts";

function fail(error: unknown): never {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  const line = error instanceof Error ? error.message : String(error);
  say(error instanceof Failure ? line : `unexpected error (${line}); please report it, with the command that you ran`);
  process.exit(error instanceof Misuse ? 2 : 1);
}

process.on("uncaughtException", fail);
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // Whoever closed the pipe has all that they wanted.
  if (error.code === "EPIPE" || error.code === "ECONNRESET") process.exit(0);
  fail(new Failure(`cannot write the output (${error.code})`, "check where it goes"));
});
// A collector must outlive whatever reads its log.
process.stderr.on("error", () => {});

await createProgram(process.argv[2])
  .then((program) => program.parseAsync())
  .catch(fail);
