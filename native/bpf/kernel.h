// The few kernel fields that the probes read. libbpf finds their offsets in the running kernel's BTF.
#pragma once

#include <linux/bpf.h>
#include <linux/types.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

#if defined(__TARGET_ARCH_x86)
struct pt_regs {
  unsigned long r14, r10, r8, ax, bx, cx, dx, si, di, orig_ax, sp;
  u16 cs;
};
#else
struct pt_regs {
  u64 regs[31], sp, pstate, orig_x0;
  int syscallno;
};
#endif

typedef struct { int counter; } atomic_t;
typedef struct { long long counter; } atomic64_t;
typedef struct { atomic64_t refcnt; } file_ref_t;
struct refcount_struct { atomic_t refs; };

struct ns_common { unsigned int inum; };
struct net { struct ns_common ns; };
struct pid_namespace { struct ns_common ns; };
struct nsproxy { struct net *net_ns; };
struct upid { int nr; struct pid_namespace *ns; };
struct pid { unsigned int level; struct upid numbers[1]; };
struct mm_struct { unsigned long arg_start, arg_end; };
struct signal_struct { atomic_t live; };

struct inode { unsigned long i_ino; u16 i_mode; u32 i_rdev; };
struct qstr { u32 len; const unsigned char *name; };
struct dentry { struct dentry *d_parent; struct qstr d_name; };
struct vfsmount { struct dentry *mnt_root; };
struct mount { struct mount *mnt_parent; struct dentry *mnt_mountpoint; struct vfsmount mnt; };
struct path { struct vfsmount *mnt; struct dentry *dentry; };
struct file { struct path f_path; struct inode *f_inode; void *private_data; atomic64_t f_count; };
struct file___6_13 { file_ref_t f_ref; };
struct llist_head { struct llist_node *first; };
struct fdtable { unsigned int max_fds; struct file **fd; };
struct files_struct { struct fdtable *fdt; };

struct sched_entity { u64 sum_exec_runtime; };
struct task_struct {
  struct sched_entity se;
  int pid, tgid;
  char comm[16];
  u64 start_boottime;
  struct task_struct *group_leader;
  struct pid *thread_pid;
  struct mm_struct *mm;
  struct files_struct *files;
  struct nsproxy *nsproxy;
  struct signal_struct *signal;
};

struct in6_addr { u32 words[4]; };
struct sock_common {
  u32 skc_daddr, skc_rcv_saddr;
  u16 skc_dport, skc_family;
  unsigned char skc_state;
  unsigned long skc_flags;
  struct in6_addr skc_v6_daddr, skc_v6_rcv_saddr;
};
struct socket { short type; struct file *file; struct sock *sk; };
struct sock {
  struct sock_common __sk_common;
  int sk_err, sk_sndbuf, sk_wmem_queued;
  u32 sk_max_ack_backlog;
  u16 sk_protocol;
  struct socket *sk_socket;
};
struct inet_sock { u16 inet_sport; };
struct tcp_sock { u32 rcv_nxt, copied_seq, write_seq; u64 bytes_acked; };
struct sockaddr_un { char sun_path[108]; };
struct unix_address { struct refcount_struct refcnt; int len; struct sockaddr_un name[0]; };
struct unix_sock { struct unix_address *addr; struct sock *peer; };

#pragma clang attribute pop

// The syscall interface, which is the same on x86-64 and arm64.
enum { AF_UNIX = 1, AF_INET = 2, AF_INET6 = 10 };
enum { SOCK_STREAM = 1, SOCK_DGRAM = 2 };
enum { IPPROTO_TCP = 6, IPPROTO_UDP = 17 };
enum { MSG_OOB = 1, MSG_PEEK = 2, MSG_TRUNC = 0x20, MSG_ERRQUEUE = 0x2000 };
enum { SOL_SOCKET = 1, SO_ERROR = 4, SHUT_RD = 0 };
enum { S_IFMT = 0170000, S_IFIFO = 0010000, S_IFCHR = 0020000, S_IFREG = 0100000, S_IFSOCK = 0140000 };
enum { EINTR = 4, EAGAIN = 11 };
enum { ECONNABORTED = 103, ECONNRESET = 104, EISCONN = 106, EALREADY = 114, EINPROGRESS = 115 };
enum { ERESTARTSYS = 512, SOCK_DONE = 1 };

struct user_vector { u64 base, length; };
struct user_message { u64 name, name_length, vectors, vector_count, control, control_length, flags; };
struct user_batch_entry { struct user_message message; u32 length; };
struct user_address { u16 family, port; u32 v4, v6[4]; };
