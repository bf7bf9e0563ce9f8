#include <set>

#include "firmware/core/dvbt2/demux.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/analysis/probe.h"
#include "tools/analysis/t2mi_finder.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

/// For T2-MI that starts later than the stream, as after a head-end's lead-in.
std::optional<ts::Pid> late_t2mi_in(file::Recording& recording) {
  // Ten seconds at 200 Mbit/s.
  constexpr std::int64_t kMostPackets = 1'330'000;
  analysis::T2miFinder finder;
  std::int64_t packets = 0;
  recording.rewind();
  recording.scan([&](const ts::Packet& packet) {
    finder.take(packet);
    return finder.pids().empty() && ++packets < kMostPackets;
  });
  return finder.pids().empty() ? std::nullopt : std::optional{*finder.pids().begin()};
}

/// The PLPs that the first L1 lists, or failing that, all that have baseband frames.
std::set<int> plps_in(file::Recording& recording, ts::Pid pid) {
  std::set<int> ids;
  bool listed = false;
  dvbt2::T2miDemux demux;
  recording.rewind();
  recording.scan([&](const ts::Packet& packet) {
    if (packet.pid() != pid) return true;
    demux.read(packet, [&](const dvbt2::T2miItem& item) {
      if (item.plp) ids.insert(ts::number(*item.plp));
      if (!item.l1) return;
      listed = true;
      for (const auto& plp : item.l1->mode.plps) ids.insert(ts::number(plp.id));
    });
    return !listed;
  });
  return ids;
}

int choose_plp(const std::set<int>& ids, std::optional<int> wanted, const std::string& name) {
  if (wanted && ids.contains(*wanted)) return *wanted;
  if (!wanted && ids.size() == 1) return *ids.begin();
  if (ids.empty()) throw std::runtime_error{name + " has no baseband frames"};
  std::string list;
  for (const int id : ids) list += fmt::format("{}{}", list.empty() ? "" : ", ", id);
  throw std::invalid_argument{
      fmt::format("{} has PLP{} {}; choose with --plp", name, ids.size() > 1 ? "s" : "", list)};
}

}  // namespace

int extract(const ExtractOptions& options) {
  platform::refuse_overwrite(options.output, {&options.input, 1});
  file::ReportedRecording recording{options.input};
  const analysis::Probe found = analysis::probe(recording);
  const auto pid = found.t2mi_pid ? found.t2mi_pid : late_t2mi_in(recording);
  if (!pid && found.scrambled_pid) {
    throw std::runtime_error{
        fmt::format("{} has no T2-MI in the clear, but PID {} is scrambled; descramble it first",
                    recording.name(), ts::to_string(*found.scrambled_pid))};
  }
  if (!pid) throw std::runtime_error{recording.name() + " has no T2-MI"};
  const int plp = choose_plp(plps_in(recording, *pid), options.plp, recording.name());
  recording.start_last_pass();

  platform::WholeFile output{options.output};
  dvbt2::T2miDemux demux;
  std::int64_t written = 0;
  std::int64_t gaps = 0;
  recording.scan([&](const ts::Packet& packet) {
    if (packet.pid() != pid) return true;
    demux.read(packet, [&](const dvbt2::T2miItem& item) {
      const bool own = item.plp && ts::number(*item.plp) == plp;
      gaps += !item.follows || (own && !item.baseband_follows) ? 1 : 0;
      if (!own) return;
      output.write(ts::as_bytes(item.packets));
      written += std::ssize(item.packets);
    });
    return true;
  });
  if (written == 0) throw std::runtime_error{fmt::format("PLP {} has no transport packets", plp)};
  output.finish();
  fmt::print(stderr, "PLP {}: {}{}\n", plp, counted(written, "packet"),
             gaps > 0 ? "; some are missing, as the T2-MI has " + counted(gaps, "gap") : "");
  return platform::kExitGood;
}

}  // namespace sfn::tool
