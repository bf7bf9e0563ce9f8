#include "firmware/management/update/fetch.h"

#include <fcntl.h>

#include <vector>

#include "drivers/http/http.h"
#include "platform/storage.h"

namespace sfn::update {
namespace {

// The plan and the event log share the partition.
constexpr std::int64_t kSpaceToLeave = std::int64_t{32} << 20U;
constexpr std::size_t kCopyBlock = std::size_t{1} << 20U;

int percent_of(std::int64_t done, std::int64_t total) {
  return total > 0 ? static_cast<int>(done * 100 / total) : 0;
}

void copy(const std::string& source, std::int64_t room, platform::WholeFile& target,
          const Progress& progress) {
  if (!std::filesystem::is_regular_file(source)) {
    throw std::runtime_error{source + " is no file on the box"};
  }
  const auto size = static_cast<std::int64_t>(std::filesystem::file_size(source));
  if (size > room) {
    throw std::runtime_error{"the bundle is over 1 GiB, or the data partition is too full"};
  }
  const platform::Descriptor file = platform::open_named(source, O_RDONLY);
  std::vector<std::uint8_t> block(kCopyBlock);
  for (std::int64_t done = 0; done < size;) {
    const std::size_t count = platform::read_some(file.get(), block, source);
    if (count == 0) break;
    target.write(std::span{block}.first(count));
    done += static_cast<std::int64_t>(count);
    progress(percent_of(std::min(done, size), size), "");
  }
}

}  // namespace

void fetch_bundle(const std::string& source, const std::filesystem::path& target,
                  const std::string& ca_file, const Progress& progress) {
  namespace fs = std::filesystem;
  const auto free = static_cast<std::int64_t>(fs::space(target.parent_path()).available);
  const std::int64_t room = std::min(kLargestBundle, free - kSpaceToLeave);
  platform::WholeFile file{target};
  if (source.starts_with('/')) {
    copy(source, room, file, progress);
  } else {
    http::Client{{.ca_file = ca_file, .allow_plain = false}}.fetch(
        {.url = source, .largest = room}, [&](ts::ByteView bytes) { file.write(bytes); },
        [&](std::int64_t done, std::int64_t total) {
          progress(percent_of(done, total), "");
          return true;
        });
  }
  file.finish();
  // RAUC refuses a bundle that others could change.
  fs::permissions(target, fs::perms::owner_read | fs::perms::owner_write);
}

}  // namespace sfn::update
