#include "firmware/daemon/store.h"

#include <fmt/core.h>

#include "drivers/net/address.h"
#include "firmware/config/document.h"
#include "firmware/core/ts/crc.h"
#include "platform/storage.h"

namespace sfn::daemon {
namespace {

std::string first_line_for(const std::string& text) {
  return fmt::format("# sfnsync store, format 1, crc {:08x}\n",
                     ts::crc32(platform::bytes_of(text)));
}

}  // namespace

Store::Store(std::filesystem::path folder, std::string name)
    : folder_(std::move(folder)), name_(std::move(name)) {
  if (folder_.empty()) return;
  for (const auto& entry : std::filesystem::directory_iterator{folder_}) {
    const std::string file = entry.path().filename();
    const auto number = file.starts_with(name_ + ".")
                            ? net::parse_number(file.substr(name_.size() + 1), 1, INT32_MAX)
                            : std::nullopt;
    if (!number) continue;
    std::string& content = editions_[static_cast<std::uint64_t>(*number)];
    try {
      content = platform::read_file(entry.path(), 2 * config::kLargestDocument);
    } catch (const std::exception&) {
      content.clear();  // read() reports it as damaged, if it is ever wanted.
    }
  }
}

std::filesystem::path Store::path_of(std::uint64_t number) const {
  return folder_ / fmt::format("{}.{}", name_, number);
}

std::optional<std::string> Store::read(std::size_t age) const {
  if (age >= editions_.size()) return {};
  const auto& [number, content] = *std::next(editions_.rbegin(), static_cast<std::ptrdiff_t>(age));
  std::string text = content.substr(content.find('\n') + 1);
  if (content != first_line_for(text) + text) {
    throw std::invalid_argument{path_of(number).string() + " is damaged, or from a later firmware"};
  }
  return text;
}

void Store::save(const std::string& text) {
  const std::uint64_t number = empty() ? 1 : editions_.rbegin()->first + 1;
  const std::string content = first_line_for(text) + text;
  if (!folder_.empty()) platform::write_durably(path_of(number), content);
  editions_[number] = content;
  for (std::error_code ignored; editions_.size() > kEditionsKept;
       editions_.erase(editions_.begin())) {
    if (!folder_.empty()) std::filesystem::remove(path_of(editions_.begin()->first), ignored);
  }
}

}  // namespace sfn::daemon
