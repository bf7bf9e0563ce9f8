#include "firmware/management/update/system_bus.h"

#include <systemd/sd-bus.h>

#include <map>
#include <optional>
#include <stdexcept>
#include <system_error>

namespace sfn::update {
namespace {

struct Peer {
  const char* name;
  const char* path;
  const char* interface;
};

constexpr Peer kRauc{"de.pengutronix.rauc", "/", "de.pengutronix.rauc.Installer"};
constexpr Peer kSystemd{"org.freedesktop.systemd1", "/org/freedesktop/systemd1",
                        "org.freedesktop.systemd1.Manager"};
constexpr std::uint64_t kCallMicroseconds = 600'000'000;  // Hashing a bundle on slow flash.
constexpr std::uint64_t kProgressMicroseconds = 200'000;

int checked(int result) {
  if (result < 0) throw std::system_error{-result, std::generic_category(), "D-Bus"};
  return result;
}

using Message = std::unique_ptr<sd_bus_message, sd_bus_message* (*)(sd_bus_message*)>;
using Subscription = std::unique_ptr<sd_bus_slot, sd_bus_slot* (*)(sd_bus_slot*)>;

std::string reason_of(const sd_bus_error& error) {
  return error.message != nullptr ? error.message : "D-Bus gives no reason";
}

template <class... Arguments>
Message call(sd_bus* bus, const Peer& peer, const char* method, const char* types,
             Arguments... arguments) {
  sd_bus_error error{};
  sd_bus_message* reply = nullptr;
  if (sd_bus_call_method(bus, peer.name, peer.path, peer.interface, method, &error, &reply, types,
                         arguments...) < 0) {
    const std::string text = reason_of(error);
    sd_bus_error_free(&error);
    throw std::runtime_error{text};
  }
  return {reply, sd_bus_message_unref};
}

/// Like call(), for a method that takes long. It runs `meanwhile` until the reply comes.
Message call_and_wait(sd_bus* bus, const Peer& peer, const char* method,
                      const std::string& argument, const std::function<void()>& meanwhile) {
  Message reply{nullptr, sd_bus_message_unref};
  const auto keep = [](sd_bus_message* message, void* kept, sd_bus_error* /*error*/) {
    static_cast<Message*>(kept)->reset(sd_bus_message_ref(message));
    return 0;
  };
  sd_bus_slot* pending = nullptr;
  checked(sd_bus_call_method_async(bus, &pending, peer.name, peer.path, peer.interface, method,
                                   keep, &reply, "s", argument.c_str()));
  const Subscription owner{pending, sd_bus_slot_unref};
  while (!reply) {
    if (checked(sd_bus_process(bus, nullptr)) > 0) continue;
    meanwhile();
    sd_bus_wait(bus, kProgressMicroseconds);
  }
  if (const sd_bus_error* error = sd_bus_message_get_error(reply.get())) {
    throw std::runtime_error{reason_of(*error)};
  }
  return reply;
}

/// The reply, entered at the property's value.
Message property(sd_bus* bus, const Peer& peer, const char* name, const char* type) {
  auto reply = call(bus, {peer.name, peer.path, "org.freedesktop.DBus.Properties"}, "Get", "ss",
                    peer.interface, name);
  checked(sd_bus_message_enter_container(reply.get(), 'v', type));
  return reply;
}

std::string next_text(const Message& message, const char* type = "s") {
  const char* text = "";
  checked(sd_bus_message_read(message.get(), type, &text));
  return text;
}

/// The texts in a dictionary.
std::map<std::string, std::string> next_texts(const Message& message) {
  std::map<std::string, std::string> texts;
  checked(sd_bus_message_enter_container(message.get(), 'a', "{sv}"));
  while (checked(sd_bus_message_enter_container(message.get(), 'e', "sv")) > 0) {
    const std::string key = next_text(message);
    const char* text = "";
    if (sd_bus_message_read(message.get(), "v", "s", &text) > 0) {
      texts[key] = text;
    } else {
      checked(sd_bus_message_skip(message.get(), "v"));
    }
    checked(sd_bus_message_exit_container(message.get()));
  }
  checked(sd_bus_message_exit_container(message.get()));
  return texts;
}

}  // namespace

SystemBus::SystemBus() : bus_(nullptr, sd_bus_flush_close_unref) {
  sd_bus* bus = nullptr;
  checked(sd_bus_open_system(&bus));
  bus_.reset(bus);
  checked(sd_bus_set_method_call_timeout(bus, kCallMicroseconds));
}

Slots SystemBus::slots() const {
  const std::string primary = next_text(call(bus_.get(), kRauc, "GetPrimary", ""));
  const auto reply = call(bus_.get(), kRauc, "GetSlotStatus", "");
  Slots slots;
  checked(sd_bus_message_enter_container(reply.get(), 'a', "(sa{sv})"));
  while (checked(sd_bus_message_enter_container(reply.get(), 'r', "sa{sv}")) > 0) {
    const std::string name = next_text(reply);
    auto slot = next_texts(reply);
    checked(sd_bus_message_exit_container(reply.get()));
    const bool booted = slot["state"] == "booted";
    (booted ? slots.booted_good : slots.other_good) = slot["boot-status"] == "good";
    if (booted) slots.booted = slot["bootname"];
    slots.other_is_next |= !booted && name == primary;
  }
  return slots;
}

std::string SystemBus::version_of(const std::string& bundle, const Progress& progress) const {
  try {
    const auto reply = call_and_wait(bus_.get(), kRauc, "Info", bundle,
                                     [&] { progress(100, "checking the signature"); });
    checked(sd_bus_message_skip(reply.get(), "s"));
    return next_text(reply);
  } catch (const std::runtime_error& error) {
    const std::string said = error.what();
    // RAUC 1.8 keeps the reason to its own log. RAUC 1.13 gives it, in OpenSSL's words.
    const bool has_reason =
        said.find("ignature") != std::string::npos || said.starts_with("Invalid bundle");
    if (!has_reason && said != "rauc info error") throw;
    throw std::runtime_error{
        "the signature does not verify: the bundle is altered, incomplete, "
        "or signed with an untrusted key; " +
        (has_reason ? "RAUC says: " + said : "journalctl -u rauc has more")};
  }
}

void SystemBus::install(const std::string& bundle, const Progress& progress) const {
  std::optional<int> result;
  const auto completed = [](sd_bus_message* signal, void* outcome, sd_bus_error* /*error*/) {
    return sd_bus_message_read(signal, "i",
                               &static_cast<std::optional<int>*>(outcome)->emplace(-1));
  };
  sd_bus_slot* match = nullptr;
  checked(sd_bus_match_signal(bus_.get(), &match, kRauc.name, kRauc.path, kRauc.interface,
                              "Completed", completed, &result));
  const Subscription owner{match, sd_bus_slot_unref};
  call(bus_.get(), kRauc, "InstallBundle", "sa{sv}", bundle.c_str(), 0);
  for (int idle = 0; !result;) {
    if (checked(sd_bus_process(bus_.get(), nullptr)) > 0) continue;
    // A RAUC that has crashed and restarted is idle, and never signals.
    if (next_text(property(bus_.get(), kRauc, "Operation", "s")) == "idle" && ++idle > 25) {
      throw std::runtime_error{"RAUC stopped during the install"};
    }
    const auto reply = property(bus_.get(), kRauc, "Progress", "(isi)");
    int percent = 0;
    int depth = 0;
    const char* step = "";
    checked(sd_bus_message_read(reply.get(), "(isi)", &percent, &step, &depth));
    progress(percent, step);
    sd_bus_wait(bus_.get(), kProgressMicroseconds);
  }
  if (result != 0)
    throw std::runtime_error{next_text(property(bus_.get(), kRauc, "LastError", "s"))};
}

void SystemBus::mark(const char* state, const char* slot) const {
  call(bus_.get(), kRauc, "Mark", "ss", state, slot);
}

bool SystemBus::is_active(const std::string& unit) const {
  const auto path = next_text(call(bus_.get(), kSystemd, "LoadUnit", "s", unit.c_str()), "o");
  const Peer peer{kSystemd.name, path.c_str(), "org.freedesktop.systemd1.Unit"};
  return next_text(property(bus_.get(), peer, "ActiveState", "s")) == "active";
}

void SystemBus::reboot() const {
  call(bus_.get(), kSystemd, "StartUnit", "ss", "reboot.target", "replace-irreversibly");
}

}  // namespace sfn::update
