#include "tools/analysis/compare.h"

#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {

int compare(const std::string& path_a, const std::string& path_b) {
  if (path_a == "-" && path_b == "-")
    throw std::invalid_argument{"only one recording can be standard input"};
  file::ReportedRecording a{path_a};
  file::ReportedRecording b{path_b};
  const auto result = analysis::compare(a, b);
  const auto frames = [](std::size_t count) {
    return counted(static_cast<std::int64_t>(count), "frame");
  };
  fmt::print("A: {}, {}\nB: {}, {}\n", a.name(), frames(result.frames_a), b.name(),
             frames(result.frames_b));
  if (result.common == 0) {
    fmt::print(
        "no frame is in both: the recordings do not overlap, or the sites date their frames "
        "differently\n");
    return platform::kExitFailed;
  }
  if (!result.first) {
    fmt::print("identical in the {} that both have\n", frames(result.common));
    return platform::kExitGood;
  }
  const auto& difference = result.first->difference;
  fmt::print("different in {} of the {} that both have. The first difference:\n", result.differing,
             frames(result.common));
  fmt::print("  frame  {} of A, {} of B ({})\n", result.first->frame_a, result.first->frame_b,
             result.first->label);
  if (difference.plp) fmt::print("  PLP    {}\n", ts::number(*difference.plp));
  fmt::print("  slot   {}\n", difference.slot);
  if (difference.pid) fmt::print("  PID    {}\n", ts::to_string(*difference.pid));
  fmt::print("  field  {}: {} in A, {} in B\n", difference.field, difference.in_a, difference.in_b);
  return platform::kExitFailed;
}

}  // namespace sfn::tool
