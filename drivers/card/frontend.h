#pragma once

#include <memory>

#include "drivers/card/dish.h"
#include "drivers/feed/source.h"

struct dvb_v5_fe_parms;

namespace sfn::card {

struct Settings {
  int adapter = 0;
  int frontend = 0;
  feed::Transponder carrier{};
  Dish dish{};
  std::optional<int> demux{};  ///< Without one, see find_demux().

  /// Such as "/dev/dvb/adapter0/frontend0".
  std::string frontend_device() const;
  std::string demux_device(int number) const;
};

/// The tuner and demodulator of a DVB-S or DVB-S2 card. Calls wait on the driver, and throw
/// std::runtime_error with the cause.
class Frontend {
 public:
  explicit Frontend(const Settings& settings);

  void tune();
  feed::Tuner signal();

 private:
  void prepare_device() const;
  void check_abilities() const;
  void switch_dish(const Selection& selection);
  void send_command(const ts::Bytes& command);
  void check(int result, std::string_view action) const;

  Settings settings_;
  std::unique_ptr<dvb_v5_fe_parms, void (*)(dvb_v5_fe_parms*)> parms_;
};

}  // namespace sfn::card
