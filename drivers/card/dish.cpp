#include "drivers/card/dish.h"

#include <cstdlib>

namespace sfn::card {
namespace {

constexpr int kUniversalLowMhz = 9750;
constexpr int kUniversalHighMhz = 10'600;
constexpr int kHighBandFromKhz = 11'700'000;

}  // namespace

Selection select(const feed::Transponder& carrier, const Dish& dish) {
  using enum feed::Transponder::Polarisation;
  const bool high = !dish.oscillator_mhz && carrier.khz >= kHighBandFromKhz;
  const bool horizontal = carrier.polarisation == kHorizontal || carrier.polarisation == kLeft;
  // In the C band, the oscillator is above the carrier.
  const int khz = std::abs(carrier.khz - 1000 * dish.oscillator_mhz.value_or(
                                                    high ? kUniversalHighMhz : kUniversalLowMhz));
  const int bank = 4 * (dish.port.value_or(1) - 1) + (horizontal ? 2 : 0) + (high ? 1 : 0);
  ts::BitWriter command;
  if (!dish.unicable) {
    // DiSEqC bus specification 4.2: "Write N0" to any switch, clearing four bits and setting some.
    if (dish.port) command.put(24, 0xE01038).put(4, 0xF).put(4, bank);
    return {khz, khz, horizontal, high, command.bytes()};
  }
  const auto& [number, mhz, en50607] = *dish.unicable;
  if (en50607) {
    // ODU_Channel_change: the band, the carrier in MHz less 100, the bank.
    command.put(8, 0x70).put(5, number - 1).put(11, (khz + 500) / 1000 - 100).put(8, bank);
    return {khz, 1000 * mhz, false, false, command.bytes()};
  }
  // ODU_ChannelChange. The converter moves in steps of 4 MHz, and the card makes up the rest.
  const int steps = (khz + 1000 * mhz + 2000) / 4000;
  command.put(24, 0xE0105A).put(3, number - 1).put(3, bank).put(10, steps - 350);
  return {khz, 4000 * steps - khz, false, false, command.bytes()};
}

}  // namespace sfn::card
