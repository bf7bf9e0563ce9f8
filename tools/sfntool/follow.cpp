#include <nlohmann/json.hpp>

#include "drivers/file/recording.h"
#include "firmware/core/dvbt/mip.h"
#include "platform/process.h"
#include "tools/analysis/handheld.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

std::optional<Hertz> own_frequency(const analysis::PsiTables& psi) {
  const auto nit = psi.nit();
  if (!nit || nit->streams.empty()) return {};
  const auto* delivery = ts::find(nit->streams.front().descriptors, ts::Tag::kTerrestrialDelivery);
  if (delivery == nullptr || delivery->body.size() < 4) return {};
  return Hertz{std::int64_t{ts::load32(delivery->body, 0)} * 10};
}

/// What was radiated when. A recording has no frequency, so this takes the NIT's, and dates a
/// change to the start of the mega-frame in which the PAT last changed before it.
class Air {
 public:
  void read(const ts::Packet& packet) {
    if (packet.pid() == ts::Pid::kMip) {
      const auto mip = dvbt::parse_mip(packet);
      if (const auto mode = mip ? dvbt::decode(mip->tps) : std::nullopt) slot = mode->slot();
      frame_start_ = index_ + 1;
    }
    ++index_;
    if (!psi.read(packet)) return;
    if (packet.pid() == ts::Pid::kPat) pat_changed_ = frame_start_;
    const auto frequency = packet.pid() == ts::Pid::kNit ? own_frequency(psi) : std::nullopt;
    if (frequency && (frequencies_.empty() || frequencies_.rbegin()->second != frequency)) {
      frequencies_[frequencies_.empty() ? 0 : pat_changed_] = *frequency;
    }
  }

  Hertz frequency_at(std::int64_t index) const {
    return frequencies_.empty() ? Hertz{} : std::prev(frequencies_.upper_bound(index))->second;
  }

  analysis::PsiTables psi;
  std::optional<Period> slot;

 private:
  std::int64_t index_ = 0;
  std::int64_t frame_start_ = 0;
  std::int64_t pat_changed_ = 0;
  std::map<std::int64_t, Hertz> frequencies_;
};

analysis::Handheld::Settings handheld_settings(const FollowOptions& options,
                                               ts::ServiceId service) {
  analysis::Handheld::Settings settings{
      .service = service,
      .reads_nit = options.listen == "both" || options.listen == "nit",
      .reads_handover = options.listen == "both" || options.listen == "handover",
      .retune = options.retune_ms * 1ms,
      .scan = options.scan_ms * 1ms};
  settings.codes.specifier = options.specifier.value_or(settings.codes.specifier);
  if (options.tag) settings.codes.tag = static_cast<ts::Tag>(*options.tag);
  if (options.table) settings.codes.table = static_cast<ts::TableId>(*options.table);
  return settings;
}

}  // namespace

int follow(const FollowOptions& options) {
  file::ReportedRecording recording{options.input};
  Air air;
  auto service = static_cast<ts::ServiceId>(options.service);
  std::map<ts::Pid, ts::SectionReader> its_pids;
  recording.scan([&](const ts::Packet& packet) {
    air.read(packet);
    if (!air.psi.is_pmt_pid(packet.pid())) return true;
    for (const auto& [id, pmt] : air.psi.pmts()) {
      const auto pid = analysis::mpe_pid(air.psi, id);
      if (pid && service == ts::ServiceId::kNetwork) service = id;
      if (pid && service == id) its_pids.try_emplace(*pid);
    }
    return true;
  });
  if (!air.slot) throw std::runtime_error{recording.name() + " has no MIP; follow needs DVB-T"};
  if (its_pids.empty())
    throw std::runtime_error{recording.name() + " has no such service with MPE"};

  recording.start_last_pass();
  analysis::Handheld receiver{handheld_settings(options, service)};
  std::int64_t packets = 0;
  std::int64_t sent = 0;
  recording.scan([&](const ts::Packet& packet) {
    const Instant now{air.slot->times(packets)};
    receiver.hear(packet, now, air.frequency_at(packets++));
    if (const auto own = its_pids.find(packet.pid()); own != its_pids.end()) {
      own->second.read(packet, now, [&](ts::ByteView bytes, Instant /*began*/) {
        const bool counts =
            receiver.report().first_datagram && ts::TableId{bytes[0]} == ts::kMpeTable;
        sent += counts && ts::Section::check(bytes) ? 1 : 0;
      });
    }
    return true;
  });

  const auto& report = receiver.report();
  if (sent == 0) throw std::runtime_error{"the receiver got no datagram at all"};
  const std::int64_t lost = std::max<std::int64_t>(sent - report.datagrams, 0);
  if (options.json) {
    fmt::print("{}\n",
               nlohmann::ordered_json{{"awake_percent", report.packets_awake * 100 / packets},
                                      {"heard_handover", report.heard_handover},
                                      {"heard_nit", report.heard_nit},
                                      {"lost", lost},
                                      {"received", report.datagrams},
                                      {"retunes", report.retunes},
                                      {"scans", report.scans},
                                      {"service", ts::number(service)}}
                   .dump());
  } else {
    fmt::print(
        "service    {}\nreceived   {}\nlost       {}\nawake      {}\n"
        "announced  in the NIT: {}; by handover: {}\ntuner      {}, {}\n",
        ts::number(service), counted(report.datagrams, "datagram"), counted(lost, "datagram"),
        percent(report.packets_awake, packets), report.heard_nit ? "yes" : "no",
        report.heard_handover ? "yes" : "no", counted(report.retunes, "retune"),
        counted(report.scans, "scan"));
  }
  return lost == 0 ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::tool
