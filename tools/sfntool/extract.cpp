#include "platform/process.h"
#include "platform/storage.h"
#include "tools/analysis/plp_extractor.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {

int extract(const ExtractOptions& options) {
  platform::refuse_overwrite(options.output, {&options.input, 1});
  file::ReportedRecording recording{options.input};
  const dvbt2::PlpAddress address = analysis::find_plp(
      recording,
      options.plp ? std::optional{static_cast<dvbt2::PlpId>(*options.plp)} : std::nullopt);
  const auto plp = ts::number(address.plp);
  recording.start_last_pass();

  platform::WholeFile output{options.output};
  analysis::PlpExtractor extractor{address};
  std::int64_t written = 0;
  recording.scan([&](const ts::Packet& packet) {
    const ts::Packets packets = extractor.extract(packet);
    if (!packets.empty()) output.write(ts::as_bytes(packets));
    written += std::ssize(packets);
    return true;
  });
  if (written == 0) throw std::runtime_error{fmt::format("PLP {} has no transport packets", plp)};
  output.finish();
  const std::int64_t gaps = extractor.gaps();
  fmt::print(stderr, "PLP {}: {}{}\n", plp, counted(written, "packet"),
             gaps > 0 ? "; some are missing, as the T2-MI has " + counted(gaps, "gap") : "");
  return platform::kExitGood;
}

}  // namespace sfn::tool
