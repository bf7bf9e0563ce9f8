#include "firmware/survey/survey_report.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/live_input.h"
#include "tools/sfntool/starter_plan.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {

int inspect(const InspectOptions& options) {
  const auto& [path, seconds, as_plan, as_lineup, dvbt2, keys] = options;
  if (dvbt2 && !as_plan && !as_lineup)
    throw std::invalid_argument{"--dvbt2 needs --starter-plan or --starter-lineup"};
  std::vector<channel::PublicKey> trusted;
  for (const auto& text : keys) {
    const auto key = channel::parse_public_key(text);
    if (!key) refuse_option("--key", text, "the 64 hex digits that sfntool key prints");
    trusted.push_back(*key);
  }
  FileOrAddress input{path, seconds};
  file::Recording& recording = input.recording();
  const auto survey = analysis::survey(recording, trusted);
  if (as_plan || as_lineup) {
    fmt::print("{}", (as_plan ? starter_plan : starter_lineup)(survey, recording.name(), dvbt2));
    return platform::kExitGood;
  }
  const std::string title = fmt::format("{} ({})", recording.name(), recording.format());
  fmt::print("{}", analysis::survey_report(survey, title, !keys.empty()));
  return platform::kExitGood;
}

}  // namespace sfn::tool
