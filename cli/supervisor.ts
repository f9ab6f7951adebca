/** What a service tells systemd. Node has no Unix datagram sockets, so `systemd-notify` carries it. */
import { execFile } from "node:child_process";
import { say } from "./terminal.ts";

const SIGNS_PER_TIMEOUT = 4;
const NOTIFY_TIMEOUT_MS = 30_000;

function notify(state: string): void {
  execFile("systemd-notify", [state], { timeout: NOTIFY_TIMEOUT_MS }, (error) => {
    if (error && !error.signal) say(`warning: systemd-notify ${state} failed (${error.code})`);
  });
}

/** Reports readiness, and then feeds the watchdog for as long as `respond` settles. Does nothing outside systemd. */
export function reportReady(respond: () => unknown = () => {}): void {
  if (!process.env.NOTIFY_SOCKET) return;
  notify("READY=1");
  const intervalMs = Number(process.env.WATCHDOG_USEC) / 1000 / SIGNS_PER_TIMEOUT;
  const feed = async (): Promise<void> => {
    await Promise.allSettled([respond()]);
    notify("WATCHDOG=1");
    setTimeout(feed, intervalMs).unref();
  };
  if (intervalMs > 0) setTimeout(feed, intervalMs).unref();
}
