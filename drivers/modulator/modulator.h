#pragma once

#include <atomic>
#include <memory>
#include <thread>

#include "drivers/modulator/outlet.h"
#include "firmware/core/time/period.h"
#include "platform/ring.h"
#include "platform/thread.h"

namespace sfn::modulator {

/// What the board is to radiate.
struct Tuning {
  Hertz frequency{};
  Hertz bandwidth{};
  std::optional<std::uint32_t> tps_mip{};  ///< For DVB-T.
  std::optional<ts::Pid> t2mi_pid{};       ///< For DVB-T2.
  std::optional<Ticks> from{};             ///< When it starts to apply, within the second.

  bool operator==(const Tuning&) const = default;
};

struct ControlSettings {
  std::string path;
  std::optional<int> baud;  ///< Set for a serial line; otherwise the path is a Unix socket.
};

struct BoardState {
  bool answering = false;
  bool muted = false;
  bool radiating = false;
  Hertz frequency{};
  Ticks margin{};
  std::uint64_t underflows = 0;
  std::uint64_t overflows = 0;
  std::string fault{};
};

/// The modulator as the site sees it. Control is optional, and runs on a thread of its own.
class Modulator {
 public:
  Modulator(std::unique_ptr<Outlet> outlet, std::optional<ControlSettings> control);

  // For the packet thread. None blocks.
  Outlet& stream() { return *outlet_; }
  void configure(const Tuning& tuning);
  void set_muted(bool muted) { muted_ = muted; }

  /// For any other thread. Nothing if there is no control line.
  std::optional<BoardState> status() const;

 private:
  void run(const std::stop_token& stop, const ControlSettings& control);

  std::unique_ptr<Outlet> outlet_;
  Tuning tuning_;
  platform::Ring<Tuning> tunings_{16};
  std::atomic<bool> muted_{true};
  platform::Guarded<BoardState> board_;
  std::jthread thread_;
};

}  // namespace sfn::modulator
