import { amqp } from "./amqp/amqp.ts";
import { dns } from "./dns.ts";
import { fastcgi } from "./fastcgi.ts";
import { http1 } from "./http/http1.ts";
import { http2 } from "./http2/http2.ts";
import { kafka } from "./kafka/kafka.ts";
import { memcached } from "./memcached/memcached.ts";
import { mongodb } from "./mongodb/mongodb.ts";
import { mqtt } from "./mqtt/mqtt.ts";
import { mysql } from "./mysql/mysql.ts";
import { postgresql } from "./postgresql/postgresql.ts";
import type { Protocol } from "./protocol.ts";
import { redis } from "./redis/redis.ts";
import { tls } from "./tls/tls.ts";

/** The first to recognise a stream gets it, so those with the surest signatures come first. */
export const PROTOCOLS: readonly Protocol[] = [
  // One a line.
  http1,
  kafka,
  tls,
  fastcgi,
  http2,
  dns,
  postgresql,
  mongodb,
  mysql,
  memcached,
  redis,
  amqp,
  mqtt,
];
