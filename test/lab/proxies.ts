import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Place, Service } from "./service.ts";

function writeConfig({ folder, port }: Place, text: string): string {
  const file = join(folder, `${port}.conf`);
  writeFileSync(file, text);
  return file;
}

/** Makes a self-signed certificate, and gives nginx's lines for it. */
function certificateIn(folder: string): string {
  const file = join(folder, "nginx.pem");
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=lab".split(" ");
  execFileSync("openssl", [...request, "-keyout", file, "-out", file], { stdio: "pipe" });
  return `ssl_certificate ${file}; ssl_certificate_key ${file};`;
}

/** Leaves the `http` block open. */
function nginxBasics({ port, folder }: Place, workers: number): string {
  const temporaryPaths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  return `
    daemon off;
    user root;
    pid ${folder}/${port}.pid;
    error_log stderr;
    worker_processes ${workers};
    events { worker_connections 4096; }
    http {
      ${temporaryPaths.map((kind) => `${kind}_temp_path ${folder}/nginx;`).join(" ")}
      keepalive_requests 100000;`;
}

/**
 * Keeps its upstream connections alive. Gives each call a fresh URL, unless it forwards to a named service.
 * With `fastcgi`, it has that script run through the folder's `fastcgi.socket` instead.
 */
export function nginx({ workers = 1, http2 = false, tls = false, forwardTo = "", fastcgi = "" } = {}): Service {
  const name = forwardTo || "next";
  const call = forwardTo ? "$request_uri" : "/call/$request_id";
  const pass = (folder: string): string =>
    fastcgi
      ? `fastcgi_pass unix:${folder}/fastcgi.socket;
         fastcgi_param SCRIPT_FILENAME ${fastcgi};
         fastcgi_param REQUEST_METHOD $request_method;
         fastcgi_param REQUEST_URI ${call};`
      : `proxy_pass http://${name}${call};`;
  const config = ({ port, upstream, folder }: Place): string => `
    ${nginxBasics({ port, upstream, folder }, workers)}
      log_format truth "$request_uri ${call}";
      access_log /dev/stdout truth;
      proxy_read_timeout 600s;
      upstream ${name} { server ${upstream}; keepalive 64; }
      server {
        listen ${port} backlog=4096 ${workers > 1 ? "reuseport" : ""} ${http2 ? "http2" : ""} ${tls ? "ssl" : ""};
        ${tls ? certificateIn(folder) : ""}
        location / {
          ${pass(folder)}
          proxy_http_version 1.1;
          proxy_set_header Connection "";
        }
      }
    }`;
  return { programs: ["nginx"], settings: {}, command: (place) => ["nginx", "-c", writeConfig(place, config(place))] };
}

/** One worker that answers everything alike and logs nothing: the cheapest HTTP server there is to trace. */
export function fixedNginx(): Service {
  const config = (place: Place): string => `
    ${nginxBasics(place, 1)}
      access_log off;
      server { listen ${place.port} backlog=4096; return 200 "ok\\n"; }
    }`;
  return { programs: ["nginx"], settings: {}, command: (place) => ["nginx", "-c", writeConfig(place, config(place))] };
}

const LOG_URL = 'log-format "%HP %HP"';

// Client and backend each name the exchange in a header. Neither header is passed on, so the two sides share nothing.
const LOG_NAMES = `
  http-request set-var(txn.request) req.hdr(exchange)
  http-request del-header exchange
  http-response set-var(txn.call) res.hdr(exchange)
  http-response del-header exchange
  log-format "%[var(txn.request)] %[var(txn.call)]"`;

/** Forwards the URL as it is. */
export function haproxy({ oneUrl = false, healthMs = 0 } = {}): Service {
  const config = ({ port, upstream }: Place): string => `
    global
      maxconn 2048
    listen proxy
      mode http
      bind :${port}
      log stdout format raw local0
      timeout connect 600s
      timeout client 600s
      timeout server 600s
      timeout check 600s
      http-reuse safe
      option httpchk GET /health
      ${oneUrl ? LOG_NAMES : LOG_URL}
      server next ${upstream} ${healthMs ? `check inter ${healthMs} fall 1000` : ""}\n`;
  return {
    programs: ["haproxy"],
    settings: {},
    command: (place) => ["haproxy", "-db", "-f", writeConfig(place, config(place))],
  };
}
