#include "firmware/daemon/log_file.h"

#include <fcntl.h>
#include <fmt/core.h>

#include "firmware/core/ts/crc.h"
#include "platform/storage.h"

namespace sfn::daemon {

platform::Descriptor append_lines(const std::string& path, std::string_view header,
                                  std::string_view lines) {
  platform::Descriptor file = platform::open_named(path, O_RDWR | O_CREAT | O_APPEND);
  const off_t size = ::lseek(file.get(), 0, SEEK_END);
  char last = '\n';
  const bool torn = size > 0 && ::pread(file.get(), &last, 1, size - 1) == 1 && last != '\n';
  std::string text{size == 0 ? header : ""};
  if (size == 0 || torn) text += '\n';
  platform::write_all(file.get(), platform::bytes_of(text.append(lines)), path);
  if (size == 0) platform::sync_folder(std::filesystem::absolute(path).parent_path());
  return file;
}

std::string with_checksum(const std::string& line) {
  return fmt::format("{}\t{:08x}", line, ts::crc32(platform::bytes_of(line)));
}

std::optional<std::string> without_checksum(const std::string& line) {
  std::string content = line.substr(0, line.rfind('\t'));
  return with_checksum(content) == line ? std::optional{std::move(content)} : std::nullopt;
}

}  // namespace sfn::daemon
