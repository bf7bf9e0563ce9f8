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

Store::Store(std::filesystem::path folder, std::string name, UnwrittenFiles* unwritten)
    : folder_(std::move(folder)), name_(std::move(name)), unwritten_(unwritten) {
  if (folder_.empty()) return;
  for (const auto& entry : std::filesystem::directory_iterator{folder_}) {
    const auto number = number_of(entry.path());
    if (!number) continue;
    std::string& content = editions_[*number];
    try {
      content = platform::read_file(entry.path(), 2 * config::kLargestDocument);
    } catch (const std::exception&) {
      content.clear();  // read() reports it as damaged, if it is ever wanted.
    }
  }
  if (unwritten_ == nullptr) return;
  for (const auto& [path, content] : unwritten_->waiting()) {
    if (const auto number = number_of(path)) editions_[*number] = content;
  }
}

std::optional<std::uint64_t> Store::number_of(const std::filesystem::path& file) const {
  const std::string own = file.filename();
  if (!own.starts_with(name_ + ".")) return {};
  return net::parse_number(own.substr(name_.size() + 1), 1, INT32_MAX);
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

std::optional<std::string> Store::newest_sound() const {
  for (std::size_t age = 0; age < editions_.size(); ++age) {
    try {
      return read(age);
    } catch (const std::invalid_argument&) {
      continue;
    }
  }
  return {};
}

void Store::copy_to(Store other) const {
  // An empty edition stands for none, and hides what the other store had before.
  if (empty() && !other.empty()) other.save("");
  for (std::size_t age = std::min<std::size_t>(editions_.size(), 2); age-- > 0;)
    other.save(read(age).value());
}

void Store::save(const std::string& text, IfUnwritable otherwise) {
  std::uint64_t number = empty() ? 1 : editions_.rbegin()->first + 1;
  const std::string content = first_line_for(text) + text;
  if (!folder_.empty() && unwritten_ != nullptr && otherwise == IfUnwritable::kRetry) {
    // An edition that never reached the disk gives its place to this one.
    if (std::ranges::count(unwritten_->waiting(), path_of(number - 1),
                           &UnwrittenFiles::File::path) > 0)
      --number;
    editions_[number] = content;
    // The old editions are all that the disk has.
    if (!unwritten_->write({path_of(number), content})) return;
  } else if (!folder_.empty()) {
    if (unwritten_ != nullptr && !unwritten_->retry())
      throw std::runtime_error{unwritten_->fault()};
    platform::write_durably(path_of(number), content);
  }
  editions_[number] = content;
  for (std::error_code ignored; editions_.size() > kEditionsKept;
       editions_.erase(editions_.begin())) {
    if (!folder_.empty()) std::filesystem::remove(path_of(editions_.begin()->first), ignored);
  }
}

}  // namespace sfn::daemon
