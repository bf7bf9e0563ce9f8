#include "firmware/survey/survey_report.h"

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/component.h"
#include "firmware/core/ts/text.h"
#include "firmware/survey/channel_report.h"

namespace sfn::analysis {
namespace {

std::string rate_text(const StreamSurvey& stream, std::span<const ts::Pid> pids) {
  return stream.end.time > 0s ? to_string(stream.rate_of(pids)) : "";
}

void add_pid(Report& out, const StreamSurvey& stream, ts::Pid pid, const std::string& what) {
  const auto use = stream.pids.find(pid);
  out.add("    PID {}  {:<36}{:>18}{}\n", ts::to_string(pid), what, rate_text(stream, {&pid, 1}),
          use != stream.pids.end() && use->second.scrambled ? "  scrambled" : "");
}

/// What the PID has been seen to carry, or else `otherwise`.
std::string content_of(const StreamSurvey& stream, ts::Pid pid, std::string_view otherwise = "") {
  if (stream.sis_pids.contains(pid)) return "DVB-SIS";
  return std::string{stream.t2mi_pids.contains(pid) ? "T2-MI" : otherwise};
}

void add_ca(Report& out, const StreamSurvey& stream, const ts::Descriptor& descriptor,
            std::string_view kind) {
  if (const auto ca = ts::ca_stream(descriptor)) {
    add_pid(out, stream, ca->pid,
            fmt::format("{}, CA system {:#06x}", kind, ts::number(ca->system)));
  }
}

void add_service(Report& out, const StreamSurvey& stream, const ts::Program& program) {
  const auto found = stream.psi.pmts().find(program.id);
  const std::string name = stream.psi.name_of(program.id);
  out.add("  service {}{}, PMT PID {}", ts::number(program.id),
          name.empty() ? "" : " \"" + name + "\"", ts::to_string(program.pmt_pid));
  if (found == stream.psi.pmts().end()) {
    out.add(": no PMT seen\n");
    return;
  }
  const ts::Pmt& pmt = found->second;
  const std::string rate = rate_text(stream, pids_of(pmt));
  out.add(", PCR PID {}{}\n", ts::to_string(pmt.pcr_pid), rate.empty() ? "" : ", " + rate);
  for (const auto& component : pmt.components) {
    std::string what =
        fmt::format("{} (type {:#04x})",
                    content_of(stream, component.pid, ts::to_string(ts::type_of(component))),
                    component.stream_type);
    for (const auto& language : ts::languages_of(component)) what += " " + language;
    add_pid(out, stream, component.pid, what);
  }
  ts::for_each_descriptor(
      pmt, [&](const ts::Descriptor& descriptor) { add_ca(out, stream, descriptor, "ECM"); });
}

void add_transmitter(Report& out, const ts::Transmitter& tx) {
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
  out.add("{}\n", line.substr(0, line.size() - 1));
}

void add_timing(Report& out, const StreamSurvey& stream) {
  out.add("  date: {}\n", stream.date ? to_string(*stream.date) : "no TDT");
  const auto references = stream.reference_pids();
  if (references.empty()) out.add("  reference PID: none\n");
  for (const auto pid : references) {
    const auto& use = stream.pids.at(pid);
    const bool odd = use.off_date && std::chrono::abs(*use.off_date) > 30s;
    out.add("  reference PID {}: a PCR every {}{}\n", ts::to_string(pid),
            to_string(stream.end.time / use.pcrs),
            odd ? "; it does not match the date, if the epoch is the default one" : "");
    out.add("    {}\n", to_string(stream.clocks.at(pid).verdict()));
  }
  if (stream.mips.empty()) out.add("  MIP: none\n");
  for (const auto& [pid, mip] : stream.mips) {
    const auto mode = dvbt::decode(mip.tps);
    out.add("  MIP on PID {}: {}{}, maximum delay {}\n", ts::to_string(pid),
            dvbt::to_string(mip.tps), mode ? ", " + to_string(mode->rate()) : "",
            to_string(std::chrono::floor<Ticks>(mip.maximum_delay)));
    for (const auto& tx :
         ts::parse_addressing(mip.addressing).value_or(std::vector<ts::Transmitter>{})) {
      add_transmitter(out, tx);
    }
  }
}

void add_stream(Report& out, const StreamSurvey& stream, const std::string& title,
                bool with_timing) {
  out.add("{}: {}", title, counted(stream.end.index, "packet"));
  if (stream.end.time > 0s)
    out.add(", {}, {}", to_string(stream.end.time), to_string(stream.rate(stream.end.index)));
  const auto nulls = stream.pids.find(ts::Pid::kNull);
  out.add(", {} null",
          percent(nulls == stream.pids.end() ? 0 : nulls->second.packets, stream.end.index));
  out.add("{}\n", stream.errored > 0 ? fmt::format(", {} errored", stream.errored) : "");
  const auto& psi = stream.psi;
  if (!psi.has_pat()) out.add("  no PAT\n");
  if (psi.has_pat()) out.add("  transport stream id {:#06x}\n", ts::number(psi.stream()));
  if (const auto& sdt = psi.sdt())
    out.add("  original network id {:#06x}\n", ts::number(sdt->original_network));
  if (const auto nit = psi.nit()) {
    const auto* name = ts::find(nit->descriptors, ts::Tag::kNetworkName);
    out.add("  network {:#06x}{}, {}\n", ts::number(nit->network),
            name != nullptr ? " \"" + ts::decode_text(name->body) + "\"" : "",
            counted(std::ssize(nit->streams), "stream"));
  }
  if (with_timing) add_timing(out, stream);
  for (const auto& program : psi.programs()) add_service(out, stream, program);
  if (const auto& cat = psi.cat(); cat && !cat->empty()) {
    out.add("  CAT\n");
    for (const auto& descriptor : *cat) add_ca(out, stream, descriptor, "EMM");
  }
  if (const auto unnamed = stream.unnamed_pids(); !unnamed.empty() && psi.has_pat()) {
    out.add("  in no PMT; a plan can keep these by number\n");
    for (const ts::Pid pid : unnamed) add_pid(out, stream, pid, content_of(stream, pid));
  }
}

void add_l1(Report& out, const dvbt2::L1& l1, const T2miSurvey& t2mi) {
  const auto& mode = l1.mode;
  constexpr std::array kL1Modulations{"BPSK", "QPSK", "16-QAM", "64-QAM"};
  out.add("  L1: {}\n", dvbt2::to_string(mode));
  out.add("  frames of {}, {} in a super-frame{}; L1 in {}; T2 version 1.{}.1\n",
          to_string(mode.frame_duration().floor()), mode.frames_per_superframe,
          l1.fef_interval > 0 ? ", with FEF" : "",
          kL1Modulations.at(static_cast<std::size_t>(mode.l1_modulation)), l1.version + 1);
  out.add("  network {:#06x}, T2 system {:#06x}, cell {:#06x}, frequency {} Hz\n", mode.network_id,
          mode.system_id, mode.cell_id, mode.frequency.count);
  for (const auto& plp : mode.plps) {
    const auto found = t2mi.headers.find(plp.id);
    const auto header = found != t2mi.headers.end() ? found->second : dvbt2::BasebandHeader{};
    out.add("  PLP {}, group {}: {}, time interleaving {}, {} mode{}{}{}\n", ts::number(plp.id),
            plp.group, dvbt2::to_string(plp), plp.time_interleaving_length,
            header.high_efficiency ? "high-efficiency" : "normal", header.issy ? ", ISSY" : "",
            header.null_packet_deletion ? ", null-packet deletion" : "",
            plp.in_band ? ", in-band signalling" : "");
  }
}

void add_t2mi(Report& out, const T2miSurvey& t2mi) {
  out.add("T2-MI on PID {}: {}\n", ts::to_string(t2mi.pid), counted(t2mi.frames, "T2 frame"));
  if (t2mi.l1) add_l1(out, *t2mi.l1, t2mi);
  for (const auto& timestamp : t2mi.timestamps)
    out.add("  timestamp {}\n", dvbt2::to_string(timestamp));
  for (const auto& entry : t2mi.transmitters) add_transmitter(out, entry.second);
  for (const auto& [id, plp] : t2mi.plps)
    add_stream(out, plp, fmt::format("PLP {}", ts::number(id)), false);
}

}  // namespace

std::string explain_t2mi(ts::Pid pid) {
  return fmt::format(
      "PID {0} carries T2-MI, which is a whole DVB-T2 multiplex for a modulator. A television "
      "cannot play it as a service. To pass it on, use a plan with \"relay {{ t2mi {{ pid: {0} }} "
      "}}\". "
      "To use the services inside it, make a feed of one PLP with \"sfntool headend --plp ID\"",
      ts::to_string(pid));
}

std::string survey_report(const Survey& survey, const std::string& title, bool has_keys) {
  Report out;
  add_stream(out, survey.stream, title, !survey.t2mi || !survey.stream.reference_pids().empty());
  if (survey.t2mi) add_t2mi(out, *survey.t2mi);
  for (const auto& [pid, channel] : survey.channels)
    add_channel(out, pid, channel, survey.stream.rate_of({&pid, 1}), has_keys);
  for (const ts::Pid pid : survey.stream.t2mi_pids) {
    const bool has_plps = survey.t2mi && survey.t2mi->pid == pid && !survey.t2mi->plps.empty();
    if (has_plps || !survey.stream.sis_pids.contains(pid))
      out.add("As a feed: {}.\n", explain_t2mi(pid));
  }
  for (const ts::Pid pid : survey.stream.sis_pids) {
    out.add(
        "PID {} carries the metadata of DVB-SIS (ETSI TS 103 615). An sfnsync site cannot use "
        "it, and needs a reference PCR and a plan of its own.\n",
        ts::to_string(pid));
  }
  return out.text;
}

}  // namespace sfn::analysis
