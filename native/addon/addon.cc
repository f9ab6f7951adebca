// The JavaScript face of the addon. agent/capture/live/addon.ts declares and documents it.
#include <bpf/bpf.h>
#include <malloc.h>
#include <napi.h>

#include <cstdlib>

#include "probes.h"
#include "ring.h"

namespace {

using Call = const Napi::CallbackInfo&;

std::string Text(Napi::Value value) { return value.As<Napi::String>(); }
int64_t Integer(Napi::Value value) { return value.As<Napi::Number>(); }

// Turns a system error into a JavaScript one with its `errno`.
template <typename Body>
Napi::Value Guarded(Napi::Env env, Body body) {
  try {
    return Napi::Value::From(env, body());
  } catch (const std::system_error& failure) {
    Napi::Error error = Napi::Error::New(env, failure.what());
    error.Set("errno", Napi::Number::New(env, failure.code().value()));
    throw error;
  }
}

class Detachment : public Napi::AsyncWorker {
 public:
  Detachment(Napi::Env env, Link link) : AsyncWorker(env), link_(std::move(link)) {}
  void Execute() override { link_.reset(); }

 private:
  Link link_;
};

class ProbesObject : public Napi::ObjectWrap<ProbesObject> {
 public:
  static Napi::Function Define(Napi::Env env) {
    return DefineClass(env, "Probes",
                       {InstanceMethod<&ProbesObject::AttachTracepoint>("attachTracepoint"),
                        InstanceMethod<&ProbesObject::AttachKprobe>("attachKprobe"),
                        InstanceMethod<&ProbesObject::AttachUprobe>("attachUprobe"),
                        InstanceMethod<&ProbesObject::Detach>("detach"), InstanceMethod<&ProbesObject::Run>("run"),
                        InstanceMethod<&ProbesObject::Store>("store"), InstanceMethod<&ProbesObject::Watch>("watch"),
                        InstanceMethod<&ProbesObject::Drain>("drain"), InstanceMethod<&ProbesObject::Close>("close")});
  }

  explicit ProbesObject(Call call) : ObjectWrap(call) {
    auto settings = call[1].As<Napi::Uint8Array>();
    std::set<std::string> programs;
    for (const auto& entry : call[2].As<Napi::Object>()) programs.insert(Text(entry.second));
    std::map<std::string, uint32_t> map_sizes;
    for (const auto& entry : call[3].As<Napi::Object>()) map_sizes[Text(entry.first)] = Integer(entry.second);
    Guarded(call.Env(), [&] {
      probes_.emplace(Text(call[0]), std::vector(settings.Data(), settings.Data() + settings.ByteLength()), programs,
                      map_sizes, call[4].ToBoolean());
      // Loading parses the kernel's BTF, which leaves megabytes free in the heap.
      malloc_trim(0);
      return true;
    });
  }

 private:
  template <typename Part>
  static Part& Open(std::optional<Part>& part) {
    if (!part) throw std::system_error(EBADF, std::generic_category(), "use the probes");
    return *part;
  }

  Napi::Value AttachTracepoint(Call call) {
    return Guarded(call.Env(), [&] { return Open(probes_).AttachTracepoint(Text(call[0])); });
  }

  Napi::Value AttachKprobe(Call call) {
    return Guarded(call.Env(),
                   [&] { return Open(probes_).AttachKprobe(Text(call[0]), Text(call[1]), call[2].ToBoolean()); });
  }

  Napi::Value AttachUprobe(Call call) {
    return Guarded(call.Env(), [&] {
      return Open(probes_).AttachUprobe(Text(call[0]), Text(call[1]), Integer(call[2]), Integer(call[3]),
                                        call[4].ToBoolean());
    });
  }

  void Detach(Call call) {
    if (probes_) (new Detachment(call.Env(), probes_->Take(Integer(call[0]))))->Queue();
  }

  Napi::Value Run(Call call) {
    return Guarded(call.Env(), [&] { return Open(probes_).Run(Text(call[0]), Integer(call[1]), Integer(call[2])); });
  }

  Napi::Value Store(Call call) {
    uint32_t key = Integer(call[1]);
    uint32_t value = Integer(call[2]);
    return Guarded(call.Env(), [&] {
      return Check(bpf_map_update_elem(Open(probes_).Map(Text(call[0])), &key, &value, BPF_ANY), "update a table");
    });
  }

  Napi::Value Watch(Call call) {
    Napi::Env env = call.Env();
    on_wake_ = Napi::Persistent(call[1].As<Napi::Function>());
    uv_loop_t* loop = nullptr;
    napi_get_uv_event_loop(env, &loop);
    return Guarded(env, [&] {
      ring_.emplace(Open(probes_).Map(Text(call[0])), loop, [this, env] {
        Napi::HandleScope scope(env);
        try {
          on_wake_.MakeCallback(env.Global(), {});
        } catch (const Napi::Error& error) {
          napi_fatal_exception(env, error.Value());
        }
      });
      return true;
    });
  }

  Napi::Value Drain(Call call) {
    auto buffer = call[0].As<Napi::Uint8Array>();
    return Guarded(call.Env(), [&] { return Open(ring_).Drain(buffer.Data(), buffer.ByteLength()); });
  }

  void Close(Call) {
    ring_.reset();
    probes_.reset();
    on_wake_.Reset();
  }

  std::optional<Probes> probes_;
  std::optional<Ring> ring_;
  Napi::FunctionReference on_wake_;
};

Napi::Object Initialise(Napi::Env env, Napi::Object exports) {
  if (!std::getenv("PATHLOOM_BPF_LOG")) libbpf_set_print(nullptr);
  exports["Probes"] = ProbesObject::Define(env);
  exports["possibleCpus"] = Napi::Function::New(env, [](Call call) {
    return Guarded(call.Env(), [] { return Check(libbpf_num_possible_cpus(), "count the CPUs"); });
  });
  exports["kernelHasFunction"] = Napi::Function::New(
      env, [](Call call) { return Napi::Boolean::New(call.Env(), Probes::KernelHasFunction(Text(call[0]))); });
  return exports;
}

}  // namespace

NODE_API_MODULE(pathloom, Initialise)
