#include "tools/sfntool/advice.h"

#include <fmt/core.h>

#include "firmware/core/engine/select.h"
#include "firmware/core/time/calendar.h"
#include "firmware/survey/survey_report.h"

namespace sfn::tool {
namespace {

using Surveys = std::map<engine::FeedIndex, analysis::StreamSurvey>;

engine::Directory directory_of(const engine::Plan& plan, const Surveys& feeds) {
  engine::PerFeed<std::optional<ts::StreamAddress>> streams(plan.feeds.size());
  for (const auto& [feed, survey] : feeds) {
    if (const auto& sdt = survey.psi.sdt()) streams[feed] = {sdt->original_network, sdt->stream};
  }
  return {plan, streams};
}

std::string locator(const ts::ServiceAddress& address) {
  return fmt::format("dvb://{:x}.{:x}.{:x}", ts::number(address.stream.network),
                     ts::number(address.stream.id), ts::number(address.id));
}

/// Looks at one feed.
class Adviser {
 public:
  Adviser(const engine::Plan& plan, engine::FeedIndex feed, const analysis::StreamSurvey& survey,
          const engine::Directory& directory, Advice& advice)
      : plan_(plan), feed_(feed), survey_(survey), directory_(directory), advice_(advice) {}

  void run() {
    check_table_gaps();
    check_sources();
    check_guide();
    bool needs_cat = false;
    bool has_cat = false;
    for (const auto& kept : plan_.feeds[feed_].kept) {
      if (!survey_.pids.contains(kept.pid))
        warn(fmt::format("kept PID {} has no packets", ts::to_string(kept.pid)));
      check_t2mi("the plan keeps a PID by number", kept.pid);
      needs_cat |= is_scrambled(kept.pid);
    }
    for (const auto& service : plan_.services) {
      const auto pmt = survey_.psi.pmts().find(service.id);
      if (service.feed != feed_ || pmt == survey_.psi.pmts().end()) continue;
      ts::for_each_descriptor(pmt->second, [&](const ts::Descriptor& one) {
        has_cat |= ts::ca_stream(one).has_value();
      });
      for (const auto& component : pmt->second.components) {
        if (!engine::keeps(service.components, component)) continue;
        check_application(service.id, component.pid);
        check_t2mi(fmt::format("the plan keeps service {}", ts::number(service.id)), component.pid);
        needs_cat |= is_scrambled(component.pid);
      }
    }
    if (plan_.follows(engine::StreamRules::kSecond)) return;
    if (needs_cat && !has_cat && plan_.feeds[feed_].emms.empty()) {
      advice_.first_rules.push_back(
          in_feed("scrambled packets have no CA descriptor, and so go out with no CAT"));
    }
    const auto& linked = survey_.tables.linked;
    if (const auto link = std::ranges::find_if(linked, std::bind_front(&Adviser::moves, this));
        link != linked.end()) {
      advice_.first_rules.push_back(
          in_feed(fmt::format("links still name {}, which is {} on air", locator(*link),
                              locator(directory_.on_air(*link)))));
    }
  }

 private:
  std::string in_feed(const std::string& text) const {
    return fmt::format("feed \"{}\": {}", plan_.feeds[feed_].name, text);
  }
  void warn(const std::string& text) { advice_.warnings.push_back(in_feed(text)); }
  void check_guide() {
    // Present/following for a few services stays below this.
    constexpr std::int64_t kPacketsInASecond = 30;
    const auto eit = survey_.pids.find(ts::Pid::kEit);
    if (plan_.follows(engine::StreamRules::kThird) || plan_.eit == engine::Eit::kNone ||
        eit == survey_.pids.end() || eit->second.in_busiest_second < kPacketsInASecond)
      return;
    advice_.second_rules.push_back(
        in_feed(fmt::format("its programme guide of up to {} kbit/s goes on air unpacked, so it "
                            "grows, and can push out pictures",
                            eit->second.in_busiest_second * ts::kPacketBits / 1000)));
  }
  bool moves(const ts::ServiceAddress& address) const {
    return directory_.on_air(address) != address;
  }
  bool is_scrambled(ts::Pid pid) const {
    return survey_.pids.contains(pid) && survey_.pids.at(pid).scrambled;
  }

  void check_t2mi(const std::string& keeper, ts::Pid pid) {
    if (survey_.t2mi_pids.contains(pid))
      advice_.errors.push_back(in_feed(keeper + ", but " + analysis::explain_t2mi(pid)));
  }

  void check_table_gaps() {
    const auto check = [&](const std::string& name, ts::TableId table,
                           std::uint16_t extension = 0) {
      const Ticks gap = survey_.tables.gap(table, extension);
      if (gap < plan_.table_memory) return;
      warn(fmt::format(
          "{} stays away for {}, so sites forget it in between; set table_memory_ms: {}", name,
          to_string(gap), memory_for(gap) / 1ms));
    };
    engine::SourceTables::Wanted wanted;
    wanted.add(plan_, feed_);
    check("the PAT", ts::TableId::kPat);
    for (const auto id : wanted.pmts)
      check(fmt::format("the PMT of service {}", ts::number(id)), ts::TableId::kPmt,
            ts::number(id));
    if (wanted.cat) check("the CAT", ts::TableId::kCat);
    if (wanted.sdt) check("the SDT", ts::TableId::kSdt);
    for (const auto& stream : wanted.other_sdts) {
      check(fmt::format("the SDT other of stream {:#06x}", ts::number(stream.id)),
            ts::TableId::kSdtOther, ts::number(stream.id));
    }
  }

  void check_sources() {
    for (const auto& stream : plan_.other_streams) {
      for (const auto& service : stream.services) {
        const auto& source = service.source;
        if (!source || source->feed != feed_) continue;
        if (source->stream ? survey_.tables.described.contains({*source->stream, source->id})
                           : survey_.psi.entry(source->id) != nullptr)
          continue;
        warn(fmt::format("no SDT{} has service {}, the source of service {} in stream {:#06x}",
                         source->stream ? " other" : "", ts::number(source->id),
                         ts::number(service.id), ts::number(stream.address.id)));
      }
    }
  }

  void check_application(ts::ServiceId service, ts::Pid pid) {
    const auto names = survey_.tables.named.find(pid);
    if (names == survey_.tables.named.end()) return;
    for (const auto& name : names->second) {
      if (!moves(name)) continue;
      warn(
          fmt::format("the application on PID {} of service {} names {}, which is {} on air; sites "
                      "cannot change that",
                      ts::to_string(pid), ts::number(service), locator(name),
                      locator(directory_.on_air(name))));
    }
  }

  const engine::Plan& plan_;
  engine::FeedIndex feed_;
  const analysis::StreamSurvey& survey_;
  const engine::Directory& directory_;
  Advice& advice_;
};

}  // namespace

Advice advise(const engine::Plan& plan, const Surveys& feeds) {
  Advice advice;
  const engine::Directory directory = directory_of(plan, feeds);
  for (const auto& [feed, survey] : feeds) Adviser{plan, feed, survey, directory, advice}.run();
  return advice;
}

Ticks memory_for(Ticks gap) {
  return std::min<Ticks>(std::chrono::round<std::chrono::seconds>(2 * gap) + 1s,
                         engine::kLongestTableMemory);
}

}  // namespace sfn::tool
