import { Misuse } from "../../../proto/misuse.ts";

const PORTS = 65_536;
const MAX_PATTERNS = 256;

/** Each is a list with commas between. An exclusion wins; an inclusion leaves out everything else. */
export interface SelectionOptions {
  includeService?: string;
  excludeService?: string;
  includePort?: string;
  excludePort?: string;
}

/** `80,8000-8099` as pairs of a first and a last port. */
export function parsePorts(text: string): [number, number][] {
  return text.split(",").map((item) => {
    const [, first, last = first] = /^(\d{1,5})(?:-(\d{1,5}))?$/.exec(item.trim()) ?? [];
    if (!(Number(first) >= 1 && Number(first) <= Number(last) && Number(last) < PORTS)) {
      throw new Misuse(`"${item}" is not a port or a range of ports`, "write them like 80,8000-8099");
    }
    return [Number(first), Number(last)];
  });
}

/** Each name as the pieces between its stars. */
export function parseServices(text: string): string[][] {
  const names = text.split(",").map((name) => name.trim());
  if (names.includes("") || names.length > MAX_PATTERNS) {
    throw new Misuse(`a list of services has 1 to ${MAX_PATTERNS} names, none empty`, 'write it like "nginx,java *"');
  }
  return names.map((name) => name.split("*"));
}

/** Not a regular expression, whose backtracking a process could exploit by the name that it takes. */
export function matches(name: string, pieces: readonly string[]): boolean {
  if (pieces.length === 1) return name === pieces[0];
  if (!name.startsWith(pieces[0])) return false;
  let at = pieces[0].length;
  for (const piece of pieces.slice(1, -1)) {
    at = name.indexOf(piece, at);
    if (at < 0) return false;
    at += piece.length;
  }
  return name.slice(at).endsWith(pieces[pieces.length - 1]);
}

/** The services and ports that are traced, within a scope. */
export class Selection {
  /** A bit for each port, as in native/bpf/selection.h. Undefined if all are wanted. */
  readonly unwantedPorts: Uint32Array | undefined;
  private readonly included: string[][];
  private readonly excluded: string[][];
  private readonly wantsPortless: boolean;

  constructor({ includeService = "*", excludeService, includePort, excludePort }: SelectionOptions = {}) {
    this.included = parseServices(includeService);
    this.excluded = excludeService ? parseServices(excludeService) : [];
    this.wantsPortless = !includePort;
    if (!includePort && !excludePort) return;
    const wanted = new Uint8Array(PORTS);
    for (const [first, last] of parsePorts(includePort ?? `1-${PORTS - 1}`)) wanted.fill(1, first, last + 1);
    for (const [first, last] of excludePort ? parsePorts(excludePort) : []) wanted.fill(0, first, last + 1);
    this.unwantedPorts = new Uint32Array(PORTS / 32);
    for (let port = 1; port < PORTS; port++) if (!wanted[port]) this.unwantedPorts[port >> 5] |= 1 << port;
  }

  wantsService(name: string): boolean {
    const fits = (pieces: string[]): boolean => matches(name, pieces);
    return this.included.some(fits) && !this.excluded.some(fits);
  }

  /** Takes the server's port, which is 0 for a Unix socket. */
  wantsPort(port: number): boolean {
    if (port === 0) return this.wantsPortless;
    return !this.unwantedPorts || ((this.unwantedPorts[port >> 5] >>> port) & 1) === 0;
  }
}
