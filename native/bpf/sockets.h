// From a descriptor to what its socket is. Every event carries the 4-tuple, so a lost event misleads no later one.
#pragma once

#include "context.h"
#include "payload.h"
#include "selection.h"

struct endpoint {
  struct file *file;
  struct sock *sock;
  u16 family;
  u8 flags;  // FLAG_UDP, FLAG_UNIX
};

static __always_inline u32 inode_of(struct file *file) {
  struct inode *inode = READ(file, f_inode);
  return READ(inode, i_ino);
}

static __always_inline struct file *file_of(u32 descriptor) {
  struct task_struct *task = current_task();
  struct files_struct *files = READ(task, files);
  struct fdtable *table = READ(files, fdt);
  if (descriptor >= READ(table, max_fds)) return 0;
  // READ takes only fields, and a list's head is a struct that is just one pointer.
  struct llist_head *slot = (void *)(READ(table, fd) + descriptor);
  return (void *)READ(slot, first);
}

// Takes 16 bytes. Both architectures are little-endian.
static __always_inline bool is_journal_path(const u64 *path) {
  const u64 dev_log = 0x676f6c2f7665642f, run_sys = 0x7379732f6e75722f, temd_jou = 0x756f6a2f646d6574;
  return path[0] == dev_log || (path[0] == run_sys && path[1] == temd_jou);
}

static __always_inline bool is_journal(struct unix_address *name) {
  u64 path[2];
  return !bpf_core_read(path, sizeof(path), &name->name[0].sun_path) && is_journal_path(path);
}

// Finds the TCP, UDP or named Unix stream socket behind a descriptor.
static __always_inline bool find_endpoint(u32 descriptor, struct endpoint *endpoint) {
  struct file *file = file_of(descriptor);
  if (!file) return false;
  struct socket *socket = READ(file, private_data);
  if (!socket || READ(socket, file) != file) return false;

  struct sock *sock = READ(socket, sk);
  short type = READ(socket, type);
  *endpoint = (struct endpoint){file, sock, READ(sock, __sk_common.skc_family), 0};
  if (endpoint->family == AF_UNIX) {
    struct unix_sock *own = (void *)sock;
    struct unix_sock *peer = (void *)READ(own, peer);
    endpoint->flags = FLAG_UNIX;
    if (settings.logs && is_journal(READ(own, addr) ?: READ(peer, addr))) return false;
    // A socket pair has no name: it joins parts of one program, as a pipe does.
    return type == SOCK_STREAM && (READ(own, addr) || READ(peer, addr));
  }
  if (endpoint->family != AF_INET && endpoint->family != AF_INET6) return false;
  u16 protocol = READ(sock, sk_protocol);
  if (type == SOCK_STREAM) return protocol == IPPROTO_TCP;
  endpoint->flags = FLAG_UDP;
  return type == SOCK_DGRAM && protocol == IPPROTO_UDP;
}

static __always_inline void map_ipv4(u32 *mapped, u32 address) {
  mapped[0] = mapped[1] = 0;
  mapped[2] = bpf_htonl(0xffff);
  mapped[3] = address;
}

static __always_inline void describe_internet(struct endpoint *endpoint, struct socket_event *out) {
  struct sock *sock = endpoint->sock;
  struct inet_sock *inet = (void *)sock;
  out->local_port = bpf_ntohs(READ(inet, inet_sport));
  out->remote_port = bpf_ntohs(READ(sock, __sk_common.skc_dport));
  // An accepted socket inherits its listener's backlog.
  if (READ(sock, sk_max_ack_backlog)) out->event.flags |= FLAG_SERVER;
  if (endpoint->family == AF_INET) {
    map_ipv4(out->local_address, READ(sock, __sk_common.skc_rcv_saddr));
    map_ipv4(out->remote_address, READ(sock, __sk_common.skc_daddr));
  } else if (bpf_core_field_exists(sock->__sk_common.skc_v6_daddr)) {
    bpf_core_read(out->local_address, 16, &sock->__sk_common.skc_v6_rcv_saddr);
    bpf_core_read(out->remote_address, 16, &sock->__sk_common.skc_v6_daddr);
  }
}

// Takes the remote address from a syscall's argument.
static __always_inline bool read_remote_address(u64 pointer, struct socket_event *out) {
  struct user_address address;
  if (!pointer || bpf_probe_read_user(&address, 8, (void *)pointer)) return false;
  if (address.family == AF_INET) map_ipv4(out->remote_address, address.v4);
  else if (address.family != AF_INET6) return false;
  else bpf_probe_read_user(out->remote_address, 16, ((struct user_address *)pointer)->v6);
  out->remote_port = bpf_ntohs(address.port);
  return true;
}

static __always_inline u32 peer_inode(struct sock *sock) {
  return BPF_CORE_READ((struct unix_sock *)sock, peer, sk_socket, file, f_inode, i_ino);
}

static __always_inline struct unix_offsets *offsets_of(struct socket_event *out) {
  u32 inode = out->event.subject;
  return bpf_map_lookup_elem(&unix_sockets, &inode);
}

static __always_inline void describe_unix(struct endpoint *endpoint, struct draft *draft) {
  struct socket_event *out = &draft->socket;
  struct unix_sock *own = (void *)endpoint->sock;
  struct unix_address *name = BPF_CORE_READ(own, addr);
  struct unix_sock *peer = (void *)BPF_CORE_READ(own, peer);
  struct unix_address *peer_name = BPF_CORE_READ(peer, addr);
  // An accepted socket shares its listener's name; a client rarely has one, and never shares it.
  if (BPF_CORE_READ(name, refcnt.refs.counter) > BPF_CORE_READ(peer_name, refcnt.refs.counter))
    out->event.flags |= FLAG_SERVER;
  else name = peer_name;

  struct unix_offsets *offsets = offsets_of(out);
  if (!offsets) {
    u32 inode = out->event.subject;
    u32 client = out->event.flags & FLAG_SERVER ? peer_inode(endpoint->sock) : inode;
    struct unix_offsets fresh = {.client_inode = client ?: inode};
    bpf_map_update_elem(&unix_sockets, &inode, &fresh, BPF_NOEXIST);
    offsets = offsets_of(out);
    if (!offsets) return;
  }
  out->local_address[0] = offsets->client_inode;
  if (offsets->named) return;

  u8 kind = out->event.kind;
  u64 length = (u32)BPF_CORE_READ(name, len) - sizeof(u16);
  if (length > sizeof(struct sockaddr_un)) length = sizeof(struct sockaddr_un);
  bpf_core_read(draft->payload, length, &name->name[0].sun_path);
  out->event.kind = EVENT_UNIX_PATH;
  draft->filled = out->head = length;
  offsets->named = emit_draft(draft);
  out->event.kind = kind;
}

// Starts an event about the socket, unless that is left out.
static __always_inline struct draft *draft_event(struct endpoint *endpoint, struct thread *thread, u8 kind,
                                                 u32 goroutine) {
  struct draft *draft = current_draft();
  if (!draft) return 0;
  struct socket_event *out = &draft->socket;
  out->event = event_of(thread, kind, inode_of(endpoint->file));
  out->event.flags = endpoint->flags;
  out->event.goroutine = goroutine;
  out->cpu_lag = cpu_lag();
  if (endpoint->flags & FLAG_UNIX) describe_unix(endpoint, draft);
  else describe_internet(endpoint, out);
  draft->filled = out->length = out->head = out->tail = 0;
  return endpoint->flags == 0 && is_left_out() ? 0 : draft;
}
