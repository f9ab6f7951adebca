// Everything that differs between x86-64 and arm64.
#pragma once

#include "state.h"

#if defined(__TARGET_ARCH_x86)

#define SYSCALL_NUMBER(regs) READ(regs, orig_ax)
#define SYSCALL_ARGUMENT_0(regs) READ(regs, di)
#define SYSCALL_ARGUMENT_1(regs) READ(regs, si)
#define SYSCALL_ARGUMENT_2(regs) READ(regs, dx)
#define SYSCALL_ARGUMENT_3(regs) READ(regs, r10)
#define SYSCALL_ARGUMENT_4(regs) READ(regs, r8)
#define SYSCALL_STACK(regs) READ(regs, sp)
#define SYSCALL_IS_32_BIT(regs) (READ(regs, cs) == 0x23)
#define GO_CURRENT r14
#define GO_ARGUMENT_0 ax
#define GO_ARGUMENT_1 bx
#define GO_ARGUMENT_2 cx
#define C_ARGUMENT_0 di
#define C_ARGUMENT_1 si
#define C_ARGUMENT_2 dx
#define C_ARGUMENT_3 cx
#define C_RESULT ax
#define RETURN_ADDRESS_BYTES 8

#else

#define SYSCALL_NUMBER(regs_) READ(regs_, syscallno)
#define SYSCALL_ARGUMENT_0(regs_) READ(regs_, orig_x0)
#define SYSCALL_ARGUMENT_1(regs_) READ(regs_, regs[1])
#define SYSCALL_ARGUMENT_2(regs_) READ(regs_, regs[2])
#define SYSCALL_ARGUMENT_3(regs_) READ(regs_, regs[3])
#define SYSCALL_ARGUMENT_4(regs_) READ(regs_, regs[4])
#define SYSCALL_STACK(regs_) READ(regs_, sp)
#define SYSCALL_IS_32_BIT(regs_) (READ(regs_, pstate) & 0x10)
#define GO_CURRENT regs[28]
#define GO_ARGUMENT_0 regs[0]
#define GO_ARGUMENT_1 regs[1]
#define GO_ARGUMENT_2 regs[2]
#define C_ARGUMENT_0 regs[0]
#define C_ARGUMENT_1 regs[1]
#define C_ARGUMENT_2 regs[2]
#define C_ARGUMENT_3 regs[3]
#define C_RESULT regs[0]
#define RETURN_ADDRESS_BYTES 0

#endif

// A goroutine's id is its address, folded. Their descriptors are over 256 bytes long, so none share one.
static __always_inline u32 goroutine_id(u64 address) { return ((address >> 8) & 0x3fffffff) + 1; }
