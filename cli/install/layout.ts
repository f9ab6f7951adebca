/** Where an installed service keeps what. */
export const ROLES = ["agent", "collector"] as const;
export type ServiceRole = (typeof ROLES)[number];

const CONFIG_FOLDER = "/etc/pathloom";

export interface Layout {
  readonly name: string;
  readonly unit: string;
  readonly unitFile: string;
  /** What `systemctl enable` makes. */
  readonly bootLink: string;
  /** Not config.yaml, which every command reads: an agent's `collector` and `credentials` would redirect them all. */
  readonly config: string;
  readonly credentials: string;
  readonly state: string;
  /** Where systemd really keeps the state of an unprivileged service. */
  readonly privateState: string;
}

export function layoutOf(role: ServiceRole): Layout {
  const name = `pathloom-${role}`;
  return {
    name,
    unit: `${name}.service`,
    unitFile: `/etc/systemd/system/${name}.service`,
    bootLink: `/etc/systemd/system/multi-user.target.wants/${name}.service`,
    config: `${CONFIG_FOLDER}/${role}.yaml`,
    credentials: `${CONFIG_FOLDER}/${role}`,
    state: `/var/lib/${name}`,
    privateState: `/var/lib/private/${name}`,
  };
}
