const list = (names: string): string[] => names.trim().split(/\s+/);

/** Their first argument is a key or a channel. */
const KEYED = list(`
  APPEND BITCOUNT BITFIELD BITFIELD_RO BITPOS BLMOVE BLPOP BRPOP BRPOPLPUSH BZPOPMAX BZPOPMIN COPY DECR DECRBY DEL DUMP
  EXISTS EXPIRE EXPIREAT EXPIRETIME GEOADD GEODIST GEOHASH GEOPOS GEORADIUS GEORADIUSBYMEMBER GEOSEARCH GEOSEARCHSTORE
  GET GETBIT GETDEL GETEX GETRANGE GETSET HDEL HEXISTS HEXPIRE HGET HGETALL HGETDEL HGETEX HINCRBY HINCRBYFLOAT HKEYS
  HLEN HMGET HMSET HPERSIST HPEXPIRE HPTTL HRANDFIELD HSCAN HSET HSETEX HSETNX HSTRLEN HTTL HVALS INCR INCRBY INCRBYFLOAT
  KEYS LCS LINDEX LINSERT LLEN LMOVE LPOP LPOS LPUSH LPUSHX LRANGE LREM LSET LTRIM MGET MOVE MSET MSETNX PERSIST PEXPIRE
  PEXPIREAT PEXPIRETIME PFADD PFCOUNT PFMERGE PSETEX PSUBSCRIBE PTTL PUBLISH PUNSUBSCRIBE RENAME RENAMENX RESTORE RPOP
  RPOPLPUSH RPUSH RPUSHX SADD SCARD SDIFF SDIFFSTORE SET SETBIT SETEX SETNX SETRANGE SINTER SINTERSTORE SISMEMBER
  SMEMBERS SMISMEMBER SMOVE SORT SORT_RO SPOP SPUBLISH SRANDMEMBER SREM SSCAN SSUBSCRIBE STRLEN SUBSCRIBE SUBSTR SUNION
  SUNIONSTORE SUNSUBSCRIBE TOUCH TTL TYPE UNLINK UNSUBSCRIBE WATCH XACK XADD XAUTOCLAIM XCLAIM XDEL XLEN XPENDING XRANGE
  XREVRANGE XSETID XTRIM ZADD ZCARD ZCOUNT ZDIFFSTORE ZINCRBY ZINTERSTORE ZLEXCOUNT ZMSCORE ZPOPMAX ZPOPMIN ZRANDMEMBER
  ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZRANGESTORE ZRANK ZREM ZREMRANGEBYLEX ZREMRANGEBYRANK ZREMRANGEBYSCORE ZREVRANGE
  ZREVRANGEBYLEX ZREVRANGEBYSCORE ZREVRANK ZSCAN ZSCORE ZUNIONSTORE DELEX GEORADIUS_RO
  GEORADIUSBYMEMBER_RO HEXPIREAT HEXPIRETIME HPEXPIREAT HPEXPIRETIME VADD VCARD VDIM VEMB VREM VSIM XACKDEL XDELEX`);

const KEYLESS = list(`
  ASKING AUTH BGREWRITEAOF BGSAVE DBSIZE DISCARD ECHO EXEC FAILOVER FLUSHALL FLUSHDB HELLO INFO LASTSAVE LOLWUT MIGRATE
  MONITOR MULTI PING PSYNC QUIT RANDOMKEY READONLY READWRITE REPLICAOF RESET ROLE SAVE SCAN SELECT SHUTDOWN SLAVEOF
  SWAPDB SYNC TIME UNWATCH WAIT WAITAOF XREAD XREADGROUP`);

/** Their first argument names what they do. */
const CONTAINERS = new Set(
  list(`ACL CLIENT CLUSTER COMMAND CONFIG DEBUG FUNCTION LATENCY MEMORY MODULE OBJECT PUBSUB REPLCONF SCRIPT SENTINEL
  SLOWLOG XGROUP XINFO`),
);

/** Their keys follow a count of keys, which is at this position. */
const COUNTED = new Map([
  ...list("LMPOP SINTERCARD ZDIFF ZINTER ZINTERCARD ZMPOP ZUNION").map((name) => [name, 1] as const),
  ...list("BLMPOP BZMPOP EVAL EVAL_RO EVALSHA EVALSHA_RO FCALL FCALL_RO").map((name) => [name, 2] as const),
]);

/** The position of the first key, or 0. */
const KEY_POSITIONS = new Map([
  ...[...KEYLESS, ...CONTAINERS, ...COUNTED.keys()].map((name) => [name, 0] as const),
  ...KEYED.map((name) => [name, 1] as const),
  ...list("BITOP OBJECT XGROUP XINFO").map((name) => [name, 2] as const),
]);

const MODULE_COMMAND = /^(?:JSON|FT|TS|BF|CF|CMS|TOPK|TDIGEST|GRAPH)\.[A-Z_]{2,20}$/;
const NAME_LIMIT = 24;

export const upper = (word: Buffer | undefined): string => word?.toString("latin1", 0, NAME_LIMIT).toUpperCase() ?? "";

export const isCommand = (name: string): boolean => KEY_POSITIONS.has(name) || MODULE_COMMAND.test(name);

/** An unknown word is not shown: it may be a password typed in the wrong place. */
export function commandOf(words: Buffer[]): string {
  const name = upper(words[0]);
  if (!isCommand(name)) return "UNKNOWN";
  const action = CONTAINERS.has(name) ? upper(words[1]) : "";
  return /^[A-Z_-]+$/.test(action) ? `${name} ${action}` : name;
}

export function keyOf(command: string, words: Buffer[]): Buffer | undefined {
  const count = COUNTED.get(command);
  if (count !== undefined) return Number(upper(words[count])) > 0 ? words[count + 1] : undefined;
  let position =
    KEY_POSITIONS.get(command) ?? KEY_POSITIONS.get(upper(words[0])) ?? Number(command.startsWith("JSON."));
  if (command.startsWith("XREAD")) position = words.findIndex((word) => upper(word) === "STREAMS") + 1;
  return position > 0 ? words[position] : undefined;
}

/** Lines that start with a Redis command, but belong to HTTP, memcached, NATS, IRC, FTP or mail. */
const OTHER_PROTOCOLS =
  /^(?:(?:get|incr|decr|touch) |(?:set|append) \S+ \d+ -?\d+ \d|GET \/|.* [A-Z]+\/\d\.\d|INFO \{|PING \S|(?:AUTH|QUIT|TYPE|COPY|MOVE|quit)\b)/;

/** Whether a typed line can only be meant for Redis. */
export function isInlineCommand(line: string): boolean {
  return isCommand(/^(?:[A-Z_.]+|[a-z_.]+)(?!\S)/.exec(line)?.[0].toUpperCase() ?? "") && !OTHER_PROTOCOLS.test(line);
}
