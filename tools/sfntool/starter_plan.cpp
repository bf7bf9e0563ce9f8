#include "tools/sfntool/starter_plan.h"

#include <fmt/core.h>

#include "firmware/core/engine/plan.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/lineup/field.h"
#include "firmware/lineup/mode_choice.h"
#include "firmware/lineup/mode_text.h"
#include "firmware/survey/survey_report.h"
#include "platform/words.h"
#include "tools/sfntool/advice.h"
#include "tools/sfntool/relay_plan.h"

namespace sfn::tool {
namespace {

bool has_any_of(const std::set<ts::Pid>& pids, const ts::Pmt& pmt) {
  return std::ranges::any_of(pmt.components,
                             [&](const auto& one) { return pids.contains(one.pid); });
}

bool is_ordinary(const analysis::StreamSurvey& feed, const ts::Pmt& pmt) {
  return !feed.is_timing_service(pmt) && !has_any_of(feed.t2mi_pids, pmt) &&
         !has_any_of(feed.sis_pids, pmt);
}

bool has_ordinary_service(const analysis::StreamSurvey& feed) {
  return std::ranges::any_of(feed.psi.pmts(),
                             [&](const auto& entry) { return is_ordinary(feed, entry.second); });
}

std::string service_lines(const analysis::StreamSurvey& feed, BitRate capacity) {
  std::string lines;
  std::int64_t room = capacity.per_second * 9 / 10;
  std::size_t kept = 0;
  for (const auto& program : feed.psi.programs()) {
    const auto pmt = feed.psi.pmts().find(program.id);
    if (pmt != feed.psi.pmts().end() && feed.is_timing_service(pmt->second)) continue;
    const std::string name = feed.psi.name_of(program.id);
    std::string remark = name.empty() ? "" : name + ", ";
    bool keeps = false;
    if (pmt == feed.psi.pmts().end()) {
      // Each site would wait for it at every start.
      remark += "no PMT seen";
    } else if (has_any_of(feed.sis_pids, pmt->second)) {
      remark += "DVB-SIS";
    } else if (has_any_of(feed.t2mi_pids, pmt->second)) {
      remark += "T2-MI";
    } else {
      const auto pids = analysis::pids_of(pmt->second);
      const std::int64_t peak = feed.peak_of(pids).per_second;
      keeps = kept == 0 || (peak <= room && kept < engine::kMostServices);
      room -= keeps ? peak : 0;
      kept += keeps ? 1 : 0;
      remark += sfn::to_string(feed.rate_of(pids)) + (keeps ? "" : ": no room");
    }
    lines += fmt::format("  {}service {{ id: {} }}  # {}\n", keeps ? "" : "# ",
                         ts::number(program.id), remark);
  }
  for (const ts::Pid pid : feed.unnamed_pids()) {
    if (feed.t2mi_pids.contains(pid) || feed.sis_pids.contains(pid)) continue;
    lines += fmt::format("  # keep {{ pid: {} }}  # In no PMT, {}\n", ts::to_string(pid),
                         sfn::to_string(feed.rate_of({&pid, 1})));
  }
  for (const ts::Pid pid : feed.t2mi_pids)
    lines += fmt::format("  # {}.\n", analysis::explain_t2mi(pid));
  return lines;
}

struct StarterSystem {
  BitRate capacity;
  std::string block;
};

StarterSystem starter_dvbt(const analysis::StreamSurvey& feed) {
  const auto mip = feed.mips.begin();
  const auto signalled = mip != feed.mips.end() ? dvbt::decode(mip->second.tps) : std::nullopt;
  const dvbt::Mode mode = signalled.value_or(dvbt::Mode{});
  const std::string source = signalled
                                 ? fmt::format(
                                       "  # The feed's MIPs set the mode; it is repeated here for "
                                       "the NIT.\n  mips {{ pid: {} }}\n",
                                       ts::to_string(mip->first))
                                 : "  # The feed has no usable MIPs, so choose the mode here.\n";
  return {mode.rate(), "dvbt {\n" + source + lineup::mode_fields(mode) + "}\n"};
}

/// The most robust mode that has room for all services, or else the one that has the most room.
StarterSystem starter_dvbt2(const analysis::StreamSurvey& feed) {
  std::int64_t peaks = 0;
  for (const auto& [id, pmt] : feed.psi.pmts())
    peaks += feed.is_timing_service(pmt) ? 0 : feed.peak_of(analysis::pids_of(pmt)).per_second;
  const lineup::ModeNeeds needs{
      .rate = BitRate{peaks * 9 / 8}, .guard = lineup::kUsualGuard, .dvbt = false};
  const auto choices = lineup::modes_that_fit(needs);
  const lineup::ModeChoice choice =
      choices.empty() ? lineup::fastest_mode(needs).value() : choices.front();
  return {choice.capacity,
          fmt::format("# It carries {}. For other modes, run sfntool modes.\n{}",
                      sfn::to_string(choice.capacity), lineup::plan_block(choice))};
}

std::string multiplex_letter(int count) { return {static_cast<char>('a' + count)}; }

/// Fills one multiplex after another, and returns how many that takes.
int add_lineup_services(const analysis::StreamSurvey& feed, BitRate capacity, Report& out) {
  constexpr int kMostMultiplexes = 16;
  int count = 0;
  int channel = 0;
  std::int64_t room = 0;
  std::size_t carried = 0;
  std::set<std::string> names;
  for (const auto& [id, pmt] : feed.psi.pmts()) {
    if (!is_ordinary(feed, pmt)) continue;
    const auto pids = analysis::pids_of(pmt);
    const std::int64_t peak = feed.peak_of(pids).per_second;
    if (count == 0 ||
        ((peak > room || carried == engine::kMostServices) && count < kMostMultiplexes)) {
      ++count;
      room = capacity.per_second * 9 / 10;
      carried = 0;
    }
    room -= peak;
    ++carried;
    std::string name = feed.psi.name_of(id);
    if (name.empty() || names.contains(name))
      name = fmt::format("{} {}", name.empty() ? "Service" : name, ts::number(id));
    names.insert(name);
    auto entry = lineup::Field::block("service", 0);
    entry.add(lineup::Field::text("name", name, 0));
    entry.add(lineup::Field::number("id", ts::number(id), 0));
    entry.add(lineup::Field::number("channel", ++channel, 0));
    entry.add(lineup::Field::text("multiplex", multiplex_letter(count - 1), 0));
    if (const int type = feed.psi.type_of(id); type != ts::ServiceLabel{}.type)
      entry.add(lineup::Field::number("type", type, 0));
    out.add("{}  # {}\n", on_one_line(entry), sfn::to_string(feed.rate_of(pids)));
  }
  return count;
}

/// Multiplexes share a mode, and each needs a t2_system_id of its own.
std::string mode_for_lineup(const std::string& block) {
  std::string text;
  std::istringstream lines{block};
  for (std::string line; std::getline(lines, line);) {
    if (line.find("t2_system_id") == std::string::npos) text += "  " + line + '\n';
  }
  return text;
}

}  // namespace

std::string starter_lineup(const analysis::Survey& survey, const std::string& name, bool dvbt2) {
  const analysis::StreamSurvey& feed = survey.stream;
  if (!has_ordinary_service(feed))
    throw std::runtime_error{name + " has no ordinary service for a lineup"};
  const auto [capacity, system] = dvbt2 ? starter_dvbt2(feed) : starter_dvbt(feed);
  Report services;
  const int count = add_lineup_services(feed, capacity, services);
  Report out;
  out.add("# A starter lineup for {}. Check it with: sfntool lineup LINEUP --input FEED\n\n",
          ts::printable(name));
  out.add(
      "# Use the ids that are assigned to you, here and in each multiplex.\noriginal_network_id: "
      "0xff01\n"
      "network {{ name: \"My network\" }}\n\n{}",
      memory_line(feed));
  const auto references = feed.reference_pids();
  out.add("feed {{ name: \"main\" reference_pid: {} }}{}\n\n",
          references.empty() ? "0x1ff0" : ts::to_string(references.front()),
          references.empty() ? "  # The stream has none: pass it through sfntool headend." : "");
  out.add("mode {{\n  name: \"usual\"\n{}}}\n\n", mode_for_lineup(system));
  for (int place = 0; place < count; ++place)
    out.add("multiplex {{ name: \"{}\" mode: \"usual\" transport_stream_id: {} }}\n",
            multiplex_letter(place), place + 1);
  out.add(
      "\n{}\n# Copy this block for each region, and give it the RF channels that are assigned to "
      "you.\n"
      "region {{\n  name: \"first\"\n",
      services.text);
  for (int place = 0; place < count; ++place)
    out.add("  multiplex {{ name: \"{}\" uhf_channel: {} }}\n", multiplex_letter(place),
            21 + place);
  out.add(
      "  # A region may change a service too, as in: service {{ name: \"One\" id: 111 rename: "
      "\"One North\" }}\n}}\n");
  return out.text;
}

std::string memory_line(const analysis::StreamSurvey& feed) {
  Ticks gap = std::max(feed.tables.gap(ts::TableId::kPat), feed.tables.gap(ts::TableId::kSdt));
  for (const auto& program : feed.psi.programs())
    gap = std::max(gap, feed.tables.gap(ts::TableId::kPmt, ts::number(program.id)));
  if (memory_for(gap) <= engine::Plan{}.table_memory) return "";
  return fmt::format("# One of the feed's tables stays away for {}.\ntable_memory_ms: {}\n\n",
                     sfn::to_string(gap), memory_for(gap) / 1ms);
}

std::string starter_plan(const analysis::Survey& survey, const std::string& name, bool dvbt2) {
  const analysis::StreamSurvey& feed = survey.stream;
  // A site can build a multiplex only from ordinary services, and with a reference.
  if (!has_ordinary_service(feed) || (feed.reference_pids().empty() && !dvbt2)) {
    if (const auto plan = relay_plan(survey, name)) return *plan;
  }
  if (!has_ordinary_service(feed) && !feed.sis_pids.empty())
    throw std::runtime_error{name +
                             " has no service for a plan: it has only the metadata of DVB-SIS"};
  if (feed.psi.programs().empty()) throw std::runtime_error{name + " lists no services"};
  const auto references = feed.reference_pids();
  const auto [capacity, system] = dvbt2 ? starter_dvbt2(feed) : starter_dvbt(feed);
  const auto& sdt = feed.psi.sdt();
  return fmt::format(
      "# A starter plan for {}. Check it with: sfntool check PLAN --input FEED\n\n"
      "stream_rules: {}\n\n"
      "# The ids of the terrestrial multiplex. These are the feed's; use those assigned to you.\n"
      "transport_stream_id: {:#06x}\noriginal_network_id: {:#06x}\n\n"
      "# Raise this with every change to the plan, so that receivers reread the tables.\nrevision: "
      "0\n\n{}"
      "# For the NIT:\n# frequency_hz: 474000000\n# network {{ name: \"My network\" }}\n\n"
      "feed {{\n  name: \"main\"\n  reference_pid: {}{}\n\n"
      "  # A service may also have: output_id: 1  name: \"One\"  channel: 1  priority: LOW\n"
      "  # keep_language: \"eng\"  drop_type: TELETEXT\n{}\n"
      "  # remap {{ from: 0x0100 to: 0x0200 }}\n  # emm {{ ca_system_id: 0x0500 }}\n}}\n\n"
      "{}",
      ts::printable(name), ts::number(engine::StreamRules::kNewest), ts::number(feed.psi.stream()),
      sdt ? ts::number(sdt->original_network) : 0xFF01, memory_line(feed),
      references.empty() ? "0x1ff0" : ts::to_string(references.front()),
      references.empty() ? "  # The stream has none: pass it through sfntool headend." : "",
      service_lines(feed, capacity), system);
}

}  // namespace sfn::tool
