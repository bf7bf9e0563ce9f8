#include "firmware/selftest/feed_builder.h"

#include <bitstream/mpeg/pes.h>

#include <map>
#include <random>
#include <utility>

#include "firmware/core/ts/text.h"

namespace sfn::selftest {
namespace {

constexpr ts::StreamId kSourceStream{0x0400};
constexpr ts::NetworkId kSourceNetwork{0x0001};
constexpr ts::StreamId kOtherStream{0x0402};
constexpr ts::ServiceId kOtherService{500};
constexpr Ticks kStep = 20ms;

/// Service 102 replaces this one when it is off air.
ts::Descriptor link_to_102() {
  return {ts::Tag::kLinkage, ts::BitWriter{}
                                 .put(16, kSourceStream)
                                 .put(16, kSourceNetwork)
                                 .put(16, 102)
                                 .put(8, 5)
                                 .bytes()};
}

/// One event, of noon on a day in 2026, that has the link.
ts::Bytes linked_event(ts::TableId table, ts::StreamId stream, ts::ServiceId service,
                       unsigned number) {
  ts::BitWriter body;
  body.put(16, stream).put(16, kSourceNetwork).put(8, 1).put(8, table);
  body.put(16, 7 + number).put(16, 61100).put(24, 0x120000).put(24, 0x010000).put(4, 0);
  body.counted(12, ts::encode({link_to_102(), {ts::Tag{0xF0}, ts::Bytes(200, 1)}}));
  return ts::make_section({table, ts::number(service), 3, number, 1}, body.bytes());
}

ts::Descriptor language(std::string_view code) {
  ts::Bytes body{code.begin(), code.end()};
  body.push_back(0);
  return {ts::Tag::kLanguage, body};
}

ts::Descriptor ca(int system, ts::Pid pid) {
  return {ts::Tag::kConditionalAccess,
          ts::BitWriter{}.put(16, system).ones(3).put(13, pid).bytes()};
}

class FeedBuilder {
 public:
  explicit FeedBuilder(const FeedRecipe& recipe) : recipe_(recipe), random_(recipe.seed) {
    for (int service = 0; service <= recipe.services; ++service) {
      ts::Pmt pmt;
      pmt.id = static_cast<ts::ServiceId>(101 + service);
      pmt.pcr_pid = pid_of(service, 1);
      pmt.components = {{0x1B, pid_of(service, 1), {}},
                        {0x03, pid_of(service, 2), {language("eng")}}};
      if (recipe.scrambled && service == 0) pmt.descriptors = {ca(0x0500, pid_of(0, 9))};
      pmts_.push_back(pmt);
    }
    owed_.resize(pmts_.size());
  }

  Stream run() {
    for (Ticks now{}; now < recipe_.duration; now += kStep) {
      for (const auto& edit : recipe_.edits) {
        if (edit.at >= now && edit.at < now + kStep)
          edit.change(pmts_.at(static_cast<std::size_t>(edit.service)));
      }
      if (now % 40ms == 0s) {
        add(now,
            ts::Packet::with_pcr(kReferencePid, ts::Pcr{(recipe_.start + now).time_since_epoch()}));
      }
      add_tables(now);
      for (std::size_t service = 0; service < pmts_.size(); ++service) {
        if (present(service, now)) add_media(service, now);
      }
    }
    if (recipe_.mips) add_mips();
    return multiplex();
  }

 private:
  struct Timed {
    Ticks time;
    ts::Packet packet;
  };

  BitRate capacity() const { return recipe_.capacity.value_or(recipe_.mode.rate()); }
  std::int64_t below(std::int64_t limit) { return static_cast<std::int64_t>(random_()) % limit; }
  void add(Ticks time, const ts::Packet& packet) { timed_.push_back({time, packet}); }

  bool present(std::size_t service, Ticks now) const {
    const auto& absent = recipe_.service_0_absent;
    return service != 0 || !absent || now < absent->from || now >= absent->to;
  }

  void add_section(Ticks time, ts::Pid pid, const ts::Bytes& section, Ticks spacing = 0s) {
    Stream packets;
    ts::packetize(section, pid, packets);
    for (const auto& packet : packets) add(std::exchange(time, time + spacing), packet);
  }

  void add_tables(Ticks now) {
    const auto due = [&](Ticks period, std::int64_t phase) {
      return (now + phase * kStep) % period == 0s;
    };
    const auto& absent = recipe_.service_0_absent;
    const unsigned pat_version =
        absent ? (now >= absent->from ? 1U : 0U) + (now >= absent->to ? 1U : 0U) : 0U;
    std::vector<ts::Program> programs;
    ts::Sdt sdt{.stream = kSourceStream, .original_network = kSourceNetwork};
    for (std::size_t service = 0; service < pmts_.size(); ++service) {
      const auto index = static_cast<int>(service);
      const ts::ServiceLabel label{
          .provider = ts::encode_text("Tests"),
          .name = ts::encode_text("Channel " + std::to_string(service + 1))};
      sdt.services.push_back({pmts_[service].id,
                              recipe_.eit,
                              recipe_.eit,
                              ts::kRunning,
                              false,
                              {ts::describe(label)}});
      if (recipe_.network) sdt.services.back().descriptors.push_back(link_to_102());
      if (!present(service, now)) continue;
      programs.push_back({pmts_[service].id, pid_of(index)});
      if (due(recipe_.table_period, 3 + index * 7))
        add_section(now, pid_of(index), ts::make_pmt(pmts_[service]), 1ms);
      if (recipe_.eit) add_events(now, index);
    }
    if (due(recipe_.table_period, 0))
      add_section(now, ts::Pid::kPat, ts::make_pat(kSourceStream, pat_version, programs));
    if (recipe_.sdt && due(recipe_.table_period, 11)) {
      for (const auto& section : ts::make_sdt(sdt)) add_section(now, ts::Pid::kSdt, section);
    }
    if (recipe_.time_tables && due(1s, 17)) {
      add_section(now, ts::Pid::kTdt, ts::make_tdt(Epoch{}.utc(recipe_.start + now)));
    }
    if (recipe_.network) add_network(now);
    if (!recipe_.scrambled) return;
    if (due(recipe_.table_period, 5)) {
      add_section(now, ts::Pid::kCat,
                  ts::make_cat(0, {ca(0x0500, kEmmPid), ca(0x1811, ts::Pid{0x0901})}));
    }
    if (due(100ms, 1)) {
      const auto period = static_cast<std::uint8_t>(now / 2s);
      add_section(now, pid_of(0, 9),
                  {static_cast<std::uint8_t>(0x80 + period % 2), 0x70, 2, 0xEC, period});
      for (const auto pid : {kEmmPid, ts::Pid{0x0901}})
        add_section(now, pid, {0x82, 0x70, 1, 0xE1});
    }
  }

  void add_network(Ticks now) {
    if (now % 100ms == 0s)
      add_section(now, kUnnamedPid, {0x90, 0x70, 1, static_cast<std::uint8_t>(now / 100ms)});
    if (now % 1s != 60ms) return;
    const ts::ServiceLabel label{.type = 2, .provider = {}, .name = ts::encode_text("Elsewhere")};
    const ts::Sdt sdt{kOtherStream,
                      kSourceNetwork,
                      0,
                      {{kOtherService, true, true, ts::kRunning, false, {ts::describe(label)}}}};
    add_section(now, ts::Pid::kSdt, ts::make_sdt(sdt, ts::TableId::kSdtOther).front());
    add_section(now, kFinishedNitPid, ts::make_nit({.network = ts::NetworkId{0x7777}}).front());
    const auto number = static_cast<unsigned>(now / 1s % 2);
    for (const auto table :
         {ts::TableId::kEitPresentFollowingOther, ts::TableId::kEitScheduleOther}) {
      add_section(now, ts::Pid::kEit, linked_event(table, kOtherStream, kOtherService, number));
    }
  }

  /// Present and following back to back, as some multiplexers send them; then a long schedule.
  void add_events(Ticks now, int service) {
    const auto section = [&](ts::TableId table, unsigned number, std::size_t size) {
      if (recipe_.network)
        return linked_event(table, kSourceStream, static_cast<ts::ServiceId>(101 + service),
                            number);
      ts::BitWriter body;
      body.put(16, kSourceStream)
          .put(16, kSourceNetwork)
          .put(8, 1)
          .put(8, table)
          .append(ts::Bytes(size, 0x20));
      return ts::make_section({table, static_cast<std::uint16_t>(101 + service), 3, number, 1},
                              body.bytes());
    };
    const Ticks phase = (now + service * 240ms) % 1s;
    if (phase == 0s) {
      for (const unsigned number : {0U, 1U}) {
        add_section(now, ts::Pid::kEit, section(ts::TableId::kEitPresentFollowing, number, 200));
      }
    }
    if (phase == 100ms) {
      add_section(now, ts::Pid::kEit,
                  section(ts::TableId::kEitSchedule, static_cast<unsigned>(now / 1s % 2), 900),
                  3ms);
    }
  }

  void add_media(std::size_t service, Ticks now) {
    const ts::Pmt& pmt = pmts_[service];
    const bool kept = static_cast<int>(service) < recipe_.services;
    const std::int64_t rate = kept ? capacity().per_second * recipe_.load / 100 / recipe_.services
                                   : capacity().per_second / 8;
    // Bursts of up to half the mean, which even out.
    std::int64_t& owed = owed_[service];
    owed += rate / (1s / kStep);
    const std::int64_t count =
        std::max<std::int64_t>(1, owed / ts::kPacketBits - below(1 + rate / 100 / ts::kPacketBits));
    owed -= count * ts::kPacketBits;
    const Ticks clock = recipe_.first_pcr + static_cast<int>(service) * 3h;
    for (std::int64_t i = 0; i < count; ++i) {
      const Ticks time = now + kStep * i / count + Ticks{below(kStep.count() / count)};
      const auto turn = static_cast<std::size_t>(++turns_[service]);
      const auto& component = pmt.components[turn % 4 != 0 ? 0 : turn / 4 % pmt.components.size()];
      const bool pcr = i == 0 && now % 40ms == 0s;
      const ts::Pid pid = pcr ? pmt.pcr_pid : component.pid;
      ts::Packet packet = ts::Packet::stuffing(pid);
      if (pcr) {
        ts_set_adaptation(packet.bytes.data(), 7);
        packet.set_pcr(ts::Pcr{clock + time});
      } else if (recipe_.scrambled && service == 0) {
        ts_set_scrambling(packet.bytes.data(), 2);
      } else if (time >= next_pts_[pid]) {
        next_pts_[pid] = time + 200ms;
        packet.set_unit_start();
        std::uint8_t* pes = &packet.bytes[4];
        pes_init(pes);
        pes_set_streamid(pes, PES_STREAM_ID_VIDEO_MPEG);
        pes_set_headerlength(pes, 0);
        pes_set_pts(pes, static_cast<std::uint64_t>(ts::Pcr{clock + time}.ticks().count() / 300));
      }
      ts::store32(packet.bytes, ts::kPacketSize - 4, ++serials_[pid]);
      add(time, packet);
    }
  }

  void add_mips() {
    // Whole 100 ns units times three, which every mode's mega-frame is.
    const auto thirds = [](const dvbt::Mode& mode) {
      return (mode.duration() * 30 / 27).floor().count();
    };
    const auto mode_of = [&](int frame) {
      return recipe_.mode_change && frame >= recipe_.mode_change->first + 2
                 ? recipe_.mode_change->second
                 : recipe_.mode;
    };
    std::int64_t end =
        recipe_.start.time_since_epoch().count() / 27 * 30 + below(thirds(recipe_.mode));
    for (int frame = 0;; ++frame, end += thirds(mode_of(frame))) {
      const dvbt::Mode mode = mode_of(frame);
      const dvbt::Mip mip{
          .counter = static_cast<unsigned>(frame % 16),
          .pointer = recipe_.moving_mips ? static_cast<int>(below(mode.packets())) : 0,
          .periodic = !recipe_.moving_mips,
          .sts = ts::Hectonanos{floor_mod(floor_div<std::int64_t>(end, 3), 10'000'000)},
          .maximum_delay = 900ms,
          .tps = dvbt::encode(mode_of(frame + 2)),
          .addressing = dvbt::mode_addressing(mode_of(frame + 2))};
      const Ticks time =
          Instant{Ticks{end / 10 * 9}} - recipe_.start - mode.slot().times(mip.pointer + 1);
      if (time > recipe_.duration) return;
      if (time >= 0s) add(time, dvbt::encode(mip, recipe_.mip_pid));
    }
  }

  Stream multiplex() {
    std::vector<const Timed*> order;
    order.reserve(timed_.size());
    for (const auto& timed : timed_) order.push_back(&timed);
    std::ranges::stable_sort(order, {}, &Timed::time);
    const BitRate enough{capacity().per_second * (recipe_.load + 40) / 100 + 500'003};
    const Period slot = recipe_.carrier.value_or(enough).time_for(ts::kPacketBits);
    Stream feed(static_cast<std::size_t>(slot.count_in(recipe_.duration)), ts::null_packet());
    std::vector<unsigned> counters(ts::kPidCount);
    auto next = order.begin();
    for (std::size_t index = 0; index < feed.size() && next != order.end(); ++index) {
      const Ticks time = slot.times(static_cast<std::int64_t>(index));
      if ((*next)->time > time) continue;
      ts::Packet& packet = feed[index] = (*next)->packet;
      ts::restamp(packet, time - (*next++)->time);
      if (packet.has_payload() && packet.pid() != recipe_.mip_pid)
        packet.set_counter(counters[ts::index(packet.pid())]++);
    }
    return feed;
  }

  const FeedRecipe& recipe_;
  std::mt19937 random_;
  std::vector<ts::Pmt> pmts_;
  std::vector<std::int64_t> owed_;
  std::map<std::size_t, int> turns_;
  std::map<ts::Pid, std::uint32_t> serials_;
  std::map<ts::Pid, Ticks> next_pts_;
  std::vector<Timed> timed_;
};

}  // namespace

Stream build(const FeedRecipe& recipe) { return FeedBuilder{recipe}.run(); }

FeedRecipe::Edit add_audio(Ticks at, int service) {
  return {at, service, [service](ts::Pmt& pmt) {
            ++pmt.version;
            pmt.components.push_back(
                {0x03, pid_of(service, 3), {language("fre"), {ts::Tag{0xF0}, ts::Bytes(200, 7)}}});
          }};
}

std::size_t index_at(const Stream& feed, const FeedRecipe& recipe, Ticks at) {
  return static_cast<std::size_t>(std::ssize(feed) * at / recipe.duration);
}

std::uint32_t serial_of(const ts::Packet& packet) {
  return ts::load32(packet.bytes, ts::kPacketSize - 4);
}

}  // namespace sfn::selftest
