#include "tools/analysis/plp_extractor.h"

#include <fmt/core.h>

#include <set>

#include "firmware/survey/probe.h"
#include "firmware/survey/t2mi_finder.h"

namespace sfn::analysis {
namespace {

/// For T2-MI that starts later than the stream, as after a head-end's lead-in.
std::optional<ts::Pid> late_t2mi_in(file::Recording& recording) {
  // Ten seconds at 200 Mbit/s.
  constexpr std::int64_t kMostPackets = 1'330'000;
  T2miFinder finder;
  std::int64_t packets = 0;
  recording.rewind();
  recording.scan([&](const ts::Packet& packet) {
    finder.take(packet);
    return finder.pids().empty() && ++packets < kMostPackets;
  });
  return finder.pids().empty() ? std::nullopt : std::optional{*finder.pids().begin()};
}

/// The PLPs that the first L1 lists, or failing that, all that have baseband frames.
std::set<dvbt2::PlpId> plps_in(file::Recording& recording, ts::Pid pid) {
  std::set<dvbt2::PlpId> ids;
  bool listed = false;
  dvbt2::T2miDemux demux;
  recording.rewind();
  recording.scan([&](const ts::Packet& packet) {
    if (packet.pid() != pid) return true;
    demux.read(packet, [&](const dvbt2::T2miItem& item) {
      if (item.plp) ids.insert(*item.plp);
      if (!item.l1) return;
      listed = true;
      for (const auto& plp : item.l1->mode.plps) ids.insert(plp.id);
    });
    return !listed;
  });
  return ids;
}

dvbt2::PlpId choose_plp(const std::set<dvbt2::PlpId>& ids, std::optional<dvbt2::PlpId> wanted,
                        const std::string& name) {
  if (wanted && ids.contains(*wanted)) return *wanted;
  if (!wanted && ids.size() == 1) return *ids.begin();
  if (ids.empty()) throw std::runtime_error{name + " has no baseband frames"};
  std::string list;
  for (const auto id : ids) list += fmt::format("{}{}", list.empty() ? "" : ", ", ts::number(id));
  throw std::invalid_argument{
      fmt::format("{} has PLP{} {}; choose with --plp", name, ids.size() > 1 ? "s" : "", list)};
}

}  // namespace

dvbt2::PlpAddress find_plp(file::Recording& recording, std::optional<dvbt2::PlpId> wanted) {
  const Probe found = probe(recording);
  const auto pid = found.t2mi_pid ? found.t2mi_pid : late_t2mi_in(recording);
  if (!pid && found.scrambled_pid) {
    throw std::runtime_error{
        fmt::format("{} has no T2-MI in the clear, but PID {} is scrambled; descramble it first",
                    recording.name(), ts::to_string(*found.scrambled_pid))};
  }
  if (!pid) throw std::runtime_error{recording.name() + " has no T2-MI"};
  return {*pid, choose_plp(plps_in(recording, *pid), wanted, recording.name())};
}

ts::Packets PlpExtractor::extract(const ts::Packet& packet) {
  extracted_.clear();
  if (packet.pid() != address_.pid) return {};
  demux_.read(packet, [&](const dvbt2::T2miItem& item) {
    gaps_ += item.follows_gap_in(address_.plp) ? 1 : 0;
    if (item.plp == address_.plp)
      extracted_.insert(extracted_.end(), item.packets.begin(), item.packets.end());
  });
  return extracted_;
}

}  // namespace sfn::analysis
