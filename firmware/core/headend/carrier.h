#pragma once

#include <deque>
#include <memory>

#include "firmware/core/headend/input_buffer.h"

namespace sfn::headend {

struct CarrierSettings {
  /// A datagram every 10 ms, so that a multiplexer gets each reference PCR promptly.
  static constexpr BitRate kBesideRate{1'052'800};

  OwnService service{};
  BitRate rate = kBesideRate;
  std::optional<Ticks> input_hold{};  ///< Set in inline mode; see InputBuffer.
  std::optional<Unit> unit{};         ///< Set for a twin.
  bool has_channel = false;           ///< The beacon then goes between the channel's messages.
};

/// A head-end's output: a constant rate whose slots and datagrams count from the epoch.
///
/// Without an input, each datagram is a function of its number alone. So twins are one flow, and a
/// restart moves nothing.
class Carrier {
 public:
  using Datagram = std::array<ts::Packet, 7>;

  /// What only the clock knows.
  struct Clock {
    Ticks utc_behind{};     ///< Stream time less UTC.
    bool reliable = false;  ///< See Beacon.
  };

  /// It begins with the first datagram that is due after `start`.
  Carrier(CarrierSettings settings, Instant start);
  Carrier(const Carrier&) = delete;
  Carrier& operator=(const Carrier&) = delete;
  ~Carrier() = default;

  /// As if it were new, for a step of stream time.
  void restart(Instant start);
  /// Leaves out the datagrams up to `time`.
  void skip_to(Instant time);

  /// The number of the next datagram.
  std::int64_t number() const { return number_; }
  /// The time of its last packet, so that none leaves early.
  Instant due() const { return Instant{slot_.times((number_ + 1) * kSlots - 1)}; }
  const Datagram& pop(const Clock& clock);

  // The control channel's packets take the next free slots, ahead of the input.
  bool has_room_for_channel() const { return channel_.waiting.size() < ChannelFlow::kMostWaiting; }
  void send_on_channel(const ts::Packet& packet) { channel_.waiting.push_back(packet); }

  // The maintenance carousel's take only the slots that would be empty, so they delay nothing.
  bool has_room_for_carousel() const { return carousel_.size() < kMostCarouselWaiting; }
  void send_on_carousel(const ts::Packet& packet) { carousel_.push_back(packet); }

  /// Null in beside mode.
  InputBuffer* input() { return input_ ? &*input_ : nullptr; }
  const TableKeeper* tables() const { return tables_ ? &*tables_ : nullptr; }

 private:
  static constexpr std::int64_t kSlots = std::tuple_size_v<Datagram>;
  /// 5 ms at the highest rate.
  static constexpr std::size_t kMostCarouselWaiting = 64;

  struct ChannelFlow final : Flow {
    static constexpr std::size_t kMostWaiting = 8;

    Instant due() override { return waiting.empty() ? kNever : slot; }
    ts::Packet pop() override;

    std::deque<ts::Packet> waiting;
    Instant slot;  ///< The one that is being filled.
  };

  void add_own_flows(SlotMultiplexer& multiplexer, Instant from);

  CarrierSettings settings_;
  Period slot_;
  Clock clock_;
  std::optional<TableKeeper> tables_;
  std::optional<InputBuffer> input_;
  std::vector<std::unique_ptr<Flow>> own_flows_;
  ChannelFlow channel_;
  std::deque<ts::Packet> carousel_;
  std::unique_ptr<SlotMultiplexer> multiplexer_;
  std::int64_t number_ = 0;
  Datagram datagram_{};
};

}  // namespace sfn::headend
