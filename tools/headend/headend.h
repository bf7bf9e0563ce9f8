#pragma once

#include <memory>

#include "tools/headend/bouquet.h"
#include "tools/headend/sliced_flow.h"

namespace sfn::headend {

struct Settings {
  std::vector<std::string> inputs{};  ///< The terrestrial services.
  std::vector<std::string> mixed{};   ///< Others, which join at the satellite multiplexer.
  std::optional<BitRate> input_rate{};
  std::optional<dvbt2::PlpId> plp{};  ///< The first input is T2-MI, with its services in this PLP.
  int fillers = 0;
  BitRate filler_rate{4'000'000};
  std::optional<SlicedFlow::Settings> sliced{};

  Epoch epoch{};
  ts::Pid reference_pid{0x1FF0};
  Ticks reference_interval = 40ms;
  std::optional<MipFlow::Settings> mips = MipFlow::Settings{};
  /// MIPs and reference PCRs ride beside the services, not in a terrestrial multiplex with them.
  bool alone = false;

  std::optional<BitRate> carrier{};  ///< Without it, the feed is the terrestrial multiplex itself.
  Ticks jitter{};
  std::uint32_t seed = 1;

  /// Tables and timing alone. By default, so long that sites are on air for the first picture.
  std::optional<Ticks> lead_in{};
  std::optional<Ticks> duration{};
};

/// Makes a feed out of ordinary transport streams.
class Headend {
 public:
  /// Opens the inputs and reads their first tables.
  explicit Headend(Settings settings);

  void start_at(Utc start);
  /// When the next packet is due. kNever after the last.
  Instant due();
  ts::Packet pop() { return output_->pop(); }

  BitRate rate() const;
  std::vector<std::string> describe() const { return bouquet_.describe(); }
  std::int64_t t2mi_gaps() const { return inputs_.empty() ? 0 : inputs_.front().t2mi_gaps(); }

 private:
  template <class Kind, class... Arguments>
  Kind& make(Arguments&&... arguments);
  bool terrestrial() const { return settings_.mips && !settings_.alone; }

  Settings settings_;
  std::deque<TimedInput> inputs_;
  Bouquet bouquet_;
  std::vector<Flow*> services_;
  std::vector<std::unique_ptr<Flow>> flows_;
  Flow* output_ = nullptr;
  Instant end_ = kNever;
  bool inputs_ended_ = false;
};

}  // namespace sfn::headend
