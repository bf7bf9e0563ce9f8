#include "firmware/sfnhead/main_thread/order_checks.h"

#include <fmt/core.h>

#include "drivers/biss/key.h"
#include "firmware/maintenance/order_content.h"

namespace sfn::head {
namespace {

using maintenance::date_of;
using maintenance::Order;
using maintenance::Serial;
using maintenance::to_the_second;

/// A site takes no order while an earlier one is missing that has not expired.
void check_sequence(const Order& order, const OrderContext& here) {
  if (here.date >= date_of(order.expiry()))
    throw std::invalid_argument{"it expired at " + to_the_second(date_of(order.expiry()))};
  if (here.date + maintenance::kSignersClockError < date_of(order.issued())) {
    throw std::invalid_argument{fmt::format(
        "it says that it was signed at {}; correct the date of the owner's computer, and sign it "
        "again",
        to_the_second(date_of(order.issued())))};
  }
  for (const auto& earlier : order.earlier()) {
    if (here.date >= date_of(earlier.expiry()) ||
        here.book.find(Serial{earlier.serial()}) != nullptr)
      continue;
    throw std::invalid_argument{fmt::format(
        "the sites would wait for order {0}, which this head-end lacks; give it order {0} first",
        earlier.serial())};
  }
  for (const auto* other : here.book.live(here.date)) {
    const auto covers = [&](const Order::Lifetime& earlier) {
      return earlier.serial() >= other->order.serial() && earlier.expiry() >= other->order.expiry();
    };
    if (other->order.serial() > order.serial() || std::ranges::any_of(order.earlier(), covers))
      continue;
    throw std::invalid_argument{fmt::format(
        "it was signed without order {}, so a site could miss that one; put all the orders into "
        "the owner's folder, and sign it again",
        other->order.serial())};
  }
}

void check_seals(const Order& order, const maintenance::SiteCard& card,
                 const ForceableErrors& errors) {
  if (!order.has_biss_key() || maintenance::seal_for(order, card.key.value()) != nullptr) return;
  errors.raise(fmt::format("the key is not sealed to the box that site \"{}\" has on its card here",
                           card.name()),
               "that site may not get the key");
}

void check_audience(const Order& order, const OrderContext& here, const ForceableErrors& errors) {
  std::vector<const maintenance::SiteCard*> audience;
  try {
    audience = here.inventory.audience_of(order);
  } catch (const std::invalid_argument& error) {
    errors.raise(error.what(), "only the owner's rehearsal has checked whom it is for");
  }
  for (const auto* card : audience) check_seals(order, *card, errors);
}

void check_key_list(const Order& order, const OrderContext& here, const ForceableErrors& errors) {
  if (!order.has_head_end_keys()) return;
  const auto is_listed = [&](const channel::PublicKey& key) {
    return std::ranges::any_of(order.head_end_keys().key(), [&](const std::string& text) {
      return channel::parse_public_key(text) == key;
    });
  };
  if (!is_listed(here.head_end_keys.front())) {
    errors.raise("its list lacks the key that this head-end signs with",
                 "the sites ignore this head-end until its key_file is one of the list");
  }
  for (const auto& key : std::span{here.head_end_keys}.subspan(1)) {
    if (!is_listed(key)) errors.warn("its list lacks the twin's key, " + to_string(key));
  }
}

void check_key_removal(const Order& order, const OrderContext& here,
                       const ForceableErrors& errors) {
  const auto check = biss::parse_check(order.remove_biss_key());
  const auto needs_it = [&](const engine::Plan* plan) {
    return std::ranges::count(plan->keys, check.value(), &engine::PlanKey::check) > 0;
  };
  if (check && std::ranges::any_of(here.plans, needs_it)) {
    errors.raise("a plan that is in force or scheduled needs that key",
                 "each site that has that plan refuses the order");
  }
}

/// A site that hears the orders in time acts in the order in which they come. One that catches up
/// goes by their turns. The two must agree.
void check_turn(const Order& order, const OrderContext& here, const ForceableErrors& errors) {
  const auto is_due = [&](const Order& other) {
    return date_of(other.at()) < here.date + here.notice;
  };
  if (const auto* target = here.book.find(Serial{order.cancel()});
      target != nullptr && maintenance::has_lasting_effect(target->order) &&
      is_due(target->order)) {
    errors.raise(
        fmt::format("it is too late to cancel order {}; send one that reverses it", order.cancel()),
        "the sites that are on carry that order out, and those that are off drop it");
  }
  for (const auto* one : here.book.live(here.date)) {
    const Order& other = one->order;
    if (!maintenance::may_conflict(order, other) || !other.has_at() || !is_due(other) ||
        maintenance::turn_of(order) > maintenance::turn_of(other) ||
        here.book.is_cancelled(maintenance::serial_of(other)))
      continue;
    errors.raise(
        fmt::format("it was meant to come before order {}, whose time has come; sign it again",
                    other.serial()),
        "a site that is off now may end with other settings or keys than the rest");
  }
}

/// Two waves become one if the bundle comes late, and then nobody has tried the firmware first.
bool may_join_an_earlier_wave(const Order& order, const OrderContext& here) {
  constexpr Ticks kInstallAndTrial = 20min;
  const std::string& version = order.install().version();
  const auto has_passed = [&](const Sentinels::Answer& sentinel) {
    return sentinel.firmware == version && sentinel.update.phase() == proto::Update::IDLE;
  };
  const Utc start = std::max(here.date, date_of(order.at()));
  return std::ranges::any_of(here.book.live(here.date), [&](const auto* one) {
    const Order& other = one->order;
    const bool is_near = std::chrono::abs(std::max(start, here.bundle_arrives) -
                                          std::max(maintenance::turn_of(other).first,
                                                   here.bundle_arrives)) < kInstallAndTrial;
    return other.install().version() == version && is_near &&
           !here.book.is_cancelled(maintenance::serial_of(other)) &&
           std::ranges::none_of(here.sentinels, has_passed);
  });
}

std::string check_wave(const Order& order, const OrderContext& here,
                       const ForceableErrors& errors) {
  if (!order.has_install()) return "";
  const Order* firmware = here.book.firmware(here.date);
  if (firmware == nullptr || firmware->firmware().version() != order.install().version())
    errors.warn("that firmware does not go round, so only a site that has the bundle installs it");
  if (here.sentinels.empty())
    errors.warn("there is no sentinel, so nothing here shows whether this wave goes well");
  for (const auto& sentinel : here.sentinels) {
    if (const std::string rollback = rollback_of(sentinel); !rollback.empty())
      return fmt::format("The sentinel {}. Send this wave all the same?", rollback);
    if (!sentinel.trouble.empty()) {
      errors.warn(fmt::format("sentinel {} {}, so it may have failed in an earlier wave",
                              sentinel.address, sentinel.trouble));
    } else if (sentinel.update.phase() == proto::Update::ON_TRIAL) {
      errors.warn(fmt::format("site \"{}\" has yet to pass its trial", sentinel.site));
    }
  }
  if (!may_join_an_earlier_wave(order, here)) return "";
  return "These sites may reboot together with those of an earlier wave, before any has tried the "
         "firmware. Send this wave all the same?";
}

}  // namespace

std::string rollback_of(const Sentinels::Answer& sentinel) {
  const proto::Update& update = sentinel.update;
  if (update.phase() != proto::Update::FAILED || !update.detail().starts_with("rolled back"))
    return "";
  return fmt::format("site \"{}\" has {}", sentinel.site, update.detail());
}

std::string check_new_order(const maintenance::SignedOrder& signed_order, const OrderContext& here,
                            const ForceableErrors& errors) {
  const Order& order = signed_order.order;
  check_sequence(order, here);
  here.book.check_room_for(signed_order, here.date);
  try {
    maintenance::check_content(order);
  } catch (const std::invalid_argument& error) {
    errors.raise(error.what(), "each site with this head-end's firmware refuses it");
  }
  check_audience(order, here, errors);
  check_key_list(order, here, errors);
  check_key_removal(order, here, errors);
  check_turn(order, here, errors);
  if (order.has_at() && date_of(order.at()) < here.date)
    errors.raise("its time has passed", "the sites carry it out as soon as they hear it");
  return check_wave(order, here, errors);
}

}  // namespace sfn::head
