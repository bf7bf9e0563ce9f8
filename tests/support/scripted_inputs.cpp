#include "tests/support/scripted_inputs.h"

#include <fmt/core.h>

#include <cstring>
#include <map>
#include <random>

#include "firmware/core/redundancy/input_selector.h"

namespace sfn::test {
namespace {

constexpr ts::Pid kInputsReference{0x1FF0};
constexpr std::size_t kInInterval = 40;
constexpr Ticks kPacketTime = 1ms;
constexpr std::size_t kInDatagram = 7;
// The inputs learn the carrier's rate in these, and a script's effects end in as many.
constexpr int kQuietSteps = 200;

/// A third are null packets, and the others are numbered.
ts::Packet carrier_packet(std::size_t place) {
  if (place % kInInterval == 0)
    return ts::Packet::with_pcr(kInputsReference,
                                ts::Pcr{kPacketTime * static_cast<std::int64_t>(place)});
  if (place * 7 % 11 < 4) return ts::null_packet();
  ts::Packet packet = ts::Packet::stuffing(ts::Pid{0x100}, static_cast<unsigned>(place));
  std::memcpy(&packet.bytes[8], &place, sizeof place);
  return packet;
}

/// Judges the output as the engine sees it. An interval with a break or a wrong count is flagged as
/// a whole.
class Oracle {
 public:
  void take(const ts::Batch& batch) {
    flagged_ |= batch.broken;
    open_.insert(open_.end(), batch.lost, ts::lost_packet());
    for (const ts::Packet& packet : batch.packets) {
      outcome.same_as_main &= packet == carrier_packet(passed_++);
      const auto pcr =
          packet.errored() || packet.pid() != kInputsReference ? std::nullopt : packet.pcr();
      if (pcr) close(*pcr);
      open_.push_back(packet);
    }
    outcome.same_as_main &= batch.lost == 0 && !batch.broken;
  }

  InputOutcome outcome;

 private:
  void close(ts::Pcr end) {
    const auto start = std::exchange(start_, end);
    const bool is_true_time = start &&
                              start->ticks() % (kPacketTime * std::int64_t{kInInterval}) == 0s &&
                              start->ticks() < 1h;
    if (is_true_time && !flagged_ && end - *start == kPacketTime * std::ssize(open_)) {
      const auto first = static_cast<std::size_t>(start->ticks() / kPacketTime);
      for (std::size_t index = 0; index < open_.size() && outcome.violation.empty(); ++index) {
        if (!open_[index].errored() && open_[index] != carrier_packet(first + index))
          outcome.violation = fmt::format("packet {} is not the true one", first + index);
      }
      ++outcome.intervals;
      outcome.whole += std::ranges::none_of(open_, &ts::Packet::errored) ? 1U : 0U;
    }
    open_.clear();
    flagged_ = false;
  }

  std::optional<ts::Pcr> start_;
  std::vector<ts::Packet> open_;
  bool flagged_ = false;
  std::size_t passed_ = 0;
};

class ScriptedInputs {
 public:
  enum Fault : unsigned {
    kCountedLoss,
    kBreak,
    kUnseenLoss,
    kErrorFlags,
    kOneErrorFlag,
    kWrongTime,
    kNewDelay,
    kFaults
  };

  /// A long fault is as likely as a short one.
  void begin(std::size_t index, unsigned fault, unsigned amount) {
    Receiver& input = inputs_.at(index);
    if (fault == kNewDelay) {
      input.delay = amount * 1ms;
    } else if (fault < kFaults) {
      input.fault = static_cast<Fault>(fault);
      input.left = amount < 192 ? 1 + amount % 4 : (amount - 191) * 3;
      input.amount = amount;
    }
  }

  /// Each input gets a datagram.
  void step() {
    now_ += kPacketTime * std::int64_t{kInDatagram};
    selector_.follow(
        {redundancy::Reference{kInputsReference}, ts::Pcr{now_.time_since_epoch()}, 500ms});
    for (std::size_t index = 0; index < inputs_.size(); ++index) {
      Receiver& input = inputs_[index];
      while (kPacketTime * static_cast<std::int64_t>(input.place + kInDatagram) + input.delay <=
             now_.time_since_epoch())
        deliver(index);
    }
    selector_.release(now_);
  }

  Oracle oracle;

 private:
  struct Receiver {
    Ticks delay;
    std::size_t place = 0;
    Fault fault{};
    unsigned left = 0;  // Datagrams.
    unsigned amount = 0;
    ts::Batch missed{};
  };

  void deliver(std::size_t index) {
    Receiver& input = inputs_[index];
    std::array<ts::Packet, kInDatagram> packets{};
    for (ts::Packet& packet : packets) packet = carrier_packet(input.place++);
    const Fault fault = input.left > 0 ? input.fault : kFaults;
    input.left -= input.left > 0 ? 1 : 0;
    input.missed.lost += fault == kCountedLoss ? kInDatagram : 0;
    input.missed.broken |= fault == kBreak;
    if (fault == kCountedLoss || fault == kBreak || fault == kUnseenLoss) return;
    for (ts::Packet& packet : packets) {
      if (fault == kErrorFlags ||
          (fault == kOneErrorFlag && &packet == &packets.at(input.amount % 7))) {
        packet.bytes[9] ^= 0x55U;
        packet.set_errored();
      }
      // Never a multiple of the interval, which would be a lie that nothing can show.
      if (fault == kWrongTime)
        ts::restamp(packet,
                    std::array<Ticks, 5>{90ms, 11'001ms, 13h, -210ms, 450ms}.at(input.amount % 5) +
                        Ticks{index + 1});
    }
    ts::Batch batch = std::exchange(input.missed, {});
    batch.packets = packets;
    selector_.take(index, batch, now_);
  }

  redundancy::InputSelector selector_{3, [this](const ts::Batch& batch) { oracle.take(batch); }};
  std::array<Receiver, 3> inputs_{{{150ms}, {250ms}, {50ms}}};
  Uptime now_;
};

}  // namespace

InputOutcome play_inputs(ts::ByteView script, std::size_t first_faulty) {
  ScriptedInputs inputs;
  for (int step = 0; step < kQuietSteps; ++step) inputs.step();
  for (std::size_t at = 0; at + 1 < script.size(); at += 2) {
    const std::size_t index = script[at] / 16U % 3;
    if (index >= first_faulty) inputs.begin(index, script[at] % 16U, script[at + 1]);
    inputs.step();
  }
  for (int step = 0; step < kQuietSteps; ++step) inputs.step();
  return inputs.oracle.outcome;
}

ts::Bytes random_input_script(unsigned seed) {
  std::mt19937 random{seed};
  const unsigned one_in = 1 + seed % 12;
  ts::Bytes script;
  for (int step = 0; step < 500; ++step) {
    const auto fault = static_cast<std::uint8_t>(random());
    script.push_back(random() % one_in == 0 ? fault : 15);
    // Most scripts have only short faults, so that the inputs stay in step and must be mended.
    script.push_back(static_cast<std::uint8_t>(random() % (seed % 3 == 0 ? 256 : 192)));
  }
  return script;
}

}  // namespace sfn::test
