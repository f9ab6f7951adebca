// Sorts syscalls by what the probes do with them. agent/capture/live/attach.ts names the same ones for kprobes.
#pragma once

#include <asm/unistd.h>

#include "registers.h"

enum action {
  NONE,
  SEND,
  WRITE_AT,
  RECEIVE,
  SPLICE,
  CONNECT,
  ACCEPT,
  LISTEN,
  SHUTDOWN,
  CLOSE,
  GET_OPTION,
  POLL,
  FUTEX,
  CLONE,
};

// How a transfer's arguments name its bytes.
enum layout { BUFFER, ADDRESSED_BUFFER, VECTORS, MESSAGE, BATCH, UNSEEN };

#define CALL(action, layout) ((action) | (layout) << 8)
#define ACTION_OF(call) ((call)&0xff)
#define LAYOUT_OF(call) ((call) >> 8)

static __always_inline u32 classify(u32 number) {
  switch (number) {
    case __NR_write: return CALL(SEND, BUFFER);
    case __NR_sendto: return CALL(SEND, ADDRESSED_BUFFER);
    case __NR_writev: return CALL(SEND, VECTORS);
    case __NR_sendmsg: return CALL(SEND, MESSAGE);
    case __NR_sendmmsg: return CALL(SEND, BATCH);
    case __NR_sendfile: return CALL(SEND, UNSEEN);
    case __NR_pwrite64: return settings.logs ? CALL(WRITE_AT, BUFFER) : NONE;
    case __NR_pwritev:
    case __NR_pwritev2: return settings.logs ? CALL(WRITE_AT, VECTORS) : NONE;
    case __NR_read: return CALL(RECEIVE, BUFFER);
    case __NR_recvfrom: return CALL(RECEIVE, ADDRESSED_BUFFER);
    case __NR_readv: return CALL(RECEIVE, VECTORS);
    case __NR_recvmsg: return CALL(RECEIVE, MESSAGE);
    case __NR_recvmmsg: return CALL(RECEIVE, BATCH);
    case __NR_splice: return SPLICE;
    case __NR_connect: return CONNECT;
    case __NR_accept:
    case __NR_accept4: return ACCEPT;
    case __NR_listen: return LISTEN;
    case __NR_shutdown: return SHUTDOWN;
    case __NR_close: return CLOSE;
    case __NR_getsockopt: return GET_OPTION;
    case __NR_futex: return FUTEX;
    case __NR_clone:
    case __NR_clone3: return CLONE;
#if defined(__TARGET_ARCH_x86)
    case __NR_poll:
    case __NR_select:
    case __NR_epoll_wait:
#endif
#ifdef __NR_epoll_pwait2
    case __NR_epoll_pwait2:
#endif
    case __NR_ppoll:
    case __NR_pselect6:
    case __NR_epoll_pwait: return POLL;
    default: return NONE;
  }
}

// Meaningless outside Go programs, where the agent ignores it.
static __always_inline u32 calling_goroutine(struct pt_regs *registers) {
  return goroutine_id(READ(registers, GO_CURRENT));
}
