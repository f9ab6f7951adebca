import { Misuse } from "../../../proto/misuse.ts";

const DEFAULT_DATABASE = "pathloom";
const DEFAULT_USER = "default";
const MAX_SERVERS = 256;

/** Where ClickHouse is, and how to log in. It is plain data, so that it can go to another thread. */
export interface Endpoint {
  /** Origins, like `https://db1:8443`. Any of them can answer. */
  servers: string[];
  database: string;
  user: string;
  password: string;
  /** As in the servers' `remote_servers`. Only writers need it. */
  cluster?: string;
  /** The authorities to trust instead of Node's, in PEM. */
  ca?: string;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Misuse("the URL has a stray %", "write it as %25");
  }
}

function parseOne(text: string): Endpoint {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
    throw new Misuse("that is not an http or https URL without a query", "write it like http://127.0.0.1:8123");
  }
  const database = url.pathname.replace(/^\/|\/$/g, "");
  if (!/^([A-Za-z_]\w{0,63})?$/.test(database)) {
    throw new Misuse("the URL's path is not the name of a database", "use up to 64 letters, digits and _");
  }
  return { servers: [url.origin], database, user: decoded(url.username), password: decoded(url.password) };
}

/** URLs, separated by commas. A login or a database in one holds for all. No error repeats the text: it may be secret. */
export function parseEndpoint(text: string): Endpoint {
  const all = text.split(/\s*,\s*(?=https?:\/\/)/i).map(parseOne);
  if (all.length > MAX_SERVERS) throw new Misuse(`there are over ${MAX_SERVERS} URLs`, "name fewer");
  const shared = (key: "database" | "user" | "password"): string | undefined => {
    const [value, other] = new Set(all.map((one) => one[key]).filter(Boolean));
    if (other) throw new Misuse(`the URLs differ in their ${key}`, "give it once");
    return value;
  };
  return {
    servers: [...new Set(all.flatMap(({ servers }) => servers))],
    database: shared("database") ?? DEFAULT_DATABASE,
    user: shared("user") ?? DEFAULT_USER,
    password: shared("password") ?? "",
  };
}

/** Without the login. */
export function describeEndpoint({ servers, database }: Endpoint): string {
  return `${servers[0]}/${database}`;
}

/** What `parseEndpoint` reads, less the password. */
export function urlsOf({ servers, database, user }: Endpoint): string {
  const login = user === DEFAULT_USER ? "" : `${encodeURIComponent(user)}@`;
  return servers.map((server) => `${server.replace("//", `//${login}`)}/${database}`).join(",");
}
