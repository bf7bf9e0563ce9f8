#pragma once

#include "drivers/modulator/line.h"
#include "firmware/proto/board.pb.h"
#include "tools/board/model.h"

namespace sfn::board {

/// The board's end of the control protocol; see docs/modulator.md.
class Control {
 public:
  /// A Unix socket to listen on, a serial line, or neither.
  struct Settings {
    std::string socket{};
    std::string serial{};
    int baud = 0;
  };
  using Retuned = std::function<void(const proto::BoardCommand&)>;

  explicit Control(const Settings& settings);
  Control(const Control&) = delete;
  Control& operator=(const Control&) = delete;
  ~Control();

  /// Answers commands, and returns whether the board is to be muted.
  bool serve(platform::Uptime now, const Retuned& retuned);
  void note(const Emission& emission, platform::Uptime now);

 private:
  std::string socket_path_;
  platform::Descriptor listener_;
  modulator::Line line_;
  proto::BoardStatus status_;
  std::string tuning_;
  platform::Uptime commanded_ = platform::kBeforeBoot;
  platform::Uptime radiated_ = platform::kBeforeBoot;
};

}  // namespace sfn::board
