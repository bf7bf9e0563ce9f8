#include "firmware/lineup/viewer_changes.h"

#include <fmt/format.h>

#include "firmware/config/document.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::lineup {
namespace {

/// A service as a viewer finds it.
struct Offered {
  std::string multiplex;
  std::string feed;
  proto::Service entry;

  std::string title() const {
    return entry.has_name() ? '"' + entry.name() + '"' : fmt::format("Service {}", entry.id());
  }
  std::uint32_t id_on_air() const { return entry.has_output_id() ? entry.output_id() : entry.id(); }
  std::string source() const { return fmt::format("service {} of feed \"{}\"", entry.id(), feed); }
  std::string channel() const {
    return entry.has_channel() ? fmt::format("channel {}", entry.channel()) : "no channel";
  }
  std::string components() const {
    proto::Service rules;
    *rules.mutable_keep_type() = entry.keep_type();
    *rules.mutable_drop_type() = entry.drop_type();
    *rules.mutable_keep_language() = entry.keep_language();
    *rules.mutable_drop_language() = entry.drop_language();
    return rules.SerializeAsString();
  }
};

struct Offer {
  explicit Offer(const RegionPlans& texts) {
    for (const auto& [multiplex, text] : texts) {
      proto::Plan& plan = plans[multiplex];
      const config::Document document{multiplex, text, plan};
      for (const proto::Feed& feed : plan.feed()) {
        for (const proto::Service& entry : feed.service())
          services.push_back({multiplex, feed.name(), entry});
      }
    }
  }

  std::map<std::string, proto::Plan> plans;
  std::vector<Offered> services;
};

/// What a receiver must tune to. Ids and cells are no part of it.
std::string signal_of(const proto::Plan& plan) {
  if (!plan.has_dvbt2()) return "DVB-T" + plan.dvbt().mode().SerializeAsString();
  proto::Dvbt2 signal = plan.dvbt2();
  signal.clear_network_id();
  signal.clear_t2_system_id();
  signal.clear_cell_id();
  signal.clear_cell();
  return signal.SerializeAsString();
}

std::string frequency_of(const proto::Plan& plan) {
  return plan.has_frequency_hz() ? fmt::format("{:g} MHz", plan.frequency_hz() / 1e6)
                                 : "an unstated frequency";
}

/// The changes in one region.
class Comparison {
 public:
  Comparison(Offer before, Offer after) : before_(std::move(before)), after_(std::move(after)) {
    compare_multiplexes();
    // A name is what a viewer goes by. Without one, or with a new one, the programme is.
    match([](const Offered& one) {
      return one.entry.has_name() ? one.entry.name() + '\n' + one.multiplex : "";
    });
    match([](const Offered& one) { return one.entry.name(); });
    match([](const Offered& one) { return one.source(); });
    for (const Offered& ended : before_.services)
      add(fmt::format("{} ends, on {}.", ended.title(), ended.channel()));
    for (const Offered& fresh : after_.services)
      add_for_scan(fmt::format("{} is new, on {} in multiplex {}.", fresh.title(), fresh.channel(),
                               fresh.multiplex));
    if (needs_scan_) add("A receiver that does not follow the NIT needs a new scan.");
  }

  const std::string& text() const { return text_; }

 private:
  void add(const std::string& sentence) { text_ += "  " + ts::printable(sentence) + '\n'; }
  void add_for_scan(const std::string& sentence) {
    add(sentence);
    needs_scan_ = true;
  }

  void compare_multiplexes() {
    for (const auto& [name, old] : before_.plans) {
      if (!after_.plans.contains(name)) add(fmt::format("Multiplex {} ends.", name));
    }
    for (const auto& [name, plan] : after_.plans) {
      const auto found = before_.plans.find(name);
      if (found == before_.plans.end()) {
        add_for_scan(fmt::format("Multiplex {} is new, on {}.", name, frequency_of(plan)));
        continue;
      }
      const proto::Plan& old = found->second;
      if (old.frequency_hz() != plan.frequency_hz())
        add_for_scan(fmt::format("Multiplex {} moves from {} to {}.", name, frequency_of(old),
                                 frequency_of(plan)));
      if (old.has_dvbt2() != plan.has_dvbt2()) {
        add_for_scan(
            fmt::format("Multiplex {} changes to {}.", name,
                        plan.has_dvbt2() ? "DVB-T2, which older receivers cannot show" : "DVB-T"));
      } else if (signal_of(old) != signal_of(plan)) {
        add(fmt::format("Multiplex {} changes its mode, and may have a short break.", name));
      }
      if (old.transport_stream_id() != plan.transport_stream_id() ||
          old.original_network_id() != plan.original_network_id())
        add_for_scan(
            fmt::format("Multiplex {} gets other ids, so its services count as new ones.", name));
    }
  }

  /// Compares the services that have the same key, and takes them off both lists. "" is no key.
  void match(const std::function<std::string(const Offered&)>& key_of) {
    std::erase_if(after_.services, [&](const Offered& own) {
      const auto old = std::ranges::find(before_.services, key_of(own), key_of);
      if (key_of(own).empty() || old == before_.services.end()) return false;
      compare(*old, own);
      before_.services.erase(old);
      return true;
    });
  }

  void compare(const Offered& old, const Offered& own) {
    const std::string title = own.title();
    if (old.title() != title) add(fmt::format("{} is renamed {}.", old.title(), title));
    if (old.multiplex != own.multiplex) {
      add_for_scan(
          fmt::format("{} moves from multiplex {} to {}.", title, old.multiplex, own.multiplex));
    } else if (old.entry.plp() != own.entry.plp()) {
      add_for_scan(
          fmt::format("{} moves from PLP {} to {}.", title, old.entry.plp(), own.entry.plp()));
    } else if (old.id_on_air() != own.id_on_air()) {
      add_for_scan(
          fmt::format("{} gets the id {}, so it counts as a new service.", title, own.id_on_air()));
    }
    if (old.channel() != own.channel())
      add(fmt::format("{} moves from {} to {}.", title, old.channel(), own.channel()));
    if (old.entry.hd_simulcast_channel() != own.entry.hd_simulcast_channel())
      add(fmt::format("{} changes its channel in HD receivers.", title));
    if (old.entry.hidden() != own.entry.hidden())
      add(fmt::format("{} is {}.", title, own.entry.hidden() ? "hidden" : "no longer hidden"));
    if (old.source() != own.source())
      add(fmt::format("{} shows {}, in place of {}.", title, own.source(), old.source()));
    if (old.components() != own.components())
      add(fmt::format("{} has other languages or components.", title));
    if (old.entry.has_biss_check() != own.entry.has_biss_check())
      add(fmt::format("{} is {} descrambled.", title,
                      own.entry.has_biss_check() ? "now" : "no longer"));
  }

  Offer before_;
  Offer after_;
  std::string text_;
  bool needs_scan_ = false;
};

}  // namespace

NetworkPlans plans_by_region(const Lineup& lineup,
                             const std::function<std::string(const std::string&)>& text_of) {
  NetworkPlans all;
  for (const Region& region : lineup.regions) {
    RegionPlans& own = all[region.name];
    for (const std::size_t place : region.plans) {
      const CompiledPlan& plan = lineup.plans[place];
      if (std::string text = text_of(plan.name); !text.empty())
        own[plan.multiplex] = std::move(text);
    }
  }
  return all;
}

NetworkPlans plans_by_region(const Lineup& lineup) {
  return plans_by_region(
      lineup, [&](const std::string& name) { return lineup.plan_named(name)->file.text; });
}

std::string viewer_changes(const NetworkPlans& before, const NetworkPlans& after) {
  NetworkPlans regions = after;
  for (const auto& entry : before) regions.try_emplace(entry.first);
  std::map<std::string, std::vector<std::string>> regions_by_text;
  for (const auto& [name, plans] : regions) {
    const auto old = before.find(name);
    if (old != before.end() && old->second == plans) continue;
    const Comparison comparison{Offer{old != before.end() ? old->second : RegionPlans{}},
                                Offer{plans}};
    if (!comparison.text().empty()) regions_by_text[comparison.text()].push_back(name);
  }
  if (regions_by_text.empty()) return "Viewers will see no change.\n";
  std::vector<std::pair<std::string, std::vector<std::string>>> groups{regions_by_text.begin(),
                                                                       regions_by_text.end()};
  std::ranges::stable_sort(groups, std::greater{},
                           [](const auto& group) { return group.second.size(); });
  std::string text;
  for (const auto& [changes, names] : groups) {
    const bool is_everywhere =
        names.size() == regions.size() && (names.size() > 1 || names.front().empty());
    text += is_everywhere ? "Viewers everywhere will see:\n"
                          : fmt::format("Viewers in {} will see:\n", fmt::join(names, ", "));
    text += changes;
  }
  return text;
}

}  // namespace sfn::lineup
