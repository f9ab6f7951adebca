/** Every bound on what streams keep. docs/protocols.md states them. Times are microseconds. */
export const Limit = {
  /** The most of one frame that a decoder sees, and so the most held for one side of a connection. */
  frameBytes: 64 * 1024,
  /** Partial frames and content held for rules, over all connections. */
  heldBytes: 32 * 1024 * 1024,
  connections: 65_536,
  exchangesPerConnection: 4096,
  exchanges: 65_536,
  /** Distinct operations of one protocol. */
  operations: 4096,
  /** Distinct segments that may follow one prefix of a route. */
  routeBranches: 256,
  routeSegments: 16_384,
  /** The most of one message's content that the user's rules see. */
  ruleContentBytes: 16 * 1024,
  /** Distinct values of `server.address`, which any client can make up. */
  serverAddresses: 512,
  /** Characters of a target, a status or an operation's name. */
  textLength: 1024,
  tokensPerRecord: 32,
  recordsPerBatch: 4096,
  /** Characters of text that fill a batch. */
  textPerBatch: 256 * 1024,
  /** Threads whose last record is remembered. */
  threads: 65_536,
  /** Silence that ends a settled exchange, or the wait for enough bytes to recognise a stream. */
  settleTime: 500_000,
  /** Silence after which an exchange is unanswered. */
  idleTime: 300_000_000,
  datagramIdleTime: 10_000_000,
} as const;
