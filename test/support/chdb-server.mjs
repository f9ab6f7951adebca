// As much of ClickHouse's HTTP interface as its client needs, in front of the engine in the package chdb.
// Arguments: that package's folder, and a port. The data goes in the working folder.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { text } from "node:stream/consumers";

const [chdb, port] = process.argv.slice(2);
const { Session } = createRequire(import.meta.url)(chdb);
const session = new Session("data");
const NOT_SETTINGS = ["query", "query_id", "database", "wait_end_of_query"];

const settings = new Map();

function answer(parameters, body) {
  session.query(`USE ${parameters.get("database") ?? "default"}`);
  for (const [name, value] of parameters) {
    if (NOT_SETTINGS.includes(name) || settings.get(name) === value) continue;
    session.query(`SET ${name} = ${value}`);
    settings.set(name, value);
  }
  const statement = parameters.has("query") ? `${parameters.get("query")}\n${body}` : body;
  const [, query, format] = /^(.*)\nFORMAT (\w+)$/s.exec(statement) ?? [undefined, statement, "TabSeparated"];
  return session.query(query, format);
}

createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1");
  const body = await text(request);
  try {
    response.end(pathname === "/ping" ? "Ok.\n" : answer(searchParams, body));
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
}).listen(Number(port), "127.0.0.1");
