// What crosses between the probes and the agent. agent/capture/live/events.ts mirrors it, and a test compares them.
#pragma once

#include "kernel.h"

enum event_kind {
  EVENT_TICK = 1,
  EVENT_PROGRAM = 2,
  EVENT_FORK = 3,
  EVENT_PROCESS_EXIT = 4,
  EVENT_THREAD_SPAWN = 5,
  EVENT_THREAD_EXIT = 6,
  EVENT_THREAD_WAKE = 7,
  EVENT_GOROUTINE_SPAWN = 8,
  EVENT_GOROUTINE_WAKE = 9,
  EVENT_LISTEN = 10,
  EVENT_DATA = 11,
  EVENT_CONNECT = 12,
  EVENT_ACCEPT = 13,
  EVENT_ERROR = 14,
  EVENT_END = 15,
  EVENT_CLOSE = 16,
  EVENT_UNIX_PATH = 17,
  EVENT_PLAINTEXT = 18,
  EVENT_SHORT_PLAINTEXT = 19,  // the last write took only `length` of its bytes
  EVENT_SHED = 20,             // the connection goes unrecorded for a while
  EVENT_EMPTY_READ = 21,
  EVENT_LOG = 22,
};

enum event_flag {
  FLAG_SENT = 1,
  FLAG_SERVER = 2,
  FLAG_UDP = 4,
  FLAG_UNIX = 8,
  FLAG_SHARED = 16,    // close: another descriptor keeps the socket open
  FLAG_FILLED = 32,    // plaintext: the read filled its buffer, so its TLS record may hold more
  FLAG_REPLACED = 64,  // program: the process has just called exec
  FLAG_CONTINUES = 128,  // plaintext, log: the next event holds more of the same write
};

enum log_stream {
  LOG_STDOUT = 1,
  LOG_STDERR = 2,
  LOG_FILE = 4,       // one that may be chosen; added to the first two if it is one of them as well
  LOG_DATAGRAM = 8,   // to the journal or syslog
  LOG_TERMINAL = 16,  // added to the first two
};

enum policy {
  POLICY_IGNORE = 1,
  POLICY_NO_WAKES = 2,
};

enum limit {
  LIMIT_COPY = 262144,  // leading bytes copied from one transfer
  LIMIT_HEAD = 32768,   // of them in one event
  LIMIT_TAIL = 128,     // trailing bytes, where chunked bodies end
  LIMIT_VECTORS = 1024,
  LIMIT_DATAGRAMS = 64,
  LIMIT_ARGUMENTS = 2048,
  LIMIT_SHED_SECONDS = 10,
  LIMIT_HIDDEN_PID = 4194304,  // added to the ids of tasks that the agent's pid namespace cannot see
  LIMIT_LOG_PIECE = 16384,     // bytes of a log write in one event
  LIMIT_LOG_PATH = 256,
  LIMIT_LOG_RATE = 8388608,  // bytes a second from one process
};

struct event {
  u64 time;  // nanoseconds since boot
  u8 kind;
  u8 flags;
  u16 polls;
  u16 size;
  u16 losses;  // low bits of the count of lost events: a change places a gap
  u32 pid;
  u32 thread;
  u32 goroutine;
  u32 subject;  // a socket's inode, who was started or woken, or a tick's serial number
};

struct tick_event {
  struct event event;
  u32 ring_losses;
  u32 table_losses;
  u32 return_losses;
  u32 datagram_losses;
  u32 log_losses;
  u32 padding;
};

struct fork_event {
  struct event event;
  u64 start_time;
};

// The command line follows.
struct program_event {
  struct event event;
  u64 start_time;
  char command[16];
};

// `head` and then `tail` bytes of payload follow. IPv4 addresses are mapped into IPv6.
// A log event has this form too: `head` bytes from offset `sequence` of the write, and a path as its tail. `local_port`
// is its `log_stream`, and `length` counts the writes that its process has lost.
struct socket_event {
  struct event event;
  u32 sequence;
  u32 length;  // or an errno
  u16 head;
  u16 tail;
  u16 local_port;
  u16 remote_port;
  u32 local_address[4];  // Unix: word 0 is the inode of the client's socket
  u32 remote_address[4];
  u64 cpu_lag;  // the event's time less the thread's CPU time; 0 if unknown
};

// Fixed before loading, so that the verifier removes the branches not taken.
struct settings {
  u32 own_pid;
  u32 pid_namespace;  // the agent's, or 0 for the initial one
  u32 net_namespace;  // 0 for any
  u32 by_cgroup;
  u32 by_ancestry;
  u32 by_port;
  u32 direct_reads;
  u32 wake_level;  // bytes in the ring at which the agent is woken
  u32 crowded_level;  // and at which long bodies are no longer copied
  u32 logs;
  u32 log_files;  // some are chosen
};
