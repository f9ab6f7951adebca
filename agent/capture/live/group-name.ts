import { readFileSync } from "node:fs";
import { attempt, readProc } from "./proc.ts";

/** Units that run other people's programs. */
const LAUNCHER = /^(user@.*|cron|crond|atd|ssh|sshd|ssh@.*|sshd@.*|.*getty@.*|supervisord?|pm2.*|rc-local|run-.*)$/;
const CONTAINER_ID = /(?:^|[/-])([0-9a-f]{64})(?:\.scope)?(?:\/|$)/;
/** What Kubernetes appends to the name of a Deployment or DaemonSet. Its random parts have no vowels. */
const POD_SUFFIX = /(-[b-df-hj-np-tv-z2-9]{6,10})?-[b-df-hj-np-tv-z2-9]{5}$/;

export interface GroupSources {
  dockerName(id: string): string | undefined;
  hostname(): string | undefined;
}

/** The path that systemd or a container runtime gave, from the text of /proc/PID/cgroup. */
export function groupPath(cgroups: string): string {
  const paths = [/^0::(.*)$/m, /^\d+:name=systemd:(.*)$/m].map((line) => line.exec(cgroups)?.[1] ?? "/");
  return paths.find((path) => path !== "/") ?? "/";
}

/** The container or systemd unit of a cgroup, if it has a name that tells something. */
export function nameOfGroup(path: string, sources: GroupSources): string | undefined {
  const container = CONTAINER_ID.exec(path)?.[1];
  if (container && !path.includes("kubepods")) {
    const name = sources.dockerName(container) ?? sources.hostname();
    return name && !/^[0-9a-f]{12}$/.test(name) ? name : undefined;
  }
  if (container) return sources.hostname()?.replace(POD_SUFFIX, "");
  const unit = path.split("/").findLast((part) => /\.(service|scope)$/.test(part));
  const name = unit?.endsWith(".service") ? unit.slice(0, -".service".length) : undefined;
  return name && !LAUNCHER.test(name) ? name.replaceAll("\\x2d", "-") : undefined;
}

/** Nothing for the agent's own group: a terminal or a CI runner says nothing about what was started in it. */
export function groupName(pid: number): string | undefined {
  const path = groupPath(readProc(pid, "cgroup"));
  if (path === "/" || path === groupPath(readProc("self", "cgroup"))) return undefined;
  return nameOfGroup(path, {
    dockerName: (id) =>
      attempt(() => {
        const { Name } = JSON.parse(readFileSync(`/var/lib/docker/containers/${id}/config.v2.json`, "utf8"));
        return (Name as string).replace(/^\//, "");
      }),
    hostname: () => /(?:^|\0)HOSTNAME=([\w.-]+)/.exec(readProc(pid, "environ"))?.[1],
  });
}
