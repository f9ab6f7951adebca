/** The English that logs have in common. Nothing here belongs to one program. */

function words(text: string): Set<string> {
  return new Set(text.trim().split(/\s+/));
}

/** Each unit's base unit, and how many of those it is. */
export const UNITS = new Map<string, [base: string, factor: number]>(
  (
    [
      ["B byte bytes Bytes", "B", 1],
      ["kB KB kb Kb", "B", 1e3],
      ["MB mb Mb", "B", 1e6],
      ["GB gb Gb", "B", 1e9],
      ["TB", "B", 1e12],
      ["KiB", "B", 2 ** 10],
      ["MiB", "B", 2 ** 20],
      ["GiB", "B", 2 ** 30],
      ["TiB", "B", 2 ** 40],
      ["ns nanoseconds", "s", 1e-9],
      ["us µs usec usecs microseconds", "s", 1e-6],
      ["ms msec msecs millis millisecond milliseconds MILLISECONDS", "s", 1e-3],
      ["s sec secs second seconds SECONDS", "s", 1],
      ["mins minute minutes", "s", 60],
      ["hr hrs hour hours", "s", 3600],
      ["day days", "s", 86_400],
      ["% percent", "%", 1],
    ] as const
  ).flatMap(([names, base, factor]) =>
    names.split(" ").map((name): [string, [string, number]] => [name, [base, factor]]),
  ),
);

/** Words that are values wherever they stand. */
export const VALUE_WORDS = words(`Mon Tue Wed Thu Fri Sat Sun Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec
  true false True False TRUE FALSE null NULL nil NaN localhost`);

/** Before a value, these say nothing of what it is. */
export const FILLERS = words(`a an the of for to from in on at by with and or is was are were be as has have had into
  via than not no after before about new this that it its`);

/** Whoever or whatever takes part in many requests. */
export const ACTORS = words(`user username uid euid gid tenant project account customer client owner group org
  organization host hostname node server peer thread worker process pid cpu core device`);

/** Ids that exist to tell requests apart. */
export const REQUESTS = words("request req rid reqid trace correlation corr transaction txn tx xid rpc call");

/** A bare number after one of these is an id, and not an amount. */
export const THINGS = new Set([
  ...ACTORS,
  ...REQUESTS,
  ...words(`job task tid stage attempt query session sid connection conn order invoice payment cart ticket message msg
    container instance executor fetcher partition shard block batch run build pod span item sku product document upload`),
]);

/** The word after one of these is a name. */
export const NAMING = words("user username host hostname node account tenant table topic queue database named");

const OUTCOMES = words(`get put post delete head patch options up down on off in out ok not no start stop begin end open
  close read write send sent receive enter exit add remove create update enable disable success failure error warning
  done complete lost found before after first last min max input output`);

/** Whether a word says what happened. Two lines that differ in one are different events. */
export function isOutcome(word: string): boolean {
  return OUTCOMES.has(word.toLowerCase()) || /^[A-Za-z]{3,}(?:ed|ing|ly)$/.test(word);
}

export const STARTS =
  words(`begin begins beginning began start starts starting started launch launches launching launched
  open opening opened running enter entering entered established acquired`);

export const ENDS = words(`end ends ended finish finishes finished done complete completes completed close closes closed
  stop stopped terminated exit exits exited leaving succeeded failed aborted killed cancelled canceled expired took released`);
