#include "firmware/sfnd/main_thread/channel_store.h"

#include "firmware/config/document.h"
#include "firmware/proto/channel_memory.pb.h"

namespace sfn::site {
namespace {

using Register = proto::ChannelMemory::Register;

channel::Time stored_time(std::int64_t count) { return channel::Time{count * 1ms}; }

void put_register(Register& stored, channel::Time serial, std::optional<channel::KeyId> key) {
  stored.set_serial(serial.time_since_epoch().count());
  if (key) stored.set_key(static_cast<std::uint32_t>(*key));
}

/// An older edition is better than none, as it has most mute orders and witnesses.
proto::ChannelMemory newest_sound(const daemon::Store& store) {
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  proto::ChannelMemory stored;
  if (!parser.ParseFromString(store.newest_sound().value_or(""), &stored)) stored.Clear();
  return stored;
}

}  // namespace

ChannelMemory ChannelStore::recall(const ChannelSettings& settings, const std::string& site_name) {
  const proto::ChannelMemory stored = newest_sound(store_);
  google::protobuf::TextFormat::PrintToString(stored, &kept_);
  ChannelMemory memory;
  if (stored.network() != settings.network) return memory;
  const auto trusts = [&](std::uint32_t key) {
    return std::ranges::count(settings.keys, channel::KeyId{key}, &channel::PublicKey::id) > 0;
  };
  const auto restore = [&]<class Value>(ChannelMemory::Received<Value>& told, const Register& own,
                                        const Value& value) {
    if (!own.has_key()) told = {value, {}};
    if (own.has_key() && trusts(own.key())) told = {value, channel::KeyId{own.key()}};
  };
  restore(memory.plans, stored.plans(),
          channel::Plans{channel::tag_of(settings.network), stored_time(stored.plans().serial()),
                         channel::PlanId{stored.current_plan()},
                         channel::PlanId{stored.next_plan()}, stored_time(stored.differs_from())});
  restore(memory.mute, stored.mutes(),
          channel::SiteOrder{stored.has_muted_name() ? stored.muted_name() : site_name,
                             stored_time(stored.mutes().serial()), stored.muted()});
  restore(memory.suspension, stored.suspension(),
          channel::Suspension{stored_time(stored.suspension().serial()),
                              static_cast<std::uint8_t>(stored.suspended_units())});
  for (const auto& witness : stored.trusted()) {
    if (!trusts(witness.key())) continue;
    memory.trusted.push_back({channel::KeyId{witness.key()},
                              static_cast<channel::Unit>(witness.unit()),
                              channel::Tag{witness.tap()}, witness.setup()});
  }
  return memory;
}

void ChannelStore::keep(const ChannelMemory& memory, const ChannelSettings& settings) {
  const auto& [plans, mute, suspension, trusted] = memory;
  proto::ChannelMemory stored;
  stored.set_format_version(config::kFormatVersion);
  stored.set_network(settings.network);
  put_register(*stored.mutable_plans(), plans.value.serial, plans.key);
  stored.set_current_plan(static_cast<std::uint64_t>(plans.value.current));
  stored.set_next_plan(static_cast<std::uint64_t>(plans.value.next));
  stored.set_differs_from(plans.value.differs_from.time_since_epoch().count());
  put_register(*stored.mutable_mutes(), mute.value.serial, mute.key);
  stored.set_muted(mute.value.muted);
  stored.set_muted_name(mute.value.site);
  put_register(*stored.mutable_suspension(), suspension.value.serial, suspension.key);
  stored.set_suspended_units(suspension.value.units);
  for (const redundancy::Witness& witness : trusted) {
    auto& own = *stored.add_trusted();
    own.set_key(static_cast<std::uint32_t>(witness.key));
    own.set_unit(static_cast<std::uint32_t>(witness.unit));
    own.set_tap(static_cast<std::uint32_t>(witness.tap));
    own.set_setup(witness.setup);
  }
  std::string text;
  google::protobuf::TextFormat::PrintToString(stored, &text);
  if (std::exchange(kept_, text) == text) return;
  store_.save(text, daemon::IfUnwritable::kRetry);
}

}  // namespace sfn::site
