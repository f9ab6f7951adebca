import type { Format } from "./database.ts";

/** Reads a field of the exchange, which a span leaves out where its parent has the same. */
const shared = (field: number): string =>
  `coalesce(json_extract(s.value, '$[${field}]'), ` +
  `json_extract(p.spans, '$[' || (s.key - json_extract(s.value, '$[0]')) || '][${field}]'))`;

const FIRST_RULES = '"tcp","thread","turn","queue","spawn","wake","goroutine","header","token","timing"';

/** `rules` are in the order of their codes. */
const spansView = (rules: string, columns = ""): string => `CREATE VIEW spans AS SELECT
  lower(hex(p.id)) AS path_id, s.key AS span, s.key - nullif(json_extract(s.value, '$[0]'), 0) AS parent,
  step.kind, site.host, step.service,
  coalesce(json_extract(s.value, '$[5][0]'), json_extract(s.value, '$[5]')) AS pid, step.protocol, step.name AS operation,
  ${shared(12)} AS target, ${shared(11)} AS status,
  (p.key >> 10) + json_extract(s.value, '$[2]') AS start_us, json_extract(s.value, '$[3]') AS duration_us,
  json_extract(s.value, '$[5][1]') AS cpu_us,
  json_extract('[null,${rules}]',
    '$[' || (json_extract(s.value, '$[4]') & 31) || ']') AS rule,
  CASE WHEN s.key > 0 THEN (1000 - (json_extract(s.value, '$[4]') >> 9)) / 1000.0 END AS confidence,
  json_extract(s.value, '$[4]') >> 5 & 1 AS error, json_extract(s.value, '$[4]') >> 6 & 1 AS setup,
  json_extract(s.value, '$[4]') >> 7 & 1 AS one_way, json_extract(s.value, '$[4]') >> 8 & 1 AS incomplete,
  ${shared(9)} AS request_bytes, ${shared(10)} AS reply_bytes,
  site.transport, ${shared(6)} AS client_address, ${shared(7)} AS client_port,
  site.server_address, site.server_port, site.attributes${columns}
FROM packed_paths p
CROSS JOIN json_each(p.spans) s
CROSS JOIN sites site ON site.id = json_extract(s.value, '$[1]')
CROSS JOIN steps step ON step.id = site.step;`;

// The views use nothing that SQLite gained after JSON functions, so that any sqlite3 shell can read them.
const FIRST = `
CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO state VALUES ('identity', json_quote(lower(hex(randomblob(16)))));

CREATE TABLE steps (
  id INTEGER PRIMARY KEY AUTOINCREMENT, hash INTEGER NOT NULL UNIQUE, last_minute INTEGER NOT NULL,
  kind TEXT NOT NULL, service TEXT NOT NULL, protocol TEXT NOT NULL, name TEXT NOT NULL
);
CREATE TABLE sites (
  id INTEGER PRIMARY KEY AUTOINCREMENT, hash BLOB NOT NULL UNIQUE, last_minute INTEGER NOT NULL,
  step INTEGER NOT NULL, host TEXT NOT NULL, attributes TEXT NOT NULL,
  transport TEXT NOT NULL, server_address TEXT NOT NULL, server_port INTEGER NOT NULL
);
CREATE TABLE patterns (
  id INTEGER PRIMARY KEY AUTOINCREMENT, hash INTEGER NOT NULL UNIQUE, last_minute INTEGER NOT NULL,
  steps TEXT NOT NULL
);
CREATE TABLE packed_paths (
  key INTEGER PRIMARY KEY, duration INTEGER NOT NULL, overhang INTEGER NOT NULL, pattern INTEGER NOT NULL,
  error INTEGER NOT NULL, origin INTEGER NOT NULL, id BLOB NOT NULL, spans TEXT NOT NULL
);
CREATE TABLE zones (
  first INTEGER PRIMARY KEY, last INTEGER NOT NULL, reach INTEGER NOT NULL, longest INTEGER NOT NULL,
  paths INTEGER NOT NULL, written INTEGER NOT NULL, patterns TEXT NOT NULL, failed_patterns TEXT NOT NULL
);
CREATE INDEX zones_by_reach ON zones (reach);
CREATE TABLE step_minutes (
  minute INTEGER NOT NULL, step INTEGER NOT NULL, spans INTEGER NOT NULL, errors INTEGER NOT NULL,
  total_us INTEGER NOT NULL, histogram TEXT NOT NULL, PRIMARY KEY (minute, step)
) WITHOUT ROWID;

CREATE VIEW paths AS SELECT
  lower(hex(p.id)) AS id, p.key >> 10 AS start_us, p.duration AS duration_us,
  site.host, step.service, step.name AS operation, json_extract(p.spans, '$[0][12]') AS target,
  json_extract(p.spans, '$[0][11]') AS status, json_array_length(p.spans) AS spans, p.error,
  printf('%012x', pattern.hash) AS pattern
FROM packed_paths p
CROSS JOIN sites site ON site.id = json_extract(p.spans, '$[0][1]')
CROSS JOIN steps step ON step.id = site.step
CROSS JOIN patterns pattern ON pattern.id = p.pattern;

${spansView(FIRST_RULES)}

CREATE VIEW rollups AS SELECT
  m.minute * 60000000 AS start_us, step.kind, step.service, step.protocol, step.name AS operation,
  m.spans, m.errors, m.total_us, m.histogram
FROM step_minutes m CROSS JOIN steps step ON step.id = m.step;
`;

/** Only a settled block has a model. One that is cut has lost paths to retention; a varied one has too many patterns. */
export const BlockState = { Open: 0, Settled: 1, Cut: 2, Varied: 3 } as const;

const MODELS = `
CREATE TABLE blocks (first INTEGER PRIMARY KEY, last INTEGER NOT NULL, state INTEGER NOT NULL, indexed INTEGER NOT NULL);
INSERT INTO blocks SELECT first, last, ${BlockState.Open}, 0 FROM zones;

UPDATE zones SET
  patterns = (SELECT json_group_object(CAST(value AS TEXT), longest) FROM json_each(patterns)),
  failed_patterns = (SELECT json_group_object(CAST(value AS TEXT), longest) FROM json_each(failed_patterns));
CREATE TABLE block_models (block INTEGER NOT NULL, sign INTEGER NOT NULL, model TEXT NOT NULL);
CREATE INDEX block_models_by_block ON block_models (block);
CREATE TABLE histories (
  id INTEGER PRIMARY KEY, block INTEGER NOT NULL, period INTEGER NOT NULL, service TEXT NOT NULL,
  first INTEGER NOT NULL, last INTEGER NOT NULL, written INTEGER NOT NULL, words INTEGER NOT NULL,
  false_positives REAL NOT NULL, bits BLOB NOT NULL
);
CREATE INDEX histories_by_block ON histories (block, period, service);
`;

const READINGS = `
CREATE TABLE readings (
  time_us INTEGER NOT NULL, host TEXT NOT NULL, gauges TEXT NOT NULL, loads TEXT NOT NULL, PRIMARY KEY (time_us, host)
) WITHOUT ROWID;
`;

const LOGS = `
CREATE VIEW logs AS SELECT
  lower(hex(p.id)) AS path_id, s.key AS span, site.host, step.service,
  (p.key >> 10) + json_extract(l.value, '$[0]') AS time_us, json_extract(l.value, '$[2]') AS level,
  json_extract(l.value, '$[3]') AS source, json_extract(l.value, '$[1]') AS text,
  (1000 - json_extract(l.value, '$[4]')) / 1000.0 AS confidence, json_extract(l.value, '$[5]') AS template
FROM packed_paths p
CROSS JOIN json_each(p.spans) s
CROSS JOIN json_each(s.value, '$[13].logs') l
CROSS JOIN sites site ON site.id = json_extract(s.value, '$[1]')
CROSS JOIN steps step ON step.id = site.step;
`;

const FEED = `
CREATE TABLE feed (
  last INTEGER PRIMARY KEY, first INTEGER NOT NULL, written INTEGER NOT NULL, paths TEXT NOT NULL, readings TEXT NOT NULL
);
`;

const SDK_SPANS = `
DROP VIEW spans;
${spansView(`${FIRST_RULES},"sdk"`, ", json_extract(s.value, '$[13].sdk') AS sdk")}
`;

export const PATHS_FORMAT: Format = {
  name: "database",
  applicationId: 0x504c4d50,
  migrations: [FIRST, MODELS, READINGS, LOGS, FEED, SDK_SPANS],
};

/** A row's key is its start, shifted left by ten bits, plus a slot below this. */
export const PATHS_PER_MICROSECOND = 1024;
export const MINUTE = 60_000_000;
/** Later than any start that a key can hold. */
export const END_OF_TIME = 2 ** 53 - 2;
