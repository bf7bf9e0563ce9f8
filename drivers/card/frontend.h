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

  /// Such as "/dev/dvb/adapter0/demux0".
  std::string device(std::string_view kind) const;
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
  void check(int result, std::string_view action) const;

  Settings settings_;
  std::unique_ptr<dvb_v5_fe_parms, void (*)(dvb_v5_fe_parms*)> parms_;
};

}  // namespace sfn::card
