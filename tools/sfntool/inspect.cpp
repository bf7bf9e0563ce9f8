#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/component.h"
#include "firmware/core/ts/text.h"
#include "platform/process.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/channel_report.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/starter_plan.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

using analysis::StreamSurvey;

std::string rate_text(const StreamSurvey& stream, std::span<const ts::Pid> pids) {
  return stream.end.time > 0s ? to_string(stream.rate_of(pids)) : "";
}

void print_pid(const StreamSurvey& stream, ts::Pid pid, const std::string& what) {
  const auto use = stream.pids.find(pid);
  fmt::print("    PID {}  {:<36}{:>18}{}\n", ts::to_string(pid), what, rate_text(stream, {&pid, 1}),
             use != stream.pids.end() && use->second.scrambled ? "  scrambled" : "");
}

/// What the PID has been seen to carry, or else `otherwise`.
std::string content_of(const StreamSurvey& stream, ts::Pid pid, std::string_view otherwise = "") {
  if (stream.sis_pids.contains(pid)) return "DVB-SIS";
  return std::string{stream.t2mi_pids.contains(pid) ? "T2-MI" : otherwise};
}

void print_ca(const StreamSurvey& stream, const ts::Descriptor& descriptor, std::string_view kind) {
  if (const auto ca = ts::ca_stream(descriptor)) {
    print_pid(stream, ca->pid, fmt::format("{}, CA system {:#06x}", kind, ts::number(ca->system)));
  }
}

void print_service(const StreamSurvey& stream, const ts::Program& program) {
  const auto found = stream.psi.pmts().find(program.id);
  const std::string name = stream.psi.name_of(program.id);
  fmt::print("  service {}{}, PMT PID {}", ts::number(program.id),
             name.empty() ? "" : " \"" + name + "\"", ts::to_string(program.pmt_pid));
  if (found == stream.psi.pmts().end()) {
    fmt::print(": no PMT seen\n");
    return;
  }
  const ts::Pmt& pmt = found->second;
  const std::string rate = rate_text(stream, analysis::pids_of(pmt));
  fmt::print(", PCR PID {}{}\n", ts::to_string(pmt.pcr_pid), rate.empty() ? "" : ", " + rate);
  for (const auto& component : pmt.components) {
    std::string what =
        fmt::format("{} (type {:#04x})",
                    content_of(stream, component.pid, ts::to_string(ts::type_of(component))),
                    component.stream_type);
    for (const auto& language : ts::languages_of(component)) what += " " + language;
    print_pid(stream, component.pid, what);
  }
  ts::for_each_descriptor(
      pmt, [&](const ts::Descriptor& descriptor) { print_ca(stream, descriptor, "ECM"); });
}

void print_transmitter(const ts::Transmitter& tx) {
  std::string line = fmt::format("  transmitter {}:", tx.id);
  if (tx.time_offset) line += fmt::format(" time offset {} ns,", *tx.time_offset / 1ns);
  if (tx.frequency_offset)
    line += fmt::format(" frequency offset {} Hz,", tx.frequency_offset->count);
  if (tx.power_tenths_dbm) line += fmt::format(" power {:.1f} dBm,", *tx.power_tenths_dbm / 10.0);
  if (tx.cell_id) line += fmt::format(" cell {:#06x},", *tx.cell_id);
  if (tx.miso_group) line += fmt::format(" MISO group {},", *tx.miso_group);
  if (const auto& peaks = tx.peak_reduction) {
    line += fmt::format(" TR clipping threshold {}, L1-ACE correction up to {},",
                        peaks->tone_clipping_threshold, peaks->l1_most_correction);
  }
  if (tx.five_megahertz) line += " 5 MHz,";
  fmt::print("{}\n", line.substr(0, line.size() - 1));
}

void print_timing(const StreamSurvey& stream) {
  fmt::print("  date: {}\n", stream.date ? to_string(*stream.date) : "no TDT");
  const auto references = stream.reference_pids();
  if (references.empty()) fmt::print("  reference PID: none\n");
  for (const auto pid : references) {
    const auto& use = stream.pids.at(pid);
    const bool odd = use.off_date && std::chrono::abs(*use.off_date) > 30s;
    fmt::print("  reference PID {}: a PCR every {}{}\n", ts::to_string(pid),
               to_string(stream.end.time / use.pcrs),
               odd ? "; it does not match the date, if the epoch is the default one" : "");
    fmt::print("    {}\n", to_string(stream.clocks.at(pid).verdict()));
  }
  if (stream.mips.empty()) fmt::print("  MIP: none\n");
  for (const auto& [pid, mip] : stream.mips) {
    const auto mode = dvbt::decode(mip.tps);
    fmt::print("  MIP on PID {}: {}{}, maximum delay {}\n", ts::to_string(pid),
               dvbt::to_string(mip.tps), mode ? ", " + to_string(mode->rate()) : "",
               to_string(std::chrono::floor<Ticks>(mip.maximum_delay)));
    for (const auto& tx :
         ts::parse_addressing(mip.addressing).value_or(std::vector<ts::Transmitter>{})) {
      print_transmitter(tx);
    }
  }
}

void print_stream(const StreamSurvey& stream, const std::string& title, bool with_timing) {
  fmt::print("{}: {}", title, counted(stream.end.index, "packet"));
  if (stream.end.time > 0s)
    fmt::print(", {}, {}", to_string(stream.end.time), to_string(stream.rate(stream.end.index)));
  const auto nulls = stream.pids.find(ts::Pid::kNull);
  fmt::print(", {} null",
             percent(nulls == stream.pids.end() ? 0 : nulls->second.packets, stream.end.index));
  fmt::print("{}\n", stream.errored > 0 ? fmt::format(", {} errored", stream.errored) : "");
  const auto& psi = stream.psi;
  if (!psi.has_pat()) fmt::print("  no PAT\n");
  if (psi.has_pat()) fmt::print("  transport stream id {:#06x}\n", ts::number(psi.stream()));
  if (const auto& sdt = psi.sdt())
    fmt::print("  original network id {:#06x}\n", ts::number(sdt->original_network));
  if (const auto nit = psi.nit()) {
    const auto* name = ts::find(nit->descriptors, ts::Tag::kNetworkName);
    fmt::print("  network {:#06x}{}, {}\n", ts::number(nit->network),
               name != nullptr ? " \"" + ts::decode_text(name->body) + "\"" : "",
               counted(std::ssize(nit->streams), "stream"));
  }
  if (with_timing) print_timing(stream);
  for (const auto& program : psi.programs()) print_service(stream, program);
  if (const auto& cat = psi.cat(); cat && !cat->empty()) {
    fmt::print("  CAT\n");
    for (const auto& descriptor : *cat) print_ca(stream, descriptor, "EMM");
  }
  if (const auto unnamed = stream.unnamed_pids(); !unnamed.empty() && psi.has_pat()) {
    fmt::print("  in no PMT; a plan can keep these by number\n");
    for (const ts::Pid pid : unnamed) print_pid(stream, pid, content_of(stream, pid));
  }
}

void print_l1(const dvbt2::L1& l1, const analysis::T2miSurvey& t2mi) {
  const auto& mode = l1.mode;
  constexpr std::array kL1Modulations{"BPSK", "QPSK", "16-QAM", "64-QAM"};
  fmt::print("  L1: {}\n", dvbt2::to_string(mode));
  fmt::print("  frames of {}, {} in a super-frame{}; L1 in {}; T2 version 1.{}.1\n",
             to_string(mode.frame_duration().floor()), mode.frames_per_superframe,
             l1.fef_interval > 0 ? ", with FEF" : "",
             kL1Modulations.at(static_cast<std::size_t>(mode.l1_modulation)), l1.version + 1);
  fmt::print("  network {:#06x}, T2 system {:#06x}, cell {:#06x}, frequency {} Hz\n",
             mode.network_id, mode.system_id, mode.cell_id, mode.frequency.count);
  for (const auto& plp : mode.plps) {
    const auto found = t2mi.headers.find(plp.id);
    const auto header = found != t2mi.headers.end() ? found->second : dvbt2::BasebandHeader{};
    fmt::print("  PLP {}, group {}: {}, time interleaving {}, {} mode{}{}{}\n", ts::number(plp.id),
               plp.group, dvbt2::to_string(plp), plp.time_interleaving_length,
               header.high_efficiency ? "high-efficiency" : "normal", header.issy ? ", ISSY" : "",
               header.null_packet_deletion ? ", null-packet deletion" : "",
               plp.in_band ? ", in-band signalling" : "");
  }
}

void print_t2mi(const analysis::T2miSurvey& t2mi) {
  fmt::print("T2-MI on PID {}: {}\n", ts::to_string(t2mi.pid), counted(t2mi.frames, "T2 frame"));
  if (t2mi.l1) print_l1(*t2mi.l1, t2mi);
  for (const auto& timestamp : t2mi.timestamps)
    fmt::print("  timestamp {}\n", dvbt2::to_string(timestamp));
  for (const auto& entry : t2mi.transmitters) print_transmitter(entry.second);
  for (const auto& [id, plp] : t2mi.plps)
    print_stream(plp, fmt::format("PLP {}", ts::number(id)), false);
}

}  // namespace

int inspect(const InspectOptions& options) {
  const auto& [path, as_plan, dvbt2, keys] = options;
  std::vector<channel::PublicKey> trusted;
  for (const auto& text : keys) {
    const auto key = channel::parse_public_key(text);
    if (!key) refuse_option("--key", text, "the 64 hex digits that sfntool key prints");
    trusted.push_back(*key);
  }
  file::ReportedRecording recording{path};
  const auto survey = analysis::survey(recording, trusted);
  if (as_plan) {
    fmt::print("{}", starter_plan(survey, recording.name(), dvbt2));
    return platform::kExitGood;
  }
  print_stream(survey.stream, fmt::format("{} ({})", recording.name(), recording.format()),
               !survey.t2mi || !survey.stream.reference_pids().empty());
  if (survey.t2mi) print_t2mi(*survey.t2mi);
  for (const auto& [pid, channel] : survey.channels)
    print_channel(pid, channel, survey.stream.rate_of({&pid, 1}), !keys.empty());
  for (const ts::Pid pid : survey.stream.t2mi_pids) {
    const bool has_plps = survey.t2mi && survey.t2mi->pid == pid && !survey.t2mi->plps.empty();
    if (has_plps || !survey.stream.sis_pids.contains(pid))
      fmt::print("As a feed: {}.\n", explain_t2mi(pid));
  }
  for (const ts::Pid pid : survey.stream.sis_pids) {
    fmt::print(
        "PID {} carries the metadata of DVB-SIS (ETSI TS 103 615). An sfnsync site cannot use "
        "it, and needs a reference PCR and a plan of its own.\n",
        ts::to_string(pid));
  }
  return platform::kExitGood;
}

}  // namespace sfn::tool
