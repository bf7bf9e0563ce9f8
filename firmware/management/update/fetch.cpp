#include "firmware/management/update/fetch.h"

#include "drivers/http/http.h"
#include "platform/storage.h"

namespace sfn::update {
namespace {

// The plan and the event log share the partition.
constexpr std::int64_t kSpaceToLeave = std::int64_t{32} << 20U;

}  // namespace

void fetch_bundle(const std::string& source, const std::filesystem::path& target,
                  const std::string& ca_file, const Progress& progress) {
  namespace fs = std::filesystem;
  const auto free = static_cast<std::int64_t>(fs::space(target.parent_path()).available);
  const std::int64_t room = std::min(kLargestBundle, free - kSpaceToLeave);
  if (source.starts_with('/')) {
    if (!fs::is_regular_file(source)) throw std::runtime_error{source + " is no file on the box"};
    if (static_cast<std::int64_t>(fs::file_size(source)) > room) {
      throw std::runtime_error{"the bundle is over 1 GiB, or the data partition is too full"};
    }
    fs::copy_file(source, target);
  } else {
    platform::WholeFile file{target};
    http::Client{{.ca_file = ca_file, .allow_plain = false}}.fetch(
        {.url = source, .largest = room}, [&](ts::ByteView bytes) { file.write(bytes); },
        [&](std::int64_t done, std::int64_t total) {
          progress(total > 0 ? static_cast<int>(done * 100 / total) : 0, "");
          return true;
        });
    file.finish();
  }
  // RAUC refuses a bundle that others could change.
  fs::permissions(target, fs::perms::owner_read | fs::perms::owner_write);
}

}  // namespace sfn::update
