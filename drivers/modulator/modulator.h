#pragma once

#include <atomic>
#include <memory>

#include "drivers/modulator/line.h"
#include "drivers/modulator/outlet.h"
#include "firmware/core/time/period.h"
#include "platform/machine.h"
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
  Modulator(std::unique_ptr<Outlet> outlet, std::optional<ControlSettings> control,
            platform::Machine& machine);
  Modulator(const Modulator&) = delete;
  Modulator& operator=(const Modulator&) = delete;
  /// Leaves the board muted.
  ~Modulator();

  // For the packet thread. None blocks.
  Outlet& stream() { return *outlet_; }
  void configure(const Tuning& tuning);
  void set_muted(bool muted) { muted_ = muted; }
  bool has_control_line() const { return control_.has_value(); }

  /// For any other thread. Nothing if there is no control line.
  std::optional<BoardState> status() const;

 private:
  void command(Uptime now);
  void listen(Uptime now);

  std::unique_ptr<Outlet> outlet_;
  Tuning tuning_;
  platform::Ring<Tuning> tunings_{16};
  std::atomic<bool> muted_{true};
  platform::Guarded<BoardState> board_;

  // The control thread's own.
  std::optional<ControlSettings> control_;
  Line line_;
  Tuning commanded_tuning_;
  bool commanded_mute_ = false;
  std::uint32_t sequence_ = 0;
  Uptime sent_ = platform::kBeforeBoot;
  Uptime answered_ = platform::kBeforeBoot;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::modulator
