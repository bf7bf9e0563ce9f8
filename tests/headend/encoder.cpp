#include "tests/headend/encoder.h"

#include <cstring>

#include "firmware/core/ts/text.h"

namespace sfn::test {

void NumberedFlow::set_rate(BitRate rate) {
  if (sent_ > 0) from_ = due();
  sent_ = 0;
  spacing_ = rate.time_for(ts::kPacketBits);
}

ts::Packet NumberedFlow::pop() {
  const Instant now = due();
  ++sent_;
  if (now >= next_pcr_) {
    next_pcr_ = now + 30ms;
    return ts::Packet::with_pcr(pid_, ts::Pcr{now - start_}, number_);
  }
  ts::Packet packet = ts::Packet::stuffing(pid_, ++number_);
  std::memcpy(&packet.bytes[8], &number_, sizeof number_);
  return packet;
}

void GuideFlow::set_rate(BitRate rate, Instant now) {
  spacing_ = rate.time_for(ts::kPacketBits).floor();
  due_ = std::min(due_, now);
}

ts::Packet GuideFlow::pop() {
  if (waiting_.empty()) {
    const unsigned turn = sections_++;
    const bool schedule = turn / 2 % 4 != 0;
    const auto table = schedule ? ts::TableId::kEitSchedule : ts::TableId::kEitPresentFollowing;
    const unsigned number = schedule ? turn / 2 % 32 * 8 : turn / 8 % 2;
    ts::BitWriter body;
    body.put(16, 7).put(16, 8).put(8, number).put(8, table).append(ts::Bytes(number * 37 % 700, 0));
    const auto service = static_cast<std::uint16_t>(101 + turn % 2);
    ts::packetize(ts::make_section({table, service, 0, number, schedule ? 248U : 1U}, body.bytes()),
                  ts::Pid::kEit, waiting_);
  }
  ts::Packet packet = waiting_.front();
  waiting_.erase(waiting_.begin());
  packet.set_counter(counter_++);
  due_ += spacing_;
  return packet;
}

Services::Services(BitRate each, Instant start) {
  const auto repeat = [&](ts::Pid pid, Ticks period, const ts::Bytes& section) {
    tables_.emplace_back(pid, period, start, [section](Instant /*time*/) { return section; });
  };
  std::vector<ts::Program> programs;
  ts::Sdt sdt{ts::StreamId{7}, ts::NetworkId{8}};
  for (std::uint16_t index = 0; index < 3; ++index) {
    const auto id = static_cast<ts::ServiceId>(101 + index);
    const auto pid = static_cast<ts::Pid>(ts::number(kFirstPid) + index);
    programs.push_back({id, static_cast<ts::Pid>(0x1000 + index)});
    repeat(programs.back().pmt_pid, 200ms, ts::make_pmt({id, 0, pid, {}, {{0x06, pid, {}}}}));
    const ts::ServiceLabel label{.provider = {}, .name = ts::encode_text("Service")};
    sdt.services.push_back({.id = id, .descriptors = {ts::describe(label)}});
    streams_.emplace_back(pid, each, start);
  }
  repeat(ts::Pid::kPat, 200ms, ts::make_pat(sdt.stream, 0, programs));
  repeat(ts::Pid::kSdt, 1s, ts::make_sdt(sdt).front());
}

void Services::join(headend::SlotMultiplexer& multiplexer) {
  for (auto& table : tables_) multiplexer.add(table);
  for (auto& stream : streams_) multiplexer.add(stream);
  multiplexer.add(guide_);
}

Encoder::Encoder(BitRate rate)
    : services_({rate.per_second / 4}, {}),
      multiplexer_(rate.time_for(ts::kPacketBits), {}, "encoder", "") {
  services_.join(multiplexer_);
}

ts::Packets Encoder::play(Ticks length) {
  microticks_ += Wide{length.count()} * (1'000'000 + fast_ppm);
  const Instant until{Ticks{static_cast<std::int64_t>(microticks_ / 1'000'000)}};
  made_.clear();
  while (multiplexer_.due() <= until) made_.push_back(multiplexer_.pop());
  return made_;
}

}  // namespace sfn::test
