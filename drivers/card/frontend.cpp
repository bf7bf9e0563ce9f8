#include "drivers/card/frontend.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <libdvbv5/dvb-fe.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <thread>

#include "platform/descriptor.h"

namespace sfn::card {
namespace {

using System = feed::Transponder::System;

// The bus must be quiet for this long around a DiSEqC command.
constexpr auto kBusQuiet = 15ms;
// Eight bits and their parity, of 1.5 ms each.
constexpr auto kDiseqcByte = 13'500us;
// For an LNB or a switch that has just been given power.
constexpr auto kPowerUp = 100ms;

/// Nothing says which cards share a cable, so all of the box's cards take turns.
std::mutex& unicable_turn() {
  static std::mutex turn;
  return turn;
}

/// libdvbv5 would write to standard error. Its calls' results say as much.
void discard_log(int /*level*/, const char* /*format*/, ...) {}  // NOLINT(cert-dcl50-cpp)

fe_delivery_system delivery_of(System system) {
  return system == System::kDvbS ? SYS_DVBS : SYS_DVBS2;
}

std::string why_unopened(int error) {
  if (error == ENOENT)
    return "there is no such card, or its driver or firmware is missing; see dmesg";
  if (error == EBUSY) return "another program or feed is using it";
  if (error == EACCES) return "it may not be opened; the daemon's user needs the group video";
  return std::generic_category().message(error);
}

/// Drivers give either a share of 65535, or thousandths of a decibel, for which `least` and `most`
/// are the ends of the scale.
int percent_of(const dtv_stats* figure, int least, int most) {
  if (figure == nullptr) return 0;
  if (figure->scale == FE_SCALE_RELATIVE)
    return static_cast<int>(std::min<std::uint64_t>(figure->uvalue, 0xFFFF) * 100 / 0xFFFF);
  if (figure->scale != FE_SCALE_DECIBEL) return 0;
  return static_cast<int>(std::clamp<std::int64_t>(
      (figure->svalue / 10 - std::int64_t{100} * least) / (most - least), 0, 100));
}

std::optional<int> millidecibels_of(const dtv_stats* figure) {
  if (figure == nullptr || figure->scale != FE_SCALE_DECIBEL) return {};
  return static_cast<int>(figure->svalue);
}

}  // namespace

std::string Settings::frontend_device() const {
  return fmt::format("/dev/dvb/adapter{}/frontend{}", adapter, frontend);
}

std::string Settings::demux_device(int number) const {
  return fmt::format("/dev/dvb/adapter{}/demux{}", adapter, number);
}

Frontend::Frontend(const Settings& settings) : settings_(settings), parms_(nullptr, dvb_fe_close) {
  prepare_device();
  parms_.reset(dvb_fe_open_flags(settings.adapter, settings.frontend, 0, 0, discard_log,
                                 O_RDWR | O_CLOEXEC));
  if (!parms_) throw std::runtime_error{"udev does not list it, or it is no DVB frontend"};
  check_abilities();
}

/// libdvbv5 neither says why it cannot open a device nor sends the scrambling code. The kernel
/// keeps the code from one opening to the next.
void Frontend::prepare_device() const {
  const platform::Descriptor device{
      ::open(settings_.frontend_device().c_str(), O_RDWR | O_CLOEXEC)};
  if (!device) throw std::runtime_error{why_unopened(errno)};
  dtv_property code{};
  code.cmd = DTV_SCRAMBLING_SEQUENCE_INDEX;
  code.u.data = static_cast<std::uint32_t>(settings_.carrier.scrambling.value_or(0));
  dtv_properties one{1, &code};
  if (ioctl(device.get(), FE_SET_PROPERTY, &one) != 0 && code.u.data != 0)
    check(-errno, "take a PLS code");
}

void Frontend::check_abilities() const {
  const auto& carrier = settings_.carrier;
  const dvb_frontend_info& info = parms_->info;
  const auto lacks = [&](const std::string& what) {
    throw std::runtime_error{
        fmt::format("the card, \"{}\", {}",
                    std::string_view{info.name, strnlen(info.name, sizeof info.name)}, what)};
  };
  const std::span systems{parms_->systems, static_cast<std::size_t>(parms_->num_systems)};
  if (std::ranges::count(systems, delivery_of(carrier.system)) == 0)
    lacks(carrier.system == System::kDvbS ? "does not receive DVB-S" : "does not receive DVB-S2");
  if (carrier.stream && (info.caps & FE_CAN_MULTISTREAM) == 0) lacks("has no multistream");
  const auto rate = static_cast<std::uint32_t>(carrier.kilosymbols) * 1000;
  if (info.symbol_rate_max != 0 && (rate < info.symbol_rate_min || rate > info.symbol_rate_max))
    lacks(fmt::format("takes {} to {} ksym/s", info.symbol_rate_min / 1000,
                      info.symbol_rate_max / 1000));
}

void Frontend::check(int result, std::string_view action) const {
  if (result < 0)
    throw std::runtime_error{
        fmt::format("it cannot {}: {}", action, std::generic_category().message(errno))};
}

void Frontend::send_command(const ts::Bytes& command) {
  std::this_thread::sleep_for(kBusQuiet);
  const auto ends = std::chrono::steady_clock::now() + std::ssize(command) * kDiseqcByte;
  check(dvb_fe_diseqc_cmd(parms_.get(), static_cast<unsigned>(command.size()), command.data()),
        "send DiSEqC");
  // A driver may return while its card is still sending.
  std::this_thread::sleep_until(ends);
  std::this_thread::sleep_for(kBusQuiet);
}

void Frontend::switch_dish(const Selection& selection) {
  const auto power = [&](bool eighteen_volts) {
    check(dvb_fe_sec_voltage(parms_.get(), settings_.dish.powered ? 1 : 0, eighteen_volts ? 1 : 0),
          "set the LNB's voltage");
  };
  const auto tone = [&](bool on) {
    check(dvb_fe_sec_tone(parms_.get(), on ? SEC_TONE_ON : SEC_TONE_OFF), "switch the 22 kHz tone");
  };
  power(selection.eighteen_volts);
  if (!selection.command.empty()) {
    tone(false);
    std::this_thread::sleep_for(kPowerUp);
    if (settings_.dish.unicable) {
      const std::lock_guard turn{unicable_turn()};
      // On a shared cable, the higher voltage marks the tuner that is speaking.
      power(true);
      try {
        send_command(selection.command);
      } catch (const std::runtime_error&) {
        // Left high, it would keep every other tuner from being heard.
        power(false);
        throw;
      }
      power(false);
      std::this_thread::sleep_for(kBusQuiet);
    } else {
      send_command(selection.command);
    }
  }
  tone(selection.tone);
}

void Frontend::tune() {
  static const std::map<System, fe_modulation> kModulations{{System::kQpsk, QPSK},
                                                            {System::k8psk, PSK_8},
                                                            {System::k16apsk, APSK_16},
                                                            {System::k32apsk, APSK_32}};
  const auto& carrier = settings_.carrier;
  const Selection selection = select(carrier, settings_.dish);
  check(dvb_set_sys(parms_.get(), delivery_of(carrier.system)), "take the system");
  switch_dish(selection);
  const auto store = [&](unsigned property, auto value) {
    dvb_fe_store_parm(parms_.get(), property, static_cast<std::uint32_t>(value));
  };
  // With no LNB named to it, libdvbv5 passes the frequency on as it is.
  store(DTV_FREQUENCY, selection.tuner_khz);
  store(DTV_SYMBOL_RATE, carrier.kilosymbols * 1000);
  store(DTV_INVERSION, INVERSION_AUTO);
  store(DTV_INNER_FEC, FEC_AUTO);
  if (carrier.system != System::kDvbS) {
    store(DTV_MODULATION, kModulations.at(carrier.system));
    store(DTV_PILOT, PILOT_AUTO);
    store(DTV_ROLLOFF, ROLLOFF_AUTO);
    store(DTV_STREAM_ID,
          carrier.stream ? static_cast<unsigned>(*carrier.stream) : NO_STREAM_ID_FILTER);
  }
  check(dvb_fe_set_parms(parms_.get()), "tune");
}

feed::Tuner Frontend::signal() {
  check(dvb_fe_get_stats(parms_.get()), "report its signal");
  std::uint32_t status = 0;
  dvb_fe_retrieve_stats(parms_.get(), DTV_STATUS, &status);
  const dtv_stats* level = dvb_fe_retrieve_stats_layer(parms_.get(), DTV_STAT_SIGNAL_STRENGTH, 0);
  const dtv_stats* noise = dvb_fe_retrieve_stats_layer(parms_.get(), DTV_STAT_CNR, 0);
  return {(status & FE_HAS_LOCK) != 0, percent_of(level, -75, -25), percent_of(noise, 0, 20),
          millidecibels_of(level), millidecibels_of(noise)};
}

}  // namespace sfn::card
