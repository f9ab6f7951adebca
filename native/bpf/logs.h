// Writes to standard output, standard error, the journal and chosen files. Each is recorded at its exit, when the
// number of bytes taken is known. None of this is loaded unless `settings.logs` is set.
#pragma once

#include "transfers.h"

enum { LOG_PIECES = LIMIT_COPY / LIMIT_LOG_PIECE, PATH_STEPS = 40, MEMORY_DEVICES = 1, EVENT_COST = 256 };

struct descriptor_key {
  u32 pid;
  u32 descriptor;
};

// A file keeps the verdict and the name of its first write for as long as it is open, whatever rotation renames it to.
struct log_file {
  u64 file;
  u32 inode;
  u32 length;  // of its name; 0 if it is not chosen
  char name[LIMIT_LOG_PATH];
};

struct path_walk {
  struct dentry *dentry;
  struct mount *mount;
  u32 start;  // the path grows leftwards from LIMIT_LOG_PATH
  char text[2 * LIMIT_LOG_PATH];
  struct log_file found;
};

struct log_budget {
  u32 second;
  u32 spent;
  u32 losses;
};

TABLE(log_prefixes, BPF_MAP_TYPE_HASH, u32, u32, 256);  // FNV-1a of how the chosen paths begin
TABLE(log_files, BPF_MAP_TYPE_LRU_HASH, struct descriptor_key, struct log_file, 1);
TABLE(log_budgets, BPF_MAP_TYPE_LRU_HASH, u32, struct log_budget, 1);
TABLE(path_walks, BPF_MAP_TYPE_PERCPU_ARRAY, u32, struct path_walk, 1);

static __always_inline struct path_walk *current_walk(void) {
  u32 first = 0;
  return bpf_map_lookup_elem(&path_walks, &first);
}

enum climb { CLIMB_FAILED, CLIMB_ON, CLIMB_DONE };

// One step towards the root, as the process sees it.
__noinline int climb(void) {
  struct path_walk *walk = current_walk();
  if (!walk) return CLIMB_FAILED;
  struct dentry *dentry = walk->dentry;
  struct mount *mount = walk->mount;
  if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
    walk->dentry = BPF_CORE_READ(mount, mnt_mountpoint);
    walk->mount = BPF_CORE_READ(mount, mnt_parent);
    return walk->mount == mount ? CLIMB_DONE : CLIMB_ON;
  }
  walk->dentry = BPF_CORE_READ(dentry, d_parent);
  u64 length = BPF_CORE_READ(dentry, d_name.len);
  if (walk->dentry == dentry || length >= walk->start) return CLIMB_FAILED;
  u64 start = walk->start - length - 1;
  barrier_var(start);
  barrier_var(length);
  start &= LIMIT_LOG_PATH - 1;
  walk->start = start;
  walk->text[start] = '/';
  bpf_probe_read_kernel(walk->text + start + 1, length & (LIMIT_LOG_PATH - 1), BPF_CORE_READ(dentry, d_name.name));
  return CLIMB_ON;
}

// Leaves the file's path in the walk's `found`, and returns its length if it begins as a chosen one does.
__noinline int match_path(u64 address) {
  struct file *file = (void *)address;
  struct path_walk *walk = current_walk();
  if (!walk) return 0;
  walk->dentry = BPF_CORE_READ(file, f_path.dentry);
  walk->mount = (void *)BPF_CORE_READ(file, f_path.mnt) - bpf_core_field_offset(struct mount, mnt);
  walk->start = LIMIT_LOG_PATH;
  int state = CLIMB_ON;
  for (int step = 0; step < PATH_STEPS && state == CLIMB_ON; step++) state = climb();
  if (state != CLIMB_DONE) return 0;
  u32 length = LIMIT_LOG_PATH - walk->start;
  bpf_probe_read_kernel(walk->found.name, LIMIT_LOG_PATH, walk->text + (walk->start & (LIMIT_LOG_PATH - 1)));
  u32 hash = 0x811c9dc5;
  for (u32 at = 0; at < LIMIT_LOG_PATH && at < length; at++) {
    hash = (hash ^ (u8)walk->found.name[at]) * 0x01000193;
    u32 key = hash;
    if (bpf_map_lookup_elem(&log_prefixes, &key)) return length;
  }
  return 0;
}

// The next two leave a name in the walk's `found`, and return its length, or 0 for what is no log.
__noinline int name_chosen_file(u64 address, u32 descriptor) {
  struct path_walk *walk = current_walk();
  if (!walk) return 0;
  struct descriptor_key key = {bpf_get_current_pid_tgid() >> 32, descriptor};
  u32 inode = inode_of((struct file *)address);
  struct log_file *known = bpf_map_lookup_elem(&log_files, &key);
  if (known && known->file == address && known->inode == inode) {
    if (known->length) bpf_probe_read_kernel(walk->found.name, LIMIT_LOG_PATH, known->name);
    return known->length;
  }
  walk->found.file = address;
  walk->found.inode = inode;
  walk->found.length = match_path(address);
  bpf_map_update_elem(&log_files, &key, &walk->found, BPF_ANY);
  return walk->found.length;
}

__noinline int name_journal(u64 sock, u64 saved_registers, u32 layout) {
  struct pt_regs *registers = (void *)saved_registers;
  struct path_walk *walk = current_walk();
  if (!walk) return 0;
  struct unix_sock *peer = (void *)BPF_CORE_READ((struct unix_sock *)sock, peer);
  struct unix_address *name = BPF_CORE_READ(peer, addr);
  u64 given = layout == ADDRESSED_BUFFER ? SYSCALL_ARGUMENT_4(registers) : 0;
  if (layout == MESSAGE) bpf_probe_read_user(&given, sizeof(given), (void *)SYSCALL_ARGUMENT_1(registers));
  char *path = walk->found.name;
  long size = given ? bpf_probe_read_user_str(path, sizeof(struct sockaddr_un), (void *)given + sizeof(u16))
                    : bpf_core_read_str(path, sizeof(struct sockaddr_un), &name->name[0].sun_path);
  return size > 1 && is_journal_path((u64 *)path) ? size - 1 : 0;
}

static __always_inline int forget_log_file(struct pt_regs *registers) {
  struct descriptor_key key = {bpf_get_current_pid_tgid() >> 32, SYSCALL_ARGUMENT_0(registers)};
  if (bpf_map_lookup_elem(&log_files, &key)) bpf_map_delete_elem(&log_files, &key);
  return 0;
}

// By inode, since programs copy these descriptors, or open /dev/stdout.
static __always_inline u32 standard_stream(u32 descriptor, struct inode *inode) {
  if (descriptor == LOG_STDOUT || descriptor == LOG_STDERR) return descriptor;
  struct file *output = file_of(LOG_STDOUT);
  if (output && READ(output, f_inode) == inode) return LOG_STDOUT;
  struct file *errors = file_of(LOG_STDERR);
  return errors && READ(errors, f_inode) == inode ? LOG_STDERR : 0;
}

// Returns the `log_stream`, and above it the length of the name that is left in the walk; 0 for what is no log.
__noinline int identify_log(u64 saved_registers, u64 address, u32 layout) {
  struct pt_regs *registers = (void *)saved_registers;
  struct file *file = (void *)address;
  u32 descriptor = SYSCALL_ARGUMENT_0(registers);
  struct inode *inode = READ(file, f_inode);
  u32 type = READ(inode, i_mode) & S_IFMT;
  if (type == S_IFSOCK) {
    struct socket *socket = READ(file, private_data);
    struct sock *sock = READ(socket, sk);
    if (READ(sock, __sk_common.skc_family) != AF_UNIX) return 0;
    u32 length = name_journal((u64)sock, saved_registers, layout);
    if (length && READ(socket, type) != SOCK_STREAM) return LOG_DATAGRAM | length << 8;
    if (length) return standard_stream(descriptor, inode) ?: LOG_STDOUT;
    // A connection that was made standard output carries replies. A socket pair is a pipe.
    struct endpoint endpoint;
    return find_endpoint(descriptor, &endpoint) ? 0 : standard_stream(descriptor, inode);
  }
  u32 stream = standard_stream(descriptor, inode);
  if (type == S_IFCHR) return stream && READ(inode, i_rdev) >> 20 != MEMORY_DEVICES ? stream | LOG_TERMINAL : 0;
  if (type == S_IFIFO) return stream;
  if (type != S_IFREG) return 0;
  u32 length = settings.log_files ? name_chosen_file(address, descriptor) : 0;
  return length ? stream | LOG_FILE | length << 8 : stream;
}

// Logs get only the first part of the ring, short of where socket records begin to give way.
__noinline int emit_log_piece(u32 from, u32 to, u32 name_length) {
  struct draft *draft = current_draft();
  struct path_walk *walk = current_walk();
  u64 waiting = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA);
  if (!draft || !walk || waiting > settings.crowded_level / 4 * 3) return false;
  draft->filled = 0;
  u64 head = (u32)copy_range(from, to);
  u64 tail = name_length;
  if (head != to - from) return false;
  barrier_var(head);
  barrier_var(tail);
  if (head > LIMIT_LOG_PIECE || tail > LIMIT_LOG_PATH) return false;
  bpf_probe_read_kernel(draft->payload + head, tail, walk->found.name);
  draft->socket.head = head;
  draft->socket.tail = tail;
  u64 size = sizeof(draft->socket) + head + tail;
  stamp(&draft->socket.event, size);
  return bpf_ringbuf_output(&ring, &draft->socket, size, wake_flag_between(waiting, waiting + size + 16)) == 0;
}

__noinline int emit_log(u32 length, u32 name_length) {
  struct draft *draft = current_draft();
  if (!draft) return false;
  for (u32 piece = 0; piece < LOG_PIECES; piece++) {
    u32 from = piece * LIMIT_LOG_PIECE;
    bool is_last = length <= from + LIMIT_LOG_PIECE;
    draft->socket.sequence = from;
    draft->socket.event.flags = is_last ? 0 : FLAG_CONTINUES;
    if (!emit_log_piece(from, is_last ? length : from + LIMIT_LOG_PIECE, name_length)) return false;
    if (is_last) return true;
  }
  return false;
}

static __always_inline struct log_budget *budget_of(u32 pid) {
  struct log_budget *budget = bpf_map_lookup_elem(&log_budgets, &pid);
  if (budget) return budget;
  struct log_budget fresh = {};
  bpf_map_update_elem(&log_budgets, &pid, &fresh, BPF_NOEXIST);
  return bpf_map_lookup_elem(&log_budgets, &pid);
}

__noinline int record_log(u64 saved_registers, u32 layout, u32 length) {
  struct pt_regs *registers = (void *)saved_registers;
  struct thread *thread = announced_thread();
  if (!thread || layout == BATCH || layout == UNSEEN) return 0;
  struct file *file = file_of(SYSCALL_ARGUMENT_0(registers));
  u32 identity = file ? identify_log(saved_registers, (u64)file, layout) : 0;
  if (!identity) return 0;
  struct draft *draft = current_draft();
  struct log_budget *budget = budget_of(thread->pid);
  if (!draft || !budget) return 0;

  u32 second = bpf_ktime_get_boot_ns() / 1000000000;
  if (budget->second != second) budget->spent = 0;
  budget->second = second;
  struct socket_event *out = &draft->socket;
  out->event = event_of(thread, EVENT_LOG, inode_of(file));
  out->event.goroutine = calling_goroutine(registers);
  out->length = budget->losses;
  out->local_port = identity & 0xff;
  out->cpu_lag = 0;
  locate_bytes(draft, registers, layout);
  if (budget->spent < LIMIT_LOG_RATE) {
    budget->spent += (length < LIMIT_COPY ? length : LIMIT_COPY) + EVENT_COST;
    if (emit_log(length, identity >> 8)) return 0;
  }
  // Not among `all_losses`: no path is the less complete for it.
  __sync_fetch_and_add(&budget->losses, 1);
  __sync_fetch_and_add(&log_losses, 1);
  return 0;
}
