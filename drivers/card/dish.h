#pragma once

#include "drivers/feed/transponder.h"
#include "firmware/core/ts/bits.h"

namespace sfn::card {

/// One tuner's share of a single-cable system.
struct UserBand {
  int number = 1;
  int mhz = 0;
  bool en50607 = false;  ///< Otherwise EN 50494.
};

/// What lies between the satellite and the card.
struct Dish {
  std::optional<int> oscillator_mhz{};  ///< Of the LNB. Without one, it is a universal LNB.
  std::optional<int> port{};            ///< Of a DiSEqC switch, from 1.
  std::optional<UserBand> unicable{};
  bool powered = true;  ///< By the card.
};

/// What a card must put on the cable to get a carrier, and where it then finds it.
///
/// libdvbv5 1.22 can work this out too, but its Unicable commands leave out the LNB's oscillator,
/// and it tunes on regardless when a frequency is out of the LNB's range.
struct Selection {
  int lnb_khz = 0;    ///< The carrier, as it leaves the LNB.
  int tuner_khz = 0;  ///< And as it reaches the card.
  bool eighteen_volts = false;
  bool tone = false;
  ts::Bytes command{};  ///< DiSEqC, if any.
};

Selection select(const feed::Transponder& carrier, const Dish& dish);

}  // namespace sfn::card
