// Preloaded, this stands in for the kernel's DVB interface and udev's list of it. It is driven by
// files in the working folder: `card` makes the cards exist, `lock` gives them a lock, `demux` is
// the stream of demux0, and `demux1` that of demux1. What they are told goes to `card.log`, and
// with the time in milliseconds and the device to `cable.log`.
#include <dlfcn.h>
#include <fcntl.h>
#include <libdvbv5/dvb-fe.h>
#include <linux/dvb/dmx.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdarg>
#include <cstring>
#include <fstream>
#include <map>
#include <span>
#include <string>

extern "C" {
#include <libdvbv5/dvb-dev.h>
}

namespace {

// Each frontend has a thread of its own.
thread_local int frontend = -1;
std::atomic<int> demux{-1};

std::string& frontend_path() {
  thread_local std::string path;
  return path;
}

bool has_file(const char* name) { return faccessat(AT_FDCWD, name, F_OK, 0) == 0; }
std::ofstream card_log() { return std::ofstream{"card.log", std::ios::app}; }

void put_on_cable(const char* what) {
  std::ofstream{"cable.log", std::ios::app}
      << std::chrono::steady_clock::now().time_since_epoch() / std::chrono::milliseconds{1} << ' '
      << frontend_path() << ' ' << what << '\n';
}

/// The file that stands in for a demux.
const char* demux_file(std::string_view device) {
  if (device.ends_with("/demux0")) return "demux";
  return device.ends_with("/demux1") ? "demux1" : "";
}

void get_property(dtv_property& property) {
  if (property.cmd == DTV_API_VERSION) property.u.data = 0x50B;
  if (property.cmd == DTV_DELIVERY_SYSTEM) property.u.data = SYS_DVBS;
  if (property.cmd == DTV_ENUM_DELSYS) property.u.buffer = {{SYS_DVBS, SYS_DVBS2}, 2, {}, nullptr};
  if (property.cmd == DTV_STAT_SIGNAL_STRENGTH || property.cmd == DTV_STAT_CNR) {
    property.u.st.len = 1;
    property.u.st.stat[0].scale = FE_SCALE_DECIBEL;
    property.u.st.stat[0].svalue = property.cmd == DTV_STAT_CNR ? 12'400 : -45'000;
  }
}

void set_property(const dtv_property& property) {
  thread_local std::map<unsigned, unsigned> cache;
  if (property.cmd == DTV_CLEAR) cache.clear();
  cache[+property.cmd] = property.u.data;
  if (property.cmd != DTV_TUNE) return;
  card_log() << "tune system " << cache[DTV_DELIVERY_SYSTEM] << " khz " << cache[DTV_FREQUENCY]
             << " rate " << cache[DTV_SYMBOL_RATE] << " modulation " << cache[DTV_MODULATION]
             << " stream " << static_cast<int>(cache[DTV_STREAM_ID]) << " gold "
             << cache[DTV_SCRAMBLING_SEQUENCE_INDEX] << '\n';
}

void control_frontend(unsigned long request, void* argument) {
  const auto value = reinterpret_cast<std::uintptr_t>(argument) & 0xFFU;
  if (request == FE_GET_INFO) {
    auto& info = *static_cast<dvb_frontend_info*>(argument) = {};
    std::string_view{"Stand-in"}.copy(info.name, sizeof info.name);
    info.symbol_rate_min = 1'000'000;
    info.symbol_rate_max = 45'000'000;
    info.caps = FE_CAN_MULTISTREAM;
  } else if (request == FE_GET_PROPERTY || request == FE_SET_PROPERTY) {
    const auto& list = *static_cast<dtv_properties*>(argument);
    for (auto& property : std::span{list.props, list.num})
      request == FE_GET_PROPERTY ? get_property(property) : set_property(property);
  } else if (request == FE_READ_STATUS) {
    *static_cast<fe_status*>(argument) = has_file("lock") ? FE_HAS_LOCK : FE_NONE;
  } else if (request == FE_SET_VOLTAGE) {
    card_log() << std::array{"13 V\n", "18 V\n", "0 V\n"}.at(value);
    put_on_cable(value == SEC_VOLTAGE_18 ? "high" : "low");
  } else if (request == FE_SET_TONE) {
    card_log() << (value == SEC_TONE_ON ? "tone on\n" : "tone off\n");
  } else if (request == FE_DISEQC_SEND_MASTER_CMD) {
    const auto& command = *static_cast<dvb_diseqc_master_cmd*>(argument);
    put_on_cable("command");
    auto log = card_log();
    log << "diseqc" << std::hex;
    for (const unsigned byte : std::span{command.msg, command.msg_len}) log << ' ' << byte;
    log << '\n';
  }
}

int open_device(const char* path, int flags, unsigned mode) {
  const std::string_view name{path};
  if (!name.starts_with("/dev/dvb/")) return openat(AT_FDCWD, path, flags, mode);
  if (name.find("/frontend") == name.npos) return demux = openat(AT_FDCWD, demux_file(name), flags);
  frontend_path() = name;
  return frontend = openat(AT_FDCWD, "card", flags);
}

}  // namespace

// NOLINTBEGIN(cert-dcl50-cpp, readability-inconsistent-declaration-parameter-name): libc's own.
extern "C" {

int stand_in_open(const char* path, int flags, unsigned mode) __asm__("open");
int stand_in_open(const char* path, int flags, unsigned mode) {
  return open_device(path, flags, mode);
}
int stand_in_open64(const char* path, int flags, unsigned mode) __asm__("open64");
int stand_in_open64(const char* path, int flags, unsigned mode) {
  return open_device(path, flags, mode);
}

int access(const char* path, int mode) noexcept {
  const std::string_view name{path};
  if (!name.starts_with("/dev/dvb/")) return faccessat(AT_FDCWD, path, mode, 0);
  return faccessat(AT_FDCWD, name.ends_with("/demux0") ? "card" : demux_file(name), mode, 0);
}

int ioctl(int file, unsigned long request, ...) noexcept {
  va_list arguments;
  va_start(arguments, request);
  void* argument = va_arg(arguments, void*);
  va_end(arguments);
  if (_IOC_TYPE(request) != 'o') {
    return reinterpret_cast<int (*)(int, unsigned long, void*)>(dlsym(RTLD_NEXT, "ioctl"))(
        file, request, argument);
  }
  if (request == DMX_SET_PES_FILTER && file == demux) {
    std::ofstream{"filter"} << static_cast<dmx_pes_filter_params*>(argument)->pid;
  } else if (file == frontend) {
    control_frontend(request, argument);
  }
  return 0;
}

int dvb_dev_find(dvb_device* /*all*/, dvb_dev_change_t /*changed*/, void* /*own*/) { return 0; }

dvb_dev_list* dvb_dev_seek_by_adapter(dvb_device* /*all*/, unsigned adapter, unsigned number,
                                      dvb_dev_type /*type*/) {
  thread_local std::string path;
  static std::string bus = "pci:0000:03:00.0";
  thread_local dvb_dev_list device{};
  path = "/dev/dvb/adapter" + std::to_string(adapter) + "/frontend" + std::to_string(number);
  device.path = path.data();
  device.bus_addr = bus.data();
  return &device;
}
}
// NOLINTEND(cert-dcl50-cpp, readability-inconsistent-declaration-parameter-name)
