/** The systemd units. docs/operations.md says why the agent needs each capability. */
import { Failure } from "../../proto/failure.ts";
import { VERSION } from "../version.ts";
import { layoutOf, type ServiceRole } from "./layout.ts";

export interface Program {
  node: string;
  script: string;
  /** The folders that hold the package and its dependencies. */
  folders: string[];
}

/** The collector sees these empty, but for what is bound into them. */
const HIDDEN = /^\/(home|root|run\/user|tmp|var\/tmp)\//;

const SUPERVISION = `Type=notify
NotifyAccess=all
WatchdogSec=3min
TimeoutStartSec=10min
TimeoutStopSec=3min
KillMode=mixed
Restart=always
RestartSec=2
RestartPreventExitStatus=2
LimitCORE=0
TasksMax=256`;

/** MemoryDenyWriteExecute is absent because Node compiles to machine code. */
const SANDBOX = `UMask=0077
NoNewPrivileges=yes
ProtectSystem=strict
PrivateDevices=yes
PrivateIPC=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
SystemCallFilter=@system-service
SystemCallFilter=~@privileged @resources`;

const AGENT = `MemoryMax=1G
OOMScoreAdjust=500
LimitMEMLOCK=infinity
CapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_PTRACE CAP_DAC_READ_SEARCH
SystemCallFilter=bpf perf_event_open fsopen fsconfig fsmount
ProtectHome=read-only`;

const COLLECTOR = `MemoryMax=4G
DynamicUser=yes
CapabilityBoundingSet=
PrivateUsers=yes
ProtectHome=tmpfs
ProtectHostname=yes
ProtectProc=invisible`;

/** Settings differ in how they expand $ and split at colons, so a path with such characters is refused. */
function quoted(path: string): string {
  if (/[\p{Cc}"'\\$:]/u.test(path)) {
    throw new Failure(`a unit cannot name the path ${path}`, "install Node and Pathloom under a plainer one");
  }
  return `"${path.replaceAll("%", "%%")}"`;
}

/** systemd hands the collector's passing user a private copy of each file. */
function collectorLines({ node, folders }: Program, credentials: readonly string[]): string[] {
  return [
    COLLECTOR,
    ...[node, ...folders].filter((path) => HIDDEN.test(path)).map((path) => `BindReadOnlyPaths=${quoted(path)}`),
    ...credentials.map((file) => `LoadCredential=${file}:${layoutOf("collector").credentials}/${file}`),
  ];
}

/** `credentials` names the files in the role's folder. */
export function unitText(role: ServiceRole, program: Program, credentials: readonly string[]): string {
  const layout = layoutOf(role);
  const folder = role === "agent" ? layout.credentials : `\${CREDENTIALS_DIRECTORY}`;
  const flags = `--config ${layout.config}${credentials.length > 0 ? ` --credentials ${folder}` : ""}`;
  // The agent stops first, so that a collector on the same host takes its last records.
  const order = role === "agent" ? ` ${layoutOf("collector").unit}` : "";
  return `# Written by \`pathloom install\`, which replaces it. For changes, use \`systemctl edit ${layout.name}\`.
[Unit]
Description=Pathloom ${role} ${VERSION}
After=network.target${order}
StartLimitIntervalSec=0

[Service]
ExecStart=${quoted(program.node)} ${quoted(program.script)} ${role} ${flags}
SyslogIdentifier=${layout.name}
StateDirectory=${layout.name}
StateDirectoryMode=0700
WorkingDirectory=${layout.state}
${SUPERVISION}

${SANDBOX}

${role === "agent" ? AGENT : collectorLines(program, credentials).join("\n")}

[Install]
WantedBy=multi-user.target
`;
}
