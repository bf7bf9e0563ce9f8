// One libFuzzer program for every parser. SFN_FUZZ names the target; with SFN_SEEDS it only writes
// each target's seeds into that folder.
#include <google/protobuf/stubs/logging.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/target.h"

namespace sfn::fuzz {
namespace {

Targets all_targets() {
  Targets all = stream_targets();
  all.merge(link_targets());
  all.merge(api_targets());
  all.merge(channel_targets());
  all.merge(feed_targets());
  all.merge(file_targets());
  all.merge(maintenance_targets());
  return all;
}

void write_seeds(const std::filesystem::path& folder) {
  for (const auto& [name, target] : all_targets()) {
    std::filesystem::create_directories(folder / name);
    for (int number = 0; const auto& seed : target.seeds()) {
      std::ofstream{folder / name / std::to_string(number++)} << platform::text_of(seed);
    }
  }
}

}  // namespace
}  // namespace sfn::fuzz

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  google::protobuf::SetLogHandler(nullptr);
  // A run is measured in processor time. SIGUSR1 makes libFuzzer report and stop.
  std::signal(SIGXCPU, [](int) { std::raise(SIGUSR1); });
  const char* folder = secure_getenv("SFN_SEEDS");
  if (folder == nullptr) return 0;
  sfn::fuzz::write_seeds(folder);
  std::quick_exit(0);
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  static const auto target = sfn::fuzz::all_targets().at(secure_getenv("SFN_FUZZ"));
  try {
    target.parse({bytes, size});
  } catch (const std::invalid_argument&) {
    return 0;
  }
  return 0;
}
