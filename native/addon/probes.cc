#include "probes.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <thread>

namespace {

// BPF_TRACE_UPROBE_MULTI and its part of bpf_attr, which the headers and libbpf of some supported systems lack.
constexpr uint32_t kUprobeMulti = 48;
struct UprobeLink {
  uint32_t program = 0, target = 0, attach_type = kUprobeMulti, flags = 0;
  const char* path = nullptr;
  const size_t* offsets = nullptr;
  uint64_t counter_offsets = 0, cookies = 0;
  uint32_t count = 1, on_return = 0, pid = 0, padding = 0;
};

}  // namespace

Probes::Probes(const std::string& path, const std::vector<uint8_t>& settings, const std::set<std::string>& programs,
               const std::map<std::string, uint32_t>& map_sizes, bool uprobe_links)
    : object_(Check(bpf_object__open_file(path.c_str(), nullptr), "open the probes"), bpf_object__close),
      uprobe_links_(uprobe_links) {
  auto find_map = [&](const std::string& name) {
    return Check(bpf_object__find_map_by_name(object_.get(), name.c_str()), "find " + name);
  };
  Check(bpf_map__set_initial_value(find_map(".rodata.settings"), settings.data(), settings.size()), "apply settings");
  for (const auto& [name, size] : map_sizes) Check(bpf_map__set_max_entries(find_map(name), size), "size " + name);
  bpf_program* program;
  bpf_object__for_each_program(program, object_.get()) {
    bpf_program__set_autoload(program, programs.count(bpf_program__name(program)) > 0);
    std::string section = bpf_program__section_name(program);
    if (uprobe_links && (section == "uprobe" || section == "uretprobe"))
      bpf_program__set_expected_attach_type(program, static_cast<bpf_attach_type>(kUprobeMulti));
  }
  // The verifier gives up when a signal is pending.
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  int result = bpf_object__load(object_.get());
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = -result;
  Check(result, "load the probes");
}

// Each detachment waits for the kernel's readers to move on; some of that waiting can be shared.
Probes::~Probes() {
  constexpr size_t kThreads = 16;
  std::vector<Link> links;
  for (auto& entry : links_) links.push_back(std::move(entry.second));
  std::atomic<size_t> next = 0;
  auto detach = [&] {
    for (size_t index = next++; index < links.size(); index = next++) links[index].reset();
  };
  std::vector<std::thread> threads;
  try {
    while (threads.size() < std::min(kThreads, links.size())) threads.emplace_back(detach);
  } catch (const std::system_error&) {
    // With no threads to be had, this one does it all.
  }
  detach();
  for (auto& thread : threads) thread.join();
}

bpf_program* Probes::Program(const std::string& name) {
  return Check(bpf_object__find_program_by_name(object_.get(), name.c_str()), "find " + name);
}

int Probes::Map(const std::string& name) {
  return Check(bpf_object__find_map_fd_by_name(object_.get(), name.c_str()), "find " + name);
}

uint32_t Probes::Keep(Link link) {
  links_[++last_link_] = std::move(link);
  return last_link_;
}

uint32_t Probes::Keep(bpf_link* link, const std::string& what) { return Keep(Link(Check(link, what), bpf_link__destroy)); }

Link Probes::Take(uint32_t link) {
  auto entry = links_.extract(link);
  return entry ? std::move(entry.mapped()) : nullptr;
}

uint32_t Probes::AttachTracepoint(const std::string& program) {
  const std::string what = "attach " + program;
  return Keep(bpf_program__attach(Program(program)), what);
}

uint32_t Probes::AttachKprobe(const std::string& program, const std::string& function, bool on_return) {
  const std::string what = "probe " + function;
  if (!on_return) return Keep(bpf_program__attach_kprobe(Program(program), false, function.c_str()), what);
  if (!return_probes_) return_probes_.emplace();
  Descriptor event(return_probes_->Open(function));
  uint32_t link = Keep(bpf_program__attach_perf_event(Program(program), event.get()), what);
  event.release();
  return link;
}

uint32_t Probes::AttachUprobe(const std::string& program, const std::string& file, size_t offset, int pid,
                              bool on_return) {
  const std::string what = "attach " + program;
  if (!uprobe_links_)
    return Keep(bpf_program__attach_uprobe(Program(program), on_return, pid, file.c_str(), offset), what);
  UprobeLink request;
  request.program = bpf_program__fd(Program(program));
  request.path = file.c_str();
  request.offsets = &offset;
  request.on_return = on_return;
  request.pid = std::max(pid, 0);
  return Keep(std::make_shared<Descriptor>(Check(syscall(SYS_bpf, BPF_LINK_CREATE, &request, sizeof(request)), what)));
}

int Probes::Run(const std::string& program, uint64_t first, uint64_t second) {
  uint64_t arguments[] = {first, second};
  bpf_test_run_opts options{};
  options.sz = sizeof(options);
  options.ctx_in = arguments;
  options.ctx_size_in = sizeof(arguments);
  Check(bpf_prog_test_run_opts(bpf_program__fd(Program(program)), &options), "run a probe");
  return options.retval;
}

bool Probes::KernelHasFunction(const std::string& name) {
  std::unique_ptr<btf, decltype(&btf__free)> types(btf__load_vmlinux_btf(), btf__free);
  return types && btf__find_by_name_kind(types.get(), name.c_str(), BTF_KIND_FUNC) > 0;
}
