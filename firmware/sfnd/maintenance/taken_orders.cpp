#include "firmware/sfnd/maintenance/taken_orders.h"

#include <fmt/core.h>

#include "firmware/config/document.h"
#include "firmware/config/settings_patch.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"

namespace sfn::site {
namespace {

using maintenance::Order;
using proto::Status;

constexpr std::ptrdiff_t kEndedOrdersKept = 16;
constexpr Ticks kFailureAlarmLasts = 24h;
constexpr std::size_t kLongestOrderDetail = 500;

bool is_failure(Status::OrderProgress progress) {
  return progress == Status::ORDER_FAILED || progress == Status::ORDER_UNDONE;
}

std::string outcome_words(const TakenOrder& taken) {
  return fmt::format(
      "order {} ({}) {}{}{}", taken.order().serial(), maintenance::describe_action(taken.order()),
      client::to_text(progress_of(taken)), taken.detail().empty() ? "" : ": ", taken.detail());
}

/// Without all that is for other sites, which can be nearly all of it.
Order own_part(Order order, const std::string& site, const channel::PublicKey& box) {
  order.clear_earlier();
  order.clear_site();
  order.clear_group();
  for (auto* names : {order.mutable_first_box(), order.mutable_second_box()}) {
    const bool is_named = std::ranges::count(*names, site) > 0;
    names->Clear();
    if (is_named) *names->Add() = site;
  }
  if (order.has_biss_key()) {
    auto& seals = *order.mutable_biss_key()->mutable_seal();
    const auto is_foreign = [&](const Order::Seal& seal) {
      return seal.box() != maintenance::box_id(box);
    };
    seals.erase(std::remove_if(seals.begin(), seals.end(), is_foreign), seals.end());
  }
  return order;
}

}  // namespace

std::string source_of(const TakenOrder& taken) {
  return fmt::format("maintenance order {}", taken.order().serial());
}

TakenOrders::TakenOrders(const MaintainedSite& site)
    : site_(site), store_(site.folder, "maintenance", &site.journal.unwritten()) {
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  // With an older edition the site takes its last orders again, which does no harm.
  if (!parser.ParseFromString(store_.newest_sound().value_or(""), &memory_)) memory_.Clear();
  memory_.set_format_version(config::kFormatVersion);
  memory_.mutable_trial();
  for (TakenOrder& taken : *memory_.mutable_entry()) {
    taken.mutable_order()->ParseFromString(taken.encoded_order());
    taken.set_is_unknown(!maintenance::is_understood(taken.order()));
  }
  kept_ = text();
}

std::string TakenOrders::text() const {
  proto::MaintenanceMemory stored = memory_;
  for (TakenOrder& taken : *stored.mutable_entry()) {
    taken.set_encoded_order(taken.order().SerializeAsString());
    taken.clear_order();
    taken.clear_is_unknown();
  }
  return config::to_text(stored);
}

bool TakenOrders::trusts(std::uint32_t key) const {
  return std::ranges::count(site_.maintenance().owner_keys, channel::KeyId{key},
                            &channel::PublicKey::id) > 0;
}

maintenance::Serial TakenOrders::last() const {
  std::uint32_t last = 0;
  for (const auto& [key, serial] : memory_.last_order()) {
    if (trusts(key)) last = std::max(last, serial);
  }
  return maintenance::Serial{last};
}

std::vector<TakenOrder*> TakenOrders::trusted() {
  std::vector<TakenOrder*> some;
  for (TakenOrder& taken : *memory_.mutable_entry()) {
    if (trusts(taken.key())) some.push_back(&taken);
  }
  return some;
}

void TakenOrders::fail_unknown() {
  const auto all = trusted();
  const auto is_install = [](const TakenOrder* taken) {
    return is_open(*taken) && !taken->is_unknown() && taken->order().has_install();
  };
  for (TakenOrder* taken : all) {
    if (!is_open(*taken) || !taken->is_unknown()) continue;
    taken->set_detail("it needs the firmware that is yet to be installed");
    if (std::ranges::none_of(all, is_install))
      end(*taken, Status::ORDER_FAILED, maintenance::kNotUnderstood);
  }
}

TakenOrder& TakenOrders::add(const Order& order, channel::KeyId key) {
  TakenOrder& taken = *memory_.add_entry();
  *taken.mutable_order() = order;
  taken.set_key(static_cast<std::uint32_t>(key));
  taken.set_progress(Status::ORDER_WAITING);
  return taken;
}

void TakenOrders::take(const maintenance::SignedOrder& signed_order, const channel::PublicKey& box,
                       Utc date) {
  const Order& order = signed_order.order;
  forget_old_ones(date);
  memory_.set_caught_up_to(std::min(memory_.caught_up_to(), static_cast<std::uint32_t>(last())));
  // A new site has missed nothing.
  if (const auto before = static_cast<std::uint32_t>(last());
      before > 0 && before + 1 < order.serial()) {
    Order missed;
    missed.set_serial(order.serial() - 1);
    end(add(missed, signed_order.key), Status::ORDER_FAILED,
        fmt::format("every order from {} to {} expired before the site heard it", before + 1,
                    missed.serial()));
  }
  (*memory_.mutable_last_order())[static_cast<std::uint32_t>(signed_order.key)] = order.serial();
  const std::string& name = site_.stored.value().name;
  if (!maintenance::is_for(order, name, site_.maintenance().groups)) return;

  const bool has_room =
      std::cmp_less(std::ranges::count_if(trusted(), [](const auto* one) { return is_open(*one); }),
                    maintenance::kMostOrders);
  TakenOrder& taken = add(own_part(order, name, box), signed_order.key);
  try {
    taken.set_is_unknown(!maintenance::is_understood(order));
    if (!taken.is_unknown()) maintenance::check_content(order);
    if (!has_room && !order.has_cancel()) throw std::invalid_argument{"too many orders wait"};
  } catch (const std::invalid_argument& error) {
    return end(taken, Status::ORDER_FAILED, error.what());
  }
  if (order.has_at()) {
    site_.journal.log(proto::INFO, "system",
                      fmt::format("order {} ({}) is taken, for {}", order.serial(),
                                  maintenance::describe_action(order),
                                  maintenance::to_the_second(maintenance::date_of(order.at()))));
  }
  if (!order.has_cancel() || taken.is_unknown()) return;
  // At once, since the turn of the order that it cancels may come before its own.
  TakenOrder* other = find(order.cancel());
  const bool stops = other != nullptr && other->install_stage() == 0 &&
                     (is_open(*other) || progress_of(*other) == Status::ORDER_UNDONE);
  if (stops) end(*other, Status::ORDER_DROPPED, fmt::format("order {} cancels it", order.serial()));
  // The sites that heard this in time are now different.
  if (!stops && other != nullptr && progress_of(*other) == Status::ORDER_DONE &&
      maintenance::has_lasting_effect(other->order()))
    return end(taken, Status::ORDER_FAILED, "the site has carried that order out already");
  end(taken, Status::ORDER_DONE, stops ? "" : "there was nothing left to cancel");
}

void TakenOrders::forget_old_ones(Utc date) {
  auto& all = *memory_.mutable_entry();
  const auto is_over = [&](const TakenOrder& taken) {
    return !is_open(taken) &&
           (progress_of(taken) != Status::ORDER_UNDONE || has_expired(taken, date));
  };
  while (std::ranges::count_if(all, is_over) > kEndedOrdersKept)
    all.erase(std::ranges::find_if(all, is_over));
}

TakenOrder* TakenOrders::find(std::uint32_t serial) {
  for (TakenOrder* taken : trusted()) {
    if (taken->order().serial() == serial) return taken;
  }
  return nullptr;
}

std::vector<TakenOrder*> TakenOrders::due(Utc date) {
  std::vector<TakenOrder*> some;
  for (TakenOrder* taken : trusted()) {
    if (taken->order().serial() <= memory_.caught_up_to() && !taken->is_unknown() &&
        date >= maintenance::date_of(taken->order().at()))
      some.push_back(taken);
  }
  std::ranges::sort(some, {},
                    [](const auto* taken) { return maintenance::turn_of(taken->order()); });
  return some;
}

void TakenOrders::end(TakenOrder& taken, Status::OrderProgress progress,
                      const std::string& detail) {
  taken.set_progress(progress);
  taken.set_detail(ts::printable(detail.substr(0, kLongestOrderDetail)));
  taken.set_ended(maintenance::seconds_of(site_.machine.utc()));
  site_.journal.log_change(outcome_words(taken), "the owner",
                           is_failure(progress) ? proto::WARNING : proto::INFO);
}

void TakenOrders::replace_earlier(const TakenOrder& taken,
                                  const std::function<bool(const TakenOrder&)>& is_alike) {
  for (TakenOrder* other : trusted()) {
    if (is_open(*other) && is_alike(*other) &&
        maintenance::turn_of(other->order()) < maintenance::turn_of(taken.order()))
      end(*other, Status::ORDER_DROPPED,
          fmt::format("order {} replaces it", taken.order().serial()));
  }
}

bool TakenOrders::keep() {
  if (std::string fresh = text(); fresh != kept_) {
    store_.save(fresh, daemon::IfUnwritable::kRetry);
    kept_ = std::move(fresh);
  }
  return site_.journal.unwritten().waiting().empty();
}

void TakenOrders::describe(Status::Maintenance& status) const {
  status.set_last_order(static_cast<std::uint32_t>(last()));
  for (const TakenOrder& taken : memory_.entry()) {
    if (!trusts(taken.key())) continue;
    Status::OrderState& state = *status.add_orders() = maintenance::state_of(taken.order());
    state.set_progress(progress_of(taken));
    state.set_detail(taken.detail());
    if (taken.order().has_panel_text() && progress_of(taken) == Status::ORDER_UNDER_WAY)
      status.set_panel_text(taken.order().panel_text());
  }
}

void TakenOrders::find_faults(daemon::Conditions& conditions) const {
  const Utc date = site_.machine.utc();
  for (const TakenOrder& taken : memory_.entry()) {
    if (trusts(taken.key()) && is_failure(progress_of(taken)) &&
        std::chrono::abs(date - maintenance::date_of(taken.ended())) < kFailureAlarmLasts) {
      conditions.push_back({daemon::AlarmKind::kOrderFailed, std::to_string(taken.order().serial()),
                            outcome_words(taken)});
    }
  }
}

}  // namespace sfn::site
