import type { AddressInfo } from "node:net";
import type { TLSSocket } from "node:tls";
import fastify, { type FastifyError, type FastifyInstance, type FastifyRequest } from "fastify";
import { type Address, isLoopback } from "../../proto/address.ts";
import type { Security } from "../../proto/credentials.ts";
import { Failure } from "../../proto/failure.ts";
import { Misuse } from "../../proto/misuse.ts";
import { TRACES_ROUTE } from "../otlp/protocol.ts";
import { denial, type Listener, needsLogin } from "./access.ts";
import { CONTENT_TYPE, type Metric, renderMetrics } from "./metrics.ts";
import { addPage, PAGE_ROUTES } from "./page.ts";

const MAX_CONNECTIONS = 256;
const TIMEOUT_MS = 60_000;

export interface Site {
  /** Empty when all is well. */
  problem(): string;
  metrics(): Promise<Metric[]>;
  /** A site with routes of its own serves the page too. */
  addRoutes?(app: FastifyInstance): void;
  /** Is called as a browser begins to load the page, so that what answers it can start meanwhile. */
  expectQuestions?(): void;
}

/** A page from anywhere can point its own name at 127.0.0.1, but it cannot make the browser send ours. */
function foreignHost({ headers }: FastifyRequest): boolean {
  return headers.host !== undefined && !isLoopback(headers.host.replace(/:\d*$/, "").replace(/^\[(.*)\]$/, "$1"));
}

/** Serves /healthz and the page to anyone, and /metrics and the site's routes to those who may ask questions. */
export async function serveHttp(address: Address, security: Security, site: Site): Promise<Listener> {
  const { cert, key, clientCa } = security;
  // A caller without a certificate is let in this far for /healthz.
  const https = cert ? { cert, key, ca: clientCa, requestCert: Boolean(clientCa), rejectUnauthorized: false } : null;
  const app = fastify({
    https,
    requestTimeout: TIMEOUT_MS,
    connectionTimeout: TIMEOUT_MS,
    forceCloseConnections: true,
  }) as unknown as FastifyInstance;
  app.server.maxConnections = MAX_CONNECTIONS;

  app.addHook("onRequest", async (request, reply) => {
    reply.headers({ "x-content-type-options": "nosniff", "cache-control": "no-store" });
    if (request.routeOptions.url === "/healthz") return undefined;
    if (!needsLogin(security) && isLoopback(address.host) && foreignHost(request)) {
      return reply.code(403).send({ error: "the Host header is not a loopback name; use 127.0.0.1, or set a token" });
    }
    if (PAGE_ROUTES.includes(request.routeOptions.url ?? "")) return undefined;
    const socket = request.raw.socket as TLSSocket;
    const certificate = socket.authorized ? socket.getPeerCertificate() : undefined;
    const role = request.routeOptions.url === TRACES_ROUTE ? "agent" : "query";
    const denied = denial(security, { authorization: request.headers.authorization, certificate }, role);
    if (!denied) return undefined;
    return reply
      .code(denied.known ? 403 : 401)
      .header("www-authenticate", "Bearer")
      .send({ error: denied.line });
  });
  app.setErrorHandler((error: FastifyError, _, reply) => {
    const code = error.statusCode ?? 500;
    reply.code(error instanceof Misuse ? 400 : error instanceof Failure ? 503 : code).send({ error: error.message });
  });
  app.setNotFoundHandler((_, reply) => {
    reply
      .code(404)
      .send({ error: `no such route; try ${site.addRoutes ? "/api/v1/paths, " : ""}/metrics or /healthz` });
  });
  app.get("/healthz", (_, reply) => {
    reply.code(site.problem() ? 503 : 200).send(site.problem() ? "failing\n" : "ok\n");
  });
  app.get("/metrics", async (_, reply) => reply.type(CONTENT_TYPE).send(await renderMetrics(await site.metrics())));
  site.addRoutes?.(app);
  if (site.addRoutes) addPage(app, Boolean(security.queryToken || security.agentToken), site.expectQuestions);

  await app.listen(address);
  return {
    address: { host: address.host, port: (app.server.address() as AddressInfo).port },
    close: () => app.close(),
  };
}
