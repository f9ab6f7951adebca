const cleanUps: (() => void)[] = [];

function cleanUp(): void {
  for (const step of cleanUps.splice(0)) step();
}

process.once("exit", cleanUp);
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.once(signal, () => {
    cleanUp();
    process.kill(process.pid, signal);
  });
}

/** Runs `step` when this process ends, also by a signal: an interrupted run must leave no probes or servers. */
export function atEnd(step: () => void): void {
  cleanUps.push(step);
}
