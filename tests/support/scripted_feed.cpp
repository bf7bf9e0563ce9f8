#include "tests/support/scripted_feed.h"

#include <random>

#include "firmware/core/ts/text.h"

namespace sfn::test {
namespace {

constexpr ts::StreamId kGuideStream{0x0400};
constexpr ts::NetworkId kGuideNetwork{1};

ts::Bytes eit_section(unsigned table, int service, unsigned number, unsigned last,
                      std::size_t size) {
  // One event fills the section, with private descriptors.
  ts::Descriptors descriptors(size / 200, {ts::Tag{0xF0}, ts::Bytes(198, 0x20)});
  descriptors.push_back({ts::Tag{0xF0}, ts::Bytes(size % 200, 0x20)});
  ts::BitWriter body;
  body.put(16, kGuideStream).put(16, kGuideNetwork).put(8, number).put(8, table);
  body.put(16, number).put(16, 61100).put(24, 0x120000).put(24, 0x010000).put(4, 0);
  body.counted(12, ts::encode(descriptors));
  return ts::make_section(
      {static_cast<ts::TableId>(table), static_cast<std::uint16_t>(service), 3, number, last},
      body.bytes());
}

/// It shares no code with ts::SectionPacker.
void add_packed(ScriptedFeed& feed, const std::multimap<Ticks, ts::Bytes>& sections) {
  ts::Bytes bytes;
  std::map<std::size_t, Ticks> starts;
  for (const auto& [time, section] : sections) {
    starts.emplace(bytes.size(), time);
    bytes.insert(bytes.end(), section.begin(), section.end());
  }
  for (std::size_t at = 0; at + ts::kPayloadSize <= bytes.size();) {
    ts::Packet packet = ts::Packet::stuffing(ts::Pid::kEit);
    auto room = std::span{packet.bytes}.subspan(4);
    const auto next = starts.lower_bound(at);
    const std::size_t pointer = next == starts.end() ? SIZE_MAX : next->first - at;
    std::size_t count = std::min(pointer, ts::kPayloadSize);
    if (pointer < ts::kPayloadSize - 1) {
      packet.set_unit_start();
      room[0] = static_cast<std::uint8_t>(pointer);
      count = ts::kPayloadSize - 1;
    }
    std::copy_n(&bytes[at], count, &room[packet.unit_start() ? 1 : 0]);
    at += count;
    feed.add(std::prev(starts.lower_bound(at))->second, packet);
  }
}

void add_guide(ScriptedFeed& feed, const GuideRecipe& recipe) {
  std::mt19937 random{recipe.seed};
  std::multimap<Ticks, ts::Bytes> sections;
  for (Ticks second{}; second < recipe.duration; second += 1s) {
    for (int service = 0; service < recipe.services; ++service) {
      for (const unsigned number : {0U, 1U})
        sections.emplace(second + Ticks{1s} * service / recipe.services,
                         eit_section(0x4E, service + 1, number, 1, 40));
    }
  }
  // Two tables of 32 segments, each three hours long (TR 101 211, 4.1.4.2.1).
  unsigned turn = 0;
  for (Ticks time{}; recipe.schedule.per_second > 0 && time < recipe.duration; ++turn) {
    const auto service = static_cast<int>(turn % static_cast<unsigned>(recipe.services));
    const unsigned segment = turn / static_cast<unsigned>(recipe.services) % 64;
    const std::size_t size =
        random() % (random() % 8 == 0 ? recipe.largest_section : recipe.largest_section / 16);
    const auto added = sections.emplace(
        time, eit_section(0x50 + segment / 32, service + 1, segment % 32 * 8, 248, size));
    time += recipe.schedule.time_for(8 * std::ssize(added->second)).floor();
  }
  add_packed(feed, sections);
}

}  // namespace

ScriptedFeed::ScriptedFeed(Ticks duration, BitRate carrier)
    : duration_(duration), carrier_(carrier) {
  for (Ticks time{}; time < duration; time += 40ms)
    add(time, ts::Packet::with_pcr(kReferencePid, ts::Pcr{(kSomeDay + time).time_since_epoch()}));
}

void ScriptedFeed::add_section(Ticks time, ts::Pid pid, const ts::Bytes& section) {
  Stream packets;
  ts::packetize(section, pid, packets);
  for (const auto& packet : packets) add(time, packet);
}

void ScriptedFeed::add_payload(ts::Pid pid, Ticks from, Ticks to, std::int64_t packets) {
  for (std::int64_t index = 0; index < packets; ++index) {
    ts::Packet packet = ts::Packet::stuffing(pid);
    ts::store32(packet.bytes, ts::kPacketSize - 4, ++serials_[pid]);
    add(from + (to - from) * index / packets, packet);
  }
}

Stream ScriptedFeed::finish() const {
  const Period slot = carrier_.time_for(ts::kPacketBits);
  Stream feed(static_cast<std::size_t>(slot.count_in(duration_)), ts::null_packet());
  std::vector<unsigned> counters(ts::kPidCount);
  auto next = packets_.begin();
  for (std::size_t index = 0; index < feed.size() && next != packets_.end(); ++index) {
    const Ticks time = slot.times(static_cast<std::int64_t>(index));
    if (next->first > time) continue;
    ts::Packet& packet = feed[index] = next->second;
    ts::restamp(packet, time - (next++)->first);
    if (packet.has_payload()) packet.set_counter(counters[ts::index(packet.pid())]++);
  }
  return feed;
}

Stream feed_with_guide(const GuideRecipe& recipe) {
  ScriptedFeed feed{recipe.duration, BitRate{recipe.pictures.per_second * 3 / 2 +
                                             recipe.schedule.per_second + 2'000'003}};
  std::vector<ts::Program> programs;
  ts::Sdt sdt{.stream = kGuideStream, .original_network = kGuideNetwork};
  const Ticks period = recipe.surge_period > 0s ? recipe.surge_period : 1s;
  const Ticks pause = recipe.surge_period / 5;
  const std::int64_t packets =
      recipe.pictures.time_for(ts::kPacketBits).count_in(period) / recipe.services;
  for (int service = 0; service < recipe.services; ++service) {
    const auto id = static_cast<ts::ServiceId>(service + 1);
    programs.push_back({id, pid_of(service)});
    const ts::ServiceLabel label{.provider = ts::encode_text("Tests"),
                                 .name = ts::encode_text("Channel " + std::to_string(service + 1))};
    sdt.services.push_back({id, true, true, ts::kRunning, false, {ts::describe(label)}});
    const ts::Pmt pmt{id, 0, ts::Pid::kNull, {}, {{0x06, pid_of(service, 1), {}}}};
    for (Ticks time = Ticks{400ms} * service / recipe.services; time < recipe.duration;
         time += 400ms)
      feed.add_section(time, pid_of(service), ts::make_pmt(pmt));
    for (Ticks time = (period - pause) / packets * service / recipe.services;
         time < recipe.duration; time += period)
      feed.add_payload(pid_of(service, 1), time + pause, time + period, packets);
  }
  for (Ticks time{}; time < recipe.duration; time += 400ms)
    feed.add_section(time, ts::Pid::kPat, ts::make_pat(kGuideStream, 0, programs));
  for (Ticks time{}; time < recipe.duration; time += 1s) {
    for (Ticks at = time; const auto& section : ts::make_sdt(sdt))
      feed.add_section(at += 100ms, ts::Pid::kSdt, section);
    feed.add_section(time, ts::Pid::kTdt, ts::make_tdt(Epoch{}.utc(kSomeDay + time)));
  }
  add_guide(feed, recipe);
  return feed.finish();
}

std::string feed_block(const GuideRecipe& recipe) {
  std::string block = " feed { name: 'east' reference_pid: 0x1ff0";
  for (int service = 1; service <= recipe.services; ++service)
    block += " service { id: " + std::to_string(service) + " }";
  return block + " } ";
}

}  // namespace sfn::test
