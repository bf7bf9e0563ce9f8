#include "firmware/selftest/orders.h"

#include <fmt/core.h>

namespace sfn::selftest {

channel::SecretKey made_up_key(std::uint8_t number) { return channel::SecretKey{{number}}; }

std::string substitutions_text() {
  return fmt::format(R"(
    orders {{ network: "north" key: "{}" key: "{}" }}
    substitution {{ name: "alert" alert: true service: 104 }}
    substitution {{ name: "news" service: 104 replaces: 102 }}
)",
                     to_string(made_up_key(1).public_half()),
                     to_string(made_up_key(2).public_half()));
}

std::vector<TimedSection> cues_for(const FeedRecipe& recipe,
                                   const std::vector<std::pair<Ticks, std::string>>& changes,
                                   std::uint8_t key) {
  const auto date = [&](Ticks at) { return channel::time_of(Epoch{}.utc(recipe.start + at)); };
  const auto tag = [](const std::string& name) {
    return name.empty() ? channel::Tag::kNone : channel::tag_of(name);
  };
  const channel::SecretKey secret = made_up_key(key);
  std::vector<TimedSection> sections;
  for (Ticks at{}; at < recipe.duration; at += 250ms) {
    channel::Cue cue{channel::tag_of("north")};
    for (const auto& [start, name] : changes) {
      if (start <= at) cue.present = cue.next = tag(name);
      if (start > at && start <= at + 1500ms && cue.start == channel::Time{})
        cue = {cue.network, cue.present, tag(name), date(start)};
    }
    sections.push_back({at + 30ms, seal(channel::Kind::kCues, channel::Unit::kFirst, date(at),
                                        encode(channel::Cues{{cue}}), secret)});
  }
  return sections;
}

Stream with_sections(Stream feed, const FeedRecipe& recipe, ts::Pid pid,
                     const std::vector<TimedSection>& sections) {
  std::size_t place = 0;
  unsigned counter = 0;
  for (const auto& [at, bytes] : sections) {
    Stream packets;
    ts::packetize(bytes, pid, packets);
    place = std::max(place, index_at(feed, recipe, at));
    for (ts::Packet& packet : packets) {
      while (place < feed.size() && feed[place].pid() != ts::Pid::kNull) ++place;
      packet.set_counter(counter++);
      if (place < feed.size()) feed[place] = packet;
    }
  }
  return feed;
}

}  // namespace sfn::selftest
