/** Serves the files that Vite builds from collector/web. They hold no data, so they need no login. */
import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import type { FastifyInstance, FastifyReply } from "fastify";
import { Failure } from "../../proto/failure.ts";

const FOLDER = new URL("../../web/", import.meta.url);
const TYPES: Record<string, string> = {
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};
const HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  "referrer-policy": "no-referrer",
  "cross-origin-resource-policy": "same-origin",
};

export const PAGE_ROUTES = ["/", "/assets/:name"];

interface Files {
  index: string;
  assets: Map<string, Buffer>;
}

/** All at once: a request then names no file on the disk, and an upgrade cannot mix two versions. */
async function readFiles(): Promise<Files> {
  const assets = new Map<string, Buffer>();
  for (const name of await readdir(new URL("assets/", FOLDER))) {
    assets.set(name, await readFile(new URL(`assets/${name}`, FOLDER)));
  }
  return { index: await readFile(new URL("index.html", FOLDER), "utf8"), assets };
}

export function addPage(app: FastifyInstance, needsToken: boolean, onVisit?: () => void): void {
  let files: Files | undefined;
  const built = async (reply: FastifyReply): Promise<Files> => {
    reply.headers(HEADERS);
    files ??= await readFiles().catch(() => {
      throw new Failure("the page is not built", "run `npm run build` with Node.js 20.19 or later");
    });
    return files;
  };
  app.get(PAGE_ROUTES[0], async (_, reply) => {
    onVisit?.();
    const { index } = await built(reply);
    return reply
      .type("text/html; charset=utf-8")
      .send(needsToken ? index.replace('data-login="none"', 'data-login="token"') : index);
  });
  app.get<{ Params: { name: string } }>(PAGE_ROUTES[1], async ({ params: { name } }, reply) => {
    const asset = (await built(reply)).assets.get(name);
    if (!asset) return reply.callNotFound();
    // A file's name holds the hash of its content.
    return reply.type(TYPES[extname(name)]).header("cache-control", "max-age=31536000, immutable").send(asset);
  });
}
