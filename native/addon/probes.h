// A loaded BPF object and its attachments. It knows nothing of what the programs do.
#pragma once

#include <bpf/libbpf.h>

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "return-probes.h"

// Holds an attachment, of whatever kind.
using Link = std::shared_ptr<void>;

class Probes {
 public:
  Probes(const std::string& path, const std::vector<uint8_t>& settings, const std::set<std::string>& programs,
         const std::map<std::string, uint32_t>& map_sizes, bool uprobe_links);
  ~Probes();

  // Each returns a number for Take.
  uint32_t AttachTracepoint(const std::string& program);
  uint32_t AttachKprobe(const std::string& program, const std::string& function, bool on_return);
  uint32_t AttachUprobe(const std::string& program, const std::string& file, size_t offset, int pid, bool on_return);
  // Destroying the result detaches it, which takes the kernel tens of milliseconds.
  Link Take(uint32_t link);

  int Run(const std::string& program, uint64_t first, uint64_t second);
  int Map(const std::string& name);

  static bool KernelHasFunction(const std::string& name);

 private:
  bpf_program* Program(const std::string& name);
  uint32_t Keep(Link link);
  uint32_t Keep(bpf_link* link, const std::string& what);

  std::unique_ptr<bpf_object, decltype(&bpf_object__close)> object_;
  bool uprobe_links_;
  std::optional<ReturnProbes> return_probes_;
  std::map<uint32_t, Link> links_;
  uint32_t last_link_ = 0;
};
