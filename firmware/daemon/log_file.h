#pragma once

#include <optional>
#include <string>

#include "platform/descriptor.h"

// The files of the event log and of the outage record: lines of text, each with a checksum.
namespace sfn::daemon {

/// Adds lines to a log, which gets `header` as its first line. They start on a line of their own,
/// even if a power cut has torn the last one. They outlast a power cut once the result is synced.
platform::Descriptor append_lines(const std::string& path, std::string_view header,
                                  std::string_view lines);

/// The line with a tab and its CRC, and the reverse. A line that is torn or damaged gives nothing.
std::string with_checksum(const std::string& line);
std::optional<std::string> without_checksum(const std::string& line);

}  // namespace sfn::daemon
